import datetime
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.nutrition import DATA
from tests.files.dialects import write_workbook
from tests.support import ROOT, SHARED, cli, needs_shared, one_line


def iron(inputs):
    return inputs.requirement.sel(nutrient="iron_mg").values.tolist()


@pytest.mark.parametrize(
    "roster",
    [
        "household,name,age,sex,pregnant\nA,x,34,F,\nA,y,5,m,no\nB,z,25,female,yes\n",
        "Household,Date of birth,Gender,Pregnant\nA,25/03/1992,F,\nA,1/2/2021,M,\nB,2 Jan 2001,F,x",
        "household,age group,sex,count\nA,31-50,F,1\nA,children 4-8,,1\nB,pregnant,,1\n",
        "household,Women 19-50,child_4_8,pregnant,total\nA,1,1,,2\nB,0,0,1,1\n",
    ],
)
def test_each_layout_gives_the_published_needs(load, roster):
    inputs = load(roster)
    assert inputs.members.values.tolist() == [2, 1]
    assert iron(inputs) == pytest.approx([2 * (18 + 10), 2 * 27])
    assert "x" not in {value for coord in inputs.coords.values() for value in coord.values}


@pytest.mark.parametrize(
    ("person", "daily"),
    [
        ("5 months,,,", 0.27),
        ("0.5,,,", 11),
        ("13.9,F,,", 8),
        ("14,F,,", 15),
        ("30,,,", 13),
        ("51,F,,", 8),
        ("17,F,,yes", 10),
        ("30,F,yes,yes", 27),
    ],
)
def test_life_stages(load, person, daily):
    inputs = load(f"household,age,sex,pregnant,breastfeeding\nA,{person}\n")
    assert iron(inputs) == pytest.approx([2 * daily])


def test_a_birthday_and_a_spreadsheets_dates(tmp_path):
    born = [["A", datetime.date(2012, 6, 1), "F"], ["B", datetime.date(2012, 6, 2), "F"]]
    sheets = {
        "Stock": [["item", "stock", "unit"], ["rice", 5, "kg"]],
        "Roster": [["household", "birth date", "sex"], *born],
        "Policy": [["key", "value"], ["days", 1], ["date", datetime.date(2026, 6, 1)]],
    }
    assert iron(fx.load(write_workbook(tmp_path / "x.xlsx", sheets))) == pytest.approx([15, 8])


def test_a_day_and_month_that_cannot_be_told(load):
    roster = "household,birth_date,sex\nA,07/05/2012,F\n"
    with pytest.raises(fx.InputError, match=r"row 2: .*read\.date_order"):
        load(roster)
    found = [iron(load(roster, {"read": {"date_order": order}})) for order in ("dmy", "mdy")]
    assert found == [pytest.approx([30]), pytest.approx([16])]


@pytest.mark.parametrize(
    ("roster", "message"),
    [
        ("household,age\nA,1992\n", "is not from 0 to 120"),
        ("household,age,sex\nA,3,H\n", 'sex "H" is not understood'),
        ("household,age,pregnant\nA,3,yes\n", "is marked pregnant at that age"),
        ("household,age,pregant\nA,30,yes\n", 'Did you mean "pregnant"?'),
        ("household,birth_date\nA,2031-01-01\n", "nobody alive on 2026-06-01"),
        ("household,birth_date\nA,13/01/12\n", "a year of four digits"),
        ("household,adults,chidren\nA,1,2\n", 'Did you mean "children"?'),
        ("household,age,birth_date\nA,3,1980-01-01\n", "the birth date gives 46"),
        ("household,age,exclusions\nA,30,no quuxo\n", "is not a tag, an item or a diet"),
    ],
)
def test_a_bad_roster_is_explained(load, roster, message):
    with pytest.raises(fx.InputError) as caught:
        load(roster)
    assert message in str(caught.value)


def test_a_roster_must_agree_with_the_households(load):
    with pytest.raises(fx.InputError) as caught:
        load("household,age\nA,30\n", households="household,members\nA,2\nB,1\n")
    assert "row 2: has 2 members, and roster.csv lists 1" in str(caught.value)
    assert "row 3: has nobody in roster.csv" in str(caught.value)


def test_the_emergency_ration_needs_only_members(load):
    inputs = load(None, {"intakes": "emergency"}, households="household,members\nA,5\n")
    assert inputs.requirement.sel(nutrient="energy_kcal") == 5 * 2 * 2100
    assert "iodine_ug" not in inputs.nutrient  # no food has a figure for it


def test_ones_own_intakes_with_other_units(load):
    intakes = "group,Iron (g),Energy (kJ)\nsmall,0.005,4184\nadults,0.02,8368\n"
    inputs = load("household,small,women 30-40\nA,2,1\n", intakes=intakes)
    assert inputs.requirement.values.ravel() == pytest.approx([0.06, 2 * 4 * 4184])
    assert inputs.content.sel(item="lentils").values == pytest.approx(
        [5 * 7.54e-3, 5 * 343 * 4.184]
    )


