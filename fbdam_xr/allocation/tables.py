"""The six allocation tables to a Dataset of inputs, and back."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import DIMS, VARIABLES, attributes_of, validated
from fbdam_xr.errors import Problems, did_you_mean, quote, some_of
from fbdam_xr.files.tables import Table, read_table

BOUNDS = "household_item_bounds"
COLUMNS = {
    "items": "item_id, stock",
    "nutrients": "nutrient_id",
    "households": "household_id, members",
    "item_nutrients": "item_id, nutrient_id, qty_per_unit",
    "requirements": "household_id, nutrient_id, requirement",
    BOUNDS: "household_id, item_id, lower, upper",
}
_FIGURES = {
    "item": ("stock", "cost", "divisible"),
    "nutrient": (),
    "household": ("members", "size", "fairshare_weight"),
}


def read_folder(folder: Path) -> xr.Dataset:
    files = {path.stem.lower(): path for path in sorted(folder.glob("*.[cC][sS][vV]"))}
    return read_files(files, str(folder))


def read_files(files: Mapping[str, Path], source: str) -> xr.Dataset:
    problems = Problems()
    tables: dict[str, Table] = {}
    for name, columns in COLUMNS.items():
        if name in files:
            with problems.gathering():
                tables[name] = read_table(files[name], problems)
        elif name != BOUNDS:
            hint = did_you_mean(name, files.keys() - COLUMNS.keys(), "")
            hint = hint.replace("Did you mean", " Is it")
            problems.add(source, f"has no {name}.csv. Add it, with the columns {columns}.{hint}")
    data = _Reader(tables, problems).dataset()
    problems.raise_if_any()
    return validated(data, source)


class _Reader:
    """Reads all that it can, so that one broken table does not hide the problems of another."""

    def __init__(self, tables: dict[str, Table], problems: Problems) -> None:
        self.tables, self.problems = tables, problems
        self.labels: dict[str, pd.Index] = {}
        self.variables: dict[str, np.ndarray] = {}
        self.attributes: dict[str, xr.Variable] = {}

    def dataset(self) -> xr.Dataset:
        for dim in DIMS:
            self._read_labels(dim)
        self._read_items()
        self._read_households()
        self._read_content()
        self._read_requirements()
        self._read_bounds()
        if self.problems.found:
            return xr.Dataset()
        variables = {name: (VARIABLES[name][0], values) for name, values in self.variables.items()}
        return xr.Dataset(variables, {**self.labels, **self.attributes})

    def _read_labels(self, dim: str) -> None:
        table = self.tables.get(f"{dim}s")
        if table is None or not table.has(f"{dim}_id"):
            return
        self.labels[dim] = table.labels(f"{dim}_id")
        for column in table.cells.columns.difference([f"{dim}_id", *_FIGURES[dim]], sort=False):
            name = coordinate_name(column, dim, self.attributes)
            self.attributes[name] = xr.Variable(dim, table.text(column), {"column": column})

    def _read_items(self) -> None:
        if (table := self.tables.get("items")) is None:
            return
        if table.has("stock"):
            self.variables["stock"] = table.numbers("stock")
        self.variables["cost"] = table.numbers("cost", empty=np.nan)
        if "divisible" in table:
            self.variables["divisible"] = table.flags("divisible")

    def _read_households(self) -> None:
        if (table := self.tables.get("households")) is None:
            return
        if "members" in table and "size" in table:
            self.problems.add(table.name, "has both members and size. Keep one of the two columns.")
        if "fairshare_weight" in table:
            self.variables["fairshare_weight"] = table.numbers("fairshare_weight")
        if "size" in table:
            self.variables["members"] = table.numbers("size")
        elif "members" in table or ("fairshare_weight" not in table and table.has("members")):
            self.variables["members"] = table.numbers("members")

    def _read_content(self) -> None:
        if (table := self.tables.get("item_nutrients")) is not None:
            values = table.numbers("qty_per_unit") if table.has("qty_per_unit") else None
            self._spread(table, {"content": (values, 0.0)})

    def _read_requirements(self) -> None:
        if (table := self.tables.get("requirements")) is None:
            return
        values = table.numbers("requirement") if table.has("requirement") else None
        self._spread(table, {"requirement": (values, -1.0)})
        if "requirement" not in self.variables:
            return
        missing = self.variables["requirement"] == -1
        nutrients, households = self.labels["nutrient"], self.labels["household"]
        missing[nutrients.duplicated() | (nutrients == "")] = False
        missing[:, households.duplicated() | (households == "")] = False
        self.problems.add_each(
            table.name,
            np.flatnonzero(missing.any(axis=0)),
            lambda h: (
                f"{table.name}: no requirement of {some_of(nutrients[missing[:, h]])} for "
                f"household {quote(households[h])} ({self.tables['households'].place(h)}). "
                "Add a row for each, with 0 if it needs none."
            ),
        )

    def _read_bounds(self) -> None:
        if (table := self.tables.get(BOUNDS)) is None:
            return
        known = ["household_id", "item_id", "lower", "upper"]
        if len(table.cells.columns.difference(known)) or not ("lower" in table or "upper" in table):
            table.has("lower", "upper")  # a misspelt heading must not drop its bounds unseen
        lower, upper = table.numbers("lower", empty=0.0), table.numbers("upper", empty=np.inf)
        table.report(
            lower > upper,
            lambda at: f"lower {lower[at]:g} is above upper {upper[at]:g}. Swap or correct them.",
        )
        self._spread(table, {"lower": (lower, 0.0), "upper": (upper, np.inf)})

    def _spread(self, table: Table, columns: dict[str, tuple[np.ndarray | None, float]]) -> None:
        """Place each row's values in a grid of two dimensions, with a filler where none is."""
        dims = VARIABLES[next(iter(columns))][0]
        keys = [f"{dim}_id" for dim in dims]
        if not table.has(*keys):
            return
        positions = [
            table.positions(key, self.labels[dim], self.tables[f"{dim}s"].name)
            for key, dim in zip(keys, dims, strict=True)
            if dim in self.labels
        ]
        if len(positions) < 2:
            return
        shape = tuple(len(self.labels[dim]) for dim in dims)
        known = (positions[0] >= 0) & (positions[1] >= 0)
        cells = np.where(known, positions[0] * shape[1] + positions[1], -1)
        table.report_repeats(cells, keys)
        for name, (values, filler) in columns.items():
            if values is not None:
                self.variables[name] = np.full(shape, filler)
                self.variables[name].flat[cells[known]] = values[known]


