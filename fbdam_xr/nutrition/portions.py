"""How much of one product is sensible for a person.

All of it is model-labelled. A portion is a generous ceiling, and no advice on what to eat.
"""

import re

from fbdam_xr.nutrition.catalogue import Food

# The catalogue's groups, as few enough for every basket to have some of each.
SHELVES = {
    group: shelf
    for shelf, groups in {
        "Rice, pasta and bread": "grains bread",
        "Breakfast cereal": "cereal",
        "Meals and soup": "meals soup",
        "Beans and nuts": "pulses nuts",
        "Meat, fish and eggs": "meat fish eggs",
        "Milk and dairy": "dairy dairy_alternatives",
        "Vegetables": "vegetables",
        "Fruit": "fruit",
        "Cooking and spreads": "baking fats sauces spreads",
        "Treats and drinks": "desserts snacks sweets drinks alcohol",
        "Baby": "baby_food formula nappies",
        "Toiletries and household": "toiletries sanitary medicine cleaning household pet",
    }.items()
    for group in groups.split()
}
SHELF_ORDER = {shelf: at for at, shelf in enumerate(dict.fromkeys(SHELVES.values()))}
# What a person needs one of each to cook from: a starch, a breakfast, a protein, and so on.
STAPLES = {
    "Rice, pasta and bread": 0,
    "Breakfast cereal": 1,
    "Beans and nuts": 2,
    "Meat, fish and eggs": 2,
    "Vegetables": 3,
    "Fruit": 4,
    "Milk and dairy": 5,
}
# For one person and day: the most grams of a product, and the most kilocalories.
USUAL_MOST = 300.0, 600.0
_MOST = {
    "cereal": (150.0, 300.0),
    "dairy": (500.0, 320.0),
    "dairy_alternatives": (500.0, 320.0),
    "drinks": (300.0, 150.0),
    "eggs": (100.0, 200.0),
    "meat": (150.0, 350.0),
    "fish": (80.0, 200.0),
    "nuts": (50.0, 250.0),
    "pulses": (300.0, 350.0),
    "vegetables": (400.0, 300.0),
    "fats": (40.0, 300.0),
    "spreads": (50.0, 250.0),
    "sauces": (150.0, 150.0),
    "baking": (150.0, 400.0),
    "desserts": (200.0, 250.0),
    "snacks": (100.0, 250.0),
    "sweets": (50.0, 200.0),
    "alcohol": (150.0, 100.0),
    "formula": (1000.0, 700.0),
}
_TREATS = {"snacks", "sweets", "alcohol"}
_SUGARY = 27  # g in 100 g
_NOURISHING_DRINK = re.compile("juice$|nutrition|protein")


def most_a_day(food: Food | None) -> tuple[float, float]:
    return _MOST.get(food.group, USUAL_MOST) if food else USUAL_MOST


def is_treat(food: Food) -> bool:
    """It is shared as a courtesy, and not for what it holds."""
    is_drink = food.group == "drinks" and not _NOURISHING_DRINK.search(food.id)
    is_sugary = food.group == "cereal" and food.per_100_g["sugar_g"] >= _SUGARY
    return is_drink or is_sugary or food.group in _TREATS


def is_seasoning(food: Food) -> bool:
    return food.group in ("baking", "sauces") or bool(re.search("stock_cubes|extract", food.id))


def is_formula(food: Food | None) -> bool:
    return food is not None and food.group == "formula"
