import json
import re
from dataclasses import replace

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.solving import branching
from tests.support import cli, dataset, random_inputs, with_limits

RULES = {
    "measure": "utility",
    "budget": 4,
    "units": "whole",
    "equity": {"basis": "share", "item": 0.6, "household": 0.4, "pair": 0.9},
    "adequacy": {"household": 0.7, "nutrient": 0.6, "pair": 0.5},
}


@pytest.fixture(scope="module")
def sound():
    inputs = dataset(
        stock=[30, 30, 6],
        content=[[4, 1], [1, 3], [1, 1]],
        requirement=[[90, 90, 80], [70, 80, 90]],
        members=[1, 1, 1],
        cost=[1, 5, np.nan],
        lower=[[2, 0, 0], [0, 0, 0], [0, 0, 0]],
        upper=[[99, 99, 99], [99, 99, 99], [2, 99, 99]],
    )
    run = fx.solve(inputs, RULES)
    assert run.purchase.values.tolist() == [4, 0, 0]
    return run


def changed(run, name, where, value):
    run = run.copy(deep=True)
    run[name].values[where] = value
    return run


TAMPERING = {
    "supply": ("allocation", (1, 0), 40),
    "lower bound": ("allocation", (0, 0), 1),
    "upper bound": ("allocation", (2, slice(None)), [3, 2, 1]),
    "budget": ("purchase", 1, 1),
    "purchase": ("purchase", 2, 1),
    "no waste": ("allocation", (0, slice(None)), 11),
    "whole units": ("allocation", (1, slice(None)), [10.5, 9.5, 10]),
    "equity.item": ("allocation", (1, slice(None)), [3, 3, 3]),
    "equity.household": ("allocation", (slice(None), 1), [5, 4, 2]),
    "equity.pair": ("allocation", (2, slice(None)), [2, 4, 0]),
    "utility": ("utility", (0, 0), 1),
    "adequacy.household": ("utility", (slice(None), 0), 0.1),
    "adequacy.nutrient": ("utility", (0, slice(None)), 0.1),
    "adequacy.pair": ("utility", (0, 0), 0.1),
    "slack": ("slack", ..., 0.5),
    "plan": ("allocation", (0, 0), np.nan),
    "inputs": ("stock", 0, 31),
    "figures": ("coverage", (0, 0), 1),
}


@pytest.mark.thorough(usually=0)
def test_a_sound_run_passes(sound):
    assert fx.verify(sound) == []


@pytest.mark.thorough(usually=7)
@pytest.mark.parametrize("rule", TAMPERING)
def test_tampering_is_caught(sound, rule):
    assert rule in [breach.rule for breach in fx.verify(changed(sound, *TAMPERING[rule]))]


@pytest.mark.parametrize(
    ("rule", "attrs"),
    [
        ("objective", {"objective": 99.0}),
        ("bound", {"bound": 0.0}),
        ("gap", {"gap": 0.5}),
        ("status", {"bound": 6.0}),
        ("status", {"status": "infeasible"}),
    ],
)
def test_false_claims_are_caught(sound, rule, attrs):
    assert rule in [breach.rule for breach in fx.verify(sound.assign_attrs(attrs))]


def test_a_limit_is_checked():
    run = fx.solve(with_limits(random_inputs(1, bounds=False)))
    assert "limit" in [breach.rule for breach in fx.verify(changed(run, "allocation", (0, 0), 5))]


def test_a_false_indicator_is_caught(sound):
    assert "gini" in fx.verify(changed(sound, "gini", ..., 0.5))[0].message


def test_a_dial_by_label_is_checked_for_that_label(sound):
    policy = json.loads(sound.policy)
    policy["adequacy"]["pair"] = {"default": 0.1, "n1": {"h2": 3}}
    (breach, _) = fx.verify(sound.assign_attrs(policy=json.dumps(policy)))
    assert breach.rule == "adequacy.pair"
    assert 'nutrient "n1", household "h2"' in breach.message


def test_the_command_exits_with_1_and_names_the_place(sound):
    fx.save(changed(sound, *TAMPERING["supply"]), "bad.nc")
    result = cli("verify", "bad.nc")
    assert result.exit_code == 1
    assert re.search(r'supply: broken by \d+ at item "i1"', result.stdout)


def test_solve_does_not_report_success_for_a_faulty_plan(folder, monkeypatch):
    polished = branching.polished

    def too_generous(case, values):
        plan = polished(case, values)
        return replace(plan, allocation=plan.allocation * 1.01)

    monkeypatch.setattr(branching, "polished", too_generous)
    result = cli("solve", folder, "-o", "run.nc")
    assert result.exit_code == 1
    assert "Rejected" in result.stdout
    assert "supply" in result.stderr
    assert fx.open_run("run.nc").status == "rejected"