@needs_shared
def test_the_shipped_tables_agree_with_the_pantry_data():
    theirs = pd.read_csv(SHARED / "data" / "pantry" / "intakes.csv", index_col=0)
    ours = pd.read_csv(DATA / "us-dri.csv", index_col=0)
    same = {"woman_19_50": "woman_31_50", "man_19_50": "man_31_50"}
    same |= {"pregnant": "pregnant_19_30", "lactating": "breastfeeding_19_30"}
    assert len(ours) == 22
    assert ours.loc[theirs.rename(same).index].to_numpy() == pytest.approx(theirs.to_numpy())


ADULT = "household,age,sex\nA,40,M\n"


@pytest.mark.parametrize(
    "tables",
    [
        {"nutrients_per_100g": "item,Iron (mg),Energy (kcal)\nmix,4,100\n"},
        {"composition": "item,iron_µg,energy kJ\nmix,4000,418.4\n"},
        {"item_nutrients": "item,nutrient,per_100g,unit\nmix,iron,0.004,g\nmix,energy,100,kcal"},
        {"item_nutrients": "nutrient,mix\niron_g,0.01\nenergy_kcal,250\n"},
    ],
)
@pytest.mark.parametrize("pack", ["pack_kg\nmix,3,0.25", "Pack weight\nmix,3,250 g"])
def test_contents_are_converted(load, tables, pack):
    inputs = load(ADULT, stock=f"item,stock,{pack}\n", **tables)
    assert inputs.content.to_series()["mix"].to_dict() == pytest.approx(
        {"energy_kcal": 250, "iron_mg": 10}
    )


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"composition": "item,iron (kcal)\nham,1\n"}, "cannot be converted to the mg"),
        ({"composition": "item,vitamin D (IU)\nham,1\n"}, "is in iu, which cannot be converted"),
        ({"composition": "item,iron\nham,1\n"}, 'Did you mean "iron_mg"?'),
        ({"nutrients": "nutrient,unit\niron_mg,g\n"}, "Make the two agree"),
        ({"stock": "item,stock\nx,1\n", "composition": "item,iron_mg\nx,1\n"}, "no pack weight"),
        ({"stock": "item,stock,pack weight\nham,1,200\n"}, "has no unit of weight"),
        ({"stock": "item,stock,unit,pack_g\nham,1,kg,200\n"}, "the pack weighs 200 g"),
        ({"stock": "item,stock,food\nx,1,lentuhls\n"}, 'Did you mean "lentils"?'),
        ({"nutrient_limits": "household,iodine_ug\nA,900\n"}, "has no figure for iodine_ug"),
    ],
)
def test_a_mismatch_is_an_error(load, tables, message):
    with pytest.raises(fx.InputError) as caught:
        load(ADULT, **tables)
    assert message in str(caught.value)


DIETS = "household,age,exclusions\nA,30,No pork\nB,30,vegetarian\nB,3,dairy-free\n"
DIETS += "C,30,no cooker\nD,30,\n"


def test_exclusions_rule_items_out(load):
    assert (load(DIETS).upper == 0).T.values.tolist() == [
        [0, 1, 0],
        [0, 1, 1],
        [1, 0, 0],
        [0, 0, 0],
    ]


@pytest.mark.parametrize(
    ("exclusion", "food", "tags", "ruled_out"),
    [
        ("halal", "chicken", "", True),
        ("halal", "chicken", "halal", False),
        ("no wheat", "bread", "", True),
        ("no poultry", "chicken_soup", "", True),
        ("nut allergy", "sugar", "may contain tree nuts", True),
        ("no nuts", "sugar", "nuts / gluten", True),
        ("vegan", "sugar", "cheese", True),
        ("no pork or fish", "tuna", "", True),
        ("coeliac", "bread", "gluten-free", False),
        ("no spicy", "sugar", "spicy", True),
    ],
)
@pytest.mark.parametrize("column", ["exclusions", "Allergies", "Diet"])
def test_exclusions_and_tags_in_natural_words(load, column, exclusion, food, tags, ruled_out):
    stock = f"item,stock,pack_g,food,tags\nx,1,200,{food},{tags}\n"
    inputs = load(f"household,age,{column}\nA,30,{exclusion}\n", stock=stock)
    assert (inputs.upper.item() == 0) == ruled_out


def test_a_bare_word_that_could_mean_only_is_refused(load):
    with pytest.raises(fx.InputError, match="could mean only such items"):
        load(
            "household,age,exclusions\nA,30,organic\n",
            stock="item,stock,pack_g,tags\nham,1,9,organic",
        )


def test_what_is_not_read_is_pointed_out_and_what_is_not_tagged_is_withheld(load, caplog):
    inputs = load(
        "household,age,first name,expecting,exclusions\nA,30,x,yes,no pork\n",
        stock="item,stock,pack_g,iron_mg\nham,1,200,3\nzorblax,1,200,1\n",
        composition="item,Energy (kJ),Energy (kcal)\nzorblax,1255,300\n",
    )
    assert "these columns are not read: first name, expecting." in caplog.text
    assert "iron_mg is not read" in caplog.text
    assert inputs.upper.sel(item="zorblax") == 0


