"""`data.fbdam`, on a run, a sweep, a folder of runs or a history."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.api.runs import open_results, open_run
from fbdam_xr.archive import history
from fbdam_xr.archive.under_served import under_served
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import InputError, Problem, Severity, did_you_mean, quote
from fbdam_xr.files import netcdf, stacks
from fbdam_xr.reporting.content import history as over_time
from fbdam_xr.reporting.content import tidy, views
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.text import summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = ("households", "nutrients", "coverage", "deviation", "items", "frontier")


class Accessor:
    def __init__(self, data: xr.Dataset) -> None:
        self._data = netcdf.as_used(data)

    @property
    def warnings(self) -> list[Problem]:
        """Those of the call that returned this Dataset. Of a stored run, those that it holds."""
        stored = json.loads(self._data.attrs.get("warnings", "[]"))
        own = self._data.encoding.get("warnings", [])
        return [*own, *(Problem(text, Severity.WARNING) for text in stored if text not in own)]

    def indicators(self) -> pd.Series | pd.DataFrame:
        """A Series for one run. For many, a row for each, with its status and objective."""
        if stacks.is_stack(self._data) and stacks.varied(self._data):
            stacks.check_no_selection(self._data, "Dataset")
            return tidy.points(self._data)
        return pd.Series(summary.indicators(self._data), name="value").rename_axis("indicator")

    def frame(self, name: str) -> pd.DataFrame:
        """A tidy table: `allocation`, `coverage`, `households`, `items` or `nutrients`."""
        return tidy.frame(self._data, name)

    def by(self, attribute: str | Sequence[str], *more: str) -> pd.DataFrame:
        """Totals and means for each value of one or more columns of the households or the items.

        `mean_coverage` counts each household once, and `coverage_per_person` each person.
        """
        first = [attribute] if isinstance(attribute, str) else attribute
        return tidy.grouped(self._data, *first, *more)

    def under_served(self, visits: int = 3, below: float | None = None) -> pd.DataFrame:
        """Of a history: the households that were short at their last `visits` or more, worst first.

        A visit is short if its coverage is over 5 points below that day's mean per person, or else
        under the level `below`, like 0.7.
        """
        if self._data.attrs.get("kind") != history.KIND:
            raise InputError("This needs a history. Use `fx.open_history` on a folder of runs.")
        return under_served(self._data, visits, below)

    def summary(self) -> str:
        """What `fx.show` gives. A notebook displays it with tables."""
        return summary.show(self._data)

    def pareto(self) -> xr.DataArray:
        """Which runs are efficient among these alone, such as those with one budget."""
        return models.pareto(self._many())

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw a chart, by default the first that is listed here, and return its Axes.

        - An allocation: `households`, `nutrients`, `coverage`, `deviation` or `items`.
        - Many allocations: `frontier`.
        - A history: `trend` or `under-served`.
        - A supply chain: `ration`, `coverage`, `sourcing`, `network`, or with uncertain prices
          `risk`.
        - Prepositioning: `areas` or `odds`.
        - A sweep of either of those: the name of a varied key.
        """
        from matplotlib import pyplot

        is_many = stacks.is_stack(self._data) and bool(stacks.varied(self._data))
        plots: dict[str, Callable[[Axes], None]]
        if self._data.attrs.get("kind") == history.KIND:
            plots = {
                "trend": partial(over_time.trend, self._data),
                "under-served": lambda ax: over_time.under_served(
                    self._data, self.under_served(), ax
                ),
            }
        elif models.is_allocation(self._data):
            kind = kind or ("frontier" if is_many else "households")
            plots = {name: partial(self._plot_allocation, name) for name in PLOTS}
        else:
            plots = views.plots(self._many() if is_many else self._planned())
        if (kind := kind or next(iter(plots), "")) not in plots:
            remedy = did_you_mean(kind, plots, f"The plots are {', '.join(plots) or 'none'}.")
            raise InputError(f"There is no plot {quote(kind)}. {remedy}")
        ax = ax or pyplot.figure(layout="constrained").add_subplot()
        plots[kind](ax)
        return ax

    def _plot_allocation(self, kind: str, ax: "Axes") -> None:
        from fbdam_xr.reporting.content import charts

        data = self._many() if kind == "frontier" else Shown(self._planned(), {}).pooled
        getattr(charts, kind)(data, ax)

    def _planned(self) -> xr.Dataset:
        if not has_plan(run := open_run(self._data)):
            raise InputError(f"The run is {run.attrs['status']}, so it has no plan to plot.")
        return run

    def _many(self) -> xr.Dataset:
        if not stacks.is_stack(self._data):
            raise InputError("This needs many runs. Use `fx.sweep` or `fx.open_runs`.")
        return open_results(self._data)
