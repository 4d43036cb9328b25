"""Each item shared by size, with what one household cannot take passed on. No solver is needed."""

import xarray as xr

from fbdam_xr.allocation import nourishment, plans
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.stages import Result
from fbdam_xr.fairness.water_filling import water_fill


def share_out(case: xr.Dataset) -> Result:
    """It is the only plan that the policy allows, so its coverage is its own bound."""
    count = case["count"]
    lower, upper = case.lower * count, case.upper * count
    if (lower > upper).any() or (lower.sum("household") > case.stock).any():
        return Result(None, 0.0, finished=True, trouble="")
    amounts = water_fill(case.stock, case.weight * count, upper, lower, dim="household") / count
    allocation = case.lower.copy(data=amounts.transpose(*case.lower.dims).values)
    covered = nourishment.coverage(case, allocation)
    utility = covered if case.attrs["measure"] == "coverage" else _within_floors(case, covered)
    plan = {"allocation": allocation, "purchase": 0 * case.stock, "utility": utility}
    plan["slack"] = xr.DataArray(nourishment.slack_needed(case, utility)[0])
    return Result(xr.Dataset(plan), welfare.value(case, covered), finished=True, trouble="")


def _within_floors(case: xr.Dataset, covered: xr.DataArray) -> xr.DataArray:
    """The model meets its floors by understating the best fed, and so does this."""
    low, high, ceiling = 0.0, 1.0, 1.0
    while high - low > 1e-4:
        kept = nourishment.slack_needed(case, covered.clip(max=ceiling))[1] <= plans.DUST
        low, high = (ceiling, high) if kept else (low, ceiling)
        ceiling = (low + high) / 2
    return covered.clip(max=low)
