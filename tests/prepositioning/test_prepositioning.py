"""The prepositioning model against enumeration and cases worked by hand, and on the common road."""

import shutil
from pathlib import Path

import highspy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.prepositioning.cases import RELIEF, TIGHT, by_enumeration, tiny
from tests.support import ROOT, cli, one_line


@pytest.fixture(scope="module")
def run():
    return fx.solve(RELIEF)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("seed", "objective", "radius"),
    [(0, "effectiveness", 0), (1, "gini", 0), (2, "gini", 0.4), (3, "effectiveness", 0.4)],
)
def test_a_tiny_case_matches_enumeration(seed, objective, radius):
    doubt = {"form": "exact", "divergence": "variation", "radius": radius}
    policy = {"objective": objective, "budget": {"before": 70, "after": 25}, "ambiguity": doubt}
    odds = [[0.7 + move, 0.3 - move] for move in (radius / 2, -radius / 2)]
    best = by_enumeration(tiny(seed), 70, 25, odds, objective == "gini")
    found = fx.solve(tiny(seed), TIGHT | policy)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("form", ["ls_icv", "ls_pl", "smoothed", "exact"])
def test_the_value_starts_at_the_stochastic_one_and_never_rises_with_the_radius(form):
    policy = TIGHT | {"budget": {"before": 70, "after": 25}, "solver": {"gap": 1e-5}}
    runs = [
        fx.solve(tiny(4), policy | {"ambiguity": {"form": form, "radius": r}})
        for r in (0, 0.01, 0.3)
    ]
    assert [each.status for each in runs] == ["optimal"] * 3
    best = by_enumeration(tiny(4), 70, 25, [[0.7, 0.3]], True)
    assert runs[0].objective == pytest.approx(best, rel=1e-5)
    assert runs[0].objective > runs[1].objective >= runs[2].objective * (1 - 1e-5)


@pytest.mark.thorough(usually=0)
def test_a_scenario_without_weight_still_gets_its_best_response():
    case = tiny(5).assign(probability=("scenario", [1.0, 0]))
    found = fx.solve(case, TIGHT | {"budget": {"before": 70, "after": 25}})
    alone = fx.evaluate(found, case.isel(scenario=[1]).assign(probability=1.0))
    assert found.worst_probability.values.tolist() == [1, 0]
    assert found.value[1] == pytest.approx(float(alone.expected_value), rel=1e-6)
    assert found.value[1] > 0


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("spared", [None, 0, 1])
def test_responses_are_as_good_in_batches_as_together(spared, monkeypatch):
    case, policy = tiny(5), TIGHT | {"budget": {"before": 70, "after": 25}}
    if spared is not None:
        case["need"][spared] = 0
    together = fx.solve(case, policy)
    monkeypatch.setattr("fbdam_xr.prepositioning.stages.SHIPMENTS_AT_ONCE", 1)
    apart = fx.solve(case, policy)
    assert together.value.max() > 0
    assert fx.verify(apart) == []
    for name in ("value", "shipping", "assignment"):
        xr.testing.assert_allclose(apart[name], together[name], rtol=1e-5, atol=1e-6)


@pytest.mark.thorough(usually=0)
def test_the_utility_worked_by_hand(run):
    poverty = (15000 * (190 / 250) ** 2 + 18000 * (100 / 250) ** 2) / 60000
    criticality = np.array([100 / 7, 100 / 3, 80 / 14]) / (100 / 7 + 100 / 3 + 80 / 14)
    at = run.sel(area="Delta", scenario="River flood")
    need, access = 5000 * np.array([1 / 4, 14 / 4, 1 / 8]), np.array([1, 1, 2 - 15 / 8])
    assert at.need_used.values == pytest.approx(need)
    assert at.utility == pytest.approx(
        poverty * access @ at.assignment.values @ (criticality * need)
    )


@pytest.mark.thorough(usually=0)
def test_the_least_budgets_worked_by_hand():
    case = tiny(0).isel(area=[0], site=[0], aid=[0]).drop_vars("least_stock")
    case = case.assign(
        need=("scenario", [10, 30]),
        volume=2,
        capacity=("facility", [50, 80]),
        opening_cost=("facility", [100, 170]),
        stock_cost=3,
        shipping_cost=5,
        available=np.inf,
    )
    least = fx.least_budgets(case, {"truck": 10})
    assert (least.least_before, least.least_after) == pytest.approx((170 + 90, 30))
    half = fx.solve(case, TIGHT | {"truck": 10, "budget": {"share": 0.5}})
    assert (half.stock.item(), half.limit_after) == pytest.approx((10, 15))
    assert fx.solve(
        case, TIGHT | {"truck": 10, "budget": {"share": 1}}
    ).mean_coverage == pytest.approx(1)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("before", [0, None])
