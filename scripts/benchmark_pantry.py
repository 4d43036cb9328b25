"""Measure the preset `pantry`, parcels, `amend` and rolling use, for the docs. Run it alone.

    python scripts/benchmark_pantry.py [baskets] [parcels] [amend] [rolling]

The cases are synthetic, from ../shared. Coverage and plain shares are worked out from the packs.
"""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr
from benchmark import MAKE_CASE, case, command, run_parts, scratch, table

import fbdam_xr as fx

AS_TYPED = Path(scratch.name, "as-typed")
EXAMPLE = Path(__file__).resolve().parents[1] / "inputs" / "pantry"
PANTRY = ("--policy", "pantry")


def cases(*sizes: tuple) -> list[tuple[str, Path]]:
    named = [
        (" ".join([f"{size:,}", *(f"`{flag}`" for flag in flags)]), case(size, *flags))
        for size, *flags in sizes
    ]
    AS_TYPED.mkdir(exist_ok=True)
    shutil.copyfile(
        MAKE_CASE.parents[1] / "cases" / "as-typed" / "pantry.xlsx", AS_TYPED / "pantry.xlsx"
    )
    return [*named, ("150 as typed", AS_TYPED)]


def against_plain(run: xr.Dataset) -> tuple[float, float, float, float]:
    """Coverage per person, that of plain shares, the worst loss, and the least energy kept."""
    takes = (run.upper > 0) * run.get("claim", run.members)
    plain = (run.available * takes / takes.sum("household")).fillna(0)
    plain = plain.clip(max=run.get("most_portion"))
    got, due = (xr.dot(run.content, x, dim="item") for x in (run.allocation, plain))
    own, usual = ((each / run.requirement).clip(max=1).mean("nutrient") for each in (got, due))
    means = (float(level.weighted(run.members).mean()) for level in (own, usual))
    return (
        *means,
        max(float((usual - own).max()), 0),
        float((got / due).sel(nutrient="energy_kcal").min()),
    )


def timed(source: Path, *options: str) -> tuple[float, float, xr.Dataset]:
    seconds, mib, _ = command(source, *options)
    return seconds, mib, fx.open_run(source / "run.nc")


def baskets() -> None:
    rows = []
    seeds = [(size, f"--seed={seed}") for size in (30, 100) for seed in (1, 2, 3)]
    for name, source in cases(*seeds, (150,), (300, "--items=300"), (1_000,), (10_000,)):
        seconds, mib, run = timed(source, *PANTRY)
        covered, plain, loss, energy = against_plain(run)
        dials = (
            np.nan
            if source == AS_TYPED
            else against_plain(
                fx.solve(
                    source,
                    overrides={
                        "units": "rounded",
                        "equity.among": "all" if run.sizes["item"] == 40 else "eligible",
                    },
                )
            )[0]
        )
        figures = (f"{value:.1%}".replace("nan%", "") for value in (covered, plain, dials))
        rows.append(
            [
                name,
                *figures,
                f"{100 * loss:.1f}",
                f"{energy:.0%}",
                f"{run.gap:.2%}",
                f"{seconds:.1f}",
                f"{mib:,.0f}",
            ]
        )
    table(
        "households | per person | plain shares | six dials | worst loss, points | least energy | "
        "gap | command, s | peak, MiB",
        rows,
    )


def parcels() -> None:
    rows = []
    for name, source in cases((100,), (100, "--seed=2"), (300,), (1_000,), (10_000,)):
        alone, _, individual = timed(source, *PANTRY)
        seconds, _, run = timed(source, *PANTRY, "--set", "parcels=6")
        covered, _, loss, _ = against_plain(run)
        own = run.parcel_content.sel(parcel=run.household_parcel)
        own = own + run.get("top_up_content", 0) * run.get("top_ups", 0)
        held = float(np.minimum(own, run.allocation).sum() / run.allocation.sum())
        rows.append(
            [
                name,
                f"{covered / against_plain(individual)[0]:.1%}",
                f"{held:.1%}",
                f"{100 * loss:.1f}",
                f"{seconds:.1f}",
                f"{seconds / alone:.1f}",
            ]
        )
    table(
        "households | coverage kept | packs in parcels | worst loss, points | command, s | times "
        "that without",
        rows,
    )


def amend() -> None:
    run, roster = Path(scratch.name, "day.nc"), Path(scratch.name, "walk-ins.csv")
    fx.solve(case(1_000), "pantry", overrides={"reserve": 0.05}, output=run)
    roster.write_text('household,ages,notes\nW1,"41, 9",no pork\nW2,70,\n', encoding="utf-8")
    amended = run.with_name("amended.nc")
    changes = ["--absent", "H000001", "--add", roster, "-o", amended]
    times: dict[str, list[float]] = {"show": [], "amend": []}
    for name in [*times] * 5:
        amended.unlink(missing_ok=True)  # an amended run is never overwritten
        start = time.perf_counter()
        arguments = [name, run, *changes * (name == "amend")]
        subprocess.run(
            [sys.executable, "-m", "fbdam_xr", *arguments], check=True, capture_output=True
        )
        times[name].append(time.perf_counter() - start)
    table(
        "households | show, s | amend, s",
        [["1,000", *(f"{np.median(t):.1f}" for t in times.values())]],
    )


def rolling() -> None:
    dials = EXAMPLE / "six-dials.yaml"
    alone = [fx.solve(EXAMPLE, dials, overrides={"seed": week}) for week in range(8)]
    series = {"independent": alone}
    for catch_up in (2, 10):
        runs = series[f"`periods.catch_up={catch_up}`"] = alone[:1]
        for week in range(1, 8):
            keys = {"seed": week, "periods.catch_up": catch_up}
            runs.append(fx.solve(fx.carry_over(EXAMPLE, runs[-1]), dials, overrides=keys))
    rows = []
    for name, runs in series.items():
        short = sum(1 - run.household_coverage for run in runs)
        rows.append([name, f"{float(short.max()):.2f}", f"{float(short.mean()):.2f}"])
    table("8 weeks | worst shortfall | mean shortfall", rows)


if __name__ == "__main__":
    run_parts(baskets, parcels, amend, rolling)
