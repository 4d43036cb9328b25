"""Units of mass and energy, and the names of nutrients that carry them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from fbdam_xr.errors import quote, some_of
from fbdam_xr.files.text import key_of

GRAMS = {"kg": 1e3, "g": 1.0, "mg": 1e-3, "ug": 1e-6, "lb": 453.59237, "oz": 28.349523125}
KILOCALORIES = {"kcal": 1.0, "kj": 1 / 4.184, "mj": 1000 / 4.184}
MOST_KCAL_IN_100_G = 905  # pure fat
_SPELLINGS = {"μg": "ug", "mcg": "ug", "microgram": "ug", "milligram": "mg", "gram": "g", "gr": "g"}
_SPELLINGS |= {"kilo": "kg", "kilogram": "kg", "pound": "lb", "ounce": "oz", "kilocalorie": "kcal"}
_UNITS = {*GRAMS, *KILOCALORIES, "iu"}
_SYNONYMS = {"calories": "energy", "fiber": "fibre", "dietaryfiber": "fibre", "sugars": "sugar"}
_QUALIFIERS = re.compile(r"_(rae|re|dfe|ne|per_day|d|day)$")
_PER_100_G = re.compile(r"_(per_)?100_?g$")


def unit_of(text: str) -> str:
    """`µg RAE` as `ug`. A unit that we do not know stays as it is."""
    word = _QUALIFIERS.sub("", key_of(text))
    for form in (word, word.removesuffix("s")):
        if form in _UNITS or form in _SPELLINGS:
            return _SPELLINGS.get(form, form)
    return word


def split_name(name: str) -> tuple[str, str]:
    """`Vitamin A (µg)` as `vitamina` and `ug`. The unit is empty if the name has none."""
    key = _PER_100_G.sub("", key_of(name))
    base, _, last = _QUALIFIERS.sub("", key).rpartition("_")
    unit = unit_of(last)
    if not base or unit not in _UNITS:
        base, unit = key, ""
    base = base.replace("_", "")
    return _SYNONYMS.get(base, base), unit


def is_per_100_g(heading: str) -> bool:
    return _PER_100_G.search(key_of(heading)) is not None


def factor(given: str, wanted: str) -> float | None:
    """What turns an amount in `given` into `wanted`, or None if nothing does."""
    if not given or given == wanted:
        return 1.0
    for scale in (GRAMS, KILOCALORIES):
        if given in scale and wanted in scale:
            return float(f"{scale[given] / scale[wanted]:.15g}")
    return None


def too_rich(per_100_g: Any, foods: Any, nutrients: Any, units: Sequence[str]) -> Iterator[str]:
    """A warning if 100 g of any food could not hold that much. By food, then nutrient."""
    found = []
    for at, (nutrient, unit) in enumerate(zip(nutrients, units, strict=True)):
        if unit in GRAMS:  # what is counted in mg or µg is a small part: at most, sodium in salt
            most = {"mg": 40.0, "ug": 0.1}.get(unit, 100.5) / GRAMS[unit]
        elif unit in KILOCALORIES:
            most = MOST_KCAL_IN_100_G / KILOCALORIES[unit]
        else:
            continue
        over = per_100_g[:, at] > most
        for food, amount in zip(foods[over], per_100_g[over, at], strict=True):
            found.append(f"{amount:,.7g} {unit} of {nutrient} in {quote(food)}")
    if found:
        yield f"These are too much for 100 g of food: {some_of(found)}. Check units and weights."
