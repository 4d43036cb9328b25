"""The households' notes. Inputs and runs keep what was understood of them, never their words."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.labels import NOTES, attributes_of, with_columns
from fbdam_xr.allocation.inputs.people import DIETS, column_of
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.groups import parse_group
from fbdam_xr.nutrition.notes import Note, NoteReader
from fbdam_xr.nutrition.typed_tags import typed_tags
from fbdam_xr.nutrition.words import plain_words

PRINTED = "printed"  # the columns that the policy names, as they were typed
NOT_UNDERSTOOD = "an allergy that was not understood"
# The words of headings. Under the first, any table has free text.
FREE_TEXT = set(plain_words("note comment remark medical"))
ABOUT_NOTES = FREE_TEXT | set(
    plain_words(
        "diet dietary restriction requirement preference needs health dislike avoid info "
        "information condition"
    )
)
ABOUT_ALLERGIES = set(plain_words("allergy allergic allergen intolerance alergia"))
ABOUT_COOKING = set(plain_words("cooking facility appliance equipment kitchen"))


def audience_parts(text: str) -> list[str]:
    """`under 4, halal` names two."""
    return [part for part in map(str.strip, re.split("[,;]| or ", text)) if part]


def own_tags(tags: Iterable[str]) -> set[str]:
    typed = {tag for cell in set(tags) for tag in set().union(*typed_tags(cell))}
    words = typed.union(*(tag.split("_") for tag in typed))
    return words - {"may", "contain", "trace", "of"} - diets.USUAL


def note_reader(
    tags: Iterable[str], audiences: Iterable[str], ids: Iterable[str] = ()
) -> NoteReader:
    """One that knows the words in the items' `tags`, and in their columns of `audiences`."""
    parts = {part.casefold() for text in set(audiences) for part in audience_parts(text)}
    return NoteReader(own_tags(tags), [part for part in parts if not parse_group(part)], ids)


def vocabulary_of(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The arguments of `note_reader`."""
    whom = [column_of(data, "item", name) for name in (products.ONLY_FOR, products.FIRST_FOR)]
    return column_of(data, "item", "tags"), np.concatenate(whom)


def notes_of(data: xr.Dataset) -> tuple[np.ndarray, list[Note]]:
    """Each distinct note once, and for each household which one it has."""
    codes, texts = pd.factorize(column_of(data, "household", NOTES))
    if not any(texts):
        return codes, [Note()]
    return codes, list(map(note_reader(*vocabulary_of(data)).read, texts))


def columns_for(notes: list[Note], codes: np.ndarray) -> dict[str, np.ndarray]:
    named = diets.ALLERGENS | diets.DIETS.keys()
    texts = {
        NOTES: [
            "; ".join(filter(None, [n.in_words(), NOT_UNDERSTOOD if n.unknown_allergies else ""]))
            for n in notes
        ],
        DIETS: [", ".join(sorted((n.allergies | n.avoided) & named)) for n in notes],
    }
    return {name: np.array(own, dtype=object)[codes] for name, own in texts.items()}


def with_understood_notes(data: xr.Dataset) -> xr.Dataset:
    """A Dataset of the user's own, or a run from before format 3, has the notes as typed."""
    if "household" not in data.dims:
        return data
    columns, typed = attributes_of(data, "household"), column_of(data, "household", NOTES)
    private = []
    for heading in columns.keys() - {NOTES, DIETS, PRINTED}:
        if (words := set(plain_words(heading))) & (ABOUT_NOTES | ABOUT_ALLERGIES | ABOUT_COOKING):
            cells = column_of(data, "household", heading)
            is_copy = any(cell and cell in note for cell, note in zip(cells, typed, strict=True))
            if words & FREE_TEXT and not is_copy:
                typed = typed + "\n" + cells
            if words & FREE_TEXT or is_copy:
                private.append(columns[heading].name)
    if not (private or typed.any()):
        return data
    data = with_columns(data.drop_vars(private), "household", {NOTES: typed})
    codes, notes = notes_of(data)
    return with_columns(data, "household", columns_for(notes, codes))
