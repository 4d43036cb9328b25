"""Everything that follows from a plan. All figures on nutrition use coverage, never utility."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import plans
from fbdam_xr.allocation.case import FLOORS, loosened_bounds
from fbdam_xr.allocation.fair.welfare import agents_in
from fbdam_xr.allocation.inputs import DIMS, claims
from fbdam_xr.allocation.policy import Policy, dial_array, dials_of
from fbdam_xr.allocation.shares import share_of_supply
from fbdam_xr.fairness.indices import (
    coefficient_of_variation,
    gini,
    jain,
    jain_for_epsilon,
    robin_hood,
)

MISSED_BY = 1e-6
UNFAIR = "The fairness rule is missed in what people really receive. Set measure=coverage."
_FOOD = "item units"
Figures = dict[str, xr.DataArray]  # not a Dataset, which would align them all at each addition

# Long name and units.
ARRAYS = {
    "weight": ("fair share of the supply", "1"),
    "fair_share": ("the household's fair share of what is available", _FOOD),
    "available": ("stock and purchase", _FOOD),
    "leftover": ("available and not handed out", _FOOD),
    "delivered": ("nutrient received", "nutrient units"),
    "coverage": ("part of the need that is met, at most 1", "1"),
    "household_coverage": ("mean coverage of the household's nutrients", "1"),
    "nutrient_coverage": ("mean coverage of the nutrient over households", "1"),
    "item_deviation": ("distance from fair shares, summed over households", _FOOD),
    "household_deviation": ("distance from fair shares, summed over items", _FOOD),
}
INDICATORS = {
    "total_allocated": ("food handed out", _FOOD),
    "mean_allocated": ("food handed out, per household", _FOOD),
    "total_undistributed": ("food left over", _FOOD),
    "total_purchased": ("food bought", _FOOD),
    "total_spent": ("cost of the purchases", "currency"),
    "total_coverage": ("coverage, summed over nutrients and households", "1"),
    "mean_coverage": ("mean coverage", "1"),
    "min_household_coverage": ("mean coverage of the worst-fed household", "1"),
    "min_nutrient_coverage": ("mean coverage of the scarcest nutrient", "1"),
    "min_pair_coverage": ("least coverage of any nutrient in any household", "1"),
    "total_utility": ("the model's utility, summed", "1"),
    "mean_deviation": ("mean distance of an amount from its fair share", _FOOD),
    "max_household_deviation": ("largest mean distance in one household", _FOOD),
    "max_item_deviation": ("largest mean distance for one item", _FOOD),
    "max_pair_deviation": ("largest distance of any amount", _FOOD),
    "max_household_relative_deviation": ("largest household_deviation over fair share", "1"),
    "max_item_relative_deviation": ("largest item_deviation over available", "1"),
    "max_pair_relative_deviation": ("largest distance of an amount over its fair share", "1"),
    "household_adequacy_gap": ("mean_coverage less min_household_coverage", "1"),
    "nutrient_adequacy_gap": ("mean_coverage less min_nutrient_coverage", "1"),
    "pair_adequacy_gap": ("mean_coverage less min_pair_coverage", "1"),
    "household_floors_missed": ("households whose coverage is below their floor", "1"),
    "nutrient_floors_missed": ("nutrients whose coverage is below their floor", "1"),
    "pair_floors_missed": ("nutrients in households whose coverage is below their floor", "1"),
    "household_floor_shortfall": ("most that a household's coverage is below its floor", "1"),
    "nutrient_floor_shortfall": ("most that a nutrient's coverage is below its floor", "1"),
    "pair_floor_shortfall": ("most that a pair's coverage is below its floor", "1"),
    "jain": ("Jain's index of household_coverage: 1 is equal", "1"),
    "gini": ("Gini coefficient of household_coverage: 0 is equal", "1"),
    "coefficient_of_variation": ("of household_coverage: 0 is equal", "1"),
    "robin_hood": ("part of household_coverage that must move to make it equal", "1"),
    "fair_share_coverage": ("mean coverage if each got its share of what is available", "1"),
    "gain_over_fair_shares": ("mean_coverage over fair_share_coverage, less 1", "1"),
}
NOT_IN_EVERY_RUN = ("coefficient_of_variation", "robin_hood")  # the first runs stored lack them
ROUNDING = {
    "rounding_kept": ("total_coverage over that of the fractional plan", "1"),
    "rounding_min_kept": ("the same for the household that lost most", "1"),
    "rounding_pair_floors_lost": ("pairs whose coverage met its floor only before rounding", "1"),
}


def describe(data: xr.Dataset, policy: Policy) -> xr.Dataset:
    """`ARRAYS` and `INDICATORS` for the inputs and plan in `data`."""
    data = data.reset_coords(drop=True)
    found: Figures = {}
    found["weight"] = claims(data) / claims(data).sum()
    _add_food(found, data)
    lower, upper = loosened_bounds(data, policy)
    claimed = data.assign(weight=found["weight"], lower=lower, upper=upper)
    found["fair_share"] = found["available"] * share_of_supply(claimed, policy)
    _add_nutrition(found, data)
    _add_floors(found, data, policy)
    _add_deviations(found, data)
    texts = ARRAYS | INDICATORS
    if "fractional_allocation" in data:
        _add_rounding(found, data, policy)
        texts |= ROUNDING
    variables = {
        name: (
            found[name].dims,
            found[name].values.astype(float),
            {"long_name": text, "units": units},
        )
        for name, (text, units) in texts.items()
    }
    return xr.Dataset(variables, {dim: data.indexes[dim] for dim in DIMS})


def loads(run: xr.Dataset) -> xr.DataArray:
    """What each basket holds of each thing that has a limit."""
    return xr.dot(run.limit_content, run.allocation, dim="item", optimize=True)


def level_across(by_pair: xr.DataArray, across: str) -> xr.DataArray:
    return by_pair.mean([dim for dim in by_pair.dims if across not in (dim, "pair")])


def required_jain(run: xr.Dataset, policy: Policy) -> float:
    epsilon = run.attrs.get("epsilon", policy.fairness.epsilon) or 0.0
    return policy.fairness.jain or jain_for_epsilon(epsilon, agents_in(run, policy.fairness.across))


def floor_shortfalls(
    data: xr.Dataset, coverage: xr.DataArray, policy: Policy
) -> dict[str, xr.DataArray]:
    """How far `coverage` is below each floor that is set, without any slack."""
    floors = {
        "_".join(keys): dial_array(policy, keys, data)
        for keys, _ in dials_of(policy)
        if keys[0] == "adequacy"
    }
    coverage = coverage.reset_coords(drop=True)
    each_once = xr.ones_like(coverage.isel(nutrient=0, drop=True))
    return plans.floor_shortfalls(xr.Dataset(floors | {"count": each_once}), coverage)


def _add_food(found: Figures, data: xr.Dataset) -> None:
    found["available"] = data.stock + data.purchase
    left = found["available"] - data.allocation.sum("household")
    found["leftover"] = left.where(abs(left) > plans.DUST * found["available"], 0.0)
    found["total_allocated"] = data.allocation.sum()
    found["mean_allocated"] = found["total_allocated"] / data.sizes["household"]
    found["total_undistributed"] = found["leftover"].sum()
    found["total_purchased"] = data.purchase.sum()
    found["total_spent"] = (data.purchase * data.cost).sum()


def _add_nutrition(found: Figures, data: xr.Dataset) -> None:
    found["delivered"] = plans.delivered(data, data.allocation)
    coverage = found["coverage"] = plans.coverage(data, data.allocation)
    found["household_coverage"] = coverage.mean("nutrient")
    found["nutrient_coverage"] = coverage.mean("household")
    found["total_utility"] = data.utility.sum()
    found["total_coverage"] = coverage.sum()
    found["mean_coverage"] = coverage.mean()
    for level in ("household", "nutrient", "pair"):
        least = (coverage if level == "pair" else found[f"{level}_coverage"]).min()
        found[f"min_{level}_coverage"] = least
        found[f"{level}_adequacy_gap"] = found["mean_coverage"] - least
    for index in (jain, gini, coefficient_of_variation, robin_hood):
        found[index.__name__] = index(found["household_coverage"])
    plain_shares = found["fair_share"].clip(max=data.upper)
    plain = found["fair_share_coverage"] = plans.coverage(data, plain_shares).mean()
    found["gain_over_fair_shares"] = (found["mean_coverage"] / plain.where(plain > 0) - 1).fillna(0)


def _add_floors(found: Figures, data: xr.Dataset, policy: Policy) -> None:
    shortfalls = floor_shortfalls(data, found["coverage"], policy)
    for name in FLOORS:
        level = name.removeprefix("adequacy_")
        shortfall = shortfalls.get(name, xr.DataArray(0.0))
        found[f"{level}_floors_missed"] = (shortfall > MISSED_BY).sum()
        found[f"{level}_floor_shortfall"] = shortfall.where(shortfall > MISSED_BY, 0.0).max()


def _add_rounding(found: Figures, data: xr.Dataset, policy: Policy) -> None:
    before = plans.coverage(data, data.fractional_allocation)
    level = before.mean("nutrient")
    found["rounding_kept"] = (found["mean_coverage"] / level.mean().where(level.any())).fillna(1)
    found["rounding_min_kept"] = (
        (found["household_coverage"] / level.where(level > 0)).fillna(1).min()
    )
    missed_before, missed = (
        floor_shortfalls(data, coverage, policy).get("adequacy_pair", xr.DataArray(0)) > MISSED_BY
        for coverage in (before, found["coverage"])
    )
    found["rounding_pair_floors_lost"] = (missed & ~missed_before).sum()


def _add_deviations(found: Figures, data: xr.Dataset) -> None:
    share = found["fair_share"]
    deviation = abs(data.allocation - share)
    by_item = found["item_deviation"] = deviation.sum("household")
    by_household = found["household_deviation"] = deviation.sum("item")
    found["mean_deviation"] = deviation.mean()
    found["max_item_deviation"] = by_item.max() / data.sizes["household"]
    found["max_household_deviation"] = by_household.max() / data.sizes["item"]
    found["max_pair_deviation"] = deviation.max()
    found["max_item_relative_deviation"] = _largest_ratio(by_item, found["available"])
    found["max_household_relative_deviation"] = _largest_ratio(by_household, share.sum("item"))
    found["max_pair_relative_deviation"] = _largest_ratio(deviation, share)


def _largest_ratio(part: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    """A share of 0 has no ratio."""
    ratio = np.zeros(part.shape)
    np.divide(part.values, whole.values, out=ratio, where=whole.values > 0)
    return xr.DataArray(ratio.max())
