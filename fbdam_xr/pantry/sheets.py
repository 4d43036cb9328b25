"""A pantry's own sheets, read into the record. Either the stock or the clients may come alone."""

import datetime
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.dates import DEFAULT_DAYS
from fbdam_xr.allocation.inputs.matches import about_products
from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading import layout, sheets
from fbdam_xr.allocation.reading.reader import Reader, read_tables
from fbdam_xr.allocation.reading.sources import AllocationOrigin
from fbdam_xr.arguments import argument
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import InputError, Problem, Problems, listed, quietly, warn
from fbdam_xr.files.grid import grid_of
from fbdam_xr.files.headings import Names
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import (
    TEXT_ENDINGS,
    TableSource,
    point_out_unused,
    tables_in,
)
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.pantry import client_rows, inputs, products, settings, stock_rows
from fbdam_xr.pantry.database import Connection, revise, value

STOCK, CLIENTS = "items", "roster"


@dataclass(frozen=True)
class Added:
    """What `Pantry.add` stored. `inputs` has what was understood, if there are such rows."""

    lots: int
    new_products: int
    new_clients: int
    updated_clients: int
    inputs: xr.Dataset
    warnings: list[Problem]


def add(
    db: Connection,
    source: Source | pd.DataFrame,
    overrides: Mapping[str, Any] | None,
    warnings: list[Problem],
    *,
    again: bool,
    with_policy: bool,
    with_answers: bool,
) -> Added:
    origin = _origin(source)
    own = origin.own_policy() if with_policy else PolicyDraft({})
    if with_policy:
        own.finish(None)
    elif "policy" in origin.tables:
        warn(f"{origin.tables['policy'].place} is not read. Only stock and clients are.")
    stated = settings.changed(own.values, None)
    is_new_policy = _is_new(db, f"policy {settings.as_text(stated)}") or again
    kept = settings.merged(settings.stored(db), stated if is_new_policy else {})
    kept = settings.changed(
        kept | {k: stated[k] for k in ("date", "matches") if k in stated}, overrides
    )
    reading = PolicyDraft(kept | {"days": kept.get("days") or DEFAULT_DAYS}).for_reading()
    reading = reading if with_answers else reading.model_copy(update={"columns": {}})
    origin.unused = [table for table in origin.unused if table.path.resolve() not in own.files]
    tables = _unseen(db, _tables(origin, reading, with_policy), reading, again=again)
    reader = _read(db, tables, reading, origin.name)
    if reader.inputs.attrs.get("currency"):
        kept.setdefault("currency", reader.inputs.attrs["currency"])
    settings.store(db, kept)
    day = reading.date or datetime.date.today()
    lots, labels, new = stock_rows.store(db, reader, day, has_stock=STOCK in tables)
    for warning in (
        about_products(inputs.read_products(db, labels), products.remedy()) if labels else ()
    ):
        warn(warning)
    households = client_rows.store(db, reader, day) if CLIENTS in tables else (0, 0)
    revise(db)
    return Added(lots, new, *households, reader.inputs, warnings)


def _origin(source: Source | pd.DataFrame) -> AllocationOrigin:
    is_text = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TEXT_ENDINGS
    if not (is_text or isinstance(source, pd.DataFrame)):
        origin = AllocationOrigin(source)
    else:
        origin, table = AllocationOrigin({}), tables_in(source, "table")[0]
        origin.name = table.place
        if squeezed(table.title) == layout.MATCHES:
            origin.tables[layout.MATCHES] = table
        else:
            origin.unused = [table]
    if origin.data is not None or origin.scenario is not None:
        raise InputError(f"{origin.name}: has no sheets. Name a workbook, a .csv file or a folder.")
    return origin


def _tables(origin: AllocationOrigin, reading: Policy, with_policy: bool) -> dict[str, TableSource]:
    tables = {name: table for name, table in origin.tables.items() if name != "policy"}
    for name, usual in {"donations": STOCK, "households": CLIENTS}.items():
        if name in tables and usual not in tables:
            tables[usual] = tables.pop(name)
    tables, unused = sheets.with_usual_names(tables, origin.unused, reading)
    tables |= sheets.corrections(tables, reading.matches, origin.path if with_policy else None)
    if others := [t.place for n, t in tables.items() if n not in (STOCK, CLIENTS, layout.MATCHES)]:
        raise InputError(
            f"{listed(others)}: a record keeps only stock, clients and matches. Remove the rest, "
            "or solve these tables without a record."
        )
    if not tables:
        raise InputError(
            f"{origin.name}: has neither stock nor clients. Stock has columns like product and "
            "qty, and clients like household and ages."
        )
    point_out_unused(unused, ())
    return tables


def _unseen(
    db: Connection, tables: dict[str, TableSource], reading: Policy, *, again: bool
) -> dict[str, TableSource]:
    """A workbook is often added once more for the sake of one of its sheets."""
    seen = {}
    for name, source in tables.items():
        if source.path.is_file():
            with quietly():
                table = source.read(Problems(), layout.columns_of(name), reading.read)
            cells = repr([name, *(table.text(column).tolist() for column in table.columns)])
            if not (_is_new(db, cells) or again):
                seen[name] = value(db, "SELECT added FROM sheets WHERE digest = ?", _digest(cells))
    said = [f"{tables[name].place} was added on {day}" for name, day in seen.items()]
    remedy = f"If the same has really come twice, use {argument('again', True)}."
    if len(seen) == len(tables):
        raise InputError(f"{listed(said)} already. {remedy}")
    if seen.keys() - {layout.MATCHES}:
        warn(f"{listed(said)} already, and is left out. {remedy}")
    return {n: table for n, table in tables.items() if n not in seen or n == layout.MATCHES}


def _is_new(db: Connection, content: str) -> bool:
    """From now on it is not."""
    row = _digest(content), datetime.date.today().isoformat()
    return db.execute("INSERT OR IGNORE INTO sheets VALUES (?, ?)", row).rowcount > 0


def _digest(content: str) -> str:
    return hashlib.sha256(content.encode(errors="replace")).hexdigest()


def _read(db: Connection, tables: dict[str, TableSource], reading: Policy, name: str) -> Reader:
    """Our own table stands in for one that is absent. No answer about a column is about that."""
    ours = {} if CLIENTS in tables else {CLIENTS: inputs.ANYBODY}
    ours |= {} if STOCK in tables else {STOCK: inputs.vocabulary(db)}
    return read_tables(tables | {n: StandIn(n, table) for n, table in ours.items()}, name, reading)


class StandIn(TableSource):
    def __init__(self, name: str, frame: pd.DataFrame) -> None:
        place = f"the record's {layout.SCOPES[name]}"
        super().__init__(name, place, lambda *_: grid_of(frame, place))

    def read(self, problems: Problems, columns: Names = (), *_: Any, **__: Any) -> Table:
        return super().read(problems, columns, ReadSettings(total_row="keep", decimal="point"))
