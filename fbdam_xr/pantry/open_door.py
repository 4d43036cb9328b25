"""The door of the open day. Working it out takes a second, so a process keeps it."""

import threading

from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.errors import InputError
from fbdam_xr.files import netcdf
from fbdam_xr.pantry import clients, settings
from fbdam_xr.pantry.database import Connection, Database, Row, revision, rows, value
from fbdam_xr.pantry.door import Door
from fbdam_xr.pantry.inputs import Snapshot


def open_day(db: Connection, date: str) -> Row:
    if not (found := rows(db, "SELECT * FROM days WHERE date = ? AND is_open", date)):
        raise InputError(f"The day {date} is not open. To go on with it, open it again.")
    return found[0]


class OpenDoor:
    def __init__(self, record: Database) -> None:
        self._record, self._lock = record, threading.Lock()
        self._latest: tuple[Door, int] | None = None

    def of(self, date: str) -> tuple[Door, int]:
        """With the revision of the record that it was worked out from."""
        with self._lock:
            with self._record.reading() as db:
                day, now = open_day(db, date), revision(db)
                if self._latest and self._latest[1] == now:
                    return self._latest
                stored = value(db, "SELECT run FROM plans")
                if not (households := clients.active(db)):
                    raise InputError("No client is active. Make one active, or close the day.")
                plan, keys = netcdf.from_bytes(stored, self._record.path), settings.of_open_day(day)
                planned = set(plan["item"].values)
                snapshot = Snapshot.of_day(db, settings.as_date(date), keys, households, planned)
            reading = PolicyDraft(snapshot.policy).for_reading()
            self._latest = Door(plan, snapshot.read(), reading), now
            return self._latest
