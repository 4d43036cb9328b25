import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr import models
from fbdam_xr.allocation.packing.rounding import rounded as to_whole
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.solving import whole
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.solvers.control import Control
from tests.allocation.textbook import Textbook
from tests.support import SIX_DIALS, dataset, one_line, random_inputs, random_policy

seeds = st.integers(0, 10**6)


def floor_or_ceiling(rounded, exact):
    return ((rounded >= np.floor(exact + 1e-9)) & (rounded <= np.ceil(exact - 1e-9))).all()


@pytest.fixture(scope="module")
def pantry():
    return fx.solve(SIX_DIALS)


@settings(max_examples=60)
@given(seeds, st.integers(1, 7), st.integers(1, 12), st.sampled_from([2, 3, 10, 997]))
def test_any_table_is_rounded_with_all_its_totals_kept(seed, items, households, parts):
    exact = np.random.default_rng(seed).integers(0, 3 * parts, (items, households)) / parts
    packs = to_whole(exact, np.random.default_rng(seed))
    assert floor_or_ceiling(packs, exact)
    assert floor_or_ceiling(packs.sum(0), exact.sum(0))
    assert floor_or_ceiling(packs.sum(1), exact.sum(1))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(10))
def test_a_rounded_run_keeps_stock_bounds_and_budget_exactly(seed):
    inputs, policy = random_inputs(seed, households=6), random_policy(seed)
    inputs = inputs.assign(stock=inputs.stock + 0.5 * (seed % 2), upper=inputs.upper + 0.7)
    policy |= {"units": "rounded", "budget": 3.5}
    run = fx.solve(inputs, policy)

    whole_packs = fx.load(inputs.assign(stock=inputs.stock // 1, upper=np.floor(inputs.upper)))
    textbook = Textbook(whole_packs, policy)
    for item in inputs["item"].values:
        textbook.columns["y", item] = (*textbook.columns["y", item][:3], True)
    if (best := textbook.best()) is None:
        assert run.status == "infeasible"
        return
    assert (run.status, run.objective) == ("optimal", pytest.approx(best, abs=1e-4))
    x = run.allocation
    assert (x % 1 == 0).all() and (run.purchase % 1 == 0).all()
    assert (x.sum("household") <= run.stock + run.purchase).all()
    assert ((run.lower <= x) & (x <= run.upper)).all()
    assert (run.purchase * run.cost).sum() <= 3.5


def test_the_example_is_in_packs_and_rounding_costs_it_little(pantry):
    divisible = pantry.divisible == 1
    assert pantry.status == "optimal"
    assert (pantry.allocation.where(~divisible, 0) % 1 == 0).all()
    xr.testing.assert_equal(pantry.allocation[divisible], pantry.fractional_allocation[divisible])
    assert (pantry.allocation.sel(item="rice") % 1 > 0).any()
    packs, planned = (x[~divisible] for x in (pantry.allocation, pantry.fractional_allocation))
    assert floor_or_ceiling(packs, planned)
    assert floor_or_ceiling(packs.sum("item"), planned.sum("item"))
    assert pantry.rounding_kept > 0.99
    assert pantry.rounding_min_kept > 0.97
    summary = one_line(fx.show(pantry))
    assert f"kept {float(pantry.rounding_kept):.1%} of the coverage" in summary
    assert "hold to within one pack of each product: equity.item" in summary


@pytest.mark.thorough(usually=0)
def test_the_seed_decides_the_rounding(pantry):
    xr.testing.assert_equal(fx.solve(SIX_DIALS).allocation, pantry.allocation)
    assert not fx.solve(SIX_DIALS, overrides={"seed": 1}).allocation.equals(pantry.allocation)


def test_rounding_gives_each_pack_where_it_feeds():
    # Each has half a pack of both items, and each needs only one of the two.
    inputs = dataset([1, 1], [[1, 0], [0, 1]], [[1, 0], [0, 1]], [1, 1])
    for seed in range(4):
        run = fx.solve(inputs, {"units": "rounded", "equity": {"item": 0}, "seed": seed})
        assert run.allocation.values.tolist() == [[1, 0], [0, 1]]


def test_a_fixed_amount_stays_fixed_when_purchases_are_rounded():
    # With 3 packs, shares are 1 and the cap allows 1.5 and 0.5. The first household is held at 1.
    fixed = {"lower": [[1, 0, 0]], "upper": [[1, np.inf, np.inf]]}
    inputs = dataset([0], [[1]], [[9, 3, 9]], [1, 1, 1], cost=[1], **fixed)
    policy = {"units": "rounded", "budget": 3.9, "equity": {"item": 1 / 3}}
    run = fx.solve(inputs, policy | {"solver": {"engine": "block"}})
    assert run.fractional_allocation.values.ravel() == pytest.approx([1, 1.5, 0.5], abs=1e-6)


def test_purchases_that_lower_bounds_need_are_rounded_up():
    inputs = dataset([0, 0], [[1], [9]], [[99]], [1], cost=[1, 1], lower=[[1.2], [0]])
    run = fx.solve(inputs, {"units": "rounded", "budget": 3.9})
    assert run.purchase.values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("rule", "name", "item", "change"),
    [
        ("supply of packs", "allocation", "milk", 2),
        ("equity.pair", "allocation", "milk", 30),
        ("equity.pair", "fractional_allocation", "milk", 30),
        ("fractional supply", "fractional_allocation", "milk", 0.1),
        ("whole purchases", "purchase", "milk", -0.5),
    ],
)
def test_a_tampered_rounded_run_fails(pantry, rule, name, item, change):
    run = pantry.copy(deep=True)
    run[name].loc[item] += change
    assert rule in [breach.rule for breach in fx.verify(run)]


@pytest.mark.thorough(usually=0)
def test_whole_units_start_from_a_rounded_plan():
    inputs = random_inputs(1, items=8, nutrients=3, households=15, bounds=False)
    inputs["stock"] = inputs.stock + 60
    inputs["requirement"] = inputs.requirement * 3
    policy = {"units": "whole", "budget": 9, "equity": {"item": 0.3}, "adequacy": {"pair": 0.6}}
    loaded, policy = models.read(inputs, policy)
    case = make_problem(loaded, policy, merge=False)
    start, _ = whole.rounded_start(Engine(policy.solver, Control()), case, 0)
    # With no node to search, HiGHS has only the plan that it is given.
    no_search = {"solver.options.mip_max_nodes": 0}
    run = fx.solve(inputs, policy, overrides=no_search)
    assert run.status in ("feasible", "optimal")
    assert run.objective >= float(start.utility.sum()) - 1e-6 > 0.9 * run.bound


@pytest.mark.thorough(usually=0)
def test_sweeping_crumbs_from_one_basket_breaks_no_other():
    overrides = {"equity.item": 0.3, "budget": 0, "solver.engine": "block"}
    assert fx.solve(SIX_DIALS, overrides=overrides).status == "optimal"
