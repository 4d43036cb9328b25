import json
import re
import shlex

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation import pipeline as allocation
from fbdam_xr.allocation.diagnosis import fixes
from tests.allocation.ledger import with_dims
from tests.allocation.textbook import Textbook
from tests.support import REFERENCE, ROOT, cli, dataset, needs_shared, one_line


def offered(inputs, policy):
    found = fx.diagnose(inputs, policy)
    assert found.run.status == "infeasible"
    return [fix.overrides for fix in found.fixes], "\n".join(found.conflicts)


@pytest.mark.thorough(usually=0)
@needs_shared
@pytest.mark.parametrize("config", ["allocation-equity", "equity-adequacy", "hard-adequacy"])
def test_a_pasted_fix_gives_each_infeasible_ds_b_scenario_a_plan(config):
    source = [
        REFERENCE / "data" / "ds-b",
        "--policy",
        REFERENCE / "configs" / f"dials-{config}.yaml",
    ]
    result = cli("diagnose", *source)
    assert result.exit_code == 3
    # By hand: H1's share is 20/3 of rice, and it may take 5, which is a quarter less.
    assert (
        'item "rice" in household "H1" is 5. The least change of the bounds makes it 6'
        in one_line(result.stdout)
    )
    suggestions = re.findall(r"^ +(--set .*)", result.stdout, re.M)
    assert suggestions[0].endswith("--set equity.pair.rice.H1=0.25")
    assert len(suggestions) == 4
    for options in suggestions if config == "allocation-equity" else suggestions[:1]:
        assert cli("solve", *source, *shlex.split(options)).exit_code == 0


def test_a_promise_beyond_the_stock():
    """12 are promised and 9 are there, at 2 each to buy."""
    inputs = dataset([9], [[1]], [[9, 9]], [1, 1], lower=[[8, 4]], cost=[2])
    found, words = offered(inputs, {})
    assert found == [{"loosen.lower.i0.h0": 0.375}, {"loosen.lower": 0.25}, {"budget": 6}]
    assert '"i0" in household "h0" is 8. The least change of the bounds makes it 5.' in words


@pytest.mark.thorough(usually=0)
def test_the_least_cap_counts_on_what_the_budget_can_buy():
    """h0 must get 6. With 4 bought its share is 5, so the least cap is 1/5, not the 1 of today."""
    inputs = dataset([6], [[1]], [[9, 9]], [1, 1], lower=[[6, 0]], cost=[1])
    policy = {"budget": 4, "equity": {"basis": "share", "pair": 0.1}}
    found, _ = offered(inputs, policy)
    assert {"equity.pair": 0.2} in found
    for cap, solvable in ((0.2, True), (0.199, False)):
        tried = policy | {"equity": {"basis": "share", "pair": cap}}
        assert (Textbook(fx.load(inputs), tried).best() is not None) == solvable


def test_no_fix_lifts_an_exclusion_or_a_limit():
    inputs = dataset([6], [[1]], [[9, 9, 9]], [1, 1, 1], upper=[[0, np.inf, np.inf]]).assign(
        limit_content=(("item", "limit"), [[1.0]]),
        limit_amount=(("limit", "household"), [[9, 9, 3.0]]),
    )
    found, _ = offered(inputs.assign_coords(limit=["sodium"]), {"equity": {"item": 0.2}})
    assert found == [
        {"equity.among": "eligible"},
        {"equity.item.i0": 0.334},
        {"equity.item": 0.334},
    ]


@pytest.mark.thorough(usually=0)
def test_labels_that_a_dotted_key_cannot_hold_and_a_dial_by_label():
    inputs = dataset([6], [[1]], [[9, 9]], [1, 1], lower=[[4.5, 0]])
    inputs = inputs.assign_coords(item=["milk 1.5%"], household=["O'Neil = $HOME", "b"])
    policy = {"equity": {"basis": "share", "pair": {"default": {"default": 0.1, "b": 0.7}}}}
    fx.save(fx.load(inputs, policy), "inputs.nc")
    found = json.loads(cli("diagnose", "inputs.nc", "--json").stdout)["fixes"]
    assert found[1]["overrides"] == {"equity.pair": {"default": {"default": 0.5, "b": 1.1}}}
    for fix in found:
        assert cli("solve", "inputs.nc", *shlex.split(fix["options"])).exit_code == 0


def test_a_case_too_large_for_the_search_still_gets_a_fix(monkeypatch):
    monkeypatch.setattr(fixes, "MOST_CELLS_FOR_HIGHS", 0)
    inputs = dataset([6], [[1]], [[9, 9]], [1, 1], upper=[[1.5, 9]])
    policy = {"equity": {"basis": "share", "pair": 0.1}}
    assert offered(inputs, policy)[0] == [{"equity.pair": 0.5}]
    promised = dataset([6], [[1]], [[9, 9]], [1, 1], lower=[[7, 0]])
    assert offered(promised, policy)[0] == [{"equity.pair": None, "loosen.lower": 1}]


