"""The allocation tables and their columns. Each entry is a name and then its other spellings."""

from fbdam_xr.allocation.reading import intakes
from fbdam_xr.allocation.reading.composition import PER_100_G, PER_UNIT

BOUNDS, LIMITS = "household_item_bounds", "nutrient_limits"

_ITEM, _NUTRIENT, _HOUSEHOLD = "item_id item", "nutrient_id nutrient", "household_id household"
_EXCLUSIONS, _MEMBERS = "exclusions exclusion exclude excludes", "members size household_size"
_ALLERGIES = "allergies allergy allergens"
_CONTENT = [_ITEM, _NUTRIENT, "qty_per_unit", "qty_per_100g per_100g"]

TABLES: dict[str, list[str]] = {
    "items stock": [_ITEM, "stock", "cost price", "divisible"],
    "nutrients": [_NUTRIENT, "daily_limit limit"],
    "households": [
        _HOUSEHOLD,
        _MEMBERS,
        "fairshare_weight",
        _EXCLUSIONS,
        _ALLERGIES,
        "dietary_requirements",
    ],
    "roster people": [
        *(
            _HOUSEHOLD,
            "age age_years",
            "birth_date date_of_birth dob birthday born",
            "sex gender m_f",
        ),
        *(
            "pregnant pregnancy is_pregnant",
            "breastfeeding lactating is_breastfeeding",
            "group age_group",
            "count people number",
        ),
        *(f"{_MEMBERS} total", _EXCLUSIONS, _ALLERGIES, "dietary_requirements diet dietary_needs"),
    ],
    PER_UNIT: _CONTENT,
    f"{PER_100_G} composition": _CONTENT,
    "requirements": [_HOUSEHOLD, _NUTRIENT, "requirement"],
    BOUNDS: [_HOUSEHOLD, _ITEM, "lower", "upper"],
    "lower_bounds": [_HOUSEHOLD, _ITEM, "lower"],
    "upper_bounds": [_HOUSEHOLD, _ITEM, "upper"],
    LIMITS: [_HOUSEHOLD, _NUTRIENT, "limit"],
    "intakes": intakes.COLUMNS,
}
COLUMNS = {names.split()[0]: columns for names, columns in TABLES.items()}
