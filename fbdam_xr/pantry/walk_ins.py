"""Households that come without being on the list. Each gets an id of its own."""

from typing import Any

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.text import clean
from fbdam_xr.pantry import ages as people
from fbdam_xr.pantry import clients
from fbdam_xr.pantry.database import Connection, Row, value
from fbdam_xr.pantry.door import Door
from fbdam_xr.pantry.notes import understood


def add(db: Connection, door: Door, label: Any, ages: str, notes: str, name: str) -> Row:
    """Last week's W1 may have been another family, so today's does not take that id."""
    label, day = clean(str("" if label is None else label)), door.date.isoformat()
    old = clients.lookup(db, label, day)
    is_todays = old is not None and old["status"] == clients.WALK_IN and old["first_day"] == day
    if old is not None and old["status"] in (clients.CLIENT, clients.INACTIVE):
        raise InputError(
            f"{quote(label)} is a client. Check it in without {argument('ages')}, or give the "
            "walk-in another id."
        )
    if old and is_todays and value(db, "SELECT 1 FROM visits WHERE household = ?", old["id"]):
        return old
    is_name = clients.is_a_name(label)
    own = label if label and old is None and not is_name else clients.new_id(db, "W")
    row = {"id": own, "status": clients.WALK_IN, "alias": label, "first_day": day, "ages_on": day}
    row |= {"name": clean(name) or (label if is_name else ""), "notes": clean(notes)}
    row |= {"ages": people.typed(ages), "needs": understood(notes, door.words_for_notes)}
    clients.save(db, row, old if is_todays else None)
    return clients.find(db, old["id"] if old and is_todays else own)
