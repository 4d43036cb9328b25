"""Plain-text tables and numbers. Users' text is never taken for markup."""

import json
import math
import shutil
import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from itertools import pairwise, starmap, zip_longest
from typing import Any
from unicodedata import category, east_asian_width

from fbdam_xr.errors import printable

WIDTH = 100
_AS_TYPED = "white-space: pre-wrap"


def amount(value: float) -> str:
    """Up to two decimals, or two significant digits for a small value."""
    if not math.isfinite(value):
        return "-"
    if 0 < abs(value) < 0.1:
        return f"{value:.2g}"
    return f"{value + 0.0:,.2f}".rstrip("0").rstrip(".")


def significant(value: float) -> str:
    """Three digits, with no exponent for any usual size."""
    return f"{float(f'{value:.3g}') + 0.0:,.12g}" if math.isfinite(value) else "-"


def column_value(value: Any) -> str:
    """A value in a user's further column, which may be a code such as 10115."""
    if value != value or value == "":
        return "(none)"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def money(value: float) -> str:
    return f"{value + 0.0:,.2f}" if value >= 0.1 or value == 0 else amount(value)


def index_value(value: float) -> str:
    return f"{value:.3f}" if math.isfinite(value) else "-"


def signed(value: float) -> str:
    return f"+{amount(value)}" if value > 0 else amount(value)


def points(change: float) -> str:
    """A change of a percentage, in points."""
    return f"{round(100 * change, 1) + 0.0:+.1f}".replace("+0.0", "0.0")


def strict_json(value: Any) -> str:
    """A figure that does not exist is null."""

    def plain(part: Any) -> Any:
        if isinstance(part, dict):
            return {key: plain(inner) for key, inner in part.items()}
        if isinstance(part, list):
            return [plain(inner) for inner in part]
        return None if isinstance(part, float) and not math.isfinite(part) else part

    return json.dumps(plain(value), indent=2, allow_nan=False)


def percent(value: float) -> str:
    """Never rounds a shortfall up to 100%."""
    if not math.isfinite(value):
        return "-"
    return "99.9%" if 0.9995 <= value < 1 - 1e-6 else f"{value:.1%}"


def counted(count: float, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("ty") else f"{noun}s"
    return f"{int(count):,} {noun if count == 1 else plural}"


def _width() -> int:
    return min(WIDTH, max(shutil.get_terminal_size((WIDTH, 0)).columns, 40))


def _unwrapped(text: str) -> str:
    """Without the line breaks that `paragraph` made, as a browser makes its own."""
    lines = text.split("\n")
    whole = lines[0]
    for above, line in pairwise(lines):
        word = line.lstrip().partition(" ")[0]
        is_full = len(f"{above} {word}") > _width() and not above.endswith((".", ":", "?"))
        whole += f" {line.lstrip()}" if word and is_full else f"\n{line}"
    return whole


def paragraph(text: str, first: str = "") -> str:
    return textwrap.fill(
        printable(text),
        _width(),
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


class Text(str):
    """Plain text, which a notebook shows as paragraphs and tables."""

    html = ""

    @classmethod
    def of(cls, blocks: Iterable[str], between: str = "\n\n") -> "Text":
        text = cls(between.join(blocks := list(blocks)))
        text.html = "".join(
            block.html
            if isinstance(block, Text)
            else f'<p style="{_AS_TYPED}">{escape(_unwrapped(block))}</p>'
            for block in blocks
        )
        return text

    def _repr_html_(self) -> str:
        return f"<div>{self.html}</div>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Text:
    """The first `text_columns` are aligned left, and the figures after them right."""
    rows = list(rows)
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(_columns, column)) for column in zip_longest(*cells, fillvalue="")]

    def aligned(at: int, cell: str) -> str:
        room = " " * (widths[at] - _columns(cell))
        return f"  {cell}{room}" if at < text_columns else f"  {room}{cell}"

    def as_html(row: Sequence[str], tag: str) -> str:
        sides = ["left"] * text_columns + ["right"] * len(row)
        cells = (
            f'<{tag} style="text-align: {side}">{escape(printable(str(cell)))}</{tag}>'
            for cell, side in zip(row, sides, strict=False)
        )
        return f"<tr>{''.join(cells)}</tr>"

    text = Text("\n".join("".join(starmap(aligned, enumerate(row))).rstrip() for row in cells))
    head, body = as_html(header, "th"), "".join(as_html(row, "td") for row in rows)
    parts = f"<thead>{head}</thead><tbody>{body}</tbody>"
    text.html = f'<table class="dataframe" style="margin: 1em 0">{parts}</table>'
    return text


def _columns(text: str) -> int:
    """On a terminal, where a Chinese letter takes two columns and an accent none."""
    return sum(1 + (east_asian_width(c) in "WF") for c in text if category(c) not in ("Mn", "Me"))
