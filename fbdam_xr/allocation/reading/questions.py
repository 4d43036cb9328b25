"""Every column with data is read, is plainly harmless, or is a question that stops the run."""

import datetime
import re
from collections.abc import Callable, Collection, Mapping
from functools import cached_property

import numpy as np

from fbdam_xr.allocation.reading.layout import SCOPES
from fbdam_xr.arguments import setting
from fbdam_xr.errors import Severity, did_you_mean, quote, some_of
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.headings import IGNORE
from fbdam_xr.files.numbers import read_numbers
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of, squeezed, words_in
from fbdam_xr.nutrition.words import singular

Doubt = tuple[str, str]
"""What we think that a column holds, and the answer that says so.

Where no answer does, that is IGNORE, and the text ends with a remedy of its own.
"""

_MOST_JUDGED, _MOSTLY = 2000, 0.6


class Evidence:
    """The heading and the cells of a column that nothing has read."""

    def __init__(self, table: Table, column: str) -> None:
        self.table, self.column, self.cells = table, column, table.columns[column]
        words = words_in(table.headings[column])
        self.words = {*words, *map(singular, words)}
        self.texts: list[str] = [cell for cell in self.cells.cells.tolist() if cell]
        self.sample = self.texts[:_MOST_JUDGED]
        self.shown: list[str] = []  # the cells to quote first

    def says(self, words: str) -> bool:
        """Whether the heading has one of them."""
        return not self.words.isdisjoint(words.split())

    def mostly(self, fits: Callable[[str], object]) -> bool:
        return sum(bool(fits(cell)) for cell in self.sample) >= _MOSTLY * len(self.sample) > 0

    def some(self, fits: Callable[[str], object]) -> bool:
        self.shown = list(filter(fits, self.sample))
        return bool(self.shown)

    def has(self, pattern: re.Pattern[str]) -> bool:
        """Unlike `some`, it looks at every cell of a long column, in lower case."""
        if pattern.search("\n".join(self.texts).lower()):
            self.shown = [cell for cell in self.texts if pattern.search(cell.lower())]
            return True
        return False

    @cached_property
    def numbers(self) -> np.ndarray:
        """Of the rows that have one. Empty unless most cells are numbers."""
        values = read_numbers(self.cells).under(None)[self.cells.codes][self.cells.filled]
        is_figure = ~np.isnan(values)
        return values[is_figure & (is_figure.mean() >= _MOSTLY)]

    @cached_property
    def dates(self) -> list[datetime.date]:
        """Empty unless most cells are dates."""
        texts = (re.sub(r"^(\d\d?[./-]\w{1,3}[./-])(\d\d)$", r"\g<1>20\2", c) for c in self.sample)
        found = [min(dates.values()) for dates in map(read_date, texts) if dates]
        return found if len(found) >= _MOSTLY * len(self.sample) else []

    def near_miss(self, *others: str) -> Doubt | None:
        """Of a column that the table lacks, or of one of the `others`."""
        absent = {word: word for word in others} | {
            word: spec.name
            for spec in self.table.layout.specs.values()
            if not self.table.of(spec.name) and spec.type != "ours" and spec.kept != "heading"
            for word in (spec.name, *spec.spellings)
        }
        for word, name in absent.items():
            if len(word) > 3 and did_you_mean(self.column, [word], "", 0.85):
                return f"be misspelt. Did you mean {quote(word)}?", name
        return None


def ask(table: Table, column: str, doubt: Doubt, shown: Collection[str] = ()) -> None:
    heading, (what, answer) = table.headings[column], doubt
    cells = tuple(dict.fromkeys(filter(None, [*shown, *table.columns[column].cells[:9]])))[:3]
    key = f"columns.{table.scopes.get(heading, '')}{key_of(heading) or '_'}"
    cause = f"has cells like {', '.join(map(quote, cells))}, and may {what}" + (
        "" if what.endswith("?") else "."
    )
    remedy = f"If so, give {setting(key, answer)}. If it does not matter, make that `ignore`."
    if answer == IGNORE:
        remedy = f"If it does not matter, give {setting(key, answer)}."
    table.problems.add(
        f"{table.name}, column {quote(heading)}",
        f"{cause} {remedy}",
        severity=Severity.QUESTION,
        table=table.name,
        column=heading,
        cells=cells,
        answer={key: answer},
        guess=what,
        meanings=tuple(table.layout.specs),
    )
    table.claim(column, "question")


def account_for(table: Table, judge: Callable[[Evidence], Doubt | None]) -> None:
    for column in table.unread:
        if table.layout.is_answered(heading := table.headings[column]):
            meanings = [name for name, spec in table.layout.specs.items() if spec.type != "ours"]
            answer = table.wording(column)
            remedy = did_you_mean(answer, meanings, f"Write ignore, {some_of(meanings, 60)}.")
            if rivals := table.of(table.layout.name_of(heading) or "?"):
                rival = quote(table.headings[rivals[0]])
                remedy = f"Only one column can, and {rival} is. Merge the two, or ignore one."
            cause = f"{quote(heading)} in {table.name} cannot be read as {quote(answer)}."
            table.problems.add("policy: columns", f"{cause} {remedy}", column=heading)
        elif doubt := judge(evidence := Evidence(table, column)):
            ask(table, column, doubt, evidence.shown)


def mark_shared_headings(tables: Mapping[str, Table]) -> None:
    """A question about a heading that two tables have names the table in its answer."""
    for name, table in tables.items():
        others = (other for other in tables.values() if other is not table)
        shared = {squeezed(heading) for other in others for heading in other.headings.values()}
        own = (heading for heading in table.headings.values() if squeezed(heading) in shared)
        table.scopes = dict.fromkeys(own, f"{SCOPES.get(name, name)}/")
