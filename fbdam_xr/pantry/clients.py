"""The record's clients."""

import datetime
import json
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fbdam_xr.allocation.reading.layout import columns_of
from fbdam_xr.errors import InputError, Severity, did_you_mean, quote, some_of, warn
from fbdam_xr.files.headings import Headings
from fbdam_xr.files.text import clean, key_of, naturally
from fbdam_xr.nutrition.notes import NoteReader
from fbdam_xr.nutrition.typed_tags import joined
from fbdam_xr.nutrition.words import without_accents
from fbdam_xr.pantry import ages
from fbdam_xr.pantry.database import Connection, Row, as_json, insert, rows, update

CLIENT, INACTIVE, WALK_IN, FORGOTTEN = "client", "inactive", "walk-in", "forgotten"
OWN_COLUMNS = ["name", "contact", "ages", "needs", "notes", "status"]
_JSON = ("details", "places")


def is_a_name(label: str) -> bool:
    """Such as `Garcia`, `Garcia (2)` or `Ana Garcia 2`, and unlike `H01` or `Family 12`."""
    words = re.findall(r"[^\W\d_]{2,}", label)
    has_number = re.search(r"\d", re.sub(r" \(\d+\)$", "", label))
    is_word = any(len(word) > 2 or not word.isascii() for word in words)
    return "@" in label or (len(words) > 1 and " " in label) or (is_word and not has_number)


def new_id(db: Connection, letter: str, taken: Iterable[str] = ()) -> str:
    used = [
        row[0] for row in db.execute("SELECT id FROM clients WHERE id GLOB ?", (f"{letter}[0-9]*",))
    ]
    numbers = (int(label[1:]) for label in (*used, *taken) if re.fullmatch(rf"{letter}\d+", label))
    return f"{letter}{max(numbers, default=0) + 1}"


def lookup(db: Connection, label: Any, day: str | None = None) -> Row | None:
    """By its id, or by what it was called: in a sheet, or at the door on that `day`."""
    found = rows(
        db,
        "SELECT * FROM clients WHERE id = ?1 OR (alias = ?1 AND alias != '' AND "
        "(status != 'walk-in' OR first_day = ?2)) "
        "ORDER BY alias = ?1 AND first_day IS ?2 AND status = 'walk-in' DESC, id = ?1 DESC",
        clean(str(label)),
        day,
    )
    return found[0] if found else None


def find(db: Connection, label: Any, day: str | None = None, remedy: str = "Use its id.") -> Row:
    if (found := lookup(db, label, day)) is None or found["status"] == FORGOTTEN:
        known = [row[0] for row in db.execute("SELECT id FROM clients WHERE status != 'forgotten'")]
        hint = did_you_mean(str(label), known, "")
        raise InputError(
            f"There is no household {quote(label)}. {hint} {remedy}".replace("  ", " ")
        )
    return found


def in_order(found: list[Row]) -> list[Row]:
    return sorted(found, key=lambda row: (not row["id"][0].isdigit(), naturally(row["id"])))


def active(db: Connection) -> list[Row]:
    return in_order(rows(db, "SELECT * FROM clients WHERE status = 'client'"))


def as_sheet(households: list[Row], day: datetime.date) -> pd.DataFrame:
    """For the reader, with nothing that a run must not hold."""
    sheet = pd.DataFrame([json.loads(row["places"]) for row in households], dtype=object).assign(
        household=[row["id"] for row in households],
        ages=[ages.on_day(row["ages"], row["ages_on"], day) for row in households],
        notes=[row["needs"] for row in households],
        active="yes",
    )
    for column in ("carry_kg", "fairshare_weight"):
        if any(row[column] is not None for row in households):
            sheet[column] = pd.Series([row[column] for row in households], dtype=float)
    if "fairshare_weight" in sheet:  # a walk-in has none, and claims as others of its size do
        sizes = sheet.ages.map(lambda text: len(ages.people_of(text)))
        usual = (sheet.fairshare_weight / sizes).median() * sizes
        sheet["fairshare_weight"] = sheet.fairshare_weight.fillna(usual)
    return sheet


def places_among(details: dict[str, str]) -> dict[str, str]:
    """The columns that a run may hold."""
    headings = Headings(columns_of("roster"))
    return {key_of(h): text for h, text in details.items() if headings.name_of(h) == "district"}


def save(db: Connection, new: Row, old: Row | None) -> None:
    """What `new` leaves out stays."""
    new = dict(new)
    for name in new.keys() & _JSON:
        both = json.loads(old[name] if old else "{}") | new[name]
        new[name] = as_json({heading: text for heading, text in both.items() if text})
    if old is None:
        insert(db, "clients", new)
        return
    if new.get("ages") == old["ages"]:  # a list that was not corrected does not stop the clock
        del new["ages_on"]
    update(db, "clients", old["id"], new | {"id": old["id"]})


def with_allergies_kept(new: Row, old: Row) -> Row:
    """A note that is shortened or rewritten must not cost somebody the record of an allergy."""
    if "notes" not in new or new["notes"] == old["notes"]:
        return new | {
            "needs": joined(old["needs"], "" if new.get("notes") else new.get("needs", ""))
        }
    read = NoteReader().read
    kept = [
        need
        for need in old["needs"].split("; ")
        if read(need).unknown_allergies or read(need).never - read(new["needs"]).never
        if need not in new["needs"].split("; ")
    ]
    if kept:
        warn(
            f"The new notes of {quote(old['id'])} leave out {some_of(kept, 20)}, which still "
            "holds. If that is wrong, correct the client's needs.",
            Severity.SAFETY,
        )
    return new | {"needs": joined(*kept, new["needs"])}


def frame(db: Connection, day: datetime.date, search: str = "") -> pd.DataFrame:
    """Those that have every word of `search` in their id or name."""
    words = _folded(search).split()
    found = [
        row
        for row in rows(db, "SELECT * FROM clients WHERE status != 'forgotten'")
        if all(word in _folded(f"{row['id']} {row['name']}") for word in words)
    ]
    table = [
        json.loads(row["details"])
        | {name: row[name] for name in OWN_COLUMNS}
        | {"ages": ages.on_day(row["ages"], row["ages_on"], day), "household": row["id"]}
        for row in in_order(found)
    ]
    columns = list(
        dict.fromkeys(["household", *OWN_COLUMNS, *(name for row in table for name in row)])
    )
    return pd.DataFrame(table, columns=columns, dtype=object).fillna("").set_index("household")


def _folded(text: str) -> str:
    """So that `jose` finds José."""
    return without_accents(text.casefold())
