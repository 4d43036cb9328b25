import json
import subprocess
import sys

import pytest

import fbdam_xr as fx
from tests.support import ROOT, cli, one_line


def test_init_then_check(tmp_path):
    assert cli("init", "x").exit_code == 0
    result = cli("check", "x")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "60 households, 40 items, 12 nutrients" in result.stdout


def test_json_is_alone_on_standard_output(folder):
    command = [sys.executable, "-m", "fbdam_xr", "solve", folder, "--json", "--verbose"]
    done = subprocess.run(
        [*command, "--set", "solver.engine=highs"], capture_output=True, text=True, check=True
    )
    report = json.loads(done.stdout)
    run = fx.open_run(report["run"])
    assert (report["objective"], report["bound"]) == (run.objective, run.bound)
    assert report["indicators"]["gini"] == run.gini
    assert "Model status" in done.stderr


def test_each_solve_without_output_gets_its_own_file(folder, tmp_path):
    cli("solve", folder)
    cli("solve", folder)
    assert len(list(tmp_path.glob("runs/case-*.nc"))) == 2


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "fbdam_xr", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_a_plain_solve_imports_no_general_solver():
    imported = imported_by("solve", ROOT / "inputs" / "starter.xlsx", "-o", "run.nc")
    assert "netCDF4._netCDF4" in imported
    assert not imported & {"dask.base", "distributed", "scipy", "linopy", "highspy", "matplotlib"}


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_imports_nothing_heavy(flag):
    imported = imported_by(flag)
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "xarray", "linopy", "highspy", "pydantic", "tqdm"}


def test_show_slices(small_run):
    fx.save(small_run, "run.nc")
    oats = f"{float(small_run.allocation.sel(item='oats', household='H2')):.2f}".rstrip("0")
    iron = f"{float(small_run.coverage.sel(nutrient='iron', household='H2')):.1%}"
    basket = one_line(cli("show", "run.nc", "--household", "H2").stdout)
    assert f"Oats kg {oats}" in basket
    assert f"180 {iron}" in basket
    assert f"H2 {oats}" in one_line(cli("show", "run.nc", "--item", "oats").stdout)
    assert f"180 {iron}" in one_line(cli("show", "run.nc", "--nutrient", "iron").stdout)
    assert "fish" not in cli("show", "run.nc", "--household", "H2", "--item", "oats").stdout
    unknown = cli("show", "run.nc", "--household", "H71")
    assert (unknown.exit_code, 'Did you mean "H17"?' in unknown.stderr) == (2, True)


def test_a_label_cannot_steer_the_terminal(small_run):
    inputs = fx.load(small_run).drop_vars("nutrient_name")
    run = fx.solve(inputs.assign_coords(nutrient=["\x1b[2J", "[red]x"]))
    assert "\x1b" not in fx.show(run)
    assert "[red]x" in fx.show(run)
