"""The exact model in whole units, started from a rounded plan where one keeps the caps."""

import math

import xarray as xr

from fbdam_xr.allocation import closed_forms, purchases, stages
from fbdam_xr.allocation.branching import best_plan
from fbdam_xr.allocation.case import as_rounded
from fbdam_xr.allocation.dials import CAPS
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.rounding import round_allocation

# Rounding adds deviation, so each further try aims inside the caps by this factor.
MARGINS = (1.0, 0.6, 0.2)
CELLS_WORTH_A_START = 100


def optimise(engine: Engine, case: xr.Dataset, seed: int) -> stages.Result:
    start, bound = None, math.inf
    worth_it = case.lower.size > CELLS_WORTH_A_START and not axes.is_extended(case)
    if engine.settings.engine in ("auto", "highs") and worth_it:
        # Whatever solves the MILP, the quickest engine finds its start, in half the time at most.
        with engine.control.within(engine.control.seconds_left / 2):
            start, bound = rounded_start(engine.quickest(), case, seed)
    result = stages.optimise(engine, case, start)
    result.bound = min(result.bound, bound)
    return result


def rounded_start(engine: Engine, case: xr.Dataset, seed: int) -> tuple[xr.Dataset | None, float]:
    """A feasible plan, if one is found, and a bound for a MILP that stops before it has one."""
    bound = math.inf
    if (case.most_purchase == 0).sel(item=closed_forms.too_scarce(case)).any():
        return None, bound
    caps = [name for name in CAPS if name in case]
    for margin in MARGINS if caps else MARGINS[:1]:
        relaxed = as_rounded(case).assign({name: case[name] * margin for name in caps})
        result = purchases.optimise(engine, relaxed, exact=False)
        if (plan := result.plan) is None:
            break
        if margin == 1 and relaxed.stock.equals(case.stock):
            bound = result.bound
        packs = round_allocation(relaxed, plan.allocation, seed, engine.control)
        # With the amounts fixed, a solve checks the caps and finds the best utility.
        fixed = case.assign(
            lower=packs,
            upper=packs,
            least_purchase=plan.purchase,
            most_purchase=plan.purchase,
            whole=xr.zeros_like(case.whole),
        )
        if (start := best_plan(engine, fixed, stages.main_goal(case)).plan) is not None:
            return start.assign(allocation=packs, purchase=plan.purchase), bound
    return None, bound
