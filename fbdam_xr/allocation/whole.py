"""The exact model in whole units, started from a rounded plan where one keeps the caps."""

import xarray as xr

from fbdam_xr.allocation import limits, purchases, stages
from fbdam_xr.allocation.branching import best_plan
from fbdam_xr.allocation.case import CAPS, as_rounded
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.rounding import round_allocation

# Rounding adds deviation, so each further try aims inside the caps by this factor.
MARGINS = (1.0, 0.6, 0.2)
CELLS_WORTH_A_START = 100


def optimise(engine: Engine, case: xr.Dataset, seed: int) -> stages.Result:
    start = None
    if engine.settings.engine in ("auto", "highs") and case.lower.size > CELLS_WORTH_A_START:
        # Whatever solves the MILP, the quickest engine finds its start, in half the time at most.
        quick = engine.settings.model_copy(update={"engine": "auto", "options": {}})
        with engine.control.within(engine.control.seconds_left / 2):
            start = rounded_start(Engine(quick, engine.control), case, seed)
    return stages.optimise(engine, case, start)


def rounded_start(engine: Engine, case: xr.Dataset, seed: int) -> xr.Dataset | None:
    if (case.most_purchase == 0).sel(item=limits.too_scarce(case)).any():
        return None
    caps = [name for name in CAPS if name in case]
    for margin in MARGINS if caps else MARGINS[:1]:
        relaxed = as_rounded(case).assign({name: case[name] * margin for name in caps})
        plan = purchases.optimise(engine, relaxed, exact=False).plan
        if plan is None:
            return None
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
            return start.assign(allocation=packs, purchase=plan.purchase)
    return None
