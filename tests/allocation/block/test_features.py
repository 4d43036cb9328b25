"""The block engine beyond the plain case, against the linopy model on HiGHS or Clarabel."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fbdam_xr import models
from fbdam_xr.allocation.block.program import Program
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.solvers.bordered import builder, frontal, method
from fbdam_xr.solvers.bordered.border import BorderSystem
from fbdam_xr.solvers.bordered.schur import Schur
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.settings import SolverSettings
from tests.allocation.block.test_engine import DEGENERATE, one_solve
from tests.allocation.ledger import random_case, with_dims
from tests.support import make_case, needs_shared, random_inputs, random_policy

AXES = [
    (),
    ("period",),
    ("scenario",),
    ("site",),
    ("scenario", "site"),
    ("scenario", "period", "site"),
]
AIMS = {
    "sum": {},
    "per person": {"objective": {"per": "person", "nutrient_priority": {"n0": 3}}},
    "nash": {"objective": "nash"},
    "alpha 0.5": {"objective": {"kind": "alpha_fair", "alpha": 0.5, "per": "person"}},
    "alpha 3": {"objective": {"kind": "alpha_fair", "alpha": 3, "nutrient_priority": {"n0": 3}}},
    "p 1.5": {"objective": {"kind": "p_norm", "p": 1.5}},
    "p 4": {"objective": {"kind": "p_norm", "p": 4}},
    "jain": {"fairness": {"jain": 0.97}},
    "nash and jain": {"objective": "nash", "fairness": {"jain": 0.99}},
}
COMBINATIONS = [
    (dims, aim)
    for dims in AXES
    for aim in AIMS
    if "period" not in dims or aim in ("sum", "per person")
]


def with_curves(inputs):
    points = ("nutrient", "point")
    return inputs.assign(
        absorption_ceiling=("nutrient", [1.3, np.nan]),
        curve_intake=(points, [[np.nan] * 2, [0.3, 0.9]]),
        curve_absorbed=(points, [[np.nan] * 2, [0.3, 0.6]]),
    )


def drawn(seed, dims, aim):
    inputs, policy = random_case(seed, dims) if dims else (random_inputs(seed), random_policy(seed))
    if "period" in dims:
        policy["periods"] = {"budget": policy["periods"]["budget"]}
    if seed % 3 == 0:
        inputs = with_curves(inputs)
        policy["adequacy"]["minimum"] = 0.05 if seed % 2 else None
    return inputs, policy | AIMS[aim]


def against_the_definition(inputs, policy):
    """The bound holds even where the engine gives up, and `auto` then turns to the definition."""
    block, defined = (one_solve(engine, inputs, policy) for engine in ("block", "highs"))
    assert block.bound >= defined.bound - 2e-5 or defined.status != "optimal"
    if not block.trouble and not defined.trouble:
        assert block.status == defined.status
        assert block.bound == pytest.approx(defined.bound, abs=2e-5, rel=1e-5)
    return not block.trouble


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(("dims", "aim"), COMBINATIONS[::-1], ids=str)
def test_each_combination_reaches_the_optimum(dims, aim):
    first = COMBINATIONS.index((dims, aim))  # three seeds in a row draw one case with curves
    solved = [against_the_definition(*drawn(seed, dims, aim)) for seed in range(first, first + 3)]
    assert sum(solved) >= (3 if aim in ("sum", "per person") else 1)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("kind", [k for k in DEGENERATE if k != "one household"])
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.sampled_from(COMBINATIONS))
def test_degenerate_cases(kind, seed, combination):
    against_the_definition(*DEGENERATE[kind](*drawn(seed, *combination)))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(6))
def test_gini_through_quantiles(seed):
    policy = random_policy(seed) | {"objective": "gini", "solver": {"gap": 0.01}}
    assert against_the_definition(random_inputs(seed, households=16, bounds=False), policy)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("dims", "aim"), [(AXES[-1], "sum"), (AXES[-2], "nash and jain"), ((), "p 4")], ids=str
)
def test_bounds_are_valid_long_before_convergence(monkeypatch, dims, aim):
    cases = [drawn(seed, dims, aim) for seed in (1, 2, 3, 5, 6, 7)]
    optima = [one_solve("block", *case) for case in cases]
    assert any(optimum.status == "optimal" for optimum in optima)
    for iterations in (3, 9):
        monkeypatch.setattr(method, "MOST_ITERATIONS", iterations)
        for case, optimum in zip(cases, optima, strict=True):
            if optimum.status == "optimal":
                assert one_solve("block", *case).bound >= optimum.bound - 1e-6


def test_a_sparse_border_changes_nothing(monkeypatch):
    case = drawn(2, AXES[-1], "sum")
    dense = one_solve("block", *case)
    monkeypatch.setattr(builder, "DENSE_UP_TO", 0)
    monkeypatch.setattr(frontal, "SOLVED_ANEW_UP_TO", 0)
    assert dense.status == "optimal"
    assert one_solve("block", *case).bound == pytest.approx(dense.bound, rel=1e-7)


def over_many_periods(inputs, count):
    """Uneven donations, half the items perishable, a store for half a week, and absences."""
    rng, sizes = np.random.default_rng(0), inputs.sizes
    uneven = rng.lognormal(0, 0.5, (count, sizes["item"]))
    return with_dims(inputs, period=count).assign(
        stock=(("period", "item"), (inputs.stock.values * uneven).round()),
        shelf_life=("item", rng.choice([1, 2, np.inf, np.inf], sizes["item"])),
        storage=inputs.stock.sum() / 2,
        attendance=(("period", "household"), rng.lognormal(0, 1, (count, sizes["household"])) < 5),
    )


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("budget", [3, 0, 60])
def test_a_long_chain_of_periods_is_solved(monkeypatch, budget):
    monkeypatch.setattr(builder, "DENSE_UP_TO", 0)
    inputs = over_many_periods(random_inputs(1, bounds=False), 30)
    policy = {"budget": budget, "equity": {"basis": "share", "pair": 0.5}}
    assert against_the_definition(inputs, policy)


@pytest.mark.parametrize("dim", ["period", "scenario"])
def test_the_widest_front_does_not_grow_with_the_hand_outs(dim):
    def widest(count):
        inputs = with_dims(random_inputs(1, bounds=False), **{dim: count})
        policy = {"budget": 9, "equity": {"pair": 0.5}}
        problem = make_problem(*models.read(inputs, policy), merge=True)
        system = BorderSystem(Program(problem, main_goal(problem)).lp)
        return max(len(front.own) + len(front.later) for front in system._fronts._fronts)

    assert widest(12) == widest(4)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_twenty_periods_of_a_real_size_are_proved(tmp_path):
    inputs, policy = models.read(make_case(tmp_path, 300))
    policy = policy.model_copy(update={"budget": 20 * policy.budget})
    problem = make_problem(*models.read(over_many_periods(inputs, 20), policy), merge=True)
    problem = problem.with_fractional_purchases()
    outcome = Engine(SolverSettings(engine="block"), Control()).solve(problem, main_goal(problem))
    assert outcome.status == "optimal"


def test_a_stall_in_single_precision_is_tried_again_in_double(monkeypatch):
    case = drawn(2, (), "sum")
    optimum, total = one_solve("block", *case), Schur.total

    def spoiled_in_single(schur, needed):
        kept, matrix = total(schur, needed)
        return kept, matrix * (np.nan if schur.precision is np.float32 else 1)

    monkeypatch.setattr(Schur, "total", spoiled_in_single)
    again = one_solve("block", *case)
    assert (optimum.status, again.status) == ("optimal", "optimal")
    assert again.bound == pytest.approx(optimum.bound, rel=1e-6)
