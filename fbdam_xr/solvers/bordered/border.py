"""The Newton system that is left once the parts are eliminated.

Its unknowns are the changes in the multipliers of the border's rows, and in the free variables.
A row that only bounds one variable is eliminated first. Each group adds a dense block. With many
groups those are a small part of the system, so it is sparse.
"""

import warnings
from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from fbdam_xr.solvers.bordered.problem import BorderedLP
from fbdam_xr.solvers.bordered.schur import Schur

if TYPE_CHECKING:
    from fbdam_xr.solvers.bordered.banded import Band

Solve = Callable[[np.ndarray], np.ndarray]

REGULARISATION = 1e-13
DENSE_FROM = 0.1  # the part of the entries that the blocks fill
SOLVED_ANEW_UP_TO = 250  # unknowns, where that costs less than importing SciPy for its LU
COMPARED_ANEW_AT = 1.5  # times the fill when an ordering was chosen: pivoting can spoil it later
# A band pays up to this many blocks wide, if it is this many times as long as it is wide.
WIDEST_BAND, LEAST_LENGTH = 6, 6
# The first suits a few periods, and the second scenarios around their purchases.
ORDERINGS: list[dict[str, Any]] = [
    {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01, "options": {"SymmetricMode": True}},
    {"permc_spec": "COLAMD", "diag_pivot_thresh": 0.1},
]


