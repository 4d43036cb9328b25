import json
import logging
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.allocation import pipeline as allocation
from fbdam_xr.files import stacks
from fbdam_xr.studies.grid import every_combination
from tests.support import ROOT, assert_same_run, cli, one_line


@pytest.mark.thorough(usually=0)
def test_each_point_equals_its_own_solve(small_sweep):
    fx.save(small_sweep, "sweep.nc")
    for cap in (0.1, 0.7, None):
        for budget in (0, 4):
            at = {"equity.item": cap, "budget": budget}
            assert_same_run(fx.open_run("sweep.nc", at=at), fx.solve("sweep.nc", overrides=at))


def test_plain_xarray_slices_a_sweep(small_sweep):
    fx.save(small_sweep, "sweep.nc")
    sweep = xr.load_dataset("sweep.nc")
    assert sweep.allocation.dims == ("equity_item", "budget", "item", "household")
    assert sweep.stock.dims == ("item",)
    assert sweep.status.sel(budget=4).values.tolist() == ["infeasible", "optimal", "optimal"]
    assert sweep.objective.sel(equity_item=0.1).isnull().all()
    assert all({"long_name", "units"} <= set(array.attrs) for array in sweep.data_vars.values())
    assert fx.verify(sweep.sel(equity_item=0.7, budget=4)) == []
    assert fx.solve(sweep.sel(equity_item=0.7, budget=4)).total_spent == pytest.approx(4)
    xr.testing.assert_identical(fx.open_runs("sweep.nc"), small_sweep)


def test_the_efficient_points_are_those_that_no_other_beats(small_sweep):
    rows = small_sweep.fbdam.indicators().dropna(subset="objective")
    aims = np.column_stack([rows.mean_coverage, -rows.gini, rows.min_household_coverage]).round(5)
    beaten = [any((other >= own).all() and (other > own).any() for other in aims) for own in aims]
    assert rows.pareto.tolist() == [not lost for lost in beaten]
    assert set(beaten) == {True, False}
    assert not small_sweep.pareto.sel(equity_item=0.1).any()
    assert small_sweep.sel(budget=0).fbdam.pareto().any()


def test_verify_covers_every_point_and_the_marks(small_sweep):
    assert fx.verify(small_sweep) == []
    edited = small_sweep.copy(deep=True)
    edited.allocation.values[1, 1, 0, 0] += 1
    edited.pareto.values[0, 0] = True
    found = "\n".join(map(str, fx.verify(edited)))
    assert "supply: broken" in found
    assert "(at equity.item=0.7, budget=4)" in found
    assert "pareto" in found


@pytest.mark.thorough(usually=0)
def test_keys_that_change_the_inputs_or_the_variables():
    source, vary = ROOT / "inputs" / "starter.xlsx", {"days": [3, 7], "units": "continuous,rounded"}
    sweep = fx.sweep(source, vary=vary, overrides={"budget": 0}, workers=1, output="sweep.nc")
    assert sweep.requirement.dims == ("days", "units", "nutrient", "household")
    at = {"days": 3, "units": "continuous"}
    assert_same_run(fx.open_run("sweep.nc", at=at), fx.solve(source, overrides=at | {"budget": 0}))
    assert "fractional_allocation" in fx.open_run(sweep, at={"days": 7, "units": "rounded"})


def test_a_users_column_may_be_named_like_a_key_or_an_attribute(folder):
    columns = {name: ("household", ["a", "b", "c"]) for name in ("budget", "status", "pareto")}
    sweep = fx.sweep(fx.load(folder).assign_coords(columns), vary={"budget": [1]})
    assert (sweep.household_status.values.tolist(), sweep.status.item()) == (
        ["a", "b", "c"],
        "optimal",
    )
    assert "budget: a, status: a, pareto: a" in fx.show(sweep.isel(budget=0), household="H1")


def test_a_failed_point_is_recorded_and_the_rest_go_on(folder):
    vary = ["--vary", "units=whole,continuous", "--set", "solver.engine=block"]
    result = cli("sweep", folder, *vary, "--workers", 1, "-o", "sweep.nc", "--json")
    assert result.exit_code == 0
    points = json.loads(result.stdout, parse_constant=pytest.fail)["points"]
    assert [(p["status"], p["pareto"]) for p in points] == [("failed", False), ("optimal", True)]
    assert "At units=whole: The solve failed. policy: solver.engine: block cannot" in result.stderr
    assert "block cannot solve" in cli("show", "sweep.nc", "--at", "units=whole").stderr
    assert cli("verify", "sweep.nc").exit_code == cli("report", "sweep.nc").exit_code == 0


