"""The dates of each item's lots, and whether the item may go out after them."""

import datetime
from collections.abc import Mapping

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import matches, products
from fbdam_xr.allocation.inputs.contents import contents_of
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.nutrition import keeping

Lots = dict[str, float]
"""Amounts by date, like 2027-01-31. What has no date is not among them."""


def as_text(lots: Mapping[str, float]) -> str:
    return "; ".join(
        f"{date}: {amount:.10g}" for date, amount in sorted(lots.items()) if amount > 0
    )


def columns_for(lots: list[Lots]) -> dict[str, np.ndarray]:
    texts = np.array(list(map(as_text, lots)), dtype=object)
    earliest = np.array([text.partition(":")[0] for text in texts], dtype=object)
    return {products.LOT_DATES: texts, products.USE_BY: earliest}


def lots_of(data: xr.Dataset, stock: np.ndarray) -> list[Lots]:
    """Before format 3 only the earliest date was kept, so all of the `stock` has that."""
    texts, earliest = (column_of(data, "item", c) for c in (products.LOT_DATES, products.USE_BY))
    found = []
    for text, first, amount in zip(texts, earliest, stock.tolist(), strict=True):
        if text and text.startswith(first):
            pairs = (lot.split(": ") for lot in text.split("; "))
            found.append({date: float(number) for date, number in pairs})
        else:
            found.append({first: amount} if first else {})
    return found


def outlasts_date(data: xr.Dataset) -> np.ndarray:
    doubtful = np.isin(matches.recorded(data, matches.MATCH), ["unsure", "none"])
    each = zip(products.foods_of(data), contents_of(data), doubtful, strict=True)
    return np.array([keeping.outlasts_date(f, c.tags, is_clear=not d) for f, c, d in each])


def usual_days(data: xr.Dataset) -> np.ndarray:
    each = zip(products.foods_of(data), contents_of(data), strict=True)
    return np.array([keeping.usual_days(food, own.tags) for food, own in each])


def is_unsafe(data: xr.Dataset) -> np.ndarray:
    """Past a date that matters. Tables lose such lots as they are read, and a Dataset may not."""
    is_past = products.days_left(data) < 0
    return is_past & ~outlasts_date(data) if is_past.any() else is_past


def day_of(data: xr.Dataset) -> datetime.date:
    """Of the first hand-out."""
    day = data.attrs.get("date") or data.attrs.get("planned_on", data.attrs.get("created", ""))[:10]
    return datetime.date.fromisoformat(day) if day else datetime.date.today()
