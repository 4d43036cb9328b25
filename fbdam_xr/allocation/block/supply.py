"""What there is to hand out, as variables and rows of the border. See `model/supply.py`.

An item is counted in its `unit`, which is a portion for every household. t is what is available.
"""

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.solvers.bordered.builder import Border, Terms

Multipliers = Mapping[Hashable, np.ndarray]
NOTHING_LEFT = 1e-9


class Supply:
    """One hand-out at one place, where t is the stock and the purchases.

    Arrays have the axes of their problem.
    """

    def __init__(self, problem: Problem, border: Border) -> None:
        self.problem, self.border = problem, border
        self.unit = problem.portion.values * problem.households
        self.handed_out = border.totals(*problem.used_up.shape)
        self.committed = problem.least_purchase.values @ problem.cost.values
        self.spare_money = problem.budget - self.committed.sum()
        self.is_overspent = self.spare_money < -1e-9 * problem.budget
        self._add()

    def affordable(self, money: np.ndarray | float) -> np.ndarray:
        cost = self.problem.cost.values
        return np.maximum(money, 0) / np.where(cost > 0, cost, np.inf)

    def most_bought(self, money: np.ndarray | float) -> np.ndarray:
        problem, affordable = self.problem, self.affordable(money)
        return np.minimum(problem.most_purchase.values, problem.least_purchase.values + affordable)

    def _add(self) -> None:
        problem, border = self.problem, self.border
        stock, least = problem.stock.values.sum(axis=(2, 4)), problem.least_purchase.values
        at_least, at_most = stock + least, stock + self.most_bought(self.spare_money)
        # An item with no supply leaves no interior. It stays as one unit of nothing, with no rules.
        absent = at_most <= 0
        self.is_there = ~absent[:, :, None]
        self.least_t, self.most_t = at_least / self.unit + absent, at_most / self.unit + absent
        self.free = free = self.most_t > self.least_t
        bought = np.minimum(0.9 * (self.most_t - self.least_t) / max(free.sum(), 1), 1)
        self.t = t = border.variables(self.least_t, self.most_t, self.least_t + bought)
        self._price, z = problem.cost.values * self.unit * free, self.handed_out[:, :, 0]
        self._money_unit = max(self._price.max(), self.spare_money, 1e-300)
        money = (self.spare_money + (self._price * self.least_t).sum()) / self._money_unit
        used_up, is_capped = (
            problem.used_up.values[0] & ~absent,
            np.isfinite(problem.most_purchase.values),
        )
        border.add_rows("supply", [(z, 1), (t, -1)], np.zeros(t.shape))
        border.add_rows("used_up", [(t, 1), (z, -1)], NOTHING_LEFT, used_up)
        border.add_rows("least_purchase", [(t, -1)], -self.least_t, free)
        border.add_rows("most_purchase", [(t, 1)], self.most_t, free & is_capped)
        border.add_rows("budget", [(t, self._price / self._money_unit)], money, free.any())

    def stages(self, order: np.ndarray) -> Terms:
        """Its entries, each with the `order` of its scenario, period and site."""
        return [(self.handed_out, order), (self.t, order[:, :, -1])]

    def leftover(self) -> Terms:
        weight = self.problem.odds.values[:, None, None] * self.unit * self.is_there.any(axis=2)
        return [(self.t, weight), (self.handed_out, -weight[:, :, None])]

    def spending(self) -> tuple[Terms, float]:
        return [(self.t, self._price)], self.committed.sum() - (self._price * self.least_t).sum()

    def values(self, shared: np.ndarray, handed_out: np.ndarray) -> dict[str, xr.DataArray]:
        return {
            "purchase": self.problem.least_purchase + (shared[self.t] - self.least_t) * self.unit
        }

    def prices(
        self, rows: Multipliers, gain: np.ndarray
    ) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
        """The duals of the linopy model's constraints, and the reduced costs of the purchases."""
        problem, on_money = self.problem, rows["budget"] / self._money_unit
        # More stock moves t, but not the limits on buying, so their multipliers leave t's gain.
        on_stock = (
            gain[self.t] + on_money * self._price + rows["most_purchase"] - rows["least_purchase"]
        )
        on_stock = np.where(self.is_there[:, :, 0], on_stock / self.unit, np.nan)
        duals = {
            "stock": problem.zeros("scenario", "period", "item") + on_stock,
            "budget": problem.zeros() + on_money,
        }
        return duals, 0 * problem.least_purchase + (on_stock - on_money * problem.cost.values)
