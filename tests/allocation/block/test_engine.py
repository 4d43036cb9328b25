"""The block engine against the linopy model on HiGHS, which is the definition."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr import models
from fbdam_xr.allocation.block import compiled, hand_out, solver
from fbdam_xr.allocation.block.program import Program
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.solvers.bordered import method
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status
from fbdam_xr.solvers.settings import SolverSettings
from tests.allocation.textbook import assert_lexicographic_optimum
from tests.support import ROOT, dataset, random_inputs, random_policy, with_limits

seeds = st.integers(0, 10**6)
CAPS, FLOORS = ("item", "household", "pair"), ("household", "nutrient", "pair")
DEGENERATE = {
    "ordinary": lambda d, p: (d, p),
    "zero stock": lambda d, p: (d.assign(stock=0 * d.stock), p),
    "caps at 0": lambda d, p: (d.drop_vars("upper"), p | {"equity": dict.fromkeys(CAPS, 0)}),
    "caps at 1": lambda d, p: (d, p | {"equity": dict.fromkeys(CAPS, 1)}),
    "floors at 0": lambda d, p: (d, p | {"adequacy": dict.fromkeys(FLOORS, 0)}),
    "floors at 1": lambda d, p: (d, p | {"adequacy": dict.fromkeys(FLOORS, 1)}),
    "one household": lambda d, p: (d.isel(household=[0]), p),
    "all fed": lambda d, p: (d.assign(stock=100 * d.stock + 100), p),
    "infeasible bounds": lambda d, p: (d.assign(lower=d.stock.sum() + 50, upper=np.inf), p),
    "no need, no claim": lambda d, p: (
        d.assign(
            requirement=d.requirement.where(d.household != d.household.values[0], 0),
            members=d.members.where(d.household != d.household.values[-1], 0),
        ),
        p,
    ),
    "among the eligible": lambda d, p: (d, p | {"equity": p["equity"] | {"among": "eligible"}}),
    "limits": lambda d, p: (with_limits(d), p),
    "high penalty": lambda d, p: (d, p | {"adequacy": p["adequacy"] | {"penalty": 1e4}}),
}


def one_solve(engine, inputs, policy):
    case = make_problem(*models.read(inputs, policy), merge=True)
    return Engine(SolverSettings(engine=engine), Control()).solve(case, main_goal(case))


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("kind", DEGENERATE)
@settings(max_examples=4)
@given(seeds)
def test_both_engines_reach_the_same_optimum(kind, seed):
    inputs, policy = DEGENERATE[kind](random_inputs(seed), random_policy(seed))
    block, highs = (one_solve(engine, inputs, policy) for engine in ("block", "highs"))
    assert block.status == highs.status
    assert block.bound == pytest.approx(highs.bound, abs=1e-5)
    assert block.bound >= highs.bound - 1e-7


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("kind", DEGENERATE)
@settings(max_examples=4)
@given(seeds)
@example(seed=4721)  # with no stock, its tie is between branches of no waste
def test_the_plan_and_its_tie_breaks_match_the_second_formulation(kind, seed):
    inputs, policy = DEGENERATE[kind](random_inputs(seed), random_policy(seed))
    run = assert_lexicographic_optimum(
        inputs, policy | {"solver": {"engine": "block", "gap": 1e-6}}
    )
    assert run.engine == "block"
    assert not ((run.allocation > 0) & (run.allocation < 1e-8)).any()


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("iterations", [3, 6, 9])
def test_the_bound_is_valid_long_before_convergence(monkeypatch, iterations):
    cases = [(random_inputs(seed, bounds=False), random_policy(seed)) for seed in range(12)]
    optima = [one_solve("block", *case).bound for case in cases]
    monkeypatch.setattr(method, "MOST_ITERATIONS", iterations)
    bounds = [one_solve("block", *case).bound for case in cases]
    assert np.isfinite(bounds).all()
    assert (np.array(bounds) >= np.array(optima) - 1e-6).all()


def test_batches_change_nothing(monkeypatch):
    inputs, policy = random_inputs(8, households=30, bounds=False), random_policy(8)
    whole = one_solve("block", inputs, policy)
    monkeypatch.setattr(compiled, "CELLS_IN_A_BATCH", dict.fromkeys(compiled.CELLS_IN_A_BATCH, 20))
    monkeypatch.setattr(hand_out, "FEWEST_IN_A_BATCH", 1)
    monkeypatch.setattr(method, "ROWS_FOR_A_THREAD", {True: 0, False: 0})
    assert one_solve("block", inputs, policy).bound == pytest.approx(whole.bound, rel=1e-7)


def test_auto_falls_back_to_highs_and_says_so(monkeypatch, folder):
    expected = fx.solve(folder)
    monkeypatch.setattr(method, "MOST_ITERATIONS", 2)
    run = fx.solve(folder)
    assert (expected.engine, run.engine, run.status) == ("block", "highs", "optimal")
    assert run.objective == pytest.approx(expected.objective)
    assert "HiGHS took over" in run.warnings
    forced = fx.solve(folder, {"solver": {"engine": "block"}})
    assert (forced.engine, forced.termination) == ("block", "solver_error")
    assert forced.status != "optimal"


@pytest.mark.parametrize(("floor", "is_too_high"), [(0.4999, False), (0.5001, True)])
def test_a_stall_is_infeasible_only_if_the_floors_need_slack(monkeypatch, floor, is_too_high):
    stalls = [method.Solution()]
    monkeypatch.setattr(
        solver, "maximise", lambda *given: stalls.pop() if stalls else method.maximise(*given)
    )
    half_fed = dataset([20], [[1]], [[10, 30]], [1, 3])
    case = make_problem(*models.read(half_fed, {"adequacy": {"household": floor}}), merge=True)
    case = dataclasses.replace(case, absolute_floors=True)
    outcome = Engine(SolverSettings(engine="block"), Control()).solve(case, main_goal(case))
    assert outcome.status is (Status.INFEASIBLE if is_too_high else Status.STOPPED)


def test_auto_leaves_many_items_for_few_households_to_highs():
    run = fx.solve(dataset(np.ones(600), np.ones((600, 1)), [[450, 300]], [1, 2]))
    assert (run.engine, run.objective) == ("highs", pytest.approx(1 + 300 / 450))


WITH_SCIPY_LOADED_LATE = """
import sys, threadpoolctl, fbdam_xr as fx
from fbdam_xr.solvers.bordered import frontal
from fbdam_xr.solvers.bordered.border import BorderSystem

