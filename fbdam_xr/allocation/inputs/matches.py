"""What the inputs record of each product's match, and the warnings that follow from it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import attribute_of, names_of
from fbdam_xr.arguments import argument
from fbdam_xr.errors import quote, some_of

MATCH, FOOD, FOOD_NAME, CONTAINS = "match", "matched_food", "matched_name", "contains"
KIND = "kind_of_food"  # the catalogue's food, where the figures are a published table's
CONTENTS_FROM, FREE_OF = "contents_from", "free_of"
CORRECTIONS = "corrections"  # an attribute: JSON of the sheet of matches, for what is carried over
WEIGHT_FROM, USUAL_PACK, NO_WEIGHT = "weight_from", "usual pack", "unknown"
STATED, IN_NAME = "stated", "name"
ANYTHING = "unknown"  # under `contains`
_MOST_NAMED = 500


def recorded(data: xr.Dataset, column: str) -> np.ndarray:
    """By item, and empty where nothing was matched."""
    found = attribute_of(data, "item", column)
    return np.full(data.sizes["item"], "", dtype=object) if found is None else found.values


def about_products(inputs: xr.Dataset, remedy: str = "") -> Iterator[str]:
    names = np.array(names_of(inputs, "item"), dtype=object)

    def named(which: np.ndarray) -> str:
        return some_of(list(map(quote, names[which])), _MOST_NAMED)

    certainty, weight = recorded(inputs, MATCH), recorded(inputs, WEIGHT_FROM)
    remedy = remedy or f"Correct them with {argument('fx.matches')}."
    if (unmatched := certainty == "none").any():
        yield (
            "These products are not matched to a food, so they count for no nutrients, and with no "
            f"label they go to no household with an allergy or a diet: {named(unmatched)}. "
            f"{remedy}"
        )
    if (unsure := (certainty == "unsure") & (recorded(inputs, CONTENTS_FROM) == "unknown")).any():
        yield (
            "We are not sure what these are, so with no label they are kept from households with "
            f"an allergy or a diet: {named(unsure)}. {remedy}"
        )
    if (unweighed := weight == NO_WEIGHT).any():
        yield (
            f"These have no weight, so they are shared out but count for no nutrients: "
            f"{named(unweighed)}. Add the weight of one to the name, or count them like 25 kg."
        )
    if (assumed := weight == USUAL_PACK).any():
        grams = inputs.pack_g.values[assumed] if "pack_g" in inputs else []
        packs = [f"{quote(n)} {g:,.0f} g" for n, g in zip(names[assumed], grams, strict=False)]
        yield (
            f"These have no size, so a usual pack is assumed: {some_of(packs, _MOST_NAMED)}. If "
            "that is wrong, add the size to the name."
        )
