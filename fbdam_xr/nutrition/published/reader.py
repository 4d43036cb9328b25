"""Which kind of download a path is, and so which reader takes it."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from zipfile import ZipFile

import numpy as np

from fbdam_xr.errors import InputError, printable, quote, some_of, warn
from fbdam_xr.files import workbooks
from fbdam_xr.files.delimited import preview_delimited
from fbdam_xr.files.grid import Preview
from fbdam_xr.files.headings import Headings
from fbdam_xr.files.settings import MOST_TABLE_BYTES, ReadSettings, check_limit
from fbdam_xr.files.sources import TableSource, is_table_file
from fbdam_xr.nutrition.published import fooddata_central as fdc
from fbdam_xr.nutrition.published import standard_reference as sr
from fbdam_xr.nutrition.published.foods import Foods, FoodTable, food_table
from fbdam_xr.nutrition.published.header import Header, find_header
from fbdam_xr.nutrition.published.joining import joined
from fbdam_xr.nutrition.published.sheets import read_sheet

_USDA_FILES = {fdc.FOODS, fdc.AMOUNTS, fdc.BRANDED, sr.ABBREVIATED, sr.DESCRIPTIONS, sr.AMOUNTS}
_OTHER_BASIS = re.compile(r"100 ?ml|per (serv|portion)|100 ?g ?(fa|fatty)", re.IGNORECASE)
_WITH_WASTE = re.compile(r"\bweighed (with|whole|as)\b", re.IGNORECASE)


def read_food_table(source: Path | str | TableSource, settings: ReadSettings) -> FoodTable:
    """A published food composition table: a file, or a USDA download as a folder or a zip."""
    path = Path(source.title if isinstance(source, TableSource) else source)
    try:
        if isinstance(source, TableSource):
            preview = Preview.of(source.grid(settings, Headings()))
            foods = _read_sheets(path, [(path.name, preview)], settings)
        elif path.is_dir():
            foods = _read_folder(path.name, _files_in(path, deep=True), settings)
        elif path.suffix.lower() == ".zip" and path.is_file():
            with tempfile.TemporaryDirectory() as folder:
                foods = _read_folder(path.name, _unpacked(path, Path(folder)), settings)
        else:
            foods = _read_file(path, settings)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    if foods.edible is not None:  # CoFID's figures for such a food already allow for its waste
        whole = [bool(_WITH_WASTE.search(name)) for name in foods.text("name").tolist()]
        foods.edible = np.where(whole, 1.0, foods.edible)
    return food_table(path.name, foods)


def _read_folder(name: str, files: dict[str, Path], settings: ReadSettings) -> Foods:
    if {fdc.FOODS, fdc.AMOUNTS} <= files.keys():
        return fdc.read_csv_files(files, settings)
    if sr.ABBREVIATED in files:
        return sr.read_abbreviated(files[sr.ABBREVIATED], files.get(sr.DESCRIPTIONS), settings)
    if {sr.AMOUNTS, sr.DESCRIPTIONS} <= files.keys():
        return sr.read_full(files[sr.AMOUNTS], files[sr.DESCRIPTIONS], settings)
    if len(files) == 1:
        return _read_file(next(iter(files.values())), settings)
    raise InputError(
        f"{name}: has neither FoodData Central's food.csv and food_nutrient.csv, nor Standard "
        "Reference's ABBREV.txt, nor just one table. Name the table's own file."
    )


def _read_file(path: Path, settings: ReadSettings) -> Foods:
    if not path.is_file():
        raise InputError(f"{path}: is not a file or a folder. Check the path.")
    if not _is_readable(path):
        raise InputError(
            f"{path.name}: is not a kind of file that we read. Name a CSV or TSV file, a workbook, "
            "or a download from USDA. Unpack any other archive first."
        )
    if path.suffix.lower() == ".json":
        return fdc.read_json(path, settings)
    with path.open("rb") as file:
        start = file.read(200)
    name = path.name.lower()
    if sr.is_standard_reference(start):
        beside = _files_in(path.parent)
        if name in (sr.DESCRIPTIONS, sr.AMOUNTS) and {sr.DESCRIPTIONS, sr.AMOUNTS} <= beside.keys():
            return sr.read_full(beside[sr.AMOUNTS], beside[sr.DESCRIPTIONS], settings)
        main = beside.get(sr.ABBREVIATED, path) if name == sr.DESCRIPTIONS else path
        return sr.read_abbreviated(main, beside.get(sr.DESCRIPTIONS), settings)
    if name in (fdc.FOODS, fdc.AMOUNTS, fdc.BRANDED) and b"fdc_id" in start.lower():
        beside = _files_in(path.parent)
        if missing := [other for other in (fdc.FOODS, fdc.AMOUNTS) if other not in beside]:
            raise InputError(
                f"{path.name}: is one part of a FoodData Central download, and {missing[0]} is not "
                "beside it. Name the whole download, as a folder or a zip."
            )
        return fdc.read_csv_files(beside, settings)
    return _read_sheets(path, _previews(path, settings), settings)


def _read_sheets(
    path: Path, previews: Iterable[tuple[str, Preview | None]], settings: ReadSettings
) -> Foods:
    sheets, others, unread = [], [], []
    for title, preview in previews:
        header = None if preview is None else find_header(preview.head)
        if preview is not None and header is not None and header.has_figures:
            sheets.append(read_sheet(preview, header, settings))
        else:
            others.append(header)
            unread.append(title)
    if not any(sheet.measures or sheet.text("ingredients").any() for sheet in sheets):
        raise InputError(f"{path.name}: {_why_not(others, bool(sheets))}")
    if unread:
        warn(
            f"{path.name}: sheets with no nutrient of ours per 100 g of food, which are not read: "
            f"{some_of(unread, 3)}."
        )
    return joined(sheets)


def _previews(path: Path, settings: ReadSettings) -> Iterator[tuple[str, Preview | None]]:
    """With None for a sheet whose name says that it is not per 100 g of food."""
    if path.suffix.lower() not in workbooks.ENDINGS:
        yield path.name, preview_delimited(path, settings)
        return
    book = workbooks.Workbook(path)
    for sheet in book.sheets:
        yield sheet, None if _OTHER_BASIS.search(sheet) else Preview.of(book.grid(sheet, settings))


def _why_not(headers: list[Header | None], has_foods: bool) -> str:
    found = [header for header in headers if header]
    if no_unit := [quote(title) for header in found for title in header.no_unit]:
        return f"no unit is given for {some_of(no_unit)}. Put one in each heading, like Iron (mg)."
    if found or has_foods:
        return (
            "has no column for a nutrient per 100 g. Name a food composition table, with headings "
            "like Energy (kcal) and Iron (mg)."
        )
    return (
        "has no header with a food's code or name over figures per 100 g. Name a food composition "
        "table, with headings like Food name, Energy (kcal) and Iron (mg)."
    )


def _is_readable(path: Path) -> bool:
    return path.name[0] not in ".~" and (is_table_file(path) or path.suffix.lower() == ".json")


def _files_in(folder: Path, *, deep: bool = False) -> dict[str, Path]:
    """By name in lower case. Unpacking a download often leaves it one folder further down."""
    files = {file.name.lower(): file for file in sorted(folder.iterdir()) if _is_readable(file)}
    if deep and not files:
        inner = [each for each in folder.iterdir() if each.is_dir() and each.name[0] not in "._"]
        return _files_in(inner[0]) if len(inner) == 1 else {}
    return files


def _unpacked(path: Path, folder: Path) -> dict[str, Path]:
    """The files of a zip that we may read, as `_files_in` gives them. Only their names are kept."""
    try:
        with ZipFile(path) as archive:
            members = {
                name.lower(): member
                for member in archive.infolist()
                if (name := PurePosixPath(member.filename.replace("\\", "/")).name)
                and _is_readable(Path(name))
            }
            for name in members.keys() & _USDA_FILES if len(members) > 1 else members:
                size, place = members[name].file_size, f"{path.name}, {printable(name)}"
                check_limit(place, size, MOST_TABLE_BYTES, "bytes", "Use a smaller download.")
                with archive.open(members[name]) as source, (folder / name).open("wb") as target:
                    shutil.copyfileobj(source, target)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each kind of compression has errors of its own
        raise InputError(
            f"{path.name}: cannot be unpacked ({printable(str(error))[:100]}). Download it again."
        ) from error
    return {name: folder / name for name in members}
