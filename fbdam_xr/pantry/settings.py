"""The policy that a record keeps: the keys that the pantry has set, on top of a preset."""

import datetime
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.schema import PANTRY, READING_KEYS, Policy
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError
from fbdam_xr.pantry.database import Connection, Row, as_json, revise, value

Settings = dict[str, Any]

_OF_ONE_SHEET = ("date", "matches")
_ABOUT_SHEETS = ("columns", "read", "roster", *_OF_ONE_SHEET)


def stored(db: Connection) -> Settings:
    return json.loads(value(db, "SELECT settings FROM pantry"))


def store(db: Connection, settings: Settings) -> None:
    db.execute("UPDATE pantry SET settings = ?", (as_text(settings),))
    revise(db)


def as_text(settings: Settings) -> str:
    try:
        return as_json({key: own for key, own in settings.items() if key not in _OF_ONE_SHEET})
    except TypeError as error:
        raise InputError(
            f"{argument('overrides')}: a record cannot keep that value ({error}). Name a file."
        ) from error


def changed(settings: Settings, overrides: Mapping[str, Any] | None) -> Settings:
    """Validated. A key that is set to None stays, so that it also holds against the preset."""
    draft = PolicyDraft(settings, "the record's policy")
    for key, own in (overrides or {}).items():
        draft.override(key, own, f"{argument('overrides')} {key}")
    if draft.finish(None).print_columns:
        raise InputError(
            "policy: print_columns: a record keeps names and notes out of its runs. Remove the "
            "key. The sign-off sheet has the names without it."
        )
    for key in draft.file_keys:  # the next command may be run from another folder
        if isinstance(name := draft.values.get(key), str) and Path(name).exists():
            draft.values[key] = str(Path(name).resolve())
    return draft.values


def merged(settings: Settings, more: Settings) -> Settings:
    return settings | {
        key: merged(settings[key], own)
        if isinstance(own, dict) and isinstance(settings.get(key), dict)
        else own
        for key, own in more.items()
    }


def for_own_tables(settings: Settings, day: datetime.date) -> Settings:
    """Those that the record writes itself, where no answer about a user's sheet must apply."""
    own = {key: each for key, each in settings.items() if key not in _ABOUT_SHEETS}
    reading = {"read": {"total_row": "keep", "decimal": "point"}, "roster": {"largest": 10**6}}
    return own | reading | {"based_on": own.get("based_on") or PANTRY, "date": day}


def for_reading(settings: Settings) -> Settings:
    return {key: own for key, own in settings.items() if key in READING_KEYS}


def of_open_day(day: Row) -> Settings:
    """Those that say how to read the record. How to share is the plan's matter."""
    return for_reading(json.loads(day["settings"]))


def as_date(given: Any) -> datetime.date:
    """Today, if it is None."""
    if isinstance(given, datetime.datetime):
        return given.date()
    try:
        return Policy(date=given).date or datetime.date.today()
    except InputError as error:
        raise InputError(str(error).removeprefix("policy: ")) from None
