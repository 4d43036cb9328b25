"""A history in words and as charts."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.archive.under_served import MARGIN, per_person
from fbdam_xr.errors import InputError
from fbdam_xr.files.atomic import new_file
from fbdam_xr.printing import Text, counted, paragraph, percent, table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS, MOST_CURVES = 30, 4


def about_under_served(
    history: xr.Dataset, found: pd.DataFrame, visits: int, below: float | None
) -> str:
    first, last = (f"{day:%Y-%m-%d}" for day in history.indexes["time"][[0, -1]])
    level = (
        f"below {percent(below)}" if below else f"over {100 * MARGIN:g} points below the day's mean"
    )
    came = int(history.household_coverage.notnull().any("time").sum())
    lead = (
        f"From {first} to {last}, {counted(came, 'household')} came, on "
        f"{counted(history.sizes['time'], 'day')}. Of those, {len(found) or 'none'} had a coverage "
        f"{level} at their last {counted(visits, 'visit')} or more."
    )
    names = dict(zip(history.nutrient.values, names_of(history, "nutrient"), strict=True))
    rows = [
        [
            own.Index,
            f"{names[own.lacks_most]} ({percent(own.its_coverage)})",
            *(str(own.visits), f"{own.since:%Y-%m-%d}", f"{own.last_visit:%Y-%m-%d}"),
            *(percent(own.coverage), f"{own.points_short:.1f}"),
        ]
        for own in found.itertuples()
    ]
    header = ["Household", "Lacks most", "Visits", "Since", "Last", "Covered", "Points short"]
    return Text.of([paragraph(lead), *[table(header, rows, 2)] * bool(rows)])


def trend(history: xr.Dataset, ax: "Axes") -> None:
    """Coverage per person, in all and of the scarcest nutrients."""
    from fbdam_xr.reporting.content import charts

    each = per_person(history.coverage, history.members).compute()
    days, names = history.time.values, names_of(history, "nutrient")
    ax.plot(days, each.mean("nutrient"), ".-", color=charts.INK, linewidth=2.5, label="All")
    colours = (charts.ORANGE, charts.BLUE, charts.GREY, charts.PALE_BLUE)
    scarcest = np.argsort(each.mean("time").values)[:MOST_CURVES]
    for at, colour, line in zip(scarcest, colours, ("-", "--", ":", "-."), strict=False):
        ax.plot(days, each.isel(nutrient=at), line, color=colour, label=charts.plain(names[at], 22))
    charts.style(ax, "", "y")
    _as_dates(ax)
    charts.percent_of_needs(ax)
    charts.legend(ax)


def under_served(history: xr.Dataset, found: pd.DataFrame, ax: "Axes") -> None:
    """Each visit of the households in `found`. A day away is blank."""
    from matplotlib.ticker import PercentFormatter

    from fbdam_xr.reporting.content import charts

    if found.empty:
        ax.set_axis_off()
        ax.text(0.5, 0.5, "No household is under-served.", ha="center")
        return
    level = history.household_coverage.sel(household=found.index[:MOST_ROWS].to_numpy(object))
    steps, rows = np.nonzero(level.notnull().values)
    size = float(np.clip(min(300 / level.shape[0], 170 / level.shape[1]), 3, 16)) ** 2
    days, shades = history.time.values[steps], level.values[steps, rows]
    marks = ax.scatter(days, rows, size, shades, marker="s", cmap="Oranges_r", vmin=0, vmax=1)
    marks.set(edgecolor=charts.GREY, linewidth=0.3)
    charts.rows_of(ax, level.household.values)
    ax.spines[["top", "right", "left"]].set_visible(False)
    _as_dates(ax)
    key = ax.figure.colorbar(marks, ax=ax, location="top", format=PercentFormatter(1), aspect=30)
    key.set_label("Part of its needs that each visit covered")


def save_chart(history: xr.Dataset, found: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: is no picture. End its name with .png, .svg or .pdf.")
    figure = Figure((8, 2 + 0.2 * min(len(found), MOST_ROWS)), layout="constrained")
    under_served(history, found, figure.add_subplot())
    with new_file(path) as scratch:
        figure.savefig(scratch, format=kind, dpi=150)


def _as_dates(ax: "Axes") -> None:
    from matplotlib import dates

    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
