"""The allocation cases in ../shared/cases, against the values in their EXPECT.md."""

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import SHARED, cli, needs_shared

pytestmark = needs_shared
CASES = SHARED / "cases"


def daily_energy(inputs):
    return inputs.requirement.sel(nutrient="energy_kcal") / 7


@pytest.mark.parametrize(
    ("case", "figure", "right"),
    [
        ("age-range-forms", lambda d: daily_energy(d)[0], 1900),
        ("age-range-forms", lambda d: daily_energy(d)[2] - daily_energy(d)[3], 0),
        ("months-as-m", daily_energy, [966.7, 1216.7]),
        ("case-pack-ignored", lambda d: d.pack_g, [10886.2, 10886.2]),
        ("edible-portion", lambda d: d.content[:, 0], [569.6, 343.1, 1258.4]),
        ("head-age-with-size", lambda d: d.members, [6, 4, 1]),
        ("pack-sizes", lambda d: d.pack_g, [10546.0, 5443.1, 1600, 750, 276, 1030]),
        ("stock-lots", lambda d: d.stock, [13, 6, 2, 3]),
        ("survey-headings", lambda d: d.members, [3, 2]),
        ("visit-rows", lambda d: d.members, [1]),
        ("fdc-nutrient-numbers", lambda d: d.content[0], [360, 7]),
        ("off-gram-columns", lambda d: d.content[0], [120, 120, 2]),
        ("table-energy-dropped", lambda d: d.content[0], [360, 7, 1.5, 2]),
        ("table-extra-rows", lambda d: d.content[:, 0], [360, 700]),
        (
            "table-trace-marks",
            lambda d: d.content.values.ravel(),
            [890, 0, 0, 0, 0.4, 120, 5, 2, 0, 0.25],
        ),
    ],
)
def test_a_case_gives_its_right_value(case, figure, right):
    assert np.asarray(figure(fx.load(CASES / case))) == pytest.approx(right, abs=0.06)


def test_a_range_from_months_to_years():
    inputs = fx.load(CASES / "age-range-forms")
    # The months from 6 to 215, at the planning figures for 6-11 months, 1-3, 4-8, 9-13 and 14-18.
    mean = np.average([700, 1100, 1450, 1900, 2350], weights=[6, 36, 60, 60, 48])
    assert daily_energy(inputs)[1] == pytest.approx(mean)


def test_intakes_with_no_units():
    result = cli("check", CASES / "intakes-no-units")
    assert result.exit_code == 2 and "calcium_mg" in result.stderr


def test_coded_sex():
    assert cli("check", CASES / "coded-sex").exit_code == 2
    codes = {"roster.sex_codes": {0: "F", 1: "M"}}
    assert fx.load(CASES / "coded-sex", overrides=codes).members.item() == 3


def test_a_null_budget_is_refused_until_it_is_set():
    scenario = CASES / "reference-null-budget" / "scenario.yaml"
    with pytest.raises(fx.InputError, match="has no budget"):
        fx.load(scenario)
    assert fx.solve(scenario, overrides={"budget": 0}).objective == pytest.approx(2)


def test_a_workbook_as_a_pantry_typed_it():
    result = cli("solve", CASES / "as-typed" / "pantry.xlsx", "-o", "run.nc")
    assert result.exit_code == 0 and cli("verify", "run.nc").exit_code == 0
    run = fx.open_run("run.nc")
    assert (run.sizes["household"], run.members.sum()) == (150, 353)
    assert set(run.match.values) <= {"sure", "likely"}

    def items(*words):
        return [next(label for label in run["item"].values if word in label) for word in words]

    loose = items("Potatoes (", "Onions", "Apples")
    nothing = [*loose, *items("Toilet", "nappies", "Sanitary", "Shower")]
    assert (run.content.sel(item=nothing) == 0).all()
    assert run.leftover.sel(item=loose).max() < 1e-3
    assert len([line for line in result.stderr.splitlines() if "Onions" in line]) == 1

    suits = {
        "halal": (
            ["Halal chicken", "Tuna", "baked beans"],
            ["Spam", "Hot dogs", "corned", "curry"],
        ),
        "vegetarian": (["baked beans", "Veg soup", "Eggs"], ["Tuna", "Chicken noodle", "Halal"]),
        "vegan": (["Oat drink", "Chickpeas"], ["Custard 4", "Eggs", "Mac &", "cream of tomato"]),
        "no gluten": (["Gluten free", "Long grain"], ["Penne", "Weetabix", "Corn Flakes", "bread"]),
        "nut allergy": (["Long grain"], ["Peanut"]),
        "egg allergy": (["Long grain"], ["Eggs", "Chicken noodle"]),
        "lactose intolerant": (["Oat drink"], ["semi", "Marvel", "rice pudding"]),
        "no pork": (["corned", "Halal"], ["Spam", "Hot dogs"]),
        "dislikes fish": (["Spam"], ["Tuna", "Sardines", "salmon"]),
        "no cooker": (["Weetabix"], ["Pot Noodle", "Penne", "Fray"]),
        "kettle only": (["Pot Noodle", "Smash"], ["Penne", "Fray"]),
        "low sugar": (["sugar", "jam"], []),
    }
    for note, (may, may_not) in suits.items():
        upper = run.upper.isel(household=list(run.notes.values).index(note))
        assert (upper.sel(item=items(*may)) > 0).all(), note
        assert (upper.sel(item=items(*may_not)) == 0).all(), note
