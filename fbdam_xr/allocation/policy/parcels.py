"""The `parcels:` section of the allocation policy."""

import re
from typing import Any

import pandas as pd
from pydantic import Field, field_validator

from fbdam_xr.errors import Problems, quote
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import Tabular, tables_in
from fbdam_xr.files.tables import Table
from fbdam_xr.schema import Fraction, Section, to_amount

MOST_PARCELS = 26


class Parcels(Section):
    count: int | None = Field(
        None,
        ge=1,
        le=MOST_PARCELS,
        description="The most standard [parcels](parcels.md). `parcels: 6` is short for this key.",
    )
    by: str | None = Field(
        None, description="A column of the households. Each of its values gets one parcel."
    )
    contents: dict[str, dict[str, float | str]] | None = Field(
        None, description="Your own packing list: a table, or amounts by parcel and then item."
    )
    extras: Fraction = Field(
        0.09, le=1, description="The part of all packs that may go out as swaps and extras."
    )

    @field_validator("contents", mode="before")
    @classmethod
    def _by_parcel_and_item(cls, value: Any) -> Any:
        if value is None:
            return None
        if not (
            isinstance(value, dict) and value and all(isinstance(v, dict) for v in value.values())
        ):
            raise ValueError(f"{quote(value)} is not a packing list. Name a .csv or .xlsx file.")
        return {
            str(parcel): {str(item): _amount(amount) for item, amount in own.items()}
            for parcel, own in value.items()
        }

    @property
    def is_set(self) -> bool:
        return bool(self.count or self.by or self.contents)


def split_amount(amount: float | str) -> tuple[float, str]:
    """`1.5 kg` as a number and a word."""
    number, _, word = str(amount).partition(" ")
    return float(number), word


def _amount(value: Any) -> float | str:
    parts = re.fullmatch(r"([\d.]+) ?([a-zA-Z]+)", value) if isinstance(value, str) else None
    return f"{to_amount(parts[1]):g} {parts[2]}" if parts else to_amount(value)


def _amounts(table: Table, column: str, empty: float | None) -> list[float | str]:
    words = table.take_units(column)
    numbers = table.numbers(column, empty=empty).tolist()
    return [f"{n:g} {word}" if n and word else n for n, word in zip(numbers, words, strict=True)]


def read_packing_list(source: Tabular, settings: ReadSettings) -> dict[str, dict[str, float | str]]:
    """Rows of parcel, product and amount; or a grid of products by parcels."""
    problems, found = Problems(), dict[str, dict[str, float | str]]()
    columns = ["item_id item product food", "parcel parcel_id", "amount qty quantity packs"]
    table = tables_in(source, "parcels.contents")[0].read(problems, columns, settings)
    if table.has("item_id") and "parcel" not in table:
        for column in [*table.others, *["amount"] * ("amount" in table)]:
            amounts = zip(table.labels("item_id"), _amounts(table, column, 0.0), strict=True)
            found[table.headings[column]] = {item: amount for item, amount in amounts if amount}
    elif table.has("item_id", "amount"):
        rows = zip(
            table.text("parcel"),
            table.text("item_id"),
            _amounts(table, "amount", None),
            strict=True,
        )
        pairs = pd.factorize(table.text("parcel") + "\n" + table.text("item_id"))[0]
        table.report_repeats(pairs, ["parcel", "item_id"])
        for parcel, item, amount in rows:
            found.setdefault(parcel, {})[item] = amount
    problems.raise_if_any()
    return found
