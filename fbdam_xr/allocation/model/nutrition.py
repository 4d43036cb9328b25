"""What a basket does for a household: its utility."""

from typing import Any

import linopy
import xarray as xr

from fbdam_xr.allocation.model.scaling import totals_unit
from fbdam_xr.allocation.problem.definition import Problem


def add_utility(m: linopy.Model, problem: Problem, *, with_coverage: bool) -> None:
    """u ≤ c ≤ min(1, Σ_i content · x / requirement), where c is a variable only for tie-breaks.

    The mean ū has a variable of its own, or each floor would name every u.
    """
    most = xr.ones_like(problem.requirement) * problem.attends
    utility = covered = m.add_variables(0, most, name="utility")
    if with_coverage:
        covered = m.add_variables(0, most, name="coverage")
        m.add_constraints(utility <= covered, name="utility_within_coverage")
    met, needed = absorbed(m, problem, problem.requirement * most > 0)
    m.add_constraints(met - covered >= 0, name="nutrition", mask=needed)
    level, heads = problem.for_floors(utility)
    pairs = problem.sizes["nutrient"] * heads.sum("household")
    mean = m.add_variables(0 * pairs + problem.absolute_floors, 1, name="mean_utility")
    if not problem.absolute_floors:
        total = (level * heads).sum(["nutrient", "household"])
        m.add_constraints(total == mean * pairs, name="mean", scaling=1 / totals_unit(problem))
    m.add_variables(0 * pairs, problem.most_slack, name="slack")


def ratio(m: linopy.Model, problem: Problem) -> linopy.LinearExpression:
    """q / R, and q where nothing is needed."""
    need = problem.requirement
    return (m["allocation"] @ problem.content) / need.where(need > 0, 1)


def absorbed(m: linopy.Model, problem: Problem, mask: xr.DataArray) -> tuple[Any, xr.DataArray]:
    """q / R, or on a curve slope · q / R + height for each piece, with `mask` to match."""
    if (chords := problem.chords) is None:
        return ratio(m, problem), mask
    if "intake" not in m.variables:  # so that each piece does not name every item again
        intake = m.add_variables(0 * problem.requirement, name="intake")
        m.add_constraints(ratio(m, problem) - intake == 0, name="intake")
    on_chords = m["intake"] * chords.slope.fillna(0) + chords.height.fillna(0)
    return on_chords, mask & chords.slope.notnull()
