"""One client or one product, entered or corrected by hand. Each is read as a sheet's row is."""

import datetime
from collections.abc import Mapping
from typing import Any

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, did_you_mean, quote
from fbdam_xr.files.text import clean
from fbdam_xr.nutrition.typed_tags import joined
from fbdam_xr.pantry import ages, clients, inputs, ledger, products
from fbdam_xr.pantry.database import Connection, Row, revise
from fbdam_xr.pantry.notes import understood


def set_client(db: Connection, household: Any, given: Mapping[str, Any]) -> str:
    """`given` has None for what stays."""
    given = {name: own for name, own in given.items() if own is not None}
    label = clean(str("" if household is None else household))
    old, today = clients.lookup(db, label), datetime.date.today()
    if (old is None or old["status"] == clients.FORGOTTEN) and label and "ages" not in given:
        clients.find(db, label, remedy=f"For a new client, give its {argument('ages')}.")
    row: Row = {
        name: clean(str(given[name])) for name in given.keys() & {"name", "contact", "notes"}
    }
    if old is None:
        is_name = clients.is_a_name(label)
        row |= {"id": label if label and not is_name else clients.new_id(db, "C")}
        row |= {"alias": label, "name": row.get("name") or label} if is_name else {}
        row["status"] = clients.CLIENT
    ages_now = old and ages.on_day(old["ages"], old["ages_on"], today)
    if old is None or given.get("ages", ages_now) != ages_now:
        row |= {"ages": ages.typed(given.get("ages", "")), "ages_on": today.isoformat()}
        if row["ages"] == ages_now:
            del row["ages"], row["ages_on"]
        elif old:
            old = old | {"ages": ""}  # even the ages that it once had are today's now
    words = inputs.words_for_notes(db)
    if "notes" in row and (old is None or row["notes"] != old["notes"]):
        row["needs"] = understood(row["notes"], words)
    if "needs" in given:
        row["needs"] = understood(joined(str(given["needs"]), row.get("needs", "")), words, "needs")
    elif old and "needs" in row:
        row = clients.with_allergies_kept(row, old)
    if "active" in given and (given["active"] or not old or old["status"] != clients.WALK_IN):
        row["status"] = clients.CLIENT if given["active"] else clients.INACTIVE
    if "details" in given:
        row["details"] = {clean(str(k)): clean(str(v)) for k, v in given["details"].items()}
        row["places"] = clients.places_among(row["details"])
    clients.save(db, row, old)
    revise(db)
    return old["id"] if old else row["id"]


def set_product(
    db: Connection, product: Any, checked: bool | None, given: Mapping[str, Any]
) -> str:
    known = products.all_of(db)
    label, choices = products.find(known, product), [c for c in products.COLUMNS if c != "unit"]
    for name in given.keys() - set(choices):
        remedy = did_you_mean(name, choices, f"It can have {', '.join(choices)}.")
        raise InputError(f"A product has no {quote(name)} to set. {remedy}")
    cells = known[label]["typed"] | {
        name: clean(str(own)) for name, own in given.items() if own is not None
    }
    if cells.get("price"):
        cells["price"] = f"{ledger.as_amount(cells['price'], 'price'):.10g}"
    if checked is not None:
        cells[products.CONFIRMED] = (known[label]["matched_food"] or "none") if checked else ""
    if cells.get("food"):
        cells[products.CONFIRMED] = ""
    products.save(db, label, cells)
    inputs.read_products(db, [label])
    revise(db)
    return label
