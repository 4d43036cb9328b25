"""Rules that whole packs miss are tightened in the plan before rounding, for another try."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan
from fbdam_xr.allocation.problem.rows import excess

KEPT_WITHIN = 5e-7
EXTRA = 0.002  # beyond what was missed: the next rounding will differ
NEVER_GIVE_WAY = {"adequacy_minimum", "limit"}


def missed(each: Problem, plan: Plan, packs: xr.DataArray, attempt: int) -> dict[str, xr.DataArray]:
    """For each rule that `plan` keeps and `packs` break, how much tighter it must be.

    A floor on a single household is left to the search, which gets nearer than a new plan would.
    """
    coverage, found = nourishment.true_coverage(each, packs), {}
    if "adequacy_minimum" in each.dials:
        found["adequacy_minimum"] = (each.dials["adequacy_minimum"] - coverage).fillna(0)
    if each.limits:
        over = excess(each.limits, packs.values).max(axis=(0, 1))
        found["limit"] = each.limits.amount.copy(data=over)
    if each.binds_coverage:
        planned = nourishment.true_coverage(each, plan.allocation)
        before, after = (_shortfalls(each, level, plan.slack) for level in (planned, coverage))
        mean = max(float(coverage.mean()), DUST)
        found |= {n: (gap / mean).where(before[n] <= KEPT_WITHIN, 0.0) for n, gap in after.items()}
    return {
        name: (short + EXTRA * 2**attempt).where(short > KEPT_WITHIN, 0.0)
        for name, short in found.items()
        if (short > KEPT_WITHIN).any()
    }


def _shortfalls(each: Problem, level: xr.DataArray, slack: xr.DataArray) -> dict[str, xr.DataArray]:
    found, name = {"jain": xr.DataArray(welfare.unfairness(each, level))}, "adequacy_nutrient"
    if name in each.dials:
        gap = nourishment.floor_shortfalls(each, level)[name]
        found[name] = gap - slack.max() * (name in each.soft_floors)
    return found


def tightened(problem: Problem, rises: dict[str, xr.DataArray]) -> Problem:
    """`rises` are by the inputs' own households. Each kind takes the largest of its own."""
    for name, rise in rises.items():
        most = rise.values
        if "household" in rise.dims:
            most = np.zeros((*rise.shape[:-1], problem.sizes["household"]))
            np.maximum.at(most.T, problem.kind, rise.values.T)
        if name == "jain":
            spread = max(math.sqrt(1 / problem.jain - 1) - float(rise), 0.0)
            problem = replace(problem, jain=1 / (1 + spread**2))
        elif name == "limit" and (limits := problem.limits):
            problem = replace(problem, limits=replace(limits, amount=limits.amount / (1 + most)))
        else:
            problem = problem.with_dials(**{name: problem.dials[name] + most})
    return problem
