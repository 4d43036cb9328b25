"""The best plan for one goal, deciding the no-waste binaries only where the rule is broken.

Each item is either not bought or used up. A solve without that rule nearly always obeys it. Where
it does not, we branch on those items alone, so each node is an LP for an interior-point method.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from fbdam_xr.allocation import plans
from fbdam_xr.allocation.case import binds_coverage
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.fair.real_coverage import NONE_FOUND
from fbdam_xr.allocation.goals import Goal
from fbdam_xr.solvers.outcome import Outcome, Status, relative_gap

NODES_FOR_A_SEARCH = 4


@dataclass
class Best:
    """`outcomes` are those of all the nodes that were feasible, the best plan's last."""

    plan: xr.Dataset | None = None
    value: float = -math.inf
    bound: float = -math.inf
    finished: bool = True
    trouble: str = ""
    outcomes: list[Outcome] = field(default_factory=list)


def best_plan(
    engine: Engine, case: xr.Dataset, goal: Goal, start: xr.Dataset | None = None
) -> Best:
    """`start` is a plan known to be feasible, which the result is at least as good as."""
    best = Best()
    # A tie-break that rides on a far heavier objective shows only in its last digits.
    gap = engine.settings.gap / max(goal.weights.get("utility", 1.0), 1.0)
    if start is not None:
        best.plan, best.value = start, goal.value(plans.measures(case, start))
    open_nodes = [(case, math.inf)]
    # A local search proves nothing about a node, so trying them all would not close the gap.
    by_search = binds_coverage(case) and not case.attrs["exact"]
    while open_nodes:
        node, bound = open_nodes.pop()
        closed = best.plan is not None and relative_gap(best.value, bound) <= gap
        closed |= by_search and best.plan is not None and len(best.outcomes) >= NODES_FOR_A_SEARCH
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
        if outcome.trouble == NONE_FOUND and open_nodes:  # which says nothing of the other nodes
            best.trouble = ""
        plan = plans.tidy(node, outcome.values) if outcome.values else None
        settled = axes.summed(node.used_up, "scenario") > 0
        if plan is not None and (wasted := plans.wasted(node, plan) & ~settled).any():
            best.outcomes.insert(0, outcome)
            open_nodes += [(child, bound) for child in _branches(node, wasted)]
            if by_search or axes.is_extended(case):  # first, the likeliest to be good
                open_nodes.append((_all_used_up(node, plan, wasted), bound))
            continue
        best.bound = max(best.bound, bound)
        if plan is not None:
            value = goal.value(plans.measures(case, plan))
            best.outcomes.insert(len(best.outcomes) if value >= best.value else 0, outcome)
            if value >= best.value:
                best.plan, best.value = plan, value
    if best.plan is not None and best.trouble == NONE_FOUND:
        best.trouble = ""
    return best


def _branches(node: xr.Dataset, wasted: xr.DataArray) -> Iterator[xr.Dataset]:
    """Use up the first wasted item; or do not buy it and use up the next; ...; or buy none."""
    for item in np.flatnonzero(wasted.values):
        this = wasted.copy(data=(np.arange(wasted.size) == item).reshape(wasted.shape))
        for scenario in node.indexes.get("scenario", [None]):
            there = True if scenario is None else node.scenario == scenario
            yield node.assign(used_up=node.used_up | (this & there))
        if node.least_purchase.values.flat[item] > 0:
            return
        node = node.assign(most_purchase=node.most_purchase.where(~this, 0.0))
    yield node


def _all_used_up(node: xr.Dataset, plan: xr.Dataset, wasted: xr.DataArray) -> xr.Dataset:
    if "scenario" in node.dims:
        wasted = wasted & (node.scenario == plan.surplus.idxmin("scenario"))
    return node.assign(used_up=node.used_up | wasted)
