"""The totals for funders as text, a workbook and a page."""

import json
from pathlib import Path

import pandas as pd
import xarray as xr

from fbdam_xr.errors import InputError, some_of
from fbdam_xr.files import atomic
from fbdam_xr.files.writing import add_sheet, new_workbook
from fbdam_xr.printing import amount, counted, paragraph, percent, table
from fbdam_xr.reporting.content import html, words
from fbdam_xr.reporting.content.sections import Section, Table
from fbdam_xr.reporting.funders.visits import ALL, NOT_KNOWN

_METHOD = (
    "Each household and person is counted once in each row, so the rows add up to more than the "
    "total. A household is new in the month of its first visit on record. Its food is divided "
    "equally among its people, and a day's spending among all who came."
)
_WEIGHTS = {"kg": "kilograms", "lb": "pounds"}


def about_unrecorded(days: list[str]) -> str:
    return (
        f"{counted(len(days), 'day')} here {'was' if len(days) == 1 else 'were'} planned and never "
        f"recorded: {some_of(days, 12)}. These totals assume that everybody came and got what was "
        "planned. To count who really came, amend each run with its sign-off sheet."
    )


def _headings(data: xr.Dataset) -> dict[str, str]:
    weight = _WEIGHTS[data.attrs["unit"]]
    return {
        "households": "Households",
        "new_households": "New",
        "returning_households": "Returning",
        "households_with_children": "With children",
        "people": "People",
        "visits": "Visits",
        weight: weight.capitalize(),
        "spending": "Spending",
        "coverage": "Needs covered",
    }


def _weight(total: xr.Dataset) -> str:
    unit = total.attrs["unit"]
    return f"{amount(round(float(total[_WEIGHTS[unit]])))} {unit}"


def doubts(data: xr.Dataset) -> list[str]:
    days = json.loads(data.attrs["not_recorded"])
    return [about_unrecorded(days)] if days else []


def text(data: xr.Dataset) -> str:
    tables = [table(each.header, each.rows) for each in tables_of(data).values()]
    return "\n\n".join(
        [*map(paragraph, [*doubts(data), lead(data)]), *tables, paragraph(method(data))]
    )


def write(data: xr.Dataset, path: Path) -> None:
    ending = path.suffix.lower()
    if ending not in (".xlsx", ".html", ".htm", ".nc"):
        raise InputError(f"{path}: cannot be written. Name a .xlsx, .html or .nc file.")
    with atomic.new_file(path) as scratch:
        if ending == ".nc":
            scratch.write_bytes(data.to_netcdf(engine="netcdf4"))
        elif ending == ".xlsx":
            _workbook(data, scratch)
        else:
            _page(data, scratch)


def _frames(data: xr.Dataset) -> dict[str, pd.DataFrame]:
    """Along each dimension that says anything, with the others at `all`."""
    found = {}
    for dim in map(str, data.households.dims):
        if list(data[dim].values) != [NOT_KNOWN, ALL]:
            frame = data.sel(
                {other: ALL for other in data.dims if other != dim}, drop=True
            ).to_dataframe()
            name = dim.replace("_", " ")
            found[f"By {name}"] = (
                frame.rename(index={ALL: "In all"})
                .loc[:, list(_headings(data))]
                .rename(columns=_headings(data))
                .rename_axis(name[:1].upper() + name[1:])
                .reset_index(allow_duplicates=True)
            )
    return found


def tables_of(data: xr.Dataset) -> dict[str, Table]:
    def cells(label: str, *figures: float) -> list[str]:
        *counts, spending, coverage = figures
        return [
            label,
            *(amount(round(count)) for count in counts),
            words.in_currency(spending, data.attrs["currency"]),
            percent(coverage),
        ]

    return {
        title: Table(list(frame), [cells(*row) for row in frame.itertuples(index=False)])
        for title, frame in _frames(data).items()
    }


def lead(data: xr.Dataset) -> str:
    total = data.sel(dict.fromkeys(data.dims, ALL))
    return (
        f"From {data.attrs['first_day']} to {data.attrs['last_day']}, "
        f"{words.people(float(total.people))} in "
        f"{counted(float(total.households), 'household')} received "
        f"{_weight(total)}, in "
        f"{counted(float(total.visits), 'visit')}. The baskets covered "
        f"{percent(float(total.coverage))} of their needs."
    )


def method(data: xr.Dataset) -> str:
    unweighed = json.loads(data.attrs["not_weighed"])
    return _METHOD + f" The weights leave out what has no weight: {some_of(unweighed, 12)}." * bool(
        unweighed
    )


def _workbook(data: xr.Dataset, path: Path) -> None:
    styles = [{"num_format": form} for form in (*["#,##0"] * 7, "#,##0.00", "0.0%")]
    everything = data[list(_headings(data))].to_dataframe().query("visits > 0")
    everything = everything.rename(columns=_headings(data)).reset_index(allow_duplicates=True)
    with new_workbook(path) as book:
        for title, frame in _frames(data).items():
            name = "".join(letter for letter in title if letter not in "[]:*?/\\'")[:31]
            sheet = add_sheet(book, name, frame, [{}, *styles])
            sheet.fit_to_pages(1, 0)
            for doubt in doubts(data):
                sheet.insert_textbox(len(frame) + 2, 0, doubt, {"width": 700, "height": 60})
        add_sheet(book, "All combinations", everything, [*[{}] * len(data.dims), *styles])
        notes = [
            *doubts(data),
            lead(data),
            method(data),
            f"Runs: {some_of(json.loads(data.attrs['runs']), 400)}.",
        ]
        sheet = add_sheet(book, "Notes", pd.DataFrame({"Notes": []}, dtype=object))
        sheet.set_column(0, 0, 100)
        for row, note in enumerate(notes, 1):
            sheet.write_string(row, 0, note, book.add_format({"text_wrap": True, "valign": "top"}))
            sheet.set_row(row, 15 * (len(note) // 100 + 1) + 6)


def _page(data: xr.Dataset, path: Path) -> None:
    total = data.sel(dict.fromkeys(data.dims, ALL))
    tiles = [
        ("People", amount(float(total.people)), "each counted once"),
        ("Households", amount(float(total.households)), counted(float(total.visits), "visit")),
        ("Handed out", _weight(total), ""),
        ("Spent on food", words.in_currency(float(total.spending), data.attrs["currency"]), ""),
        ("Needs covered", percent(float(total.coverage)), "for the days of each basket"),
    ]
    sections = [
        Section("Who was served", tables=tables_of(data)),
        Section("How it is counted", [method(data)]),
    ]
    sizes = counted(len(json.loads(data.attrs["runs"])), "run")
    page = html.rendered(
        "plan.html",
        title=data.attrs["title"],
        date=data.attrs["last_day"],
        when=f"{data.attrs['first_day']} to",
        sizes=sizes,
        lead=lead(data),
        alarm=["Not every day was recorded", *doubts(data)] if doubts(data) else None,
        tiles=tiles,
        sections=sections,
    )
    path.write_bytes(page.encode())
