"""What a stock sheet says has gone: by a status, a date, an amount, or a log of movements."""

import re

import numpy as np

from fbdam_xr.allocation.reading.questions import Evidence, ask
from fbdam_xr.errors import Severity, quote, some_of, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed, words_in

_UNFIT = re.compile(
    r"(?i)(?<!not )(?<!no )\b(?:recall(?:ed)?|damaged?(?! (?:hair|repair|care))|spoil(?:ed|t)|"
    r"expired|out.of.date|past (?:its )?(?:date|use.by)|disposed|discard(?:ed)?|destroyed|"
    r"quarantined?|mou?ldy|(?:do not|don['’]?t) (?:use|give|distribute|hand|eat|issue))\b"
)
_WANTED = re.compile(
    r"(?i)\b(?:need(?:ed|s)?|wanted|shopping|wish ?list|to (?:buy|order)|on order|ordered|"
    r"out of stock|given out|reserved)\b"
)
_OUT = (
    "out outgoing outbound checkout distributed distribution issued issue given used consumed "
    "dispatched shipped sold removed remove taken waste wasted lost hold reserved allocated "
    "withdrawn depleted unavailable gone disposal spoilage pending ordered requested expected"
)
_IN = (
    "in inbound incoming checkin received receive receipt intake donation donated purchase "
    "purchased bought added add restock opening return returned adjustment adjust correction"
)
_THERE = "available ok okay good active hand shelf low new fresh stored stocked sealed soon"
_AROUND = "stock of to on up all goods food item transfer handed checked check client date qty"
_NET = re.compile("onhand|instock|available|remaining|left|current|closing|balance|qoh")
_NAMES = "donor source vendor supplier brand store by name location shelf"
IN, OUT, THERE, UNCLEAR = "in", "out", "there", ""


def _kind(cell: str) -> str:
    words = words_in(cell)
    is_short = set(words) <= set(f"{_OUT} {_IN} {_THERE} {_AROUND}".split())
    has_out = words[0] in _OUT.split() or (is_short and set(words) & set(_OUT.split()))
    if _UNFIT.search(cell) or has_out or squeezed(cell) == "notavailable":
        return OUT
    if not cell or squeezed(cell) == "instock" or set(words) & set(_THERE.split()):
        return THERE
    return IN if is_short and set(words) & set(_IN.split()) else UNCLEAR


def heads_absent_food(text: str) -> bool:
    """Such as `Shopping list` or `Expired`, above rows of stock."""
    return bool(_UNFIT.search(text) or _WANTED.search(text))


def is_net(table: Table) -> bool:
    """Whether the stock's heading says that what went out is taken off already."""
    return bool(_NET.search(squeezed(table.headings.get("stock", ""))))


