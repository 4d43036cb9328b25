"""Runs and inputs to NetCDF, with nothing lost."""

import tempfile
import uuid
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.api.runs import run_or_many
from fbdam_xr.common.sources import Location
from fbdam_xr.errors import InputError
from fbdam_xr.files import netcdf, stacks


def save(data: xr.Dataset, path: Location) -> Path:
    """Write a run, many runs or inputs as NetCDF, atomically. Returns where it went.

    Only a run or a sweep is ever replaced, and by its own kind. An amended run is never replaced,
    nor is a plan by a run that has none.
    """
    has_results = netcdf.is_run(data) or stacks.is_stack(data)
    data = run_or_many(data) if has_results else models.read(data)[0]
    netcdf.check_target(Path(path), data.attrs.get("kind"))
    return netcdf.write(data, Path(path))


def save_or_rescue(run: xr.Dataset, output: Path) -> Path:
    """A full disk must not cost the whole solve."""
    try:
        return netcdf.write(run, output)
    except InputError as error:
        spare = Path(tempfile.gettempdir(), f"fbdam-xr-{uuid.uuid4().hex[:8]}.nc")
        try:
            netcdf.write(run, spare)
        except InputError:
            raise error from None
        raise InputError(f"{error} The run was saved as {spare} instead.") from error


def check_output(output: Path, kind: str, *given: Any) -> None:
    for path in given:
        is_file = isinstance(path, str | Path) and Path(path).is_file()
        if is_file and output.exists() and output.samefile(path):
            raise InputError(
                f"{output}: is an input of this solve. Name another file for the {kind}."
            )
    netcdf.check_target(output, kind)
    if output.suffix.lower() in (".csv", ".xlsx", ".html", ".json", ".pdf"):
        raise InputError(
            f"{output}: a {kind} is a NetCDF file. Name a .nc file, then use `export` or `report`."
        )
