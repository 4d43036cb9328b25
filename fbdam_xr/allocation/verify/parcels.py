"""The rules on standard parcels, on the reserve, and on a run that was amended on the day."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.verify import food
from fbdam_xr.allocation.verify.figures import comes, steps_of
from fbdam_xr.breaches import Breach, at_most
from fbdam_xr.errors import some_of

UNCHANGED, ABSENT, ADDED = 0, 1, 2


def parcels(run: xr.Dataset, policy: dict[str, Any], site: Any) -> Iterator[Breach]:
    section = policy.get("parcels", {})
    if not (section.get("count") or section.get("by") or section.get("contents")):
        return
    if not {"parcel_content", "household_parcel"} <= run.data_vars.keys():
        yield Breach("plan", "parcel_content or household_parcel is missing")
        return
    if run.sizes["parcel"] > (section["count"] or np.inf) * run.sizes.get("site", 1):
        yield Breach("parcels", f"there are {run.sizes['parcel']}, for at most {section['count']}")
    if "amends" in run.attrs:  # its baskets are held against the plan's
        return
    if len(lost := run.household.values[~run.household_parcel.isin(run.parcel).values]):
        yield Breach("parcels", f"{some_of(lost)} has no parcel")
    # A given list may ask for more than there is, and packs are taken out to keep a rule.
    elif not (section["contents"] or policy["adequacy"]["minimum"] or "own_rule" in run.dims):
        due = run.parcel_content.sel(parcel=run.household_parcel).drop_vars("parcel")
        if "top_ups" in run:
            bag = run.top_up_content
            bag = bag.sel(site=site).drop_vars("site") if "site" in bag.dims else bag
            due = due + bag * run.top_ups
        can_take = (run.upper.clip(max=run.most_portion) >= steps_of(run)) & (run.claim > 0)
        can_take = can_take & comes(run)
        # What a household may not have so much of is taken out.
        is_capped = "top_ups" in run and run.top_ups > 0
        if "limit_amount" in run:
            can_take &= (run.limit_amount == np.inf).all("limit")
        yield from at_most(
            "parcels",
            due.clip(max=run.allocation.where(is_capped, np.inf)).where(can_take),
            run.allocation,
            steps_of(run),
        )


def reserve(run: xr.Dataset, part: float) -> Iterator[Breach]:
    """That it is all there is checked with the supply. Whole packs make its size inexact."""
    supply, step = run.stock + (0 if "lot" in run.dims else run.purchase), steps_of(run)
    error = step + run.get("purchase_step", step)
    yield from at_most("reserve", -run.kept_back, 0.0, 0.0)
    yield from at_most("reserve", run.kept_back, part * supply + error, supply)
    is_free = (run.lower == 0).all("household") & (run.get("near_date", 0) == 0)
    yield from at_most("reserve", (part * supply - error).where(is_free), run.kept_back, supply)


def amended(run: xr.Dataset) -> Iterator[Breach]:
    """The policy's rules on sharing were about the plan, and hold no longer."""
    x, available = run.allocation, run.stock + run.purchase
    yield from at_most("supply", x.sum("household"), available, available)
    yield from at_most("allocation", -x, 0.0, 0.0)
    advised = x.where(run.get("against_advice", 0 * run.amendment) == 0, 0.0)
    yield from at_most("exclusion", advised.where(run.upper == 0), 0.0, 0.0)
    changed = abs(x - run.planned_allocation).where(run.amendment == UNCHANGED)
    yield from at_most("unchanged basket", changed, 0.0, 0.0)
    yield from at_most("absent", x.where(run.amendment == ABSENT), 0.0, 0.0)
    yield from food.bounds(
        run.assign(lower=0 * run.lower), advised.where(run.amendment == ADDED), available
    )
    if run.attrs.get("format_version", 1) >= 3:
        yield from food.limits(run, advised.where(run.amendment == ADDED, 0.0))
    if run.attrs["status"] == "optimal":
        yield Breach("status", "an amended run is not optimal")
