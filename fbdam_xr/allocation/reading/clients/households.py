"""Which household each row of a client list belongs to."""

import datetime
import re
from collections import Counter

import numpy as np
import pandas as pd

from fbdam_xr.allocation.reading.questions import Evidence, ask
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of, words_in

GONE = re.compile(
    r"(?i)\b(?:inactive|deceased|died|moved (?:away|out)|^moved$|closed|archived|suspended|banned|"
    r"removed|deleted|cancell?ed|ineligible|duplicate|no longer|not active)\b",
    re.MULTILINE,
)
_NO = re.compile(r"(?i)no?|false|0")
_ADDRESS = {"address", "street", "postcode", "zip", "zipcode", "apt", "apartment"}
_FIRST_NAME = re.compile("(client_?s?_)?((first|given)_?name|forename)|first")
_PEOPLE = re.compile(r"\b\d ?(?:adults?|kids?|child|children)\b")


def with_households(table: Table, today: datetime.date | None = None) -> Table:
    """With an id on every row, one for each family, and without those who have left."""
    if "household_id" not in table or not len(table):
        return table
    is_by_person = any(column in table for column in ("age", "birth_date", "group"))
    ids = table.columns["household_id"]
    table.report(
        np.array([not re.search(r"\w|^$", cell) for cell in ids.cells])[ids.codes],
        lambda at: f"{quote(ids.at(at))} is no id. Enter the household's, or remove the row.",
        "household_id",
    )
    if not table.layout.is_answered(table.headings["household_id"]) and (
        Evidence(table, "household_id").has(_PEOPLE)
    ):
        ask(table, "household_id", ("say who lives there", "ages"))
    if is_by_person:
        _fill_down(table)
    if not table.columns["household_id"].is_distinct:
        _part_namesakes(table, is_by_person=is_by_person)
    return _without_former(table, today or datetime.date.today())


def _fill_down(table: Table) -> None:
    """A row that gives a size is a household of its own, whose id was forgotten."""
    ids = table.columns["household_id"]
    if ids.filled.all() or not ids.filled[0] or table.text("members")[~ids.filled].any():
        return
    above = np.maximum.accumulate(np.where(ids.filled, np.arange(len(table)), 0))
    warn(
        f"{table.name_rows(~ids.filled)}: {table.headings['household_id']} is empty, so each is "
        "taken to be of the household above. If it is not, fill it in."
    )
    table.put("household_id", ids.rows(above))


def _part_namesakes(table: Table, *, is_by_person: bool) -> None:
    """An id with no digit is a name. Under one name, two addresses are two families."""
    ids, heading = table.text("household_id"), table.wording("household_id")
    is_name = np.array([not re.search(r"\d", label) for label in ids]) & (ids != "")
    columns = [c for c in table.others if _ADDRESS.intersection(words_in(table.headings[c]))]
    columns = [column for column in columns if "mail" not in column]
    is_surname = re.fullmatch("(client_?s?_)?(last|sur)_?name|last", key_of(heading))
    if not columns and is_surname and is_by_person:
        ask(table, "household_id", ("be shared by families that are not related", "household"))
    if not columns and not is_by_person:
        columns = list(filter(_FIRST_NAME.fullmatch, table.others))
    if not (columns and is_name.any()):
        return
    # `1 Elm St` is `1 Elm Street`, and an empty address is the one above.
    starts = [[" ".join(key_of(cell).split("_")[:2]) for cell in table.text(c)] for c in columns]
    places = pd.DataFrame(np.transpose(starts)).replace("", None).groupby(ids).ffill()
    places = places.groupby(ids).bfill().fillna("").agg("|".join, axis=1)
    labels, seen = dict[tuple[str, str], str](), Counter[str]()
    for key in dict.fromkeys(zip(ids[is_name], places[is_name], strict=True)):
        seen[key[0]] += 1
        labels[key] = key[0] if seen[key[0]] == 1 else f"{key[0]} ({seen[key[0]]})"
    parted = np.array([labels.get(key, key[0]) for key in zip(ids, places, strict=True)], object)
    if (is_other := parted != ids).any():
        warn(
            f"{table.name_rows(is_other)}: an earlier row has the same name and another "
            f"{quote(table.headings[columns[0]])}, so these are households of their own: "
            f"{some_of(pd.unique(parted[is_other]))}. To be sure, give each household a number."
        )
        table.put("household_id", Column.of(parted))


def _without_former(table: Table, today: datetime.date) -> Table:
    if "inactive" in table and Evidence(table, "inactive").dates:
        is_gone = np.array([bool(day and day <= today) for day in table.dates("inactive")])
    else:
        is_gone = table.flags("inactive")
    if "active" in table:
        is_gone |= [bool(GONE.search(c) or _NO.fullmatch(c)) for c in table.text("active")]
    if not is_gone.any():
        return table
    names = some_of(pd.unique(table.text("household_id")[is_gone]), 20)
    warn(f"{table.name_rows(is_gone)}: not active, and left out: {names}.")
    return table.subset(np.flatnonzero(~is_gone), distinct=True)
