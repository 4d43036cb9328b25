"""Measure the speed of each kind of case against its target. Run it alone, for about 20 minutes.

    python scripts/benchmark_speed.py [targets] [growth] [million]

T is HiGHS's best time on the merged LP of 1,000 households, and F that of importing xarray and
netCDF4. Each is measured before and after the commands, and the lesser counts. The cases are
synthetic.
"""

import compileall
import shutil
import statistics
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import synthetic_pantry
import xarray as xr
from benchmark import ALGORITHMS, case, command, highs_times, run_parts, scratch, setting, table

import fbdam_xr as fx
from fbdam_xr import models

INPUTS = Path(__file__).resolve().parents[1] / "inputs"
PATIENCE = 2  # times T, for a general solver
Random = np.random.Generator


def labelled(inputs: xr.Dataset, dim: str, count: int) -> xr.Dataset:
    return inputs.assign_coords({dim: [f"{dim}{n}" for n in range(1, count + 1)]})


def noise(rng: Random, inputs: xr.Dataset, spread: float, *dims: str) -> xr.DataArray:
    return xr.DataArray(rng.lognormal(0, spread, [inputs.sizes[dim] for dim in dims]), dims=dims)


def with_periods(inputs: xr.Dataset, rng: Random, count: int) -> xr.Dataset:
    """Uneven donations, half the items perishable, a store for half a week, and absences."""
    inputs = labelled(inputs, "period", count)
    return inputs.assign(
        stock=(inputs.stock * noise(rng, inputs, 0.5, "period", "item")).round(),
        shelf_life=("item", rng.choice([1, 2, np.inf, np.inf], inputs.sizes["item"])),
        storage=inputs.stock.sum() / 2,
        attendance=noise(rng, inputs, 1, "period", "household") < 5,
    )


def with_scenarios(inputs: xr.Dataset, rng: Random, count: int) -> xr.Dataset:
    inputs = labelled(inputs, "scenario", count)
    return inputs.assign(
        stock=(inputs.stock * noise(rng, inputs, 0.5, "scenario", "item")).round(),
        requirement=inputs.requirement * noise(rng, inputs, 0.1, "scenario"),
    )


def with_sites(inputs: xr.Dataset, rng: Random, count: int) -> xr.Dataset:
    """Two warehouses that share the stock unevenly, and a route from each to every other site."""
    inputs, points = labelled(inputs, "site", count), count - 2
    sites, part = inputs.site.values, rng.random(inputs.sizes["item"])
    first = (inputs.stock.values * part).round()
    stock = np.vstack([first, inputs.stock.values - first, np.zeros((points, len(part)))])
    return inputs.assign_coords(
        household_site=("household", rng.choice(sites[2:], inputs.sizes["household"])),
        route=[f"route{n + 1}" for n in range(2 * points)],
        route_from=("route", np.repeat(sites[:2], points)),
        route_to=("route", np.tile(sites[2:], 2)),
    ).assign(
        stock=(("site", "item"), stock),
        transfer_cost=("route", rng.uniform(0.02, 0.08, 2 * points)),
        transfer_capacity=float(inputs.stock.sum()) / (1.5 * points),
    )


@cache
def extended(extend: Callable[[xr.Dataset, Random, int], xr.Dataset], count: int) -> Path:
    inputs = extend(fx.load(case(300)), np.random.default_rng(0), count)
    budget = models.read(inputs)[1].budget * inputs.sizes.get("period", 1)
    folder = Path(scratch.name, f"{extend.__name__}{count}")
    fx.convert(inputs, folder, overrides={"budget": budget})
    return folder


def with_sites_and_periods(inputs: xr.Dataset, rng: Random, sites: int) -> xr.Dataset:
    return with_periods(with_sites(inputs, rng, sites), rng, 8)


def typed_shelf(households: int, products: int) -> Path:
    """A pantry's two sheets, with products that must be matched by their names."""
    rng, folder = np.random.default_rng(0), Path(scratch.name, "typed")
    folder.mkdir()
    synthetic_pantry.clients(households, rng).to_csv(folder / "clients.csv", index=False)
    shelf = synthetic_pantry.wide_shelf(products, 2.7 * households, rng)
    shelf.to_csv(folder / "stock.csv", index=False)
    return folder


def example(name: str) -> Path:
    """A copy, as the run is written beside it."""
    copy = Path(scratch.name, name)
    return Path((shutil.copytree if (INPUTS / name).is_dir() else shutil.copy)(INPUTS / name, copy))


@dataclass
class Target:
    name: str
    source: Path
    most: str = ""  # like `0.2 T`
    keys: str = ""
    general: tuple[str, ...] = ("highs", "clarabel")


