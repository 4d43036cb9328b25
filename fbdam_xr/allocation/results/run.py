"""A run: inputs, policy, plan, indicators and provenance in one flat Dataset."""

import zlib
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.schema import FOOD, inputs_hash
from fbdam_xr.allocation.policy.schema import Policy, by_labels
from fbdam_xr.allocation.problem.lots import lots
from fbdam_xr.allocation.problem.turnout import FACTOR, as_if_all_came
from fbdam_xr.allocation.problem.turnout import PLAN as PLAN_IF_ALL_CAME
from fbdam_xr.allocation.results import (
    age_groups,
    amendments,
    hand_outs,
    indicators,
    parcels,
    plain_shares,
)
from fbdam_xr.allocation.results.turnout import figures as of_the_real_shelf
from fbdam_xr.common.datasets import described, provenance
from fbdam_xr.common.fields import Field, within
from fbdam_xr.files.netcdf import FORMAT_VERSION, fingerprint
from fbdam_xr.files.stacks import without_clashes

_BASKETS = "scenario? period? item household"
PLAN = {
    "allocation": Field(_BASKETS, "amount handed out", FOOD),
    "purchase": Field("period? site? item", "amount to buy", FOOD),
    "utility": Field(
        "scenario? period? nutrient household", "the model's u, which may understate coverage"
    ),
    "slack": Field("", "how far the soft floors were lowered"),
}
ROUNDED = {"fractional_allocation": Field(_BASKETS, "the plan before rounding", FOOD)}
AGAINST_PLAIN_SHARES = plain_shares.ARRAYS | plain_shares.SHORT | plain_shares.INDICATORS
RESERVE = {
    "kept_back": Field(
        "scenario? period? site? item life?", "kept for walk-ins, and so among the leftovers", FOOD
    )
}
_OF_THE_DAY = parcels.PLAN | amendments.PLAN | RESERVE | PLAN_IF_ALL_CAME
_LEVELS = ("coverage", "household_coverage", "household_deviation", *plain_shares.ARRAYS)
_FROM_INPUTS = ("weight", "last_period", "absorption_error", "lot")


def plan_fields(data: xr.Dataset) -> dict[str, Field]:
    return within(PLAN | (hand_outs.PLAN if axes.given(data) else {}), data.dims)


def describe(data: xr.Dataset, policy: Policy) -> xr.Dataset:
    """Every figure that follows from the inputs and the plan in `data`."""
    site = data.household_site.values if "site" in data.dims else None
    labelled, real, policy = data, data.reset_coords(drop=True), by_labels(policy, data)
    data = as_if_all_came(real)
    own = indicators.ARRAYS | indicators.INDICATORS | indicators.ROUNDING | AGAINST_PLAIN_SHARES
    if axes.given(data):
        kept = data.get("kept_back", 0 * data.stock)
        found = hand_outs.figures(
            data.drop_vars(RESERVE, errors="ignore").assign(stock=data.stock - kept), policy
        )
        found["leftover"] = found["leftover"] + axes.total(data, kept)
        own |= hand_outs.ARRAYS | hand_outs.FIGURES | hand_outs.WIDER
    else:
        found, own = indicators.figures(data, policy), own | hand_outs.ARRAYS | own
    found |= hand_outs.in_any_shape(data, found["coverage"], policy)
    found |= plain_shares.figures(data, policy, found["coverage"], site)
    if (came := amendments.those_who_came(data)) is not data:  # the means are of those
        found |= {
            str(name): a for name, a in describe(came, policy).items() if "household" not in a.dims
        }
        if data.attrs.get("format_version", FORMAT_VERSION) >= 3:  # before that, these were 0
            is_there = data.amendment != amendments.ABSENT
            found |= {name: found[name].where(is_there) for name in _LEVELS if name in found}
    if FACTOR in real.data_vars:
        found |= of_the_real_shelf(real, policy)
    if "parcel_content" in data:
        own, found = (
            own | parcels.INDICATORS,
            found | parcels.figures(labelled, found["coverage_per_person"]),
        )
    return described(within(own, data.dims), found, data.coords)


def run_id(run: xr.Dataset) -> str:
    """By which a run that amends it names it, whatever becomes of its file."""
    # A script can solve two weeks within a second, and they may well have the same baskets.
    origin = " ".join(run.attrs.get(name, "") for name in ("policy", "inputs_hash", "date"))
    plan = fingerprint(run, ["allocation", "household"])[:12]
    return f"{plan}{zlib.crc32(origin.encode()):08x}{run.attrs['created']}"


def make_run(
    inputs: xr.Dataset, policy: Policy, plan: xr.Dataset | None, attrs: dict[str, Any]
) -> xr.Dataset:
    """Without a plan every result is NaN, so that all runs have the same variables."""
    data, results = inputs.reset_coords(drop=True).assign_attrs(format_version=FORMAT_VERSION), {}
    if axes.given(data):
        results["lot"] = lots(data).lot.variable
        data = data.assign(results)
    rounded = within(ROUNDED, data.dims) if policy.units == "rounded" else {}
    for name, spec in (plan_fields(data) | rounded).items():
        nothing = np.zeros([data.sizes[dim] for dim in spec.along])
        results[name] = spec.variable(nothing if plan is None else plan[name])
    for name, spec in within(_OF_THE_DAY, data.dims).items():
        if plan is not None and name in plan:
            results[name] = spec.variable(plan[name])
    if plan is not None and "parcel" in plan.dims:
        results |= {name: parcels.text_variable(name, plan[name].values) for name in parcels.TEXT}
        results["parcel"] = xr.Variable("parcel", plan.parcel.values.astype(object))
    for key, price in () if plan is None else plan.data_vars.items():
        if str(key).startswith("shadow_price"):
            results[str(key)] = price.variable
    sites = {"household_site": inputs.household_site.variable} if "site" in data.dims else {}
    found = describe(data.assign(results).assign_coords(sites), by_labels(policy, inputs))
    results |= {str(name): found.variables[name] for name in found.data_vars}
    if plan is None:
        results |= {n: xr.full_like(v, np.nan) for n, v in results.items() if n not in _FROM_INPUTS}
    run = age_groups.with_counts(without_clashes(inputs, results).assign(results))
    run.attrs = (
        inputs.attrs
        | {"title": "Food allocation plan"}
        | provenance(policy, inputs_hash(inputs), inputs)
        | attrs
    )
    return run
