"""Rules about what households really receive."""

import json
from functools import partial

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.solving import floors
from tests.allocation.ledger import with_dims
from tests.allocation.model.test_objectives import TINY, every_plan, jain_of
from tests.support import REFERENCE, SIX_DIALS, dataset, needs_shared, one_line, random_inputs

ON_COVERAGE, ON_UTILITY = {"measure": "coverage"}, {"measure": "utility"}


def floors_hold(run):
    adequacy, coverage = json.loads(run.policy)["adequacy"], run.coverage.values
    levels = {"household": coverage.mean(0), "nutrient": coverage.mean(1), "pair": coverage}
    return all((v >= (adequacy[k] or 0) * coverage.mean() - 1e-6).all() for k, v in levels.items())


def lowered(run):
    return {(each["rule"], each.get("nutrient")): each["by"] for each in json.loads(run.lowered)}


@pytest.mark.thorough(usually=0)
@needs_shared
@pytest.mark.parametrize("scenario", sorted(REFERENCE.glob("scenarios/*")), ids=lambda p: p.stem)
def test_each_ds_a_scenario_keeps_its_floors_or_names_them(scenario):
    run = fx.solve(scenario, overrides=ON_COVERAGE | {"units": "continuous"})
    assert run.status in ("optimal", "feasible") and fx.verify(run) == []
    assert floors_hold(run) != bool(lowered(run) or run.slack > 0)


def test_the_example_gets_whole_packs_whose_floors_hold(six_dials_run):
    assert floors_hold(six_dials_run) and "Every floor holds" in fx.show(six_dials_run)


@pytest.mark.thorough(usually=0)
def test_a_minimum_holds_in_whole_packs(six_dials_run):
    run = fx.solve(SIX_DIALS, overrides={"adequacy.minimum.vitamin_d_ug": "22%"})
    least = [
        float(each.coverage.sel(nutrient="vitamin_d_ug").min()) for each in (six_dials_run, run)
    ]
    assert least[0] < 0.22 <= least[1] + 1e-6


def test_floors_in_whole_units_are_the_best_at_their_own_mean():
    run = fx.solve(TINY, {"adequacy": {"household": 0.9}, "units": "whole"})
    coverage = every_plan(TINY)
    kept = coverage.mean(1).min(1) >= 0.9 * float(run.mean_coverage) - 1e-9
    assert floors_hold(run) and run.bound >= coverage[kept].sum((1, 2)).max() - 1e-5


def test_fairness_is_about_what_is_received():
    """Of 20, the second household could use 30 and the first 5. An index of 0.99 allows 11 : 9."""
    inputs = dataset([20], [[1]], [[5, 30]], [1, 1])
    run = fx.solve(inputs, {"fairness": {"jain": 0.99}})
    assert jain_of(run.coverage.values)[0] == pytest.approx(0.99, abs=1e-3)
    assert run.total_undistributed < 1e-6 and not lowered(run)


def joined_food(**more):
    """One food has both nutrients, and the second is four times scarcer."""
    return dataset([20], [[1, 0.25]], [[4, 4], [4, 4]], [1, 1], **more)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("engine", ["block", "highs"])
def test_a_floor_out_of_reach_is_lowered_and_no_food_is_withheld(engine):
    """By hand: h0 can have 2, for 0.5 and 0.125. h1 has the rest, so the mean is 0.65625."""
    policy = {"adequacy": {"pair": 0.3}, "solver": {"engine": engine}}
    run = fx.solve(joined_food(upper=[[2, 99]]), policy)
    assert run.allocation.values.ravel() == pytest.approx([2, 18], abs=1e-4)
    assert lowered(run) == {("adequacy.pair", "n1"): pytest.approx(0.3 * 0.65625 - 0.125, abs=1e-4)}
    assert "was lowered by up to 7.2 points" in one_line(fx.show(run))


def test_one_floor_out_of_reach_does_not_switch_off_the_others():
    """Nothing has the second nutrient. On utility, the mean is then 0 and the first takes all."""
    inputs = dataset([10], [[1, 0]], [[10, 30], [1, 1]], [1, 1])
    policy = {"adequacy": {"household": 0.9, "nutrient": 0.5}}
    assert fx.solve(inputs, policy | ON_UTILITY).min_household_coverage < 1e-3
    run = fx.solve(inputs, policy)
    # x / 10 + (10 − x) / 30 = 2 · (10 − x) / 30 / 0.9 at x = 110 / 38
    assert run.allocation.values[0, 0] == pytest.approx(110 / 38, abs=5e-3)
    assert list(lowered(run)) == [("adequacy.nutrient", "n1")]


