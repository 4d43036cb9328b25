"""A folder of runs along time, held against the runs themselves."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fbdam_xr as fx
from tests.pantry.cases import CLIENTS, STOCK, frame
from tests.support import ROOT, cli

DAYS = ["2027-01-05", "2027-01-06", "2027-01-07"]


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    """Solved in another order than their days. The second was amended, and the third has less."""
    folder, stock, clients = tmp_path_factory.mktemp("year"), frame(STOCK), frame(CLIENTS)
    cases = {
        "c": (2, stock[1:], clients[1:]),
        "a": (0, stock, clients),
        "plan": (1, stock, clients),
    }
    runs = {
        name: fx.solve(
            {"stock": food, "clients": listed},
            overrides={"date": DAYS[at]},
            output=folder / f"{name}.nc",
        )
        for name, (at, food, listed) in cases.items()
    }
    runs["b"] = fx.amend(runs["plan"], absent=["1003"], output=folder / "b.nc")
    return folder, runs


@pytest.mark.thorough(usually=0)
def test_each_step_is_what_went_out_on_its_day(year):
    folder, runs = year
    history = fx.open_history(folder)
    assert history.indexes["time"].equals(pd.to_datetime(DAYS)) and history.allocation.chunks
    assert history.run.values.tolist() == ["a", "b", "c"]
    history = history.compute()
    for day, name, away in zip(DAYS, "abc", ([], ["1003"], ["1001"]), strict=True):
        step, run = history.sel(time=day), runs[name].drop_sel(household=away, errors="ignore")
        for array in ("allocation", "coverage", "delivered", "requirement", "household_coverage"):
            own = step[array].sel({dim: run[dim].values for dim in run[array].dims})
            assert own.values == pytest.approx(run[array].values)
            assert step[array].sel(household=away).isnull().all()
        assert float(step.coverage_per_person) == pytest.approx(float(run.coverage_per_person))
    assert history.allocation.sel(time=DAYS[2], item="Rice 1 kg", household="1002") == 0
    assert history.zip.sel(household="1001") == "43201"


def test_a_history_is_written_while_its_runs_are_read(year):
    history = fx.open_history(year[0])
    history.to_netcdf("history.nc")
    xr.testing.assert_allclose(
        xr.load_dataset("history.nc").allocation.variable, history.allocation.variable
    )
    with pytest.raises(fx.InputError):
        fx.save(history, "other.nc")


@pytest.mark.thorough(usually=0)
def test_a_run_with_periods_gives_a_step_for_each():
    run = fx.solve(ROOT / "inputs" / "month", output="month.nc")
    history = fx.open_history(["month.nc"])
    assert [str(day)[:10] for day in history.time.values] == run.period_date.values.tolist()
    assert (history.members.notnull().values == (run.attendance > 0).values).all()
    assert history.allocation.fillna(0).values == pytest.approx(run.allocation.values)
    assert history.purchase.values == pytest.approx(run.purchase.values)


def test_two_hand_outs_on_one_day_are_one_step_and_a_copy_to_share_is_none(year):
    folder, runs = year
    shutil.copytree(folder, "year")
    other = {"stock": frame(STOCK), "clients": pd.DataFrame({"household": ["X"], "ages": ["40"]})}
    second = fx.solve(other, overrides={"date": DAYS[0]}, output="year/evening.nc")
    fx.anonymise(runs["b"], output="year/shared.nc")
    history = fx.open_history("year")
    assert history.sizes["time"] == 3 and history.sizes["household"] == 7
    total = float(runs["a"].allocation.sum() + second.allocation.sum())
    assert float(history.allocation.isel(time=0).sum()) == pytest.approx(total)


def test_runs_of_every_format_version_have_a_history():
    for path in sorted((ROOT / "tests" / "samples").glob("run-v*.nc")):
        run, history = fx.open_run(path), fx.open_history([path])
        assert history.coverage.values[0] == pytest.approx(run.coverage.values)


def test_open_runs_goes_by_the_days_and_keeps_them(year):
    runs = fx.open_runs(year[0])
    assert runs.date.values.tolist() == [DAYS[0], DAYS[1], DAYS[1], DAYS[2]]
    assert (runs.days == 7).all() and fx.verify(runs) == []


def test_no_figure_counts_the_absent_as_unfed(year):
    plan, amended = year[1]["plan"], year[1]["b"]
    came = plan.drop_sel(household="1003")
    expected = came.household_coverage.to_series().groupby(came.zip.values).mean()
    by_zip = amended.fbdam.by("zip")
    assert by_zip.mean_coverage.to_dict() == pytest.approx(expected.to_dict())
    assert by_zip.households.sum() == 5 and by_zip.min_coverage.min() > 0
    assert "1003" not in set(amended.fbdam.frame("coverage").household)
    assert "0 gain coverage, 0 lose" in fx.compare([plan, amended])


LEVELS = st.sampled_from([np.nan, 0.2, 0.57, 0.93])


@pytest.mark.thorough(usually=0)
@given(st.lists(st.lists(LEVELS, min_size=3, max_size=3), min_size=1, max_size=6), st.booleans())
def test_the_under_served_are_those_that_a_plain_loop_finds(levels, is_absolute):
    levels, sizes = np.array(levels), np.array([1.0, 2.0, 4.0])
    history = xr.Dataset(
        {
            "coverage": (("time", "nutrient", "household"), levels[:, None] * [[1.05], [0.95]]),
            "members": (("time", "household"), sizes + 0 * levels),
        },
        {"time": pd.date_range("2027-01-05", periods=len(levels)), "household": list("ABC")}
        | {"nutrient": ["iron", "zinc"]},
        {"kind": "history"},
    )
    expected = {}
    for at, label in enumerate("ABC"):
        count = 0
        for day in levels:
            if (came := ~np.isnan(day))[at]:
                bar = 0.6 if is_absolute else np.average(day[came], weights=sizes[came]) - 0.05
                count = count + 1 if day[at] < bar else 0
        expected |= {label: count} if count >= 2 else {}
    found = history.fbdam.under_served(2, 0.6 if is_absolute else None)
    assert found.visits.to_dict() == expected
    assert set(found.lacks_most) <= {"zinc" if is_absolute else "iron"}


def test_the_command_lists_and_draws_them(year):
    found = fx.open_history(year[0]).fbdam.under_served(2, 1.0)
    arguments = ("under-served", year[0], "--visits", "2", "--below", "1")
    rows = json.loads(cli(*arguments, "--json").stdout)["households"]
    assert [row["household"] for row in rows] == found.index.tolist() != []
    assert found.index[0] in cli(*arguments, "--chart", "chart.svg").stdout
    assert found.index[0] in Path("chart.svg").read_text(encoding="utf-8")
    assert found.loc["1001", ["since", "last_visit"]].tolist() == list(pd.to_datetime(DAYS[:2]))
    assert "Write 70% as 0.7" in cli("under-served", year[0], "--below", "70").stderr


def week(path, clients, product):
    stock = pd.DataFrame({"product": ["Rice 1kg", product], "qty": 9})
    clients = pd.DataFrame(clients, columns=["household", "ages", "notes"])
    return fx.solve({"stock": stock, "clients": clients}, output=path)


@pytest.mark.thorough(usually=0)
def test_plain_xarray_opens_a_folder_of_unlike_weeks(tmp_path):
    first = week("1.nc", [["A", "30, 4", "halal"], ["B", "70", ""]], "Tuna 145g")
    week("plan.nc", [["B", "70", ""], ["C", "20, 9", "vegan"], ["D", "41", ""]], "Oats 500g")
    second = fx.amend("plan.nc", absent=["D"], output="2.nc")
    options = {"combine": "nested", "concat_dim": "week", "join": "outer", "chunks": "auto"}
    with xr.open_mfdataset(str(tmp_path / "?.nc"), **options) as weeks:
        means = weeks.household_coverage.mean("household").values
        assert weeks.members_by_age.sum(["week", "household"]).sel(age_group="65 and over") == 2
    assert means == pytest.approx([first.mean_coverage.item(), second.mean_coverage.item()])


def test_a_run_is_grouped_by_size_and_by_age():
    run = week(
        "run.nc", [["A", "30, 4, 2", ""], ["B", "70", ""], ["C", "20, 3, 9", ""]], "Oats 1kg"
    )
    level = run.household_coverage.to_series()
    with xr.open_dataset("run.nc") as stored:
        for each in (run, stored, fx.open_run("run.nc")):
            means = each.household_coverage.groupby("members").mean().to_series().to_dict()
            assert means == pytest.approx({1: level["B"], 3: (level["A"] + level["C"]) / 2})
    for each in (run, run.drop_dims("age_group")):
        table = each.fbdam.by("age_group")
        assert table.people.to_dict() == {
            "18 to 64": 2,
            "5 to 17": 1,
            "65 and over": 1,
            "under 5": 3,
        }
        young = table.loc["under 5"]
        assert young.coverage_per_person == pytest.approx((2 * level["A"] + level["C"]) / 3)
        assert (young.households, table.allocated.sum()) == (2, run.allocation.sum())
    assert "age_group" not in fx.anonymise(run).dims
    assert "age_group" in fx.anonymise(run, keep="people_by_age").dims
