"""From a prepositioning case's inputs and a policy to a verified run."""

import json
import math
from collections.abc import Callable
from operator import methodcaller
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from fbdam_xr.common import own_rules
from fbdam_xr.common.conflicts import find_conflict
from fbdam_xr.common.datasets import described
from fbdam_xr.common.own_rules_check import broken_own_rules
from fbdam_xr.common.solving import Solver, check_settings
from fbdam_xr.errors import InputError
from fbdam_xr.prepositioning import case as cases
from fbdam_xr.prepositioning.audit import audit
from fbdam_xr.prepositioning.case import advice, make_case
from fbdam_xr.prepositioning.inputs import LAYOUT
from fbdam_xr.prepositioning.policy import Policy
from fbdam_xr.prepositioning.results import LEAST, PLAN, describe, of_response
from fbdam_xr.solvers.outcome import Status

if TYPE_CHECKING:
    import linopy


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    return _check(inputs, make_case(inputs, policy), policy)


def solve(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    from fbdam_xr.ambiguity.counterpart import worst_for_costs  # linopy is slow to load
    from fbdam_xr.prepositioning import model, stages

    case, solver = make_case(inputs, policy), Solver(policy.solver)
    solver.warnings.add(_check(inputs, case, policy))
    ambiguity = policy.ambiguity.around(case.probability)
    found: dict = {
        name: np.full([case.sizes[dim] for dim in spec.dims.split()], math.nan)
        for name, spec in PLAN.items()
    }
    with solver.control.catching_ctrl_c():
        found |= _budgets(solver, case, policy)
        before, after = found["limit_before"], found["limit_after"]
        m = stages.whole_model(case, policy.objective, ambiguity, before, after)
        outcome = stages.first_stage(solver, m, case, policy.objective, before, after)
        if outcome.values:
            opened, stock = stages.first_stage_of(case, outcome.values)
            shares = stages.best_responses(
                solver, case, stock, policy.objective, after, outcome.values
            )
            found |= _without_waste(case, {"opened": opened, "stock": stock, "assignment": shares})
            value = of_response(case, shares, policy.objective)["value"]
            found["worst_probability"] = worst_for_costs(-value, ambiguity)
        no_plan = outcome.status is Status.INFEASIBLE
        reasons = _conflicts(solver, case, (before, after)) if no_plan else []
    plan = described(PLAN | LEAST, found, case.coords)
    results = plan.merge(describe(case, plan, policy.objective))
    solver.warnings.add(policy.ambiguity.advice(case.probability, plan.worst_probability))
    if results.sites_opened == 0:
        solver.warnings.add(
            ["No site opens. Check the budgets, the capacities and the least stock."]
        )
    outcome.bound *= model.utility_unit(case)
    verdict = solver.verdict(outcome, float(results.worst_expected_value))
    attrs = {"title": "Prepositioning plan", "radius": ambiguity.radius} | verdict
    attrs["conflicts"] = json.dumps(reasons)
    run = LAYOUT.run(inputs, policy, results, attrs)
    return solver.warnings.into(run, audit(run))


def rule_variables(inputs: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    return cases.rule_variables(make_case(inputs, policy))


def build_model(inputs: xr.Dataset, policy: Policy) -> "linopy.Model":
    case = make_case(inputs, policy)
    return _whole_model(case.assign(stock_unit=xr.ones_like(case.volume)), policy)


def exported_model(inputs: xr.Dataset, policy: Policy) -> "linopy.Model":
    """Stock is in parts of the most that could be used."""
    return _whole_model(make_case(inputs, policy), policy)


def _whole_model(case: xr.Dataset, policy: Policy) -> "linopy.Model":
    """With the objective in the run's units."""
    from fbdam_xr.prepositioning import model, stages

    limits = _budgets(Solver(policy.solver), case.drop_vars("stock_unit", errors="ignore"), policy)
    ambiguity = policy.ambiguity.around(case.probability)
    m = stages.whole_model(
        case, policy.objective, ambiguity, limits["limit_before"], limits["limit_after"]
    )
    m.add_objective(m.objective.expression * model.utility_unit(case), overwrite=True, sense="max")
    return m


def _without_waste(case: xr.Dataset, plan: dict[str, xr.DataArray]) -> dict[str, xr.DataArray]:
    """Unless an own rule asks for that stock or that room."""
    from fbdam_xr.prepositioning import stages

    opened, stock = stages.without_waste(case, plan["opened"], plan["stock"], plan["assignment"])
    lean = plan | {"opened": opened, "stock": stock}
    return plan if any(broken_own_rules(case, lean)) else lean


def _conflicts(solver: Solver, case: xr.Dataset, limits: tuple[float, float]) -> list[str]:
    """Sending nothing is always a plan, so only least shares and own rules can rule all out."""
    from fbdam_xr.prepositioning import stages

    def status_of(trial: xr.Dataset) -> Status:
        stage = "There is no plan. Finding the rules in conflict"
        return stages.feasibility(solver, trial, float(trial.before), float(trial.after), stage)

    relaxations: dict[str, Callable[[xr.Dataset], xr.Dataset]] = {
        f"budget.{when}": methodcaller("assign", {when: math.inf}) for when in ("before", "after")
    }
    if case.least_share.any():
        unlimited = xr.full_like(case.available, math.inf)
        relaxations["the aids available"] = methodcaller("assign", available=unlimited)
        relaxations["least_share"] = methodcaller("assign", least_share=0 * case.least_share)
    case = case.assign(before=limits[0], after=limits[1])
    conflict = find_conflict(case, relaxations | own_rules.relaxations(case), status_of)
    rules = ", ".join(conflict.rules)
    said = f"With the sites, routes and capacities, these rules cannot hold together: {rules}."
    kept = stages.most_share(solver, case, *limits) if "least_share" in conflict.rules else None
    return [said, *conflict.caveats, *([] if kept is None else [_what_can_be_met(case, kept)])]


def _what_can_be_met(case: xr.Dataset, kept: float) -> str:
    """Rounded down, so that it has a plan."""
    asked = np.unique(case.least_share.values[case.least_share.values > 0])
    most = math.floor(1e4 * kept * (asked[0] if len(asked) == 1 else 1) + 1e-6) / 1e4
    if not most:
        return "Some area can get none of an aid. Loosen a rule above, or set its least_share to 0."
    remedy = (
        f"Lower least_share to {most:g}"
        if len(asked) == 1
        else f"Multiply each least_share by {most:g}"
    )
    return f"{remedy}, which can be met with the other rules as they are."


def _check(inputs: xr.Dataset, case: xr.Dataset, policy: Policy) -> list[str]:
    check_settings(policy.solver, with_cones=policy.ambiguity.needs_cones)
    cases.rules_of(case)  # which refuses an unknown label
    remedy = "its least_share cannot be met. Add a route, or set that area's share to 0."
    cases.check_routes(case, case.least_share * case.need > 0, remedy)
    if policy.units == "whole" and own_rules.names_variable(case, "assignment"):
        raise InputError(
            "policy: units: whole rounds the shipments, which may break own rules on assignment. "
            "Use continuous."
        )
    return [*advice(case), *cases.idle_keys(inputs, policy)]


def _budgets(solver: Solver, case: xr.Dataset, policy: Policy) -> dict[str, float]:
    from fbdam_xr.prepositioning import stages

    given, share = (
        {"before": policy.budget.before, "after": policy.budget.after},
        policy.budget.share,
    )
    found = (
        {} if share is None or None not in given.values() else stages.least_budgets(solver, case)
    )
    for when, amount in given.items():
        otherwise = math.inf if share is None else share * found.get(f"least_{when}", 0)
        found[f"limit_{when}"] = otherwise if amount is None else amount
    return found
