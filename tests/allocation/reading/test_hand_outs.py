import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.allocation.inputs.schema import inputs_hash
from tests.allocation.ledger import FURTHER, random_case
from tests.support import ROOT, TABLES, write_tables

WEEKS = "period,date\nw1,2027-03-01\nw2,2027-03-08\nw3,2027-03-15\n"
SITES = "site,storage\nDepot,50\nNorth,\n"
AT_NORTH = "household_id,members,site\nH1,1,North\nH2,2,North\nH17,3,North\n"
IN_DEPOT = "item_id,stock,cost,site\noats,9,1.5,Depot\nfish,4,2,Depot\n"
NETWORK = {"sites": SITES, "households": AT_NORTH, "items": IN_DEPOT}


def loaded(tmp_path, overrides=None, **tables):
    return fx.load(write_tables(tmp_path / "case", **tables), overrides=overrides)


def arrivals(inputs, item):
    return inputs.stock.sel(item=item).to_series().loc[lambda amounts: amounts > 0].to_dict()


@pytest.mark.parametrize(
    "date", ["2027-03-08", "8 March 2027", "Mar 2nd, 2027", "20270305", "2027-03-08 09:30"]
)
def test_a_donation_counts_from_the_first_hand_out_after_it(tmp_path, date):
    inputs = loaded(tmp_path, periods=WEEKS, donations=f'item,amount,date\nfish,5,"{date}"\n')
    assert arrivals(inputs, "fish") == {"w1": 4, "w2": 5}


@pytest.mark.parametrize(
    "tables",
    [
        {"periods": "date\n01/03/2027\n02/04/2027\n"},
        {"periods": "period\n01/03/2027\n02/04/2027\n"},
        {"periods": WEEKS, "donations": "item,amount,date\nfish,5,08/03/2027\n"},
        {"periods": WEEKS, "donations": "item,amount,period,use_by\nfish,5,w1,10.03.2027\n"},
        {"periods": WEEKS, "visits": "household,date\nH1,08-03-2027\n"},
    ],
)
def test_an_order_of_day_and_month_that_cannot_be_told_is_refused(tmp_path, tables):
    with pytest.raises(fx.InputError, match=r"row 2: .* day or the month first"):
        loaded(tmp_path, **tables)
    assert loaded(tmp_path, {"read.date_order": "dmy"}, **tables).period_date[0] == "2027-03-01"


def test_dates_and_shelf_lives_become_periods(tmp_path, caplog):
    donations = (
        "item,amount,period,use_by,shelf_life_days\nfish,1,w1,2027-03-14,\nfish,2,w2,2027-04-05,\n"
        "fish,3,w3,2027-03-14,\nfish,5,all,,\nfish,7,w1,,3\n"
    )
    items = "item_id,stock,shelf_life_days,spoilage\noats,,,\nfish,0,15,2%\n"
    inputs = loaded(tmp_path, periods=WEEKS, donations=donations, items=items)
    dated = {("w1", 2): 1, ("w2", 5): 2, ("w1", 1): 7}
    assert arrivals(inputs, "fish") == dated | {(week, np.inf): 5 for week in ("w1", "w2", "w3")}
    assert inputs.shelf_life.values.tolist() == [np.inf, 3]
    assert inputs.spoilage.values.tolist() == [0, 0.02]
    assert "donations.csv, row 4: the food is past" in caplog.text


def test_a_shelf_life_runs_by_the_calendar(tmp_path, caplog):
    """Hand-outs are on Tuesday, Thursday and Tuesday, and fish keeps for four days."""
    donations = (
        "item,amount,date\nfish,1,2027-03-02\nfish,2,2027-02-28\nfish,3,2027-03-05\n"
        "fish,4,2027-03-06\noats,5,2027-02-25\noats,6,2027-02-26\n"
    )
    inputs = loaded(
        tmp_path,
        periods="period,date\na,2027-03-02\nb,2027-03-04\nc,2027-03-09\n",
        items="item_id,stock,shelf_life_days\noats,0,\nfish,0,4\n",
        donations=donations,
    )
    assert inputs.shelf_life.sel(item="fish") == 1
    assert arrivals(inputs, "fish") == {("a", 2): 1, ("a", np.inf): 2, ("c", np.inf): 4}
    assert arrivals(inputs, "oats") == {("a", np.inf): 6}
    assert "row 6: is dated too long before" in caplog.text
    assert "row 4: the food is past" in caplog.text


