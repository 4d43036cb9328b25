"""Whether an unread column of a stock sheet could change what is on the shelf, or in a pack."""

import datetime
import re

import numpy as np
import pandas as pd

from fbdam_xr.allocation.reading.questions import Doubt, Evidence
from fbdam_xr.allocation.reading.stock import movements
from fbdam_xr.allocation.reading.stock.pack_columns import of_packs
from fbdam_xr.errors import quote
from fbdam_xr.files.grid import Column
from fbdam_xr.files.headings import IGNORE
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.sizes import split_size
from fbdam_xr.nutrition.typed_tags import joined, typed_tags

# The words of headings.
_HARMLESS = (
    "id code sku no number ref lot batch bin aisle shelf rack bay row location donor source vendor "
    "supplier brand manufacturer store program programme by name url image photo link min minimum "
    "max maximum reorder par threshold target goal limit price cost value fee fmv serving "
    "calorie kcal temp temperature"
)
_OTHER_DATES = (
    "received receipt donated donation added arrived arrival delivered delivery purchased purchase "
    "bought created updated modified entered entry filled packed counted checked timestamp order "
    "ordered in stocked logged scanned inventory audit last acquired manufactured production"
)
_AMOUNTS = "qty quantity count amount case unit pack each loose pallet box total extra ct pk stock"
_EXPIRY = "exp expiry expire expiration best bb bbd bbe sell life keep spoil spoilage"
_LABEL = re.compile(
    r"\b(?:may contain|traces? of|allerg|contains? (?:tree )?(?:nut|peanut|milk|egg|soy|wheat|"
    r"gluten|fish|shellfish|sesame|dairy|pork))"
)
_UNIT = re.compile(r"(?i)(?:case|cs|lb|pound|kg|each|ea|can|tin|bag|box|jar|dozen|oz|pack)(?:e?s)?")


def about_stock(column: Evidence) -> Doubt | None:
    if column.has(_LABEL) or column.says("allergen allergy allergies"):
        return "say what a product holds", "may_contain"
    if _dates_stocktakes(column):
        return "date stocktakes, of which the last counts (for deliveries, `received`)", "stocktake"
    if column.dates or (column.says(_EXPIRY) and column.mostly(re.compile(r"\d[/-]\d").search)):
        is_past = max(column.dates, default=datetime.date.max) <= datetime.date.today()
        if not column.says(_EXPIRY) and (column.says(_OTHER_DATES) or column.table.of("movement")):
            return None
        if is_past and not column.says(_EXPIRY):
            return "say when each came, and not when it expires (`use_by`)", "received"
        return "say when each expires", "use_by"
    if "shelf_life_days" in column.table.layout.specs and column.says(_EXPIRY):
        return "say how long each keeps", "shelf_life_days"
    if column.says(_EXPIRY) and len(column.numbers) and column.numbers.min() > 1990:
        return "say in which year each expires", "use_by"
    if (
        column.says("exp expiry expiration bb best")
        and column.says("month")
        and column.numbers.any()
    ):
        return "say when each expires. If so, put month and year in one column, like 3/2027", IGNORE
    if column.says(_HARMLESS):
        return None
    if doubt := column.near_miss():
        return doubt
    if "size" not in column.table.layout.specs:  # in the full tables, the figures are all given
        return None
    if len(column.numbers):
        is_amount = column.says(_AMOUNTS) and not movements.is_net(column.table)
        if not (is_amount and column.numbers.any()) or column.words >= {"per", "pallet"}:
            return None
        if counted := column.table.headings.get("stock"):
            return f"count stock too. If so, add it to {quote(counted)}, in that unit", IGNORE
        return "say how many there are", "stock"
    if "unit" not in column.table and column.mostly(_UNIT.fullmatch):
        return "say what is counted", "unit"
    if column.mostly(lambda cell: split_size(cell)[0].unit and len(split_size(cell)[1]) < 5):
        has_size = any(name in column.table for name in ("pack_weight", "size"))
        return None if has_size else ("say how large each pack is", "pack_weight")
    return None


def same_products(table: Table) -> list[np.ndarray]:
    """Rows that agree in all of these count the same packs."""
    return list(map(table.text, ["item_id", "site_id", "location", *of_packs(table)]))


def _dates_stocktakes(column: Evidence) -> bool:
    table, is_of_counts = column.table, column.says("stocktake counted inventory audit")
    is_time = column.says("week wk month date") or (is_of_counts and column.dates)
    has_donors = any(re.search("donor|donated|source|supplier", c) for c in table.columns)
    is_of_arrivals = column.says(_OTHER_DATES) or (has_donors and not movements.is_net(table))
    is_other = column.says(f"{_EXPIRY} last per") or (is_of_arrivals and not is_of_counts)
    is_ahead = max(column.dates, default=datetime.date.min) > datetime.date.today()
    is_settled = (
        "stocktake" not in table.layout.specs or table.of("stocktake") or table.of("movement")
    )
    if not is_time or is_other or is_ahead or is_settled:
        return False
    return pd.Series(column.cells.text).groupby(same_products(table)).nunique().max() > 1


def read_ticked_tags(table: Table) -> None:
    """A yes under `Contains nuts`, `Gluten free` or `Halal` is that tag.

    An unsure answer takes the safe side: it has the nuts and the gluten, and is not halal.
    """
    for column in (c for c in table.unread if table.ticks(c)[0].any() or not table.has_figures(c)):
        tag = re.sub(r"(?i)^(is|has|(may[ _])?contains?)[ _]|\?", "", table.wording(column)).strip()
        has, lacks = typed_tags(tag)
        if (words := has | lacks) and words <= (diets.ALLERGENS | diets.MEATS | diets.DIETS.keys()):
            yes, no = table.ticks(column)
            is_denied = ~np.isin(table.text(column), ["", "-", "n/a", "N/A"])
            otherwise = np.where(is_denied, ", ".join(sorted(lacks)), "")
            ticked = np.where(~no if has - diets.DIETS.keys() else yes, tag, otherwise)
            tags = list(map(joined, table.text("tags"), ticked.tolist()))
            table.put("tags", Column.of(np.array(tags, dtype=object)))
            table.claim("tags", "tags", kept=True)
            table.claim(column, "tags", kept=True)
