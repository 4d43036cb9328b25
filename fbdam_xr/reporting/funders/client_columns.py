"""What a record or a client list adds to the runs: columns to split the totals by."""

import os
from pathlib import Path

import pandas as pd

from fbdam_xr.allocation.reading.layout import columns_of
from fbdam_xr.allocation.reading.sheets import is_titled
from fbdam_xr.archive.runs import Runs
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, Problems, warn
from fbdam_xr.files.sources import Tabular, tables_in
from fbdam_xr.pantry.database import RUNS
from fbdam_xr.pantry.record import Pantry, is_record

PRIVATE = ["name", "contact", "ages", "needs", "notes"]


def record_of(runs: Runs | Pantry) -> Pantry | None:
    """If they are a record, its folder or its runs."""
    one = runs[0] if isinstance(runs, list | tuple) and len(runs) == 1 else runs
    if isinstance(one, str | os.PathLike):
        folder = Path(one).absolute()
        folder = folder.parent if folder.name == RUNS else folder
        return Pantry(folder) if is_record(folder) else None
    return one if isinstance(one, Pantry) else None


def runs_in(record: Pantry, first: str, last: str) -> list[Path]:
    """Its own runs are named by their days, so those outside the range need not be opened."""
    days = record.days()
    is_wanted = (days.index >= first) & (days.index.str[: len(last)] <= last) if len(days) else []
    for date in days.index[is_wanted & days.is_open]:
        warn(f"The day {date} is still open, and counts only once it is closed.")
    others = set(days.index) - set(days.index[is_wanted & ~days.is_open])
    if not (
        found := [path for path in sorted(record.runs.glob("*.nc")) if path.stem not in others]
    ):
        raise InputError("No day in that time has been closed. Close one, or choose another time.")
    return found


def listed(record: Pantry | None, clients: Tabular | None) -> pd.DataFrame:
    """By household."""
    if clients is not None:
        return _read(clients)
    return pd.DataFrame() if record is None else record.clients().drop(columns=PRIVATE)


def _read(clients: Tabular) -> pd.DataFrame:
    sheets, problems = tables_in(clients, argument("clients")), Problems()
    sheet = next((each for each in sheets if is_titled(each, "roster")), sheets[0])
    table = sheet.read(problems, columns_of("roster"))
    table.has("household_id")
    problems.raise_if_any()
    columns = {table.headings[name]: table.text(name) for name in table.columns}
    found = pd.DataFrame(columns, index=table.text("household_id"), dtype=object)
    return found.mask(found == "").groupby(level=0).first().fillna("")
