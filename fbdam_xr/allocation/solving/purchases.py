"""The best fractional plan whose purchases are whole packs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem.definition import Problem, flat
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.plan import Plan, measures
from fbdam_xr.allocation.solving import capabilities, stages
from fbdam_xr.allocation.solving.branching import Best, best_plan
from fbdam_xr.allocation.solving.capabilities import Method
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.solvers.outcome import relative_gap

CANDIDATES = 2_000
# Tries are solves, so a large case gets one. There a pack more or less hardly matters.
MOST_TRIES, CELLS_IN_ALL_TRIES = 8, 30_000
SLOW_TRIES = 3
CELLS_FOR_A_MILP = 300  # up to which the MILP that would close a gap takes about a second


def optimise(engine: Engine, problem: Problem, *, exact: bool = True) -> stages.Result:
    """Solve with fractional purchases, round them, and solve again with them fixed.

    The first solve gives the bound and the prices. With `exact`, a MILP is the last resort.
    """
    relaxed = stages.without_hopeless_purchases(problem.with_fractional_purchases())
    result = stages.optimise(engine, relaxed)
    if result.plan is None or not (result.plan.purchase % 1).where(problem.whole_purchase, 0).any():
        return result
    engine.control.stage = "Making the purchases whole"
    fixed, best = _best_rounding(engine, relaxed, problem.whole_purchase, result)
    small = problem.cells <= CELLS_FOR_A_MILP and engine.settings.engine != "block"
    if best.plan is None:
        needs_milp = best.finished
    else:
        needs_milp = small and relative_gap(best.value, result.bound) > engine.settings.gap
    if exact and needs_milp:
        final = stages.optimise(engine, problem, best.plan)
        final.bound = min(final.bound, result.bound)
    else:
        enough = measures(problem, result.plan)["coverage"] * (1 - engine.settings.gap)
        final = stages.break_ties(engine, fixed, best, enough)
        final.bound, final.finished = result.bound, result.finished and best.finished
    final.prices = result.prices
    final.unrounded = main_goal(problem).value(measures(problem, result.plan))
    return final


def nearest_whole(problem: Problem, plan: Plan) -> xr.DataArray:
    """The likeliest of the affordable whole purchases."""
    best = _candidates(problem, problem.whole_purchase.values.ravel(), plan)[0]
    return plan.purchase.copy(data=best.reshape(plan.purchase.shape))


def _best_rounding(
    engine: Engine, problem: Problem, whole: xr.DataArray, result: stages.Result
) -> tuple[Problem, Best]:
    """Try candidates in turn. The prices from each try cap what the others could be worth."""
    assert result.plan is not None
    is_whole = whole.values.ravel()
    options = _candidates(problem, is_whole, result.plan)
    hopes = np.full(len(options), result.bound)
    chosen, best = problem, Best()
    tries = min(max(CELLS_IN_ALL_TRIES // problem.cells, 1), MOST_TRIES)
    if capabilities.is_slow_to_solve(problem):  # in a small case, a MILP follows anyway
        tries = min(tries, 1 if problem.cells <= CELLS_FOR_A_MILP else SLOW_TRIES)
    for attempt in range(tries):
        at = int(np.argmax(hopes))
        promising = best.plan is None or relative_gap(best.value, hopes[at]) > engine.settings.gap
        if hopes[at] == -np.inf or not promising or (attempt and engine.control.stop_reason):
            break
        fixed = replace(
            problem,
            least_purchase=problem.least_purchase.where(~whole, options[at].reshape(whole.shape)),
            most_purchase=problem.most_purchase.where(~whole, options[at].reshape(whole.shape)),
        )
        with engine.control.finishing():  # or a late stop would lose the plan that was found
            tried = best_plan(engine, fixed, main_goal(problem))
        if tried.plan is not None and tried.outcomes[-1].duals:
            worth = tried.outcomes[-1].reduced_costs["purchase"].values.ravel()
            change = (options - options[at])[:, is_whole]
            slope = np.where(np.isnan(worth), result.bound, worth)[is_whole]
            hopes = np.minimum(hopes, tried.bound + change @ slope)
        hopes[at] = -np.inf
        if tried.value > best.value or best.plan is None:
            chosen, best = fixed, tried
    return chosen, best


def _budgets(problem: Problem, plan: Plan) -> list[tuple[np.ndarray, float]]:
    """For each: what every purchase takes of it, and what the plan's transport leaves."""
    cost, transport = np.broadcast_to(problem.cost, plan.purchase.shape), plan.transport.values
    found = [(cost, problem.budget - transport.sum(axis=1).max())]
    if problem.period_budget is not None:
        only = np.eye(len(cost))[..., None, None]
        found += zip(
            only * cost, (problem.period_budget.values - transport).min(axis=0), strict=True
        )
    return [(prices.ravel(), max(float(left), 0.0)) for prices, left in found]


def _candidates(problem: Problem, whole: np.ndarray, plan: Plan) -> np.ndarray:
    """Affordable whole purchases near the fractional ones, the likeliest first.

    Buying less of an item can cost much, as a floor may hang on it, while buying more gains little.
    """
    fractional, budgets = plan.purchase.values.ravel(), _budgets(problem, plan)
    needed = 0 * fractional
    if capabilities.takes(Method.CLOSED_FORMS, problem):
        needed = flat(problem.lower) @ problem.count.values - flat(problem.stock)
    costs, money = (np.array(each) for each in zip(*budgets, strict=True))
    # For each option and budget, what it spends more on some items and less on others.
    options, more, less = fractional[None], np.zeros((1, len(money))), np.zeros((1, len(money)))
    for item in np.flatnonzero(whole & (fractional > 0)):
        near = np.floor(fractional[item] + 1e-6) + np.arange(-2, 3)
        near = near[near >= max(needed[item] - 1e-6, 0)]
        change = np.outer(near - fractional[item], costs[:, item])
        more, less = (
            (sums[:, None] + own.clip(min=0)).reshape(-1, len(money))
            for sums, own in ((more, change), (less, -change))
        )
        kept = np.argsort(_loss(more, less, costs @ fractional, money), kind="stable")[:CANDIDATES]
        options, more, less = options[kept // len(near)], more[kept], less[kept]
        options[:, item] = near[kept % len(near)]
    for cost, budget in budgets:
        options = options[options @ cost <= budget * (1 + 1e-12)]
    return np.vstack([options, np.where(whole, np.floor(fractional), fractional)])


def _loss(more: np.ndarray, less: np.ndarray, spent: np.ndarray, money: np.ndarray) -> np.ndarray:
    spare = money - spent - more + less
    unspent = np.where(spent >= money * (1 - 1e-6), spare.clip(min=0), less)
    return (unspent + 0.3 * (more + less) + 2 * (-spare).clip(min=0)).sum(axis=1)
