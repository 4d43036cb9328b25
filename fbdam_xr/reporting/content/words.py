"""Amounts, money and households as a volunteer says them: `3 tins`, `750 g`, `£1.20`."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import matches, products
from fbdam_xr.allocation.inputs.audiences import audiences_of
from fbdam_xr.allocation.inputs.contents import contents_of
from fbdam_xr.allocation.inputs.labels import names_of, units_of
from fbdam_xr.allocation.inputs.people import column_of, people_in
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.files.text import naturally
from fbdam_xr.nutrition import portions
from fbdam_xr.nutrition.catalogue import Food
from fbdam_xr.nutrition.groups import Group, parse_group
from fbdam_xr.printing import amount, counted, money

_COUNTED = {"pack", "packet", "tin", "can", "jar", "bag", "bottle", "carton", "pot", "tub", "case"}
_COUNTED |= {"head", "tray", "roll", "unit", "sack", "sachet", "piece", "portion", "crate", "tube"}
_COUNTED |= {"jug", "cup", "block", "bar", "bundle", "container", "package", "gallon", "punnet"}
_PLURALS = {"box": "boxes", "loaf": "loaves", "bunch": "bunches", "pouch": "pouches"}
_ADULT = 18 * 12
_HONEY = "Not for the baby: no honey under one year."


def unit_in_words(unit: str, count: float) -> str:
    word = "pack" if unit.casefold() in ("each", "ea") else unit
    many = _PLURALS.get(word.casefold(), word + "s" * (word.casefold() in _COUNTED))
    return word if 0 < count <= 1 else many


class Quantities:
    """For each item of a run."""

    def __init__(self, run: xr.Dataset) -> None:
        self.names, self.shelves = names_of(run, "item"), products.shelves_of(run)
        self._stated = column_of(run, "item", "unit")
        self._units, self._grams = units_of(run, "item"), products.grams_of(run)
        self._has_no_size = matches.recorded(run, matches.WEIGHT_FROM) == matches.NO_WEIGHT
        self._per_case = products.packs_in_case(run)
        self._is_loose = run.divisible.values > 0
        if "pack_step" in run.data_vars:
            self._is_loose |= (run.pack_step.values > 0) & (run.pack_step.values != 1)

    def parts(self, item: int, value: float) -> tuple[str, str]:
        """The number, and what it counts."""
        if self._per_case[item] > 1:
            is_whole = abs(value - round(value)) < 1e-9
            count = round(value if is_whole else value * self._per_case[item], 6)
            return amount(count), ("case" if is_whole else "single") + "s" * (amount(count) != "1")
        unit = unit_of(self._stated[item])
        if unit in ("lb", "oz"):
            return amount(value), unit
        grams = value * GRAMS.get(unit, self._grams[item])
        if grams == grams and (unit in GRAMS or (self._is_loose[item] and value % 1)):
            return (
                (amount(grams / 1000), "kg")
                if grams >= 1000
                else (amount(round(grams) or grams), "g")
            )
        word = self._units[item] or ("unit" if self._has_no_size[item] else "pack")
        return amount(value), unit_in_words(word, value)

    def text(self, item: int, value: float) -> str:
        return " ".join(self.parts(item, value))

    def listed(self, amounts: np.ndarray) -> list[str]:
        """The largest first."""
        order = np.argsort(-amounts, kind="stable")[: np.count_nonzero(amounts > 0)]
        return [f"{self.names[at]} ({self.text(at, amounts[at])})" for at in order]


def in_shelf_order(run: xr.Dataset, q: Quantities) -> tuple[np.ndarray, np.ndarray]:
    """Each item's location, or else its food group, and the items in the order of those."""
    location = column_of(run, "item", products.LOCATION)
    places = np.where(location != "", location, "No location")
    usual = portions.SHELF_ORDER

    def rank(at: int) -> tuple:
        shelf = q.shelves[at]
        by_group = usual.get(shelf, len(usual)), not shelf, shelf, q.names[at].casefold()
        return not location[at], naturally(location[at]), by_group

    order = np.array(sorted(range(len(location)), key=rank))
    return places if location.any() else np.where(q.shelves != "", q.shelves, "Other"), order


def cautions(run: xr.Dataset) -> tuple[list[str], list[str]]:
    """What to say with each item: to any household, and to one with a baby."""
    usual = list(map(_caution, products.foods_of(run), audiences_of(run)[0]))
    return usual, [
        _HONEY if "honey" in name.lower() or ("honey" in own.tags and own.is_certain) else text
        for text, own, name in zip(usual, contents_of(run), names_of(run, "item"), strict=True)
    ]


def _caution(food: Food | None, only_for: str) -> str:
    if portions.is_formula(food):
        return "Ask if the family uses this kind."
    if food and food.group == "baby_food" and (ages := parse_group(only_for)):
        return f"From {ages.youngest} months."
    return "Ask if the size fits." if food and food.id == "nappies" else ""


def price(value: float, run: xr.Dataset, policy: Policy) -> str:
    return in_currency(value, policy.currency or run.attrs.get("currency", ""))


def in_currency(value: float, currency: str) -> str:
    is_word = currency[-1:].isalpha() or currency.endswith(".")
    return f"{money(value)} {currency}" if is_word else f"{currency}{money(value)}"


def people(count: float) -> str:
    return "1 person" if count == 1 else f"{amount(count)} people"


def household_in_words(members: float, by_age: str) -> str:
    """Like `4 people: 2 adults, 2 children (8 y, 6 mo)`."""
    if not members > 0:
        return ""
    listed = people_in(by_age)
    young = [
        (person, count)
        for person, count in listed
        if person.oldest < _ADULT + 12 and person.youngest < _ADULT
    ]
    if not young:
        return people(members)
    exact = [(p, count) for p, count in young if p.oldest - p.youngest < 12]
    ages = [_age(person) for person, count in exact for _ in range(int(count))]
    children = sum(count for _, count in young)
    adults = [counted(members - children, "adult")] * bool(members > children)
    said = "1 child" if children == 1 else f"{amount(children)} children"
    return f"{people(members)}: {', '.join([*adults, said])}" + f" ({', '.join(ages)})" * bool(ages)


def _age(person: Group) -> str:
    if person.youngest >= 12:
        return f"{person.youngest // 12} y"
    return f"{person.youngest} mo" if 0 < person.youngest == person.oldest else "under 1"
