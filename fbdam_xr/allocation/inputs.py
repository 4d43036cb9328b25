"""The Dataset of inputs: its variables, and the checks that any source of it must pass."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, some_of
from fbdam_xr.files.netcdf import fingerprint
from fbdam_xr.files.settings import MOST_ARRAY_VALUES, check_limit
from fbdam_xr.files.text import cleaned

DIMS = ("item", "nutrient", "household")
REQUIRED = object()
OPTIONAL = object()

# Dimensions, what an absent or empty value stands for, long name, units.
VARIABLES: dict[str, tuple[tuple[str, ...], Any, str, str]] = {
    "stock": (("item",), REQUIRED, "donated stock", "item units"),
    "cost": (("item",), np.nan, "price of one unit", "currency per item unit"),
    "divisible": (("item",), 0.0, "may be handed out in fractions (1) or not (0)", "1"),
    "pack_g": (("item",), OPTIONAL, "weight of one unit", "g"),
    "content": (("item", "nutrient"), REQUIRED, "nutrient in one unit", "nutrient units"),
    "members": (("household",), OPTIONAL, "people in the household", "people"),
    "fairshare_weight": (("household",), OPTIONAL, "claim on the supply, as given", "1"),
    "requirement": (("nutrient", "household"), REQUIRED, "need in the period", "nutrient units"),
    "lower": (("item", "household"), 0.0, "least that the household must get", "item units"),
    "upper": (("item", "household"), np.inf, "most that the household may get", "item units"),
    "limit_content": (("item", "limit"), OPTIONAL, "what one unit adds to the load", "limit units"),
    "limit_amount": (("limit", "household"), OPTIONAL, "most load in a basket", "limit units"),
}
MOST = {"items": 5_000, "nutrients": 500, "households": 2_000_000}


def validated(data: xr.Dataset, source: str = "Dataset", *, copy: bool = True) -> xr.Dataset:
    """The inputs in `data`, complete and in standard form. Results in a run are left behind."""
    problems = Problems()
    check_size([data.sizes.get(dim, 0) for dim in DIMS], source)
    coords = _labels(data, source, problems)
    if ("limit_content" in data) != ("limit_amount" in data):
        problems.add(source, "has only one of limit_content and limit_amount. Add the other.")
    problems.raise_if_any()
    inputs = xr.Dataset(coords=coords)
    for name, (dims, empty, long_name, units) in VARIABLES.items():
        with problems.gathering():
            if name in data.variables or empty not in (REQUIRED, OPTIONAL):
                values = _values(data, name, source, copy=copy)
                inputs[name] = xr.Variable(dims, values, {"long_name": long_name, "units": units})
                _check_range(inputs[name], source, problems)
            elif empty is REQUIRED:
                problems.add(source, f"has no variable {name}({', '.join(dims)}). Add it.")
    if "members" not in data.variables and "fairshare_weight" not in data.variables:
        problems.add(source, "has no members(household) or fairshare_weight(household). Add one.")
    if data.attrs.get("kind") not in ("run", "sweep"):
        for name in sorted(map(str, data.data_vars.keys() - VARIABLES.keys())):
            remedy = did_you_mean(name, VARIABLES, "Drop it, or make it a coordinate.")
            problems.add(source, f"the variable {quote(name)} is not an input. {remedy}")
    problems.raise_if_any()
    if not claims(inputs).sum() > 0:
        problems.add(source, f"{claims(inputs).name} is 0 for every household. Enter their sizes.")
    crossed = inputs.lower > inputs.upper
    _report(crossed, "lower is above upper. Swap or correct them.", source, problems)
    problems.raise_if_any()
    kept = {key: data.attrs[key] for key in ("days", "intakes", "date") if key in data.attrs}
    inputs.attrs = {"kind": "inputs", "model": "allocation"} | kept
    return inputs.assign_coords(_attributes(data))


def check_size(sizes: Sequence[int], source: str) -> None:
    items, nutrients, households = sizes
    remedy = "Split the case."
    for size, (what, most) in zip(sizes, MOST.items(), strict=True):
        check_limit(source, size, most, what, remedy)
    cells = max(items, nutrients) * households
    check_limit(
        source, cells, MOST_ARRAY_VALUES, "pairs of a household and an item or nutrient", remedy
    )


def coordinate_name(column: str, dim: str, taken: Iterable[str]) -> str:
    """A name that NetCDF takes and that nothing else has: `district`, but `item_name`."""
    name = re.sub(r"\W+", "_", column).strip("_")[:60] or "column"
    while name in {"name", "unit", "limit", *DIMS, *VARIABLES, *taken}:
        name = f"{dim}_{name}"
    return name


def claims(inputs: xr.Dataset) -> xr.DataArray:
    """What fair shares are proportional to."""
    return inputs["fairshare_weight" if "fairshare_weight" in inputs else "members"]


def attributes_of(data: xr.Dataset, dim: str) -> dict[str, xr.DataArray]:
    """The further columns of a table, by their heading."""
    usual: dict[Any, str] = {f"{dim}_name": "name", f"{dim}_unit": "unit"}
    return {
        str(coord.attrs.get("column", usual.get(name, name))): coord
        for name, coord in data.coords.items()
        if coord.dims == (dim,) and name != dim and name not in VARIABLES
    }


def units_of(data: xr.Dataset, dim: str) -> list[str]:
    """An item without one goes by the weight of its pack, if that is known."""
    column = attributes_of(data, dim).get("unit")
    units = [""] * data.sizes[dim] if column is None else list(map(str, column.values))
    if dim != "item" or "pack_g" not in data:
        return units
    packs = (
        f"× {g / 1000:g} kg" if g >= 1000 else f"× {g:g} g" * (g > 0)
        for g in data.pack_g.values.tolist()
    )
    return [unit or pack for unit, pack in zip(units, packs, strict=True)]


def names_of(data: xr.Dataset, dim: str) -> list[str]:
    """What people call each label: its name, or the label itself."""
    names = attributes_of(data, dim).get("name", data[dim]).values
    return [str(name) or label for name, label in zip(names, data[dim].values, strict=True)]


def inputs_hash(data: xr.Dataset) -> str:
    """Of the labels and figures. Names and further columns do not change a plan."""
    return fingerprint(
        data, [name for name in (*DIMS, "limit", *VARIABLES) if name in data.variables]
    )


def _labels(data: xr.Dataset, source: str, problems: Problems) -> dict[str, pd.Index]:
    coords = {}
    for dim in (*DIMS, "limit") if "limit_amount" in data else DIMS:
        if dim not in data.indexes or not data.sizes[dim]:
            problems.add(source, f"has no {dim} coordinate. Add one with a label for each {dim}.")
            continue
        labels = coords[dim] = pd.Index(_text(data[dim].values), dtype=object)
        if not labels.is_unique:
            repeated = some_of(labels[labels.duplicated()].unique())
            problems.add(source, f"the {dim} labels {repeated} are repeated. Keep one of each.")
        if "" in labels:
            problems.add(source, f"one {dim} label is empty. Fill it in.")
    return coords


def _text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "S":
        values = np.char.decode(values, "utf-8", "replace")
    if pd.api.types.infer_dtype(values, skipna=False) != "string":
        values = np.where(pd.isna(values), "", np.array(list(map(str, values.tolist())), object))
    return cleaned(values.astype(object))


def _values(data: xr.Dataset, name: str, source: str, *, copy: bool) -> np.ndarray:
    dims, empty, *_ = VARIABLES[name]
    given = data.variables.get(name, xr.Variable((), empty))
    complete = empty in (REQUIRED, OPTIONAL)
    if not set(given.dims) <= set(dims) or (name == "content" and given.ndim < 2):
        raise InputError(f"{source}: {name} is along {given.dims}. Make it along {dims}.")
    if given.dtype.kind not in "fiub":
        raise InputError(f"{source}: {name} does not hold numbers. Convert it with astype(float).")
    values = given.set_dims({dim: data.sizes[dim] for dim in dims}).values
    values = np.array(
        values, dtype=float, order="C", copy=copy or not values.flags.writeable or None
    )
    if not complete and np.isnan(values.min()):
        values[np.isnan(values)] = empty
    return values


def _check_range(values: xr.DataArray, source: str, problems: Problems) -> None:
    name = str(values.name)
    if values.values.min() >= 0 and (name == "upper" or values.values.max() < np.inf):
        return
    _report(values < 0, f"{name} is negative. Enter 0 or more.", source, problems)
    if name not in ("upper", "limit_amount"):
        _report(np.isinf(values), f"{name} is infinite. Enter a number.", source, problems)
    if name not in ("cost", "pack_g"):
        _report(values.isnull(), f"{name} is missing. Enter it (0 for none).", source, problems)


def _report(wrong: Any, message: str, source: str, problems: Problems) -> None:
    def describe(position: np.ndarray) -> str:
        cell = wrong[tuple(position)]
        labels = ", ".join(f"{dim} {quote(cell[dim].item())}" for dim in wrong.dims)
        return f"{source}, {labels}: {message}"

    if wrong.any():
        problems.add_each(source, np.argwhere(wrong.values), describe)


def _attributes(data: xr.Dataset) -> dict[str, xr.Variable]:
    return {
        str(coord.name): xr.Variable(
            dim,
            coord.values if coord.dtype.kind in "fiu" else _text(coord.values),
            {"column": column},
        )
        for dim in DIMS
        for column, coord in attributes_of(data, dim).items()
    }
