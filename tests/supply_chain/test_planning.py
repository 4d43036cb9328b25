"""Tight budgets, costs by commodity, periods of different lengths, and input with no effect."""

import json
from itertools import product

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import fbdam_xr as fx
from tests.supply_chain.chains import COVARIANCE, HAND, NETWORK, NODES, chain, solved
from tests.support import ROOT, SHARED, needs_shared

OFFERS = "node_id,commodity_id,price,capacity,period\n"
DEARER = OFFERS + "Far,Rice,100,,\nFar,Rice,300,,2\n"  # with transport, 130 and then 330
FOODS = "commodity_id,energy_kcal\nRice,400\nOats,400\n"
BOTH = OFFERS + "Far,Rice,100,,\nFar,Oats,120,,\n"


def levels(run):
    return run.coverage.mean("nutrient").values


@pytest.mark.thorough(usually=0)
def test_a_tight_budget_feeds_every_month_of_the_example():
    run = solved(NETWORK, budget=250_000)
    grams = run.ration.sum("commodity")
    assert grams.min() >= 0.8 * grams.max()
    assert np.ptp(levels(run)) < 1e-3
    starved = solved(NETWORK, budget=250_000, objective="mean")
    assert starved.mean_coverage > run.mean_coverage
    assert starved.min_period_coverage < run.min_period_coverage


@pytest.mark.thorough(usually=0)
def test_a_shortfall_is_spread_as_worked_by_hand(tmp_path):
    case = chain(tmp_path, offers=DEARER)
    even = solved(case, periods=2, budget=2300)
    assert levels(even) == pytest.approx([2300 / (15 * (130 + 330))] * 2)
    assert even.objective == pytest.approx(1 / 3)
    mean = solved(case, periods=2, budget=2300, objective="mean")
    assert levels(mean) == pytest.approx([1, (2300 - 15 * 130) / (15 * 330)])


def test_a_period_that_cannot_be_fed_does_not_hold_back_the_others(tmp_path):
    case = chain(tmp_path, offers=DEARER + "Far,Rice,100,3,1\n")
    rest = (3000 - 3 * 130) / (15 * (330 + 130))
    assert levels(solved(case, periods=3, budget=3000)) == pytest.approx([0.2, rest, rest], 1e-5)


@pytest.mark.thorough(usually=0)
def test_a_policy_stored_before_the_choice_keeps_the_best_mean(tmp_path):
    run = solved(chain(tmp_path / "case", offers=DEARER), periods=2, budget=2300, objective="mean")
    policy = {key: value for key, value in json.loads(run.policy).items() if key != "objective"}
    old = run.drop_vars(["cost_deviation", "min_period_coverage"])
    old.assign_attrs(policy=json.dumps(policy), format_version=1).to_netcdf("old.nc")
    assert fx.verify("old.nc") == []
    assert levels(fx.solve("old.nc")) == pytest.approx(levels(run))


