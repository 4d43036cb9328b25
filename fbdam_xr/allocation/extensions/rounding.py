"""Whole packs along periods, scenarios and sites: first each site's totals, then its baskets."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation import nourishment
from fbdam_xr.allocation.extensions import axes, settling
from fbdam_xr.allocation.rounding import OVER_LIMIT, WHOLE, round_allocation
from fbdam_xr.solvers.control import Control

_FOR_ROUNDING = [
    *("content", "requirement", "in_packs", "limit_content", "limit_amount", "slope", "height"),
    *("adequacy_household", "adequacy_nutrient", "adequacy_pair", "adequacy_minimum"),
]


def round_hand_outs(
    each: xr.Dataset, plan: xr.Dataset, seed: int, control: Control
) -> xr.Dataset | None:
    """`allocation` and the flows behind it. `each` and `plan` have every household."""
    totals = settling.site_totals(each, plan.allocation)
    if not (chosen := settling.whole_totals(each, plan.purchase, totals, control)):
        return None
    wanted = chosen["handed_out"].round()
    packs = plan.allocation.copy()
    figures = each[[name for name in _FOR_ROUNDING if name in each]]
    owed = axes.zeros(each, "scenario", "household") + each.get("owed", 0)
    for at in _positions(each):
        comes = xr.ones_like(each["count"], bool) & axes.attending(each)
        if "site" in at:
            comes = comes & (each.at_site == at["site"])
        if not len(who := np.flatnonzero(_at(comes, at))):
            continue
        group = at | {"household": who}
        case, fractional = _at(figures, group), _at(plan.allocation, group)
        favour = 1 + each.attrs["catch_up"] * _at(owed, group).clip(min=0)
        amounts = _with_totals(fractional, _at(wanted, at).values, case.in_packs.values)
        rounded = round_allocation(case.assign(favour=favour), amounts, seed, control)
        if "limit_amount" in case:
            _give_back(rounded.values, fractional.values, case)
        packs[_along(packs, group)] = rounded
        lost = nourishment.coverage(case, fractional) - nourishment.coverage(case, rounded)
        owed[_along(owed, group)] += lost.mean("nutrient")
    flows = settling.flows(each, plan.purchase, settling.site_totals(each, packs), control, chosen)
    return None if flows is None else flows.assign(allocation=packs)


def _give_back(packs: np.ndarray, fractional: np.ndarray, case: xr.Dataset) -> None:
    """Whoever is over a limit returns what was rounded up, the heaviest first, to the store."""
    for load, most in zip(case.limit_content.values.T, case.limit_amount.values, strict=True):
        for item in np.argsort(-load)[: np.count_nonzero(load)]:
            packs[item] -= (load @ packs > most * OVER_LIMIT) & (
                packs[item] > fractional[item] + WHOLE
            )


def _positions(case: xr.Dataset) -> list[dict]:
    dims = axes.among(case, *axes.FURTHER)
    return [
        dict(zip(dims, at, strict=True)) for at in product(*(range(case.sizes[d]) for d in dims))
    ]


def _along(values: xr.DataArray | xr.Dataset, at: dict) -> dict:
    return {dim: at[dim] for dim in axes.among(values, *at)}


def _at(values: Any, at: dict) -> Any:
    return values.isel(_along(values, at), drop=True)


def _with_totals(
    fractional: xr.DataArray, wanted: np.ndarray, in_packs: np.ndarray
) -> xr.DataArray:
    """Each amount stays between the same two whole numbers, and the sums become those `wanted`."""
    base = np.floor(fractional.values + WHOLE)
    parts = np.where(fractional.values - base > WHOLE, fractional.values - base, 0.0)
    change = (wanted - (base + parts).sum(axis=1))[:, None]
    room = np.where(change > 0, (1 - parts) * (parts > 0), parts)
    moved = base + parts + change * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-12)
    kept = moved.clip(base, base + (parts > 0))
    return fractional.copy(data=np.where(in_packs[:, None], kept, fractional.values))
