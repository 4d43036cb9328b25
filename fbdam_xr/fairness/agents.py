"""What every block is given: values along some dimensions, with a weight for each."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.errors import InputError, some_of

Dims = Hashable | Sequence[Hashable] | None


def dims_among(dim: Dims, known: Sequence[Hashable]) -> list[Hashable]:
    """All of them, if none is named."""
    dims = list(known if dim is None else [dim] if isinstance(dim, str) else dim)  # type: ignore[call-overload]
    if not dims or not set(dims) <= set(known):
        have = some_of(list(known)) or "none"
        raise InputError(f"dim: {dim!r} is not among the dimensions ({have}). Name one of those.")
    return dims


def checked_weights(weights: xr.DataArray | None, like: xr.DataArray, dims: Any) -> xr.DataArray:
    """Along all the dimensions of `like`."""
    if not isinstance(weights, xr.DataArray | None):
        raise InputError("weights: have no dimensions. Give them as an xarray DataArray.")
    given = xr.DataArray(1.0) if weights is None else weights.reset_coords(drop=True)
    if not set(given.dims) <= set(like.dims):
        raise InputError(f"weights: are along {given.dims}. Make them along some of {like.dims}.")
    try:
        given = given.sel({dim: like.indexes[dim] for dim in given.indexes if dim in like.indexes})
    except KeyError:
        raise InputError("weights: lack some labels of the values. Give one for each.") from None
    full = like.copy(data=given.variable.set_dims(like.sizes).values.astype(float))
    full.attrs, own = {}, full.variable
    if not ((own.values >= 0) & np.isfinite(own.values)).all() or not (own.sum(dims) > 0).all():
        raise InputError("weights: must be finite, 0 or more, and not all 0. Correct them.")
    return full


def check_range(name: str, value: float, least: float, most: float = math.inf) -> None:
    if np.ndim(value):
        raise InputError(f"{name}: is an array. Give one number, or add a block for each.")
    if not least <= value <= most or not math.isfinite(value):
        span = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise InputError(f"{name}: {value:g} is out of range. Give a finite number {span}.")


def _absent(linear: Any) -> xr.DataArray:
    """Under linopy's legacy rules, a masked variable that was scaled keeps only its coefficient."""
    if linear._csr is not None:
        return linear.isnull()
    scaled = (linear.coeffs.fillna(0) != 0).any("_term") & (linear.vars == -1).all("_term")
    return linear.isnull() | scaled


@dataclass(frozen=True)
class Agents:
    """A linopy expression. An entry that is masked, or has a weight of 0, takes no part."""

    values: Any
    weights: xr.DataArray
    dims: list[Hashable]

    @classmethod
    def of(cls, values: Any, dim: Dims, weights: xr.DataArray | None) -> "Agents":
        linear = values.to_linexpr() if hasattr(values, "to_linexpr") else values
        dims = dims_among(dim, linear.coord_dims)
        present = ~_absent(linear).reset_coords(drop=True)
        full = checked_weights(weights, present, dims).where(present, 0.0)
        if not (full.sum(dims) > 0).all():
            raise InputError(f"values: all along {some_of(dims)} are masked. Select those in use.")
        return cls(linear if present.all() else linear.fillna(0), full, dims)

    @property
    def present(self) -> xr.DataArray:
        return self.weights > 0

    @property
    def parts(self) -> xr.DataArray:
        """The weights, scaled to sum to 1."""
        return self.weights / self.weights.sum(self.dims)

    def mean(self, values: Any) -> Any:
        return (values * self.parts).sum(self.dims)

    def one_for_all(self, m: Any, name: str, lower: float = -math.inf) -> Any:
        """A variable for each label of the other dimensions."""
        return m.add_variables(xr.full_like(self.weights.sum(self.dims), lower), name=name)

    def one_each(self, m: Any, name: str, lower: float = -math.inf) -> Any:
        """Fixed at 0 for those who take no part."""
        least, most = (xr.where(self.present, end, 0.0) for end in (lower, math.inf))
        return m.add_variables(least, most, name=name)
