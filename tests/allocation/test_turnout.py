"""A plan for a turnout, from files alone."""

import re

import numpy as np
import pytest
from scipy import stats

import fbdam_xr as fx
from fbdam_xr.allocation.problem.turnout import Turnout
from tests.pantry.cases import CLIENTS, DAY, FORMULA, MILK, RICE, STOCK, frame
from tests.support import SHARED, needs_shared, one_line

SHEETS = {"stock": frame(STOCK), "clients": frame(CLIENTS)}


@pytest.fixture(scope="module")
def plan():
    return fx.solve(SHEETS, overrides={"date": DAY, "turnout": 3, "budget": 6})


def test_what_keeps_has_a_margin_and_what_does_not_a_third_of_it(plan):
    sizes, factor = plan.members.values, plan.supply_factor.to_series()
    mean = sizes.sum() / 2
    deviation = np.sqrt((0.21 * mean) ** 2 + ((sizes - sizes.mean()) ** 2).sum() / 4)
    assert factor[MILK] == pytest.approx(sizes.sum() / (mean + 0.78 * deviation / 3), rel=0.05)
    assert factor[RICE] == pytest.approx(sizes.sum() / (mean + 0.78 * deviation), rel=0.05)
    assert factor[FORMULA] == 1
    assert 0 < plan.total_spent <= 6 and fx.verify(plan) == []
    assert "About 3 households should come" in one_line(fx.show(plan))


@pytest.mark.parametrize("name", ["supply_factor", "purchase", "allocation"])
def test_verify_sees_a_plan_with_more_than_there_is(plan, name):
    assert fx.verify(plan.assign({name: plan[name] * 2}))


@pytest.mark.parametrize(("arrived", "margin"), [(0, 0), (70, 0), (95, 1), (140, 0)])
def test_those_still_to_come_are_a_quantile_of_the_rest(arrived, margin):
    law = stats.logistic(90, 15 * np.sqrt(3) / np.pi)
    beyond = law.sf(90 + 15 * margin)
    expected = law.isf(beyond * law.sf(arrived)) - arrived
    assert Turnout(90, 15, np.ones(1)).still_to_come(arrived, margin) == pytest.approx(expected)


def test_it_is_amended_to_the_real_shelf_and_the_absent_are_not_owed(plan):
    with pytest.raises(fx.InputError, match="does not say who came"):
        fx.carry_over(SHEETS, plan)
    few = fx.amend(plan, absent=["1001", "1002", "1004", "1005"], add=frame("id,ages\nW1,50\n"))
    many = fx.amend(plan, absent="1006")
    assert (
        fx.verify(few) == fx.verify(many) == [] and "more than there was" in many.attrs["warnings"]
    )
    assert (many.allocation.sum("household") <= plan.available + 1e-9).all()
    after = fx.carry_over(fx.load(SHEETS, overrides={"date": "2027-01-07"}), few)
    assert not after.owed.sel(household=["1001", "1002"]).any()


def test_a_household_with_its_parcel_as_it_is_has_no_slip():
    stock = frame("product,qty\nRice 1 kg,8\nPeanut butter 340 g,4\nShampoo,4\n")
    clients = frame("id,ages,notes\n1,30,\n2,30,\n3,30,\n4,30,peanut allergy\n")
    run = fx.solve({"stock": stock, "clients": clients}, overrides={"date": DAY, "parcels": 1})
    page = fx.paper_html(run, "all")
    differs = (run.allocation != run.parcel_content.isel(parcel=0)).any("item")
    assert 0 < page.count('class="slip"') == page.count("see slip") == differs.sum() < 4
    assert "Do not pack:</b> Peanut butter 340 g<" in page and "For Tuesday 2027-01-05" in page


@needs_shared
@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("parcels", [None, 6])
def test_the_busy_pantry_prints_on_40_pages(browser, parcels):
    overrides = {"date": DAY, "turnout": 80, "budget": 200, "parcels": parcels}
    run = fx.solve(SHARED / "cases" / "busy-pantry", overrides=overrides)
    page = browser.new_page()
    page.set_content(fx.paper_html(run, "all"))
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) <= 40
