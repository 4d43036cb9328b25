"""What planning for the scenarios gains, and what knowing the true one would gain on top."""

import math

import xarray as xr

from fbdam_xr.allocation import stages
from fbdam_xr.allocation.branching import best_plan
from fbdam_xr.allocation.case import make_case
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes, plans
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.solvers.outcome import Status


def by_scenario(
    engine: Engine, inputs: xr.Dataset, policy: Policy, case: xr.Dataset, result: stages.Result
) -> dict[str, xr.DataArray]:
    """The plan's value, and that with foresight and with the average scenario's purchases.

    A value is NaN if its solve did not finish, and −∞ if there is no plan.
    """
    assert result.plan is not None
    own, handicap = plans.scenario_values(case, result.plan), plans.handicap(case)
    hedged = plans.overall(case, own) if result.unrounded is None else result.unrounded
    foresight = average = xr.full_like(own, hedged)
    if case.sizes["scenario"] > 1 and case.most_purchase.any():
        alone = [_alone(case, at) for at in range(case.sizes["scenario"])]
        engine.control.stage = "Valuing perfect information"
        foresight = (own.copy(data=[_best(engine, one) for one in alone]) + handicap).clip(own)
        engine.control.stage = "Valuing the plan for the average scenario"
        mean = _alone(make_case(_average(inputs), policy, merge=policy.units != "whole")[0], 0)
        best = best_plan(engine, stages.without_hopeless_purchases(mean), stages.main_goal(mean))
        lost = -math.inf if best.finished else math.nan
        values = [
            lost if best.plan is None else _with(engine, one, best.plan.purchase) for one in alone
        ]
        average = own.copy(data=values) + handicap
    elif case.sizes["scenario"] > 1:  # nothing is decided early
        foresight = average = own
    return {
        "scenario_value": own,
        "worst_probability": plans.worst_odds(case, own),
        "value_with_foresight": foresight,
        "value_planning_for_average": average,
        "value_of_information": xr.DataArray(_overall(case, foresight) - hedged).clip(min=0),
        "value_of_planning": xr.DataArray(hedged - _overall(case, average)).clip(min=0),
    }


def _overall(case: xr.Dataset, values: xr.DataArray) -> float:
    is_finite = (abs(values) < math.inf).all()
    return plans.overall(case, values) if is_finite else float(values.sum(skipna=False))


def _alone(case: xr.Dataset, at: int) -> xr.Dataset:
    """With no periods or sites that is a plain case, which the block engine can take."""
    one = case.isel(scenario=at, drop=True).drop_vars("probability")
    one.attrs = {key: value for key, value in case.attrs.items() if key != "doubt"}
    if not one.whole.any():
        one["whole_purchase"] = xr.zeros_like(one.whole_purchase)
    if axes.is_extended(one):
        return one
    one = one.isel(lot=0, household=one.attendance.values > 0, drop=True)
    return one.assign(count=axes.heads(one)).drop_vars("attendance")


def _average(inputs: xr.Dataset) -> xr.Dataset:
    """One scenario, in which a household counts as often as it comes."""
    comes = axes.expected(inputs, inputs.attendance)
    need = axes.expected(inputs, inputs.requirement * inputs.attendance) / comes.where(comes > 0, 1)
    means = {"stock": axes.expected(inputs, inputs.stock), "requirement": need, "attendance": comes}
    means["probability"] = xr.DataArray(1.0)
    return inputs.drop_dims("scenario").assign(
        {name: axes.in_order(mean.expand_dims(scenario=["mean"])) for name, mean in means.items()}
    )


def _best(engine: Engine, case: xr.Dataset) -> float:
    best = best_plan(engine, stages.without_hopeless_purchases(case), stages.main_goal(case))
    return best.value if best.finished else math.nan


def _with(engine: Engine, case: xr.Dataset, purchase: xr.DataArray) -> float:
    """What is bought already may be left over."""
    fixed = case.assign(least_purchase=purchase, most_purchase=purchase)
    fixed["whole_purchase"] = xr.zeros_like(case.whole_purchase)
    if engine.control.stop_reason:
        return math.nan
    outcome = engine.solve(fixed, stages.main_goal(case), no_waste=False)
    return {Status.OPTIMAL: outcome.bound, Status.INFEASIBLE: -math.inf}.get(
        outcome.status, math.nan
    )