def test_what_holds_a_plan_back_and_what_to_ask_for(monkeypatch):
    """By hand. Without rules h0 gets all 4 of i0, for 1 and 0 of n0; nobody needs more i1.

    The cap allows it 3, and each 0.01 more moves 0.02 from h1 to h0: 0.02 · (1/4 − 1/8).
    """
    inputs = dataset([4, 9], [[1, 0], [0, 1]], [[4, 8], [1, 1]], [1, 1], cost=[2, 1])
    run = fx.solve(inputs, {"equity": {"item": 0.5}, "adequacy": {"pair": 0.1}})
    monkeypatch.setattr(allocation, "solve", pytest.fail)
    found = fx.diagnose(run)
    assert found.binding.price.to_dict() == {"equity.item": pytest.approx(0.25, rel=1e-4)}
    assert found.binding.labels.tolist() == ["i0"]
    assert found.shortages.in_stock.to_dict() == {"n0": pytest.approx(4 / 12)}
    gain = 0.75 / 4 + 0.25 / 8
    assert found.donations.to_dict("index") == {
        "i0": pytest.approx({"gain": gain, "gain_per_cost": gain / 2}, rel=1e-3)
    }
    assert found.least_slack == 0
    text = one_line(str(found))
    assert "equity.item 1 of 2 i0 raise by 0.01 0.0025" in text
    assert "Money gains 0.109" in text
    assert "would gain nothing: i1." in text
    assert "fractional" not in text


@needs_shared
def test_the_least_slack_is_the_reference_value():
    hard = {"equity": {"item": 0, "household": 0}, "adequacy": {"household": 1, "nutrient": 1}}
    found = fx.diagnose(REFERENCE / "data" / "ds-a", hard | {"measure": "utility"})
    assert found.least_slack == pytest.approx(0.431489, abs=1e-5)
    assert "understates what people receive" in one_line(str(found))


def test_a_rounded_run_says_that_its_prices_are_fractional(six_dials_run):
    fx.save(six_dials_run, "run.nc")
    assert "come from the fractional plan" in one_line(cli("diagnose", "run.nc").stdout)
    found = json.loads(cli("diagnose", "run.nc", "--json").stdout, parse_constant=pytest.fail)
    assert found["fractional"]
    assert found["shadow_prices"]["budget"] == six_dials_run.shadow_price_budget
    assert found["shortages"][0]["nutrient"] == "vitamin_d_ug"


def test_a_solve_that_stopped_is_not_called_infeasible(folder):
    result = cli("diagnose", folder, "--set", "solver.time_limit=0")
    assert (result.exit_code, "no proof that there is none" in result.stdout) == (4, True)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("sizes", "span"),
    [({"period": 2}, "period"), ({"period": 2}, "horizon"), ({"scenario": 2, "site": 2}, "period")],
    ids=str,
)
def test_fixes_along_periods_scenarios_and_sites(sizes, span):
    """By hand: half the stock is the share of one who cannot take it, and it goes to the other."""
    data = dataset([10], [[1]], [[20, 20]], [1, 1], upper=[[0, np.inf]])
    data = with_dims(data, **sizes)
    policy = {"equity": {"item": 0.2}, "periods": {"equity": span}}
    found = fx.diagnose(data, policy)
    assert found.run.status == "infeasible"
    assert {"equity.item": 0.5} in [fix.overrides for fix in found.fixes]
    assert all(
        fx.solve(data, policy, overrides=f.overrides).status == "optimal" for f in found.fixes
    )


@pytest.mark.thorough(usually=0)
def test_the_month_is_explained():
    result = cli("diagnose", ROOT / "inputs" / "month", "--json")
    found = json.loads(result.stdout)
    assert "periods.budget" in [row["rule"] for row in found["binding"]]
    assert all(row["gain"] > 0 and row["period"].startswith("week") for row in found["donations"])
    assert found["donations"]


@pytest.mark.parametrize(
    ("objective", "unit"),
    [
        ({}, "one household's whole need for one nutrient, and all needs together are 2."),
        (
            {"per": "person"},
            "one person's whole need for one nutrient, and all needs together are 4.",
        ),
        ({"household_priority": 2}, "in the objective, which is 2 now."),
    ],
)
def test_a_gain_is_explained_in_the_objectives_own_unit(objective, unit):
    inputs = dataset([4], [[1]], [[4, 12]], [1, 3])
    assert unit in one_line(str(fx.diagnose(inputs, {"objective": objective})))
