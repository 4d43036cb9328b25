"""The Newton system that is left once the parts are eliminated.

Its unknowns are the changes in the multipliers of the border's rows, and in the free variables.
A row that only bounds one variable is eliminated first. So is each such variable that stands apart
from the parts, like a transfer. Each group then adds a dense block to what is left.
"""

from typing import Any

import numpy as np

from fbdam_xr.solvers.bordered.frontal import Fronts
from fbdam_xr.solvers.bordered.problem import BorderedLP
from fbdam_xr.solvers.bordered.schur import Schur

REGULARISATION = 1e-13
PRIMAL_REGULARISATION = 1e-7  # the least pivot of a variable that stands apart


class BorderSystem:
    def __init__(self, problem: BorderedLP) -> None:
        free = np.flatnonzero(problem.highest > problem.lowest)
        named = problem.rows != 0
        is_bound = (named[:, free].sum(axis=1) == 1) & (named[:, problem.is_total].sum(axis=1) == 0)
        is_bound[problem.inequalities :] = False
        self._bounds, self._kept = np.flatnonzero(is_bound), np.flatnonzero(~is_bound)
        is_apart = (named[self._bounds].sum(axis=0) > 0) & (problem.stage >= 0)
        is_apart[np.concatenate([group.shared for group in problem.groups])] = False
        inside, apart = free[~is_apart[free]], free[is_apart[free]]
        self._free, self._inside = np.append(inside, apart), len(inside)
        rows, self._on_bounds = problem.rows[self._kept], problem.rows[self._bounds][:, self._free]
        self._on_inside, self._on_apart = rows[:, inside], rows[:, apart]
        self._rows, self._size = len(self._kept), len(self._kept) + len(inside)
        self._moves = _moves(rows, problem.is_total, inside)
        self._blocks, self._needed = [], []
        for group in problem.groups:
            own = self._moves[group.border]
            is_all = len(problem.groups) == 1
            where = np.arange(self._size) if is_all else np.flatnonzero(abs(own).sum(axis=0))
            self._blocks.append((where, own[:, where].T))
            self._needed.append(abs(own).sum(axis=1) > 0)
        *places, self._values, self._divisor = self._entries()
        of_row, (row, column, _) = np.full(self._rows, -1), _nonzeros(rows)
        varies = problem.is_total | (problem.highest > problem.lowest)
        np.maximum.at(of_row, row, np.where(varies, problem.stage, -1)[column])
        stage = np.append(of_row, problem.stage[inside])
        stage[stage < 0] = stage.max() + 1
        self._fronts = Fronts(stage, [where for where, _ in self._blocks], *places)

    def factor(self, complements: list[Schur], slack: np.ndarray, dual: np.ndarray) -> None:
        """`slack` and `dual` are those of the inequalities."""
        blocks, of_blocks = [], np.zeros(self._size)
        for (where, own), needed, schur in zip(
            self._blocks, self._needed, complements, strict=True
        ):
            kept, complement = schur.total(needed)
            moves = own[:, kept]
            blocks.append(moves @ (moves @ complement).T)
            of_blocks[where] += blocks[-1].diagonal()
        by_row = np.full(self._rows + len(self._bounds), REGULARISATION)
        by_row[: len(dual)] = slack / dual + REGULARISATION / np.maximum(dual, 1)
        self._bound_scaling = 1 / by_row[self._bounds]
        inside, apart = np.split(self._bound_scaling @ self._on_bounds**2, [self._inside])
        on_rows = by_row[self._kept] + 0.1 * REGULARISATION * abs(of_blocks[: self._rows])
        self._complements, self._diagonal = blocks, np.append(on_rows, -inside)
        self._apart_inverse = 1 / (apart + PRIMAL_REGULARISATION)
        values = self._values * np.append(self._apart_inverse, 1.0)[self._divisor]
        self._solve = self._fronts.factor(
            blocks, np.append(values, self._diagonal), schur.precision
        )

    def solve(
        self, excess: np.ndarray, gain: np.ndarray, effect: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The changes in the rows' multipliers, and in g."""
        pushed = self._bound_scaling * excess[self._bounds]
        on_inside, on_apart = np.split(pushed @ self._on_bounds - gain[self._free], [self._inside])
        right = np.append(excess[self._kept], on_inside) + effect @ self._moves
        solution, apart = self._substituted(right, on_apart)
        if len(apart) or len(self._blocks) > 1:  # not every pivot was chosen by its size
            errors = self._substituted(right - self._applied(solution, apart), 0 * apart)
            solution, apart = solution + errors[0], apart + errors[1]
        change, shift = np.empty_like(excess), np.zeros_like(gain)
        change[self._kept] = solution[: self._rows]
        shift[self._free] = moved = np.append(solution[self._rows :], apart)
        change[self._bounds] = pushed + self._bound_scaling * (self._on_bounds @ moved)
        return change, shift

    def _substituted(self, right: np.ndarray, on_apart: np.ndarray) -> tuple[np.ndarray, ...]:
        """The unknowns, and the variables that stand apart."""
        right = right.copy()
        right[: self._rows] -= self._on_apart @ (self._apart_inverse * on_apart)
        found = self._solve(right)
        return found, -self._apart_inverse * (found[: self._rows] @ self._on_apart + on_apart)

    def _applied(self, solution: np.ndarray, apart: np.ndarray) -> np.ndarray:
        """The system times a solution, for iterative refinement."""
        duals, inside = np.split(solution, [self._rows])
        on_rows = self._on_inside @ inside + self._on_apart @ apart
        product = self._diagonal * solution - np.append(on_rows, duals @ self._on_inside)
        for (where, _), block in zip(self._blocks, self._complements, strict=True):
            product[where] += block @ solution[where]
        return product

    def _entries(self) -> tuple[np.ndarray, ...]:
        """The rows and columns of all that is not in a block, with the diagonal last.

        For the others also the value, and the variable apart whose pivot divides it, or -1.
        """
        row, column, values = _nonzeros(self._on_inside)
        variable, at, factor = _nonzeros(self._on_apart.T)
        (left, right), column, every = _pairs(variable), column + self._rows, np.arange(self._size)
        return (
            np.concatenate([row, column, at[left], every]),
            np.concatenate([column, row, at[right], every]),
            np.concatenate([-values, -values, factor[left] * factor[right]]),
            np.append(np.full(2 * len(row), -1), variable[left]),
        )


def _moves(rows: Any, is_total: np.ndarray, variables: np.ndarray) -> Any:
    """How the unknowns move the prices of the totals, and the variables."""
    if isinstance(rows, np.ndarray):
        return np.hstack([rows.T * is_total[:, None], np.eye(len(is_total))[:, variables]])
    import scipy.sparse as sp  # it takes longer to load than a small case to solve

    on_totals = sp.diags_array(1.0 * is_total) @ rows.T
    return sp.hstack([on_totals, sp.eye_array(len(is_total)).tocsc()[:, variables]]).tocsr()


def _nonzeros(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their rows, in order, and their columns and values."""
    row, column = matrix.nonzero()
    order = np.argsort(row, kind="stable")
    row, column = row[order], column[order]
    return row, column, matrix[row, column] if len(row) else np.empty(0)


def _pairs(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every two places, or one place twice, at which the sorted `keys` are equal."""
    first, count = np.searchsorted(keys, keys), np.bincount(keys)[keys]
    left = np.arange(len(keys)).repeat(count)
    return left, np.arange(len(left)) - (count.cumsum() - count - first)[left]
