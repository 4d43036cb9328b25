"""Least-squares stand-ins for a reference divergence on [0, H], which a MILP can hold."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from fbdam_xr.ambiguity.divergences import Piecewise, check_shape, exact
from fbdam_xr.errors import InputError

Function = Callable[[Any], np.ndarray]
Reference = str | Callable[[float], float]

MOST_PIECES = 200
POLE = 0.05  # below it, a function with no finite squared error is continued by its tangent
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


def ls_icv(reference: Reference = "kl", *, up_to: float = 3.0) -> Piecewise:
    """The best multiple of |z − 1|."""
    phi, given = _prepared(reference, up_to)
    z, weight = _quadrature(0, 1, up_to)
    slope = float(3 * weight @ (phi(z) * abs(z - 1)) / ((up_to - 1) ** 3 + 1))
    return Piecewise((0.0, 1.0), (slope, 0.0), tail=slope, reference=given)


def ls_pl(reference: Reference = "kl", pieces: int = 5, *, up_to: float = 3.0) -> Piecewise:
    """Equal `pieces` on each side of 1, each the best line from the end of the one before."""
    if pieces not in range(1, MOST_PIECES + 1):
        raise InputError(f"pieces: must be a whole number from 1 to {MOST_PIECES}. Correct it.")
    phi, given = _prepared(reference, up_to)
    points = [(1.0, 0.0)]
    for end in (0.0, up_to):
        height = 0.0
        for start, stop in pairwise(np.linspace(1, end, int(pieces) + 1)):
            z, weight = _quadrature(*sorted((start, stop)))
            height += 3 * weight @ ((phi(z) - height) * abs(z - start)) / (stop - start) ** 2
            points.append((float(stop), float(height)))
    ratios, heights = zip(*_lower_hull(sorted(points)), strict=True)
    return Piecewise(ratios, heights, reference=given)


def smoothed(reference: Reference = "kl", pieces: int = 5, *, up_to: float = 3.0) -> Piecewise:
    """The Moreau–Yosida smoothing of `ls_pl`, with the `stiffness` that fits best."""
    sharp = ls_pl(reference, pieces, up_to=up_to)
    z, weight = _quadrature(*sorted({*sharp.ratios, 1.0}))
    target = _prepared(reference, up_to)[0](z)

    def error(power: float) -> float:
        return weight @ (replace(sharp, stiffness=10**power)(z) - target) ** 2

    rough = min(np.arange(-1, 6.1, 0.25), key=error)
    best = minimize_scalar(error, bounds=(rough - 0.25, rough + 0.25), method="bounded")
    return replace(sharp, stiffness=float(10**best.x))


def fit_error(fit: Piecewise, reference: Reference = "kl", *, up_to: float = 3.0) -> float:
    """∫ (fit − reference)² from 0 to `up_to`."""
    z, weight = _quadrature(*sorted({0.0, 1.0, up_to, *(r for r in fit.ratios if r < up_to)}))
    return float(weight @ (fit(z) - _prepared(reference, up_to)[0](z)) ** 2)


def _prepared(reference: Reference, up_to: float) -> tuple[Function, Function]:
    """The function to fit, and the same before any pole was cut off."""
    if not 1 < up_to < math.inf:
        raise InputError(f"up_to: {up_to:g} is out of range. Give a finite number above 1.")
    phi = _own(reference, up_to) if callable(reference) else exact(reference)
    if phi(1e-12) < 1e4 * phi(POLE):
        return phi, phi
    slope = (phi(POLE + 1e-6) - phi(POLE)) / 1e-6
    return lambda z: phi(np.maximum(z, POLE)) + slope * np.minimum(z - POLE, 0), phi


def _own(function: Callable[[float], float], up_to: float) -> Function:
    given = np.vectorize(function, otypes=[float])
    z = np.union1d(np.linspace(1e-3, 1, 200), np.linspace(1, up_to, 200))
    if not np.isfinite(heights := given(z)).all():
        raise InputError(f"divergence: φ is not finite between 0 and {up_to:g}. Make it so.")
    check_shape("divergence", z, heights)
    # A multiple of z − 1 adds nothing to a divergence, so one that dips below 0 is tilted.
    tilt = (given(1 + 1e-6) - given(1 - 1e-6)) / 2e-6 if heights.min() < 0 else 0.0
    if not (heights - tilt * (z - 1))[z != 1].min() > 1e-14:
        raise InputError("divergence: φ is flat beside 1. Make it rise on both sides.")
    return lambda ratio: given(ratio) - tilt * (np.asarray(ratio) - 1)


def _quadrature(*kinks: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's points and weights, in ever finer steps toward 0, where logarithms are steep."""
    steps = [np.linspace(start, stop, 9) for start, stop in pairwise(kinks)]
    edges = np.unique(np.concatenate(steps))
    if kinks[0] == 0:
        edges = np.union1d(edges, edges[1] * 0.25 ** np.arange(20))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (_NODES + 1)).ravel(), (half * _WEIGHTS).ravel()


def _lower_hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Fitting one piece at a time can overshoot, and a divergence must be convex."""
    hull: list[tuple[float, float]] = []
    for z, height in points:
        while len(hull) > 1:
            (a, at_a), (b, at_b) = hull[-2:]
            if (at_b - at_a) * (z - b) < (height - at_b) * (b - a):
                break
            hull.pop()
        hull.append((z, height))
    return hull
