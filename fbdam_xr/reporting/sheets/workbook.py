"""A run as a formatted workbook, for people who work in a spreadsheet."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import names_of, units_of
from fbdam_xr.allocation.reading.frames import label_frame
from fbdam_xr.common.reading import long_table
from fbdam_xr.errors import warn
from fbdam_xr.files.writing import add_sheet, for_sheet, new_workbook
from fbdam_xr.reporting.content import extensions, sentences
from fbdam_xr.reporting.content.headline import Headline
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.content.words import Quantities

MOST_BASKET_ROWS = 300_000
WHOLE, FRACTION = {"num_format": "#,##0"}, {"num_format": "#,##0.00"}
PERCENT = {"num_format": "0.0%"}
HEADLINES = {
    "coverage_per_person": ("Needs covered, for each person", PERCENT),
    "plain_coverage_per_person": ("With plain shares of the same food", PERCENT),
    "mean_coverage": ("Needs covered, on average by household", PERCENT),
    "min_household_coverage": ("Worst-fed household", PERCENT),
    "min_nutrient_coverage": ("Scarcest nutrient", PERCENT),
    "total_allocated": ("Units handed out", FRACTION),
    "total_undistributed": ("Units left over", FRACTION),
    "total_spent": ("Money spent", FRACTION),
    "household_floors_missed": ("Households below their floor", WHOLE),
    "nutrient_floors_missed": ("Nutrients below their floor", WHOLE),
    "pair_floors_missed": ("Nutrients in a household below their floor", WHOLE),
}
_HEADING = {"bold": True, "bg_color": "#E3EDE3", "bottom": 1, "text_wrap": True, "align": "right"}


def write(shown: Shown, path: Path) -> None:
    run, pooled, visits = shown.chosen, shown.pooled, shown.visits()
    purchases = {"To buy": run.purchase, "Price": run.cost, "Cost": run.purchase * run.cost}
    leftovers = {"Available": pooled.available, "Handed out": pooled.available - pooled.leftover}
    by_item = {
        "Purchases": ("To buy", {"In stock": pooled.stock} | purchases),
        "Leftovers": ("Left over", leftovers | {"Left over": pooled.leftover}),
    }
    if axes.given(run):
        by_item = {"Purchases": ("To buy", purchases)}
        by_item |= (
            {"Transfers": ("To move", {"To move": run.transfer})} if "route" in run.dims else {}
        )
        by_item |= {"Leftovers": ("Stored", {"Stored": run.stored})}
        by_item |= (
            {"Spoiled": ("Spoiled", {"Spoiled": run.spoiled})} if "period" in run.dims else {}
        )
    with new_workbook(path) as book:
        book.set_properties({"title": "Food plan"})
        _summary(book, shown)
        _by_household(book, "Baskets", visits, visits.allocation, None)
        for name, (main, figures) in by_item.items():
            _by_item(book, name, run, figures, figures[main])
        _by_household(book, "Coverage", visits, visits.coverage, visits.household_coverage)
        _basket_rows(book, visits)
        if "parcel" in run.dims:
            _parcels(book, run)
        for sheet in book.worksheets()[1:]:
            sheet.set_landscape()
            sheet.repeat_rows(0)
            sheet.set_footer("&L&A&RPage &P of &N")


def _summary(book: Any, shown: Shown) -> None:
    sheet, run, policy = book.add_worksheet("Summary"), shown.run, shown.policy
    headline = Headline(shown)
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
            row,
            1,
            headline.figures[name] if name in headline.figures else float(shown.pooled[name]),
            book.add_format(ruled | style | {"bold": True}),
        )
    lines = [
        shown.scope(),
        headline.lead(),
        *headline.safeguards(),
        *headline.changes(),
        *(headline.parcels() or ())[:1],
        *headline.donors(),
        *headline.salt_and_sugar(),
        sentences.nutrition(shown.pooled),
        *sentences.over_limits(run),
        *sentences.owed(run),
        *(line for section in extensions.sections(run, policy) for line in section.lines),
        *sentences.floors(run, policy),
        *sentences.rounding(run, policy),
        sentences.split_packs(run),
        f"Policy: {sentences.rules(policy)}.",
        sentences.verdict(run, headline.gap_in_packs),
        sentences.figures(run),
    ]
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    for row, line in enumerate(filter(None, lines), len(HEADLINES) + 4):
        sheet.write_string(row, 0, for_sheet(line), wrapped)
        sheet.set_row(row, 15 * (len(line) // 72 + 1) + 6)


def _basket_rows(book: Any, visits: xr.Dataset) -> None:
    """One row for each household and product, unless a sheet cannot hold them."""
    household, item = np.nonzero(visits.allocation.values.T > 0)
    if len(item) > MOST_BASKET_ROWS:
        warn("The baskets are too many for a sheet of rows. Export to a .csv file for those.")
        return
    q, amounts = Quantities(visits), visits.allocation.values[item, household]
    columns = {"Household": visits.household.values[household]}
    if (names := names_of(visits, "household")) != list(visits.household.values):
        columns["Name"] = np.array(names, dtype=object)[household]
    for dim in axes.HAND_OUT:
        if f"visit {dim}" in visits.coords:
            columns[dim.capitalize()] = visits[f"visit {dim}"].values[household]
    columns |= {
        "Product": np.array(q.names, dtype=object)[item],
        "Amount": amounts,
        "To pack": np.array(
            list(map(cache(q.text), item.tolist(), amounts.tolist())), dtype=object
        ),
        "Food group": q.shelves[item],
    }
    sheet = add_sheet(book, "Basket rows", pd.DataFrame(columns))
    sheet.autofilter(0, 0, len(item), len(columns) - 1)
    sheet.fit_to_pages(1, 0)


def _parcels(book: Any, run: xr.Dataset) -> None:
    """In the form that `parcels.contents` reads."""
    frame = pd.DataFrame(run.parcel_content.values, columns=run.parcel.values)
    frame.insert(0, "Product", run["item"].values, allow_duplicates=True)
    frame = frame[run.parcel_content.values.any(axis=1)]
    add_sheet(book, "Parcels", frame, [_style(column, dash=True) for _, column in frame.items()])


def _by_item(
    book: Any, name: str, run: xr.Dataset, figures: dict[str, xr.DataArray], kept: xr.DataArray
) -> None:
    """A row for each cell of `kept` that is above 0."""
    frame = long_table({h: array.broadcast_like(kept) for h, array in figures.items()}, kept > 0)
    frame = frame.rename(columns={f"{dim}_id": str(dim).capitalize() for dim in kept.dims})
    at = run.indexes["item"].get_indexer(frame["Item"])
    for place, (heading, texts) in enumerate(
        {"Name": names_of, "Unit": units_of}.items(), kept.ndim
    ):
        frame.insert(place, heading, np.array(texts(run, "item"), dtype=object)[at])
    styles = [FRACTION if c in ("Price", "Cost") else _style(frame[c]) for c in frame]
    sheet, last = add_sheet(book, name, frame, styles), len(frame.columns) - 1
    sheet.set_column(kept.ndim + 2, last, 13)
    sheet.fit_to_pages(1, 0)
    if frame.empty:
        sheet.write_string(1, 0, "None")
    elif "Cost" in frame:
        bold, end = {"bold": True, "top": 1}, len(frame) + 1
        sheet.write_row(
            end, 0, ["Total", *[""] * (last - 1)], book.add_format(bold | {"indent": 1})
        )
        total = book.add_format(bold | FRACTION)
        cells = f"{(letter := chr(ord('A') + last))}2:{letter}{end}"
        sheet.write_formula(end, last, f"=SUM({cells})", total, float(frame["Cost"].sum()))


def _by_household(
    book: Any, name: str, run: xr.Dataset, array: xr.DataArray, mean: xr.DataArray | None
) -> None:
    """A row for each household, and a column for each item or nutrient."""
    dim = str(array.dims[0])
    labels = label_frame(run, "household")
    if "members" in run:
        labels["members"] = run.members.values
    if "household_parcel" in run.data_vars:
        labels["parcel"] = run.household_parcel.values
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
