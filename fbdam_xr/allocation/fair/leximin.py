"""After the least level, the next least, and so on."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.branching import Best, best_plan
from fbdam_xr.allocation.case import binds_coverage, has_integers
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.goals import Goal

HELD_WITHIN = (2e-8, 1e-6)  # the second if the first proves too tight
BLOCKS = 1e-6  # of all the prices together
LEVEL_WITH = 1e-5


def refine(
    engine: Engine, case: xr.Dataset, first: Best, holds: dict[str, float]
) -> tuple[xr.Dataset, xr.Dataset, list[str]]:
    """The case with every level held, its plan, and a note if that was not reached.

    In a convex case, whoever has a price on its level can have no more, so many settle at once.
    Otherwise stage k maximises the mean of the k least levels.
    """
    by_prices = not has_integers(case) and not (binds_coverage(case) and case.attrs["exact"])
    convex = not binds_coverage(case) and len(first.outcomes) == 1
    goal, best, stage = Goal({"utility": 1.0}, holds, breaks_tie=True), first, 1
    step = _settle if by_prices else _next_fraction
    assert first.plan is not None
    while True:
        assert best.plan is not None
        for tolerance in HELD_WITHIN:
            held, next_case = step(case, best, tolerance)
            if next_case is None:
                unproved = "Leximin's levels after the first are the best found, with no proof."
                # With one level, holding the objective is enough, and leaves a solver more room.
                return (
                    held if stage > 1 else case,
                    best.plan,
                    [unproved] * (by_prices and not convex),
                )
            engine.control.stage = f"Leximin, level {stage + 1}"
            following = best_plan(engine, next_case, goal, best.plan)
            if following.finished and following.outcomes:
                break
        else:
            return held, best.plan, [f"Leximin stopped after {stage} levels, with more to raise."]
        convex &= len(following.outcomes) == 1
        case, best, stage = next_case, following, stage + 1


def _settle(case: xr.Dataset, best: Best, tolerance: float) -> tuple[xr.Dataset, xr.Dataset | None]:
    assert best.plan is not None
    level, weight = welfare.levels(case, best.plan.utility, case.attrs["across"])
    settled = case.get("settled", xr.full_like(level, np.nan))
    unsettled = settled.isnull() & (weight > 0)
    least = float(level.where(unsettled).min())
    lowest = unsettled & (level <= least + LEVEL_WITH)
    duals = best.outcomes[-1].duals if best.outcomes else {}
    if "max_min" in duals and least < 1 - LEVEL_WITH:
        price = abs(duals["max_min"]).where(unsettled, 0.0)
        blocked = lowest & (price > BLOCKS * price.sum())
        lowest = blocked if blocked.any() else lowest
    # Never above what the plan has, which rounding errors may have left a hair lower.
    settled = settled.where(~lowest, least - tolerance).clip(max=level - tolerance / 2)
    held = case.assign(settled=settled).assign_attrs(unsettled_only=False)
    return held, held.assign_attrs(unsettled_only=True) if (unsettled & ~lowest).any() else None


def _next_fraction(
    case: xr.Dataset, best: Best, tolerance: float
) -> tuple[xr.Dataset, xr.Dataset | None]:
    assert best.plan is not None
    level, weight = welfare.levels(case, best.plan.utility, case.attrs["across"])
    count, earlier = int((weight > 0).sum()), case.attrs.get("held_lowest", ())
    lowest = np.sort(level.values[weight.values > 0])[: len(earlier) + 1]
    reached = (len(lowest) / count, float(lowest.mean()) - 10 * tolerance)
    held = case.assign_attrs(held_lowest=(*earlier, reached), lowest_fraction=None)
    done = len(lowest) == count or lowest[-1] >= 1 - LEVEL_WITH
    return held, None if done else held.assign_attrs(lowest_fraction=(len(lowest) + 1) / count)
