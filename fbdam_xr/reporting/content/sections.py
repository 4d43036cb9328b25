"""The parts that a summary and a report are both made of."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from fbdam_xr.printing import Text, paragraph, table

ROWS_IN_TEXT = 30


@dataclass(frozen=True)
class Table:
    """The first `text_columns` are words, and the rest figures."""

    header: list[str]
    rows: list[Any]
    text_columns: int = 1


@dataclass(frozen=True)
class Section:
    """A chart draws on the Axes that it is given, and only a report has those."""

    title: str
    lines: list[str] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    charts: Mapping[str, Callable[[Any], None]] = field(default_factory=dict)

    def as_text(self) -> Iterator[str]:
        if self.lines:
            yield "\n".join(map(paragraph, self.lines))
        for rows in filter(lambda each: each.rows, self.tables.values()):
            more = len(rows.rows) - ROWS_IN_TEXT
            rest = [f"  and {more:,} more: `export` writes them all."] * (more > 0)
            yield Text.of(
                [table(rows.header, rows.rows[:ROWS_IN_TEXT], rows.text_columns), *rest], "\n"
            )