def least_cost(days, price, edges, content, need, people):
    """An LP written out term by term. Nodes 0 and 1 sell, 2 stores at 4 a tonne, and 3 eats."""
    periods, foods, starts = range(len(days)), range(len(content)), np.cumsum([0, *days])
    cost, balance = {}, {key: {} for key in product(range(4), foods, periods)}
    for k, t in product(foods, periods):
        for node in (0, 1):
            cost["buy", node, k, t] = price[node, k, t]
            balance[node, k, t]["buy", node, k, t] = 1
        for (start, end), (on_the_way, rates) in edges.items():
            due = [u for u in periods if starts[u] <= starts[t] + on_the_way < starts[u + 1]]
            if due and not np.isnan(rates[k]):
                cost[name := ("send", start, end, k, t)] = rates[k]
                balance[start, k, t][name], balance[end, k, due[0]][name] = -1, 1
        if t + 1 in periods:
            cost[name := ("keep", k, t)] = 4
            balance[2, k, t][name], balance[2, k, t + 1][name] = -1, 1
        cost["eat", k, t] = 0
        balance[3, k, t]["eat", k, t] = -people * days[t] / 1e6
    needs = [
        {("eat", k, t): -content[k, n] / 100 for k in foods}
        for n, t in product(range(len(need)), periods)
    ]
    upper, equal = (
        [[row.get(name, 0) for name in cost] for row in rows] for rows in (needs, balance.values())
    )
    limits = np.repeat(-need, len(days))
    return linprog(list(cost.values()), upper, limits, equal, np.zeros(len(equal))).fun


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(12))
def test_costs_by_commodity_and_uneven_periods_match_a_second_formulation(seed, tmp_path):
    rng = np.random.default_rng(seed)
    days = rng.choice([7, 10, 20, 31], 4).tolist()
    price = rng.integers(50, 400, (2, 3, 4)) * np.array([1, 3])[:, None, None]
    content, need = rng.integers(5, 60, (3, 2)), np.array([60.0, 45.0])
    edges, rows = {}, []
    for start, end in [(0, 2), (0, 3), (2, 3), (1, 3)]:
        on_the_way = 0 if start == 1 else int(rng.choice([0, 7, 10, 17, 25]))
        usual = float(rng.integers(5, 60)) if start == 1 or rng.random() < 0.5 else np.nan
        own = np.where(rng.random(3) < 0.6, rng.integers(5, 200, 3), np.nan)
        own[0] = 20 if np.isnan([usual, *own]).all() else own[0]
        edges[start, end] = on_the_way, np.where(np.isnan(own), usual, own)
        rates = {"": usual} | {f"k{k}": rate for k, rate in enumerate(own)}
        rows += [(f"n{start}", f"n{end}", r, on_the_way, k) for k, r in rates.items() if r > 0]
    offers = [f"n{n},k{k},{p},,{t + 1}\n" for (n, k, t), p in np.ndenumerate(price)]
    case = chain(
        tmp_path / "case",
        nodes=NODES
        + "n0,regional,,,,,\nn1,local,,,,,\nn2,transshipment,,,,4,\nn3,delivery,900,,,,",
        edges=pd.DataFrame(rows, columns=["from", "to", "cost", "days", "commodity_id"]).to_csv(
            index=False
        ),
        commodities="commodity_id,protein_g,fat_g\n"
        + "".join(f"k{k},{a / 2},{b / 2}\n" for k, (a, b) in enumerate(content)),
        offers=OFFERS + "".join(offers),
        requirements="nutrient_id,requirement\nprotein_g,60\nfat_g,45\n",
    )
    run = solved(case, days=days)
    best = least_cost(days, price, edges, content / 2, need, 900)
    assert run.nominal_cost == pytest.approx(best, rel=1e-7)
    fx.convert(case, "again.xlsx")
    assert solved("again.xlsx", days=days).nominal_cost == pytest.approx(best, rel=1e-7)


def test_a_commodity_with_no_cost_on_an_edge_does_not_travel_on_it(tmp_path, caplog):
    edges = "from,to,cost,commodity_id\nFar,Camp,30,Oats\n"
    run = solved(chain(tmp_path, commodities=FOODS, offers=BOTH, edges=edges))
    assert run.nominal_cost == pytest.approx(15 * 150)
    assert "no row of their own cannot take Far → Camp" in caplog.text
    swapped = run.assign(flow=run.flow.copy(data=run.flow.values[:, ::-1]))
    assert "no transport cost" in str(fx.verify(swapped))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("Far,Camp,30,,,Rye\n", '"Rye" is not in'),
        ("Far,Camp,30,1,,Rice\nFar,Camp,30,2,,Oats\n", "days cannot differ"),
        ("Far,Camp,30,,5,Rice\nFar,Camp,30,,6,Oats\n", "capacity cannot differ"),
        ("Far,Camp,30,,,Rice\nFar,Camp,40,,,Rice\n", "row 3: .*Rice.* is already in row 2"),
        ("Far,Camp,30,,,\nFar,Camp,,,,Rice\n", "row 3: names a commodity and has no cost"),
    ],
)
def test_edges_by_commodity_that_cannot_be_read(rows, message, tmp_path):
    edges = "from,to,cost,days,capacity,commodity_id\n" + rows
    with pytest.raises(fx.InputError, match=message):
        fx.load(chain(tmp_path, commodities=FOODS, offers=BOTH, edges=edges))


