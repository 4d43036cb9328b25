"""What planning for the scenarios gains, and what knowing the true one would gain on top."""

import math

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.problem.plan import handicap, overall, scenario_values, worst_odds
from fbdam_xr.allocation.solving import stages
from fbdam_xr.allocation.solving.branching import Best, best_plan
from fbdam_xr.allocation.solving.decomposition import after_buying, alone
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.common import own_rules


def by_scenario(
    engine: Engine, inputs: xr.Dataset, policy: Policy, problem: Problem, result: stages.Result
) -> tuple[dict[str, xr.DataArray], list[str]]:
    """The plan's value, that with foresight and with the average scenario's purchases, and notes.

    A value is NaN if it was not found, and −∞ if there is no plan.
    """
    assert result.plan is not None
    own, offset = scenario_values(problem, result.plan), handicap(problem)
    hedged = max(overall(problem, own), result.unrounded)
    foresight = average = xr.full_like(own, hedged)
    why_not = "were not both found in time"
    if problem.sizes["scenario"] > 1 and own_rules.RULE in inputs.dims:
        foresight = average = xr.full_like(own, math.nan)
        why_not = "are left out, as own rules may tie the scenarios together"
    elif problem.sizes["scenario"] > 1 and problem.can_buy and result.has_fixed_mean:
        foresight = average = xr.full_like(own, math.nan)
        why_not = "are left out, as each plan would have floors of its own"
    elif problem.sizes["scenario"] > 1 and problem.can_buy:
        engine.control.stage = "Valuing perfect information"
        foresight = (_each_alone(engine, problem) + offset).clip(own)
        engine.control.stage = "Valuing the plan for the average scenario"
        mean = alone(make_problem(_average(inputs), policy, merge=policy.units != "whole"), 0)
        if (best := _best(engine, mean)).plan is None:
            average = xr.full_like(own, -math.inf if best.finished else math.nan)
        else:
            average = _each_alone(engine, after_buying(problem, best.plan.purchase)) + offset
    elif problem.sizes["scenario"] > 1:  # nothing is decided early
        foresight = average = own
    found = {
        "scenario_value": own,
        "worst_probability": worst_odds(problem, own),
        "value_with_foresight": foresight,
        "value_planning_for_average": average,
        "value_before_rounding": xr.DataArray(hedged),
        "value_of_information": xr.DataArray(_overall(problem, foresight) - hedged).clip(min=0),
        "value_of_planning": xr.DataArray(hedged - _overall(problem, average)).clip(min=0),
    }
    notes = list(policy.ambiguity.advice(problem.probability, found["worst_probability"]))
    if found["value_of_planning"].isnull() or found["value_of_information"].isnull():
        notes.append(f"The values of planning and of information {why_not}.")
    return found, notes


def _overall(problem: Problem, values: xr.DataArray) -> float:
    is_finite = (abs(values) < math.inf).all()
    return overall(problem, values) if is_finite else float(values.sum(skipna=False))


def _average(inputs: xr.Dataset) -> xr.Dataset:
    """One scenario, in which a household counts as often as it comes."""
    comes = axes.expected(inputs, inputs.attendance)
    need = axes.expected(inputs, inputs.requirement * inputs.attendance) / comes.where(comes > 0, 1)
    means = {"stock": axes.expected(inputs, inputs.stock), "requirement": need, "attendance": comes}
    means["probability"] = xr.DataArray(1.0)
    return inputs.drop_dims("scenario").assign(
        {name: axes.in_order(mean.expand_dims(scenario=["mean"])) for name, mean in means.items()}
    )


def _each_alone(engine: Engine, problem: Problem) -> xr.DataArray:
    found = [_best(engine, alone(problem, at)) for at in range(problem.sizes["scenario"])]
    return problem.probability.copy(
        data=[best.value if best.finished else math.nan for best in found]
    )


def _best(engine: Engine, problem: Problem) -> Best:
    problem = stages.without_hopeless_purchases(problem)
    return best_plan(engine.quickest(), problem, main_goal(problem))
