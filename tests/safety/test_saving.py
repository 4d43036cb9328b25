"""No command loses what was handed out, or a plan."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import fbdam_xr as fx
from fbdam_xr.files import atomic, netcdf
from tests.support import cli, write_sheets


@pytest.fixture
def week(tmp_path):
    stock, clients = "product,qty\nBaked beans 415g,60\nRice 1kg,20\n", "household,ages\nH1,33\n"
    for name in ("W1", "W2"):
        Path(f"{name}.csv").write_text(f"household,ages\n{name},41\n")
    return fx.solve(write_sheets(tmp_path / "in", stock, clients), output="week.nc")


def test_an_amended_run_is_never_overwritten(week):
    assert cli("amend", "week.nc", "-o", "done.nc", "--add", "W1.csv").exit_code == 0
    record = Path("done.nc").read_bytes()
    for command in (["amend", "week.nc", "--add", "W2.csv"], ["solve", "in"], ["diagnose", "in"]):
        result = cli(*command, "-o", "done.nc")
        assert (result.exit_code, "records what was handed out" in result.stderr) == (2, True)
    with pytest.raises(fx.InputError, match="will not be overwritten"):
        fx.save(week, "done.nc")
    assert Path("done.nc").read_bytes() == record


def test_a_record_that_appears_during_a_command_is_kept(week, caplog):
    first, second = (fx.amend(week, add=f"{name}.csv") for name in ("W1", "W2"))
    saved = [netcdf.write(run, Path("done.nc")) for run in (first, second, week)]
    assert [path.name for path in saved] == ["done.nc", "done-2.nc", "done-3.nc"]
    assert [fx.open_run(path).household.values[-1] for path in saved] == ["W1", "W2", "H1"]
    assert "the new one is done-2.nc" in caplog.text


def test_of_writers_at_once_only_one_takes_a_name():
    def write(number):
        try:
            with atomic.new_file(Path("same")) as scratch:
                scratch.write_text(str(number))
        except atomic.NameTakenError:
            return None
        return str(number)

    with ThreadPoolExecutor(8) as pool:
        assert list(filter(None, pool.map(write, range(8)))) == [Path("same").read_text()]
    with pytest.raises(atomic.NameTakenError), atomic.new_file(Path("late")) as scratch:
        scratch.write_text("second")
        Path("late").write_text("first")
    assert Path("late").read_text() == "first"


def test_a_solve_with_no_plan_does_not_replace_a_plan(week):
    result = cli("solve", "in", "-o", "week.nc", "--set", "adequacy.minimum=1")
    assert (result.exit_code, "saved as week-2.nc" in result.stdout) == (3, True)
    assert fx.open_run("week.nc").status == week.status
    assert cli("solve", "in", "-o", "week-2.nc").exit_code == 0
    assert fx.open_run("week-2.nc").status == week.status
