"""The units in which a solver sees the allocation model's amounts."""

import xarray as xr

from fbdam_xr.allocation.extensions import axes


def item_scale(case: xr.Dataset) -> xr.DataArray:
    """Solvers' tolerances are absolute, so they see each item in portions, not grams or tonnes."""
    return (1 / case.portion).where(~case.whole, 1.0)


def total_scale(case: xr.Dataset) -> xr.DataArray:
    """HiPO stalls if the stores' amounts are hundreds of times the baskets'."""
    return item_scale(case) / xr.where(case.whole, 1.0, totals_unit(case))


def totals_unit(case: xr.Dataset) -> float:
    """In baskets."""
    return float(case["count"].sum()) if axes.is_extended(case) else 1.0
