"""A client list, once read, as the record's clients."""

import datetime
import math
import re
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs.health import CARRY
from fbdam_xr.allocation.inputs.labels import NOTES
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.allocation.reading.reader import Reader
from fbdam_xr.errors import InputError, quote, some_of, warn
from fbdam_xr.files.text import key_of
from fbdam_xr.nutrition.ages import MOST_PEOPLE
from fbdam_xr.nutrition.groups import Group
from fbdam_xr.nutrition.typed_tags import joined
from fbdam_xr.pantry import ages, clients
from fbdam_xr.pantry.database import Connection, Row, update

_NAME = re.compile(
    r"((client|guest|household|family|applicant|contact)_?s?_)?"
    r"((first|given|middle|last|family|full|sur|fore)_?)?name|first|last|head_of_household"
)
_FIRST = re.compile("first|given|fore")
_CONTACT = re.compile(r"phone|mobile|\bcell|\btel\b|mail|addr|street|\bapt\b|postcode|contact")


def store(db: Connection, reader: Reader, day: datetime.date) -> tuple[int, int]:
    """How many are new, and how many were there."""
    found, renamed, known = rows_of(reader, day), [], 0
    for row in found:
        if not ages.people_of(row["ages"]):
            raise InputError(
                f"{reader.tables['roster'].name}: {quote(row['id'])} has over {MOST_PEOPLE} "
                "people, and a record is for households. Solve these tables without a record."
            )
        if (old := clients.lookup(db, label := row["id"])) is not None:
            if old["status"] == clients.WALK_IN and old["ages"] != row["ages"]:
                raise InputError(
                    f"{reader.tables['roster'].name}: {quote(label)} is the id of a walk-in with "
                    "other ages. Give this household another id, or make the walk-in a client."
                )
            row, known = clients.with_allergies_kept(row, old), known + 1
        elif clients.is_a_name(label):
            number = clients.new_id(db, "C", (other["id"] for other in found))
            row = row | {"id": number, "alias": label, "name": row.get("name") or label}
            renamed.append(f"{label} is {number}")
        clients.save(db, row | {"status": clients.CLIENT}, old)
    for label in reader.former:
        if (old := clients.lookup(db, label)) is not None and old["status"] == clients.CLIENT:
            update(db, "clients", old["id"], {"status": clients.INACTIVE})
    if renamed:
        warn(f"A run holds no names, so these households have ids too: {some_of(renamed, 10)}.")
    return len(found) - known, known


def rows_of(reader: Reader, day: datetime.date) -> list[Row]:
    """With only what the list has columns for."""
    table, inputs, census = reader.tables["roster"], reader.inputs, reader.needs.census
    assert census is not None
    labels, people = reader.households.labels, defaultdict[int, Counter[Group]](Counter)
    for at, group, count in zip(census.household, census.group, census.people, strict=True):
        people[at][census.groups[group]] += count
    who = table.matches("household_id", labels)

    def by_household(cells: np.ndarray, *, every: bool = False) -> np.ndarray:
        filled = pd.Series(cells)[(cells != "") & (who >= 0)]
        groups = filled.groupby(who[filled.index])
        texts = groups.agg(lambda own: joined(*own)) if every else groups.first()
        return texts.reindex(range(len(labels)), fill_value="").to_numpy(object)

    columns: dict[str, list] = {
        "id": list(labels),
        "ages": [ages.as_text(people[at]) for at in range(len(labels))],
    }
    others = {c: by_household(table.text(c)) for c in (*table.unread, *table.of("district"))}
    names = sorted(filter(_NAME.fullmatch, others), key=lambda c: not _FIRST.search(c))
    contacts = [c for c in others if c not in names and _CONTACT.search(c.replace("_", " "))]
    name_parts = [others[c] for c in names]
    if names and _NAME.fullmatch(key_of(table.wording("household_id"))):
        name_parts.append(labels.to_numpy())
    texts = {"name": (" ", name_parts), "contact": (", ", [others[c] for c in contacts])}
    texts["notes"] = "; ", [by_household(note.cells.text, every=True) for note in reader.notes]
    for name, (mark, parts) in texts.items():
        if parts:
            columns[name] = [mark.join(filter(None, own)) for own in zip(*parts, strict=True)]
    columns["needs"] = [
        joined(
            text,
            *(f"no {item.replace('_', ' ')}" for item in sorted(reader.named_items.get(at, ()))),
        )
        for at, text in enumerate(column_of(inputs, "household", NOTES))
    ]
    if "carry" in table:
        most = reader.weights[CARRY]
        columns["carry_kg"] = [kg if math.isfinite(kg) else None for kg in most.tolist()]
    if "fairshare_weight" in inputs:
        columns["fairshare_weight"] = inputs.fairshare_weight.values.tolist()
    details = {table.headings[c]: own for c, own in others.items() if c not in (*names, *contacts)}
    places = {c: column_of(inputs, "household", c) for c in table.of("district")}
    return [
        {name: own[at] for name, own in columns.items()}
        | {"ages_on": day.isoformat()}
        | {"details": {heading: own[at] for heading, own in details.items()}}
        | {"places": {column: own[at] for column, own in places.items()}}
        for at in range(len(labels))
    ]
