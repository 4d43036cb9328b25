"""What the checks read from a run: its dials, its weights, and coverage."""

import json
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr


def comes(run: xr.Dataset) -> Any:
    return run.attendance > 0 if "attendance" in run else True


def others(values: xr.DataArray, *kept: str) -> list[Any]:
    return [dim for dim in values.dims if dim not in kept]


def each_scenario(values: xr.DataArray) -> list[xr.DataArray]:
    return list(values.transpose("scenario", ...)) if "scenario" in values.dims else [values]


def weights_of(run: xr.Dataset) -> xr.DataArray:
    claim = run["fairshare_weight" if "fairshare_weight" in run else "members"] * comes(run)
    return (claim / claim.sum("household")).fillna(0)


def steps_of(run: xr.Dataset) -> xr.DataArray:
    """What each item goes out in multiples of, in packs. 0 for any amount."""
    return run.pack_step if "pack_step" in run else 1.0 * (run.divisible == 0)


def in_steps(run: xr.Dataset, amounts: xr.DataArray) -> xr.DataArray:
    """Rounded down."""
    step = steps_of(run)
    whole = xr.apply_ufunc(
        np.floor, amounts / step.where(step > 0, 1.0) + 1e-9 * ("pack_step" in run)
    )
    return (whole * step.where(step > 0, 1.0)).where(step > 0, amounts)


def with_loosened_bounds(run: xr.Dataset, loosen: dict[str, Any]) -> xr.Dataset:
    for name, sign in (("lower", -1), ("upper", 1)):
        if loosen[name] is not None:
            factor = 1 + sign * dial(loosen[name], run, "item", "household").fillna(0)
            run = run.assign({name: run[name] * factor.clip(min=0)})
    return run


def lowered_by(run: xr.Dataset, rule: str) -> Any:
    """How far the run says that it lowered that rule: one number, or one for each nutrient."""
    said = [each for each in json.loads(run.attrs.get("lowered", "[]")) if each["rule"] == rule]
    if by_nutrient := {each["nutrient"]: each["by"] for each in said if "nutrient" in each}:
        return run.nutrient.copy(
            data=[by_nutrient.get(label, 0.0) for label in run.nutrient.values]
        )
    return max((each["by"] for each in said), default=0.0)


def coverage(run: xr.Dataset, x: xr.DataArray) -> xr.DataArray:
    content = (
        run.content * run.bioavailability.fillna(1) if "bioavailability" in run else run.content
    )
    delivered, need = xr.dot(content, x, dim="item", optimize=True), run.requirement
    met = delivered / need.where(need > 0)
    if "absorption_ceiling" in run:
        met = met / (1 + met / run.absorption_ceiling.fillna(np.inf))
    for nutrient in run.nutrient.values if "curve_intake" in run else ():
        curve = run[["curve_intake", "curve_absorbed"]].sel(nutrient=nutrient).dropna("point")
        points = sorted({(0, 0), *zip(*(axis.values for axis in curve.values()), strict=True)})
        lines = [y + (met - a) * (z - y) / (b - a) for (a, y), (b, z) in pairwise(points)]
        met = met.where(met.nutrient != nutrient, reduce(np.minimum, lines) if lines else met)
    return met.clip(max=1).fillna(1.0).where(comes(run))


def with_columns_as_labels(keys: Any, run: xr.Dataset, dim: str = "") -> Any:
    """A policy with each key like `district.Oak` replaced by the labels that have that value."""
    if not isinstance(keys, dict):
        return keys
    if not dim:
        along = {"item": "item", "nutrient": "nutrient", "nutrient_priority": "nutrient"}
        return keys | {
            name: {
                key: with_columns_as_labels(own, run, along.get(key, "household"))
                for key, own in keys[name].items()
            }
            for name in keys.keys() & {"equity", "adequacy", "objective", "loosen"}
        }
    found = {key: with_columns_as_labels(own, run, dim) for key, own in keys.items()}
    for key in [key for key in keys if "." in key and key not in run.indexes[dim]]:
        column, text = key.casefold().split(".", 1)
        for name, own in run.variables.items():
            heading = own.attrs.get("column", str(name).removeprefix(f"{dim}_"))
            if own.dims == (dim,) and heading.casefold() == column:
                cells = [f"{v:g}" if isinstance(v, float) else str(v) for v in own.values.tolist()]
                labels = run.indexes[dim][[cell.casefold() == text for cell in cells]]
                found = dict.fromkeys(labels, keys[key]) | found
    return found


def dial(given: Any, run: xr.Dataset, *dims: str) -> xr.DataArray:
    """NaN where the dial sets no rule, which no comparison can breach."""
    if not isinstance(given, dict):
        return xr.DataArray(np.nan if given is None else given)
    labels = [run[dim].values for dim in dims]
    default = given.get("default")
    if len(dims) == 1:
        values: Any = [given.get(label, default) for label in labels[0]]
    else:
        values = [_row(given.get(label, {}), default, labels[1]) for label in labels[0]]
    return xr.DataArray(np.array(values, dtype=float), dict(zip(dims, labels, strict=True)), dims)


def _row(own: Any, general: Any, labels: np.ndarray) -> list[float | None]:
    own, general = ({"default": d} if not isinstance(d, dict) else d for d in (own, general))
    chosen = own if "default" in own else general | own
    return [chosen.get(label, chosen.get("default")) for label in labels]
