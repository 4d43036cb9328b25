"""What a stock sheet's columns say of each pack: its size, its unit, and how many fill a case."""

import math
import re
from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.reading import weights
from fbdam_xr.allocation.reading.questions import ask
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import quote, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition.sizes import Size, split_size
from fbdam_xr.nutrition.words import is_american

_SIZES = ("pack_weight", "size", "pack")
_CASE = re.compile(r"cases?|cs|trays?|outers?|crates?", re.IGNORECASE)
_TONNES = re.compile(r"m?t|(metric )?ton(ne)?s?", re.IGNORECASE)


def of_packs(table: Table) -> list[str]:
    """The columns in which two lots must agree to be one product."""
    return [column for column in table.columns if column in (*_SIZES, "unit", "case_pack")]


def find_case_pack(table: Table) -> None:
    """An order form has Pack 24 beside Size 15 oz."""
    is_count = "pack" in table and "".join(table.columns["pack"].cells).isdigit()
    has_size = not table.columns.keys().isdisjoint(("pack_weight", "size", "weight", "case_weight"))
    if is_count and has_size and "case_pack" not in table:
        table.rename("pack", "case_pack")


class PackColumns:
    """`sizes` has each row's stated size. `by_weight` marks those whose stock counts kg or lb.

    `texts` has each stated size in words that stand alone, under any heading.
    """

    def __init__(self, items: Table, *, as_typed: bool) -> None:
        self.items, self.units = items, items.text("unit")
        self.column = next(filter(items.of, _SIZES), None)
        self.typed = items.text(self.column or "") + f" {items.headings.get(self.column or '', '')}"
        by_unit = [self._unit_size(unit, as_typed) for unit in self.units]
        self.by_weight = weights.counts_weight(items)
        items.report(
            np.array([as_typed and bool(_TONNES.fullmatch(unit)) for unit in self.units], bool),
            lambda at: f"is counted in {quote(self.units[at])}. Count it in kg or lb, or in packs.",
        )
        self.texts = np.full(len(items), "", dtype=object)
        stated = self._read_column() if self.column else [Size()] * len(items)
        unit_g = np.array([size.amount for size in by_unit])
        pack_g = np.array([size.amount * size.times for size in stated])
        items.report(
            self.by_weight & (abs(pack_g - unit_g) > 0.01 * unit_g),
            lambda at: (
                f"the unit is {self.units[at]}, and the pack weighs {pack_g[at]:g} g. "
                "If stock counts packs, make the unit `pack`. If not, remove the pack weight."
            ),
        )
        self.sizes = [a if a.is_stated else b for a, b in zip(stated, by_unit, strict=True)]
        self.is_case = np.array([bool(_CASE.fullmatch(unit)) for unit in self.units], dtype=bool)
        self.per_case = self._read_case_packs()

    @staticmethod
    def _unit_size(unit: str, as_typed: bool) -> Size:
        if unit_of(unit) in GRAMS:
            return Size(GRAMS[unit_of(unit)], "g")
        if not as_typed or unit.casefold() in ("each", "ea"):
            return Size()
        return split_size("1 l" if unit.casefold() == "l" else unit)[0]

    def _read_column(self) -> list[Size]:
        """A lone weight goes by the table's decimal mark, and anything else is read as a label."""
        items, column = self.items, self.column
        assert column is not None
        cells, text = items.columns[column], items.text(column)
        heading, in_heading = items.headings[column], weights.unit_in_heading(items, column)
        if volume := re.search(
            r"\b(ml|l|litres?|liters?)\b", heading.replace("_", " "), re.IGNORECASE
        ):
            in_heading = volume[1]
        sizes, is_plain = [], np.zeros(len(items), dtype=bool)
        for at, cell in enumerate(text):
            is_number = weights.is_plain(cell) and not cell.rstrip(".")[-1:].isalpha()
            if is_number and not in_heading and split_size(f"1 {self.units[at]}")[0].unit:
                cell = f"{cell} {self.units[at]}"  # Size 15, Unit oz
                self.units[at], self.by_weight[at] = "", False
            elif is_number and volume:
                cell = f"{cell} {in_heading}"
            else:
                is_plain[at] = weights.is_plain(cell)
            if cell and not is_plain[at] and not split_size(cell)[0].is_stated:
                cell = f"{cell} {in_heading}".strip()
            sizes.append(Size() if is_plain[at] else split_size(cell)[0])
            self.texts[at] = cell if sizes[-1].is_stated or sizes[-1].loose else ""
        items.put(column, Column.of(np.where(is_plain, cells.values, "")))
        if column == "size" and is_plain.any() and not weights.has_unit(items, column):
            guess = "weight_lb" if re.search("(?i)weight|wt", heading) else "size_oz"
            ask(items, column, (f"be in {guess[-2:]}, or else in g or kg", guess))
            return sizes
        plain = weights.grams(items, column)
        items.report(plain == 0, lambda _: "the pack weight is 0. Enter it, or leave it empty.")
        for row in np.flatnonzero(plain > 0):
            unit = "oz" if is_american(self.typed[row]) else "g"
            self.texts[row] = f"{round(plain[row] / GRAMS[unit], 4):.10g} {unit}"
        if "unit" in items:
            items.put("unit", Column.of(self.units))
        unread = (text != "") & ~is_plain & ~np.array([s.is_stated or s.loose for s in sizes], bool)
        if unread.any():
            warn(
                f"{items.name_rows(unread)}: {heading} {quote(text[unread][0])} is not a size, and "
                "is not used. Write it like 500 g, 1 l or 4 x 15 oz."
            )
        return [
            Size(float(g), "g") if g > 0 else size for g, size in zip(plain, sizes, strict=True)
        ]

    def _read_case_packs(self) -> np.ndarray:
        """By row, or NaN where the stock does not count cases."""
        items = self.items
        if not items.of("case_pack"):
            return np.full(len(items), np.nan)
        counts = items.read("case_pack")
        items.report(counts == 0, lambda _: "a case of 0 holds nothing. Correct it.")
        if (unsaid := (self.units == "") & (counts > 1)).any():
            warn(
                f"{items.name_rows(unsaid)}: the stock is taken to count cases of "
                f"{quote(items.headings['case_pack'])}. If it counts single packs, add a column "
                "unit that says `each`."
            )
        return np.where(self.is_case | (self.units == ""), counts, np.nan)

    def size(self, row: int, in_name: Size, corrected: Size | None = None) -> Size:
        """The corrected one, the column's, or else the name's, for as many as a case holds."""
        is_corrected = corrected is not None and corrected.is_stated and not self.by_weight[row]
        size = corrected if corrected and is_corrected else self.sizes[row]
        if not size.is_stated:
            size = replace(in_name, loose=in_name.loose or size.loose)
        elif not size.unit and in_name.unit:  # `Beans 415 g`, in a `4 pack`
            size = replace(size, amount=in_name.amount, unit=in_name.unit)
        if math.isnan(self.per_case[row]) or size.times == self.per_case[row]:
            return size
        return replace(size, times=size.times * float(self.per_case[row]))
