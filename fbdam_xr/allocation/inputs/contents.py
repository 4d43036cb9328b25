"""What each item holds: the record of its match, with its label and its tags on top."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import matches, products
from fbdam_xr.allocation.inputs.labels import names_of, with_columns
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.catalogue import Food
from fbdam_xr.nutrition.contents import Basis, Contents
from fbdam_xr.nutrition.matching import as_named, match
from fbdam_xr.nutrition.words import is_american

TAGS, ALLERGENS, INGREDIENTS = TYPED = "tags", "allergens", "ingredients"
_RECORD = (matches.CONTAINS, matches.CONTENTS_FROM, matches.FREE_OF)


def contents_of(data: xr.Dataset) -> list[Contents]:
    columns = (column_of(data, "item", name) for name in (*TYPED, *_RECORD))
    rows = zip(names_of(data, "item"), products.foods_of(data), *columns, strict=True)
    found = []
    for name, food, tags, allergens, ingredients, contains, basis, free_of in rows:
        if basis in set(Basis):
            listed = "" if contains == matches.ANYTHING else contains
            absent = frozenset(filter(None, free_of.split(", ")))
            known = Contents(diets.from_short(listed), Basis(basis), absent)
        elif (tags or allergens) and not contains:  # with figures of its own, it says all itself
            known, tags = Contents(basis=Basis.LABEL), f"{tags}, {allergens}"
        else:
            known = _by_name(name, food, contains)
        labelled = known.with_label(name, ingredients, allergens, us=is_american(name))
        found.append(labelled.with_tags(tags))
    return found


def _by_name(name: str, food: Food | None, contains: str) -> Contents:
    """Before format 3, a match recorded what it `contains` and not how we knew."""
    found = match(name)
    if food is not None and (found.food and found.food.id) != food.id:
        found = as_named(food, name)
    guess = found.contents(name)
    if contains == matches.ANYTHING:
        return replace(guess, basis=Basis.UNKNOWN)
    return guess.holding(diets.from_short(contains))


def record_of(contents: Contents) -> dict[str, str]:
    is_blank = contents.basis == Basis.UNKNOWN and not contents.tags
    held = matches.ANYTHING if is_blank else ", ".join(diets.in_short(contents.tags))
    texts = held, str(contents.basis), ", ".join(sorted(contents.free_of))
    return dict(zip(_RECORD, texts, strict=True))


def with_record(data: xr.Dataset) -> xr.Dataset:
    """The record of each matched item says what is used."""
    is_matched = matches.recorded(data, matches.MATCH) != ""
    if not is_matched.any():
        return data
    rows = list(map(record_of, contents_of(data)))
    columns = {name: np.array([row[name] for row in rows], dtype=object) for name in _RECORD}
    return with_columns(data, "item", {n: np.where(is_matched, c, "") for n, c in columns.items()})
