"""What cannot be solved with periods, scenarios, sites or curves, and what may be a slip."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.case import binds_coverage
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.ambiguity.settings import Ambiguity
from fbdam_xr.errors import listed, some_of

FAR_TOO_MUCH = 3.0


def features(case: xr.Dataset) -> list[str]:
    dims = axes.among(case, *axes.FURTHER)
    return [f"{dim}s" for dim in dims] + ["absorption curves"] * ("slope" in case)


def of_inputs(inputs: xr.Dataset, policy: Policy) -> Iterator[str]:
    if policy.periods.budget is not None and "period" not in inputs.dims:
        yield "periods.budget: the inputs have no periods. Add a periods table, or use budget."
    if not (found := listed([f"{dim}s" for dim in axes.among(inputs, *axes.FURTHER)])):
        return
    if policy.objective.kind == "proportional":
        yield (
            f"objective: proportional shares out one known stock at one place, so it cannot plan "
            f"{found}. Use objective=sum with equity.item=0."
        )
    if policy.equity.targets == "water_filled":
        yield (
            f"equity.targets: water_filled needs the supply before the solve, and with {found} "
            "the solve decides it. Use equity.among=eligible."
        )
    if policy.objective.kind == "leximin" and "scenario" in inputs.dims:
        yield "objective: leximin is an order, so it has no mean over scenarios. Use max_min."


def of_case(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    if not (found := listed(features(case))):
        return
    if binds_coverage(case):
        yield (
            f"measure: coverage is not convex, and its search cannot take {found}. "
            "Use adequacy.minimum, which is a promise about what is handed out."
        )
    if policy.fairness.epsilon == "max" and axes.is_extended(case):
        yield f"fairness.epsilon: max searches on coverage, and cannot take {found}. Give a number."


def advise(inputs: xr.Dataset, policy: Policy, case: xr.Dataset) -> Iterator[str]:
    idle = {
        "periods.equity": policy.periods.equity == "horizon" and "period" not in inputs.dims,
        "periods.adequacy": policy.periods.adequacy == "horizon" and "period" not in inputs.dims,
        "ambiguity": policy.ambiguity != Ambiguity() and "scenario" not in inputs.dims,
    }
    for key in filter(idle.__getitem__, idle):
        table = "scenarios" if key == "ambiguity" else "periods"
        yield f"{key} has no effect, as the inputs have no {table}."
    if "bioavailability" in inputs.data_vars and (inputs.bioavailability > FAR_TOO_MUCH).any():
        yield "A bioavailability is far above 1. It is a factor: for 18%, write 0.18."
    if "curve_intake" in inputs.data_vars:
        first = inputs.curve_intake.where(inputs.curve_intake > 0).fillna(np.inf).min("point")
        if len(odd := inputs.nutrient.values[(first > FAR_TOO_MUCH) & (first < np.inf)]):
            yield f"The curve of {some_of(odd)} may be in its own unit. Give multiples of the need."
    if "site" in inputs.dims:
        yield from _sites(inputs, case)


def _sites(inputs: xr.Dataset, case: xr.Dataset) -> Iterator[str]:
    has_money = case.attrs["budget"] > 0
    if has_money and not inputs.buys.any():
        yield "No site takes in purchases, so nothing is bought. Mark one under `buys`."
    leads = np.eye(case.sizes["site"], dtype=bool)
    if "route" in case.dims:
        if (unpaid := (inputs.transfer_cost.values > 0) & (not has_money)).any():
            yield f"There is no budget to pay for {some_of(case.route.values[unpaid])}. Set one."
        ends = case.arrives.values[:, (inputs.transfer_capacity.values > 0) & ~unpaid]
        leads = np.linalg.matrix_power(leads | ((ends < 0) @ (ends > 0).T), len(leads))
    stocked = (case.stock > 0) | (case.most_purchase > 0)
    supplied = stocked.any([dim for dim in stocked.dims if dim != "site"]).values
    serving = np.isin(np.arange(len(leads)), case.at_site.values)
    if len(cut_off := case.site.values[serving & ~(supplied @ leads)]):
        yield f"No food can reach {some_of(cut_off)}. Add stock there, or a row in transfers."
    if len(stranded := case.site.values[supplied & ~(leads @ serving)]):
        yield f"The food at {some_of(stranded)} can reach no household. Add a row in transfers."
