"""The record's SQLite file. Each call has a connection and a transaction of its own."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

from fbdam_xr.errors import InputError

FILE, RUNS = "pantry.sqlite", "runs"
SCHEMA_VERSION, APPLICATION_ID = 1, int.from_bytes(b"fbdx")
SECONDS_TO_WAIT = 120

Connection = sqlite3.Connection
Row = dict[str, Any]


class Database:
    """It has a rollback journal: a write-ahead log would keep what `forget` has removed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if not path.exists():
                path.touch(0o600)
        except OSError as error:
            cause = f"cannot hold a record ({error.strerror})."
            raise InputError(
                f"{path.parent}: {cause} Name a folder that you may write to."
            ) from error
        with self.reading() as db:
            is_new = self._is_new(db)
        if is_new:
            with self.writing() as db:
                if self._is_new(db):  # or another process was quicker
                    _create(db)

    def _is_new(self, db: Connection) -> bool:
        owner, version = (value(db, f"PRAGMA {n}") for n in ("application_id", "user_version"))
        if not value(db, "SELECT count(*) FROM sqlite_master"):
            return True
        if owner != APPLICATION_ID:
            raise InputError(f"{self.path}: is not a pantry's record. Name another folder.")
        if version > SCHEMA_VERSION:
            raise InputError(
                f"{self.path}: has schema version {version}, and this fbdam-xr reads up to "
                f"{SCHEMA_VERSION}. Upgrade fbdam-xr."
            )
        return False

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        try:
            address = f"{_address(self.path.resolve())}?mode=rw"
            with closing(
                sqlite3.connect(address, SECONDS_TO_WAIT, isolation_level=None, uri=True)
            ) as db:
                db.execute("PRAGMA foreign_keys = ON")
                db.execute("PRAGMA secure_delete = ON")
                yield db
        except sqlite3.DatabaseError as error:
            if type(error) not in (sqlite3.DatabaseError, sqlite3.OperationalError):
                raise
            remedy = "Check that the disk has room, and that no other program has it open."
            if type(error) is sqlite3.DatabaseError:
                remedy = "Put your latest backup in its place."
            raise InputError(f"{self.path}: {error}, and nothing was changed. {remedy}") from error

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self.connected() as db:
            db.execute("BEGIN")
            yield db

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, while every other writer waits."""
        with self.connected() as db:
            db.execute("BEGIN IMMEDIATE")
            yield db
            db.commit()


def _address(path: PurePath) -> str:
    """`as_uri` would make a host of a Windows share's server, and SQLite refuses a host."""
    return f"file:{quote(bytes(path))}"


def _create(db: Connection) -> None:
    """One statement at a time, as `executescript` would end the transaction."""
    for statement in Path(__file__).with_name("schema.sql").read_text("utf-8").split(";\n"):
        db.execute(statement)
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    db.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def rows(db: Connection, query: str, *values: Any) -> list[Row]:
    cursor = db.execute(query, values)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor]


def value(db: Connection, query: str, *values: Any) -> Any:
    return (db.execute(query, values).fetchone() or [None])[0]


def insert(db: Connection, table: str, row: Mapping[str, Any]) -> int:
    """The names are ours, and never a user's."""
    marks = ", ".join("?" * len(row))
    query = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({marks})"
    return db.execute(query, tuple(row.values())).lastrowid or 0


def update(db: Connection, table: str, key: Any, changes: Mapping[str, Any]) -> None:
    settings = ", ".join(f"{name} = ?" for name in changes)
    db.execute(f"UPDATE {table} SET {settings} WHERE id = ?", (*changes.values(), key))


def as_json(data: Any) -> str:
    return json.dumps(data, ensure_ascii=False)


def revise(db: Connection) -> None:
    """So that every process at the door reads the record again."""
    db.execute("UPDATE pantry SET revision = revision + 1")


def revision(db: Connection) -> int:
    return value(db, "SELECT revision FROM pantry")
