"""The public blocks, on plain linopy models."""

import math
from itertools import combinations

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import minimize

import fbdam_xr as fx
from fbdam_xr import fairness
from tests.support import script

AGENT = pd.Index(list("abcd"), name="agent")
COST = xr.DataArray([1.0, 2, 4, 8], [AGENT])
WEIGHTS = xr.DataArray([1.0, 3, 0, 2], [AGENT])


def budget_model(most=np.inf, cost=COST, **options):
    """Σ cost · v ≤ 8."""
    m = linopy.Model()
    v = m.add_variables(0, most, coords=cost.coords, name="v", **options)
    m.add_constraints((v * cost).sum() <= 8)
    return m, v


def best(m, goal, sense="max"):
    m.add_objective(goal.sum(), sense=sense)
    assert m.solve(solver_name="highs", output_flag=False)[1] == "optimal"
    return m.solution.v.values


def test_jain_meets_the_papers_formula_and_the_objective_never_rises():
    totals = []
    for epsilon in np.linspace(0, 1, 6):
        m, v = budget_model(most=3)
        fairness.add_epsilon_fairness(m, v, epsilon)
        found = best(m, 1 * v)
        index, asked = found.sum() ** 2 / (4 * (found**2).sum()), (1 + epsilon) ** 2 / 4
        totals.append(found.sum())
        assert index >= asked - 1e-7
        if totals[-1] < totals[0] - 1e-6:
            assert index == pytest.approx(asked, abs=1e-7)
    assert (np.diff(totals) <= 1e-7).all()
    assert totals[:2] == pytest.approx([5.5, 5.5])
    assert totals[-1] == pytest.approx(4 * 8 / 15)


def test_a_weight_counts_a_value_that_many_times_for_each_other_label():
    day = xr.DataArray([1, 2], {"day": ["mon", "tue"]})
    m = linopy.Model()
    v = m.add_variables(0, coords=[AGENT, day.indexes["day"]], name="v")
    m.add_constraints((v * COST * WEIGHTS).sum("agent") <= day)
    m.add_constraints(v.sel(agent="c") == 5)
    fairness.add_epsilon_fairness(m, v, jain=0.8, dim="agent", weights=WEIGHTS)
    repeated = np.repeat(best(m, v * WEIGHTS), WEIGHTS.values.astype(int), axis=0)
    assert repeated.sum(0) ** 2 / (6 * (repeated**2).sum(0)) == pytest.approx([0.8, 0.8])


def test_the_largest_epsilon():
    """Two are stuck at 1 and 3, so the others are best at Σv² / Σv = 2.5: the index is 0.9."""
    m, v = budget_model(cost=0 * COST + 0.1)
    m.add_constraints(v.sel(agent=["a", "b"]) == xr.DataArray([1, 3], [AGENT[:2]]))
    m.add_objective(v.sum())
    expected = fairness.epsilon_for_jain(0.9, 4)
    assert expected - 0.02 <= fairness.largest_epsilon(m, v, tolerance=0.02) <= expected
    assert (list(m.variables), type(m)) == (["v"], linopy.Model)
    m.add_constraints(v.sum() <= 1)
    assert math.isnan(fairness.largest_epsilon(m, v, tolerance=0.5))


@pytest.mark.parametrize("alpha", [0.5, 1, 2, 3.3])
def test_alpha_fair_shares_go_by_weight_over_cost(alpha):
    m, v = budget_model()
    shape = ((WEIGHTS / COST) ** (1 / alpha)).values
    found = best(m, fairness.alpha_fair(m, v, alpha, weights=WEIGHTS))
    assert found == pytest.approx(8 * shape / (shape @ COST.values), abs=2e-4)


@pytest.mark.parametrize("p", [2, 3])
def test_the_p_norm_of_the_shortfall(p):
    m, v = budget_model()
    shape = COST.values ** (1 / (p - 1))
    found = best(m, fairness.p_norm(m, 1 - v, p), "min")
    assert 1 - found == pytest.approx(7 * shape / (shape @ COST.values), abs=2e-4)


def test_max_min_and_leximin():
    most = xr.DataArray([0.2, 0.4, 9, 9], [AGENT])
    m, v = budget_model(most)
    assert best(m, fairness.max_min(m, v)).min() == pytest.approx(0.2)
    m, v = budget_model(most)
    assert fairness.solve_leximin(m, v, solver_name="highs", output_flag=False)[1] == "optimal"
    assert v.solution.values == pytest.approx([0.2, 0.4, 7 / 12, 7 / 12], abs=1e-5)


