from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr import models
from fbdam_xr.allocation import pipeline
from fbdam_xr.allocation.model.build import build
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.goals import main_goal
from fbdam_xr.solvers.scope import strict_arithmetic
from tests.allocation.textbook import assert_lexicographic_optimum
from tests.support import dataset, random_inputs, random_policy

seeds = st.integers(0, 10**6)


def objective(inputs, policy):
    run = fx.solve(inputs, policy, overrides={"measure": "utility"})
    assert run.status in ("optimal", "infeasible")
    return run.objective if run.status == "optimal" else -np.inf


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(12))
def test_highs_agrees_with_the_second_formulation(seed):
    policy = random_policy(seed) | {"units": "whole" if seed % 3 == 0 else "continuous"}
    policy["solver"]["engine"] = "highs"
    inputs = random_inputs(seed)
    inputs["divisible"] = ("item", [seed % 2, 0, 0])
    assert_lexicographic_optimum(inputs, policy)


def brute_force(inputs, policy):
    """The best whole plan by enumeration, for caps on the share basis and a pair floor."""
    inputs = fx.load(inputs)
    weight = (inputs.members / inputs.members.sum()).values
    stock, cost, upper = inputs.stock.values, inputs.cost.values, inputs.upper.values
    most = int(stock.max() + policy["budget"] / cost.min())
    x = np.array(list(product(range(most + 1), repeat=upper.size))).reshape(-1, *upper.shape)
    bought = np.maximum(x.sum(2) - stock, 0)  # under no waste, nothing else can be bought
    available = stock + bought
    share = available[..., None] * weight
    deviation, equity = abs(x - share), policy["equity"]
    allowed = (
        (bought @ cost <= policy["budget"])
        & ((x <= upper) & (x >= inputs.lower.values)).all((1, 2))
        & (deviation.sum(2) <= equity["item"] * available + 1e-9).all(1)
        & (deviation.sum(1) <= equity["household"] * share.sum(1) + 1e-9).all(1)
        & (deviation <= equity["pair"] * share + 1e-9).all((1, 2))
    )
    delivered = np.einsum("in,pih->pnh", inputs.content.values, x[allowed])
    coverage = np.minimum(delivered / inputs.requirement.values, 1).reshape(-1, upper.size)
    level = np.minimum(coverage.mean(1), coverage.min(1) / policy["adequacy"]["pair"])
    return level.max(initial=-np.inf) * upper.size


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(8))
def test_whole_units_match_brute_force(seed):
    inputs = random_inputs(seed, items=2, nutrients=2, households=2)
    inputs["cost"] = inputs.cost + 1
    policy = {
        "budget": seed % 4,
        "units": "whole",
        "equity": {"basis": "share", "item": 0.6, "household": 0.5, "pair": 0.9},
        "adequacy": {"pair": 0.2 + 0.1 * seed},
        "solver": {"gap": 0},
    }
    assert objective(inputs, policy) == pytest.approx(brute_force(inputs, policy), abs=1e-6)


@pytest.mark.thorough(usually=0)
@settings(max_examples=8)
@given(seeds)
def test_label_order_changes_nothing(seed):
    inputs, policy = random_inputs(seed), random_policy(seed)
    rng = np.random.default_rng(seed)
    shuffled = inputs.isel({dim: rng.permutation(size) for dim, size in inputs.sizes.items()})
    expected = objective(inputs, policy)
    assert objective(shuffled.transpose(), policy) == pytest.approx(expected, abs=1e-5)


@pytest.mark.thorough(usually=0)
@settings(max_examples=6)
@given(seeds, st.sampled_from([1e-6, 1e-3, 1e3, 1e6]), st.sampled_from(["auto", "highs"]))
def test_units_of_measure_change_nothing(seed, factor, engine):
    inputs, policy = random_inputs(seed), random_policy(seed)
    policy["solver"]["engine"] = engine
    expected = objective(inputs, policy)
    per_nutrient = inputs.nutrient.copy(data=[factor, 1 / factor])
    per_item = inputs["item"].copy(data=[factor] * 3)
    if policy["equity"]["household"] is None:  # that cap adds up different items' units
        per_item = per_item * [1, 1 / factor, 1e3]
    scaled = inputs.assign(
        {name: inputs[name] * per_item for name in ("stock", "lower", "upper")},
    ).assign(
        content=inputs.content * per_nutrient / per_item,
        requirement=inputs.requirement * per_nutrient,
        cost=inputs.cost * 100 / per_item,
        members=inputs.members * 7,
    )
    in_cents = policy | {"budget": (policy["budget"] or 0) * 100}
    assert objective(scaled, in_cents) == pytest.approx(expected, abs=1e-5)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    "key", [f"equity.{d}" for d in ("item", "household", "pair")]
    + [f"adequacy.{d}" for d in ("household", "nutrient", "pair")],
)  # fmt: skip
@settings(max_examples=4)
@given(seeds, st.floats(0.05, 0.45), st.floats(0.5, 1))
def test_loosening_a_dial_never_lowers_the_objective(key, seed, low, high):
    tight, loose = (low, high) if key.startswith("equity") else (high, low)
    inputs, policy = random_inputs(seed), random_policy(seed)
    values = [objective(fx.load(inputs, policy, overrides={key: v}), None) for v in (tight, loose)]
    assert values[0] <= values[1] + 1e-5


