"""Camps that one ration cannot feed, and the diagnosis of what holds them back."""

import json
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import fbdam_xr as fx
from tests.supply_chain.chains import COVARIANCE, NETWORK, NODES, chain, solved
from tests.support import cli, one_line

CAMPS = NODES + "Far,international,,,,,\nHub,transshipment,,,,,\n"
CAMPS += "".join(f"{name},delivery,1000,,,,\n" for name in "ABC")
OFFERS = "node_id,commodity_id,price,capacity,period\n"
TWO_FOODS = {
    "commodities": "commodity_id,energy_kcal\nRice,400\nOats,400\n",
    "offers": OFFERS + "Far,Rice,100,,\nB,Oats,50,,\n",
}


def camps(folder, a="", hub="", **changes):
    """Each camp needs 15 t a period, at 100 a tonne. A's food goes by Hub."""
    edges = f"from,to,cost,capacity\nFar,Hub,0,{hub}\nHub,A,0,{a}\nFar,B,0,\nFar,C,0,\n"
    tables = {"nodes": CAMPS, "edges": edges, "offers": OFFERS + "Far,Rice,100,,\n"}
    return chain(folder / "camps", **tables | changes)


def levels(run):
    return run.node_coverage.mean("nutrient").dropna("node", how="all").values


@pytest.fixture
def river(tmp_path):
    folder = shutil.copytree(NETWORK, tmp_path / "river")
    edges = pd.read_csv(folder / "edges.csv")
    edges.loc[edges["to"] == "River camp", "capacity"] = 5
    edges.to_csv(folder / "edges.csv", index=False)
    return folder


def best_from_ten_tonnes(inputs, foods):
    """River camp alone: 3,000 people for 30 days, with 50 g of pulses and at most 40 g of oil."""
    per_gram = (inputs.content / inputs.requirement / 100).sel(commodity=foods).values.T
    group = inputs.commodity_group.sel(commodity=foods).values
    grams = np.array([np.ones(len(foods)), -1.0 * (group == "pulses"), group == "oils"])
    rows = np.block([[-per_gram, np.eye(4)], [grams, np.zeros((3, 4))]])
    bounds = [(0, None)] * len(foods) + [(0, 1)] * 4
    limits = [0, 0, 0, 0, 10e6 / 90_000, -50, 40]
    return -linprog([0] * len(foods) + [-1 / 4] * 4, rows, limits, bounds=bounds).fun


@pytest.mark.thorough(usually=0)
def test_narrow_roads_to_one_camp_do_not_cut_the_others(river):
    run = solved(river, budget=600_000)
    most = best_from_ten_tonnes(run, list(run.commodity.values))
    assert levels(run)[2, 1:] == pytest.approx([most] * 2, abs=1e-5)
    assert levels(run)[:2] == pytest.approx(1, abs=1e-5)
    hill, lake = run.node_ration.sel(node=["Hill camp", "Lake town"]).values
    assert hill == pytest.approx(lake, abs=1e-3)
    assert "River camp 47.6% 47.7% 47.7% Hill camp 100.0%" in one_line(fx.show(run))
    found = fx.diagnose(run)
    assert set(found.binding.index) == {
        f"the road {n} → River camp" for n in ("Depot", "Lake market")
    }
    assert list(found.shortages.index) == ["River camp"]


