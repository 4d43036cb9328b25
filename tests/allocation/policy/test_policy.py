import json

import numpy as np
import pandas as pd
import pydantic
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr import models
from fbdam_xr.allocation.problem.building import make_problem
from tests.support import cli, dataset, random_inputs, write_tables


def dial(folder, name, policy=None, **overrides):
    case = make_problem(*models.read(folder, policy, overrides), merge=False)
    return np.nan_to_num(case.as_stored(case.dials[name]).values, nan=-1).tolist()


def test_a_number_a_mapping_and_a_table_give_the_same_dial(folder):
    (folder / "floors.csv").write_text("household_id,value\ndefault,0.6\nH17,90%\nH2,\n")
    (folder / "policy.yaml").write_text("adequacy: {household: floors.csv}")
    series = pd.Series({"H1": 0.6, "H17": 0.9})
    forms = [
        {"default": 0.6, "H17": 0.9, "H2": None},
        series,
        xr.DataArray(series, dims="household"),
        str(folder / "floors.csv"),
    ]
    for policy in [None, *(fx.Policy(adequacy={"household": form}) for form in forms)]:
        assert dial(folder, "adequacy_household", policy) == [0.6, -1, 0.9]
    assert dial(folder, "adequacy_household", {"adequacy": {"household": 0.6}}) == [0.6] * 3


def test_a_run_keeps_a_dials_table(folder):
    (folder / "caps.csv").write_text("item_id,household_id,value\noats,H2,0.1\n")
    (folder / "policy.yaml").write_text("equity: {pair: caps.csv}")
    assert json.loads(fx.solve(folder).policy)["equity"]["pair"] == {"oats": {"H2": 0.1}}


def test_the_most_specific_label_of_a_pair_wins(folder):
    pair = {"default": {"default": 1, "H2": 2}, "oats": {"H17": 3}, "fish": {"default": 4, "H1": 5}}
    assert dial(folder, "equity_pair", {"equity": {"pair": pair}}) == [[1, 2, 3], [5, 4, 4]]


def test_an_array_along_one_dimension_of_a_pair(folder):
    by_household = xr.DataArray([0.1, 0.2], {"household": ["H2", "H1"]})
    policy = fx.Policy(equity={"pair": by_household})
    assert dial(folder, "equity_pair", policy) == [[0.2, 0.1, -1]] * 2


def test_setting_one_label_keeps_the_others(folder):
    policy = {"adequacy": {"household": 0.5}}
    found = dial(folder, "adequacy_household", policy, **{"adequacy.household.H2": 0.9})
    assert found == [0.5, 0.9, 0.5]


def test_a_named_policy_replaces_the_folders_and_set_comes_last(folder):
    (folder / "policy.yaml").write_text("budget: 7\nequity: {pair: 0.9}")
    arguments = ["--policy", "equity-first", "--set", "equity.item=0.3", "--set", "budget=1"]
    assert cli("solve", folder, "-o", "run.nc", *arguments).exit_code == 0
    policy = json.loads(fx.open_run("run.nc").policy)
    assert policy["budget"] == 1
    assert policy["equity"] == fx.Policy(equity={"item": 0.3, "household": 0.2}).equity.model_dump()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budget: -1", "line 1: budget: -1 is negative"),
        ("budget: lots", '"lots" is not a number'),
        ("budget: true", "is not a number"),
        ("budget: 1,250", "could mean 1250 or 1.250"),
        ("units: packs", '"packs" is not a choice'),
        ("equity: 0.5", "is a section. Set its keys: equity.basis"),
        ("pair: 0.5", 'Did you mean "equity.pair" or "adequacy.pair"?'),
        ("equity:\n  item:\n    oat: 1", 'line 3: equity.item.oat: item "oat" is not among'),
        ("equity: {pair: {oats: {H71: 1}}}", 'Did you mean "H17"?'),
        ("equity: {item: {oats: -1}}", "equity.item.oats: -1 is negative"),
        ("equity: {item: none.csv}", "none.csv: cannot be read"),
        ("equity: {item: 0,8}", "the comma before 8 starts a new key"),
        ("budget: 1\nbudget: 2", 'line 2: the key "budget" is already on line 1'),
        ("budget: [1", "not valid YAML"),
        ("- budget", "is not a YAML mapping"),
        ("units: whole\nsolver: {engine: block}", "block cannot solve units: whole"),
        ("solver: {engine: gurobbi}", '"gurobbi" is not installed'),
        ("solver: {options: {presolv: 'on'}}", 'Did you mean "presolve"?'),
        ("solver: {options: {presolve: maybe}}", 'does not take "maybe"'),
        ("solver: {options: {log_file: items.csv}}", "may not make the solver read or write"),
    ],
)
def test_a_bad_policy_is_explained(tmp_path, text, message):
    result = cli("check", write_tables(tmp_path / "case", policy=text))
    assert result.exit_code == 2
    assert message in result.stderr


def test_an_unknown_label_in_a_dials_table_has_its_row(folder):
    (folder / "caps.csv").write_text("item_id,value\noats,1\nfsh,1\n")
    with pytest.raises(fx.InputError, match=r'caps\.csv, row 3: .*Did you mean "fish"'):
        fx.load(folder, overrides={"equity.item": str(folder / "caps.csv")})


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (["--set", "budget"], "is not KEY=VALUE"),
        (["--set", "equty.item=1"], "--set equty.item: equty: unknown key"),
        (["--policy", "balancd"], 'Did you mean "balanced"?'),
    ],
)
def test_a_bad_option_is_explained(folder, option, message):
    result = cli("check", folder, *option)
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_a_policy_is_frozen_and_checks_itself():
    with pytest.raises(pydantic.ValidationError):
        fx.Policy().budget = 1
    with pytest.raises(fx.InputError, match='Did you mean "budget"'):
        fx.Policy(budjet=1)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"equity": {"household": 0.4}}, "equity.household lets every household take over 10"),
        ({"equity": {"pair": 1}}, "equity.pair is so high that it cannot bind"),
        ({"equity": {"item": 50}}, "equity.item is so high"),
        ({"adequacy": {"pair": 80}}, "For 80%, write 0.8"),
        ({"adequacy": {"pair": 0.5, "penalty": 11}}, "too small to matter"),
    ],
)
def test_a_dial_that_does_nothing_is_pointed_out(policy, message):
    (warning,) = fx.check(random_inputs(1, households=200), policy)
    assert message in warning


def test_a_sensible_policy_draws_no_warning():
    policy = {"equity": {"basis": "share", "item": 0.5, "household": 0.4, "pair": 1}}
    assert fx.check(dataset([9], [[1]], [[1] * 200], [1] * 200), policy) == []


@pytest.mark.parametrize("units", ["continuous", "rounded"])
def test_loosen_widens_bounds_and_never_an_exclusion(units):
    bounds = {"lower": [[0, 10, 0]], "upper": [[5, np.inf, 0]]}
    inputs = dataset([12], [[1]], [[20, 40, 10]], [1, 1, 1], **bounds)
    policy = {"units": units, "loosen": {"lower": 0.5, "upper": {"i0": 0.2}}}
    run = fx.solve(inputs, policy)
    assert run.allocation.values.ravel() == pytest.approx([6, 6, 0], abs=1e-5)
    assert run.upper.values.tolist() == bounds["upper"]
    strict = run.assign_attrs(policy=fx.Policy(units=units).model_dump_json())
    assert {"lower bound", "upper bound"} <= {breach.rule for breach in fx.verify(strict)}
