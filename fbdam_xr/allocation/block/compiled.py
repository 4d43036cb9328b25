"""The households and their Newton system on the loops of `_loops.c`, where those were compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fbdam_xr.allocation.block.elimination import (
    ROUNDING,
    Elimination,
    FactoredHouseholds,
    Solution,
)
from fbdam_xr.solvers.bordered.schur import Schur

try:
    from fbdam_xr.allocation.block import _loops  # type: ignore[attr-defined]
except ImportError:  # there was no C compiler
    _loops = None

# With fewer cells in a batch, threads wait for the interpreter. With more, it leaves the cache.
CELLS_IN_A_BATCH = {"compiled": 8_000, "numpy": 56_000}


def fastest() -> tuple[type[FactoredHouseholds], int]:
    """The kind of batch, and how many cells suit it."""
    if _loops:
        return CompiledHouseholds, CELLS_IN_A_BATCH["compiled"]
    return FactoredHouseholds, CELLS_IN_A_BATCH["numpy"]


class CompiledHouseholds(FactoredHouseholds):
    @cached_property
    def figures(self) -> tuple[np.ndarray, ...]:
        """As `next_batch` reads them."""
        at = self.layout
        optional = map(bool, (at.lower, at.upper, at.nonnegative, at.understated))
        sizes = [at.items, at.capped, at.nutrients, at.pieces, at.sums, len(self.mass), *optional]
        arrays = [at.content, at.bulk, self.mass, self.size, self.claims, self.per_need]
        arrays += [
            self.pair_cap,
            self.basket_cap,
            self.pair_floor,
            self.basket_floor,
            self.priority,
        ]
        return (
            np.array(sizes, np.int64),
            np.arange(at.nutrients, dtype=np.int64)[at.nutrient],
            *(np.ascontiguousarray(each, float) for each in arrays),
        )

    def rows(self, v: np.ndarray, shared: np.ndarray) -> np.ndarray:
        return self._filled(self.limits.shape, _loops.rows, v, shared)

    def residual(
        self, multipliers: np.ndarray, prices: np.ndarray, on_utility: np.ndarray | float
    ) -> np.ndarray:
        at = self.layout
        out = self._filled((at.variables, len(self.mass)), _loops.residual, multipliers, prices)
        out[at.u] += on_utility
        return out

    def factor(
        self,
        scaling: np.ndarray,
        multipliers: np.ndarray,
        prices: np.ndarray,
        schur: Schur,
        on_utility: np.ndarray | float = 0.0,
    ) -> Elimination:
        return _CompiledElimination(self, scaling, multipliers, prices, schur, on_utility)

    def _filled(
        self, shape: tuple[int, ...], loop: Callable[..., None], *arguments: np.ndarray
    ) -> np.ndarray:
        loop(*self.figures, *arguments, out := np.empty(shape))
        return out


@dataclass
class _Solution(Solution):
    effect: np.ndarray


class _CompiledElimination(Elimination):
    _of: CompiledHouseholds

    def _eliminate(self, schur: Schur) -> None:
        of, at = self._of, self._at
        count, spanning = len(of.mass), at.sums + 2
        cells, pairs = (
            np.empty((4 * at.capped + at.items, count)),
            np.empty((6, at.nutrients, count)),
        )
        self._z_with_t, self._d_with_t = cells[: 2 * at.capped].reshape(2, at.capped, count)
        self._u_with_floors = pairs[4:]
        inverses = np.empty((spanning * (spanning + 3) // 2, count))
        self._system = (*of.figures, cells, pairs, inverses, self._scaling)
        sums = np.empty(at.items + 5 * at.capped), np.empty((5, at.nutrients)), np.empty((4, 4))
        root, columns = schur.room_for_root(at.in_root, spanning * count)
        given = self._regularisation, at.content_products, of.pinned, at.place_in_root, ROUNDING
        _loops.factor(
            *self._system, *given, *sums, root.itemsize, root.shape[1], columns.start, root
        )
        self._add_to(schur, *sums)

    def respond(self, rhs: np.ndarray) -> Solution:
        return self._solved(rhs, self._dual_residual)

    def _solved(self, rhs: np.ndarray, residual: np.ndarray) -> Solution:
        at = self._at
        found = np.empty_like(residual), np.empty_like(residual), np.empty_like(rhs[at.spanning])
        _loops.respond(*self._system, rhs, *found, residual, effect := np.empty(at.border))
        return _Solution(rhs, *found, effect)

    def effect(self, state: Solution) -> np.ndarray:
        assert isinstance(state, _Solution)
        return state.effect

    def finish(
        self, state: Solution, price_change: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        own = state.rhs, state.residual, state.change, state.spanning
        multipliers = np.empty_like(state.rhs)
        _loops.finish(*self._system, *own, price_change, shift, multipliers)
        return state.change, multipliers
