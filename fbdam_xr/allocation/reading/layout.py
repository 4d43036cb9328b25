"""The allocation tables and their columns, each as `fbdam_xr.files.headings.Names` describes."""

from collections.abc import Collection

from fbdam_xr.allocation.reading import intakes

PER_UNIT, PER_100_G = "item_nutrients", "nutrients_per_100g"
BOUNDS, LIMITS, MATCHES = "household_item_bounds", "nutrient_limits", "matches"

_ITEM, _NUTRIENT, _HOUSEHOLD = "item_id item", "nutrient_id nutrient", "household_id household"
_EXCLUSIONS, _MEMBERS = "exclusions exclusion exclude excludes", "members size household_size"
_ALLERGIES = "allergies allergy allergens"
_CONTENT = [_ITEM, _NUTRIENT, "qty_per_unit", "qty_per_100g per_100g"]

# What a pantry's own sheets call these columns.
_PRODUCT = (
    "(product|item|food|stock)(name|item)?s? (product|item|food)?desc(ription)? name "
    "article|commodity|goods|what "
    "(product|item)(id|code|no|number) sku barcode upc ean code"
)
_COUNT = (
    "(qty|quantity|units|count|amount|stock|cases|number|no)?"
    "(onhand|instock|available|remaining|left) "
    "(current|closing|total)(stock|qty|quantity|count) "
    "(stock|inventory)(level|count|qty|quantity)? "
    "(qty|quantity|count|amount)(of)?(units?|packs?|tins|cans|items|cases?|kgs?|lbs?|each)? "
    "(no|number)(of)?(units|packs|tins|cans|items) balance|qoh|howmany|units|packs|cases|tins|cans "
    "(cases|qty|quantity|units)(ordered|received|delivered|shipped) "
    "(weight)?(lbs|pounds|kg|kilos) number"
)
_ID = "(id|no|nr|num|number|ref|reference|code|key)"
_FAMILY = (
    f"(hh|household|family|case){_ID}|hh|family "
    f"(client|guest|neighbou?r|customer|recipient|beneficiary|voucher|referral|card){_ID} "
    f"client|guest|neighbou?r|recipient|beneficiary id|ref|reference|refno|idno|idnumber "
    "(household|family|client)name|headofhousehold name|fullname|surname|lastname no"
)
_IN_IT = "(inthe|in|of)?(hh|household|family|home|house)"
_SIZE = (
    f"(hh|household|family|party)(size|members|total|count) size{_IN_IT} "
    f"(total|no|num|number|howmany)?(of)?(people|persons|individuals|members)?"
    f"{_IN_IT}(members|size)? "
    "(total|no|num|number)(of)?(people|persons|individuals|members|size)|persons|individuals"
)

TABLES: dict[str, list[str]] = {
    "items stock": [
        f"{_ITEM} | {_PRODUCT}",
        f"stock | {_COUNT}",
        "cost price | (unit|pack)(cost|price) (cost|price)(each|perunit|perpack)",
        "divisible",
    ],
    MATCHES: [
        "product item",
        "food",
        *("pack_weight", "tags", "allergens", "ingredients"),
        "checked",
        "suggested",
    ],
    "nutrients": [_NUTRIENT, "daily_limit limit"],
    "households": [
        f"{_HOUSEHOLD} | {_FAMILY}",
        f"{_MEMBERS} | {_SIZE}",
        "fairshare_weight",
        _EXCLUSIONS,
        _ALLERGIES,
        "dietary_requirements",
    ],
    "roster people": [
        f"{_HOUSEHOLD} | {_FAMILY}",
        "age age_years | ageiny(ea)?rs|ageyrs (applicant|client|head|hoh)s?age "
        "ageof(applicant|client|head.*)",
        "birth_date date_of_birth dob birthday born | (applicant|client|head)s?(dob|dateofbirth)",
        "sex gender m_f | (applicant|client|head)s?(sex|gender) (sex|gender)(mf|code)",
        "pregnant pregnancy is_pregnant",
        "breastfeeding lactating is_breastfeeding",
        "group age_group | age(band|range|bracket|category)",
        "count people number",
        f"{_MEMBERS} total | {_SIZE}",
        "fairshare_weight",
        _EXCLUSIONS,
        _ALLERGIES,
        "dietary_requirements diet dietary_needs",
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
# Whatever a date on food is called, the kind of food decides what it means.
DATED = (
    "(date)?(useby|usebefore|best(before|by|ifusedby)|bb[de]?|sellby|good(until|till|thru)|"
    "exp(iry|ires|iration|ire)?)(date|end|on|dt)?"
)
_KEEPING = [
    "use_by best_before best_by expires expiry expiry_date expiration expiration_date | " + DATED,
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
