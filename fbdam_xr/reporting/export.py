"""A run as CSV tables or hand-outs, or its model as an LP or MPS file."""

import logging
from pathlib import Path

import pandas as pd
import xarray as xr

from fbdam_xr import api, models
from fbdam_xr.allocation.indicators import loads
from fbdam_xr.allocation.reading.frames import label_frame
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.reading import long_table
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, stacks
from fbdam_xr.files.writing import write_csv, write_xlsx
from fbdam_xr.reporting import sentences, slips, tidy, views, workbook

log = logging.getLogger("fbdam_xr")

_BY_LABEL = {
    "item": ["stock", "cost", "purchase", "available", "leftover", "item_deviation"],
    "nutrient": ["nutrient_coverage"],
    "household": ["members", "weight", "household_coverage", "household_deviation"],
}


def export(run: Source, target: Location) -> None:
    """Write what the ending of `target` asks for, or with none a folder of CSV tables.

    `.xlsx` is a formatted workbook, `.html` packing slips, `.csv` the allocation, and `.lp` or
    `.mps` the model, which any input has too. Of a sweep, `.csv` is its table of points.
    """
    target = Path(target)
    ending = target.suffix.lower().lstrip(".")
    if ending in ("lp", "mps"):
        with atomic.new_file(target) as scratch:
            inputs, policy = models.read(run)
            models.of(inputs).write_model(inputs, policy, scratch, ending)
        return
    if ending in ("nc", "xls", "ods", "json", "pdf", "tsv", "txt"):
        raise InputError(
            f"{target}: cannot be exported. Name a folder, or a .xlsx, .csv, .lp or .mps file. "
            "For packing slips name a .html file, which a browser prints or saves as PDF."
        )
    data = api.run_or_many(run)
    if stacks.is_stack(data) and ending == "csv":
        with atomic.new_file(target) as scratch:
            write_csv(tidy.points(data).reset_index(), scratch)
        return
    data = api.one_run(data, {}, api.name_of(run))
    if not has_plan(data):
        raise InputError(f"The run is {data.attrs['status']}, so it has no plan to export.")
    if not models.is_allocation(data):
        _tables(data, target, ending)
    elif ending in ("xlsx", "html", "htm"):
        _hand_out(data, target, ending)
    elif ending == "csv":
        with atomic.new_file(target) as scratch:
            write_csv(_allocation(data), scratch)
    else:
        _folder(_frames(data), target)


def _tables(run: xr.Dataset, target: Path, ending: str) -> None:
    """Of another model. Its first table is its plan."""
    if ending in ("html", "htm"):
        raise InputError(f"{target}: only an allocation has packing slips. Use `fbdam-xr report`.")
    frames = views.frames(run) | {"indicators": _indicators(run)}
    if ending in ("xlsx", "csv"):
        with atomic.new_file(target) as scratch:
            if ending == "xlsx":
                write_xlsx(frames, scratch)
            else:
                write_csv(next(iter(frames.values())), scratch)
    else:
        _folder(frames, target)


def _folder(frames: dict[str, pd.DataFrame], target: Path) -> None:
    with atomic.new_folder(target) as folder:
        for name, frame in frames.items():
            write_csv(frame, folder / f"{name}.csv")


def _indicators(run: xr.Dataset) -> pd.DataFrame:
    stored = [run[name] for name in models.of(run).indicators if name in run]
    rows = [(a.name, float(a), a.attrs["units"], a.attrs["long_name"]) for a in stored]
    return pd.DataFrame(rows, columns=["indicator", "value", "units", "meaning"])


def _hand_out(run: xr.Dataset, target: Path, ending: str) -> None:
    if (failure := sentences.failure(run)) is not None:
        raise InputError(f"{failure} `fbdam-xr verify` lists what is wrong. Solve it again.")
    if (note := sentences.split_packs(run)) is not None:
        log.warning(note)
    with atomic.new_file(target) as scratch:
        (workbook.write if ending == "xlsx" else slips.write)(run, scratch)


def _allocation(run: xr.Dataset) -> pd.DataFrame:
    return long_table({"allocation": run.allocation.T, "fair_share": run.fair_share})


def _frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    nutrition = {name: run[name].T for name in ("requirement", "delivered", "coverage", "utility")}
    frames = {"allocation": _allocation(run), "coverage": long_table(nutrition)}
    if "limit_amount" in run:
        loaded = {"received": loads(run).T, "limit": run.limit_amount}
        frames["limits"] = long_table(loaded, run.limit_amount < float("inf"))
    for dim, names in _BY_LABEL.items():
        figures = {name: run[name].values for name in names if name in run.data_vars}
        labels = label_frame(run, dim).rename(columns={name: f"{dim}_{name}" for name in figures})
        frames[f"by_{dim}"] = labels.assign(**figures)
    return frames | {"indicators": _indicators(run)}
