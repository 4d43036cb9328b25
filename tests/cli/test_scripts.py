"""`--json` and `--quiet`."""

import json
from pathlib import Path

import pytest

import fbdam_xr as fx
from tests.pantry.cases import CLIENTS, DAY, STOCK
from tests.support import cli


def printed(*arguments, exit_code=0):
    result = cli(*arguments, "--json")
    assert result.exit_code == exit_code, result.output
    return json.loads(result.stdout)


@pytest.fixture
def sheets():
    Path("in").mkdir()
    Path("in/stock.csv").write_text(f"{STOCK}Sliced ham,2,pack,2020-01-01,,,,\n", encoding="utf-8")
    Path("in/clients.csv").write_text(CLIENTS, encoding="utf-8")
    return ("in", "--set", f"date={DAY}")


def test_each_command_prints_the_figures_of_the_run(sheets):
    checked, solved = printed("check", *sheets), printed("solve", *sheets, "-o", "a.nc")
    run = fx.open_run("a.nc")
    assert checked["sizes"]["household"] == 6
    for found in (checked, solved):  # a run does not hold the warnings about its tables
        assert any("not about food" in warning for warning in found["warnings"])
    assert printed("verify", "a.nc") == {
        "verified": True,
        "status": run.attrs["status"],
        "breaches": [],
        "warnings": [],
    }
    shown, basket = (
        printed("show", "a.nc", "--household", "1004"),
        run.allocation.sel(household="1004"),
    )
    assert shown["indicators"] == solved["indicators"]
    assert {r["item"]: r["allocation"] for r in shown["allocation"]} == basket[
        basket > 0
    ].to_series().to_dict()
    iron = printed("show", "a.nc", "--nutrient", "Iron")["coverage"]
    assert [r["coverage"] for r in iron] == pytest.approx(
        run.coverage.sel(nutrient="iron_mg").values
    )
    assert printed("amend", "a.nc", "-o", "b.nc", "--absent", "1004")["run"] == "b.nc"
    compared = printed("compare", "a.nc", "b.nc", "--by", "zip")["runs"]
    assert [sum(g["households"] for g in each["groups"]) for each in compared.values()] == [6, 5]
    assert max(row["people"] for row in printed("served", "b.nc")["totals"]) == 9
    run.assign(allocation=2 * run.allocation).to_netcdf("broken.nc")
    assert printed("verify", "broken.nc", exit_code=1)["breaches"]


@pytest.mark.parametrize(
    "command", ["check", "solve", "diagnose", "verify", "show", "compare", "served", "amend"]
)
def test_bad_input_is_an_object_too(command):
    found = printed(command, "absent.nc", exit_code=2)
    assert found["status"] == "bad_input" and found["problems"][0]["message"]


def test_a_problem_has_its_place(sheets):
    Path("in/stock.csv").write_text(
        "product,qty\nRice 1 kg,lots\nOats,2\nTea,3\n", encoding="utf-8"
    )
    (problem,) = printed("check", *sheets, exit_code=2)["problems"]
    assert (problem["table"], problem["row"]) == ("stock.csv", 2)


def test_quiet_keeps_only_what_is_about_safety(sheets):
    usual, quiet = (cli("check", *sheets, *flag).stderr for flag in ([], ["--quiet"]))
    assert "Warning:" in usual and "Warning:" not in quiet and "SAFETY:" in quiet
