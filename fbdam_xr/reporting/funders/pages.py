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

ALL, NOT_KNOWN = "all", "not known"
_HEADINGS = ["Households", "People", "Visits", "Kilograms", "Spending", "Needs covered"]
_METHOD = (
    "Each household and person is counted once in each row, so the rows add up to more than the "
    "total. A household's food is divided equally among its people, and a day's spending among all "
    "who came. A plan counts as handed out unless it was amended."
)


def text(data: xr.Dataset) -> str:
    tables = [table(each.header, each.rows) for each in _tables(data).values()]
    return "\n\n".join([paragraph(_lead(data)), *tables, paragraph(_method(data))])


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
                .set_axis(_HEADINGS, axis=1)
                .rename_axis(name.capitalize())
                .reset_index()
            )
    return found


def _tables(data: xr.Dataset) -> dict[str, Table]:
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


def _lead(data: xr.Dataset) -> str:
    total = data.sel(dict.fromkeys(data.dims, ALL))
    return (
        f"From {data.attrs['first_day']} to {data.attrs['last_day']}, "
        f"{words.people(float(total.people))} in "
        f"{counted(float(total.households), 'household')} received "
        f"{amount(round(float(total.kilograms)))} kg, in "
        f"{counted(float(total.visits), 'visit')}. The baskets covered "
        f"{percent(float(total.coverage))} of their needs."
    )


def _method(data: xr.Dataset) -> str:
    unweighed = json.loads(data.attrs["not_weighed"])
    return (
        _METHOD
        + f" The kilograms leave out what has no weight: {some_of(unweighed, 12)}."
        * bool(unweighed)
    )


def _workbook(data: xr.Dataset, path: Path) -> None:
    styles = [{"num_format": form} for form in (*["#,##0"] * 4, "#,##0.00", "0.0%")]
    everything = data.to_dataframe().query("visits > 0").set_axis(_HEADINGS, axis=1).reset_index()
    with new_workbook(path) as book:
        for title, frame in _frames(data).items():
            name = "".join(letter for letter in title if letter not in "[]:*?/\\'")[:31]
            add_sheet(book, name, frame, [{}, *styles]).fit_to_pages(1, 0)
        add_sheet(book, "All combinations", everything, [{}, {}, {}, *styles])
        notes = [
            _lead(data),
            _method(data),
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
        ("Handed out", f"{amount(round(float(total.kilograms)))} kg", ""),
        ("Spent on food", words.in_currency(float(total.spending), data.attrs["currency"]), ""),
        ("Needs covered", percent(float(total.coverage)), "for the days of each basket"),
    ]
    sections = [
        Section("Who was served", tables=_tables(data)),
        Section("How it is counted", [_method(data)]),
    ]
    sizes = counted(len(json.loads(data.attrs["runs"])), "hand-out plan")
    page = html.rendered(
        "plan.html",
        title=data.attrs["title"],
        date=data.attrs["last_day"],
        when=f"{data.attrs['first_day']} to",
        sizes=sizes,
        lead=_lead(data),
        alarm=None,
        tiles=tiles,
        sections=sections,
    )
    path.write_bytes(page.encode())
