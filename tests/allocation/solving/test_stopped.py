"""A plan from wherever the block engine is stopped."""

import pytest

import fbdam_xr as fx
from fbdam_xr.solvers.control import Control
from tests.allocation.block.test_features import AXES, drawn
from tests.support import ROOT, SIX_DIALS, random_inputs, random_policy, with_limits


@pytest.fixture
def stop_after(monkeypatch):
    """As one Ctrl-C does, after so many iterations."""

    def arrange(iterations):
        stopped = []

        def report(control, detail=""):
            if control not in stopped and detail.startswith(f"iteration {iterations},"):
                control.interrupted = True
                stopped.append(control)

        monkeypatch.setattr(Control, "report", report)

    return arrange


def stopped_early(stop_after, iterations, *case, **keys):
    stop_after(-1)
    best = fx.solve(*case, **keys)
    stop_after(iterations)
    run = fx.solve(*case, **keys)
    if run.status in ("optimal", "feasible"):
        assert fx.verify(run) == []
        assert run.objective <= best.bound + 1e-6
        assert run.bound >= best.objective - 1e-6
    assert run.status != "rejected"
    assert "HiGHS" not in run.warnings
    return run, best


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(("iterations", "part"), [(0, 0.8), (8, 0.85)])
def test_the_six_dials_keep_a_plan(stop_after, iterations, part):
    run, best = stopped_early(stop_after, iterations, SIX_DIALS)
    assert (run.status, run.termination) == ("feasible", "interrupted")
    assert run.mean_coverage > part * best.mean_coverage


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("example", "iterations"), [("starter.xlsx", 2), ("month", 8), ("month", 10)]
)
def test_baskets_keep_a_plan(stop_after, example, iterations):
    run, best = stopped_early(stop_after, iterations, ROOT / "inputs" / example)
    assert (run.status, run.termination) == ("feasible", "interrupted")
    assert run.mean_coverage > 0.8 * best.mean_coverage


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("dims", AXES, ids=str)
def test_a_repaired_plan_keeps_every_rule(stop_after, dims):
    runs = [
        stopped_early(stop_after, seed % 3, *drawn(seed, dims, "sum"))[0] for seed in (1, 2, 7, 11)
    ]
    assert any(run.status == "feasible" for run in runs)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("rule", [{}, {"objective": "nash"}, {"fairness": {"jain": 0.99}}], ids=str)
def test_with_limits_and_fairness(stop_after, rule):
    cases = [
        (with_limits(random_inputs(s, bounds=False)), random_policy(s) | rule) for s in range(4)
    ]
    assert any(stopped_early(stop_after, 1, *case)[0].status == "feasible" for case in cases)
