"""The plan that breaks the caps and bounds least. What it needs of them is the smallest fix.

Each of a cap, `lower` and `upper` can be elastic: violated by one number, or by one for each label.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.model.build import add_own_rules, like_problem, new_model
from fbdam_xr.allocation.model.equity import add_equity
from fbdam_xr.allocation.model.nutrition import add_utility
from fbdam_xr.allocation.model.rows import add_rows
from fbdam_xr.allocation.model.supply import add_budget, add_no_waste, add_supply
from fbdam_xr.allocation.policy.dials import CAPS
from fbdam_xr.allocation.policy.schema import RULE_DIALS
from fbdam_xr.allocation.problem.closed_forms import donated
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.deviations import Amounts, allowed_per_unit, cap_needed
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

MOST_REFINEMENTS = 6
NOISE = 1e-7


def least_breaking_plan(
    problem: Problem,
    unrounded: Problem,
    elastic: Sequence[str],
    control: Control,
    *,
    by_label: bool,
) -> Amounts | None:
    """None if there is none in time. `unrounded` has the bounds before packs draw them in.

    A cap is a fraction of a supply that purchases change, so with a budget the least value is a
    ratio. Dinkelbach's iteration finds it, for one cap at a time.
    """
    stock = donated(problem)
    typical = stock.where(stock > 0, problem.portion * problem.households)
    plan = _solve(
        problem, unrounded, dict.fromkeys(elastic, 0.0), typical, control, by_label=by_label
    )
    if plan is None or not problem.can_buy:
        return plan
    for cap in (name for name in elastic if name in CAPS):
        for _ in range(MOST_REFINEMENTS):
            raised = {name: _raise(problem, plan, name, by_label=by_label) for name in problem.caps}
            if not raised[cap].any():
                break
            enough = replace(
                problem.with_dials(
                    **{name: problem.dials[name] + more for name, more in raised.items()}
                ),
                lower=problem.lower.clip(max=plan.allocation),
                upper=problem.upper.clip(plan.allocation),
            )
            supply = plan.available.where(plan.available > 0, typical)
            room = {cap: raised[cap]}
            better = _solve(enough, unrounded, room, supply, control, by_label=by_label)
            if better is None:
                break
            gained = raised[cap] - _raise(problem, better, cap, by_label=by_label)
            if _total(problem, gained) < 1e-5:
                break
            plan = better
    return plan


def _raise(problem: Problem, plan: Amounts, name: str, *, by_label: bool) -> xr.DataArray:
    more = (cap_needed(problem, plan, name) - problem.dials[name]).fillna(0)
    more = more.where(more > NOISE, 0.0)
    return more.max(axes.among(more, *axes.HAND_OUT)) if by_label else more.max()


def _total(problem: Problem, amounts: xr.DataArray | linopy.Variable) -> Any:
    return (amounts * (problem.count if "household" in amounts.dims else 1)).sum()


@strict_arithmetic()
def _solve(
    problem: Problem,
    unrounded: Problem,
    room: dict[str, Any],
    supply: xr.DataArray,
    control: Control,
    *,
    by_label: bool,
) -> Amounts | None:
    """min Σ t, where each cap allows t · `supply` more, and each bound a fraction t of itself.

    `room` says how far below 0 each t may go.
    """
    m, violation = new_model(), {}
    for name, least in room.items():
        dims = RULE_DIALS.get(name, ("item", "household")) if by_label else ()
        violation[name] = m.add_variables(problem.zeros(*dims) - least, name=f"violation_{name}")
    _add_supply(m, problem, unrounded, violation)
    add_budget(m, problem)
    add_no_waste(m, problem)
    add_rows(m, problem.without_dials("adequacy_minimum"))
    caps = violation.keys() & set(CAPS)
    add_equity(m, problem, {n: violation[n] * allowed_per_unit(problem, supply, n) for n in caps})
    if problem.own_rules_use("utility"):
        add_utility(m, problem, with_coverage=False)
    add_own_rules(m, problem)
    totals = [-1 * _total(problem, variable) for variable in violation.values()]
    m.add_objective(sum(totals[1:], totals[0]), sense="max")
    if not (values := highs.solve(m, SolverSettings(), control).values):
        return None
    x, available = (like_problem(problem, values[name]) for name in ("allocation", "available"))
    return Amounts(
        x.round().where(problem.whole, x), available.clip(0 if problem.stores else donated(problem))
    )


def _add_supply(
    m: linopy.Model, problem: Problem, unrounded: Problem, violation: dict[str, linopy.Variable]
) -> None:
    lower, upper = problem.lower, problem.upper
    movable = {"lower": lower > 0, "upper": (upper < np.inf) & (unrounded.upper > 0)}
    if "lower" in violation:
        lower = lower.where(~movable["lower"], 0.0)
    if "upper" in violation:
        upper = upper.where(~movable["upper"], np.inf)
    add_supply(m, replace(problem, lower=lower, upper=upper))
    for name, sign in (("lower", -1), ("upper", 1)):
        if name in violation:
            bound, given = (
                getattr(p, name).where(movable[name], 0.0) for p in (problem, unrounded)
            )
            beyond = sign * m["allocation"] - violation[name] * given
            m.add_constraints(beyond <= sign * bound, name=name, mask=movable[name])
