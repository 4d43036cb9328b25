"""The model for users to solve themselves, in Python or from an LP or MPS file."""

from typing import TYPE_CHECKING

import xarray as xr

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.solving import baskets
from fbdam_xr.allocation.solving.capabilities import Feature, features
from fbdam_xr.allocation.solving.checks import check_inputs, with_what_combines
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.memory import check_memory
from fbdam_xr.arguments import setting
from fbdam_xr.common.solving import Warnings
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
    policy, left_out = with_what_combines(inputs, policy)
    Warnings().add(left_out)
    check_inputs(inputs, policy)
    if policy.objective.kind == "proportional":
        raise InputError(
            f"A proportional plan has no model. Ask for one with {setting('objective', 'sum')}."
        )
    problem = make_problem(inputs, policy, merge=False, presolve=False)
    if problem.baskets is None or problem.stores:
        return problem
    # The rules on baskets are linear only once the purchases are chosen.
    engine = Engine(policy.solver, Control(policy.solver.time_limit))
    return baskets.optimise(engine, problem, in_packs=True)[1]


def _model_of(problem: Problem) -> "linopy.Model":
    check_memory("linopy", problem.cells)
    from fbdam_xr.allocation.model.public import whole_model  # linopy is slow to load

    return whole_model(problem)
