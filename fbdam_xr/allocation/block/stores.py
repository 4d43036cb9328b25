"""How food is bought, kept and moved, as variables and rows of the border. See `model/stores.py`.

What a lot releases is its stock and all that arrives, less what is kept. That is never negative,
it covers what its site hands out, and its sum is t.
"""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.block.supply import NOTHING_LEFT, Multipliers, Supply
from fbdam_xr.allocation.inputs.axes import AXES
from fbdam_xr.solvers.bordered.builder import Terms


class StoredSupply(Supply):
    """Arrays of lots are by scenario, period, site or route, item and lot."""

    def _add(self) -> None:
        problem, stores = self.problem, self.problem.stores
        assert stores is not None
        self._stores, self._stock = stores, problem.stock.values / self.unit[:, None]
        self._survives, self._bulk = (
            1 - stores.spoilage.values[:, None],
            stores.bulk.values * self.unit,
        )
        self._joins = stores.joins.values[:, None] + 0 * self._stock[:1]
        self._room = (
            (problem.zeros("period", "site") + stores.storage).transpose("period", "site").values
        )
        self._money = np.full(problem.sizes["period"], self.spare_money)
        if problem.period_budget is not None:
            left = problem.period_budget.values - self.committed.sum(axis=1)
            self.is_overspent |= (left < -1e-9 * problem.period_budget.values).any()
            self._money = np.minimum(self._money, left)
        self._arrives: np.ndarray = np.empty((problem.sizes["site"], 0))
        self._freight: np.ndarray = np.empty((0, len(self.unit)))
        self._capacity: np.ndarray = np.empty(0)
        if routes := stores.routes:
            self._arrives = routes.arrives.transpose("site", "route").values
            self._freight = routes.freight.transpose("route", "item").values
            self._capacity = routes.capacity.values
        self._add_variables()
        self._add_balances()
        self._add_room()
        self._add_budgets()

    def _add_variables(self) -> None:
        """Food that cannot be somewhere is fixed at 0 there, or it would leave no interior."""
        border, stock = self.border, self._stock
        self._least = self.problem.least_purchase.values / self.unit
        most = self.most_bought(self._money[:, None, None]) / self.unit
        self._buys = most > self._least
        keeps = self._stores.keeps.values & ~self.problem.is_last_period.values[:, None, None]
        keeps = (
            keeps[:, None]
            & ((self._room[..., None] > 0) | (self._bulk == 0))[..., None]
            & (self._survives > 0)
        )
        is_open = (self._capacity[:, None] > 0) | (self._bulk == 0)
        is_open = is_open & ((self._freight == 0) | (self._money[:, None, None] > 0))
        starts, ends = self._arrives.argmin(axis=0), self._arrives.argmax(axis=0)
        has = stock + most[..., None] * self._joins > 0
        anywhere = self._most_anywhere(most, keeps)
        for period in range(has.shape[1]):
            if period:
                has[:, period] |= has[:, period - 1] & keeps[period - 1]
            for _ in range(has.shape[2] - 1):
                moves = has[:, period, starts] & is_open[period, ..., None]
                np.logical_or.at(has[:, period].swapaxes(0, 1), ends, moves.swapaxes(0, 1))
        self._has, self._keeps = has, has & keeps
        self._moves = has[:, :, starts] & is_open[..., None]
        self.is_there = has.any(axis=4)

        each = np.minimum(0.9 * (most - self._least) / max(self._buys.sum(), 1), 1)
        self._purchase = border.variables(self._least, most, self._least + each)
        self._kept = border.variables(0, anywhere * self._keeps, 0.1 * stock + 0.01)
        self._most_moved = 2 * anywhere * self._moves
        sent = 0.8 * stock[:, :, starts] / np.bincount(starts, minlength=1)[starts, None, None]
        self._moved = border.variables(0, self._most_moved, sent + 0.01)
        fixed = (stock + self._least[..., None] * self._joins).sum(axis=(2, 4))
        kept = self._keeps.any(axis=(2, 4))
        self.free = kept | _earlier(kept) | self._buys.any(axis=1)
        absent = ~self.is_there.any(axis=2)
        self.most_t = np.where(self.free, anywhere.sum(axis=(2, 4)), fixed) + absent
        start = fixed + each.sum(axis=1) + 0.01
        self.t = border.variables(np.where(self.free, 0, self.most_t), self.most_t, start)
        border.add_rows("least_purchase", [(self._purchase, -1)], -self._least, self._buys)
        is_capped = self._buys & np.isfinite(self.problem.most_purchase.values)
        border.add_rows("most_purchase", [(self._purchase, 1)], most, is_capped)
        border.add_rows("kept", [(self._kept, -1)], 0, self._keeps)
        border.add_rows("moved", [(self._moved, -1)], 0, self._moves)

    def _most_anywhere(self, most_bought: np.ndarray, keeps: np.ndarray) -> np.ndarray:
        """Of each lot, at all sites together. The tighter this is, the tighter the dual bound."""

        def with_all_kept(bought: np.ndarray) -> np.ndarray:
            there = (self._stock + bought[..., None] * self._joins).sum(axis=2, keepdims=True)
            for period in range(1, there.shape[1]):
                there[:, period] += there[:, period - 1] * keeps[period - 1].any(axis=0)
            return there

        # The money that could buy an item in any period can be spent only once.
        affordable = self.affordable(self.spare_money) / self.unit
        return np.minimum(
            with_all_kept(most_bought), with_all_kept(self._least) + affordable[:, None]
        )

    def _released(self, sign: int) -> Terms:
        """Without the stock. The last axis has the terms of one lot."""
        shape = self._stock.shape
        before = np.roll(self._kept, 1, axis=1)  # nothing is kept in the last period
        by_route = np.moveaxis(self._moved, 2, -1)[:, :, None]
        terms = [
            (self._purchase[..., None, None], self._joins[..., None]),
            (before[..., None], self._survives[..., None]),
            (self._kept[..., None], -1),
            (by_route, self._arrives[:, None, None]),
        ]
        return [(np.broadcast_to(at, (*shape, at.shape[-1])), sign * each) for at, each in terms]

    def _add_balances(self) -> None:
        problem, border, z = self.problem, self.border, self.handed_out
        stock, serves = self._stock, problem.serves.transpose("household", "site").values
        is_served = (problem.heads.values @ serves > 0)[..., None] & self.is_there
        leaves = self._keeps | (
            np.einsum("kr,stril->stkil", 1.0 * (self._arrives < 0), self._moves) > 0
        )
        border.add_rows("lots", self._released(-1), stock, leaves)
        border.add_rows("supply", [(z, 1), *self._released(-1)], stock.sum(axis=4), is_served)
        used_up = problem.used_up.values & self.is_there
        border.add_rows(
            "used_up", [(z, -1), *self._released(1)], NOTHING_LEFT - stock.sum(axis=4), used_up
        )
        terms = (np.broadcast_arrays(*term) for term in self._released(-1)[:3])
        by_item = [(np.moveaxis(at, 2, 3), np.moveaxis(each, 2, 3)) for at, each in terms]
        total = stock.sum(axis=(2, 4))
        border.add_rows("available", [(self.t, 1), *by_item], total, self.free, equal=True)

    def _add_room(self) -> None:
        capacity = self._capacity + np.zeros((len(self._room), 1))
        for name, flow, is_free, room in (
            ("storage", self._kept, self._keeps, self._room),
            ("transfer_capacity", self._moved, self._moves, capacity),
        ):
            is_limited = (room > 0) & (room < np.inf)
            load = self._bulk[:, None] * is_free / np.where(is_limited, room, 1)[..., None, None]
            self.border.add_rows(name, [(flow, load)], 1, is_limited & load.any(axis=(3, 4)))
        # Or food could go round in circles without end.
        is_unlimited = (self._freight == 0) & (
            (self._capacity[:, None] == np.inf) | (self._bulk == 0)
        )
        applies = self._moves & is_unlimited[..., None]
        self.border.add_rows("circles", [(self._moved, 1)], self._most_moved, applies)

    def _add_budgets(self) -> None:
        problem = self.problem
        self._price = problem.cost.values * self.unit * self._buys
        self._fare = (self._freight * self.unit)[..., None] * self._moves
        self._money_unit = unit = max(
            self._price.max(), self._fare.max(initial=0), self._money.max(), 1e-300
        )
        scenarios = slice(None if self._fare.any() else 1)
        fare = self._fare[scenarios] / unit
        price = self._price / unit + np.zeros((len(fare), 1, 1, 1))
        terms = [(self._purchase, price), (self._moved[scenarios], fare)]
        spends = price.any(axis=(2, 3)) | fare.any(axis=(2, 3, 4))
        least = (self._price * self._least).sum(axis=(1, 2))
        self.border.add_rows(
            "budget", terms, (self.spare_money + least.sum()) / unit, spends.any(axis=1)
        )
        if problem.period_budget is not None:
            left = problem.period_budget.values - self.committed.sum(axis=1)
            self.border.add_rows("period_budget", terms, (left + least) / unit, spends)

    def stages(self, order: np.ndarray) -> Terms:
        by_lot, ends = order[..., None], self._arrives.argmax(axis=0)
        own = [(self._kept, by_lot), (self._moved, by_lot[:, :, ends])]
        bought = order[0] if len(order) == 1 else -1  # before the scenario is known
        return [*super().stages(order), *own, (self._purchase, bought)]

    def spending(self) -> tuple[Terms, float]:
        fare = self.problem.odds.values[:, None, None, None, None] * self._fare
        fixed = self.committed.sum() - (self._price * self._least).sum()
        return [(self._purchase, self._price), (self._moved, fare)], fixed

    def values(self, shared: np.ndarray, handed_out: np.ndarray) -> dict[str, xr.DataArray]:
        problem, unit = self.problem, self.unit[:, None]
        released = self._stock + sum(
            (shared[at] * each).sum(axis=-1) for at, each in self._released(1)
        )
        found = {
            "purchase": problem.least_purchase + (shared[self._purchase] - self._least) * self.unit,
            "kept": 0 * problem.stock + shared[self._kept] * unit,
            "leftover": problem.zeros(*AXES, "item") + ((released * unit).sum(axis=4) - handed_out),
        }
        if problem.routes:
            empty = problem.zeros("scenario", "period", "route", "item", "lot")
            found["transfer"] = empty + shared[self._moved].clip(min=0) * unit
        return found

    def prices(
        self, rows: Multipliers, gain: np.ndarray
    ) -> tuple[dict[str, xr.DataArray], xr.DataArray]:
        problem = self.problem
        of_item = (rows["available"] + gain[self.t] * ~self.free)[:, :, None]
        on_stock = rows["lots"] + (rows["supply"] - rows["used_up"] + of_item)[..., None]
        on_stock = np.where(self._has, on_stock / self.unit[:, None], np.nan)
        duals, on_money = (
            {"stock": 0 * problem.stock + on_stock},
            np.zeros((len(self._money), 1, 1)),
        )
        for name, dims in {"budget": ["scenario"], "period_budget": ["scenario", "period"]}.items():
            if name in rows:
                duals[name] = problem.zeros(*dims)
                duals[name].values[: len(rows[name])] = rows[name] / self._money_unit
                on_money[:, 0, 0] += duals[name].values.sum(axis=0)
        worth = np.where(self._joins > 0, on_stock, 0).sum(axis=(0, 4))
        return duals, 0 * problem.least_purchase + (worth - on_money * problem.cost.values)


def _earlier(marks: np.ndarray) -> np.ndarray:
    """In the period before. The last period has none."""
    return np.roll(marks, 1, axis=1)
