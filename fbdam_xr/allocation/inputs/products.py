"""What the catalogue and the items' own columns say of each product, beyond its nutrients."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import matches
from fbdam_xr.allocation.inputs.dates import DEFAULT_DAYS
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.common.units import GRAMS, factor, split_name, unit_of
from fbdam_xr.errors import InputError, quote
from fbdam_xr.nutrition import portions
from fbdam_xr.nutrition.catalogue import Food, by_id

ONLY_FOR, FIRST_FOR, PORTION, LOCATION = "only_for", "first_for", "portion", "location"
USE_BY, LOT_DATES = "earliest_date", "lot_dates"  # the second like `2027-01-31: 12; 2027-03-01: 4`
EXPIRED = "expired"  # the amount that was left out of the stock
PACKS_IN_CASE, MULTIPLE = "packs_in_case", "multiple"
COLUMNS = (ONLY_FOR, FIRST_FOR, PORTION, LOCATION, USE_BY, PACKS_IN_CASE, MULTIPLE)
KCAL_A_DAY = 2000
_COUNTED = re.compile(
    r"(single|pack|packet|tin|can|jar|bag|box|bottle|carton|pot|roll)(e?s)?|loaf|loaves"
)
_AS_STOCKED = ("", "unit", "units", "case", "cases")


def foods_of(data: xr.Dataset) -> list[Food | None]:
    """By its match, or for an item with figures of its own by its `food` column or its id."""
    matched, certainty = (matches.recorded(data, c) for c in (matches.FOOD, matches.MATCH))
    kinds = matches.recorded(data, matches.KIND)
    matched = np.where(kinds == "", matched, kinds)
    each = zip(
        matched, certainty, column_of(data, "item", "food"), data["item"].values, strict=True
    )
    return [
        by_id(food if is_matched else named or label) for food, is_matched, named, label in each
    ]


def shelves_of(data: xr.Dataset) -> np.ndarray:
    """Each item's food group: the user's own, or else the catalogue's. Empty if there is none."""
    own = zip(column_of(data, "item", "food_group"), foods_of(data), strict=True)
    groups = (group or (food.group if food else "") for group, food in own)
    return np.array([portions.SHELVES.get(g, g.capitalize()) for g in groups], dtype=object)


def figures_of(data: xr.Dataset, nutrient: str, name: str = "content") -> xr.DataArray | None:
    """That variable for a nutrient like `energy_kcal`, in its unit, whatever its label here."""
    wanted, unit = split_name(nutrient)
    dim = "limit" if name.startswith("limit") else "nutrient"
    if name not in data:
        return None
    units = column_of(data, dim, "unit")
    for at, label in enumerate(data[dim].values):
        base, own = split_name(label)
        if base in (wanted, *["kcal"] * (wanted == "energy")):
            scale = factor(unit_of(units[at]) or own, unit) or 1.0
            return data[name].isel({dim: at}).reset_coords(drop=True) * scale
    return None


def days_of(data: xr.Dataset) -> float:
    """How long a basket is for. Needs that are given in all say it by their energy."""
    need = figures_of(data, "energy_kcal", "requirement")
    if "days" in data.attrs or need is None or "members" not in data:
        return float(data.attrs.get("days", DEFAULT_DAYS))
    each = (need / data.members.where(data.members > 0).variable).values
    return (
        max(round(float(np.median(each[each > 0])) / KCAL_A_DAY), 1)
        if (each > 0).any()
        else DEFAULT_DAYS
    )


def grams_of(data: xr.Dataset) -> np.ndarray:
    """Of one unit: as given, or else what of its food holds its energy. NaN if neither is known."""
    grams = data.pack_g.values if "pack_g" in data else np.full(data.sizes["item"], np.nan)
    return np.where(grams > 0, grams, _eaten_grams(data))


def is_by_weight(data: xr.Dataset) -> np.ndarray:
    """The items that are counted in kg or lb."""
    return np.array([unit_of(unit) in GRAMS for unit in column_of(data, "item", "unit")], bool)


def packs_in_case(data: xr.Dataset) -> np.ndarray:
    """1 for an item that is not counted in cases."""
    return _counts(data, PACKS_IN_CASE, "or 1 to keep the case closed")


def multiples_of(data: xr.Dataset) -> np.ndarray:
    return _counts(data, MULTIPLE, "or leave it empty")


def _counts(data: xr.Dataset, column: str, otherwise: str) -> np.ndarray:
    texts = column_of(data, "item", column)
    for label, text in zip(data["item"].values, texts, strict=True):
        if text and not re.fullmatch(r"[1-9][0-9]{0,5}([.,]00?)?", text):
            raise InputError(
                f"items: the {column} of {quote(label)} is {quote(text)}. Write a whole number, "
                f"{otherwise}."
            )
    return np.array([float(text.replace(",", ".") or 1) for text in texts])


def units_in(data: xr.Dataset, items: np.ndarray, words: np.ndarray) -> np.ndarray:
    """How many of each item one `kg`, say, or `tin` is. NaN for a weight, if it has none."""
    own = [GRAMS.get(unit_of(unit), np.nan) for unit in column_of(data, "item", "unit")]
    grams = np.where(np.isnan(own), grams_of(data), own)[items]
    weight = np.array([GRAMS.get(unit_of(word), np.nan) for word in words])
    is_pack = [bool(_COUNTED.fullmatch(word.casefold())) for word in words]
    found = np.where(is_pack, 1 / packs_in_case(data)[items], weight / grams)
    return np.where([word.casefold() in _AS_STOCKED for word in words], 1.0, found)


def per_unit(data: xr.Dataset, nutrient: str) -> np.ndarray:
    """By the inputs' own figures, or else by the catalogue. NaN for food with neither."""
    for name in ("limit_content", "content"):
        if (own := figures_of(data, nutrient, name)) is not None:
            return own.values
    foods, grams = foods_of(data), _eaten_grams(data)
    if "pack_g" in data:
        grams = np.where(grams > 0, grams, data.pack_g.values)
    per_100_g = np.array([f.per_100_g.get(nutrient, 0.0) if f else np.nan for f in foods])
    return np.where(per_100_g == 0, 0.0, per_100_g * grams / 100)


def days_left(data: xr.Dataset, day: str = "") -> np.ndarray:
    """From that `day` or the inputs' own, until the earliest date of each item's lots, or NaN."""
    dates = pd.to_datetime(column_of(data, "item", USE_BY), errors="coerce", format="%Y-%m-%d")
    today = pd.Timestamp(day or data.attrs.get("date") or pd.Timestamp.today().date())
    return (dates - today).days.to_numpy(float, na_value=np.nan)


def _eaten_grams(data: xr.Dataset) -> np.ndarray:
    energy = figures_of(data, "energy_kcal")
    rich = np.array([f.per_100_g.get("energy_kcal", 0) if f else 0 for f in foods_of(data)], float)
    kcal = np.zeros(len(rich)) if energy is None else energy.values
    return np.divide(100 * kcal, rich, out=np.full(len(rich), np.nan), where=rich * kcal > 0)
