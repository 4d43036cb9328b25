"""Baskets for walk-ins from the spare food, like those of the households nearest in size."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import sizes_of
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.product_facts import rounded_down, rounded_up
from fbdam_xr.errors import quote, some_of
from fbdam_xr.printing import percent

NEAR_ENOUGH = 0.005  # of coverage
LEAST_ENERGY = 0.95  # of what comparable households got


class WalkIns:
    """`data` has the inputs of all, and `served` marks those whose `baskets` are to be matched."""

    def __init__(
        self,
        data: xr.Dataset,
        baskets: np.ndarray,
        served: np.ndarray,
        new: np.ndarray,
        step: np.ndarray,
    ) -> None:
        size = sizes_of(data).values
        self._data, self._own, self._step = data, data.isel(household=new), step
        self.peers = [served & (abs(size - s) == abs(size[served] - s).min()) for s in size[new]]
        claim = data.claim.values if "claim" in data else size + 0 * baskets
        claim = claim * (data.upper.values > 0)
        # The mix is that of all baskets, as the spare food is. The amount is that of its peers.
        total = claim[:, served].sum(axis=1)
        rate = np.divide(
            baskets[:, served].sum(axis=1), total, out=np.full(len(total), np.nan), where=total > 0
        )
        worth = np.divide(
            1, baskets.sum(axis=1), out=np.zeros(len(total)), where=baskets.any(axis=1)
        )
        got, due = worth @ baskets, worth @ (np.nan_to_num(rate)[:, None] * claim)
        scale = [
            got[peers].sum() / due[peers].sum() if due[peers].any() else 1.0 for peers in self.peers
        ]
        usual = rate[:, None] * claim[:, new] * np.minimum(scale, 1.25)
        self._is_special = (
            (data.claim.values > 0).mean(axis=1) < 0.2 if "claim" in data else worth < 0
        )
        usual *= data.make_up.values[new] if "make_up" in data else 1
        # What nobody else could take has waited for them.
        self.usual = np.where(np.isnan(usual), step[:, None] * (claim[:, new] > 0), usual)
        self.most = np.where(claim[:, new] > 0, self._own.upper.values, 0.0)
        if "most_portion" in data:
            self.most = np.minimum(self.most, self._own.most_portion.values)
        covered = nourishment.coverage(data, data.upper.copy(data=baskets)).values.mean(axis=0)
        energy = products.figures_of(data, "energy_kcal")
        self._energy = np.zeros(len(step)) if energy is None else energy.values
        self._aim = np.array([covered[peers].mean() for peers in self.peers])
        each = np.array(
            [(self._energy @ baskets[:, p]).sum() / max(size[p].sum(), 1e-9) for p in self.peers]
        )
        self._energy_aim = LEAST_ENERGY * each * size[new]
        self._groups = products.shelves_of(data)

    def fill(self, spare: np.ndarray, start: np.ndarray) -> np.ndarray:
        """`start` is what they have already, such as a parcel. Then a pack at a time, in turns."""
        x, spare = start.copy(), spare - start.sum(axis=1)
        unit = np.where(self._step > 0, self._step, self.usual.max(axis=1) / 8)
        most = np.minimum(
            self.most, np.maximum(rounded_up(2 * self.usual, self._step[:, None]), unit[:, None])
        )
        # First the usual mix, group by group. Then whatever feeds best, until they are as well fed.
        for choose in (self._usual_pack, self._best_pack):
            waiting = list(range(x.shape[1]))
            while waiting:
                for at in list(waiting):
                    fits = (
                        (unit > 0)
                        & (spare >= unit * (1 - 1e-9))
                        & (x[:, at] + unit <= most[:, at] + 1e-9)
                    )
                    if (
                        item := choose(
                            at, x[:, at], unit, fits & self._within_limits(at, x[:, at], unit)
                        )
                    ) is None:
                        waiting.remove(at)
                    else:
                        x[item, at] += unit[item]
                        spare[item] -= unit[item]
        return np.where(
            self._step[:, None] > 0, rounded_down(x, self._step[:, None]), x * (1 - 1e-9)
        )

    def shortfalls(self, x: np.ndarray) -> Iterator[str]:
        names = np.array(names_of(self._data, "item"), dtype=object)
        for at, label in enumerate(self._own.household.values):
            wanted = self._is_special & (self.most[:, at] > 0) & (self.usual[:, at] > 0)
            if len(none := names[wanted & (x[:, at] == 0)]):
                yield (
                    f"None of these is spare for {quote(label)}, which they are for: "
                    f"{some_of(none)}."
                )
            covered, energy = self._coverage(at, x[:, at, None])[0], self._energy @ x[:, at]
            if covered < self._aim[at] - 4 * NEAR_ENOUGH or energy < 0.9 * self._energy_aim[at]:
                lack = (self.usual[:, at] - x[:, at]) / np.where(self._step > 0, self._step, 1)
                items = some_of(names[np.argsort(-lack, kind="stable")[: (lack > 1e-6).sum()]], 8)
                part = (
                    f", and {percent(energy * LEAST_ENERGY / self._energy_aim[at])} of their energy"
                    if self._energy_aim[at]
                    else ""
                )
                yield (
                    f"There is not enough spare food for {quote(label)}. Its basket covers "
                    f"{percent(covered)} of its "
                    f"needs, against {percent(self._aim[at])} for comparable households{part}. "
                    f"It is short of {items or 'food that it can take'}. No packed basket was "
                    "touched."
                )

    def _coverage(self, at: int, baskets: np.ndarray) -> np.ndarray:
        """Of each of several baskets, by item and basket."""
        return nourishment.coverage_of_baskets(self._own, at, baskets).mean(axis=0)

    def _within_limits(self, at: int, basket: np.ndarray, unit: np.ndarray) -> np.ndarray | bool:
        if "limit_amount" not in self._own:
            return True
        load = self._own.limit_content.values
        return (basket @ load + unit[:, None] * load <= self._own.limit_amount.values[:, at]).all(
            axis=1
        )

    def _usual_pack(
        self, at: int, basket: np.ndarray, unit: np.ndarray, fits: np.ndarray
    ) -> int | None:
        behind = (self.usual[:, at] - basket) / np.where(unit > 0, unit, 1)
        group = np.unique(self._groups, return_inverse=True)[1]
        of_group = np.bincount(group, behind)[group]
        is_wanted = self._is_special & (basket == 0) & (behind > 0)
        fits = fits & (((of_group >= 0.5) & (behind > -0.5)) | is_wanted)
        return int(np.argmax(np.where(fits, behind, -np.inf))) if fits.any() else None

    def _best_pack(
        self, at: int, basket: np.ndarray, unit: np.ndarray, fits: np.ndarray
    ) -> int | None:
        options = np.column_stack([basket, basket[:, None] + np.diag(unit)])
        met = np.minimum(self._coverage(at, options) / max(self._aim[at] - NEAR_ENOUGH, 1e-9), 1)
        met += np.minimum(self._energy @ options / max(self._energy_aim[at], 1e-9), 1) * bool(
            self._energy_aim[at]
        )
        gain = (met[1:] - met[0]) * fits
        # Of packs that do equally well, the one that is most usual.
        return (
            int(np.lexsort([self.usual[:, at] - basket, gain.round(9)])[-1])
            if gain.max() > 1e-9
            else None
        )
