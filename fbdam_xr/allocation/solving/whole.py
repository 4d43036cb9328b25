"""The exact model in whole units, started from a rounded plan where one keeps the caps."""

import math
from dataclasses import replace

import xarray as xr

from fbdam_xr.allocation.packing.hand_outs import Packed, fill_all
from fbdam_xr.allocation.problem import closed_forms, nourishment
from fbdam_xr.allocation.problem.basket_rules import with_rows_kept_by, with_supply
from fbdam_xr.allocation.problem.building import as_rounded
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.merging import unmerged
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan, site_totals
from fbdam_xr.allocation.solving import capabilities, purchases, stages
from fbdam_xr.allocation.solving.branching import best_plan
from fbdam_xr.allocation.solving.capabilities import Method
from fbdam_xr.allocation.solving.engines import Engine

# Rounding adds deviation, so each further try aims inside the caps by this factor.
MARGINS = (1.0, 0.6, 0.2)
CELLS_WORTH_A_START = 100
CELLS_TO_IMPROVE, SECONDS_FROM_PACKS = 60, 20


def optimise(engine: Engine, problem: Problem, seed: int) -> stages.Result:
    start, bound = None, math.inf
    worth_it = problem.cells > CELLS_WORTH_A_START and capabilities.takes(
        Method.CLOSED_FORMS, problem
    )
    if engine.settings.engine in ("auto", "highs") and worth_it:
        # Whatever solves the MILP, the quickest engine finds its start, in half the time at most.
        with engine.control.within(engine.control.seconds_left / 2):
            start, bound = rounded_start(engine.quickest(), problem, seed)
    result = stages.optimise(engine, problem, start)
    result.bound = min(result.bound, bound)
    return result


def rounded_start(engine: Engine, problem: Problem, seed: int) -> tuple[Plan | None, float]:
    """A feasible plan, if one is found, and a bound for a MILP that stops before it has one."""
    bound = math.inf
    if (problem.most_purchase == 0).sel(item=closed_forms.too_scarce(problem)).any():
        return None, bound
    for margin in MARGINS if problem.caps else MARGINS[:1]:
        caps = {name: cap * margin for name, cap in problem.caps.items()}
        relaxed = as_rounded(problem).with_dials(**caps)
        result = purchases.optimise(engine, relaxed, exact=False)
        if (plan := result.plan) is None:
            break
        if margin == 1 and relaxed.stock.equals(problem.stock):
            bound = result.bound
        packed = fill_all(unmerged(relaxed), plan, seed, engine.control)
        if packed and (start := _as_plan(engine, problem, packed.allocation, plan.purchase)):
            return start, bound
    return None, bound


def from_packs(
    engine: Engine, problem: Problem, rounded: stages.Result, packed: Packed
) -> stages.Result:
    """Under rules on baskets: those packs, or better ones, and with the equity caps held exactly.

    The floors are as the packs meet them. Only to keep the caps do they give way further.
    """
    assert rounded.plan is not None
    packs, purchase = packed.allocation, rounded.plan.purchase
    supply = site_totals(problem, packs) if problem.stores else problem.stock.sum("lot") + purchase
    fixed = replace(
        problem.with_purchases(purchase), most_handed_out=supply if problem.stores else None
    )
    fixed = with_supply(fixed, supply.values, "one each")
    fixed = replace(with_rows_kept_by(fixed, packs.values), upper=fixed.upper.clip(min=packs))
    coverage = nourishment.coverage(fixed, packs)
    if fixed.on_coverage:
        mean = nourishment.mean_level(*fixed.for_floors(coverage)).fillna(0)
        floors = {name: floor * mean for name, floor in fixed.floors.items()}
        fixed = replace(fixed.with_dials(**floors), absolute_floors=True, jain=0.0)
    for name, gap in nourishment.floor_shortfalls(fixed, coverage).items():
        if name not in fixed.soft_floors and (fixed.on_coverage or name == LEAST_COVERAGE):
            fixed = fixed.with_dials(**{name: fixed.dials[name] - gap - DUST})
    if problem.parcels:
        fixed = replace(fixed, lower=fixed.lower.clip(min=packs.clip(max=packed.in_parcels)))
    fixed = replace(fixed, lower=fixed.lower.clip(max=packs))
    bare = with_rows_kept_by(fixed, packs.values, 0.0).without_dials(LEAST_COVERAGE)
    for each in (fixed, bare):
        with engine.control.finishing():
            plan = _as_plan(engine, each, packs, purchase)
        if plan is None or (problem.cells <= CELLS_TO_IMPROVE and not problem.parcels):
            with engine.control.within(SECONDS_FROM_PACKS):
                plan = stages.optimise(engine, each, plan).plan
        if plan is not None:
            return replace(rounded, plan=plan)
    return stages.Result(None, rounded.bound, False, f"{stages.NONE_FOUND} in whole units")


def _as_plan(
    engine: Engine, problem: Problem, packs: xr.DataArray, purchase: xr.DataArray
) -> Plan | None:
    """With the amounts fixed, a solve checks the caps and finds the best utility."""
    fixed = replace(problem, lower=packs, upper=packs, whole=xr.zeros_like(problem.whole))
    plan = best_plan(engine, fixed.with_purchases(purchase), main_goal(problem)).plan
    return plan and replace(plan, allocation=packs, purchase=purchase)
