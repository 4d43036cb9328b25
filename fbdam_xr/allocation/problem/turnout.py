"""Planning when only some of the households will come. docs/turnout.md has the method.

Each household gets a basket, as if all came to a shelf that is larger by `supply_factor`.
"""

import datetime
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import lot_dates, products
from fbdam_xr.allocation.inputs.audiences import audiences_of
from fbdam_xr.allocation.inputs.schema import FOOD, claims
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.common.fields import Field

FACTOR, BOUGHT = "supply_factor", "purchase_if_all_came"
FACTS = {FACTOR: Field("item", "the baskets of all households together, over the real supply")}
PLAN = {BOUGHT: Field("item", "purchase, on the scale of all the baskets together", FOOD)}
# What keeps is no loss if it stays on the shelf, but a first week must do without it.
MARGIN, LEAST_DEVIATIONS, MOST_DEVIATIONS = 0.17, 0.78, 2.0
PART_IF_IT_PERISHES = 1 / 3
_LOGISTIC_DEVIATION = math.pi / math.sqrt(3)


@dataclass(frozen=True)
class Turnout:
    """The number of households, with its `mean` and standard `deviation`."""

    mean: float
    deviation: float
    chance: np.ndarray  # by household

    @classmethod
    def of(cls, data: xr.Dataset, policy: Policy) -> Self:
        mean = policy.turnout or data.sizes["household"]
        chance = data.data_vars.get("chance", 1 + 0 * claims(data)).values
        return cls(
            mean,
            (policy.turnout or 0) * policy.turnout_spread,
            chance * mean / max(chance.sum(), mean),
        )

    @property
    def walk_ins(self) -> float:
        return max(self.mean - self.chance.sum(), 0.0)

    @property
    def visits(self) -> np.ndarray:
        """Expected of each household and of the walk-ins who are like it."""
        return self.chance + self.walk_ins / len(self.chance)

    def still_to_come(self, arrived: int, margin: float) -> float:
        """How many more to be ready for, with that `margin` in deviations when the doors open.

        It is a quantile of a logistic law, given that so many have come. Unlike a normal law,
        that still expects a few more on a day far busier than was thought.
        """
        scale = max(self.deviation, 1.0) / _LOGISTIC_DEVIATION
        now, ahead = (arrived - self.mean) / scale, margin * _LOGISTIC_DEVIATION
        # The odds at the quantile are e^ahead + e^now + e^(ahead + now).
        return scale * (np.logaddexp.reduce([ahead, now, ahead + now]) - now)


def is_for_a_few(data: xr.Dataset) -> np.ndarray:
    """The items that wait for those who need them, such as formula."""
    is_only_for = audiences_of(data)[0] != ""
    if "claim" not in data.data_vars:
        return is_only_for
    return is_only_for | ((data.claim.values == 0) & (data.upper.values > 0)).any(axis=1)


def perishing(data: xr.Dataset) -> np.ndarray:
    """By item: the part of its stock that will not last until the next hand-out."""
    stock, days = data.stock.values, products.days_of(data)
    then = (lot_dates.day_of(data) + datetime.timedelta(days)).isoformat()
    lots = lot_dates.lots_of(data, stock)
    dated = np.array([sum(own.values()) for own in lots])
    too_old = np.array([sum(n for date, n in own.items() if date < then) for own in lots])
    lost = too_old * ~lot_dates.outlasts_date(data)
    lost = lost + (stock - dated).clip(min=0) * (lot_dates.usual_days(data) < days)
    return np.divide(lost, stock, out=np.zeros(len(stock)), where=stock > 0).clip(max=1)


def margin_for(mean: Any, deviation: Any) -> Any:
    """How much more than the `mean` demand to be ready for, with food that keeps."""
    return np.clip(MARGIN * mean, LEAST_DEVIATIONS * deviation, MOST_DEVIATIONS * deviation)


def supply_factor(data: xr.Dataset, policy: Policy) -> np.ndarray:
    """All the claims on an item, over those that it must be ready for."""
    turnout = Turnout.of(data, policy)
    claim = data.data_vars.get("claim", claims(data)).values * (data.upper.values > 0)
    mean, total = claim @ turnout.visits, claim.sum(axis=1)
    # The demand varies with how many come, and with which of them do.
    doubt = turnout.visits - turnout.chance**2
    by_who = (claim - claim.mean(axis=1, keepdims=True)) ** 2 @ doubt
    more = margin_for(mean, np.sqrt((policy.turnout_spread * mean) ** 2 + by_who))
    keeps, perishes = (
        np.divide(total, mean + part * more, out=np.ones(len(mean)), where=mean > 0)
        for part in (1, PART_IF_IT_PERISHES)
    )
    return np.where(is_for_a_few(data), 1.0, keeps + (perishes - keeps) * perishing(data)).round(6)


def as_if_all_came(data: xr.Dataset) -> xr.Dataset:
    """Inputs or a run, with the supply that the baskets share. Others stay as they are."""
    if FACTOR not in data.data_vars:
        return data
    factor = data[FACTOR].variable
    scaled = {"stock": data.stock * factor, "cost": data.cost / factor}
    if BOUGHT in data.data_vars:
        scaled["purchase"] = data[BOUGHT]
    return data.assign(scaled).drop_vars([FACTOR, BOUGHT], errors="ignore")
