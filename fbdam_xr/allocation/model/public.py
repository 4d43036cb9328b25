"""The model as users get it: every household under its own label, and only the inputs' axes."""

from dataclasses import replace

import linopy
import xarray as xr

from fbdam_xr.allocation.model.build import build
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.solvers.relabelling import drop_dims


def whole_model(problem: Problem) -> linopy.Model:
    """With the binaries of no waste, and without the tie-breaks."""
    in_users_units = xr.ones_like(problem.portion)
    problem = replace(problem, portion=in_users_units)
    m = build(problem, main_goal(problem), binaries=True)
    drop_dims(m, problem.added_axes)
    return m
