"""USDA FoodData Central, from its CSV files or its JSON file."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fbdam_xr.errors import InputError, listed
from fbdam_xr.files.delimited import preview_delimited
from fbdam_xr.files.grid import Column, Grid
from fbdam_xr.files.settings import MOST_TABLE_BYTES, ReadSettings
from fbdam_xr.files.text import clean, read_text, squeezed
from fbdam_xr.nutrition.published.components import USDA_NUMBERS
from fbdam_xr.nutrition.published.foods import Foods
from fbdam_xr.nutrition.published.numbered import looked_up, numbered_measures

FOODS, AMOUNTS, BRANDED = "food.csv", "food_nutrient.csv", "branded_food.csv"
_BRANDING = ("gtin_upc", "brand_name", "brand_owner", "package_weight", "ingredients")
_JSON_BRANDING = ("gtinUpc", "brandName", "brandOwner", "packageWeight", "ingredients")
# The laboratory samples behind a Foundation food, each with a few of its figures.
_SAMPLES = ["sample_food", "sub_sample_food", "market_acquisition", "agricultural_acquisition"]


def read_csv_files(files: Mapping[str, Path], settings: ReadSettings) -> Foods:
    grid = _columns(files[FOODS], ("fdc_id", "description"), ("data_type",), settings)
    ids, names, kinds = (column.text for column in grid.columns)
    kept = (ids != "") & ~pd.Index(kinds).isin(_SAMPLES)
    ids, names = ids[kept], names[kept]
    amounts = _columns(files[AMOUNTS], ("fdc_id", "nutrient_id", "amount"), (), settings)
    foods = Foods({"code": ids, "name": names}, numbered_measures(amounts, ids, settings))
    if BRANDED not in files:
        return foods
    keys, *columns = _columns(files[BRANDED], ("fdc_id",), _BRANDING, settings).columns
    return _with_brands(foods, *(looked_up(ids, keys, column) for column in columns))


def read_json(path: Path, settings: ReadSettings) -> Foods:
    try:
        records = _records(json.loads(read_text(path, MOST_TABLE_BYTES, settings.encoding)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path.name}: is not valid JSON ({error}). Download it again.") from error
    if not records:
        raise InputError(
            f"{path.name}: has no foods with foodNutrients. The only JSON that we read is "
            "FoodData Central's. Name such a file, or a table."
        )

    def text(key: str) -> np.ndarray:
        return np.array([clean(str(record.get(key) or "")) for record in records], dtype=object)

    rows = [
        (str(at), *found)
        for at, record in enumerate(records)
        for entry in record["foodNutrients"]
        if (found := _amount(entry))
    ]
    cells = np.array(rows, dtype=object).reshape(-1, 3)
    grid = Grid(path.name, [Column.of(column) for column in cells.T], point_by_default=True)
    measures = numbered_measures(grid, np.arange(len(records)).astype(str), settings)
    foods = Foods({"code": text("fdcId"), "name": text("description")}, measures)
    return _with_brands(foods, *map(text, _JSON_BRANDING))


def _records(data: Any) -> list[dict[str, Any]]:
    """A download has its foods in a list under one key. The API gives a bare list, or one food."""
    if isinstance(data, dict) and "foodNutrients" not in data:
        data = [food for value in data.values() if isinstance(value, list) for food in value]
    return [
        food
        for food in (data if isinstance(data, list) else [data])
        if isinstance(food, dict) and isinstance(food.get("foodNutrients"), list)
    ]


def _amount(entry: Any) -> tuple[str, str | float] | None:
    if not isinstance(entry, dict):
        return None
    if isinstance(nutrient := entry.get("nutrient"), dict):
        number = str(nutrient.get("id") or nutrient.get("number"))
    else:
        number = str(entry.get("nutrientId") or entry.get("number"))
    if number not in USDA_NUMBERS or (amount := entry.get("amount", entry.get("value"))) is None:
        return None
    return number, amount if isinstance(amount, float) and amount == amount else str(amount)


def _with_brands(foods: Foods, *branding: np.ndarray) -> Foods:
    """A branded food goes by its barcode. Each new label is a new record, so take the last."""
    ids, (barcodes, brands, owners, sizes, ingredients) = foods.text("code"), branding
    texts = foods.texts | {
        "code": np.where(barcodes == "", ids, barcodes),
        "brand": np.where(brands == "", owners, brands),
        "pack_size": sizes,
        "ingredients": ingredients,
    }
    order = np.argsort(pd.to_numeric(ids, errors="coerce"), kind="stable")
    kept = np.ones(len(ids), bool)
    kept[order] = ~pd.Index(barcodes[order]).duplicated(keep="last") | (barcodes[order] == "")
    return Foods(
        {role: text[kept] for role, text in texts.items()},
        [replace(measure, values=measure.values[kept]) for measure in foods.measures],
    )


def _columns(
    path: Path, needed: tuple[str, ...], optional: tuple[str, ...], settings: ReadSettings
) -> Grid:
    """Without the header. An optional column that is not there is empty."""
    keys = [squeezed(name) for name in (*needed, *optional)]
    preview = preview_delimited(path, settings)
    titles = list(map(squeezed, preview.head[0]))
    if missing := [name for name in needed if squeezed(name) not in titles]:
        raise InputError(
            f"{path.name}: lacks {listed(missing)}, which FoodData Central's file of that name "
            "has. Download it again."
        )
    grid = preview.read([titles.index(key) if key in titles else len(titles) for key in keys])
    rows = np.arange(1, len(grid.columns[0].codes))
    return replace(grid, columns=[column.rows(rows) for column in grid.columns])
