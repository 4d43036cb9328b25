"""One hand-out of a run that has periods, scenarios or sites, as a run of its own."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.results import pooling
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, some_of

_OF_STORES = ("shelf_life", "spoilage", "bulk", "household_site")


def one_day(run: xr.Dataset, at: Mapping[str, Any]) -> xr.Dataset:
    """Its stock is all that was on that site's shelves that day."""
    part = pooling.by_label(run, {dim: str(label) for dim, label in at.items()})
    if not axes.given(run):
        return run
    for dim in axes.given(run):
        if dim not in part and run.sizes[dim] > 1:
            example = argument("at", {dim: str(run[dim].values[0])})
            raise InputError(
                f"The run has the {dim}s {some_of(run[dim].values)}, and a day has one. Name it, "
                f"like {example}."
            )
    day = run.sel({dim: part.get(dim, run[dim].values[0]) for dim in axes.given(run)})
    is_here = day.household_site == day.site if "site" in run.dims else True
    comes = day.household.notnull() & is_here & axes.attending(day)
    if not comes.any():
        raise InputError(f"{argument('at')}: no household comes then. Choose another day.")
    day = day.isel(household=comes.values)
    kept = axes.summed(day.get("kept_back", 0 * day.stock), "life")
    there = day.allocation.sum("household") + day.stored + day.spoiled + kept
    if "period" in run.dims:  # what decayed on its way here was never on the shelf
        before = run.stored.shift(period=1, fill_value=0) * run.spoilage
        there = there - before.sel({dim: day[dim] for dim in axes.given(run)})
    purchase = day.purchase.clip(max=there.clip(min=0))
    figures = {"stock": (there - purchase).clip(min=0), "purchase": purchase, "available": there}
    attrs = {"date": str(day.period_date.item())} if "period_date" in day.coords else {}
    day = day.assign(figures | ({"kept_back": kept} if "kept_back" in day else {}))
    day = day.drop_dims(axes.among(day, "route", "life", "lot"))
    gone = [name for name, array in day.coords.items() if not array.dims]
    gone += ["attendance", "probability", "storage", "buys", *_OF_STORES]
    if "parcel" in day.dims:
        day = day.isel(parcel=day.parcel.isin(day.household_parcel).values)
    return day.drop_vars(gone, errors="ignore").assign_attrs(attrs)
