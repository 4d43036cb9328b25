"""Closing a day: what went out becomes a run, of the kind that `amend` writes."""

import datetime
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import lot_dates, lot_sources
from fbdam_xr.allocation.inputs.labels import with_columns
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.problem.product_facts import with_facts
from fbdam_xr.allocation.results.amendments import ABSENT, ADDED, RECORDED, UNCHANGED
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.archive.outcome import Outcome
from fbdam_xr.files import netcdf
from fbdam_xr.pantry import clients, ledger, purchases, settings
from fbdam_xr.pantry.database import RUNS, Connection, Row, revise, rows, value
from fbdam_xr.pantry.inputs import Snapshot


def run_path(database: Path, date: str) -> Path:
    return database.parent / RUNS / f"{date}.nc"


def close(db: Connection, database: Path, day: Row) -> xr.Dataset:
    """The run is saved before the commit, so after a kill the day is open or has its run."""
    date = datetime.date.fromisoformat(day["date"])
    plan = netcdf.from_bytes(value(db, "SELECT run FROM plans"), database)
    visits = dict(db.execute("SELECT household, parcel FROM visits WHERE day = ?", (day["date"],)))
    planned_for = set(plan.household.values)
    households = [
        row
        for row in clients.in_order(rows(db, "SELECT * FROM clients"))
        if row["id"] in visits or row["id"] in planned_for
    ]
    bought = purchases.frame(db, day["date"])
    also = {*plan["item"].values, *bought.index}
    inputs = Snapshot.of_day(db, date, settings.of_open_day(day), households, also).read()
    run = _outcome(plan, inputs, ledger.handed_out_on(db, day["date"]), visits, bought).as_run(
        f"the plan for {date}", run_id(plan)
    )
    _start_the_clock(db, inputs, date)
    db.execute("UPDATE days SET is_open = 0 WHERE is_open")
    tidy(db)
    netcdf.overwrite(run, run_path(database, day["date"]))
    return run


def tidy(db: Connection) -> None:
    db.execute("DELETE FROM plans")
    db.execute(
        "DELETE FROM clients WHERE status = 'walk-in' AND id NOT IN (SELECT household FROM visits)"
    )
    revise(db)


def _outcome(
    plan: xr.Dataset,
    inputs: xr.Dataset,
    given: list[Row],
    visits: dict[str, str],
    bought: pd.DataFrame,
) -> Outcome:
    items, households = inputs.indexes["item"], inputs.indexes["household"]
    baskets = np.zeros((len(items), len(households)))
    sources: list[dict[str, float]] = [defaultdict(float) for _ in items]
    for row in given:
        at = items.get_loc(row["product"])
        baskets[at, households.get_loc(row["household"])] += row["amount"]
        sources[at][row["source"]] = round(sources[at][row["source"]] + row["amount"], 6)
    baskets, bought = baskets.round(10), bought.reindex(items, fill_value=0.0)
    there = np.maximum(inputs.stock.values, baskets.sum(axis=1))
    purchase = np.minimum(bought.bought.to_numpy(), there)
    for at in np.flatnonzero(purchase):
        sources[at].setdefault(lot_sources.BOUGHT, 0.0)
    cost = np.divide(
        bought.paid.to_numpy(), purchase, out=inputs.cost.values.copy(), where=purchase > 0
    )
    inputs = with_columns(inputs, "item", lot_sources.column_for(sources))
    if "owed" in plan.data_vars:
        owed = plan.owed.reset_coords(drop=True).reindex(household=households, fill_value=0.0)
        inputs = inputs.assign(owed=owed.variable)
    policy = policy_of(plan).model_copy(update={"turnout": None})
    inputs = with_facts(inputs.assign(stock=inputs.stock.copy(data=there)), policy)
    inputs = inputs.assign(stock=inputs.stock - purchase, cost=inputs.cost.copy(data=cost))
    parcel = np.array([visits.get(label, "") for label in households], dtype=object)
    outcome = Outcome(
        plan, inputs, baskets, np.zeros(0), purchase, parcel if "parcel" in plan.dims else None
    )
    is_same = np.isclose(baskets, outcome.planned, rtol=0, atol=1e-8).all(axis=0)
    outcome.baskets = np.where(is_same, outcome.planned, baskets)
    outcome.amendment = np.select(
        [~households.isin(list(visits)), ~households.isin(plan.household.values), is_same],
        [ABSENT, ADDED, UNCHANGED],
        RECORDED,
    ).astype(float)
    outcome.trust_the_volunteers()
    return outcome


def _start_the_clock(db: Connection, inputs: xr.Dataset, day: datetime.date) -> None:
    """Fresh food with no date has its usual life from its first hand-out."""
    for label, days in zip(inputs["item"].values, lot_dates.usual_days(inputs), strict=True):
        if np.isfinite(days):
            db.execute(
                "UPDATE lots SET fresh_until = ? WHERE product = ? AND amount > 0 AND "
                "date IS NULL AND fresh_until IS NULL",
                ((day + datetime.timedelta(float(days))).isoformat(), label),
            )
