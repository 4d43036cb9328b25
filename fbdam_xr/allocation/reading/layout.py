"""The allocation's tables. columns.csv has a row for each column that they may have.

Under `tables`, `items+periods` is a column that the items have only where there are periods, and
`items+typed` one that they have only in a pantry's own sheets.
"""

import csv
from collections.abc import Collection, Mapping
from functools import cache
from pathlib import Path

from fbdam_xr.files.headings import ColumnSpec

PER_UNIT, PER_100_G = "item_nutrients", "nutrients_per_100g"
BOUNDS, LIMITS, MATCHES = "household_item_bounds", "nutrient_limits", "matches"
EXTENSIONS = (
    *("periods", "scenarios", "donations", "visits", "sites", "transfers"),
    *("bioavailability", "absorption", "owed"),
)
NAMES = (
    *("items stock", MATCHES, "nutrients", "households", "roster people", PER_UNIT),
    *(f"{PER_100_G} composition", "requirements", BOUNDS, "lower_bounds", "upper_bounds", LIMITS),
    *("intakes", *EXTENSIONS),
)
# What the policy key `columns` calls a table, as in `stock/Status`.
SCOPES = {"items": "stock", "roster": "clients", "households": "clients"}


@cache
def all_columns() -> list[tuple[list[str], ColumnSpec]]:
    """Each with the tables that have it."""
    with Path(__file__).with_name("columns.csv").open(encoding="utf-8") as file:
        rows: list[dict] = list(csv.DictReader(file))
    for row in rows:
        row |= {key: tuple(row[key].split()) for key in ("spellings", "patterns")}
        row["several"] = bool(row["several"])
    return [(row.pop("tables").split(), ColumnSpec(**row)) for row in rows]


def columns_of(table: str, present: Collection[str] = ()) -> list[ColumnSpec]:
    """`present` are the tables of the case."""
    conditions = present if PER_UNIT in present else [*present, "typed"]
    own = {table, *(f"{table}+{condition}" for condition in conditions)}
    return [spec for tables, spec in all_columns() if own.intersection(tables)]


def answers_for(table: str, answers: Mapping[str, str]) -> dict[str, str]:
    """Those of the policy key `columns` that are for any table, and then those for this one."""
    prefix = f"{SCOPES.get(table, table)}/"
    own = {
        key.removeprefix(prefix): text for key, text in answers.items() if key.startswith(prefix)
    }
    return {**answers, **own}
