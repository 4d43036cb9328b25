"""CSV and xlsx in which text stays text, and which read back unchanged."""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fbdam_xr.errors import InputError
from fbdam_xr.files.settings import check_limit
from fbdam_xr.files.structure import NEEDS_APOSTROPHE

_SHEET_ROWS, _CELL_CHARACTERS = 1_048_575, 32_767


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    frame = frame.rename(columns=_escaped)
    for column in frame.columns[[kind.kind not in "fiub" for kind in frame.dtypes]]:
        codes, distinct = pd.factorize(frame[column].fillna(""))
        frame[column] = np.array([_escaped(cell) for cell in distinct], dtype=object)[codes]
    # With a byte-order mark, Excel takes it for UTF-8. Plain ASCII needs none.
    text = frame.to_csv(index=False, lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")


def _escaped(cell: str) -> str:
    return "'" + cell if NEEDS_APOSTROPHE.match(cell) else cell


@contextmanager
def new_workbook(path: Path) -> Iterator[Any]:
    import xlsxwriter

    packed = io.BytesIO()  # on a full disk, XlsxWriter would leave its archive open
    with xlsxwriter.Workbook(packed, {"in_memory": True}) as book:
        yield book
    path.write_bytes(packed.getvalue())


def write_xlsx(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    with new_workbook(path) as book:
        for name, frame in frames.items():
            add_sheet(book, name, frame)


def add_sheet(
    book: Any, name: str, frame: pd.DataFrame, styles: Sequence[Mapping[str, Any]] = ()
) -> Any:
    """`styles` has an XlsxWriter format for each column's numbers."""
    check_limit(
        f"The table {name}", len(frame), _SHEET_ROWS, "rows", "Write a folder of CSV files."
    )
    sheet, as_text = book.add_worksheet(name), book.add_format({"num_format": "@", "indent": 1})
    header = {"bold": True, "bg_color": "#E3EDE3", "bottom": 1}
    sheet.freeze_panes(1, 0)
    for column, (heading, values) in enumerate(frame.items()):
        is_text = values.dtype.kind not in "fiu"
        longest = max([len(str(heading)), *(len(str(cell)) for cell in values[:200] if is_text)])
        # The text format keeps a spreadsheet from turning a typed 007 into 7.
        sheet.set_column(column, column, min(longest + 4, 60), as_text if is_text else None)
        style = book.add_format(header | ({"indent": 1} if is_text else {"align": "right"}))
        sheet.write_string(0, column, for_sheet(str(heading)), style)
        as_number = book.add_format(styles[column]) if styles else None
        for row, cell in enumerate(values.tolist(), 1):
            if isinstance(cell, str) and cell:
                sheet.write_string(row, column, for_sheet(cell), as_text)
            elif not isinstance(cell, str) and math.isfinite(cell):
                sheet.write_number(row, column, _Exact(cell), as_number)
    return sheet


def for_sheet(cell: str) -> str:
    """A text cell is never run, so only what our own reader would misread is escaped."""
    if len(cell) >= _CELL_CHARACTERS:
        raise InputError(f"A cell of {len(cell):,} characters is too long for a sheet. Write CSV.")
    return cell if re.match(r'[+\-@]|=(?!")', cell) else _escaped(cell)


class _Exact(float):
    """XlsxWriter would format 16 digits, and some numbers need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self))
