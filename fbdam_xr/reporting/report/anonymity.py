"""Runs and sweeps with nothing that names a household. An id may be a name, so ids go too."""

import json

import numpy as np
import xarray as xr

from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.schema import DIALS
from fbdam_xr.archive.anonymity import policy_with, without_column_dials
from fbdam_xr.common import own_rules
from fbdam_xr.files import stacks


def anonymous_run(run: xr.Dataset) -> xr.Dataset:
    """Numbered from the worst fed, as the tables' own order may be alphabetical."""
    has_own_rules = own_rules.RULE in run.dims  # their names and terms may name households
    run = without_column_dials(own_rules.without_rules(run))
    run = run.isel(household=np.argsort(run.household_coverage.values, kind="stable"))
    numbers = {old: f"No. {n}" for n, old in enumerate(run.household.values, 1)}
    if "site" in run.dims:  # plain shares need it, and only coordinates are shown
        run = run.reset_coords("household_site")
    run = run.drop_vars([name for name in run.coords if "household" in run[name].dims])
    if "parcel_for" in run.data_vars:  # which may list them, or give a column's values
        run = run.assign(parcel_for=xr.full_like(run.parcel_for, ""))
    policy = policy_with(numbers, run.attrs["policy"])
    # Sentences may quote a label, but for the first conflict, which lists rules alone.
    conflicts = json.loads(run.attrs["conflicts"])
    conflicts = conflicts[: run.attrs["status"] == "infeasible" and not has_own_rules]
    run = run.assign_coords(household=np.array(list(numbers.values()), dtype=object))
    return run.assign_attrs(policy=policy, warnings="[]", conflicts=json.dumps(conflicts))


def anonymous_sweep(sweep: xr.Dataset) -> xr.Dataset:
    """For its table of points: a varied key or value may hold a household's label."""
    keys = json.loads(sweep.attrs["varied"])
    for number, (dim, key) in enumerate(stacks.varied(sweep).items(), 1):
        path = PolicyDraft.split_key(key)
        if "household" in DIALS.get(path[:2], ()) and path[2:]:
            keys[dim] = f"{'.'.join(path[:2])} (label {number})"
        labels = sweep.indexes[dim]
        if dim not in ("dial", "change") and (dim == "run" or any("{" in str(x) for x in labels)):
            numbered = np.array([f"choice {n}" for n in range(1, len(labels) + 1)], dtype=object)
            sweep = sweep.assign_coords({dim: numbered})
    sweep = sweep.assign(warnings=xr.full_like(sweep["warnings"], "[]"))
    return sweep.assign_attrs(varied=json.dumps(keys))
