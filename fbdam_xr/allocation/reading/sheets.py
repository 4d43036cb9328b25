"""The stock and the clients under the names that a pantry gives its sheets."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading.layout import MATCHES, answers_for, columns_of
from fbdam_xr.common.reading import table_named
from fbdam_xr.errors import InputError, Problems, listed, warn
from fbdam_xr.files.sources import TableSource, is_table_file, tables_in_file
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of, squeezed

log = logging.getLogger("fbdam_xr")

Sources = dict[str, TableSource]

_TITLES = {
    "items": "stock|stocktake|inventory|products?|items|foods?|shelf|shelves|groceries|supplies",
    "roster": "clients?|households?|families|family|people|roster|guests|neighbou?rs|recipients|"
    "beneficiaries|members|referrals|customers|visitors|visits|agencies|pantries|partners",
}
_HAS_ITS_COLUMNS: dict[str, Callable[[Table], bool]] = {
    "items": lambda table: "item_id" in table and "stock" in table,
    "roster": lambda table: "household_id" in table and len(table.columns) > 1,
}


def with_usual_names(
    tables: Sources, unused: list[TableSource], reading: Policy
) -> tuple[Sources, list[TableSource]]:
    """A table that the case lacks is looked for among the others: by title, then by columns."""
    tables, unused = dict(tables), list(unused)
    has_people = tables.keys() & {"roster", "households", "requirements"}
    for name in ["items"] * ("items" not in tables) + ["roster"] * (not has_people):
        if name == "roster" and "visits" in tables and not tables.keys() & {"periods", "scenarios"}:
            unused.append(tables.pop("visits"))
        titled = [source for source in unused if is_titled(source, name)]
        untitled = [s for s in unused if not any(is_titled(s, other) for other in _TITLES)]
        found = titled if len(titled) == 1 else _with_columns(titled or untitled, name, reading)
        if len(found) > 1:
            raise InputError(
                f"{listed([source.place for source in found])}: each could be the {name}. "
                f"Name the one to use `{'stock' if name == 'items' else name}`."
            )
        if found:
            tables[name] = found[0]
            unused.remove(found[0])
    return tables, unused


def is_titled(source: TableSource, name: str) -> bool:
    words = [*key_of(source.title).split("_"), squeezed(source.title).removesuffix("list")]
    fits = {n for n, title in _TITLES.items() if any(re.fullmatch(title, word) for word in words)}
    return fits == {name}


def _with_columns(sources: list[TableSource], name: str, reading: Policy) -> list[TableSource]:
    found, answers = [], answers_for(name, reading.columns)
    for source in sources:
        with suppress(InputError):
            if _HAS_ITS_COLUMNS[name](
                source.read(Problems(), columns_of(name), reading.read, answers)
            ):
                found.append(source)
    return found


def corrections(tables: Sources, named: str | TableSource | None, source: Path | None) -> Sources:
    """The sheet of matches that the policy names, or else one beside a workbook that has none."""
    if named is not None:
        sheet = table_named(named, MATCHES)
        if MATCHES in tables and tables[MATCHES].path.resolve() != sheet.path.resolve():
            warn(f"{tables[MATCHES].place} is not read, as the policy names {sheet.place}.")
        return {MATCHES: sheet}
    if MATCHES in tables or source is None or not source.is_file() or "item_nutrients" in tables:
        return {}
    files = sorted(file for file in source.parent.glob("*.*") if is_found_by_itself(file, source))
    if len(files) > 1:
        raise InputError(f"{listed(list(map(str, files)))}: both are the matches. Keep one.")
    if not files:
        return {}
    log.info(f"Using the corrections in {files[0]}.")
    return {MATCHES: tables_in_file(files[0])[0]}


def is_found_by_itself(sheet: Path, source: Path) -> bool:
    """Whether corrections in `sheet` apply to `source` with no key in the policy."""
    if squeezed(sheet.stem) != MATCHES or not is_table_file(sheet) or sheet.name[0] in ".~":
        return False
    folder = source if source.is_dir() else source.parent
    return sheet.parent.resolve() == folder.resolve() and sheet.name != source.name