class Movements:
    """It finds the columns at once, and `apply` changes the stock once the lots are known."""

    def __init__(self, table: Table, *, as_typed: bool) -> None:
        self.table = table
        self.gone, self.out = np.zeros((2, len(table)), bool)
        described = [
            c
            for name in ("status", "movement", "category", "notes", "location")
            for c in table.of(name)
        ]
        for column in dict.fromkeys([*described, *table.unread]) if "stock" in table else ():
            self._read(Evidence(table, column), as_typed=as_typed)
        if as_typed and "item_id" in table:
            names = table.text("item_id") + " " + table.read("name")
            said = np.array(
                [m[0].lower() if (m := _UNFIT.search(n)) else "" for n in names], object
            )
            table.report(
                (said != "") & ~self.gone & (table.text("stock") != "0"),
                lambda at: (
                    f"its name says that it is {said[at] if said[at].endswith('ed') else 'unfit'}. "
                    "Remove the row, or make its count 0."
                ),
                "item_id",
            )

    def _read(self, evidence: Evidence, *, as_typed: bool) -> None:
        table, column, cells = self.table, evidence.column, evidence.cells
        meaning, is_answered = (
            table.meanings.get(column),
            table.layout.is_answered(table.headings[column]),
        )
        if is_answered and meaning not in ("status", "movement"):
            return
        if (not meaning and _kind(table.headings[column]) == OUT) or (
            not meaning and evidence.says(_OUT)
        ):
            self._read_by_heading(evidence, as_typed=as_typed)
        kinds = np.array(list(map(_kind, cells.cells)), dtype=object)
        if evidence.says(_NAMES) or not (as_typed or meaning == "status"):
            kinds = np.array([OUT if _UNFIT.search(c) else UNCLEAR for c in cells.cells], object)
        is_out = (kinds == OUT)[cells.codes] & ~np.isin(table.text("stock"), ["", "0"])
        if meaning == "status" and (odd := cells.cells[kinds == UNCLEAR].tolist()):
            warn(
                f"{table.name}, column {quote(table.headings[column])}: these are not understood, "
                f"and count as on the shelf: {some_of(list(map(quote, odd)))}. For what has gone, "
                "write used."
            )
        if not is_out.any() or table.meanings.get(column) != meaning:
            return
        is_log = meaning == "movement" or (meaning != "status" and IN in kinds and as_typed)
        is_clear = set(kinds) <= ({IN, OUT} if is_log else {IN, OUT, THERE}) and meaning != "notes"
        if not (is_clear or is_answered or meaning == "status"):
            what = "say what came in and went out" if is_log else "say which rows are gone"
            ask(
                table, column, (what, "movement" if is_log else "status"), cells.cells[kinds == OUT]
            )
            return
        table.claim(column, "movement" if is_log else "status", kept=True)
        table.report(
            ~np.isin(kinds, [IN, OUT])[cells.codes] & is_log,
            lambda at: f"{quote(cells.at(at))} is neither in nor out. Write one of those.",
            column,
        )
        self.out |= is_out & is_log
        self.gone |= is_out & (not is_log)

    def _read_by_heading(self, evidence: Evidence, *, as_typed: bool) -> None:
        """Such as `Date consumed`, `Recalled?` or `Qty out`."""
        table, column = self.table, evidence.column
        if len(evidence.numbers) and as_typed and not (is_net(table) or evidence.says("id no")):
            if _kind(table.headings["stock"]) == IN:
                table.claim(column, "amount_out")
            elif evidence.numbers.any():
                ask(table, column, ("count what has gone from the stock", "amount_out"))
        elif evidence.dates and not (is_net(table) or evidence.says("last by before")):
            self.gone |= evidence.cells.filled
            table.claim(column, "status", kept=True)
        elif table.has_flags(column) and not table.has_figures(column):
            self.gone |= table.flags(column)
            table.claim(column, "status", kept=True)

    def apply(self, item: np.ndarray) -> None:
        """`item` says which rows are of one product. The earliest lots are the first to go."""
        table, taken = self.table, self.table.of("amount_out")
        is_log = bool(table.of("movement"))
        if not (is_log or taken or self.gone.any()):
            return
        amounts = np.nan_to_num(table.numbers("stock", empty=0.0, signed=is_log)) * ~self.gone
        owed = abs(amounts) * (self.out | (amounts < 0))
        owed += (
            sum(np.nan_to_num(table.numbers(column, empty=0.0)) for column in taken) * ~self.gone
        )
        left, by_item = np.where(self.out, 0, amounts.clip(min=0)), np.bincount(item, owed)
        for row in np.flatnonzero(left):
            used = min(left[row], by_item[item[row]])
            left[row], by_item[item[row]] = left[row] - used, by_item[item[row]] - used
        table.report(
            (by_item[item] > 1e-9) & (owed > 0),
            lambda at: (
                f"{by_item[item[at]]:g} more of it went out than came in. Add a row for what was "
                "there at the start."
            ),
            "stock",
        )
        table.put("stock", Column.of(left.round(9).astype(object)))
        if owed.any():
            warn(f"{table.name_rows(owed > 0)}: what went out is taken off what came in.")
        if self.gone.any():
            names = some_of(list(dict.fromkeys(table.text("item_id")[self.gone])), 40)
            cells = (
                cell for column in table.of("status") for cell in table.text(column)[self.gone]
            )
            is_unfit = any(
                map(_UNFIT.search, [*cells, *(table.headings[c] for c in table.of("status"))])
            )
            warn(
                f"{table.name_rows(self.gone)}: marked as gone or unfit, and left out of the "
                f"stock: {names}. If any is on the shelf, take it off.",
                Severity.SAFETY if is_unfit else Severity.WARNING,
            )
