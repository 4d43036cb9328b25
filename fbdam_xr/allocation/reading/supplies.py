"""What is in stock at the start and what is donated later, and how long each keeps."""

from typing import Any

import numpy as np

from fbdam_xr.allocation.reading.calendar import EVERY, Calendar
from fbdam_xr.allocation.reading.questions import account_for
from fbdam_xr.allocation.reading.sites import site_of_rows
from fbdam_xr.allocation.reading.stock.dates import LotDates, as_whole_dates
from fbdam_xr.allocation.reading.stock.doubts import about_stock
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import Severity, some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import DESCRIPTIVE, Axis


def read_stock(
    tables: dict[str, Table], dates: LotDates, items: Axis, calendar: Calendar, sites: Axis | None
) -> tuple[tuple[list[str], np.ndarray], dict[str, Any]]:
    """The variable `stock`, and the coordinate `life` if any food has a date of its own."""
    table, donations, lots = tables["items"], tables.get("donations"), dates.lots
    is_given = donations is not None or table.has("stock")
    opening = lots.table.numbers("stock", empty=None if donations is None and is_given else 0.0)
    opening = dates.without_expired(opening)
    at_start = np.full(len(opening), EVERY), np.zeros(len(opening), int)
    parts = [_arrivals(lots.table, dates, lots.item, opening, at_start, calendar, sites)]
    factor = calendar.factor(tables, "donations_factor")
    if donations is not None:
        donations = calendar.as_long(donations, "amount", blanks=False)
        if donations.has("item_id", "amount"):
            item = donations.positions("item_id", items.labels, items.defined_in)
            _check_units(donations, table, item)
            account_for(donations, about_stock)
            donations.point_out_unread(besides=(*DESCRIPTIVE, "donor"))
            when = calendar.positions(donations, arriving=True)
            parts.append(
                _arrivals(
                    donations, dates, item, donations.numbers("amount"), when, calendar, sites
                )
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


def read_keeping(dates: LotDates, calendar: Calendar) -> dict[str, Any]:
    if calendar.periods is None:
        return {}
    items = dates.lots.items
    spoilage = items.with_percentages("spoilage").numbers("spoilage", empty=0.0)
    items.report(spoilage > 1, lambda _: "spoilage is above 1. For 5%, write 0.05 or 5%.")
    return {"shelf_life": ("item", _usual_life(dates, calendar)), "spoilage": ("item", spoilage)}


def _shelf_life(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """In periods and in days, with infinity where it is not given."""
    periods, days = (table.numbers(f"shelf_life_{u}", empty=np.inf) for u in ("periods", "days"))
    table.report(
        (periods == 0) | (np.floor(periods) < periods),
        lambda at: f"a shelf life of {periods[at]:g} periods is not 1, 2 or more. Round it.",
    )
    return periods, np.ceil(days).clip(min=1)


def _life_of_items(dates: LotDates) -> tuple[np.ndarray, np.ndarray]:
    """Where the items say nothing of it, fresh food has the usual life of its kind."""
    items = dates.lots.items
    periods, days = _shelf_life(items)
    is_unsaid = (periods == np.inf) & (days == np.inf) & (items.text("spoilage") == "")
    return periods, np.where(is_unsaid, dates.usual_days, days)


def _lasts(days: np.ndarray, came: np.ndarray, period: np.ndarray, calendar: Calendar) -> Any:
    """For how many hand-outs, from `period` on, if it `came` that many days after the first."""
    if not np.isfinite(days).any():
        return days
    if (dates := calendar.dates) is None:
        return np.ceil(days / calendar.days())
    start = np.where(np.isnan(came), dates.since_first(dates.days)[period], came)
    return dates.count_by(start + days - 1) - period


def _usual_life(dates: LotDates, calendar: Calendar) -> np.ndarray:
    """That of a purchase. Between uneven hand-outs, the least from any of them."""
    periods, days = _life_of_items(dates)
    starts = np.arange(calendar.shape[1])[:, None]
    lives = _lasts(days + 0 * starts, np.array(np.nan), starts, calendar)
    return np.minimum(periods, lives.min(axis=0))


def _arrivals(
    table: Table,
    dates: LotDates,
    item: np.ndarray,
    amount: np.ndarray,
    when: tuple[np.ndarray, np.ndarray],
    calendar: Calendar,
    sites: Axis | None,
) -> list[np.ndarray]:
    """The scenario, period, site, item, life and amount of each."""
    site = np.zeros(len(table), int)
    is_donated = table.name != dates.lots.items.name
    if sites is not None or is_donated:
        site = site_of_rows(table, sites, amount > 0)
    row, scenario, period = calendar.cells(*when)
    life = np.full(len(row), np.inf)
    if calendar.periods is not None:
        life = _life(table, dates, row, item[row], period, calendar)
    elif is_donated:
        calendar.elapsed(table, "use_by")  # which says that it needs periods
    if (expired := (life < 1) & (amount[row] > 0)).any():
        rows = some_of(np.unique(table.rows[row[expired]]))
        warn(
            f"{table.name}, row {rows}: the food is past its date or its shelf life by the first "
            "hand-out that it could reach, so it is left out.",
            Severity.SAFETY,
        )
    kept = (life >= 1) & (amount[row] > 0) & (site[row] >= 0) & (item[row] >= 0)
    return [values[kept] for values in (scenario, period, site[row], item[row], life, amount[row])]


def _life(
    table: Table,
    dates: LotDates,
    row: np.ndarray,
    item: np.ndarray,
    period: np.ndarray,
    calendar: Calendar,
) -> np.ndarray:
    """A row's own life comes before its item's. Infinity stands for the item's usual life."""
    nothing = np.full(len(table), np.nan)
    is_donated = table.name != dates.lots.items.name
    came = (calendar.elapsed(table, "date") if is_donated else nothing)[row]

    def lasting(shelf_life: tuple[np.ndarray, np.ndarray], at: np.ndarray) -> np.ndarray:
        return np.minimum(shelf_life[0][at], _lasts(shelf_life[1][at], came, period, calendar))

    own = lasting(_shelf_life(table), row) if is_donated else np.full(len(row), np.inf)
    use_by = nothing[row]
    for column in table.of("use_by"):
        as_whole_dates(table, column)
        use_by = np.fmin(use_by, calendar.elapsed(table, column)[row])
    if calendar.dates is not None:
        outlasts = dates.outlasts[item] & ~np.isnan(use_by)
        dates.point_out(item[outlasts], use_by[outlasts])
        own = np.minimum(own, calendar.dates.count_by(np.where(outlasts, np.nan, use_by)) - period)
    life = np.where(own < np.inf, own, lasting(_life_of_items(dates), item))
    return np.where((own == np.inf) & (life == _usual_life(dates, calendar)[item]), np.inf, life)


def _check_units(donations: Table, items: Table, item: np.ndarray) -> None:
    given, own = ([unit_of(u) for u in t.text("unit")] for t in (donations, items))
    donations.report(
        np.array(
            [at >= 0 and u in GRAMS and u != own[at] for u, at in zip(given, item, strict=True)]
        ),
        lambda at: (
            f"is in {given[at]}, and its item is not. Give the amount in the item's own unit."
        ),
    )
