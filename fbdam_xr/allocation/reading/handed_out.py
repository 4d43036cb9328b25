"""A record of what really went out: a sign-off sheet, rows of amounts, or a grid of them."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.products import units_in
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading.layout import answers_for, columns_of
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, Problems, quote, some_of, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.sources import Tabular, tables_in
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed

# Of the sheets that we write ourselves.
_FOR_PEOPLE = {
    "name",
    "people",
    "parcel",
    "unit",
    "fair_share",
    "members",
    "to_pack",
    "food_group",
}
_ABSENT = re.compile(
    r"(?i)^no$|\b(?:absent|no.?show|dna|n/s|cancell?ed|uncollected|"
    r"(?:not|never|n'?t|no) (?:come|came|show|turn|collect|attend|here|pick|arrive))"
)
_REMARK = re.compile(r"(?i)\d|\b(?:took|left|refused|swapped|only|no|not|extra|gave)\b|(?:\S+ ){4}")
_TICKS, _CROSSES = {"✓", "✔", "☑", "√"}, {"✗", "✘", "☒", "×", "❌"}


@dataclass
class Record:
    """NaN where it says nothing."""

    came: np.ndarray  # by household
    amounts: np.ndarray  # by item and household


def read_record(given: Tabular, run: xr.Dataset, policy: Policy) -> Record:
    sources = tables_in(given, argument("handed_out"))
    problems, shape = Problems(), run.allocation.shape
    record = Record(np.full(shape[1], np.nan), np.full(shape, np.nan))
    for source in sources:
        answers = answers_for("handed_out", policy.columns)
        table = source.read(problems, columns_of("handed_out"), policy.read, answers)
        if table.has("household_id") and len(table):
            _read(table, run, record)
    problems.raise_if_any()
    if np.isnan(record.came).all() and np.isnan(record.amounts).all():
        raise InputError(
            f"{sources[0].place}: records nothing. Write yes or no under `collected`, or give "
            "rows of household, product and amount."
        )
    return record


def _read(table: Table, run: xr.Dataset, record: Record) -> None:
    who = table.positions("household_id", run.indexes["household"], "the run")
    items = {squeezed(name): at for at, name in enumerate(names_of(run, "item"))}
    items |= {squeezed(label): at for at, label in enumerate(run["item"].values)}
    used = set()
    if "item_id" in table and table.has("amount"):
        # A row may only say whether the household came.
        is_amount = (table.text("item_id") != "") | (table.text("amount") != "")
        _read_amounts(table.subset(is_amount), who[is_amount], run, items, record)
    else:
        table.report_repeats(who, ["household_id"])
        for column in table.others:
            if (at := items.get(squeezed(table.headings[column]))) is not None:
                record.amounts[at, who[who >= 0]] = _amounts(
                    table, column, run, np.full(len(who), at), 0.0
                )[who >= 0]
                used.add(column)
    if "collected" in table or "signature" in table:
        _read_ticks(table, who, record)
    if unread := [table.headings[c] for c in table.others if c not in used | _FOR_PEOPLE]:
        warn(f"{table.name}: these columns are not read: {some_of(list(map(quote, unread)), 20)}.")


def _read_amounts(
    table: Table, who: np.ndarray, run: xr.Dataset, items: dict[str, int], record: Record
) -> None:
    labels = run.indexes["item"]
    named = [
        text if text in labels or squeezed(text) not in items else labels[items[squeezed(text)]]
        for text in table.text("item_id")
    ]
    table.put("item_id", Column.of(np.array(named, dtype=object)))
    item = table.positions("item_id", labels, "the run")
    known = (item >= 0) & (who >= 0)
    cell = np.where(known, item * len(record.came) + who, -1)
    table.report_repeats(cell, ["household_id", "item_id"])
    record.amounts[item[known], who[known]] = _amounts(table, "amount", run, item, None)[known]


def _amounts(
    table: Table, column: str, run: xr.Dataset, item: np.ndarray, empty: float | None
) -> np.ndarray:
    """In the item's own unit, where a cell has one as the slips do."""
    words = table.take_units(column)
    factor = units_in(run, item, words)
    table.report(
        np.isnan(factor) & (item >= 0),
        lambda at: (
            f"this product cannot be counted in {quote(words[at])}. Write what its slip does."
        ),
    )
    return table.numbers(column, empty=empty) * factor


def _signed(table: Table) -> np.ndarray:
    """Yes, no or nothing. Volunteers also write remarks where the signature should be."""
    said = np.full(len(table), "", dtype=object)
    for column in table.of("signature"):
        cells, heading = table.text(column), table.headings[column]
        is_absent = np.array([bool(_ABSENT.search(cell)) for cell in cells])
        is_remark = np.array([bool(_REMARK.search(cell)) for cell in cells]) & ~is_absent
        said[(cells != "") & (said == "") & ("sign" in table.wording(column).lower())] = "yes"
        said[is_absent] = "no"
        if is_remark.any():
            warn(
                f"{table.name_rows(is_remark)}: {heading} has remarks that change nothing: "
                f"{some_of(list(map(quote, cells[is_remark])), 20)}. To record what a household "
                "took, add rows of household, product and amount."
            )
    return said


def _read_ticks(table: Table, who: np.ndarray, record: Record) -> None:
    """Beside ticks alone, a blank did not come. Where some say no, a blank says nothing."""
    cells = np.array([cell.casefold() for cell in table.text("collected")], dtype=object)
    cells = np.where(cells == "", _signed(table), cells)
    cells[np.isin(cells, list(_TICKS))] = "yes"
    cells[[bool(_ABSENT.search(cell)) for cell in cells]] = "no"
    cells[np.isin(cells, list(_CROSSES))] = "no"
    if (is_x := cells == "x").any():
        is_a_cross = np.isin(table.text("collected"), list(_TICKS)).any() or (
            np.isin(cells, ["yes", "y"]).any() and "" not in cells
        )
        cells[is_x] = "no" if is_a_cross else "yes"
        warn(
            f"{table.name}: an X is taken to mean {'absent' if is_a_cross else 'collected'}. To "
            "be sure, write yes or no."
        )
    table.put("collected", Column.of(cells))
    came, is_blank = table.flags("collected"), cells == ""
    if is_blank.all():
        return
    says_no = ~came & ~is_blank
    table.report(
        says_no & np.isin(who, who[came & (who >= 0)]),
        lambda _: "another row says that this household collected. Correct one of the two.",
    )
    has_amounts = ~np.isnan(record.amounts).all(axis=0) & ("item_id" in table)
    is_unmarked = ~np.isin(who, who[~is_blank]) & ~has_amounts[who]
    if is_unmarked.any():
        taken = "as planned" if says_no.any() else "as absent"
        warn(
            f"{table.name}: these are not marked, and are taken {taken}: "
            f"{some_of(table.text('household_id')[is_unmarked], 20)}."
        )
    said = (who >= 0) & (~is_blank | (is_unmarked & ~says_no.any()))
    record.came[who[said]] = came[said]
