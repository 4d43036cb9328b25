"""A dial is a number, a mapping by label or a table. Here each becomes a mapping, then an array.

Along its last dimension, a key like `district.Oak` stands for all with that value in that column.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator

from fbdam_xr.allocation.inputs.labels import coordinate_names
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.common.drafts import DEFAULT
from fbdam_xr.errors import Problems, did_you_mean, quote, some_of
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import is_table_file, tables_in_file
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import clean
from fbdam_xr.schema import KeyPath, NestedValueError, to_fraction

CAPS = ("equity_item", "equity_household", "equity_pair")
FLOORS = ("adequacy_household", "adequacy_nutrient", "adequacy_pair")
SIX = tuple(tuple(name.split("_")) for name in (*CAPS, *FLOORS))  # the specification's own


def by(*dims: str) -> BeforeValidator:
    """Marks a key of the policy as a dial along `dims`."""
    return BeforeValidator(Dial(dims))


@dataclass(frozen=True)
class Dial:
    dims: tuple[str, ...]

    def __call__(self, value: Any) -> Any:
        """Any form of a dial as None, a float, or nested dicts of those."""
        if isinstance(value, str | Path) and is_table_file(Path(value)):
            value = read_dial_table(Path(value), self.dims)[0]
        problems: list[tuple[KeyPath, str]] = []
        dial = _checked(_from_labelled_array(value, self.dims), self.dims, (), problems)
        if problems:
            raise NestedValueError(problems)
        return dial


def read_dial_table(
    path: Path, dims: tuple[str, ...], settings: ReadSettings | None = None
) -> tuple[dict[str, Any], dict[KeyPath, str]]:
    """The mapping in a long or wide table, and the row of each of its keys."""
    problems, columns = Problems(), [f"{dim}_id" for dim in dims]
    known = [*(f"{dim}_id {dim}" for dim in dims), "value"]
    table = tables_in_file(path)[0].read(problems, known, settings)
    down = [column for column in columns if column in table]
    is_wide = len(dims) == 2 and len(down) == 1 and "value" not in table
    mapping: dict[str, Any] = {}
    places: dict[KeyPath, str] = {}
    if is_wide or table.has(*columns, "value"):
        labels = list(zip(*(table.text(column) for column in down), strict=True))
        table.report_repeats(pd.factorize(pd.Series(labels, dtype=object))[0], down)
        for column in table.others if is_wide else ["value"]:
            for row, (key, value) in enumerate(zip(labels, _fractions(table, column), strict=True)):
                if is_wide and value is None:
                    continue
                if is_wide:
                    key = (*key, table.headings[column])[:: 1 if down == columns[:1] else -1]
                inner = mapping.setdefault(key[0], {}) if len(dims) == 2 else mapping
                inner[key[-1]] = value
                places[key] = table.place(row)
                places.setdefault(key[:1], table.place(row))
    problems.raise_if_any()
    return mapping, places


def _fractions(table: Table, column: str) -> list[float | None]:
    values = table.with_percentages().numbers(column, empty=np.nan)
    return [None if math.isnan(value) else value for value in values.tolist()]


def mapped(dial: Any, change: Callable[[float], float]) -> Any:
    """The dial with each of its numbers changed."""
    if isinstance(dial, Mapping):
        return {label: mapped(value, change) for label, value in dial.items()}
    return None if dial is None else change(dial)


def problems_of(
    dial: Any, dims: tuple[str, ...], inputs: xr.Dataset
) -> Iterator[tuple[KeyPath, str]]:
    """The keys that do not name exactly one thing in `inputs`, or a column's value, and why."""
    if not isinstance(dial, Mapping) or not dims or dims[0] not in inputs.dims:
        return
    dim, known, used = dims[0], inputs.indexes[dims[0]], set[str]()
    for key, value in _flattened(dial, dims).items():
        label = str(key)
        column, dot, text = label.partition(".")
        if label == DEFAULT and label in known:
            yield (label,), f"is also the label of one {dim}. Rename that {dim}."
        elif label == DEFAULT or label in known:
            pass
        elif len(dims) == 1 and dot and (values := _column(inputs, dim, column)) is not None:
            if text.casefold() not in map(str.casefold, choices := sorted(set(values) - {""})):
                remedy = did_you_mean(text, choices, f"Choose from {some_of(choices, 12)}.")
                yield (label,), f"no {dim} has the {column} {quote(text)}. {remedy}"
            if len(used := used | {column.casefold()}) > 1:
                yield (label,), f"a {dim} could have two values. Use one column in a dial."
        else:
            remedy = did_you_mean(label, known, "Remove it, or add it there.")
            if len(dims) == 1 and dot and not remedy.startswith("Did"):
                columns = some_of(list(coordinate_names(inputs, dim)), 12) or "none"
                remedy = f"Nor is {quote(column)} one of their columns, which are: {columns}."
            yield (label,), f"{dim} {quote(label)} is not among the {dim}s. {remedy}"
        for below, problem in problems_of(value, dims[1:], inputs):
            yield (label, *below), problem