def test_a_minimum_beyond_the_stock():
    found = fx.diagnose(joined_food(), {"adequacy": {"minimum": {"n1": 0.8}}})
    assert 'The stock holds 78.1% of the "n1"' in found.conflicts[1]
    assert found.fixes[0].overrides["adequacy.minimum"]["n1"] == pytest.approx(0.621, abs=0.005)


@pytest.mark.thorough(usually=0)
def test_the_largest_epsilon():
    """The cap lets 1 of the 12 move, for levels of 5/10 and 7/30."""
    inputs = dataset([12], [[1]], [[10, 30]], [1, 1])
    policy = {"equity": {"pair": 1 / 12}, "fairness": {"epsilon": "max"}} | ON_COVERAGE
    run = fx.solve(inputs, policy)
    largest = fx.fairness.epsilon_for_jain(float(jain_of(np.array([[0.5, 7 / 30]]))[0]), 2)
    assert run.attrs["epsilon"] == pytest.approx(largest, abs=1.1e-3)
    assert f"The largest ε found with a plan is {run.attrs['epsilon']:.4g}" in fx.show(run)


@pytest.mark.thorough(usually=0)
def test_a_later_stage_may_not_hide_slack_by_understating():
    policy = {"adequacy": {"household": 0.9, "pair": 0.8, "penalty": 20}} | ON_COVERAGE
    policy["objective"] = {"kind": "leximin", "across": "nutrient"}
    run = fx.solve(random_inputs(4, 4, 3, 5), policy)
    assert fx.verify(run) == [] and run.total_utility == pytest.approx(float(run.total_coverage))


def floors_hold_in_each_hand_out(run, floor):
    mean = run.coverage.mean(["nutrient", "household"])
    return not (run.coverage < floor * mean - 1e-6).any()


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("dims", [["period"], ["scenario"], ["site"]], ids=str)
def test_floors_hold_along_other_axes(dims):
    data = with_dims(dataset([20], [[1]], [[10, 30]], [1, 1]), **{dims[0]: 2})
    if dims == ["scenario"]:
        data["stock"] = ("scenario", "item"), [[20.0], [30.0]]
    run = fx.solve(data, {"adequacy": {"pair": 0.9}})
    assert floors_hold_in_each_hand_out(run, 0.9) and run.total_undistributed < 1e-4


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("further", ["curves", "period"])
def test_the_pantry_keeps_its_floors_in_packs_with_an_extension(further):
    data = fx.load(SIX_DIALS)
    if further == "curves":
        ceiling = np.where(data.nutrient == "iron_mg", 2.0, np.nan)
        data = data.assign(absorption_ceiling=("nutrient", ceiling))
    else:
        data = with_dims(data, period=2)
        data["stock"] = data.stock.expand_dims(period=data.period)
    run = fx.solve(data, overrides={"absorption.pieces": 2, "adequacy.pair": 0.25})
    assert (floors_hold_in_each_hand_out(run, 0.25), fx.verify(run)) == (True, [])


def test_a_mean_that_is_not_reached_still_has_a_bound(monkeypatch):
    """The one round asks for floors at too high a mean, so its own bound is no proof."""
    inputs = dataset([8], [[1]], [[2, 20]], [1, 1])
    policy = {"adequacy": {"household": 0.9}, "measure": "coverage"}
    settled = fx.solve(inputs, policy)
    monkeypatch.setattr(floors, "MOST_MEANS", 1)
    monkeypatch.setattr(floors, "holds_on_coverage", lambda *_: False)
    monkeypatch.setattr(floors, "_mean_of", partial(first_too_high, floors._mean_of, []))
    run = fx.solve(inputs, policy)
    unbounded = fx.solve(inputs, {}).objective
    assert run.objective < settled.objective - 1e-3 < run.bound < unbounded


def first_too_high(mean_of, calls, *arguments):
    calls.append(None)
    return mean_of(*arguments) + (0.01 if len(calls) == 1 else 0)