def test_limits_from_the_roster_and_from_a_table_of_limits_alone(load):
    inputs = load(
        "household,age,carry_kg\nA,30,5\nA,4,\n",
        nutrients="nutrient,daily_limit\nsodium_mg,2300\n",
        composition="item,sodium (g)\nham,1\nmilk,0.04\nlentils,0\n",
    )
    assert inputs.sizes["nutrient"] == 12
    assert inputs.limit_amount.values.ravel().tolist() == [5, 2300 * 2 * 2]
    run = fx.solve(inputs)
    assert "carry_kg 5 5" in one_line(fx.show(run, household="A"))
    fx.export(run, "out")
    assert pd.read_csv("out/limits.csv").received[0] == pytest.approx(5)


def test_a_row_of_totals_is_never_a_household(load):
    assert load("household,adults\nA,2\nB,1\nTotal households,3\n").sizes["household"] == 2
    with pytest.raises(fx.InputError, match=r"row 2: .*read\.total_row"):
        load("household,adults\nTotal,3\nA,2\nB,1\n")


def test_a_misspelt_tag_does_not_let_an_item_through(load):
    with pytest.raises(fx.InputError, match='Did you mean "gluten"'):
        load(DIETS, stock="item,stock,pack_g,tags\nham,1,200,glutten\n")


def test_an_exclusion_that_breaks_a_cap_is_explained_and_the_remedy_works(load):
    inputs = load(DIETS, {"equity": {"basis": "share", "pair": 0.3, "among": "all"}})
    assert "equity.among=eligible" in fx.check(inputs)[0]
    assert "Exclusions make equity.pair impossible" in fx.solve(inputs).conflicts
    run = fx.solve(inputs, overrides={"equity.among": "eligible"})
    assert run.status == "optimal"
    assert run.fair_share.sel(item="ham").values == pytest.approx([0, 0, 2, 2])


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("overrides", [{}, {"solver.engine": "highs"}, {"units": "rounded"}])
def test_limits_on_sodium_and_on_weight(load, overrides):
    inputs = load(
        "household,age\nA,30\nB,30\n",
        households="household,carry (kg)\nA,3\nB,\n",
        nutrients="nutrient,daily_limit\nprotein_g,\ncalcium_mg,\nsodium_mg,1000\n",
        composition="item,sodium (g)\nham,1\nmilk,0.04\nlentils,0\n",
    )
    assert inputs.nutrient.values.tolist() == ["protein_g", "calcium_mg"]
    run = fx.solve(inputs, overrides=overrides)
    assert (np.array([0, 2000, 400]) @ run.allocation.values <= 2000.001).all()
    assert np.array([0.5, 0.2, 1]) @ run.allocation.values[:, 0] <= 3.00001
    assert run.leftover.sel(item="ham") > 1
    fx.convert(inputs, "back")
    xr.testing.assert_equal(fx.load("back"), inputs.assign_coords(fx.load("back").coords))


def test_a_preset_keeps_the_days_and_a_run_cannot_change_them(tmp_path):
    fx.init("x.xlsx")
    run = fx.solve("x.xlsx", "efficiency", overrides={"days": 3}, output="run.nc")
    assert fx.load("x.xlsx", "efficiency").days == json.loads(fx.load("x.xlsx").policy)["days"]
    assert fx.solve("run.nc").objective == run.objective
    with pytest.raises(fx.InputError, match="needs are read already"):
        fx.solve("run.nc", overrides={"days": 14})


def test_the_template_is_the_example_and_validates_what_is_typed():
    assert cli("init", "x", "--format", "xlsx").exit_code == 0
    xr.testing.assert_identical(fx.load("x"), fx.load(ROOT / "inputs" / "starter.xlsx"))
    assert cli("check", "x").stderr == ""
    with zipfile.ZipFile("x/pantry.xlsx") as archive:
        assert archive.read("xl/worksheets/sheet2.xml").count(b"<dataValidation ") == 3


def test_the_implausible_draws_warnings(load):
    inputs = load(
        "household,age\nA,30\nB,30\nC,30\n",
        composition="item,protein_g,iron_mg\nham,360,0\nmilk,3,0\nlentils,25,0\n",
        requirements="household,protein_g\nB,100000\n",
    )
    warnings = "\n".join(fx.check(inputs))
    assert '360 g of protein_g in "ham"' in warnings
    assert 'protein_g of "B" (980.4 times)' in warnings
    assert "No item supplies iron_mg" in warnings


def test_a_roster_with_only_a_header(load):
    with pytest.raises(fx.InputError) as caught:
        load("household,age\n")
    assert caught.value.problems == ["roster.csv: has a header and no rows. Add the households."]


def test_a_cost_that_does_not_apply(load):
    inputs = load(stock="item,stock,price\nRice 1kg,1,n/a\nOats 1kg,1,-\nMilk 1L,1,2\n")
    assert inputs.cost.fillna(-1).values.tolist() == [-1, -1, 2]
