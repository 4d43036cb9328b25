"""The checks that any source of inputs must pass."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import absorption, axes
from fbdam_xr.allocation.inputs.labels import attributes_of
from fbdam_xr.allocation.inputs.matches import CORRECTIONS
from fbdam_xr.allocation.inputs.schema import (
    DIMS,
    FURTHER_VARIABLES,
    LABELLED,
    NO_OWN_BOUNDS,
    NUMBERED,
    OWED_ELSEWHERE,
    SITE_COLUMNS,
    VARIABLES,
    claims,
    further_variables_of,
)
from fbdam_xr.ambiguity.sets import checked
from fbdam_xr.common import fields, own_rules
from fbdam_xr.errors import InputError, Problems, some_of
from fbdam_xr.files.settings import MOST_ARRAY_VALUES, check_limit
from fbdam_xr.files.stacks import without_clashes
from fbdam_xr.files.text import cleaned

MOST = {"items": 5_000, "nutrients": 500, "households": 2_000_000}
_KEPT_ATTRS = ("days", "intakes", "date", "currency", OWED_ELSEWHERE, CORRECTIONS, NO_OWN_BOUNDS)


def validated(data: xr.Dataset, source: str = "Dataset", *, copy: bool = True) -> xr.Dataset:
    """The inputs in `data`, complete and in standard form. Results in a run are left behind."""
    problems = Problems()
    check_size([data.sizes.get(dim, 0) for dim in DIMS], source)
    coords = _labels(data, source, problems)
    if ("limit_content" in data) != ("limit_amount" in data):
        problems.add(source, "has only one of limit_content and limit_amount. Add the other.")
    if "content" in data and data.content.ndim < 2:
        problems.add(source, f"content is along {data.content.dims}. Make it along {DIMS[:2]}.")
    problems.raise_if_any()
    data = _with_stock_placed(data, source)
    own = fields.within(VARIABLES, data.dims)
    variables = fields.checked_variables(data, own, source, problems, copy=copy)
    variables |= _further_variables(data, source, problems)
    if "members" not in data.variables and "fairshare_weight" not in data.variables:
        problems.add(source, "has no members(household) or fairshare_weight(household). Add one.")
    fields.refuse_strays(data, [*VARIABLES, *FURTHER_VARIABLES], source, problems)
    problems.raise_if_any()
    inputs = xr.Dataset(coords=coords).assign(variables)
    if not claims(inputs).sum() > 0:
        problems.add(source, f"{claims(inputs).name} is 0 for every household. Enter their sizes.")
    crossed = "lower is above upper. Swap or correct them."
    fields.report_cells(inputs, inputs.lower > inputs.upper, crossed, source, problems)
    problems.raise_if_any()
    kept = {key: data.attrs[key] for key in _KEPT_ATTRS if key in data.attrs}
    inputs.attrs = {"kind": "inputs", "model": "allocation"} | kept
    attributes = _attributes(data, [dim for dim in coords if dim != "limit"])
    return own_rules.carried_over(data, _completed(inputs, attributes, source), source)


def check_size(sizes: Sequence[int], source: str) -> None:
    items, nutrients, households = sizes
    remedy = "Split the case."
    for size, (what, most) in zip(sizes, MOST.items(), strict=True):
        check_limit(source, size, most, what, remedy)
    cells = max(items, nutrients) * households
    check_limit(
        source, cells, MOST_ARRAY_VALUES, "pairs of a household and an item or nutrient", remedy
    )


def _labels(data: xr.Dataset, source: str, problems: Problems) -> dict[str, pd.Index]:
    coords = {}
    further = [dim for dim in LABELLED if dim in data.dims]
    for dim in (*DIMS, *["limit"] * ("limit_amount" in data), *further):
        if dim not in data.indexes or not data.sizes[dim]:
            problems.add(source, f"has no {dim} coordinate. Add one with a label for each {dim}.")
            continue
        labels = coords[dim] = pd.Index(_text(data[dim].values), dtype=object)
        if not labels.is_unique:
            repeated = some_of(labels[labels.duplicated()].unique())
            problems.add(source, f"the {dim} labels {repeated} are repeated. Keep one of each.")
        if "" in labels:
            problems.add(source, f"one {dim} label is empty. Fill it in.")
    return coords | {dim: data.indexes[dim] for dim in NUMBERED if dim in data.indexes}


def _text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "D")
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if pd.api.types.infer_dtype(values, skipna=False) != "string":
        values = np.where(pd.isna(values), "", np.array(list(map(str, values.tolist())), object))
    return cleaned(values.astype(object, copy=False))


def _attributes(data: xr.Dataset, dims: list[str]) -> dict[str, xr.Variable]:
    return {
        str(coord.name): xr.Variable(
            dim,
            coord.values if coord.dtype.kind in "fiu" else _text(coord.values),
            {"column": column},
        )
        for dim in dims
        for column, coord in attributes_of(data, dim).items()
    }


def _with_stock_placed(data: xr.Dataset, source: str) -> xr.Dataset:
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


def _further_variables(data: xr.Dataset, source: str, problems: Problems) -> dict[str, xr.Variable]:
    own = further_variables_of(data)
    for name in sorted(FURTHER_VARIABLES.keys() & data.data_vars.keys() - own.keys()):
        dims = " or ".join(FURTHER_VARIABLES[name].only_with.split())
        problems.add(source, f"{name} has no meaning without a {dims} coordinate. Add one.")
    return fields.checked_variables(data.reset_coords(drop=True), own, source, problems)


def _completed(inputs: xr.Dataset, columns: dict[str, xr.Variable], source: str) -> xr.Dataset:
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
    if "chance" in inputs.data_vars:
        yield inputs.chance > 1, "chance is above 1. For 60%, write 0.6."
    if "attendance" in inputs.data_vars:
        yield ~inputs.attendance.isin([0, 1]), "attendance is neither 0 nor 1. Give one of those."
        nobody = axes.summed(inputs.attendance, "period", "household") == 0
        yield nobody, "no household comes. Let at least one come."
    if "period" in inputs.dims:
        yield ~_is_a_life(inputs.shelf_life), "shelf_life is not 1, 2 or more periods. Round it."
        yield inputs.spoilage > 1, "spoilage is above 1. For 5%, write 0.05."


def _is_a_life(periods: Any) -> Any:
    return (periods >= 1) & (np.floor(periods) == periods)