def _targets() -> Iterator[Target]:
    pantry, eligible = "--policy=pantry", "equity.among=eligible"
    yield Target(
        "150 households, 700 products, `pantry`", case(150, "--items=700"), "0.25 T", pantry
    )
    yield Target("the same shape as typed sheets, with no budget", typed_shelf(150, 700), "0.25 T")
    yield Target("500 households, 300 items", case(500, "--items=300"), "0.15 T", eligible)
    yield Target("2,000 households, 1,000 items", case(2000, "--items=1000"), "1.5 T", eligible)
    yield Target("100,000 households", case(100_000), "0.4 T")
    # Its solve is the one above, so the general solvers are not tried again.
    yield Target("the same, in whole packs", case(100_000), "1 T", "units=rounded", ())
    yield Target("300 households, 20 sites", extended(with_sites, 20), "0.3 T")
    yield Target("300 households, 4 sites, 8 periods", extended(with_sites_and_periods, 4), "1 T")
    yield Target("300 households, 4 periods", extended(with_periods, 4), "0.35 T")
    yield Target("300 households, 10 scenarios", extended(with_scenarios, 10), "1 T")
    yield Target("300 households, 5 sites", extended(with_sites, 5), "0.2 T")
    for name, keys in {
        "Nash": "objective=nash",
        "α-fair": "objective=alpha_fair objective.alpha=3",
        "p-norm": "objective=p_norm",
        "ε-fairness": "fairness.epsilon=0.999",
    }.items():
        yield Target(f"1,000 households, {name}", case(1000), "0.2 T", keys, ("clarabel",))
    yield Target("1,000 households, Gini", case(1000), "0.5 T", "objective=gini")
    for name in ("starter.xlsx", "pantry", "month"):
        yield Target(f"`inputs/{name}`", example(name), "3.5 F")
    yield Target("1,000 households", case(1000), general=())
    yield Target("1,000 households, `pantry`", case(1000), "", "--policy=pantry", ())
    yield Target("the same, `parcels=6`", case(1000), "", "--policy=pantry parcels=6", ())


def _median(source: Path, keys: str) -> tuple[float, float, SimpleNamespace]:
    """Of three runs, unless one takes over 20 seconds."""
    tries = [command(source, *setting(keys))]
    tries += [command(source, *setting(keys)) for _ in range(2 * (tries[0][0] < 20))]
    return sorted(tries, key=lambda each: each[0])[len(tries) // 2]


def _fastest_general(target: Target, limit: float) -> str:
    found = f"none in {limit:.0f}" if target.general else ""
    for engine in target.general:
        options = setting(f"{target.keys} solver.engine={engine}")
        try:
            seconds, _, run = command(target.source, *options, limit=limit)
        except subprocess.CalledProcessError:  # it was stopped, or refused for lack of memory
            continue
        limit, found = seconds, f"{seconds:.1f} ({run.engine})"
    return found


def _units(algorithms: Iterable[str]) -> tuple[dict[str, float], str]:
    """T and F, and the algorithm that gave T."""
    imports = [sys.executable, "-c", "import xarray, netCDF4"]
    turns = timeit.repeat(lambda: subprocess.run(imports, check=True), number=1, repeat=9)
    seconds, fastest = 120.0, ""
    for name in algorithms:  # each has only as long as the best so far took
        if own := highs_times(1000, [name], seconds)[1][name]:
            seconds, fastest = own, name
    print(f"T is {seconds:.1f} s, and F is {statistics.median(turns):.2f} s.\n", flush=True)
    return {"F": statistics.median(turns), "T": seconds}, fastest


def targets() -> None:
    compileall.compile_dir(Path(fx.__file__).parent, quiet=1)  # as an install does
    # A shared machine changes speed, and a slow spell must not make a target easy.
    before, fastest = _units(reversed(ALGORITHMS))
    plain = [command(case(1000)) for _ in range(5)]
    measured = [(target, *_median(target.source, target.keys)) for target in _targets()]
    after, _ = _units([fastest])
    unit = {name: min(before[name], after[name]) for name in before}

    def row(target: Target, seconds: float, mib: float, gap: float, general: str) -> list[str]:
        most, _, name = target.most.partition(" ")
        times = seconds / unit[name or "T"]
        verdict = ("met" if times <= float(most) else "missed") if most else ""
        figures = [f"{seconds:.2f}", f"{times:.2g} {name or 'T'}", target.most, verdict]
        print(target.name, *figures, general, file=sys.stderr, flush=True)
        return [target.name, *figures, f"{gap:.0e}", f"{mib:,.0f}", general]

    _, mib, run = sorted(plain, key=lambda each: each[2].solver_seconds)[2]
    alone = Target("1,000 households, engine alone", case(1000), "0.02 T")
    rows = [row(alone, run.solver_seconds, mib, run.gap, f"{unit['T']:.1f} (highs)")]
    for target, seconds, mib, run in measured:
        general = _fastest_general(target, PATIENCE * unit["T"])
        rows.append(row(target, seconds, mib, run.gap, general))
    table("case | s | that is | target | | gap | peak, MiB | fastest general solver, s", rows)


def growth() -> None:
    pairs = {
        "1,000 to 10,000 distinct households": [case(n, "--distinct") for n in (1000, 10_000)],
        "4 to 40 periods": [extended(with_periods, n) for n in (4, 40)],
        "4 to 40 scenarios": [extended(with_scenarios, n) for n in (4, 40)],
    }
    rows = []
    for name, sources in pairs.items():
        few, many = (command(source) for source in sources)
        assert few[2].status == many[2].status == "optimal", name
        figures = [(each[0], each[2].solver_seconds, each[1]) for each in (few, many)]
        rows.append(
            [name, *(f"{a:,.1f} to {b:,.1f} (×{b / a:.1f})" for a, b in zip(*figures, strict=True))]
        )
    table("ten times as many | command, s | of it solvers, s | peak, MiB", rows)


def million() -> None:
    seconds, mib, run = command(case(1_000_000))
    figures = [f"{run.gap:.0e}", f"{run.solver_seconds:.0f}", f"{seconds:.0f}", f"{mib:,.0f}"]
    table("households | gap | engine, s | command, s | peak, MiB", [["1,000,000", *figures]])


if __name__ == "__main__":
    run_parts(targets, growth, million)