def leximin(price, supply, road, content, people, budget):
    """By the definition: raise all free levels, and fix each that cannot rise alone."""
    cells, foods = list(product(range(3), range(2))), range(3)
    names = [*product(["t"], cells, foods), *product(["met"], cells, range(2)), "level"]
    rules = [({("t", c, k): price[k, c[1]] + 10 * c[0] for c in cells for k in foods}, budget)]
    rules += [({("t", (n, t), k): 1 for n in range(3)}, supply[k]) for k in foods for t in (0, 1)]
    for c in cells:
        rules.append(({("t", c, k): 1 for k in foods}, road[c[0]]))
        for j in range(2):
            gives = {("t", c, k): -content[k, j] * 1e4 / (people[c[0]] * 30 * 50) for k in foods}
            rules += [(gives | {("met", c, j): 1}, 0), ({("met", c, j): 1}, 1)]

    def level(c, sign=1):
        return {("met", c, j): sign / 2 for j in range(2)}

    def most(aim, more):
        rows = [[row.get(name, 0) for name in names] for row, _ in rules + more]
        return -linprog([-aim.get(n, 0) for n in names], rows, [b for _, b in rules + more]).fun

    fixed = {}
    while free := [c for c in cells if c not in fixed]:
        top = most({"level": 1}, [(level(c, -1) | {"level": 1}, 0) for c in free])
        floors = {c: (level(c, -1), 1e-9 - top) for c in free}
        for c in free:
            if most(level(c), list(floors.values())) < top + 1e-6:
                fixed[c] = top
                rules.append(floors[c])
    return np.reshape([fixed[c] for c in cells], (3, 2))


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(20))
def test_the_levels_are_those_of_a_second_leximin(seed, tmp_path):
    rng = np.random.default_rng(seed)
    price, supply = rng.integers(50, 400, (3, 2)), rng.integers(3, 30, 3)
    road, people = rng.integers(1, 20, 3), rng.integers(500, 2000, 3)
    content, budget = rng.integers(0, 30, (3, 2)), int(rng.integers(2000, 12_000))
    case = chain(
        tmp_path,
        nodes=NODES
        + "Far,regional,,,,,\n"
        + "".join(f"n{n},delivery,{count},,,,\n" for n, count in enumerate(people)),
        edges="from,to,cost,capacity\n"
        + "".join(f"Far,n{n},{10 * n},{road[n]}\n" for n in range(3)),
        commodities="commodity_id,protein_g,fat_g\n"
        + "".join(f"k{k},{a},{b}\n" for k, (a, b) in enumerate(content)),
        offers=OFFERS
        + "".join(f"Far,k{k},{p},{supply[k]},{t + 1}\n" for (k, t), p in np.ndenumerate(price)),
        requirements="nutrient_id,requirement\nprotein_g,50\nfat_g,50\n",
    )
    best = leximin(price, supply, road, content, people, budget)
    assert levels(solved(case, periods=2, budget=budget)) == pytest.approx(best, abs=1e-5)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("method", ["robust", "pareto_adaptive"])
def test_the_worst_prices_decide_what_is_left_for_the_others(method, tmp_path):
    """A tonne costs 100, and then at worst 140. A takes 3 t in each period."""
    case = camps(
        tmp_path,
        a=3,
        nodes=CAMPS.replace("international", "regional"),
        price_covariance=COVARIANCE + "regional,Rice,regional,Rice,400\n",
    )
    run = solved(case, periods=2, budget=240 * (3 + 15), method=method, omega=2)
    assert levels(run) == pytest.approx(np.repeat([[0.2], [0.5], [0.5]], 2, 1), abs=1e-4)
    assert fx.simulate(run, draws=5).worst_cost <= run.worst_cost
    seen = pd.DataFrame({"node_id": ["Far"], "commodity_id": "Rice", "period": 2, "price": 120})
    grams = fx.apply_prices(run, seen).node_ration.sel(node="A").values.ravel()
    assert grams == pytest.approx([100, 100], abs=0.01)


@pytest.mark.thorough(usually=0)
def test_the_mean_objective_starves_a_period_and_no_camp(tmp_path):
    case = camps(tmp_path, a=3, offers=OFFERS + "Far,Rice,100,,\nFar,Rice,200,,2\n")
    run = solved(case, periods=2, budget=3 * 300 + 2400, objective="mean")
    assert levels(run) == pytest.approx(np.array([[0.2, 0.2], [0.8, 0], [0.8, 0]]), abs=1e-6)
    assert (run.objective, run.min_node_coverage) == pytest.approx((0.2, 0.2))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("budget", [None, 4500])
def test_one_ration_stays_where_it_meets_all_needs(budget, tmp_path):
    run = solved(camps(tmp_path, **TWO_FOODS), budget=budget)
    assert run.nominal_cost == pytest.approx(4500)  # B's cheap oats do not reach the others
    assert run.node_ration.sel(node=list("ABC"), commodity="Rice").values == pytest.approx(500)


@pytest.mark.thorough(usually=0)
def test_rations_differ_where_only_that_meets_all_needs(tmp_path):
    case = camps(tmp_path, **TWO_FOODS)
    assert levels(solved(case, budget=3750)) == pytest.approx(1)
    case = camps(tmp_path, **TWO_FOODS | {"offers": OFFERS + "Far,Rice,100,30,\nB,Oats,50,,\n"})
    run = solved(case, periods=2)
    assert run.nominal_cost == pytest.approx(2 * 3750)
    assert fx.simulate(run, draws=1, band=0.1, workers=1).nominal_cost == pytest.approx(2 * 3750)
    assert fx.solve(case, overrides={"ration.same": "always"}).status == "infeasible"


@pytest.mark.thorough(usually=0)
def test_a_camp_that_is_cut_off_is_named_and_the_others_eat(tmp_path):
    found = fx.diagnose(camps(tmp_path, a=0), overrides={"budget": 9000})
    assert levels(found.run).ravel() == pytest.approx([0, 1, 1])
    assert "food cannot reach A," in json.loads(found.run.warnings)[0]
    assert found.binding.change.to_dict() == pytest.approx({"the road Hub → A": 15})


