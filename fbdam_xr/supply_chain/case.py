"""Inputs and a policy as plain figures for each period: the case that is solved.

Beside the inputs' figures it has:

days            in each period
lag             whole periods on each edge, by the period of leaving
carries         which commodities each edge takes in each period: those that have a transport cost
leaves, enters  which node each edge starts and ends at
tonnes_per_gram what a gram in the daily ration takes, by node and period
eaters          the people whom a ration is for: by period, and by node too if each has its own
usable          where a commodity can be in time, by node and period
allowed_shortfall, and the ration's limits along `limit`
loading         prices change by loading · ξ with ‖ξ‖ ≤ 1, so Ω is in it. `factor_period` says when
                each ξ becomes known, and `unit_loading` is that for Ω = 1.
"""

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.common import own_rules
from fbdam_xr.common.drafts import DEFAULT
from fbdam_xr.supply_chain.inputs import BY_PERIOD, FIELDS
from fbdam_xr.supply_chain.policy import Policy

FULL = 1 - 1e-6  # a coverage that counts as all of a need
GRAMS = 100.0  # the unit in which a solver sees the ration


def make_case(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    period = pd.Index(np.arange(1, policy.periods + 1), name="period")
    bare = inputs.reset_coords(drop=True)
    figures = {
        name: bare[name]
        for name in FIELDS
        if name in bare and "other_market" not in bare[name].dims
    }
    for name in BY_PERIOD:
        figures[name] = bare.get(name, xr.DataArray(np.nan)).expand_dims(period=period, axis=-1)
        if (own := figures.pop(f"{name}_in", None)) is not None:
            figures[name] = (
                own.rename(given_period="period").reindex(period=period).fillna(figures[name])
            )
    node, days = bare.node, xr.DataArray(policy.lengths, [period])
    freight = figures.pop("commodity_transport_cost") + xr.zeros_like(bare.commodity, float)
    freight = freight.where(freight.notnull(), figures["transport_cost"])
    figures |= {
        "days": days,
        "transport_cost": freight.fillna(0),
        "carries": freight.notnull(),
        "lag": _lag(bare.transit_days, days),
        "leaves": 1.0 * (inputs.edge_from.reset_coords(drop=True) == node),
        "enters": 1.0 * (inputs.edge_to.reset_coords(drop=True) == node),
        "tonnes_per_gram": figures["beneficiaries"] * days / 1e6,
        "eaters": figures["beneficiaries"].sum("node"),
        "allowed_shortfall": _shortfalls(bare, policy),
    }
    case = xr.Dataset(figures | _ration_limits(inputs, policy)).drop_attrs()
    case = case.transpose("edge", "node", "limit", "commodity", "nutrient", "period")
    case["usable"] = usable(case)
    return own_rules.added_to(case.assign(_uncertainty(inputs, case, policy)), inputs)


def rule_variables(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """Those that own rules may name, in tonnes and grams, with their upper bounds."""
    dims = {"purchase": ["node"], "flow": ["edge"], "stock": ["node"], "ration": []}
    return {
        name: xr.DataArray(np.inf, [case.indexes[dim] for dim in (*own, "commodity", "period")])
        for name, own in dims.items()
    }


def _lag(transit: xr.DataArray, days: xr.DataArray) -> xr.DataArray:
    """Food leaves on a period's first day, and counts for the period in which it arrives."""
    if (days == days[0]).all():
        return transit // days
    ends = days.values.cumsum()
    arrival = transit + (ends - days)
    return arrival.copy(data=ends.searchsorted(arrival.values + 1e-9) - np.arange(len(ends)))


def _shortfalls(inputs: xr.Dataset, policy: Policy) -> xr.DataArray:
    absent = 0.0 if policy.budget is None else 1.0
    parts = (policy.shortfall.get(n, policy.shortfall.get(DEFAULT)) for n in inputs.nutrient.values)
    return inputs.requirement.copy(data=[absent if part is None else part for part in parts])


def _ration_limits(inputs: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    """A row for each commodity, and for each group that the policy names."""
    foods, ration = list(inputs.commodity.values), policy.ration
    groups = sorted({*ration.least, *ration.most} - {DEFAULT, *foods})
    limit = pd.Index(foods + groups, name="limit", dtype=object)
    members = np.vstack([np.eye(len(foods)), *(inputs.commodity_group.values == g for g in groups)])

    def grams(given: dict[str, float | None], absent: float) -> xr.DataArray:
        values = [given.get(name, None if name in groups else given.get(DEFAULT)) for name in limit]
        return xr.DataArray([absent if value is None else value for value in values], [limit])

    return {
        "members": xr.DataArray(members, [limit, inputs.indexes["commodity"]]),
        "least_grams": grams(ration.least, 0.0),
        "most_grams": grams(ration.most, np.inf),
    }


def usable(case: xr.Dataset) -> xr.DataArray:
    there = (case.price.notnull() & (case.procurement_capacity > 0)).values
    there[:, :, 0] |= case.opening_stock.values > 0
    start, end = (case[name].values.argmax(axis=1) for name in ("leaves", "enters"))
    arrival = np.arange(case.sizes["period"]) + case.lag.values
    is_open = (case.carries & (case.transport_capacity > 0)).values
    for t in range(case.sizes["period"]):
        if t:
            there[:, :, t] |= there[:, :, t - 1] & (
                case.storage_capacity.values[:, t - 1, None] > 0
            )
        edge, left = np.nonzero((arrival == t) & (case.handling_capacity.values[end, t, None] > 0))
        for _ in range(len(there)):  # no route is longer
            before = there[:, :, t].copy()
            sent = there[start[edge], :, left] & is_open[edge, :, left]
            np.logical_or.at(there[:, :, t], end[edge], sent)
            if (before == there[:, :, t]).all():
                break
    return case.price.copy(data=there)


def _uncertainty(inputs: xr.Dataset, case: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    """ζ = L · ξ, which needs no inverse, so the covariance may be singular."""
    if "price_covariance" not in inputs or policy.periods == 1:
        return {}
    covariance = inputs.price_covariance.reset_coords(drop=True)
    trades = 1.0 * (inputs.node_market.reset_coords(drop=True) == covariance.market)
    bought = (trades * case.price.isel(period=slice(1, None)).notnull().any("period")).sum(
        "node"
    ) > 0
    kept = bought.transpose("market", "commodity").values.ravel()
    matrix = covariance.values.reshape(len(kept), len(kept)) * np.outer(kept, kept)
    values, vectors = np.linalg.eigh(matrix)
    if not (real := values > 1e-10 * values.max(initial=0)).any():
        return {}
    # The symmetric root: unlike eigenvectors, it is the same on every machine.
    varies = matrix.diagonal() > 0
    root = (vectors[:, real] * np.sqrt(values[real])) @ vectors[varies][:, real].T
    later = np.arange(policy.periods - 1)
    in_time = np.linalg.cholesky(policy.correlation ** abs(later[:, None] - later))
    loading = np.einsum("rf,ts->rtsf", root * varies[:, None], np.vstack([0 * later, in_time]))
    factor = pd.RangeIndex(len(later) * root.shape[1], name="factor")
    coords = [
        covariance.indexes["market"],
        case.indexes["commodity"],
        case.indexes["period"],
        factor,
    ]
    unit = xr.DataArray(loading.reshape([len(index) for index in coords]), coords)
    return {
        "trades": trades,
        "unit_loading": unit,
        "loading": policy.radius * unit,
        "factor_period": xr.DataArray(np.repeat(later + 2, root.shape[1]), [factor]),
    }


def scaled(case: xr.Dataset) -> xr.Dataset:
    """A unit is 100 g for everyone in one period, and money is what that usually costs."""
    tonnes = float(100 * case.tonnes_per_gram.sum("node").max()) or 1.0
    usual = float(case.price.fillna(0).sum() / max(int(case.price.count()), 1)) or 1.0
    return case.assign_attrs(tonnes=tonnes, money=tonnes * usual, grams=GRAMS)


def kind_of(policy: Policy) -> str:
    """With a band of 0, a rule has nothing that it may change."""
    kind = policy.method.removeprefix("pareto_")
    return "robust" if kind == "adaptive" and policy.band == 0 else kind


def may_differ(case: xr.Dataset, policy: Policy) -> bool:
    """Whether delivery points may get rations of their own."""
    return policy.ration.same != "always" and int(case.beneficiaries.any("period").sum()) > 1


def edible(case: xr.Dataset) -> xr.DataArray:
    """A ration can hold only what reaches all who eat it."""
    there = case.usable | (case.beneficiaries == 0)
    return there if "node" in case.eaters.dims else there.all("node")


def by_node(case: xr.Dataset) -> xr.Dataset:
    """With a ration for each delivery point. An own rule on `ration` is about one for all."""
    case = case.assign(eaters=case.beneficiaries)
    return case.assign(alike=case.eaters > 0) if own_rules.names_variable(case, "ration") else case


def part_of_people(case: xr.Dataset) -> xr.DataArray:
    """Each node's, in each period."""
    return (case.beneficiaries / case.beneficiaries.sum("node")).fillna(0)


def is_uncertain(case: xr.Dataset) -> bool:
    return "loading" in case and bool(case.loading.any())


def price_changes(case: xr.Dataset) -> xr.DataArray:
    """For a unit of each ξ, by node, commodity and period."""
    return xr.dot(case.trades, case.loading, dim="market", optimize=True)


def arrives(case: xr.Dataset) -> xr.DataArray:
    """1 at the node and `arrival` period of what leaves by each edge in each period."""
    return case.enters * (case.period + case.lag == case.period.rename(period="arrival"))


def moving_cost(case: xr.Dataset) -> xr.DataArray:
    """Transport and the handling on arrival, by edge, commodity and period of leaving."""
    handling = case.handling_cost.rename(period="arrival")
    return case.transport_cost + xr.dot(arrives(case), handling, dim=["node", "arrival"])
