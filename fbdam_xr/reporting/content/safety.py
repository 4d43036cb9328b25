"""In words: how those with an allergy or a diet are fed, and which labels would help them."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.health import WEIGHTS, counted_at_worst
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.notes import notes_of
from fbdam_xr.allocation.results.safety import labels_to_read
from fbdam_xr.common.units import split_name
from fbdam_xr.errors import listed, some_of

MOST_LABELS = 5
FAR_BEHIND = 0.75  # of the others' energy


def about_restrictions(run: xr.Dataset) -> Iterator[str]:
    """Of one hand-out, or of several that are pooled."""
    codes, notes = notes_of(run)
    has_allergy = np.array([bool(note.never) for note in notes])[codes]
    need, energy = (products.figures_of(run, "energy_kcal", n) for n in ("requirement", "content"))
    if need is None or energy is None or not has_allergy.any() or has_allergy.all():
        return
    got = energy.values @ run.allocation.values
    level = np.divide(got, need.values, out=np.ones(len(got)), where=need.values > 0).clip(max=1)
    own, others = level[has_allergy].mean(), level[~has_allergy].mean()
    yield (
        "Those with an allergy get only plain foods, and products whose labels were entered. "
        f"Their baskets cover {own:.0%} of their energy, and the others' {others:.0%}."
    )
    if len(behind := run.household.values[has_allergy & (level < FAR_BEHIND * others)]):
        yield f"There is too little that we know to be safe for: {some_of(behind, 40)}."


def about_limits(run: xr.Dataset) -> Iterator[str]:
    names = np.array(names_of(run, "item"), dtype=object)
    unknown = counted_at_worst(run)
    if items := some_of(names[np.any([*unknown.values(), names == ""], axis=0)], 20):
        limits = listed([*{"weight" if n in WEIGHTS else _in_words(n): 0 for n in unknown}])
        yield (
            f"These have no figure for {limits}, so against a limit they count as the worst that "
            f"they could be, and some may be left over: {items}. Enter their figures."
        )


def about_labels(data: xr.Dataset) -> Iterator[str]:
    best = labels_to_read(data)[:MOST_LABELS]
    if len(best):
        each = zip(names_of(data.sel(item=best.index), "item"), best.households, strict=True)
        named = "; ".join(f"{name} ({count:,})" for name, count in each)
        yield (
            "The labels most worth reading, with how many more households could then have each: "
            f"{named}. Type them into a column Ingredients."
        )


def _in_words(nutrient: str) -> str:
    words = split_name(nutrient)[0]
    return f"vitamin {words[7:].upper()}" if words.startswith("vitamin") else words
