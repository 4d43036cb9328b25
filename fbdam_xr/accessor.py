"""`data.fbdam`, on a run, a sweep or a folder of runs."""

from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from fbdam_xr import api, models
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import InputError, did_you_mean, quote
from fbdam_xr.files import stacks
from fbdam_xr.reporting import summary, tidy
from fbdam_xr.reporting.hand_outs import Shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PLOTS = ("households", "nutrients", "coverage", "deviation", "items", "frontier")


class Accessor:
    def __init__(self, data: xr.Dataset) -> None:
        self._data = data

    def indicators(self) -> pd.Series | pd.DataFrame:
        """A Series for one run. For many, a row for each, with its status and objective."""
        if stacks.is_stack(self._data) and stacks.varied(self._data):
            stacks.check_no_selection(self._data, "Dataset")
            return tidy.points(self._data)
        return pd.Series(summary.indicators(self._data), name="value").rename_axis("indicator")

    def frame(self, name: str) -> pd.DataFrame:
        """A tidy table: `allocation`, `coverage`, `households`, `items` or `nutrients`."""
        return tidy.frame(self._data, name)

    def by(self, attribute: str) -> pd.DataFrame:
        """Totals and coverage for each value of a household's or an item's column."""
        return tidy.grouped(self._data, attribute)

    def pareto(self) -> xr.DataArray:
        """Which runs are efficient among these alone, such as those with one budget."""
        return models.pareto(self._many())

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """`households`, `nutrients`, `coverage`, `deviation` or `items`; of many, `frontier`."""
        from matplotlib import pyplot

        from fbdam_xr.reporting import charts

        is_many = stacks.is_stack(self._data) and bool(stacks.varied(self._data))
        kind = kind or ("frontier" if is_many else "households")
        models.require_allocation(self._data, "plot")
        if kind not in PLOTS:
            remedy = did_you_mean(kind, PLOTS, f"The plots are {', '.join(PLOTS)}.")
            raise InputError(f"There is no plot {quote(kind)}. {remedy}")
        data: Any = self._many() if kind == "frontier" else api.open_run(self._data)
        if kind != "frontier" and not has_plan(data):
            raise InputError(f"The run is {data.attrs['status']}, so it has no plan to plot.")
        data = data if kind == "frontier" else Shown(data, {}).pooled
        ax = ax or pyplot.figure(layout="constrained").add_subplot()
        getattr(charts, kind)(data, ax)
        return ax

    def _many(self) -> xr.Dataset:
        if not stacks.is_stack(self._data):
            raise InputError("This needs many runs. Use `fx.sweep` or `fx.open_runs`.")
        return api.open_results(self._data)
