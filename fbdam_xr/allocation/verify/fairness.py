"""The rules beyond the specification's, recomputed from a run with no code of the model's."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.breaches import Breach, at_most


def water_level_shares(
    total: xr.DataArray, weight: xr.DataArray, lower: xr.DataArray, upper: xr.DataArray
) -> xr.DataArray:
    """By bisection on the level of each item."""
    w, least, most = weight.values, lower.values, upper.values
    low, high = np.zeros((len(total), 1)), total.values[:, None] / w[w > 0].min()
    for _ in range(100):
        level = (low + high) / 2
        over = np.clip(level * w, least, most).sum(axis=1, keepdims=True) > total.values[:, None]
        low, high = np.where(over, low, level), np.where(over, level, high)
        if (high - low <= 1e-13 * high).all():
            break
    return lower.copy(data=np.clip(low * w, least, most))


def fairness(level: xr.DataArray, section: dict[str, Any], found: Any) -> Iterator[Breach]:
    """`found` is the run's own ε, which stands for `max`."""
    epsilon = found if section["epsilon"] == "max" else section["epsilon"]
    if section["epsilon"] == "max" and not (isinstance(found, float) and 0 <= found <= 1):
        yield Breach("fairness", "the run does not say which epsilon it found")
    elif epsilon or section["jain"]:
        everyone = level.mean(_within(level, section["across"])).values.ravel()
        factor = 1 - epsilon + epsilon * math.sqrt(everyone.size) if epsilon else None
        index = section["jain"] if factor is None else factor**2 / everyone.size
        v = everyone[~np.isnan(everyone)]
        allowed = v.mean() * math.sqrt(max(1 / index - 1, 0))
        if any(at_most("fairness", xr.DataArray(v.std()), allowed, 1.0)):
            has = v.sum() ** 2 / (v.size * (v**2).sum())
            yield Breach("fairness", f"Jain's index is {has:.7g}, and must be {index:.7g}")


def objective_utility(
    utility: xr.DataArray, section: dict[str, Any], weight: xr.DataArray
) -> float:
    """With a weight for each utility, before the penalty."""
    kind = section["kind"]
    total = float(weight.sum())
    if kind in ("sum", "proportional"):
        return float((utility * weight).sum())
    others = _within(utility, section["across"])
    w = weight.sum(others).values.ravel() / total
    v = ((utility * weight).sum(others).values.ravel()[w > 0] / (total * w[w > 0])).clip(0, 1)
    w = w[w > 0]
    if kind in ("max_min", "leximin"):
        return total * v.min()
    if kind == "gini":  # mean − Σ_{a<b} w_a · w_b · |v_a − v_b|, by the steps between sorted levels
        below = np.cumsum(w[np.argsort(v)])[:-1]
        return total * (w @ v - np.diff(np.sort(v)) @ (below * (1 - below)))
    if kind == "p_norm":
        return total * (1 - _mean_of_order(section["p"], 1 - v, w))
    return total * _mean_of_order(0 if kind == "nash" else 1 - section["alpha"], v, w)


def _within(values: xr.DataArray, across: str) -> list[Any]:
    """The dimensions that one level is a mean over."""
    return [dim for dim in values.dims if dim == "period" or across not in (dim, "pair")]


def _mean_of_order(order: float, v: np.ndarray, w: np.ndarray) -> float:
    with np.errstate(divide="ignore"):
        logs = np.log(v)
    return math.exp(np.logaddexp.reduce(np.log(w) + order * logs) / order if order else w @ logs)
