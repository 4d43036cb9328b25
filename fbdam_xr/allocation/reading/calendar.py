"""The periods and scenarios, and which of them each row of another table is about."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.errors import InputError, quote, some_of, warn
from fbdam_xr.files import wide
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.labels import find_labels
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis

EVERY, NONE = -2, -1
_WORDS_FOR_EVERY = ["all", "each", "every", "*"]


@dataclass
class Calendar:
    """Arrays here are always by scenario and period, with a size of 1 for one that is absent."""

    scenarios: Axis | None
    periods: Axis | None
    dates: Dates | None
    days: Callable[[], float]

    @classmethod
    def read(cls, tables: dict[str, Table], days: Callable[[], float]) -> "Calendar":
        scenarios = periods = dates = None
        if (table := tables.get("scenarios")) is not None and table.has("scenario_id"):
            scenarios = Axis("scenario_id", table.labels("scenario_id"), table.name)
        if (table := tables.get("periods")) is not None:
            dates = _dates_of_periods(table)
            if "period_id" not in table and dates is not None:
                periods = Axis("period_id", pd.Index(dates.astype(str), dtype=object), table.name)
            elif table.has("period_id"):
                periods = Axis("period_id", table.labels("period_id"), table.name)
        for name, axis in {"scenarios": scenarios, "periods": periods}.items():
            if name in tables and axis is None:
                raise InputError()  # it has been reported, and the other tables depend on it
        return cls(scenarios, periods, None if dates is None else Dates(dates, days), days)

    @property
    def axes(self) -> dict[str, Axis]:
        both = {"scenario": self.scenarios, "period": self.periods}
        return {dim: axis for dim, axis in both.items() if axis is not None}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.labels) if axis else 1 for axis in (self.scenarios, self.periods))

    def squeezed(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(*(len(axis.labels) for axis in self.axes.values()), *values.shape[2:])

    def factor(self, tables: dict[str, Table], column: str) -> np.ndarray:
        first, second = (
            tables[name].numbers(column, empty=1.0) if name in tables else np.ones(1)
            for name in ("scenarios", "periods")
        )
        return np.outer(first, second)

    def as_long(self, table: Table, value: str, *, blanks: bool) -> Table:
        """A wide table has the periods, or else the scenarios, as its headings."""
        free = [axis for axis in self.axes.values() if axis.column not in table]
        free = [axis for axis in free if axis is not self.periods or "date" not in table]
        if value in table or not free:
            return table
        labels = {name: self._label(free[-1], table.headings[name]) for name in table.others}
        if not any(labels.values()):
            return table
        for name in (name for name, label in labels.items() if not label):
            wide.refuse_heading(table, name, free[-1])
        across = {name: label for name, label in labels.items() if label}
        return wide.melted(table, across, free[-1].column, value, blanks=blanks)

    def positions(self, table: Table, *, arriving: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each row's scenario and period: a position, EVERY, or NONE.

        What is `arriving` counts from the first period that starts on its date or later, and an
        empty period is no reason to repeat it.
        """
        for column, axis in {"scenario_id": self.scenarios, "period_id": self.periods}.items():
            if axis is None and column in table:
                name = column.replace("_id", "s")
                table.problems.add(table.name, f"names {name}. Add a table {name} that lists them.")
        scenario = _labelled(table, self.scenarios)
        if self.periods is None:
            return scenario, np.full(len(table), EVERY)
        by_date = "date" if "date" in table else self._column_of_dates(table)
        period = _labelled(table, self.periods if by_date != "period_id" else None)
        unsaid = table.text("period_id") == ""
        if by_date is not None:
            dated, is_dated = self._by_date(table, by_date, arriving), table.text(by_date) != ""
            table.report(
                (period >= 0) & (dated >= 0) & (period != dated),
                lambda _: "its date belongs to another period. Correct one, or leave it empty.",
            )
            period = np.where(is_dated & (period == EVERY), dated, period)
            unsaid &= ~is_dated
        if arriving and len(self.periods.labels) > 1:
            table.report(unsaid, lambda _: "has no period or date. Enter one, or the period `all`.")
        return scenario, period

    def cells(self, scenario: np.ndarray, period: np.ndarray) -> tuple[np.ndarray, ...]:
        """The row, scenario and period of each hand-out that a row is about."""
        first, second = (
            (at[:, None] == np.arange(size)) | (at[:, None] == EVERY)
            for at, size in zip((scenario, period), self.shape, strict=True)
        )
        return np.nonzero(first[:, :, None] & second[:, None, :])

    def elapsed(self, table: Table, column: str) -> np.ndarray:
        """The days from the first hand-out to each row's date, or NaN."""
        if column not in table or not table.columns[column].filled.any():
            return np.full(len(table), np.nan)
        if self.dates is None:
            message = f"{quote(table.headings[column])} needs periods that have dates."
            table.problems.add(table.name, f"{message} Add a table periods with a column date.")
            return np.full(len(table), np.nan)
        return self.dates.since_first(np.array(table.dates(column), "datetime64[D]"))

    def _label(self, axis: Axis, heading: str) -> str:
        """Nothing, if it is neither one of the labels nor a date."""
        if axis is self.periods and self.dates is not None and read_date(heading):
            return heading
        return axis.labels[at] if (at := axis.position(heading)) >= 0 else ""

    def _column_of_dates(self, table: Table) -> str | None:
        """Periods that are dates may be spelt another way in each table."""
        if self.periods is None or self.dates is None or "period_id" not in table:
            return None
        cells = table.columns["period_id"].cells
        all_known = (find_labels(cells, self.periods.labels) >= 0).all()
        return "period_id" if not all_known and all(map(read_date, filter(None, cells))) else None

    def _by_date(self, table: Table, column: str, arriving: bool) -> np.ndarray:
        elapsed = self.elapsed(table, column)
        if self.dates is None:
            return np.full(len(table), NONE)
        days, count = self.dates.days, self.dates.count_by(elapsed - arriving)
        at = np.where(np.isnan(elapsed), NONE, count - (not arriving)).astype(int)
        # What came before the hand-out before the first has been handed out, or is in the stock.
        early = elapsed <= (-self.dates.interval if arriving and (elapsed < 0).any() else -1)
        late = at >= len(days)
        reasons = {f"too long before the first hand-out, {days[0]}": early}
        for reason, rows in (reasons | {f"after the last hand-out, {days[-1]}": late}).items():
            if rows.any():
                numbers = some_of(np.unique(table.rows[rows]))
                warn(f"{table.name}, row {numbers}: is dated {reason}, so it is left out.")
        return np.where(early | late, NONE, at)


