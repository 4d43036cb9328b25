"""What is refused before a solve."""

from collections.abc import Iterable, Iterator

import xarray as xr

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.allocation.solving import capabilities
from fbdam_xr.allocation.solving.capabilities import Feature, Method
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.solvers.options import check_no_files
from fbdam_xr.solvers.settings import SolverSettings

OWN_ENGINES = ["auto", "block", "highs", "clarabel"]
MOST_LEVELS_WITH_INTEGERS = 60


def checked_problem(inputs: xr.Dataset, policy: Policy, *, merge: bool) -> Problem:
    _check_solver(policy.solver)
    check_inputs(inputs, policy)
    problem, engine = make_problem(inputs, policy, merge=merge), policy.solver.engine
    asked: set[Feature | Method] = {
        *capabilities.asked_for(inputs, policy),
        *capabilities.features(problem),
    }
    if policy.baskets.least_coverage:  # which the problem has once its supply is known
        asked |= capabilities.features(problem.with_dials(**{LEAST_COVERAGE: problem.attendance}))
    if problem.ambiguity and policy.ambiguity.needs_cones:
        asked.add(Feature.CONES)
    if Feature.PROPORTIONAL in asked:  # which no engine solves
        asked.discard(Feature.CONES)
    elif engine not in ("auto", "clarabel"):
        asked.add(Method.BLOCK if engine == "block" else Method.LINEAR_SOLVER)
    problems = capabilities.refusals(asked, engine)
    if Feature.CONES in asked and engine == "auto" and policy.solver.options:
        problems.append("solver.options: are for HiGHS, and this needs Clarabel. Remove them.")
    _refuse([*problems, *_objective(problem, policy)])
    return problem


def check_inputs(inputs: xr.Dataset, policy: Policy) -> None:
    problems = capabilities.refusals(capabilities.asked_for(inputs, policy))
    if policy.periods.budget is not None and "period" not in inputs.dims:
        problems.append(
            "periods.budget: the inputs have no periods. Add a periods table, or use budget."
        )
    if policy.objective.per == "person" and "members" not in inputs and not policy.baskets.is_set:
        problems.append(
            "objective.per: person needs a members column in the households. Add it, or use "
            "objective.household_priority."
        )
    if policy.parcels.is_set and policy.baskets.step_g is None and not problems:
        problems.append(
            "parcels: need rules on baskets, with baskets.step_g. Use "
            f"{argument('policy', 'pantry')}."
        )
    _refuse(problems)


def _refuse(problems: Iterable[str]) -> None:
    if messages := [f"policy: {problem}" for problem in problems]:
        raise InputError(*messages)


def _check_solver(settings: SolverSettings) -> None:
    engine, options = settings.engine, settings.options
    if engine == "block" and options:
        raise InputError("policy: solver.options: the block engine has none. Remove them.")
    check_no_files(engine, options)
    if engine not in OWN_ENGINES:
        from fbdam_xr.solvers import others  # these need linopy, which is slow to load

        others.check_installed(engine, OWN_ENGINES)
    elif options:
        from fbdam_xr.solvers import highs
        from fbdam_xr.solvers.conic import continuous

        (continuous if engine == "clarabel" else highs).check_options(options)


def _objective(problem: Problem, policy: Policy) -> Iterator[str]:
    kind, aim = policy.objective.kind, problem.welfare
    if not welfare.total_weights(problem).all():
        yield "objective: every priority of the households or nutrients is 0. Raise one."
        return
    if kind == "leximin" and problem.has_own_objective:
        yield "objective: leximin is an order, so m.add_objective cannot add to it. Use max_min."
    count = welfare.agents_in(problem, aim.across)
    if kind == "leximin" and policy.units == "whole" and count > MOST_LEVELS_WITH_INTEGERS:
        yield (
            f"objective: leximin in whole units takes a MILP for each of {count:,} levels, "
            f"and the limit is {MOST_LEVELS_WITH_INTEGERS}. Set units=rounded."
        )
    if aim.kind != "alpha_fair" or aim.parameter < 1:
        return
    level, weight = welfare.levels(problem, _most_coverage(problem), aim.across)
    if (starved := problem.as_stored((level == 0) & (weight > 0)).to_series()).any():
        names = [" in ".join(x) if isinstance(x, tuple) else x for x in starved.index[starved]]
        yield (
            f"objective: {kind} values every plan at 0, as no plan gives anything to "
            f"{some_of(names)}. Give it a priority of 0, or use alpha_fair with alpha below 1."
        )


def _most_coverage(problem: Problem) -> xr.DataArray:
    supply = (problem.stock.sum("lot") + problem.most_purchase).sum(["period", "site"])
    can_have = (problem.upper > 0) & (supply > 0)
    if problem.limits:
        can_have &= ~((problem.limits.content.values > 0) @ (problem.limits.amount.values == 0))
    return nourishment.coverage(problem, 1.0 * can_have)
