"""A plain install: on an old processor, without the extras, and with only what it declares."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from contextlib import suppress
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import fbdam_xr.studies
from fbdam_xr.printing import table
from fbdam_xr.solvers import LACKS_AVX2
from tests.support import ROOT, cli

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ON_A_PROCESSOR = """
import sys
from numpy._core._multiarray_umath import __cpu_features__ as features
features.update({name: name in sys.argv for name in ("SSE2", "AVX", "AVX2")})
from fbdam_xr.solvers import highs
print(highs._algorithms(10**9)[0])
"""


@pytest.mark.skipif(LACKS_AVX2, reason="HiPO cannot run here")
@pytest.mark.parametrize(
    ("features", "algorithm"),
    [("SSE2", "ipx"), ("SSE2 AVX", "ipx"), ("SSE2 AVX AVX2", "hipo"), ("", "hipo")],
)
def test_hipo_is_loaded_only_where_it_can_run(features, algorithm):
    command = [sys.executable, "-c", ON_A_PROCESSOR, *features.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == algorithm and "Install it" not in done.stderr


@pytest.mark.parametrize(
    ("machine", "may_be_x86"),
    [("x86_64", True), ("AMD64", True), ("ARM64", True), ("arm64", False), ("aarch64", False)],
)
def test_x86_gets_the_polars_that_needs_no_avx(machine, may_be_x86):
    (polars,) = (r for r in map(Requirement, PROJECT["dependencies"]) if "rtcompat" in r.extras)
    assert polars.marker.evaluate({"platform_machine": machine}) == may_be_x86


def test_what_is_declared_is_what_is_imported():
    modules = set()
    for path in (ROOT / "fbdam_xr").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    owners, extras = packages_distributions(), PROJECT["optional-dependencies"]
    modules -= {*sys.stdlib_module_names, "fbdam_xr"}
    imported = {canonicalize_name(owners.get(module, [module])[0]) for module in modules}
    declared = [*PROJECT["dependencies"], *extras["cluster"]]
    declared = {canonicalize_name(Requirement(each).name) for each in declared}
    assert imported - declared <= {"markupsafe", "werkzeug"}  # Flask's own parts
    assert declared - imported == {"polars"}  # for linopy


def test_a_scheduler_without_its_extra(folder, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "fbdam_xr.studies.cluster", raising=False)
    monkeypatch.delattr(fbdam_xr.studies, "cluster", raising=False)
    result = cli("sweep", folder, "--vary", "budget=0,1", "--scheduler", "unused")
    assert result.exit_code == 2
    assert re.search(r"--scheduler: .*fbdam-xr\[cluster\]", result.stderr)


def test_a_table_lines_up_wide_letters_and_accents():
    rows = [["白米", "1"], ["Cafe\N{COMBINING ACUTE ACCENT}", "20"], ["Beans", ""]]
    assert table(["Food", "n"], rows).splitlines() == [
        "  Food    n",
        "  白米    1",
        "  Cafe\N{COMBINING ACUTE ACCENT}   20",
        "  Beans",
    ]


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [(["solve"], "Working"), (["sweep", "--vary", "budget=0,1", "--workers", "1"], "2/2")],
)
def test_a_terminal_gets_one_live_line_that_is_wiped(folder, arguments, shown):
    termios = pytest.importorskip("termios")
    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command, screen = [sys.executable, "-m", "fbdam_xr", *arguments, folder], b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=theirs) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, suppress(OSError):
            while more := terminal.read(4096):
                screen += more
    assert process.returncode == 0
    assert re.search(rf"{shown}[^\n]*\r +\r", screen.decode())
