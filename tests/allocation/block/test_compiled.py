"""The loops in C against the NumPy that they stand for."""

import os

import numpy as np
import pytest

from fbdam_xr import models
from fbdam_xr.allocation.block import compiled
from fbdam_xr.allocation.block.program import Program
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.solvers.bordered import method, rows
from fbdam_xr.solvers.control import Control
from tests.allocation.block.test_engine import DEGENERATE, one_solve
from tests.allocation.block.test_features import COMBINATIONS, drawn


@pytest.fixture
def without_compiler(monkeypatch):
    if not (compiled._loops and rows._rows):
        assert not os.environ.get("FBDAM_XR_NEEDS_COMPILER"), "The loops should be compiled here"
        pytest.skip("the loops were not compiled")

    def switch():
        monkeypatch.setattr(compiled, "_loops", None)
        monkeypatch.setattr(rows, "_rows", None)

    return switch


def last_point(inputs, policy):
    problem = make_problem(*models.read(inputs, policy), merge=True)
    point = method.maximise(Program(problem, main_goal(problem)).lp, Control()).last
    return type(point.rows[0]), np.concatenate([v.ravel() for v in point.v])


@pytest.mark.thorough(usually=5)
@pytest.mark.parametrize(("dims", "aim"), COMBINATIONS[::3], ids=str)
@pytest.mark.parametrize("seed", [2, 3])
def test_both_take_the_same_steps(monkeypatch, without_compiler, seed, dims, aim):
    monkeypatch.setattr(method, "MOST_ITERATIONS", 4)
    monkeypatch.setattr(method, "ROUGH_UNTIL", np.inf)
    kind, in_c = last_point(*drawn(seed, dims, aim))
    without_compiler()
    other_kind, in_numpy = last_point(*drawn(seed, dims, aim))
    assert (kind, other_kind) == (rows.CompiledRows, rows.Rows)
    assert in_c == pytest.approx(in_numpy, abs=1e-7)


@pytest.mark.thorough(usually=6)
@pytest.mark.parametrize("kind", DEGENERATE)
def test_both_reach_the_same_optimum(without_compiler, kind):
    case = DEGENERATE[kind](*drawn(4, (), "sum"))
    in_c = one_solve("block", *case)
    without_compiler()
    in_numpy = one_solve("block", *case)
    assert (in_c.status, in_c.bound) == (in_numpy.status, pytest.approx(in_numpy.bound, abs=1e-5))
