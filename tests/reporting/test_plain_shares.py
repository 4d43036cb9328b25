"""A pantry has one yardstick wherever a plan is shown: plain shares."""

from pathlib import Path

import openpyxl
import pytest

import fbdam_xr as fx
from fbdam_xr.printing import percent
from fbdam_xr.reporting.content.shown import Shown
from tests.support import ROOT, one_line

STARTER, EXAMPLE = ROOT / "inputs" / "starter.xlsx", ROOT / "inputs" / "pantry"


@pytest.fixture(scope="module")
def week():
    return fx.solve(STARTER)


@pytest.mark.thorough(usually=0)
def test_a_pantry_is_never_shown_fair_shares(week):
    fx.report(week, "report.html")
    fx.export(week, "plan.xlsx")
    summary = openpyxl.load_workbook("plan.xlsx")["Summary"]
    page = Path("report.html").read_text(encoding="utf-8")
    texts = [
        fx.show(week),
        fx.show(week, household="H06"),
        fx.show(week, item="Spaghetti 500g"),
        page,
        " ".join(str(cell.value) for cell in summary["A"]),
    ]
    for text in texts:
        assert "plain share" in one_line(text).lower()
        assert "fair share" not in one_line(text).lower()
    assert {"fair_share_coverage", "gain_over_fair_shares"} <= set(fx.indicators(week))


@pytest.mark.thorough(usually=2)
@pytest.mark.parametrize("kind", ["plain", "turnout", "amended", "periods"])
def test_a_households_plain_share_is_the_stored_one(week, kind):
    run = {
        "plain": lambda: week,
        "turnout": lambda: fx.solve(STARTER, overrides={"turnout": 6}),
        "amended": lambda: fx.amend(week, absent=["H03"]),
        "periods": lambda: fx.solve(ROOT / "inputs" / "month"),
    }[kind]()
    stored = run.plain_share_coverage
    stored = (stored.mean("period") if "period" in run.dims else stored).dropna("household")
    shown = Shown(run, {}).against_shares.plain_coverage.mean("nutrient")
    assert shown.values == pytest.approx(stored.values)
    said = one_line(fx.show(run, household=stored.household.values[0]))
    assert f"where its plain share would cover {percent(float(stored[0]))}" in said


def test_equity_caps_are_shown_against_the_fair_shares_that_they_limit():
    run = fx.solve(EXAMPLE, EXAMPLE / "six-dials.yaml")
    basket = one_line(fx.show(run, household="H018"))
    assert "against a fair share of" in basket
    assert "plain" not in basket
    assert "fair shares" not in one_line(fx.show(run))
