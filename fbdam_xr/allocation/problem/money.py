"""What can be spent."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy.schema import Policy, dial_array


def in_all(inputs: xr.Dataset, policy: Policy) -> float:
    if (each := by_period(inputs, policy)) is None:
        return policy.budget or 0.0
    return min(float(each.sum()), np.inf if policy.budget is None else policy.budget)


def by_period(inputs: xr.Dataset, policy: Policy) -> xr.DataArray | None:
    if policy.periods.budget is None or "period" not in inputs.dims:
        return None
    given = dial_array(policy, ("periods", "budget"), inputs) + axes.zeros(inputs, "period")
    return given.fillna(policy.budget or 0.0)


def in_whole_packs(
    wanted: np.ndarray, step: np.ndarray, cost: np.ndarray, money: float
) -> np.ndarray:
    """Rounded down, and then up again as far as the `money` goes, the nearest first."""
    unit, cost = np.where(step > 0, step, 1.0), np.nan_to_num(cost)
    amounts = np.where(step > 0, np.floor(wanted / unit + 1e-9) * unit, wanted)
    for at in np.argsort((amounts - wanted) / unit, kind="stable"):
        fits = amounts @ cost + step[at] * cost[at] <= money
        amounts[at] += step[at] * (wanted[at] > amounts[at] and fits)
    return amounts
