"""The border of an LP, stated by arrays of positions: its entries, and named families of rows."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from fbdam_xr.solvers.bordered.problem import BorderedLP, Group

Terms = list[tuple[np.ndarray, Any]]
"""Positions and their coefficients. Any axes after those of the rows are summed."""

DENSE_UP_TO = 150_000  # rows × entries


class Border:
    def __init__(self) -> None:
        self.size = 0
        self.applies: dict[Hashable, np.ndarray] = {}
        self._entries: list[np.ndarray] = []
        self._families: dict[Hashable, tuple[np.ndarray, ...]] = {}
        self._equalities: set[Hashable] = set()

    def totals(self, *shape: int) -> np.ndarray:
        return self._append(np.ones(shape), 0.0, 0.0, 0.0)

    def variables(self, lowest: Any, highest: Any, start: Any) -> np.ndarray:
        """Only rows keep them within `lowest` and `highest`, unless those are equal."""
        return self._append(0.0, lowest, highest, np.clip(start, lowest, highest))

    def start_of(self, positions: np.ndarray) -> np.ndarray:
        return np.concatenate([entries[-1] for entries in self._entries])[positions]

    def add_rows(
        self, name: Hashable, terms: Terms, limit: Any, applies: Any = True, *, equal: bool = False
    ) -> None:
        """Σ terms ≤ limit, with a row for each entry of `limit` and `applies`."""
        limit, applies = np.broadcast_arrays(np.asarray(limit, float), applies)
        numbers = np.where(applies, np.cumsum(applies).reshape(applies.shape) - 1, -1)
        found = []
        for term in terms:
            positions, coefficients = np.broadcast_arrays(*term)
            row = numbers.reshape(numbers.shape + (1,) * (positions.ndim - numbers.ndim))
            row, positions, coefficients = np.broadcast_arrays(row, positions, coefficients)
            kept = (row >= 0) & (coefficients != 0)
            found.append((row[kept], positions[kept], coefficients[kept]))
        self.applies[name] = applies
        self._families[name] = (*map(np.concatenate, zip(*found, strict=True)), limit[applies])
        self._equalities |= {name} if equal else set()

    def vector(self, terms: Terms) -> np.ndarray:
        found = np.zeros(self.size)
        for positions, coefficients in terms:
            np.add.at(found, *np.broadcast_arrays(positions, coefficients))
        return found

    def names(self, *, equal: bool) -> list[Hashable]:
        return [name for name in self._families if (name in self._equalities) == equal]

    def by_family(self, multipliers: np.ndarray) -> dict[Hashable, np.ndarray]:
        """In the shapes of the families, with 0 for a row that does not apply."""
        found, first = {}, 0
        for name in self.names(equal=False) + self.names(equal=True):
            applies = self.applies[name]
            found[name] = np.zeros(applies.shape)
            found[name][applies] = multipliers[first : (first := first + int(applies.sum()))]
        return found

    def as_lp(
        self,
        groups: Sequence[Group],
        objective: np.ndarray,
        stage: np.ndarray,
        least_size: float,
        polish: float,
        enough: float,
    ) -> BorderedLP:
        """A total is never negative, and one that the objective charges for is at most 1."""
        order, first, parts = self.names(equal=False) + self.names(equal=True), 0, []
        for name in order:
            row, *rest = self._families[name]
            parts.append((row + first, *rest))
            first += len(rest[-1])
        row, column, value, limits = map(np.concatenate, zip(*parts, strict=True))
        rows: Any
        if first * self.size <= DENSE_UP_TO:
            rows = np.zeros((first, self.size))
            np.add.at(rows, (row, column), value)
        else:
            from scipy.sparse import csr_array  # it takes longer to load than a small case to solve

            rows = csr_array((1.0 * value, (row, column)), (first, self.size))
        is_total, lowest, highest, start = np.hstack(self._entries)
        least = np.minimum(objective * lowest, objective * (highest + is_total)).sum()
        return BorderedLP(
            groups,
            objective,
            rows,
            limits,
            sum(int(self.applies[name].sum()) for name in self._equalities),
            is_total > 0,
            lowest,
            highest,
            start,
            stage,
            least - 1e-6 * (1 + abs(least)),
            least_size,
            polish,
            enough,
        )

    def _append(self, *columns: Any) -> np.ndarray:
        entries = np.array(np.broadcast_arrays(*columns), float)
        self._entries.append(entries.reshape(len(columns), entries[0].size))
        first, self.size = self.size, self.size + entries[0].size
        return np.arange(first, self.size).reshape(entries.shape[1:])
