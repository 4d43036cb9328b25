"""The columns of a composition table that describe a food and are not nutrients."""

import re
from functools import lru_cache

from fbdam_xr.nutrition.published.headings import plain_words

# For each role, patterns for a heading with no spaces, the best first.
_ROLES = {
    "code": "foodcode publicfoodkey alimcode ndb(no|number)? code barcode gtin(upc)? ean upc fdcid "
    "food(id|key|number|no) (item|product)(id|code) sku id key",
    "name": "alimnomeng? (food|product)?name(en|eng|english)|englishname foodname productname name "
    "longdesc (main)?fooddescription food(item)? product item description shrtdesc alimnomfr "
    "aliment|nom productname[a-z]{2} genericname(en)? genericname[a-z]{2}",
    "brand": "brandname brands? brandowner",
    "pack_size": "packageweight pack(size|weight) netweight quantity",
    "allergens": "(allergens?|traces)(tags|en)?|(may)?contains?",
    "ingredients": "ingredientstexten ingredients?(text|list|statement)?",
    "edible": "edible(part|portion|proportion|fraction|conversionfactor)?(pct|percent)?",
    "refuse": "(percent)?(refuse|waste|inediblepart)(pct|percent)?",
    "language": "lc|lang",
    "basis": "nutritiondataper",
    "serving": "(serving|portion)(size|weight)?g?",
}
_PATTERNS = [
    (role, rank, re.compile(pattern))
    for role, patterns in _ROLES.items()
    for rank, pattern in enumerate(patterns.split())
]


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int]:
    """The role, or nothing, and the heading's rank among those that can have it."""
    key = plain_words(heading).replace(" ", "")
    return next(((role, rank) for role, rank, p in _PATTERNS if p.fullmatch(key)), ("", 0))


def is_label(heading: str) -> bool:
    return role_of(heading)[0] in ("code", "name")
