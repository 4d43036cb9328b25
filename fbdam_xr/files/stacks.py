"""Many runs as one Dataset, along the keys of a sweep or along `run`, and one of them back out.

A run's attributes become variables. `attrs["varied"]` maps each new dimension to its key.
"""

import json
import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of
from fbdam_xr.schema import to_fraction
from fbdam_xr.version import __version__

KINDS = ("sweep", "runs")
FAILED = "failed"
RAGGED = {"parcel"}  # dimensions of results
# The attributes worth slicing by. The others travel together in `provenance`.
NUMBERS = {
    "objective": "the objective",
    "bound": "the best that any plan's objective can be",
    "gap": "relative distance from objective to bound",
    "solver_seconds": "time in the solver",
}
TEXTS = {
    "status": "optimal, feasible, infeasible, stopped, rejected or failed",
    "termination": "why the solve ended",
    "engine": "what solved it",
    "created": "when it was solved",
    "policy": "the whole policy, as JSON",
    "inputs_hash": "SHA-256 of the inputs",
    "warnings": "JSON list of sentences",
    "conflicts": "JSON list of sentences",
    "provenance": "the run's other attributes, and the names of its variables, as JSON",
}


class Stack:
    """Filled one run at a time, so that they need not all be in memory twice."""

    def __init__(self, axes: Mapping[str, xr.Variable]) -> None:
        self._axes = axes
        self._shape = tuple(axis.size for axis in axes.values())
        self._labels: dict[Hashable, pd.Index] = {}
        self._variables: dict[Hashable, xr.Variable] = {}
        for name, text in (NUMBERS | TEXTS).items():
            empty = np.full(self._shape, *((np.nan, float) if name in NUMBERS else ("", object)))
            units = "s" if name == "solver_seconds" else "1"
            self._variables[name] = xr.Variable(axes, empty, {"long_name": text, "units": units})

    def put(self, at: tuple[int, ...], run: xr.Dataset, positions: Any = None) -> None:
        """Every run must have the same labels. `positions` says which are a padded run's own."""
        if positions is None:
            run, positions = self._padded(run)
        self._labels |= {dim: run.indexes[dim] for dim in run.indexes}
        for name, array in run.data_vars.items():
            if name not in self._variables:
                blank = ("", object) if array.dtype.kind in "OU" else (np.nan, float)
                empty = np.full(self._shape + array.shape, *blank)
                self._variables[name] = xr.Variable((*self._axes, *array.dims), empty, array.attrs)
            stacked = self._variables[name]
            if dict(list(stacked.sizes.items())[len(at) :]) != array.sizes:
                raise InputError(f"These runs have {name} in different shapes. Keep them apart.")
            values = array.variable.transpose(*stacked.dims[len(at) :])
            stacked.values[at] = (values.fillna("") if stacked.dtype == object else values).values
        rest = {key: value for key, value in run.attrs.items() if key not in NUMBERS | TEXTS}
        rest |= {"variables": list(run.data_vars), "positions": positions or {}}
        facts = run.attrs | {"provenance": json.dumps(rest, default=lambda value: value.tolist())}
        for name in facts.keys() & (NUMBERS | TEXTS):
            self._variables[name].values[at] = facts[name]

    def _padded(self, run: xr.Dataset) -> tuple[xr.Dataset, dict[str, np.ndarray]]:
        """The labels of a result may differ between runs. All get those of any."""
        positions = {}
        for dim in RAGGED & run.indexes.keys():
            known = self._labels.get(dim, run.indexes[dim])
            every = self._labels[dim] = known.union(run.indexes[dim], sort=False)
            for name, stacked in self._variables.items():
                if dim in stacked.dims and len(every) > len(known):
                    wider = stacked.pad({dim: (0, len(every) - len(known))}, keep_attrs=True)
                    if wider.dtype == object:  # pad would put NumPy strings among Python's
                        wider.values[pd.isna(wider.values)] = ""
                    self._variables[name] = wider
            positions[dim] = every.get_indexer(run.indexes[dim])
            run = run.reindex({dim: every})
        return run, positions

    def dataset(self, common: xr.Dataset, kind: str) -> xr.Dataset:
        """`common` has the labels, and whatever is the same in every run."""
        varied = {dim: axis.attrs.get("key", dim) for dim, axis in self._axes.items()}
        data = without_clashes(common, [*self._axes, *self._variables])
        data = data.assign_coords(
            {d: x for d, x in self._labels.items() if d not in data.dims} | dict(self._axes)
        ).assign(self._variables)
        return data.assign_attrs(
            kind=kind,
            varied=json.dumps(varied),
            sizes=sizes_text(common),
            points=math.prod(self._shape),
            common=json.dumps(list(common.data_vars)),
            created=datetime.now(UTC).isoformat(timespec="seconds"),
            fbdam_xr_version=__version__,
        )