def test_nothing_is_bought_that_no_scenario_ships(before):
    found = fx.solve(tiny(1).drop_vars("least_stock"), TIGHT | {"budget": {"before": before}})
    shipped = (found.assignment * found.need).sum("area").max("scenario")
    assert (found.status, bool(found.sites_opened)) == ("optimal", before is None)
    assert found.stock.values == pytest.approx(shipped.values)


def test_evaluation_on_other_probabilities(run):
    odds = xr.concat([run.probability, run.worst_probability], "odds")
    for scenarios in (None, RELIEF):
        found = fx.evaluate(run, scenarios, probabilities=odds.isel(scenario=slice(None, None, -1)))
        assert found.expected_value.values == pytest.approx(
            [float(run.expected_value), run.objective], rel=1e-6
        )


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("scenarios.csv", "0.4", "0.5", "scenarios.csv: probability: they sum to 1.1"),
        ("victims.csv", "Delta", "Detla", 'Did you mean "Delta"'),
        ("incomes.csv", "9000,60", "99000,60", "Coast has more people than its population"),
        ("aids.csv", ",80,14", ",80,", "Hygiene kit lacks what the others have"),
        ("routes.csv", "hours", "huors", "hours"),
        ("policy.yaml", "days: 14", "", "days: is needed to turn victims into needs"),
        ("policy.yaml", "most_ratio: 3", "radius: -1", "ambiguity.radius: -1 is negative"),
        (
            "policy.yaml",
            "3}",
            "3, points: [[0, 1], [1, 0.1]]}",
            "ambiguity.points: φ is not 0 at 1",
        ),
    ],
)
def test_bad_input_is_named(table, old, new, message):
    path = Path(shutil.copytree(RELIEF, "case")) / table
    path.write_text(path.read_text().replace(old, new))
    result = cli("check", "case")
    assert (result.exit_code, message in one_line(result.stderr)) == (2, True), result.stderr


@pytest.mark.parametrize("name", ["case.xlsx", "case.nc", "tables"])
def test_converted_inputs_read_back_the_same(name):
    for at, inputs in enumerate((fx.load(RELIEF), fx.load(tiny(0), TIGHT))):
        fx.convert(inputs, f"{at}{name}")
        xr.testing.assert_allclose(inputs, fx.load(f"{at}{name}"), rtol=1e-12)


@pytest.mark.parametrize("name", ["opened", "stock", "assignment", "worst_probability", "value"])
def test_verify_notices_an_edit(name, run):
    assert fx.verify(run) == []
    assert fx.verify(run.assign({name: run[name] * 0.99})) != []


def test_verify_notices_odds_that_are_not_the_worst(run):
    assert "is not the worst" in str(fx.verify(run.assign(worst_probability=run.probability)))


def test_exports_add_up(run):
    fx.export(run, "tables")
    assert pd.read_csv("tables/stock.csv").units.sum() == pytest.approx(run.stock.sum())
    fx.export(run, "model.mps")
    solver = highspy.Highs()
    solver.readModel("model.mps")
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(run.objective, rel=2e-4)


@pytest.mark.thorough(usually=0)
def test_a_sweep_and_its_report():
    vary = {"budget.before": [30, 70], "ambiguity.radius": [0, 0.2]}
    sweep = fx.sweep(tiny(0), TIGHT, vary=vary, workers=1, output="sweep.nc")
    assert (sweep.worst_expected_value.diff("budget_before") > 0).all()
    assert fx.verify("sweep.nc") == []
    fx.report("sweep.nc", "sweep.html")
    assert "Coverage against poverty" in Path("sweep.html").read_text(encoding="utf-8")


def test_the_stored_sample_opens_and_verifies():
    sample = ROOT / "tests" / "samples" / "prepositioning-v1.nc"
    assert fx.verify(sample) == []
    assert fx.evaluate(sample, sample).expected_value == pytest.approx(
        fx.open_run(sample).expected_value
    )


def test_a_worst_case_that_the_fit_cuts_short_draws_a_warning():
    case = tiny(0).assign(probability=("scenario", [0.95, 0.05]))
    case["need"][1] *= 0.01
    found = fx.solve(case, TIGHT | {"ambiguity": {"radius": 5}})
    assert found.worst_probability[1] == pytest.approx(0.15)
    assert "where the fit ends" in found.attrs["warnings"]
