"""Measure the figures of docs/performance.md. Run it alone on the machine.

    python scripts/benchmark.py [PART...]

The cases are synthetic, from ../shared/tools/make_case.py. Each figure has a process of its own.
"""

import multiprocessing
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from subprocess import DEVNULL
from types import SimpleNamespace
from typing import Any

MAKE_CASE = Path(__file__).resolve().parents[2] / "shared" / "tools" / "make_case.py"
ALGORITHMS = ("simplex", "ipx", "hipo")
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
    import fbdam_xr as fx

    if overrides.get("solver.engine") == "highs":
        import linopy  # noqa: F401
    solve = fx.solve
    imported = time.perf_counter()
    run = solve(folder, overrides=overrides, output=folder / "run.nc")
    assert run.status == "optimal", run.attrs
    measured = {"imports": imported - start, "seconds": time.perf_counter() - imported}
    return run.attrs | fx.indicators(run) | measured | {"pairs": run.coverage.size}


def solved(folder: Path, repeats: int, **overrides: Any) -> dict[str, Any]:
    """The run of median time."""
    runs = [apart(_solve, folder, overrides) for _ in range(repeats)]
    return sorted(runs, key=lambda run: run["seconds"])[repeats // 2]


def _attributes(path: Path) -> dict[str, Any]:
    import xarray as xr

    with xr.open_dataset(path) as run:
        return run.attrs


def setting(keys: str) -> list[str]:
    """The options for `budget=5 --policy=pantry`."""
    return [key if key.startswith("--") else f"--set={key}" for key in keys.split()]


def timed_command(*arguments: object, limit: float = 3600) -> tuple[float, float]:
    """Its seconds and peak MiB."""
    timed = [sys.executable, Path(__file__).with_name("time_command.py"), str(limit), *arguments]
    seconds, mib = map(float, subprocess.check_output(timed, stderr=DEVNULL).split())
    return seconds, mib


def command(
    source: Path, *options: str, limit: float = 3600
) -> tuple[float, float, SimpleNamespace]:
    """Seconds and peak MiB of the whole command, and the attributes of its run."""
    run = source / "run.nc" if source.is_dir() else source.with_suffix(".nc")
    arguments = [sys.executable, "-m", "fbdam_xr", "solve", source, "-o", run, *options]
    seconds, mib = timed_command(*arguments, limit=limit)
    return seconds, mib, SimpleNamespace(**apart(_attributes, run))


def _highs_seconds(folder: Path, algorithm: str, limit: float) -> tuple[int, float | None]:
    """The coefficients of the merged LP, and HiGHS's time for it if that is within `limit`."""
    from fbdam_xr import models
    from fbdam_xr.allocation.model.build import build
    from fbdam_xr.allocation.problem.building import make_problem
    from fbdam_xr.allocation.problem.goals import main_goal
    from fbdam_xr.solvers import highs
    from fbdam_xr.solvers.control import Control
    from fbdam_xr.solvers.scope import strict_arithmetic
    from fbdam_xr.solvers.settings import SolverSettings

    merged = make_problem(*models.read(folder), merge=True)
    with strict_arithmetic():
        m = build(merged, main_goal(merged))
        control = Control(limit)
        outcome = highs.solve(m, SolverSettings(options={"solver": algorithm}), control)
        return m.matrices.A.nnz, control.solver_seconds if outcome.status == "optimal" else None


def highs_times(
    households: int, algorithms: Iterable[str] = ALGORITHMS, limit: float = 60
) -> tuple[int, dict[str, float | None]]:
    found = {name: apart(_highs_seconds, case(households), name, limit) for name in algorithms}
    coefficients = max(count for count, _ in found.values())
    return coefficients, {name: seconds for name, (_, seconds) in found.items()}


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
    run = solved(case(1000), 1, **{"solver.engine": "highs"})
    solver, rest = run["solver_seconds"], run["seconds"] - run["solver_seconds"]
    _, mib, _ = command(case(1000), "--set", "solver.engine=highs")
    row = [f"{solver:.1f}", f"{rest:.2f} ({rest / solver:.1%})", f"{run['imports']:.1f}"]
    table("HiGHS, s | all the rest, s | imports, s | peak, MiB", [[*row, f"{mib:.0f}"]])


REFERENCE_OBJECTIVES = {
    (30,): 249.4440,
    (100,): 802.978,
    (300,): 2577.88,
    (1000,): 8355.02,
    (1000, "--distinct"): 8499.02,
    (10_000,): 83_328,
    (10_000, "--distinct"): 82_733,
    (100_000,): 867_140,
}


def scale() -> None:
    rows = []
    for key, reference in REFERENCE_OBJECTIVES.items():
        tries = [command(case(*key)) for _ in range(3 if key[0] < 10_000 else 1)]
        seconds, mib, run = sorted(tries, key=lambda t: t[2].solver_seconds)[len(tries) // 2]
        error = abs(run.objective / reference - 1)
        figures = [f"{run.objective:,.3f}", f"{error:.0e}", f"{run.gap:.0e}"]
        name = " ".join([f"{key[0]:,}", *(flag.strip("-") for flag in key[1:])])
        rows.append([name, *figures, f"{run.solver_seconds:.2f}", f"{seconds:.1f}", f"{mib:,.0f}"])
    table(
        "households | objective | from reference | gap | engine, s | command, s | peak, MiB", rows
    )


def rounding() -> None:
    rows = []
    for households, repeats in ((1000, 5), (10_000, 3), (100_000, 1)):
        plain, run = (solved(case(households), repeats, units=u) for u in ("continuous", "rounded"))
        kept = [f"{run[name]:.1%}" for name in ("rounding_kept", "rounding_min_kept")]
        lost = run["rounding_pair_floors_lost"] / run["pairs"]
        times = [plain["solver_seconds"], plain["seconds"], run["seconds"] - plain["seconds"]]
        rows.append([f"{households:,}", *kept, f"{lost:.2%}", *(f"{t:.2f}" for t in times)])
    header = "households | coverage kept | by the worst hit | pairs newly below their floor"
    table(f"{header} | engine, s | continuous solve, s | rounding adds, s", rows)


def _reading_seconds(folder: Path) -> list[float]:
    import pandas as pd

    import fbdam_xr as fx

    readers = (
        lambda: [pd.read_csv(path) for path in folder.glob("*.csv")],
        lambda: fx.load(folder),
    )
    turns = [[timeit.timeit(read, number=1) for read in readers] for _ in range(9)]
    return [statistics.median(seconds) for seconds in zip(*turns, strict=True)]


def reading() -> None:
    rows = []
    for flags in ((), ("--distinct",)):
        bare, ours = apart(_reading_seconds, case(100_000, *flags))
        name = "100,000" + " distinct" * bool(flags)
        rows.append([name, f"{bare:.2f}", f"{ours:.2f}", f"{ours / bare:.1f}"])
    table("households | pandas.read_csv, s | fx.load, s | times", rows)


def _matching_seconds(folder: Path) -> float:
    """The first load of a process, which also indexes the catalogue."""
    import logging

    import fbdam_xr as fx

    logging.getLogger("fbdam_xr").setLevel(logging.ERROR)
    load, policy = fx.load, {"foods": str(folder.parent / "table.csv")}
    return timeit.timeit(lambda: load(folder, policy), number=1)


def matching() -> None:
    """The table is SR26 with all its 53 columns, filled up with its first foods under new codes."""
    import pandas as pd

    (folder := Path(scratch.name, "matching", "pantry")).mkdir(parents=True)
    data, options = MAKE_CASE.parents[1] / "data", {"dtype": str, "encoding": "cp1252"}
    headings = pd.read_csv(data / "composition" / "usda-sr28.csv", nrows=0).columns
    foods = pd.read_csv(
        data / "usda" / "ABBREV.txt", sep="^", quotechar="~", names=headings, **options
    )
    foods = pd.concat([foods, foods.assign(NDB_No="9" + foods.NDB_No)]).head(10_000)
    foods.to_csv(folder.parent / "table.csv", index=False)
    shelf = pd.read_csv(Path(__file__).parents[1] / "tests/nutrition/product_names/tuning.csv")
    shelf.sample(1000, random_state=0)[["name"]].assign(qty=5).to_csv(
        folder / "stock.csv", index=False
    )
    (folder / "clients.csv").write_text("household,ages,notes\nA,34,vegan\nB,70,\n")
    seconds = statistics.median(apart(_matching_seconds, folder) for _ in range(5))
    table("foods in the table | products | fx.load, s", [["10,000", "1,000", f"{seconds:.1f}"]])


def seconds_for(*arguments: Any) -> float:
    start = time.perf_counter()
    line = [sys.executable, "-m", "fbdam_xr", *map(str, arguments)]
    subprocess.run(line, stdout=DEVNULL, stderr=DEVNULL, check=True)
    return time.perf_counter() - start


def sweep() -> None:
    folder, out = case(1000), Path(scratch.name)
    caps, budgets = (0.3, 0.4, 0.5, 0.6, 0.7), (0, 1000, 2000, 3000, 4000)
    vary = [f"equity.item={','.join(map(str, caps))}", f"budget={','.join(map(str, budgets))}"]
    together = seconds_for(
        "sweep", folder, "--vary", vary[0], "--vary", vary[1], "-o", out / "s.nc"
    )
    separate = sum(
        command(folder, "--set", f"equity.item={cap}", "--set", f"budget={budget}")[0]
        for cap in caps
        for budget in budgets
    )
    row = [f"{separate:.1f}", f"{together:.1f}", f"{together / separate:.2f}"]
    table("25 commands, s | one sweep, s | ratio", [row])


def pages() -> None:
    rows = []
    for key in ((1000,), (10_000,), (10_000, "--distinct")):
        command(folder := case(*key))
        run, page = folder / "run.nc", folder / "report.html"
        seconds = [seconds_for("diagnose", run), seconds_for("report", run, "-o", page)]
        name = " ".join([f"{key[0]:,}", *(flag.strip("-") for flag in key[1:])])
        rows.append([name, *(f"{t:.1f}" for t in seconds), f"{page.stat().st_size / 1e6:.1f}"])
    table("households | diagnose, s | report, s | report, MB", rows)


NOTIONS = (
    "objective=max_min",
    "objective=leximin",
    "objective.per=person",
    "objective=proportional",
)


def fairness() -> None:
    rows = []
    for notion in NOTIONS:
        seconds, mib, run = command(case(1000), *setting(notion))
        rows.append([f"`{notion}`", run.engine, f"{run.gap:.0e}", f"{seconds:.1f}", f"{mib:.0f}"])
    table("policy | engine | gap | command, s | peak, MiB", rows)


def _mixed_integer_seconds(households: int, overrides: dict[str, Any]) -> list[str]:
    """One model with whole units and cones: by our outer approximation, and as it is by SCIP."""
    import numpy as np
    import pyscipopt as scip

    from fbdam_xr import models
    from fbdam_xr.allocation.model.build import build
    from fbdam_xr.allocation.problem.building import make_problem
    from fbdam_xr.allocation.problem.goals import main_goal
    from fbdam_xr.solvers.conic import outer
    from fbdam_xr.solvers.control import Control
    from fbdam_xr.solvers.program import program_of
    from fbdam_xr.solvers.scope import strict_arithmetic

    policy = {"units": "whole", "solver": {"gap": 0.01}}
    whole = make_problem(*models.read(case(households), policy, overrides), merge=False)
    with strict_arithmetic():
        program = program_of(build(whole, main_goal(whole)))
    start = time.perf_counter()
    found = outer.solve(program, Control(20), 0.01, {})
    results = [(time.perf_counter() - start, found.value, found.bound)]

    rival = scip.Model()
    rival.hideOutput()
    rival.setParams({"limits/gap": 0.01, "limits/time": 20})
    columns = zip(program.lower, program.upper, program.integer, program.cost, strict=True)
    x = np.array([rival.addVar(lb=a, ub=b, vtype="CI"[int(i)], obj=c) for a, b, i, c in columns])

    def sums(rows: Any) -> list[Any]:
        return [
            scip.quicksum(row.data * x[row.indices])
            for row in (rows[[at]] for at in range(rows.shape[0]))
        ]

    for row, least, most in zip(
        sums(program.rows), program.row_lower, program.row_upper, strict=True
    ):
        rival.addCons(least <= (row <= most))
    for cones in program.cones:
        entries = [
            rival.addVar(lb=None if at % cones.size else 0) for at in range(len(cones.constant))
        ]
        for entry, row, constant in zip(entries, sums(cones.matrix), cones.constant, strict=True):
            rival.addCons(entry == row + constant)
        for head, *tail in np.reshape(entries, (-1, cones.size)):
            rival.addCons(scip.quicksum(v * v for v in tail) <= head * head)
    rival.optimize()
    results.append((rival.getSolvingTime(), rival.getPrimalbound(), rival.getDualbound()))
    return [f"{t:.1f} ({(value - bound) / max(abs(value), 1):.1%})" for t, value, bound in results]


def cones() -> None:
    rules = ({"fairness.jain": 0.995}, {"objective": "nash"})
    rows = [
        [n, "`{}={}`".format(*next(iter(rule.items()))), *_mixed_integer_seconds(n, rule)]
        for n in (5, 15)
        for rule in rules
    ]
    table("households | policy | outer approximation, s (gap) | SCIP, s (gap)", rows)


def run_parts(*parts: Callable[[], None]) -> None:
    """Those that the command line names, or all."""
    named = {part.__name__: part for part in parts}
    if not MAKE_CASE.exists():
        sys.exit(f"The benchmark needs {MAKE_CASE} to write its cases.")
    if unknown := set(sys.argv[1:]) - set(named):
        sys.exit(f"No part {', '.join(unknown)}. The parts are {', '.join(named)}.")
    for name in sys.argv[1:] or named:
        print(f"## {name}\n", flush=True)
        named[name]()


if __name__ == "__main__":
    run_parts(
        algorithms, overhead, scale, rounding, reading, matching, sweep, pages, fairness, cones
    )