def without_clashes(data: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """A user's column with one of these `names`, such as `weight`, becomes `item_weight`."""
    names = set(names)
    for name in sorted(map(str, names & data.coords.keys() - data.indexes.keys())):
        free = name
        while free in names or free in data.variables:
            free = f"{data[name].dims[-1]}_{free}"
        data = data.rename_vars({name: free})
    return data


def is_stack(data: xr.Dataset) -> bool:
    return data.attrs.get("kind") in KINDS


def sizes_text(data: xr.Dataset) -> str:
    return json.dumps({str(dim): data.sizes[dim] for dim in sorted(data.indexes, key=str)})


def check_no_selection(data: xr.Dataset, source: str) -> None:
    """The stored figures are about everyone, so they would mislead beside only some."""
    if dims := selected_dims(data):
        raise InputError(
            f"{source}: is a selection along {dims[0]}, and its figures are about the whole. Pass "
            "the whole. For a part of an allocation, use .fbdam.by(), .fbdam.frame() or "
            "show a household."
        )


def selected_dims(data: xr.Dataset) -> list[str]:
    sizes = json.loads(data.attrs.get("sizes", "{}"))
    return [
        dim for dim, size in sizes.items() if dim in data.coords and data.sizes.get(dim, 0) != size
    ]


def check_is_whole(data: xr.Dataset, source: str) -> None:
    lost = [name for name in NUMBERS | TEXTS if name not in data.data_vars]
    if lost := lost + [name for name in ("varied", "points", "common") if name not in data.attrs]:
        raise InputError(
            f"{source}: is a sweep whose {some_of(lost)} was removed. Use the file as written."
        )
    check_no_selection(data, source)
    statuses = data["status"].values.ravel()
    is_grid = set(data["status"].dims) <= json.loads(data.attrs["varied"]).keys()
    if not len(statuses) or not is_grid or not all(isinstance(s, str) for s in statuses):
        raise InputError(
            f"{source}: is an empty, masked or stacked part of a sweep. Choose runs with .sel() or "
            ".isel(), or filter the table of .fbdam.indicators()."
        )


def varied(data: xr.Dataset) -> dict[str, str]:
    """The key of each dimension that runs are along. A selection has fewer."""
    keys = json.loads(data.attrs.get("varied", "{}"))
    return {dim: keys.get(dim, dim) for dim in map(str, data["status"].dims)}


def points(data: xr.Dataset) -> Iterator[xr.Dataset]:
    dims = data["status"].dims
    for at in np.ndindex(data["status"].shape):
        yield data.isel(dict(zip(dims, at, strict=True)))


def value_text(value: Any) -> str:
    """A label along a varied dimension, as `at` and `overrides` take it."""
    if isinstance(value, str):
        return value
    return "null" if math.isnan(value) else f"{value:.12g}"


def point_name(point: xr.Dataset) -> str:
    keys = json.loads(point.attrs["varied"])
    return ", ".join(
        f"{key}={value_text(point[dim].item())}" for dim, key in keys.items() if dim in point
    )


def warnings(data: xr.Dataset) -> list[str]:
    """Each once, with the runs that it is about unless that is all of them."""
    where: dict[str, list[str]] = {}
    for point in points(data[["status", "warnings"]]):
        for warning in json.loads(point["warnings"].item()):
            where.setdefault(warning, []).append(point_name(point))
    return [
        warning
        if len(names) == data["status"].size
        else f"At {names[0]}{f' and {len(names) - 1} more' * (len(names) > 1)}: {warning}"
        for warning, names in where.items()
    ]


def position(
    data: xr.Dataset, at: Mapping[str, Any], source: str, *, in_part: bool = False
) -> dict[str, int]:
    """Of the one point that `at` names, by keys or by dimensions."""
    keys = varied(data)
    dims = {key: dim for dim, key in keys.items()} | {dim: dim for dim in keys}
    found = {dim: 0 for dim in keys if data.sizes[dim] == 1}
    for key, value in at.items():
        if key not in dims:
            remedy = did_you_mean(key, keys.values(), f"It varies {some_of(list(keys.values()))}.")
            raise InputError(f"{argument('at')} {key}: {source} does not vary it. {remedy}")
        found[dims[key]] = _place(data.indexes[dims[key]], key, value)
    if (still_open := [dim for dim in keys if dim not in found]) and not in_part:
        example = argument("at", {keys[d]: value_text(data.indexes[d][0]) for d in still_open})
        raise InputError(
            f"{source}: holds {data['status'].size:,} runs. Choose one, such as with {example}, "
            "or in Python with .sel() on what fx.open_runs gives."
        )
    return found


def _place(labels: pd.Index, key: str, value: Any) -> int:
    texts = [value_text(label) for label in labels]
    spellings = ["null" if value is None else str(value).strip(), json.dumps(value, default=str)]
    with suppress(ValueError):
        spellings.append(value_text(to_fraction(value)))
    for text in spellings:
        if text in texts:
            return texts.index(text)
    raise InputError(
        f"{argument('at')} {key}: there is no run at {quote(value)}. Choose from "
        f"{some_of(texts, 12)}."
    )


def as_run(point: xr.Dataset) -> xr.Dataset:
    """One point, as `solve` gave it."""
    facts = {name: point[name].item() for name in NUMBERS | TEXTS}
    if facts["status"] == FAILED:
        raise InputError(f"{point_name(point)}: {' '.join(json.loads(facts['warnings']))}")
    if not point.attrs.get("plans", 1):
        raise InputError(
            f"The sweep was made with {argument('plans', False)}. For a plan, solve with its "
            f"values as {argument('overrides')}."
        )
    facts = json.loads(facts.pop("provenance")) | facts
    names = [*facts.pop("variables"), *json.loads(point.attrs["common"])]
    run = point.drop_vars(point.data_vars.keys() - set(names))
    run = run.drop_vars(json.loads(point.attrs["varied"]), errors="ignore")
    run = run.isel(facts.pop("positions"))
    run = run.drop_dims(run.sizes.keys() - {dim for name in names for dim in run[name].dims})
    run.attrs = facts
    return run
