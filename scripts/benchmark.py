"""Measure the figures of docs/performance.md. Run it alone on the machine.

    python scripts/benchmark.py [PART...]

The cases are synthetic, from ../shared/tools/make_case.py. Each figure has a process of its own.
"""

import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

MAKE_CASE = Path(__file__).resolve().parents[2] / "shared" / "tools" / "make_case.py"
scratch = tempfile.TemporaryDirectory()


@cache
def case(households: int, *flags: str) -> Path:
    folder = Path(scratch.name, f"{households}{''.join(flags)}")
    command = [sys.executable, MAKE_CASE, folder, "--households", str(households), "--diets"]
    subprocess.run([*command, *flags], check=True)
    return folder


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _solve(folder: Path, overrides: dict[str, Any]) -> dict[str, Any]:
    start = time.perf_counter()
    import linopy  # noqa: F401

    import fbdam_xr as fx

    solve = fx.solve
    imported = time.perf_counter()
    run = solve(folder, overrides=overrides, output=folder / "run.nc")
    return run.attrs | {
        "imports": imported - start,
        "seconds": time.perf_counter() - imported,
        "mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def _highs_seconds(folder: Path, algorithm: str, limit: float) -> tuple[int, float | None]:
    """The coefficients of the merged LP, and HiGHS's time for it if that is within `limit`."""
    from fbdam_xr.allocation import model, sources, stages
    from fbdam_xr.allocation.case import make_case
    from fbdam_xr.solvers import highs
    from fbdam_xr.solvers.control import Control
    from fbdam_xr.solvers.scope import strict_arithmetic
    from fbdam_xr.solvers.settings import SolverSettings

    merged, _ = make_case(*sources.read(folder), merge=True)
    with strict_arithmetic():
        m = model.build(merged, stages.main_goal(merged))
        control = Control(limit)
        outcome = highs.solve(m, SolverSettings(options={"solver": algorithm}), control)
        return m.matrices.A.nnz, control.solver_seconds if outcome.status == "optimal" else None


@cache
def highs_times(households: int) -> tuple[int, dict[str, float | None]]:
    found = {a: apart(_highs_seconds, case(households), a, 60) for a in ("simplex", "ipx", "hipo")}
    return found["ipx"][0], {algorithm: seconds for algorithm, (_, seconds) in found.items()}


def table(header: str, rows: list[list[Any]]) -> None:
    print(f"| {header} |\n|{'---|' * (header.count('|') + 1)}")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def algorithms() -> None:
    rows = []
    for households in (5, 10, 30, 100, 300, 1000):
        coefficients, times = highs_times(households)
        shown = ["over 60" if t is None else f"{t:.2f}" for t in times.values()]
        rows.append([f"{households:,}", f"{coefficients:,}", *shown])
    table("households | coefficients | simplex, s | IPX, s | HiPO, s", rows)


def overhead() -> None:
    run = apart(_solve, case(1000), {"solver.engine": "highs"})
    solver, rest = run["solver_seconds"], run["seconds"] - run["solver_seconds"]
    assert run["status"] == "optimal", json.dumps(run)
    row = [f"{solver:.1f}", f"{rest:.2f} ({rest / solver:.1%})", f"{run['imports']:.1f}"]
    table("HiGHS, s | all the rest, s | imports, s | peak, MiB", [[*row, f"{run['mib']:.0f}"]])


PARTS = {part.__name__: part for part in (algorithms, overhead)}

if __name__ == "__main__":
    if not MAKE_CASE.exists():
        sys.exit(f"The benchmark needs {MAKE_CASE} to write its cases.")
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"No part {', '.join(unknown)}. The parts are {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        print(f"## {name}\n", flush=True)
        PARTS[name]()
