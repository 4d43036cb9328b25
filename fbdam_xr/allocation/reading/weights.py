"""Weights in a column such as `pack_g`, `Pack weight (kg)`, or `pack_weight` with `500 g`."""

import re

import numpy as np

from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import quote
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import words_in

_AMOUNT_AND_UNIT = re.compile(r"^(.*?[0-9.]) ?([^\W\d]+)\.?$")


def is_plain(cell: str) -> bool:
    """A lone amount, with a unit of mass or none."""
    if (part := _AMOUNT_AND_UNIT.match(cell)) and unit_of(part[2]) in GRAMS:
        return bool(re.fullmatch(r"-?[\d.,]+(?:[' ]\d{3})*", part[1]))
    return bool(re.fullmatch(r"[-\d.,' e]+", cell))


def unit_in_heading(table: Table, column: str) -> str:
    words = [*words_in(table.headings[column]), *words_in(table.wording(column))]
    return next((unit for unit in map(unit_of, reversed(words)) if unit in GRAMS), "")


def has_unit(table: Table, column: str) -> bool:
    in_cells = any(map(_AMOUNT_AND_UNIT.match, table.columns[column].cells))
    return in_cells or bool(unit_in_heading(table, column))


def counts_weight(table: Table) -> np.ndarray:
    """The rows whose stock is in kg or lb."""
    return np.array([unit_of(unit) in GRAMS for unit in table.text("unit")], dtype=bool)


def grams(table: Table, column: str) -> np.ndarray:
    """NaN where a cell is empty."""
    cells, heading, own = (
        table.columns[column],
        table.headings[column],
        unit_in_heading(table, column),
    )
    parts = map(_AMOUNT_AND_UNIT.match, cells.cells)
    scale = np.array([GRAMS.get(unit_of(p[2]) if p else own, np.nan) for p in parts])[cells.codes]
    table.put(column, cells.mapped(lambda cell: _AMOUNT_AND_UNIT.sub(r"\1", cell)))
    values = table.numbers(column, empty=np.nan)
    table.report(
        np.isnan(scale) & ~np.isnan(values),
        lambda at: (
            f"{heading} {quote(cells.at(at))} has no unit of weight. Write it like 500 g, "
            "or a count like 24 pack, or put g or kg in the heading."
        ),
        column,
    )
    return values * scale