def coordinate_name(column: str, dim: str, taken: Iterable[str]) -> str:
    """A name that NetCDF takes and that nothing else has: `district`, but `item_name`."""
    name = re.sub(r"\W+", "_", column).strip("_")[:60] or "column"
    while name in {"name", "unit", *DIMS, *VARIABLES, *taken}:
        name = f"{dim}_{name}"
    return name


def to_frames(inputs: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames = {}
    for dim in DIMS:
        figures = {name: inputs[name].values for name in _FIGURES[dim] if name in inputs}
        frames[f"{dim}s"] = label_frame(inputs, dim).assign(**figures)
    divisible = frames["items"].pop("divisible")
    if divisible.any():
        frames["items"]["divisible"] = np.where(divisible, "yes", "no")
    frames["item_nutrients"] = long_frame({"qty_per_unit": inputs.content})
    frames["requirements"] = long_frame({"requirement": inputs.requirement.T})
    frames[BOUNDS] = long_frame(
        {"lower": inputs.lower.T, "upper": inputs.upper.where(np.isfinite(inputs.upper)).T},
        keep=((inputs.lower > 0) | np.isfinite(inputs.upper)).T,
    )
    return frames


def label_frame(data: xr.Dataset, dim: str) -> pd.DataFrame:
    """The ids along `dim`, with their names and further columns."""
    attributes = {column: coord.values for column, coord in attributes_of(data, dim).items()}
    return pd.DataFrame({f"{dim}_id": data[dim].values} | attributes)


def long_frame(arrays: dict[str, xr.DataArray], keep: xr.DataArray | None = None) -> pd.DataFrame:
    """One row for each cell of the arrays, in the order of the first one's dimensions."""
    first = next(iter(arrays.values()))
    kept = np.ones(first.shape, bool) if keep is None else keep.transpose(*first.dims).values
    cells = np.nonzero(kept)
    ids = {f"{d}_id": first[d].values[at] for d, at in zip(first.dims, cells, strict=True)}
    values = {name: array.transpose(*first.dims).values[cells] for name, array in arrays.items()}
    return pd.DataFrame(ids | values)
