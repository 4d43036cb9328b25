"""The totals for funders, against sums made by hand."""

import pytest

import fbdam_xr as fx
from tests.pantry.cases import CLIENTS, DAY, RICE, STOCK, TUNA, frame, stocked
from tests.support import cli, one_line

ALL = {"month": "all", "age_group": "all"}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    pantry = stocked(tmp_path_factory.mktemp("record"))
    weeks = {
        DAY: {"1001": {RICE: 2, TUNA: 10}, "1003": {RICE: 1}},
        "2027-02-02": {"1001": {RICE: 3}, "1004": {TUNA: 4}},
    }
    for date, visits in weeks.items():
        day = pantry.open_day(date)
        for household, took in visits.items():
            day.check_in(household, took=took)
        day.close()
    return pantry


@pytest.mark.thorough(usually=0)
def test_new_returning_and_with_children(record):
    data = fx.served(record.folder).sel(age_group="all", district="all")
    assert data.new_households.values.tolist() == [2, 1, 3]
    assert data.returning_households.values.tolist() == [0, 1, 0]
    assert data.households_with_children.values.tolist() == [1, 1, 1]
    later = fx.served(record.runs, start="2027-02").sel(ALL | {"district": "all"})
    assert (later.new_households, later.returning_households, later.people) == (1, 1, 5)
    assert fx.served(record, end="2027-01").attrs["last_day"] == DAY


def test_age_bands_and_any_column(record):
    data = fx.served(record.folder, by=["Zip", "SNAP"], ages="0-17, 18-59, 60+").sel(month="all")
    people = data.people.sel(Zip="all", SNAP="all").to_series()
    assert people.to_dict() == {"under 18": 1, "18 to 59": 3, "60 and over": 2, "all": 6}
    assert data.households.sel(age_group="all", Zip="43211").values.tolist() == [1, 1, 2]
    for wrong in ({"ages": "0-17, 20-59"}, {"by": "shoe size"}, {"start": "January"}):
        with pytest.raises(fx.InputError):
            fx.served(record.folder, **wrong)


def test_by_the_source_of_the_food(record):
    data = fx.served(record.folder, by="source").sel(ALL)
    expected = {"Drive": 12 * 0.145, "TEFAP": 6 + 2 * 0.145, "all": 6 + 14 * 0.145}
    assert data.kilograms.to_series().to_dict() == pytest.approx(expected)
    assert data.households.values.tolist() == [2, 3, 3] and data.people.values.tolist() == [5, 6, 6]


@pytest.mark.thorough(usually=0)
def test_a_plan_is_not_counted_in_silence(caplog):
    sheets = {"stock": frame(STOCK), "clients": frame(CLIENTS)}
    run = fx.solve(sheets, overrides={"date": DAY}, output="runs/plan.nc")
    assert one_line(cli("served", "runs").stdout).startswith("1 day here was planned and never")
    data = fx.served(run, by=["source", "snap"], clients=frame(CLIENTS)).sel(ALL)
    tuna, rice = (float(run.allocation.sel(item=item).sum()) for item in (TUNA, RICE))
    assert data.kilograms.sel(source="TEFAP", snap="all") == pytest.approx(rice + tuna * 0.145 / 2)
    assert data.households.sel(source="all").values.tolist() == [2, 4, 6]
    guess = fx.solve(sheets, overrides={"date": "2027-01-06", "turnout": 3})
    assert fx.served([run, guess]).visits.max() == 6 and "plans for a turnout" in caplog.text


def test_pounds_and_an_id_that_changes_hands():
    runs = [
        fx.solve(
            {"stock": frame("item,qty\nRice 2 lb,4\nTuna 5 oz,16\n"), "clients": frame(clients)},
            overrides={"date": date},
        )
        for date, clients in [
            (DAY, 'id,ages\nA1,"30, 17"\nW1,"41, 9"\n'),
            ("2027-01-12", 'id,ages\nA1,"30, 18"\nW1,"70, 68"\n'),
        ]
    ]
    data = fx.served(runs, output="totals.html")
    weight = sum(float(run.allocation.sum("household").values @ [2, 5 / 16]) for run in runs)
    assert data.attrs["unit"] == "lb" and data.pounds.max() == pytest.approx(weight)
    assert data.attrs["different_people"] == '["W1"]'
