"""The rules on amounts: supply, bounds, money, limits and whole packs."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from fbdam_xr.allocation.verify.figures import steps_of
from fbdam_xr.breaches import Breach, at_most


def amounts(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    available = run.stock + run.purchase
    yield from at_most("supply", x.sum("household"), available, available)
    yield from bounds(run, x, available)


def bounds(run: xr.Dataset, x: xr.DataArray, supply: xr.DataArray) -> Iterator[Breach]:
    typical = supply / run.sizes["household"]
    yield from at_most("lower bound", run.lower, x, typical)
    yield from at_most("upper bound", x, run.upper, typical)


def purchases(run: xr.Dataset, x: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    budget = policy["budget"] or 0.0
    available = run.stock + run.purchase
    yield from at_most("purchase", -run.purchase, 0.0, 0.0)
    yield from at_most("purchase", run.purchase.where(~(run.cost > 0), 0.0), 0.0, 0.0)
    yield from at_most("budget", (run.purchase * run.cost).sum(), budget, budget)
    left = (available - x.sum("household")).where(run.purchase > 0, 0.0)
    yield from at_most("no waste", left, 0.0, available)


def limits(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    if "limit_amount" in run:
        load = xr.dot(run.limit_content, x, dim="item", optimize=True)
        typical = run.limit_amount.clip(min=load.mean("household"))
        yield from at_most("limit", load, run.limit_amount, typical)


def whole_units(run: xr.Dataset, x: xr.DataArray, policy: dict[str, Any]) -> Iterator[Breach]:
    if policy["units"] != "continuous":
        steps = x / steps_of(run).where(steps_of(run) > 0)
        yield from at_most(
            "whole units", abs(steps - steps.round()), 0.0, 1.0 * (steps_of(run) != 1)
        )


def whole_purchases(run: xr.Dataset) -> Iterator[Breach]:
    is_bought_whole = run.get("purchase_step", steps_of(run)) == 1
    part = abs(run.purchase - run.purchase.round()).where(is_bought_whole, 0.0)
    yield from at_most("whole purchases", part, 0.0, 0.0)


def supply_of_packs(run: xr.Dataset, x: xr.DataArray) -> Iterator[Breach]:
    """Whole packs have no rounding error, so this holds exactly."""
    over = (x.sum("household") - run.stock - run.purchase).where(steps_of(run) == 1, 0.0)
    yield from at_most("supply of packs", over, 0.0, 0.0)
