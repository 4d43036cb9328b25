"""A least share of its needs for each area."""

import json

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.prepositioning import site_search
from tests.prepositioning.cases import RELIEF, TIGHT, by_enumeration, tiny
from tests.support import cli, one_line

BUDGET = {"budget": {"before": 60, "after": 25}}


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("seed", "objective", "fewest_sites"),
    [(0, "effectiveness", 10), (2, "gini", 1), (1, "gini", 10), (3, "effectiveness", 1)],
)
def test_the_best_plan_with_least_shares_matches_enumeration(
    seed, objective, fewest_sites, monkeypatch
):
    monkeypatch.setattr(site_search, "FEWEST_SITES", fewest_sites)
    case = tiny(seed)
    case = case.assign(opening_cost=case.opening_cost + 60)
    policy = TIGHT | {"objective": objective, "budget": {"before": 130, "after": 40}}
    run = fx.solve(case, policy | {"least_share": {"default": 0.2, "area1": 0.3}})
    best, free = (
        by_enumeration(case, 130, 40, [[0.7, 0.3]], objective == "gini", least)
        for least in ((0.2, 0.3, 0.2), (0, 0, 0))
    )
    assert (run.status, run.objective) == ("optimal", pytest.approx(best, rel=1e-6))
    assert best < free


@pytest.mark.thorough(usually=0)
def test_an_impossible_share_is_found_without_searching_the_sets_of_sites(monkeypatch):
    monkeypatch.setattr(site_search, "FEWEST_SITES", 1)
    monkeypatch.delattr(site_search, "search")
    case = tiny(0)
    case = case.assign(opening_cost=case.opening_cost + 60)
    run = fx.solve(case, TIGHT | {"budget": {"before": 130}, "least_share": 1})
    assert run.status == "infeasible"


def test_an_area_that_adds_no_value_still_gets_its_share():
    case = tiny(0)
    case["poverty"][0] = 0
    run = fx.solve(case, TIGHT | BUDGET, overrides={"least_share.area0": 0.25})
    assert run.coverage.isel(area=0).values == pytest.approx(0.25)
    assert "Nothing will be sent" not in run.warnings


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("units", ["continuous", "whole"])
def test_a_share_that_cannot_be_met_is_refused_with_one_that_can(units):
    """Only 13 of each aid can be had, and each of three areas needs 10."""
    case = tiny(0)
    case = case.assign(need=0 * case.need + 10, available=0 * case.available + 13)
    policy = TIGHT | {"units": units}
    run = fx.solve(case, policy | {"least_share": 0.5})
    rules, remedy = json.loads(run.conflicts)
    most = 0.4 if units == "whole" else 0.4333
    assert run.status == "infeasible"
    assert rules.endswith("the aids available, least_share.")
    assert f"Lower least_share to {most}," in remedy
    assert fx.solve(case, policy | {"least_share": most}).coverage.min() >= most - 1e-7


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(8))
def test_whole_shipments_keep_the_share(seed):
    run = fx.solve(tiny(seed), TIGHT | BUDGET | {"units": "whole", "least_share": 0.12})
    assert run.status in ("optimal", "feasible")
    assert ((run.coverage * run.need_used).round() >= np.ceil(0.12 * run.need_used)).all()


@pytest.mark.thorough(usually=0)
def test_the_summary_and_verify_hold_a_run_to_its_shares():
    shown = cli("solve", RELIEF, "--set", "least_share=0.1", "-o", "run.nc").stdout
    assert "The lowest that any area gets is 10.0%" in one_line(shown)
    run = fx.open_run("run.nc")
    claimed = run.assign_attrs(policy=run.policy.replace('"default":0.1', '"default":0.11'))
    assert [breach.rule for breach in fx.verify(claimed)] == ["least_share"]


@pytest.mark.thorough(usually=0)
def test_evaluate_says_where_the_stock_cannot_keep_the_share(caplog):
    case = tiny(0)
    run = fx.solve(case, TIGHT | BUDGET | {"least_share": 0.2})
    assert fx.evaluate(run, case).coverage.min() >= 0.2 - 1e-7
    assert "cannot keep" not in caplog.text
    assert 0 < fx.evaluate(run, case.assign(need=20 * case.need)).coverage.min() < 0.2
    assert "cannot keep every least share" in caplog.text


def test_shares_that_cannot_be_used():
    case = tiny(0)
    with pytest.raises(fx.InputError, match=r'no area "aera1"\. Did you mean "area1"'):
        fx.solve(case, TIGHT | {"least_share": {"aera1": 0.1}})
    with pytest.raises(fx.InputError, match="least_share"):
        fx.solve(case, TIGHT | {"least_share": 20})
    case["shipping_cost"][0] = np.nan
    with pytest.raises(fx.InputError, match="none leads to area0, so its least_share"):
        fx.solve(case, TIGHT | {"least_share": 0.1})
