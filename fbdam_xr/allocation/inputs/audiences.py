"""How many people in each household a product is for, by an age, a sex, a diet or a word."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.notes import audience_parts, note_reader, notes_of, vocabulary_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, people_in
from fbdam_xr.allocation.inputs.schema import claims
from fbdam_xr.nutrition import audiences, portions
from fbdam_xr.nutrition.groups import Group, parse_group
from fbdam_xr.nutrition.notes import Note
from fbdam_xr.nutrition.restrictions import Restrictions

EVERYONE = ("all", "any", "anyone", "everyone", "everybody", "none", "no", "-")
INFANTS = Group(0, 11)
# Who else depends on a product that is free of this.
_ALSO = {"dairy": {"lactose", "vegan"}, "lactose": {"dairy"}, "vegetarian": {"vegan"}}
_ALSO |= {"gluten": {"wheat"}, "wheat": {"gluten"}}
_ADULTS = Group(19 * 12, 70 * 12 + 11)


def audiences_of(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Whom each item is only for, and first for. A column comes before the catalogue."""
    foods, names = products.foods_of(data), names_of(data, "item")
    usual = {
        products.ONLY_FOR: map(audiences.only_for, foods, names),
        products.FIRST_FOR: map(audiences.first_for, foods, names, column_of(data, "item", "tags")),
    }
    only, first = (
        np.array(
            [
                "" if own.casefold().strip(",; ") in EVERYONE else own.strip(",; ") or default
                for own, default in zip(column_of(data, "item", column), defaults, strict=True)
            ],
            dtype=object,
        )
        for column, defaults in usual.items()
    )
    return only, first


class Audiences:
    def __init__(self, data: xr.Dataset) -> None:
        self._data, weight = data, claims(data).values
        self.members = data.get("members", claims(data) / weight[weight > 0].min()).values
        self._kind, self._people = pd.factorize(column_of(data, "household", PEOPLE))

    def by_item(self, texts: np.ndarray) -> dict[int, np.ndarray]:
        """For each item that has a text. Of several audiences, any one will do."""
        is_formula = list(map(portions.is_formula, products.foods_of(self._data)))
        keys = {int(at): (texts[at], is_formula[at]) for at in np.flatnonzero(texts != "")}
        counts = {
            (text, formula): np.max([self._of(part, formula) for part in audience_parts(text)], 0)
            for text, formula in set(keys.values())
        }
        return {at: counts[key] for at, key in keys.items()}

    def infants(self) -> np.ndarray:
        return self._likely(INFANTS, 0.5)

    def _of(self, text: str, is_formula: bool) -> np.ndarray:
        if (group := parse_group(text)) is not None:
            # A baby whose months are not given may be too young for follow-on milk.
            return self._likely(group, 1) if is_formula and group.youngest else self._of_age(group)
        codes, notes = self._notes
        if text == audiences.MILK_ALLERGY:
            fits = ["dairy" in note.of_baby().allergies for note in notes]
        else:
            wanted = note_reader(*vocabulary_of(self._data)).read(text)
            whose = [note.of_baby() if is_formula and wanted.foods else note for note in notes]
            fits = [_is_among(note, wanted) for note in whose]
        column = column_of(self._data, "household", "_".join(text.casefold().split()))
        is_marked = np.isin([cell.casefold() for cell in column], ["yes", "y", "x", "1", "true"])
        return (self.infants() if is_formula else self.members) * (
            np.array(fits)[codes] | is_marked
        )

    @cached_property
    def _notes(self) -> tuple[np.ndarray, list[Note]]:
        return notes_of(self._data)

    def _of_age(self, group: Group) -> np.ndarray:
        """Somebody who is only counted as a child is likely to be of an age, or may be."""
        found = self._likely(group, 0.5)
        if found.any() or group.oldest <= INFANTS.oldest:
            return found
        return self._likely(group, 1e-9)

    def _likely(self, group: Group, least: float) -> np.ndarray:
        def fits(person: Group) -> bool:
            if person.oldest == 0:  # an age of 0 is any month of the first year
                person = Group(0, INFANTS.oldest, person.sex)
                if group.oldest <= INFANTS.oldest and least < 1:
                    return True
            shared = min(group.oldest, person.oldest) - max(group.youngest, person.youngest) + 1
            is_of_sex = not (group.sex and person.sex and group.sex != person.sex)
            return is_of_sex and shared >= least * (person.oldest - person.youngest + 1)

        counts = [sum(n for person, n in people_in(text) if fits(person)) for text in self._people]
        # With no ages, all that we know is that an adult lives there.
        unknown = np.array([not people_in(text) for text in self._people]) & fits(_ADULTS)
        return np.where(
            unknown[self._kind], self.members.clip(max=1), np.array(counts, float)[self._kind]
        )


def _is_among(note: Restrictions, wanted: Restrictions) -> bool:
    foods = wanted.foods.union(*(_ALSO.get(food, ()) for food in wanted.foods))
    if foods & (note.allergies | note.avoided) or wanted.requests & note.requests:
        return True
    return bool(wanted.limits & note.limits) or bool(wanted.lacks and wanted.lacks <= note.lacks)
