"""Many scenarios in two steps: the purchases from the whole model, then each scenario alone.

The whole model then needs no vertex and no tie-breaks, which take longer than its optimum does.
"""

import math
from dataclasses import fields, replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.problem.definition import Problem, T, flat, mapped, selected
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan, handicap, wasted, worst_odds
from fbdam_xr.allocation.results.prices import of_separate_scenarios, shadow_prices
from fbdam_xr.allocation.solving import capabilities, purchases, stages
from fbdam_xr.allocation.solving.branching import Best
from fbdam_xr.allocation.solving.capabilities import Method
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.polishing import polished
from fbdam_xr.solvers.outcome import Status

CELLS_WORTH_IT = 5_000
LEAST_ODDS = 0.01  # of a scenario whose own plan the whole model's gap says enough about


def optimise(engine: Engine, problem: Problem, *, exact: bool = True) -> stages.Result:
    """As `purchases.optimise`, which takes any problem that this does not solve."""
    is_large = problem.sizes["scenario"] > 1 and problem.cells > CELLS_WORTH_IT
    splits = is_large and capabilities.takes(Method.SPLIT_BY_SCENARIO, problem)
    whole_flows = problem.stores and problem.stores.whole_flows
    result = _in_two_steps(engine, problem) if splits and not whole_flows else None
    return result or purchases.optimise(engine, problem, exact=exact)


def alone(problem: Problem, at: int) -> Problem:
    """With no periods or sites that is one hand-out, which the block engine can take."""
    one = _unlabelled(selected(problem, scenario=[at]), "scenario")
    one = replace(one, probability=xr.ones_like(one.probability), ambiguity=None)
    if not one.whole.any():
        one = one.with_fractional_purchases()
    if one.given_axes:
        return one
    comes = np.flatnonzero(flat(one.attends))
    one = _unlabelled(selected(replace(one, stores=None), lot=[0], household=comes), "lot")
    count = one.count.copy(data=flat(one.heads))
    return replace(one, count=count, attendance=xr.ones_like(one.attendance))


def after_buying(problem: Problem, purchase: xr.DataArray) -> Problem:
    """The purchases become stock, as they may be left over in any one scenario."""
    assert problem.stores is not None
    spent, each = (purchase * problem.cost).sum(["site", "item"]), problem.period_budget
    return replace(
        problem.with_fractional_purchases(),
        stock=axes.in_order(problem.stock + purchase * problem.stores.joins),
        most_purchase=0 * purchase,
        budget=max(problem.budget - float(spent.sum()), 0.0),
        period_budget=None if each is None else (each - spent).clip(min=0),
    )


def _unlabelled(value: T, dim: str) -> T:
    return mapped(value, lambda array: array.drop_vars(dim, errors="ignore"))


def _in_two_steps(engine: Engine, problem: Problem) -> stages.Result | None:
    """None if money is left, food is wasted, or whole purchases leave a scenario with no plan."""
    purchase, bound, prices, best = problem.least_purchase, None, xr.Dataset(), None
    if problem.can_buy:
        engine.control.stage = "Choosing the purchases"
        relaxed = problem.with_fractional_purchases()
        first = engine.solve(relaxed, replace(main_goal(problem), at_vertex=False))
        plan = polished(relaxed, first.values) if first.values else None
        if plan is None or first.status is not Status.OPTIMAL:
            is_whole = plan and not (plan.purchase % 1).where(problem.whole_purchase, 0).any()
            usable = plan if plan and is_whole and not wasted(problem, plan).any() else None
            finished = first.status is Status.INFEASIBLE
            return stages.Result(usable, first.bound, finished, first.trouble)
        if not stages.budget_binds(problem, first):
            return None
        bound, prices = first.bound, shadow_prices(relaxed, plan, first)
        purchase = purchases.nearest_whole(problem, plan)
        best = plan if purchase.equals(plan.purchase) and problem.ambiguity is None else None
    stocked = after_buying(problem, purchase)
    parts = [alone(stocked, at) for at in range(problem.sizes["scenario"])]
    with engine.control.finishing():  # or a late stop would lose the purchases that were found
        engines = [engine.fresh() for _ in parts]
        each = [
            _finished(engines[at], part, best if problem.odds[at] >= LEAST_ODDS else None, at)
            for at, part in enumerate(parts)
        ]
    plans = [_widened(p, one.plan, problem) for p, one in zip(parts, each, strict=True) if one.plan]
    if len(plans) < len(parts) or not all(one.finished for one in each):
        return None
    plan = _joined(plans, problem, purchase)
    if wasted(problem, plan).any():
        return None
    notes = list(dict.fromkeys(note for one in each for note in one.notes))
    if bound is None:  # the scenarios have nothing in common
        engine.name = engines[-1].name
        bounds = problem.probability.copy(data=[one.bound for one in each]) + handicap(problem)
        odds = worst_odds(problem, bounds)
        prices = of_separate_scenarios(problem, [one.prices for one in each], odds)
        return stages.Result(plan, float(odds @ bounds), True, "", prices, notes)
    unrounded = bound if problem.in_packs.any() else -math.inf
    return stages.Result(plan, bound, True, "", prices, notes, unrounded)


def _finished(engine: Engine, part: Problem, best: Plan | None, at: int) -> stages.Result:
    """With its tie-breaks. The `best` plan for all the scenarios is so for each."""
    if best is None or part.stores:
        return stages.optimise(engine, part)
    own = _unlabelled(selected(best, scenario=[at]), "scenario")
    who = {"household": part.labels["household"]}
    values = {"allocation": own.allocation.sel(who), "utility": own.utility.sel(who)}
    plan = polished(part, values | {"purchase": part.least_purchase})
    return stages.break_ties(engine, part, Best(plan))


def _widened(part: Problem, plan: Plan, problem: Problem) -> Plan:
    """With the households that do not come in this scenario."""
    if part.stores:
        return plan
    everyone = {"household": problem.labels["household"]}
    return replace(
        plan,
        allocation=plan.allocation.reindex(everyone, fill_value=0.0),
        utility=plan.utility.reindex(everyone, fill_value=0.0),
        surplus=plan.surplus.where(plan.surplus > 5 * DUST * part.stock.sum("lot"), 0.0),
    )


def _joined(plans: list[Plan], problem: Problem, purchase: xr.DataArray) -> Plan:
    def joined(name: str) -> xr.DataArray:
        arrays = xr.concat([getattr(plan, name) for plan in plans], "scenario")
        return arrays.assign_coords(scenario=problem.labels["scenario"])

    by_scenario = {f.name: joined(f.name) for f in fields(Plan) if f.name != "purchase"}
    return Plan(purchase=purchase, **by_scenario)