class BorderSystem:
    def __init__(self, problem: BorderedLP) -> None:
        self._free = free = np.flatnonzero(problem.highest > problem.lowest)
        on_free, named = problem.rows[:, free], problem.rows != 0
        is_bound = (named[:, free].sum(axis=1) == 1) & (named[:, problem.is_total].sum(axis=1) == 0)
        is_bound[problem.inequalities :] = False
        self._bounds, self._kept = np.flatnonzero(is_bound), np.flatnonzero(~is_bound)
        self._on_bounds, self._on_free = on_free[self._bounds], on_free[self._kept]
        self._rows, self._size = len(self._kept), len(self._kept) + len(free)
        self._orderings, self._fill, rows = ORDERINGS, 0, problem.rows[self._kept]
        # How the unknowns move the prices of the totals, and the free variables.
        if isinstance(rows, np.ndarray):
            moves = np.hstack([rows.T * problem.is_total[:, None], np.eye(rows.shape[1])[:, free]])
        else:
            import scipy.sparse as sp  # it takes longer to load than a small case to solve

            on_totals = sp.diags_array(1.0 * problem.is_total) @ rows.T
            moves = sp.hstack([on_totals, sp.eye_array(rows.shape[1]).tocsc()[:, free]]).tocsr()
        self._moves = moves
        self._blocks, self._needed = [], []
        for group in problem.groups:
            own = moves[group.border]
            is_all = len(problem.groups) == 1
            where = np.arange(self._size) if is_all else np.flatnonzero(abs(own).sum(axis=0))
            self._blocks.append((where, own[:, where]))
            self._needed.append(abs(own).sum(axis=1) > 0)
        filled = sum(len(where) ** 2 for where, _ in self._blocks)
        self._is_dense = isinstance(moves, np.ndarray) or filled >= DENSE_FROM * self._size**2
        if not self._is_dense or self._size > SOLVED_ANEW_UP_TO:
            import_module("scipy.linalg")  # now, so that the limit on threads reaches its BLAS too

    def factor(
        self, complements: list[Schur], slack: np.ndarray, dual: np.ndarray, *, is_early: bool
    ) -> None:
        """`slack` and `dual` are those of the inequalities.

        The system is quasi-definite, so its diagonal will do for pivots (Vanderbei, 1995) while it
        `is_early`, with a third of the fill. Near the optimum they must be chosen by size.
        """
        self._is_early = is_early
        blocks = []
        for (_, own), needed, schur in zip(self._blocks, self._needed, complements, strict=True):
            kept, complement = schur.total(needed)
            moves = own[kept].T
            blocks.append(moves @ (moves @ complement).T)
        of_blocks = np.zeros(self._size)
        for (where, _), block in zip(self._blocks, blocks, strict=True):
            of_blocks[where] += block.diagonal()
        by_row = np.full(self._rows + len(self._bounds), REGULARISATION)
        by_row[: len(dual)] = slack / dual + REGULARISATION / np.maximum(dual, 1)
        self._bound_scaling = 1 / by_row[self._bounds]
        diagonal = np.append(
            by_row[self._kept] + 0.1 * REGULARISATION * abs(of_blocks[: self._rows]),
            -self._bound_scaling @ self._on_bounds**2,
        )
        self._solve = (self._dense if self._is_dense else self._sparse)(blocks, diagonal)

    def solve(
        self, excess: np.ndarray, gain: np.ndarray, effect: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The changes in the rows' multipliers, and in g."""
        pushed = self._bound_scaling * excess[self._bounds]
        right = np.append(excess[self._kept], pushed @ self._on_bounds - gain[self._free])
        solution = self._scale * self._solve(self._scale * (right + effect @ self._moves))
        change, shift = np.empty_like(excess), np.zeros_like(gain)
        change[self._kept], shift[self._free] = solution[: self._rows], solution[self._rows :]
        change[self._bounds] = pushed + self._bound_scaling * (self._on_bounds @ shift[self._free])
        return change, shift

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, columns and values that tie the kept rows to the free variables."""
        row, column = self._on_free.nonzero()
        values, column = (
            -self._on_free[row, column] if len(row) else np.empty(0),
            column + self._rows,
        )
        return np.append(row, column), np.append(column, row), np.tile(values, 2)

    def _dense(self, blocks: list[np.ndarray], diagonal: np.ndarray) -> Solve:
        if len(blocks) == 1:
            system = blocks[0]
        else:
            system = np.zeros((self._size, self._size))
            for (where, _), block in zip(self._blocks, blocks, strict=True):
                system[where[:, None], where] += block
        rows, columns, values = self._entries
        system[rows, columns] += values
        np.einsum("ii->i", system)[:] += diagonal
        self._scale = 1 / np.sqrt(np.maximum(system.max(axis=1), -system.min(axis=1)))
        system *= self._scale
        system *= self._scale[:, None]
        if self._size <= SOLVED_ANEW_UP_TO:
            return lambda right: _solved(system, right)
        from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            lu = lu_factor(system.T, overwrite_a=True, check_finite=False)
        return lambda right: lu_solve(lu, right, trans=1, check_finite=False)

    @cached_property
    def _pattern(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each value goes among the sparse system's entries, and their rows and columns."""
        every = np.arange(self._size)
        entries = [self._entries[:2], (every, every)]
        entries += [(at.repeat(len(at)), np.tile(at, len(at))) for at, _ in self._blocks]
        rows, columns = map(np.concatenate, zip(*entries, strict=True))
        distinct, place = np.unique(columns * np.int64(self._size) + rows, return_inverse=True)
        return place, (distinct % self._size).astype(np.int32), distinct // self._size

    @cached_property
    def _band(self) -> "Band | None":
        """If the groups form a long chain."""
        from fbdam_xr.solvers.bordered.banded import Band

        block = max(len(where) for where, _ in self._blocks)
        band = Band(self._matrix(np.ones(len(self._pattern[1]))), longest=2 * block)
        is_narrow = band.width + len(band.long) <= min(
            WIDEST_BAND * block, self._size / LEAST_LENGTH
        )
        return band if is_narrow else None

    def _matrix(self, values: np.ndarray) -> Any:
        from scipy.sparse import csc_array

        _, rows, columns = self._pattern
        starts = np.searchsorted(columns, np.arange(self._size + 1)).astype(np.int32)
        return csc_array((values, rows, starts))

    def _sparse(self, blocks: list[np.ndarray], diagonal: np.ndarray) -> Solve:
        place, rows, columns = self._pattern
        values = np.bincount(
            place, np.concatenate([self._entries[2], diagonal, *blocks], axis=None)
        )
        system = self._matrix(values)
        scale = self._scale = 1 / np.sqrt(np.maximum.reduceat(abs(values), system.indptr[:-1]))
        system.data = values * scale[rows] * scale[columns]
        try:
            band = None if self._is_early else self._band
            solve = band.factor(system) if band else self._sparse_lu(system)
        except (RuntimeError, np.linalg.LinAlgError):
            return lambda right: np.nan * right  # singular, which the method takes for a stall

        def refined(right: np.ndarray) -> np.ndarray:
            first = solve(right)
            return first + solve(right - system @ first)

        return refined

    def _sparse_lu(self, system: Any) -> Solve:
        from scipy.sparse.linalg import splu

        if self._is_early:
            return splu(system, **ORDERINGS[0] | {"diag_pivot_thresh": 1e-8}).solve
        factors = [splu(system, **ordering) for ordering in self._orderings]
        best = int(np.argmin([each.nnz for each in factors]))
        lu = factors[best]
        if len(factors) > 1:
            self._orderings, self._fill = [ORDERINGS[best]], lu.nnz
        elif lu.nnz > COMPARED_ANEW_AT * self._fill:
            self._orderings = ORDERINGS
        return lu.solve


def _solved(system: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(system, right)
    except np.linalg.LinAlgError:
        return np.nan * right
