"""A day at the door. Every call reads the record, so several processes can serve at once."""

import datetime
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.audiences import Audiences
from fbdam_xr.allocation.inputs.labels import NOTES
from fbdam_xr.allocation.inputs.notes import notes_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of
from fbdam_xr.allocation.inputs.products import foods_of, is_by_weight
from fbdam_xr.allocation.policy.schema import USUAL_SPREAD
from fbdam_xr.arguments import argument
from fbdam_xr.common.solving import with_warnings
from fbdam_xr.errors import InputError, Problems, Severity, quote, warn
from fbdam_xr.files.netcdf import as_published
from fbdam_xr.nutrition.portions import is_formula
from fbdam_xr.nutrition.restrictions import in_plain_words
from fbdam_xr.pantry import (
    clients,
    closing,
    database,
    ledger,
    products,
    purchases,
    recalls,
    walk_ins,
)
from fbdam_xr.pantry.database import Connection, Database, Row, insert, rows, update, value
from fbdam_xr.pantry.door import Arrival, Door, Queue
from fbdam_xr.pantry.open_door import OpenDoor, open_day
from fbdam_xr.pantry.status import Status, status_of
from fbdam_xr.printing import amount as in_figures

Amounts: TypeAlias = Mapping[str, float] | pd.Series


class AlreadyServedError(InputError):
    """A second check-in of one household on one day."""


