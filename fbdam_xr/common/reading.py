"""Steps that every model's reader takes with its tables."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import PlainValidator, ValidationInfo

from fbdam_xr.errors import Problems, quote
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import TableSource, tables_in
from fbdam_xr.files.tables import Table

Axes = Mapping[str, tuple[pd.Index, str]]
"""For each column of labels: the labels that it may hold, and the table that defines them."""


def _name_or_table(value: Any, info: ValidationInfo) -> str | TableSource:
    if isinstance(value, pd.DataFrame):
        return tables_in(value, str(info.field_name))[0]
    if not isinstance(value, str | os.PathLike | TableSource):
        raise ValueError(f"{quote(value)} is not a table. Name a file.")
    return value if isinstance(value, TableSource) else str(value)


TableName = Annotated[Any, PlainValidator(_name_or_table)]
"""In a policy: the name of a file, or a DataFrame."""


def table_named(name: str | TableSource, key: str) -> TableSource:
    return name if isinstance(name, TableSource) else tables_in(name, f"policy: {key}")[0]


def open_tables(
    sources: Mapping[str, TableSource],
    layout: Mapping[str, Sequence[str]],
    required: Sequence[str],
    name: str,
    settings: ReadSettings,
    may_be_empty: Sequence[str] = (),
) -> tuple[dict[str, Table], Problems]:
    """`layout` has each table's spellings and columns. An optional one with no rows is left out."""
    problems, tables = Problems(), {}
    columns = {names.split()[0]: own for names, own in layout.items()}
    for table in required:
        if table not in sources:
            wanted = ", ".join(column.split()[0] for column in columns[table][:3])
            problems.add(
                name, f"has no {table}.csv or sheet. Add it, with columns such as {wanted}."
            )
    for table, source in sources.items():
        with problems.gathering():
            tables[table] = source.read(problems, columns[table], settings)
            if table in required and table not in may_be_empty and not len(tables[table]):
                problems.add(tables[table].name, "has no rows. Add at least one.")
    problems.raise_if_any()
    return {key: rows for key, rows in tables.items() if len(rows) or key in required}, problems


def cells(table: Table, axes: Axes) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The rows whose labels are all known, and their position along each axis. No two may agree."""
    if not table.has(*axes):
        return np.empty(0, int), tuple(np.empty(0, int) for _ in axes)
    positions = np.array([table.positions(column, *axis) for column, axis in axes.items()])
    known = (positions >= 0).all(axis=0)
    keys = np.ravel_multi_index(
        tuple(positions.clip(0)), [max(len(a[0]), 1) for a in axes.values()]
    )
    table.report_repeats(np.where(known, pd.factorize(keys)[0], -1), list(axes))
    return np.flatnonzero(known), tuple(positions[:, known])


def scattered(table: Table, axes: Axes, column: str, absent: float) -> np.ndarray:
    """A long table's column as an array, with `absent` wherever it has no row."""
    values = np.full([len(labels) for labels, _ in axes.values()], absent)
    rows, where = cells(table, axes)
    if table.has(column):
        values[where] = table.numbers(column)[rows]
    return values


def text_column(dim: str, values: Iterable[str]) -> xr.Variable:
    return xr.Variable(dim, np.array(list(values), dtype=object))


def long_table(
    arrays: Mapping[str, xr.DataArray], keep: xr.DataArray | None = None
) -> pd.DataFrame:
    """One row for each cell of the arrays, in the order of the first one's dimensions."""
    first = next(iter(arrays.values()))
    kept = np.ones(first.shape, bool) if keep is None else keep.transpose(*first.dims).values
    at = np.nonzero(kept)
    ids = {f"{d}_id": first[d].values[n] for d, n in zip(first.dims, at, strict=True)}
    values = {name: array.transpose(*first.dims).values[at] for name, array in arrays.items()}
    return pd.DataFrame(ids | values)


def policy_frame(keys: dict[str, Any]) -> pd.DataFrame:
    """Dotted keys, with their values as text."""
    flat: dict[str, Any] = {}
    for name, value in keys.items():
        section = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}.{key}".rstrip("."): inner for key, inner in section.items()}
    values = [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in flat.values()]
    return pd.DataFrame({"key": list(flat), "value": values}, dtype=object)
