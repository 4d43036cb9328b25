"""The columns of a client list that no run holds, to split the totals by."""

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


def beside(runs: Runs | Pantry, clients: Tabular | None) -> tuple[Runs, pd.DataFrame]:
    """The runs, and by household the columns of the `clients` or of the record that has them."""
    one = runs[0] if isinstance(runs, list | tuple) and len(runs) == 1 else runs
    if isinstance(one, str | os.PathLike):
        folder = Path(one).absolute()
        folder = folder.parent if folder.name == RUNS else folder
        one = Pantry(folder) if is_record(folder) else one
    if not isinstance(one, Pantry):
        return one, pd.DataFrame() if clients is None else _read(clients)
    if not any(one.runs.glob("*.nc")):
        raise InputError(f"{one.folder.name}: no day has been closed yet. Close one first.")
    if day := one.day:
        warn(f"The day {day.date} is still open, and counts only once it is closed.")
    private = ["name", "contact", "ages", "needs", "notes"]
    return one.runs, one.clients().drop(columns=private) if clients is None else _read(clients)


def _read(clients: Tabular) -> pd.DataFrame:
    sheets, problems = tables_in(clients, argument("clients")), Problems()
    sheet = next((each for each in sheets if is_titled(each, "roster")), sheets[0])
    table = sheet.read(problems, columns_of("roster"))
    table.has("household_id")
    problems.raise_if_any()
    columns = {table.headings[name]: table.text(name) for name in table.columns}
    found = pd.DataFrame(columns, index=table.text("household_id"), dtype=object)
    return found.mask(found == "").groupby(level=0).first().fillna("")
