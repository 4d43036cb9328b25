"""A quicker way to the same columns, for a large text with no quotation marks.

polars splits and counts cells without making a Python string of each.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl

from fbdam_xr.files.grid import Column
from fbdam_xr.files.text import cleaned

_HEAD_ROWS = 60


def read_columns(text: str, delimiter: str, width: int, lines: int) -> list[Column] | None:
    """None where polars might not read it as pandas does."""
    if '"' in text or not delimiter.isascii() or delimiter == " ":
        return None
    try:
        frame = pl.read_csv(
            text.encode(),
            separator=delimiter,
            has_header=False,
            quote_char=None,
            schema={f"column_{at + 1}": pl.String for at in range(width)},
        )
    except pl.exceptions.PolarsError:
        return None
    if len(frame) != lines - text.endswith("\n"):
        return None
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda c: _decimals(c) or _distinct(c), frame.fill_null("")))


def _distinct(cells: pl.Series) -> Column:
    codes, hashes = pd.factorize(cells.hash().to_numpy())
    example = np.empty(len(hashes), dtype=np.intp)
    example[codes] = np.arange(len(codes))
    distinct = cells.gather(example)
    if not (distinct.gather(codes) == cells).all():  # two cells share a hash
        return Column.of(cells.to_numpy())
    return Column(codes, cleaned(distinct.to_numpy()), np.full(len(distinct), np.nan))


def _decimals(cells: pl.Series) -> Column | None:
    """A column of plain numbers that seldom repeat, one of which surely has a decimal point."""
    sample = cells[_HEAD_ROWS : _HEAD_ROWS + 10_000]
    if 2 * sample.n_unique() < len(sample) or not sample.str.contains(r"^\d+\.\d\d?$").any():
        return None
    plain = cells.str.contains(r"^[0-9]{1,14}(\.[0-9]*)?$")
    if (~plain).sum() > _HEAD_ROWS or cells.filter(~plain).str.contains(r"\d,\d").any():
        return None
    text, others = cells.to_numpy(), np.flatnonzero(~plain.to_numpy())
    stored = cells.cast(pl.Float64, strict=False).to_numpy(writable=True)
    text[others], stored[others] = cleaned(text[others]), np.nan
    return Column(np.arange(len(text)), text, stored)
