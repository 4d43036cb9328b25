"""Units of mass and energy, and the names of nutrients that carry them."""

import re

from fbdam_xr.files.text import key_of

GRAMS = {"kg": 1e3, "g": 1.0, "mg": 1e-3, "ug": 1e-6, "lb": 453.59237, "oz": 28.349523125}
KILOCALORIES = {"kcal": 1.0, "kj": 1 / 4.184, "mj": 1000 / 4.184}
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