def test_a_sweep_with_no_plan_at_all_exits_with_3(small_sweep):
    fx.save(small_sweep, "earlier.nc")
    result = cli("sweep", "earlier.nc", "--vary", "equity.item=0.1")
    assert (result.exit_code, "1 infeasible" in result.stdout) == (3, True)
    (path,) = Path("runs").iterdir()
    assert cli("report", path).exit_code == 0


def test_without_plans_only_the_figures_are_kept(folder):
    sweep = fx.sweep(folder, vary={"budget": 4}, plans=False)
    assert "allocation" not in sweep
    assert sweep.household_coverage.dims == ("budget", "household")
    fx.report(sweep, "report.html")
    with pytest.raises(fx.InputError, match="plans=False"):
        fx.open_run(sweep)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0:1000:250", [0, 250, 500, 750, 1000]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("0:1:0.4, 5", [0, 0.4, 0.8, 5]),
        ("10%:30%:10%,80%", [0.1, 0.2, 0.3, 0.8]),
        ("1e-3,0", [0.001, 0]),
        ("whole, rounded", ["whole", "rounded"]),
        ("0.5,null,{H1: 0.2, H2: 1}", ["0.5", "null", '{"H1": 0.2, "H2": 1}']),
    ],
)
def test_ways_to_write_values(text, labels):
    assert every_combination({"key": text}).axes["key"].values.tolist() == labels


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either --vary"),
        (["--vary", "budget=1", "--sensitivity"], "either --vary"),
        (["--vary", "budget"], "is not KEY=VALUE"),
        (["--vary", "budget=1", "--vary", "budget=2"], "is given twice"),
        (
            ["--vary", "equity.itme=1,2"],
            '--vary equity.itme: equity.itme: unknown key. Did you mean "item"',
        ),
        (["--vary", "budget=1,-2"], "--vary budget: budget: -2 is negative"),
        (["--vary", "budget=1,000,2,000"], "no thousands separator"),
        (["--vary", "equity.item=0,1,0,3"], "with a point for decimals"),
        (["--vary", "budget=10:0:5"], "is not a range"),
        (["--vary", "budget=0:10"], "is not a range"),
        (["--vary", "budget=0:10:0"], "is not a range"),
        (["--vary", "budget=0:1e12:1"], "the limit is 10,000"),
        (["--vary", "budget=1:200:1", "--vary", "seed=1:200:1"], "40,000 points"),
        (["--vary", "adequacy.household.H71=0.5"], 'Did you mean "H17"?'),
        (["--vary", "budget=1", "--workers", 2, "--scheduler", "x"], "not together"),
        (["--vary", "budget=1", "-o", "case/items.csv"], "exists and is not a sweep"),
    ],
)
def test_bad_requests_are_refused_before_any_solve(folder, arguments, message, monkeypatch):
    monkeypatch.setattr(allocation, "solve", pytest.fail)
    result = cli("sweep", folder, *arguments)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not Path("runs").exists()


@pytest.mark.thorough(usually=0)
def test_choosing_a_point(small_sweep):
    fx.save(small_sweep, "sweep.nc")
    point = ["--at", "equity.item=70%", "--at", "budget=4.0"]
    assert "budget 4, equity.item 0.7" in one_line(cli("show", "sweep.nc", *point).stdout)
    assert cli("export", "sweep.nc", "slips.html", *point).exit_code == 0
    assert cli("export", "sweep.nc", "points.csv").exit_code == 0
    assert len(Path("points.csv").read_text().splitlines()) == 7
    assert "3 runs" in cli("show", "sweep.nc", "--at", "budget=4").stdout
    assert cli("report", "sweep.nc", "--at", "budget=0").exit_code == 0
    assert "budget=0." in Path("sweep.html").read_text()
    assert cli("diagnose", "sweep.nc", *point, "-o", "run.nc").exit_code == 0
    assert "policies are the same" in cli("compare", "run.nc", "sweep.nc", *point).stdout
    refusals = {
        ("diagnose", "sweep.nc"): "holds 6 runs",
        ("report", "points.csv"): "is not a run",
        ("sweep", "run.nc", "--vary", "budget=1", "-o", "out.csv"): "a sweep is a NetCDF file",
        ("export", "sweep.nc", "x.xlsx"): "holds 6 runs. Choose one, such as with --at equity.item",
        ("show", "sweep.nc", "--at", "budgt=4"): 'Did you mean "budget"?',
        ("show", "sweep.nc", "--at", "budget=5"): "Choose from 0, 4.",
        ("solve", "sweep.nc", "-o", "sweep.nc"): "is an input",
    }
    for arguments, message in refusals.items():
        assert message in cli(*arguments).stderr


