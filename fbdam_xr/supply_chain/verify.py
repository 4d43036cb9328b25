"""Every rule of a supply-chain run, recomputed with no code of the model's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.breaches import TOLERANCE, Breach, at_most, untrue_verdict

AMOUNTS = ("purchase", "flow", "stock", "ration")


def breaches(run: xr.Dataset, policy: dict[str, Any], radius: float) -> list[Breach]:
    names = [
        name
        for name in run.data_vars
        if str(name).removesuffix("_rule") in (*AMOUNTS, "node_ration")
    ]
    if run.sizes["period"] != policy["periods"] or not all(
        np.isfinite(run[n]).all() for n in names
    ):
        return [Breach("plan", "has missing or infinite values")]
    return list(_Run(run, policy, radius).breaches())


class _Run:
    """Each amount has a `term`: first its nominal value, and then any slopes."""

    def __init__(self, run: xr.Dataset, policy: dict[str, Any], radius: float) -> None:
        self.labelled, self.run, self.policy, self.radius = (
            run,
            run.reset_coords(drop=True),
            policy,
            radius,
        )
        self.purchase, self.flow, self.stock, self.mean_ration = map(self._terms, AMOUNTS)
        self.people = self.figure("beneficiaries")
        # A run of format version 1 or 2 has only the one ration for all.
        self.ration = self._terms("node_ration" if "node_ration" in run else "ration")
        self.days = xr.ones_like(self.run.period, float) * np.array(policy["days"])
        self.tonnes = float((self.people.sum("node") * self.days).max()) * 500 / 1e6
        self.sent, self.arrived = xr.zeros_like(self.stock), xr.zeros_like(self.stock)
        place = run.indexes["node"].get_loc
        for at, flow in enumerate(self.flow.values):
            self.sent.values[place(run.edge_from.values[at])] += flow
            for left in range(policy["periods"]):
                if (due := self._due(left, run.transit_days.values[at])) < policy["periods"]:
                    self.arrived.values[place(run.edge_to.values[at]), :, due] += flow[:, left]
        self.freight = self.figure("commodity_transport_cost") * xr.ones_like(
            self.run.commodity, float
        )
        self.freight = self.freight.where(self.freight.notnull(), self.figure("transport_cost"))

    def _due(self, left: int, on_the_way: float) -> int:
        days = self.days.values
        if len(set(days)) == 1:
            return left + int(on_the_way // days[0])
        return left + int((days[left:].cumsum() < on_the_way + 1e-9).sum())

    def _terms(self, name: str) -> xr.DataArray:
        nominal = self.run[name]
        slopes = (
            self.run[f"{name}_rule"].values
            if f"{name}_rule" in self.run
            else nominal.values[..., None][..., :0]
        )
        values = np.concatenate([nominal.values[..., None], slopes], axis=-1)
        return xr.DataArray(values, nominal.coords, (*nominal.dims, "term"))

    def figure(self, name: str) -> xr.DataArray:
        usual = self.run.get(name, np.nan) * xr.ones_like(self.run.period, float)
        if f"{name}_in" not in self.run:
            return usual
        own = self.run[f"{name}_in"].rename(given_period="period").reindex(period=self.run.period)
        return own.where(own.notnull(), usual)

    def breaches(self) -> Iterator[Breach]:
        for name in AMOUNTS:
            yield from at_most(
                name, _highest(-getattr(self, name)), 0.0, 500 if name == "ration" else self.tonnes
            )
        yield from self._balance()
        offered = self.figure("procurement_capacity").where(self.figure("price").notnull(), 0.0)
        yield from at_most("procurement capacity", _highest(self.purchase), offered, self.tonnes)
        for name, amount in {
            "transport": self.flow,
            "handling": self.arrived,
            "storage": self.stock,
        }.items():
            limit = self.figure(f"{name}_capacity")
            yield from at_most(
                f"{name} capacity", _highest(amount.sum("commodity")), limit, self.tonnes
            )
        unpriced = _highest(self.flow).where(self.freight.isnull())
        yield from at_most("flow with no transport cost", unpriced, 0.0, self.tonnes)
        yield from self._ration()
        yield from self._commitments()
        yield from self._objective()

    def _balance(self) -> Iterator[Breach]:
        opening = self.run.opening_stock * (self.run.period == 1) * (self.stock.term == 0)
        eaten = self.ration * self.people * self.days / 1e6
        supply = self.purchase + self.arrived + self.stock.shift(period=1, fill_value=0) + opening
        yield from at_most(
            "balance", abs(supply - self.sent - eaten - self.stock).max("term"), 0.0, self.tonnes
        )
        lost = (self.sent - self.arrived).sum(["node", "period"]).isel(term=0)
        yield from at_most("arrival within the horizon", lost, 0.0, self.tonnes)

    def _least_met(self) -> xr.DataArray:
        need = self.run.requirement.where((self.run.requirement > 0) & (self.people > 0))
        return -_highest(-(self.ration * self.run.content).sum("commodity") / 100) / need

    def _ration(self) -> Iterator[Breach]:
        allowed, fed = self.policy["shortfall"], self.people > 0
        apart = self.ration - self.mean_ration
        off = abs((apart * self.people).sum("node")).max("term") / self.people.sum("node")
        yield from at_most("ration as the mean of node_ration", off, 0.0, 500.0)
        ruled = self.labelled.get("own_term_variable", xr.DataArray("")) == "ration"
        if self.policy["ration"]["same"] == "always" or ruled.any():
            yield from at_most("one ration for all", abs(apart).max("term").where(fed), 0.0, 500.0)
        parts = np.array(
            [allowed.get(n, allowed.get("default")) for n in self.run.nutrient.values], float
        )
        floor = 1 - np.nan_to_num(parts, nan=float(self.policy["budget"] is not None))
        yield from at_most(
            "nutrition", self.run.requirement.copy(data=floor), self._least_met(), 10.0
        )
        foods = self.run.indexes["commodity"]
        for key, sign in (("least", -1), ("most", 1)):
            given = dict(self.policy["ration"][key])
            for label, grams in (dict.fromkeys(foods, given.pop("default", None)) | given).items():
                if grams is not None:
                    members = (
                        foods == label
                        if label in foods
                        else self.labelled.commodity_group.values == label
                    )
                    total = _highest(
                        sign * self.ration.isel(commodity=members).sum("commodity")
                    ).where(fed)
                    yield from at_most(f"ration.{key}.{label}", total, sign * grams, 500.0)

    def _commitments(self) -> Iterator[Breach]:
        if "price_loading" not in self.run:
            return
        shown = (self.run.price_loading != 0).any(["market", "commodity"]).cumsum("period") > 0
        for name in (*AMOUNTS, "node_ration") if "node_ration_rule" in self.run else AMOUNTS:
            early = abs(self.run[f"{name}_rule"]).where(~shown, 0.0).max("factor")
            yield from at_most(f"{name} before its prices are known", early, 0.0, 0.0)
        if self.policy["band"] is not None:
            moved = _highest(self.purchase) - self.run.purchase
            yield from at_most("band", moved, self.policy["band"] * self.run.purchase, self.tonnes)

    def _worst_cost(self, nominal: bool) -> float:
        run = self.run
        rates = [(self.purchase, self.figure("price")), (self.flow, self.freight)]
        rates += [(self.arrived, self.figure("handling_cost"))]
        rates += [(self.stock, self.figure("storage_cost"))]
        parts = [(amount * rate.fillna(0)).transpose(..., "term") for amount, rate in rates]
        cost = np.vstack([part.values.reshape(-1, part.sizes["term"]) for part in parts]).sum(0)
        if nominal or "price_covariance" not in run:
            return float(cost[0])
        market = self.labelled.node_market.reset_coords(drop=True) == run.market
        bought = (
            (self.purchase * market).sum("node").transpose("period", "market", "commodity", "term")
        )
        steps = np.arange(run.sizes["period"] - 1)
        in_time = self.policy["correlation"] ** abs(steps[:, None] - steps)
        side = run.sizes["market"] * run.sizes["commodity"]
        covariance = self.radius**2 * np.kron(
            in_time, run.price_covariance.values.reshape(side, side)
        )
        later = bought.values[1:].reshape(len(covariance), bought.sizes["term"])
        if "price_loading" not in run:
            return float(cost[0] + np.sqrt(max(later[:, 0] @ covariance @ later[:, 0], 0)))
        loading = run.price_loading.transpose("period", ...).values[1:].reshape(len(covariance), -1)
        priced = np.outer(abs(later).any(axis=1), abs(later).any(axis=1))
        if not np.allclose(
            (loading @ loading.T)[priced], covariance[priced], 1e-6, 1e-6 * covariance.max()
        ):
            return np.inf  # the rule is about some other ellipsoid
        return float(
            cost[0] + _most_on_ball(cost[1:] + later[:, 0] @ loading, loading.T @ later[:, 1:])
        )

    def _objective(self) -> Iterator[Breach]:
        cost, budget = self._worst_cost(self.policy["method"] == "nominal"), self.policy["budget"]
        value = cost
        if budget is not None:
            yield from at_most("budget", xr.DataArray(cost), budget, 10 * max(budget, 1))
            met = self._least_met().clip(max=1)
            if self.policy["objective"] == "even":
                value = float(met.mean("nutrient").min())
            else:
                pooled = ["node"] if self.policy["ration"]["same"] == "always" else []
                means = met.weighted(self.people * self.days).mean(["nutrient", "period", *pooled])
                value = float(means.min())
        sign = -1 if budget is None else 1
        yield from untrue_verdict(self.run.attrs, value, sign, self.policy["solver"]["gap"])


def _highest(amount: xr.DataArray) -> xr.DataArray:
    """Over the ellipsoid."""
    return amount.isel(term=0) + (amount.isel(term=slice(1, None)) ** 2).sum("term") ** 0.5


def _most_on_ball(slope: np.ndarray, curve: np.ndarray) -> float:
    """By bisection for the least λ ≥ 0, above Q's eigenvalues, whose best ξ is within the ball."""
    values, vectors = np.linalg.eigh((curve + curve.T) / 2)
    along = slope @ vectors / 2
    low = max(values[-1], 0.0)
    high = low + np.linalg.norm(along) + TOLERANCE
    while low < (middle := (low + high) / 2) < high and high - low > 1e-13 * max(high, 1):
        inside = ((along / (middle - values)) ** 2).sum() <= 1
        low, high = (low, middle) if inside else (middle, high)
    return high + (along**2 / (high - values)).sum()
