"""The rules on baskets, as bounds and floors.

They are measured against plain shares, which rise with the purchases. So a problem first has only
the caps that hold whatever is bought. Once the supply is `settled`, all the rules are linear.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.definition import ALWAYS_THERE, Baskets, Limits, Problem, flat
from fbdam_xr.allocation.problem.product_facts import rounded_down, rounded_up
from fbdam_xr.fairness.water_filling import water_fill

Yardstick = Literal["plain", "attainable", "none"]
Evenness = Literal["by size", "one each", "not"]
ROOM = 2e-7  # below each floor, so that plain shares themselves are inside the rules


def with_baskets(
    problem: Problem, figures: xr.Dataset, traits: xr.Dataset, policy: Policy
) -> Problem:
    step, numbers = figures.pack_step.values, figures.basket_group
    groups = xr.DataArray(pd.unique(numbers.dropna("item").values), dims="total")
    rules = Baskets(
        rules=policy.baskets,
        claim=traits.claim.where(traits.upper > 0, 0.0),
        make_up=traits.make_up,
        most=traits.most_portion.clip(max=traits.upper),
        step=figures.pack_step,
        purchase_step=figures.purchase_step,
        even=figures.shared_evenly > 0,
        near_date=figures.near_date > 0,
        energy=figures.energy_in_unit,
        groups=1.0 * (numbers == groups),
    )
    by_cell, stock = step[:, None], problem.stock
    lower = problem.lower.copy(data=rounded_up(problem.lower.values, by_cell))
    upper = problem.upper.clip(max=traits.most_portion.clip(min=lower))
    if policy.units == "rounded":
        real = stock + problem.part_packs
        stock = stock.copy(data=rounded_down(real.values, by_cell))
        is_loose = (rules.step > 0) & (rules.purchase_step != 1)
        problem = replace(
            problem,
            stock=stock,
            part_packs=(real - stock).round(9) + 0.0,
            in_packs=rules.step == 1,
            whole_purchase=problem.whole_purchase & ~is_loose,
        )
    problem = replace(
        problem,
        baskets=rules,
        lower=lower,
        upper=upper.copy(data=rounded_down(upper.values, by_cell)),
        most_purchase=problem.most_purchase.where(figures.may_buy > 0, 0.0),
    )
    if problem.stores:
        return problem
    affordable = (problem.budget / problem.cost.where(problem.cost > 0)).fillna(0)
    supply = stock.sum(ALWAYS_THERE) + affordable.clip(max=flat(problem.most_purchase))
    return replace(
        problem, upper=problem.upper.copy(data=_caps(problem, supply.values)[None, None])
    )


def plain_shares(problem: Problem, supply: np.ndarray) -> np.ndarray:
    """By item and household, in one hand-out."""
    assert problem.baskets is not None
    return np.minimum(_shares(problem, supply), problem.baskets.most.values)


def settled(
    problem: Problem,
    supply: np.ndarray,
    yardstick: Yardstick = "plain",
    *,
    evenly: Evenness = "by size",
) -> Problem:
    """One hand-out of that `supply`, with all its rules.

    Bounds, limits or evenness may leave no plan that is as good for all as plain shares. The
    `attainable` floors are those of the nearest shares that keep them.
    """
    assert problem.baskets is not None
    lower, upper = flat(problem.lower), _caps(problem, supply)
    one_each = _one_each_first(problem, supply, upper)
    nearest, step = (
        _nearest_shares(problem, supply, *one_each),
        problem.baskets.step.values[:, None],
    )
    if evenly == "one each":
        lower, upper = one_each
    elif evenly == "by size":
        even = problem.baskets.even.values[:, None]
        lower = np.where(even, np.maximum(rounded_down(nearest, step), lower), lower)
        upper = np.where(even, np.minimum(rounded_up(nearest, step), upper), upper)
    bounded = replace(
        problem,
        lower=problem.lower.copy(data=lower[None, None]),
        upper=problem.upper.copy(data=upper[None, None]),
    )
    baskets = [plain_shares(problem, supply)] * (yardstick != "none")
    made_up = np.minimum(_shares(problem, supply, _made_up(problem)), problem.baskets.most.values)
    if yardstick == "attainable":
        baskets.append(made_up := _within_limits(problem, nearest, lower))
    return _with_floors(bounded, baskets, made_up) if baskets else bounded


def _made_up(problem: Problem) -> np.ndarray:
    """The factor on each claim. What is shared evenly is no way to make anything up."""
    assert problem.baskets is not None
    return np.where(problem.baskets.even.values[:, None], 1.0, problem.baskets.make_up.values)


def _shares(problem: Problem, supply: np.ndarray, factor: np.ndarray | float = 1.0) -> np.ndarray:
    assert problem.baskets is not None
    claim = problem.baskets.claim.values * factor
    total = claim @ problem.count.values
    return claim * np.divide(supply, total, out=np.zeros(len(total)), where=total > 0)[:, None]


def _caps(problem: Problem, supply: np.ndarray) -> np.ndarray:
    assert problem.baskets is not None
    upper, times = flat(problem.upper), problem.baskets.rules.most_of_share
    if times is None:
        return upper
    most = times * _shares(problem, supply) * _made_up(problem)
    cap = rounded_up(most, problem.baskets.step.values[:, None])
    return np.minimum(upper, np.maximum(cap, flat(problem.lower)))


def _one_each_first(
    problem: Problem, supply: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The bounds, such that of an even item nobody has a second while another has none."""
    assert problem.baskets is not None
    count, lower = problem.count.values, np.minimum(flat(problem.lower), upper)
    one = np.clip(problem.baskets.step.values[:, None], lower, upper)
    is_even = (problem.baskets.even.values & (problem.baskets.step.values > 0))[:, None]
    goes_round = (one @ count <= supply + 1e-9)[:, None]
    least, most = (
        np.where(is_even & goes_round, one, lower),
        np.where(is_even & ~goes_round, one, upper),
    )
    return least, most


