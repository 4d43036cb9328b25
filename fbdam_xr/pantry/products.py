"""What the record knows of each product: its cells of a stock sheet, and how they were read."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import contents, lot_dates, matches
from fbdam_xr.allocation.inputs import products as facts
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.archive.known_products import not_contradicted
from fbdam_xr.arguments import argument
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of
from fbdam_xr.files.text import clean, squeezed
from fbdam_xr.nutrition.retyped import KnownNames
from fbdam_xr.nutrition.typed_tags import as_traces, joined
from fbdam_xr.pantry.database import Connection, Row, as_json, insert, rows, update

Cells = dict[str, str]

OF_THE_PACK = ("unit", "pack_weight", "case_pack")
CONFIRMED = "confirmed"  # our match, once the user has ticked it
AS_TYPED = ("name", "barcode", "category", "food", "divisible", "food_group", *facts.COLUMNS[:4])
COLUMNS = (*AS_TYPED, *OF_THE_PACK, *contents.TYPED, facts.PACKS_IN_CASE, "edible", "price")
_UNDERSTOOD = {
    "match": matches.MATCH,
    "matched_food": matches.FOOD,
    "taken_for": matches.FOOD_NAME,
    "contains": matches.CONTAINS,
    "contents_from": matches.CONTENTS_FROM,
    "free_of": matches.FREE_OF,
}
_SAME_WEIGHT = 0.02


def all_of(db: Connection) -> dict[str, Row]:
    return {
        row["id"]: {"typed": json.loads(row["typed"]), **json.loads(row["understood"])}
        for row in rows(db, "SELECT * FROM products")
    }


def remedy() -> str:
    return f"Correct them with {argument('Pantry.set_product')}."


def name_of(label: str, product: Row) -> str:
    """Its id, unless that is a code."""
    return product.get("shown_as") or label


def barcode_key(text: str) -> str:
    """A spreadsheet drops a leading 0, and a scanner may add one."""
    digits = re.sub("[ ,-]", "", text)
    return digits.lstrip("0") if digits.isdigit() and len(digits) > 5 else ""


def find(known: dict[str, Row], text: Any) -> str:
    """By its name or its barcode."""
    if (text := clean(str(text))) in known:
        return text
    found = [
        label
        for label, own in known.items()
        if squeezed(text) in {squeezed(label), squeezed(name_of(label, own))} - {""}
        or barcode_key(text) in {barcode_key(own["typed"].get("barcode", ""))} - {""}
    ]
    if len(found) == 1:
        return found[0]
    near = found or [label for label in known if text.casefold() in label.casefold()]
    remedy = did_you_mean(text, known, "Write it as the stock has it.")
    remedy = f"Write one of {some_of(list(map(quote, near)))}." if near else remedy
    raise InputError(f"There is no one product {quote(text)}. {remedy}")


def as_sheets(
    known: dict[str, Row], lots: Iterable[tuple[str, str, float]]
) -> dict[str, pd.DataFrame]:
    """For the reader. `lots` have a product, a date and an amount."""
    table = [
        {"item": label, "stock": amount, "use_by": date, **known[label]["typed"]}
        for label, date, amount in lots
    ]
    stock = pd.DataFrame(table, dtype=object).fillna("")
    ticked = stock.drop_duplicates("item").reindex(columns=["item", CONFIRMED], fill_value="")
    ticked = ticked[ticked[CONFIRMED] != ""].set_axis(["product", "food"], axis=1)
    sheets = {"stock": stock.drop(columns=CONFIRMED, errors="ignore")}
    if len(ticked):
        sheets["matches"] = ticked.assign(suggested=ticked.food, checked="yes")
    return sheets


def remember(db: Connection, inputs: xr.Dataset) -> None:
    """How they were read, so that a list of the shelf needs no matching."""
    columns = {name: matches.recorded(inputs, column) for name, column in _UNDERSTOOD.items()}
    columns |= {"grams": facts.grams_of(inputs), "keeps_days": lot_dates.usual_days(inputs)}
    columns |= {"outlasts_date": lot_dates.outlasts_date(inputs)}
    columns |= {"shown_as": np.array(names_of(inputs, "item"))}
    columns |= {"per_case": facts.packs_in_case(inputs)}
    table = pd.DataFrame(columns, index=inputs["item"].values).replace([np.inf, np.nan], None)
    for label, understood in table.to_dict("index").items():
        update(db, "products", label, {"understood": as_json(understood)})


class Merger:
    """It finds the record's product for a sheet's, and adds what the sheet says of it."""

    def __init__(self, db: Connection) -> None:
        self._db, self._known = db, all_of(db)
        self._names = KnownNames(self._known)
        self._stocked = {row[0] for row in db.execute("SELECT product FROM lots WHERE amount > 0")}
        self._by_key = {squeezed(label) or label: label for label in self._known}
        self.new: list[str] = []

    def merge(
        self, label: str, cells: Cells, grams: float = math.nan, *, is_correction: bool = False
    ) -> str:
        """Its id in the record. One name in two packs is two products."""
        pack = " ".join(filter(None, map(cells.get, OF_THE_PACK))) or "other"
        for name in (label, *(f"{label} ({pack}{f', {n}' if n else ''})" for n in range(99))):
            same = [self._by_key.get(squeezed(name) or name), *self._names.same(name)]
            if own := next((s for s in same if s and self._is_same_pack(s, cells, grams)), None):
                self._update(own, cells, is_correction)
                return own
            if name not in self._known and not same[0]:
                break
        alike = (self._known[other]["typed"] for other in self._names.alike(label))
        traces = [as_traces(*(each.get(c, "") for c in contents.TYPED)) for each in alike]
        cells = cells | {"allergens": joined(cells.get("allergens", ""), *traces)}
        self._known[name] = {"typed": cells, "grams": grams}
        insert(self._db, "products", {"id": name, "typed": _as_text(cells)})
        self.new.append(name)
        return name

    def _is_same_pack(self, label: str, cells: Cells, grams: float) -> bool:
        known = self._known[label]
        codes = {barcode_key(each.get("barcode", "")) for each in (cells, known["typed"])} - {""}
        if len(codes) > 1:
            return False
        if not any(map(cells.get, OF_THE_PACK)) or not known.get("grams") or math.isnan(grams):
            units = [unit_of(each.get("unit", "")) for each in (cells, known["typed"])]
            return not cells.get("unit") or units[0] == units[1] or GRAMS.keys().isdisjoint(units)
        return abs(grams / known["grams"] - 1) < _SAME_WEIGHT

    def _update(self, label: str, cells: Cells, is_correction: bool) -> None:
        """Packs that are still on the shelf hold what they held, whatever is said of new ones."""
        old = self._known[label]["typed"]
        said = {column: old.get(column, "") for column in contents.TYPED}
        if is_correction or label not in self._stocked:
            said = not_contradicted(said, *(cells.get(column, "") for column in contents.TYPED))
        new = {column: text for column, text in cells.items() if text}
        if any(map(old.get, OF_THE_PACK)) and not is_correction:
            new = {column: text for column, text in new.items() if column not in OF_THE_PACK}
        new |= {column: joined(said[column], cells.get(column, "")) for column in contents.TYPED}
        self._known[label]["typed"] = old | new
        save(self._db, label, old | new)


def save(db: Connection, label: str, cells: Cells) -> None:
    update(db, "products", label, {"typed": _as_text(cells)})


def _as_text(cells: Cells) -> str:
    return as_json({column: text for column, text in cells.items() if text})


def frame(db: Connection) -> pd.DataFrame:
    left = dict(db.execute("SELECT product, sum(amount) FROM lots WHERE amount > 0 GROUP BY 1"))
    known = all_of(db)
    table = [
        own | own["typed"] | {"amount": left.get(label, 0.0), "name": name_of(label, own)}
        for label, own in known.items()
    ]
    first = ["name", "amount", "unit", "grams", "per_case", *_UNDERSTOOD]
    columns = list(dict.fromkeys([*first, *COLUMNS, CONFIRMED]))
    found = pd.DataFrame(
        table, pd.Index(list(known), name="product", dtype=object), columns, object
    )
    numbers = found[["amount", "grams", "per_case"]].astype(float)
    return found.fillna("").assign(**numbers)
