"""What planning for the scenarios gains, and what knowing the true one would gain on top."""

import math

import xarray as xr

from fbdam_xr.allocation import stages
from fbdam_xr.allocation.branching import Best, best_plan
from fbdam_xr.allocation.case import make_case
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes, plans
from fbdam_xr.allocation.extensions.two_stages import after_buying, alone
from fbdam_xr.allocation.policy import Policy


def by_scenario(
    engine: Engine, inputs: xr.Dataset, policy: Policy, case: xr.Dataset, result: stages.Result
) -> dict[str, xr.DataArray]:
    """The plan's value, and that with foresight and with the average scenario's purchases.

    A value is NaN if its solve did not finish, and −∞ if there is no plan.
    """
    assert result.plan is not None
    own, handicap = plans.scenario_values(case, result.plan), plans.handicap(case)
    hedged = max(plans.overall(case, own), result.unrounded)
    foresight = average = xr.full_like(own, hedged)
    if case.sizes["scenario"] > 1 and case.most_purchase.any():
        engine.control.stage = "Valuing perfect information"
        foresight = (_each_alone(engine, case) + handicap).clip(own)
        engine.control.stage = "Valuing the plan for the average scenario"
        mean = alone(make_case(_average(inputs), policy, merge=policy.units != "whole")[0], 0)
        if (best := _best(engine, mean)).plan is None:
            average = xr.full_like(own, -math.inf if best.finished else math.nan)
        else:
            average = _each_alone(engine, after_buying(case, best.plan.purchase)) + handicap
    elif case.sizes["scenario"] > 1:  # nothing is decided early
        foresight = average = own
    return {
        "scenario_value": own,
        "worst_probability": plans.worst_odds(case, own),
        "value_with_foresight": foresight,
        "value_planning_for_average": average,
        "value_before_rounding": xr.DataArray(hedged),
        "value_of_information": xr.DataArray(_overall(case, foresight) - hedged).clip(min=0),
        "value_of_planning": xr.DataArray(hedged - _overall(case, average)).clip(min=0),
    }


def _overall(case: xr.Dataset, values: xr.DataArray) -> float:
    is_finite = (abs(values) < math.inf).all()
    return plans.overall(case, values) if is_finite else float(values.sum(skipna=False))


def _average(inputs: xr.Dataset) -> xr.Dataset:
    """One scenario, in which a household counts as often as it comes."""
    comes = axes.expected(inputs, inputs.attendance)
    need = axes.expected(inputs, inputs.requirement * inputs.attendance) / comes.where(comes > 0, 1)
    means = {"stock": axes.expected(inputs, inputs.stock), "requirement": need, "attendance": comes}
    means["probability"] = xr.DataArray(1.0)
    return inputs.drop_dims("scenario").assign(
        {name: axes.in_order(mean.expand_dims(scenario=["mean"])) for name, mean in means.items()}
    )


def _each_alone(engine: Engine, case: xr.Dataset) -> xr.DataArray:
    found = [_best(engine, alone(case, at)) for at in range(case.sizes["scenario"])]
    return case.probability.copy(data=[best.value if best.finished else math.nan for best in found])


def _best(engine: Engine, case: xr.Dataset) -> Best:
    case = stages.without_hopeless_purchases(case)
    return best_plan(engine.quickest(), case, stages.main_goal(case))
