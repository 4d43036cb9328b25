"""What a supply chain brings to a delivery point, as the stock of an allocation."""

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.api.solving import load
from fbdam_xr.arguments import argument
from fbdam_xr.common.sources import Source
from fbdam_xr.common.units import factor, split_name
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of, warn
from fbdam_xr.studies.supplies import supply_run

FAR_OFF = 1.5  # times the people that the supplies are for


def with_stock_from(households: Source, run: Source, node: str, period: int = 1) -> xr.Dataset:
    """The allocation inputs `households`, with the node's supplies, in kg, in place of their items.

    An item whose id is also a commodity's keeps its exclusions. Only nutrients that both have stay.
    """
    inputs, supply = load(households), supply_run(run)
    models.require_allocation(inputs, argument("with_stock_from"))
    if axes.given(inputs):
        raise InputError(
            f"{argument('with_stock_from')}: is for one hand-out. Remove the periods, scenarios "
            "and sites."
        )
    served = supply.node.values[supply.delivered.any(["commodity", "period"]).values]
    if node not in served:
        remedy = did_you_mean(node, served, f"Name one of {some_of(served, 12)}.")
        raise InputError(
            f"{argument('node')} {quote(node)}: is not a delivery point of the run. {remedy}"
        )
    if (
        period not in supply.indexes["period"]
        or not supply.delivered.sel(node=node, period=period).any()
    ):
        raise InputError(
            f"{argument('period')} {period}: the run brings nothing to {quote(node)} then. Name "
            "another."
        )
    tonnes = supply.delivered.sel(node=node, period=period)
    foods = supply.commodity.values[tonnes.values > 0]
    content = _content(inputs, supply.content.sel(commodity=foods))
    excluded = (inputs.upper == 0).reindex(item=foods, fill_value=False)
    _warn(inputs, models.policy_of(supply).lengths[period - 1], foods, content)
    _warn_of_size(inputs, supply.sel(node=node, period=period), node)
    unused = [dim for dim in ("item", "limit") if dim in inputs.dims]
    stocked = inputs.drop_dims(unused).sel(nutrient=list(content))
    stocked = stocked.assign_coords(
        item=foods, item_unit=("item", np.full(len(foods), "kg", object))
    ).assign(
        stock=("item", 1000 * tonnes.values[tonnes.values > 0]),
        divisible=("item", np.ones(len(foods))),
        content=(("item", "nutrient"), np.column_stack(list(content.values()))),
        upper=(("item", "household"), np.where(excluded.values, 0, np.inf)),
    )
    return load(stocked)  # which applies the households' notes to the new items


def _content(inputs: xr.Dataset, per_100_g: xr.DataArray) -> dict[str, np.ndarray]:
    """In a kilogram, for each of the allocation's nutrients that the supply chain knows."""
    known = {split_name(label)[0]: label for label in per_100_g.nutrient.values}
    content = {}
    for nutrient in inputs.nutrient.values:
        base, unit = split_name(nutrient)
        if base in known and (scale := factor(split_name(known[base])[1], unit)) is not None:
            content[nutrient] = 10 * scale * per_100_g.sel(nutrient=known[base]).values
    if not content:
        raise InputError(
            f"{argument('with_stock_from')}: the two have no nutrient in common. Name them alike, "
            "with units."
        )
    return content


def _warn(inputs: xr.Dataset, days: float, foods: np.ndarray, content: dict) -> None:
    if len(lost := inputs.indexes["nutrient"].difference(list(content), sort=False)):
        warn(f"The supply chain has no figures for {some_of(lost)}, so they are left out.")
    if (inputs.upper == 0).any() and (new := [f for f in foods if f not in inputs.indexes["item"]]):
        warn(f"The bounds say nothing of {some_of(new)}. Check them against the diets.")
    if (
        inputs.lower.any()
        or "limit" in inputs.dims
        or (np.isfinite(inputs.upper) & (inputs.upper > 0)).any()
    ):
        warn("Bounds and limits were in the old items' units, so they are left out.")
    if inputs.attrs.get("days") != days:
        warn(f"The supplies are for {days:g} days. Make sure that the needs are for as many.")


def _warn_of_size(inputs: xr.Dataset, there: xr.Dataset, node: str) -> None:
    days = models.policy_of(there).lengths[int(there.period) - 1]
    planned = float(
        1e6 * there.delivered.sum() / there.get("node_ration", there.ration).sum() / days
    )
    listed = float(inputs.members.sum()) if "members" in inputs else planned
    if not 1 / FAR_OFF <= listed / planned <= FAR_OFF:
        warn(
            f"The supplies at {quote(node)} are for {planned:,.0f} people, and the households have "
            f"{listed:,.0f}. List those who are served there."
        )
