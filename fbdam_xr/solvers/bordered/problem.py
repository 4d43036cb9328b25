"""What a model must provide. Arrays over parts have one column for each part.

The border is a vector with two kinds of entry: totals Σ m·E·v over the parts, and variables g that
the parts share or that only the border's own rows name.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from fbdam_xr.solvers.bordered.schur import Schur


class Factor(Protocol):
    """The Newton system of a batch of parts, at the diagonal scaling matrix D = dual / slack.

    It finds the Δv at which the dual residual Gᵀ·multipliers + Eᵀ·prices vanishes, when the
    multipliers change by rhs + D·(G·Δv + F·Δg).
    """

    def respond(self, rhs: np.ndarray) -> Any:
        """A solution with the prices and g held."""

    def effect(self, solution: Any) -> np.ndarray:
        """The changes that `respond` made in the totals and in `shared_residual`."""

    def finish(
        self, solution: Any, price_change: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Δv and the change in the multipliers, once the prices and g change too."""


class Parts(Protocol):
    """A batch of parts, which one thread works on at a time.

    A total may be a smooth convex function of v and g, if its price is never negative.
    """

    mass: np.ndarray
    limits: np.ndarray

    def start(self, shared: np.ndarray) -> np.ndarray:
        """A first guess at v."""

    def linearised(self, v: np.ndarray, shared: np.ndarray) -> "Parts":
        """With each such total replaced by its tangent there. What follows is asked of that."""

    def rows(self, v: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """G·v + F·g."""

    def totals(self, v: np.ndarray) -> np.ndarray:
        """Σ m·E·v."""

    def shared_residual(self, multipliers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        """Σ m·Fᵀ·multipliers."""

    def best_response(self, multipliers: np.ndarray, prices: np.ndarray) -> float:
        """Σ m · the most of −(Gᵀ·multipliers + Eᵀ·prices)·v, over a box with every feasible v."""

    def factor(
        self, scaling: np.ndarray, multipliers: np.ndarray, prices: np.ndarray, schur: Schur
    ) -> Factor:
        """The Newton system. Adds to `schur` how its `effect` falls as the prices and g rise."""

    def longest_step(self, change: np.ndarray, shift: np.ndarray) -> float:
        """That stays well inside the domain of its smooth totals."""


@dataclass
class Group:
    """Batches that see the same entries of the border. `border` is the order of an `effect`.

    `row_weight` is each of a part's rows' weight in the barrier.
    """

    parts: Sequence[Parts]
    totals: np.ndarray
    shared: np.ndarray
    border: np.ndarray
    row_weight: np.ndarray


@dataclass
class BorderedLP:
    """Maximise objective·border, with rows·border ≤ limits and every part's own rows.

    The last `equalities` rows hold exactly. `rows` may be a sparse array.
    `lowest` and `highest` enclose an optimal g, and hold it fixed where they are equal. They, and
    `start`, are 0 for a total.
    `stage` orders the elimination of the entries, and a row goes with the last that it names. An
    entry that many stages share has -1. It is eliminated after them all, and orders no row.
    `least_value` is at most the objective of any feasible point, so a bound below it proves that
    there is none. Gaps are relative to the objective, or to `least_size` if that is more. The
    method goes on to a gap of `polish`, so that amounts that should be 0 can be told from the rest.
    Where that does not matter, it stops as soon as it has proved a gap of `enough`.
    """

    groups: Sequence[Group]
    objective: np.ndarray
    rows: Any
    limits: np.ndarray
    equalities: int
    is_total: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    start: np.ndarray
    stage: np.ndarray
    least_value: float
    least_size: float
    polish: float
    enough: float = 0.0

    @cached_property
    def batches(self) -> list[tuple[Parts, Group]]:
        return [(parts, group) for group in self.groups for parts in group.parts]

    @property
    def inequalities(self) -> int:
        return len(self.limits) - self.equalities
