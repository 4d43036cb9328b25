"""Which food may go out past its date, and how long fresh food keeps. Model-labelled."""

import math
from collections.abc import Collection

from fbdam_xr.nutrition.catalogue import Food

_NEVER_PAST_DATE = ("formula", "baby_food", "medicine")
_DAYS_BY_GROUP = {"meat": 4, "fish": 3, "bread": 5, "desserts": 5, "meals": 4, "eggs": 28}
_DAYS_BY_GROUP |= {"fats": 60}
_DAYS_BY_FOOD = {
    food: days
    for days, foods in {
        4: "strawberries raspberries salad salad_kit bean_sprouts",
        14: "cabbage celery pears oranges clementines lemons grapefruit yogurt greek_yogurt",
        30: "potatoes sweet_potatoes onions carrots apples garlic swede turnips parsnips beetroot "
        "winter_squash pumpkin yam cheddar cheese parmesan processed_cheese",
    }.items()
    for food in foods.split()
}
_USUAL_DAYS = 7


def is_perishable(food: Food, tags: Collection[str]) -> bool:
    """`tags` say if this product is frozen or long-life, whatever its food usually is."""
    return "frozen" not in tags and ("chilled" in tags or food.form == "fresh")


def outlasts_date(food: Food | None, tags: Collection[str], *, is_clear: bool) -> bool:
    """Whether its date is about quality alone. Of a doubtful match, only a tin's is."""
    if food is not None and (food.group in _NEVER_PAST_DATE or is_perishable(food, tags)):
        return False
    return "tin" in tags or (food is not None and is_clear)


def usual_days(food: Food | None, tags: Collection[str]) -> float:
    """From the day that it is counted. Infinite for what does not spoil."""
    if food is None or not is_perishable(food, tags):
        return math.inf
    return _DAYS_BY_FOOD.get(food.id, _DAYS_BY_GROUP.get(food.group, _USUAL_DAYS))
