"""The parts that a summary and a report are both made of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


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
