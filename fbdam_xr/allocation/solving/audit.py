"""Whether a run is whole and tells the truth: its inputs, its rules, and each stored figure."""

import json

import xarray as xr

from fbdam_xr.allocation.inputs.schema import DIMS, SITE_COLUMNS, inputs_hash, variables_of
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.results.indicators import NOT_IN_EVERY_RUN
from fbdam_xr.allocation.results.run import AGAINST_PLAIN_SHARES, describe, plan_fields
from fbdam_xr.allocation.verify import breaches
from fbdam_xr.breaches import Breach
from fbdam_xr.common.datasets import changed_inputs, check_is_whole, has_plan, untrue_figures
from fbdam_xr.common.fields import OPTIONAL


def check_is_run(data: xr.Dataset, source: str) -> None:
    weights = "fairshare_weight" if "fairshare_weight" in data else "members"
    lost = [
        name
        for name, spec in sorted((variables_of(data) | plan_fields(data)).items())
        if name in data.data_vars or spec.absent != OPTIONAL or name == weights
        if name not in data or data[name].dims != spec.along
    ]
    lost += [dim for dim in DIMS if dim not in data.indexes]
    if "site" in data.dims:
        lost += [
            name for name, dim in SITE_COLUMNS.items() if dim in data.dims and name not in data
        ]
    lost += ["last_period"] * ("lot" in data.dims and "last_period" not in data)
    check_is_whole(data, source, lost)


def audit(run: xr.Dataset) -> list[Breach]:
    found = changed_inputs(run, inputs_hash(run)) + broken_rules(run)
    if not has_plan(run) or any(breach.rule == "plan" for breach in found):
        return found
    newer = AGAINST_PLAIN_SHARES if run.attrs.get("format_version", 1) == 1 else ()
    absent = {*NOT_IN_EVERY_RUN, *newer} - run.data_vars.keys()
    true = describe(run, policy_of(run)).drop_vars(absent, errors="ignore")
    return found + untrue_figures(run, true)


def broken_rules(run: xr.Dataset) -> list[Breach]:
    """All that a fresh run needs, as its hash and its figures have only just been computed."""
    if not has_plan(run):
        claim = Breach("status", f"the run says {run.attrs['status']}, and has a plan")
        return [claim] * bool(run.allocation.notnull().any())
    policy = policy_of(run)
    ambiguity = policy.ambiguity.around(run.probability) if "scenario" in run.dims else None
    return breaches(run.assign_attrs(policy=json.dumps(policy.model_dump())), ambiguity)
