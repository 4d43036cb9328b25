"""What to ask donors for: what is on the shelf and would help most, and what is not there."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.diagnosis import bottlenecks
from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.problem.turnout import FACTOR
from fbdam_xr.nutrition import portions
from fbdam_xr.nutrition.catalogue import FIRST_RELEASE, Food, catalogue, nutrient_ids

FROM_THE_SHELF, FROM_THE_CATALOGUE = 3, 3
KEEPS = ("tinned", "dried", "ambient")
PART_OF_A_PORTION = 0.25
WORTH_ASKING = 0.01  # of coverage per person


def wish_list(run: xr.Dataset) -> list[str]:
    """Of one hand-out, or of several that are pooled. Nothing of which some is left over."""
    foods, names = products.foods_of(run), names_of(run, "item")
    left = (
        run.leftover - run.data_vars.get("kept_back", 0) + run.data_vars.get("spoiled", 0)
    ).values
    left = left * (FACTOR not in run.data_vars)  # that is the buffer for a busy day
    is_left = left >= np.minimum(1.0, 0.05 * run.available.values).clip(min=1e-6)
    spare = {food.id for food, is_so in zip(foods, is_left, strict=True) if food and is_so}
    own = [
        at
        for at in run.indexes["item"].get_indexer(bottlenecks.donations(run).index)
        if not is_left[at] and getattr(foods[at], "id", "") not in spare
    ]
    stocked = {
        food.id for food, there in zip(foods, run.stock.values, strict=True) if food and there
    }
    new = _from_the_catalogue(run, stocked | {getattr(foods[at], "id", "") for at in own})
    is_metric = "kg" in " ".join(names) or run.attrs.get("intakes") == "efsa"
    own = own[: FROM_THE_SHELF + FROM_THE_CATALOGUE - len(new)]
    return [names[at] for at in own] + [f.name_uk if is_metric else f.name_us for f in new]


def _from_the_catalogue(run: xr.Dataset, stocked: set[str]) -> list[Food]:
    """Of the commonest foods that keep, those that would close most of the gaps, one of a group."""
    needs = {n: products.figures_of(run, n, "requirement") for n in nutrient_ids()}
    known = [name for name, need in needs.items() if need is not None]
    if "members" not in run or not known:
        return []
    with_gaps = run.assign(gaps=run.requirement * (1 - run.coverage))
    need, gap = (
        np.array([products.figures_of(with_gaps, n, name) for n in known])
        for name in ("requirement", "gaps")
    )
    people, days = people_of(run).values, products.days_of(run)

    def gain(food: Food) -> float:
        grams, kcal = portions.most_a_day(food)
        grams = min(grams, 100 * kcal / food.per_100_g["energy_kcal"]) * days * PART_OF_A_PORTION
        given = np.outer(np.nan_to_num([food.per_100_g[n] for n in known]), people * grams / 100)
        closed = np.minimum(given, gap) / np.where(need > 0, need, np.inf)
        return float(closed.sum(axis=0) @ people / people.sum() / run.sizes["nutrient"])

    gains = {
        food: gain(food)
        for food in list(catalogue().values())[:FIRST_RELEASE]
        if food.form in KEEPS and portions.SHELVES[food.group] in portions.STAPLES
        if food.id not in stocked
    }
    best: dict[str, Food] = {}
    for food in sorted(gains, key=gains.__getitem__, reverse=True):
        if gains[food] >= WORTH_ASKING:
            best.setdefault(food.group, food)
    return list(best.values())[:FROM_THE_CATALOGUE]
