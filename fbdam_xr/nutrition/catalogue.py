"""The foods and other goods that we ship. scripts/build_catalogue.py derives the table."""

import csv
import math
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition import DATA
from fbdam_xr.nutrition.sizes import UK_PINT_ML, US_PINT_ML, Size, split_size

NON_FOOD = "non-food"
# An item with figures of its own takes the rest from one of these by its id alone, as it always
# has. For the later foods that would change the nutrients of a case that works today.
FIRST_RELEASE = 40
RETINOL_EQUIVALENTS = "retinol_equivalents_ug"  # vitamin A as EFSA counts it
_AMERICAN_PINTS = (
    "half_and_half",
    "whipping_cream",
    "sour_cream",
    "buttermilk",
    "liquid_creamer",
    "eggnog",
)
_DRY_CUP_G = 120  # where USDA gives none
# In 100 g once it is boiled, from USDA's entries for cooked pasta, rice, quinoa and lentils.
_COOKED_KCAL = {"pasta": 158, "spaghetti": 158, "noodles": 138, "rice": 130}
_OTHER_COOKED_KCAL = 120


@dataclass(frozen=True)
class Food:
    """`per_100_g` is of the edible part, and empty for what is not food."""

    id: str
    position: int
    group: str
    form: str
    name_us: str
    name_uk: str
    other_names: tuple[str, ...]
    brands: tuple[str, ...]
    flavoured: bool  # other foods in its name are only its flavour, as with soup
    plain: bool  # it has about one ingredient, whoever makes it
    edible: float
    density: float
    piece_g: float
    cup_g: float
    packs: tuple[str, ...]
    cooking: str
    tags: frozenset[str]
    per_100_g: dict[str, float]
    added: dict[str, float]  # of that, by fortification in the US

    def __hash__(self) -> int:
        return self.position

    @property
    def is_food(self) -> bool:
        return bool(self.per_100_g)

    @property
    def is_sold_metric(self) -> bool:
        return not self.packs[0].endswith(("oz", "lb"))

    @property
    def unfortified(self) -> dict[str, float]:
        pairs = self.per_100_g.items()
        return {name: max(round(value - self.added.get(name, 0), 6), 0) for name, value in pairs}

    def cooked(self) -> "Food":
        """Of a dry grain or pulse, which takes up water."""
        kcal = _COOKED_KCAL.get(self.id.split("_")[-1], _OTHER_COOKED_KCAL)
        part = kcal / self.per_100_g["energy_kcal"]
        per_100_g, added = (
            {name: part * value for name, value in figures.items()}
            for figures in (self.per_100_g, self.added)
        )
        return replace(
            self,
            name_us=f"{self.name_us}, cooked",
            name_uk=f"{self.name_uk}, cooked",
            form="ambient",
            cooking="none",
            plain=False,
            per_100_g=per_100_g,
            added=added,
        )

    @cached_property
    def packs_g(self) -> list[float]:
        sizes = (split_size(pack)[0] for pack in self.packs)
        return [grams(size, self) * size.times for size in sizes if size.unit]


def grams(size: Size, food: Food | None) -> float:
    """Of the size's amount alone. Without a density, a litre is a kilogram."""
    if size.can_cups and food and food.form in ("dried", "ambient") and not food.density > 0:
        return size.can_cups * (food.cup_g or _DRY_CUP_G)
    if size.unit in ("g", ""):
        return size.amount
    # Milk and beer come in British pints; berries and ice cream in American ones.
    is_american = food and (food.form in ("fresh", "frozen") or food.id in _AMERICAN_PINTS)
    pint = US_PINT_ML if is_american else UK_PINT_ML
    millilitres = size.amount * (pint if size.unit == "pint" else 1)
    return millilitres * (food.density if food and food.density > 0 else 1)


@cache
def catalogue() -> dict[str, Food]:
    with (DATA / "foods.csv").open(encoding="utf-8", newline="") as file:
        return {row["food"]: _food(at, row) for at, row in enumerate(csv.DictReader(file))}


def nutrient_ids() -> list[str]:
    figures = next(iter(catalogue().values())).per_100_g
    return [name for name in figures if name != RETINOL_EQUIVALENTS]


@lru_cache(maxsize=20_000)
def by_id(name: str) -> Food | None:
    """In any letter case or spacing, singular or plural."""
    return _by_key().get(squeezed(name).removesuffix("s"))


@cache
def _by_key() -> dict[str, Food]:
    return {squeezed(food.id).removesuffix("s"): food for food in reversed(catalogue().values())}


def _food(position: int, row: dict[str, str]) -> Food:
    def listed(column: str) -> tuple[str, ...]:
        return tuple(filter(None, map(str.strip, row[column].split(";"))))

    nutrients = list(row)[list(row).index("energy_kcal") :] if row["usda_ndb"] else []
    return Food(
        id=row["food"],
        position=position,
        group=row["group"],
        form=row["form"],
        name_us=row["name_us"],
        name_uk=row["name_uk"],
        other_names=listed("other_names"),
        brands=listed("brands"),
        flavoured=row["flavoured"] == "yes",
        plain=row["plain"] == "yes",
        edible=float(row["edible"] or 1),
        density=float(row["density"] or math.nan),
        piece_g=float(row["piece_g"] or math.nan),
        cup_g=float(row["cup_g"] or 0),
        packs=listed("packs"),
        cooking=row["cooking"],
        tags=frozenset(listed("tags")),
        per_100_g={name: float(row[name] or math.nan) for name in nutrients},
        added={pair.split("=")[0]: float(pair.split("=")[1]) for pair in listed("added")},
    )
