"""From a case to what each household is handed, by the road that the policy's units ask for."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation import nourishment, stages, whole
from fbdam_xr.allocation.branching import best_plan
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes, two_stages
from fbdam_xr.allocation.fair import promises, proportional, welfare
from fbdam_xr.allocation.fair.real_coverage import NONE_FOUND
from fbdam_xr.allocation.goals import ANY_PLAN
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.rounding import round_allocation
from fbdam_xr.fairness import indices
from fbdam_xr.fairness.bisection import largest_feasible
from fbdam_xr.solvers.control import Control

MOST_ROUNDINGS = 12
SEEDS_FOR_EACH = 2
EPSILON_WITHIN = 1e-3


@dataclass
class Planned:
    """`result` is by the case's households, and `packs`, in rounded units, by the inputs' own.

    `flows` are what is stored, spoiled and moved.
    """

    result: stages.Result
    packs: xr.DataArray | None = None
    flows: xr.Dataset = field(default_factory=xr.Dataset)
    attrs: dict[str, Any] = field(default_factory=dict)


def find_plan(engine: Engine, case: xr.Dataset, kind: np.ndarray, policy: Policy) -> Planned:
    if policy.fairness.epsilon != "max":
        return _plan(engine, case, kind, policy)
    if policy.measure == "utility":
        return replace(_plan(engine, case, kind, policy), attrs={"epsilon": 1.0})
    return _fairest(engine, case, kind, policy)


def _plan(engine: Engine, case: xr.Dataset, kind: np.ndarray, policy: Policy) -> Planned:
    if policy.objective.kind == "proportional":
        engine.name, result = "water-filling", proportional.share_out(case)
    elif policy.units == "whole":
        result = whole.optimise(engine, case, policy.seed)
    else:
        result = two_stages.optimise(engine, case)
    if result.plan is not None and policy.units == "rounded":
        return _in_packs(engine, case, kind, policy, result)
    if result.plan is None or not axes.is_extended(case):
        return Planned(result)
    from fbdam_xr.allocation.extensions import settling  # it needs linopy, which is slow to load

    totals = settling.site_totals(case, result.plan.allocation)
    if (flows := settling.flows(case, result.plan.purchase, totals, engine.control)) is None:
        trouble = "the solver's baskets need more than the stores hold"
        return Planned(stages.Result(None, result.bound, finished=False, trouble=trouble))
    return Planned(result, flows=flows)


def _in_packs(
    engine: Engine, case: xr.Dataset, kind: np.ndarray, policy: Policy, first: stages.Result
) -> Planned:
    each = _for_each(case, kind)
    if policy.fairness.epsilon == "max":  # then it is whatever the packs reach
        each = each.assign_attrs(jain=0.0)
    result, aim = first, case
    for attempt in range(MOST_ROUNDINGS):
        if result.plan is None:
            break
        engine.control.stage = "Rounding to whole packs"
        plan, tries = result.plan.isel(household=kind), []
        for seed in range(policy.seed, policy.seed + SEEDS_FOR_EACH):
            if (rounded := _rounded(each, plan, seed, engine.control)) is None:
                break
            tries.append(
                promises.missed(each, rounded.allocation, float(plan.slack.max()), attempt)
            )
            if not tries[-1] or policy.objective.kind == "proportional":
                kept = replace(
                    first,
                    plan=result.plan,
                    finished=result.finished,
                    trouble=result.trouble,
                    notes=result.notes,
                )
                return Planned(kept, rounded.allocation, rounded.drop_vars("allocation"))
        if engine.control.stop_reason or (not tries and "whole_flows" in aim):
            break
        if tries:
            least = min(tries, key=lambda rises: sum(float(rise.sum()) for rise in rises.values()))
            aim = promises.aiming_higher(aim, least, kind)
        else:  # it relies on moving or keeping parts of packs
            aim = aim.assign(whole_flows=aim.in_packs)
        result = two_stages.optimise(engine, aim, exact=False)
    trouble = "" if engine.control.stop_reason else f"{NONE_FOUND} in whole packs"
    return Planned(stages.Result(None, first.bound, finished=False, trouble=trouble))


def _rounded(each: xr.Dataset, plan: xr.Dataset, seed: int, control: Control) -> xr.Dataset | None:
    if not axes.is_extended(each):
        return xr.Dataset({"allocation": round_allocation(each, plan.allocation, seed, control)})
    from fbdam_xr.allocation.extensions.rounding import round_hand_outs  # it needs linopy

    return round_hand_outs(each, plan, seed, control)


def _for_each(case: xr.Dataset, kind: np.ndarray) -> xr.Dataset:
    """With every household, and without the large arrays that rounding has no use for."""
    unused = ["lower", "upper", "share", "basis", "equity_pair", "excluded"]
    each = case.drop_vars(unused, errors="ignore").isel(household=kind)
    return each.assign(count=xr.ones_like(each["count"]))


def _fairest(engine: Engine, case: xr.Dataset, kind: np.ndarray, policy: Policy) -> Planned:
    """By bisection. A plan's own ε is often above the one asked, which saves steps."""
    each = _for_each(case, kind)
    count = welfare.agents_in(each, case.attrs["jain_across"])

    def at(epsilon: float) -> xr.Dataset:
        return case.assign_attrs(jain=indices.jain_for_epsilon(epsilon, count) if epsilon else 0.0)

    def epsilon_of(allocation: xr.DataArray) -> float:
        coverage = nourishment.coverage(each, allocation)
        level, _ = welfare.levels(each, coverage, case.attrs["jain_across"], priorities=False)
        return indices.epsilon_for_jain(float(indices.jain(level)), count)

    def reached(epsilon: float) -> float | None:
        engine.control.stage = f"Trying ε = {epsilon:.4g}"
        trial = at(epsilon).assign(whole_purchase=xr.zeros_like(case.whole))
        plan = best_plan(engine, stages.without_hopeless_purchases(trial), ANY_PLAN).plan
        return None if plan is None else epsilon_of(plan.allocation.isel(household=kind))

    largest = largest_feasible(reached, EPSILON_WITHIN)
    # At the very edge, whole purchases or packs may leave no plan.
    for epsilon in dict.fromkeys(max(largest - back, 0.0) for back in (0, 1e-3, 1e-2, 1e-1, 1)):
        planned = _plan(engine, at(epsilon), kind, policy)
        if planned.result.plan is not None or engine.control.stop_reason:
            break
    if planned.packs is not None:
        epsilon = min(epsilon, epsilon_of(planned.packs))
    return replace(planned, attrs={"epsilon": epsilon})