def test_the_narrowest_row_of_needs_holds_and_factors_multiply(tmp_path):
    head, *rows = TABLES["requirements.csv"].splitlines()
    needs = [f"{head},period,scenario", "H1,iron,1,w2,cold", "H1,iron,2,w2,", "H1,iron,3,,cold"]
    inputs = loaded(
        tmp_path,
        periods=WEEKS,
        scenarios="scenario,probability,needs_factor,donations_factor\nmild,75%,,\ncold,25%,2,0.5\n",
        requirements="\n".join(needs + [f"{row},," for row in rows]),
        donations="item,w2,w3\noats,8,\n",
    )
    assert inputs.requirement.sel(nutrient="iron", household="H1").values.tolist() == [
        [56, 2, 56],
        [6, 2, 6],
    ]
    assert inputs.stock.sel(item="oats").values.tolist() == [[9, 8, 0], [9, 4, 0]]
    assert inputs.probability.values.tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    "visits",
    [
        "household,period\nH1,w1\nH1,w3\n",
        "household,period,comes\nH1,w2,no\n",
        "household,date\nH1,2027-03-03\nH1,2027-03-21\nH1,2027-03-22\n",
        "household,W1,W2,W3,Notes\nH1,x,,x,ill\nH2,yes,yes,yes,\n",
        "household,1 Mar 2027,15 Mar 2027\nH1,x,x\n",
    ],
)
def test_visits_in_each_layout(tmp_path, visits):
    comes = loaded(tmp_path, periods=WEEKS, visits=visits).attendance
    assert comes.T.values.tolist() == [[1, 0, 1], [1, 1, 1], [1, 1, 1]]


def test_an_optional_table_with_no_rows_is_no_table(tmp_path, folder):
    empty = {"donations": "item,amount\n", "owed": "household,owed\n", "transfers": "from,to\n"}
    assert inputs_hash(fx.load(write_tables(tmp_path / "b", **empty))) == inputs_hash(
        fx.load(folder)
    )


def test_a_network_in_kilograms(tmp_path):
    items = "item_id,stock,pack_g,site\noats,9,500,Depot\nfish,4,120,North\n"
    transfers = "from,to,cost_per_kg,capacity_kg\nDepot,North,0.1,40\n"
    inputs = loaded(
        tmp_path,
        **NETWORK | {"items": items, "transfers": transfers, "sites": "site\nDepot\nNorth\n"},
    )
    assert inputs.stock.values.tolist() == [[9, 0], [0, 4]]
    assert inputs.bulk.values.tolist() == [0.5, 0.12]
    assert inputs.buys.values.tolist() == [1, 0]  # the site with no households
    assert inputs.transfer_capacity.to_series().to_dict() == {"Depot to North": 40}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"periods": "period,date\na,2027-03-08\nb,2027-03-01\n"}, "row 3: .* not after"),
        ({"periods": "period,budget\nw1,5\n"}, "Set periods.budget"),
        ({"periods": "period\n"}, "has no rows"),
        (NETWORK | {"sites": "site\n"}, "has no rows"),
        ({"periods": "period,storage_kg\nw1,1\n", "items": "item_id,stock\n"}, "has no rows"),
        ({"periods": "period,storag\nw1,5\n"}, 'Did you mean "storage"'),
        ({"periods": WEEKS, "donations": "item,amount,period\nfish,5,\n"}, "no period or date"),
        ({"periods": WEEKS, "donations": "item,amount,period\nfish,5,w4\n"}, "not in periods.csv"),
        (
            {"periods": WEEKS, "items": "item_id,stock,shelf_life\noats,1,7\nfish,1,\n"},
            "may say how long each keeps",
        ),
        (
            {"periods": WEEKS, "items": "item_id,stock,period\noats,1,w2\nfish,1,w1\n"},
            "cannot differ",
        ),
        ({"periods": "period\nw1\n", "visits": "household,date\nH1,2027-03-01\n"}, "have dates"),
        ({"donations": "item,amount,period\nfish,5,w1\n"}, "Add a table periods"),
        ({"periods": WEEKS, "visits": "household,w1,ww2\nH1,x,x\n"}, 'column "ww2": is not in'),
        ({"periods": WEEKS, "visits": "household,period,absent\nH1,w2,yes\n"}, "a column comes"),
        ({"periods": WEEKS, "items": "item_id,stock,Spoilage %\noats,1,1\nfish,1,\n"}, "like 5%"),
        ({"periods": WEEKS, "donations": "item,amount,week,Exp date\nfish,5,w1,1\n"}, "not a date"),
        ({"periods": WEEKS, "donations": "item,amount,week,unit\nfish,5,w1,g\n"}, "own unit"),
        (
            {"periods": WEEKS, "donations": "item,qty,week,date\nfish,5,w1,20270315\n"},
            "another period",
        ),
        ({"visits": "household,period\nH1,w1\n"}, "needs a table of periods"),
        ({"scenarios": "scenario,probability\na,0.5\nb,0.4\n"}, "sums to 0.9"),
        ({"scenarios": "scenario,donations_factor\na,1\nb,0.4\n"}, "nothing to scale"),
        ({"sites": SITES}, "households.csv: has no column site"),
        (NETWORK | {"items": TABLES["items.csv"]}, "items.csv: has no column site"),
        (NETWORK | {"transfers": "from,to\nDepot,Nort\n"}, 'Did you mean "North"'),
        (NETWORK | {"transfers": "from,to,capacity_kg\nDepot,North,1\n"}, "kilograms, and storage"),
        ({"transfers": "from,to\nDepot,North\n"}, "needs a table sites"),
        ({"absorption": "nutrient,intake,absorbed\niron,1,0.2\niron,2,0.9\n"}, "row 2: .* concave"),
        ({"absorption": "nutrient,intake,absorbed\niron,1,0.8\niron,2,0.7\n"}, "falls after"),
        ({"absorption": "nutrient,intake,absorbed,ceiling\niron,1,1,2\n"}, "either a ceiling"),
        ({"bioavailability": "item,nutrient,factor\noats,irn,1\n"}, 'Did you mean "iron"'),
    ],
)
def test_bad_tables_name_the_place_and_the_cause(tmp_path, tables, message):
    with pytest.raises(fx.InputError, match=message):
        loaded(tmp_path, **tables)


