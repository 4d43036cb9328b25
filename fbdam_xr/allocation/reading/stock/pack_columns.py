"""What a stock sheet's columns say of each pack: its size, its unit, and how many fill a case."""

import logging
import math
import re
from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.reading import weights
from fbdam_xr.common.units import GRAMS, split_name, unit_of
from fbdam_xr.errors import quote
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition.sizes import Size, split_size

log = logging.getLogger("fbdam_xr")

_WEIGHTS = ("pack", "packweight", "packsize", "unitweight", "netweight")
_OTHER_WEIGHTS = re.compile(
    r"(item|unit|package|can|tin|net|product)?(size|wt|weight|volume)(each)?|"
    r"(pack|unit)?(size|volume|pack)(ml|l|litres?|liters?)"
)
_CASE_PACK = re.compile(r"case(pack|size|qty|count|quantity)|(units|packs|items|qty|each)?percase")
_CASE = re.compile(r"cases?|cs|trays?|outers?|crates?", re.IGNORECASE)
_TONNES = re.compile(r"m?t|(metric )?ton(ne)?s?", re.IGNORECASE)
_PLAIN = re.compile(r"[-\d.,' e]*")


def of_packs(table: Table) -> list[str]:
    """The columns in which two lots must agree to be one product."""
    return [
        column
        for column in table.columns
        if column == "unit"
        or split_name(column)[0] in _WEIGHTS
        or _OTHER_WEIGHTS.fullmatch(split_name(column)[0])
        or _CASE_PACK.fullmatch(squeezed(column))
    ]


class PackColumns:
    """`sizes` has each row's stated size. `by_weight` marks those whose stock counts kg or lb."""

    def __init__(self, items: Table, *, as_typed: bool) -> None:
        self.items, self.units = items, items.text("unit")
        self.column, per_case = self._find_columns(as_typed)
        self.typed = items.text(self.column or "") + f" {items.headings.get(self.column or '', '')}"
        by_unit = [self._unit_size(unit, as_typed) for unit in self.units]
        self.by_weight = np.array([unit_of(unit) in GRAMS for unit in self.units], dtype=bool)
        items.report(
            np.array([as_typed and bool(_TONNES.fullmatch(unit)) for unit in self.units], bool),
            lambda at: f"is counted in {quote(self.units[at])}. Count it in kg or lb, or in packs.",
        )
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
        self.per_case = self._read_case_packs(per_case)

    def _find_columns(self, as_typed: bool) -> tuple[str | None, str | None]:
        items = self.items
        if not as_typed:
            return weights.weight_column(items, *_WEIGHTS), None
        per_case = next((c for c in items.others if _CASE_PACK.fullmatch(squeezed(c))), None)
        others = [
            column
            for column in items.others
            if _OTHER_WEIGHTS.fullmatch(split_name(column)[0])
            and split_name(column)[0] not in _WEIGHTS
            and re.search(r"\d", "".join(items.columns[column].cells))
        ]
        # An order form has Pack 24 beside Size 15 oz.
        is_count = "pack" in items and "".join(items.columns["pack"].cells).isdigit()
        if (
            is_count
            and not per_case
            and (others or any(split_name(c)[0] in _WEIGHTS[1:] for c in items.columns))
        ):
            items.rename("pack", per_case := "case_pack")
        return weights.weight_column(items, *_WEIGHTS) or next(iter(others), None), per_case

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
        heading, in_heading = items.headings[column], split_name(column)[1]
        if volume := re.search(
            r"\b(ml|l|litres?|liters?)\b", heading.replace("_", " "), re.IGNORECASE
        ):
            in_heading = volume[1]
        sizes, is_plain = [], np.zeros(len(items), dtype=bool)
        for at, cell in enumerate(text):
            is_number = bool(cell and _PLAIN.fullmatch(cell))
            if is_number and not in_heading and split_size(f"1 {self.units[at]}")[0].unit:
                cell = f"{cell} {self.units[at]}"  # Size 15, Unit oz
                self.units[at], self.by_weight[at] = "", False
            elif is_number and volume:
                cell = f"{cell} {in_heading}"
            else:
                is_plain[at] = is_number or weights.is_weight(cell)
            size = Size() if is_plain[at] else split_size(cell)[0]
            sizes.append(
                split_size(f"{cell} {in_heading}")[0]
                if cell and not is_plain[at] and not size.is_stated
                else size
            )
        items.put(
            column,
            Column(
                np.where(is_plain, cells.codes, len(cells.cells)),
                np.append(cells.cells, ""),
                np.append(cells.stored, np.nan),
            ),
        )
        plain = weights.grams(items, column)
        items.report(plain == 0, lambda _: "the pack weight is 0. Enter it, or leave it empty.")
        if "unit" in items:
            items.put("unit", Column.of(self.units))
        unread = (text != "") & ~is_plain & ~np.array([s.is_stated or s.loose for s in sizes], bool)
        if unread.any():
            log.warning(
                f"{items.name_rows(unread)}: {heading} {quote(text[unread][0])} is not a size, and "
                "is not used. Write it like 500 g, 1 l or 4 x 15 oz."
            )
        return [
            Size(float(g), "g") if g > 0 else size for g, size in zip(plain, sizes, strict=True)
        ]

    def _read_case_packs(self, column: str | None) -> np.ndarray:
        """By row, or NaN where the stock does not count cases."""
        items = self.items
        if column is None:
            return np.full(len(items), np.nan)
        items.known.add(column)
        counts = items.numbers(column, empty=np.nan)
        items.report(counts == 0, lambda _: "a case of 0 holds nothing. Correct it.")
        if (unsaid := (self.units == "") & (counts > 1)).any():
            log.warning(
                f"{items.name_rows(unsaid)}: the stock is taken to count cases of "
                f"{quote(items.headings[column])}. If it counts single packs, add a column unit "
                "that says `each`."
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
