import re
import zipfile

import highspy
import pandas as pd
import pytest

import fbdam_xr as fx
from tests.support import dataset


def test_tidy_tables_hold_the_plan(small_run):
    fx.export(small_run, "out")
    allocation = pd.read_csv("out/allocation.csv").set_index(["item_id", "household_id"]).allocation
    assert allocation.to_dict() == pytest.approx(small_run.allocation.to_series().to_dict())
    coverage = pd.read_csv("out/coverage.csv")
    assert coverage.coverage.tolist() == pytest.approx(
        (coverage.delivered / coverage.requirement).clip(upper=1).tolist()
    )
    items = pd.read_csv("out/by_item.csv")
    assert (items.purchase * items.cost).sum() == pytest.approx(4)
    figures = pd.read_csv("out/indicators.csv").set_index("indicator").value
    assert figures.to_dict() == pytest.approx(fx.indicators(small_run))


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_the_exported_model_has_the_runs_optimum(small_run, name, tmp_path):
    awkward = fx.load(small_run).assign_coords(household=["a b", "a:b", "é+1"])
    fx.export(awkward, name)
    solver = highspy.Highs()
    solver.readModel(name)
    solver.run()
    assert abs(solver.getObjectiveValue()) == pytest.approx(small_run.objective, rel=1e-4)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert "bought" in (tmp_path / name).read_text()


def test_the_workbook_holds_the_plan(six_dials_run):
    fx.export(six_dials_run, "plan.xlsx")
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="calamine")
    assert list(sheets) == [
        "Summary",
        "Baskets",
        "Purchases",
        "Leftovers",
        "Coverage",
        "Basket rows",
    ]
    assert (
        sheets["Baskets"].iloc[:, -40:].to_numpy().tolist()
        == six_dials_run.allocation.T.values.tolist()
    )
    assert sheets["Baskets"].columns[-40] == "Rice (kg)"
    assert sheets["Coverage"].Mean.tolist() == six_dials_run.household_coverage.values.tolist()
    *costs, total = sheets["Purchases"].Cost
    assert sum(costs) == pytest.approx(total) == six_dials_run.total_spent
    figures = dict(sheets["Summary"].to_numpy().tolist())
    assert figures["Needs covered, for each person"] == six_dials_run.coverage_per_person
    assert figures["Needs covered, on average by household"] == six_dials_run.mean_coverage


def test_text_in_the_workbook_is_never_a_formula(caplog):
    inputs = dataset([9, 1], [[1], [1]], [[1, 1]], [1, 1], upper=[[1.5, 1], [9, 9]]).assign_coords(
        item=["=1+1", "{=2}"], household=["007", "=A1"], item_name=("item", ["=3", "=3"])
    )
    fx.export(fx.solve(inputs), "plan.xlsx")
    with zipfile.ZipFile("plan.xlsx") as book:
        assert not any(re.search(b"<f[ >]", book.read(name)) for name in book.namelist())
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="calamine", dtype=object)
    assert sheets["Baskets"].household_id.tolist() == ["007", "=A1"]
    assert sheets["Baskets"].columns[-2:].tolist() == ["=3 [=1+1]", "=3 [{=2}]"]
    assert sheets["Leftovers"][["Item", "Left over"]].to_numpy().tolist() == [
        ["=1+1", pytest.approx(6.5)]
    ]
    assert "splits items that are not marked divisible" in caplog.text
