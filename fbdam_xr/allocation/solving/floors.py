"""Floors and ε-fairness on what households receive, and floors that must give way.

The specification's model can meet both by understating utility. Holding them exactly on coverage is
not convex, and withholds food to lower the mean. So we hold the mean fixed, which makes the floors
linear, and repeat until it is the plan's own. See "Floors that hold" in docs/model.md.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.allocation.problem.goals import ANY_PLAN, main_goal
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan, holds_on_coverage
from fbdam_xr.allocation.solving import purchases
from fbdam_xr.allocation.solving.branching import Best, best_plan
from fbdam_xr.allocation.solving.capabilities import is_slow_to_solve
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.stages import Result
from fbdam_xr.fairness.bisection import largest_feasible

Solve = Callable[[Problem], Result]

# Each is lowered with those before it held, so households are the last to give way.
BY_PRIORITY = (("adequacy_household",), (LEAST_COVERAGE,), ("adequacy_nutrient", "adequacy_pair"))
MOST_MEANS, FEW_MEANS, MEAN_WITHIN = 10, 4, 1e-4
SAME_REACH = {False: 0.002, True: 0.03}  # of the mean, by whether a solve is slow
NO_PLAN = Result(None, math.inf, finished=False, trouble="")
MOST_LOWERINGS, FEW_LOWERINGS, SECONDS_WITH_INTEGERS = 6, 2, 20
# Below the highest floor that can be met. With less, the block engine stalls on a large case.
ROOM, ROOM_IF_LARGE, CELLS_IF_LARGE = 1e-3, 5e-3, 5_000
BLOCKS = 1e-4  # of the highest price
SPREAD_WITHIN = {False: 0.02, True: 0.13}  # by whether a solve is slow


def on_coverage(engine: Engine, problem: Problem, solve: Solve) -> tuple[Result, Problem]:
    """The result of `solve` with floors that hold, and the problem as it was then solved."""
    first = solve(problem)
    if not problem.binds_coverage or first.plan is None or holds_on_coverage(problem, first.plan):
        return _counted_in_full(problem, first), problem
    result, fixed = first, replace(problem, jain=0.0)
    if problem.floors:
        result, fixed = _at_its_own_mean(engine, fixed, solve, first.plan)
    if problem.jain and result.plan is not None:
        result, fixed = _fair_enough(engine, replace(fixed, jain=problem.jain), solve, result)
    if result.plan is None:  # time ran out, and the run names what this plan misses
        result = replace(first, bound=math.inf, finished=False)
    return replace(_counted_in_full(problem, result), has_fixed_mean=True), fixed


def lowered(engine: Engine, problem: Problem) -> Problem | None:
    """With each hard, absolute floor within reach. None if there is no plan without them either."""
    hard, bare = problem.hard_levels, problem.without_floors()
    for names in BY_PRIORITY:
        if soft := {name: hard[name] for name in names if name in hard}:
            elastic = replace(bare.with_dials(**soft), soft_floors=tuple(soft))
            if (reached := _within_reach(engine, elastic)) is None:
                return None
            bare = replace(reached, soft_floors=())
    return problem.with_dials(**{name: bare.dials[name] for name in hard})


def _within_reach(engine: Engine, elastic: Problem) -> Problem | None:
    """The least slack shows which floors block. Those come down by it, and we go on."""
    engine.control.stage = "Finding how far the floors must give way"
    room = _room(elastic)
    is_slow = is_slow_to_solve(elastic) or elastic.has_integers
    for left in reversed(range(FEW_LOWERINGS if is_slow else MOST_LOWERINGS)):
        with engine.control.within(SECONDS_WITH_INTEGERS if elastic.has_integers else math.inf):
            # Any point near the least slack will do, so HiGHS takes over only if there is none.
            best = best_plan(engine.quickest("block"), elastic, ANY_PLAN)
            best = (
                best
                if best.plan or best.finished
                else best_plan(engine.quickest(), elastic, ANY_PLAN)
            )
        if best.plan is None:
            return None
        gaps = nourishment.floor_shortfalls(elastic, best.plan.utility)
        gaps = {name: gaps[name] for name in elastic.soft_floors}
        is_priced = left and best.outcomes and best.outcomes[-1].duals
        lower = _blocking(gaps, best) if is_priced else gaps
        elastic = elastic.with_dials(
            **{
                name: (elastic.dials[name] - gap - room * (gap > DUST)).clip(min=0)
                for name, gap in lower.items()
            }
        )
        if all((gaps[name] - lower[name] <= DUST).all() for name in gaps):
            break
    return elastic


def _room(problem: Problem) -> float:
    return ROOM_IF_LARGE if problem.cells > CELLS_IF_LARGE else ROOM


def _blocking(gaps: dict[str, xr.DataArray], best: Best) -> dict[str, xr.DataArray]:
    """Those with a price."""
    prices = {name: abs(best.outcomes[-1].duals[name]).fillna(0) for name in gaps}
    least = BLOCKS * max(float(price.max()) for price in prices.values())
    return {name: gap.where(prices[name].values > least, 0.0) for name, gap in gaps.items()}


def _at_its_own_mean(
    engine: Engine, problem: Problem, solve: Solve, plan: Plan
) -> tuple[Result, Problem]:
    """By the secant method, for each hand-out at once. Higher floors give a lower mean."""
    relaxed = problem if problem.whole.any() else problem.with_fractional_purchases()
    mean, reach, reach_at = _mean_of(problem, plan), dict[str, xr.DataArray](), None
    is_slow = is_slow_to_solve(problem) or bool(problem.whole.any())
    most_tries = FEW_MEANS if is_slow else MOST_MEANS
    tries: list[tuple[xr.DataArray, xr.DataArray, Result, Problem]] = []
    while len(tries) < most_tries and not (tries and engine.control.stop_reason):
        asked = {name: (dial * mean).transpose(*dial.dims) for name, dial in problem.floors.items()}
        # How far a floor can go hardly changes with the mean, and takes many solves to find.
        is_known = reach_at is not None and bool(
            (abs(mean - reach_at) <= SAME_REACH[is_slow] * mean).all()
        )
        floors = {n: f.clip(max=reach[n]) if is_known else f for n, f in asked.items()}
        fixed = replace(relaxed.with_dials(**floors), absolute_floors=True)
        may_be_met = all((asked[n] <= most + _room(problem)).all() for n, most in reach.items())
        result = solve(fixed) if is_known or may_be_met else NO_PLAN
        if result.plan is None and (reachable := lowered(engine, fixed)):
            result, fixed, reach_at = solve(reachable), reachable, mean
            reach = {n: f.where(f < asked[n], np.inf) for n, f in fixed.floors.items()}
        if result.plan is None:
            break
        above = mean - _mean_of(problem, result.plan)
        tries.append((mean, above, result, fixed))
        if ((above > -DUST) & (above < MEAN_WITHIN)).all():
            break
        slope = 1.0 if len(tries) == 1 else (above - tries[-2][1]) / (mean - tries[-2][0])
        mean = mean - (above - MEAN_WITHIN / 2) / (slope + 0 * mean).fillna(1.0).clip(0.2, 50)
    if not tries:
        return NO_PLAN, problem
    # The nearest to its own mean, and if possible one that keeps the floors at that.
    mean, above, result, fixed = min(
        tries, key=lambda each: (bool((each[1] < -DUST).any()), float(abs(each[1]).max()))
    )
    no_higher = [r.bound for at, _, r, _ in tries if (at < mean - above + MEAN_WITHIN).all()]
    bound = max(min(no_higher or [_bound_at(engine, problem, fixed, mean - above)]), result.bound)
    if relaxed is not problem and problem.whole_purchase.any():
        result, fixed = _with_whole_purchases(engine, problem, fixed, solve, result)
    return replace(result, bound=bound), fixed


def _bound_at(engine: Engine, problem: Problem, fixed: Problem, mean: xr.DataArray) -> float:
    """On any plan with the floors of that `mean`, or with those of `fixed` where they are lower."""
    floors = {n: fixed.dials[n].clip(max=dial * mean) for n, dial in problem.floors.items()}
    relaxed = replace(fixed.with_dials(**floors), whole=problem.whole & False)
    best = best_plan(engine.quickest(), relaxed.with_fractional_purchases(), main_goal(relaxed))
    return best.bound if best.plan else math.inf


def _with_whole_purchases(
    engine: Engine, problem: Problem, fixed: Problem, solve: Solve, fractional: Result
) -> tuple[Result, Problem]:
    """Floors that hang on part of a purchase come down a little further."""
    assert fractional.plan is not None
    fixed = replace(fixed, whole_purchase=problem.whole_purchase)
    if (result := purchases.optimise(engine, fixed, exact=False)).plan is not None:
        return result, fixed
    purchase = purchases.nearest_whole(fixed, fractional.plan)
    reachable = lowered(engine, fixed.with_purchases(purchase))
    return (
        (replace(solve(reachable), prices=fractional.prices), reachable)
        if reachable
        else (result, fixed)
    )


def _fair_enough(
    engine: Engine, problem: Problem, solve: Solve, unfair: Result
) -> tuple[Result, Problem]:
    """Asks more of utility until coverage is fair enough, or else takes the fairest plan found."""
    spread, tries = math.sqrt(1 / problem.jain - 1), [(unfair, replace(problem, jain=0.0))]

    def jain_of(result: Result) -> float:
        assert result.plan is not None
        return welfare.jain_of(problem, nourishment.true_coverage(problem, result.plan.allocation))

    def reached(part: float) -> float | None:
        stricter = replace(problem, jain=1 / (1 + (part * spread) ** 2))
        if engine.control.stop_reason or (result := solve(stricter)).plan is None:
            return None
        tries.append((result, stricter))
        return part if jain_of(result) >= problem.jain - DUST else None

    if jain_of(unfair) < problem.jain - DUST:
        largest_feasible(reached, SPREAD_WITHIN[is_slow_to_solve(problem)] if spread else 1.0)
    result, fixed = max(
        tries, key=lambda each: (min(jain_of(each[0]), problem.jain - DUST), -each[1].jain)
    )
    as_fair = replace(problem.with_fractional_purchases(), jain=min(jain_of(result), problem.jain))
    as_fair = replace(as_fair, whole=problem.whole & False, jain=as_fair.jain - DUST)
    best = best_plan(engine.quickest(), as_fair, main_goal(as_fair))
    return replace(result, bound=best.bound if best.plan else math.inf), fixed


def _mean_of(problem: Problem, plan: Plan) -> xr.DataArray:
    coverage = nourishment.true_coverage(problem, plan.allocation)
    return nourishment.mean_level(*problem.for_floors(coverage)).fillna(0)


def _counted_in_full(problem: Problem, result: Result) -> Result:
    """Utility is the coverage, unless an own rule relies on its being less."""
    if result.plan is None or not problem.binds_coverage or problem.own_rules_use("utility"):
        return result
    covered = nourishment.coverage(problem, result.plan.allocation)
    covered.values = np.where(problem.attends.values[:, :, None], covered.values, 0.0)
    return replace(result, plan=replace(result.plan, utility=covered))
