"""The rules on baskets, as bounds and floors.

They are measured against plain shares, which rise with the supply. So a problem first has only the
caps that hold whatever is bought. Once it is given its supply, all the rules are linear.
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.axes import HAND_OUT
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.definition import (
    LEAST_COVERAGE,
    Baskets,
    Firmness,
    Problem,
    Rows,
)
from fbdam_xr.allocation.problem.product_facts import rounded_down, rounded_up
from fbdam_xr.fairness.water_filling import water_fill

Evenness = Literal["by size", "one each", "not"]
STAPLES = "baskets_staples"
ROOM = 2e-7  # below each floor, so that plain shares themselves are inside the rules


def with_baskets(
    problem: Problem, figures: xr.Dataset, by_household: xr.Dataset, policy: Policy
) -> Problem:
    step = figures.pack_step
    in_steps = 1 / step.where(step > 0, 1.0)
    no_staples = xr.full_like(step, np.nan)
    rules = Baskets(
        rules=policy.baskets,
        claim=by_household.claim.where(by_household.upper > 0, 0.0),
        make_up=by_household.get("make_up", xr.ones_like(by_household.weight)),
        most=by_household.most_portion.clip(max=by_household.upper),
        step=step,
        purchase_step=figures.purchase_step,
        most_bought=figures.get("most_bought"),
        even=figures.shared_evenly > 0,
        near_date=figures.near_date > 0,
        energy=figures.energy_in_unit,
        groups=in_steps * _members_of(figures.basket_group, "group"),
        staples=in_steps * _members_of(figures.get("staple_group", no_staples), "staple"),
    )
    by_cell, stock = step.values[:, None], problem.stock
    lower = problem.lower.copy(data=rounded_up(problem.lower.values, by_cell))
    upper = problem.upper.clip(max=by_household.most_portion.clip(min=lower))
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
    most = stock.sum("lot") + affordable.clip(max=problem.most_purchase)
    return replace(problem, upper=problem.upper.copy(data=PlainShares(problem, most.values).caps()))


class PlainShares:
    """Of a `supply` by scenario, period, site and item. Results are shaped as an allocation."""

    def __init__(self, problem: Problem, supply: np.ndarray) -> None:
        assert problem.baskets is not None
        self.problem, self.rules, self.supply = problem, problem.baskets, supply
        self.step, self.even = self.rules.step.values[:, None], self.rules.even.values[:, None]
        self.claim = self.rules.claim.values * problem.attends.values[:, :, None]
        # What is shared evenly is no way to make anything up.
        self.make_up = np.where(self.even, 1.0, self.rules.make_up.values)
        self.at_hand = self._for_each(supply)

    def shares(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        """In proportion to the claims times `factor`, before any cap."""
        claim = self.claim * factor
        total = self._together(claim)
        return claim * np.divide(self.at_hand, total, out=np.zeros(total.shape), where=total > 0)

    def plain(self, factor: np.ndarray | float = 1.0) -> np.ndarray:
        return np.minimum(self.shares(factor), self.rules.most.values)

    def caps(self) -> np.ndarray:
        upper, times = self.problem.upper.values, self.rules.rules.most_of_share
        if times is None:
            return upper
        cap = rounded_up(times * self.shares() * self.make_up, self.step)
        return np.minimum(upper, np.maximum(cap, self.problem.lower.values))

    def bounds(self, evenly: Evenness) -> tuple[np.ndarray, np.ndarray]:
        """Of an even item nobody has a second while another has none, and the rest is by size."""
        lower, upper = self.problem.lower.values, self.caps()
        if part := self.rules.rules.least_of_share:
            lower = self._with_least_shares(part, lower, upper)
        if evenly == "not":
            return lower, upper
        least = np.minimum(lower, upper)
        one, is_even = np.clip(self.step, least, upper), self.even & (self.step > 0)
        goes_round = self._together(one) <= self.at_hand + 1e-9
        is_free: Any = True  # a limit comes before evenness
        if limits := self.problem.limits:
            is_free = ~((limits.content.values > 0) @ (limits.amount.values < np.inf))
        least = np.where(is_even & goes_round & is_free, one, least)
        most = np.where(is_even & ~goes_round, one, upper)
        if evenly == "one each":
            return least, most
        nearest = self._nearest(least, most, self.even[:, 0])
        return (
            np.where(
                self.even & is_free, np.maximum(rounded_down(nearest, self.step), lower), lower
            ),
            np.where(self.even, np.minimum(rounded_up(nearest, self.step), upper), upper),
        )

    def attainable(self) -> np.ndarray:
        """The nearest shares that keep the bounds, the limits and evenness."""
        lower, upper = self.bounds("one each")
        amounts = self._nearest(lower, upper, np.ones(len(self.step), bool))
        if (limits := self.problem.limits) is None:
            return amounts
        load, most = limits.content.values.T, limits.amount.values
        more = load @ (amounts - lower)
        fits = np.divide(most - load @ lower, more, out=np.ones_like(more), where=more > 0)
        return lower + (amounts - lower) * fits.min(axis=-2, keepdims=True).clip(0, 1)

    def is_due_a_staple(self, upper: np.ndarray) -> np.ndarray:
        """By staple and household: it can take one, and there is one for all who can.

        Those who can take only some of its products must find enough among those.
        """
        staples, count = self.rules.staples.values, self.problem.count.values
        due = np.zeros((*upper.shape[:2], staples.shape[1], len(count)), bool)
        for scenario, period, site, staple in np.ndindex(*self.supply.shape[:3], staples.shape[1]):
            packs = np.floor(self.supply[scenario, period, site] * staples[:, staple] + 1e-6)
            can_take = upper[scenario, period, packs > 0] > 0
            who = np.flatnonzero(can_take.any(axis=0) & (self.problem.at_site.values == site))
            packs = packs[packs > 0] * can_take[:, who].any(axis=1)
            if len(who) and packs.sum() >= count[who].sum():
                choices, kind = np.unique(can_take[:, who], axis=1, return_inverse=True)
                rivals = ~(~choices.T @ choices) @ np.bincount(kind, count[who])
                due[scenario, period, staple, who] = (packs @ choices >= rivals)[kind]
        return due

    def _with_least_shares(self, part: float, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Where they would break a limit, none holds for the items that it counts."""
        due = rounded_down((part - ROOM) * self.plain(), self.step) * ~self.even
        least = np.maximum(lower, np.minimum(due, upper))
        if (limits := self.problem.limits) is None:
            return least
        is_over = limits.content.values.T @ least > limits.amount.values
        return np.where((limits.content.values > 0) @ is_over, lower, least)

    def _nearest(self, least: np.ndarray, most: np.ndarray, items: np.ndarray) -> np.ndarray:
        """In proportion, within those bounds."""
        found, claim = np.zeros(least.shape), self.claim * self.make_up
        for site in np.unique(self.problem.at_site.values):
            who = self.problem.at_site.values == site
            cells: Any = (..., *np.ix_(items, who))
            count = self.problem.count.values[who]
            total = np.maximum(self.supply[:, :, site, items], least[cells] @ count)
            weighed = (each[cells] * count for each in (claim, most, least))
            found[cells] = water_fill(total, *weighed) / count
        return found

    def _together(self, amounts: np.ndarray) -> np.ndarray:
        """The sum over all at the household's own site."""
        serves = (self.problem.serves * self.problem.count).transpose("household", "site").values
        return self._for_each((amounts @ serves).swapaxes(2, 3))

    def _for_each(self, by_site: np.ndarray) -> np.ndarray:
        sites = self.problem.at_site.values if by_site.shape[2] > 1 else [0]
        return by_site.swapaxes(2, 3)[..., sites]


