"""A Dataset of inputs as the tables that read back to it."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import DIMS, attributes_of
from fbdam_xr.allocation.reading.composition import PER_UNIT
from fbdam_xr.allocation.reading.layout import BOUNDS, LIMITS
from fbdam_xr.common.reading import long_table

_FIGURES = {
    "item": ("stock", "cost", "divisible", "pack_g"),
    "nutrient": (),
    "household": ("members", "fairshare_weight"),
}


def to_frames(inputs: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames = {}
    for dim in DIMS:
        figures = {name: inputs[name].values for name in _FIGURES[dim] if name in inputs}
        frames[f"{dim}s"] = label_frame(inputs, dim).assign(**figures)
    divisible = frames["items"].pop("divisible")
    if divisible.any():
        frames["items"]["divisible"] = np.where(divisible, "yes", "no")
    frames[PER_UNIT] = long_table({"qty_per_unit": inputs.content})
    frames["requirements"] = long_table({"requirement": inputs.requirement.T})
    frames[BOUNDS] = long_table(
        {"lower": inputs.lower.T, "upper": inputs.upper.where(np.isfinite(inputs.upper)).T},
        keep=((inputs.lower > 0) | np.isfinite(inputs.upper)).T,
    )
    if "limit_amount" in inputs:
        _add_limits(frames, inputs)
    return frames


def _add_limits(frames: dict[str, pd.DataFrame], inputs: xr.Dataset) -> None:
    """What only has a limit, such as the weight to carry, is written as a nutrient with no need."""
    limits = inputs[["limit_content", "limit_amount"]].rename(limit="nutrient")
    only = limits.limit_content.drop_sel(nutrient=inputs.nutrient.values, errors="ignore")
    more = {
        "nutrients": pd.DataFrame({"nutrient_id": only.nutrient.values}),
        PER_UNIT: long_table({"qty_per_unit": only}),
    }
    for name, frame in more.items():
        frames[name] = pd.concat([frames[name], frame], ignore_index=True)
    frames[LIMITS] = long_table({"limit": limits.limit_amount.T}, np.isfinite(limits.limit_amount))


def label_frame(data: xr.Dataset, dim: str) -> pd.DataFrame:
    """The ids along `dim`, with their names and further columns."""
    attributes = {column: coord.values for column, coord in attributes_of(data, dim).items()}
    return pd.DataFrame({f"{dim}_id": data[dim].values} | attributes)


def policy_frame(keys: dict[str, Any]) -> pd.DataFrame:
    """Dotted keys, with their values as text."""
    flat: dict[str, Any] = {}
    for name, value in keys.items():
        section = value if isinstance(value, dict) else {"": value}
        flat |= {f"{name}.{key}".rstrip("."): inner for key, inner in section.items()}
    values = [v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in flat.values()]
    return pd.DataFrame({"key": list(flat), "value": values}, dtype=object)
