"""Find the table in a grid: its header, and its rows without titles, tags or a total."""

import re
from functools import cache

import numpy as np

from fbdam_xr.errors import InputError, Problems, quote, some_of, warn
from fbdam_xr.files.grid import UNSTORED, Column, Grid
from fbdam_xr.files.headings import Headings
from fbdam_xr.files.numbers import read_number, read_numbers
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of

ROWS_TO_SEARCH = 40
_TOTAL = (
    r"(?i:(?:grand ?|sub ?)?(?:totals?|totale|totaal|totalt|sum|summe|suma|summa|gesamt(?:summe)?|"
    r"razem|итого)(?: g[eé]n[eé]ral)? ?:?)"
)
# These count only if the row adds up.
_MAYBE_TOTAL = (
    r"(?!')(?i:all(?: (?:items|products|stock|clients|households|families))?|overall|altogether|"
    r"(?:sub-? ?)?(?:totals?|ttl)\b.*|.*\b(?:sub)?(?:totals?|ttl)|tot\.?|"
    r"(?:this|whole|for the) (?:week|month|year):?)"
)
_HXL = re.compile(r"#[A-Za-z]\w*(?: ?\+\w+)*")
# Text that a spreadsheet would run, or that we would take for a tag or a total, is written with an
# apostrophe in front. That comes off again here.
NEEDS_APOSTROPHE = re.compile(rf"'*(?:\s*[=+\-@#]|{_TOTAL}$|{_MAYBE_TOTAL}$)")
_ERRORS = {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"}


def find_table(grid: Grid, headings: Headings, settings: ReadSettings, problems: Problems) -> Table:
    filled = np.zeros(len(grid.columns[0].codes) if grid.columns else 0, dtype=bool)
    for column in grid.columns:
        filled |= column.filled
    rows = np.flatnonzero(filled)
    if not len(rows):
        raise InputError(f"{grid.name}: is empty. Add a header and rows.")
    head = [[column.at(row) for column in grid.columns] for row in rows[:ROWS_TO_SEARCH]]
    at = _header(head, headings)
    rows = rows[at + 1 + (at + 1 < len(head) and _is_tags(head[at + 1])) :]
    rows = _without_sums(grid, rows, settings)
    if len(rows) and _is_total(grid, rows, settings):
        rows = rows[:-1]
    rows = _without_subtotals(grid, rows, settings)
    numbers = rows + grid.first_row
    table = Table(grid.name, numbers, problems, settings, grid.point_by_default, headings)
    table.known = {name for name, spec in headings.specs.items() if not spec.kept}
    header = list(map(_plain, head[at]))
    columns = [column.rows(rows) for column in grid.columns]
    for position, (name, meaning) in headings.resolve(header, columns).items():
        heading, column = header[position], columns[position]
        if grid.merged_numbers:
            column = _with_merged_numbers(grid, position, rows, name, heading).rows(rows)
        if heading or column.filled.any():
            if not grid.plain:
                _report_faults(table, heading, column)
                column = _unescaped(column)
            _add_column(table, heading, name, meaning, column)
    return table


def _with_merged_numbers(grid: Grid, at: int, rows: np.ndarray, name: str, heading: str) -> Column:
    """An id is that of each row that it spans. An amount could be for each, or for all together."""
    column = grid.columns[at]
    spans = [(top, end) for top, end, own in grid.merged_numbers if own == at and top in rows]
    if spans and name.endswith("_id"):
        codes = column.codes.copy()
        for top, end in spans:
            codes[top:end] = codes[top]
        return Column(codes, column.cells, column.stored)
    if spans:
        warn(
            f"{grid.name}, row {some_of([top + grid.first_row for top, _ in spans])}: "
            f"{quote(heading)} has a number in merged cells, which counts for their first row "
            "only. If it is for each, unmerge them and fill them in."
        )
    return column


def _header(head: list[list[str]], headings: Headings) -> int:
    """The row with the most known headings. Of equals, the first that is about as full as any."""
    counts = [sum(map(bool, row)) for row in head]

    @cache
    def rank(at: int) -> tuple[bool, bool, int]:
        known = {headings.name_of(cell) for cell in head[at] if cell} - {None}
        full = 2 * counts[at] > max(counts)
        return not _is_tags(head[at]), (full and counts[at] > 1) or len(known) > 1, len(known)

    best = max(range(len(head)), key=rank)
    # A lone heading, as in a list of ids, is the header if nothing fuller has a known heading.
    lone = [at for at in range(best) if rank(at)[0] and rank(at)[2]]
    return lone[-1] if lone and not rank(best)[2] and max(counts) <= 2 else best


def _is_tags(row: list[str]) -> bool:
    return all(_HXL.fullmatch(cell) and cell not in _ERRORS for cell in row if cell)


def _is_total(grid: Grid, rows: np.ndarray, settings: ReadSettings) -> bool:
    """A last row that is named Total or has no name, if a figure in it is the sum of its column."""
    used = [column for column in grid.columns if column.filled[rows[0] :].any()]
    last = [column.at(rows[-1]) for column in used]
    figures = [at for at, cell in enumerate(last) if not np.isnan(read_number(cell)[:2]).all()]
    words = [
        cell for at, cell in enumerate(last) if cell and cell != UNSTORED and at not in figures
    ]
    named = bool(words) and re.fullmatch(_TOTAL, words[0]) is not None
    loosely_named = len(words) == 1 and re.fullmatch(_MAYBE_TOTAL, words[0]) is not None
    if not (named or loosely_named) and (words or last[0] not in ("", UNSTORED)):
        return False
    if words and settings.total_row == "keep":
        return False
    if _adds_up(used, figures, rows) or (named and not figures and len(words) == 1):
        return True
    if named and not settings.total_row:
        raise InputError(
            f"{grid.name}, row {rows[-1] + grid.first_row}: {quote(words[0])} may be a row of "
            "totals, but it is not the sum of the rows above. Remove it, or set read.total_row to "
            "drop or keep."
        )
    return named


def _without_sums(grid: Grid, rows: np.ndarray, settings: ReadSettings) -> np.ndarray:
    """Without rows such as `Total tins`, whose figures are the sums of those just above."""
    used = [column for column in grid.columns if column.filled[rows[:100]].any()]
    if not used or settings.total_row == "keep":
        return rows
    joined = "\n".join(used[0].cells.tolist())
    if not any(part in joined for part in ("otal", "OTAL", "Ttl", "TTL", "his week")):
        return rows
    is_named = np.array([bool(re.fullmatch(_MAYBE_TOTAL, cell)) for cell in used[0].cells])
    figures = [read_numbers(c).under(settings.decimal)[c.codes[rows]] for c in used[1:]]
    values, is_sum, start = np.array(figures).reshape(-1, len(rows)).T, np.zeros(len(rows), bool), 0
    for at in np.flatnonzero(is_named[used[0].codes[rows]]).tolist():
        stated = np.nan_to_num(values[at]) != 0
        sums = np.nancumsum(values[start:at, stated][::-1], axis=0)
        least = 0 if used[0].at(rows[at]).lower().startswith("sub") or start else 1
        if stated.any() and np.isclose(sums[least:], values[at, stated]).all(axis=1).any():
            is_sum[at], start = True, at + 1
    if is_sum[:-1].any():
        numbers = some_of(rows[is_sum] + grid.first_row, 10)
        warn(f"{grid.name}: these rows add up the ones above, and are left out: {numbers}.")
    return rows[~is_sum]


def _without_subtotals(grid: Grid, rows: np.ndarray, settings: ReadSettings) -> np.ndarray:
    first = next((column for column in grid.columns if column.filled[rows[:100]].any()), None)
    if first is None or settings.total_row == "keep":
        return rows
    joined = "\n" + "\n".join(first.cells.tolist())
    # Searching for the line break first is several times quicker than for the start of a line.
    if not (totals := re.findall(f"\n(?=[gGsStTrRиИ])({_TOTAL})(?=\n|$)", joined)):
        return rows
    named = np.isin(first.cells, totals)[first.codes[rows]]
    if not named.any():
        return rows
    if settings.total_row is None:
        row = rows[named][0]
        raise InputError(
            f"{grid.name}, row {row + grid.first_row}: {quote(first.at(row))} may be a row of "
            "totals. Remove it, or set read.total_row to drop or keep."
        )
    return rows[~named]


def _adds_up(columns: list[Column], figures: list[int], rows: np.ndarray) -> bool:
    for at in figures:
        column = columns[at].rows(rows)
        readings = read_numbers(column)
        for mark in ("point", "comma"):
            values = readings.under(mark)[column.codes]
            if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-4, atol=0.011):
                return True
    return False


