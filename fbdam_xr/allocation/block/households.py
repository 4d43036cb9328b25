"""A batch of households as parts of the bordered LP: their variables and their own rows.

Amounts are in fair shares: z is the allocation over (the household's size × the item's unit), d is
at least its distance from the target, and t is what is available in that unit. c is the coverage,
tied to the utility u unless a tie-break needs both.

    variables   z, d by item; u, c by nutrient
    shared      t by item, the mean utility μ, the slack ε
    totals      Σ size·z and Σ size·d by item, Σ u by nutrient, Σ priority·u, Σ c
"""

from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.block.layout import Layout


@dataclass
class Households:
    """Arrays end in the household. See `Layout` for the rows that these figures belong to."""

    layout: Layout
    mass: np.ndarray
    size: np.ndarray
    claims: np.ndarray  # the target, in multiples of t
    per_need: np.ndarray  # negative for a limit
    lower: np.ndarray
    upper: np.ndarray
    pinned: np.ndarray  # where they are equal
    pair_cap: np.ndarray
    basket_cap: np.ndarray
    pair_floor: np.ndarray  # the coefficients of μ and of ε
    basket_floor: np.ndarray  # likewise
    most_deviation: np.ndarray
    limits: np.ndarray
    priority: np.ndarray

    def start(self, _: np.ndarray) -> np.ndarray:
        at = self.layout
        v = np.empty((at.variables, len(self.mass)))
        target = at.first_supply[:, None] * self.claims
        v[at.z] = np.clip(target, self.lower, self.upper)
        v[at.d] = abs(v[at.z] - target)[: at.capped] + 0.2
        v[at.u] = v[at.c] = (
            0.8 * np.minimum(self.per_need * (at.content @ v[at.z]), 1)[: at.nutrients]
        )
        return v

    def rows(self, v: np.ndarray, shared: np.ndarray) -> np.ndarray:
        at = self.layout
        out = np.empty_like(self.limits)
        z, d, u, c = v[at.z], v[at.d], v[at.u], v[at.c]
        t, floors = shared[: at.capped], shared[at.capped :]
        excess = z[: at.capped] - t[:, None] * self.claims[: at.capped]
        np.subtract(excess, d, out=out[at.above])
        np.negative(excess + d, out=out[at.below])
        np.subtract(d, self.pair_cap * t[:, None], out=out[at.pair_cap])
        if at.lower:
            np.negative(z, out=out[at.lower])
        if at.upper:
            out[at.upper] = z
        out[at.full] = c
        out[at.pair_floor] = floors[0] * self.pair_floor[0] + floors[1] * self.pair_floor[1] - u
        if at.nonnegative:
            out[at.nonnegative] = -u
        if at.understated:
            out[at.understated] = u - c
        out[at.spanning] = self.spanning_rows(v, shared)
        return out

    def spanning_rows(self, v: np.ndarray, shared: np.ndarray) -> np.ndarray:
        at = self.layout
        out = np.empty((at.sums + 2, len(self.mass)))
        np.multiply(self.per_need, -at.content @ v[at.z], out=out[:-2])
        out[: at.pieces] += v[at.c][at.nutrient]
        out[-2] = shared[at.capped :] @ self.basket_floor - v[at.u].sum(axis=0) / at.nutrients
        out[-1] = at.bulk @ v[at.d] - shared[: at.capped] @ self.basket_cap
        return out

    def totals(self, v: np.ndarray) -> np.ndarray:
        at = self.layout
        food = v[: at.d.stop] @ (self.mass * self.size)
        sums = [(part @ self.mass).sum() for part in (v[at.u] * self.priority, v[at.c])]
        return np.concatenate([food, v[at.u] @ self.mass, sums])

    def residual(
        self, multipliers: np.ndarray, prices: np.ndarray, on_utility: np.ndarray | float
    ) -> np.ndarray:
        """Gᵀ·multipliers + Eᵀ·prices, and a gradient from `levels.py`."""
        at = self.layout
        out = self.spanning_residual(multipliers[at.spanning])
        out[: at.d.stop] += prices[: at.d.stop, None] * self.size
        out[at.u] += prices[at.u, None] + prices[at.weighted_total] * self.priority + on_utility
        out[at.c] += prices[-1]
        self.add_cell_residual(out, multipliers)
        return out

    def add_cell_residual(self, out: np.ndarray, multipliers: np.ndarray) -> None:
        """Add Gᵀ·multipliers of the rows that do not span cells."""
        at, y = self.layout, multipliers
        z, d, u, c = out[at.z], out[at.d], out[at.u], out[at.c]
        z[: at.capped] += y[at.above]
        z[: at.capped] -= y[at.below]
        d += y[at.pair_cap]
        d -= y[at.above]
        d -= y[at.below]
        if at.lower:
            z -= y[at.lower]
        if at.upper:
            z += y[at.upper]
        u -= y[at.pair_floor]
        c += y[at.full]
        if at.nonnegative:
            u -= y[at.nonnegative]
        if at.understated:
            u += y[at.understated]
            c -= y[at.understated]

    def spanning_residual(self, multipliers: np.ndarray) -> np.ndarray:
        """Gᵀ·multipliers of the nutrition and limit rows, the basket's floor and its cap."""
        at = self.layout
        out = np.empty((at.variables, len(self.mass)))
        np.matmul(-at.content.T, self.per_need * multipliers[:-2], out=out[at.z])
        np.multiply(at.bulk[:, None], multipliers[-1], out=out[at.d])
        out[at.u] = multipliers[-2] / -at.nutrients
        out[at.c] = at.by_nutrient(multipliers)
        return out

    def shared_residual(self, multipliers: np.ndarray, _: np.ndarray) -> np.ndarray:
        return self.on_shared(multipliers, multipliers[self.layout.spanning])

    def on_shared(self, cells: np.ndarray, spanning: np.ndarray) -> np.ndarray:
        """Σ m·Fᵀ·multipliers, from those of the rows on `cells` and of the `spanning` ones."""
        at, y, on_floor, on_cap = self.layout, cells, spanning[-2], spanning[-1]
        on_cells = (y[at.below] - y[at.above]) * self.claims[: at.capped]
        on_cells -= y[at.pair_cap] * self.pair_cap
        on_items = on_cells @ self.mass - self.basket_cap @ (on_cap * self.mass)
        on_floors = (y[at.pair_floor] * self.pair_floor).sum(axis=1)
        on_floors += on_floor * self.basket_floor
        return np.concatenate([on_items, on_floors @ self.mass])

    def best_response(
        self, multipliers: np.ndarray, prices: np.ndarray, on_utility: np.ndarray | float = 0.0
    ) -> float:
        at = self.layout
        residual = self.residual(multipliers, prices, on_utility)
        z, d, u, c = residual[at.z], residual[at.d], residual[at.u], residual[at.c]
        nutrition = np.minimum(u, 0) + np.minimum(c, 0) if at.understated else np.minimum(u + c, 0)
        gain = -(nutrition.sum(axis=0) + (z * self.lower).sum(axis=0)) @ self.mass
        # Each amount has its own limit, and all households' amounts of an item have one together.
        for slope, own, shared in ((z, self.upper - self.lower, 1), (d, self.most_deviation, 2)):
            rate = np.maximum(-slope, 0)
            together = (rate / self.size).max(axis=1) * shared * at.most_supply[: len(slope)]
            gain += np.minimum((rate * own) @ self.mass, together).sum()
        return float(gain)
