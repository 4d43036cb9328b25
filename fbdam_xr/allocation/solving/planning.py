"""From a problem to what each household is handed: plan the supply, then fill each hand-out."""

from dataclasses import dataclass, field, replace
from functools import partial

import xarray as xr

from fbdam_xr.allocation.packing.hand_outs import Packed, fill_all
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.basket_rules import with_wishes
from fbdam_xr.allocation.problem.building import as_rounded
from fbdam_xr.allocation.problem.definition import Problem, selected
from fbdam_xr.allocation.problem.merging import unmerged
from fbdam_xr.allocation.problem.plan import keeps_own_rules, site_totals
from fbdam_xr.allocation.solving import (
    basket_rules,
    decomposition,
    floors,
    proportional,
    tightening,
    whole,
)
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.stages import NONE_FOUND, Result

MOST_ROUNDINGS, FEW_ROUNDINGS = 6, 3
CELLS_FOR_ANOTHER_PLAN = 5_000  # where the packs miss only a floor, which may give way


@dataclass
class Planned:
    """`result` is by the problem's households, and `packed` by the inputs' own.

    `flows` are what is stored, spoiled and moved.
    """

    result: Result
    packed: Packed | None = None
    flows: xr.Dataset = field(default_factory=xr.Dataset)


def find_plan(engine: Engine, problem: Problem, policy: Policy) -> Planned:
    """Varied purchases and the staples give way, if there is no plan with them."""
    wished = with_wishes(problem)
    planned = _plan(engine, wished, policy, MOST_ROUNDINGS if wished is problem else FEW_ROUNDINGS)
    if planned.result.plan is not None or wished is problem or engine.control.stop_reason:
        return planned
    return _plan(engine, problem, policy, MOST_ROUNDINGS)


def in_fractions(engine: Engine, problem: Problem, policy: Policy) -> tuple[Result, Problem]:
    """The plan before any rounding, and the problem that it is the best for."""
    if policy.objective.kind == "proportional":
        engine.name = "water-filling"
        return proportional.share_out(problem), problem
    if problem.whole.any():
        solve = partial(whole.optimise, engine, seed=policy.seed)
    elif problem.baskets and not problem.stores:
        problem, solve = (
            problem.with_fractional_purchases(),
            partial(basket_rules.purchases_for, engine),
        )
    else:
        solve = partial(decomposition.optimise, engine)
    result, solved = floors.on_coverage(engine, problem, solve)
    in_packs = policy.units != "continuous"
    has_other_rules = problem.caps or problem.own_rules or problem.floors or problem.jain
    # With stores, a second solve is slow, and the search for packs does as well without it.
    is_left_to_the_search = problem.stores and in_packs and not has_other_rules
    if result.plan is None or not problem.baskets or is_left_to_the_search:
        return result, solved
    return basket_rules.with_baskets_filled(engine, solved, result, in_packs=in_packs)


def _plan(engine: Engine, problem: Problem, policy: Policy, roundings: int) -> Planned:
    if policy.units == "rounded":
        return _in_packs(engine, problem, policy, roundings)
    if policy.units == "whole" and problem.baskets:
        planned = _in_packs(engine, as_rounded(problem), policy, roundings)
        if planned.packed is None:
            return planned
        result = whole.from_packs(engine, problem, planned.result, planned.packed)
    else:
        planned = Planned(result := in_fractions(engine, problem, policy)[0])
    if result.plan is None or not problem.stores:
        return replace(planned, result=result)
    from fbdam_xr.allocation.packing.flows import Flows  # its linopy is slow to load

    totals = site_totals(problem, result.plan.allocation)
    if (found := Flows(problem, result.plan.purchase, engine.control).best(totals)) is None:
        trouble = "the solver's baskets need more than the stores hold"
        return Planned(Result(None, result.bound, finished=False, trouble=trouble))
    return replace(planned, result=result, flows=found)


def _in_packs(engine: Engine, problem: Problem, policy: Policy, roundings: int) -> Planned:
    each, aim = unmerged(problem), problem
    first = result = in_fractions(engine, problem, policy)[0]
    if first.plan is None:
        return Planned(first)
    trouble = f"{NONE_FOUND} in whole packs"
    best, least = Planned(Result(None, first.bound, finished=False, trouble=trouble)), None
    for attempt in range(roundings):
        if result.plan is None:
            break
        plan = selected(result.plan, household=problem.kind)
        packed = fill_all(
            each,
            plan,
            policy.seed + attempt,
            engine.control,
            floors_in_reach=not result.floors_lowered,
        )
        if packed is None:  # it relies on moving or keeping parts of packs
            if not aim.stores or aim.stores.whole_flows:
                break
            aim = aim.with_stores(whole_flows=True)
        else:
            rises = tightening.missed(each, plan, packed.allocation, attempt)
            is_final = policy.objective.kind == "proportional"
            missing = sum(float(rise.sum()) for rise in rises.values())
            is_usable = keeps_own_rules(each, plan.in_packs(each, packed.allocation))
            if is_final or (is_usable and not rises.keys() & tightening.NEVER_GIVE_WAY):
                if least is None or missing < least:
                    kept = replace(first, plan=result.plan, notes=result.notes)
                    kept.floors_lowered = result.floors_lowered
                    best, least = Planned(kept, packed, packed.flows), missing
                is_slow = result.has_fixed_mean or problem.cells > CELLS_FOR_ANOTHER_PLAN
                if is_final or not rises or is_slow or attempt + 1 >= FEW_ROUNDINGS:
                    break
            if not rises and attempt:  # own rules, which only another seed could help
                break
            aim = tightening.tightened(aim, rises)
        if engine.control.stop_reason:
            break
        result = in_fractions(engine, aim, policy)[0]
    return best
