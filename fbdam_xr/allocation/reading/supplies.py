"""What is in stock at the start and what is donated later, and how long each keeps."""

import logging
from typing import Any

import numpy as np

from fbdam_xr.allocation.reading.calendar import EVERY, Calendar
from fbdam_xr.allocation.reading.sites import site_of_rows
from fbdam_xr.errors import some_of
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis

log = logging.getLogger("fbdam_xr")


def read_stock(
    tables: dict[str, Table], items: Axis, calendar: Calendar, sites: Axis | None
) -> tuple[tuple[list[str], np.ndarray], dict[str, Any]]:
    """The variable `stock`, and the coordinate `life` if any food has a date of its own."""
    table, donations = tables["items"], tables.get("donations")
    is_given = donations is not None or table.has("stock")
    opening = table.numbers("stock", empty=None if donations is None and is_given else 0.0)
    at_start = np.full(len(table), EVERY), np.zeros(len(table), int)
    parts = [_arrivals(table, np.arange(len(table)), opening, at_start, calendar, sites)]
    factor = calendar.factor(tables, "donations_factor")
    if donations is not None:
        donations = calendar.as_long(donations, "amount", blanks=False)
        if donations.has("item_id", "amount"):
            item = donations.positions("item_id", items.labels, items.defined_in)
            when = calendar.positions(donations, arriving=True)
            parts.append(
                _arrivals(donations, item, donations.numbers("amount"), when, calendar, sites)
            )
            parts[-1][-1] *= factor[parts[-1][0], parts[-1][1]]
    elif (factor != 1).any():
        remedy = "Move the food that is not certain into a table donations."
        table.problems.add(table.name, f"donations_factor has nothing to scale. {remedy}")
    *where, life, amount = (np.concatenate(column) for column in zip(*parts, strict=True))
    lives, which = np.unique(np.append(life, [np.inf] * (not len(life))), return_inverse=True)
    stock = np.zeros((*calendar.shape, len(sites.labels) if sites else 1, len(table), len(lives)))
    np.add.at(stock, (*where, which[: len(life)]), amount)
    is_dated = bool(np.isfinite(lives).any())
    dims = [*calendar.axes, *["site"] * bool(sites), "item", *["life"] * is_dated]
    stock = calendar.squeezed(stock[:, :, slice(None) if sites else 0, :, :])
    return (dims, stock if is_dated else stock[..., 0]), {"life": lives} if is_dated else {}


def read_keeping(items: Table, calendar: Calendar) -> dict[str, Any]:
    if calendar.periods is None:
        return {}
    items.refuse_near_misses("shelf_life_days", "shelf_life_periods", "spoilage", "use_by")
    spoilage = items.with_percentages().numbers("spoilage", empty=0.0)
    items.report(spoilage > 1, lambda _: "spoilage is above 1. For 5%, write 0.05 or 5%.")
    return {"shelf_life": ("item", _shelf_life(items, calendar)), "spoilage": ("item", spoilage)}


def _shelf_life(table: Table, calendar: Calendar) -> np.ndarray:
    """In periods, with infinity where it is not given."""
    if "shelf_life" in table:
        remedy = "Name the column shelf_life_days or shelf_life_periods."
        table.problems.add(table.name, f"shelf_life could be in days or in periods. {remedy}")
    periods, days = (table.numbers(f"shelf_life_{u}", empty=np.inf) for u in ("periods", "days"))
    table.report(
        (periods == 0) | (np.floor(periods) < periods),
        lambda at: f"a shelf life of {periods[at]:g} periods is not 1, 2 or more. Round it.",
    )
    if np.isfinite(days).any():
        periods = np.minimum(periods, np.ceil(days / calendar.length()).clip(min=1))
    return periods


def _arrivals(
    table: Table,
    item: np.ndarray,
    amount: np.ndarray,
    when: tuple[np.ndarray, np.ndarray],
    calendar: Calendar,
    sites: Axis | None,
) -> list[np.ndarray]:
    """The scenario, period, site, item, life and amount of each."""
    is_opening = "amount" not in table.known
    site = np.zeros(len(table), int)
    if sites is not None or not is_opening:
        site = site_of_rows(table, sites, amount > 0)
    row, scenario, period = calendar.cells(*when)
    life = np.full(len(row), np.inf)
    if "use_by" in table.known:
        life = calendar.periods_until(table, "use_by")[row] - period
    if not is_opening and calendar.periods is not None:
        life = np.minimum(life, _shelf_life(table, calendar)[row])
    if (expired := (life < 1) & (amount[row] > 0)).any():
        rows = some_of(np.unique(table.rows[row[expired]]))
        log.warning(f"{table.name}, row {rows}: its date passes before a hand-out. It is left out.")
    kept = (life >= 1) & (amount[row] > 0) & (site[row] >= 0) & (item[row] >= 0)
    return [values[kept] for values in (scenario, period, site[row], item[row], life, amount[row])]
