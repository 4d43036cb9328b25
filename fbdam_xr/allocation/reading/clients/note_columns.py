"""The columns of a client list that are notes, each worded so that it reads as one."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs.notes import (
    ABOUT_ALLERGIES,
    ABOUT_COOKING,
    ABOUT_NOTES,
    FREE_TEXT,
    PRINTED,
)
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading.clients.doubts import is_plainly_notes
from fbdam_xr.allocation.reading.questions import Evidence
from fbdam_xr.errors import Problems, did_you_mean, quote, some_of
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed, words_in
from fbdam_xr.nutrition.notes import NoteReader, Stance
from fbdam_xr.nutrition.typed_tags import joined
from fbdam_xr.nutrition.words import plain_words

EXCLUSIONS = "exclusions"
_LISTED = {
    EXCLUSIONS: Stance.AVOID,
    "allergies": Stance.ALLERGY,
    "dietary_requirements": Stance.NONE,
    "notes": Stance.NONE,
}
_BY_HEADING = {
    "dislike": Stance.DISLIKE,
    "avoid": Stance.AVOID,
    "restriction": Stance.AVOID,
}
_NO = ("none", "no", "n", "nil", "0", "false")
_NO_ANSWER = ("", "n a", "na", "any", "unknown")


@dataclass
class NoteColumn:
    """`usual` is what the heading says of a food that stands alone under it."""

    table: Table
    heading: str
    cells: Column
    name: str
    usual: Stance = Stance.NONE
    is_private: bool = True  # as a column of yes and no is not


def note_columns(table: Table, *, as_typed: bool) -> list[NoteColumn]:
    """In tables that are not `as_typed`, a column such as `diet` is only a label."""
    found = [
        NoteColumn(table, table.headings[column], table.columns[column], column, usual)
        for name, usual in _LISTED.items()
        for column in table.of(name)
    ]
    for column in (column for column in table.others if column not in table.meanings):
        is_free_text = FREE_TEXT.intersection(plain_words(table.wording(column)))
        if (as_typed or is_free_text) and (note := _as_notes(table, column)):
            table.claim(column, "notes")
            found.append(note)
    return [column for column in found if column.cells.filled.any() or column.name not in _LISTED]


def _as_notes(table: Table, column: str) -> NoteColumn | None:
    heading, cells = table.wording(column), table.columns[column]
    words = set(plain_words(" ".join(words_in(heading))))
    found = NoteColumn(table, table.headings[column], cells, column)

    def worded(texts: np.ndarray | list[str], *, is_private: bool = True) -> NoteColumn:
        return replace(found, cells=Column.of(np.array(texts, object)), is_private=is_private)

    reader, name = NoteReader(), heading.rstrip("?: ") or heading
    if table.has_flags(column):
        last = name.split()[-1].lower() if "opener" not in words else "can opener"
        if reader.read(f"no {last}").lacks and not words & {"no", "only", "homeless"}:
            lacks = cells.filled & ~table.flags(column)  # `Has a cooker?`
            return worded(np.where(lacks, f"no {last}", ""), is_private=False)
        if (about := reader.read(name)).in_words() or about.unknown_allergies:
            return worded(np.where(table.flags(column), name, ""), is_private=False)
    elif words & ABOUT_ALLERGIES and reader.read(name).foods:  # `son`, under Nut allergy
        return worded([f"{name}: {cell}" if _is_answer(cell) else "" for cell in cells.text])
    if words & ABOUT_ALLERGIES and not words & ABOUT_NOTES:
        return replace(found, usual=Stance.ALLERGY)
    if words & ABOUT_COOKING:
        return worded(list(map(_as_equipment, cells.text)))
    if words & ABOUT_NOTES and re.search(r"[^\W\d]", "".join(cells.cells)):
        if words & ABOUT_ALLERGIES:  # `Allergies / dietary notes`
            return replace(found, usual=Stance.AVOID)
        return replace(found, usual=next(filter(None, map(_BY_HEADING.get, words)), Stance.NONE))
    return found if is_plainly_notes(Evidence(table, column)) else None


def _is_answer(cell: str) -> bool:
    return " ".join(plain_words(cell)) not in (*_NO, *_NO_ANSWER)


def _as_equipment(cell: str) -> str:
    """Under Cooking facilities, `none` is no cooker, and `N/A` says nothing."""
    words = plain_words(cell)
    if " ".join(words) in _NO:
        return "no cooker"
    return cell if _is_answer(cell) and not {"ye", "y", "full", "all"} & set(words) else ""


def printed_columns(
    tables: list[Table], policy: Policy, households: pd.Index, problems: Problems
) -> dict[str, np.ndarray]:
    """Those that the policy names, as one text for each household."""
    texts = np.full(len(households), "", dtype=object)
    known = {h: (table, c) for table in tables for c, h in table.headings.items() if c in table}
    by_key = {squeezed(heading): heading for heading in known}
    for name in policy.print_columns if tables else ():
        if (heading := by_key.get(squeezed(name))) is None:
            remedy = did_you_mean(name, known, f"It has {some_of(list(map(quote, known)), 12)}.")
            cause = f"{tables[0].name} has no column {quote(name)}."
            problems.add("policy: print_columns", f"{cause} {remedy}")
            continue
        table, column = known[heading]
        table.known.add(column)
        for at, cell in zip(
            table.matches("household_id", households), table.text(column), strict=True
        ):
            if cell and at >= 0:
                texts[at] = joined(texts[at], f"{heading}: {cell}")
    return {PRINTED: texts} if texts.any() else {}
