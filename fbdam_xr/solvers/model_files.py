"""A linopy model as an LP or MPS file, for any other solver to read."""

import re
from pathlib import Path

import linopy
import pandas as pd
import xarray as xr

from fbdam_xr.errors import InputError
from fbdam_xr.solvers.conic.cones import cones_of
from fbdam_xr.solvers.scope import muted_stdout


def write(m: linopy.Model, path: Path, file_format: str) -> None:
    if cones_of(m):
        raise InputError("The model has cones, which LP and MPS cannot hold. Export a linear one.")
    named = path.with_name(f"{path.name}.{file_format}")  # HiGHS goes by the ending
    try:
        with muted_stdout():
            m.to_file(named, file_format, progress=False, explicit_coordinate_names=True)
        named.replace(path)
    finally:
        named.unlink(missing_ok=True)


def with_plain_labels(case: xr.Dataset) -> xr.Dataset:
    """These formats allow few characters in a name."""
    text = {dim: index for dim, index in case.indexes.items() if index.dtype.kind not in "fiu"}
    return case.assign_coords({dim: _plain_names(index) for dim, index in text.items()})


def _plain_names(labels: pd.Index) -> pd.Index:
    names = pd.Index([re.sub(r"[^A-Za-z0-9]", "_", label)[:60] for label in labels], dtype=object)
    if names.is_unique:
        return names
    return pd.Index([f"{name}_{number}" for number, name in enumerate(names, 1)], dtype=object)
