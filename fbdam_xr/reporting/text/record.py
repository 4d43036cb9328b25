"""A pantry's record and its open day, in plain words."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.errors import listed, some_of
from fbdam_xr.pantry.day import Status
from fbdam_xr.pantry.sheets import Added
from fbdam_xr.printing import amount, counted, paragraph, percent, table
from fbdam_xr.reporting.content import words
from fbdam_xr.reporting.text import understood

_SHOWN = {
    "stock": ["product", "date", "source", "unit", "is_past", "amount"],
    "products": ["taken_for", "match", "contents_from", "amount"],
    "days": ["is_open", "expected", "households", "people", "kilograms", "coverage"],
    "clients": ["name", "contact", "ages", "needs", "status"],
}

NO_FORMULA = "There is a baby under one, and no formula for it. Ask how the baby is fed."


def listing(name: str, frame: pd.DataFrame) -> str:
    if frame.empty:
        return "There are none."
    frame = frame[_SHOWN.get(name, frame.columns)].reset_index(drop=frame.index.name is None)
    is_figure = [dtype.kind == "f" for dtype in frame.dtypes]
    header = [str(column).removeprefix("is_").replace("_", " ").capitalize() for column in frame]
    rows = [list(map(_cell, frame.columns, row)) for row in frame.itertuples(index=False)]
    return table(header, rows, is_figure.index(True) if any(is_figure) else len(header))


def _cell(column: str, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no" if column == "is_sure" else ""
    if isinstance(value, float):
        return percent(value) if column == "coverage" else amount(value)
    return str(value)


def about_added(added: Added) -> Iterator[str]:
    if added.new_clients or added.updated_clients:
        yield understood.people(added.inputs)
        yield f"New households: {added.new_clients:,}. Updated: {added.updated_clients:,}."
        yield from understood.restrictions(added.inputs)
    if added.lots:
        yield understood.stock(added.inputs)
        lots, new = counted(added.lots, "new lot"), counted(added.new_products, "product")
        yield f"That is {lots}, with {new} not seen before."


def how_many(status: Status) -> str:
    if not status.households:
        return f"Nobody has come yet. About {status.expected:,.0f} households are expected."
    more = (
        f"About {status.still_to_come:,} more are" if status.still_to_come > 1 else "Few more are"
    )
    came = counted(status.households, "household")
    return f"{came} so far, with {words.people(status.people)}. {more} expected."


def will_it_last(status: Status) -> str:
    verdict = (
        "The food should last."
        if status.will_last
        else "The food is running short, so baskets are smaller."
    )
    return f"{verdict} There is enough for about {counted(status.enough_for, 'more full basket')}."


def about_status(status: Status) -> str:
    lines = [f"{status.date} is open. {status.assumed}", how_many(status), will_it_last(status)]
    if status.to_buy:
        lines.append(
            f"The plan buys {some_of(list(status.to_buy), 12)}. The door hands that out once it is "
            "recorded as bought."
        )
    if short := [name for name in status.running_short if name not in status.to_buy]:
        lines.append(f"Running short: {some_of(short, 12)}.")
    return "\n".join(map(paragraph, lines))


def against_parcel(basket: pd.Series) -> tuple[pd.Series, pd.Series]:
    """What to take out of its parcel, and what to add."""
    held = pd.Series(basket.attrs["in_parcel"], dtype=float)
    more = basket.sub(held, fill_value=0).round(6)
    return -more[more < 0], more[more > 0]


def parcel_in_words(basket: pd.Series) -> str:
    bags = [counted(basket.attrs["top_ups"], "top-up bag")] if basket.attrs["top_ups"] else []
    return listed([f"Parcel {basket.attrs['parcel']}", *bags])


def about_basket(basket: pd.Series, shelf: xr.Dataset) -> str:
    q, attrs = words.Quantities(shelf), basket.attrs

    def lines(title: str, amounts: pd.Series) -> list[str]:
        each = zip(shelf.indexes["item"].get_indexer(amounts.index), amounts, strict=True)
        rows = [[q.names[at], q.text(at, count)] for at, count in each if at >= 0]
        return [table([title, "Amount"], rows)] if rows else []

    when = f"was served at {attrs['served_at']}" if attrs["served_at"] else "would get this now"
    blocks = [f"{basket.name} {when}." + (f" Needs: {attrs['needs']}." if attrs["needs"] else "")]
    blocks += [NO_FORMULA] * attrs["lacks_formula"]
    if not attrs["parcel"]:
        return "\n".join(
            blocks + (lines("Product", basket) or ["There is nothing that it can have."])
        )
    out, more = against_parcel(basket)
    return "\n".join(
        [*blocks, f"{parcel_in_words(basket)}.", *lines("Take out", out), *lines("Add", more)]
    )


def about_card(card: pd.DataFrame, shelf: xr.Dataset) -> str:
    q, positions = words.Quantities(shelf), shelf.indexes["item"].get_indexer(card.index)
    rows = [
        [
            f"{own.shelf}: pick {own.picks:g}" if own.picks > 0 else own.shelf,
            q.names[at],
            q.text(at, own.most),
        ]
        for at, own in zip(positions, card.itertuples(), strict=True)
    ]
    return table(["Shelf", "Product", "At most"], rows, 2)


def about_recall(found: pd.DataFrame) -> str:
    left = ", ".join(f"{name} ({amount(n)})" for name, n in found.attrs["left"].items() if n)
    lines = [f"{counted(found.household.nunique(), 'household')} had it."]
    if not found.is_sure.all():
        lines.append(
            "Those that are not sure had the same product while that lot was on the shelf."
        )
    title = (
        "Written off, so take it off the shelf" if found.attrs["pulled"] else "Still on the shelf"
    )
    lines.append(f"{title}: {left}." if left else "None is left.")
    return "\n".join(
        [*([] if found.empty else [listing("recall", found)]), paragraph(" ".join(lines))]
    )
