"""The allocation tables and their columns. Each entry is a name and then its other spellings."""

from collections.abc import Collection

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

_PERIOD, _SCENARIO = "period_id period week", "scenario_id scenario"
_SITE, _DATE = "site_id site household_site", "date start start_date"
_FACTORS, _STORAGE = (
    ["needs_factor", "donations_factor"],
    ["storage storage_capacity", "storage_kg"],
)
_KEEPING = [
    "use_by best_before expires expiry expiry_date",
    "shelf_life_days",
    "shelf_life_periods",
]
EXTENSIONS: dict[str, list[str]] = {
    "periods": [_PERIOD, _DATE, *_FACTORS, *_STORAGE],
    "scenarios": [_SCENARIO, "probability odds", *_FACTORS],
    "donations": [_ITEM, "amount quantity qty stock", _PERIOD, _DATE, _SCENARIO, _SITE, *_KEEPING],
    "visits": [_HOUSEHOLD, _PERIOD, _DATE, _SCENARIO, "comes attends"],
    "sites": [_SITE, "buys", *_STORAGE],
    "transfers": [
        *("route_id route", "from from_site origin", "to to_site destination"),
        *("cost cost_per_unit", "cost_per_kg", "capacity", "capacity_kg"),
    ],
    "bioavailability": [_ITEM, _NUTRIENT, "factor bioavailability"],
    "absorption": [_NUTRIENT, "intake", "absorbed", "ceiling"],
    "owed": [_HOUSEHOLD, "owed"],
}
# With the first table, the others have these columns too. Without it they are further columns.
_ADDED = {
    "periods": {"items": [*_KEEPING, "spoilage", "bulk"], "requirements": [_PERIOD, _DATE]},
    "scenarios": {"requirements": [_SCENARIO]},
    "sites": {"items": [_SITE, "bulk"], "households": [_SITE], "roster": [_SITE]},
}
NAMES = (*TABLES, *EXTENSIONS)


def columns_of(present: Collection[str]) -> dict[str, list[str]]:
    """For each of these tables."""
    own = {names.split()[0]: columns for names, columns in (TABLES | EXTENSIONS).items()}
    added = [_ADDED[name] for name in _ADDED if name in present]
    return {
        name: columns + [column for more in added for column in more.get(name, [])]
        for name, columns in own.items()
        if name in present
    }
