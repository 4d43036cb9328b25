"""An order sheet for each agency, in the columns that a pantry's stock sheet has."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, contents, matches, products
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.nutrition.matching import Certainty

_AS_THEY_ARE = (*contents.TYPED, "barcode", "category", products.ONLY_FOR, products.FIRST_FOR)


def order_sheets(visits: xr.Dataset) -> dict[str, pd.DataFrame]:
    """By a name that is fit for a file. `visits` has a `household` for each delivery."""
    shelf, found, seen = _products(visits), {}, Counter[str]()
    when = [visits[f"visit {d}"].values for d in axes.HAND_OUT if f"visit {d}" in visits.coords]
    for at, labels in enumerate(zip(visits.household.values, *when, strict=True)):
        amounts = visits.allocation.values[:, at]
        order = shelf.assign(qty=pd.Series(amounts.round(9)).convert_dtypes())[amounts > 0]
        name = re.sub(r"[^\w-]+", "_", " ".join(labels))[:100]
        seen[name.casefold()] += 1  # some disks do not tell capitals apart
        name += f" ({seen[name.casefold()]})" if seen[name.casefold()] > 1 else ""
        is_used = [c in ("product", "qty") or order[c].any() for c in order]
        found[name] = order.loc[:, is_used]
    return found


def _products(run: xr.Dataset) -> pd.DataFrame:
    """With what was entered of each, and none of our guesses, which would read as facts."""
    per_case, unit = products.packs_in_case(run), column_of(run, "item", "unit")
    weight_from = matches.recorded(run, matches.WEIGHT_FROM)
    is_stated = np.isin(weight_from, [matches.STATED, ""]) & ~products.is_by_weight(run)
    grams = (run.pack_g.values if "pack_g" in run else np.nan) / per_case
    is_given = matches.recorded(run, matches.MATCH) == Certainty.GIVEN
    columns = {
        "product": names_of(run, "item"),
        "qty": 0.0,
        "unit": np.where((unit == "") & (per_case > 1), "case", unit),
        "case_pack": [f"{count:g}" if count > 1 else "" for count in per_case],
        "pack_weight": [f"{g:.10g} g" if g > 0 else "" for g in np.where(is_stated, grams, 0)],
        "use_by": column_of(run, "item", products.USE_BY),
        "divisible": np.where(run.divisible.values > 0, "yes", ""),
        "food": np.where(is_given, matches.recorded(run, matches.FOOD), ""),
    }
    return pd.DataFrame(columns | {name: column_of(run, "item", name) for name in _AS_THEY_ARE})
