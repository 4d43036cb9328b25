"""Indices of inequality along any dimensions. Equal values, even all zeros, are perfectly fair.

A weight counts a value that many times. A NaN takes no part, and all NaN gives NaN.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from fbdam_xr.errors import InputError
from fbdam_xr.fairness.agents import Dims, check_range, checked_weights, dims_among

Weights = xr.DataArray | None


def jain(values: xr.DataArray, dim: Dims = None, weights: Weights = None) -> xr.DataArray:
    """(Σv)² / (n · Σv²): 1 when all are equal, 1/n when one has everything."""
    return _index(lambda v, w, _: 1 / (1 + (w * (v - 1) ** 2).sum(-1)), values, dim, weights)


def gini(values: xr.DataArray, dim: Dims = None, weights: Weights = None) -> xr.DataArray:
    """Σ_ab |v_a − v_b| / (2n · Σv): 0 when all are equal, 1 − 1/n when one has everything."""

    def by_rank(v: np.ndarray, w: np.ndarray, _: np.ndarray) -> np.ndarray:
        order = np.argsort(v, axis=-1)
        v, w = (np.take_along_axis(array, order, -1) for array in (v, w))
        return np.maximum((w * (v - 1) * (2 * w.cumsum(-1) - w - 1)).sum(-1), 0)

    return _index(by_rank, values, dim, weights)


def coefficient_of_variation(
    values: xr.DataArray, dim: Dims = None, weights: Weights = None, *, ddof: int = 1
) -> xr.DataArray:
    """Standard deviation over mean: a sample's, as in the ε-fairness paper, unless ddof=0."""

    def spread(v: np.ndarray, w: np.ndarray, n: np.ndarray) -> np.ndarray:
        return np.sqrt((w * (v - 1) ** 2).sum(-1) * n / np.where(n > ddof, n - ddof, n))

    return _index(spread, values, dim, weights)


def robin_hood(values: xr.DataArray, dim: Dims = None, weights: Weights = None) -> xr.DataArray:
    """Σ |v − mean| / (2 · Σv): the part of the total that must move to make all equal."""
    return _index(lambda v, w, _: (w * abs(v - 1)).sum(-1) / 2, values, dim, weights)


def jain_for_epsilon(epsilon: float, n: float) -> float:
    """The index of n values that are exactly ε-fair: (1 − ε + ε√n)² / n."""
    check_range("epsilon", epsilon, 0, 1)
    return 1.0 if epsilon == 1 else min((1 - epsilon + epsilon * math.sqrt(n)) ** 2 / n, 1.0)


def epsilon_for_jain(index: float, n: float) -> float:
    """The inverse of `jain_for_epsilon`. An index of at most 1/n asks nothing, and gives 0."""
    check_range("jain", index, 0, 1)
    return max((math.sqrt(n * index) - 1) / (math.sqrt(n) - 1), 0.0) if n > 1 else 1.0


def _index(
    formula: Callable[..., np.ndarray], values: xr.DataArray, dim: Dims, weights: Weights
) -> xr.DataArray:
    """`formula` gets the values over their mean, weights that sum to 1, and the count."""
    values = values if isinstance(values, xr.DataArray) else xr.DataArray(values)
    dims = dims_among(dim, values.dims)
    if (values.values < -1e-6 * np.nanmax(abs(values.values), initial=1)).any():
        raise InputError("values: some are negative, and the indices are not defined for those.")

    def flat(v: np.ndarray, w: np.ndarray) -> np.ndarray:
        v, w = (array.reshape(*array.shape[: -len(dims)], -1) for array in (v, w))
        w = np.where(np.isnan(v), 0.0, w)
        count = np.where(w.any(-1), w.sum(-1), np.nan)
        v, w = np.where(w > 0, v, 0.0), w / count[..., None]
        mean = (v * w).sum(-1, keepdims=True)
        return formula(np.divide(v, mean, out=np.ones(v.shape), where=mean != 0), w, count)

    full = checked_weights(weights, values, dims)
    return xr.apply_ufunc(flat, values, full, input_core_dims=[dims, dims], keep_attrs=False)
