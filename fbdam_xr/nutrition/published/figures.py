"""The figures in a published table's columns. No single cell stops the read."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from fbdam_xr.arguments import setting
from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.grid import Column, Grid
from fbdam_xr.files.numbers import COMMA, POINT, Readings, read_numbers
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.nutrition.published.marks import without_marks


def read_figures(
    columns: Mapping[int, Column], grid: Grid, settings: ReadSettings
) -> dict[int, np.ndarray]:
    """By row: NaN where a figure is unknown, and infinity where a cell is not a number."""
    unmarked = {at: without_marks(column) for at, column in columns.items()}
    readings = {at: read_numbers(each.column) for at, each in unmarked.items()}
    mark = _usual_mark(list(readings.values())) or settings.decimal
    figures = {}
    for at, each in unmarked.items():
        clues, column = readings[at].clues, each.column
        own = clues.pop() if len(clues) == 1 and not mark else mark
        doubtful = column.cells[readings[at].ambiguous]
        if len(doubtful) and not own and (not grid.point_by_default or "," in "".join(doubtful)):
            raise InputError(
                f"{grid.name}: {quote(doubtful[0])} may have a decimal mark or a thousands "
                "separator, and the table does not show which. Say so with "
                f"{setting('read.decimal', 'point')} or read.decimal=comma."
            )
        values = readings[at].under(own)
        values[np.isnan(values) & ~column.blank] = np.inf
        figures[at] = values[column.codes] * each.scale
    return figures


def _usual_mark(readings: list[Readings]) -> str | None:
    """By a majority of the cells that can have only one, as a few may be slips."""
    votes: Counter[str] = Counter()
    for each in readings:
        point, comma = np.isnan(each.point), np.isnan(each.comma)
        votes.update({POINT: int((comma & ~point).sum()), COMMA: int((point & ~comma).sum())})
    return None if votes[POINT] == votes[COMMA] else votes.most_common(1)[0][0]