class Day:
    """An open day, from `Pantry.open_day` or `Pantry.day`.

    A basket is a Series of amounts by product, named by its household. Its `attrs` have the
    household's `people`, `ages`, `needs` and `allergies`, when it was `served_at`, its `parcel` and
    `top_ups` if it gets any, what is `in_parcel`, whether it `has_baby`, and whether that baby
    `lacks_formula`.
    """

    def __init__(self, record: Database, door: OpenDoor, date: str) -> None:
        self._record, self._door = record, door
        self.date = date

    def __repr__(self) -> str:
        return f"<Day {self.date} of {self._record.path.parent}>"

    @property
    def plan(self) -> xr.Dataset:
        """The run that says what to buy and to pack, with a basket for each client who may come."""
        return self._door.of(self.date)[0].plan

    @property
    def shelf(self) -> xr.Dataset:
        """The inputs as the door has them: the products, with their names and units."""
        return self._door.of(self.date)[0].data

    @property
    def key(self) -> str:
        """Random text that lasts until the day is closed, to let people in with."""
        with self._record.reading() as db:
            return open_day(db, self.date)["key"]

    @contextmanager
    def _at_the_door(self, *, writing: bool = False) -> Iterator[tuple[Connection, Door]]:
        while True:
            door, revision = self._door.of(self.date)
            with self._record.writing() if writing else self._record.reading() as db:
                if database.revision(db) == revision:
                    yield db, door
                    return

    def _usable(self, db: Connection, door: Door) -> dict[str, list[Row]]:
        lots: dict[str, list[Row]] = {label: [] for label in door.items}
        outlasts = dict(zip(lots, door.outlasts_date, strict=True))
        for lot in ledger.on_the_shelf(db):
            if lot["product"] in lots and (
                outlasts[lot["product"]] or (lot["until"] or "~") >= self.date
            ):
                lots[lot["product"]].append(lot)
        return lots

    def _queue(self, db: Connection, door: Door) -> Queue:
        left = [sum(lot["amount"] for lot in own) for own in self._usable(db, door).values()]
        came = dict(db.execute("SELECT household, parcel FROM visits WHERE day = ?", (self.date,)))
        day = open_day(db, self.date)
        return Queue(np.array(left, float), came, day["expected"], day["spread"])

    def _client(self, db: Connection, household: Any) -> Row:
        remedy = f"For a walk-in, give its {argument('ages')}."
        return clients.find(db, household, self.date, remedy)

    def _visit(self, db: Connection, client: Row) -> Row | None:
        query = "SELECT * FROM visits WHERE day = ? AND household = ?"
        return next(iter(rows(db, query, self.date, client["id"])), None)

    def _served(self, db: Connection, household: Any) -> tuple[Row, Row]:
        client = self._client(db, household)
        if (visit := self._visit(db, client)) is None:
            raise InputError(f"{quote(client['id'])} has not been served today. Check it in first.")
        return client, visit

    def basket(self, household: Any) -> pd.Series:
        """What it got today, or else what it would get now. Nothing is recorded."""
        with self._at_the_door() as (db, door):
            client, queue = self._client(db, household), self._queue(db, door)
            visit = self._visit(db, client)
            taken = visit and ledger.taken_by(db, visit["id"])
        who = door.arrival(client)
        if visit:
            return _as_series(
                door, who, _as_array(door, taken or {}), visit["parcel"], visit["time"]
            )
        return _as_series(door, who, *door.basket(who, queue))

    def card(self, household: Any) -> pd.DataFrame:
        """What it may choose now: by product, its `shelf`, that shelf's `picks`, and the `most`."""
        with self._at_the_door() as (db, door):
            client, queue = self._client(db, household), self._queue(db, door)
        return door.card(door.arrival(client), queue)

    def products(self, household: Any) -> pd.DataFrame:
        """By product: how much is `left` to go out, and whether the household `may_have` it.

        Of one that `is_recalled`, a lot was pulled since the last hand-out.
        """
        with self._at_the_door() as (db, door):
            client, left = self._client(db, household), self._queue(db, door).left
            is_recalled = door.items.isin(recalls.pulled_for(db, self.date))
        may_have = door.arrival(client).inputs.upper.values[:, 0] > 0
        columns = {"left": left, "may_have": may_have, "is_recalled": is_recalled}
        return pd.DataFrame(columns, door.items.rename("product"))

    def swapped(
        self, basket: Amounts, product: str, other: str, amount: float | None = None
    ) -> dict[str, float]:
        """What `swap` would make of that basket. Nothing is recorded."""
        with self._at_the_door() as (db, door):
            return _swapped(db, door, _named(db, door, basket), product, other, amount)

    def advice(self, household: Any, took: Amounts) -> list[str]:
        """Why it should not take that basket. Empty if it may."""
        with self._at_the_door() as (db, door):
            client, basket = self._client(db, household), _as_array(door, _named(db, door, took))
        return door.arrival(client).against_advice(basket)

    def add_walk_in(self, ages: str, notes: str = "", name: str = "", label: Any = None) -> str:
        """Its id. A `label` is kept as its id if it is free, and finds it again today."""
        with self._at_the_door(writing=True) as (db, door):
            return walk_ins.add(db, door, label, ages, notes, name)["id"]

    def check_in(
        self,
        household: Any = None,
        *,
        ages: str | None = None,
        notes: str = "",
        name: str = "",
        took: Amounts | None = None,
    ) -> pd.Series:
        """Serve a household, and return its basket. With `ages` it is a walk-in.

        `took` is all that it really took, where it chose for itself. That is recorded even against
        advice, with a warning.
        """
        if ages is None and (notes or name or household is None):
            raise InputError(
                f"A walk-in needs its {argument('ages')}. To change a client's notes or name, use "
                f"{argument('Pantry.set_client')}."
            )
        with self._at_the_door(writing=True) as (db, door):
            if ages is None:
                client = self._client(db, household)
            else:
                client = walk_ins.add(db, door, household, ages, notes, name)
            if visit := self._visit(db, client):
                raise AlreadyServedError(
                    f"{quote(client['id'])} was served today at {visit['time']}. To correct that, "
                    "change its basket or undo the check-in."
                )
            who = door.arrival(client)
            basket, parcel = door.basket(who, self._queue(db, door))
            if took is not None:
                basket = _as_array(door, _named(db, door, took))
                has_it = np.minimum(basket, who.in_parcel).sum() >= who.in_parcel.sum() / 2
                parcel = parcel if has_it else ""
            time = f"{datetime.datetime.now():%H:%M}"
            visit = {"day": self.date, "household": client["id"], "time": time, "parcel": parcel}
            visit |= {"people": who.inputs.members.item(), "coverage": 0, "kilograms": 0}
            self._hand_over(db, door, who, insert(db, "visits", visit), 0 * basket, basket)
        if took is None and not basket.any():
            warn(f"Nothing is left that {client['id']} can have.")
        return _as_series(door, who, basket, parcel, time)

    def _hand_over(
        self, db: Connection, door: Door, who: Arrival, visit: int, old: np.ndarray, new: np.ndarray
    ) -> None:
        lots, problems = self._usable(db, door), Problems()
        for label, more in zip(door.items, (new - old).tolist(), strict=True):
            if more < -ledger.DUST:
                ledger.give_back(db, visit, label, -more)
            elif lack := ledger.take(
                db, lots[label], more, ledger.HANDED_OUT, visit=visit, date=self.date
            ):
                problems.add(
                    quote(label),
                    f"the record has {in_figures(more - lack)} left that can go out, and this "
                    f"takes {in_figures(more)}. If there are more, count the shelf first.",
                )
        problems.raise_if_any()
        kilograms = float(np.nan_to_num(door.grams) @ new / 1000)
        update(db, "visits", visit, {"coverage": who.coverage(new), "kilograms": kilograms})
        for text in who.against_advice(new):
            warn(f"{text} It is recorded as taken. Make sure that they know.", Severity.SAFETY)

    def change(self, household: Any, took: Amounts) -> pd.Series:
        """Correct a basket that has gone out: `took` has the amounts in all, with 0 for none."""
        with self._at_the_door(writing=True) as (db, door):
            client, visit = self._served(db, household)
            return self._changed(db, door, client, visit, _named(db, door, took))

    def swap(
        self, household: Any, product: str, other: str, amount: float | None = None
    ) -> pd.Series:
        """It gives back all of `product`, for as much of the `other` or for that `amount`."""
        with self._at_the_door(writing=True) as (db, door):
            client, visit = self._served(db, household)
            took = _swapped(db, door, ledger.taken_by(db, visit["id"]), product, other, amount)
            return self._changed(db, door, client, visit, took)

    def _changed(
        self, db: Connection, door: Door, client: Row, visit: Row, took: dict[str, float]
    ) -> pd.Series:
        had, who = ledger.taken_by(db, visit["id"]), door.arrival(client)
        old, new = _as_array(door, had), _as_array(door, had | took)
        self._hand_over(db, door, who, visit["id"], old, new)
        return _as_series(door, who, new, visit["parcel"], visit["time"])

    def undo(self, household: Any) -> None:
        """Take a check-in back. Its food returns to the shelf."""
        with self._record.writing() as db:
            open_day(db, self.date)
            visit = self._served(db, household)[1]
            for product, amount in ledger.taken_by(db, visit["id"]).items():
                ledger.give_back(db, visit["id"], product, amount + ledger.DUST)
            db.execute("DELETE FROM visits WHERE id = ?", (visit["id"],))

    def bought(self, amounts: Amounts | None = None, paid: Amounts | None = None) -> pd.DataFrame:
        """Record what was really bought, or with no `amounts` all that the plan buys.

        Until then the door does not hand it out. `paid` is the cost of each in all, where that is
        not by its price. Giving a product again corrects it. It returns the purchases so far.
        """
        with self._at_the_door(writing=True) as (db, door):
            day = open_day(db, self.date)
            planned = purchases.planned(door.plan)
            purchases.record(db, day, planned if amounts is None else amounts, paid)
            return purchases.frame(db, self.date)

    def purchases(self) -> pd.DataFrame:
        """By product: how much was `bought` for the plan as it stands, and what was `paid`."""
        with self._record.reading() as db:
            return purchases.for_the_plan(db, open_day(db, self.date))

    def expect(self, households: float) -> None:
        """Change how many should come in all. On a quiet day, more of the fresh food goes out."""
        count = ledger.as_amount(households, argument("households"))
        with self._record.writing() as db:
            open_day(db, self.date)
            said = f"About {count:g} households are expected, as was said during the day."
            db.execute(
                "UPDATE days SET expected = ?, spread = min(spread, ?), assumed = ? WHERE date = ?",
                (count, USUAL_SPREAD / 4, said, self.date),
            )

    def status(self) -> Status:
        """How many have come, and whether the food will last."""
        with self._at_the_door() as (db, door):
            queue, day = self._queue(db, door), open_day(db, self.date)
            people = value(db, "SELECT total(people) FROM visits WHERE day = ?", self.date)
            to_buy = purchases.still_to_buy(db, day, door.plan)
        return status_of(door, queue, day, people, to_buy)

    @with_warnings
    def close(self) -> xr.Dataset:
        """What went out, as a verified run. It is saved as runs/DATE.nc in the record's folder."""
        with self._record.writing() as db:
            return as_published(closing.close(db, self._record.path, open_day(db, self.date)))

    def cancel(self) -> None:
        """Drop a day on which nobody has been served. What was bought stays on the shelf."""
        with self._record.writing() as db:
            open_day(db, self.date)
            if value(db, "SELECT count(*) FROM visits WHERE day = ?", self.date):
                raise InputError(
                    f"Households have been served on {self.date}. Close the day, or undo their "
                    "check-ins first."
                )
            db.execute("DELETE FROM days WHERE date = ?", (self.date,))
            db.execute("UPDATE clients SET first_day = NULL WHERE first_day = ?", (self.date,))
            closing.run_path(self._record.path, self.date).unlink(missing_ok=True)
            closing.tidy(db)


