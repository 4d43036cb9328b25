"""From inputs and a policy to a run."""

import json
import logging
import math

import xarray as xr

from fbdam_xr.allocation import conflicts, plans, stages
from fbdam_xr.allocation.advice import advise
from fbdam_xr.allocation.case import make_case
from fbdam_xr.allocation.engines import Engine, check_settings
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.results import make_run
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status, relative_gap

log = logging.getLogger("fbdam_xr")

# No solver's arithmetic proves a smaller gap, so a policy that asks for 0 gets this.
LEAST_GAP = 2e-6


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    check_settings(policy.solver)
    return advise(inputs, policy, make_case(inputs, policy, merge=True)[0])


def solve(inputs: xr.Dataset, policy: Policy, *, merge: bool = True) -> xr.Dataset:
    check_settings(policy.solver)
    control = Control(policy.solver.time_limit)
    engine = Engine(policy.solver, control)
    case, kind = make_case(inputs, policy, merge=merge and policy.units != "whole")
    advice = advise(inputs, policy, case)
    for warning in advice:
        log.warning(warning)
    with control.catching_ctrl_c():
        result = stages.optimise(engine, case)
        first, termination = result.first, control.stop_reason
        infeasible = result.plan is None and first.finished
        conflict = conflicts.explain(engine, case) if infeasible else []
    if result.plan is None and not infeasible:
        conflict = conflicts.scarcity(case)
    objective = bound = gap = math.nan
    if result.plan is not None:
        objective = stages.main_goal(case).value(plans.measures(case, result.plan))
        everything = float(inputs.sizes["nutrient"] * inputs.sizes["household"])
        bound = max(min(first.bound, everything), objective)
        gap = relative_gap(objective, bound)
        status = Status.OPTIMAL if gap <= policy.solver.gap + LEAST_GAP else Status.FEASIBLE
    else:
        status = Status.INFEASIBLE if infeasible else Status.STOPPED
    if not termination and not first.finished:
        termination = "solver_error" if first.trouble else "solver_limit"
    notes = [*result.notes, *([f"{first.trouble}."] if first.trouble else [])]
    for note in notes:
        log.warning(note)
    attrs = {
        "status": status.value,
        "termination": termination or "finished",
        "objective": objective,
        "bound": bound,
        "gap": gap,
        "engine": engine.name,
        "solver_version": engine.version,
        "solver_seconds": control.solver_seconds,
        "warnings": json.dumps(advice + notes),
        "conflicts": json.dumps(conflict),
    }
    plan = None if result.plan is None else result.plan.isel(household=kind)
    return make_run(inputs, policy, plan, attrs)
