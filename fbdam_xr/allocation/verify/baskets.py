"""The rules on baskets, from the facts about each product that the run stores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.verify.figures import comes, coverage, in_steps, lowered_by
from fbdam_xr.breaches import Breach, at_most

FACTS = (
    "claim",
    "most_portion",
    "pack_step",
    "shared_evenly",
    "may_buy",
    "basket_group",
    "energy_in_unit",
    "below_plain_share",
)
SHORT_IN_PACKS = 0.005


def are_set(policy: dict[str, Any]) -> bool:
    return any(
        value is not None and value is not False for value in policy.get("baskets", {}).values()
    )


def breaches(
    run: xr.Dataset, labelled: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any]
) -> Iterator[Breach]:
    """In `run`, the stock and the purchases are what the hand-out has available."""
    rules, x, step = policy["baskets"], run.allocation, run.pack_step
    has_stores, size = "lot" in run.dims, x.max(list(set(x.dims) - {"item"})) + step

    def together(amounts: xr.DataArray) -> xr.DataArray:
        """The sum over all at the household's own site."""
        if "site" not in run.dims:
            return amounts.sum("household")
        there = 1.0 * (run.site == labelled.household_site.variable)
        return xr.dot(xr.dot(amounts, there, dim="household"), there, dim="site")

    claim = run.claim * (run.upper > 0) * comes(run)
    part = (claim / together(claim)).fillna(0)
    supply = together(x) if has_stores else in_steps(run, run.stock) + run.purchase
    plain = (supply * part).clip(max=run.upper.clip(max=run.most_portion))
    factor = xr.where(run.shared_evenly > 0, 1.0, run.get("make_up", 1.0))
    # A lower bound comes before a cap, and so does an own rule, which `planned` keeps.
    least = -in_steps(run, -(planned.clip(min=run.lower) if "own_rule" in run.dims else run.lower))
    yield from at_most("only for", x.where(run.claim == 0), least, size)
    if policy.get("parcels", {}).get("contents"):  # and so does the user's own packing list
        least = x
    yield from at_most(
        "baskets.portions", x.where(run.claim > 0), run.most_portion.clip(min=least), size
    )
    if rules["most_of_share"] is not None:
        shared = (together(planned) + 1).clip(min=run.stock) if has_stores else supply
        cap = -in_steps(run, -rules["most_of_share"] * shared * part * factor)
        yield from at_most("baskets.most_of_share", x, cap.clip(min=least), size)
    if rules.get("least_of_share") and not policy.get("parcels", {}).get("contents"):
        due = in_steps(run, (rules["least_of_share"] - 1e-6) * plain).where(run.shared_evenly == 0)
        if "limit_amount" in run:
            basket = due.fillna(0).clip(min=-in_steps(run, -run.lower))
            is_over = xr.dot(run.limit_content, basket, dim="item") > run.limit_amount * (1 - 1e-9)
            due = due.where(~((run.limit_content > 0) & is_over).any("limit"))
        due = due.clip(max=in_steps(run, planned)) if "own_rule" in run.dims else due
        yield from at_most("baskets.least_of_share", due, x, size)
    yield from at_most(
        "never bought", labelled.purchase.reset_coords(drop=True).where(run.may_buy == 0), 0.0, 0.0
    )
    if "most_bought" in run and not lowered_by(run, "baskets.varied"):
        bought = labelled.purchase.reset_coords(drop=True) * (1 - (policy.get("reserve") or 0))
        yield from at_most("baskets.varied", bought, run.most_bought + 1, size)
    if "own_rule" not in run.dims:
        is_free = (run.limit_amount == np.inf).all("limit") if "limit_amount" in run else True
        can_take = (claim > 0) & (run.upper.clip(max=run.most_portion) >= step) & is_free
        has_none = together(1.0 * (can_take & (x == 0))) > 0
        applies = has_none & (run.shared_evenly > 0) & (step > 0)
        yield from at_most("baskets.even", x.where(applies), step.clip(min=least), size)
    unnamed = run.below_plain_share == 0
    yield from _floors(
        run, x, plain, rules, unnamed, SHORT_IN_PACKS * (policy["units"] != "continuous")
    )
    if not (has_stores or run.attrs.get("floors_lowered") or policy["units"] == "whole"):
        yield from _floors(run, planned, plain, rules, True, 0.0)
        if rules.get("make_up") and rules["least_energy"]:
            made_up = (supply * claim * factor / together(claim * factor)).fillna(0)
            made_up = made_up.clip(max=run.upper.clip(max=run.most_portion))
            energy, due = (xr.dot(run.energy_in_unit, a, dim="item") for a in (planned, made_up))
            least_energy = (rules["least_energy"] * due).where(run.make_up > 1)
            yield from at_most("baskets.make_up", least_energy, energy, 20 * due)
        yield from _groups(run, planned, plain, rules["least_of_group"] or 0.0)


def _floors(
    run: xr.Dataset,
    x: xr.DataArray,
    plain: xr.DataArray,
    rules: dict[str, Any],
    applies: Any,
    within: float,
) -> Iterator[Breach]:
    if part := rules["least_coverage"]:
        level, due = (coverage(run, amounts).mean("nutrient") for amounts in (x, plain))
        yield from at_most(
            "baskets.least_coverage", (part * due - within).where(applies), level, 20.0
        )
    if part := rules["least_energy"]:
        energy, due = (xr.dot(run.energy_in_unit, amounts, dim="item") for amounts in (x, plain))
        yield from at_most("baskets.least_energy", (part * due).where(applies), energy, 20 * due)


def _groups(run: xr.Dataset, x: xr.DataArray, plain: xr.DataArray, part: float) -> Iterator[Breach]:
    """Counted in packs, and loose food in its steps."""
    if part and len(numbers := np.unique(run.basket_group.dropna("item"))):
        in_group = run.basket_group == xr.DataArray(numbers, {"group": numbers})
        per_unit = in_group / run.pack_step.where(run.pack_step > 0, 1.0)
        held, due = (xr.dot(per_unit, amounts, dim="item") for amounts in (x, plain))
        yield from at_most("baskets.least_of_group", part * due, held, 20 * (1 + due))
