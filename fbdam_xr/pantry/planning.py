"""Opening a day: the record becomes a plan, for as many as its history says will come."""

import datetime
import json
import logging
import secrets
import threading
from collections.abc import Callable, Mapping
from typing import Any

from fbdam_xr.allocation.inputs.matches import about_products
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.api.solving import solve
from fbdam_xr.arguments import argument, setting
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import InputError, warn
from fbdam_xr.files import netcdf
from fbdam_xr.pantry import clients, history, products, purchases, settings
from fbdam_xr.pantry.database import Connection, Database, revise, rows, value
from fbdam_xr.pantry.inputs import Snapshot

log = logging.getLogger("fbdam_xr")


class NoPlanError(InputError):
    """`status` is that of the run: infeasible, stopped or rejected."""

    status: str


def open_day(
    record: Database,
    day: datetime.date,
    overrides: Mapping[str, Any] | None,
    choice: bool,
    again: bool,
    progress: Callable[[str], object] | None,
    cancel: threading.Event | None,
) -> None:
    date = day.isoformat()
    with record.reading() as db:
        _check_is_free(db, date, again)
        keys, households = settings.changed(settings.stored(db), overrides), clients.active(db)
        if not households:
            raise InputError("There are no clients to plan for. Add a client list first.")
        past = history.before(db, date, households)
        assumed = _with_turnout(keys, past, len(households))
        if keys.get("budget") and (spent := purchases.frame(db, date).paid.sum()):
            keys["budget"] = max(round(float(keys["budget"]) - spent, 2), 0)
        snapshot = Snapshot.of_day(db, day, keys, households)
    log.info(assumed)
    inputs = snapshot.read()
    for warning in about_products(inputs, products.remedy()):
        warn(warning)
    if past.counts:
        inputs = inputs.assign(owed=("household", past.owed.round(6)))
    if past.counts and keys.get("turnout"):
        inputs = inputs.assign(chance=("household", past.chance))
    plan = solve(inputs, progress=progress, cancel=cancel)
    is_cancelled = cancel is not None and cancel.is_set()
    if is_cancelled or not has_plan(plan) or plan.attrs["status"] == "rejected":
        reasons = json.loads(plan.attrs["conflicts"]) or ["Change the policy, and try again."]
        cause = "Planning was stopped" if is_cancelled else "No plan was found"
        error = NoPlanError(
            " ".join([f"{cause}, so nothing has changed.", *([] if is_cancelled else reasons)])
        )
        error.status = "stopped" if is_cancelled else plan.attrs["status"]
        raise error
    policy, stored = policy_of(plan), netcdf.to_bytes(plan)
    expected, spread = (
        (policy.turnout, policy.turnout_spread) if policy.turnout else (len(households), 0)
    )
    with record.writing() as db:
        _check_is_free(db, date, again)
        listed = {row[0] for row in db.execute("SELECT id FROM clients")}
        if not listed.issuperset(plan.household.values):
            raise InputError("A client was forgotten while the plan was made. Make it again.")
        db.execute(
            "INSERT INTO days VALUES (?1, 1, ?2, 1, ?3, ?4, ?5, ?6, ?7) "
            "ON CONFLICT (date) DO UPDATE SET "
            "is_open = 1, settings = ?2, plans = plans + 1, "
            "expected = ?3, spread = ?4, assumed = ?5, is_by_choice = ?6, "
            "key = CASE WHEN is_open THEN key ELSE ?7 END",
            (
                date,
                settings.as_text(keys),
                expected,
                spread,
                assumed,
                choice,
                secrets.token_urlsafe(16),
            ),
        )
        db.execute("INSERT OR REPLACE INTO plans VALUES (?, ?)", (date, stored))
        db.execute("UPDATE clients SET first_day = ? WHERE first_day IS NULL", (date,))
        products.remember(db, inputs)
        revise(db)


def _check_is_free(db: Connection, date: str, again: bool) -> None:
    if other := value(db, "SELECT date FROM days WHERE is_open AND date != ?", date):
        raise InputError(f"The day {other} is still open. Close it first.")
    if rows(db, "SELECT * FROM days WHERE date = ? AND NOT is_open", date):
        if value(db, "SELECT max(date) FROM days") != date:
            raise InputError(
                f"The day {date} is closed, and there have been others. Name a new one."
            )
        if not again:
            raise InputError(
                f"The day {date} is closed. Name a new one, or open it with "
                f"{argument('again', True)}."
            )


def _with_turnout(keys: settings.Settings, past: history.History, listed: int) -> str:
    """It sets what the `keys` leave open, and returns that in words."""
    is_given = bool(keys.get("turnout"))
    if not is_given and ("turnout" in keys or keys.get("reserve") or not past.counts):
        cause = "" if past.counts else "No day has been recorded yet. "
        return (
            f"{cause}The plan is for all {listed:,} clients. If fewer will come, say how many, "
            f"like {setting('turnout', max(round(listed * 0.7), 1))}."
        )
    if past.counts:
        keys.setdefault("turnout", past.turnout)
        keys.setdefault("turnout_spread", past.spread)
    policy = Policy(**{key: keys.get(key) for key in ("turnout", "turnout_spread")})
    mean, spread = policy.turnout or 0.0, policy.turnout_spread
    number = f"the {mean:,.0f} that you expect" if is_given else f"about {mean:,.0f}"
    said = f"The plan is for {number}, give or take {mean * spread:,.0f}."
    return f"{past.in_words()} {said}" if past.counts else said