def _labelled(table: Table, axis: Axis | None) -> np.ndarray:
    found = np.full(len(table), EVERY)
    if axis is not None and axis.column in table:
        column = table.columns[axis.column]
        is_word = np.isin([cell.casefold() for cell in column.cells], ["", *_WORDS_FOR_EVERY])
        is_label = table.matches(axis.column, axis.labels) >= 0
        named = np.flatnonzero(~is_word[column.codes] | is_label)
        found[named] = table.subset(named).positions(axis.column, axis.labels, axis.defined_in)
    return found


def _dates_of_periods(table: Table) -> np.ndarray | None:
    """From their own column, or from ids that are all dates."""
    ids = table.text("period_id")
    is_spelt_out = all(read_date(label) and not label.isdigit() for label in ids)
    column = "date" if "date" in table else "period_id" if is_spelt_out and len(ids) else None
    if column is None:
        return None
    table.report(table.text(column) == "", lambda _: "has no date. Give each period one.")
    dates = np.array(table.dates(column), "datetime64[D]")
    table.report(
        np.append(False, np.diff(dates) <= np.timedelta64(0, "D"))[: len(dates)],
        lambda at: f"{dates[at]} is not after {dates[at - 1]}. List the periods in order.",
    )
    if np.isnat(dates).any() or (np.diff(dates) <= np.timedelta64(0, "D")).any():
        raise InputError()
    return dates
