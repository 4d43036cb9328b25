"""The rules on a plan for a turnout, whose baskets share a supply that is scaled up."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from fbdam_xr.allocation.verify import food
from fbdam_xr.allocation.verify.figures import steps_of
from fbdam_xr.breaches import Breach, at_most

PLAN = ("supply_factor", "purchase_if_all_came")


def as_if_all_came(run: xr.Dataset) -> xr.Dataset:
    factor = run.supply_factor
    return run.assign(
        stock=run.stock * factor, cost=run.cost / factor, purchase=run.purchase_if_all_came
    )


def real_shelf(run: xr.Dataset, policy: dict[str, Any]) -> Iterator[Breach]:
    """It has enough for those who are expected, and the purchases are within the budget."""
    budget, expected = policy["budget"] or 0.0, policy["turnout"]
    yield from at_most("budget", (run.purchase * run.cost).sum(), budget, budget)
    step = run.get("purchase_step", steps_of(run))
    gap = abs(run.purchase - run.purchase_if_all_came / run.supply_factor)
    yield from at_most("purchase", gap, step, run.purchase)
    if policy["units"] != "continuous":
        yield from food.whole_purchases(run)
    size = run["fairshare_weight" if "fairshare_weight" in run else "members"]
    claim = run.get("claim", size) * (run.upper > 0)
    chance = run.get("chance", 1 + 0 * size)
    chance = chance * min(expected / max(float(chance.sum()), 1e-12), 1)
    comes = chance + (expected - chance.sum()) / run.sizes["household"]
    part = (claim * comes).sum("household") / claim.sum("household")
    is_shared = run.supply_factor != 1  # the others have the real supply
    # The claims on a substitute shift a little with the supply.
    yield from at_most("turnout", (run.supply_factor * part).where(is_shared).fillna(0), 1.05, 1.0)
