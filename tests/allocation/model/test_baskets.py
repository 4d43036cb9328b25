"""The preset `pantry`. Plain shares and coverage are worked out here, from the packs."""

import json

import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.support import (
    ROOT,
    SHARED,
    cli,
    dataset,
    make_case,
    needs_shared,
    one_line,
    random_inputs,
    script,
    with_limits,
    write_sheets,
)

STOCK = """product,qty,price
Spaghetti 500g,30,0.9
Baked beans 415g,40,0.8
Corn flakes 375g,6,1.9
UHT whole milk 1L,20,1
Tuna in brine 145g,12,
Apples loose,7.3 kg,
Gluten free pasta 500g,3,
Halal chicken luncheon 340g,2,
Aptamil first infant milk 800g,3,0.01
Pampers nappies size 4,2,
Sanitary towels,9,
Toilet roll 4 pack,7,
PG Tips 80 tea bags,4,
Dog food 400g,5,
Zzyzx,8,
"""
CLIENTS = """household,ages,notes
A,"30F, 4 months",
B,70M,
C,"40M, 41F, 15F, 12M, 9M, 7F",halal
D,25M,coeliac
E,"60F, 62M",has a dog
F,"33M, 2M",nut allergy
"""


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    folder = write_sheets(tmp_path_factory.mktemp("week"), STOCK, CLIENTS)
    return fx.solve(folder, "pantry", overrides={"budget": 25, "currency": "£"})


def served(run, word):
    item = next(label for label in run["item"].values if word in label)
    return {k: v for k, v in run.allocation.sel(item=item).to_series().items() if v}


def test_baby_food_waits_for_weaning_and_pet_food_for_a_pet(tmp_path):
    stock = "product,qty\nBaby food jar 125g,6\nCat food 400g,2\nPampers Baby Dry size 4 44pk,2\n"
    clients = 'household,ages,notes\nA,"30, 2 months",allergic to cats\nB,"30, 8 months",\n'
    clients += 'C,"30, 2",peanut allergy; has a cat\n'
    run = fx.solve(write_sheets(tmp_path, f"{stock}Rice 1kg,9\n", clients), "pantry")
    assert served(run, "Baby food").keys() == {"B"}
    assert served(run, "Cat food").keys() == {"C"}
    assert served(run, "size 4").keys() == {"B", "C"}


def test_special_products_reach_only_those_they_are_for(week):
    assert served(week, "infant milk") == {"A": 2}  # a third tin is more than a week's
    assert served(week, "nappies") == {"F": 2}  # size 4 is too large at 4 months
    assert served(week, "Gluten free") == {"D": 2}  # a third is more than a fair share
    assert served(week, "Halal") == {"C": 2}
    assert served(week, "Dog") == {"E": 4}  # two for each person
    assert served(week, "Sanitary").keys() == {"A", "C"}
    assert week.purchase.sel(item="Aptamil first infant milk 800g") == 0
    assert "Infant formula" in week.warnings


def test_what_feeds_nobody_goes_round_before_anybody_has_two(week):
    assert sorted(served(week, "Toilet").values()) == [1, 1, 1, 1, 1, 2]
    assert list(served(week, "tea bags").values()) == [1] * 4
    assert served(week, "Zzyzx").keys() == {"A", "B", "E"}  # it may hold anything


def test_loose_food_is_weighed_in_steps(week):
    apples = served(week, "Apples")
    assert sum(apples.values()) == 7.25
    assert all(4 * kilograms % 1 == 0 for kilograms in apples.values())


@needs_shared
@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("households", "flags"), [(30, ["--seed=2"]), (100, []), (60, ["--items=300"])]
)
def test_nobody_is_worse_off_and_people_are_better_fed(tmp_path, monkeypatch, households, flags):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    run = fx.solve(make_case(tmp_path / "case", households, *flags), "pantry")
    covered, plain, loss, energy = script("benchmark_pantry").against_plain(run)
    assert (run.engine, float(run.total_spent) > 0) == ("block", True)
    assert (covered, plain) == pytest.approx(
        (float(run.coverage_per_person), float(run.plain_coverage_per_person))
    )
    assert covered > plain + 0.01
    assert loss <= 0.005 and energy >= 0.9
    assert run.bound >= float((run.coverage * run.members).sum())
    takes = (run.upper > 0) * run.members
    assert (
        run.allocation <= np.ceil(2 * run.available * takes / takes.sum("household") - 1e-9)
    ).all()


