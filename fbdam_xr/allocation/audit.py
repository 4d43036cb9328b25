"""Whether a run is whole and tells the truth: its inputs, its rules, and each stored figure."""

import json

import numpy as np
import xarray as xr

from fbdam_xr.allocation.indicators import NOT_IN_EVERY_RUN, describe
from fbdam_xr.allocation.inputs import DIMS, OPTIONAL, VARIABLES, inputs_hash
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.policy_draft import PolicyDraft
from fbdam_xr.allocation.results import PLAN
from fbdam_xr.allocation.verify import breaches
from fbdam_xr.breaches import TOLERANCE, Breach
from fbdam_xr.common.datasets import check_is_whole, has_plan
from fbdam_xr.errors import some_of


def check_is_run(data: xr.Dataset, source: str) -> None:
    weights = "fairshare_weight" if "fairshare_weight" in data else "members"
    shapes = {name: spec[0] for name, spec in (VARIABLES | PLAN).items()}
    needed = {n for n in shapes if n in data or n in PLAN or VARIABLES[n][1] is not OPTIONAL} | {
        weights
    }
    lost = [n for n in sorted(needed) if n not in data or data[n].dims != shapes[n]]
    lost += [dim for dim in DIMS if dim not in data.indexes]
    check_is_whole(data, source, lost)


def policy_of(run: xr.Dataset) -> Policy:
    return PolicyDraft.stored_in(run)


def audit(run: xr.Dataset) -> list[Breach]:
    found = []
    if inputs_hash(run) != run.attrs["inputs_hash"]:
        found.append(Breach("inputs", "they are not those that were solved: their hash differs"))
    if not has_plan(run):
        if run.allocation.notnull().any():
            found.append(Breach("status", f"the run says {run.attrs['status']}, and has a plan"))
        return found
    policy = policy_of(run)
    found += breaches(run.assign_attrs(policy=json.dumps(policy.model_dump())))
    if any(breach.rule == "plan" for breach in found):
        return found
    true = describe(run, policy).drop_vars(set(NOT_IN_EVERY_RUN) - run.data_vars.keys())
    if wrong := [str(name) for name in true.data_vars if not _agrees(run.get(name), true[name])]:
        found.append(Breach("figures", f"{some_of(wrong)}: not what follows from the allocation"))
    return found


def _agrees(stored: xr.DataArray | None, true: xr.DataArray) -> bool:
    if stored is None or stored.dims != true.dims:
        return False
    return bool(np.allclose(stored.values, true.values, rtol=TOLERANCE, atol=1e-9))
