"""`fx.Pantry`: one pantry's folder, with its database and its runs."""

import datetime
import json
import threading
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.results.safety import labels_to_read
from fbdam_xr.arguments import argument
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Severity, collecting, quote, warn
from fbdam_xr.files import atomic
from fbdam_xr.pantry import (
    barcodes,
    clients,
    database,
    edits,
    forgetting,
    ledger,
    planning,
    products,
    recalls,
    settings,
    sheets,
)
from fbdam_xr.pantry.database import FILE, RUNS, Connection, Database, Row, revise, rows, value
from fbdam_xr.pantry.day import Day
from fbdam_xr.pantry.inputs import Snapshot
from fbdam_xr.pantry.open_door import OpenDoor


def is_record(folder: Any) -> bool:
    return isinstance(folder, str | Path) and (Path(folder) / FILE).is_file()


class Pantry:
    """The record in `folder`, which is made if it is absent. See docs/record.md.

    Every call stands alone, and is stored whole or not at all. So several processes and threads
    can use one record at once.
    """

    def __init__(self, folder: Location) -> None:
        self.folder = Path(folder).absolute()
        self._record = Database(self.folder / FILE)
        self._door = OpenDoor(self._record)
        self._labels: tuple[int, pd.DataFrame] = -1, pd.DataFrame()
        self.runs = self.folder / RUNS
        self.runs.mkdir(exist_ok=True)

    def __repr__(self) -> str:
        return f"Pantry({str(self.folder)!r})"

    def add(
        self,
        source: Source | pd.DataFrame,
        *,
        overrides: Mapping[str, Any] | None = None,
        again: bool = False,
        dry_run: bool = False,
        with_policy: bool = True,
        with_answers: bool = True,
    ) -> sheets.Added:
        """Add stock, clients or both, from a workbook, a folder, a .csv file or DataFrames.

        Stock rows are new lots, and clients are updated by id. A sheet that was added before is
        refused, unless it comes `again`. `overrides` answer questions about columns, and are
        remembered. So is the source's own policy, `with_policy`. A `dry_run` stores nothing.
        Earlier answers apply, unless it is read without them.
        """
        with collecting() as warnings, self._record.writing() as db:
            added = sheets.add(
                db,
                source,
                overrides,
                warnings,
                again=again,
                with_policy=with_policy,
                with_answers=with_answers,
            )
            if dry_run:
                db.rollback()
        return added

    def configure(self, overrides: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Set keys of the policy for every day to come, and return all that are set.

        None takes a key away again.
        """
        with self._record.writing() if overrides else self._record.reading() as db:
            if overrides:
                keys = settings.changed(settings.stored(db), overrides)
                settings.store(db, {key: own for key, own in keys.items() if own is not None})
            return settings.stored(db)

    def open_day(
        self,
        date: str | datetime.date | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
        choice: bool = False,
        again: bool = False,
        progress: Callable[[str], object] | None = None,
        cancel: threading.Event | None = None,
    ) -> Day:
        """Plan a day, by default today, and open its door. `overrides` are for this day alone.

        With `choice`, the app offers each household its card in place of a basket.
        Opening the day that is open plans it anew, and keeps its visits. The latest day can be
        opened `again` after it was closed. `progress` and `cancel` are as in `solve`.
        """
        day = settings.as_date(date or (overrides or {}).get("date"))
        planning.open_day(self._record, day, overrides, choice, again, progress, cancel)
        return Day(self._record, self._door, day.isoformat())

    @property
    def day(self) -> Day | None:
        """The day that is open, in whichever process it was opened."""
        with self._record.reading() as db:
            date = value(db, "SELECT date FROM days WHERE is_open")
        return Day(self._record, self._door, date) if date else None

    @property
    def today(self) -> datetime.date:
        """What dates and ages count from: the open day, or else today or a later closed day."""
        with self._record.reading() as db:
            return _today(db)

    def stock(self) -> pd.DataFrame:
        """A row for each lot on the shelf, the earliest date first. Its index is the lot's number.

        What `is_past` its date does not go out. Where the date `is_estimate`, it is the usual
        life of fresh food.
        """
        with self._record.reading() as db:
            return ledger.frame(db, _today(db).isoformat())

    def products(self) -> pd.DataFrame:
        """All that the record has had: how much is left, what each was taken for, and its label."""
        with self._record.reading() as db:
            return products.frame(db)

    def find_product(self, text: str) -> str:
        """Its name in the record, from its barcode or from that name in another spelling."""
        with self._record.reading() as db:
            return products.find(products.all_of(db), text)

    def look_up(self, barcode: str) -> dict[str, str]:
        """Ask Open Food Facts for its `product`, `ingredients` and `allergens`. Nothing is stored.

        Only the barcode is sent. Hold the answer against the pack, as anybody can edit that site.
        """
        return barcodes.look_up(barcode)

    def labels_to_read(self) -> pd.DataFrame:
        """By product, the best first: the `households` and `people` that its label could feed."""
        with self._record.reading() as db:
            revision = database.revision(db)
            if self._labels[0] == revision:
                return self._labels[1].copy()
            households = rows(db, "SELECT * FROM clients WHERE status = 'client' AND needs != ''")
            if not (households and ledger.on_the_shelf(db)):
                return pd.DataFrame(columns=["households", "people"])
            snapshot = Snapshot.of_day(
                db, _today(db), settings.for_reading(settings.stored(db)), households
            )
        found = labels_to_read(snapshot.read())[["households", "people"]].rename_axis("product")
        self._labels = revision, found
        return found.copy()

    def totals(self) -> pd.DataFrame:
        """By product: `received` and `counted` make `handed_out`, `written_off` and `left`."""
        with self._record.reading() as db:
            return ledger.totals(db)

    def clients(self, search: str = "") -> pd.DataFrame:
        """By household, with the further columns of its list. `search` is in the id or the name."""
        with self._record.reading() as db:
            return clients.frame(db, _today(db), search)

    def visits(self, household: Any = None, *, date: Any = None) -> pd.DataFrame:
        """A row for each visit, the oldest first: all, or those of one household or day."""
        columns = ["date", "time", "household", "name", "people", "parcel", "kilograms", "coverage"]
        with self._record.reading() as db:
            asked = {}
            if household is not None:
                asked["household"] = clients.find(db, household)["id"]
            if date is not None:
                asked["day"] = settings.as_date(date).isoformat()
            condition = " AND ".join(f"{name} = ?" for name in asked) or "TRUE"
            found = rows(
                db,
                "SELECT day AS date, visits.*, name FROM visits JOIN clients "
                f"ON household = clients.id WHERE {condition} ORDER BY day, visits.id",
                *asked.values(),
            )
        return pd.DataFrame(found, columns=columns)

    def days(self) -> pd.DataFrame:
        """By date: how each was planned, how many came, and the coverage per person."""
        query = (
            "SELECT date, is_open, is_by_choice, expected, settings, "
            "count(household) AS households, "
            "total(people) AS people, total(kilograms) AS kilograms, "
            "sum(coverage * people) / sum(people) AS coverage "
            "FROM days LEFT JOIN visits ON day = date GROUP BY date ORDER BY date"
        )
        with self._record.reading() as db:
            found = pd.read_sql_query(query, db, index_col="date")
        keys = found.pop("settings").map(json.loads)
        found["budget"] = [own.get("budget") or 0.0 for own in keys]
        found["parcels"] = [Policy(parcels=own.get("parcels")).parcels.count or 0 for own in keys]
        return found.astype(
            {"is_open": bool, "is_by_choice": bool, "coverage": float, "budget": float}
        )

    def first_visits(self) -> pd.Series:
        """The date of each household's first visit."""
        with self._record.reading() as db:
            query = "SELECT household, min(day) FROM visits GROUP BY household"
            return pd.Series(dict(db.execute(query)), dtype=object)

    def set_client(
        self,
        household: Any = None,
        *,
        ages: str | None = None,
        name: str | None = None,
        contact: str | None = None,
        notes: str | None = None,
        needs: str | None = None,
        active: bool | None = None,
        details: Mapping[str, str] | None = None,
    ) -> str:
        """Add a client or change one, and return its id. What is not given stays.

        New `notes` are read as in a sheet, and never take an allergy away. `needs` does: it
        replaces all that was understood, like `"halal; egg allergy"`. A walk-in that is made
        `active` is a client from then on. `details` are further columns, such as Zip.
        """
        given = {"ages": ages, "name": name, "contact": contact, "notes": notes, "needs": needs}
        with self._record.writing() as db:
            label = edits.set_client(db, household, given | {"active": active, "details": details})
        if (day := self.day) and len(self.visits(label, date=day.date)):
            with suppress(InputError):  # it is saved, even if the door has no client left
                if advice := day.advice(label, day.basket(label)):
                    warn(f"Tell them about today's basket. {' '.join(advice)}", Severity.SAFETY)
        return label

    def set_product(self, product: str, *, checked: bool | None = None, **columns: Any) -> str:
        """Correct what is known of it, by the columns of a stock sheet. Empty text clears one.

        The usual ones are `food`, `ingredients`, `allergens`, `tags`, `pack_weight`, `barcode` and
        `price`. `checked` says that our match is right. It holds at the door at once.
        """
        with self._record.writing() as db:
            return edits.set_product(db, product, checked, columns)

    def count(
        self, product: str | int | Mapping[Any, float], amount: float | None = None
    ) -> pd.Series:
        """Record how much is really there: of a product, of a lot by its number, or of several.

        It returns each change. What is missing is taken from the earliest lots.
        """
        counts = product if isinstance(product, Mapping | pd.Series) else {product: amount}
        with self._record.writing() as db:
            changes, day = {}, _today(db).isoformat()
            for what, given in counts.items():
                label, lots = _lots_of(db, what)
                counted = ledger.as_amount(given, quote(label))
                changes[what] = ledger.count(db, lots, counted, label, day)
            revise(db)
        return pd.Series(changes, name="change", dtype=float)

    def write_off(
        self, product: str | int | None = None, amount: float | None = None, *, reason: str = ""
    ) -> pd.Series:
        """Take a product, or a lot by its number, off the shelf: all of it, or that `amount`.

        With no product, it takes all that is past its date. It returns the amounts.
        """
        with self._record.writing() as db:
            if product is None:
                known, day = products.all_of(db), _today(db).isoformat()
                lots = [
                    lot
                    for lot in ledger.on_the_shelf(db)
                    if ledger.is_past(lot, known[lot["product"]], day)
                ]
                reason = reason or "past its date"
            else:
                label, lots = _lots_of(db, product)
            if amount is None:
                gone = [(lot["product"], ledger.withdraw(db, lot["id"], reason)) for lot in lots]
            elif product is None:
                raise InputError(f"{argument('amount')}: is of a product or a lot. Name one.")
            else:
                gone = [(label, amount := ledger.as_amount(amount, quote(label)))]
                if lack := ledger.take(db, lots, amount, ledger.WRITTEN_OFF, reason=reason):
                    raise InputError(
                        f"{quote(label)}: there are only {amount - lack:g}. Give at most that."
                    )
        return pd.DataFrame(gone, columns=["product", "amount"]).groupby("product").amount.sum()

    def recall(self, product: str | int, *, pull: bool = False) -> pd.DataFrame:
        """A row for each household and day that had it, with the `name` and `contact`.

        `product` is part of a name, a barcode, a lot's code, or a lot's number as an integer. A
        row that `is_sure` had it by the record, and any other had the same product while that lot
        was on the shelf. `attrs["left"]` has what was left, which `pull` writes off.
        """
        with self._record.writing() if pull else self._record.reading() as db:
            return recalls.recall(db, product, pull=pull)

    def forget(self, household: Any) -> None:
        """Remove a client from the database and from every run in the folder. It cannot be undone.

        Its visits stay in the totals, under a pseudonym. Backups and printed paper still have it.
        """
        forgetting.forget(self._record, household)

    def backup(self, target: Location) -> Path:
        """Write the database and the runs to a new .zip file. Unpacked, it is a record."""
        target = Path(target)
        if target.suffix.lower() != ".zip" or self.folder.resolve() in target.resolve().parents:
            raise InputError(f"{target}: cannot be a backup. Name a .zip file outside the record.")
        with (
            atomic.new_file(target) as scratch,
            self._record.writing(),  # so that no day closes meanwhile
            self._record.reading() as db,
        ):
            scratch.touch(0o600)
            with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(FILE, db.serialize())
                for run in sorted(self.runs.rglob("*.nc")):
                    archive.write(run, run.relative_to(self.folder))
        return target


def _today(db: Connection) -> datetime.date:
    latest = value(db, "SELECT max(date) FROM days") or ""
    date = value(db, "SELECT date FROM days WHERE is_open")
    return datetime.date.fromisoformat(date or max(latest, str(datetime.date.today())))


def _lots_of(db: Connection, what: Any) -> tuple[str, list[Row]]:
    if isinstance(what, Integral):
        lot = ledger.by_number(db, int(what))
        return lot["product"], [lot]
    label = products.find(products.all_of(db), what)
    return label, ledger.on_the_shelf(db, label)
