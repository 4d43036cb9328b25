"""Rows of a client list that repeat a household or a person, as a log of visits does."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fbdam_xr.errors import Problems, quote, warn
from fbdam_xr.files.tables import Table

_VISIT = re.compile(
    r"(?!.*(last|first|next|total|no_of|number_of)).*(visit|serv(ice|ed)|collect|pick_?up|distribut|hand_?out|attend|issue|fulfil).*|week.*"
)
_DATE = re.compile("date|day|timestamp|month")
_PERSON = re.compile(
    r"(person|individual|member|client|guest|neighbou?r|beneficiary)_?(id|no|number)|pid"
)


def current_rows(table: Table, household: np.ndarray, ages: np.ndarray | None) -> np.ndarray:
    """Which rows count. `ages` are in months, and None where a row is a whole household."""
    rows = pd.DataFrame(
        {"household": household, "sex": table.text("sex"), "age": ages if ages is not None else 0}
    )
    kept = np.ones(len(table), dtype=bool)
    if not rows.household.duplicated().any():
        return kept
    visit = _visit_column(table, rows)
    rows["when"] = _order(table, visit) if visit else 0
    rows = rows.sort_values("when", kind="stable")
    if ages is None:
        what, repeats = "household", rows.duplicated(["household", "sex"], keep="last")
    elif person := _person_column(table, rows):
        rows["person"] = table.text(person)[rows.index]
        what = "person"
        repeats = rows.duplicated(["household", "person"], keep="last") & (rows.person != "")
    elif visit:  # the fullest visit, and of those the latest
        rows["people"] = rows.groupby(["household", "when"]).age.transform("size")
        best = rows.sort_values("people", kind="stable").groupby("household").when.transform("last")
        what, repeats = "person", rows.when != best.reindex(rows.index)
    else:
        return kept
    kept[rows.index[repeats]] = False
    kept |= household < 0
    if not kept.all():
        table.known |= {visit} if visit else set()
        by = f"the latest {quote(table.headings[visit])}" if visit else "its last row"
        warn(f"{table.name_rows(~kept)}: these repeat a {what}. Each counts once, as in {by}.")
    return kept


def _visit_column(table: Table, rows: pd.DataFrame) -> str | None:
    """A bare `date` may be when each person joined, unless the same people come back in it."""
    varied = [c for c in table.unread if len(table.columns[c].cells) > 1]
    visits = sorted(filter(_VISIT.fullmatch, varied), key=lambda c: not _DATE.search(c))
    for column in [*visits, *filter(_DATE.fullmatch, varied)]:
        distinct = rows.assign(when=table.text(column)).drop_duplicates()
        is_dated = column in visits and _DATE.search(column)
        if is_dated or distinct.duplicated(["household", "sex", "age"]).any():
            return column
    return None


def _order(table: Table, column: str) -> np.ndarray:
    """By date, or as in the file if they are not dates."""
    trial = replace(table, problems=Problems())
    dates = trial.dates(column)
    if trial.problems.found:
        table.problems.found += [text for text in trial.problems.found if "date_order" in text]
        return pd.factorize(table.text(column))[0]
    return np.array([date.toordinal() if date else 0 for date in dates])


def _person_column(table: Table, rows: pd.DataFrame) -> str | None:
    """One that tells people apart: with the same value, two rows are of about one age."""
    for column in filter(_PERSON.fullmatch, table.unread):
        ids = table.text(column)[rows.index]
        ages = rows[ids != ""].groupby(["household", ids[ids != ""]]).age
        if ((ages.max() - ages.min()) <= 3 * 12).all():
            table.known.add(column)
            return column
    return None
