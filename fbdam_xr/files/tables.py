"""A table of cells, and the checks that turn its columns into labels, numbers and dates."""

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fbdam_xr.arguments import setting
from fbdam_xr.errors import Problems, did_you_mean, listed, quote, some_of, warn
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.grid import UNSTORED, Column
from fbdam_xr.files.headings import ColumnSpec, Headings
from fbdam_xr.files.labels import find_labels
from fbdam_xr.files.numbers import POINT, Readings, read_numbers
from fbdam_xr.files.settings import ReadSettings

_YES = {"yes", "y", "true", "1", "x", "ja", "oui", "si", "sí", "wahr", "vrai", *"✓✔☑✅√"}
_NO = {"no", "n", "false", "0", "", "-", "nein", "non", "falsch", "faux"}
_NOTHING = {"n/a", "na", "n.a.", "-", "–", "—", "none"}
_NO_BOUND = {"inf", "infinity", "∞"}
_MOST_CAUSES, _ROWS_TO_LIST, _ROWS_TO_COMPARE = 5, 10, 200
_NUMBER_AND_UNIT = re.compile(r"^([\d.,' ]*\d) ?([^\W\d]{2,}|[gl])\.?$")


@dataclass
class Table:
    """Columns by name, and `headings` as they were written. Checks report to `problems`."""

    name: str
    rows: np.ndarray
    problems: Problems
    settings: ReadSettings
    point_by_default: bool
    layout: Headings
    columns: dict[str, Column] = field(default_factory=dict)
    headings: dict[str, str] = field(default_factory=dict)
    known: set[str] = field(default_factory=set)
    """The columns that the caller expects. Only their numbers say what the decimal mark is."""
    meanings: dict[str, str] = field(default_factory=dict)
    """What each column that we understand holds."""
    scopes: dict[str, str] = field(default_factory=dict)
    """What goes before a heading in the policy key `columns`, where that must name the table."""
    percentages: bool = False
    _readings: dict[str, Readings] = field(default_factory=dict)

    def __contains__(self, column: str) -> bool:
        return column in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def others(self) -> list[str]:
        return [name for name in self.columns if name not in self.known]

    @property
    def unread(self) -> list[str]:
        """The columns with data that nothing accounts for."""
        return [c for c in self.others if c not in self.meanings and self.columns[c].filled.any()]

    def claim(self, column: str, meaning: str, *, kept: bool = False) -> None:
        """One that is `kept` stays among the `others`, which become labels."""
        self.meanings[column] = meaning
        if not kept:
            self.known.add(column)

    def of(self, meaning: str) -> list[str]:
        return [column for column in self.columns if self.meanings.get(column) == meaning]

    def wording(self, column: str) -> str:
        """Its heading, or what the policy says that it means."""
        return self.layout.wording(self.headings[column])

    def read(self, name: str) -> np.ndarray:
        """By the type and the default in its row of the layout. Of several, the first."""
        spec, column = self.layout.specs[name], next(iter(self.of(name)), name)
        if spec.type == "number":
            is_required = spec.default == "required"
            return self.numbers(column, empty=None if is_required else float(spec.default or "nan"))
        return self.flags(column) if spec.type == "flag" else self.text(column)

    def point_out_unread(self, besides: Collection[str] = ()) -> None:
        if unread := [column for column in self.unread if column not in besides]:
            headings = some_of([self.headings[column] for column in unread], 50)
            warn(f"{self.name}: these columns are not read: {headings}.")

    def place(self, position: int) -> str:
        return f"{self.name}, row {self.rows[position]}"

    def subset(
        self, rows: np.ndarray, without: Sequence[str] = (), *, distinct: bool = False
    ) -> "Table":
        """Unless `distinct`, it keeps the other rows' cells, and so the clues to a decimal mark."""
        kept = [name for name in self.columns if name not in without]
        columns = {
            name: (Column.rows if distinct else Column.take)(self.columns[name], rows)
            for name in kept
        }
        headings = {name: self.headings[name] for name in kept}
        return replace(
            self,
            rows=self.rows[rows],
            columns=columns,
            headings=headings,
            _readings={} if distinct else dict(self._readings),
        )

    def with_percentages(self, *columns: str) -> "Table":
        """One whose numbers may be written like `80%`. A % above one of `columns` leaves doubt."""
        for column in columns:
            if "%" in self.headings.get(column, ""):
                cells = self.text(column)
                self.report(
                    np.array([cell not in ("", "0") and not cell.endswith("%") for cell in cells]),
                    lambda at, cells=cells: (  # type: ignore[misc]
                        f"{cells[at]} under a heading with % could be a fraction or a percentage. "
                        "Write it like 5%, or like 0.05 with no % in the heading."
                    ),
                )
        return replace(self, percentages=True, _readings={})

    def has(self, *columns: str) -> bool:
        """Whether all `columns` are there. Reports those that are not."""
        missing = [column for column in columns if column not in self]
        for column in missing:
            found = some_of([quote(heading) for heading in self.headings.values()], 10)
            hint = did_you_mean(column, self.others, "").replace("Did you mean", " Is it")
            remedy = "Add it to the header."
            if about := self.layout.specs.get(column, ColumnSpec(column)).description:
                answer = setting("columns.HEADING", column)
                remedy = f"Add it, or say which it is with {answer}. It has: {about}"
            if any(re.fullmatch(r"[\d.]+", heading) for heading in self.headings.values()):
                remedy = f"If that row is data, add a row of headings above it. If not: {remedy}"
            parts = {"cells": tuple(self.headings.values())} if about else {}
            cause = f"no column {quote(column)} among {found}."
            self.problems.add(self.name, f"{cause} {remedy}{hint}", column=column, **parts)
        return not missing

    def refuse_near_misses(self, *columns: str) -> None:
        """A misspelt optional column must not be dropped unseen."""
        absent = [column for column in columns if column not in self]
        for other in self.others:
            if hint := did_you_mean(other, absent, "", closeness=0.85):
                message = f"the column {quote(self.headings[other])} is not one that we read."
                self.problems.add(self.name, f"{message} {hint} If not, give it another name.")

    def text(self, column: str) -> np.ndarray:
        """Empty cells, if there is no such column."""
        return self.columns[column].text if column in self else np.full(len(self), "", object)

    def labels(self, column: str, *, repeats: bool = False) -> pd.Index:
        """The labels that this table defines, one for each row unless they may repeat."""
        cells, labels = self.columns[column], self.text(column)
        heading = self.headings[column]
        self.report(
            ~cells.filled, lambda _: f"{heading} is empty. Fill it in or remove the row.", column
        )
        self.report(
            (abs(cells.stored) >= 1e15)[cells.codes],
            lambda _: f"{heading} is a number too long for a spreadsheet. Enter it as text.",
            column,
        )
        if not len(labels):
            self.problems.add(self.name, "has no rows. Add at least one.")
        if repeats:
            return pd.Index(pd.unique(labels), dtype=object)
        if not (index := pd.Index(labels, dtype=object)).is_unique:
            self.report_repeats(np.where(cells.filled, pd.factorize(labels)[0], -1), [column])
        return index

    def matches(self, column: str, known: pd.Index) -> np.ndarray:
        """Where each row's label stands in `known`, or −1."""
        return find_labels(self.columns[column].cells, known)[self.columns[column].codes]

    def labels_among(self, column: str, known: pd.Index) -> int:
        """How many of the column's distinct labels are `known`."""
        return int((find_labels(self.columns[column].cells, known) >= 0).sum())

    def positions(
        self, column: str, known: pd.Index, defined_in: str, noun: str = ""
    ) -> np.ndarray:
        """As `matches`, and a label that is not known is a problem."""
        cells, noun = self.columns[column], noun or column.removesuffix("_id")
        found = self.matches(column, known)
        self.report(
            found < 0,
            lambda at: (
                f"{noun} {quote(cells.at(at))} is not in {defined_in}. "
                + did_you_mean(cells.at(at), known, "Add it there, or remove this row.")
            ),
            column,
        )
        return found

    def numbers(
        self, column: str, *, empty: float | None = None, signed: bool = False, like: float = 1250.5
    ) -> np.ndarray:
        """Finite numbers, of at least 0 unless `signed`.

        An empty cell is `empty`, or a problem if that is None.
        """
        if column not in self:
            return np.full(len(self), empty, dtype=float)
        cells, heading, readings = self.columns[column], self.headings[column], self._read(column)
        mark = self._decimal_mark(column) if readings.ambiguous.any() else None
        values = readings.under(mark) + 0.0
        if self.percentages:
            values /= [100 if cell.endswith("%") else 1 for cell in cells.cells]
        blank = cells.blank.copy()
        if column.startswith("cost") and empty is not None:
            blank |= np.array([cell.lower() in _NOTHING for cell in cells.cells], dtype=bool)
        if empty == np.inf:
            blank |= np.array([cell.lower() in _NO_BOUND for cell in cells.cells], dtype=bool)
        unreadable = ~np.isfinite(values) & ~blank

        def report(wrong: np.ndarray, cause: Callable[[int], str]) -> None:
            if wrong.any():
                self.report(
                    wrong[cells.codes], lambda at: f"{heading} {cause(cells.codes[at])}", column
                )
                values[wrong] = np.nan

        report(blank & (empty is None), lambda _: "is empty. Enter a number (0 for none).")
        report(
            unreadable & (cells.cells != UNSTORED) if unreadable.any() else unreadable,
            lambda k: f"{quote(cells.cells[k])} is not a number. Write it like {like}.",
        )
        report(
            (values < 0) & (not signed), lambda k: f"{cells.cells[k]} is negative. Enter 0 or more."
        )
        report(
            readings.ambiguous & (mark is None),
            lambda k: (
                f"{quote(cells.cells[k])} is {readings.point[k]:g} with a decimal point and "
                f"{readings.comma[k]:g} with a decimal comma, and the table does not show which. "
                f"Say so with {setting('read.decimal', 'point')} or read.decimal=comma."
            ),
        )
        if len(readings.currencies) > 1:
            currencies = " and ".join(sorted(readings.currencies))
            self.problems.add(self.name, f"{heading} mixes {currencies}. Use one currency.")
        values[blank] = np.nan if empty is None else empty
        return values[cells.codes]

    def take_units(self, column: str) -> np.ndarray:
        """The word after each number, as in `25 kg`. The numbers stay."""
        cells = self.columns[column]
        parts = [_NUMBER_AND_UNIT.fullmatch(cell) for cell in cells.cells]
        self.put(column, cells.mapped(lambda cell: _NUMBER_AND_UNIT.sub(r"\1", cell)))
        return np.array([part[2] if part else "" for part in parts], dtype=object)[cells.codes]

    def _read(self, column: str) -> Readings:
        if column not in self._readings:
            cells = self.columns[column]
            if self.percentages:
                cells = cells.mapped(lambda cell: cell.removesuffix("%").strip())
            self._readings[column] = read_numbers(cells)
        return self._readings[column]

    def _decimal_mark(self, column: str) -> str | None:
        """From the column's other cells, or else the table's. A setting never overrules those."""
        figures = [c for c in self.known & self.columns.keys() if not c.endswith(("_id", "name"))]
        clues = self._read(column).clues or set().union(*(self._read(c).clues for c in figures))
        if len(clues) == 1:
            return clues.pop()
        readings = self._read(column)
        with_commas = any("," in cell for cell in self.columns[column].cells[readings.ambiguous])
        plain = self.point_by_default and not clues and not with_commas
        return self.settings.decimal or (POINT if plain else None)

    def has_figures(self, column: str) -> bool:
        return bool(np.isfinite(self._read(column).under(None)).any())

    def has_flags(self, column: str) -> bool:
        return all(cell.casefold() in _YES | _NO for cell in self.columns[column].cells)

    def ticks(self, column: str) -> tuple[np.ndarray, np.ndarray]:
        """The rows that say yes, and those that say no or nothing. Any other is unsure."""
        words = pd.Index([cell.casefold() for cell in self.text(column)], dtype=object)
        return words.isin(_YES), words.isin(_NO | _NOTHING)

    def rename(self, column: str, name: str) -> None:
        self.columns[name], self.headings[name] = (
            self.columns.pop(column),
            self.headings.pop(column),
        )
        self.meanings.pop(column, None)
        self.claim(name, name)
        self._readings.pop(name, None)

    def put(self, column: str, cells: Column) -> None:
        """In place of the column of that name, if there is one."""
        self.columns[column] = cells
        self.headings.setdefault(column, column)
        self._readings.pop(column, None)

    def flags(self, column: str) -> np.ndarray:
        words = pd.Index([cell.casefold() for cell in self.text(column)], dtype=object)
        self.report(
            ~words.isin(_YES | _NO),
            lambda at: (
                f"{self.headings[column]} {quote(words[at])} is neither yes nor no. "
                "Write one of those."
            ),
            column,
        )
        return words.isin(_YES)

    def dates(self, column: str) -> list[datetime.date | None]:
        """None where a cell is empty or was reported."""
        cells, heading = self.columns[column], self.headings[column]
        readings = [read_date(cell) for cell in cells.cells]
        clues = {order for found in readings if len(found) == 1 for order in found}
        order = clues.pop() if len(clues) == 1 else self.settings.date_order
        dates = [
            found[order] if order in found else next(iter(found.values()), None)
            for found in readings
        ]
        unreadable = np.array([not found for found in readings], dtype=bool) & (cells.cells != "")
        unsure = np.array([len(set(f.values())) > 1 and not order for f in readings], dtype=bool)
        self.report(
            unreadable[cells.codes],
            lambda at: (
                f"{heading} {quote(cells.at(at))} is not a date with a year of four digits. "
                "Write it like 2019-03-25."
            ),
            column,
        )
        self.report(
            unsure[cells.codes],
            lambda at: (
                f"{heading} {quote(cells.at(at))} could have the day or the month first. "
                f"Say which with {setting('read.date_order', 'dmy')} or read.date_order=mdy."
            ),
            column,
        )
        return [None if unsure[code] else dates[code] for code in cells.codes]

    def report(self, wrong: np.ndarray, describe: Callable[[int], str], column: str = "") -> None:
        """One message for each cause. Many rows that fail one check have one cause."""
        positions = np.flatnonzero(wrong)
        causes: dict[str, list[int]] = {}
        for at in positions[:_ROWS_TO_COMPARE]:
            causes.setdefault(describe(at), []).append(at)
            if len(causes) > _MOST_CAUSES:
                break
        if causes and (len(causes) > _MOST_CAUSES or len(positions) > _ROWS_TO_COMPARE):
            causes = {next(iter(causes)): positions.tolist()}
        for cause, (first, *others) in causes.items():
            rows = [f"row {row}" for row in self.rows[others[:_ROWS_TO_LIST]]]
            if len(others) > len(rows):
                rows.append(f"{len(others) - len(rows):,} more")
            self.problems.add(
                self.place(first),
                f"{cause} Likewise {listed(rows)}." if rows else cause,
                table=self.name,
                rows=tuple(self.rows[[first, *others]].tolist()),
                column=self.headings.get(column),
            )

    def name_rows(self, which: np.ndarray) -> str:
        """`roster.csv, rows 2, 3 and 9`, for a warning."""
        rows = self.rows[which]
        return f"{self.name}, row{'s' * (len(rows) > 1)} {some_of(rows, _ROWS_TO_LIST)}"

    def report_repeats(self, keys: np.ndarray, columns: Sequence[str]) -> None:
        """Report rows whose key an earlier row has. A negative key is no key."""

        def describe(at: int) -> str:
            labels = " with ".join(f"{c} {quote(self.columns[c].at(at))}" for c in columns)
            first = self.rows[np.argmax(keys == keys[at])]
            return f"{labels} is already in row {first}. Keep one of the two rows."

        if len(keys) and np.count_nonzero(_seen(keys)) < np.count_nonzero(keys >= 0):
            self.report(pd.Index(keys).duplicated() & (keys >= 0), describe, columns[-1])


def _seen(keys: np.ndarray) -> np.ndarray:
    seen = np.zeros(max(keys.max(), 0) + 2, dtype=bool)
    seen[keys] = True
    return seen[:-1]
