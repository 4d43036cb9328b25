"""What ε-fairness costs at each point of a sweep, against the same policy without it."""

from collections import defaultdict

import numpy as np
import xarray as xr

from fbdam_xr.studies.grid import Grid

# Each new variable, the figure that it is about, and that in words.
_PRICES = {
    "price_of_fairness": ("objective", "the objective"),
    "coverage_price_of_fairness": ("mean_coverage", "mean coverage"),
}


class PriceOfFairness:
    """`baselines` has, for each solve without the rule, the points that are measured against it."""

    def __init__(self, grid: Grid) -> None:
        keys = {axis.attrs.get("key") for axis in grid.axes.values()}
        self.applies = bool(keys & {"fairness.epsilon", "fairness.jain"})
        self.baselines: dict[str, list[tuple[int, ...]]] = defaultdict(list)
        shape = [axis.size for axis in grid.axes.values()]
        self._unfair = {figure: np.full(shape, np.nan) for figure, _ in _PRICES.values()}

    def note(self, key: str, run: xr.Dataset) -> None:
        for at in self.baselines.get(key, ()):
            for figure, values in self._unfair.items():
                values[at] = run.get(figure, run.attrs.get(figure, np.nan))

    def variables(self, sweep: xr.Dataset) -> dict[str, xr.Variable]:
        found = {}
        for name, (figure, words) in _PRICES.items() if self.applies else ():
            unfair = self._unfair[figure]
            lost = unfair - np.asarray(sweep.get(figure, np.nan))
            part = np.divide(lost, abs(unfair), out=0 * lost, where=unfair != 0)
            attrs = {"long_name": f"part of {words} that the fairness rule costs", "units": "1"}
            found[name] = xr.Variable(sweep["status"].dims, part.round(7) + 0.0, attrs)
        return found
