"""Who had a product or a lot, and how to reach them."""

from numbers import Integral
from typing import Any

import pandas as pd

from fbdam_xr.errors import InputError, Severity, quote, some_of, warn
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition.words import plain_words
from fbdam_xr.pantry import ledger, products
from fbdam_xr.pantry.database import Connection, Row, rows

COLUMNS = ["household", "name", "contact", "date", "product", "amount", "is_sure"]
_REASON = "recalled"


def recall(db: Connection, what: Any, *, pull: bool) -> pd.DataFrame:
    lots = (
        [ledger.by_number(db, int(what))]
        if isinstance(what, Integral) and int(what) < 10**6
        else _lots(db, str(what))
    )
    if not lots:
        warn(
            f"The record has never had a product, a barcode or a lot like {quote(what)}. Try "
            "fewer words.",
            Severity.SAFETY,
        )
    recalled, found = {lot["id"] for lot in lots}, []
    for product in dict.fromkeys(lot["product"] for lot in lots):
        found += _takers(db, product, [lot for lot in lots if lot["product"] == product], recalled)
    table = pd.DataFrame(found, columns=COLUMNS).groupby(["date", "household"], as_index=False)
    table = table.agg(
        {"name": "first", "contact": "first", "product": _joined, "amount": "sum", "is_sure": "any"}
    )[COLUMNS]
    left = pd.DataFrame(lots, columns=["product", "amount"]).groupby("product").amount.sum()
    for lot in lots if pull else ():
        ledger.withdraw(db, lot["id"], _REASON)
    if left.any() and not pull:
        names = some_of(left.index[left > 0], 20)
        warn(f"The door still hands out {names}. Pull it to stop that.", Severity.SAFETY)
    table.attrs = {"left": left.to_dict(), "pulled": pull}
    return table


def pulled_for(db: Connection, day: str) -> set[str]:
    """The products of which a lot was pulled since the hand-out before. Parcels may hold them."""
    query = (
        "SELECT product FROM movements JOIN lots ON lot = lots.id WHERE reason = ? AND "
        "movements.id > (SELECT coalesce(min(id), 0) FROM movements WHERE visit = "
        "(SELECT max(id) FROM visits WHERE day = (SELECT max(day) FROM visits WHERE day < ?)))"
    )
    return {row[0] for row in db.execute(query, (_REASON, day))}


def _joined(names: pd.Series) -> str:
    return "; ".join(dict.fromkeys(names))


def _lots(db: Connection, text: str) -> list[Row]:
    """By the words of its name or of the food that it was taken for, a barcode, or a lot's code."""
    if not (key := squeezed(text)):
        raise InputError("There is nothing to look for. Give part of a name, a barcode or a lot.")
    words, code, named = plain_words(text), products.barcode_key(text.strip()), set()
    for label, own in products.all_of(db).items():
        names = [label, own["typed"].get("name", ""), own.get("taken_for", "")]
        has_words = words and set(words) <= set(plain_words(" ".join(names)))
        has_text = any(text.strip().casefold() in name.casefold() for name in names)
        codes = {products.barcode_key(c) for c in (label, own["typed"].get("barcode", ""))}
        if has_words or has_text or (code and code in codes):
            named.add(label)
    lots = rows(db, "SELECT id, product, amount, code FROM lots")
    return [lot for lot in lots if lot["product"] in named or squeezed(lot["code"]) == key]


def _takers(db: Connection, product: str, lots: list[Row], recalled: set[int]) -> list[Row]:
    """Nobody scans lots at the door. So whoever had the product while one was there may have it."""
    taken = rows(
        db,
        "SELECT household, name, contact, day AS date, product, -change AS amount, lot, "
        "movements.id FROM lots JOIN movements ON lot = lots.id JOIN visits ON visit = visits.id "
        "JOIN clients ON household = clients.id WHERE product = ?",
        product,
    )
    others = [row for row in taken if row["lot"] not in recalled]
    for lot in lots if others else ():
        first, last = db.execute(
            "SELECT min(id), max(id) FROM movements WHERE lot = ?", (lot["id"],)
        ).fetchone()
        days = {row["date"] for row in taken if row["lot"] == lot["id"]}
        for row in others:
            was_there = lot["amount"] > 0 or row["id"] < last or row["date"] in days
            row["may_have"] = row.get("may_have") or (row["id"] > first and was_there)
    return [
        row | {"is_sure": row["lot"] in recalled}
        for row in taken
        if row["lot"] in recalled or row.get("may_have")
    ]
