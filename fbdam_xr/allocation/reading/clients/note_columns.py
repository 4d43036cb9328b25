"""The columns of a client list that are notes, each worded so that it reads as one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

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
from fbdam_xr.allocation.reading.clients.doubts import (
    about_a_food,
    is_plainly_notes,
    notes_in_names,
)
from fbdam_xr.allocation.reading.questions import Evidence, ask
from fbdam_xr.errors import Problems, did_you_mean, quote, some_of
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed, words_in
from fbdam_xr.nutrition.diets import ALLERGENS, MEATS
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
_NAME = re.compile("household_id|(client_?s?_)?(first|last|full|family|sur)?_?name")
_CAN_EAT = re.compile(r"(?i)\b(?:can|able to|eats?|ok|okay|allowed|tolerates?)\b(?!['’])")
_ABOUT_DIET = ABOUT_ALLERGIES | {"diet", "dietary", "restriction", "exclusion", "avoid"}
_ANY_ALLERGY = ABOUT_ALLERGIES | set(
    plain_words("any food known has have do you or anyone in your household")
)
# It says or may say yes, and no more.
_MARK = re.compile(r"(?i)(?:yes|y|x|si|true|1|maybe|possibly|unsure|not sure)\W*|(?![-–—/. ]*$)\W+")
_DITTO = re.compile(r"""(?i)["“”″〃^]+|''|ditto|same|(?:same )?(?:as|see) above""")
# As a clause of its own, so that `husband died` and `do not pack pork` are none.
_HAS_LEFT = re.compile(
    r"(?i)(?:^|[-–,;:.(*])\s*(?:(?:client|family|has|have|now) )*(?:deceased|died|passed away|"
    r"inactive|moved (?:away|out(?: of (?:the )?\w+)?)|left (?:the )?area|do(?: not|n't) pack|"
    r"no longer (?:com\w+|attend\w*|a client))(?: (?:in |on )?\w* ?\d.*)?\s*(?:$|[-–,;.!)*])"
)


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
    for column in filter(_NAME.fullmatch, ["household_id", *table.unread] if as_typed else ()):
        if (remarks := notes_in_names(table.text(column))).any():
            table.claim(column, table.meanings.get(column, "notes"))
            found.append(NoteColumn(table, table.headings[column], Column.of(remarks), column))
    for column in (column for column in table.others if column not in table.meanings):
        is_free_text = FREE_TEXT.intersection(plain_words(table.wording(column)))
        if (as_typed or is_free_text) and (note := _as_notes(table, column)):
            table.claim(column, "notes")
            found.append(note)
    found = [column for column in found if column.cells.filled.any() or column.name not in _LISTED]
    typed = [column for column in found if column.is_private]
    with_remarks = dict.fromkeys(["household_id", *(each.name for each in typed)])
    for column in with_remarks if as_typed and "active" in table.layout.specs else ():
        table.report(
            _rows(table.text(column), _HAS_LEFT.search) & (table.text("active") == ""),
            lambda _: (
                "a remark says that they may no longer come. Remove the row, or add a column "
                "Active with yes or no."
            ),
            column,
        )
    return [_without_marks(column, typed) if column.is_private else column for column in found]


def _rows(texts: np.ndarray, fits: Callable[[str], object]) -> np.ndarray:
    codes, distinct = pd.factorize(texts)
    return np.array([bool(cell and fits(cell)) for cell in distinct], dtype=bool)[codes]


