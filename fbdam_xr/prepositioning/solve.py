"""From a prepositioning case's inputs and a policy to a verified run."""

import math
from pathlib import Path

import numpy as np
import xarray as xr

from fbdam_xr.common.datasets import described
from fbdam_xr.common.solving import Solver, check_settings
from fbdam_xr.prepositioning.audit import audit
from fbdam_xr.prepositioning.case import advice, make_case
from fbdam_xr.prepositioning.inputs import LAYOUT
from fbdam_xr.prepositioning.policy import Policy
from fbdam_xr.prepositioning.results import LEAST, PLAN, describe, of_response


def check(inputs: xr.Dataset, policy: Policy) -> list[str]:
    return _check(make_case(inputs, policy), policy)


def solve(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    from fbdam_xr.ambiguity.counterpart import worst_for_costs  # linopy is slow to load
    from fbdam_xr.prepositioning import model, stages

    case, solver = make_case(inputs, policy), Solver(policy.solver)
    solver.warnings.add(_check(case, policy))
    doubt = policy.ambiguity.around(case.probability)
    found: dict = {
        name: np.full([case.sizes[dim] for dim in spec.dims.split()], math.nan)
        for name, spec in PLAN.items()
    }
    with solver.control.catching_ctrl_c():
        found |= _budgets(solver, case, policy)
        before, after = found["limit_before"], found["limit_after"]
        m = stages.whole_model(case, policy.objective, doubt, before, after)
        outcome = solver.solve(m, "Choosing sites and stock")
        if outcome.values:
            opened, stock = stages.first_stage_of(case, outcome.values)
            shares = stages.best_responses(solver, case, stock, policy.objective, after)
            found["opened"], found["stock"] = stages.without_waste(case, opened, stock, shares)
            value = of_response(case, shares, policy.objective)["value"]
            found |= {"assignment": shares, "worst_probability": worst_for_costs(-value, doubt)}
    plan = described(PLAN | LEAST, found, case.coords)
    results = plan.merge(describe(case, plan, policy.objective))
    solver.warnings.add(policy.ambiguity.advice(case.probability, plan.worst_probability))
    if results.sites_opened == 0:
        solver.warnings.add(
            ["No site opens. Check the budgets, the capacities and the least stock."]
        )
    outcome.bound *= model.utility_unit(case)
    verdict = solver.verdict(outcome, float(results.worst_expected_value))
    attrs = {"title": "Prepositioning plan", "radius": doubt.radius} | verdict
    run = LAYOUT.run(inputs, policy, results, attrs)
    return solver.warnings.into(run, audit(run))


def write_model(inputs: xr.Dataset, policy: Policy, path: Path, file_format: str) -> None:
    """Stock is in parts of the most that could be used, and the objective in the run's units."""
    from fbdam_xr.prepositioning import model, stages
    from fbdam_xr.solvers import model_files

    case = model_files.with_plain_labels(make_case(inputs, policy))
    limits = _budgets(Solver(policy.solver), case, policy)
    doubt = policy.ambiguity.around(case.probability)
    m = stages.whole_model(
        case, policy.objective, doubt, limits["limit_before"], limits["limit_after"]
    )
    m.add_objective(m.objective.expression * model.utility_unit(case), overwrite=True, sense="max")
    model_files.write(m, path, file_format)


def _check(case: xr.Dataset, policy: Policy) -> list[str]:
    check_settings(policy.solver, with_cones=policy.ambiguity.needs_cones)
    return list(advice(case))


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
