"""What every model's `verify` reports with."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.errors import quote

TOLERANCE = 1e-6  # relative to the size of what is compared


@dataclass(frozen=True)
class Breach:
    """A rule that a run does not keep, with its worst case in words."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


def at_most(rule: str, value: xr.DataArray, limit: Any, scale: Any) -> Iterator[Breach]:
    """A NaN is no rule."""
    excess = value - limit
    broken = excess > TOLERANCE * scale
    if count := int(broken.sum()):
        excess = excess.where(broken)
        worst = excess[np.unravel_index(np.nanargmax(excess.values), excess.shape)]
        where = ", ".join(f"{dim} {quote(worst[dim].item())}" for dim in excess.dims)
        places = f" in {count:,} places, the most" if count > 1 else ""
        yield Breach(rule, f"broken{places} by {float(worst):.6g}" + (where and f" at {where}"))
