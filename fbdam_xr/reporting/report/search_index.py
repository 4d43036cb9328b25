"""Every basket, packed for the report's search. Rows that repeat are stored once."""

from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import names_of, units_of
from fbdam_xr.reporting.content.shown import share_in
from fbdam_xr.reporting.content.slices import details


def search_index(run: xr.Dataset) -> dict[str, Any]:
    # Below 1 it stays below 100%, as in every other place.
    coverage, level = (
        np.where(array.values < 1 - 1e-6, np.minimum(array.values.round(3), 0.999), 1.0)
        for array in (run.coverage, run.household_coverage)
    )
    share_name, share = share_in(run)
    tables = {
        "basket": np.where(run.upper.values == 0, -1, _short(run.allocation.values)),
        "share": _short(share.values),
        "delivered": _short(run.delivered.values),
        "need": _short(run.requirement.values),
        "coverage": coverage,
    }
    labels, names = run.household.values.tolist(), names_of(run, "household")
    return {
        "ids": labels,
        "names": ["" if name == label else name for label, name in zip(labels, names, strict=True)],
        "about": [" · ".join(each) for each in details(run, "household")],
        "level": level.tolist(),
        "shareName": share_name.capitalize(),
        "items": list(zip(names_of(run, "item"), units_of(run, "item"), strict=True)),
        "nutrients": list(zip(names_of(run, "nutrient"), units_of(run, "nutrient"), strict=True)),
    } | {name: _packed(values.T) for name, values in tables.items()}


def _short(values: np.ndarray) -> np.ndarray:
    """As `printing.amount` shows them: two decimals, or two digits of a small value."""
    size = np.floor(np.log10(values, out=np.zeros(values.shape), where=values > 0))
    scale = 10.0 ** np.clip(1 - size, 2, 15)
    return np.round(values * scale) / scale


def _packed(rows: np.ndarray) -> dict[str, list[Any]]:
    distinct, which = np.unique(rows, axis=0, return_inverse=True)
    short = [[int(v) if v.is_integer() else v for v in row] for row in distinct.tolist()]
    return {"rows": short, "of": which.ravel().tolist()}
