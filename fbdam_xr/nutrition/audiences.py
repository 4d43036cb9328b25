"""Whom a product is only for, and first for, as a user would write it. Model-labelled."""

import re

from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.catalogue import Food
from fbdam_xr.nutrition.words import folded

MILK_ALLERGY = "baby with a milk allergy"
_SMALL_CHILDREN, _ADULTS = "under 3", "18+"
_ONLY_FOR = {
    "formula": "infants",
    "toddler_milk": "1-3",
    "hydrolysed_formula": MILK_ALLERGY,
    "preterm_formula": "premature",
    "baby_food": "6-23 months",
    "nappies": _SMALL_CHILDREN,
    "sanitary": "female 10-55",
    "incontinence": "incontinence",
    "baby_toiletries": _SMALL_CHILDREN,
    "child_nutrition_shake": "1-13",
    "dog_food": "dog",
    "cat_food": "cat",
    "pet": "pet, dog, cat",
} | dict.fromkeys(("alcohol", "condoms", "energy_drink", "medicine", "vitamins"), _ADULTS)

# In months. Nappies go by weight, so their ages overlap.
_MILK_STAGES = {1: (0, 11), 2: (6, 11), 3: (12, 35), 4: (24, 47)}
_FOOD_STAGES = {1: (6, 23), 2: (6, 23), 3: (9, 23), 4: (12, 35)}
_NAPPY_SIZES = {0: (0, 1), 1: (0, 3), 2: (2, 7), 3: (4, 15), 4: (7, 35), 5: (12, 47)}
_LARGER_NAPPIES, _TRAINING_PANTS = (24, 59), (18, 59)
_STAGE_WORDS = {
    r"toddler|growing.up|junior|enfagrow|go (?:&|and) grow|next step": 3,
    r"follow.?(?:on|up)": 2,
}
_NOT_AN_AMOUNT = r"(?![\d.,]*\d| ?(?:x|/|%|kg|g|l|lb|oz|fl|ct|pk|pack|cans?|tins?|count)\b|x)"
_STAGE = re.compile(
    rf"(?:stage|step|stg?|no\.?) ?([1-4])\b|(?<![\d./x-])\b([1-4])\b{_NOT_AN_AMOUNT}"
)
_ORDINAL = re.compile(r"\b([1-4])(?:st|nd|rd|th)\b")
_AGE = re.compile(
    r"(?<![\d.])(\d\d?)(?: ?(?:m|mo|months?)? ?(?:-|to) ?(\d\d?))? ?\+? ?"
    r"(m|mos?|mths?|months?|y|yrs?|years?)\b"
)
_NAPPY_SIZE = re.compile(r"\b(?:size|sz|s|no\.?|talla|#) ?([0-8])\b|\b([0-8])\b(?= ?\(|\+| \d|$)")
_SUBSTITUTES = {
    "gluten-free": (r"gluten\W?free|\bg/?f\b", "gluten"),
    "wheat-free": (r"wheat\W?free", "wheat"),
    "dairy-free": (r"(dairy|milk)\W?free|non\W?dairy", "dairy"),
    "lactose-free": (r"lacto(se)?\W?free", "lactose"),
    "halal": (r"\bhalal\b(?!\W?style)", "meat"),
    "kosher": (r"\bkosher\b(?!\W?(style|salt|dill))", "meat"),
}
# Much else typically has a little gluten or milk, and nobody depends on a version without.
_REPLACEABLE = {
    "gluten": ("grains", "bread", "cereal", "baking", "snacks", "desserts", "meals"),
    "dairy": ("dairy", "fats", "desserts", "formula"),
    "meat": ("meat", "meals"),
}
_REPLACEABLE |= {"wheat": _REPLACEABLE["gluten"], "lactose": _REPLACEABLE["dairy"]}


def only_for(food: Food | None, name: str) -> str:
    if food is None:
        return ""
    usual = _ONLY_FOR.get(food.id, _ONLY_FOR.get(food.group, ""))
    if food.id == "nappies":
        months = _nappy_months(folded(name))
    elif food.group in ("formula", "baby_food") and usual not in (MILK_ALLERGY, "premature"):
        months = _feeding_months(food, folded(name))
    else:
        return usual
    return f"{months[0]}-{months[1]} months" if months else usual


def _feeding_months(food: Food, name: str) -> tuple[int, int] | None:
    """A printed age comes before a stage. No solid food is for a baby under 6 months."""
    is_milk = food.group == "formula"
    if age := _AGE.search(name):
        months = 12 if age[3].startswith("y") else 1
        first = max(int(age[1]) * months, 0 if is_milk else 6)
        if age[2] and is_milk:
            return first, max(int(age[2]) * months - 1, first)
        return first, max(first + 11, 35) if first >= 12 else 11 if is_milk else 23
    stages = [stage for words, stage in _STAGE_WORDS.items() if re.search(words, name)]
    if not is_milk:
        stages = [4] if 3 in stages else []
    if found := _ORDINAL.search(name) or _STAGE.search(name):
        stages.append(int(found[found.lastindex or 1]))
    return (_MILK_STAGES if is_milk else _FOOD_STAGES)[max(stages)] if stages else None


def _nappy_months(name: str) -> tuple[int, int] | None:
    if re.search(r"\b[2-5]t\b|training|pull.?ups?", name):
        return _TRAINING_PANTS
    if size := _NAPPY_SIZE.search(name):
        return _NAPPY_SIZES.get(int(size[1] or size[2]), _LARGER_NAPPIES)
    return _NAPPY_SIZES[1] if re.search(r"new.?born|\bnb\b|size n\b", name) else None


def first_for(food: Food | None, name: str, tags: str) -> str:
    """Only a substitute: gluten-free pasta is one, and rice that is so tagged is not."""
    if food and (food.id == "soya_formula" or food.group == "dairy_alternatives"):
        return "" if food.id == "coconut_milk" else "dairy-free"
    text = f"{name} {tags if food else ''}".casefold().replace("_", " ")
    return ", ".join(
        claim
        for claim, (pattern, tag) in _SUBSTITUTES.items()
        if re.search(pattern, text)
        and (food is None or (tag in diets.contents(food) and food.group in _REPLACEABLE[tag]))
    )
