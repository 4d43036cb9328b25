"""Who may have what. It becomes bounds and limits of the inputs, so no policy can drop it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes, contents, lot_dates, matches, products
from fbdam_xr.allocation.inputs.audiences import Audiences, audiences_of
from fbdam_xr.allocation.inputs.health import with_limits
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.notes import notes_of, own_tags, with_understood_notes
from fbdam_xr.allocation.inputs.people import are_agencies, column_of
from fbdam_xr.allocation.inputs.schema import NO_OWN_BOUNDS, claims
from fbdam_xr.allocation.inputs.validation import validated
from fbdam_xr.errors import Problems, quote, some_of
from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.contents import Basis, Contents
from fbdam_xr.nutrition.restrictions import Restrictions
from fbdam_xr.nutrition.words import plain_words, singular

_MIXTURES = {"mixed", "fruit", "vegetable", "vegetables", "greens", "herbs"}


def with_restrictions(
    inputs: xr.Dataset, source: str, loads: Mapping[str, np.ndarray] | None = None
) -> xr.Dataset:
    """Of validated `inputs`. Doing it again changes nothing. `loads` are for `with_limits`."""
    problems, households = Problems(), inputs.household.values
    inputs = with_understood_notes(contents.with_record(inputs))
    codes, notes = notes_of(inputs)
    unknown = np.array([bool(note.unknown_allergies) for note in notes])[codes]
    for label in households[unknown]:
        remedy = "Name the food, as in `peanut allergy`."
        problems.add(source, f"the allergy of household {quote(label)} is not understood. {remedy}")
    banned = unsuitable(inputs)
    bounded = banned & (inputs.lower.values > 0)
    for at in np.flatnonzero(bounded.any(axis=0)):
        problems.add(
            source,
            f"the exclusions of household {quote(households[at])} rule out "
            f"{some_of(inputs['item'].values[bounded[:, at]])}, which has a lower bound. "
            "Remove one.",
        )
    problems.raise_if_any()
    # A lower bound of the user's says that it is for that household after all.
    barred = banned | not_meant_for(inputs) | lot_dates.is_unsafe(inputs)[:, None]
    is_open = open_to(inputs)
    if barred.any() or (is_open < 1).any():
        if np.isinf(inputs.upper.values).all():
            inputs = inputs.assign_attrs({NO_OWN_BOUNDS: 1})
        upper = np.where(barred, inputs.lower.values, inputs.upper.values)
        if (is_open < 1).any():
            upper = np.minimum(upper, _shares_of_the_others(inputs, is_open, upper > 0))
        inputs = inputs.assign(upper=inputs.upper.copy(data=upper))
    limited = with_limits(inputs, codes, notes, loads or {})
    return inputs if limited is inputs else validated(limited, source, copy=False)


def unsuitable(data: xr.Dataset, *, as_if_read: bool = False) -> np.ndarray:
    """By item and household, from the notes. `as_if_read` takes the guesses for labels."""
    codes, notes = notes_of(data)
    if not any(note.foods or note.lacks for note in notes):
        return np.zeros((data.sizes["item"], len(codes)), bool)
    shelf = _Shelf(data, as_if_read)
    if any(note.parts for note in notes) and are_agencies(data):  # a family shares its food
        notes = [note.for_all or note for note in notes]
    return np.transpose([shelf.ruled_out(note) for note in notes])[:, codes]


def open_to(data: xr.Dataset) -> np.ndarray:
    """By item and agency: the part of its people who are on no diet that rules the item out.

    Those on different diets are taken to be different people. With no such diet it is a plain 1.
    """
    codes, notes = notes_of(data)
    if not (any(note.parts for note in notes) and are_agencies(data)):
        return np.ones((1, 1))
    shelf, nobody = _Shelf(data, as_if_read=False), np.zeros(data.sizes["item"])
    ruled_out = [sum((n * shelf.ruled_out(p) for n, p in note.parts), nobody) for note in notes]
    return (1 - np.transpose(ruled_out)).round(9).clip(min=0)[:, codes]


def needs_cold(data: xr.Dataset) -> np.ndarray:
    """The items that a household with no fridge does not get."""
    return _Shelf(data, as_if_read=False).ruled_out(Restrictions(lacks={"chilled", "frozen"}))


def _shares_of_the_others(data: xr.Dataset, is_open: np.ndarray, takes: np.ndarray) -> np.ndarray:
    """Of the stock and rounded up, where only some of the people may have it."""
    claim = claims(data).values * is_open * takes
    total, stock = claim.sum(axis=1, keepdims=True), axes.total(data, data.stock).values[:, None]
    shares = np.ceil(stock * claim / np.where(total > 0, total, 1) - 1e-9)
    return np.where(is_open < 1, np.maximum(shares, data.lower.values), np.inf)


def not_meant_for(data: xr.Dataset) -> np.ndarray:
    """By item and household: those of another age, say, or with no pet."""
    only = audiences_of(data)[0]
    barred = np.zeros((len(only), data.sizes["household"]), bool)
    if only.any():
        counts = Audiences(data).by_item(only)
        barred[list(counts)] = np.array(list(counts.values())) == 0
    return barred


class _Shelf:
    def __init__(self, data: xr.Dataset, as_if_read: bool) -> None:
        self._data, self._foods = data, products.foods_of(data)
        self._tags = diets.USUAL | diets.DIETS.keys() | own_tags(column_of(data, "item", "tags"))
        self._is_formula = np.array(
            [bool(f and f.group == "formula" and f.id != "toddler_milk") for f in self._foods]
        )
        self._contents = contents.contents_of(data)
        for at, own in enumerate(self._contents):
            food = self._foods[at]
            # The law says what is in infant formula.
            if as_if_read or (self._is_formula[at] and own.basis == Basis.TYPICAL):
                own = replace(own, basis=Basis.LABEL)
            if food and food.id == "hydrolysed_formula":  # its label says milk, and it is safe
                own = replace(own, tags=own.tags - {"dairy", "lactose"})
            self._contents[at] = own
        self._by_food = cache(self._ruled_out_by)

    def ruled_out(self, note: Restrictions) -> np.ndarray:
        """Nobody else's diet or kitchen costs a baby its formula."""
        return np.where(self._is_formula, self._for(note.of_baby()), self._for(note))

    def _for(self, note: Restrictions) -> np.ndarray:
        found, excepted = np.zeros(len(self._contents), bool), frozenset(note.excepted)
        for food in note.foods | note.lacks:
            found |= self._by_food(food, food in note.never, excepted)
        return found

    def _ruled_out_by(self, food: str, is_allergy: bool, excepted: frozenset[str]) -> np.ndarray:
        found = np.zeros(len(self._contents), bool)
        if is_allergy and food not in diets.USUAL:
            found |= self._may_hold(singular(food))
        if food in self._tags or is_allergy:
            each = (self._but_for(at, excepted, food) for at in range(len(found)))
            return found | [own.rules_out(food, is_allergy=is_allergy) for own in each]
        return np.array([words.issuperset(plain_words(food)) for words in self._names])

    def _but_for(self, at: int, excepted: frozenset[str], food: str) -> Contents:
        """`No dairy except cheese` allows cheddar, and not macaroni cheese."""
        own, kind = self._contents[at], self._foods[at]
        allowed = diets.with_implied(excepted & own.tags)
        if food not in allowed or ("dairy" in allowed and not (kind and kind.group == "dairy")):
            return own
        return replace(own, tags=frozenset(diets.with_implied(own.tags - allowed)))

    def _may_hold(self, word: str) -> np.ndarray:
        """For an allergy to any other food, by the words of its name, its kind and its label."""
        family = labels.family_of(word)
        typed = zip(*(column_of(self._data, "item", name) for name in contents.TYPED), strict=True)
        found = []
        for name, food, own, texts in zip(
            self._names, self._foods, self._contents, typed, strict=True
        ):
            kind = f"{food.name_us} {food.name_uk} {food.group}" if food else ""
            words = name.union(plain_words(" ".join([kind, *texts])))
            is_mixed = own.basis == Basis.PLAIN and food and _MIXTURES & {*food.id.split("_")}
            is_named = any(w == own or (len(own) > 3 and own in w) for own in family for w in words)
            found.append(bool(is_mixed or is_named) and word not in own.free_of)
        return np.array(found)

    @cached_property
    def _names(self) -> list[set[str]]:
        matched = matches.recorded(self._data, matches.FOOD_NAME)
        each = zip(names_of(self._data, "item"), matched, strict=True)
        return [set(plain_words(" ".join(texts))) for texts in each]
