"""Warnings about inputs and policies that are valid, but may not do what was meant."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions import combinations as extensions
from fbdam_xr.allocation.extensions.pooling import pooled_inputs
from fbdam_xr.allocation.fair import combinations
from fbdam_xr.allocation.plausibility import implausible
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.errors import some_of

HARDLY_BINDS = 10  # times a household's share


def advise(inputs: xr.Dataset, policy: Policy, case: xr.Dataset) -> list[str]:
    return [
        *_inputs(inputs, policy, case),
        *_caps(case, policy),
        *conflicts.exclusions(case),
        *_floors(case, policy),
        *combinations.advise(case, policy),
        *extensions.advise(inputs, policy, case),
    ]


def _inputs(inputs: xr.Dataset, policy: Policy, case: xr.Dataset) -> Iterator[str]:
    items = inputs["item"].values
    if case.attrs["budget"] and (unpriced := ~(inputs.cost > 0).values).any():
        yield f"These items have no cost, so they cannot be bought: {some_of(items[unpriced])}."
    if policy.units == "rounded" and (part := axes.total(case, case.part_packs) > 0).any():
        yield (
            f"The stock of {some_of(items[part.values])} ends in part of a pack, which will be "
            "left over. If these can be split, mark them as divisible."
        )
    yield from implausible(pooled_inputs(inputs))


def _caps(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    if "equity_item" in case and case.equity_item.min() >= 2 * (1 - case.share.min()) > 0:
        yield "equity.item is so high that it cannot bind. Useful values are from 0 to 1."
    for name in ("equity_household", "equity_pair"):
        if name not in case:
            continue
        allowed = (case[name] * case.basis).fillna(np.inf)
        remedy = (
            "It is a fraction of the whole supply: set equity.basis=share to make it a fraction "
            "of each household's own share."
            if policy.equity.basis == "supply"
            else "Useful values are from 0 to 1."
        )
        key = name.replace("_", ".")
        if (allowed >= np.maximum(case.share, 1 - case.share)).all():
            yield f"{key} is so high that it cannot bind. {remedy}"
        elif (allowed >= HARDLY_BINDS * case.share).all():
            yield (
                f"{key} lets every household take over {HARDLY_BINDS} times its share, so in "
                f"practice it cannot bind. {remedy}"
            )


def _floors(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    for name in FLOORS:
        if name in case and name not in case.attrs["soft"] and (case[name] > 1).all():
            yield (
                f"{name.replace('_', '.')} asks all to be above their own mean, which only a "
                "utility of 0 satisfies. For 80%, write 0.8."
            )
    penalty = policy.adequacy.penalty
    pairs = case.sizes["nutrient"] * int(case["count"].sum())
    if penalty and case.attrs["soft"] and penalty < pairs / 10:
        yield (
            f"adequacy.penalty {penalty:g} is too small to matter: the objective sums {pairs:,} "
            f"utilities, so the floors will give way almost freely. About {pairs:,} weighs slack "
            "the same as mean utility, and no penalty makes the floors hard."
        )
