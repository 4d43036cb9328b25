"""Results of the reference tool, FBDAM, and of separate formulations."""

import pytest

import fbdam_xr as fx
from tests.support import REFERENCE, make_case, needs_shared

pytestmark = needs_shared

REFERENCE_TOOL = {
    "efficiency": (6.712928, 7.785),
    "adequacy": (3.66, 5.25),
    "allocation-equity": (5.953118, None),
    "balanced": (5.484, 4.725),
    "equity-adequacy": (1.54, None),
    "hard-adequacy": (2.466, None),
    "hierarchical": (6.312514, 6.991366),
}
TIGHT = {"budget": 10, "adequacy": {"pair": 0.9, "penalty": 10}}
OWN_POLICIES = [
    ("efficiency", 6.312843),
    ({"budget": 10}, 6.844207),
    ({"budget": 10, "units": "whole"}, 6.816411),
    ("equity-first", 5.975006),
    ("adequacy-first", 3.376138),
    ("balanced", 6.107750),
    (TIGHT | {"equity": {"household": 0.05, "pair": 0.05}}, 3.697778),
    (TIGHT | {"equity": {"household": 0.05, "pair": 0.05, "basis": "share"}}, 3.235556),
    ("diagnostic", 5.539402),
]


@pytest.mark.parametrize("config", REFERENCE_TOOL)
@pytest.mark.thorough(usually=1)
def test_scenario_on_ds_a(config):
    run = fx.solve(REFERENCE / "scenarios" / f"ds-a_dials-{config}.yaml")
    assert run.status == "optimal"
    assert run.objective == pytest.approx(REFERENCE_TOOL[config][0], abs=1e-5)
    if config == "equity-adequacy":
        assert run.total_coverage == pytest.approx(5.953118, abs=1e-5)
        assert run.min_pair_coverage / run.mean_coverage == pytest.approx(0.23, abs=0.005)
        assert "floor is missed in what people really receive" in fx.show(run)


@pytest.mark.parametrize("config", REFERENCE_TOOL)
@pytest.mark.thorough(usually=0)
def test_config_on_ds_b(config):
    run = fx.solve(REFERENCE / "data" / "ds-b", REFERENCE / "configs" / f"dials-{config}.yaml")
    expected = REFERENCE_TOOL[config][1]
    if expected is None:
        assert run.status == "infeasible"
        assert "upper bounds" in run.conflicts
    else:
        assert run.status == "optimal"
        assert run.objective == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("engine", ["auto", "highs"])
@pytest.mark.parametrize(("policy", "expected"), OWN_POLICIES)
@pytest.mark.thorough(usually=8)
def test_own_policy_on_ds_a(policy, expected, engine):
    keys = {"solver.engine": engine, "measure": "utility"}
    run = fx.solve(REFERENCE / "data" / "ds-a", policy, overrides=keys)
    assert run.status == "optimal"
    assert run.objective == pytest.approx(expected, abs=1e-5)
    if policy == "diagnostic":
        assert run.slack == pytest.approx(0.431489, abs=1e-5)


GENERATED = {30: 249.4440, 100: 802.978, 300: 2577.88, 1000: 8355.02, 10_000: 83_328}


@pytest.mark.parametrize(
    ("households", "engine"), [*((n, "block") for n in GENERATED), (30, "highs"), (300, "highs")]
)
@pytest.mark.thorough(usually=3)
def test_generated_case(tmp_path, households, engine):
    run = fx.solve(make_case(tmp_path / "case", households), overrides={"solver.engine": engine})
    assert (run.status, run.engine) == ("optimal", engine)
    assert run.objective == pytest.approx(GENERATED[households], rel=1e-5)
    assert run.allocation.where(run.allocation > 0).min() > 1e-7


def test_rounding_a_generated_case_costs_little(tmp_path):
    run = fx.solve(make_case(tmp_path / "case", 1000), overrides={"units": "rounded"})
    assert run.status == "optimal"
    assert run.rounding_kept > 0.99
    assert run.rounding_min_kept > 0.97
    assert run.rounding_pair_floors_lost <= 0.005 * run.coverage.size


@pytest.mark.thorough(usually=0)
def test_whole_packs_are_too_scarce_for_30_households(tmp_path):
    run = fx.solve(make_case(tmp_path / "case", 30), overrides={"units": "whole"})
    assert run.status == "infeasible"
    assert "salmon" in run.conflicts
    assert "units=rounded" in run.conflicts
