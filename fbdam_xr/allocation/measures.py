"""What the allocation model maximises, in linopy: its objective, or a tie-break."""

from dataclasses import replace
from functools import cache
from typing import Any

import linopy
import xarray as xr

from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions.plans import charged_slack, handicap
from fbdam_xr.allocation.fair import model as fair
from fbdam_xr.allocation.fair.welfare import total_weight
from fbdam_xr.allocation.goals import SIGNS, Goal


def add_goal(m: linopy.Model, case: xr.Dataset, goal: Goal) -> None:
    """max Σu − λ · ε, or a tie-break that holds what the stages before it reached."""
    utility = cache(lambda: fair.add_objective_utility(m, case))
    measures = {name: _measure(m, case, name, utility) for name in {**goal.holds, **goal.weights}}
    for name, least in goal.holds.items():
        scale = 1 / max(abs(least), 1.0) ** 0.5
        m.add_constraints(measures[name] >= least, name=f"hold_{name}", scaling=scale)
    terms = [weight * measures[name] for name, weight in goal.weights.items()]
    m.add_objective(sum(terms[1:], terms[0]), sense="max")


def spending(m: linopy.Model, case: xr.Dataset) -> linopy.LinearExpression:
    spent = axes.summed(m["purchase"] * case.cost, "site", "item")
    if "route" in case.dims:
        freight = (m["transfer"] * case.freight).sum(["route", "item", "lot"])
        spent = spent + freight
    return spent


def _measure(m: linopy.Model, case: xr.Dataset, name: str, utility: Any) -> Any:
    """In expectation. Under doubt, `utility` is the whole objective at the worst probabilities."""
    if name == "understatement":
        return SIGNS[name] * fair.understatement(m, case)
    if name == "utility" and "doubt" in case.attrs:
        from fbdam_xr.ambiguity.counterpart import worst_cost

        # As a part of the best that it could be, so that the counterpart's numbers are near 1.
        size, doubt = total_weight(case), replace(case.attrs["doubt"], nominal=axes.odds(case))
        return -size * worst_cost(
            m, (_net(m, case, utility()) + handicap(case)) / -size, doubt, "worst"
        )
    amount = {
        "utility": utility,
        "expected": lambda: _net(m, case, utility()),
        "coverage": lambda: m["coverage"] * axes.heads(case),
        "slack": lambda: charged_slack(case, m["slack"]),
        "leftover": lambda: m["leftover"],
        "spending": lambda: spending(m, case),
    }[name]()
    return SIGNS[name] * axes.expected(case, amount).sum()


def _net(m: linopy.Model, case: xr.Dataset, utility: Any) -> Any:
    return utility - charged_slack(case, m["slack"]) * case.attrs["penalty"]
