"""The full model as an LP or MPS file, for any other solver to read."""

from pathlib import Path

import xarray as xr

from fbdam_xr.allocation import model
from fbdam_xr.allocation.case import binds_coverage, make_case
from fbdam_xr.allocation.fair import combinations, welfare
from fbdam_xr.allocation.memory import check_memory
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.stages import main_goal
from fbdam_xr.errors import InputError
from fbdam_xr.solvers import model_files
from fbdam_xr.solvers.scope import strict_arithmetic


def write_model(inputs: xr.Dataset, policy: Policy, path: Path, file_format: str) -> None:
    """Every household and every no-waste binary is in it. The tie-breaks are not."""
    combinations.check_inputs(inputs, policy)
    case, _ = make_case(inputs, policy, merge=False)
    if policy.objective.kind == "proportional":
        raise InputError("A proportional plan has no model. Export with --set objective=sum.")
    if welfare.needs_cones(case):
        key = "fairness" if 0 < case.attrs["jain"] < 1 else "objective"
        raise InputError(
            f"policy: {key}: needs cones, which LP and MPS cannot hold. Use --set {key}=null."
        )
    case.attrs["with_binaries"] = binds_coverage(case)
    check_memory("linopy", case.lower.size)
    case["portion"] = xr.ones_like(case.portion)  # amounts stay in the user's units
    case = model_files.with_plain_labels(case)
    with strict_arithmetic():
        model_files.write(model.build(case, main_goal(case), binaries=True), path, file_format)
