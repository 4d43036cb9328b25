"""Whether a run's `worst_probability` is possible and the worst, by the inner problem itself."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.breaches import Breach

Function = Callable[[Any], np.ndarray]
# A worst case from cones is this exact, in parts of the largest value and of a probability.
WORST_WITHIN = 1e-4


def untrue_odds(
    run: xr.Dataset, values: np.ndarray, phi: Function, radius: float, most_ratio: float
) -> Iterator[Breach]:
    p, q = run.worst_probability.values, run.probability.values / run.probability.values.sum()
    ratio = p[q > 0] / q[q > 0]
    nearer = ratio + np.clip(1 - ratio, -WORST_WITHIN, WORST_WITHIN)
    possible = (p >= 0).all() and abs(p[q > 0].sum() - 1) + p[q == 0].sum() < 1e-6
    if not possible or nearer.max() > most_ratio or q[q > 0] @ phi(nearer) > radius * 1.001:
        yield Breach("worst_probability", "is outside the ambiguity set")
    elif radius and (worse := least_on_grid(values, q, phi, radius, most_ratio)) < (
        p @ values - WORST_WITHIN * abs(values).max()
    ):
        yield Breach("worst_probability", f"is not the worst, as others give {worse:.7g}")


def least_on_grid(
    values: np.ndarray,
    q: np.ndarray,
    phi: Function,
    radius: float,
    most_ratio: float,
    steps: int = 60,
) -> float:
    """The inner problem, solved directly. Each ratio is a mix of points on a grid, so by convexity
    the result is possible, and it nears the least from above."""
    from scipy.optimize import linprog  # slow to load

    values, q = values[q > 0], q[q > 0]
    top, size = min(most_ratio, 1 / q.min()), abs(values).max() or 1.0
    z = np.union1d(np.linspace(0, 1, steps + 1), np.geomspace(1, top, 2 * steps))
    z = np.union1d(z, [r for r in getattr(phi, "ratios", ()) if r <= top])
    z = z[np.isfinite(phi(z))]
    mixes = np.vstack([np.kron(np.eye(len(q)), np.ones(len(z))), np.kron(q, z)])
    cost = np.kron(q * values / size, z)
    found = linprog(cost, [np.kron(q, phi(z))], [radius], mixes, np.ones(len(mixes)))
    return found.fun * size
