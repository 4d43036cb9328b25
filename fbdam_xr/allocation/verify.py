"""Every rule, recomputed from a run's inputs, policy and plan with plain xarray.

This is the second opinion on the model, so it shares no code with it, not even to read a dial.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.fair import verify as fair
from fbdam_xr.breaches import Breach, at_most, untrue_verdict


def breaches(run: xr.Dataset) -> list[Breach]:
    run = run.reset_coords(drop=True)
    policy = json.loads(run.attrs["policy"])
    rounded = policy["units"] == "rounded"
    names = ["allocation", "purchase", "utility", "slack"] + ["fractional_allocation"] * rounded
    if unfit := [name for name in names if name not in run or not np.isfinite(run[name]).all()]:
        return [Breach("plan", f"{', '.join(unfit)} has missing or infinite values")]
    run = _with_loosened_bounds(run, policy["loosen"])
    found = []
    x = planned = run.allocation
    shares = _shares(run, policy["equity"])
    if rounded:
        run = run.assign(stock=run.stock.where(run.divisible != 0, run.stock // 1))
        planned = run.fractional_allocation
        found += [Breach(f"fractional {b.rule}", b.message) for b in _amounts(run, planned)]
        found += _rounding(run, x, planned)
    return [
        *_amounts(run, x),
        *_purchases(run, x, policy),
        *_whole_units(run, x, policy),
        *found,
        *_limits(run, planned),
        *_equity(run, planned, policy["equity"], shares),
        *_utility(run, planned),
        *_promises(run, policy),
        *_proportional(run, planned, policy),
        *_objective(run, planned, policy),
    ]


def broken_by_rounding(run: xr.Dataset) -> list[Breach]:
    run, policy = run.reset_coords(drop=True), json.loads(run.attrs["policy"])
    run, equity = _with_loosened_bounds(run, policy["loosen"]), policy["equity"]
    return [
        *_limits(run, run.allocation),
        *_equity(run, run.allocation, equity, _shares(run, equity)),
    ]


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
    change = x - planned
    yield from at_most("rounding", abs(change), in_packs * (1 - 1e-9), 0.0)
    yield from at_most("rounded total", abs(change.sum("item")), 1 - 1e-9, 0.0)
    part = abs(run.purchase - run.purchase.round()).where(in_packs, 0.0)
    yield from at_most("whole purchases", part, 0.0, 0.0)
    # Whole packs have no rounding error, so these hold exactly.
    over = (x.sum("household") - run.stock - run.purchase).where(in_packs, 0.0)
    yield from at_most("supply of packs", over, 0.0, 0.0)


def _amounts(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    available = run.stock + run.purchase
    typical = available / run.sizes["household"]
    yield from at_most("supply", x.sum("household"), available, available)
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
    claim = run["fairshare_weight" if "fairshare_weight" in run else "members"]
    return claim / claim.sum()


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
    run: xr.Dataset, x: xr.DataArray, equity: dict[str, Any], weight: xr.DataArray
) -> Iterator[Breach]:
    own = _weights(run).clip(min=1 / run.sizes["household"])  # the yardstick, never a share of 0
    basis = weight if equity["basis"] == "share" else 1.0
    available = run.stock + run.purchase
    deviation = abs(x - available * weight)
    if equity["item"] is not None:
        cap = _dial(equity["item"], run, "item") * available
        yield from at_most("equity.item", deviation.sum("household"), cap, available)
    if equity["household"] is not None:
        cap = _dial(equity["household"], run, "household") * (basis * available).sum("item")
        yield from at_most("equity.household", deviation.sum("item"), cap, own * available.sum())
    if equity["pair"] is not None:
        cap = _dial(equity["pair"], run, "item", "household") * basis * available
        yield from at_most("equity.pair", deviation, cap, available * own)


def _coverage(run: xr.Dataset, x: xr.DataArray) -> xr.DataArray:
    delivered = xr.dot(run.content, x, dim="item", optimize=True)
    return xr.where(delivered >= run.requirement, 1.0, delivered / run.requirement)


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
    yield from _adequacy(run, level, policy["adequacy"])
    yield from fair.fairness(level, policy["fairness"], run.attrs.get("epsilon"))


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


def _adequacy(run: xr.Dataset, utility: xr.DataArray, adequacy: dict[str, Any]) -> Iterator[Breach]:
    soft = adequacy["soft"] if adequacy["penalty"] is not None else []
    yield from at_most("slack", -run.slack, 0.0, 0.0)
    yield from at_most("slack", run.slack, np.inf if soft else 0.0, 0.0)
    levels = {
        "household": utility.mean("nutrient"),
        "nutrient": utility.mean("household"),
        "pair": utility.transpose("nutrient", "household"),
    }
    for name, level in levels.items():
        if adequacy[name] is not None:
            floor = _dial(adequacy[name], run, *map(str, level.dims)) * utility.mean()
            lowered = floor - run.slack * (name in soft)
            yield from at_most(f"adequacy.{name}", lowered, level, 1.0)


def _objective(run: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    section, penalty = policy["objective"], policy["adequacy"]["penalty"] or 0.0
    nutrient, household = (
        _dial(section[f"{dim}_priority"], run, dim).fillna(1) for dim in ("nutrient", "household")
    )
    household = household * (run.members if section["per"] == "person" else 1)
    if section["kind"] == "proportional":
        value = fair.objective_utility(_coverage(run, planned), section, nutrient, household)
    else:
        value = fair.objective_utility(run.utility, section, nutrient, household)
        value -= penalty * float(run.slack)
    yield from untrue_verdict(run.attrs, value, 1, policy["solver"]["gap"])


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
