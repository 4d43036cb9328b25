"""What becomes of a plan as prices are seen: its rule is applied, or it is solved again."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.solvers.control import Control
from fbdam_xr.supply_chain.case import by_node, kind_of, moving_cost, price_changes, scaled
from fbdam_xr.supply_chain.policy import Policy
from fbdam_xr.supply_chain.results import PLAN, has_one_ration

Amounts = dict[str, np.ndarray]
ROOM = (0.0, 1e-8, 1e-7)  # in the model's units, where 1 is 100 g for everyone


class Folding:
    """For one run. Amounts are plain arrays, as this is called for hundreds of draws."""

    def __init__(
        self, case: xr.Dataset, plan: xr.Dataset, policy: Policy, band: float | None
    ) -> None:
        case = case if has_one_ration(plan) else by_node(case)
        self.case, self.plan, self.band = scaled(case), plan, band
        self.nominal = case.price.fillna(0).values
        self.changes = (
            price_changes(case).transpose(*case.price.dims, "factor").values
            if "loading" in case
            else np.zeros((*self.nominal.shape, 0))
        )
        self.known_in = case.factor_period.values if "loading" in case else np.empty(0, int)
        self.rates = {
            "flow": moving_cost(case).values,
            "stock": case.storage_cost.values[:, None],
        }
        self.replans = replans = bool(band) and "purchase_rule" not in plan
        periods = range(2, policy.periods + 1) if replans else ()
        self._stages = {t: _Stage(self.case, kind_of(policy), t) for t in periods}

    def follow(
        self, factors: np.ndarray, prices: np.ndarray | None = None, last: int | None = None
    ) -> tuple[Amounts, float]:
        """The amounts and their cost. `prices` are as observed, where `factors` only come near."""
        prices = self.nominal + self.changes @ factors if prices is None else prices
        amounts = {name: self.plan[name].values for name in PLAN}
        if "purchase_rule" in self.plan:
            amounts = {
                name: (x + self.plan[f"{name}_rule"].values @ factors).clip(0)
                for name, x in amounts.items()
            }
        for period, stage in self._stages.items():
            if last is None or period <= last:
                assert self.band is not None
                expected = self.nominal + self.changes @ (factors * (self.known_in <= period))
                seen = np.where(self.case.period.values <= period, prices, expected)
                amounts = stage.replan(
                    amounts, self.plan.purchase.values, self.band, seen - self.nominal
                )
        moving = sum((amounts[name] * rate).sum() for name, rate in self.rates.items())
        return amounts, float((amounts["purchase"] * prices).sum() + moving)

    def factors_of(self, prices: np.ndarray) -> tuple[np.ndarray, bool]:
        """The ξ nearest the observed prices (NaN where none was seen), and whether it was cut back.

        The rule holds only within the ellipsoid, so each period gets the room that is left.
        """
        factors, cut = np.zeros(len(self.known_in)), False
        for period in np.unique(self.known_in):
            own, seen = self.known_in == period, ~np.isnan(prices[..., period - 1])
            moves = self.changes[:, :, period - 1][seen]
            surprise = (prices - self.nominal)[..., period - 1][seen] - moves @ factors
            step = np.linalg.lstsq(moves[:, own], surprise, rcond=1e-8)[0]
            room, length = np.sqrt(max(1 - float(factors @ factors), 0)), np.linalg.norm(step)
            cut |= bool(length > room + 1e-6)
            factors[own] = step * (room / length if length > room else 1)
        return factors, cut


class _Stage:
    """The model once the prices of `period` are known. Only bounds and costs change."""

    def __init__(self, case: xr.Dataset, kind: str, period: int) -> None:
        from fbdam_xr.solvers.program import program_of
        from fbdam_xr.solvers.scope import strict_arithmetic
        from fbdam_xr.supply_chain import model

        if "loading" in case:
            case = case.assign(loading=case.loading.where(case.factor_period > period, 0.0))
        with strict_arithmetic():
            built = model.build(case, kind)
            built.m.add_objective(built.worst)
            self._program = program_of(built.m)
        position = np.append(built.m.variables.label_index.label_to_pos, -1)
        own = {name: built.m[name].labels for name in PLAN if name in built.m.variables}
        own.setdefault("node_ration", own["ration"].where(case.beneficiaries > 0, -1))
        labels = {name: own[name].transpose(*PLAN[name].dims.split()).values for name in PLAN}
        self._columns = {name: np.where(at >= 0, position[at], -1) for name, at in labels.items()}
        self._units = {name: case.attrs["grams" if "ration" in name else "tonnes"] for name in PLAN}
        self._past, self._per_money = (
            case.period.values < period,
            case.attrs["tonnes"] / case.attrs["money"],
        )

    def replan(
        self, amounts: Amounts, committed: np.ndarray, band: float, changes: np.ndarray
    ) -> Amounts:
        from fbdam_xr.solvers.conic import continuous

        program, bought = self._program, self._columns["purchase"]
        lower, upper, cost = program.lower.copy(), program.upper.copy(), program.cost.copy()
        at, agreed = bought[bought >= 0], committed[bought >= 0] / self._units["purchase"]
        lower[at], upper[at] = agreed * max(1 - band, 0), agreed * (1 + band)
        cost[at] += changes[bought >= 0] * self._per_money
        for name, columns in self._columns.items():
            done = (columns >= 0) & self._past
            lower[columns[done]] = upper[columns[done]] = amounts[name][done] / self._units[name]
        # The past is fixed with its solver's noise, which can leave no room inside the bounds.
        for room in ROOM:
            wider = room * (lower < upper)
            bounds = {"lower": lower - wider, "upper": upper + wider}
            found = continuous.solve(replace(program, cost=cost, **bounds), Control(), {})
            if found.x is not None:
                break
        else:
            raise ArithmeticError(
                f"the plan could not be solved again: {found.trouble or found.status}"
            )
        values = np.append(found.x, 0.0).clip(0)
        return {
            name: values[columns] * self._units[name] for name, columns in self._columns.items()
        }


def uniform_in_ball(draws: int, size: int, seed: int) -> np.ndarray:
    """A direction from the normal law, and a radius whose power `size` is uniform.

    Each draw has a generator of its own, so that more draws begin with the same ones.
    """
    points = np.empty((draws, size))
    for at, point in enumerate(points):
        rng = np.random.default_rng([seed, at])
        point[:] = rng.normal(size=size)
        point *= rng.random() ** (1 / max(size, 1)) / (np.linalg.norm(point) or 1)
    return points
