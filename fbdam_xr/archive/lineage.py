"""Whether a stored run has been amended since."""

import json
import os
from pathlib import Path

import xarray as xr

from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import some_of, warn
from fbdam_xr.files import netcdf


def warn_if_amended(source: Source, run: xr.Dataset) -> None:
    """By a later run in the same folder, which then has the record of the day."""
    if not isinstance(source, str | os.PathLike):
        return
    path, own = Path(source), run_id(run)
    later = [
        other.name
        for other in sorted(path.parent.glob("*.nc"))
        if other.is_file() and other.stat().st_mtime >= path.stat().st_mtime
        if own in json.loads((netcdf.attributes(other) or {}).get("amends_ids", "[]"))
    ]
    if later:
        warn(
            f"{path.name} was amended by {some_of(later)}, and those changes are not in it. To "
            "keep them, name the latest of these instead."
        )
