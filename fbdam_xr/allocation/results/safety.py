"""What a plan leaves that can hurt somebody, and the labels that are most worth reading."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.audiences import Audiences
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.notes import notes_of
from fbdam_xr.allocation.inputs.people import column_of, people_of
from fbdam_xr.allocation.inputs.suitability import not_meant_for, unsuitable
from fbdam_xr.allocation.results.amendments import absent
from fbdam_xr.errors import listed, some_of
from fbdam_xr.nutrition import portions
from fbdam_xr.nutrition.restrictions import in_plain_words
from fbdam_xr.nutrition.words import lexicon, words_of

MOST_NAMED = 10_000
TREAT_WORTH = 0.2  # of its energy


def dangers(run: xr.Dataset) -> Iterator[str]:
    """Of a run that has a plan."""
    names, expired = names_of(run, "item"), column_of(run, "item", products.EXPIRED)
    if gone := [
        f"{name} ({amount})" for name, amount in zip(names, expired, strict=True) if amount
    ]:
        yield f"Past its date, so take it off the shelf: {some_of(gone, MOST_NAMED)}."
    for at in np.flatnonzero(run.data_vars.get("against_advice", ())):
        taken = np.array(names)[(run.allocation.values[:, at] > 0) & (run.upper.values[:, at] == 0)]
        what = (
            f"{some_of(taken, 20)}, which it must not have" if len(taken) else "more than a limit"
        )
        yield f"Household {run.household.values[at]} took {what}. Make sure that they know."
    if len(without := infants_without_formula(run)):
        yield (
            f"These households have a baby under one and get no formula: "
            f"{some_of(without, MOST_NAMED)}. Ask how each baby is fed."
        )


def infants_without_formula(run: xr.Dataset) -> list[str]:
    """In any hand-out that they come to."""
    has_infant = (Audiences(run).infants() > 0) & ~absent(run)
    if not has_infant.any():
        return []
    is_formula = np.array(list(map(portions.is_formula, products.foods_of(run))))
    amounts = run.allocation.isel(item=is_formula).sum("item").reset_coords(drop=True)
    misses = ((amounts < 1e-6) & (axes.attending(run) > 0)).any(axes.among(amounts, *axes.HAND_OUT))
    codes, notes = notes_of(run)
    found = []
    for at in np.flatnonzero(has_infant & misses.values):
        foods = listed(sorted(map(in_plain_words, notes[codes[at]].of_baby().allergies)))
        found.append(
            f"{run.household.values[at]}" + (f" (needs one with no {foods})" if foods else "")
        )
    return found


def labels_to_read(data: xr.Dataset) -> pd.DataFrame:
    """By item, the best first: whom it would reach, if its label bore out our guess."""
    is_waiting = unsuitable(data)
    if not is_waiting.any():
        return pd.DataFrame(columns=["households", "people", "worth"])
    is_meant = ~not_meant_for(data)
    is_waiting &= ~unsuitable(data, as_if_read=True) & is_meant
    # No one label speaks for all the packs of an assortment.
    is_waiting[[not lexicon().assorted.isdisjoint(words_of(n)) for n in names_of(data, "item")]] = 0
    people, energy = people_of(data).values, products.figures_of(data, "energy_kcal")
    stock = axes.total(data, data.stock).values
    kcal = np.zeros(len(stock)) if energy is None else energy.values
    is_treat = [bool(food and portions.is_treat(food)) for food in products.foods_of(data)]
    part = (is_waiting @ people) / np.maximum(is_meant @ people, 1)  # that they would get
    found = pd.DataFrame(
        {
            "households": is_waiting.sum(axis=1),
            "people": is_waiting @ people,
            "worth": stock * kcal.clip(min=1) * part * np.where(is_treat, TREAT_WORTH, 1),
        },
        index=data.indexes["item"],
    )
    return found[found.worth > 0].sort_values("worth", ascending=False, kind="stable")
