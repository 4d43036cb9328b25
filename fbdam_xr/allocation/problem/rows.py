"""The table of linear rules on a single basket, which each solver and the search for packs read."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption
from fbdam_xr.allocation.problem.definition import Firmness, Problem, Rows

OUT_OF_REACH = 1e9  # times the need
SHORT_IN_PACKS = 0.005  # whole packs cannot hit a plain share's coverage, so this near will do


def rows_of(problem: Problem) -> dict[str, Rows]:
    """By the name of the constraint in the linopy model."""
    table = {"limit": problem.limits} if problem.limits else {}
    if (minimum := problem.dials.get("adequacy_minimum")) is not None:
        table["adequacy_minimum"] = for_coverage(problem, minimum, Firmness.RULE)
    return table | (problem.baskets.floors if problem.baskets else {})


def for_coverage(problem: Problem, least: xr.DataArray, firmness: Firmness) -> Rows:
    """The intake of each nutrient that gives the `least` coverage. NaN is no rule."""
    intake = np.nan_to_num(least.values)
    if problem.chords is not None:
        slopes, heights = (a[..., None] for a in absorption.lines_of(problem.chords))
        missing = (intake[..., None, :, :] - heights).clip(min=0)
        intake = np.where(
            slopes > 0, missing / slopes.clip(min=1e-12), OUT_OF_REACH * (missing > 0)
        )
        intake = intake.max(axis=-3)
    need = problem.requirement
    return Rows(problem.content, need.copy(data=intake * need.values), firmness)


def excess(rows: Rows, allocation: np.ndarray) -> np.ndarray:
    """How far each basket is on the wrong side of each row, as a part of the row's amount."""
    total, amount = rows.content.values.T @ allocation, rows.amount.values
    beyond = total - amount if rows.is_limit else amount - total
    return beyond.clip(min=0) / np.where(amount > 0, amount, 1.0)
