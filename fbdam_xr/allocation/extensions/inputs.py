"""The inputs beyond one hand-out, and their checks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation import absorption
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.ambiguity.sets import checked
from fbdam_xr.common import fields
from fbdam_xr.common.fields import OPTIONAL, Field
from fbdam_xr.errors import InputError, Problems, some_of
from fbdam_xr.files.settings import MOST_ARRAY_VALUES, check_limit
from fbdam_xr.files.stacks import without_clashes

LABELLED, NUMBERED = (*axes.FURTHER, "route"), ("life", "point")
OWED_ELSEWHERE = "owed_elsewhere"  # an attribute: JSON of what those who are not listed are owed
SITE_COLUMNS = {"household_site": "household", "route_from": "route", "route_to": "route"}
VARIABLES = {
    "probability": Field("scenario", "as we think it is", absent=np.nan, only_with="scenario"),
    "attendance": Field(
        "scenario? period? household",
        "comes (1) or not (0)",
        absent=1.0,
        only_with="scenario period",
    ),
    "shelf_life": Field("item", "from its arrival", "periods", np.inf, only_with="period"),
    "spoilage": Field(
        "item", "part lost from one period to the next", "1", 0.0, only_with="period"
    ),
    "storage": Field("site", "most that can be kept", "bulk", np.inf, only_with="period"),
    "bulk": Field("item", "room that one unit takes", "bulk", 1.0, only_with="period site"),
    "buys": Field("site", "takes in purchases (1) or not (0)", absent=np.nan, only_with="site"),
    "transfer_cost": Field("route", "of a move", "currency per bulk", 0.0, only_with="route"),
    "transfer_capacity": Field("route", "most in a period", "bulk", np.inf, only_with="route"),
    "owed": Field("household", "coverage that it is behind the mean", "1", OPTIONAL, signed=True),
    "bioavailability": Field("item nutrient", "factor on the content", "1", OPTIONAL, gaps=True),
    "absorption_ceiling": Field("nutrient", "most that is absorbed", "needs", OPTIONAL, gaps=True),
    "curve_intake": Field("nutrient point", "taken in", "needs", OPTIONAL, gaps=True),
    "curve_absorbed": Field("nutrient point", "absorbed of that", "needs", OPTIONAL, gaps=True),
}


def variables_in(data: xr.Dataset) -> dict[str, Field]:
    found = fields.within(VARIABLES, data.dims)
    if "storage" in found and "site" not in data.dims:
        found["storage"] = Field("period", VARIABLES["storage"].long_name, "bulk", np.inf)
    return found


def hashed(data: xr.Dataset) -> list[str]:
    """A further column of a plain case may have one of these names, and is not among them."""
    columns = [name for name, dim in SITE_COLUMNS.items() if {"site", dim} <= set(data.dims)]
    names = [name for name in VARIABLES if name in data.data_vars]
    return [*axes.among(data, *LABELLED, "life"), *filter(data.__contains__, columns), *names]


def with_stock_placed(data: xr.Dataset, source: str) -> xr.Dataset:
    """Stock that has no period is there at the start. To repeat it would invent food."""
    if "stock" not in data.data_vars or data.stock.dtype.kind not in "fiub":
        return data
    hand_outs = axes.zeros(data, *axes.HAND_OUT).size
    cells = hand_outs * data.sizes["household"] * max(data.sizes["item"], data.sizes["nutrient"])
    check_limit(source, cells, MOST_ARRAY_VALUES, "amounts in all its hand-outs", "Split the case.")
    for dim in axes.among(data, "site", "life"):
        if dim not in data.stock.dims and data.sizes[dim] > 1:
            raise InputError(f"{source}: stock is not along {dim}. Say how much has each {dim}.")
    if "period" in data.dims and "period" not in data.stock.dims:
        is_first = xr.DataArray(np.arange(data.sizes["period"]) == 0, dims="period")
        return data.assign(stock=data.stock * is_first)
    return data


def checked_variables(data: xr.Dataset, source: str, problems: Problems) -> dict[str, xr.Variable]:
    own = variables_in(data)
    for name in sorted(VARIABLES.keys() & data.data_vars.keys() - own.keys()):
        dims = " or ".join(VARIABLES[name].only_with.split())
        problems.add(source, f"{name} has no meaning without a {dims} coordinate. Add one.")
    return fields.checked_variables(data.reset_coords(drop=True), own, source, problems)


def completed(inputs: xr.Dataset, columns: dict[str, xr.Variable], source: str) -> xr.Dataset:
    """With the further `columns`, and with the defaults that follow from other figures."""
    problems, figures = Problems(), {name: a.variable for name, a in inputs.data_vars.items()}
    taken = figures.keys() & columns.keys()
    inputs = without_clashes(inputs.drop_vars(taken).assign_coords(columns), taken)
    inputs = inputs.assign({name: figures[name] for name in taken})
    for fault in _faults(inputs):
        problems.add(source, fault)
    problems.raise_if_any()
    for wrong, message in _wrong_cells(inputs):
        fields.report_cells(inputs, wrong, message, source, problems)
    problems.raise_if_any()
    if "scenario" in inputs.dims:
        if inputs.probability.isnull().all():
            inputs.probability.values[:] = 1 / inputs.sizes["scenario"]
        checked(inputs.probability, "scenario", f"{source}: the scenarios' probabilities")
    if "site" in inputs.dims and inputs.buys.isnull().any():
        warehouse = ~np.isin(inputs.site.values, inputs.household_site.values)
        by_default = (warehouse | ~warehouse.any()) & bool(inputs.buys.isnull().all())
        inputs.buys.values[:] = np.where(inputs.buys.isnull(), by_default, inputs.buys)
    return inputs


def _faults(inputs: xr.Dataset) -> Iterator[str]:
    for dim, needed in {"route": "site", "life": "period"}.items():
        if dim in inputs.dims and needed not in inputs.dims:
            yield f"{dim} has no meaning without a {needed} coordinate. Add one."
    for name, dim in SITE_COLUMNS.items() if "site" in inputs.dims else ():
        if dim in inputs.dims and (name not in inputs.coords or inputs[name].dims != (dim,)):
            yield f"has no coordinate {name}({dim}). Add it, with a site for each {dim}."
        elif dim in inputs.dims and (strays := {*inputs[name].values} - {*inputs.site.values}):
            yield f"{name} has {some_of(sorted(strays))}, which are not sites. Add them."
    if "life" in inputs.dims:
        life = inputs.indexes.get("life")
        if life is None or life.dtype.kind not in "fi" or not _is_a_life(life.values).all():
            yield "life must be labelled with whole numbers of periods, or infinity. Relabel it."
    if ("curve_intake" in inputs.data_vars) != ("curve_absorbed" in inputs.data_vars):
        yield "curve_intake and curve_absorbed go together. Give both."
    else:
        yield from absorption.faults(inputs)


def _wrong_cells(inputs: xr.Dataset) -> Iterator[tuple[xr.DataArray, str]]:
    if "scenario" in inputs.dims:
        yield inputs.probability == 0, "probability is 0. Raise it, or remove the scenario."
    if "attendance" in inputs.data_vars:
        yield ~inputs.attendance.isin([0, 1]), "attendance is neither 0 nor 1. Give one of those."
        nobody = axes.summed(inputs.attendance, "period", "household") == 0
        yield nobody, "no household comes. Let at least one come."
    if "period" in inputs.dims:
        yield ~_is_a_life(inputs.shelf_life), "shelf_life is not 1, 2 or more periods. Round it."
        yield inputs.spoilage > 1, "spoilage is above 1. For 5%, write 0.05."


def _is_a_life(periods: Any) -> Any:
    return (periods >= 1) & (np.floor(periods) == periods)
