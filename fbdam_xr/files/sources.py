"""One reader for every table: a text file or a sheet, alone, in a workbook or in a folder."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from fbdam_xr.errors import InputError, Problems, did_you_mean, printable, warn
from fbdam_xr.files import workbooks
from fbdam_xr.files.delimited import read_delimited
from fbdam_xr.files.grid import Grid, grid_of
from fbdam_xr.files.headings import Headings, Names, spellings
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.structure import find_table
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed

TEXT_ENDINGS = (".csv", ".tsv", ".tab", ".txt")
_FOR_PEOPLE = ("readme", "foodlist")  # sheets that we write to be looked at

Tabular: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class TableSource:
    """A table that has been found and not yet read. `title` is its file's or its sheet's name."""

    def __init__(
        self,
        title: str,
        place: str,
        grid: Callable[[ReadSettings, Headings], Grid],
        path: Path = Path(),
    ) -> None:
        self.title, self.place, self.grid, self.path = title, place, grid, path

    def titled(self, title: str) -> "TableSource":
        return TableSource(title, self.place, self.grid, self.path)

    def read(
        self,
        problems: Problems,
        columns: Names = (),
        settings: ReadSettings | None = None,
        answers: Mapping[str, str] | None = None,
    ) -> Table:
        """`answers` say what some headings mean."""
        settings, headings = settings or ReadSettings(), Headings(columns, answers)
        return find_table(self.grid(settings, headings), headings, settings, problems)


def is_table_file(path: Path) -> bool:
    return path.suffix.lower() in TEXT_ENDINGS + workbooks.ENDINGS


def tables_in(source: Tabular, name: str) -> list[TableSource]:
    """A DataFrame, or the sheets of a file. `name` is that of the argument."""
    if isinstance(source, pd.DataFrame):
        return [TableSource(name, name, lambda *_: grid_of(source, name))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{name}: is a {type(source).__name__}. Give a DataFrame or a path.")
    if not Path(source).is_file() or not is_table_file(Path(source)):
        raise InputError(f"{name}: {source} is not a table. Name a .csv file or a workbook.")
    return tables_in_file(Path(source))


def tables_in_file(path: Path) -> list[TableSource]:
    if path.suffix.lower() not in workbooks.ENDINGS:
        return [TableSource(path.stem, path.name, lambda *how: read_delimited(path, *how), path)]
    book = workbooks.Workbook(path)
    return [
        TableSource(
            sheet,
            f"{path.name}, sheet {printable(sheet)}",
            lambda settings, _, sheet=sheet: book.grid(sheet, settings),  # type: ignore[misc]
            path,
        )
        for sheet in book.sheets
    ]


def find_tables(
    path: Path | Mapping[str, Tabular], names: Iterable[str]
) -> tuple[dict[str, TableSource], list[TableSource]]:
    """The tables of these names in a workbook, a folder or a mapping, and then all the others."""
    known, problems = spellings(names), Problems()
    found: dict[str, TableSource] = {}
    unused = []
    for source in _candidates(path, known, problems):
        if (name := known.get(squeezed(source.title))) is None:
            unused.append(source)
        elif name in found:
            both = f"{found[name].place} and {source.place} are both {name}."
            problems.add(str(path) if isinstance(path, Path) else "tables", f"{both} Keep one.")
        else:
            found[name] = source
    problems.raise_if_any()
    return found, [source for source in unused if squeezed(source.title) not in _FOR_PEOPLE]


def point_out_unused(sources: Collection[TableSource], absent: Collection[str]) -> None:
    """`absent` are the names that one of them may have been meant to have."""
    hints = {source.place: did_you_mean(source.title, absent, "", 0.8) for source in sources}
    for place, hint in hints.items():
        if hint:
            warn(f"{place} is not read, as no table has that name. {hint}")
    if others := [place for place, hint in hints.items() if not hint]:
        warn(f"These are not read, as no table has their name: {'; '.join(others)}.")


def _candidates(
    path: Path | Mapping[str, Tabular], known: Mapping[str, str], problems: Problems
) -> list[TableSource]:
    if isinstance(path, Mapping):
        return [tables_in(table, title)[0].titled(title) for title, table in path.items()]
    if not path.is_dir():
        return tables_in_file(path)
    try:  # hidden files and the locks of open workbooks are not tables
        files = sorted(f for f in path.iterdir() if is_table_file(f) and f.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    named = [file for file in files if squeezed(file.stem) in known]
    sources = []
    for file in files:
        # Beside tables in files of their own, another workbook is likely a copy or a report.
        if (
            named
            and file not in named
            and file.suffix.lower() in workbooks.ENDINGS
            and len(known) > 1
        ):
            sources.append(_first_sheet(file))
            continue
        with problems.gathering():
            sheets = tables_in_file(file)
            own = [sheet for sheet in sheets if squeezed(sheet.title) in known]
            if file in named and not own:
                sheets[0] = sheets[0].titled(file.stem)
            sources += sheets
    return sources


def _first_sheet(file: Path) -> TableSource:
    """The workbook is opened only if it is read."""
    return TableSource(file.stem, file.name, lambda *how: tables_in_file(file)[0].grid(*how), file)
