"""The points of a sweep: the values of each varied key, and every combination of them."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, Problems, quote
from fbdam_xr.files import stacks
from fbdam_xr.files.settings import check_limit
from fbdam_xr.files.stacks import value_text
from fbdam_xr.files.yaml_files import Document
from fbdam_xr.schema import to_fraction

MOST_POINTS = 10_000
_RANGE = re.compile(r"[-+.\d][^:{}]*(:[^:{}]*)+")


@dataclass(frozen=True)
class Grid:
    """`changes` has the keys to override at each position along `axes`."""

    axes: dict[str, xr.Variable]
    changes: dict[tuple[int, ...], dict[str, Any]]


def every_combination(vary: Mapping[str, Any]) -> Grid:
    problems = Problems()
    axes: dict[str, xr.Variable] = {}
    values: dict[str, list[Any]] = {}
    for key, given in vary.items():
        place, dim = f"{argument('vary')} {key}", re.sub(r"\W+", "_", key).strip("_")
        dim += "_kind" * (dim in stacks.NUMBERS)  # `objective` is also a result
        if key == "model":
            problems.add(place, "a sweep is of one model. Make a sweep for each.")
        if dim in axes:
            problems.add(place, f"would share the dimension {dim} with another key. Vary one.")
        with problems.gathering():
            values[key] = _values(given, place)
            axes[dim] = _axis(dim, key, values[key])
    problems.raise_if_any()
    shape = [len(each) for each in values.values()]
    check_limit("The sweep", math.prod(shape), MOST_POINTS, "points", "Vary fewer values.")
    combinations = (dict(zip(values, point, strict=True)) for point in product(*values.values()))
    return Grid(axes, dict(zip(np.ndindex(*shape), combinations, strict=True)))


def _values(given: Any, place: str) -> list[Any]:
    if isinstance(given, str):
        given = _parsed(given, place)
    elif isinstance(given, xr.DataArray):
        given = given.values.ravel()
    elif isinstance(given, Mapping) or not isinstance(given, Iterable):
        given = [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not values:
        raise InputError(f"{place}: has no values. Write them like 0.1,0.3 or 0:1000:250.")
    return values


def _parsed(text: str, place: str) -> list[Any]:
    """`0.1,0.3,null`, `0:1000:250`, or both at once."""
    if re.search(r"(^|[,:])\s*0\d+\s*($|[,:])", text) or ";" in text:
        raise InputError(
            f"{place}: commas separate the values in {quote(text)}. Write each with a decimal "
            "point and no thousands separator, like 0.05,0.5 or 1000,2000."
        )
    values: list[Any] = []
    for value in Document(f"[{text}]", place).value:
        is_range = isinstance(value, str) and _RANGE.fullmatch(value)
        values += _range(value, place) if is_range else [value]
    return values


def _range(text: str, place: str) -> list[float]:
    try:
        # In decimal, as three steps of 0.1 would pass 0.3.
        start, stop, step = (Decimal(repr(to_fraction(part))) for part in text.split(":"))
    except ValueError:
        start = stop = step = Decimal(0)
    if step == 0 or stop < start:
        raise InputError(
            f"{place}: {quote(text)} is not a range that rises. Write LOW:HIGH:STEP, "
            "like 0:1000:250."
        )
    count = int((stop - start) / step) + 1
    check_limit(place, count, MOST_POINTS, "values", "Take a larger step.")
    return [float(start + number * step) for number in range(count)]


def _axis(dim: str, key: str, values: list[Any]) -> xr.Variable:
    """Numbers, with NaN for no rule. If any value is not one, they are all text."""
    labels = [_label(value) for value in values]
    texts = [value_text(label) for label in labels]
    if repeated := [text for at, text in enumerate(texts) if text in texts[:at]]:
        raise InputError(
            f"{argument('vary')} {key}: has {quote(repeated[0])} twice. Give each value once, "
            "with a point for decimals: commas separate the values."
        )
    as_text = any(isinstance(label, str) for label in labels)
    data = np.array(texts, dtype=object) if as_text else np.array(labels)
    return xr.Variable(dim, data, {"key": key, "long_name": f"the policy's {key}"})


def _label(value: Any) -> float | str:
    try:
        return math.nan if value is None else to_fraction(value)
    except ValueError:
        return json.dumps(value, default=str) if isinstance(value, dict | list) else str(value)
