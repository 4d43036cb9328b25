"""A solver's flat vectors as labelled arrays, in the model's own units."""

from typing import Any

import linopy
import numpy as np
import xarray as xr


def values(m: linopy.Model, columns: Any) -> dict[str, xr.DataArray]:
    table = by_label(columns, m.variables.label_index.vlabels)
    return {name: _pick(table, v.labels, 1 / v.solver_scaling) for name, v in m.variables.items()}


def reduced_costs(m: linopy.Model, columns: Any) -> dict[str, xr.DataArray]:
    table = by_label(columns, m.variables.label_index.vlabels)
    return {name: _pick(table, v.labels, v.solver_scaling) for name, v in m.variables.items()}


def duals(m: linopy.Model, rows: Any) -> dict[str, xr.DataArray]:
    table = by_label(rows, m.constraints.label_index.clabels)
    return {name: _pick(table, rule.labels, rule.scaling) for name, rule in m.constraints.items()}


def by_label(flat: Any, labels: np.ndarray, size: int = 0, masked: float = 0.0) -> np.ndarray:
    """`flat` at its linopy labels. The spare last entry answers for the masked label −1."""
    table = np.full(max(labels.max(initial=0) + 2, size), masked)
    table[labels] = flat
    return table


def _pick(table: np.ndarray, labels: xr.DataArray, scaling: xr.DataArray) -> xr.DataArray:
    scale = np.nan_to_num(scaling.variable.set_dims(labels.sizes).values, nan=1.0)
    picked = labels.copy(deep=False, data=table[labels.values] * scale)
    picked.attrs = {}
    return picked