def _plain(cell: str) -> str:
    if cell[:1] == "'" and NEEDS_APOSTROPHE.match(cell):
        return cell[1:]
    return cell[2:-1] if re.fullmatch('="[^"]*"', cell) else cell  # Excel's way to keep 007 as text


def _unescaped(column: Column) -> Column:
    joined = "\n" + "\n".join(column.typed.tolist())
    return column.mapped(_plain) if "\n'" in joined or '\n="' in joined else column


def _report_faults(table: Table, heading: str, column: Column) -> None:
    cells = set(column.typed.tolist())
    if UNSTORED in cells or heading == UNSTORED:
        message = (
            "a formula has no stored value. Open the file in a spreadsheet and save it again, or "
            "set read.empty_formulas=blank to take such cells as empty."
        )
        if heading == UNSTORED:
            raise InputError(f"{table.name}: in the header, {message}")
        table.report(column.text == UNSTORED, lambda _: f"in {quote(heading)}, {message}")
    if not _ERRORS.isdisjoint(cells):
        table.report(
            np.isin(column.text, list(_ERRORS)),
            lambda at: f"{quote(heading)} holds the error {column.at(at)}. Mend its formula.",
        )


def _add_column(table: Table, heading: str, name: str, meaning: str, column: Column) -> None:
    if not heading and table.columns:
        table.report(
            column.filled,
            lambda at: (
                f"has more cells than the header: {quote(column.at(at))} has no heading. "
                "Add one, or put quotation marks around text that has a separator in it."
            ),
        )
        return
    if heading in table.headings.values() or (name in table and name == meaning):
        raise InputError(
            f"{table.name}: two columns are named {quote(meaning or key_of(heading))}. Rename one."
        )
    if name in table:
        name = f"{name}_{len(table.columns) + 1}"  # as labels in a wide table, the two differ
    table.columns[name], table.headings[name] = column, heading
    if meaning:
        table.claim(name, meaning, kept=bool(table.layout.specs[meaning].kept))
