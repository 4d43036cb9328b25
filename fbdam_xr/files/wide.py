"""A table of two dimensions, in long or wide layout, as one array."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fbdam_xr.errors import did_you_mean, quote
from fbdam_xr.files.grid import Column
from fbdam_xr.files.labels import find_labels
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed

DESCRIPTIVE = (
    "name",
    "unit",
    "note",
    "notes",
    "comment",
    "comments",
    "remarks",
    "source",
    "total",
)


@dataclass
class Axis:
    """`column` holds the labels in a long table. `by_heading` may match a heading more freely."""

    column: str
    labels: pd.Index
    defined_in: str
    by_heading: Callable[[str], int] | None = None

    def position(self, heading: str) -> int:
        if (at := find_labels(np.array([heading], dtype=object), self.labels)[0]) >= 0:
            return int(at)
        if self.by_heading and (at := self.by_heading(heading)) >= 0:
            return at
        alike = [at for at, label in enumerate(self.labels) if squeezed(label) == squeezed(heading)]
        return alike[0] if len(alike) == 1 else -1


@dataclass
class Entries:
    """Figures from one column: their positions along both axes, and their rows in the table."""

    column: str
    positions: tuple[np.ndarray, np.ndarray]
    values: np.ndarray
    rows: np.ndarray


def is_long(table: Table, axes: tuple[Axis, Axis], value: str) -> bool:
    return value in table or all(axis.column in table for axis in axes)


def long_cells(table: Table, axes: tuple[Axis, Axis]) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's position along both axes, with −1 for a label that was reported."""
    if not table.has(*(axis.column for axis in axes)):
        return None
    first, second = (table.positions(a.column, a.labels, a.defined_in) for a in axes)
    keys = np.where((first >= 0) & (second >= 0), first * len(axes[1].labels) + second, -1)
    table.report_repeats(keys, [axis.column for axis in axes])
    return first, second


def entries(table: Table, axes: tuple[Axis, Axis], value: str) -> Iterator[Entries]:
    """A long table must fill `value`. An empty cell of a wide one is no entry."""
    if not is_long(table, axes, value):
        yield from _wide_entries(table, axes)
        return
    values = table.numbers(value) if table.has(value) else np.full(len(table), np.nan)
    table.point_out_unread(besides=(value, *(axis.column for axis in axes), *DESCRIPTIVE))
    if (cells := long_cells(table, axes)) is not None:
        rows = np.flatnonzero((cells[0] >= 0) & (cells[1] >= 0))
        known = slice(None) if len(rows) == len(table) else rows
        yield Entries(value, (cells[0][known], cells[1][known]), values[known], rows)


def orient(table: Table, axes: tuple[Axis, Axis]) -> int:
    """Which axis runs down a wide table. Its labels then stand under that axis's `column`."""
    for down, axis in enumerate(axes):
        if axis.column in table:
            return down
    corner = next(iter(table.columns))
    hits = [table.labels_among(corner, axis.labels) for axis in axes]
    down = int(hits[1] > hits[0])
    table.columns = {axes[down].column: table.columns.pop(corner), **table.columns}
    table.headings[axes[down].column] = table.headings.pop(corner)
    return down


def melted(table: Table, across: dict[str, str], label: str, value: str, *, blanks: bool) -> Table:
    """With a row for each cell of the columns `across`, whose labels stand under `label`."""
    cells = Column.joined([table.columns[name] for name in across])
    headings = Column.of(np.repeat(list(across.values()), len(table)).astype(object))
    long = table.subset(
        np.tile(np.arange(len(table)), len(across)),
        without=[*across, *(c for c in table.others if c not in DESCRIPTIVE)],
    )
    long = replace(long, columns=long.columns | {label: headings, value: cells}, _readings={})
    long.headings |= {label: label, value: value}
    return long.subset(np.flatnonzero(cells.filled | blanks))


def refuse_heading(table: Table, column: str, across: Axis) -> None:
    if column not in DESCRIPTIVE:
        heading = table.headings[column]
        remedy = did_you_mean(heading, across.labels, "Add it there, or remove this column.")
        place = f"{table.name}, column {quote(heading)}"
        table.problems.add(place, f"is not in {across.defined_in}. {remedy}")


def _wide_entries(table: Table, axes: tuple[Axis, Axis]) -> Iterator[Entries]:
    down = orient(table, axes)
    along, across = axes[down], axes[1 - down]
    positions = table.positions(along.column, along.labels, along.defined_in)
    table.report_repeats(positions, [along.column])
    columns: dict[int, str] = {}
    for name in [name for name in table.columns if name != along.column]:
        heading = table.headings[name]
        if (at := across.position(heading)) in columns:
            both = f"{quote(table.headings[columns[at]])} and {quote(heading)}"
            table.problems.add(table.name, f"the columns {both} are the same thing. Keep one.")
        elif at >= 0:
            columns[at] = name
        else:
            refuse_heading(table, name, across)
    table.known = set(columns.values())
    for at, name in columns.items():
        rows = np.flatnonzero((positions >= 0) & table.columns[name].filled)
        cells = (positions[rows], np.full(len(rows), at))
        values = table.numbers(name, empty=np.nan)[rows]
        yield Entries(name, cells[::-1] if down else cells, values, rows)
