"""Every rule of a prepositioning run, recomputed with no code of the model's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.breaches import Breach, at_most, untrue_verdict
from fbdam_xr.common.worst_odds import Function, untrue_odds


def breaches(
    labelled: xr.Dataset, policy: dict[str, Any], phi: Function, radius: float, most_ratio: float
) -> list[Breach]:
    run = labelled.reset_coords(drop=True)
    if not all(
        np.isfinite(run[n]).all() for n in ("opened", "stock", "assignment", "worst_probability")
    ):
        return [Breach("plan", "has missing or infinite values")]
    need = _need(run, policy)
    values = _values(run, policy, need)
    objective = float(run.worst_probability.values @ values)
    return [
        *_first_stage(run),
        *_responses(run, need),
        *_least_shares(run, policy["least_share"], need),
        *_budgets(run, policy, need),
        *(_whole_units(run, need) if policy["units"] == "whole" else ()),
        *untrue_odds(run, values, phi, radius, most_ratio),
        *untrue_verdict(run.attrs, objective, 1, policy["solver"]["gap"]),
    ]


def _need(run: xr.Dataset, policy: dict[str, Any]) -> xr.DataArray:
    derived = run.victims * (policy["days"] or 0) / (run.days_per_unit * run.people_per_unit)
    need = run.need.where(run.need.notnull(), derived.fillna(0))
    return need.copy(data=np.ceil(need.values - 1e-9)) if policy["units"] == "whole" else need


def _whole_units(run: xr.Dataset, need: xr.DataArray) -> Iterator[Breach]:
    for name, units in {"stock": run.stock, "shipments": run.assignment * need}.items():
        yield from at_most(f"whole {name}", abs(units - units.round()), 0.0, 1.0)


def _first_stage(run: xr.Dataset) -> Iterator[Breach]:
    opened, stock = run.opened, run.stock
    is_open, size = opened.sum("facility"), stock.sum("site") + 1
    yield from at_most("whole facilities", abs(opened * (1 - opened)), 0.0, 1.0)
    yield from at_most("facilities on offer", opened, 1.0 * run.opening_cost.notnull(), 1.0)
    yield from at_most("one size", is_open, 1.0, 1.0)
    yield from at_most("least stock", run.least_stock * is_open, stock, size)
    yield from at_most("stock at a closed site", stock * (1 - is_open), 0.0, size)
    yield from at_most("available", stock.sum("site"), run.available, size)
    room = (opened * run.capacity).sum("facility")
    yield from at_most("capacity", (stock * run.volume).sum("aid"), room, room.sum() + 1)


def _responses(run: xr.Dataset, need: xr.DataArray) -> Iterator[Breach]:
    shares = run.assignment
    yield from at_most("assignment", -shares, 0.0, 1.0)
    yield from at_most("routes", shares.where(run.shipping_cost.isnull()), 0.0, 1.0)
    yield from at_most("need", shares.sum("site"), 1.0, 1.0)
    size = need.sum("area").max("scenario") + 1
    yield from at_most("shipped", (shares * need).sum("area"), run.stock, size)


def _least_shares(run: xr.Dataset, given: dict[str, Any], need: xr.DataArray) -> Iterator[Breach]:
    shares = [given.get(area, given.get("default")) for area in run.area.values]
    least = run.area.copy(data=np.array(shares, float)).where(need > 0)
    yield from at_most("least_share", least, run.assignment.sum("site"), 1.0)


def _budgets(run: xr.Dataset, policy: dict[str, Any], need: xr.DataArray) -> Iterator[Breach]:
    trucks = (run.assignment * need * run.volume).sum("aid") / policy["truck"]
    spent = {
        "before": (run.opened * run.opening_cost).sum() + (run.stock * run.stock_cost).sum(),
        "after": (trucks * run.shipping_cost).sum(["area", "site"]),
    }
    for when, cost in spent.items():
        limit, share = policy["budget"][when], policy["budget"]["share"]
        if limit is None:
            limit = np.inf if share is None else share * float(run.get(f"least_{when}", 0))
        if not np.isclose(run[f"limit_{when}"], limit):
            yield Breach(f"limit_{when}", "is not the budget that the policy sets")
        yield from at_most(f"budget.{when}", cost, limit, limit + 1)


def _values(run: xr.Dataset, policy: dict[str, Any], need: xr.DataArray) -> np.ndarray:
    poverty, weight = run.poverty, run.criticality
    if line := policy["poverty_line"] if "class_people" in run else None:
        gaps = (run.class_people * ((line - run.class_income) / line) ** 2).where(
            run.class_income < line
        )
        poverty = poverty.where(poverty.notnull(), gaps.sum("income_class") / run.population)
    if weight.isnull().any():
        weight = run.people_affected / run.deprivation_days
        weight = weight / (float(weight.sum()) or 1) if weight.notnull().all() else weight.fillna(1)
    limit = policy["reference_hours"] or 1
    speed = run.hours.copy(data=np.interp(run.hours, [limit, 2 * limit], [1, 0]))
    access = run.accessibility.where(run.accessibility.notnull(), speed)
    gains = (poverty * access * weight * need * run.assignment).sum(["site", "aid"])
    utility, share = (
        gains.transpose("area", "scenario").values,
        poverty.values / (poverty.values.sum() or 1),
    )
    values = utility.sum(axis=0)
    for a in range(len(share) if policy["objective"] == "gini" else 0):
        values -= abs(share[:a, None] * utility[a] - share[a] * utility[:a]).sum(axis=0)
    return values
