"""From inputs and a policy to a verified run."""

import json
import math
from typing import Any

import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.diagnosis.advice import advise
from fbdam_xr.allocation.inputs.axes import HAND_OUT
from fbdam_xr.allocation.inputs.matches import about_products
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.plan import Plan, measures
from fbdam_xr.allocation.problem.product_facts import with_facts
from fbdam_xr.allocation.results.indicators import MISSED_BY, UNFAIR, least_jain, required_jain
from fbdam_xr.allocation.results.prices import marked_as_fractional
from fbdam_xr.allocation.results.run import make_run
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.allocation.solving import hand_out, stages, stochastic_values
from fbdam_xr.allocation.solving.audit import broken_rules, own_rules_lost_in_rounding
from fbdam_xr.allocation.solving.capabilities import Method, takes
from fbdam_xr.allocation.solving.checks import checked_problem, with_what_combines
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.memory import check_memory
from fbdam_xr.allocation.solving.planning import find_plan
from fbdam_xr.allocation.solving.real_coverage import NONE_FOUND
from fbdam_xr.common import own_rules
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import Warnings, about_options, solved_by, verdict
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status

OTHER_PLANS = "It is the only such plan. Loosen those rules, or choose another objective."


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    policy, left_out = with_what_combines(inputs, policy)
    inputs = with_facts(inputs, policy)
    problem = checked_problem(inputs, policy, merge=True)
    return [*about_products(inputs), *left_out, *advise(inputs, policy, problem)]


def solve(inputs: xr.Dataset, policy: Policy, *, merge: bool = True) -> xr.Dataset:
    policy, left_out = with_what_combines(inputs, policy)
    control, inputs = Control(policy.solver.time_limit), with_facts(inputs, policy)
    problem = checked_problem(inputs, policy, merge=merge and policy.units != "whole")
    warnings = Warnings(about_products(inputs))  # which were said when the tables were read

    def attempt(engine: Engine) -> xr.Dataset:
        with control.catching_ctrl_c():
            results, attrs, notes = _find_plan(engine, inputs, problem, policy)
        warnings.add(engine.notes + notes)
        control.stage = "Verifying"
        control.report()
        return make_run(inputs, policy, results, attrs)

    check_memory("block" if takes(Method.BLOCK, problem) else "linopy", problem.cells)
    warnings.add([*left_out, *advise(inputs, policy, problem), *about_options(policy.solver)])
    run = attempt(Engine(policy.solver, control))
    breaches = broken_rules(run)
    if breaches and policy.solver.engine == "auto" and run.attrs["engine"] == "block":
        warnings.add(
            [f"HiGHS took over, as the block engine's plan failed verification ({breaches[0]})."]
        )
        run = attempt(Engine(policy.solver.model_copy(update={"engine": "highs"}), control))
        breaches = broken_rules(run)
    if breaches and policy.objective.kind == "proportional":
        reasons = [f"The proportional plan breaks {breach}." for breach in breaches]
        none = _verdict(Engine(policy.solver, control), problem, stages.Result(None, 0, True, ""))
        lost = {"engine": run.attrs["engine"], "conflicts": json.dumps([*reasons, OTHER_PLANS])}
        run = make_run(inputs, policy, None, none | lost)
        breaches = []
    elif policy.fairness.is_set and not breaches:
        has = least_jain(run.coverage, policy.fairness.across)
        warnings.add([UNFAIR] * (has < required_jain(run, policy) - MISSED_BY))
    warnings.add(own_rules_lost_in_rounding(run))
    warnings.lead_with(dangers(run) if has_plan(run) else ())
    return warnings.into(run, breaches)


def _find_plan(
    engine: Engine, inputs: xr.Dataset, problem: Problem, policy: Policy
) -> tuple[xr.Dataset | None, dict[str, Any], list[str]]:
    """The plan and prices for every household, the run's attributes, and notes for the user."""
    planned = find_plan(engine, problem, policy)
    result, is_solved = planned.result, policy.objective.kind != "proportional"
    attrs = _verdict(engine, problem, result)
    if planned.epsilon is not None:
        attrs["epsilon"] = planned.epsilon
    if result.floors_lowered:
        attrs["floors_lowered"] = 1
    notes = list(result.notes)
    if result.trouble and attrs["termination"] != "none_found":
        notes.append(f"The solve ended early: {result.trouble}.")
    if result.plan is None:
        if own_rules.RULE in inputs.dims:  # so that none of them hides among the bounds
            problem = make_problem(inputs, policy, merge=policy.units != "whole", presolve=False)
        if attrs["status"] != Status.INFEASIBLE:
            reasons = conflicts.scarcity(problem)
        else:
            reasons = (
                conflicts.explain(engine, problem) if is_solved else conflicts.details(problem)
            )
        return None, attrs | {"conflicts": json.dumps(reasons)}, notes
    prices = result.prices
    if is_solved and not prices:
        prices = stages.fractional_prices(engine, problem)
    if policy.units != "continuous":
        prices = marked_as_fractional(prices)
    results = _stored_plan(problem, result.plan).assign(prices).isel(household=problem.kind)
    if planned.packs is not None:
        packs = problem.as_stored(planned.packs)
        results = results.assign(fractional_allocation=results.allocation, allocation=packs)
    results = results.merge(problem.as_stored(planned.flows))
    if policy.parcels.is_set and planned.settled is not None:
        results, said = hand_out.with_parcels(
            results, inputs, policy, (problem, planned.settled), engine.control
        )
        # The bound is still true, but the objective is that of individual baskets.
        attrs["status"], notes = Status.FEASIBLE.value, notes + said
    if policy.reserve:
        results = hand_out.with_reserve(results, inputs, policy)
    if "scenario" in inputs.dims:
        values, said = stochastic_values.by_scenario(engine, inputs, policy, problem, result)
        results, notes = results.assign(values), notes + said
    return results, attrs, notes


def _stored_plan(problem: Problem, plan: Plan) -> xr.Dataset:
    """With only the axes that the inputs have."""
    found = {
        "allocation": plan.allocation,
        "purchase": plan.purchase,
        "utility": plan.utility.where(problem.attends),
        "slack": plan.slack.max(),
        "floor_slack": plan.slack + problem.zeros(*HAND_OUT),
        "reserved": plan.reserved,
        "surplus": plan.surplus,
    }
    return problem.as_stored(xr.Dataset(found))


def _verdict(engine: Engine, problem: Problem, result: stages.Result) -> dict[str, Any]:
    objective = math.nan
    if result.plan is not None:
        objective = main_goal(problem).value(measures(problem, result.plan))
        if problem.welfare.kind == "proportional":
            objective = result.bound
    gap, most = engine.settings.gap, welfare.total_weight(problem)
    found = verdict(objective, result.bound, gap, infeasible=result.finished, ceiling=most)
    found |= {"termination": _termination(engine, result)} | solved_by(engine.name, engine.control)
    is_slower = engine.name != "block" and engine.slower_because
    return found | ({"slower_because": engine.slower_because} if is_slower else {})


def _termination(engine: Engine, result: stages.Result) -> str:
    if result.finished and not result.notes:
        return "finished"
    if engine.control.stop_reason or result.finished:
        return engine.control.stop_reason or "finished"
    if result.trouble.startswith(NONE_FOUND):
        return "none_found"
    return "solver_error" if result.trouble else "solver_limit"