fx.solve(sys.argv[1] + "/pantry")
assert "scipy.linalg" not in sys.modules
factor, threads = BorderSystem.factor, set()

def watched(*arguments, **options):
    factor(*arguments, **options)
    threads.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info())

BorderSystem.factor, frontal.SOLVED_ANEW_UP_TO = watched, 0
fx.solve(sys.argv[1] + "/month", overrides={"units": "continuous"})
assert "scipy.linalg" in sys.modules and threads == {1}, threads
"""


@pytest.mark.thorough(usually=0)
def test_scipy_is_held_to_one_thread_too():
    """Its threads wait for each other, which on a busy machine made a solve many times slower."""
    script = "import sys; sys.modules['dask'] = None" + WITH_SCIPY_LOADED_LATE
    two_threads = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", script, ROOT / "inputs"], env=two_threads, check=True)


def test_a_second_try_that_is_cut_short_keeps_the_first_plan(monkeypatch):
    problem = make_problem(*models.read(random_inputs(1, bounds=False)), merge=True)
    lp, control, run = Program(problem, main_goal(problem)).lp, Control(), method._Method.run
    tries = []

    def stalling(self, *arguments):
        """The first try ends in single precision, and the second at its first point."""
        monkeypatch.setattr(method, "MOST_ITERATIONS", 1 if tries else 6)
        tries.append(dataclasses.replace(run(self, *arguments)))
        return dataclasses.replace(tries[-1])

    monkeypatch.setattr(method, "ROUGH_UNTIL", 0.0)
    monkeypatch.setattr(method._Method, "run", stalling)
    found, (first, second) = method.maximise(lp, control), tries
    assert second.value < first.value == found.value and found.point is first.point
    assert second.bound > first.bound == found.bound


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("policy", [{"budget": 5}, {"equity": {"item": 0.5}}])
def test_many_items_reach_the_optimum_of_highs(policy):
    inputs = random_inputs(3, items=200, nutrients=3, households=5, bounds=False)
    block, highs = (
        fx.solve(inputs, policy, overrides={"solver.engine": e}) for e in ("auto", "highs")
    )
    assert (block.engine, block.objective) == ("block", pytest.approx(highs.objective, rel=1e-6))
