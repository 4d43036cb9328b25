"""What every model's `verify` reports with."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.errors import quote

PROVABLE_GAP = 2e-6  # no solver's arithmetic proves less, so a policy that asks for 0 gets this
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


def untrue_verdict(attrs: Any, value: float, sign: int, asked_gap: float) -> Iterator[Breach]:
    """`value` is the objective that the plan gives, and `sign` is −1 if it is a cost."""
    size = max(abs(value), 1.0)
    objective, bound, gap = (attrs[name] for name in ("objective", "bound", "gap"))
    if not abs(objective - value) <= TOLERANCE * min(size, max(abs(objective), 1.0)):
        yield Breach("objective", f"the run says {objective:.9g}, and its plan gives {value:.9g}")
    true_gap = sign * (bound - value) / size
    if not true_gap >= -TOLERANCE:
        side = "below" if sign > 0 else "above"
        yield Breach("bound", f"the bound {bound:.9g} is {side} the objective {value:.9g}")
    elif not (abs(gap - true_gap) <= TOLERANCE or gap == true_gap):
        yield Breach("gap", f"the run says {gap:.3g}, and its bound gives {true_gap:.3g}")
    if attrs["status"] == "optimal" and true_gap > asked_gap + PROVABLE_GAP * 1.01:
        yield Breach("status", f"the run says optimal, with a gap of {true_gap:.3g}")
