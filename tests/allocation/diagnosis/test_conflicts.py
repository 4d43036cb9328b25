import json

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import cli, dataset, write_tables

LOOSE = {"equity": {"household": 0.9}, "adequacy": {"pair": 0.9}}


def conflicts(policy, stock=6, **more):
    run = fx.solve(dataset([stock], [[1]], [[9, 9, 9]], [1, 1, 1], **more), policy)
    assert run.status == "infeasible"
    return json.loads(run.conflicts)


def test_lower_bounds_above_the_stock():
    rules, detail = conflicts(LOOSE, lower=[[3, 3, 3]])
    assert rules.endswith("cannot hold together: lower bounds.")
    assert '"i0" (9 of 6)' in detail


def test_an_exclusion_against_a_cap():
    policy = {"equity": {"basis": "share", "item": 0.9, "pair": 0.5}}
    rules, detail, remedy = conflicts(policy, upper=[[np.inf, 0, np.inf]])
    assert rules.endswith("together: equity.pair, upper bounds.")
    assert 'item "i0" in household "h1"' in detail
    assert "at least 1." in detail
    assert "equity.among=eligible" in remedy


def test_a_scarce_item_in_whole_units():
    rules, *_, scarce = conflicts({"units": "whole", "equity": {"item": 0.3}}, stock=1)
    assert rules.endswith("together: whole units, equity.item.")
    assert "Too scarce to share in whole units within the equity caps: i0." in scarce


def test_bounds_with_no_whole_number_between():
    rules, detail = conflicts({"units": "whole"}, lower=[[0.2, 0, 0]], upper=[[0.8, 9, 9]])
    assert rules.endswith("whole units, upper bounds, lower bounds.")
    assert "No whole number lies between" in detail


def test_an_infeasible_run_is_archived_and_exits_with_3(tmp_path):
    bounds = "household_id,item_id,lower,upper\nH1,fish,5,\n"
    folder = write_tables(tmp_path / "case", household_item_bounds=bounds)
    result = cli("solve", folder, "-o", "run.nc", "--json")
    assert result.exit_code == 3
    report = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (report["status"], report["objective"]) == ("infeasible", None)
    assert "lower bounds" in report["conflicts"][0]
    assert fx.open_run("run.nc").allocation.isnull().all()
    assert cli("verify", "run.nc").exit_code == 3
    assert "lower bounds" in cli("show", "run.nc", "--household", "H1").stdout
    assert cli("solve", "run.nc", "--set", "budget=2").exit_code == 0


def test_a_bound_of_less_than_a_pack_is_not_called_an_exclusion():
    policy = {"units": "rounded", "equity": {"basis": "share", "pair": 0.5}}
    assert "eligible" not in " ".join(conflicts(policy, upper=[[0.2, 9, 9]]))
