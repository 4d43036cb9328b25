"""A user's table of nutrients per 100 g that was cut from a published one, put in our terms.

Whatever names a nutrient of the case already is left as it is.
"""

import numpy as np
import pandas as pd

from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.common.units import split_name
from fbdam_xr.errors import did_you_mean, quote, some_of, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import DESCRIPTIVE, Axis
from fbdam_xr.nutrition.published.components import NUTRIENTS
from fbdam_xr.nutrition.published.headings import read_heading
from fbdam_xr.nutrition.published.marks import without_marks
from fbdam_xr.nutrition.published.measures import Measure, best_figures

_VALUES = ("qty_per_100g", "qty_per_unit")


def in_our_terms(table: Table, items: Axis, nutrients: Nutrients) -> Table:
    if value := next((column for column in _VALUES if column in table), None):
        if "item_id" not in table or "nutrient_id" not in table:
            return table
        return _long(_stocked(table, items), value, nutrients)
    if "nutrient_id" in table or not _find_items(table, items):
        return table
    return _wide(_stocked(table, items), nutrients)


def _find_items(table: Table, items: Axis) -> bool:
    """Under any heading: the column with the most of their labels."""
    if "item_id" in table:
        return True
    hits = {column: table.labels_among(column, items.labels) for column in table.columns}
    best = max(hits, key=hits.__getitem__)
    if hits[best] and not split_name(table.headings[best])[1]:
        table.rename(best, "item_id")
        table.known.add("item_id")
    return "item_id" in table


def _stocked(table: Table, items: Axis) -> Table:
    """Without the rows of other foods. One that may be a slip for an item stays, to be refused."""
    at, labels = table.matches("item_id", items.labels), table.text("item_id")
    if (at >= 0).all() or (at < 0).all():
        return table
    others = pd.unique(labels[at < 0])
    lacking = [label for label in items.labels.delete(at[at >= 0]) if not label.isdigit()]
    slips = [name for name in others if lacking and did_you_mean(name, lacking, "", 0.8)]
    kept = (at >= 0) | np.isin(labels, [*slips, ""])
    if not kept.all():
        unread = some_of(pd.unique(labels[~kept]))
        warn(f"{table.name}: these are not in {items.defined_in}, and are not read: {unread}.")
    return table.subset(np.flatnonzero(kept))


def _long(table: Table, value: str, nutrients: Nutrients) -> Table:
    names, units = table.text("nutrient_id"), table.text("unit")
    pairs = dict.fromkeys(zip(names, units, strict=True))
    foreign = {
        (name, unit): heading
        for name, unit in pairs
        if not _is_ours(name, nutrients, has_unit=bool(unit))
        and (heading := read_heading(name, unit))
        and heading.scale
        and heading.component in NUTRIENTS
    }
    numbered = [pair for pair in pairs if pair[0].isdigit() and not _is_ours(pair[0], nutrients)]
    if not (foreign or numbered or _has_marks(table.columns[value])):
        return table
    if unknown := [name for name, unit in numbered if (name, unit) not in foreign]:
        warn(f"{table.name}: these nutrient numbers are not read: {some_of(unknown)}.")
    headings = [foreign.get(pair) for pair in zip(names, units, strict=True)]
    rows = pd.DataFrame(
        {
            "item": table.text("item_id"),
            "name": [h.component if h else name for h, name in zip(headings, names, strict=True)],
            "rank": [h.rank if h else -np.inf for h in headings],
            "amount": _figures(table, value) * [h.scale if h else 1 for h in headings],
        }
    )
    if "unit" in table:
        table.put("unit", Column.of(np.where([h is None for h in headings], units, "")))
    table.put("nutrient_id", Column.of(rows["name"].to_numpy(dtype=object)))
    table.put(value, _column(rows.amount.to_numpy()))
    rows = rows[rows.amount.notna() & ~np.isin(names, unknown)]
    best = rows[rows["rank"] == rows.groupby(["item", "name"])["rank"].transform("min")]
    return table.subset(best.index.to_numpy())


def _wide(table: Table, nutrients: Nutrients) -> Table:
    headings = {c: table.headings[c] for c in table.columns if c != "item_id"}
    ours = [c for c, heading in headings.items() if _is_ours(heading, nutrients)]
    foreign = {
        column: heading
        for column in headings.keys() - ours
        if (heading := read_heading(headings[column])) and heading.scale
    }
    table.known = {*ours, *foreign}
    measures = [
        Measure(headings[c], h.component, h.rank, _figures(table, c) * (h.scale or 1))
        for c, h in sorted(foreign.items())
    ]
    unread = [
        column
        for column, heading in headings.items()
        if column not in (*ours, *foreign, *DESCRIPTIVE) and _is_no_nutrient(heading, nutrients)
    ]
    taken = {nutrients.axis.position(headings[column]) for column in ours}
    table = table.subset(np.arange(len(table)), without=[*foreign, *unread])
    for column in [column for column in table.columns if column != "item_id"]:
        if column not in DESCRIPTIVE and _has_marks(table.columns[column]):
            table.put(column, _column(_figures(table, column)))
    for name, values in best_figures(measures, len(table)).items():
        is_new = name in NUTRIENTS and nutrients.find(name) not in taken
        if is_new and not np.isnan(values).all():
            table.put(name, _column(values))
    unread += [c for c, h in foreign.items() if nutrients.find(h.component) in taken]
    if unread:
        names = some_of([quote(headings[column]) for column in unread], 20)
        warn(f"{table.name}: these columns are not read: {names}.")
    return table


def _is_ours(name: str, nutrients: Nutrients, *, has_unit: bool = False) -> bool:
    return nutrients.axis.position(name) >= 0 or nutrients.find(name, unit_is_known=has_unit) >= 0


def _is_no_nutrient(heading: str, nutrients: Nutrients) -> bool:
    """A description, say. A nutrient with no unit, or a slip for one, must be refused."""
    is_near = read_heading(heading) or did_you_mean(heading, nutrients.labels, "")
    return not (split_name(heading)[1] or is_near)


def _has_marks(column: Column) -> bool:
    return bool((without_marks(column).column.cells != column.cells).any())


def _figures(table: Table, column: str) -> np.ndarray:
    unmarked = without_marks(table.columns[column])
    table.put(column, unmarked.column)
    return table.numbers(column, empty=np.nan) * unmarked.scale


def _column(values: np.ndarray) -> Column:
    return Column.of(np.where(np.isnan(values), "", values.astype(object)))
