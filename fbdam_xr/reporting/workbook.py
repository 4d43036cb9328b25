"""A run as a formatted workbook, for people who work in a spreadsheet."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.audit import policy_of
from fbdam_xr.allocation.inputs import names_of, units_of
from fbdam_xr.allocation.reading.frames import label_frame
from fbdam_xr.files.writing import add_sheet, for_sheet, new_workbook
from fbdam_xr.reporting import sentences

WHOLE, FRACTION = {"num_format": "#,##0"}, {"num_format": "#,##0.00"}
PERCENT = {"num_format": "0.0%"}
HEADLINES = {
    "mean_coverage": ("Needs covered, on average", PERCENT),
    "min_household_coverage": ("Worst-fed household", PERCENT),
    "min_nutrient_coverage": ("Scarcest nutrient", PERCENT),
    "total_allocated": ("Units handed out", FRACTION),
    "total_undistributed": ("Units left over", FRACTION),
    "total_spent": ("Cost of the purchases", FRACTION),
    "household_floors_missed": ("Households below their floor", WHOLE),
    "nutrient_floors_missed": ("Nutrients below their floor", WHOLE),
    "pair_floors_missed": ("Nutrients in a household below their floor", WHOLE),
}
_HEADING = {"bold": True, "bg_color": "#E3EDE3", "bottom": 1, "text_wrap": True, "align": "right"}


def write(run: xr.Dataset, path: Path) -> None:
    items = pd.DataFrame(
        {"Item": run["item"].values, "Name": names_of(run, "item"), "Unit": units_of(run, "item")}
    )
    purchases = {"In stock": run.stock, "To buy": run.purchase, "Price": run.cost}
    purchases["Cost"] = run.purchase * run.cost
    leftovers = {"Available": run.available, "Handed out": run.available - run.leftover}
    leftovers["Left over"] = run.leftover
    with new_workbook(path) as book:
        book.set_properties({"title": "Food plan"})
        _summary(book, run)
        _by_household(book, "Baskets", run, run.allocation, None)
        _by_item(book, "Purchases", items, purchases, run.purchase)
        _by_item(book, "Leftovers", items, leftovers, run.leftover)
        _by_household(book, "Coverage", run, run.coverage, run.household_coverage)
        for sheet in book.worksheets()[1:]:
            sheet.set_landscape()
            sheet.repeat_rows(0)
            sheet.set_footer("&L&A&RPage &P of &N")


def _summary(book: Any, run: xr.Dataset) -> None:
    sheet, policy = book.add_worksheet("Summary"), policy_of(run)
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    sheet.set_column(0, 0, 72)
    sheet.set_column(1, 1, 16)
    sheet.write_string(0, 0, "Food plan", book.add_format({"bold": True, "font_size": 18}))
    sheet.write_string(1, 0, f"{sentences.sizes(run)}. Solved on {run.attrs['created'][:10]}.")
    ruled = {"bottom": 1, "bottom_color": "#D5DADF"}
    for row, (name, (text, style)) in enumerate(HEADLINES.items(), 3):
        sheet.write_string(row, 0, text, book.add_format(ruled))
        sheet.write_number(
            row, 1, float(run[name]), book.add_format(ruled | style | {"bold": True})
        )
    lines = [
        sentences.nutrition(run),
        *sentences.floors(run, policy),
        *(sentences.rounding(run, policy) if policy.units == "rounded" else ()),
        sentences.split_packs(run),
        f"Policy: {sentences.rules(policy)}.",
        sentences.verdict(run),
    ]
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, line in enumerate(filter(None, lines), len(HEADLINES) + 4):
        sheet.write_string(row, 0, for_sheet(line), wrapped)
        sheet.set_row(row, 15 * (len(line) // 72 + 1) + 6)


def _by_item(
    book: Any, name: str, items: pd.DataFrame, figures: dict[str, xr.DataArray], kept: xr.DataArray
) -> None:
    frame = items.assign(**{heading: array.values for heading, array in figures.items()})
    frame = frame[kept.values > 0]
    styles = [FRACTION if c in ("Price", "Cost") else _style(frame[c]) for c in frame]
    sheet = add_sheet(book, name, frame, styles)
    sheet.set_column(len(items.columns), len(frame.columns) - 1, 13)
    sheet.fit_to_pages(1, 0)
    if frame.empty:
        sheet.write_string(1, 0, "None")
    elif "Cost" in frame:
        bold, end = {"bold": True, "top": 1}, len(frame) + 1
        sheet.write_row(end, 0, ["Total", *[""] * 5], book.add_format(bold | {"indent": 1}))
        total = book.add_format(bold | FRACTION)
        sheet.write_formula(end, 6, f"=SUM(G2:G{end})", total, float(frame["Cost"].sum()))


def _by_household(
    book: Any, name: str, run: xr.Dataset, array: xr.DataArray, mean: xr.DataArray | None
) -> None:
    """A row for each household, and a column for each item or nutrient."""
    dim = str(array.dims[0])
    labels = label_frame(run, "household")
    if "members" in run:
        labels["members"] = run.members.values
    names = names_of(run, dim)
    if len(set(names)) < len(names):
        names = [f"{text} [{label}]" for text, label in zip(names, run[dim].values, strict=True)]
    figures = pd.DataFrame(array.values.T, columns=names)
    if mean is None:
        units = units_of(run, dim)
        figures.columns = [f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True)]
    else:
        figures.insert(0, "Mean", mean.values, allow_duplicates=True)
    styles = [_style(column) for _, column in labels.items()]
    styles += [_style(c, dash=True) if mean is None else PERCENT for _, c in figures.items()]
    sheet = add_sheet(book, name, pd.concat([labels, figures], axis=1), styles)
    first, last = len(labels.columns), len(styles) - 1
    heading = book.add_format(_HEADING)
    for column, text in enumerate(figures, first):
        sheet.write_string(0, column, for_sheet(text), heading)
    sheet.set_row(0, 48)
    sheet.set_column(first, last, 13)
    sheet.freeze_panes(1, 1)
    sheet.repeat_columns(0)
    sheet.set_print_scale(60)
    sheet.hide_gridlines(0)
    sheet.autofilter(0, 0, len(labels), last)
    if mean is not None:
        ends = {"min_type": "num", "min_value": 0, "max_type": "num", "max_value": 1}
        shades = {"type": "2_color_scale", "min_color": "#F0A35E", "max_color": "#FFFFFF"}
        sheet.conditional_format(1, first, len(labels), last, ends | shades)


def _style(column: pd.Series, *, dash: bool = False) -> dict[str, str]:
    if column.dtype.kind not in "fiu":
        return {}
    shown = (FRACTION if (column % 1 > 0).any() else WHOLE)["num_format"]
    if ((column > 0) & (column < 0.005)).any():  # two decimals would show it as nothing
        shown = "#,##0.00##"
    return {"num_format": f'{shown};-{shown};"–"' if dash else shown, "align": "right"}
