import netCDF4
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.files.netcdf import FORMAT_VERSION
from tests.support import ROOT, cli

SAMPLES = ROOT / "tests" / "samples"


def test_plain_xarray_opens_a_run_that_describes_itself(small_run):
    fx.save(small_run, "run.nc")
    run = xr.load_dataset("run.nc")
    assert run.allocation.dims == ("item", "household")
    assert run.coverage.sel(nutrient="iron", household="H17") == small_run.coverage[1, 2]
    assert all({"long_name", "units"} <= set(array.attrs) for array in run.data_vars.values())
    assert run.allocation.encoding["zlib"]
    provenance = {"format_version", "model", "policy", "inputs_hash", "fbdam_xr_version"}
    assert provenance | {"status", "objective", "bound", "gap", "solver_version"} <= set(run.attrs)
    assert fx.verify(run) == []
    xr.testing.assert_identical(fx.open_run("run.nc"), small_run)


def test_a_run_reproduces_itself(small_run):
    fx.save(small_run, "run.nc")
    again = fx.solve("run.nc")
    xr.testing.assert_equal(again, small_run)
    assert (again.policy, again.inputs_hash) == (small_run.policy, small_run.inputs_hash)


def test_only_a_run_is_ever_replaced(small_run, folder, tmp_path):
    fx.convert(folder, "inputs.nc")
    fx.save(small_run, "run.nc")
    (tmp_path / "notes.nc").write_text("mine")
    refused = [
        (folder, "inputs.nc"),
        (folder, "notes.nc"),
        (folder, folder / "items.csv"),
        (folder, folder),
        (folder, "notes.nc/run.nc"),
        ("run.nc", tmp_path / "run.nc"),
    ]
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for source, output in refused:
        assert cli("solve", source, "-o", output).exit_code == 2
    assert cli("convert", folder, "run.nc").exit_code == 2
    assert cli("convert", "run.nc", folder).exit_code == 2
    assert cli("export", "run.nc", folder / "items.csv").exit_code == 2
    assert cli("init", folder).exit_code == 2
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
    assert cli("solve", folder, "-o", "run.nc").exit_code == 0
    assert fx.open_run("run.nc").total_spent == 0


def test_a_failed_write_leaves_the_earlier_run(small_run, tmp_path, monkeypatch):
    fx.save(small_run, "run.nc")

    def fail_midway(self, path, **_):
        path.write_bytes(b"half")
        raise RuntimeError("NetCDF: HDF error")

    monkeypatch.setattr(xr.Dataset, "to_netcdf", fail_midway)
    with pytest.raises(fx.InputError, match="nothing was changed"):
        fx.save(small_run, "run.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["run.nc"]
    assert fx.verify("run.nc") == []


@pytest.mark.parametrize("command", ["show", "verify", "solve"])
def test_unusable_files_get_a_clear_message(small_run, tmp_path, command):
    for name in ("cut.nc", "newer.nc"):
        fx.save(small_run, name)
    (tmp_path / "cut.nc").write_bytes((tmp_path / "cut.nc").read_bytes()[:9000])
    with netCDF4.Dataset("newer.nc", "a") as file:
        file.format_version = FORMAT_VERSION + 1
    xr.Dataset({"rain": ("day", [1.0])}).to_netcdf("foreign.nc")
    foreign = "has no item coordinate" if command == "solve" else "is not a run"
    messages = {
        "cut": "cut short",
        "newer": "Upgrade",
        "foreign": foreign,
        "absent": "no such file",
    }
    for name, message in messages.items():
        result = cli(command, f"{name}.nc")
        assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_sample_of_each_format_version_still_opens(version):
    path = SAMPLES / f"run-v{version}.nc"
    run = fx.open_run(path)
    assert run.format_version == version
    assert fx.verify(run) == []
    assert "Optimal plan" in fx.show(run)
    assert fx.solve(path).objective == pytest.approx(run.objective, rel=1e-4)
    xr.testing.assert_equal(fx.load(SAMPLES / f"inputs-v{version}.nc"), fx.load(path))
    sweep = SAMPLES / f"sweep-v{version}.nc"
    assert fx.verify(sweep) == []
    assert "3 runs: 2 optimal, 1 infeasible" in fx.show(sweep)
    assert "Optimal plan" in fx.show(fx.open_run(sweep, at={"equity.item": None}))
    for stored in (path, sweep):
        fx.report(stored, "report.html")