def test_a_misspelt_commodity_is_not_taken_for_a_repeat(tmp_path):
    edges = "from,to,cost,commodity_id\nFar,Camp,30,\nFar,Camp,40,Rize\n"
    with pytest.raises(fx.InputError, match='Did you mean "Rice"') as caught:
        fx.load(chain(tmp_path, commodities=FOODS, offers=BOTH, edges=edges))
    assert len(caught.value.problems) == 1


def test_figures_beyond_the_last_period_are_named(tmp_path):
    case = chain(tmp_path, offers=DEARER)
    assert "after period 1 are not used" in str(fx.check(case))
    assert "not used" not in str(fx.check(case, {"periods": 2}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"days": [30, 0]}, "no days"), ({"days": [30, 31], "periods": 3}, "lists 2 periods")],
)
def test_lengths_that_cannot_be_used(keys, message, tmp_path):
    with pytest.raises(fx.InputError, match=message):
        fx.solve(chain(tmp_path), overrides=keys)


@needs_shared
def test_a_history_is_read_in_the_currency_of_the_offers(caplog):
    run = solved(SHARED / "cases" / "wfp-local-currency")
    assert (run.nominal_cost, run.worst_cost) == pytest.approx((1_225_000, 1_400_000), rel=1e-6)
    assert "price is read, as it is nearer the offers" in caplog.text


def test_a_history_in_another_currency_draws_a_warning(tmp_path, caplog):
    rows = "".join(f"2024-0{n}-15,Near,Rice,KG,{18 + n}\n" for n in range(1, 5))
    fx.load(chain(tmp_path, price_history="date,market,commodity,unit,price\n" + rows))
    assert "times the offers. Give both in one currency" in caplog.text


@needs_shared
def test_the_exported_model_minimises_the_cost():
    fx.export(solved(SHARED / "cases" / "chain-export-sign"), "model.lp")
    solver = highspy.Highs()
    solver.readModel("model.lp")
    solver.run()
    assert solver.getObjectiveSense()[1] == highspy.ObjSense.kMinimize
    assert solver.getObjectiveValue() == pytest.approx(612_500)


@pytest.mark.thorough(usually=0)
def test_a_sweep_costs_every_plan_at_its_largest_omega(tmp_path):
    """Near's 120 a tonne has a deviation of 20, and Far's 130 is fixed."""
    case = chain(
        tmp_path,
        offers=HAND["offers"].replace("200", "120"),
        price_covariance=COVARIANCE + "local,Rice,local,Rice,400\n",
    )
    keys = {"periods": 2, "method": "robust"}
    sweep = fx.sweep(case, keys, vary={"omega": [0, 0.25, 2]}, workers=1)
    assert sweep.worst_cost.values / 15 == pytest.approx([240, 245, 250], rel=1e-5)
    assert sweep.common_worst_cost.values / 15 == pytest.approx([280, 280, 250], rel=1e-5)
    assert "*" not in fx.show(sweep)  # no run has a rival at its own Ω
    assert "all at Ω = 2" in " ".join(fx.show(sweep).split())


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    "keys",
    [
        {"objective": "mean"},
        {"objective": "mean", "budget": 100},
        {"band": 0.1},
        {"correlation": 0.5, "periods": 3},
        {"method": "robust", "omega": 0, "periods": 2},
    ],
)
def test_a_key_with_no_effect_is_named(keys, tmp_path):
    assert f"{next(iter(keys))} has no effect" in solved(chain(tmp_path), **keys).warnings


@pytest.mark.parametrize("example", ["network", "relief", "month"])
def test_the_examples_have_no_key_without_effect(example):
    assert "no effect" not in str(fx.check(ROOT / "inputs" / example))
