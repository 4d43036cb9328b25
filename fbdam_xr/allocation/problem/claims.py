"""Each household's claim on each product, to which plain shares are in proportion."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.audiences import Audiences, audiences_of
from fbdam_xr.allocation.inputs.health import CARRY, CHILLED
from fbdam_xr.allocation.inputs.schema import claims
from fbdam_xr.allocation.inputs.suitability import open_to, unsuitable
from fbdam_xr.nutrition import portions

HAND_OUTS_KEPT = 4  # of what is first for a diet, so many portions are kept for those on it
MOST_IN_SUBSTITUTES = 0.5  # of a fair share of energy
STEPS_IF_LOOSE = 32
MOST_MAKE_UP, ROUNDS = 4.0, 30
_LIMITS = ("limit_content", "limit_amount")


@dataclass(frozen=True)
class Shelf:
    """By item: a person's `portion`, the `step` that it goes out in, and its energy."""

    portion: np.ndarray
    step: np.ndarray
    kcal: np.ndarray
    near_date: np.ndarray


class Claims:
    """`claim` and `most` are by item and household. `is_special` items go to some alone."""

    def __init__(self, inputs: xr.Dataset, shelf: Shelf) -> None:
        self._inputs, self._shelf, self._audiences = inputs, shelf, Audiences(inputs)
        self._weight, self._takes = claims(inputs).values, inputs.upper.values > 0
        self._stock = axes.total(inputs, inputs.stock).values / inputs.sizes.get("period", 1)
        only, self._first = audiences_of(inputs)
        self.claim = np.tile(self._weight, (len(only), 1))
        self._people = np.tile(self._audiences.members, (len(only), 1))
        for at, count in self._audiences.by_item(only).items():
            self.claim[at] = self._people[at] = count
        self._open_to = open_to(inputs)
        self.claim, self._people = self.claim * self._open_to, self._people * self._open_to
        self.is_special = only != ""
        portions_of = np.where(self._people > 0, shelf.portion[:, None], np.inf)
        self.most = portions_of * np.where(self._people > 0, self._people, 1)
        self.most[self.claim == 0] = 0.0

    def give_substitutes_first(self) -> None:
        """To those who depend on them, in place of other food and not on top of it."""
        shelf, depends = self._shelf, {}
        for at, count in self._audiences.by_item(self._first).items():
            if (who := (count > 0) & self._takes[at] & (self.claim[at] > 0)).any():
                depends[at] = who
        if not depends:
            return
        fair = (shelf.kcal @ self._shares(self.claim)).sum() * self._weight / self._weight.sum()
        for at, theirs in self._substitutes(depends, MOST_IN_SUBSTITUTES * fair).items():
            rest, stock = self.claim[at] * (self._takes[at] & ~depends[at]), self._stock[at]
            kept = self.most[at, depends[at]].sum() * (1 if shelf.near_date[at] else HAND_OUTS_KEPT)
            if stock > kept and rest.any():
                spare = rest * (stock - theirs.sum()) / rest.sum()
                # Never more for a person than those who depend on it could get.
                self.claim[at] = theirs + np.minimum(spare, self.most[at])
            else:
                self.claim[at], self.is_special[at] = self.claim[at] * (theirs > 0), True
                self.most[at] = np.minimum(self.most[at], theirs)
        energy = shelf.kcal[:, None] * self._shares(self.claim)
        ordinary = ~self.is_special & (shelf.kcal > 0)
        ordinary[list(depends)] = False
        over, usual = energy.sum(axis=0) - fair, energy[ordinary].sum(axis=0)
        cut = np.divide(over, usual, out=np.zeros(len(fair)), where=usual > 0)
        has_any = np.any(list(depends.values()), axis=0)
        self.claim[ordinary] *= 1 - cut.clip(0, MOST_IN_SUBSTITUTES) * has_any
        self.most[self.claim == 0] = 0.0

    def _substitutes(
        self, depends: dict[int, np.ndarray], room: np.ndarray
    ) -> dict[int, np.ndarray]:
        """A pack of each in turn, while the household has `room` for its energy."""
        shelf, foods = self._shelf, products.foods_of(self._inputs)
        taken, energy = {at: np.zeros(len(room)) for at in depends}, np.zeros(len(room))
        order = sorted(depends, key=lambda at: (not shelf.near_date[at], -self._stock[at]))
        while order:
            for at in order.copy():
                most = np.minimum(self.most[at], max(self._stock[at], shelf.step[at])) * depends[at]
                unit = shelf.step[at] or most.max() / STEPS_IF_LOOSE
                kcal = 0.0 if portions.is_formula(foods[at]) else unit * shelf.kcal[at]
                fits = (taken[at] < most - 1e-9) & ((energy + kcal <= room) | (energy * kcal == 0))
                taken[at] += unit * fits
                energy += kcal * fits
                if not fits.any():
                    order.remove(at)
        return taken

    def make_up(
        self, is_even: np.ndarray, affordable: np.ndarray, for_agencies: bool
    ) -> np.ndarray:
        """By household: the factor on its claims that feeds it as well as those who can eat all."""
        inputs, kcal = self._inputs, self._shelf.kcal
        need, factor = (
            products.figures_of(inputs, "energy_kcal", "requirement"),
            0 * self._weight + 1,
        )
        is_restricted = (unsuitable(inputs) | (self._open_to < 1))[kcal > 0].any(axis=0)
        if CHILLED in inputs.indexes.get("limit", ()):
            is_restricted |= np.isfinite(inputs.limit_amount.sel(limit=CHILLED).values)
        if CARRY in inputs.indexes.get("limit", ()) and for_agencies:  # a full van takes no more
            load, most = (inputs[name].sel(limit=CARRY).values for name in _LIMITS)
            is_restricted &= load @ self._shares(self.claim, affordable) < 0.99 * most
        if need is None or not is_restricted.any():
            return factor
        needs = need.max(axes.among(need, *axes.HAND_OUT)).values
        others = (needs > 0) & (~is_restricted | is_restricted.all())
        for _ in range(ROUNDS if others.any() else 0):
            claim = self.claim * np.where(is_even[:, None], 1, factor)
            energy = kcal @ self._shares(claim, affordable)
            aim = needs * min((energy[others] / needs[others]).mean(), 1)
            ratio = np.divide(aim, energy, out=np.ones(len(aim)), where=energy > 0)
            factor = np.where(is_restricted, factor * ratio, 1).clip(1, MOST_MAKE_UP)
        return factor.round(3)

    def fit_limits(self, make_up: np.ndarray, affordable: np.ndarray) -> None:
        """Cuts each claim until its share fits the bounds and limits. The others get the rest."""
        inputs = self._inputs
        for _ in range(ROUNDS):
            shares = self._shares(self.claim * make_up, affordable)
            self.claim *= _fitting(shares, np.where(self._takes, inputs.upper.values, np.inf))
            for limit in range(inputs.sizes.get("limit", 0)):
                load = inputs.limit_content.values[:, limit]
                self.claim[load > 0] *= _fitting(load @ shares, inputs.limit_amount.values[limit])
        self.most[self.claim == 0] = 0.0

    def _shares(self, claim: np.ndarray, more: np.ndarray | float = 0.0) -> np.ndarray:
        claim = claim * self._takes
        total = claim.sum(axis=1)
        rate = np.divide(self._stock + more, total, out=np.zeros(len(total)), where=total > 0)
        return np.minimum(claim * rate[:, None], self.most)


def _fitting(amount: np.ndarray, most: np.ndarray) -> np.ndarray:
    return np.divide(most, amount, out=np.ones(amount.shape), where=amount > most)
