"""The kind of food says what a date means."""

import datetime

import pytest
import xarray as xr

import fbdam_xr as fx
from tests.support import one_line

FAMILY = 'household,ages\nA,"30, 8 months"\n'
NEVER = ["Infant formula 800g", "Baby food jar 125g", "Deli turkey 9 oz", "Milk 1L", "Zorblax"]
KEEPS = ["Tomato soup 400g", "Rice 1kg", "UHT milk 1L", "Frozen chicken 1kg", "Shampoo"]


def on(day):
    return {"date": day, "days": 1}


@pytest.mark.parametrize("heading", ["Use by", "Best before", "Exp. date", "Sell by", "BBE"])
def test_the_food_decides_and_with_no_date_it_is_today(sheets, heading):
    today = datetime.date.today()
    rows = [f"{name},2,{today - datetime.timedelta(1)}\n{name},1,{today}" for name in NEVER + KEEPS]
    inputs = fx.load(sheets("\n".join([f"product,qty,{heading}", *rows]), FAMILY), "efficiency")
    assert inputs.stock.values.tolist() == [1] * len(NEVER) + [3] * len(KEEPS)
    assert inputs.upper.all()


def test_what_goes_out_past_its_date_is_pointed_out(sheets, tmp_path):
    stock = "product,qty,use by\nTomato soup 400g,2,2026-11-01\nHam 200g,3,2026-11-01\n"
    run = fx.solve(sheets(stock, FAMILY), on("2027-01-05"))
    fx.export(run, "pick.html", paper="pick-list")
    page = (tmp_path / "pick.html").read_text()
    assert "some is past its date (2026-11-01)" in page and "off the shelf: Ham 200g (3)" in page
    assert "off the shelf: Ham 200g (3)" in one_line(fx.show(run))


@pytest.mark.parametrize(
    ("cell", "left"),
    [("12/2026", 0), ("Jan 2027", 4), ("12/31/26", 0), ("n/a", 4), ("03/04/2028", 4)],
)
def test_dates_as_packs_print_them(sheets, cell, left):
    folder = sheets(f"product,qty,exp\nInfant formula 800g,4,{cell}\n", FAMILY)
    assert fx.load(folder, on("2027-01-31")).stock.item() == left


@pytest.mark.parametrize("cell", ["soon", "01/02/2027"])
def test_a_date_that_is_unclear_stops_the_run_only_where_it_matters(sheets, cell):
    stock = "product,qty,exp\n{},4," + cell
    with pytest.raises(fx.InputError, match="row 2"):
        fx.load(sheets(stock.format("Ham 200g"), FAMILY), on("2027-01-15"))
    assert fx.load(sheets(stock.format("Rice 1kg"), FAMILY), on("2027-01-15")).stock.item() == 4


LOTS = """product,qty,best before
Ham 200g,10,2027-01-08
Ham 200g,5,2027-01-20
Tomato soup 400g,20,2027-01-08
Bananas 1kg,20,
Onions 1kg,20,
"""


def stock_after(sheets, run, day, stock="product,qty\nRice 1kg,1\n", **others):
    inputs = fx.carry_over(fx.load(sheets(stock, FAMILY, **others), on(day)), run)
    return inputs, inputs.stock.sum(set(inputs.stock.dims) - {"item"}).to_series()


def test_carried_stock_goes_lot_by_lot_and_fresh_food_has_its_usual_life(sheets):
    first = fx.solve(sheets(LOTS, FAMILY), on("2027-01-05"))
    left = first.leftover.to_series()
    assert left["Ham 200g"] > 5
    assert stock_after(sheets, first, "2027-01-08")[1][left.index].tolist() == left.tolist()
    inputs, stock = stock_after(sheets, first, "2027-01-12")
    assert stock[left.index].tolist() == [5, *left.iloc[1:]]
    second = fx.solve(inputs)
    assert "off the shelf: Ham 200g" in one_line(fx.show(second))
    stock = stock_after(sheets, second, "2027-01-21")[1]
    assert set(stock.index[stock > 0]) == {"Rice 1kg", "Tomato soup 400g", "Onions 1kg"}


PERIODS = "period,date\nw1,2027-01-05\nw2,2027-01-12\nw3,2027-01-26\n"


def test_with_periods(sheets):
    stock = LOTS.replace("best before", "Exp date")
    run = fx.solve(sheets(stock, FAMILY, periods=PERIODS), {"days": 7})
    given = run.allocation.sum("household").to_pandas()
    assert given["Ham 200g"].w2 <= 5 and given["Ham 200g"].w3 == 0
    assert given["Bananas 1kg"].w3 == 0 < given["Onions 1kg"].w3
    assert given["Tomato soup 400g"].w3 > 0
    assert "Some of Tomato soup 400g is past its date" in run.warnings


def test_lots_keep_their_dates_from_one_hand_out_into_periods(sheets):
    first = fx.solve(sheets(LOTS, FAMILY), on("2027-01-01"))
    listed = "product,qty\nHam 200g,0\nTomato soup 400g,0\nBananas 1kg,0\nOnions 1kg,0\n"
    inputs = stock_after(sheets, first, None, listed, periods=PERIODS)[0]
    ham = inputs.stock.sel(item="Ham 200g").sum("period").to_series()
    assert ham[ham > 0].to_dict() == {1: first.leftover[0].item() - 5, 2: 5}


def test_dates_survive_convert(sheets):
    inputs = fx.load(sheets(LOTS.replace("2027", "2127"), FAMILY))
    fx.convert(inputs, "back")
    xr.testing.assert_equal(fx.load("back"), inputs)
