"""A food bank's cases among its agencies, against shares that are worked out here."""

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from fbdam_xr.nutrition.notes import NoteReader
from tests.support import SHARED, cli, needs_shared, one_line, write_sheets

FORTY = SHARED / "cases" / "forty-pantries"
STOCK = (
    "product,qty,unit\nRice 24/2 lb,200,case\nPork chops 8/5 lb,100,case\nMilk 4/1 gal,60,case\n"
)
AGENCIES = "Agency,People served,Notes\nNorth,500,{}\nSouth,300,\nEast,200,\n"
RICE, PORK, MILK = "Rice 24/2 lb", "Pork chops 8/5 lb", "Milk 4/1 gal"


def solved(tmp_path, stock=STOCK, agencies=AGENCIES.format(""), policy=None, **keys):  # noqa: B008
    run = fx.solve(write_sheets(tmp_path / "bank", stock, agencies), policy, overrides=keys)
    assert run.status != "rejected" and fx.verify(run) == []
    return run


@pytest.mark.thorough(usually=1)
@needs_shared
@pytest.mark.parametrize("policy", [None, "agencies", "pantry"])
def test_forty_pantries_get_whole_cases_in_proportion(policy):
    run, clients = fx.solve(FORTY, policy), pd.read_csv(FORTY / "clients.csv", index_col=0)
    x, people = run.allocation.to_pandas(), clients[["Adults", "Children", "Seniors"]].sum(axis=1)
    stock = pd.read_csv(FORTY / "stock.csv", index_col=0).qty
    assert (x % 1 == 0).all(axis=None) and (x.sum() > 0).all() and (x.sum(axis=1) == stock).all()
    assert run.worst_loss <= 0.005 and fx.verify(run) == []
    takers = people.mask(people.index == "P03", 0).mask(people.index == "P05", 0.7 * people)
    assert (
        0
        < run.upper.sel(item="Frozen chicken 8/5 lb", household="P05")
        == np.ceil(100 * takers["P05"] / takers.sum())
    )
    if policy != "pantry":
        for item in ("Rice 24/2 lb", "Corn 24/15 oz", "Cornflakes 12/18 oz"):
            share = (stock[item] * people / people.sum()).drop(["P03", "P05"])
            got = x.loc[item, share.index]
            assert ((np.floor(0.89 * share) <= got) & (got <= np.ceil(1.11 * share))).all()
    said = one_line(fx.show(run))
    assert f"100 to 249 people {people.between(100, 249).sum()} " in said and "Agency for" in said


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("policy", ["agencies", "efficiency"])
@pytest.mark.parametrize(
    "note", ["40% of clients halal", "No pork (40%)", "25% halal and 15% kosher"]
)
def test_a_diet_for_some_limits_a_product_to_the_others_share(tmp_path, note, policy):
    run = solved(tmp_path, agencies=AGENCIES.format(note), policy=policy)
    assert run.upper.sel(item=PORK, household="North") == np.ceil(100 * 300 / 800)
    assert run.upper.sel(item=RICE, household="North") == np.inf
    if policy == "agencies":
        assert 0.9 * 37.5 - 1 <= run.allocation.sel(item=PORK, household="North") <= 38
    assert fx.load(run).upper.variable.equals(run.upper.variable)


def test_in_a_family_a_diet_for_some_holds_for_all(tmp_path):
    families = "household,people,notes\nA,4,50% halal\nB,2,\n"
    inputs = fx.load(write_sheets(tmp_path / "pantry", STOCK, families))
    assert inputs.upper.sel(item=PORK).values.tolist() == [0, np.inf]


