"""CSV and TSV in any dialect."""

import csv
import io
import re
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fbdam_xr.errors import InputError
from fbdam_xr.files.grid import HEAD_ROWS, Column, Grid, Preview
from fbdam_xr.files.headings import Headings
from fbdam_xr.files.settings import (
    MOST_COLUMNS,
    MOST_TABLE_BYTES,
    MOST_TABLE_CELLS,
    ReadSettings,
    check_limit,
)
from fbdam_xr.files.text import clean, read_text

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_UNCLOSED = "a quotation mark opens here and is not closed in its cell. Remove it, or close it."
_DECIMAL_POINT = re.compile(r"\d+\.(\d\d?|\d{4,})")
_LONG_CELL = re.compile(r'([^,;\t|"\n]{60})[^,;\t|"\n]+')
_HEAD_CHARACTERS, _LINES_TO_DETECT = 100_000, 30


def read_delimited(path: Path, settings: ReadSettings, headings: Headings) -> Grid:
    text, delimiter, first_row = _open(path, settings)
    head, data = _head(text, delimiter), text.encode()
    lines = np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")) + 1
    width = max([*map(len, head), text[: text.find("\n")].count(delimiter) + 1])
    # Given a path, pandas reads on several cores.
    source = path if text.isascii() and len(data) == path.stat().st_size else data
    figures = _figures(head, headings) if len(head) == HEAD_ROWS else set()
    while True:
        _check_size(path.name, width, int(lines))
        try:
            columns = _columns(source, delimiter, width, figures)
            break
        except pd.errors.ParserError as error:
            if not (wider := re.search(r"saw (\d+)", str(error))):
                row = re.search(r"row (\d+)", str(error))
                place = f"{path.name}, row {int(row[1]) + first_row}" if row else path.name
                raise InputError(f"{place}: {_UNCLOSED}") from error
            width = max(int(wider[1]), min(2 * width, MOST_COLUMNS))
    if lines > len(columns[0].codes) + 1:
        _check_quotes(text, delimiter, path.name, first_row)
    plain = not any(mark in text for mark in "#'=")
    return Grid(path.name, columns, first_row, point_by_default=delimiter == ",", plain=plain)


def _figures(head: list[list[str]], headings: Headings) -> set[int]:
    """The columns of numbers that show a decimal point, which pandas may parse by itself."""
    cells = [(at, cell) for row in head for at, cell in enumerate(row)]
    numbers = {name for name, spec in headings.specs.items() if spec.type == "number"}
    with_point = {at for at, cell in cells if _DECIMAL_POINT.fullmatch(cell)}
    return {at for at, cell in cells if at in with_point and headings.name_of(cell) in numbers}


def _columns(source: Path | bytes, delimiter: str, width: int, figures: set[int]) -> list[Column]:
    parse = partial(_parse, source, sep=delimiter, header=None, names=range(width))
    if not figures:
        return [Column.of(cells.to_numpy()) for _, cells in parse(dtype=object).items()]
    head = parse(dtype=object, nrows=HEAD_ROWS - 1)
    rest = parse(dtype=dict.fromkeys(set(range(width)) - figures, object), skiprows=HEAD_ROWS - 1)
    return [_below(head[at].to_numpy(), rest[at].to_numpy()) for at in range(width)]


def _below(head: np.ndarray, rest: np.ndarray) -> Column:
    if rest.dtype.kind in "fi":
        return Column.joined([Column.of(head), Column.of_numbers(rest)])
    return Column.of(np.concatenate([head, rest.astype(object, copy=False)]))


def _parse(source: Path | bytes, **options: Any) -> pd.DataFrame:
    as_typed = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
    file = source if isinstance(source, Path) else io.BytesIO(source)
    with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
        return pd.read_csv(file, compression=None, **as_typed, **options)


def preview_delimited(path: Path, settings: ReadSettings) -> Preview:
    text, delimiter, first_row = _open(path, settings)
    read = partial(read_chosen, path.name, text, delimiter, first_row=first_row)
    return Preview(path.name, [list(map(clean, row)) for row in _head(text, delimiter)], read)


def read_chosen(
    name: str,
    text: str,
    delimiter: str,
    chosen: Sequence[int],
    *,
    first_row: int = 1,
    quote: str = '"',
) -> Grid:
    """Only the columns at these positions. A row may have any number of cells."""
    lines = text.count("\n") + (not text.endswith("\n"))
    _check_size(name, len(chosen), lines)
    # pandas takes the number of columns from the first line, so it gets one that is wide enough.
    data = (delimiter.join(map(str, range(max(chosen) + 1))) + "\n" + text).encode()
    options = {"sep": delimiter, "usecols": sorted(set(chosen)), "index_col": False}
    # If each line is a whole row, a quotation mark in one is only text.
    widths = {line.count(delimiter) for line in text.split("\n") if line}
    try:
        frame = _parse(data, dtype=object, quotechar=quote, **options)
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) < lines and len(widths) == 1:
        frame = _parse(data, dtype=object, quoting=csv.QUOTE_NONE, **options)
    elif not len(frame.columns):
        raise InputError(f"{name}: has a quotation mark that is never closed. Remove or close it.")
    elif len(frame) < lines:
        _check_quotes(text, delimiter, name, first_row)
    columns = [Column.of(frame[str(at)].to_numpy()) for at in chosen]
    return Grid(name, columns, first_row, point_by_default=delimiter in ",^")


def _open(path: Path, settings: ReadSettings) -> tuple[str, str, int]:
    """The text, its delimiter, and the number of its first row."""
    text = read_text(path, MOST_TABLE_BYTES, settings.encoding)
    if not text or text.isspace():
        raise InputError(f"{path.name}: is empty. Add a header and rows.")
    if declared := _DECLARED.match(text):
        return text[declared.end() :], declared[1], 2
    sample = "".join(islice(io.StringIO(text[:_HEAD_CHARACTERS]), _LINES_TO_DETECT))
    if not any(other in sample for other in ";\t|"):
        return text, ",", 1
    from clevercsv import Detector  # it takes longer to load than most tables to read

    sample = _LONG_CELL.sub(r"\1", sample)  # the detector's time grows with a cell's square
    dialect = Detector().detect(sample, delimiters=list(",;\t|"))
    return text, (dialect and dialect.delimiter) or ",", 1


def _head(text: str, delimiter: str) -> list[list[str]]:
    lines = io.StringIO(text[:_HEAD_CHARACTERS])
    return list(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), HEAD_ROWS))


def _check_size(name: str, width: int, lines: int) -> None:
    check_limit(name, width, MOST_COLUMNS, "columns", "Use the long layout.")
    check_limit(name, width * lines, MOST_TABLE_CELLS, "cells", "Split it.")


def _check_quotes(text: str, delimiter: str, name: str, first_row: int) -> None:
    """Two stray quotation marks would swallow the rows between them."""
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = first_row - 1
    try:
        for number, row in enumerate(rows, first_row):
            if any("\n" in c and c.count(delimiter) >= max(len(row) - 1, 1) for c in row):
                raise InputError(f"{name}, row {number}: {_UNCLOSED}")
    except csv.Error as error:  # a cell of more than 128 kB
        raise InputError(f"{name}, row {number + 1}: {_UNCLOSED}") from error