def test_without_the_new_tables_their_columns_only_describe(tmp_path):
    items = "item_id,stock,shelf_life,storage,spoilage,lot\noats,9,7,dry,1,A\nfish,4,x,cold,0,B\n"
    households = "household_id,members,site,owed\nH1,1,N,3\nH2,2,S,0\nH17,3,N,0\n"
    folder = write_tables(tmp_path / "case", items=items, households=households)
    run = fx.solve(folder, output="run.nc")
    assert {"shelf_life", "storage", "spoilage", "lot", "site", "owed"} <= run.coords.keys()
    assert run.inputs_hash == fx.solve(fx.load(folder).reset_coords(drop=True)).inputs_hash
    assert "periods" not in run.policy
    assert fx.verify("run.nc") == []
    assert fx.carry_over(folder, run).household_owed.values.tolist() == ["3", "0", "0"]


@pytest.mark.thorough(usually=2)
@pytest.mark.parametrize("target", ["tables", "book.xlsx", "inputs.nc"])
@pytest.mark.parametrize("case", ["month", 1, 6])
def test_convert_loses_nothing(case, target):
    source = ROOT / "inputs" / "month"
    if case != "month":
        source = random_case(case, FURTHER[case == 6 :])[0].assign(
            owed=("household", [0.5, -0.25, 0, 1]),
            bioavailability=("item", [0.5, 1, 2]),
            absorption_ceiling=("nutrient", [2, np.nan]),
            curve_intake=(("nutrient", "point"), [[np.nan] * 2, [1, 2]]),
            curve_absorbed=(("nutrient", "point"), [[np.nan] * 2, [0.7, 1]]),
        )
    fx.convert(source, target)
    before, after = fx.load(source), fx.load(target)
    xr.testing.assert_equal(before.reset_coords(drop=True), after.reset_coords(drop=True))
    assert inputs_hash(before) == inputs_hash(after)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(stock=x.stock.isel(site=0, drop=True)), "not along site"),
        (lambda x: x.drop_vars("household_site"), "no coordinate household_site"),
        (lambda x: x.assign(attendance=x.attendance / 2), "neither 0 nor 1"),
        (lambda x: x.assign(attendance=0), "no household comes"),
        (lambda x: x.assign(shelf_life=1.5), 'item "i0": shelf_life is not'),
        (lambda x: x.assign_coords(life=[0, 3]), "whole numbers of periods"),
        (lambda x: x.isel(scenario=0, drop=True), "probability has no meaning"),
    ],
)
def test_a_bad_dataset_is_refused(change, message):
    with pytest.raises(fx.InputError, match=message):
        fx.load(change(random_case(1, FURTHER)[0]))


def test_a_lack_of_equipment_need_not_meet_each_of_its_tags(caplog):
    """No item of the example needs an oven, and `no cooker` still rules out what needs a hob."""
    data = fx.load(ROOT / "inputs" / "month")
    assert not data.upper.sel(household="H04", item="Rice").any()
    assert "No item is ruled out" not in caplog.text