@pytest.mark.parametrize(
    ("note", "words"),
    [
        ("about 30 percent of our families are vegetarian", "vegetarian for 30%"),
        (
            "no fridge; 12.5% nut and egg allergy",
            "no fridge; egg allergy for 12.5%; nut allergy for 12.5%",
        ),
        ("10% milk allergy, halal", "halal; milk allergy for 10%"),
        ("100% halal", "halal"),
        ("allergic to 2% milk", "milk allergy"),
        ("between 20% - 40% halal", "halal"),
    ],
)
def test_a_part_is_read_and_reads_back(note, words):
    assert NoteReader().read(note).in_words() == words == NoteReader().read(words).in_words()


def test_layers_stay_whole(tmp_path):
    stock = "product,qty,unit,Cases per layer\nRice 24/2 lb,205,case,10\nTuna 48/5 oz,101,case,\n"
    x = solved(tmp_path, stock).allocation.to_pandas()
    assert (x.loc[RICE] % 10 == 0).all() and x.sum(axis=1).tolist() == [200, 101]
    assert (abs(x.loc[RICE] - [100, 60, 40]) <= 10).all()


def test_limits_on_weight_and_chilled_space_pass_the_rest_to_the_others(tmp_path):
    agencies = "Pantry,People,Max load (lb),Chilled space (lb)\n"
    agencies += "North,500,,400\nSouth,300,2000,\nEast,200,,\n"
    run = solved(tmp_path, agencies=agencies)
    x = run.allocation.to_pandas()
    pounds = x.mul([48, 40, run.pack_g.sel(item=MILK).item() / 453.59237], axis=0)
    assert 300 < pounds.loc[[PORK, MILK], "North"].sum() <= 400
    assert 1800 < pounds["South"].sum() <= 2000 and (x["South"] > 0).all()
    assert x.loc[RICE, "North"] >= 100 and run.total_undistributed == 0


def test_a_least_share_that_is_missed_fails_verification(tmp_path):
    run = solved(tmp_path)
    x = run.allocation.copy()
    x.loc[RICE] = [112, 60, 28]
    assert "baskets.least_of_share" in [b.rule for b in fx.verify(run.assign(allocation=x))]


def test_an_order_sheet_is_that_pantrys_stock(tmp_path):
    stock = (
        "Item,Cases,Pack,Size,Allergens,Best by\nGranola,40,12,18 oz,peanuts,2099-03-01\n"
        "Black beans,80,24,15 oz,,\n=Rice 24/2 lb,20,,,,\n"
    )
    agencies = "Agency,People\nSt. Ann's / East,500\nst ann s East,300\n../West,200\n"
    fx.save(bank := solved(tmp_path, stock, agencies), "bank.nc")
    assert cli("export", "bank.nc", "out").exit_code == 0
    sheets = sorted(path.name for path in (tmp_path / "out" / "orders").iterdir())
    assert sheets == ["St_Ann_s_East.csv", "_West.csv", "st_ann_s_East (2).csv"]
    clients = pd.DataFrame(
        {"household": ["A", "B"], "ages": ["30", "41"], "notes": ["peanut allergy", ""]}
    )
    inputs = fx.load({"stock": tmp_path / "out" / "orders" / "_West.csv", "clients": clients})
    sent = bank.allocation.sel(household="../West")
    assert inputs.stock.to_series().equals(sent.to_series().rename("stock"))
    assert inputs.pack_g.values == pytest.approx(bank.pack_g.values)
    assert inputs.upper.sel(item="Granola").values.tolist() == [0, np.inf]
    assert inputs.earliest_date.sel(item="Granola") == "2099-03-01"
    assert (fx.solve(inputs, "pantry").allocation % 1 > 0).any()  # the pantry opens the cases


@needs_shared
def test_one_of_the_forty_reads_its_order_into_its_record(tmp_path):
    fx.export(run := fx.solve(FORTY, "agencies"), "out")
    pantry = fx.Pantry("p02")
    pantry.add({"stock": tmp_path / "out" / "orders" / "P02.csv"})
    sent = run.allocation.sel(household="P02").to_series()
    assert pantry.stock().set_index("product").amount.to_dict() == sent[sent > 0].to_dict()