def _without_marks(column: NoteColumn, typed: list[NoteColumn]) -> NoteColumn:
    """A tick under Allergies is refused, unless another column says to what. So is a ditto."""
    table, texts, read = column.table, column.cells.text, NoteReader().read
    words = set(plain_words(f"{column.heading} {table.wording(column.name)}"))
    is_mark = _rows(texts, _MARK.fullmatch) & bool(words & _ABOUT_DIET)
    if column.name == EXCLUSIONS:  # `1` or `x` may be an item's id
        is_mark &= ~_rows(texts, str.isalnum)
    is_ditto, wrong = _rows(texts, _DITTO.fullmatch), is_mark.copy()

    def explains(usual: Stance, cell: str) -> object:
        note = read(cell, usual)
        is_allergy = note.allergies or "gluten" in note.foods
        return is_allergy if words & ABOUT_ALLERGIES else note.foods or note.limits

    for other in typed if is_mark.any() and "other" not in words else ():
        wrong &= ~_rows(other.cells.text, partial(explains, other.usual))
    if is_ditto.any() and _rows(texts, lambda cell: read(cell, column.usual).in_words()).any():
        wrong |= is_ditto
    table.report(
        wrong,
        lambda at: (
            f"{quote(texts[at])} under {quote(column.heading)} is not understood. Write it out, "
            "like `peanut allergy`, `halal` or `none`."
        ),
        column.name,
    )
    is_none = (texts == "0") & (column.name != EXCLUSIONS)
    return replace(column, cells=Column.of(np.where(is_mark | wrong | is_none, "", texts)))


def _as_notes(table: Table, column: str) -> NoteColumn | None:
    heading, cells = table.wording(column), table.columns[column]
    words = set(plain_words(" ".join(words_in(heading))))
    found = NoteColumn(table, table.headings[column], cells, column)

    def worded(texts: np.ndarray | list[str], *, is_private: bool = True) -> NoteColumn:
        return replace(found, cells=Column.of(np.array(texts, object)), is_private=is_private)

    reader, name = NoteReader(), heading.rstrip("?: ") or heading
    about, (yes, no) = reader.read(name), table.ticks(column)
    has_ticks = (cells.filled & (yes | no | _rows(cells.text, _MARK.fullmatch))).any()
    if has_ticks and _CAN_EAT.search(name := name.replace("_", " ")) and not about.foods:
        foods = reader.read(_CAN_EAT.sub("", name), Stance.AVOID).foods & (ALLERGENS | MEATS)
        if foods and not words & ABOUT_ALLERGIES:  # only a yes allows it
            return worded(np.where(yes, "", f"no {' or '.join(sorted(foods))}"), is_private=False)
    names_a_need = not (about.unclear or words & ABOUT_NOTES)  # unlike `Diet (such as halal)`
    lone = (about.foods - reader.read(name, Stance.WISH).foods) & (ALLERGENS | MEATS)
    if names_a_need and lone and (cells.filled & no).any():
        ask(table, column, about_a_food(lone))  # under `Nuts`, the yes or the no may be the ban
        return None
    if table.has_flags(column):
        last = name.split()[-1].lower() if "opener" not in words else "can opener"
        if reader.read(f"no {last}").lacks and not words & {"no", "only", "homeless"}:
            lacks = cells.filled & ~table.flags(column)  # `Has a cooker?`
            return worded(np.where(lacks, f"no {last}", ""), is_private=False)
        if about.in_words() or (about.unknown_allergies and not words <= _ANY_ALLERGY):
            return worded(np.where(yes, name, ""), is_private=False)
    elif about.foods and ((has_ticks and names_a_need) or words & ABOUT_ALLERGIES):
        # `son` or `?`, under Nut allergy
        said = [f"{name}: {cell}" if _is_answer(cell) else "" for cell in cells.text]
        return worded(np.where(yes | _rows(cells.text, _MARK.fullmatch), name, said))
    if words & ABOUT_ALLERGIES and not words & ABOUT_NOTES:
        return replace(found, usual=Stance.ALLERGY)
    if words & ABOUT_COOKING:
        return worded(list(map(_as_equipment, cells.text)))
    if words & ABOUT_NOTES and (
        (has_ticks and words & _ABOUT_DIET) or re.search(r"[^ -@]", "".join(cells.cells))
    ):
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
