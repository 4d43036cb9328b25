"""From inputs and a policy to a verified run."""

import json
import logging
import math
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation import plans, purchases, stages, whole
from fbdam_xr.allocation.advice import advise
from fbdam_xr.allocation.audit import audit
from fbdam_xr.allocation.case import make_case
from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.engines import Engine, check_settings
from fbdam_xr.allocation.memory import check_memory
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.prices import marked_as_fractional
from fbdam_xr.allocation.results import make_run
from fbdam_xr.allocation.rounding import round_allocation
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status, relative_gap

log = logging.getLogger("fbdam_xr")

# No solver's arithmetic proves a smaller gap, so a policy that asks for 0 gets this.
LEAST_GAP = 2e-6


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    check_settings(policy)
    return advise(inputs, policy, make_case(inputs, policy, merge=True)[0])


def solve(inputs: xr.Dataset, policy: Policy, *, merge: bool = True) -> xr.Dataset:
    check_settings(policy)
    control = Control(policy.solver.time_limit)
    case, kind = make_case(inputs, policy, merge=merge and policy.units != "whole")
    warnings: list[str] = []

    def warn(messages: list[str]) -> None:
        for message in dict.fromkeys(messages):
            log.warning(message)
            warnings.append(message)

    def attempt(engine: Engine) -> xr.Dataset:
        with control.catching_ctrl_c():
            results, attrs, notes = _find_plan(engine, case, kind, policy)
        warn(engine.notes + notes)
        control.stage = "Verifying"
        control.report()
        return make_run(inputs, policy, results, attrs)

    check_memory("linopy" if policy.units == "whole" else "block", case.lower.size)
    warn(advise(inputs, policy, case))
    run = attempt(Engine(policy.solver, control))
    breaches = audit(run)
    if breaches and policy.solver.engine == "auto" and run.attrs["engine"] == "block":
        warn([f"HiGHS took over, as the block engine's plan failed verification ({breaches[0]})."])
        run = attempt(Engine(policy.solver.model_copy(update={"engine": "highs"}), control))
        breaches = audit(run)
    if breaches:
        warn([f"The solver's plan failed verification. {breach}" for breach in breaches])
        run.attrs["status"] = "rejected"
    return run.assign_attrs(warnings=json.dumps(warnings))


def _find_plan(
    engine: Engine, case: xr.Dataset, kind: np.ndarray, policy: Policy
) -> tuple[xr.Dataset | None, dict[str, Any], list[str]]:
    """The plan and prices for every household, the run's attributes, and notes for the user."""
    if policy.units == "whole":
        result = whole.optimise(engine, case, policy.seed)
    else:
        result = purchases.optimise(engine, case)
    attrs = _verdict(engine, case, result)
    notes = result.notes + ([f"The solve ended early: {result.trouble}."] if result.trouble else [])
    if result.plan is None:
        infeasible = attrs["status"] == Status.INFEASIBLE
        reasons = conflicts.explain(engine, case) if infeasible else conflicts.scarcity(case)
        return None, attrs | {"conflicts": json.dumps(reasons)}, notes
    prices = result.prices or stages.fractional_prices(engine, case)
    if policy.units != "continuous":
        prices = marked_as_fractional(prices)
    results = result.plan.assign(prices).isel(household=kind)
    if policy.units == "rounded":
        engine.control.stage = "Rounding to whole packs"
        each = case.drop_vars(
            ["lower", "upper", "share", "basis", "equity_pair"], errors="ignore"
        ).isel(household=kind)
        packs = round_allocation(each, results.allocation, policy.seed, engine.control)
        results = results.assign(fractional_allocation=results.allocation, allocation=packs)
    return results, attrs, notes


def _verdict(engine: Engine, case: xr.Dataset, result: stages.Result) -> dict[str, Any]:
    objective = bound = gap = math.nan
    if result.plan is not None:
        objective = stages.main_goal(case).value(plans.measures(case, result.plan))
        everything = case.sizes["nutrient"] * float(case["count"].sum())
        bound = max(min(result.bound, everything), objective)
        gap = relative_gap(objective, bound)
        status = Status.OPTIMAL if gap <= engine.settings.gap + LEAST_GAP else Status.FEASIBLE
    else:
        status = Status.INFEASIBLE if result.finished else Status.STOPPED
    termination = "finished"
    if not result.finished or result.notes:
        unfinished = "solver_error" if result.trouble else "solver_limit"
        termination = engine.control.stop_reason or ("finished" if result.finished else unfinished)
    return {
        "status": status.value,
        "termination": termination,
        "objective": objective,
        "bound": bound,
        "gap": gap,
        "engine": engine.name,
        "solver_version": engine.version,
        "solver_seconds": engine.control.solver_seconds,
        "conflicts": "[]",
    }
