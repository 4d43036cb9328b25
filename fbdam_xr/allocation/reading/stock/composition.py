"""What is in one unit of each item: from the user's own figures, and from its food."""

from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading.layout import MATCHES, PER_100_G, PER_UNIT
from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.allocation.reading.stock.corrections import Corrections, read_corrections
from fbdam_xr.allocation.reading.stock.foods import Product
from fbdam_xr.allocation.reading.stock.products import read_products
from fbdam_xr.common.units import factor, is_per_100_g, split_name
from fbdam_xr.errors import quote
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis
from fbdam_xr.nutrition.catalogue import RETINOL_EQUIVALENTS, nutrient_ids
from fbdam_xr.nutrition.lookup import FoodIndex
from fbdam_xr.nutrition.published import read_food_table

SALT_PER_SODIUM = 2.5


@dataclass
class Composition:
    """`content` is by nutrient and item, with NaN where nothing is known."""

    content: np.ndarray
    products: list[Product]
    pack_g: np.ndarray
    without_figures: np.ndarray  # the items that count as nothing: non-food, unmatched or unweighed
    corrections: Corrections

    def per_unit(self, name: str, nutrients: Nutrients) -> np.ndarray:
        """Also of a nutrient that is not in the plan."""
        figures = [p.per_100_g.get(name, np.nan) * p.edible * p.grams / 100 for p in self.products]
        at = nutrients.find(name)
        if at < 0 or not (scale := factor(nutrients.units[at], split_name(name)[1])):
            return np.array(figures)
        return np.where(self.unknown, np.nan, self.content[at] * scale)

    @property
    def unknown(self) -> np.ndarray:
        """The items with no figures that may be food."""
        return self.without_figures & [not p.food or p.food.is_food for p in self.products]


def read_composition(
    tables: dict[str, Table], item_axis: Axis, nutrients: Nutrients, policy: Policy
) -> Composition:
    items = tables["items"]
    per_unit, per_100_g, listed = _own_figures(tables, item_axis, nutrients)
    has_own = np.asarray(listed.any(axis=0))
    index = FoodIndex(read_food_table(policy.foods, policy.read)) if policy.foods else None
    corrections = read_corrections(tables.get(MATCHES))
    products = read_products(
        items, tables.get(MATCHES), corrections, index, has_own, as_typed=PER_UNIT not in tables
    )
    grams = np.array([product.grams for product in products])
    _add_foods(items, products, nutrients, per_100_g, listed, str(policy.intakes or ""))
    items.report(
        np.isnan(grams) & has_own & ~np.isnan(per_100_g).all(axis=0),
        lambda _: (
            "its nutrients are per 100 g, and it has no pack weight. Enter one under "
            "pack_g, or make its unit kg."
        ),
    )
    content = np.where(np.isnan(per_unit), per_100_g * grams / 100, per_unit)
    nothing = np.isnan(content).all(axis=0) & np.array(
        [p.certainty is not None for p in products], bool
    )
    known = np.asarray(~np.isnan(content).all(axis=1))
    if not known.any():
        known[[at for name in nutrient_ids() if (at := nutrients.find(name)) >= 0]] = True
    content[np.ix_(known, nothing)] = 0.0
    return Composition(content, products, grams, nothing, corrections)


def _own_figures(
    tables: dict[str, Table], item_axis: Axis, nutrients: Nutrients
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Per unit, per 100 g, and which cells the tables fill."""
    items = tables["items"]
    per_unit, per_100_g = np.full((2, len(nutrients.labels), len(items)), np.nan)
    listed = np.zeros(per_unit.shape, dtype=bool)
    for name in (PER_UNIT, PER_100_G):
        if (table := tables.get(name)) is None:
            continue
        by_weight = _is_by_weight(table, default=name == PER_100_G)
        column = "qty_per_100g" if by_weight else "qty_per_unit"
        values, given = nutrients.read(table, item_axis, column)
        items.report(
            (given & listed).any(axis=0),
            lambda _: f"has the same nutrient in both {PER_UNIT} and {PER_100_G}. Keep one.",
        )
        (per_100_g if by_weight else per_unit)[given] = values[given]
        listed |= given
    return per_unit, per_100_g, listed


def _is_by_weight(table: Table, *, default: bool) -> bool:
    if "qty_per_unit" in table and "qty_per_100g" in table:
        table.problems.add(table.name, "has both qty_per_unit and qty_per_100g. Keep one.")
    if "qty_per_unit" in table or "qty_per_100g" in table:
        return "qty_per_100g" in table
    marked = {is_per_100_g(h) for h in table.headings.values() if split_name(h)[1]}
    if len(marked) > 1 and not default:
        table.problems.add(
            table.name, f"only some columns are per 100 g. Move them to {PER_100_G}."
        )
    return default or True in marked


def figure_of(product: Product, name: str, intakes: str) -> float:
    """In 100 g of its edible part, measured as those `intakes` measure the need."""
    if name == "salt_g":
        return product.per_100_g.get("sodium_mg", np.nan) * SALT_PER_SODIUM / 1000
    is_efsa = name == "vitamin_a_ug" and intakes.lower() in ("efsa", "efsa.csv")
    return product.per_100_g.get(RETINOL_EQUIVALENTS if is_efsa else name, np.nan)


def _add_foods(
    items: Table,
    products: list[Product],
    nutrients: Nutrients,
    per_100_g: np.ndarray,
    listed: np.ndarray,
    intakes: str,
) -> None:
    """Fill what the user's tables leave out. The result is per 100 g as bought."""
    own, edible = listed.any(axis=0), np.array([product.edible for product in products])
    stated_edible = np.array([product.edible_is_stated for product in products], dtype=bool)
    per_100_g[:, stated_edible] *= edible[stated_edible]
    is_named = items.text("food") != ""
    for name in {*(name for product in products for name in product.per_100_g), "salt_g"}:
        if (at := nutrients.find(name)) < 0:
            continue
        figures = np.array([figure_of(product, name, intakes) for product in products])
        # A gap in the user's own row means none, unless the item names our food.
        wanted = ~np.isnan(figures) & ~listed[at] & (is_named | ~own | ~listed[at].any())
        scale = factor(split_name(name)[1], nutrients.units[at])
        if scale is None and wanted.any():
            items.problems.add(
                nutrients.defined_in,
                f"our foods have {name}, which cannot be converted to the unit of "
                f"{quote(nutrients.labels[at])}. Give it the unit {split_name(name)[1]}.",
            )
        per_100_g[at, wanted] = (figures * edible)[wanted] * (scale or 1.0)
