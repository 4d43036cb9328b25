"""The best plan for one goal, deciding the no-waste binaries only where the rule is broken.

Each item is either not bought or used up. A solve without that rule nearly always obeys it. Where
it does not, we branch on those items alone, so each node is an LP for an interior-point method.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.problem.plan import Plan, measures, wasted
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.polishing import polished
from fbdam_xr.solvers.outcome import Outcome, Status, relative_gap


@dataclass
class Best:
    """`outcomes` are those of all the nodes that were feasible, the best plan's last."""

    plan: Plan | None = None
    value: float = -math.inf
    bound: float = -math.inf
    finished: bool = True
    trouble: str = ""
    outcomes: list[Outcome] = field(default_factory=list)


def best_plan(engine: Engine, problem: Problem, goal: Goal, start: Plan | None = None) -> Best:
    """`start` is a plan known to be feasible, which the result is at least as good as."""
    best = Best()
    # A tie-break that rides on a far heavier objective shows only in its last digits.
    gap = engine.settings.gap / max(goal.weights.get("utility", 1.0), 1.0)
    if start is not None:
        best.plan, best.value = start, goal.value(measures(problem, start))
    open_nodes = [(problem, math.inf)]
    while open_nodes:
        node, bound = open_nodes.pop()
        closed = best.plan is not None and relative_gap(best.value, bound) <= gap
        if not closed and (engine.control.stop_reason or best.trouble):
            closed, best.finished = True, False
        if closed:
            best.bound = max(best.bound, bound)
            continue
        outcome = engine.solve(node, goal, best.plan)
        if outcome.status is Status.INFEASIBLE:
            continue
        bound = min(bound, outcome.bound)
        best.finished &= outcome.status is Status.OPTIMAL
        best.trouble = outcome.trouble
        plan = polished(node, outcome.values) if outcome.values else None
        undecided = ~node.used_up.any("scenario")
        if plan is not None and (broken := wasted(node, plan) & undecided).any():
            best.outcomes.insert(0, outcome)
            open_nodes += [(child, bound) for child in _branches(node, broken)]
            if problem.stores:  # first, the likeliest to be good
                open_nodes.append((_all_used_up(node, plan, broken), bound))
            continue
        best.bound = max(best.bound, bound)
        if plan is not None:
            value = goal.value(measures(problem, plan))
            best.outcomes.insert(len(best.outcomes) if value >= best.value else 0, outcome)
            if value >= best.value:
                best.plan, best.value = plan, value
    return best


def _branches(node: Problem, broken: xr.DataArray) -> Iterator[Problem]:
    """Use up the first wasted item; or do not buy it and use up the next; ...; or buy none."""
    for at in np.flatnonzero(broken.values):
        this = broken.copy(data=(np.arange(broken.size) == at).reshape(broken.shape))
        for scenario in range(node.sizes["scenario"]):
            yield _used_up(node, this, scenario)
        if node.least_purchase.values.flat[at] > 0:
            return
        node = replace(node, most_purchase=node.most_purchase.where(~this, 0.0))
    yield node


def _all_used_up(node: Problem, plan: Plan, broken: xr.DataArray) -> Problem:
    """Each in the scenario that leaves least."""
    return _used_up(node, broken, plan.surplus.values.argmin(axis=0))


def _used_up(node: Problem, purchases: xr.DataArray, scenario: int | np.ndarray) -> Problem:
    there = np.arange(node.sizes["scenario"])[:, None, None, None] == scenario
    return replace(node, used_up=node.used_up | (there & purchases.values))
