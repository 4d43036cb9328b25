"""The rules that the policy sets: caps, floors, minimums and fairness."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.verify import fairness as fair
from fbdam_xr.allocation.verify.figures import (
    comes,
    coverage,
    dial,
    each_scenario,
    lowered_by,
    others,
    steps_of,
    weights_of,
)
from fbdam_xr.breaches import Breach, at_most


def fair_shares(run: xr.Dataset, equity: dict[str, Any]) -> xr.DataArray:
    weight = weights_of(run)
    if "claim" in run:
        claim = run.claim * (run.upper > 0) * comes(run)
        return (claim / claim.sum("household")).fillna(0)
    if equity["among"] == "all" and equity["targets"] == "proportional":
        return weight
    eligible = (run.upper > 0) * weight
    shares = (eligible / eligible.sum("household")).fillna(0)
    if equity["targets"] == "proportional":
        return shares
    lower = run.lower * (run.lower.sum("household") <= run.stock)
    filled = fair.water_level_shares(run.stock, weight, lower, run.upper)
    return (filled / run.stock).where(run.stock > 0, shares)


def equity_caps(
    run: xr.Dataset,
    x: xr.DataArray,
    policy: dict[str, Any],
    weight: xr.DataArray,
    *,
    in_packs: bool = False,
) -> Iterator[Breach]:
    """`in_packs`, each amount may be a pack further off, and what is shared evenly is exempt."""

    def over(food: xr.DataArray) -> xr.DataArray:
        in_all = policy["periods"]["equity"] == "horizon" and "period" in food.dims
        return food.sum("period") if in_all else food

    equity, available = policy["equity"], run.stock + run.purchase
    # The yardsticks, which are never a share of 0, or the supply of a period that has little.
    own = (
        weights_of(run)
        .max(others(weights_of(run), "household"))
        .clip(min=1 / run.sizes["household"])
    )
    size = over(available).max(others(over(available), "item"))
    basis = over(available * (weight if equity["basis"] == "share" else 1.0))
    deviation = abs(over(x - available * weight))
    if in_packs:
        deviation = (deviation - over(steps_of(run) * xr.ones_like(available))).clip(min=0)
        deviation = deviation.where(run.get("shared_evenly", 0 * run.cost.fillna(0)) == 0, 0.0)
    if equity["item"] is not None:
        cap = dial(equity["item"], run, "item") * over(available)
        yield from at_most("equity.item", deviation.sum("household"), cap, size)
    if equity["household"] is not None:
        cap = dial(equity["household"], run, "household") * basis.sum("item")
        yield from at_most("equity.household", deviation.sum("item"), cap, own * size.sum())
    if equity["pair"] is not None:
        cap = dial(equity["pair"], run, "item", "household") * basis
        yield from at_most("equity.pair", deviation, cap, size * own)


def utility_within_coverage(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    yield from at_most("utility", run.utility, coverage(run, x), 1.0)
    yield from at_most("utility", -run.utility, 0.0, 1.0)


def adequacy_and_fairness(run: xr.Dataset, policy: dict[str, Any]) -> Iterator[Breach]:
    """A minimum is always about what is handed out, and under `measure: coverage` all is."""
    minimum, on_coverage = policy["adequacy"]["minimum"], policy["measure"] == "coverage"
    level = coverage(run, run.allocation) if on_coverage or minimum is not None else run.utility
    if minimum is not None:
        yield from at_most(
            "adequacy.minimum", dial(minimum, run, "nutrient", "household"), level, 1.0
        )
    level = level if on_coverage else run.utility
    level = level.where(comes(run))
    yield from _adequacy(run, level, policy)
    for one in () if lowered_by(run, "fairness") else each_scenario(level):
        yield from fair.fairness(one, policy["fairness"], run.attrs.get("epsilon"))


def proportional(
    run: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any]
) -> Iterator[Breach]:
    if policy["objective"]["kind"] == "proportional":
        in_packs = (run.divisible == 0) & (policy["units"] == "rounded")
        lower = run.lower.where(~in_packs, -((1e-9 - run.lower) // 1))
        upper = run.upper.where(~in_packs | np.isinf(run.upper), (run.upper + 1e-9) // 1)
        shares = fair.water_level_shares(run.stock, weights_of(run), lower, upper)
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
            floor = dial(adequacy[name], run, *dims) * utility.mean(others(utility, *apart))
            lowered = floor - run.slack * (name in soft) - lowered_by(run, f"adequacy.{name}")
            level = utility.mean(others(utility, *apart, *dims))
            yield from at_most(f"adequacy.{name}", lowered, level, 1.0)
