"""The record as a day's inputs. It goes through the same reader as any pantry's sheets."""

import datetime
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.reading.sources import AllocationOrigin
from fbdam_xr.errors import InputError, Problem, quietly, quote
from fbdam_xr.pantry import clients, ledger, products, settings
from fbdam_xr.pantry.database import Connection, Row
from fbdam_xr.pantry.notes import Words

# The reader wants both tables, and a sheet or an edit may be about one.
ANYBODY = pd.DataFrame({"household": ["H1"], "ages": ["30"]})
ANYTHING = pd.DataFrame({"product": ["Rice 1 kg"], "stock": [0]})
_WORDS_FOR_NOTES = ("tags", "only_for", "first_for")


@dataclass
class Snapshot:
    """Taken inside a transaction, and read after it, so that the door does not wait."""

    sheets: dict[str, pd.DataFrame]
    policy: settings.Settings

    @classmethod
    def of_day(
        cls,
        db: Connection,
        day: datetime.date,
        policy: settings.Settings,
        households: list[Row],
        also: Collection[str] = (),
    ) -> Self:
        """The stock includes what went out on that `day`, and lists the products in `also`."""
        known, amounts = products.all_of(db), defaultdict[tuple[str, str], float](float)
        for lot in (*ledger.on_the_shelf(db), *ledger.handed_out_on(db, day.isoformat())):
            amounts[lot["product"], lot["until"] or ""] += lot["amount"]
        stocked, wanted = {label for label, _ in amounts}, list(_WORDS_FOR_NOTES)
        wanted += ["price"] if policy.get("budget") else []
        for label, own in known.items():
            if label not in stocked and (label in also or any(map(own["typed"].get, wanted))):
                amounts[label, ""] = 0.0
        if not amounts:
            raise InputError("The shelf is empty. Add a sheet of stock first.")
        lots = [(*key, round(amount, 10)) for key, amount in sorted(amounts.items())]
        sheets = products.as_sheets(known, lots) | {"clients": clients.as_sheet(households, day)}
        return cls(sheets, settings.for_own_tables(policy, day))

    def read(self) -> xr.Dataset:
        with quietly():
            return AllocationOrigin(self.sheets).read(self.policy)[0]


def vocabulary(db: Connection) -> pd.DataFrame:
    """Stock of nothing, with the words that a client's notes may use."""
    known = products.all_of(db)
    return products.as_sheets(known, [(n, "", 0) for n in known])["stock"] if known else ANYTHING


def words_for_notes(db: Connection) -> Words:
    cells = [own["typed"] for own in products.all_of(db).values()]
    tags, *audiences = ([own.get(name, "") for own in cells] for name in _WORDS_FOR_NOTES)
    return tags, [*audiences[0], *audiences[1]]


def read_products(db: Connection, labels: Collection[str]) -> xr.Dataset:
    """To be sure that they can be planned with, and to remember how they were read."""
    labels = list(labels)
    sheets = products.as_sheets(products.all_of(db), [(label, "", 1) for label in labels])
    reading = {k: v for k, v in settings.stored(db).items() if k in ("foods", "intakes")}
    policy = settings.for_own_tables(reading, datetime.date.today())
    try:
        inputs = Snapshot(sheets | {"clients": ANYBODY}, policy).read()
    except InputError as error:
        raise about(error, labels) from None
    products.remember(db, inputs)
    return inputs


def about(error: InputError, labels: list[str]) -> InputError:
    """With the name of what is wrong, in place of its row in a table that the user never saw."""
    return InputError(
        *(
            Problem(
                f"{quote(labels[p.row - 2] if p.row and p.table != 'matches' else labels[0])}: "
                f"{p.cause} {p.remedy}".strip(),
                column=p.column,
            )
            for p in error.problems
        )
    )
