"""Which food a product is: the one that the user names, a published table's, or the catalogue's."""

import math
import re
from dataclasses import dataclass, field, replace

from fbdam_xr.errors import did_you_mean, quote
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition.catalogue import (
    FIRST_RELEASE,
    NON_FOOD,
    RETINOL_EQUIVALENTS,
    Food,
    by_id,
    catalogue,
)
from fbdam_xr.nutrition.contents import Basis, Contents
from fbdam_xr.nutrition.lookup import FoodIndex, is_barcode
from fbdam_xr.nutrition.matching import Certainty, Match, as_named, match, pet_food_in
from fbdam_xr.nutrition.sizes import Size
from fbdam_xr.nutrition.typed_tags import joined

_NO_FOOD = ("none", "unknown", "nomatch")
_TIN, _BAG = re.compile("(?i)(can|tin)s?"), re.compile("(?i)(bag|sack)s?")
_CLEAR = (Certainty.SURE, Certainty.LIKELY)


@dataclass
class Product:
    """`certainty` is None for an item that only its own figures describe.

    `guess` is what it holds by its name. `tags`, `allergens` and `ingredients` are as typed.
    """

    food: Food | None = None
    certainty: Certainty | None = None
    food_id: str = ""
    food_name: str = ""
    per_100_g: dict[str, float] = field(default_factory=dict)
    edible: float = 1.0
    edible_is_stated: bool = False
    guess: Contents = field(default_factory=Contents)
    tags: str = ""
    allergens: str = ""
    ingredients: str = ""
    is_from_table: bool = False
    pack_size: str = ""  # as that table has it
    stated_size: str = ""  # in a column, or in the sheet of matches
    grams: float = math.nan
    weight_from: str = ""
    packs_in_case: float = 1.0


@dataclass(frozen=True)
class Description:
    """What a row of stock says of its product. `name` is its `label`, unless that is a code."""

    label: str
    name: str
    code: str
    category: str
    size: Size
    unit: str = ""
    is_american: bool = False


def named(food: str, row: Description, index: FoodIndex | None) -> Product | None:
    """The food that the user names, by a code, an id or any of its names."""
    if squeezed(food) in _NO_FOOD:
        return _from_catalogue(Match(), row)
    if squeezed(food) == squeezed(NON_FOOD):
        guess = Contents(basis=Basis.NOT_FOOD)
        return Product(None, Certainty.GIVEN, NON_FOOD, "Not food", guess=guess)
    if index and (at := index.exactly(food)) is not None:
        return _from_table(index, at, row, match(row.name, row.size), Certainty.GIVEN)
    found = match(food, row.size)
    ours = by_id(food) or (found.food and found.certainty in _CLEAR and by_id(found.food.id))
    if not ours:
        return None
    return _from_catalogue(as_named(ours, f"{row.name}, {food.replace('_', ' ')}"), row)


def confirmed(product: Product, row: Description) -> Product:
    """A tick beside our match says that it is that kind of food, and nothing of its recipe."""
    own = _by_name(row).contents(row.name, row.unit)
    if own.is_certain or not product.guess.is_certain:
        return product
    basis = Basis.UNKNOWN if product.guess.basis == Basis.NOT_FOOD else Basis.TYPICAL
    return replace(product, guess=replace(product.guess, basis=basis))


def with_label_from(index: FoodIndex, row: Description, product: Product) -> Product:
    """Only a barcode says that the table's label is this product's."""
    given = product.certainty == Certainty.GIVEN
    codes = filter(is_barcode, (row.code, row.label, product.food_id if given else ""))
    if (at := next((at for c in codes if (at := index.exactly(c)) is not None), None)) is None:
        return product
    label = joined(product.ingredients, index.table.ingredients[at])
    return replace(product, ingredients=label, allergens=_with_declared(product, index, at))


def not_known(food: str, index: FoodIndex | None) -> str:
    where = f" or in {index.table.name}" if index else ""
    cause = f"{quote(food)} is not one of the foods that we have figures for{where}."
    remedy = (
        f"Name the nearest under `food`, write `{NON_FOOD}`, or add its figures to a table "
        "nutrients_per_100g."
    )
    return " ".join(filter(None, [cause, did_you_mean(food, catalogue(), ""), remedy]))


