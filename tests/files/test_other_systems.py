"""Files that are open or oddly named, and what Windows does, as far as Linux can show it."""

import mimetypes
import os
import subprocess
import sys
from concurrent import futures
from pathlib import Path, PureWindowsPath
from urllib.parse import unquote, urlsplit

import netCDF4
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.allocation.solving import memory
from fbdam_xr.pantry import database
from fbdam_xr.studies import parallel
from fbdam_xr.web.app import create_app
from fbdam_xr.web.guard import Guard
from tests.support import cli, write_tables

WHILE_OPEN = """
import xarray as xr, fbdam_xr as fx
held = xr.open_dataset("run.nc")
for _ in range(6):
    fx.show("run.nc"), held.allocation.values
fx.solve("run.nc", overrides={"budget": 0}, output="other.nc")
fx.save(fx.open_run("other.nc"), "run.nc")
assert fx.open_run("run.nc").total_spent == 0 < held.total_spent
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows does not replace a file that is open")
def test_a_run_that_is_open_in_xarray_is_read_and_replaced(small_run):
    fx.save(small_run, "run.nc")
    assert subprocess.run([sys.executable, "-c", WHILE_OPEN], check=False).returncode == 0


def test_a_file_that_windows_will_not_replace(folder, monkeypatch, tmp_path):
    fx.solve(folder, output="run.nc")
    replace = Path.replace

    def unless_open(self, target):
        if Path(target).name == "run.nc":
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", unless_open)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(fx.InputError, match=r"Close it in any program.* saved as"):
        fx.solve(folder, output="run.nc")


def test_a_long_name_in_chinese(small_run):
    fx.save(small_run, name := "糧" * 79 + ".nc")
    assert fx.verify(name) == []


@pytest.mark.parametrize(
    "command",
    [("solve", "-o", ".nc"), ("convert", ".xlsx"), ("convert", ""), ("export", ".lp")],
)
def test_a_name_that_is_too_long_is_bad_input(folder, command):
    result = cli(command[0], folder, *command[1:-1], "糧" * 260 + command[-1])
    assert result.exit_code == 2 and "Shorten it" in result.stderr


def test_netcdf4_never_sees_a_path_that_is_not_ascii(small_run, monkeypatch):
    real = netCDF4.Dataset

    class AsOnWindows(type):
        def __instancecheck__(cls, instance):
            return isinstance(instance, real)

        def __call__(cls, filename, *arguments, **options):
            if not str(filename).isascii():
                raise FileNotFoundError(filename)
            return real(filename, *arguments, **options)

    monkeypatch.setattr(netCDF4, "Dataset", AsOnWindows("Dataset", (), {}))
    monkeypatch.setattr("fbdam_xr.files.netcdf.ON_WINDOWS", True, raising=False)
    for _ in range(2):
        fx.save(small_run, path := Path("Zoë's runs", "week.nc"))
    xr.testing.assert_equal(fx.open_run(path), small_run)


def test_reading_a_run_does_not_ask_for_its_filters(small_run, monkeypatch):
    fx.save(small_run, "run.nc")
    monkeypatch.delattr(xr.backends.NetCDF4DataStore, "open_store_variable")  # which does
    xr.testing.assert_equal(fx.open_run("run.nc"), small_run)


def test_a_console_in_cp1252_gets_words_and_no_escapes(tmp_path):
    households = "household_id,name,members\nH1,Żółć ε,1\nH2,Two,2\nH17,Three,3\n"
    fx.solve(write_tables(tmp_path / "case", households=households), output="run.nc")
    printed = b""
    for arguments in (
        ["show", "run.nc", "--household", "H1"],
        ["show", "run.nc", "--household", "Ω"],
    ):
        command, environment = [sys.executable, "-m", "fbdam_xr"], {"PYTHONIOENCODING": "cp1252"}
        done = subprocess.run(
            command + arguments, capture_output=True, env=os.environ | environment, check=False
        )
        printed += done.stdout + done.stderr
    text = printed.decode("cp1252")
    assert "Zólc epsilon" in text and "Omega" in text and "\\u" not in text


def test_a_record_on_a_windows_share_has_no_host_in_its_address():
    path = PureWindowsPath(r"\\office\share\Zoë #1\pantry.sqlite")
    address = urlsplit(database._address(path))
    assert (address.netloc, unquote(address.path)) == ("", str(path))


def test_the_app_in_an_odd_folder_whatever_the_registry_says_of_its_files(monkeypatch):
    mimetypes.init()
    for ending in (".js", ".css"):
        monkeypatch.setitem(mimetypes.types_map, ending, "text/plain")
    guard = Guard(pantry := fx.Pantry("Zoë's #1 100%41"), lan=False)
    client = create_app(pantry, guard).test_client()
    client.get(f"/?token={guard.token}")
    assert client.get("/static/app.js").mimetype == "text/javascript"
    assert client.get("/static/app.css").mimetype == "text/css"


def test_a_sweep_never_waits_without_a_limit(monkeypatch):
    """On Windows, Ctrl-C does not break such a wait."""
    limits = []

    def wait(running, timeout=None, return_when=None):
        limits.append(timeout)
        return futures.wait(running, timeout, return_when)

    monkeypatch.setattr(parallel, "wait", wait)
    assert dict(parallel.each(pow, 2, {"a": 3, "b": 4}, workers=2)) == {"a": 8, "b": 16}
    assert limits and None not in limits


@pytest.mark.parametrize(
    ("entry", "file"),
    [
        ("0::/", "memory.max"),
        ("0::/pantry/job", "pantry/memory.max"),
        ("4:memory:/job", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_the_memory_limit_of_a_container(tmp_path, monkeypatch, entry, file):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("1000000\n")
    (tmp_path / "own").write_text(f"{entry}\n")
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    with pytest.raises(fx.InputError, match="the limit on this machine"):
        memory.check_memory("block", 2000)


def test_the_memory_limit_where_there_is_no_sysconf_or_control_group(tmp_path, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 10**6}))
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(fx.InputError, match="the limit on this machine"):
        memory.check_memory("block", 2000)
