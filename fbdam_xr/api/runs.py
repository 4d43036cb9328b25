"""Stored runs and sweeps: opening them, choosing a point, and verifying."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs.axes import HAND_OUT, among
from fbdam_xr.arguments import argument
from fbdam_xr.breaches import Breach
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import netcdf, stacks


def open_run(run: Source, *, at: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A stored run, whole and in memory.

    It may be one point of a sweep: a selection from it, or the point `at`, like `{"budget": 500}`.
    """
    return one_run(open_results(run), at or {}, name_of(run))


def point_and_part(at: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, str]]:
    """`at` as the point of a sweep, and the period or scenario of its run."""
    part = {key: str(label) for key, label in (at or {}).items() if key in HAND_OUT}
    return {key: value for key, value in (at or {}).items() if key not in part}, part


def one_run(data: xr.Dataset, at: Mapping[str, Any], name: str) -> xr.Dataset:
    if stacks.is_stack(data):
        data = stacks.as_run(data.isel(stacks.position(data, at, name)))
        models.of(data).check_is_run(data, name)
    elif at:
        keys = " or ".join(among(data, *HAND_OUT)) if models.is_allocation(data) else ""
        remedy = f"Only show, export and report can choose its {keys}." if keys else ""
        raise InputError(
            f"{argument('at')}: {name} is one run and not a sweep. "
            f"{remedy or 'Leave the option out.'}"
        )
    return data


def open_results(source: Source) -> xr.Dataset:
    """A run, or many in one Dataset."""
    if isinstance(source, Mapping):
        data = netcdf.as_used(source) if isinstance(source, xr.Dataset) else xr.Dataset()
    else:  # tables are not a run, and not a damaged one either
        path = Path(source)
        data = netcdf.read(path) if not path.is_file() or netcdf.is_netcdf(path) else xr.Dataset()
    check = stacks.check_is_whole if stacks.is_stack(data) else models.of(data).check_is_run
    check(data, name_of(source))
    return data


def run_or_many(source: Source, at: Mapping[str, Any] | None = None) -> xr.Dataset:
    """As `open_results`, narrowed by `at`. A selection of one point of a sweep is its run."""
    return _narrowed(open_results(source), at, name_of(source))


def _narrowed(data: xr.Dataset, at: Mapping[str, Any] | None, name: str) -> xr.Dataset:
    if at and not stacks.is_stack(data):
        return one_run(data, at, name)
    if at:
        data = data.isel(stacks.position(data, at, name, in_part=True))
    return open_run(data) if stacks.is_stack(data) and not stacks.varied(data) else data


def run_and_part(source: Source, at: Mapping[str, Any] | None) -> tuple[xr.Dataset, dict[str, str]]:
    """As `run_or_many`, and the period or scenario that `at` names in an allocation."""
    data = open_results(source)
    point, part = point_and_part(at) if models.is_allocation(data) else (at, {})
    return _narrowed(data, point, name_of(source)), part


def name_of(source: Source) -> str:
    return type(source).__name__ if isinstance(source, Mapping) else str(source)


def verify(run: Source) -> list[Breach]:
    """Recompute every rule and figure of a run or a sweep. An empty list means that all hold."""
    data = run_or_many(run)
    if not stacks.is_stack(data):
        return models.of(data).audit(data)
    found = [
        Breach(breach.rule, f"{breach.message} (at {stacks.point_name(point)})")
        for point in stacks.points(data)
        if point["status"] != stacks.FAILED
        for breach in models.of(data).audit(open_run(point))
    ]
    whole = data["status"].size == data.attrs["points"]  # a selection has other rivals
    is_marked = data.attrs["kind"] == "sweep"  # a folder's runs are no rivals
    if whole and is_marked and not models.pareto(data).equals(data.get("pareto", xr.DataArray())):
        found.append(Breach("figures", "pareto: not what follows from the indicators"))
    return found
