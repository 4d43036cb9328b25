"""Every rule, recomputed from a run's inputs, policy and plan with plain xarray.

This is the second opinion on the model, so it shares no code with it, not even to read a dial.
"""

import json
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.extensions import verify as stores
from fbdam_xr.allocation.fair import verify as fair
from fbdam_xr.breaches import Breach, at_most, untrue_verdict
from fbdam_xr.common.worst_odds import WORST_WITHIN, least_on_grid, untrue_odds


def breaches(labelled: xr.Dataset, doubt: Any = None) -> list[Breach]:
    """`doubt` has the `phi`, `radius` and `most_ratio` of the scenarios' probabilities."""
    run = labelled.reset_coords(drop=True)
    policy = json.loads(run.attrs["policy"])
    rounded = policy["units"] == "rounded"
    names = ["allocation", "purchase", "utility", "slack"] + ["fractional_allocation"] * rounded
    if "lot" in run.dims:
        names += [*stores.PLAN, *["transfer_by_lot"] * ("route" in run.dims)]
    given = run.assign(utility=run.utility.where(_comes(run), 0.0))
    if unfit := [name for name in names if name not in run or not np.isfinite(given[name]).all()]:
        return [Breach("plan", f"{', '.join(unfit)} has missing or infinite values")]
    run = _with_loosened_bounds(run, policy["loosen"])
    x, planned = run.allocation, run.fractional_allocation if rounded else run.allocation
    found = list(_rounding(run, x, planned)) if rounded else []
    if "lot" in run.dims:
        whole_run, run = run, stores.as_hand_outs(run, rounded)
        found += stores.breaches(whole_run, labelled, run.stock, policy)
        found += at_most("slack", abs(whole_run.slack - run.slack.max()), 0.0, 1.0)
        size = whole_run.allocation.max() + run.stock.max(_others(run.stock, "item"))
        found += [*_bounds(run, x, size), *(_bounds(run, planned, size) if rounded else ())]
        shares = _shares(run, policy["equity"])
    else:
        shares = _shares(run, policy["equity"])
        if rounded:
            run = run.assign(stock=run.stock.where(run.divisible != 0, run.stock // 1))
            found += [Breach(f"fractional {b.rule}", b.message) for b in _amounts(run, planned)]
            found += _rounded_totals(run, x, planned)
        found = [*_amounts(run, x), *_purchases(run, x, policy), *found]
    return [
        *found,
        *_whole_units(run, x, policy),
        *_limits(run, planned),
        *_equity(run, planned, policy, shares),
        *_utility(run, planned),
        *_promises(run, policy),
        *_proportional(run, planned, policy),
        *_objective(run, planned, policy, doubt),
    ]


def broken_by_rounding(run: xr.Dataset, policy: dict[str, Any]) -> list[Breach]:
    run = _with_loosened_bounds(run.reset_coords(drop=True), policy["loosen"])
    run = stores.as_hand_outs(run, rounded=False) if "lot" in run.dims else run
    return [
        *_limits(run, run.allocation),
        *_equity(run, run.allocation, policy, _shares(run, policy["equity"])),
    ]


def _comes(run: xr.Dataset) -> Any:
    return run.attendance > 0 if "attendance" in run else True


def _others(values: xr.DataArray, *kept: str) -> list[Any]:
    return [dim for dim in values.dims if dim not in kept]


def _with_loosened_bounds(run: xr.Dataset, loosen: dict[str, Any]) -> xr.Dataset:
    for name, sign in (("lower", -1), ("upper", 1)):
        if loosen[name] is not None:
            factor = 1 + sign * _dial(loosen[name], run, "item", "household").fillna(0)
            run = run.assign({name: run[name] * factor.clip(min=0)})
    return run


def _limits(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    if "limit_amount" in run:
        load = xr.dot(run.limit_content, x, dim="item", optimize=True)
        typical = run.limit_amount.clip(min=load.mean("household"))
        yield from at_most("limit", load, run.limit_amount, typical)


def _rounding(run: xr.Dataset, x: xr.DataArray, planned: xr.DataArray) -> Iterator[Breach]:
    in_packs = run.divisible == 0
    yield from at_most("rounding", abs(x - planned), in_packs * (1 - 1e-9), 0.0)
    part = abs(run.purchase - run.purchase.round()).where(in_packs, 0.0)
    yield from at_most("whole purchases", part, 0.0, 0.0)


def _rounded_totals(run: xr.Dataset, x: xr.DataArray, planned: xr.DataArray) -> Iterator[Breach]:
    yield from at_most("rounded total", abs((x - planned).sum("item")), 1 - 1e-9, 0.0)
    # Whole packs have no rounding error, so these hold exactly.
    over = (x.sum("household") - run.stock - run.purchase).where(run.divisible == 0, 0.0)
    yield from at_most("supply of packs", over, 0.0, 0.0)


def _amounts(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    available = run.stock + run.purchase
    yield from at_most("supply", x.sum("household"), available, available)
    yield from _bounds(run, x, available)


def _bounds(run: xr.Dataset, x: xr.DataArray, supply: xr.DataArray) -> Iterator[Breach]:
    typical = supply / run.sizes["household"]
    yield from at_most("lower bound", run.lower, x, typical)
    yield from at_most("upper bound", x, run.upper, typical)


def _purchases(run: xr.Dataset, x: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    budget = policy["budget"] or 0.0
    available = run.stock + run.purchase
    yield from at_most("purchase", -run.purchase, 0.0, 0.0)
    yield from at_most("purchase", run.purchase.where(~(run.cost > 0), 0.0), 0.0, 0.0)
    yield from at_most("budget", (run.purchase * run.cost).sum(), budget, budget)
    left = (available - x.sum("household")).where(run.purchase > 0, 0.0)
    yield from at_most("no waste", left, 0.0, available)


def _whole_units(run: xr.Dataset, x: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    if policy["units"] != "continuous":
        fraction = abs(x - x.round()).where(run.divisible == 0, 0.0)
        yield from at_most("whole units", fraction, 0.0, 0.0)


def _weights(run: xr.Dataset) -> xr.DataArray:
    claim = run["fairshare_weight" if "fairshare_weight" in run else "members"] * _comes(run)
    return (claim / claim.sum("household")).fillna(0)


def _shares(run: xr.Dataset, equity: dict[str, Any]) -> xr.DataArray:
    weight = _weights(run)
    if equity["among"] == "all" and equity["targets"] == "proportional":
        return weight
    eligible = (run.upper > 0) * weight
    shares = (eligible / eligible.sum("household")).fillna(0)
    if equity["targets"] == "proportional":
        return shares
    lower = run.lower * (run.lower.sum("household") <= run.stock)
    filled = fair.water_level_shares(run.stock, weight, lower, run.upper)
    return (filled / run.stock).where(run.stock > 0, shares)


def _equity(
    run: xr.Dataset, x: xr.DataArray, policy: dict[str, Any], weight: xr.DataArray
) -> Iterator[Breach]:
    def over(amounts: xr.DataArray) -> xr.DataArray:
        in_all = policy["periods"]["equity"] == "horizon" and "period" in amounts.dims
        return amounts.sum("period") if in_all else amounts

    equity, available = policy["equity"], run.stock + run.purchase
    # The yardsticks, which are never a share of 0, or the supply of a period that has little.
    own = (
        _weights(run).max(_others(_weights(run), "household")).clip(min=1 / run.sizes["household"])
    )
    size = over(available).max(_others(over(available), "item"))
    basis = over(available * (weight if equity["basis"] == "share" else 1.0))
    deviation = abs(over(x - available * weight))
    if equity["item"] is not None:
        cap = _dial(equity["item"], run, "item") * over(available)
        yield from at_most("equity.item", deviation.sum("household"), cap, size)
    if equity["household"] is not None:
        cap = _dial(equity["household"], run, "household") * basis.sum("item")
        yield from at_most("equity.household", deviation.sum("item"), cap, own * size.sum())
    if equity["pair"] is not None:
        cap = _dial(equity["pair"], run, "item", "household") * basis
        yield from at_most("equity.pair", deviation, cap, size * own)


def _coverage(run: xr.Dataset, x: xr.DataArray) -> xr.DataArray:
    content = (
        run.content * run.bioavailability.fillna(1) if "bioavailability" in run else run.content
    )
    delivered, need = xr.dot(content, x, dim="item", optimize=True), run.requirement
    met = delivered / need.where(need > 0)
    if "absorption_ceiling" in run:
        met = met / (1 + met / run.absorption_ceiling.fillna(np.inf))
    for nutrient in run.nutrient.values if "curve_intake" in run else ():
        curve = run[["curve_intake", "curve_absorbed"]].sel(nutrient=nutrient).dropna("point")
        points = sorted({(0, 0), *zip(*(axis.values for axis in curve.values()), strict=True)})
        lines = [y + (met - a) * (z - y) / (b - a) for (a, y), (b, z) in pairwise(points)]
        met = met.where(met.nutrient != nutrient, reduce(np.minimum, lines) if lines else met)
    return met.clip(max=1).fillna(1.0).where(_comes(run))


def _utility(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    yield from at_most("utility", run.utility, _coverage(run, x), 1.0)
    yield from at_most("utility", -run.utility, 0.0, 1.0)


def _promises(run: xr.Dataset, policy: dict[str, Any]) -> Iterator[Breach]:
    """A minimum is always about what is handed out, and under `measure: coverage` all is."""
    minimum, on_coverage = policy["adequacy"]["minimum"], policy["measure"] == "coverage"
    level = _coverage(run, run.allocation) if on_coverage or minimum is not None else run.utility
    if minimum is not None:
        yield from at_most(
            "adequacy.minimum", _dial(minimum, run, "nutrient", "household"), level, 1.0
        )
    level = level if on_coverage else run.utility
    level = level.where(_comes(run))
    yield from _adequacy(run, level, policy)
    for one in _each_scenario(level):
        yield from fair.fairness(one, policy["fairness"], run.attrs.get("epsilon"))


def _each_scenario(values: xr.DataArray) -> list[xr.DataArray]:
    return list(values.transpose("scenario", ...)) if "scenario" in values.dims else [values]


def _proportional(
    run: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any]
) -> Iterator[Breach]:
    if policy["objective"]["kind"] == "proportional":
        in_packs = (run.divisible == 0) & (policy["units"] == "rounded")
        lower = run.lower.where(~in_packs, -((1e-9 - run.lower) // 1))
        upper = run.upper.where(~in_packs | np.isinf(run.upper), (run.upper + 1e-9) // 1)
        shares = fair.water_level_shares(run.stock, _weights(run), lower, upper)
        typical = run.stock / run.sizes["household"]
        yield from at_most("proportional shares", abs(planned - shares), 0.0, typical)


def _adequacy(run: xr.Dataset, utility: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    adequacy = policy["adequacy"]
    soft = adequacy["soft"] if adequacy["penalty"] is not None else []
    yield from at_most("slack", -run.slack, 0.0, 0.0)
    yield from at_most("slack", run.slack, np.inf if soft else 0.0, 0.0)
    apart = ("scenario", "period") if policy["periods"]["adequacy"] == "period" else ("scenario",)
    groups = {
        "household": ["household"],
        "nutrient": ["nutrient"],
        "pair": ["nutrient", "household"],
    }
    for name, dims in groups.items():
        if adequacy[name] is not None:
            floor = _dial(adequacy[name], run, *dims) * utility.mean(_others(utility, *apart))
            lowered = floor - run.slack * (name in soft)
            level = utility.mean(_others(utility, *apart, *dims))
            yield from at_most(f"adequacy.{name}", lowered, level, 1.0)


def _objective(
    run: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any], doubt: Any
) -> Iterator[Breach]:
    section, penalty = policy["objective"], policy["adequacy"]["penalty"] or 0.0
    nutrient, household = (
        _dial(section[f"{dim}_priority"], run, dim).fillna(1) for dim in ("nutrient", "household")
    )
    household = household * (run.members if section["per"] == "person" else 1)
    if "owed" in run and section["kind"] not in ("max_min", "leximin", "proportional"):
        household = household * (1 + policy["periods"]["catch_up"] * run.owed.clip(min=0))
    utility, charge = run.utility, penalty * run.slack.sum(_others(run.slack, "scenario"))
    if section["kind"] == "proportional":
        utility, charge = _coverage(run, planned), 0 * charge
    weight = xr.ones_like(utility) * nutrient * household * _comes(run)
    each = zip(_each_scenario(utility.fillna(0)), _each_scenario(weight), strict=True)
    values = np.array([fair.objective_utility(u, section, w) for u, w in each]) - charge.values
    if doubt is not None:
        weights, odds = weight.sum(_others(weight, "scenario")), doubt.nominal.values
        values += odds @ weights.values - weights.values
        yield from at_most("scenario_value", abs(run.scenario_value - values), 0.0, weights)
        yield from untrue_odds(run, values, doubt.phi, doubt.radius, doubt.most_ratio)
        yield from _comparisons(run, policy["units"] == "rounded", doubt)
        values = run.worst_probability.values * values
    yield from untrue_verdict(run.attrs, float(values.sum()), 1, policy["solver"]["gap"])


def _comparisons(run: xr.Dataset, rounded: bool, doubt: Any) -> Iterator[Breach]:
    """That they follow from the values by scenario, which only further solves could confirm."""
    objective, odds = float(run.value_before_rounding), doubt.nominal.values
    change = run.attrs["objective"] - run.value_before_rounding
    size = max(abs(objective), 1.0)
    yield from at_most("value_before_rounding", change if rounded else abs(change), 0.0, 10 * size)
    pairs = {
        "value_of_information": (1, run.value_with_foresight.values),
        "value_of_planning": (-1, run.value_planning_for_average.values),
    }
    for name, (sign, values) in pairs.items():
        if np.isfinite(values).all():
            other = odds @ values
            if doubt.radius:
                other = least_on_grid(values, odds, doubt.phi, doubt.radius, doubt.most_ratio)
            error = abs(run[name] - max(sign * (other - objective), 0))
            yield from at_most(name, error, WORST_WITHIN * abs(values).max(), size)


def _dial(dial: Any, run: xr.Dataset, *dims: str) -> xr.DataArray:
    """NaN where the dial sets no rule, which no comparison can breach."""
    if not isinstance(dial, dict):
        return xr.DataArray(np.nan if dial is None else dial)
    labels = [run[dim].values for dim in dims]
    default = dial.get("default")
    if len(dims) == 1:
        values: Any = [dial.get(label, default) for label in labels[0]]
    else:
        values = [_row(dial.get(label, {}), default, labels[1]) for label in labels[0]]
    return xr.DataArray(np.array(values, dtype=float), dict(zip(dims, labels, strict=True)), dims)


def _row(own: Any, general: Any, labels: np.ndarray) -> list[float | None]:
    own, general = ({"default": d} if not isinstance(d, dict) else d for d in (own, general))
    chosen = own if "default" in own else general | own
    return [chosen.get(label, chosen.get("default")) for label in labels]
