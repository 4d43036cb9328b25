"""Each household's fair share of each item."""

import xarray as xr

from fbdam_xr.allocation.policy import Policy


def share_of_supply(
    data: xr.Dataset, policy: Policy, count: xr.DataArray | int = 1
) -> xr.DataArray:
    """By item and household, from `weight` and `upper`. Each household stands for `count`."""
    everyone = (xr.ones_like(data.upper) * data.weight).drop_attrs()
    if policy.equity.among == "all":
        return everyone
    eligible = everyone.where(data.upper > 0, 0.0)
    total = (eligible * count).sum("household")
    return (eligible / total.where(total > 0)).fillna(0.0)