@pytest.mark.parametrize(("count", "quantiles"), [(7, 4), (300, 50)])
def test_gini_welfare_by_pairs_and_by_quantiles(count, quantiles):
    rng = np.random.default_rng(0)
    v, w = (xr.DataArray(rng.random(count), {"i": range(count)}) for _ in range(2))
    parts = (w / w.sum()).values
    pairs = np.outer(parts, parts) * abs(v.values[:, None] - v.values)
    true = parts @ v.values - pairs.sum() / 2
    m = linopy.Model()
    best(
        m, fairness.gini_welfare(m, m.add_variables(v, v, name="v"), weights=w, quantiles=quantiles)
    )
    error = 1e-9 if count <= 2 * quantiles else 1 / (4 * quantiles**2)
    assert true - 1e-9 <= m.objective.value <= true + error
    assert m.nvars < (quantiles + 3) * count
    assert float(v.weighted(w).mean() * (1 - fairness.gini(v, weights=w))) == pytest.approx(true)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m, v: fairness.add_epsilon_fairness(m, v, 1.2), "epsilon: 1.2 is out of range"),
        (lambda m, v: fairness.add_epsilon_fairness(m, v, 0.5, jain=0.5), "either"),
        (lambda m, v: fairness.alpha_fair(m, v, -1), "alpha: -1"),
        (lambda m, v: fairness.p_norm(m, v, 0.5), "p: 0.5"),
        (lambda m, v: fairness.max_min(m, v, dim="day"), "not among the dimensions"),
        (lambda m, v: fairness.gini_welfare(m, v, weights=-COST), "weights: must be"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(fx.InputError, match=message):
        call(*budget_model())


@pytest.mark.thorough(usually=0)
def test_a_sample_of_the_load_shedding_study():
    """Against the largest index that any shedding has, found by SciPy with no cone."""
    study = script("load_shedding")
    outages = list(combinations(range(20), 5))[::250]
    found = study.counts(outages)
    assert found[0.5] == 0 < found[0.6] == found[0.7] < found[0.8] <= found[0.9]
    assert found["shed load"] / len(outages) == pytest.approx(10_958 / 15_504, abs=0.1)
    # With bus 3 cut off, its 94.2 MW are shed, and no other load is half as large.
    out, loads = (2, 5, 7, 13, 18), np.array(list(study.LOADS_MW.values()))
    bounds = [(mw, mw) if bus == 3 else (0, mw) for bus, mw in study.LOADS_MW.items()]
    ratio = -minimize(lambda d: -d.sum() / np.linalg.norm(d), loads, bounds=bounds).fun
    largest = (ratio - 1) / (math.sqrt(11) - 1)
    endings = [study.build(largest + step, out).solve()[1] for step in (-0.01, 0.01)]
    assert endings == ["optimal", "infeasible"]


@pytest.mark.thorough(usually=0)
def test_the_price_of_fairness_in_load_shedding():
    study = script("load_shedding")
    found = study.trade_offs(list(combinations(range(20), 5))[::1000])
    by_epsilon = found.sel(rule=[f"ε = {epsilon}" for epsilon in study.EPSILONS])
    for epsilon, index in zip(study.EPSILONS, by_epsilon.jain, strict=True):
        assert index.min() >= (1 - epsilon + epsilon * math.sqrt(11)) ** 2 / 11 - 1e-4
    assert by_epsilon.loss.diff("rule").min() > -1e-4
    assert found.loss.min() > -1e-4 < 1e-2 < found.loss.max()


@pytest.mark.filterwarnings("ignore::linopy.config.LinopySemanticsWarning")
@pytest.mark.parametrize("block", [fairness.max_min, fairness.alpha_fair, fairness.gini_welfare])
def test_a_masked_variable_takes_no_part_once_it_is_scaled(block):
    m, v = budget_model(mask=COST < 3)
    m.add_objective(block(m, v * COST), sense="max")
    m.solve()
    assert m.objective.value == pytest.approx(4, rel=1e-5)
    assert fairness.jain(v.solution * COST) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e5, 1e9, 1e13])
def test_large_values_are_solved_as_well_as_small_ones(scale):
    m = linopy.Model()
    v = m.add_variables(0, coords=COST.coords)
    m.add_constraints((v * COST).sum() <= 8 * scale)
    m.add_objective(fairness.alpha_fair(m, v), sense="max")
    assert m.solve()[1] == "optimal"
    assert v.solution.values / scale == pytest.approx(2 / COST.values, rel=1e-3)
    assert m.parameters.bound / scale == pytest.approx(0.5**0.5, rel=1e-6)


@pytest.mark.filterwarnings("ignore::linopy.config.LinopySemanticsWarning")
@pytest.mark.parametrize(
    ("options", "add", "cause"),
    [
        ({}, lambda m, v: fairness.add_epsilon_fairness(m, v, 0.1, weights=COST / 15), "a count"),
        ({}, lambda m, v: fairness.add_epsilon_fairness(m, v, COST / 8), "is an array"),
        ({}, lambda m, v: fairness.alpha_fair(m, v, weights=[1, 2, 3, 4]), "DataArray"),
        ({"integer": True}, lambda m, v: fairness.add_water_filling(m, v, 3, COST), "integer"),
        ({"mask": COST < 0}, fairness.max_min, "masked"),
    ],
)
def test_what_a_block_cannot_honour_is_refused(options, add, cause):
    with pytest.raises(fx.InputError, match=cause):
        add(*budget_model(**options))
