"""The search's scores as a linopy model, for the repair and for the design of parcels."""

from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.packing.hand_out import HandOut
from fbdam_xr.allocation.packing.scores import PER_COVERAGE_SHORT, Scores


def add_score(
    m: linopy.Model,
    hand_out: HandOut,
    scores: Scores,
    x: Any,
    kind: np.ndarray,
    pressure: float,
    firm: int,
) -> Any:
    """Of the baskets `x`, each the mean of one `kind` of household. Rows this `firm` must hold."""
    count = by_household(np.bincount(kind))

    def by_level(values: np.ndarray) -> xr.DataArray:
        return by_household(means(values.T.astype(float), kind), "level")

    per_target, offset = by_level(scores.per_target), by_level(scores.offset)
    worth, in_mean, _, penalty = (by_level(scores.sums[..., k]) for k in range(4))
    content = numbered(scores.content.astype(float), "item", "level")
    is_firm = numbered(scores.firmness >= firm, "level")
    level = m.add_variables(0 * offset + xr.where(is_firm, 1, -np.inf), 1, name="level")
    reached = (x @ content) * per_target + offset
    for piece, line in enumerate(zip(*hand_out.lines, strict=True) if hand_out.lines else [()]):
        slope, height = np.ones(len(is_firm)), np.zeros(len(is_firm))
        if line:
            slope[: scores.nutrients], height[: scores.nutrients] = line[0], np.minimum(line[1], 1)
        on_line = reached * numbered(slope, "level") + numbered(height, "level")
        m.add_constraints(level - on_line <= 0, name=f"level_{piece}", mask=per_target > 0)
    # A mean basket covers more than its households' do, and so does their mean usual one.
    own = np.minimum(scores.levels(hand_out.usual.T), 1)[:, : scores.nutrients].mean(axis=1)
    usual = by_household(means(hand_out.usual, kind), "item") @ content * per_target + offset
    least = (usual.clip(max=1) * in_mean).sum("level") + means(scores.least_coverage - own, kind)
    short = m.add_variables(0 * count, name="short")
    covered = (level * in_mean).sum("level")
    m.add_constraints(covered + short >= least * bool(scores.least_coverage.any()), name="short")
    if (floor := hand_out.least_coverage[firm:].max(axis=0, initial=0)).any():
        m.add_constraints(covered >= by_household(means(floor, kind)), name="least_coverage")
    # The penalties start from 0, or a gap would be relative to their constant.
    met = m.add_variables(1, 1, name="met") * float(pressure * (penalty * count).sum())
    gain = (level * ((worth + pressure * penalty) * count)).sum() - met
    if hand_out.bonus is not None:
        bonus = by_household(means(hand_out.bonus, kind), "item") * count
        gain += (x * bonus).sum().reset_const()
    return gain - (short * count).sum() * (pressure * PER_COVERAGE_SHORT)


def means(values: np.ndarray, kind: np.ndarray) -> np.ndarray:
    """Over the last axis, for each kind."""
    return np.stack([values[..., kind == k].mean(axis=-1) for k in range(kind.max() + 1)], axis=-1)


def numbered(values: np.ndarray, *dims: str) -> xr.DataArray:
    return xr.DataArray(values, {d: np.arange(n) for d, n in zip(dims, values.shape, strict=True)})


def by_household(values: np.ndarray, *dims: str) -> xr.DataArray:
    return numbered(values, *dims, "household")
