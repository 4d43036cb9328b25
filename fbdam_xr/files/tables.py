"""Tables of text cells, and the checks that turn their columns into labels and numbers."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fbdam_xr.errors import InputError, Problems, did_you_mean, quote
from fbdam_xr.files.text import read_text

_FORMULA = re.compile(r"'*\s*[=+\-@]")
_YES, _NO = {"yes", "y", "true", "1", "x"}, {"no", "n", "false", "0", ""}


@dataclass
class Table:
    """Cells as text, indexed by their row in the file. Checks report to `problems`."""

    name: str
    cells: pd.DataFrame
    problems: Problems

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def __len__(self) -> int:
        return len(self.cells)

    def place(self, position: int) -> str:
        return f"{self.name}, row {self.cells.index[position]}"

    def has(self, *columns: str) -> bool:
        """Whether all `columns` are there. Reports those that are not."""
        missing = [column for column in columns if column not in self]
        others = [column for column in self.cells if column not in columns]
        for column in missing:
            found = ", ".join(map(quote, self.cells.columns[:10]))
            hint = did_you_mean(column, others, "").replace("Did you mean", "Is it")
            self.problems.add(
                self.name,
                f"no column {quote(column)} among {found}. Add it to the header. {hint}".strip(),
            )
        return not missing

    def text(self, column: str) -> np.ndarray:
        return self.cells[column].to_numpy(dtype=object)

    def labels(self, column: str) -> pd.Index:
        """The labels that this table defines, one for each row."""
        labels = self.text(column)
        self.report(labels == "", lambda _: f"{column} is empty. Fill it in or remove the row.")
        if not len(labels):
            self.problems.add(self.name, "has no rows. Add at least one.")
        codes = np.where(labels == "", -1, pd.factorize(labels)[0])
        self.report_repeats(codes, [column])
        return pd.Index(labels, dtype=object)

    def positions(self, column: str, known: pd.Index, defined_in: str) -> np.ndarray:
        """Where each row's label stands in `known`, or −1."""
        labels = self.text(column)
        first = np.flatnonzero(~known.duplicated())
        found = known[first].get_indexer(pd.Index(labels, dtype=object))
        noun = column.removesuffix("_id")
        self.report(
            found < 0,
            lambda at: (
                f"{noun} {quote(labels[at])} is not in {defined_in}. "
                + did_you_mean(labels[at], known, "Add it there, or remove this row.")
            ),
        )
        return np.append(first, -1)[found]

    def numbers(self, column: str, *, empty: float | None = None) -> np.ndarray:
        """Finite numbers of at least 0. An empty cell is `empty`, or a problem if that is None."""
        if column not in self:
            return np.full(len(self), empty, dtype=float)
        text = self.text(column)
        codes, distinct = pd.factorize(text)
        values = np.array([_to_float(cell) for cell in distinct], dtype=float)[codes]
        blank = text == ""
        if empty is None:
            self.report(blank, lambda _: f"{column} is empty. Enter a number (0 for none).")
        unreadable = ~np.isfinite(values) & ~blank & (values != empty)
        self.report(
            unreadable,
            lambda at: f"{column} {quote(text[at])} is not a number. Write it like 1250.5.",
        )
        self.report(
            (values < 0) & ~unreadable,
            lambda at: f"{column} {text[at]} is negative. Enter 0 or more.",
        )
        values[unreadable | (values < 0)] = np.nan
        return np.where(blank, np.nan if empty is None else empty, values)

    def flags(self, column: str) -> np.ndarray:
        words = self.cells[column].astype(str).str.casefold()
        self.report(
            ~words.isin(_YES | _NO).to_numpy(),
            lambda at: f"{column} {quote(words.iloc[at])} is neither yes nor no. Write one.",
        )
        return words.isin(_YES).to_numpy()

    def report(self, wrong: np.ndarray, describe: Callable[[int], str]) -> None:
        self.problems.add_each(
            self.name, np.flatnonzero(wrong), lambda at: f"{self.place(at)}: {describe(at)}"
        )

    def report_repeats(self, keys: np.ndarray, columns: Sequence[str]) -> None:
        """Report rows whose key an earlier row has. A negative key is no key."""

        def describe(at: int) -> str:
            labels = " with ".join(f"{c} {quote(self.cells[c].iloc[at])}" for c in columns)
            first = self.cells.index[np.argmax(keys == keys[at])]
            return f"{labels} is already in row {first}. Keep one of the two rows."

        self.report(pd.Index(keys).duplicated() & (keys >= 0), describe)


def read_table(path: Path, problems: Problems) -> Table:
    reader = csv.reader(io.StringIO(read_text(path), newline=""), strict=True)
    try:
        rows = {
            n: [_unescaped(c.strip()) for c in row] for n, row in enumerate(reader, 1) if any(row)
        }
    except csv.Error as error:
        raise InputError(
            f"{path.name}, line {reader.line_num}: {error}. Check the quotation marks."
        ) from error
    if not rows:
        raise InputError(f"{path.name}: is empty. Add a header and rows.")
    header = rows.pop(next(iter(rows)))
    for name in {name for name in header if header.count(name) > 1}:
        raise InputError(f"{path.name}: two columns are named {quote(name)}. Rename one.")
    for number, row in rows.items():
        if any(row[len(header) :]):
            problems.add(
                f"{path.name}, row {number}",
                "has more cells than the header. Put quotation marks around text with a comma.",
            )
        row[:] = (row + [""] * len(header))[: len(header)]
    cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=object)
    return Table(path.name, cells, problems)


def is_table_file(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe, which we read back off."""
    frame = frame.rename(columns=_as_text)
    for column in frame.columns[[kind.kind not in "fiub" for kind in frame.dtypes]]:
        codes, distinct = pd.factorize(frame[column].fillna(""))
        frame[column] = np.array([_as_text(cell) for cell in distinct], dtype=object)[codes]
    frame.to_csv(path, index=False, lineterminator="\n")


def _as_text(cell: str) -> str:
    return "'" + cell if _FORMULA.match(cell) else cell


def _unescaped(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def _to_float(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan
