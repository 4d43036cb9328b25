"""The objective, and the measures that break ties."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.model.supply import spending
from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import SIGNS, Goal
from fbdam_xr.allocation.problem.plan import charged_slack, handicap
from fbdam_xr.ambiguity.counterpart import worst_cost
from fbdam_xr.common.own_rules_model import own_objective
from fbdam_xr.fairness import objectives
from fbdam_xr.fairness.agents import Agents


def add_goal(m: linopy.Model, problem: Problem, goal: Goal) -> None:
    """max Σu − λ · ε, or a tie-break that holds what the stages before it reached."""
    utility = cache(lambda: _with_own_objective(m, problem, add_welfare(m, problem)))
    measures = {
        name: _measure(m, problem, name, utility) for name in {**goal.holds, **goal.weights}
    }
    for name, least in goal.holds.items():
        scale = 1 / max(abs(least), 1.0) ** 0.5
        m.add_constraints(measures[name] >= least, name=f"hold_{name}", scaling=scale)
    terms = [weight * measures[name] for name, weight in goal.weights.items()]
    m.add_objective(sum(terms[1:], terms[0]), sense="max")


def add_welfare(m: linopy.Model, problem: Problem) -> linopy.LinearExpression:
    """By scenario: Σ w · u, or the total weight times the equal level that is as good."""
    aim = problem.welfare
    if aim.kind in ("sum", "proportional"):
        utility = axes.over_visits(m["utility"], problem.attendance)
        return (utility * math.prod(welfare.weights(problem))).sum(["nutrient", "household"])
    dim = welfare.dims_of(aim.across)
    level, weight = welfare.levels(problem, m["utility"], aim.across)
    _add_leximin_holds(m, problem, level, weight)
    if aim.kind == "alpha_fair":
        equal = objectives.alpha_fair(m, level, aim.parameter, dim=dim, weights=weight)
    elif aim.kind == "p_norm":  # an objective may have no constant
        one = m.add_variables(1, 1, name="one")
        equal = one - objectives.p_norm(m, 1 - level, aim.parameter, dim=dim, weights=weight)
    elif aim.kind == "gini":
        equal = objectives.gini_welfare(m, level, dim=dim, weights=weight, quantiles=aim.quantiles)
    elif fraction := aim.lowest_fraction:
        everyone = Agents.of(level, dim, weight)
        equal = objectives.lowest_part(m, everyone, xr.DataArray(fraction), "lowest") / fraction
    else:
        equal = objectives.max_min(m, level, dim=dim, weights=welfare.in_play(problem, weight))
    return equal * welfare.total_weights(problem)


def _with_own_objective(
    m: linopy.Model, problem: Problem, by_scenario: linopy.LinearExpression
) -> linopy.LinearExpression:
    if problem.own_rules is None or not problem.has_own_objective:
        return by_scenario
    return by_scenario + own_objective(m, problem.own_rules.moved("household", problem.kind))


def _measure(m: linopy.Model, problem: Problem, name: str, utility: Callable[[], Any]) -> Any:
    """As `plan.measures` gives it."""

    def net() -> Any:
        return utility() - charged_slack(problem, m["slack"]) * problem.penalty

    if name == "utility" and problem.ambiguity:
        # As a part of the best that it could be, so that the counterpart's numbers are near 1.
        size = welfare.total_weight(problem)
        ambiguity = replace(problem.ambiguity, nominal=problem.odds)
        return -size * worst_cost(m, (net() + handicap(problem)) / -size, ambiguity, "worst")
    amount = {
        "utility": utility,
        "expected": net,
        "coverage": lambda: m["coverage"] * problem.heads,
        "slack": lambda: charged_slack(problem, m["slack"]),
        "leftover": lambda: m["leftover"],
        "spending": lambda: spending(m, problem),
    }[name]()
    return SIGNS[name] * problem.expected(amount).sum()


def _add_leximin_holds(
    m: linopy.Model, problem: Problem, level: linopy.LinearExpression, weight: xr.DataArray
) -> None:
    """What the stages before have reached: each fixed level, or each mean of the lowest."""
    aim = problem.welfare
    if (fixed := aim.fixed_levels) is not None:
        m.add_constraints(level >= fixed.fillna(0), name="fixed_level", mask=fixed.notnull())
    if held := aim.held_lowest:
        stage = {"stage": np.arange(len(held))}
        fractions, means = (xr.DataArray(values, stage) for values in np.transpose(held))
        everyone = Agents.of(level, welfare.dims_of(aim.across), weight)
        lowest = objectives.lowest_part(m, everyone, fractions, "held")
        m.add_constraints(lowest / fractions >= means, name="held_lowest")
