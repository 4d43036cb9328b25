"""What was understood of the inputs, in totals that a manager can hold against her own."""

from collections import Counter

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.notes import notes_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, people_in
from fbdam_xr.common.units import GRAMS
from fbdam_xr.nutrition.groups import Group
from fbdam_xr.nutrition.restrictions import in_plain_words
from fbdam_xr.printing import counted, paragraph

# Each band, and the age in years at which it ends.
_BANDS = {"under 1": 1, "1 to 4": 5, "5 to 17": 18, "18 to 64": 65, "65 or over": 200}


def totals(inputs: xr.Dataset) -> str:
    lines = [people(inputs), *restrictions(inputs), stock(inputs)]
    return "\n".join(map(paragraph, lines))


def people(inputs: xr.Dataset) -> str:
    text = f"Households: {inputs.sizes['household']:,}"
    if "members" not in inputs:
        return f"{text}."
    by_band = dict.fromkeys(_BANDS, 0.0)
    for ages, households in Counter(column_of(inputs, "household", PEOPLE)).items():
        for group, count in people_in(ages):
            by_band[_band(group)] = by_band.get(_band(group), 0) + count * households
    ages = ", ".join(f"{count:,g} {band}" for band, count in by_band.items() if count)
    text += f", with {float(inputs.members.sum()):,.10g} people"
    return f"{text}: {ages}." if ages else f"{text}."


def _band(group: Group) -> str:
    """A count of children or adults spans several, and is not forced into one."""
    first, last = (
        next(band for band, end in _BANDS.items() if age < 12 * end)
        for age in (group.youngest, group.oldest)
    )
    if first == last:
        return f"aged {first}"
    return "other children" if group.youngest + group.oldest < 2 * 18 * 12 else "other adults"


def restrictions(inputs: xr.Dataset) -> list[str]:
    codes, notes = notes_of(inputs)
    allergies, diets = Counter[str](), Counter[str]()
    for note, households in zip(notes, np.bincount(codes).tolist(), strict=True):
        allergies.update(dict.fromkeys(map(in_plain_words, note.never), households))
        diets.update(dict.fromkeys(map(in_plain_words, note.foods - note.never), households))
    return [
        f"{title}: "
        f"{', '.join(f'{name} {count:,}' for name, count in found.most_common()) or 'none'}."
        for title, found in {
            "Households with an allergy": allergies,
            "With a diet or a dislike": diets,
        }.items()
    ]


def stock(inputs: xr.Dataset) -> str:
    amounts, grams = axes.total(inputs, inputs.stock).values, products.grams_of(inputs)
    is_loose = products.is_by_weight(inputs)
    packs = float((amounts * products.packs_in_case(inputs))[~is_loose].sum())
    text = f"Stock: {counted(len(amounts), 'product')}, {counted(round(packs), 'pack')}"
    if (amounts * is_loose).any():
        text += " and loose food"
    if not (weight := np.nansum(amounts * grams)):
        return f"{text}."
    text += f", weighing {weight / 1000:,.0f} kg ({weight / GRAMS['lb']:,.0f} lb)"
    unweighed = int(np.count_nonzero(np.isnan(grams) & (amounts > 0)))
    return (
        f"{text}. That leaves out {counted(unweighed, 'product')} with no known weight."
        if unweighed
        else f"{text}."
    )
