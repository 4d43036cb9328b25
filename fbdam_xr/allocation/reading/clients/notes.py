"""Each household's notes, as what was understood of them.

A note may be about an allergy, so what is unclear is refused or pointed out, never let through.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs.notes import columns_for, note_reader, own_tags
from fbdam_xr.allocation.reading.clients.note_columns import EXCLUSIONS, NoteColumn
from fbdam_xr.errors import Severity, did_you_mean, quote, some_of, warn
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.notes import Note
from fbdam_xr.nutrition.typed_tags import joined
from fbdam_xr.nutrition.words import plain_words, singular

_MOST_QUOTED = 200


class ClientNotes:
    """`ids` has each item's own id and its food's. `any_tagged` says if any item is described."""

    def __init__(
        self,
        tags: Iterable[str],
        audiences: Iterable[str],
        ids: list[tuple[str, str]],
        *,
        any_tagged: bool,
    ) -> None:
        tags, audiences, self._any_tagged = list(tags), list(audiences), any_tagged
        self._labels = np.array([label for label, _ in ids], dtype=object)
        self._ids = [{"_".join(plain_words(name)) for name in pair} - {""} for pair in ids]
        all_ids = sorted(set().union(*self._ids))
        self._known = {*diets.USUAL, *diets.DIETS, *own_tags(tags), *all_ids}
        self._reader = note_reader(tags, audiences)
        self._reader_of_ids = note_reader(tags, audiences, all_ids)

    def read(
        self, columns: list[NoteColumn], households: pd.Index, lower: np.ndarray
    ) -> dict[str, np.ndarray]:
        """The further columns for the inputs. It also marks the `named_items` of each household."""
        self.named_items, self.named = np.zeros(lower.shape, bool), dict[int, set[str]]()
        texts = np.full(len(households), "", dtype=object)
        for column in (each for each in columns if "household_id" in each.table):
            table, codes = column.table, column.cells.codes
            reader = self._reader_of_ids if column.name == EXCLUSIONS else self._reader
            notes = [reader.read(cell, column.usual) for cell in column.cells.cells]
            faults = np.array([self._fault(note, column) for note in notes], dtype=object)[codes]
            table.report(faults != "", faults.__getitem__, column.name)
            if not any(faults):
                _point_out(column, notes)
            words, at = (
                [note.in_words() for note in notes],
                table.matches("household_id", households),
            )
            for row in np.flatnonzero(column.cells.filled & (at >= 0)):
                texts[at[row]] = joined(texts[at[row]], words[codes[row]])
                if named := notes[codes[row]].items:
                    self.named_items[:, at[row]] |= [bool(named & ids) for ids in self._ids]
                    self.named.setdefault(at[row], set()).update(named)
            self._refuse_bounded(column, at, (lower > 0) & self.named_items)
        codes, distinct = pd.factorize(texts)
        found = columns_for(list(map(self._reader.read, distinct)), codes)
        return {name: text for name, text in found.items() if text.any()}

    def _refuse_bounded(self, column: NoteColumn, at: np.ndarray, bounded: np.ndarray) -> None:
        if column.name == EXCLUSIONS and bounded.any():
            column.table.report(
                bounded[:, at].any(axis=0) & (at >= 0),
                lambda row: (
                    f"its exclusions rule out {some_of(self._labels[bounded[:, at[row]]])}, which "
                    "has a lower bound. Remove one."
                ),
            )

    def _fault(self, note: Note, column: NoteColumn) -> str:
        if note.unknown_allergies:
            text = note.unknown_allergies[0]
            remedy = (
                "Write it like `peanut allergy`, and end that sentence before anything else. For "
                "an allergen that we do not know, tag the products that hold it with that word."
            )
            return f"the allergy {quote(text)} is not understood. {self._hint(text) or remedy}"
        if column.name != EXCLUSIONS:
            return ""
        if note.unclear:
            text = note.unclear[0]
            remedy = "Write `no` and a word, and tag the items that hold it with that word."
            cause = f"the exclusion {quote(text)} is not a tag, an item or a diet."
            return f"{cause} {self._hint(text) or remedy}"
        if note.bare:
            cause = f"{quote(min(note.bare))} could mean only such items, or none of them."
            return f"{cause} For none, put `no` first."
        if note.foods and not self._any_tagged:
            cause = f"{quote(min(note.foods))} rules out nothing, as no item has tags."
            return f"{cause} Add a column tags to the items."
        return ""

    def _hint(self, text: str) -> str:
        words = (w for w in text.split() if len(w) > 2 and self._known.isdisjoint({w, singular(w)}))
        return next(filter(None, (did_you_mean(word, self._known, "", 0.8) for word in words)), "")


def _point_out(column: NoteColumn, notes: list[Note]) -> None:
    place = f"{column.table.name}, column {quote(column.heading)}"
    doubtful, unclear = [], []
    for text, note in zip(column.cells.cells, notes, strict=True):
        taken = f"{quote(text)} (taken for {note.in_words() or 'no restriction'})"
        if note.doubtful:
            doubtful.append(taken)
        elif note.unclear and column.is_private:
            unclear.append(taken)
    if doubtful:
        warn(
            f"{place}: these notes name a food, and could mean something else: "
            f"{some_of(doubtful, _MOST_QUOTED)}. Write them like `no pork`, `nut allergy` or "
            "`wants milk`.",
            Severity.SAFETY,
        )
    if unclear:
        warn(
            f"{place}: these notes are not about food, or only in part: "
            f"{some_of(unclear, _MOST_QUOTED)}. Only what they were taken for goes into a plan."
        )