def by_labels(dial: Any, dims: tuple[str, ...], inputs: xr.Dataset) -> Any:
    """With each value of a column replaced by those who have it. One's own label comes first.

    A label that the inputs lack, such as a household that did not come, is left out.
    """
    if not isinstance(dial, Mapping) or dims[0] not in inputs.dims:
        return dial
    if len(dims) > 1:
        return {label: by_labels(value, dims[1:], inputs) for label, value in dial.items()}
    labels, found = inputs.indexes[dims[0]], dict(dial)
    for key in [key for key in dial if key != DEFAULT and key not in labels]:
        (column, dot, text), own = key.partition("."), found.pop(key)
        if dot and (values := _column(inputs, dims[0], column)) is not None:
            has_it = [value.casefold() == text.casefold() for value in values]
            found = dict.fromkeys(labels[has_it], own) | found
    return found


def _column(inputs: xr.Dataset, dim: str, column: str) -> np.ndarray | None:
    if (column, dim) == ("members", "household") and column in inputs:
        return np.array([f"{size:g}" for size in inputs.members.values.tolist()], dtype=object)
    known = {name.casefold(): name for name in coordinate_names(inputs, dim)}
    return column_of(inputs, dim, known[column.casefold()]) if column.casefold() in known else None


def _flattened(dial: Mapping[Any, Any], dims: tuple[str, ...]) -> dict[Any, Any]:
    """`district: {Oak: 2}` as `district.Oak: 2`, which is how `--set` names it."""
    found: dict[Any, Any] = {}
    for key, own in dial.items():
        is_column = len(dims) == 1 and isinstance(own, Mapping) and key != DEFAULT
        found |= {f"{key}.{text}": v for text, v in own.items()} if is_column else {key: own}
    return found


def to_array(dial: Any, dims: tuple[str, ...], inputs: xr.Dataset) -> xr.DataArray:
    """NaN stands where there is no rule. A plain number stays a scalar, to save memory."""
    if not isinstance(dial, Mapping):
        return xr.DataArray(np.nan if dial is None else dial)
    indexes = [inputs.indexes[dim] for dim in dims]
    values = np.full([len(index) for index in indexes], np.nan)
    _fill(values, by_labels(dial, dims, inputs), indexes)
    return xr.DataArray(values, dict(zip(dims, indexes, strict=True)), dims)


def _fill(values: np.ndarray, dial: Any, indexes: list[pd.Index]) -> None:
    """Write `dial` into the last axes of `values`: the default first, so that labels win."""
    if not isinstance(dial, Mapping):
        values[...] = np.nan if dial is None else dial
        return
    if DEFAULT in dial:
        _fill(values, dial[DEFAULT], indexes[1:])
    axis = values.ndim - len(indexes)
    for label in dial.keys() - {DEFAULT}:
        at = indexes[0].get_loc(label)
        _fill(values[(slice(None),) * axis + (at, ...)], dial[label], indexes[1:])


def _from_labelled_array(value: Any, dims: tuple[str, ...]) -> Any:
    if isinstance(value, xr.DataArray):
        if not set(value.dims) <= set(dims) or not set(value.dims) <= set(value.indexes):
            raise ValueError(f"the array must have labels along {' and '.join(dims)} alone.")
        if not value.dims:
            return value.item()
        table = value.transpose(*(dim for dim in dims if dim in value.dims)).to_pandas()
        mapping = _from_labelled_array(table, dims)
        return mapping if dims[0] in value.dims else {DEFAULT: mapping}
    if isinstance(value, pd.Series) and value.index.nlevels == 2:
        value = value.unstack()
    if isinstance(value, pd.Series | pd.DataFrame):
        if not all(axis.is_unique for axis in value.axes):
            raise ValueError("a label is repeated. Keep one value for each.")
        value = value.astype(object).where(value.notna(), None)
        return value.to_dict() if isinstance(value, pd.Series) else value.to_dict("index")
    return value


def _checked(
    value: Any, dims: tuple[str, ...], keys: KeyPath, problems: list[tuple[KeyPath, str]]
) -> Any:
    if isinstance(value, Mapping) and dims:
        return {
            clean(str(k)): _checked(v, dims[1:], (*keys, str(k)), problems)
            for k, v in _flattened(value, dims).items()
        }
    if value is None or (keys and isinstance(value, float) and math.isnan(value)):
        return None
    try:
        return to_fraction(value)
    except ValueError as error:
        problems.append((keys, str(error)))
        return None
