"""The model for users to solve themselves, in Python or from an LP or MPS file."""

from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.basket_rules import with_wishes
from fbdam_xr.allocation.problem.building import as_rounded, make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.solving import basket_rules, planning
from fbdam_xr.allocation.solving.capabilities import Feature, features
from fbdam_xr.allocation.solving.checks import check_inputs
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.memory import check_memory
from fbdam_xr.arguments import setting
from fbdam_xr.errors import InputError
from fbdam_xr.solvers.control import Control

if TYPE_CHECKING:
    import linopy


def build_model(inputs: xr.Dataset, policy: Policy) -> "linopy.Model":
    if policy.fairness.epsilon == "max":
        raise InputError(
            "policy: fairness.epsilon: max is a search over many models. Give a number."
        )
    return _model_of(_problem(inputs, policy))


def exported_model(inputs: xr.Dataset, policy: Policy) -> "linopy.Model":
    problem = _problem(inputs, policy)
    if Feature.CONES in features(problem):
        key = "fairness" if 0 < problem.jain < 1 else "objective"
        raise InputError(
            f"policy: {key}: needs cones, which LP and MPS cannot hold. Use {setting(key, 'null')}."
        )
    return _model_of(problem)


def _problem(inputs: xr.Dataset, policy: Policy) -> Problem:
    check_inputs(inputs, policy)
    if policy.objective.kind == "proportional":
        raise InputError(
            f"A proportional plan has no model. Ask for one with {setting('objective', 'sum')}."
        )
    problem = make_problem(inputs, policy, merge=False, presolve=False)
    if problem.baskets is None and not problem.binds_coverage:
        return problem
    # Rules on baskets are linear only once the supply is known, and floors once the mean is.
    engine = Engine(policy.solver, Control(policy.solver.time_limit))
    relaxed = as_rounded(problem) if policy.units == "whole" else problem
    relaxed = with_wishes(relaxed)
    result, solved = planning.in_fractions(engine, relaxed, policy)
    if result.plan is None:
        return problem
    if solved.baskets and solved.baskets.plain is None:
        solved = basket_rules.with_baskets_filled(engine, solved, result, in_packs=True)[1]
    return replace(solved, whole=problem.whole, in_packs=problem.in_packs)


def _model_of(problem: Problem) -> "linopy.Model":
    check_memory("linopy", problem.cells)
    from fbdam_xr.allocation.model.public import whole_model  # linopy is slow to load

    return whole_model(problem)
