"""Multifrontal elimination (Duff and Reid, 1983) of a symmetric matrix, in given stages.

The matrix is a sum of dense blocks and single entries. A stage's unknowns are eliminated together,
by dense LU factors, and what that leaves on later unknowns is one more block. So scenarios around
their purchases, sites around their warehouses and a chain of periods each cost their number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np

Solve = Callable[[np.ndarray], np.ndarray]

SOLVED_ANEW_UP_TO = 250  # unknowns, where that costs less than importing SciPy for its LU


@dataclass
class _Front:
    """`blocks` are those that add to it, each with its unknowns' places in `own` and `later`."""

    own: np.ndarray
    later: np.ndarray
    blocks: list[tuple[int, np.ndarray]]
    entries: np.ndarray
    places: tuple[np.ndarray, np.ndarray]


class Fronts:
    """For matrices with `blocks` on those unknowns, and entries in those `rows` and `columns`."""

    def __init__(
        self, stage: np.ndarray, blocks: Sequence[np.ndarray], rows: np.ndarray, columns: np.ndarray
    ) -> None:
        self._fronts: list[_Front] = []
        blocks, place = list(blocks), np.empty(len(stage), int)
        of_block = [stage[unknowns].min() for unknowns in blocks]
        of_entry = np.minimum(stage[rows], stage[columns])
        for now in np.unique(stage):
            added, entries = np.flatnonzero(of_block == now), np.flatnonzero(of_entry == now)
            named = np.unique(np.concatenate([rows[entries], *(blocks[k] for k in added)]))
            own, later = np.flatnonzero(stage == now), named[stage[named] > now]
            place[np.append(own, later)] = np.arange(len(own) + len(later))
            places = place[rows[entries]], place[columns[entries]]
            parts = [(int(k), place[blocks[k]]) for k in added]
            self._fronts.append(_Front(own, later, parts, entries, places))
            blocks.append(later)
            of_block.append(stage[later].min() if len(later) else -1)
        self._is_small = sum(len(front.own) ** 3 for front in self._fronts) <= SOLVED_ANEW_UP_TO**3
        if not self._is_small:
            import_module("scipy.linalg")  # now, so that the limit on threads reaches its BLAS too

    def factor(self, blocks: Sequence[np.ndarray], values: np.ndarray, precision: type) -> Solve:
        """What solves with that matrix. If it is singular, the solution is not finite."""
        waiting, factors = dict(enumerate(blocks)), []
        for at, front in enumerate(self._fronts, len(blocks)):
            count, matrix = len(front.own), _assembled(front, waiting, values)
            within = self._solver(matrix[:count, :count], precision)
            beside = matrix[:count, count:].copy()
            moved = within(beside) if beside.size else beside
            waiting[at] = matrix[count:, count:] - beside.T @ moved
            factors.append((front, within, beside, moved))

        def solve(right: np.ndarray) -> np.ndarray:
            found = right.copy()
            for front, within, beside, _ in factors:
                found[front.own] = first = within(found[front.own, None])[:, 0]
                found[front.later] -= first @ beside
            for front, _, _, moved in reversed(factors):
                found[front.own] -= moved @ found[front.later]
            return found

        return solve

    def _solver(self, matrix: np.ndarray, precision: type) -> Solve:
        """Scaled in place, so that the pivots are chosen among rows of one size."""
        scale = 1 / np.sqrt(np.maximum(matrix.max(axis=1), -matrix.min(axis=1)))[:, None]
        matrix *= scale
        matrix *= scale.T
        if self._is_small:
            return lambda right: scale * _solved(matrix, scale * right)
        from scipy.linalg.lapack import get_lapack_funcs

        getrf, getrs = get_lapack_funcs(["getrf", "getrs"], dtype=precision)
        lu, pivots, _ = getrf(matrix.T, overwrite_a=True)  # itself, in LAPACK's order
        return lambda right: scale * getrs(lu, pivots, scale * right)[0]


def _assembled(front: _Front, blocks: dict[int, np.ndarray], values: np.ndarray) -> np.ndarray:
    size = len(front.own) + len(front.later)
    matrix = np.zeros((size, size))
    for at, place in front.blocks:
        is_whole = np.array_equal(place, np.arange(size))  # then a slice is five times as quick
        matrix[slice(None) if is_whole else np.ix_(place, place)] += blocks.pop(at)
    np.add.at(matrix, front.places, values[front.entries])
    return matrix


def _solved(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.nan * right
