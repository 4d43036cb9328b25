"""Where each item's stock came from, such as TEFAP or a food drive."""

import json
import re
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import coordinate_names
from fbdam_xr.allocation.inputs.people import column_of

LOT_SOURCES, BOUGHT = "lot_sources", "Bought"  # the column has JSON of the amounts by source
_HEADINGS = ("(food_|funding_)?source", "program(me)?", "supplier|vendor", "donor|donated_by|from")


def source_column(columns: Iterable[str]) -> str:
    """The best of them, or nothing."""
    columns = list(columns)
    return next((c for pattern in _HEADINGS for c in columns if re.fullmatch(pattern, c)), "")


def column_for(amounts: Iterable[Mapping[str, float]]) -> dict[str, np.ndarray]:
    texts = [json.dumps(own, ensure_ascii=False) if any(own) else "" for own in amounts]
    return {LOT_SOURCES: np.array(texts, dtype=object)}


def sources_of(data: xr.Dataset) -> list[dict[str, float]]:
    """By item. A source that is not known is empty text."""
    named = column_of(data, "item", source_column(coordinate_names(data, "item")))
    stock = axes.total(data, data.stock).values.tolist()
    each = zip(column_of(data, "item", LOT_SOURCES), named, stock, strict=True)
    return [json.loads(text) if text else {name: amount} for text, name, amount in each]
