"""What an allocation does for those who get it, and how that stands against the floors.

`data` is a problem, or inputs or a run.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption, axes
from fbdam_xr.allocation.policy.dials import FLOORS
from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem

DUST = 1e-7  # of a typical amount: a solver's rounding error, not food


def delivered(data: Problem | xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    return _like_needs(data, data.content.values.T @ axes.in_order(allocation).values)


def need_met(data: Problem | xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    """absorbed / requirement, which is infinite where nothing is needed."""
    if isinstance(data, Problem):
        content, curves = data.content, data.chords
    else:
        content, curves = absorption.effective_content(data), data
    received, need = content.values.T @ axes.in_order(allocation).values, data.requirement.values
    met = np.divide(received, need, out=np.zeros(need.shape), where=need > 0)
    met = met if curves is None else absorption.absorbed(curves, met)
    met[need == 0] = np.inf
    return _like_needs(data, met)


def coverage(data: Problem | xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    met = need_met(data, allocation)
    return met.copy(deep=False, data=np.minimum(met.values, 1.0))


def true_coverage(problem: Problem, allocation: xr.DataArray) -> xr.DataArray:
    """On the absorption curves, where `coverage` is on the chords below them."""
    return coverage(
        problem if problem.curves is None else replace(problem, chords=problem.curves), allocation
    )


def floor_levels(level: xr.DataArray, heads: xr.DataArray) -> dict[str, xr.DataArray]:
    """What each floor binds, from a `level` by nutrient and household."""
    by_nutrient = (level * heads).sum("household") / heads.sum("household")
    level = level if heads.values.all() else level.where(heads > 0)
    return dict(zip(FLOORS, [level.mean("nutrient"), by_nutrient, level], strict=True))


def mean_level(level: xr.DataArray, heads: xr.DataArray) -> xr.DataArray:
    return (level.mean("nutrient") * heads).sum("household") / heads.sum("household")


def shortfalls(
    floors: Mapping[str, xr.DataArray],
    level: xr.DataArray,
    heads: xr.DataArray,
    *,
    absolute: bool = False,
) -> dict[str, xr.DataArray]:
    """How far `level`, by nutrient and household, is below each of the `floors`."""
    if not floors:
        return {}
    levels = floor_levels(level, heads)
    mean = 1.0 if absolute else levels["adequacy_nutrient"].mean("nutrient")
    return {
        name: axes.in_order((floor * mean - levels[name]).clip(min=0).fillna(0))
        for name, floor in floors.items()
    }


def floor_shortfalls(problem: Problem, level: xr.DataArray) -> dict[str, xr.DataArray]:
    found = shortfalls(problem.floors, *problem.for_floors(level), absolute=problem.absolute_floors)
    if (least := problem.dials.get(LEAST_COVERAGE)) is not None:
        found[LEAST_COVERAGE] = (least - level.mean("nutrient")).clip(min=0).fillna(0)
    return found


def slack_needed(problem: Problem, level: xr.DataArray) -> tuple[xr.DataArray, float]:
    """The largest shortfall on the soft floors in each hand-out, or horizon, that has floors of its
    own; and the largest of all on the hard floors or ε-fairness.
    """
    slack = problem.zeros("scenario", *["period"] * (not problem.floors_over_horizon))
    hard = welfare.unfairness(problem, level)
    for name, gap in floor_shortfalls(problem, level).items():
        worst = gap.values.reshape(*slack.shape, -1).max(axis=-1)
        if name in problem.soft_floors:
            slack.values = np.maximum(slack.values, worst * (worst > DUST))
        else:
            hard = max(hard, float(worst.max()))
    return slack, hard


def _like_needs(data: Problem | xr.Dataset, values: np.ndarray) -> xr.DataArray:
    found = data.requirement.copy(deep=False, data=values)
    found.attrs = {}
    return found