@needs_shared
@pytest.mark.thorough(usually=0)
def test_the_workbook_as_typed():
    run = fx.solve(SHARED / "cases" / "as-typed" / "pantry.xlsx", "pantry")
    assert served(run, "Aptamil").keys() == {"C1017", "C1063", "C1070", "C1126", "C1134", "C1135"}
    notes = run.notes.to_series().str.lower()
    assert notes[list(served(run, "Halal"))].str.contains("halal").all()
    assert notes[list(served(run, "Gluten free"))].str.contains("no gluten").all()
    assert not run.leftover.sel(
        item=["Toilet roll 4 pack", "Shower gel 250ml", "Sanitary towels"]
    ).any()
    assert not run.below_plain_share.any()


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(24))
def test_it_has_a_plan_whenever_the_bounds_do_and_both_engines_agree(seed):
    inputs = random_inputs(seed)
    inputs = with_limits(inputs).assign(lower=0 * inputs.lower) if seed % 3 == 2 else inputs
    inputs["divisible"] = ("item", [0, seed % 2, 0])
    keys = {"budget": [0, 3, 40][seed // 3 % 3], "solver.gap": 1e-6}
    keys |= {"units": "continuous"} if seed % 4 == 3 else {}
    if fx.solve(inputs, {"budget": keys["budget"], "units": "rounded"}).status == "infeasible":
        assert fx.solve(inputs, "pantry", overrides=keys).status == "infeasible"
        return
    block, highs = (
        fx.solve(inputs, "pantry", overrides=keys | {"solver.engine": e}) for e in ("auto", "highs")
    )
    assert {block.status, highs.status} <= {"optimal", "feasible"}
    assert block.bound == pytest.approx(highs.bound, abs=1e-4)
    if np.allclose(block.purchase, highs.purchase):
        assert block.objective == pytest.approx(highs.objective, abs=1e-4)


def test_the_floor_keeps_food_with_the_family_that_the_sum_would_take_it_from():
    inputs = dataset([10], [[1]], [[5, 40]], [1, 4], divisible=[1])
    assert fx.solve(inputs).allocation.values.ravel() == pytest.approx([5, 5])
    run = fx.solve(inputs, {"baskets": {"least_coverage": 0.9}})
    assert run.allocation.values.ravel() == pytest.approx([2.8, 7.2], abs=1e-4)
    m = fx.build_model(inputs, {"baskets": {"least_coverage": 0.9}})
    m.solve("highs", output_flag=False)
    assert m.objective.value == pytest.approx(run.objective)


def test_where_packs_are_too_few_the_households_are_named():
    run = fx.solve(dataset([1], [[5]], [[9, 9]], [1, 1]), "pantry")
    (short,) = run.household.values[run.allocation.values[0] == 0]
    assert f"against plain shares to 1 household ({short})." in one_line(fx.show(run))
    hidden = run.assign(below_plain_share=0 * run.below_plain_share)
    assert "baskets.least_coverage" in [breach.rule for breach in fx.verify(hidden)]


def test_a_glut_stays_on_the_shelf_unless_it_is_near_its_date(tmp_path):
    stock = (
        "product,qty,best before\nTomato soup 400g,58,2027-06-01\nChicken soup "
        "400g,30,2027-06-01\nChicken soup 400g,28,2027-01-09\n"
    )
    folder = write_sheets(tmp_path / "glut", stock, 'household,ages\nA,"30, 31"\n')
    run = fx.solve(folder, "pantry", overrides={"date": "2027-01-05"})
    assert run.allocation.values.ravel().tolist() == [11, 21]  # 300 g a day each, rounded up
    fx.export(run, "pick.html", paper="pick-list")
    assert "earliest date first (2027-01-09)" in (tmp_path / "pick.html").read_text()


def test_columns_come_before_the_catalogue(tmp_path):
    stock = (
        "product,qty,only for,portion\nPampers nappies,6,all,\nPorridge oats "
        "500g,9,65+,2\nRice 1kg,4,astronauts,\n"
    )
    run = fx.solve(write_sheets(tmp_path / "own", stock, CLIENTS), "pantry")
    assert len(served(run, "nappies")) == 6
    assert served(run, "oats") == {"B": 2}
    assert not served(run, "Rice")
    assert '\\"Rice 1kg\\" (astronauts)' in run.warnings


def test_sodium_is_reported_and_can_be_limited(week, tmp_path):
    assert week.sodium_in_unit.sel(item="Baked beans 415g") == pytest.approx(1424, rel=0.01)
    assert "mg of sodium" in fx.show(week)
    folder = write_sheets(tmp_path / "salt", STOCK, CLIENTS)
    (folder / "nutrients.csv").write_text("nutrient_id,daily_limit\nsodium_mg,500\n")
    run = fx.solve(folder, "pantry")
    assert (
        xr.dot(run.sodium_in_unit.fillna(0), run.allocation, dim="item") <= 3500 * run.members
    ).all()
    assert json.loads(run.lowered)[0]["rule"] == "baskets"


@pytest.mark.parametrize(
    ("rule", "item", "giver", "taker", "count"),
    [
        ("only for", "Aptamil first infant milk 800g", "A", "B", 1),
        ("baskets.even", "Toilet roll 4 pack", "B", "D", 1),
        ("baskets.portions", "Baked beans 415g", "C", "B", 8),
        ("baskets.most_of_share", "Spaghetti 500g", "C", "B", 6),
        ("baskets.least_energy", "Spaghetti 500g", "C", "E", 8),
        ("whole units", "Apples loose", "C", "B", 0.1),
    ],
)
def test_verify_checks_each_rule(week, rule, item, giver, taker, count):
    run = week.copy(deep=True)
    run.allocation.loc[item, [giver, taker]] += [-count, count]
    assert rule in [breach.rule for breach in fx.verify(run)]


def test_staff_read_plain_words(week, tmp_path):
    summary = one_line(fx.show(week))
    assert summary.startswith(
        f"The baskets cover {float(week.coverage_per_person):.1%} of each person's needs"
    )
    assert all(
        text in summary
        for text in ("Vitamin D", "of £25.00", "of the best possible", "5 or more people")
    )
    assert not any(
        word in summary for word in ("vitamin_d", "dial", "utility", "slack", "not proved")
    )
    fx.export(week, "slips.html")
    slips = (tmp_path / "slips.html").read_text(encoding="utf-8")
    assert "2 people: 1 adult, 1 child (4 mo)" in slips
    assert "Must not have: nuts and peanuts." in slips
    assert "<i>g</i> <span>Apples loose" in slips


def test_a_policy_starts_from_the_preset_and_keeps_the_budget(folder):
    policy = fx.Policy(based_on="pantry", baskets={"least_energy": 0.8}, objective="nash")
    assert (policy.baskets.least_energy, policy.baskets.most_of_share) == (0.8, 2)
    assert (policy.objective.kind, policy.objective.per) == ("nash", "person")
    assert fx.Policy(based_on="pantry", baskets=None).baskets == fx.Policy().baskets
    with pytest.raises(fx.InputError, match='Did you mean "pantry"'):
        fx.Policy(based_on="pantri")
    assert "--policy pantry" in one_line(cli("solve", folder, "-o", "run.nc").stdout)
    (folder / "policy.yaml").write_text("budget: 7\nequity: {item: 0}")
    kept = json.loads(fx.load(folder, "pantry").policy)
    assert (kept["budget"], kept["equity"]["item"]) == (7, None)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    "keys",
    [
        {"units": "whole"},
        {"equity.item": 0.6, "adequacy.household": 0.7},
        {"objective": "nash"},
        {"objective": "max_min"},
        {"objective": "leximin"},
        {"adequacy.minimum": 0.05},
        {"measure": "coverage", "adequacy.household": 0.5},
        {"fairness.jain": 0.9},
    ],
    ids=str,
)
def test_any_key_can_be_set_on_the_example(keys):
    run = fx.solve(ROOT / "inputs" / "starter.xlsx", overrides=keys | {"solver.time_limit": 60})
    assert run.status in ("optimal", "feasible")
    assert (run.allocation <= run.most_portion).all()


@pytest.mark.thorough(usually=0)
def test_each_week_of_a_month_keeps_the_rules():
    run = fx.solve(ROOT / "inputs" / "month")
    assert run.status in ("optimal", "feasible")
    assert float(run.worst_loss) < 0.005
    assert run.coverage_per_person > run.plain_coverage_per_person
