"""Rules on baskets in two steps: the supply, which gives the bound, and then the baskets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.problem.basket_rules import (
    PlainShares,
    with_rows_kept_by,
    with_supply,
)
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem, flat
from fbdam_xr.allocation.problem.goals import Goal, main_goal
from fbdam_xr.allocation.problem.plan import Plan, site_totals
from fbdam_xr.allocation.problem.product_facts import rounded_down, rounded_up
from fbdam_xr.allocation.results.prices import shadow_prices
from fbdam_xr.allocation.solving import floors, stages
from fbdam_xr.allocation.solving.branching import best_plan
from fbdam_xr.allocation.solving.engines import Engine

PARTS_OF_THE_ROWS = (1.0, 0.85, 0.6, 0.0)
CELLS_TO_SOLVE_ROUGHLY = 20_000


def purchases_for(engine: Engine, problem: Problem) -> stages.Result:
    """For one hand-out, in fractions. The tie-breaks matter here only if they could save money."""
    relaxed = stages.without_hopeless_purchases(problem.with_fractional_purchases())
    engine.control.stage = "Choosing the purchases"
    best = best_plan(engine, relaxed, _goal(engine, relaxed, roughly=not problem.binds_coverage))
    if best.plan is None:
        return stages.Result(None, best.bound, best.finished, best.trouble)
    may_save = best.plan.purchase.any() and not stages.budget_binds(relaxed, best.outcomes[-1])
    if may_save or problem.binds_coverage:
        return stages.break_ties(engine, relaxed, best)
    prices = shadow_prices(relaxed, best.plan, best.outcomes[-1])
    return stages.Result(best.plan, best.bound, best.finished, best.trouble, prices)


def with_baskets_filled(
    engine: Engine, problem: Problem, first: stages.Result, *, in_packs: bool
) -> tuple[stages.Result, Problem]:
    """In fractions, from the supply in `first`. Also gives the problem that this solves.

    The first step has no floors against plain shares, and looser caps, so its bound holds.
    """
    assert first.plan is not None
    engine.control.stage = "Filling the baskets"
    # Packing hands out whatever is left, which is all that a tie-break would add.
    is_a_draft = in_packs and not (problem.caps or problem.own_rules or problem.stores)
    with engine.control.finishing():  # or a late stop would lose the supply that was found
        for fixed, is_lowered in _attempts(engine, problem, first.plan):
            best = best_plan(engine, fixed, _goal(engine, fixed, roughly=is_a_draft))
            if best.plan is None:
                continue
            if not (problem.can_buy or problem.stores or is_lowered):  # the supply was no choice
                first = replace(first, bound=min(first.bound, best.bound))
            if is_a_draft:
                return replace(first, plan=best.plan, floors_lowered=is_lowered), fixed
            found = stages.break_ties(engine, fixed, best)
            return replace(
                first, plan=found.plan, notes=found.notes, floors_lowered=is_lowered
            ), fixed
    return stages.Result(None, first.bound, finished=False, trouble=stages.NONE_FOUND), problem


def _goal(engine: Engine, problem: Problem, *, roughly: bool) -> Goal:
    """The last digits are slow in a large case, and rounding to packs loses them anyway."""
    is_worth_it = roughly and problem.cells > CELLS_TO_SOLVE_ROUGHLY
    return replace(main_goal(problem), enough=engine.settings.gap / 10 if is_worth_it else 0.0)


def _attempts(engine: Engine, problem: Problem, plan: Plan) -> Iterator[tuple[Problem, bool]]:
    """From the floors that were asked for down to none, and whether they were lowered."""
    for bought, supply in _supplies(problem, plan):
        # Equity caps hold before rounding, and evenness after it.
        fixed = with_supply(bought, supply, "not" if problem.caps else "by size")
        yield fixed, False
        attainable = PlainShares(bought, supply).attainable()
        for part in PARTS_OF_THE_ROWS:
            lower = with_rows_kept_by(fixed, attainable, part)
            if reachable := floors.lowered(engine, lower):
                yield reachable, True
        yield lower.without_dials(LEAST_COVERAGE), True


def _supplies(problem: Problem, plan: Plan) -> Iterator[tuple[Problem, np.ndarray]]:
    """The one that was planned, and then one that buys only what lower bounds need."""
    assert problem.baskets is not None
    if problem.stores:
        totals = site_totals(problem, plan.allocation)
        yield replace(problem.with_purchases(plan.purchase), most_handed_out=totals), totals.values
        return
    stock, step = flat(problem.stock), problem.baskets.purchase_step.values
    needed = rounded_up((flat(problem.lower) @ problem.count.values - stock).clip(min=0), step)
    chosen = np.maximum(_in_steps(problem, flat(plan.purchase), needed), needed)
    for amounts in (chosen, needed) if (chosen != needed).any() else (chosen,):
        purchase = problem.least_purchase.copy(data=amounts[None, None])
        yield problem.with_purchases(purchase), (stock + amounts)[None, None, None]


def _in_steps(problem: Problem, fractional: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Rounded down, and then up again for as many as the budget allows, the nearest first."""
    assert problem.baskets is not None
    step, cost, stock = (
        problem.baskets.purchase_step.values,
        problem.cost.values,
        flat(problem.stock),
    )
    amounts = rounded_down(fractional * (1 + 1e-7), step)
    amounts = np.where(step > 0, np.maximum(amounts, needed), fractional)
    if amounts @ cost > problem.budget:
        amounts = np.maximum(rounded_down(fractional, step), needed)
    while amounts @ cost > problem.budget * (1 + 1e-9) and (spare := amounts - needed).any():
        at = np.argmax(spare * cost)
        amounts[at] -= min(step[at] or (amounts @ cost - problem.budget) / cost[at], spare[at])
    for at in np.argsort((amounts - fractional) / np.where(step > 0, step, 1), kind="stable"):
        if fractional[at] > amounts[at] and amounts @ cost + step[at] * cost[at] <= problem.budget:
            amounts[at] += step[at]
    # What is bought must all go out, and the caps are tighter now than in the first step.
    while True:
        caps = PlainShares(problem, (stock + amounts)[None, None, None]).caps()
        room = caps[0, 0] @ problem.count.values
        fitting = np.minimum(amounts, rounded_down((room - stock).clip(min=0), step))
        if np.allclose(fitting, amounts, rtol=1e-9, atol=0):
            return amounts
        amounts = np.where(
            step > 0,
            fitting,
            np.where(fitting < amounts * (1 - 1e-9), 0.99 * fitting * (fitting > 1e-6), amounts),
        )
