"""The sheets of an xlsx, xls or ods file, whose kind is told by its content."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np

from fbdam_xr.errors import InputError, printable
from fbdam_xr.files.grid import UNSTORED, Column, Grid, Merged, cell_of
from fbdam_xr.files.settings import MOST_SHEET_CELLS, MOST_TABLE_BYTES, ReadSettings, check_limit

ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")
_NO_VALUE = "of:=unstored"
_OLE = b"\xd0\xcf\x11\xe0"

Sheet = tuple[list[list[Any]], list[Merged]]


class Workbook:
    def __init__(self, path: Path) -> None:
        self.path = path
        with self._reading():
            check_limit(path.name, path.stat().st_size, MOST_TABLE_BYTES, "bytes", "Use CSV files.")
            data = path.read_bytes()
            self._book = _Xls(data) if data.startswith(_OLE) else _zipped(data, path.name)
            self.sheets: list[str] = self._book.names

    def grid(self, sheet: str, settings: ReadSettings) -> Grid:
        """Text that is merged downward belongs to each of its rows. A number may not."""
        place = f"{self.path.name}, sheet {printable(sheet)}"
        with self._reading():
            rows, merged = self._book.read(sheet, place)
        cells = np.full((len(rows), max(map(len, rows), default=0)), "", dtype=object)
        for at, row in enumerate(rows):
            cells[at, : len(row)] = [c if type(c) in (str, float) else cell_of(c) for c in row]
        if settings.empty_formulas == "blank":
            cells[cells == np.array(UNSTORED, object)] = ""
        numbers = []
        for top, end, column in merged:
            if top + 1 < min(end, len(cells)) and column < cells.shape[1]:
                if isinstance(cells[top, column], str):
                    cells[top:end, column] = cells[top, column]
                else:
                    numbers.append((top, end, column))
        return Grid(place, [Column.of(column) for column in cells.T], merged_numbers=numbers)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # of the styles that openpyxl skips
                yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # zip, XML and each format have errors of their own
            raise InputError(
                f"{self.path.name}: is not a workbook, or one that is damaged or has a password "
                f"({printable(str(error))[:100]}). Open it in a spreadsheet and save it again."
            ) from error


def _zipped(data: bytes, name: str) -> "_Xlsx | _Ods":
    archive = ZipFile(io.BytesIO(data))
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(name, unpacked, MOST_TABLE_BYTES, "bytes unpacked", "Use CSV files.")
    if archive.testzip() is not None:  # which also finds a size that is understated
        raise ValueError("a checksum is wrong")
    return _Ods(data) if "content.xml" in archive.namelist() else _Xlsx(data, archive)


def _check_size(place: str, cells: int) -> None:
    remedy = "Delete stray cells far from the table."
    check_limit(place, cells, MOST_SHEET_CELLS, "cells up to its last one", remedy)


class _Xlsx:
    """python-calamine has the values and the merged cells. openpyxl tells errors from blanks."""

    def __init__(self, data: bytes, archive: ZipFile) -> None:
        from python_calamine import CalamineWorkbook

        self._data, self._book = data, CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.names = self._book.sheet_names
        # A library that cannot compute stores 0 for each formula, and asks for a calculation.
        self._is_uncomputed = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")

    def read(self, name: str, place: str) -> Sheet:
        marked, width = {}, 0
        for row, cells in enumerate(self._rows(self._as_typed, name)):
            for cell in (cell for cell in cells if cell.value is not None):
                width = max(width, cell.column)
                if cell.data_type in "fe":
                    marked[row, cell.column - 1] = cell.value
            _check_size(place, (row + 1) * max(width, 1))
        sheet = self._book.get_sheet_by_name(name)  # it allocates the whole rectangle
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        for row, cells in enumerate(self._rows(self._as_stored, name) if marked else ()):
            for column, cell in enumerate(cells):
                if (row, column) in marked and (fault := self._fault(cell)):
                    rows += [[] for _ in range(row + 1 - len(rows))]
                    rows[row] += [""] * (column + 1 - len(rows[row]))
                    rows[row][column] = fault
        ranges = sheet.merged_cell_ranges or ()
        return rows, [(top, bottom + 1, left) for (top, left), (bottom, _) in ranges]

    def _fault(self, cell: Any) -> str:
        if cell.data_type == "e":
            return cell.value or "#N/A"
        is_absent = cell.value is None and cell.data_type != "str"
        return UNSTORED if is_absent or (self._is_uncomputed and cell.value == 0) else ""

    @cached_property
    def _as_typed(self) -> Any:
        return self._open(data_only=False)

    @cached_property
    def _as_stored(self) -> Any:
        return self._open(data_only=True)

    def _open(self, *, data_only: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only)

    @staticmethod
    def _rows(book: Any, name: str) -> Any:
        if book[name] not in book.worksheets:  # a chart
            return ()
        book[name].reset_dimensions()  # those that the file states may be wrong
        return book[name].iter_rows()


class _Xls:
    def __init__(self, data: bytes) -> None:
        import xlrd  # unlike python-calamine, it tells an error from an empty cell

        self._book = xlrd.open_workbook(
            file_contents=data, logfile=io.StringIO(), on_demand=True, formatting_info=True
        )  # without which it does not read merged cells
        self.names = self._book.sheet_names()

    def read(self, name: str, _: str) -> Sheet:
        import xlrd

        def value(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(cell.value, "#N/A")
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        sheet = self._book.sheet_by_name(name)
        merged = [(top, end, left) for top, end, left, _ in sheet.merged_cells]
        return [list(map(value, row)) for row in sheet.get_rows()], merged


class _Ods:
    def __init__(self, data: bytes) -> None:
        from odfdo import Document

        self._tables = {str(table.name): table for table in Document(io.BytesIO(data)).body.tables}
        self.names = list(self._tables)

    def read(self, name: str, place: str) -> Sheet:
        def value(cell: Any) -> Any:
            if cell.get_attribute("calcext:value-type") == "error":
                return "#VALUE!"
            return UNSTORED if cell.formula == _NO_VALUE else cell.value

        table: Any = self._tables[name]
        for spaces in table.get_elements(".//text:s"):  # of which one may stand for billions
            spaces.set_attribute("text:c", "1")
        for cell in table.get_elements(".//table:table-cell[@table:formula][not(*)]"):
            if cell.value is None:  # or it would count as empty, and be stripped
                cell.value, cell.formula = "", _NO_VALUE
        table.rstrip(aggressive=True)
        _check_size(place, table.width * table.height)
        rows = table.get_cells()
        spans = ((cell, cell.span_area()[1]) for row in rows for cell in row)
        merged = [(cell.y, cell.y + span, cell.x) for cell, span in spans if span > 1]
        return [list(map(value, row)) for row in rows], merged
