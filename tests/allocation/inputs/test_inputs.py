import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.support import SIX_DIALS, TABLES, cli, dataset, write_tables


def problems(source, *args, **kwargs):
    with pytest.raises(fx.InputError) as caught:
        fx.load(source, *args, **kwargs)
    return caught.value.problems


def edited(table, old, new):
    assert old in TABLES[f"{table}.csv"]
    return {table: TABLES[f"{table}.csv"].replace(old, new)}


def test_tables_become_labelled_arrays(folder):
    inputs = fx.load(folder)
    assert inputs.requirement.sel(nutrient="iron", household="H2") == 180
    assert inputs.content.sel(item="fish", nutrient="iron") == 30
    assert inputs.upper.sel(household="H1").values.tolist() == [3, np.inf]
    assert inputs.item_unit.values.tolist() == ["kg", "tin"]


BAD = [
    ({"nutrients": None}, "has no nutrients.csv or sheet. Add it, with the columns nutrient_id"),
    (edited("items", "stock", "stok"), 'items.csv: no column "stock"'),
    (edited("households", "members", "people_"), 'households.csv: no column "members"'),
    (edited("household_item_bounds", "upper", "uper"), 'no column "upper"'),
    (edited("items", "kg,9", "kg,-9"), "items.csv, row 2: stock -9 is negative"),
    (edited("items", "tin,4", "tin,four"), 'items.csv, row 3: stock "four" is not a number'),
    (edited("items", "tin,4", "tin,nan"), 'items.csv, row 3: stock "nan" is not a number'),
    (edited("items", "tin,4", "tin,inf"), 'items.csv, row 3: stock "inf" is not a number'),
    (edited("items", "tin,4", "tin,"), "items.csv, row 3: stock is empty"),
    (edited("items", "Fish,", "Fish, tinned,"), "items.csv, row 3: has more cells than the header"),
    (edited("items", "cost", "stock"), 'two columns are named "stock"'),
    (edited("households", "H2,", "H1,"), 'row 3: household_id "H1" is already in row 2'),
    (edited("households", "H2,", ","), "households.csv, row 3: household_id is empty"),
    ({"households": "Family ID,members\nH1,1\n,2\n"}, "households.csv, row 3: Family ID is empty"),
    ({"households": "household_id,members\n"}, "households.csv: has no rows"),
    ({"households": ""}, "households.csv: is empty"),
    ({"households": "household_id,members\nH1,0\nH2,0\nH17,0"}, "0 for every household"),
    (
        edited("requirements", "H17,iron", "H71,iron"),
        'requirements.csv, row 7: household "H71" is not in households.csv. Did you mean "H17"?',
    ),
    (edited("requirements", "H2,iron,180\n", ""), 'no requirement of iron for household "H2"'),
    (edited("requirements", "H2,iron", "H2,energy"), "is already in row 4"),
    (edited("household_item_bounds", "0,3", "4,3"), "row 2: lower 4 is above upper 3"),
    ({"policy": "budget: 5\nequity:\n  itme: 1"}, "policy.yaml, line 3: equity.itme: unknown key"),
]


@pytest.mark.parametrize(("changes", "message"), BAD)
def test_bad_tables_are_named_with_place_and_cause(tmp_path, changes, message):
    assert message in "\n".join(problems(write_tables(tmp_path / "case", **changes)))


def test_a_column_of_notes_beside_one_bound_is_no_problem(tmp_path):
    bounds = "household_id,item_id,upper,note\nH1,oats,3,no room to store more\n"
    inputs = fx.load(write_tables(tmp_path / "case", household_item_bounds=bounds))
    assert inputs.upper.sel(item="oats", household="H1") == 3


def test_all_problems_come_at_once_with_exit_2(tmp_path):
    changes = edited("items", "kg,9", "kg,-9") | edited("item_nutrients", "fish,iron", "fsh,iron")
    folder = write_tables(tmp_path / "case", **changes, requirements=None, policy="budgett: 1")
    result = cli("solve", folder, "-o", "run.nc")
    assert result.exit_code == 2
    assert result.stdout == ""
    assert "4 problems" in result.stderr
    assert 'Did you mean "budget"?' in result.stderr
    assert not (tmp_path / "run.nc").exists()


@pytest.mark.parametrize("column", ["size", "fairshare_weight"])
def test_other_weight_columns_give_the_same_shares(tmp_path, column):
    run = fx.solve(write_tables(tmp_path / "case", **edited("households", "members", column)))
    assert run.weight.values == pytest.approx([1 / 6, 2 / 6, 3 / 6])


def test_labels_and_further_columns_stay_text_through_every_format(tmp_path):
    text = {name.removesuffix(".csv"): content for name, content in TABLES.items()}
    for old, new in {"H17": "007", "H1": "NA", "H2": "1e3", "fish": "=1+1", "iron": "Ñ"}.items():
        text = {name: content.replace(old, new) for name, content in text.items()}
    text["households"] = (
        'household_id,members,post code,weight\nNA,1,0123,\n1e3,2,"a,b",-x\n007,3,None,70\n'
    )
    policy = "adequacy: {household: {007: 0.9, 1e3: 0.5, NA: 0.1}}"
    inputs = fx.load(write_tables(tmp_path / "case", **text, policy=policy))
    assert inputs.household.values.tolist() == ["NA", "1e3", "007"]
    fx.convert(tmp_path / "case", "inputs.nc")
    fx.solve("inputs.nc", output="run.nc")
    fx.convert("run.nc", "back")
    xr.testing.assert_identical(fx.load("inputs.nc"), inputs)
    xr.testing.assert_identical(fx.load("back"), inputs)
    assert "\n'=1+1," in (tmp_path / "back" / "items.csv").read_text()
    run = xr.load_dataset("run.nc")
    assert run.post_code.values.tolist() == ["0123", "a,b", "None"]
    assert run.household_weight.values.tolist() == ["", "-x", "70"]


def test_the_example_survives_convert(tmp_path):
    fx.convert(SIX_DIALS, "pantry.nc")
    fx.convert("pantry.nc", "pantry")
    xr.testing.assert_identical(fx.load("pantry"), fx.load(SIX_DIALS))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop_vars("stock"), "has no variable stock(item)"),
        (lambda d: d.drop_vars("members"), "has no members(household)"),
        (lambda d: d.drop_vars("item"), "has no item coordinate"),
        (lambda d: d.assign(stock=-d.stock), 'item "i0": stock is negative'),
        (lambda d: d.assign(stock=d.stock.astype(str)), "stock does not hold numbers"),
        (lambda d: d.assign(stock=d.members), "stock is along"),
        (lambda d: d.assign(uper=d.stock), 'Did you mean "upper"?'),
        (lambda d: d.assign(requirement=d.requirement * np.nan), "requirement is missing"),
        (lambda d: d.assign(lower=2, upper=1), "lower is above upper"),
        (lambda d: d.assign_coords(household=["a", "a"]), "labels a are repeated"),
    ],
)
def test_a_bad_dataset_is_refused(spoil, message):
    assert message in "\n".join(problems(spoil(dataset([1], [[1]], [[1, 1]], [1, 1]))))


def test_solving_leaves_the_callers_dataset_alone(folder):
    inputs = fx.load(folder)
    before = inputs.copy(deep=True)
    fx.solve(inputs, fx.Policy(budget=3))
    xr.testing.assert_identical(inputs, before)
