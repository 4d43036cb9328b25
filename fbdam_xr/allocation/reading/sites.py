"""Sites, the transfers between them, and the room that food takes in both."""

from typing import Any

import numpy as np
import pandas as pd

from fbdam_xr.errors import quote
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis

# The table, the variable, what an empty cell means, and the columns in units and in kilograms.
_MEASURED = [
    ("periods", "storage", np.inf, "storage", "storage_kg"),
    ("sites", "storage", np.inf, "storage", "storage_kg"),
    ("transfers", "transfer_cost", 0.0, "cost", "cost_per_kg"),
    ("transfers", "transfer_capacity", np.inf, "capacity", "capacity_kg"),
]


def site_axis(tables: dict[str, Table]) -> Axis | None:
    if (table := tables.get("sites")) is None or not table.has("site_id"):
        return None
    return Axis("site_id", table.labels("site_id"), table.name)


def site_of_rows(table: Table, sites: Axis | None, needed: np.ndarray | bool) -> np.ndarray:
    """A row may leave it empty if there is only one site, or if it is not `needed`."""
    if sites is None:
        if "site_id" in table:
            table.problems.add(table.name, "names sites. Add a table sites that lists them.")
        return np.zeros(len(table), int)
    found = np.full(len(table), 0 if len(sites.labels) == 1 else -1)
    if len(named := np.flatnonzero(table.text("site_id") != "")):
        found[named] = table.subset(named).positions("site_id", sites.labels, sites.defined_in)
    unsaid = (table.text("site_id") == "") & needed & (found < 0)
    if "site_id" in table:
        table.report(unsaid, lambda _: f"has no site. Enter one of those in {sites.defined_in}.")
    elif unsaid.any():
        table.problems.add(table.name, "has no column site. Add it, to say where each row is.")
    return found


def sites_of_households(tables: dict[str, Table], sites: Axis, households: Axis) -> np.ndarray:
    """From the households, or from any of a household's rows in the roster."""
    found = np.full(len(households.labels), 0 if len(sites.labels) == 1 else -1)
    given = [tables[name] for name in ("households", "roster") if name in tables]
    for table in (table for table in given if "site_id" in table and "household_id" in table):
        site, who = (
            site_of_rows(table, sites, False),
            table.matches("household_id", households.labels),
        )
        said = (site >= 0) & (who >= 0)
        found[who[said & (found[who] < 0)]] = site[said & (found[who] < 0)]
        table.report(
            said & (found[who] != site), lambda _: "its household has two sites. Keep one of them."
        )
    if given and (found < 0).any() and not any("site_id" in table for table in given):
        given[0].problems.add(
            given[0].name, "has no column site. Add it, for where each is served."
        )
    elif given and not given[0].problems.found:
        given[0].problems.add_each(
            given[0].name,
            households.labels[found < 0],
            lambda label: f"{given[0].name}: household {quote(label)} has no site. Enter one.",
        )
    return sites.labels.values[found]


def routes(table: Table, sites: Axis | None) -> dict[str, Any]:
    """The coordinates of the transfers."""
    if sites is None:
        table.problems.add(table.name, "needs a table sites. Add one that lists them.")
    if sites is None or not table.has("from", "to"):
        return {}
    start, end = (
        table.positions(c, sites.labels, sites.defined_in, "site") for c in ("from", "to")
    )
    table.report((start == end) & (start >= 0), lambda _: "leads to where it starts. Remove it.")
    ends = {"route_from": sites.labels.values[start], "route_to": sites.labels.values[end]}
    if "route_id" in table:
        labels = table.labels("route_id")
    else:
        labels = pd.Index(ends["route_from"] + " to " + ends["route_to"], dtype=object)
        known = (start >= 0) & (end >= 0)
        table.report_repeats(np.where(known, pd.factorize(labels)[0], -1), ["from", "to"])
    return {"route": labels} | {name: ("route", values) for name, values in ends.items()}


def measured(tables: dict[str, Table], pack_g: np.ndarray) -> dict[str, Any]:
    """Storage and transfers, with each item's `bulk` in the measure that their headings use."""
    found, items = {}, tables["items"]
    used: dict[bool, list[str]] = {False: [], True: []}
    for name, variable, empty, *columns in _MEASURED:
        for in_kg, column in enumerate(columns):
            if not (table := tables.get(name)) or column not in table:
                continue
            used[bool(in_kg)].append(f"{table.headings[column]} in {table.name}")
            dim = "route" if name == "transfers" else name.removesuffix("s")
            found[variable] = (dim, table.numbers(column, empty=empty))
            if name == "periods" and "sites" in tables:
                table.problems.add(
                    table.name, "has storage, and there are sites. Give it for them."
                )
    if "periods" not in tables:  # nothing is kept for later
        found.pop("storage", None)
    if "bulk" in items and "bulk" in items.known:
        used[False].append(f"bulk in {items.name}")
        found["bulk"] = ("item", items.numbers("bulk", empty=1.0))
    if used[False] and used[True]:
        items.problems.add(used[True][0], f"is in kilograms, and {used[False][0]} is not. Use one.")
    elif used[True]:
        items.report(
            np.isnan(pack_g), lambda _: f"has no pack weight, for {used[True][0]}. Enter it."
        )
        found["bulk"] = ("item", pack_g / 1000)
    return found