def _nearest_shares(
    problem: Problem, supply: np.ndarray, least: np.ndarray, most: np.ndarray
) -> np.ndarray:
    """In proportion, within those bounds."""
    assert problem.baskets is not None
    count = problem.count.values
    total = np.maximum(supply, least @ count)
    claim = problem.baskets.claim.values * _made_up(problem)
    return water_fill(total, claim * count, most * count, least * count) / count


def _within_limits(problem: Problem, amounts: np.ndarray, lower: np.ndarray) -> np.ndarray:
    if problem.limits is None:
        return amounts
    load, most = problem.limits.content.values.T, problem.limits.amount.values
    more = load @ (amounts - lower)
    fits = np.divide(most - load @ lower, more, out=np.ones_like(more), where=more > 0)
    return lower + (amounts - lower) * fits.min(axis=0).clip(0, 1)


def _with_floors(problem: Problem, baskets: list[np.ndarray], made_up: np.ndarray) -> Problem:
    """At the least that any of those `baskets` gives, or at the energy that is `made_up`."""
    own = problem.baskets
    assert own is not None
    rules, totals = own.rules, []
    if rules.least_energy and own.energy.any():
        totals.append((own.energy.expand_dims(total=["energy"], axis=1), rules.least_energy))
    if rules.least_of_group and own.groups.sizes["total"]:
        names = [f"group {number}" for number in range(1, own.groups.sizes["total"] + 1)]
        in_steps = own.groups / own.step.where(own.step > 0, 1.0)
        totals.append((in_steps.assign_coords(total=names), rules.least_of_group))
    if totals:
        content = xr.concat([each for each, _ in totals], "total")
        parts = np.concatenate([np.full(each.sizes["total"], part) for each, part in totals])
        held = np.min([content.values.T @ basket for basket in baskets], axis=0)
        if "energy" in content.indexes["total"]:
            more = own.energy.values @ made_up * (own.make_up.values > 1)
            held[0] = np.maximum(held[0], more)
        coords = {"total": content.indexes["total"], "household": problem.labels["household"]}
        amount = xr.DataArray(held * (parts[:, None] - ROOM), coords)
        own = replace(own, least_totals=Limits(axes.in_order(content), amount))
    if rules.least_coverage:
        covered = (
            nourishment.coverage(problem, problem.lower.copy(data=b[None, None])) for b in baskets
        )
        level = np.min([flat(each).mean(axis=0) for each in covered], axis=0)
        own = replace(
            own, least_coverage=problem.count.copy(data=level * rules.least_coverage - ROOM)
        )
    return replace(problem, baskets=own)