class Solves(list):
    """The budgets that are solved. The solve after `until` of them is interrupted."""

    def __init__(self, monkeypatch, until=None):
        def solve(inputs, policy, real=Solves.real):
            if len(self) == until:
                raise KeyboardInterrupt
            self.append(policy.budget)
            return real(inputs, policy)

        monkeypatch.setattr(allocation, "solve", solve)

    real = staticmethod(allocation.solve)


@pytest.mark.thorough(usually=0)
def test_a_killed_sweep_resumes_and_leaves_no_process(folder, monkeypatch, caplog):
    arguments = ["sweep", str(folder), "--vary", "budget=1:8:1", "-o", "sweep.nc"]
    process = subprocess.Popen([sys.executable, "-m", "fbdam_xr", *arguments, "--workers", "2"])
    while len(list(Path("sweep.nc.points").glob("*.point"))) < 3:
        assert process.poll() is None
        time.sleep(0.01)
    children = psutil.Process(process.pid).children(recursive=True)
    os.kill(process.pid, signal.SIGKILL)
    process.wait()
    kept = sorted(Path("sweep.nc.points").glob("*.point"))
    assert len(children) >= 2
    assert not Path("sweep.nc").exists()
    kept[0].write_bytes(kept[0].read_bytes()[:999])  # as after a power cut

    solves = Solves(monkeypatch)
    with caplog.at_level(logging.INFO):
        result = cli(*arguments, "--workers", 1)
    assert (result.exit_code, len(solves)) == (0, 8 - len(kept) + 1)
    assert f"Resuming with {len(kept) - 1} points" in result.stderr
    assert "Solved 8 of 8" in result.stderr
    assert not Path("sweep.nc.points").exists()
    resumed = next(budget for budget in range(1, 9) if budget not in solves)
    own = fx.solve(folder, overrides={"budget": resumed})
    assert_same_run(fx.open_run("sweep.nc", at={"budget": resumed}), own)
    _, alive = psutil.wait_procs(children, timeout=5 if any(map(is_working, children)) else 0)
    assert not any(map(is_working, alive))


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_ctrl_c_keeps_the_finished_points_but_not_for_other_inputs(folder, monkeypatch):
    arguments = ["sweep", folder, "--vary", "budget=1,2", "--workers", 1]
    Solves(monkeypatch, until=1)
    result = cli(*arguments)
    assert (result.exit_code, "goes on from the finished points" in result.stderr) == (4, True)
    solves = Solves(monkeypatch, until=0)
    cli(*arguments)
    assert len(list(Path("runs").glob("*.points/*.point"))) == 1
    items = folder / "items.csv"
    items.write_text(items.read_text().replace("kg,9", "kg,8"))
    solves = Solves(monkeypatch)
    assert (cli(*arguments).exit_code, solves) == (0, [1, 2])
    assert [path.suffix for path in Path("runs").iterdir()] == [".nc"]


@pytest.mark.thorough(usually=0)
def test_sensitivity_ranks_the_dials_by_their_effect(folder):
    policy = {"equity": {"item": 0.1}, "adequacy": {"household": {"default": 0.9, "H1": 0.5}}}
    sweep = fx.sweep(folder, policy, sensitivity=True, output="sweep.nc")
    assert sweep.setting.sel(dial="equity.item").values.tolist() == [0.1, 0.08, 0.12, 0, 1]
    raised = fx.open_run(sweep, at={"dial": "adequacy.household", "change": "+20%"})
    assert json.loads(raised.policy)["adequacy"]["household"] == {"default": 1, "H1": 0.6}
    aims = ["mean_coverage", "gini", "min_household_coverage"]
    base, *moved = (
        fx.solve(folder, policy, overrides={"equity.item": cap})[aims].to_array()
        for cap in (0.1, 0.08, 0.12)
    )
    effect = max(float(abs(each - base).max()) for each in moved)
    assert sweep.effect.sel(dial="equity.item") == pytest.approx(effect) != 0
    assert sweep.effect.sel(dial="equity.pair") == 0
    ranked = sweep.sortby("effect_rank")
    assert (np.diff(ranked.effect) <= 1e-6).all()
    shown = [line.split()[0] for line in fx.show("sweep.nc").splitlines()[3:9]]
    assert shown == ranked.dial.values.tolist()
    assert stacks.warnings(sweep) == stacks.warnings(fx.open_runs("sweep.nc"))
    fx.report("sweep.nc", "report.html")
    assert "The dials, by effect" in Path("report.html").read_text()
