import highspy
import pandas as pd
import pytest

import fbdam_xr as fx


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
