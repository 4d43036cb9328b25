"""What one hand-out left on the shelf, as products and lots of the next one's inputs."""

import datetime

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, lot_dates, lot_sources, products
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.inputs.health import ALLOWANCES, load_of
from fbdam_xr.allocation.inputs.labels import attributes_of, with_columns
from fbdam_xr.allocation.inputs.lot_dates import Lots
from fbdam_xr.allocation.inputs.suitability import not_meant_for, unsuitable
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, some_of


def lots_left(past: xr.Dataset, left: np.ndarray) -> list[Lots]:
    """By item. The earliest dates went out first, and fresh food with none has its usual life."""
    stock, counted = axes.total(past, past.stock).values, lot_dates.day_of(past)
    found = []
    for lots, amount, total, days in zip(
        lot_dates.lots_of(past, stock), left, stock, lot_dates.usual_days(past), strict=True
    ):
        undated = max(total - sum(lots.values()), 0)
        if np.isfinite(days):
            date = (counted + datetime.timedelta(float(days))).isoformat()
            lots = lots | {date: lots.get(date, 0) + undated}
        else:
            amount = max(amount - undated, 0)
        kept = {}
        for date in sorted(lots, reverse=True):
            kept[date] = min(lots[date], amount)
            amount -= kept[date]
        found.append({date: part for date, part in kept.items() if part > 0})
    return found


def without_expired(past: xr.Dataset, lots: list[Lots], inputs: xr.Dataset) -> np.ndarray:
    """Takes out of `lots` what may not go out on the next day, and gives those amounts."""
    dates = Dates.of(inputs)
    day = str(dates.days[0]) if dates else lot_dates.day_of(inputs).isoformat()
    gone = np.zeros(len(lots))
    for at in np.flatnonzero(~lot_dates.outlasts_date(past)):
        gone[at] = sum(lots[at].pop(date) for date in list(lots[at]) if date < day)
    return gone


def with_products_of(held: xr.Dataset, inputs: xr.Dataset) -> xr.Dataset:
    """With no stock yet of each product in `held`, none of which it lists."""
    if (unlisted := held.indexes["item"]).empty:
        return inputs
    of_notes = {allowance.limit for allowance in ALLOWANCES.values()}
    limits = inputs.indexes.get("limit", pd.Index([]))
    if len(limits) and limits.difference(held.indexes.get("limit", [])).isin(of_notes).all():
        loads = [
            held.limit_content.sel(limit=name).values
            if name in held.indexes.get("limit", ())
            else load_of(held, name)
            for name in limits
        ]
        held = held.drop_dims("limit", errors="ignore").assign_coords(limit=limits)
        held = held.assign(limit_content=(("item", "limit"), np.transpose(loads)))
    own = inputs.drop_vars([n for n, v in inputs.variables.items() if "item" not in v.dims])
    is_alike = all(
        name in held.data_vars
        and dim in held.dims
        and set(inputs[dim].values) <= set(held[dim].values)
        for name, array in own.data_vars.items()
        for dim in set(array.dims) - {"item", "household"}
    )
    if not is_alike or axes.given(held) or axes.given(inputs) or "own_rule" in inputs.dims:
        raise InputError(
            f"{argument('carry_over')}: some of {some_of(unlisted, 60)} is left, and the items do "
            f"not list it. Add it with a stock of 0, or use {argument('leftovers', False)}."
        )
    if "pack_g" in held and "pack_g" not in inputs:
        own = inputs = inputs.assign(pack_g=np.nan * inputs.cost)
    wider = inputs.reindex(item=inputs.indexes["item"].append(unlisted))
    added = wider.indexes["item"].isin(unlisted)
    earlier = held.reset_coords(drop=True)
    earlier = earlier.reindex(
        {d: inputs.indexes[d] for d in earlier.dims if d != "item" and d in inputs.dims}
    )
    earlier = earlier.assign(
        stock=0 * earlier.stock,
        lower=xr.zeros_like(earlier.lower),
        upper=earlier.upper.fillna(np.inf),
    )
    for name in own.data_vars.keys() & earlier.data_vars.keys():
        wider[name].variable[{"item": added}] = earlier[name].variable
    then, now = attributes_of(held, "item"), attributes_of(inputs, "item")
    for column in (products.USE_BY, products.LOT_DATES, products.EXPIRED):
        then.pop(column, None)
    for column, coord in (then | now).items():
        values = np.full(len(added), *(("", object) if coord.dtype == object else (np.nan, float)))
        for where, side in ((added, then), (~added, now)):
            if column in side and (side[column].dtype == object) == (coord.dtype == object):
                values[where] = side[column].values
        wider.coords[coord.name] = ("item", values, coord.attrs)
    return wider


def with_own_bounds_alone(past: xr.Dataset) -> xr.Dataset:
    """Those that notes and audiences set are set again, for the households as they are now."""
    is_ours = unsuitable(past) | not_meant_for(past)
    return past.assign(upper=past.upper.copy(data=np.where(is_ours, np.inf, past.upper.values)))


def with_lots(inputs: xr.Dataset, lots: dict[str, Lots], expired: dict[str, float]) -> xr.Dataset:
    """The dates of what is carried, beside those of the new stock. Both are by item."""
    if not any(lots.values()) and not expired:
        return inputs
    merged = lot_dates.lots_of(inputs, axes.total(inputs, inputs.stock).values)
    gone = attributes_of(inputs, "item").get(products.EXPIRED)
    amounts = []
    for at, label in enumerate(inputs["item"].values):
        for date, amount in lots.get(label, {}).items():
            merged[at][date] = merged[at].get(date, 0) + amount
        amounts.append(float(0 if gone is None else gone.values[at] or 0) + expired.get(label, 0))
    texts = np.array([f"{amount:g}" if amount else "" for amount in amounts], dtype=object)
    inputs = with_columns(inputs, "item", lot_dates.columns_for(merged) | {products.EXPIRED: texts})
    return inputs.assign_attrs(date=lot_dates.day_of(inputs).isoformat())


def with_sources(inputs: xr.Dataset, past: xr.Dataset, carried: np.ndarray) -> xr.Dataset:
    """What is `carried` of each item of the `past` still counts for where it came from."""
    merged, row_of = lot_sources.sources_of(inputs), inputs.indexes["item"].get_indexer
    each = zip(row_of(past["item"].values), lot_sources.sources_of(past), carried, strict=True)
    for at, own, amount in each:
        for source, part in own.items() if amount > 0 else ():
            more = amount * part / (sum(own.values()) or 1)
            merged[at][source] = round(merged[at].get(source, 0) + more, 6)
    return with_columns(inputs, "item", lot_sources.column_for(merged))
