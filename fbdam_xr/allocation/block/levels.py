"""Fair objectives and ε-fairness: terms in one level ℓ = weights·u for each household.

A term adds to the dual residual of ℓ a gradient that is linear in Δℓ and in the border's changes.
That is a rank-one change to the household's Newton system, for the Sherman–Morrison formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fbdam_xr.allocation.block.elimination import FactoredHouseholds
from fbdam_xr.allocation.block.terms import Term
from fbdam_xr.solvers.bordered.schur import Schur


@dataclass
class Levels:
    """Each term has one total. Its variables, rows and shared variables follow the households'."""

    households: FactoredHouseholds
    weights: np.ndarray
    terms: Sequence[Term]
    mass: np.ndarray
    limits: np.ndarray

    @classmethod
    def of(
        cls, households: FactoredHouseholds, weights: np.ndarray, terms: Sequence[Term]
    ) -> "Levels":
        limits = np.pad(households.limits, [(0, sum(term.rows for term in terms)), (0, 0)])
        return cls(households, weights, terms, households.mass, limits)

    def split(self, array: np.ndarray, kind: str) -> list[np.ndarray]:
        """The households' part, and each term's."""
        sizes = [getattr(term, kind) for term in self.terms]
        return np.split(array, len(array) - np.cumsum(sizes[::-1])[::-1])

    def level(self, v: np.ndarray) -> np.ndarray:
        return self.weights @ v[self.households.layout.u]

    def start(self, shared: np.ndarray) -> np.ndarray:
        first, *rest = self.split(shared, "shared")
        v = self.households.start(first)
        at = self.households.layout
        v[at.u] = v[at.c] = v[at.u].clip(min=0.05)  # inside the domain of a logarithm
        own = (term.start(self.level(v), g) for term, g in zip(self.terms, rest, strict=True))
        return np.vstack([v, *own])

    def linearised(self, v: np.ndarray, shared: np.ndarray) -> "Levels":
        pairs = zip(self.terms, self.split(shared, "shared")[1:], strict=True)
        return replace(self, terms=[term.linearised(self.level(v), g) for term, g in pairs])

    def rows(self, v: np.ndarray, shared: np.ndarray) -> np.ndarray:
        (first, *own), (common, *rest) = self.split(v, "variables"), self.split(shared, "shared")
        each = zip(self.terms, own, rest, strict=True)
        rows = (term.row_values(self.level(v), b, g) for term, b, g in each)
        return np.vstack([self.households.rows(first, common), *rows])

    def totals(self, v: np.ndarray) -> np.ndarray:
        first, *own = self.split(v, "variables")
        totals = [term.total(b) for term, b in zip(self.terms, own, strict=True)]
        return np.concatenate([self.households.totals(first), totals])

    def with_duals(self, multipliers: np.ndarray, prices: np.ndarray) -> tuple[Any, ...]:
        """The households' multipliers and prices, and each term with its own."""
        (first, *rest), count = self.split(multipliers, "rows"), len(self.terms)
        return first, prices[:-count], list(zip(self.terms, rest, prices[-count:], strict=True))

    def shared_residual(self, multipliers: np.ndarray, prices: np.ndarray) -> np.ndarray:
        *own, terms = self.with_duals(multipliers, prices)
        rest = (term.shared_residual(y, price) for term, y, price in terms)
        return np.concatenate([self.households.shared_residual(*own), *rest])

    def best_response(self, multipliers: np.ndarray, prices: np.ndarray) -> float:
        first, common, terms = self.with_duals(multipliers, prices)
        rest = sum(term.best_response(y, price) for term, y, price in terms)
        return self.households.best_response(first, common, self.on_utility(terms)) + rest

    def on_utility(self, terms: list[tuple[Term, np.ndarray, float]]) -> np.ndarray:
        return self.weights[:, None] * sum(term.gradient(y, price) for term, y, price in terms)

    def factor(
        self, scaling: np.ndarray, multipliers: np.ndarray, prices: np.ndarray, schur: Schur
    ) -> "_Factor":
        return _Factor(self, scaling, multipliers, prices, schur)

    def longest_step(self, change: np.ndarray, shift: np.ndarray) -> float:
        pairs = zip(self.terms, self.split(shift, "shared")[1:], strict=True)
        return min(term.longest_step(self.level(change), own) for term, own in pairs)


class _Factor:
    """The gradient is gradient₀ + curvature·Δℓ + coupling·β, with β the terms' border entries."""

    def __init__(
        self,
        of: Levels,
        scaling: np.ndarray,
        multipliers: np.ndarray,
        prices: np.ndarray,
        schur: Schur,
    ) -> None:
        at, self._of = of.households.layout, of
        first, common, terms = of.with_duals(multipliers, prices)
        own, *rest = of.split(scaling, "rows")
        self._inner = of.households.factor(own, first, common, schur, of.on_utility(terms))
        self._terms = [t.factor(d, y, price) for (t, y, price), d in zip(terms, rest, strict=True)]
        self._curvature = sum(term.curvature for term in self._terms)
        self._coupling = np.vstack([term.coupling for term in self._terms])

        self._unit, self._response = self._inner.unit_response(of.weights)
        self._inverse_hessian = np.maximum(-of.level(self._unit[0]), 0)
        self._update_factor = 1 / (1 + self._curvature * self._inverse_hessian)
        weight, inner = of.mass * self._update_factor, np.arange(at.border)
        outer = at.border + np.arange(len(self._coupling))
        schur.subtract_square(inner, self._response * np.sqrt(weight * self._curvature))
        schur.add_block(inner, outer, -self._response @ (self._coupling * weight).T)
        schur.add_block(
            outer, outer, self._coupling @ (self._coupling * weight * self._inverse_hessian).T
        )
        ends = np.cumsum([len(term.coupling) for term in self._terms])
        for term, where in zip(self._terms, np.split(outer, ends[:-1]), strict=True):
            schur.add_block(where, where, term.schur)

    def respond(self, rhs: np.ndarray) -> tuple[Any, ...]:
        first, *rest = self._of.split(rhs, "rows")
        gradients, effects = zip(
            *(t.respond(r) for t, r in zip(self._terms, rest, strict=True)), strict=True
        )
        return self._inner.respond(first), rest, sum(gradients), np.concatenate(effects)

    def effect(self, solution: tuple[Any, ...]) -> np.ndarray:
        inner, _, gradient, own = solution
        level, mass = self._of.level(inner.change), self._of.mass
        moved = self._update_factor * (level - self._inverse_hessian * gradient)
        gradient = self._update_factor * (gradient + self._curvature * level)
        first = self._inner.effect(inner) + self._response @ (mass * gradient)
        return np.concatenate([first, own + self._coupling @ (mass * moved)])

    def finish(
        self, solution: tuple[Any, ...], price_change: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        of, (inner, rhs, gradient, _), count = self._of, solution, len(self._terms)
        common, *rest = of.split(shift, "shared")
        change, multipliers = self._inner.finish(inner, price_change[:-count], common)
        border = [np.append(price, g) for price, g in zip(price_change[-count:], rest, strict=True)]
        gradient, level = gradient + np.concatenate(border) @ self._coupling, of.level(change)
        moved = self._update_factor * (level - self._inverse_hessian * gradient)
        gradient = self._update_factor * (gradient + self._curvature * level)
        change += gradient * self._unit[0]
        multipliers += gradient * self._unit[1]
        each = zip(self._terms, rhs, border, strict=True)
        changes, duals = zip(*(term.finish(r, moved, own) for term, r, own in each), strict=True)
        return np.vstack([change, *changes]), np.vstack([multipliers, *duals])
