"""What an allocation does for those who get it, and how that stands against the floors."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import absorption
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.fair import welfare


def delivered(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    values = data.content.values.T @ axes.in_order(allocation).values
    received = data.requirement.copy(deep=False, data=values)
    received.attrs = {}
    return received


def need_met(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    """absorbed / requirement, which is infinite where nothing is needed."""
    if "bioavailability" in data.data_vars:
        data = data.assign(content=absorption.effective_content(data))
    received, need = delivered(data, allocation), data.requirement.values
    intake = np.divide(received.values, need, out=np.zeros(need.shape), where=need > 0)
    met = absorption.absorbed(data, intake)
    met[need == 0] = np.inf
    return received.copy(deep=False, data=met)


def coverage(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    met = need_met(data, allocation)
    return met.copy(deep=False, data=np.minimum(met.values, 1.0))


def floor_shortfalls(case: xr.Dataset, level: xr.DataArray) -> dict[str, xr.DataArray]:
    """How far `level`, by nutrient and household, is below each floor that is set."""
    level, heads = axes.for_floors(case, level)
    by_nutrient = (level * heads).sum("household") / heads.sum("household")
    level = level.where(heads > 0) if "attendance" in case else level
    levels = dict(zip(FLOORS, [level.mean("nutrient"), by_nutrient, level], strict=True))
    mean = by_nutrient.mean("nutrient")
    return {
        name: axes.in_order((case[name] * mean - levels[name]).clip(min=0).fillna(0))
        for name in FLOORS
        if name in case
    }


def slack_needed(case: xr.Dataset, level: xr.DataArray) -> tuple[float, float]:
    """The largest shortfall on the soft floors, and on the hard ones or ε-fairness."""
    worst = {name: float(gap.max()) for name, gap in floor_shortfalls(case, level).items()}
    soft = [gap for name, gap in worst.items() if name in case.attrs["soft"]]
    hard = [gap for name, gap in worst.items() if name not in case.attrs["soft"]]
    return max(soft, default=0.0), max([*hard, welfare.unfairness(case, level)])
