"""What was really bought for a day."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.lot_sources import BOUGHT
from fbdam_xr.errors import InputError, quote
from fbdam_xr.pantry import ledger, products
from fbdam_xr.pantry.database import Connection, Row, revise, rows, update

_BOUGHT_FOR = (
    "SELECT lots.id, product, plan, paid, amount, total(change) AS bought FROM lots JOIN movements "
    "ON lot = lots.id AND kind = 'received' WHERE bought_for = ? GROUP BY lots.id"
)


def planned(plan: xr.Dataset) -> dict[str, float]:
    each = zip(plan["item"].values, plan.purchase.values.tolist(), strict=True)
    return {label: amount for label, amount in each if amount > 0}


def _for_its_plan(db: Connection, day: Row) -> dict[str, Row]:
    """What was bought for an earlier plan of that day is this one's stock."""
    lots = rows(db, _BOUGHT_FOR, day["date"])
    return {lot["product"]: lot for lot in lots if lot["plan"] == day["plans"]}


def for_the_plan(db: Connection, day: Row) -> pd.DataFrame:
    return _as_frame(list(_for_its_plan(db, day).values()))


def still_to_buy(db: Connection, day: Row, plan: xr.Dataset) -> dict[str, float]:
    done = _for_its_plan(db, day)
    return {label: amount for label, amount in planned(plan).items() if label not in done}


def record(db: Connection, day: Row, amounts: Any, paid: Any) -> None:
    known, done = products.all_of(db), _for_its_plan(db, day)
    amounts, costs = (_by_product(known, each) for each in (amounts, {} if paid is None else paid))
    for label in costs.keys() - amounts.keys():
        raise InputError(
            f"{quote(label)}: is paid for, and has no amount. Give how many were bought."
        )
    for label, amount in amounts.items():
        price = known[label]["typed"].get("price")
        if amount and label not in costs and not price:
            raise InputError(f"{quote(label)}: has no price. Say what was paid for it.")
        cost = costs.get(label, amount * float(price or 0)) if amount else 0.0
        if (lot := done.get(label)) is None:
            about = {
                "source": BOUGHT,
                "bought_for": day["date"],
                "plan": day["plans"],
                "paid": cost,
            }
            ledger.receive(db, label, amount, **about)
            continue
        if (gone := lot["bought"] - lot["amount"]) > amount + ledger.DUST:
            raise InputError(
                f"{quote(label)}: {gone:g} of what was bought has gone out already. Give at least "
                "that."
            )
        ledger.move(db, lot["id"], ledger.RECEIVED, amount - lot["bought"])
        update(db, "lots", lot["id"], {"paid": cost})
    revise(db)


def _by_product(known: dict[str, Row], given: Mapping[str, Any]) -> dict[str, float]:
    return {products.find(known, n): ledger.as_amount(v, quote(n)) for n, v in given.items()}


def frame(db: Connection, date: str) -> pd.DataFrame:
    return _as_frame(rows(db, _BOUGHT_FOR, date))


def _as_frame(lots: list[Row]) -> pd.DataFrame:
    return (
        pd.DataFrame(lots, columns=["product", "bought", "paid"])
        .groupby("product")
        .sum()
        .astype(float)
    )
