"""A run as CSV tables or hand-outs, or its model as an LP or MPS file."""

import logging
from pathlib import Path

import pandas as pd
import xarray as xr

from fbdam_xr import api
from fbdam_xr.allocation import sources
from fbdam_xr.allocation.indicators import INDICATORS, ROUNDING, loads
from fbdam_xr.allocation.reading.frames import label_frame, long_frame
from fbdam_xr.allocation.results import has_plan
from fbdam_xr.allocation.sources import Location, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, stacks
from fbdam_xr.files.writing import write_csv
from fbdam_xr.reporting import sentences, slips, tidy, workbook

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
        from fbdam_xr.allocation import model_file  # it needs linopy, which is slow to load

        with atomic.new_file(target) as scratch:
            model_file.write_model(*sources.read(run), scratch, ending)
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
    if ending in ("xlsx", "html", "htm"):
        _hand_out(data, target, ending)
    elif ending == "csv":
        with atomic.new_file(target) as scratch:
            write_csv(_allocation(data), scratch)
    else:
        with atomic.new_folder(target) as folder:
            for name, frame in _frames(data).items():
                write_csv(frame, folder / f"{name}.csv")


def _hand_out(run: xr.Dataset, target: Path, ending: str) -> None:
    if (failure := sentences.failure(run)) is not None:
        raise InputError(f"{failure} `fbdam-xr verify` lists what is wrong. Solve it again.")
    if (note := sentences.split_packs(run)) is not None:
        log.warning(note)
    with atomic.new_file(target) as scratch:
        (workbook.write if ending == "xlsx" else slips.write)(run, scratch)


def _allocation(run: xr.Dataset) -> pd.DataFrame:
    return long_frame({"allocation": run.allocation.T, "fair_share": run.fair_share})


def _frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    nutrition = {name: run[name].T for name in ("requirement", "delivered", "coverage", "utility")}
    frames = {"allocation": _allocation(run), "coverage": long_frame(nutrition)}
    if "limit_amount" in run:
        loaded = {"received": loads(run).T, "limit": run.limit_amount}
        frames["limits"] = long_frame(loaded, run.limit_amount < float("inf"))
    for dim, names in _BY_LABEL.items():
        figures = {name: run[name].values for name in names if name in run.data_vars}
        labels = label_frame(run, dim).rename(columns={name: f"{dim}_{name}" for name in figures})
        frames[f"by_{dim}"] = labels.assign(**figures)
    stored = {name: texts for name, texts in (INDICATORS | ROUNDING).items() if name in run}
    rows = [(name, float(run[name]), units, text) for name, (text, units) in stored.items()]
    frames["indicators"] = pd.DataFrame(rows, columns=["indicator", "value", "units", "meaning"])
    return frames