def with_wishes(problem: Problem) -> Problem:
    """With varied purchases, and the staples that are due whatever is bought."""
    if (own := problem.baskets) is None or not problem.can_buy:
        return problem
    if own.most_bought is not None:
        problem = replace(problem, most_purchase=problem.most_purchase.clip(max=own.most_bought))
    if problem.stores or not own.staples.size:
        return problem
    donated = PlainShares(problem, problem.stock.sum("lot").values)
    due = donated.is_due_a_staple(problem.upper.values) * (1 - ROOM)
    floors = {STAPLES: _rows(problem, own.staples, due, Firmness.SHARE)}
    return replace(problem, baskets=replace(own, floors=floors))


def with_supply(problem: Problem, supply: np.ndarray, evenly: Evenness = "by size") -> Problem:
    """With all the rules on baskets, for that `supply` by scenario, period, site and item."""
    shares = PlainShares(problem, supply)
    lower, upper = (problem.lower.copy(data=bound) for bound in shares.bounds(evenly))
    bounded = replace(problem, lower=lower, upper=upper)
    staples = shares.is_due_a_staple(upper.values)
    return with_floors(bounded, shares.plain(), shares.plain(shares.make_up), staples)


def with_floors(
    problem: Problem, plain: np.ndarray, made_up: np.ndarray, staples: np.ndarray
) -> Problem:
    """From the `plain` shares, those that are `made_up`, and who is due each of the `staples`."""
    own = problem.baskets
    assert own is not None
    rules, floors, shares = own.rules, {}, problem.lower.copy(data=plain)

    def add(name: str, content: xr.DataArray, least: np.ndarray, firmness: Firmness) -> None:
        if least.any():
            floors[name] = _rows(problem, content, least, firmness)

    if rules.least_energy:
        energy = own.energy.expand_dims(total=["energy"], axis=1)
        more = energy.values.T @ made_up * (own.make_up.values > 1)
        due = np.maximum(energy.values.T @ plain, more)
        add("baskets_least_energy", energy, due * (rules.least_energy - ROOM), Firmness.SHARE)
    if rules.least_of_group:
        due = own.groups.values.T @ plain
        add(
            "baskets_least_of_group", own.groups, due * (rules.least_of_group - ROOM), Firmness.WISH
        )
    if STAPLES in own.floors:
        staples = staples | (own.floors[STAPLES].amount.values > 0)
    add(STAPLES, own.staples, staples * (1 - ROOM), Firmness.SHARE)
    problem = replace(problem, baskets=replace(own, plain=shares, floors=floors))
    if not rules.least_coverage:
        return problem
    level = nourishment.coverage(problem, shares).mean("nutrient").where(problem.attends)
    return problem.with_dials(**{LEAST_COVERAGE: level * rules.least_coverage - ROOM})


def with_rows_kept_by(problem: Problem, allocation: np.ndarray, part: float = 1.0) -> Problem:
    """With each floor on energy or a food group lowered to that `part` of what it gives."""
    assert problem.baskets is not None
    floors = {
        name: replace(rows, amount=part * rows.amount.clip(max=rows.content.values.T @ allocation))
        for name, rows in problem.baskets.floors.items()
    }
    return replace(problem, baskets=replace(problem.baskets, floors=floors))


def _rows(problem: Problem, content: xr.DataArray, least: np.ndarray, firmness: Firmness) -> Rows:
    like = problem.zeros(*HAND_OUT, "household") + 0 * content.isel(item=0, drop=True)
    return Rows(content, like.transpose(*HAND_OUT, ..., "household").copy(data=least), firmness)


def _members_of(numbers: xr.DataArray, dim: str) -> xr.DataArray:
    """By item and group."""
    groups = np.sort(pd.unique(numbers.dropna("item").values))
    return axes.in_order(1.0 * (numbers == xr.DataArray(groups, {dim: groups})))
