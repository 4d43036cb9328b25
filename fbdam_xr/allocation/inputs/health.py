"""The limits that a note on somebody's health puts on a basket."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.common.units import factor, split_name
from fbdam_xr.nutrition.catalogue import catalogue, nutrient_ids
from fbdam_xr.nutrition.portions import is_seasoning
from fbdam_xr.nutrition.restrictions import Restrictions

CARRY, CHILLED = WEIGHTS = "carry_kg", "chilled_kg"
UNKNOWN_PACK_G = 1000.0


@dataclass(frozen=True)
class Allowance:
    """For the person whom the note is about, and for each of the others. See docs/clients.md."""

    limit: str
    own: float
    others: float
    is_daily: bool = True


ALLOWANCES = {
    "sugar": Allowance("sugar_g", 50, 90),
    "sodium": Allowance("sodium_mg", 1500, 2300),
    "weight": Allowance(CARRY, 8, 15, is_daily=False),
}


def with_limits(
    inputs: xr.Dataset,
    codes: np.ndarray,
    notes: Sequence[Restrictions],
    loads: Mapping[str, np.ndarray],
) -> xr.Dataset:
    """`loads` has what one unit of each item adds, where the tables knew it better than we do."""
    people = people_of(inputs).values
    for name, allowance in ALLOWANCES.items():
        if not (applies := np.array([name in note.limits for note in notes])[codes]).any():
            continue
        for_all = np.array([note.limits_for_all for note in notes])[codes]
        own = np.where(for_all, people, people.clip(max=1))
        most = allowance.own * own + allowance.others * (people - own)
        most = most * (products.days_of(inputs) if allowance.is_daily else 1)
        load = loads.get(allowance.limit)
        load = load_of(inputs, allowance.limit) if load is None else load
        inputs = _with_limit(inputs, allowance.limit, load, np.where(applies, most, np.inf))
    return inputs


def load_of(data: xr.Dataset, limit: str) -> np.ndarray:
    """What one unit of each item adds to that limit."""
    grams = products.grams_of(data)
    load = grams / 1000 if limit in WEIGHTS else products.per_unit(data, limit)
    return np.where(np.isnan(load), worst_case(limit, grams), load)


def worst_case(limit: str, grams: np.ndarray) -> np.ndarray:
    """The load of a product with no figure: as much as any food that we know, but seasonings."""
    grams = np.where(grams > 0, grams, UNKNOWN_PACK_G)
    if limit in WEIGHTS:
        return grams / 1000
    base, unit = split_name(limit)
    for name in nutrient_ids():
        if split_name(name)[0] == base:
            foods = (f for f in catalogue().values() if f.is_food and not is_seasoning(f))
            most = np.nanmax([food.per_100_g[name] for food in foods])
            return most * (factor(split_name(name)[1], unit) or 1.0) * grams / 100
    return np.nan * grams


def counted_at_worst(run: xr.Dataset) -> dict[str, np.ndarray]:
    """By limit, the items that had no figure for it."""
    grams = run.pack_g.values if "pack_g" in run else np.full(run.sizes["item"], np.nan)
    is_unknown = np.array([food is None for food in products.foods_of(run)])
    found = {
        limit: np.isclose(run.limit_content.sel(limit=limit), worst_case(limit, grams))
        & (~(grams > 0) if limit in WEIGHTS else is_unknown)
        for limit in run.indexes.get("limit", ())
    }
    return {limit: items for limit, items in found.items() if items.any()}


def _with_limit(inputs: xr.Dataset, name: str, load: np.ndarray, most: np.ndarray) -> xr.Dataset:
    known = list(inputs.indexes.get("limit", ()))
    contents = {each: inputs.limit_content.sel(limit=each).values for each in known}
    amounts = {each: inputs.limit_amount.sel(limit=each).values for each in known}
    contents.setdefault(name, np.where(np.isnan(load), load_of(inputs, name), load))
    amounts[name] = np.minimum(most, amounts.get(name, np.inf))
    order = known if name in known else sorted(contents)
    return (
        inputs.drop_dims("limit", errors="ignore")
        .assign_coords(limit=pd.Index(order, dtype=object))
        .assign(
            limit_content=(("item", "limit"), np.transpose([contents[each] for each in order])),
            limit_amount=(("limit", "household"), np.array([amounts[each] for each in order])),
        )
    )
