"""How each product was matched: as a table to read, and as a sheet to correct."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import matches as record
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.reading.layout import MATCHES, columns_of
from fbdam_xr.allocation.reading.stock.corrections import key_of_product
from fbdam_xr.allocation.reading.template import add_food_list, validate
from fbdam_xr.api.solving import load
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Problems
from fbdam_xr.files import atomic
from fbdam_xr.files.sources import tables_in_file
from fbdam_xr.files.text import squeezed
from fbdam_xr.files.writing import add_sheet, new_workbook, write_csv
from fbdam_xr.printing import amount, table

_LEAST_SURE_FIRST = ("none", "unsure", "likely", "sure", "given")
_TO_FILL_IN = ("food", "pack_weight", "tags", "allergens", "ingredients", "checked")


def matches(source: Source, *, output: Location | None = None) -> pd.DataFrame:
    """The food, weight and contents that each product is taken to have, least sure first.

    `source` may be a run. `output` is a .csv or .xlsx sheet to correct them in. If it is one
    already, it gains the new products and keeps all that was entered.
    """
    inputs = load(source)
    models.require_allocation(inputs, "Matching")
    frame = _frame(inputs)
    if output is not None:
        _write(
            frame,
            Path(output),
            dict(zip(inputs["item"].values, names_of(inputs, "item"), strict=True)),
        )
    return frame


def _frame(inputs: xr.Dataset) -> pd.DataFrame:
    columns = {
        "food": record.FOOD,
        "name": record.FOOD_NAME,
        "match": record.MATCH,
        "weight_from": record.WEIGHT_FROM,
        "contains": record.CONTAINS,
        "contents_from": record.CONTENTS_FROM,
    }
    frame = pd.DataFrame(
        {name: record.recorded(inputs, column) for name, column in columns.items()},
        index=pd.Index(inputs["item"].values, name="product"),
    )
    frame.insert(3, "pack_g", inputs.pack_g.values if "pack_g" in inputs else np.nan)
    frame = frame[frame["match"].isin(_LEAST_SURE_FIRST)]
    return frame.sort_values("match", key=lambda c: c.map(_LEAST_SURE_FIRST.index), kind="stable")


def as_text(inputs: xr.Dataset) -> str:
    """Empty for a case in which nothing was matched."""
    frame = _frame(inputs)
    names = dict(zip(inputs["item"].values, names_of(inputs, "item"), strict=True))
    rows = zip(
        frame.index.map(names),
        frame["name"].replace("", "-"),
        frame["match"],
        frame.contents_from,
        _weights(frame),
        strict=True,
    )
    return (
        table(["Product", "Taken for", "How sure", "Contents from", "Weight"], rows, 4)
        if len(frame)
        else ""
    )


def _weights(frame: pd.DataFrame) -> list[str]:
    return [
        f"{'usually ' * (source == record.USUAL_PACK)}{amount(round(grams))} g"
        if grams > 0
        else "?" * (source == record.NO_WEIGHT)
        for grams, source in zip(frame.pack_g, frame.weight_from, strict=True)
    ]


def _write(frame: pd.DataFrame, path: Path, names: dict[str, str]) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: cannot be written. Name a .csv or .xlsx file.")
    if frame.empty:
        raise InputError(f"{path}: is not written, as no item was matched by its name.")
    ours = {"how sure": frame["match"], "taken for": frame["name"], "weight used": _weights(frame)}
    ours |= {
        "contents used": frame["contains"],
        "known from": frame.contents_from,
        "suggested": frame.food,
    }
    sheet = pd.DataFrame(dict.fromkeys(_TO_FILL_IN, "") | {"food": frame.food} | ours).reset_index()
    if (described := sheet["product"].map(names)).ne(sheet["product"]).any():
        sheet.insert(1, "description", described)
    sheet = _with_earlier(sheet, path) if path.exists() else sheet
    with atomic.replacing(path) as scratch:
        if path.suffix.lower() == ".csv":
            write_csv(sheet, scratch)
            return
        with new_workbook(scratch) as book:
            validate(add_sheet(book, MATCHES, sheet), MATCHES, list(sheet))
            add_food_list(book)


def _with_earlier(sheet: pd.DataFrame, path: Path) -> pd.DataFrame:
    """Every entry of the user's stays, also for products that are not in stock this week."""
    problems, sheets = Problems(), tables_in_file(path)
    earlier = sheets[0].read(problems, columns_of(MATCHES))
    has_others = any(squeezed(other.title) != "foodlist" for other in sheets[1:])
    if has_others or not all(column in earlier for column in ("product", "food", "suggested")):
        raise InputError(
            f"{path}: exists and is not only a sheet of matches, so it will not be overwritten. "
            "Name another file."
        )
    problems.raise_if_any()
    headings = {c: c if c == earlier.meanings.get(c) else h for c, h in earlier.headings.items()}
    old = pd.DataFrame({heading: earlier.text(column) for column, heading in headings.items()})
    old = old.reindex(
        columns=[*sheet, *old.columns.difference(sheet.columns, sort=False)], fill_value=""
    )
    old.index, sheet.index = (
        pd.Index(list(map(key_of_product, f["product"]))) for f in (old, sheet)
    )
    is_known = sheet.index.isin(old.index)
    now = sheet[is_known & ~sheet.index.duplicated()]
    theirs = (old.food != old.suggested) | (old.checked != "")
    for column in sheet.columns.difference(["product", *_TO_FILL_IN[1:]]):
        fresh = now[column].reindex(old.index)
        stays = fresh.isna().to_numpy() | (theirs.to_numpy() & (column in ("food", "suggested")))
        old[column] = np.where(stays, old[column], fresh)
    return pd.concat([sheet[~is_known], old], ignore_index=True).fillna("").astype(object)
