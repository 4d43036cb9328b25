"""The dates on a stock sheet's lots. The kind of food says what a date means, not its heading."""

import calendar as months
import datetime
import re
from collections import defaultdict

import numpy as np

from fbdam_xr.allocation.inputs import lot_dates, products
from fbdam_xr.allocation.reading.calendar import Calendar
from fbdam_xr.allocation.reading.stock.foods import Product
from fbdam_xr.allocation.reading.stock.lots import Lots
from fbdam_xr.errors import Severity, some_of, warn
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition import keeping
from fbdam_xr.nutrition.catalogue import by_id
from fbdam_xr.nutrition.matching import Certainty

_NO_DATE = re.compile(r"n/?a|none|no date|unknown|[-?]+", re.IGNORECASE)
_MONTH = re.compile(
    r"([a-z]{3,9}|\d\d?)[ ./-]+(\d{4})|(\d{4})[./-](\d\d?)|([a-z]{3,9}) ?[ '/-](\d\d)"
)
_SHORT_YEAR = re.compile(r"(\w{1,9}[ ./-]+\w{1,9},?[ ./-]+)(\d\d)")


def as_whole_dates(table: Table, column: str) -> None:
    """A pack may give only the month or year, which means its last day, or a year of two digits."""
    if column in table:
        table.put(column, Column.of(np.array(list(map(_whole, table.text(column))), dtype=object)))


def _whole(text: str) -> str:
    if _NO_DATE.fullmatch(text):
        return ""
    if re.fullmatch(r"20\d\d", text):
        return f"{text}-12-31"
    if found := _MONTH.fullmatch(text.lower()):
        month, year = found[1] or found[4] or found[5], found[2] or found[3] or f"20{found[6]}"
        if first := read_date(f"1 {month} {year}").get("dmy"):
            return first.replace(day=months.monthrange(first.year, first.month)[1]).isoformat()
    short = _SHORT_YEAR.fullmatch(text)
    return f"{short[1]}20{short[2]}" if short and not read_date(text) else text


class LotDates:
    """Without periods, a lot that is past a date that matters is left out of the stock."""

    def __init__(
        self, lots: Lots, found: list[Product], day: datetime.date | None, calendar: Calendar
    ) -> None:
        self.lots, self.day = lots, day or datetime.date.today()
        if calendar.dates is not None:
            self.day = calendar.dates.days[0].item()
        labels, doubtful = lots.items.text("item_id"), (Certainty.UNSURE, Certainty.NONE)
        self.outlasts = np.array(
            [
                keeping.outlasts_date(
                    product.food or (None if product.certainty else by_id(label)),
                    product.guess.tags,
                    is_clear=product.certainty not in doubtful,
                )
                for product, label in zip(found, labels, strict=True)
            ],
            dtype=bool,
        )
        self.usual_days = np.array([keeping.usual_days(p.food, p.guess.tags) for p in found])
        self._by_item: list[lot_dates.Lots] = [defaultdict(float) for _ in found]
        self._expired = np.zeros(len(found))
        self._earliest = np.full(len(found), "", dtype=object)
        self._columns = lots.table.of("use_by") if calendar.periods is None else []
        each = zip(*map(self._read, self._columns), strict=True)
        self.by_lot = [min(filter(None, dates), default=None) for dates in each]

    @property
    def are_given(self) -> bool:
        return bool(self._columns or self._earliest.any())

    def _read(self, column: str) -> list[datetime.date | None]:
        """A date that cannot be read is an error only where it could matter today."""
        table, faults = self.lots.table, len(self.lots.table.problems.found)
        as_whole_dates(table, column)
        dates, matters = table.dates(column), False
        for row, cell in enumerate(table.text(column)):
            if cell and dates[row] is None:
                readings = sorted(read_date(cell).values())
                is_open = not readings or readings[0] < self.day <= readings[-1]
                matters |= is_open and not self.outlasts[self.lots.item[row]]
                dates[row] = readings[0] if readings else None
        if not matters:
            for fault in table.problems.found[faults:]:
                warn(f"{fault} Until then, the earliest date that it could be is used, if any.")
            del table.problems.found[faults:]
        return dates

    def without_expired(self, amounts: np.ndarray) -> np.ndarray:
        """Of each lot."""
        is_bad = np.zeros(len(amounts), bool)
        for row, (date, item) in enumerate(zip(self.by_lot, self.lots.item, strict=False)):
            if date and date < self.day and not self.outlasts[item]:
                is_bad[row] = amounts[row] > 0
                self._expired[item] += amounts[row]
            elif date:
                self._by_item[item][date.isoformat()] += amounts[row]
        if is_bad.any():
            names = some_of(self.lots.items.text("item_id")[self._expired > 0], 40)
            warn(
                f"{self.lots.table.name_rows(is_bad)}: past its date on {self.day}, and left out "
                f"of the stock: {names}. Take it off the shelf.",
                Severity.SAFETY,
            )
        return np.where(is_bad, 0.0, amounts)

    def point_out(self, items: np.ndarray, elapsed: np.ndarray) -> None:
        """With periods: those lots go out after their date, so many days from the first."""
        for item, days in zip(items, elapsed, strict=True):
            date = (self.day + datetime.timedelta(float(days))).isoformat()
            self._earliest[item] = min(self._earliest[item] or date, date)

    def columns(self, given: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """For the items, beside or in place of those `given`."""
        if not self._columns:
            return {products.USE_BY: self._earliest} if self._earliest.any() else {}
        found = lot_dates.columns_for(self._by_item)
        earliest = found[products.USE_BY]
        if products.LOT_DATES in given:  # tables that `convert` wrote have one row for all lots
            is_same = given[products.USE_BY] == earliest if products.USE_BY in given else False
            found[products.LOT_DATES] = np.where(
                is_same, given[products.LOT_DATES], found[products.LOT_DATES]
            )
        if self._expired.any():
            amounts = [f"{amount:g}" if amount else "" for amount in self._expired]
            found[products.EXPIRED] = np.array(amounts, dtype=object)
        return found | dict.fromkeys(self._columns, earliest)
