"""What went out, along `time`, from any number of stored runs."""

import os
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.labels import coordinate_names
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.problem.turnout import FACTOR
from fbdam_xr.allocation.results.amendments import ABSENT
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.archive.handed_out import counted_runs, days_of
from fbdam_xr.archive.runs import names_of_files, netcdf_files
from fbdam_xr.common.sources import Location
from fbdam_xr.errors import InputError, some_of, warn
from fbdam_xr.files import netcdf
from fbdam_xr.files.stacks import without_clashes

KIND = "history"
_DIMS = ("item", "nutrient", "household")
_LAZY = {
    "allocation": ("item", "household"),
    "delivered": ("nutrient", "household"),
    "requirement": ("nutrient", "household"),
    "coverage": ("nutrient", "household"),
    "purchase": ("item",),
}
_WHO = ("amendment", "attendance")


@dataclass(frozen=True)
class _HandOut:
    name: str
    path: Path
    period: int


def open_history(folder: Location | Iterable[Location]) -> xr.Dataset:
    """What went out, along `time`: from a folder of runs, a pantry's record, or a list of files.

    An amendment replaces its plan, and a run with periods gives a step for each. A household is
    NaN on a day when it did not come. The large arrays are read only when they are used.
    """
    given = [folder] if isinstance(folder, str | os.PathLike) else list(folder)
    files = [f for one in given for f in (netcdf_files(one) if Path(one).is_dir() else [Path(one)])]
    paths = dict(zip(names_of_files(files), files, strict=True))
    found = {name: own for name, path in paths.items() if (own := _outline(path))}
    if others := [paths[name].name for name in paths if name not in found]:
        warn(f"These are not single runs of an allocation, and are left out: {some_of(others)}.")
    if not found:
        raise InputError(
            f"{some_of(list(map(str, given))) or 'The list'}: has no runs of an allocation. Name a "
            "folder that `fbdam-xr solve` wrote to, or a pantry's record."
        )
    runs = counted_runs({n: run for n, (run, _) in found.items()}, lambda name: found[name][1])
    runs = dict(sorted(runs.items(), key=lambda each: days_of(each[1])))
    by_day = defaultdict(list)
    for name, run in runs.items():
        for period, day in enumerate(days_of(run)):
            by_day[day].append(_HandOut(name, paths[name], period))
    labels = {
        dim: pd.Index(pd.unique(np.concatenate([r[dim].values for r in runs.values()])), name=dim)
        for dim in _DIMS
    }
    days = dict(sorted(by_day.items()))
    data = xr.Dataset(_eager(runs, days, labels) | _lazy(days, labels))
    columns = without_clashes(_columns(runs, labels), [*data, "time", "run"])
    names = ["; ".join(each.name for each in own) for own in days.values()]
    return data.assign_coords(
        {"time": pd.to_datetime(list(days)), "run": ("time", np.array(names, dtype=object))}
        | dict(columns.coords)
    ).assign_attrs(kind=KIND, title="What went out", model="allocation")


def _outline(path: Path) -> tuple[xr.Dataset, str] | None:
    """A run with only its small arrays, and its id."""
    run = netcdf.read(path, ("allocation", "coverage", "members", FACTOR, *_WHO))
    if not netcdf.is_run(run) or run.attrs.get("model", "allocation") != "allocation":
        return None
    if "period" in run.dims and "days" not in run.attrs:  # its needs say how long a period is
        run = run.assign(requirement=netcdf.read(path, ["requirement"]).requirement)
    own, level = run_id(run), run.variables["coverage"].mean("nutrient")
    run["household_coverage"] = level
    del run["allocation"], run["coverage"]
    return run, own


def _of_those_who_came(run: xr.Dataset, array: xr.Variable, period: int) -> xr.Variable:
    if "household" in array.dims and "amendment" in run.data_vars:
        array = array.where(run.variables["amendment"] != ABSENT)
    if "household" in array.dims and "attendance" in run.data_vars:
        array = array.where(run.variables["attendance"] > 0)
    array = array.isel({"period": period, "scenario": 0}, missing_dims="ignore")
    return array.sum("site") if "site" in array.dims else array


