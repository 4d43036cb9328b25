"""The lots, and every movement of them. Stock in is always stock out plus what is left."""

import datetime
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fbdam_xr.errors import InputError, quote
from fbdam_xr.pantry import products
from fbdam_xr.pantry.database import Connection, Row, insert, rows, value

RECEIVED, HANDED_OUT, WRITTEN_OFF, COUNTED = "received", "handed out", "written off", "counted"
DUST = 1e-7
_ON_THE_SHELF = "SELECT *, coalesce(date, fresh_until) AS until FROM lots WHERE amount > 0"
_EARLIEST_FIRST = "ORDER BY until IS NULL, until, id"


def as_amount(given: Any, what: str) -> float:
    try:
        amount = float(given)
    except (TypeError, ValueError):
        amount = math.nan
    if not 0 <= amount < 1e9:
        raise InputError(f"{what}: {quote(given)} is not an amount. Write a number, like 0 or 2.5.")
    return amount


def on_the_shelf(db: Connection, product: str | None = None) -> list[Row]:
    """In the order in which they go out."""
    if product is None:
        return rows(db, f"{_ON_THE_SHELF} {_EARLIEST_FIRST}")
    return rows(db, f"{_ON_THE_SHELF} AND product = ? {_EARLIEST_FIRST}", product)


def by_number(db: Connection, lot: int) -> Row:
    if not (found := rows(db, "SELECT * FROM lots WHERE id = ?", min(int(lot), 2**62))):
        raise InputError(f"There is no lot {lot}. The list of the stock has their numbers.")
    return found[0]


def is_past(lot: Row, product: Row, day: str) -> bool:
    """Past a date that matters."""
    return bool(lot["until"]) and lot["until"] < day and not product.get("outlasts_date")


def receive(db: Connection, product: str, amount: float, kind: str = RECEIVED, **about: Any) -> int:
    usual = {"source": "", "code": "", "received": _today()}
    lot = insert(db, "lots", usual | about | {"product": product, "amount": 0})
    move(db, lot, kind, amount)
    return lot


def move(db: Connection, lot: int, kind: str, change: float, **about: Any) -> None:
    """`about` has the `visit`, the `date` and the `reason`."""
    db.execute(
        "UPDATE lots SET amount = CASE WHEN abs(amount + ?1) < ?2 THEN 0 ELSE amount + ?1 END "
        "WHERE id = ?3",
        (change, 2 * DUST, lot),
    )
    insert(db, "movements", {"date": _today(), **about, "lot": lot, "kind": kind, "change": change})


def take(db: Connection, lots: Iterable[Row], amount: float, kind: str, **about: Any) -> float:
    """From each of the `lots` in turn. It returns what they lack."""
    for lot in lots:
        if amount > DUST:
            move(db, lot["id"], kind, -(part := min(amount, lot["amount"])), **about)
            amount -= part
    return amount if amount > DUST else 0.0


def give_back(db: Connection, visit: int, product: str, amount: float) -> None:
    """What returns to a lot that has been withdrawn since is withdrawn too."""
    query = (
        "SELECT movements.id, lot, change, is_withdrawn FROM movements JOIN lots ON lot = lots.id "
        "WHERE visit = ? AND product = ? ORDER BY movements.id DESC"
    )
    for movement in rows(db, query, visit, product):
        amount -= (part := min(amount, -movement["change"]))
        db.execute("UPDATE lots SET amount = amount + ? WHERE id = ?", (part, movement["lot"]))
        db.execute("UPDATE movements SET change = change + ? WHERE id = ?", (part, movement["id"]))
        if movement["is_withdrawn"] and part > 0:
            move(db, movement["lot"], WRITTEN_OFF, -part, reason="came back to a withdrawn lot")
    db.execute("DELETE FROM movements WHERE visit = ? AND change > ?", (visit, -DUST))


def withdraw(db: Connection, lot: int, reason: str) -> float:
    if (amount := value(db, "SELECT amount FROM lots WHERE id = ?", lot)) > 0:
        move(db, lot, WRITTEN_OFF, -amount, reason=reason)
    db.execute("UPDATE lots SET is_withdrawn = 1 WHERE id = ?", (lot,))
    return amount


def taken_by(db: Connection, visit: int) -> dict[str, float]:
    query = "SELECT product, -sum(change) FROM movements JOIN lots ON lot = lots.id WHERE visit = ?"
    return dict(db.execute(f"{query} GROUP BY 1", (visit,)))


def handed_out_on(db: Connection, day: str) -> list[Row]:
    """A row for each household and lot."""
    return rows(
        db,
        "SELECT household, product, source, coalesce(lots.date, fresh_until) AS until, "
        "-change AS amount FROM visits JOIN movements ON visit = visits.id "
        "JOIN lots ON lot = lots.id WHERE day = ?",
        day,
    )


def count(db: Connection, lots: list[Row], amount: float, product: str, day: str) -> float:
    """The `lots` hold that `amount` together. It returns the change."""
    change = amount - sum(lot["amount"] for lot in lots)
    if change < 0:
        take(db, lots, -change, COUNTED, date=day)
    elif change > DUST and lots:  # which errs toward the earlier date
        move(db, lots[0]["id"], COUNTED, change, date=day)
    elif change > DUST:
        receive(db, product, change, COUNTED)
    return change


def frame(db: Connection, day: str) -> pd.DataFrame:
    known = products.all_of(db)
    lots = [
        lot
        | {"lot": lot["id"], "date": lot["until"] or "", "is_estimate": lot["date"] != lot["until"]}
        | {"unit": known[lot["product"]]["typed"].get("unit", "")}
        | {"is_past": is_past(lot, known[lot["product"]], day)}
        for lot in on_the_shelf(db)
    ]
    columns = ["product", "amount", "date", "source", "unit", "code", "received"]
    found = pd.DataFrame(lots, columns=["lot", *columns, "is_past", "is_estimate"]).set_index("lot")
    return found.astype({"amount": float, "is_past": bool, "is_estimate": bool})


def totals(db: Connection) -> pd.DataFrame:
    query = "SELECT product, kind, sum(change) AS change FROM movements JOIN lots ON lot = lots.id"
    sums = pd.DataFrame(rows(db, f"{query} GROUP BY 1, 2"), columns=["product", "kind", "change"])
    table = sums.pivot_table("change", "product", "kind", "sum", fill_value=0.0)
    table = table.reindex(columns=[RECEIVED, COUNTED, HANDED_OUT, WRITTEN_OFF], fill_value=0.0)
    left = pd.Series(
        dict(db.execute("SELECT product, sum(amount) FROM lots GROUP BY 1")), dtype=float
    )
    table = (table * [1, 1, -1, -1] + 0.0).assign(left=left)
    return table.rename(columns=lambda kind: kind.replace(" ", "_")).rename_axis(columns=None)


def _today() -> str:
    return datetime.date.today().isoformat()
