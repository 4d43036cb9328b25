"""The cells of a file or a sheet, before anything is known of their meaning."""

import datetime
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from fbdam_xr.files.text import cleaned

HEAD_ROWS = 60  # enough to find the header in
# Stands for a formula with no stored value. No text can hold it.
UNSTORED = "\0formula"

Merged = tuple[int, int, int]
"""Cells merged downward, from 0: the first row, the row after the last, and the column."""


class Column:
    """Each distinct cell once, as long tables repeat theirs, and for each row which one it has.

    `stored` has the number that a cell is already known to hold, or NaN. Its text may be left
    empty, and is then made when it is asked for.
    """

    def __init__(self, codes: np.ndarray, cells: np.ndarray, stored: np.ndarray) -> None:
        self.codes, self._cells, self.stored = codes, cells, stored

    @classmethod
    def of(cls, values: np.ndarray) -> "Column":
        """From text and floats."""
        codes, distinct = pd.factorize(values)
        stored = np.full(len(distinct), np.nan)
        if pd.api.types.infer_dtype(distinct) != "string":
            numeric = np.array([not isinstance(cell, str) for cell in distinct], dtype=bool)
            stored[numeric], distinct[numeric] = distinct[numeric], ""
        return cls(codes, cleaned(distinct), stored)

    @classmethod
    def of_numbers(cls, values: np.ndarray) -> "Column":
        """They seldom repeat, so they are not worth counting."""
        return cls(
            np.arange(len(values)),
            np.repeat(np.array([""], object), len(values)),
            values.astype(float),
        )

    @classmethod
    def joined(cls, columns: Sequence["Column"]) -> "Column":
        """One below the other."""
        starts = np.cumsum([0, *(len(column.stored) for column in columns)])
        parts = ((c.codes + at, c._cells, c.stored) for c, at in zip(columns, starts, strict=False))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def cells(self) -> np.ndarray:
        if len(unwritten := np.flatnonzero(~np.isnan(self.stored))):
            self._cells[unwritten] = [self._text(code) for code in unwritten.tolist()]
        return self._cells

    def _text(self, code: int) -> str:
        is_unwritten = not self._cells[code] and not math.isnan(self.stored[code])
        return number_text(float(self.stored[code])) if is_unwritten else self._cells[code]

    @property
    def typed(self) -> np.ndarray:
        """The distinct cells that are not stored numbers."""
        return self._cells[np.isnan(self.stored)]

    @property
    def text(self) -> np.ndarray:
        return self.cells[self.codes]

    @property
    def values(self) -> np.ndarray:
        """By row, with the stored numbers still numbers."""
        return np.where(np.isnan(self.stored), self._cells, self.stored)[self.codes]

    @cached_property
    def blank(self) -> np.ndarray:
        """By distinct cell."""
        blank = np.isnan(self.stored)
        blank[blank] = ~self._cells[blank].astype(bool)
        return blank

    @cached_property
    def filled(self) -> np.ndarray:
        """By row."""
        return ~self.blank[self.codes] if self.blank.any() else np.ones(len(self.codes), bool)

    @cached_property
    def is_distinct(self) -> bool:
        """Whether no two rows have the same cell."""
        return np.bincount(self.codes).max(initial=0) < 2

    def at(self, row: int) -> str:
        return self._text(self.codes[row])

    def mapped(self, change: Callable[[str], str]) -> "Column":
        """With each typed cell changed."""
        cells = self._cells.copy()
        cells[np.isnan(self.stored)] = [change(cell) for cell in self.typed]
        return Column(self.codes, cells, self.stored)

    def take(self, rows: np.ndarray) -> "Column":
        """It keeps all the distinct cells."""
        return Column(self.codes[rows], self._cells.copy(), self.stored)

    def rows(self, which: np.ndarray) -> "Column":
        """With only the distinct cells that are still used."""
        codes, used = self.codes[which], np.zeros(len(self.stored), dtype=bool)
        used[codes] = True
        first = len(used) - np.count_nonzero(used)
        if used[first:].all():  # usually only the heading goes, which came first
            return Column(codes - first, self._cells[first:], self.stored[first:])
        return Column((np.cumsum(used) - 1)[codes], self._cells[used], self.stored[used])


@dataclass
class Grid:
    """`point_by_default` is for comma-separated text, where 1.250 can only be a decimal.

    A `plain` grid is known to have no error values and no escapes, which saves looking for them.
    """

    name: str
    columns: list[Column]
    first_row: int = 1
    point_by_default: bool = False
    plain: bool = False
    merged_numbers: list[Merged] = field(default_factory=list)


@dataclass
class Preview:
    """The first rows of a very wide table, from which to choose the columns worth parsing.

    `read` gives those columns, from the first row on. Past the last one, a column is empty.
    """

    name: str
    head: list[list[str]]
    read: Callable[[Sequence[int]], Grid]

    @classmethod
    def of(cls, grid: Grid) -> "Preview":
        height = len(grid.columns[0].codes) if grid.columns else 0
        columns = [*grid.columns, Column.of(np.full(height, "", object))]

        def read(chosen: Sequence[int]) -> Grid:
            return replace(grid, columns=[columns[min(at, len(columns) - 1)] for at in chosen])

        rows = range(min(height, HEAD_ROWS))
        return cls(grid.name, [[c.at(row) for c in grid.columns] for row in rows], read)


def cell_of(value: Any) -> str | float:
    """A value of a workbook or a DataFrame, as text or a float."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if not isinstance(value, str) and pd.isna(value) is True:
        return ""
    if isinstance(value, Real | Decimal):
        return (
            str(value)
            if isinstance(value, Integral) and abs(float(value)) >= 1e15
            else float(value)
        )
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    is_list = isinstance(value, list | tuple | np.ndarray)
    return ", ".join(map(str, value)) if is_list else str(value)


def grid_of(frame: pd.DataFrame, name: str) -> Grid:
    """Its rows are numbered as in a sheet, where the header is row 1. A named index is a column."""
    frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    columns = [[heading, *values.tolist()] for heading, values in frame.items()]
    cells = (
        np.array([c if type(c) is str else cell_of(c) for c in own], object) for own in columns
    )
    return Grid(name, list(map(Column.of, cells)), point_by_default=True)


def number_text(value: float) -> str:
    """As a spreadsheet shows it: the id 17 is stored as 17.0."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
