"""The right values of ../shared/cases/sheets, as each one's EXPECT.md gives them."""

import pytest

import fbdam_xr as fx
from tests.support import SHARED, needs_shared

pytestmark = needs_shared
SHEETS = SHARED / "cases" / "sheets"

MEMBERS = {
    "age-group-count-headings": [4, 3],
    "ages-in-words": [5, 3, 2, 1],
    "count-columns-unread": [4, 1, 2],
    "county-column": [2, 1],
    "household-on-first-row": [3, 2],
    "member-rows-taken-for-households": [3, 1],
    "numbered-member-columns": [3, 1],
    "people-in-words": [1, 3],
    "pregnant-counted-twice": [4, 3],
    "question-headings": [4, 1],
    "sex-hint-reversed": [2, 1],
    "size-in-words": [1, 4, 8],
    "surname-as-household": [4, 1, 2],
}
SOMEBODY = {
    "ages-in-words": "28; 6 months",
    "numbered-member-columns": "female 34; female 8; male 5 months",
    "people-in-words": "female 31; male 7; female 5 months",
    "question-headings": "2 x 19-70; 2 x 1-18",
    "sex-hint-reversed": "female 36; male 8",
    "size-in-words": "2 x 19-70; female 3; male 9 months",
}
GRAMS = {
    "can-size-codes": [10_206, 18_030, 10_886],
    "case-weight-times-pack": [10_206, 10_886],
    "line-weight-as-pack": [425, 907, 454, 998],
    "number-in-name-multiplies": [11_700, 6_580, float("nan")],
    "uom-column": [10_206, 453.6],
}
STOCK = {
    "expiry-heading-unread": [0, 6],
    "gone-stock-counted": [12, 0],
    "stock-movements-added": [17, 24, 6],
}


@pytest.mark.parametrize("case", MEMBERS)
def test_people(case):
    inputs = fx.load(SHEETS / case)
    assert inputs.members.values.tolist() == MEMBERS[case]
    assert case not in SOMEBODY or SOMEBODY[case] in inputs.people_by_age


@pytest.mark.parametrize("case", GRAMS)
def test_weights(case):
    assert fx.load(SHEETS / case).pack_g.values == pytest.approx(GRAMS[case], rel=0.01, nan_ok=True)


@pytest.mark.parametrize("case", STOCK)
def test_stock(case):
    assert fx.load(SHEETS / case).stock.values.tolist() == STOCK[case]


def test_an_allergy_under_any_heading():
    upper = fx.load(SHEETS / "allergy-in-unread-column").upper.to_pandas()
    assert upper.loc["Peanut butter 340g", "1"] == upper.loc["Pasta 500g", "3"] == 0


def test_containers():
    inputs = fx.load(SHEETS / "container-ignored")
    assert inputs.content.sel(nutrient="energy_kcal")[:2].values == pytest.approx(
        [2320, 1650], 0.01
    )
    assert inputs.upper.sel(household="H2", item=["corn", "chicken"]).all()
    assert not fx.load(SHEETS / "empty-boxes-as-food").content[0].any()


def test_remarks_in_place_of_a_signature():
    case = SHEETS / "no-show-in-signature"
    run = fx.amend(fx.solve(case / "in", "pantry"), handed_out=case / "sign-off.csv")
    assert (run.allocation.sum("item") > 0).values.tolist() == [True, False, True]
    assert any("left the beans" in warning for warning in run.fbdam.warnings)


def test_a_year_is_no_count():
    with pytest.raises(fx.InputError, match='row 3: with children "2019"'):
        fx.load(SHEETS / "year-as-count")


@pytest.mark.parametrize("case", ["busy-pantry", "as-typed/pantry.xlsx"])
def test_an_ordinary_sheet_draws_no_question(case):
    assert fx.load(SHARED / "cases" / case).sizes["household"] >= 120
