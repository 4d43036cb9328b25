"""Indices of inequality along one dimension. Equal values, even all zeros, are perfectly fair."""

import numpy as np
import xarray as xr


def jain(values: xr.DataArray, dim: str) -> xr.DataArray:
    """(Σv)² / (n · Σv²): 1 when all are equal, 1/n when one has everything."""
    squares = (values**2).sum(dim, skipna=False)
    index = values.sum(dim, skipna=False) ** 2 / (values.sizes[dim] * squares.where(squares != 0))
    return index.where(squares != 0, 1.0)


def gini(values: xr.DataArray, dim: str) -> xr.DataArray:
    """Σ_ab |v_a − v_b| / (2n · Σv): 0 when all are equal, 1 − 1/n when one has everything."""
    n = values.sizes[dim]
    rank_weights = 2 * np.arange(1, n + 1) - n - 1
    spread = xr.apply_ufunc(lambda v: np.sort(v) @ rank_weights, values, input_core_dims=[[dim]])
    total = values.sum(dim, skipna=False)
    return (spread / (n * total.where(total != 0))).clip(min=0).where(total != 0, 0.0)
