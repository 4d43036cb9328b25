"""One figure for each food and nutrient, from all the columns that measure it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fbdam_xr.nutrition.catalogue import RETINOL_EQUIVALENTS
from fbdam_xr.nutrition.published.components import COMPONENTS
from fbdam_xr.nutrition.published.headings import ENERGY, LAST_RESORT

_SALT_PER_SODIUM = 2.5
_CAROTENE_PER_RETINOL = {"vitamin_a_ug": 12, RETINOL_EQUIVALENTS: 6}


@dataclass(frozen=True)
class Measure:
    """`values` is by food, per 100 g and in the component's own unit. `title` is for messages."""

    title: str
    component: str
    rank: int
    values: np.ndarray

    @property
    def impossible(self) -> np.ndarray:
        return (self.values < 0) | (self.values > COMPONENTS[self.component].most)


def best_figures(measures: Iterable[Measure], foods: int) -> dict[str, np.ndarray]:
    """By component. Each food's gap is filled from the next best measure."""
    best = {component: np.full(foods, np.nan) for component in COMPONENTS}

    def fill(component: str, values: np.ndarray) -> None:
        np.copyto(best[component], values, where=np.isnan(best[component]))

    ranked = sorted(measures, key=lambda measure: measure.rank)
    for measure in ranked:
        if measure.rank < LAST_RESORT:
            fill(measure.component, measure.values)
    fill("fibre_g", best["nsp_g"])
    fill("sodium_mg", best["salt_g"] * 1000 / _SALT_PER_SODIUM)
    activity, retinol = best["vitamin_a_ug"].copy(), best["retinol_ug"]
    best[RETINOL_EQUIVALENTS] = 2 * activity - np.minimum(retinol, activity)
    for name, per_retinol in _CAROTENE_PER_RETINOL.items():
        parts = np.array([retinol, best["carotene_ug"] / per_retinol])
        total = np.nansum(parts, axis=0)
        # That a carrot has no retinol says nothing of its vitamin A.
        fill(name, np.where((total > 0) | ~np.isnan(parts).any(axis=0), total, np.nan))
    for measure in ranked:
        if measure.rank >= LAST_RESORT:
            fill(measure.component, measure.values)
    fill(RETINOL_EQUIVALENTS, best["vitamin_a_ug"])
    fill("carbohydrate_g", best["carbohydrate_by_difference_g"])
    return best


def with_energy(best: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Where it is missing, by the factors of Regulation (EU) 1169/2011, Annex XIV."""
    fibre, alcohol, polyols, acids = (
        np.nan_to_num(best[name])
        for name in ("fibre_g", "alcohol_g", "polyols_g", "organic_acids_g")
    )
    carbohydrate = best["carbohydrate_g"]
    includes_fibre = carbohydrate == best["carbohydrate_by_difference_g"]
    rest = np.maximum(carbohydrate - fibre * includes_fibre - polyols, 0)
    energy = 4 * (best["protein_g"] + rest) + 9 * best["fat_g"]
    energy += 2 * fibre + 7 * alcohol + 2.4 * polyols + 3 * acids
    energy[energy > COMPONENTS[ENERGY].most] = np.nan
    return best | {ENERGY: np.where(np.isnan(best[ENERGY]), energy, best[ENERGY])}