def _on_one_day(
    name: str, parts: list[tuple[xr.Dataset, xr.Variable, int]], labels: dict[str, pd.Index]
) -> np.ndarray:
    """Along those `labels`. Two hand-outs on one day add up."""
    found = np.full([len(index) for index in labels.values()], np.nan)
    for run, array, period in parts:
        own = _of_those_who_came(run, array, period).transpose(*labels).values
        positions = [index.get_indexer(run.indexes[dim]) for dim, index in labels.items()]
        if any((each < 0).any() for each in positions):
            raise InputError("A run has changed since its history was opened. Open it again.")
        before = found[cells := np.ix_(*positions)]
        both = np.fmax(before, own) if name in ("members", "requirement") else before + own
        found[cells] = np.where(np.isnan(both), np.fmax(before, own), both)
    if name == "allocation":  # who came had none of what was not there
        found[np.isnan(found) & ~np.isnan(found).all(axis=0)] = 0.0
    if name == "purchase":
        return np.nan_to_num(found)
    return found.clip(max=1) if name.endswith("coverage") else found


def _eager(
    runs: dict[str, xr.Dataset], days: dict[str, list[_HandOut]], labels: dict[str, pd.Index]
) -> dict[str, xr.Variable]:
    def stacked(name: str, arrays: dict[str, xr.Variable]) -> xr.Variable:
        households = {"household": labels["household"]}
        steps = [
            _on_one_day(name, [(runs[h.name], arrays[h.name], h.period) for h in own], households)
            for own in days.values()
        ]
        return xr.Variable(("time", "household"), np.array(steps))

    level = stacked(
        "household_coverage", {n: r.variables["household_coverage"] for n, r in runs.items()}
    )
    members = stacked("members", {n: people_of(r).variable for n, r in runs.items()})
    people = members.sum("household")
    mean = (level * members).sum("household") / people.where(people > 0)
    return {"household_coverage": level, "members": members, "coverage_per_person": mean}


def _lazy(days: dict[str, list[_HandOut]], labels: dict[str, pd.Index]) -> dict[str, xr.Variable]:
    import dask.array

    found = {}
    for name, dims in _LAZY.items():
        along = {dim: labels[dim] for dim in dims}
        chunks = ((1,) * len(days), *((len(index),) for index in along.values()))
        steps = _Steps(name, list(days.values()), along)
        array = dask.array.map_blocks(steps, chunks=chunks, meta=np.empty((0,) * len(chunks)))
        found[name] = xr.Variable(("time", *dims), array)
    return found


@dataclass(frozen=True)
class _Steps:
    """It reads one array of one day, for dask."""

    name: str
    days: list[list[_HandOut]]
    labels: dict[str, pd.Index]

    def __call__(self, block_id: Any = None) -> np.ndarray:
        parts = []
        for each in self.days[block_id[0]]:
            run = netcdf.read(each.path, (self.name, *_WHO), with_columns=False)
            parts.append((run, run.variables[self.name], each.period))
        return _on_one_day(self.name, parts, self.labels)[np.newaxis]


def _columns(runs: dict[str, xr.Dataset], labels: dict[str, pd.Index]) -> xr.Dataset:
    """The further columns, as the latest run that has each label gave them."""
    found: dict[tuple[str, str], xr.Variable] = {}
    for run in runs.values():
        for dim, index in labels.items():
            positions = index.get_indexer(run.indexes[dim])
            for name in coordinate_names(run, dim).values():
                own = run.variables[name]
                if (dim, name) not in found:
                    found[dim, name] = xr.Variable(dim, np.full(len(index), None), own.attrs)
                found[dim, name].values[positions] = own.values
    coords: dict[str, Any] = {dim: index.to_numpy(object) for dim, index in labels.items()}
    for (dim, name), column in found.items():
        cells = pd.Series(column.values, dtype=object)
        is_number = pd.api.types.infer_dtype(cells) in ("floating", "integer")
        values = cells.to_numpy(float) if is_number else cells.fillna("").map(str).to_numpy(object)
        coords[f"{dim}_{name}" if name in coords else name] = column.copy(data=values)
    return xr.Dataset(coords=coords)
