"""What a run holds of the changes that were made on the day."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.schema import FOOD
from fbdam_xr.common.fields import Field

UNCHANGED, ABSENT, ADDED, RECORDED = range(4)
PLAN = {
    "planned_allocation": Field("item household", "the basket before any amendment", FOOD),
    "amendment": Field("household", "0 unchanged, 1 absent, 2 added, 3 recorded as handed out"),
    "against_advice": Field("household", "took what it must not have, or more than it may (1)"),
}


def absent(data: xr.Dataset) -> np.ndarray:
    if "amendment" not in data.data_vars:
        return np.zeros(data.sizes["household"], bool)
    return data.amendment.values == ABSENT


def against_advice(data: xr.Dataset, baskets: np.ndarray, amendment: np.ndarray) -> np.ndarray:
    """By household. A planned basket answers to its own policy, which may loosen a bound."""
    is_over = (baskets > data.upper.values * (1 + 1e-7)).any(axis=0)
    if "limit_amount" in data:
        loads = data.limit_content.values.T @ baskets
        is_over |= (loads > data.limit_amount.values * (1 + 1e-7)).any(axis=0)
    is_barred = ((baskets > 0) & (data.upper.values == 0)).any(axis=0)
    return is_barred | (is_over & (amendment != UNCHANGED))


def those_who_came(data: xr.Dataset) -> xr.Dataset:
    """Or all, if nobody did."""
    away = absent(data)
    return data.isel(household=~away) if away.any() and not away.all() else data