@pytest.mark.thorough(usually=0)
def test_an_own_rule_on_the_ration_keeps_one_for_all(tmp_path):
    def rules(m, inputs):
        m.add_constraints(m["ration"] <= 400, name="mine")

    run = fx.solve(camps(tmp_path, a=3), overrides={"budget": 9000}, rules=rules)
    assert levels(run) == pytest.approx(0.2)
    assert "all get the same one" in run.warnings


@pytest.mark.thorough(usually=0)
def test_a_run_stored_before_the_choice_keeps_one_ration(tmp_path):
    run = solved(camps(tmp_path, a=3), budget=9000, ration={"same": "always"})
    policy = json.loads(run.policy)
    del policy["ration"]["same"]
    old = run.drop_vars(["node_ration", "node_coverage", "min_node_coverage"])
    old.assign_attrs(policy=json.dumps(policy), format_version=2).to_netcdf("old.nc")
    assert fx.verify("old.nc") == []
    assert "All delivery points get the same ration" in fx.show("old.nc")
    assert levels(fx.solve("old.nc")) == pytest.approx(0.2)
    assert fx.diagnose("old.nc").binding.change.to_dict() == pytest.approx({"the road Hub → A": 12})


@pytest.mark.thorough(usually=0)
def test_verify_and_export_are_by_camp(tmp_path):
    run = solved(camps(tmp_path, a=3), budget=9000)

    def broken(changed):
        return {breach.rule for breach in fx.verify(changed)}

    assert "balance" in broken(run.assign(node_ration=run.node_ration.roll(node=1)))
    assert "ration as the mean of node_ration" in broken(run.assign(ration=run.ration + 1))
    assert "figures" in broken(run.assign(node_coverage=run.node_coverage.clip(min=0.5)))
    claimed = run.policy.replace("if_possible", "always")
    assert "one ration for all" in broken(run.assign_attrs(policy=claimed))
    fx.export(run, "plan.xlsx")
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="openpyxl")
    assert list(sheets["node_ration"].grams) == pytest.approx([100, 500, 500])
    assert list(sheets["node_coverage"].coverage) == pytest.approx([0.2, 1, 1])


@pytest.mark.thorough(usually=0)
def test_diagnose_gives_what_the_road_and_the_budget_would_each_bring(tmp_path):
    found = fx.diagnose(camps(tmp_path, a=3), overrides={"budget": 2700})
    gains = found.binding[["change", "worst_coverage", "mean_coverage"]]
    assert list(gains.index) == ["the road Hub → A", "the budget"]
    assert gains.values == pytest.approx(np.array([[6, 0.6, 0.6], [600, 0.2, 2.2 / 3]]), 1e-4)
    assert found.together.change.to_dict() == pytest.approx(
        {"the road Hub → A": 12, "the budget": 1800}
    )
    assert "Raise the budget by 600, from 2,700." in one_line(str(found))


@pytest.mark.thorough(usually=0)
def test_diagnose_names_a_supplier_as_json(tmp_path):
    case = camps(tmp_path, offers=OFFERS + "Far,Rice,100,27,\n")
    found = json.loads(cli("diagnose", case, "--set", "budget=9000", "--json").stdout)
    (row,) = found["binding"]
    assert (row["limit"], row["kind"]) == ("the supply of Rice at Far", "supplier")
    assert (row["now"], row["change"], row["worst_coverage"]) == pytest.approx((27, 18, 1))
    assert [row["coverage"] for row in found["shortages"]] == pytest.approx([0.6] * 3)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("roads", "keys", "alone", "together"),
    [
        ({"a": 3}, {}, {"the road Hub → A": 12}, {}),
        ({"a": 3, "hub": 5}, {}, {}, {"the road Far → Hub": 10, "the road Hub → A": 12}),
        ({}, {"budget": 1000, "shortfall": 0.5}, {"the budget": 1250}, {}),
        ({}, {"ration.most": 300}, {"ration.most for Rice": 200}, {}),
    ],
)
def test_diagnose_finds_the_least_rise_that_gives_a_plan(roads, keys, alone, together, tmp_path):
    found = fx.diagnose(camps(tmp_path, **roads), overrides=keys)
    assert found.run.status == "infeasible"
    assert found.binding.change.to_dict() == pytest.approx(alone)
    assert found.together.change.to_dict() == pytest.approx(together)
    assert all(name in one_line(str(found)) for name in alone | together)


def test_with_all_fed_diagnose_gives_what_a_limit_costs(tmp_path):
    found = fx.diagnose(
        chain(tmp_path, edges="from,to,cost,capacity\nFar,Camp,30,5\nNear,Camp,0,\n")
    )
    assert found.binding[["change", "saving"]].values == pytest.approx(np.array([[10, 700]]), 1e-5)
