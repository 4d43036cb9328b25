"""The full model as an LP or MPS file, for any other solver to read."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from fbdam_xr.allocation import model
from fbdam_xr.allocation.case import binds_coverage, make_case
from fbdam_xr.allocation.fair import combinations, welfare
from fbdam_xr.allocation.memory import check_memory
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.stages import main_goal
from fbdam_xr.errors import InputError
from fbdam_xr.solvers.scope import muted_stdout, strict_arithmetic


def write_model(inputs: xr.Dataset, policy: Policy, path: Path, file_format: str) -> None:
    """Every household and every no-waste binary is in it. The tie-breaks are not."""
    combinations.check_inputs(inputs, policy)
    case, _ = make_case(inputs, policy, merge=False)
    if welfare.needs_cones(case) or policy.objective.kind == "proportional":
        raise InputError(
            "The model has cones, or needs no solver, so LP and MPS cannot hold it. Export it with "
            "another objective and without fairness."
        )
    case.attrs["with_binaries"] = binds_coverage(case)
    check_memory("linopy", case.lower.size)
    case["portion"] = xr.ones_like(case.portion)  # amounts stay in the user's units
    case = case.assign_coords({dim: _plain_names(case.indexes[dim]) for dim in case.indexes})
    named = path.with_name(f"{path.name}.{file_format}")  # HiGHS goes by the ending
    try:
        with strict_arithmetic(), muted_stdout():
            m = model.build(case, main_goal(case), binaries=True)
            m.to_file(named, file_format, progress=False, explicit_coordinate_names=True)
        named.replace(path)
    finally:
        named.unlink(missing_ok=True)


def _plain_names(labels: pd.Index) -> pd.Index:
    """These formats allow few characters in a name."""
    names = pd.Index([re.sub(r"[^A-Za-z0-9]", "_", label)[:60] for label in labels], dtype=object)
    if names.is_unique:
        return names
    return pd.Index([f"{name}_{number}" for number, name in enumerate(names, 1)], dtype=object)
