"""From inputs and a policy to a verified run."""

import json
import math
from typing import Any

import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.diagnosis.advice import advise
from fbdam_xr.allocation.inputs.axes import HAND_OUT, attending, in_label_order, in_order_of, total
from fbdam_xr.allocation.inputs.matches import about_products
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment, reserve, welfare
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.plan import Plan, measures
from fbdam_xr.allocation.problem.product_facts import with_facts
from fbdam_xr.allocation.results.indicators import MISSED_BY, UNFAIR, least_jain, required_jain
from fbdam_xr.allocation.results.lowered import lowered_in, with_what_was_lowered
from fbdam_xr.allocation.results.prices import marked_as_fractional
from fbdam_xr.allocation.results.run import make_run
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.allocation.results.turnout import with_real_purchases
from fbdam_xr.allocation.solving import stages, stochastic_values
from fbdam_xr.allocation.solving.audit import broken_rules
from fbdam_xr.allocation.solving.capabilities import Method, takes
from fbdam_xr.allocation.solving.checks import checked_problem
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.memory import check_memory
from fbdam_xr.allocation.solving.planning import find_plan
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import Warnings, about_options, solved_by, verdict
from fbdam_xr.fairness.indices import epsilon_for_jain
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status

OTHER_PLANS = "It is the only such plan. Loosen those rules, or choose another objective."


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    inputs = with_facts(inputs, policy)
    problem = checked_problem(inputs, policy, merge=True)
    return [*about_products(inputs), *advise(inputs, policy, problem)]


def solve(inputs: xr.Dataset, policy: Policy, *, merge: bool = True) -> xr.Dataset:
    control, given = Control(policy.solver.time_limit), inputs
    inputs = with_facts(in_label_order(given), policy)
    problem = checked_problem(inputs, policy, merge=merge and policy.units != "whole")
    warnings = Warnings(about_products(given))  # which were said when the tables were read

    def attempt(engine: Engine) -> xr.Dataset:
        with control.catching_ctrl_c():
            results, attrs, notes = _find_plan(engine, inputs, problem, policy, given)
        warnings.add(engine.notes + notes)
        control.stage = "Verifying"
        control.report()
        results = in_order_of(given, results)  # first, so that one copy stays in memory
        run = make_run(in_order_of(given, inputs), policy, results, attrs)
        return with_what_was_lowered(run, policy)

    check_memory("block" if takes(Method.BLOCK, problem) else "linopy", problem.cells)
    warnings.add([*advise(inputs, policy, problem), *about_options(policy.solver)])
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
        run = make_run(given, policy, None, none | lost)
        breaches = []
    elif policy.fairness.is_set and policy.measure == "utility" and has_plan(run):
        has = least_jain(run.coverage, policy.fairness.across)
        if has < required_jain(run, policy) - MISSED_BY:
            warnings.add([UNFAIR])
    warnings.extend(each["text"] for each in lowered_in(run))  # the summary says them
    warnings.lead_with(dangers(run) if has_plan(run) else ())
    return warnings.into(run, breaches)


def _find_plan(
    engine: Engine, inputs: xr.Dataset, problem: Problem, policy: Policy, given: xr.Dataset
) -> tuple[xr.Dataset | None, dict[str, Any], list[str]]:
    """The plan and prices for every household, the run's attributes, and notes for the user."""
    planned = find_plan(engine, problem, policy)
    result, is_solved = planned.result, policy.objective.kind != "proportional"
    attrs = _verdict(engine, problem, result)
    if result.floors_lowered:
        attrs["floors_lowered"] = 1
    notes = list(result.notes)
    if result.trouble and attrs["termination"] != "none_found":
        notes.append(f"The solve ended early: {result.trouble}.")
    if result.plan is None:
        # In the user's own order, and so that no own rule hides among the bounds.
        problem = make_problem(given, policy, merge=policy.units != "whole", presolve=False)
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
    results = results.assign_coords(household=inputs.indexes["household"])
    if packed := planned.packed:
        if policy.units == "rounded":
            packs = problem.as_stored(packed.allocation).variable
            results = results.assign(fractional_allocation=results.allocation, allocation=packs)
        results, notes = results.merge(problem.as_stored(packed.parcels)), notes + packed.notes
    results = results.merge(problem.as_stored(planned.flows))
    if policy.parcels.is_set:  # the bound is still true, but is for individual baskets
        attrs["status"] = Status.FEASIBLE.value
        results = results.assign(
            individual_coverage_per_person=_per_person(inputs, results.individual_allocation)
        )
    if policy.reserve:
        results = reserve.added_to(results, inputs, policy)
    if policy.turnout:
        results = with_real_purchases(results, inputs, policy)
    if policy.fairness.epsilon == "max":
        attrs["epsilon"] = _epsilon_of(inputs, policy, results.allocation)
    if "scenario" in inputs.dims:
        values, said = stochastic_values.by_scenario(engine, inputs, policy, problem, result)
        results, notes = results.assign(values), notes + said
    return results, attrs, notes


def _coverage(inputs: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    figures = inputs.reset_coords(drop=True)
    return nourishment.coverage(figures, allocation).where(attending(figures))


def _per_person(inputs: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    level = _coverage(inputs, allocation).mean("nutrient")
    people = people_of(inputs) * level.notnull()
    return total(inputs, level * people).sum() / total(inputs, people).sum()


def _epsilon_of(inputs: xr.Dataset, policy: Policy, allocation: xr.DataArray) -> float:
    if policy.measure == "utility":
        return 1.0
    index = least_jain(_coverage(inputs, allocation), policy.fairness.across)
    return float(epsilon_for_jain(index, welfare.agents_in(inputs, policy.fairness.across)))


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
    gap = engine.settings.gap
    most = math.inf if problem.has_own_objective else welfare.total_weight(problem)
    found = verdict(objective, result.bound, gap, infeasible=result.finished, ceiling=most)
    found |= {"termination": _termination(engine, result)} | solved_by(engine.name, engine.control)
    is_slower = engine.name != "block" and engine.slower_because
    return found | ({"slower_because": engine.slower_because} if is_slower else {})


def _termination(engine: Engine, result: stages.Result) -> str:
    if result.finished and not result.notes:
        return "finished"
    if engine.control.stop_reason or result.finished:
        return engine.control.stop_reason or "finished"
    if result.trouble.startswith(stages.NONE_FOUND):
        return "none_found"
    return "solver_error" if result.trouble else "solver_limit"
