"""A table of foods, put together from what a reader found, with one warning for each cause."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fbdam_xr.errors import InputError, quote, some_of, warn
from fbdam_xr.nutrition.catalogue import RETINOL_EQUIVALENTS
from fbdam_xr.nutrition.published.allergens import read_allergens
from fbdam_xr.nutrition.published.components import NUTRIENTS
from fbdam_xr.nutrition.published.measures import Measure, best_figures, with_energy

TEXTS = ("code", "name", "brand", "pack_size", "allergens", "ingredients")


@dataclass(frozen=True)
class FoodTable:
    """Every array is by food. Text that the table does not give is empty, and a figure is NaN."""

    name: str
    codes: np.ndarray
    names: np.ndarray
    per_100_g: pd.DataFrame
    """By food and nutrient id, for the nutrients that some food has a figure for."""
    edible: np.ndarray
    """The fraction of the food, as bought, that `per_100_g` describes."""
    pack_sizes: np.ndarray
    allergens: np.ndarray
    """Those declared, traces too, with `;` between. Empty does not mean that there are none."""
    ingredients: np.ndarray


@dataclass
class Foods:
    """What a reader found, by food. `texts` has any of `TEXTS`, and at least a code or a name."""

    texts: dict[str, np.ndarray]
    measures: list[Measure]
    edible: np.ndarray | None = None
    unused: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.texts.values())))

    def text(self, role: str) -> np.ndarray:
        return self.texts.get(role, np.full(len(self), "", object))


def food_table(name: str, foods: Foods) -> FoodTable:
    codes = foods.text("code")
    names = np.array(list(map(_branded, foods.text("name"), foods.text("brand"))), dtype=object)
    measures, odd = _possible(foods.measures, np.where(names == "", codes, names))
    best = with_energy(best_figures(measures, len(foods)))
    known = {key: best[key] for key in (*NUTRIENTS, RETINOL_EQUIVALENTS)}
    known = {key: values for key, values in known.items() if not np.isnan(values).all()}
    if not (known or foods.text("ingredients").any()):
        raise InputError(
            f"{name}: has no food with a figure for any nutrient. Check that it is the whole table."
        )
    allergens, unknown = read_allergens(foods.text("allergens"))
    repeated = pd.unique(codes[pd.Index(codes).duplicated() & (codes != "")])
    for cases, what in (
        (foods.unused, "columns that are not used"),
        (odd, "figures that are not numbers or not possible in 100 g, and so count as unknown"),
        (unknown, "declared allergens that are not understood"),
        (repeated, "codes that stand for more than one food"),
    ):
        if len(cases):
            warn(f"{name}: {what} ({len(cases):,}): {some_of(cases, 3)}.")
    edible = np.full(len(foods), np.nan) if foods.edible is None else foods.edible
    figures, sizes = pd.DataFrame(known, index=range(len(foods))), foods.text("pack_size")
    return FoodTable(
        name, codes, names, figures, edible, sizes, allergens, foods.text("ingredients")
    )


def _branded(name: str, brands: str) -> str:
    brand = brands.partition(",")[0].strip()
    return name if brand.casefold() in name.casefold() else f"{brand} {name}".strip()


def _possible(measures: list[Measure], labels: np.ndarray) -> tuple[list[Measure], list[str]]:
    """Without the figures that cannot be right, and where those were."""
    kept, odd = [], []
    for measure in measures:
        wrong = measure.impossible
        odd += [f"{measure.title} of {quote(label)}" for label in labels[wrong]]
        kept.append(replace(measure, values=np.where(wrong, np.nan, measure.values)))
    return kept, odd