def matched(row: Description, index: FoodIndex | None) -> Product:
    found = _by_first_id(row) or _by_name(row)
    return (index and _looked_up(index, row, found)) or _from_catalogue(found, row)


def beside_own_figures(row: Description) -> Product:
    """A match by name gives it the weight of a piece, and never figures."""
    if found := _by_first_id(row):
        return _from_catalogue(found, row)
    found = _by_name(row)
    return Product(found.food) if found.certainty in _CLEAR else Product()


def _by_first_id(row: Description) -> Match | None:
    if (food := by_id(row.label)) is None or food.position >= FIRST_RELEASE:
        return None
    if pet_food_in(row.category):
        return None
    if (_TIN if food.form != "tinned" else _BAG).fullmatch(row.unit):
        return None
    return replace(as_named(food, row.name), certainty=Certainty.SURE)


def _by_name(row: Description) -> Match:
    is_tinned = _TIN.fullmatch(row.unit)
    category = f"{row.category} tinned" if is_tinned else row.category
    matches = (match(text, row.size, category) for text in dict.fromkeys([row.name, row.label]))
    found = next((each for each in matches if each.food), Match())
    if _BAG.fullmatch(row.unit) and found.food and found.food.form == "tinned":
        form = "dried" if found.food.group == "pulses" else "frozen"
        other = match(f"{form} {row.name}", row.size, row.category)
        return other if other.food and other.food.group == found.food.group else found
    return found


def _looked_up(index: FoodIndex, row: Description, found: Match) -> Product | None:
    for key in (row.code, row.label, row.name):
        if (at := index.exactly(key)) is not None:
            # The table's own name says more than our match of the same words.
            has_own_name = key not in (index.table.names[at], row.name)
            return _from_table(index, at, row, found if has_own_name else Match(), Certainty.SURE)
    if found.food and not found.food.is_food:
        return None
    if (at := index.nearest(row.name, found.food)) is None:
        return None
    product = _from_table(index, at, row, found, Certainty.LIKELY)
    if found.food and math.isnan(index.table.edible[at]):
        product.edible = found.food.edible
    return product


def _from_table(
    index: FoodIndex, at: int, row: Description, found: Match, certainty: Certainty
) -> Product:
    """The catalogue's match fills the gaps in the table's figures, and says what it holds."""
    table = index.table
    ours = found if _is_clear_food(found) else match(table.names[at] or row.name)
    is_own_match = ours is found or row.name == table.names[at]
    usual = _from_catalogue(ours if ours.food and ours.food.is_food else Match(), row)
    product = replace(
        usual,
        certainty=certainty,
        food_id=table.codes[at] or table.names[at],
        food_name=table.names[at],
        per_100_g=usual.per_100_g if is_own_match and _is_clear_food(ours) else {},
        edible=1.0 if math.isnan(table.edible[at]) else table.edible[at],
        is_from_table=True,
        pack_size=table.pack_sizes[at],
    )
    figures = index.figures(at)
    if "vitamin_a_ug" in figures:
        product.per_100_g = product.per_100_g | {RETINOL_EQUIVALENTS: figures["vitamin_a_ug"]}
    product.per_100_g = product.per_100_g | figures
    product.allergens = _with_declared(product, index, at)
    return product


def _with_declared(product: Product, index: FoodIndex, at: int) -> str:
    """A table's list may be incomplete, so it only adds."""
    declared = index.table.allergens[at].replace(";", ", ").replace("_", " ")
    return joined(product.allergens, declared and f"may contain {declared}")


def _is_clear_food(found: Match) -> bool:
    return found.food is not None and found.food.is_food and found.certainty in _CLEAR


def _from_catalogue(found: Match, row: Description) -> Product:
    guess = found.contents(row.name, row.unit)
    if (food := found.food) is None:
        return Product(certainty=Certainty.NONE, guess=guess)
    is_fortified = row.is_american or re.search("(?i)(?<!un)(fortified|enriched)", row.name)
    return Product(
        food=food,
        certainty=found.certainty,
        food_id=food.id,
        food_name=food.name_us if row.is_american else food.name_uk,
        per_100_g=food.per_100_g if is_fortified else food.unfortified,
        edible=food.edible,
        guess=guess,
    )
