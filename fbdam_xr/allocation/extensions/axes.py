"""Sums and means along the dimensions that a case may or may not have.

A hand-out is one period of one scenario. Each function leaves a plain case's values as they are,
and takes linopy expressions as well as arrays.
"""

from typing import Any

import numpy as np
import xarray as xr

HAND_OUT = ("scenario", "period")
FURTHER = (*HAND_OUT, "site")
ORDER = (*FURTHER, "route", "item", "life", "lot", "nutrient", "limit", "household", ...)


def is_extended(data: xr.Dataset) -> bool:
    return any(dim in data.dims for dim in FURTHER)


def among(values: Any, *dims: str) -> list[str]:
    return [dim for dim in dims if dim in values.dims]


def in_order(data: Any) -> Any:
    return data.transpose(*ORDER, missing_dims="ignore")


def zeros(data: Any, *dims: str) -> xr.DataArray:
    labels = {dim: data.indexes[dim] for dim in among(data, *dims)}
    return xr.DataArray(np.zeros([len(index) for index in labels.values()]), labels, list(labels))


def period_numbers(data: Any) -> xr.DataArray:
    """From 1. A case with no periods is one."""
    empty = zeros(data, "period")
    return empty + np.arange(1, empty.size + 1).reshape(empty.shape)


def is_last(data: xr.Dataset) -> xr.DataArray:
    return period_numbers(data) == data.sizes.get("period", 1)


def summed(values: Any, *dims: str) -> Any:
    return values.sum(present) if (present := among(values, *dims)) else values


def odds(data: xr.Dataset) -> xr.DataArray | float:
    return data.probability / data.probability.sum() if "scenario" in data.dims else 1.0


def expected(data: xr.Dataset, values: Any) -> Any:
    return (values * odds(data)).sum("scenario") if "scenario" in values.dims else values


def total(data: xr.Dataset, values: Any) -> Any:
    """Over all periods and sites, in expectation."""
    return expected(data, summed(values, "period", "site", "life", "lot"))


def attending(data: xr.Dataset) -> xr.DataArray | bool:
    return data.attendance > 0 if "attendance" in data.data_vars else True


def heads(case: xr.Dataset) -> xr.DataArray:
    """How many households of each kind come to each hand-out."""
    return case.attendance * case["count"] if "attendance" in case else case["count"]


def over_visits(data: xr.Dataset, values: Any) -> Any:
    """Each household's mean over the periods in which it comes, and 0 if there are none."""
    if "period" not in values.dims:
        return values
    visits = data.attendance.sum("period")
    return (values * (data.attendance / visits.where(visits > 0, 1))).sum("period")


def for_floors(case: xr.Dataset, values: Any) -> tuple[Any, xr.DataArray]:
    """The levels that the floors bind, and the weight of each household in their means."""
    if case.attrs.get("adequacy_over") == "horizon":
        return over_visits(case, values), summed(heads(case), "period")
    return values, heads(case)


def for_caps(case: xr.Dataset, amounts: Any) -> Any:
    """The amounts that the equity caps bind."""
    return summed(amounts, "period") if case.attrs.get("equity_over") == "horizon" else amounts
