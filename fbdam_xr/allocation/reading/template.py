"""A workbook to fill in, with notes and data validation. Its rows are synthetic."""

from pathlib import Path
from typing import Any

import pandas as pd

from fbdam_xr.allocation.reading.composition import shipped_foods
from fbdam_xr.files.writing import add_sheet, new_workbook

ROWS_TO_VALIDATE = 5_000
_STOCK = [
    ("Rice", "rice", 14, "1 kg", 1.3, "yes"),
    ("Spaghetti", "spaghetti", 20, "500 g", 0.9, "no"),
    ("Porridge oats", "oats", 9, "500 g", 1.1, "no"),
    ("Wholemeal bread", "bread", 12, "450 g", 1.5, "no"),
    ("Corn flakes", "corn_flakes", 6, "375 g", 1.9, "no"),
    ("Lentils", "lentils", 8, "500 g", 1.3, "no"),
    ("Baked beans", "baked_beans", 16, "420 g", 0.8, "no"),
    ("Tinned tuna", "tuna", 14, "120 g", 1.1, "no"),
    ("Tinned sardines", "sardines", 10, "90 g", 1.0, "no"),
    ("Sliced ham", "ham", 5, "200 g", 1.9, "no"),
    ("Milk", "milk", 24, "1030 g", 1.0, "no"),
    ("Eggs, box of 6", "eggs", 9, "300 g", 1.5, "no"),
    ("Potatoes", "potatoes", 15, "1 kg", 1.1, "yes"),
    ("Carrots", "carrots", 6, "1 kg", 1.2, "yes"),
    ("Tinned tomatoes", "tomatoes", 18, "400 g", 0.7, "no"),
    ("Oranges", "oranges", 7, "1 kg", 1.5, "yes"),
]
# People as age and sex, with p for pregnant and b for breastfeeding; and exclusions.
_HOUSEHOLDS = [
    ("34F 36M 8F 5M", "no pork"),
    ("78F", ""),
    ("29Fb 0.5M 3F", ""),
    ("52M", "no cooker"),
    ("41F 15M 12F", "vegetarian"),
    ("26Fp 28M", ""),
    ("67F 72M", ""),
    ("45F 47M 17F 14M 9M", "no pork"),
    ("23M", ""),
    ("38F 6F", "no dairy"),
]
_POLICY = [
    ("days", "7", "How many days the food is for."),
    ("budget", "40", "Money to buy more food."),
    ("units", "rounded", "Whole packs, but for the items marked divisible."),
    ("equity.basis", "share", "Measure each household against its own fair share."),
    ("equity.among", "eligible", "Share each item among those who can take it."),
    ("equity.household", "40%", "How far a basket may stray from its fair share."),
    ("adequacy.household", "80%", "No household below this part of the average."),
    ("solver.gap", "0.5%", "This close to the best counts as optimal."),
]
_NOTES = [
    "Replace the rows of stock and roster with your own. The ones here are synthetic.",
    "Then run: fbdam-xr check THIS_FILE, and: fbdam-xr solve THIS_FILE -o week.nc",
    "stock has one row for each item. Under food, pick the nearest from the food list: it gives "
    "the nutrients and the usual tags. Check those tags against the label, and add your own.",
    "roster has one row for each person. Give an age or a birth date. A household's needs are the "
    "sum of its people's US Dietary Reference Intakes.",
    "policy says how fair the plan must be. Delete a row to drop its rule.",
    "For a food that is not in the list, add a sheet named nutrients_per_100g, with the columns "
    "item, energy_kcal, protein_g and so on.",
    "The food list is from the USDA National Nutrient Database for Standard Reference, release 26. "
    "It is there to look at: changing it changes nothing.",
]
_AMOUNT = {"validate": "decimal", "criteria": ">=", "value": 0}
_YES_OR_NO = {"validate": "list", "source": ["yes", "no"]}
_ANY = {"validate": "any"}
# The validation of each column, and the note that shows on its cells.
_RULES: dict[str, tuple[dict[str, Any], str]] = {
    "item": (_ANY, "Your own name for it. No two may be the same."),
    "food": ({"validate": "list", "source": "=foods"}, "The nearest in the food list."),
    "stock": (_AMOUNT, "How many packs you have."),
    "pack_weight": (_ANY, "With its unit, such as 500 g or 1 kg."),
    "cost": (_AMOUNT, "The price of one pack. Leave it empty if it cannot be bought."),
    "divisible": (_YES_OR_NO, "Yes if it can be weighed out."),
    "tags": (_ANY, "More that it holds or needs, such as nuts, pork or cooking."),
    "household": (_ANY, "The same id for all who live together."),
    "age": (_AMOUNT | {"criteria": "between", "minimum": 0, "maximum": 120}, "In years."),
    "birth_date": (_ANY, "In place of an age, like 2019-03-25."),
    "sex": ({"validate": "list", "source": ["F", "M", "X"]}, "X or empty takes the mean of both."),
    "pregnant": (_YES_OR_NO, "Yes, or leave it empty."),
    "breastfeeding": (_YES_OR_NO, "Yes, or leave it empty."),
    "exclusions": (_ANY, "For the whole household: no pork, vegetarian, no gluten, no cooker."),
}


def write_template(path: Path) -> None:
    columns = ["item", "food", "stock", "pack_weight", "cost", "divisible"]
    foods = shipped_foods().reset_index()
    with new_workbook(path) as book:
        notes = add_sheet(
            book, "read me", pd.DataFrame({"How to use this workbook": []}, dtype=object)
        )
        notes.set_column(0, 0, 90)
        for row, note in enumerate(_NOTES, 1):
            notes.write_string(row, 0, note, book.add_format({"text_wrap": True, "valign": "top"}))
            notes.set_row(row, 15 * (len(note) // 90 + 1) + 6)
        stock = pd.DataFrame(_STOCK, columns=columns).assign(tags="")
        for name, frame in {"stock": stock, "roster": _roster()}.items():
            sheet = add_sheet(book, name, frame)
            for at, column in enumerate(frame):
                rule, note = _RULES[column]
                messages = {"input_title": column, "input_message": note, "error_message": note}
                rule = {k: v for k, v in rule.items() if k != "value" or "minimum" not in rule}
                sheet.data_validation(1, at, ROWS_TO_VALIDATE, at, rule | messages)
        add_sheet(book, "policy", pd.DataFrame(_POLICY, columns=["key", "value", "note"]))
        add_sheet(book, "food list", foods)
        book.define_name("foods", f"='food list'!$A$2:$A${len(foods) + 1}")


def _roster() -> pd.DataFrame:
    rows = [
        {
            "household": f"H{number:02d}",
            "age": float(person.rstrip("FMpb")),
            "birth_date": "",
            "sex": "F" if "F" in person else "M",
            "pregnant": "yes" * ("p" in person),
            "breastfeeding": "yes" * ("b" in person),
            "exclusions": "" if at else exclusions,
        }
        for number, (people, exclusions) in enumerate(_HOUSEHOLDS, 1)
        for at, person in enumerate(people.split())
    ]
    return pd.DataFrame(rows)
