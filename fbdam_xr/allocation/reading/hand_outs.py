"""The rest of the tables beyond one hand-out, as variables and coordinates of the inputs."""

import json
from typing import Any

import numpy as np

from fbdam_xr.allocation.inputs.schema import OWED_ELSEWHERE
from fbdam_xr.allocation.reading import sites as site_tables
from fbdam_xr.allocation.reading.calendar import Calendar
from fbdam_xr.allocation.reading.layout import EXTENSIONS
from fbdam_xr.allocation.reading.questions import Evidence, account_for
from fbdam_xr.ambiguity.sets import SUM_WITHIN
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.files.wide import Axis

_BY_HAND_OUT = ("periods", "scenarios", "donations", "visits", "requirements")
_MAY_BE_WIDE = ("donations", "visits", "bioavailability")


def check_columns(tables: dict[str, Table]) -> None:
    """A column that was meant to count must not be dropped unseen."""
    dims = [name.removesuffix("s") for name in ("periods", "scenarios") if name in tables]
    for name, table in tables.items():
        for column in table.others if name not in _BY_HAND_OUT else ():
            if squeezed(column).removesuffix("id") in dims:
                remedy = "Only donations, requirements and visits can. Remove the column."
                table.problems.add(table.name, f"cannot differ by {column}. {remedy}")
        if name in EXTENSIONS:
            if name not in _MAY_BE_WIDE:
                account_for(table, Evidence.near_miss)
            if "budget" in table:
                remedy = "Set periods.budget there, like {week1: 240, week2: 0}, and remove this."
                table.problems.add(table.name, f"a budget is part of the policy. {remedy}")
            elif name not in _MAY_BE_WIDE and (
                unread := list(filter(table.has_figures, table.unread))
            ):
                warn(f"{table.name}: the figures under {some_of(unread)} set no rule.")


def coordinates(
    tables: dict[str, Table], calendar: Calendar, sites: Axis | None, households: Axis
) -> dict[str, Any]:
    found: dict[str, Any] = {dim: axis.labels for dim, axis in calendar.axes.items()}
    if calendar.dates is not None:
        found["period_date"] = ("period", calendar.dates.days.astype(str), {"column": "date"})
    if sites is not None:
        served_at = site_tables.sites_of_households(tables, sites, households)
        found |= {
            "site": sites.labels,
            "household_site": ("household", served_at, {"column": "site"}),
        }
    if "transfers" in tables:
        found |= site_tables.routes(tables["transfers"], sites)
    return found


def variables(tables: dict[str, Table], households: Axis) -> tuple[dict[str, Any], dict[str, str]]:
    """And the attributes that go with them."""
    found, attrs = {}, {}
    if (table := tables.get("scenarios")) is not None and "probability" in table:
        found["probability"] = ("scenario", _probabilities(table))
    if (table := tables.get("sites")) is not None and "buys" in table:
        found["buys"] = ("site", table.flags("buys"))
    if (table := tables.get("owed")) is not None and table.has("household_id", "owed"):
        labels, at = table.labels("household_id"), table.matches("household_id", households.labels)
        amounts, owed = table.numbers("owed", signed=True), np.zeros(len(households.labels))
        owed[at[at >= 0]] = amounts[at >= 0]
        found["owed"] = ("household", owed)
        if len(absent := labels[at < 0]):
            warn(f"{table.name}: {some_of(absent)} is not in {households.defined_in}. It waits.")
            attrs[OWED_ELSEWHERE] = json.dumps(dict(zip(absent, amounts[at < 0], strict=True)))
    return found, attrs


def _probabilities(table: Table) -> np.ndarray:
    if not table.columns["probability"].filled.any():
        return np.full(len(table), np.nan)
    odds = table.with_percentages("probability").numbers("probability")
    table.report(odds == 0, lambda _: "probability is 0. Raise it, or remove the scenario.")
    if abs(odds.sum() - 1) > SUM_WITHIN:
        message = f"{quote(table.headings['probability'])} sums to {odds.sum():.7g}."
        table.problems.add(table.name, f"{message} Make it sum to 1, or empty it for equal odds.")
    return odds
