"""A workbook to fill in, with notes and data validation. Its rows are synthetic."""

from pathlib import Path
from typing import Any

import pandas as pd

from fbdam_xr.allocation.reading.layout import SCOPES, columns_of
from fbdam_xr.files.headings import Headings
from fbdam_xr.files.writing import add_sheet, new_workbook
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.catalogue import catalogue

ROWS_TO_VALIDATE = 5_000
# The product, how many there are, and the price of one if more can be bought.
_STOCK = [
    ("Long grain rice 1kg", 14, 1.3),
    ("Spaghetti 500g", 20, 0.9),
    ("Quaker porridge oats 500g", 9, 1.1),
    ("Wholemeal bread 800g", 10, 1.5),
    ("Kellogg's Corn Flakes 375g", 6, 1.9),
    ("Red lentils 500g", 8, 1.3),
    ("Heinz baked beans 415g", 16, 0.8),
    ("Tuna chunks in brine 145g", 14, 1.1),
    ("Sardines in oil 120g", 10, 1.0),
    ("Sliced ham 200g", 5, 1.9),
    ("Campbell's chicken noodle soup 10.75 oz", 12, 1.2),
    ("UHT whole milk 1L", 24, 1.0),
    ("Eggs x6", 9, 1.5),
    ("Peanut butter 16 oz", 5, 2.6),
    ("Potatoes 2.5kg", 8, 1.7),
    ("Fresh carrots 1kg", 6, 0.7),
    ("Chopped tomatoes 400g", 18, 0.7),
    ("Oranges 1kg", 7, 1.5),
    ("Toilet roll 4 pack", 10, 1.8),
]
_CLIENTS = [
    ("34, 36, 8, 5", "halal"),
    ("78", ""),
    ("29, 3, 6 months", ""),
    ("52", "kettle only"),
    ("41, 15, 12", "vegetarian"),
    ("26, 28", "nut allergy (severe)"),
    ("67, 72", ""),
    ("45, 47, 17, 14, 9", "no pork"),
    ("23", ""),
    ("38, 6", "lactose intolerant"),
]
_POLICY = [
    ("based_on", "pantry", "Whole packs, and nobody worse off than with plain shares."),
    ("days", "7", "How many days the food is for."),
    ("budget", "40", "Money to buy more food."),
    ("currency", "£", "Shown with prices."),
]
_NOTES = [
    "Replace the rows of stock and clients with your own. The ones here are synthetic.",
    "Then run: fbdam-xr check THIS_FILE, and: fbdam-xr solve THIS_FILE -o week.nc",
    "stock: type each product as it is on the pack, with its size, and how many you have. Give a "
    "price only for what you could buy more of.",
    "clients: one row for each household, with everybody's age. Under notes, write any allergy, "
    "diet or lack of a cooker in your own words. A slip says what was understood of a note, and "
    "never its words.",
    "policy has the budget. For a few standard parcels, add a row parcels with 6.",
    "check shows which food each product was taken for. A household with an allergy gets only "
    "plain foods, and products whose label you type into a column ingredients or allergens.",
    "The food list is there to look at: changing it changes nothing. Its figures are from the USDA "
    "National Nutrient Database for Standard Reference, release 26.",
]
_VALIDATION: dict[str, dict[str, Any]] = {
    "number": {"validate": "decimal", "criteria": ">=", "value": 0},
    "flag": {"validate": "list", "source": ["yes", "no"]},
    "food": {"validate": "list", "source": "=foods", "error_type": "warning"},
}


def write_template(path: Path) -> None:
    stock = pd.DataFrame(_STOCK, columns=["product", "qty", "price"])
    clients = pd.DataFrame(_CLIENTS, columns=["ages", "notes"])
    clients.insert(0, "household", [f"H{number:02d}" for number in clients.index + 1])
    with new_workbook(path) as book:
        notes = add_sheet(
            book, "read me", pd.DataFrame({"How to use this workbook": []}, dtype=object)
        )
        notes.set_column(0, 0, 90)
        for row, note in enumerate(_NOTES, 1):
            notes.write_string(row, 0, note, book.add_format({"text_wrap": True, "valign": "top"}))
            notes.set_row(row, 15 * (len(note) // 90 + 1) + 6)
        for name, frame in {"items": stock, "roster": clients}.items():
            validate(add_sheet(book, SCOPES[name], frame), name, list(frame))
        add_sheet(book, "policy", pd.DataFrame(_POLICY, columns=["key", "value", "note"]))
        add_food_list(book)


def validate(sheet: Any, table: str, header: list[str]) -> None:
    """Each column gets the check of its type, and its description as a note on its cells."""
    headings = Headings(columns_of(table))
    for at, heading in enumerate(header):
        if (name := headings.name_of(heading)) and (spec := headings.specs[name]).type != "ours":
            note, rule = spec.description, _VALIDATION.get(spec.type, {"validate": "any"})
            messages = {"input_title": heading, "input_message": note, "error_message": note}
            sheet.data_validation(1, at, ROWS_TO_VALIDATE, at, rule | messages)


def add_food_list(book: Any) -> None:
    rows = [
        {
            "food": food.id,
            "UK name": food.name_uk,
            "US name": food.name_us,
            "group": food.group,
            "may contain": ", ".join(diets.in_short(diets.contents(food))),
            "needs": food.cooking.replace("none", ""),
            "kcal in 100 g": food.per_100_g.get("energy_kcal"),
        }
        for food in sorted(catalogue().values(), key=lambda food: food.id)
    ]
    add_sheet(book, "food list", pd.DataFrame(rows))
    book.define_name("foods", f"='food list'!$A$2:$A${len(rows) + 1}")
