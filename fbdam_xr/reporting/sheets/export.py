"""A run as CSV tables or hand-outs, or its model as an LP or MPS file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.problem.product_facts import for_agencies
from fbdam_xr.allocation.reading.frames import label_frame
from fbdam_xr.allocation.results.indicators import loads
from fbdam_xr.api.runs import name_of, one_run, open_run, run_and_part
from fbdam_xr.arguments import argument
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.reading import long_table
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, warn
from fbdam_xr.files import atomic, stacks
from fbdam_xr.files.writing import write_csv, write_xlsx
from fbdam_xr.reporting.content import sentences, tidy, views
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.paper import papers
from fbdam_xr.reporting.sheets import workbook
from fbdam_xr.reporting.sheets.orders import order_sheets

_BY_LABEL = {
    "item": ["stock", "cost", "purchase", "available", "leftover", "item_deviation"],
    "nutrient": ["nutrient_coverage", "absorption_error"],
    "household": ["members", "weight", "household_coverage", "household_deviation", "owed"],
}


def export(
    run: Source,
    target: Location,
    *,
    at: Mapping[str, Any] | None = None,
    paper: str | None = None,
    names: papers.Names = None,
) -> None:
    """Write what the ending of `target` asks for, or with none a folder of CSV tables.

    `.xlsx` is a formatted workbook, `.html` packing slips, `.csv` the allocation, and `.lp` or
    `.mps` the model, which any input has too. Of a sweep, `.csv` is its table of points.
    `at` chooses a point of a sweep, and a `period` or a `scenario` of a run.

    `paper` is what a `.html` file holds: `pick-list`, `cards`, `slips`, `sign-off`, `all` of those,
    or `choice`. The sign-off sheet can also be a `.xlsx` or `.csv` file to fill in. It has the
    `names`, which are by household.
    """
    target = Path(target)
    ending = target.suffix.lower().lstrip(".")
    kinds = None if paper is None else papers.kinds_of(paper)
    if ending in ("lp", "mps") and not kinds:
        from fbdam_xr.solvers import model_files  # it needs linopy, which is slow to load

        with atomic.new_file(target) as scratch:
            inputs, policy = models.read(open_run(run, at=at) if at else run)
            model_files.write(models.of(inputs).exported_model(inputs, policy), scratch, ending)
        return
    if ending in ("nc", "xls", "ods", "json", "pdf", "tsv", "txt"):
        raise InputError(
            f"{target}: cannot be exported. Name a folder, or a .xlsx, .csv, .lp or .mps file. "
            "For packing slips name a .html file, which a browser prints or saves as PDF."
        )
    data, part = run_and_part(run, at)
    if stacks.is_stack(data) and ending == "csv" and not (part or kinds):
        with atomic.new_file(target) as scratch:
            write_csv(tidy.points(data).reset_index(), scratch)
        return
    data = one_run(data, {}, name_of(run))
    if not has_plan(data):
        raise InputError(f"The run is {data.attrs['status']}, so it has no plan to export.")
    if not models.is_allocation(Shown(data, part).chosen):
        if kinds:
            models.require_allocation(data, argument("paper"))
        _tables(data, target, ending)
    elif kinds or ending in ("xlsx", "html", "htm"):
        _hand_out(Shown(data, part), target, ending, kinds, names)
    elif ending == "csv":
        with atomic.new_file(target) as scratch:
            write_csv(_allocation(Shown(data, part).chosen), scratch)
    else:
        _folder(_frames(Shown(data, part)), target)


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
            (path := folder / f"{name}.csv").parent.mkdir(exist_ok=True)
            write_csv(frame, path)


def _indicators(run: xr.Dataset) -> pd.DataFrame:
    stored = [run[name] for name in models.of(run).indicators if name in run]
    rows = [(a.name, float(a), a.attrs["units"], a.attrs["long_name"]) for a in stored]
    return pd.DataFrame(rows, columns=["indicator", "value", "units", "meaning"])


def paper_html(
    run: Source,
    paper: str = "slips",
    *,
    at: Mapping[str, Any] | None = None,
    names: papers.Names = None,
) -> str:
    """The page that `export` writes for that `paper`, as a string."""
    data, part = run_and_part(run, at)
    data = one_run(data, {}, name_of(run))
    models.require_allocation(data, argument("paper"))
    if not has_plan(data):
        raise InputError(f"The run is {data.attrs['status']}, so it has no plan to print.")
    _check_fit_to_hand_out(shown := Shown(data, part))
    return papers.page(shown, papers.kinds_of(paper), names)


def _check_fit_to_hand_out(shown: Shown) -> None:
    if (failure := sentences.failure(shown.run)) is not None:
        raise InputError(f"{failure} `fbdam-xr verify` lists what is wrong. Solve it again.")
    if (note := sentences.split_packs(shown.chosen)) is not None:
        warn(note)


def _hand_out(
    shown: Shown, target: Path, ending: str, kinds: tuple[str, ...] | None, names: papers.Names
) -> None:
    _check_fit_to_hand_out(shown)
    with atomic.new_file(target) as scratch:
        if ending == "xlsx" and not kinds:
            workbook.write(shown, scratch)
        else:
            papers.write(shown, scratch, kinds or ("slips",), ending, names)


def _by_household(
    run: xr.Dataset, arrays: dict[str, xr.DataArray], keep: Any = True
) -> pd.DataFrame:
    """For those who come, in the order of hand-outs and households."""
    order = (*axes.among(run, *axes.HAND_OUT), "household", ...)
    first = next(iter(arrays.values())).transpose(*order)
    kept = xr.ones_like(first, bool) & axes.attending(run) & keep
    return long_table(
        {n: a.broadcast_like(first).transpose(*order) for n, a in arrays.items()}, kept
    )


def _allocation(run: xr.Dataset) -> pd.DataFrame:
    return _by_household(run, {"allocation": run.allocation, "fair_share": run.fair_share})


def _frames(shown: Shown) -> dict[str, pd.DataFrame]:
    run, pooled = shown.chosen, shown.pooled
    names = ("requirement", "delivered", "absorbed", "coverage", "utility")
    nutrition = {name: run[name] for name in names if name in run.data_vars}
    frames = {"allocation": _allocation(run), "coverage": _by_household(run, nutrition)}
    if "limit_amount" in run:
        loaded = {"received": loads(run), "limit": run.limit_amount}
        frames["limits"] = _by_household(run, loaded, run.limit_amount < float("inf"))
    for dim, listed in _BY_LABEL.items():
        figures = {name: pooled[name].values for name in listed if name in pooled.data_vars}
        labels = label_frame(pooled, dim).rename(
            columns={name: f"{dim}_{name}" for name in figures}
        )
        frames[f"by_{dim}"] = labels.assign(**figures)
    if "parcel" in run.dims:
        frames["parcels"] = long_table({"amount": run.parcel_content.T}, run.parcel_content.T > 0)
        frames["by_household"]["parcel"] = pooled.household_parcel.values
    if axes.given(run):
        frames |= _stores(run)
    if for_agencies(run, shown.policy):
        _check_fit_to_hand_out(shown)
        frames |= {f"orders/{name}": rows for name, rows in order_sheets(shown.visits()).items()}
    return frames | {"indicators": _indicators(shown.run)}


def _stores(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    bought = {"purchase": run.purchase, "spent": run.purchase * run.cost}
    frames = {
        "purchases": long_table(bought, run.purchase > 0),
        "stores": long_table(
            {"stored": run.stored, "spoiled": run.spoiled}, run.stored + run.spoiled > 0
        ),
    }
    if "route" in run.dims:
        frames["transfers"] = long_table({"transfer": run.transfer}, run.transfer > 0)
    if "scenario" in run.dims:
        figures = {str(name): array for name, array in run.items() if array.dims == ("scenario",)}
        frames["by_scenario"] = long_table(figures)
    return frames
