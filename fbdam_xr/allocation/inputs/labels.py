"""What people call the labels of inputs and runs, and their further columns."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.schema import DIMS, VARIABLES
from fbdam_xr.common.units import split_name

NOTES = "notes"  # the households' column with what was understood of their notes


def coordinate_name(column: str, dim: str, taken: Iterable[str]) -> str:
    """A name that NetCDF takes and that nothing else has: `district`, but `item_name`."""
    name = re.sub(r"\W+", "_", column).strip("_")[:60] or "column"
    while name in {"name", "unit", "limit", *DIMS, *VARIABLES, *taken}:
        name = f"{dim}_{name}"
    return name


def coordinate_names(data: xr.Dataset, dim: str) -> dict[str, Any]:
    """Those of the further columns of a table, by their heading."""
    usual: dict[Any, str] = {f"{dim}_name": "name", f"{dim}_unit": "unit"}
    return {
        str(coord.attrs.get("column", usual.get(name, name))): name
        for name, coord in data.coords.variables.items()
        if coord.dims == (dim,) and name != dim and name not in VARIABLES
    }


def attributes_of(data: xr.Dataset, dim: str) -> dict[str, xr.DataArray]:
    return {column: data[name] for column, name in coordinate_names(data, dim).items()}


def attribute_of(data: xr.Dataset, dim: str, column: str) -> xr.Variable | None:
    name = coordinate_names(data, dim).get(column)
    return None if name is None else data.variables[name]


def with_columns(data: xr.Dataset, dim: str, columns: Mapping[str, np.ndarray]) -> xr.Dataset:
    """With those further columns of text set. One that is empty is not added."""
    known, coords = coordinate_names(data, dim), dict[Any, xr.Variable]()
    for column, text in columns.items():
        if column in known or any(text):
            taken = [*map(str, data.variables), *coords]
            name = known[column] if column in known else coordinate_name(column, dim, taken)
            coords[name] = xr.Variable(dim, np.asarray(text, dtype=object), {"column": column})
    return data.assign_coords(coords)


def units_of(data: xr.Dataset, dim: str) -> list[str]:
    """An item without one goes by the weight of its pack, if that is known."""
    column = attribute_of(data, dim, "unit")
    units = [""] * data.sizes[dim] if column is None else list(map(str, column.values))
    if dim != "item" or "pack_g" not in data:
        return units
    grams = data.pack_g.values
    if (source := attribute_of(data, dim, "weight_from")) is not None:
        grams = np.where(np.isin(source.values, ["stated", ""]), grams, 0)  # or the name says it
    packs = (
        f"× {g / 1000:.3g} kg" if g >= 1000 else f"× {g:.3g} g" * (g > 0) for g in grams.tolist()
    )
    return [unit or pack for unit, pack in zip(units, packs, strict=True)]


def names_of(data: xr.Dataset, dim: str) -> list[str]:
    """What people call each label: its name, or the label itself."""
    labels, own = data.variables[dim].values, attribute_of(data, dim, "name")
    names = labels if own is None else own.values
    found = [str(name) or label for name, label in zip(names, labels, strict=True)]
    return [_in_words(name, dim) for name in found] if dim in ("item", "nutrient") else found


def _in_words(name: str, dim: str) -> str:
    """`vitamin_d_ug` as `Vitamin D`. A name that is no id stays as it is."""
    if not re.fullmatch("[a-z]{3,}[a-z0-9_]*", name):
        return name
    text = name.rpartition("_")[0] if dim == "nutrient" and split_name(name)[1] else name
    text = text.replace("_", " ").capitalize()
    return re.sub(r"(?<=^Vitamin )\w{1,3}\b", lambda letter: letter[0].upper(), text)
