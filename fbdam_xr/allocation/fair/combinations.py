"""What cannot be solved together, and keys that would do nothing, said before the solve."""

from collections.abc import Iterator

import xarray as xr

from fbdam_xr.allocation import nourishment
from fbdam_xr.allocation.case import binds_coverage
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions import combinations as extensions
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.fair.policy import Objective
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.errors import InputError, listed, some_of

MOST_LEVELS_WITH_INTEGERS = 60


def check_inputs(inputs: xr.Dataset, policy: Policy) -> None:
    problems = list(extensions.of_inputs(inputs, policy))
    if policy.objective.per == "person" and "members" not in inputs:
        problems.append(
            "objective.per: person needs a members column in the households. Add it, or use "
            "objective.household_priority."
        )
    _refuse(problems)


def check(case: xr.Dataset, policy: Policy) -> None:
    _refuse([*extensions.of_case(case, policy), *_problems(case, policy)])


def _refuse(problems: list[str]) -> None:
    if problems:
        raise InputError(*(f"policy: {problem}" for problem in problems))


def _problems(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    kind, engine = policy.objective.kind, policy.solver.engine
    if not welfare.total_weights(case).all():
        yield "objective: every priority of the households or nutrients is 0. Raise one."
        return
    if kind == "proportional":
        if policy.units == "whole":
            yield "objective: proportional has no exact whole-unit form. Set units=rounded."
        if policy.fairness.epsilon == "max":
            yield "fairness.epsilon: max needs plans to choose from, and proportional has one."
        return
    if engine == "block" and (reason := beyond_block(case)):
        yield f"solver.engine: block cannot solve {reason}. Use auto."
    curved_doubt = "doubt" in case.attrs and policy.ambiguity.needs_cones
    if welfare.needs_cones(case) or curved_doubt or policy.fairness.epsilon == "max":
        if engine not in ("auto", "block", "clarabel"):
            yield f"solver.engine: {engine} is given no cones, which this policy needs. Use auto."
        elif engine == "auto" and policy.solver.options:
            yield "solver.options: are for HiGHS, and this needs Clarabel. Remove them."
    level, weight = welfare.levels(case, _most_coverage(case), case.attrs["across"])
    if kind == "leximin" and policy.units == "whole" and weight.size > MOST_LEVELS_WITH_INTEGERS:
        yield (
            f"objective: leximin in whole units takes a MILP for each of {weight.size:,} levels, "
            f"and the limit is {MOST_LEVELS_WITH_INTEGERS}. Set units=rounded."
        )
    steep = case.attrs["objective"] == "alpha_fair" and case.attrs["parameter"] >= 1
    if steep and (starved := ((level == 0) & (weight > 0)).to_series()).any():
        names = [" in ".join(x) if isinstance(x, tuple) else x for x in starved.index[starved]]
        yield (
            f"objective: {kind} values every plan at 0, as no plan gives anything to "
            f"{some_of(names)}. Give it a priority of 0, or use alpha_fair with alpha below 1."
        )


def beyond_block(case: xr.Dataset) -> str:
    """What the block engine has no place for, if anything."""
    fits = case.attrs["objective"] == "sum" or welfare.is_simple_max_min(case)
    parts = {"ε-fairness": case.attrs["jain"], "this objective": not fits}
    return listed([*extensions.features(case), *filter(parts.__getitem__, parts)])


def _most_coverage(case: xr.Dataset) -> xr.DataArray:
    supplied = axes.summed(case.stock, "period", "site", "lot") > 0
    can_have = (case.upper > 0) & (
        supplied | (axes.summed(case.most_purchase, "period", "site") > 0)
    )
    if "limit_amount" in case:
        barred = (case.limit_content.values > 0) @ (case.limit_amount.values == 0)
        can_have &= ~barred
    return nourishment.coverage(case, 1.0 * can_have)


def advise(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    objective, kind = policy.objective, policy.objective.kind
    used_by = {"alpha": kind == "alpha_fair", "p": kind == "p_norm"}
    used_by["across"] = kind not in ("sum", "proportional")
    for key, used in used_by.items():
        if not used and getattr(objective, key) != getattr(Objective(), key):
            yield f"objective.{key} has no effect, as the objective is {kind}."
    by_least = kind in ("max_min", "leximin")
    for dim in ("household", "nutrient"):
        if (priority := case.get(f"{dim}_priority")) is None:
            continue
        if kind == "proportional":
            yield f"Priorities by {dim} do not change a proportional plan. Use fairshare_weight."
        elif by_least and objective.across in (dim, "pair") and (priority > 0).all():
            yield f"{kind} looks only at who is worst off, so weights by {dim} have no effect."
    if kind == "proportional" and policy.budget:
        yield "A proportional plan buys nothing, so the budget is not spent."
    if policy.fairness.epsilon == "max" and policy.measure == "utility":
        yield (
            "fairness.epsilon: max is always 1 on utility, which can be understated. "
            "Set measure=coverage."
        )
    if policy.measure == "coverage" and not binds_coverage(case):
        floors = ", ".join(name.replace("_", ".") for name in FLOORS)
        yield f"measure has no effect without fairness or a floor ({floors})."
