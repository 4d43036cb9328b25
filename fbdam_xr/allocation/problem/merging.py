"""Which households are alike in every figure."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem.definition import Problem, selected


def kinds_of(figures: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """One household of each kind, and the kind of each household."""
    households = figures.sizes["household"]
    rows = [
        row
        for array in figures.data_vars.values()
        if "household" in array.dims
        for row in array.transpose(..., "household").values.reshape(-1, households)
        if (row != row[0]).any()
    ]
    table = np.ascontiguousarray(np.column_stack(rows or [np.zeros(households)]))
    as_bytes = table.view(np.dtype((np.void, table.shape[1] * table.itemsize))).ravel()
    _, first, kind = np.unique(as_bytes, return_index=True, return_inverse=True)
    return first, kind


def unmerged(problem: Problem) -> Problem:
    """With every household, and without the large arrays that rounding has no use for."""
    unused = xr.DataArray(np.nan)
    light = replace(problem, share=unused, excluded=unused)
    light = light.with_dials(**dict.fromkeys(problem.caps, unused))
    each = selected(light, household=problem.kind)
    return replace(each, count=xr.ones_like(each.count), kind=np.arange(len(problem.kind)))
