"""The nominal model against cases worked by hand, and the Syria reference."""

import json

import pytest

import fbdam_xr as fx
from tests.supply_chain.chains import camp, chain, solved
from tests.support import SHARED, cli, needs_shared

DEAR_LATER = "node_id,commodity_id,price,period\nFar,Rice,100,\nFar,Rice,160,2\nNear,Rice,200,\n"
LAGGED = "from,to,cost,days\nFar,Camp,30,{}\nNear,Camp,0,0\n"
TWO_FOODS = {
    "commodities": "commodity_id,group,energy_kcal\nRice,cereals,400\nPeas,pulses,400\n",
    "offers": "node_id,commodity_id,price\nNear,Rice,200\nNear,Peas,300\n",
}
BY_HAND = {
    "the cheapest route": ({}, {}, 15 * 130),
    "under a period on the way": ({"edges": LAGGED.format(29)}, {"periods": 3}, 45 * 130),
    "one period on the way": ({"edges": LAGGED.format(30)}, {"periods": 3}, 15 * 200 + 30 * 130),
    "two periods on the way": ({"edges": LAGGED.format(75)}, {"periods": 3}, 30 * 200 + 15 * 130),
    "no storage": ({"offers": DEAR_LATER}, {"periods": 2}, 15 * 130 + 15 * 190),
    "storage": ({"offers": DEAR_LATER, "nodes": camp(",,7,")}, {"periods": 2}, 30 * 130 + 15 * 7),
    "storage capacity": (
        {"offers": DEAR_LATER, "nodes": camp(",,7,4")},
        {"periods": 2},
        19 * 130 + 4 * 7 + 11 * 190,
    ),
    "procurement capacity": (
        {"offers": "node_id,commodity_id,price,capacity\nFar,Rice,100,6\nNear,Rice,200,\n"},
        {},
        6 * 130 + 9 * 200,
    ),
    "transport capacity": (
        {"edges": "from,to,cost,capacity\nFar,Camp,30,5\nNear,Camp,0,\n"},
        {},
        5 * 130 + 10 * 200,
    ),
    "handling cost and capacity": (
        {"offers": DEAR_LATER, "nodes": camp("2,18,7,")},
        {"periods": 2},
        18 * 132 + 3 * 7 + 12 * 192,
    ),
    "opening stock": ({"opening_stock": "node_id,commodity_id,tonnes\nCamp,Rice,5\n"}, {}, 1300),
    "more people later": (
        {"node_periods": "node_id,period,beneficiaries\nCamp,2,3000\n"},
        {"periods": 2},
        60 * 130,
    ),
    "a shortfall": ({}, {"shortfall": 0.2}, 12 * 130),
    "least grams of a group": (TWO_FOODS, {"ration.least.pulses": 100}, 12 * 200 + 3 * 300),
    "most grams of a food": (TWO_FOODS, {"ration.most.Rice": 300}, 9 * 200 + 6 * 300),
}


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("name", BY_HAND)
def test_costs_worked_by_hand(name, tmp_path):
    tables, policy, cost = BY_HAND[name]
    assert solved(chain(tmp_path, **tables), **policy).attrs["objective"] == pytest.approx(cost)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(("budget", "coverage", "cost"), [(1300, 2 / 3, 1300), (5000, 1, 1950)])
def test_a_budget_feeds_best_and_spends_no_more_than_that_takes(budget, coverage, cost, tmp_path):
    run = solved(chain(tmp_path), budget=budget)
    assert (run.mean_coverage, run.nominal_cost) == pytest.approx((coverage, cost), rel=1e-4)


def test_rules_in_conflict_are_named(tmp_path):
    run = fx.solve(chain(tmp_path, nodes=camp(",10,,")), overrides={"ration.least.Rice": 5})
    assert run.attrs["status"] == "infeasible"
    assert "handling capacities, the requirements." in json.loads(run.attrs["conflicts"])[0]
    assert fx.verify(run) == []


@needs_shared
def test_syria():
    keys = ("model=supply_chain", "periods=1", "days=30")
    options = [word for key in keys for word in ("--set", key)]
    result = cli("solve", SHARED / "data" / "syria" / "syria.xlsx", *options, "-o", "run.nc")
    assert "891,618.44" in result.stdout
    assert '360 g of protein_g in "Soya-fortified sorghum grits"' in result.stderr
    grams = fx.open_run("run.nc").ration.squeeze().to_series()
    expected = {"Beans": 29.92, "Bulgur": 67.17, "Milk": 217.87, "Oil": 81.5, "Salt": 0.02}
    expected["Wheat-soya blend (WSB)"] = 70
    assert grams[grams > 0].to_dict() == pytest.approx(expected, abs=0.0051)


def test_a_tight_budget_is_spread_over_the_periods(tmp_path):
    run = solved(chain(tmp_path), periods=2, budget=1950)
    assert run.ration.values.ravel() == pytest.approx([250, 250])


def test_with_a_budget_a_period_may_pass_before_food_arrives(tmp_path):
    run = solved(
        chain(tmp_path, edges="from,to,cost,days\nFar,Camp,30,35\n"), periods=2, budget=5000
    )
    assert run.ration.values.ravel() == pytest.approx([0, 500])
    assert "In period 1 food cannot reach everyone" in run.attrs["warnings"]


def test_an_inedible_ration_draws_a_warning(tmp_path):
    run = solved(chain(tmp_path, opening_stock="node_id,commodity_id,tonnes\nCamp,Rice,100\n"))
    assert "3,333 g a day" in run.attrs["warnings"]
