"""What a run with standard parcels holds."""

from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.schema import FOOD
from fbdam_xr.common.fields import Field

PLAN = {
    "parcel_content": Field("scenario? period? item parcel", "in the standard parcel", FOOD),
    "top_up_content": Field("scenario? period? site? item", "in the top-up bag", FOOD),
    "top_ups": Field("household", "top-up bags that it gets with its parcel"),
    "individual_coverage_per_person": Field("", "coverage_per_person with individual baskets"),
}
TEXT = {
    "household_parcel": Field("household", "the parcel that it gets"),
    "parcel_for": Field("parcel", "who gets it, in words"),
}
INDICATORS = {
    "parcel_coverage_kept": Field("", "coverage_per_person over that with individual baskets"),
    "packs_in_parcels": Field("", "part of all packs that go out in a parcel"),
}


def text_variable(name: str, values: Any) -> xr.Variable:
    return xr.Variable(
        TEXT[name].along,
        np.array(values, dtype=object),
        {"long_name": TEXT[name].long_name, "units": "1"},
    )


def own_parcels(run: xr.Dataset) -> np.ndarray:
    """The contents of each household's parcel and top-up bags. A walk-in may have none."""
    at = run.indexes["parcel"].get_indexer(run.household_parcel.values)
    held = np.where(at >= 0, run.parcel_content.values[..., at], 0.0)
    if "top_ups" not in run.data_vars:
        return held
    bag = run.top_up_content
    bag = bag.sel(site=run.household_site.variable) if "site" in bag.dims else bag
    return held + (bag.variable * run.top_ups.variable).transpose(..., "item", "household").values


def figures(data: xr.Dataset, coverage_per_person: xr.DataArray) -> dict[str, Any]:
    step, x = np.where(data.pack_step > 0, data.pack_step, 1.0)[:, None], data.allocation.values
    individual = float(data.individual_coverage_per_person)
    packs = (x / step).sum()
    return {
        "parcel_coverage_kept": coverage_per_person / individual if individual else 1.0,
        "packs_in_parcels": (np.minimum(own_parcels(data), x) / step).sum() / packs
        if packs
        else 1.0,
    }
