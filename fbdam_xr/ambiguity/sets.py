"""The probabilities that are thought possible."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fbdam_xr.ambiguity.divergences import Divergence, Exact, Piecewise, exact
from fbdam_xr.errors import InputError

SUM_WITHIN = 1e-6


@dataclass(frozen=True)
class AmbiguitySet:
    """Every p with Σ p = 1, Σ q · φ(p / q) ≤ radius and p ≤ most_ratio · q."""

    nominal: xr.DataArray
    phi: Divergence
    radius: float
    most_ratio: float

    @classmethod
    def of(
        cls,
        probabilities: xr.DataArray,
        divergence: Divergence | str,
        radius: float | None,
        most_ratio: float | None,
    ) -> "AmbiguitySet":
        if not isinstance(probabilities, xr.DataArray) or probabilities.ndim != 1:
            raise InputError("probabilities: give a DataArray along the scenarios alone.")
        nominal = checked(probabilities.reset_coords(drop=True), str(probabilities.dims[0]))
        phi = divergence if isinstance(divergence, Exact | Piecewise) else exact(divergence)
        if most_ratio is not None and not 1 <= most_ratio < math.inf:
            raise InputError(f"most_ratio: {most_ratio:g} is out of range. Give 1 or more.")
        if getattr(phi, "reference", None) and (most_ratio or 1) > _reach(phi):
            raise InputError(
                f"most_ratio: the fit ends at {_reach(phi):g}. Fit it with up_to={most_ratio:g}."
            )
        if radius is None:
            if most_ratio is None:
                raise InputError("radius: is missing. Give it, or most_ratio.")
            ruler = getattr(phi, "reference", None) or phi
            most_ratio = min(most_ratio, _reach(phi)) if ruler is phi else most_ratio
            radius = float(ruler(most_ratio)) / int((nominal > 0).sum())
        if not 0 <= radius < math.inf:
            raise InputError(f"radius: {radius:g} is out of range. Give 0 or more.")
        return cls(nominal, phi, radius, most_ratio or math.inf)

    @property
    def is_certain(self) -> bool:
        return self.radius == 0 or self.most_ratio == 1 or int((self.nominal > 0).sum()) == 1


def checked(probabilities: xr.DataArray, dim: str, place: str = "probabilities") -> xr.DataArray:
    """Without the rounding in their sum."""
    if not (probabilities >= 0).all():
        raise InputError(f"{place}: some are negative or missing. Give each 0 or more.")
    total = probabilities.sum(dim)
    worst = total.values.flat[np.argmax(abs(total.values - 1))]
    if not abs(worst - 1) <= SUM_WITHIN:
        raise InputError(f"{place}: they sum to {worst:.7g}. Make them sum to 1.")
    return (probabilities / total).drop_attrs()


def _reach(phi: Divergence) -> float:
    return phi.ratios[-1] if isinstance(phi, Piecewise) and math.isinf(phi.tail) else math.inf