def _named(db: Connection, door: Door, amounts: Amounts) -> dict[str, float]:
    known, found = None, dict[str, float]()
    for text, given in amounts.items():
        label = (
            text
            if text in door.items
            else products.find(known := known or products.all_of(db), text)
        )
        amount = ledger.as_amount(given, quote(label))
        if label not in door.items:
            raise InputError(
                f"{quote(label)}: the record has none. If there is some, count it first."
            )
        found[str(label)] = found.get(str(label), 0.0) + amount
    return found


def _swapped(
    db: Connection,
    door: Door,
    had: dict[str, float],
    product: str,
    other: str,
    amount: float | None,
) -> dict[str, float]:
    given, taken = (next(iter(_named(db, door, {name: 0}))) for name in (product, other))
    if not had.get(given) or given == taken:
        raise InputError(
            f"The basket has no {quote(given)} to swap for another product. Name one that it has."
        )
    steps, grams = (dict(zip(door.items, a.tolist(), strict=True)) for a in (door.step, door.grams))
    is_weighed = is_by_weight(door.inputs)[door.items.get_indexer([given, taken])].any()
    count = had[given] / steps[given]
    if is_weighed and grams[given] * grams[taken] > 0:  # as five pounds are not ten packs
        count = had[given] * grams[given] / grams[taken] / steps[taken]
    more = max(round(count), 1) * steps[taken]
    more = more if amount is None else ledger.as_amount(amount, argument("amount"))
    return had | {given: 0.0, taken: had.get(taken, 0) + more}


def _as_array(door: Door, amounts: Mapping[str, float]) -> np.ndarray:
    return np.array([amounts.get(label, 0.0) for label in door.items], float)


def _as_series(
    door: Door, who: Arrival, basket: np.ndarray, parcel: str, time: str = ""
) -> pd.Series:
    found = pd.Series(basket.round(10), door.items.rename("product"), name=who.label)[basket > 0]
    held, bags = door.in_parcel(who, parcel)
    has_baby = bool(Audiences(who.inputs).infants()[0])
    found.attrs = {
        "needs": column_of(who.inputs, "household", NOTES)[0],
        "allergies": sorted(map(in_plain_words, notes_of(who.inputs)[1][0].never)),
        "people": who.inputs.members.item(),
        "ages": column_of(who.inputs, "household", PEOPLE)[0],
        "has_baby": has_baby,
        "lacks_formula": has_baby and not basket[list(map(is_formula, foods_of(who.inputs)))].any(),
        "parcel": parcel,
        "in_parcel": held,
        "top_ups": bags,
        "served_at": time,
    }
    return found
