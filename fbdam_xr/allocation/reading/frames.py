"""A Dataset of inputs as the tables that read back to it."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import attributes_of
from fbdam_xr.allocation.inputs.schema import DIMS, OWED_ELSEWHERE
from fbdam_xr.allocation.reading.layout import BOUNDS, LIMITS, PER_UNIT, columns_of
from fbdam_xr.common.reading import long_table


def to_frames(inputs: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames, plain = {}, inputs
    if axes.given(inputs):  # all its stock is written as donations
        plain = inputs.assign(stock=axes.zeros(inputs, "item"))
    for dim in DIMS:
        names = (
            "pack_g" if c.name == "pack_weight" else c.name
            for c in columns_of(f"{dim}s", [PER_UNIT])
        )
        figures = {name: plain[name].values for name in names if name in inputs.data_vars}
        frames[f"{dim}s"] = label_frame(inputs, dim).assign(**figures)
    divisible = frames["items"].pop("divisible")
    if divisible.any():
        frames["items"]["divisible"] = np.where(divisible, "yes", "no")
    frames[PER_UNIT] = long_table({"qty_per_unit": inputs.content})
    frames["requirements"] = long_table({"requirement": _where_it_differs(inputs.requirement).T})
    frames[BOUNDS] = long_table(
        {"lower": inputs.lower.T, "upper": inputs.upper.where(np.isfinite(inputs.upper)).T},
        keep=((inputs.lower > 0) | np.isfinite(inputs.upper)).T,
    )
    if "limit_amount" in inputs:
        _add_limits(frames, inputs)
    if axes.given(inputs):
        _add_hand_outs(frames, inputs)
    return frames | _absorption(inputs) | _owed(inputs)


def _where_it_differs(values: xr.DataArray) -> xr.DataArray:
    for dim in axes.among(values, *axes.HAND_OUT):
        if (values == (first := values.isel({dim: 0}, drop=True))).all():
            values = first
    return values


def _add_hand_outs(frames: dict[str, pd.DataFrame], inputs: xr.Dataset) -> None:
    def by(dim: str, **columns: str) -> dict[str, np.ndarray]:
        arrays = {c: inputs[n] for c, n in columns.items() if n in inputs.data_vars}
        return {c: a.where(a < np.inf).values for c, a in arrays.items() if a.dims == (dim,)}

    for dim in axes.among(inputs, *axes.AXES):
        figures = by(dim, probability="probability", storage="storage", buys="buys")
        frames[f"{dim}s"] = label_frame(inputs, dim).assign(**figures)
    if "site" in inputs.dims:
        frames["sites"]["buys"] = np.where(inputs.buys, "yes", "no")
    keeping = by("item", shelf_life_periods="shelf_life", spoilage="spoilage", bulk="bulk")
    frames["items"] = frames["items"].assign(**keeping)
    donations = long_table({"amount": inputs.stock}, inputs.stock > 0)
    frames["donations"] = donations.rename(columns={"life_id": "shelf_life_periods"}).replace(
        np.inf, np.nan
    )
    if "attendance" in inputs.data_vars and not inputs.attendance.all():
        absences = long_table({"comes": inputs.attendance}, inputs.attendance == 0)
        frames["visits"] = absences.assign(comes="no")
    if "route" in inputs.dims:
        ends = {"route_id": "route", "from": "route_from", "to": "route_to"}
        figures = by("route", cost="transfer_cost", capacity="transfer_capacity")
        frames["transfers"] = pd.DataFrame({c: inputs[n].values for c, n in ends.items()} | figures)


def _absorption(inputs: xr.Dataset) -> dict[str, pd.DataFrame]:
    frames, curves = {}, []
    if "bioavailability" in inputs.data_vars:
        frames["bioavailability"] = long_table({"factor": inputs.bioavailability.fillna(1)})
    if "absorption_ceiling" in inputs.data_vars:
        ceiling = inputs.absorption_ceiling
        curves.append(long_table({"ceiling": ceiling}, ceiling.notnull()))
    if "curve_intake" in inputs.data_vars:
        points = {"intake": inputs.curve_intake, "absorbed": inputs.curve_absorbed}
        curves.append(long_table(points, inputs.curve_intake.notnull()).drop(columns="point_id"))
    return frames | ({"absorption": pd.concat(curves, ignore_index=True)} if curves else {})


def _owed(inputs: xr.Dataset) -> dict[str, pd.DataFrame]:
    if "owed" not in inputs.data_vars:
        return {}
    owed = inputs.owed.to_series().to_dict() | json.loads(inputs.attrs.get(OWED_ELSEWHERE, "{}"))
    return {"owed": pd.DataFrame({"household_id": list(owed), "owed": list(owed.values())})}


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