@pytest.mark.thorough(usually=0)
@settings(max_examples=8)
@given(seeds)
def test_merged_equals_unmerged(seed):
    repeated = random_inputs(seed, bounds=False).isel(household=[0, 1, 1, 2, 0, 1, 3])
    repeated = repeated.assign_coords(household=[f"h{n}" for n in range(7)])
    inputs, policy = models.read(repeated, random_policy(seed))
    assert make_problem(inputs, policy, merge=True).sizes["household"] <= 5
    merged, unmerged = (pipeline.solve(inputs, policy, merge=merge) for merge in (True, False))
    assert fx.verify(merged) == []
    assert merged.objective == pytest.approx(unmerged.objective, abs=1e-5)


@pytest.mark.thorough(usually=0)
def test_coefficients_grow_linearly_with_households():
    policy = {
        "budget": 9,
        "equity": {"item": 0.5, "household": 0.4, "pair": 1},
        "adequacy": {"household": 0.8, "nutrient": 0.4, "pair": 0.2, "penalty": 3},
    }
    one = random_inputs(1, households=10, bounds=False)
    counts = []
    for copies in (1, 2, 10):
        many = one.isel(household=np.arange(10 * copies) % 10)
        many = many.assign_coords(household=np.arange(10 * copies))
        case = make_problem(*models.read(many, policy), merge=False)
        with strict_arithmetic():
            counts.append(build(case, main_goal(case), binaries=True).matrices.A.nnz)
    assert counts[2] - counts[0] == 9 * (counts[1] - counts[0])


def test_buying_to_waste_is_refused_although_it_would_loosen_a_cap():
    # Only h0 can use i0. Buying the cheap i1 would raise its cap, but nobody may take much i1.
    inputs = dataset(
        stock=[10, 0],
        content=[[1], [0]],
        requirement=[[10, 1000]],
        members=[1, 1],
        cost=[0, 0.1],
        upper=[[np.inf, np.inf], [1, 1]],
    )
    policy = {"budget": 1, "equity": {"pair": {"i1": 1}, "household": 0.2}, "solver": {"gap": 0}}
    run = assert_lexicographic_optimum(inputs, policy)
    assert run.purchase.sel(item="i1") == pytest.approx(2)
    assert run.objective == pytest.approx(0.74 + 0.0026)


def test_branching_on_waste_gives_the_full_models_result():
    # On the supply basis, each unit of i1 bought adds more to the cap than wasting it takes.
    inputs = dataset(
        stock=[10, 0],
        content=[[1], [0]],
        requirement=[[10] + [1000] * 9],
        members=[1] * 10,
        cost=[0, 0.1],
        upper=[[np.inf] * 10, [0.5] * 10],
    )
    run = assert_lexicographic_optimum(inputs, {"budget": 5, "equity": {"household": 0.2}})
    assert run.purchase.sel(item="i1") == pytest.approx(5)  # not the 50 that the budget allows
    assert run.allocation.sel(item="i0", household="h0") == pytest.approx(1 + 0.2 * 15)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("engine", ["block", "highs"])
def test_a_tie_break_does_not_trade_away_a_heavy_penalty(engine):
    inputs = random_inputs(3, bounds=False)
    policy = {"budget": 99, "adequacy": {"nutrient": 1, "penalty": 1e5}, "equity": {"pair": 0.1}}
    assert_lexicographic_optimum(inputs, policy | {"solver": {"gap": 0, "engine": engine}})


def test_a_requirement_of_zero_is_fully_met():
    run = fx.solve(dataset([2], [[1]], [[0, 4]], [1, 1]), {"adequacy": {"pair": 0.5}})
    assert run.coverage.values.tolist() == [[1, pytest.approx(0.5)]]
    assert run.objective == pytest.approx(1.5)


def test_money_is_not_spent_once_all_are_fed():
    run = fx.solve(dataset([3], [[1]], [[2, 3]], [1, 1], cost=[2]), {"budget": 1000})
    assert run.mean_coverage == pytest.approx(1)
    assert run.total_spent == pytest.approx(4, abs=1e-4)


def test_an_item_without_cost_is_not_bought_and_that_is_said_once(caplog):
    inputs = dataset([0, 0, 0], [[9], [9], [1]], [[10]], [1], cost=[0, np.nan, 1])
    run = fx.solve(inputs, {"budget": 2})
    assert run.purchase.values == pytest.approx([0, 0, 2])
    assert caplog.text.count("cannot be bought: i0, i1") == 1


def test_slack_lowers_only_the_soft_floors():
    # The bounds fix coverage at 0.2 and 1. A hard pair floor of 0.5 holds the mean at 0.4.
    inputs = dataset([12], [[1]], [[10, 10]], [1, 1], lower=[[2, 10]])
    adequacy = {"household": 1, "pair": 0.5, "penalty": 0}
    assert fx.solve(
        inputs, {"adequacy": adequacy, "measure": "utility"}
    ).objective == pytest.approx(1.2)
    run = assert_lexicographic_optimum(inputs, {"adequacy": adequacy | {"soft": ["household"]}})
    assert (run.objective, float(run.slack)) == pytest.approx((0.8, 0.2), abs=1e-6)
