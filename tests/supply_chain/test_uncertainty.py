"""Robust and adaptive plans, and the folding horizon."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import kstest

import fbdam_xr as fx
from fbdam_xr.supply_chain.folding import uniform_in_ball
from tests.supply_chain.chains import COVARIANCE, NETWORK, chain, solved

METHODS = ("nominal", "robust", "pareto_robust", "adaptive", "pareto_adaptive")
# Near costs 120 ± 10 · Ω, and Far a certain 130.
RISKY = {
    "offers": "node_id,commodity_id,price\nFar,Rice,100\nNear,Rice,120\n",
    "price_covariance": COVARIANCE + "local,Rice,local,Rice,100\n",
}


@cache
def network(method, omega=2, band=None):
    return solved(NETWORK, method=method, omega=omega, band=band)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize(("omega", "later"), [(1, 240 + 10 * 2**0.5), (2, 260)])
def test_the_worst_cost_worked_by_hand(method, omega, later, tmp_path):
    run = solved(chain(tmp_path, **RISKY), periods=3, method=method, omega=omega)
    assert run.worst_cost == pytest.approx(15 * (120 + later), rel=2e-5)


def test_correlation_in_time_and_a_confidence_level(tmp_path):
    policy = {"periods": 3, "method": "robust", "confidence": 0.75, "correlation": 0.5}
    run = solved(chain(tmp_path, **RISKY), **policy)
    assert run.worst_cost == pytest.approx(15 * (360 + 0.67448975 * 10 * 3**0.5))


def test_the_best_rule_worked_by_hand(tmp_path):
    """Near costs 130 + 20 · ξ. With a share a · (1 − ξ), the cost passes Far's 130 by 20 · a · ξ ·
    (1 − ξ), at most 5 · a. So the worst cost's tolerance fixes a, and the mean falls by 20 · a / 3.
    """
    folder = chain(tmp_path, **RISKY | {"offers": RISKY["offers"].replace("120", "130")})
    run = solved(folder, periods=2, method="pareto_adaptive", omega=2)
    allowed = 1e-5 * 3900
    assert run.worst_cost - 3900 == pytest.approx(allowed, rel=0.02)
    assert 3900 - run.expected_cost == pytest.approx(allowed * 4 / 3, rel=0.02)


def test_the_robust_cost_is_the_closed_form_worst_case():
    run = network("robust")
    later = run.purchase.sel(period=[2, 3])
    bought = np.stack([later[run.node_market == m].sum("node").values for m in run.market.values])
    variance = np.einsum("mct,mcnd,ndt->", bought, run.price_covariance.values, bought)
    assert variance > 1
    assert run.attrs["bound"] == pytest.approx(
        float(run.nominal_cost) + 2 * variance**0.5, rel=1e-6
    )


@pytest.mark.thorough(usually=0)
def test_a_rule_is_feasible_and_within_its_bound_on_the_surface():
    run = network("pareto_adaptive")
    points = np.random.default_rng(0).normal(size=(1000, run.sizes["factor"]))
    xi = xr.DataArray(points / np.linalg.norm(points, axis=1)[:, None], dims=["draw", "factor"])
    names = ("purchase", "flow", "stock", "ration")
    buy, flow, stock, ration = (run[n] + xr.dot(run[f"{n}_rule"], xi, dim="factor") for n in names)
    assert buy.std("draw").max() > 1
    assert min(amount.min() for amount in (buy, flow, stock, ration)) > -1e-4
    arrived, sent = xr.zeros_like(buy), xr.zeros_like(buy)
    for edge in run.edge:
        own = flow.sel(edge=edge).values
        sent.loc[edge.edge_from.item()] += own
        lag = int(run.transit_days.sel(edge=edge) // 30)
        arrived.loc[edge.edge_to.item()] += np.roll(own, lag, axis=1)
    eaten = ration * run.beneficiaries * 30 / 1e6
    assert abs(buy + arrived + stock.shift(period=1).fillna(0) - sent - eaten - stock).max() < 1e-4
    assert (xr.dot(ration, run.content, dim="commodity") / 100 > run.requirement * 0.999999).all()
    assert (buy < run.procurement_capacity + 1e-4).all()
    limited = {"transport": flow, "handling": arrived, "storage": stock}
    assert all((x.sum("commodity") < run[f"{n}_capacity"] + 1e-4).all() for n, x in limited.items())
    changes = xr.dot(run.price_loading, xi, dim="factor")
    price = run.price.fillna(0) + ((run.node_market == run.market) * changes).sum("market")
    parts = [buy * price, *(x * run[f"{n}_cost"] for n, x in limited.items())]
    cost = sum(part.sum(set(part.dims) - {"draw"}) for part in parts)
    assert run.nominal_cost < cost.max() <= run.worst_cost


@pytest.mark.thorough(usually=0)
def test_without_uncertainty_all_methods_agree():
    costs = [network(method, 0).attrs["objective"] for method in METHODS]
    assert costs == pytest.approx([costs[0]] * 5, rel=1e-9)


@pytest.mark.thorough(usually=0)
def test_the_orderings():
    worst = {method: float(network(method).worst_cost) for method in METHODS}
    mean = {method: float(network(method).expected_cost) for method in METHODS}
    assert worst["robust"] < 0.995 * worst["nominal"]
    assert worst["adaptive"] == pytest.approx(worst["robust"], rel=1e-6)  # by the minimax theorem
    assert mean["pareto_adaptive"] < mean["pareto_robust"] <= mean["robust"]
    assert mean["pareto_adaptive"] < mean["adaptive"]


@pytest.mark.thorough(usually=0)
def test_a_wider_band_never_hurts():
    for method in ("nominal", "robust"):
        run = solved(NETWORK, method=method, periods=2)
        costs = [fx.simulate(run, draws=15, band=band, workers=1).cost for band in (0, 0.1, 0.5)]
        assert (np.diff(costs, axis=0) < 0.01).all()
        assert costs[0].mean() > costs[2].mean()
    means = [float(network("pareto_adaptive", band=band).expected_cost) for band in (0, 0.2, None)]
    assert means[0] > means[1] > means[2]


def test_a_folded_plan_worked_by_hand(tmp_path):
    edges = "from,to,cost,capacity\nFar,Camp,30,\nNear,Camp,0,10\n"
    run = solved(chain(tmp_path, **RISKY, edges=edges), periods=2, band=0.4)
    seen = pd.DataFrame({"node_id": ["Near"], "commodity_id": "Rice", "period": 2, "price": 150})
    found = fx.apply_prices(run, seen)
    assert found.purchase.sel(period=2).values.ravel() == pytest.approx([7, 8, 0], abs=1e-5)
    assert found.cost == pytest.approx(10 * 120 + 12 * 130 + 8 * 150)


def test_observed_prices_give_back_the_rule(caplog):
    run = network("pareto_adaptive")
    xi = xr.DataArray(uniform_in_ball(1, run.sizes["factor"], 4)[0], dims="factor")
    changes = xr.dot(run.price_loading, xi, dim="factor") * (run.node_market == run.market)
    changes = changes.sum("market").sel(period=[2, 3])
    found = fx.apply_prices(run, run.price + changes)
    expected = run.purchase + xr.dot(run.purchase_rule, xi, dim="factor")
    assert found.purchase.values == pytest.approx(expected.values, abs=1e-4)
    far = fx.apply_prices(run, run.price + 5 * changes)
    assert (found.within_ellipsoid, far.within_ellipsoid) == (1, 0)
    assert "outside the ellipsoid" in caplog.text


@pytest.mark.thorough(usually=0)
def test_draws_are_uniform_and_their_mean_is_the_expected_cost():
    radius = np.linalg.norm(uniform_in_ball(2000, 5, 0), axis=1)
    assert kstest(radius**5, "uniform").pvalue > 0.01
    run = network("pareto_adaptive")
    found = fx.simulate(run, draws=4000)
    assert abs(found.mean_cost - run.expected_cost) < 4 * found.cost.std() / 4000**0.5


@pytest.mark.thorough(usually=0)
def test_a_simulation_is_the_same_in_parallel():
    one, two = (fx.simulate(network("nominal"), draws=55, band=0.2, workers=n) for n in (1, 2))
    xr.testing.assert_allclose(one, two)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("method", ["robust", "pareto_adaptive"])
@pytest.mark.parametrize(("objective", "covered"), [("mean", 0.75), ("even", 2737.5 / 3675)])
def test_a_budget_holds_at_the_worst_prices(method, objective, covered, tmp_path):
    """Period 1 takes 1,800, and period 2 takes 1,875 at Near's worst price of 125."""
    keys = {"method": method, "omega": 0.5, "objective": objective, "budget": 1800 + 1875 / 2}
    run = solved(chain(tmp_path, **RISKY), periods=2, **keys)
    assert run.attrs["objective"] == pytest.approx(covered, rel=1e-4)
    assert "did not finish" not in run.attrs["warnings"]
