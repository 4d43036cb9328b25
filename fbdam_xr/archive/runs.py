"""Stored runs as one Dataset along `run`."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.api.runs import name_of, one_run, open_results
from fbdam_xr.archive.handed_out import first_day
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Problems, some_of, warn
from fbdam_xr.files import netcdf, stacks

Runs = Source | Iterable[Source] | Mapping[str, Source]


def open_runs(runs: Runs) -> xr.Dataset:
    """A folder of runs, by their days, or a list or a mapping of them, along `run`.

    It has every label of any run, with NaN where a run lacks it. A sweep is returned as it is.
    """
    if isinstance(runs, xr.Dataset) or (
        isinstance(runs, str | os.PathLike) and not _is_folder(runs)
    ):
        data = open_results(runs)
        if stacks.is_stack(data):
            return data
    named = by_name(runs)
    model = next(iter(named.values())).attrs["model"]
    indexes: dict[Any, list[pd.Index]] = {}
    for run in named.values():
        for dim, index in run.indexes.items():
            indexes.setdefault(dim, []).append(index)
    labels = {
        dim: reduce(lambda known, more: known.union(more, sort=False), each)
        for dim, each in indexes.items()
    }
    stack = stacks.Stack({"run": xr.Variable("run", np.array(list(named), dtype=object))})
    columns = _columns(list(named.values()), labels)
    facts = {
        "date": np.array([run.attrs.get("date", "") for run in named.values()], dtype=object),
        "days": np.array([run.attrs.get("days", np.nan) for run in named.values()], dtype=float),
    }
    for at, name in enumerate(list(named)):
        run = named.pop(name).reset_coords(drop=True)
        padded = {d: labels[d] for d, own in run.indexes.items() if not own.equals(labels[d])}
        positions = {dim: every.get_indexer(run.indexes[dim]) for dim, every in padded.items()}
        stack.put((at,), run.reindex(padded), positions)
    data = stack.dataset(xr.Dataset(coords=labels | columns), "runs")
    data = stacks.without_clashes(data, facts).assign(
        date=("run", facts["date"], {"long_name": "of the hand-out, if it was set", "units": "1"}),
        days=("run", facts["days"], {"long_name": "how long a basket is for", "units": "1"}),
    )
    return data.assign_attrs(title="Plans", model=model)


def by_name(runs: Runs, at: Mapping[str, Any] | None = None) -> dict[str, xr.Dataset]:
    """A file is named by its stem, or by its path where that is not enough. `at` is for sweeps."""
    if isinstance(runs, Mapping) and not isinstance(runs, xr.Dataset):
        found: list[tuple[Any, Any]] = [(str(name), run) for name, run in runs.items()]
    else:
        listed = [runs] if isinstance(runs, xr.Dataset | str | os.PathLike) else list(runs)
        sources = [
            s for one in listed for s in (_in_folder(str(one)) if _is_folder(one) else [one])
        ]
        found = list(zip(names_of_files(sources), sources, strict=True))
    problems, opened = Problems(), {}
    for name, source in found:
        with problems.gathering():
            data = open_results(source)
            point = at if at and stacks.is_stack(data) else {}
            opened[name] = one_run(data, point, name_of(source))
    problems.raise_if_any()
    if len(kinds := sorted({run.attrs["model"] for run in opened.values()})) > 1:
        raise InputError(f"These runs are of {' and '.join(kinds)}. Name those of one model.")
    if not opened:
        raise InputError("There are no runs. Name files that `fbdam-xr solve` wrote.")
    return opened


def _is_folder(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).is_dir()


def netcdf_files(folder: Location) -> list[Path]:
    """With its subfolders."""
    return [
        path
        for path in sorted(Path(folder).rglob("*"))
        if path.suffix.lower() in (".nc", ".nc4") and path.is_file() and path.name[0] != "."
    ]


def _in_folder(folder: Location) -> list[Path]:
    """By their days. A damaged file is kept, so that opening it says so."""
    files = netcdf_files(folder)
    attrs = {path: netcdf.attributes(path) for path in files}
    runs = [p for p, found in attrs.items() if found is None or found.get("kind") == "run"]
    if others := [path.name for path in files if path not in runs]:
        warn(f"{folder}: these are not single runs, and are left out: {some_of(others)}.")
    if not runs:
        raise InputError(f"{folder}: has no runs. Name a folder that `fbdam-xr solve` wrote to.")
    return sorted(runs, key=lambda path: _when(attrs[path] or {}))


def _when(attrs: Mapping[Any, Any]) -> tuple[str, str]:
    return first_day(attrs), str(attrs.get("created", ""))


def names_of_files(sources: list[Any]) -> list[str]:
    paths = [None if isinstance(source, xr.Dataset) else Path(source) for source in sources]
    stems = Counter(path.stem for path in paths if path)
    names: list[str] = []
    for number, path in enumerate(paths, 1):
        name = f"run {number}" if path is None else path.stem
        if path is not None and stems[name] > 1:
            name = f"{path.resolve().parent.name}/{name}"
        names.append(f"{name} ({number})" if name in names else name)
    return names


def _columns(runs: list[xr.Dataset], labels: Mapping[Any, pd.Index]) -> dict[Any, xr.Variable]:
    """A further column stays along its own dimension, unless a value changed between runs."""
    found = {
        (name, coord.dims[0]): coord.attrs
        for run in runs
        for name, coord in run.coords.items()
        if coord.ndim == 1 and name not in run.indexes
    }
    columns: dict[Any, xr.Variable] = {}
    for (name, dim), attrs in found.items():
        has = [name in run.coords and run[name].dims == (dim,) for run in runs]
        each = [r[name].to_series() if h else pd.Series() for r, h in zip(runs, has, strict=True)]
        table = pd.DataFrame(
            {at: s.reindex(labels[dim]) for at, s in enumerate(each)}, dtype=object
        )
        numeric = all(s.dtype.kind in "fiu" for s, h in zip(each, has, strict=True) if h)
        changed = bool((table.nunique(axis=1) > 1).any())
        values = table.T if changed else table.bfill(axis=1)[0]
        array = values.to_numpy(float) if numeric else values.fillna("").map(str).to_numpy(object)
        dims = ("run", dim) if changed else (dim,)
        columns[f"{dim}_{name}" if name in columns else name] = xr.Variable(dims, array, attrs)
    return columns
