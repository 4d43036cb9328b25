"""Text that the inputs keep beside their figures: further columns, matches and notes."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import contents, matches
from fbdam_xr.allocation.inputs.labels import coordinate_name
from fbdam_xr.allocation.inputs.products import PACKS_IN_CASE
from fbdam_xr.allocation.inputs.schema import DIMS
from fbdam_xr.allocation.reading.layout import PER_100_G
from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.allocation.reading.stock.foods import Product
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.numbers import CURRENCY
from fbdam_xr.files.tables import Table

Columns = dict[str, np.ndarray]


def of_tables(tables: dict[str, Table], nutrients: np.ndarray | None) -> dict[str, Columns]:
    """By dimension. `nutrients` marks the rows of that table that are in the plan."""
    found: dict[str, Columns] = {}
    for dim in (*DIMS, "scenario", "period", "site"):
        table = tables.get(f"{dim}s") if dim != "nutrient" or nutrients is not None else None
        rows = nutrients if dim == "nutrient" else slice(None)
        found[dim] = {column: table.text(column)[rows] for column in table.others} if table else {}
    return found


def with_products(columns: Columns, items: Table, products: list[Product]) -> Columns:
    """What was used for each product. Tables that `convert` wrote have these columns already."""
    typed = {n: np.array([getattr(p, n) for p in products], dtype=object) for n in contents.TYPED}
    columns = columns | {name: text for name, text in typed.items() if text.any()}
    if not any(product.certainty for product in products):
        return columns
    rows = [record_of(product) if product.certainty else {} for product in products]
    names = dict.fromkeys(name for row in rows for name in row)
    record = {name: np.array([row.get(name, "") for row in rows], dtype=object) for name in names}
    described = next(iter(items.of("name")), None)
    if described and not any(re.search(r"[^\W\d]{4}", label) for label in items.text("item_id")):
        record["name"] = columns[described]  # the ids are codes
    # A user's own column `contains` has been read as allergens.
    kept = {name for name in columns if name != matches.CONTAINS or matches.MATCH in columns}
    return columns | {name: values for name, values in record.items() if name not in kept}


def record_of(product: Product) -> dict[str, str]:
    record = {
        matches.FOOD: product.food_id,
        matches.FOOD_NAME: product.food_name,
        matches.MATCH: str(product.certainty),
        matches.WEIGHT_FROM: product.weight_from
        or (matches.NO_WEIGHT if product.per_100_g else ""),
        "food_group": product.food.group if product.food else "",
    }
    if product.packs_in_case > 1:
        record[PACKS_IN_CASE] = f"{product.packs_in_case:g}"
    if product.is_from_table:
        record[matches.KIND] = product.food.id if product.food else "none"
    guess = contents.record_of(product.guess)
    return record | {name: text for name, text in guess.items() if text or name != matches.FREE_OF}


def currency_of(items: Table) -> str:
    """The one that the prices or their heading are typed with."""
    if "cost" not in items:
        return ""
    found = CURRENCY.search(" ".join([*items.columns["cost"].cells[:50], items.headings["cost"]]))
    return found[0] if found else ""


def with_places(columns: Columns, roster: Table | None, households: pd.Index) -> Columns:
    """Of a client list's further columns only these are kept: any other may identify somebody."""
    columns = dict(columns)
    for place in roster.of("district") if roster else ():
        assert roster is not None
        rows = roster.matches("household_id", households)
        said = (rows >= 0) & roster.columns[place].filled
        values = np.full(len(households), "", dtype=object)
        values[rows[said]] = roster.text(place)[said]
        if place.startswith("zip"):  # any more of it is nearly an address
            values[:] = [found[0] if (found := re.match(r"\d{3,5}", z)) else "" for z in values]
        columns.setdefault(place, values)
    return columns


def point_out_unused(tables: dict[str, Table], nutrients: Nutrients, *, as_typed: bool) -> None:
    if roster := tables.get("roster"):
        roster.point_out_unread()
    items = tables["items"]
    if misplaced := [column for column in items.others if nutrients.find(column) >= 0]:
        headings = some_of([items.headings[column] for column in misplaced])
        warn(f"{items.name}: {headings} is not read. Put it in {PER_100_G}.")
    for table in filter(None, (items, tables.get("households"))):
        unused = [quote(table.headings[c]) for c in table.unread if c not in (*misplaced, "name")]
        if unused and as_typed and "requirements" not in tables:
            warn(
                f"{table.name}: these columns are not used for the plan, and are only kept as "
                f"labels: {some_of(unused, 50)}."
            )


def as_coordinates(columns: dict[str, Columns], taken: Collection[Any]) -> dict[str, xr.Variable]:
    found: dict[str, xr.Variable] = {}
    for dim, own in columns.items():
        for column, text in own.items():
            name = coordinate_name(column, dim, [*found, *taken])
            found[name] = xr.Variable(dim, text, {"column": column})
    return found
