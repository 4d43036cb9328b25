"""After the least level, the next least, and so on."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.problem.plan import Plan
from fbdam_xr.allocation.solving.branching import Best, best_plan
from fbdam_xr.allocation.solving.engines import Engine

HELD_WITHIN = (2e-8, 1e-6, 1e-5)  # the next if one proves too tight
BLOCKS = 1e-6  # of all the prices together
LEVEL_WITH = 1e-5


def refine(
    engine: Engine, problem: Problem, first: Best, holds: dict[str, float]
) -> tuple[Problem, Plan, list[str]]:
    """The problem with every level held, its plan, and a note if that was not reached.

    In a convex problem, whoever has a price on its level can have no more, so many are fixed at
    once. Otherwise stage k maximises the mean of the k least levels.
    """
    by_prices, convex = not problem.has_integers, len(first.outcomes) == 1
    goal, best, stage = Goal({"utility": 1.0}, holds, breaks_tie=True), first, 1
    step = _fix_lowest if by_prices else _next_fraction
    assert first.plan is not None
    while True:
        assert best.plan is not None
        for tolerance in HELD_WITHIN:
            held, next_problem = step(problem, best, tolerance)
            if next_problem is None:
                unproved = "Leximin's levels after the first are the best found, with no proof."
                # With one level, holding the objective is enough, and leaves a solver more room.
                return (
                    held if stage > 1 else problem,
                    best.plan,
                    [unproved] * (by_prices and not convex),
                )
            engine.control.stage = f"Leximin, level {stage + 1}"
            following = best_plan(engine, next_problem, goal, best.plan)
            if following.finished and following.outcomes:
                break
        else:
            return held, best.plan, [f"Leximin stopped after {stage} levels, with more to raise."]
        convex &= len(following.outcomes) == 1
        problem, best, stage = next_problem, following, stage + 1


def _fix_lowest(problem: Problem, best: Best, tolerance: float) -> tuple[Problem, Problem | None]:
    assert best.plan is not None
    level, weight = welfare.levels(problem, best.plan.utility, problem.welfare.across)
    fixed = problem.welfare.fixed_levels
    fixed = xr.full_like(level, np.nan) if fixed is None else fixed
    free = fixed.isnull() & (weight > 0)
    least = float(level.where(free).min())
    lowest = free & (level <= least + LEVEL_WITH)
    duals = best.outcomes[-1].duals if best.outcomes else {}
    if "max_min" in duals and least < 1 - LEVEL_WITH:
        price = abs(duals["max_min"]).where(free, 0.0)
        blocked = lowest & (price > BLOCKS * price.sum())
        lowest = blocked if blocked.any() else lowest
    # Never above what the plan has, which rounding errors may have left a hair lower.
    fixed = fixed.where(~lowest, least - tolerance).clip(max=level - tolerance / 2)
    held = problem.with_welfare(fixed_levels=fixed, raises_only_the_rest=False)
    return held, held.with_welfare(raises_only_the_rest=True) if (free & ~lowest).any() else None


def _next_fraction(
    problem: Problem, best: Best, tolerance: float
) -> tuple[Problem, Problem | None]:
    assert best.plan is not None
    level, weight = welfare.levels(problem, best.plan.utility, problem.welfare.across)
    count, earlier = int((weight > 0).sum()), problem.welfare.held_lowest
    lowest = np.sort(level.values[weight.values > 0])[: len(earlier) + 1]
    reached = (len(lowest) / count, float(lowest.mean()) - 10 * tolerance)
    held = problem.with_welfare(held_lowest=(*earlier, reached), lowest_fraction=None)
    done = len(lowest) == count or lowest[-1] >= 1 - LEVEL_WITH
    return held, None if done else held.with_welfare(lowest_fraction=(len(lowest) + 1) / count)
