"""The whole model: each family of rules in turn, then the objective.

A `household` may stand for `count` identical ones, so sums over households are weighted.
"""

import linopy
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.model.adequacy import add_adequacy
from fbdam_xr.allocation.model.equity import add_equity
from fbdam_xr.allocation.model.nutrition import add_utility
from fbdam_xr.allocation.model.objective import add_goal
from fbdam_xr.allocation.model.rows import add_rows
from fbdam_xr.allocation.model.supply import add_budget, add_no_waste, add_supply
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.problem.plan import Plan
from fbdam_xr.common import own_rules_model
from fbdam_xr.solvers.scope import strict_arithmetic


def new_model() -> linopy.Model:
    return linopy.Model(sparse=True, force_dim_names=True)


@strict_arithmetic()
def build(problem: Problem, goal: Goal, *, binaries: bool = False) -> linopy.Model:
    """Without `binaries`, no waste holds only for the items marked `used_up`."""
    m = new_model()
    add_supply(m, problem)
    add_budget(m, problem)
    if binaries:
        add_no_waste(m, problem)
    add_utility(m, problem, with_coverage=goal.involves("coverage"))
    add_rows(m, problem)
    add_equity(m, problem)
    add_adequacy(m, problem)
    add_own_rules(m, problem)
    add_goal(m, problem, goal)
    return m


def add_own_rules(m: linopy.Model, problem: Problem) -> None:
    """The terms of households that were merged add up."""
    if problem.own_rules is not None:
        own_rules_model.add_own_rules(m, problem.own_rules.moved("household", problem.kind))


def integer_values(plan: Plan) -> dict[str, xr.DataArray]:
    """A plan as values of the variables that can be integer, for a solver to start from."""
    amounts = {"allocation": plan.allocation, "allocation_packs": plan.allocation}
    return amounts | {"purchase_packs": plan.purchase, "bought": plan.purchase > 0}


def like_problem(problem: Problem, array: xr.DataArray) -> xr.DataArray:
    """A solver's values. linopy numbers an axis that has no labels, and moves it to the end."""
    return axes.in_order(array.drop_vars(problem.added_axes, errors="ignore"))
