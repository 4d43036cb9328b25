"""Many scenarios in two steps: the purchases from the whole model, then each scenario alone.

The whole model then needs no vertex and no tie-breaks, which take longer than its optimum does.
"""

import math
from typing import Any

import xarray as xr

from fbdam_xr.allocation import plans, purchases, stages
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions.plans import handicap, overall
from fbdam_xr.solvers.outcome import Status

CELLS_WORTH_IT = 5_000


def optimise(engine: Engine, case: xr.Dataset, *, exact: bool = True) -> stages.Result:
    """As `purchases.optimise`, which takes any case that this does not settle."""
    is_large = case.sizes.get("scenario", 1) > 1 and case.lower.size > CELLS_WORTH_IT
    result = _in_two_steps(engine, case) if is_large and "whole_flows" not in case else None
    return result or purchases.optimise(engine, case, exact=exact)


def alone(case: xr.Dataset, at: int) -> xr.Dataset:
    """With no periods or sites that is a plain case, which the block engine can take."""
    one = case.isel(scenario=at, drop=True).drop_vars("probability")
    one.attrs = {key: value for key, value in case.attrs.items() if key != "doubt"}
    if not one.whole.any():
        one["whole_purchase"] = xr.zeros_like(one.whole_purchase)
    if axes.is_extended(one):
        return one
    one = one.isel(lot=0, household=one.attendance.values > 0, drop=True)
    return one.assign(count=axes.heads(one)).drop_vars("attendance")


def after_buying(case: xr.Dataset, purchase: xr.DataArray) -> xr.Dataset:
    """The purchases become stock, as they may be left over in any one scenario."""
    spent = axes.summed(purchase * case.cost, "site", "item")
    stock = axes.in_order(case.stock + purchase * case.joins)
    case = case.assign(stock=stock, most_purchase=0 * purchase, whole_purchase=purchase < 0)
    if "period_budget" in case:
        case["period_budget"] = (case.period_budget - spent).clip(min=0)
    return case.assign_attrs(budget=max(case.attrs["budget"] - float(spent.sum()), 0.0))


def _in_two_steps(engine: Engine, case: xr.Dataset) -> stages.Result | None:
    """None if money is left, food is wasted, or whole purchases leave a scenario with no plan."""
    goal, purchase, bound = stages.main_goal(case), case.least_purchase, None
    if case.most_purchase.any():
        engine.control.stage = "Choosing the purchases"
        relaxed = case.assign(whole_purchase=purchase < 0).assign_attrs(any_optimum=True)
        first = engine.solve(relaxed, goal)
        if first.status is not Status.OPTIMAL:
            finished = first.status is Status.INFEASIBLE
            return stages.Result(None, first.bound, finished, first.trouble)
        if not stages.budget_binds(case, first):
            return None
        bound = first.bound
        purchase = purchases.nearest_whole(case, plans.tidy(relaxed, first.values))
    stocked = after_buying(case, purchase)
    cases = [alone(stocked, at) for at in range(case.sizes["scenario"])]
    with engine.control.finishing():  # or a late stop would lose the purchases that were found
        engines = [engine.fresh() for _ in cases]
        each = list(map(stages.optimise, engines, cases))
    if any(one.plan is None or not one.finished for one in each):
        return None
    parts = [_extended(one, found.plan, case) for one, found in zip(cases, each, strict=True)]
    plan = axes.in_order(xr.concat(parts, case.scenario).assign(purchase=purchase))
    if plans.wasted(case, plan).any():
        return None
    notes = list(dict.fromkeys(note for one in each for note in one.notes))
    if bound is None:  # the scenarios have nothing in common
        engine.name = engines[-1].name
        bounds = case.probability.copy(data=[one.bound for one in each])
        return stages.Result(plan, overall(case, bounds + handicap(case)), True, "", notes=notes)
    return stages.Result(
        plan, bound, True, "", notes=notes, unrounded=bound if case.in_packs.any() else -math.inf
    )


def _extended(one: xr.Dataset, plan: Any, case: xr.Dataset) -> xr.Dataset:
    if axes.is_extended(one):
        return plan.drop_vars("purchase")
    left = plans.leftover(one, plan)
    surplus = left.where(left > 5 * plans.DUST * one.stock, 0.0)
    plan = plan.drop_vars("purchase").assign(reserved=0 * left, surplus=surplus, transport=0.0)
    return plan.reindex(household=case.indexes["household"], fill_value=0.0)
