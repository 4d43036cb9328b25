"""Functions φ of the ratio z = p / q, which make the divergence Σ q · φ(p / q)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fbdam_xr.errors import InputError, did_you_mean, quote

REFERENCES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "kl": lambda z: z * np.log(np.maximum(z, 1e-300)) - z + 1,
    "burg": lambda z: z - 1 - np.log(z),
    "chi2": lambda z: (z - 1) ** 2 / z,
    "hellinger": lambda z: (np.sqrt(z) - 1) ** 2,
    "variation": lambda z: abs(z - 1),
    "j": lambda z: (z - 1) * np.log(z),
}


@dataclass(frozen=True)
class Exact:
    name: str

    def __call__(self, z: Any) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return REFERENCES[self.name](np.asarray(z, float))


@dataclass(frozen=True)
class Piecewise:
    """Straight between its vertices. Past the last it rises at `tail`, and before the first it is
    infinite. A finite `stiffness` m smooths it, to min over w of G(w) + m · (z − w)² / 2.

    `reference` is what it was fitted to.
    """

    ratios: tuple[float, ...]
    heights: tuple[float, ...]
    tail: float = math.inf
    stiffness: float = math.inf
    reference: Callable[[Any], np.ndarray] | None = None

    def __call__(self, z: Any) -> np.ndarray:
        z, ratios, heights = np.asarray(z, float), np.array(self.ratios), np.array(self.heights)
        if math.isfinite(self.stiffness):
            slopes = np.diff(heights) / np.diff(ratios)
            w = np.clip(z[..., None] - slopes / self.stiffness, ratios[:-1], ratios[1:])
            springs = self.stiffness * (z[..., None] - w) ** 2 / 2
            return (np.interp(w, ratios, heights) + springs).min(axis=-1)
        beyond = np.multiply(z - ratios[-1], self.tail, out=np.zeros(z.shape), where=z > ratios[-1])
        return np.interp(z, ratios, heights, left=math.inf) + beyond


Divergence = Exact | Piecewise


def exact(name: str) -> Exact:
    """`kl`, `burg`, `chi2`, `hellinger`, `variation` or `j`, with no approximation."""
    if not isinstance(name, str) or name not in REFERENCES:
        remedy = f"Name one of {', '.join(REFERENCES)}, or fit your own with ls_pl."
        hint = did_you_mean(str(name), REFERENCES, remedy)
        raise InputError(f"divergence: {quote(name)} is not known. {hint}")
    return Exact(name)


def infimal_convolution(weights: Sequence[float]) -> Piecewise:
    """Of the D distances π · |D · r − 1|. It is D · min π · |z − 1|, as the least takes it all."""
    given = np.ravel(weights).astype(float)
    if not len(given) or not ((given > 0) & np.isfinite(given)).all():
        raise InputError("weights: must be one or more numbers above 0. Correct them.")
    slope = len(given) * float(given.min())
    return Piecewise((0.0, 1.0), (slope, 0.0), tail=slope)


def piecewise(points: Sequence[Sequence[float]]) -> Piecewise:
    """Through the points (z, φ(z)). A ratio below the first or above the last is ruled out."""
    if len(points) < 2 or any(np.shape(point) != (2,) for point in points):
        raise InputError("points: must be pairs (z, φ), like [[0, 1], [1, 0], [3, 1.3]].")
    ratios, heights = np.array(sorted(map(tuple, points)), float).T
    if not np.isfinite([ratios, heights]).all() or ratios[0] < 0 or not np.diff(ratios).all():
        raise InputError("points: must be finite, with distinct ratios of 0 or more. Correct them.")
    check_shape("points", ratios, heights)
    if not (heights[ratios != 1] > 0).all():
        raise InputError("points: φ must be above 0 everywhere but at 1. Raise it.")
    return Piecewise(tuple(ratios), tuple(heights))


def check_shape(name: str, ratios: np.ndarray, heights: np.ndarray) -> None:
    if not (abs(heights[ratios == 1]) < 1e-12).any():
        raise InputError(f"{name}: φ is not 0 at 1. Make it so, as equal odds do not diverge.")
    slopes = np.diff(heights) / np.diff(ratios)
    if (bent := np.diff(slopes) < -1e-7 * (1 + abs(slopes[1:]))).any():
        where = ratios[1:][np.argmax(bent)]
        raise InputError(f"{name}: φ is not convex, as its slope falls at {where:.3g}. Correct it.")
