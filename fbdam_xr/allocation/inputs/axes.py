"""The axes of a case: scenarios, periods and sites. A hand-out is one period of one scenario.

Inputs and runs have only the axes that the user gave, and these sums and means take either shape.
A `Problem` has them all.
"""

from typing import Any

import numpy as np
import xarray as xr

HAND_OUT = ("scenario", "period")
AXES = (*HAND_OUT, "site")
ORDER = (*AXES, "route", "item", "life", "lot", "nutrient", "limit", "household", ...)


def among(values: Any, *dims: str) -> list[str]:
    return [dim for dim in dims if dim in values.dims]


def given(data: xr.Dataset) -> list[str]:
    return among(data, *AXES)


def in_order(data: Any) -> Any:
    return data.transpose(*ORDER, missing_dims="ignore")


def in_label_order(inputs: xr.Dataset) -> xr.Dataset:
    """So that the order of a table's rows cannot change a plan. That of periods has a meaning."""
    dims = among(inputs, "scenario", "site", "route", "item", "nutrient", "limit", "household")
    unsorted = [dim for dim in dims if not inputs.indexes[dim].is_monotonic_increasing]
    return inputs.isel({dim: inputs.indexes[dim].argsort() for dim in unsorted})


def in_order_of(inputs: xr.Dataset, data: Any) -> Any:
    """`data`, if there is any, with its labels in the order of the `inputs`."""
    if data is None:
        return None
    dims = [dim for dim in data.indexes if dim in inputs.indexes]
    moved = [dim for dim in dims if not data.indexes[dim].equals(inputs.indexes[dim])]
    return data.isel({dim: data.indexes[dim].get_indexer(inputs.indexes[dim]) for dim in moved})


def figures_of(inputs: xr.Dataset) -> xr.Dataset:
    """With no attributes, and no coordinates but the labels. `drop_attrs` takes far longer."""
    found = inputs.reset_coords(drop=True).copy()
    found.attrs = {}
    for variable in found.variables.values():
        variable.attrs = {}
    return found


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


def expected(data: xr.Dataset, values: Any) -> Any:
    if "scenario" not in values.dims:
        return values
    return (values * (data.probability / data.probability.sum())).sum("scenario")


def total(data: xr.Dataset, values: Any) -> Any:
    """Over all periods and sites, in expectation."""
    return expected(data, summed(values, "period", "site", "life", "lot"))


def attending(data: xr.Dataset) -> xr.DataArray | bool:
    return data.attendance > 0 if "attendance" in data.data_vars else True


def over_visits(values: Any, attendance: xr.DataArray) -> Any:
    """Each household's mean over the periods in which it comes, and 0 if there are none."""
    visits = attendance.sum("period")
    return (values * (attendance / visits.where(visits > 0, 1))).sum("period")
