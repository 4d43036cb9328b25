"""What the bounds and the equity caps allow, in closed form and without a solver."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.case import basket_basis, whole_bounds
from fbdam_xr.allocation.extensions.case import beyond_the_caps

_ROUNDING = 1e-9


def never_used_up(case: xr.Dataset) -> xr.DataArray:
    """Items of which some is left however much is bought, so that no waste forbids buying them."""
    return ((case.upper * case["count"]).sum("household") <= case.stock) | beyond_the_caps(case)


def least_leftover(case: xr.Dataset) -> xr.DataArray:
    """A lower bound on what is left of each item in any plan."""
    share, most = case.stock * case.share, case.upper
    if "equity_pair" in case:
        most = most.clip(max=(share + case.equity_pair * case.basis * case.stock).fillna(np.inf))
    least = case.stock - (most * case["count"]).sum("household")
    if "equity_item" in case:
        refused = ((share - case.upper).clip(min=0) * case["count"]).sum("household")
        least = least.clip(min=(2 * refused - case.equity_item * case.stock).fillna(0))
    return least.clip(min=0).where(case.most_purchase == 0, 0.0)


def least_deviation(case: xr.Dataset) -> xr.DataArray:
    """How close each household can come to its share of each item's stock."""
    share = case.stock * case.share
    lower, upper = whole_bounds(case)
    return abs(share.round().where(case.whole, share).clip(lower, upper) - share)


def cap_needs(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """For each cap that is set, a value below which no plan from the stock alone exists."""
    deviation = least_deviation(case)
    needs = {
        "equity_item": (deviation * case["count"]).sum("household") / case.stock,
        "equity_household": deviation.sum("item") / basket_basis(case, case.stock),
        "equity_pair": deviation / (case.basis * case.stock),
    }
    return {name: need.fillna(0) for name, need in needs.items() if name in case}


def too_scarce(case: xr.Dataset) -> list[str]:
    """Items whose stock cannot be shared within the caps in whole units, but can in fractions."""
    whole, split = cap_needs(case), cap_needs(case.assign(whole=xr.zeros_like(case.whole)))
    scarce = xr.zeros_like(case.whole)
    for name in whole.keys() & {"equity_item", "equity_pair"}:
        cap = case[name] + _ROUNDING
        broken = (whole[name] > cap) & (split[name] <= cap)
        scarce |= broken.any("household") if "household" in broken.dims else broken
    return list(case["item"].values[scarce.values])
