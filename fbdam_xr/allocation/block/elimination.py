"""One Newton system for a batch of households, reduced to the border.

Rows on one cell give 2×2 blocks Q in (z, d) and in (u, c), inverted elementwise. The rows A that
span a household's cells give M = A·Q⁻¹·Aᵀ + 1/D, one small Cholesky factor for each household.
Formulas are written as sums of terms of one sign where that is possible, as the scaling D spans
twenty orders of magnitude near the optimum.
"""

from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.block.households import Households
from fbdam_xr.solvers.bordered.schur import Schur

PRIMAL_REGULARISATION = 1e-8  # on the diagonal of Q: it slows a step, and moves no optimum
ROUNDING = 1e-14  # what M's diagonal gains, to stay positive definite through rounding errors


@dataclass
class Solution:
    """A solution of the Newton system in the making: Δv and the spanning rows' Δmultipliers."""

    rhs: np.ndarray
    residual: np.ndarray
    change: np.ndarray
    spanning: np.ndarray


class FactoredHouseholds(Households):
    """With the Newton system that the interior-point method asks each batch for."""

    def linearised(self, *_: np.ndarray) -> "FactoredHouseholds":
        return self

    def longest_step(self, *_: np.ndarray) -> float:
        return np.inf

    def factor(
        self,
        scaling: np.ndarray,
        multipliers: np.ndarray,
        prices: np.ndarray,
        schur: Schur,
        on_utility: np.ndarray | float = 0.0,
    ) -> "Elimination":
        return Elimination(self, scaling, multipliers, prices, schur, on_utility)


class Elimination:
    def __init__(
        self,
        of: Households,
        scaling: np.ndarray,
        multipliers: np.ndarray,
        prices: np.ndarray,
        schur: Schur,
        on_utility: np.ndarray | float,
    ) -> None:
        at = self._at = of.layout
        self._of, self._scaling = of, scaling
        self._dual_residual = of.residual(multipliers, prices, on_utility)
        # The household that sets a floor for all has multipliers thousands of times the others'.
        self._regularisation = PRIMAL_REGULARISATION * np.maximum(
            multipliers[at.spanning].max(axis=0), 1
        )
        self._eliminate(schur)

    def _eliminate(self, schur: Schur) -> None:
        on_z, on_d, diagonals = self._eliminate_cells()
        on_u, on_c, block = self._eliminate_pairs()
        self._inverse_root = _inverse_cholesky(self._spanning_matrix(on_z, on_d, on_u, on_c))
        root = self._spanning_root(on_z, on_d, on_u, on_c, schur.precision)
        self._add_to(schur, diagonals, on_u @ self._of.mass, block)
        schur.subtract_square(self._at.in_root, root)

    def _add_to(
        self, schur: Schur, by_item: np.ndarray, by_nutrient: np.ndarray, block: np.ndarray
    ) -> None:
        """In the order of `Layout.in_schur`."""
        mixed = by_item[self._at.d.stop :][: 3 * self._at.capped]
        values = [by_item, mixed, by_nutrient, by_nutrient[1:], block]
        rows, columns = self._at.in_schur
        schur.add_entries(rows, columns, np.concatenate(values, axis=None))

    def _eliminate_cells(self) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
        """Q⁻¹ for z and d: their response to a residual in z, to one in d, and to a rise in t."""
        of, at, scaling = self._of, self._at, self._scaling
        above, below, cap = scaling[at.above], scaling[at.below], scaling[at.pair_cap]
        on_bounds = np.where(of.pinned, 1e70, self._regularisation)
        for bound in filter(None, (at.lower, at.upper)):
            on_bounds = on_bounds + scaling[bound]
        self._z_inverse = 1 / on_bounds
        on_bounds, claims = on_bounds[: at.capped], of.claims[: at.capped]
        both, coupling, product = above + below, below - above, 4 * above * below
        on_target = product + both * cap
        d_scaling, weighted = both + cap, of.pair_cap * cap
        inverse = 1 / (on_target + d_scaling * on_bounds)
        self._d_inverse = 1 / d_scaling
        self._coupling = coupling * self._d_inverse
        self._z_with_t, self._d_with_t = -claims * both, -claims * coupling - weighted

        np.multiply(d_scaling, inverse, out=self._z_inverse[: at.capped])
        mixed, d_for_d = -coupling * inverse, (both + on_bounds) * inverse
        on_z = [self._z_inverse, mixed, (weighted * coupling - claims * on_target) * inverse]
        on_d = [mixed, d_for_d, claims * on_bounds * mixed - weighted * d_for_d]
        sides = (claims + of.pair_cap) ** 2 * above + (claims - of.pair_cap) ** 2 * below
        t_scaling = (
            product * (of.pair_cap * weighted + claims**2 * on_bounds) + sides * cap * on_bounds
        ) * inverse

        once, twice = of.mass * of.size, of.mass * of.size**2
        sums = [on_z[0] @ twice, on_d[1] @ twice, on_z[1] @ twice, on_z[2] @ once, on_d[2] @ once]
        return on_z, on_d, np.concatenate([*sums, -t_scaling @ of.mass])

    def _eliminate_pairs(self) -> tuple[np.ndarray, ...]:
        """Q⁻¹ for u and c: for a residual in u, a weighted one, one in c, a rise in μ and ε."""
        of, at, scaling = self._of, self._at, self._scaling
        full, floor = scaling[at.full], scaling[at.pair_floor]
        nonnegative = scaling[at.nonnegative] if at.nonnegative else 0.0
        tie_inverse = 1 / scaling[at.understated] if at.understated else 0.0
        nonnegative = nonnegative + self._regularisation
        under = self._under = floor + nonnegative
        self._together = together = 1 / (under * full * tie_inverse + under + full)
        self._u_alone, self._c_alone = full * tie_inverse * together, under * tie_inverse * together
        u_inverse, c_inverse = together + self._u_alone, together + self._c_alone
        weighted = self._u_with_floors = -floor * of.pair_floor
        on_u = np.stack([u_inverse, of.priority * u_inverse, together, *(weighted * u_inverse)])
        on_c = np.stack([together, of.priority * together, c_inverse, *(weighted * together)])

        block = np.empty((4, 4))
        for total, moved in enumerate((on_u[1:] * of.priority, on_c[1:])):
            block[:, total] = block[total] = (moved @ of.mass).sum(axis=1)
        reduced = (nonnegative * u_inverse + full * together) * of.mass
        block[2:, 2:] = (weighted * reduced).reshape(2, -1) @ of.pair_floor.reshape(2, -1).T
        return on_u, on_c, block

    def _spanning_matrix(
        self, on_z: list[np.ndarray], on_d: list[np.ndarray], on_u: np.ndarray, on_c: np.ndarray
    ) -> np.ndarray:
        """The lower triangle of M."""
        of, at, n, nutrients = self._of, self._at, self._at.sums, self._at.nutrients
        matrix = np.zeros((n + 2, n + 2, len(of.mass)))
        products = (at.content_products @ on_z[0]).reshape(n, n, -1)
        products *= of.per_need
        np.multiply(products, of.per_need[:, None], out=matrix[:n, :n])
        matrix[n, : at.pieces] = -on_c[0][at.nutrient] / nutrients
        matrix[n + 1, :n] = -of.per_need * ((at.content[:, : at.capped] * at.bulk) @ on_z[1])
        diagonal = np.einsum("iik->ik", matrix)
        if at.has_curves:
            are_of_one = (at.is_piece.T @ at.is_piece)[..., None]
            matrix[: at.pieces, : at.pieces] += are_of_one * on_c[2][at.nutrient]
        else:
            diagonal[:nutrients] += on_c[2]
        diagonal[n] = on_u[0].sum(axis=0) / nutrients**2
        diagonal[n + 1] = at.bulk**2 @ on_d[1]
        self._inverse = 1 / self._scaling[at.spanning] + ROUNDING * diagonal
        diagonal += self._inverse
        return matrix

    def _spanning_root(
        self,
        on_z: list[np.ndarray],
        on_d: list[np.ndarray],
        on_u: np.ndarray,
        on_c: np.ndarray,
        precision: type,
    ) -> np.ndarray:
        """(L⁻¹·B)ᵀ, where the border moves the spanning rows by B."""
        of, at, n = self._of, self._at, self._at.sums
        root = self._inverse_root.transpose(1, 0, 2) * np.sqrt(of.mass)
        by_nutrient, by_floor, by_cap = at.by_nutrient(root), root[n], root[n + 1, n + 1]
        by_sum = np.multiply(root[:n], of.per_need[:, None], dtype=precision).reshape(n, -1)
        by_item = -at.content.T.astype(precision) @ by_sum
        by_item = by_item.reshape(at.items, n + 2, -1)
        w = np.empty((len(at.in_root), n + 2, len(of.mass)), precision)
        ends = np.cumsum([*map(len, at.linked), at.nutrients])
        *for_items, for_utility, for_rest = np.split(w, ends)
        bulk = at.bulk[:, None]
        responses = [
            (on_z[0] * of.size, bulk * on_d[0] * of.size),
            (on_z[1] * of.size, bulk * on_d[1] * of.size),
            (on_z[2], bulk * on_d[2] + of.basket_cap),
        ]
        for out, linked, (z, d) in zip(for_items, at.linked, responses, strict=True):
            items = slice(len(z)) if len(linked) == len(z) else linked
            np.multiply(by_item[items], z[items, None].astype(precision), out=out)
            if at.capped:
                out[:, -1] += d[items] * by_cap  # the cap is the last row of L
        np.multiply(by_nutrient, on_c[0][:, None], out=for_utility)
        for_utility -= by_floor * (on_u[0] / at.nutrients)[:, None]
        on_floor = on_u[1:].mean(axis=1)
        on_floor[2:] += of.basket_floor
        for_rest[:] = (
            np.einsum("njk,cnk->cjk", by_nutrient, on_c[1:]) - by_floor * on_floor[:, None]
        )
        return w.reshape(len(w), -1)

    def _solve_cells(self, residual: np.ndarray) -> np.ndarray:
        """−Q⁻¹·residual, by substitution, so that rounding errors keep to where Q is small."""
        at = self._at
        out = np.empty_like(residual)
        z = np.negative(residual[at.z], out=out[at.z])
        z[: at.capped] += self._coupling * residual[at.d]
        z *= self._z_inverse
        d = np.multiply(self._d_inverse, residual[at.d], out=out[at.d])
        d += self._coupling * z[: at.capped]
        np.negative(d, out=d)
        out[at.u] = out[at.c] = -self._together * (residual[at.u] + residual[at.c])
        if at.understated:
            out[at.u] -= self._u_alone * residual[at.u]
            out[at.c] -= self._c_alone * residual[at.c]
        return out

    def _refine(self, state: Solution, residual: np.ndarray, shift: np.ndarray) -> None:
        """Solve for a further `residual`, and correct the spanning rows' multipliers.

        Each change is added to Δv, which cancels the rounding errors that are already in it.
        """
        of, at = self._of, self._at
        state.change += self._solve_cells(residual)
        error = of.spanning_rows(state.change, shift)
        error += state.rhs[at.spanning] / self._scaling[at.spanning]
        error -= state.spanning * self._inverse
        half = np.einsum("ijk,jk->ik", self._inverse_root, error)
        correction = np.einsum("ijk,ik->jk", self._inverse_root, half)
        state.spanning += correction
        corrected = of.spanning_residual(correction)
        state.change += self._solve_cells(corrected)
        state.residual += corrected

    def respond(self, rhs: np.ndarray) -> Solution:
        residual = self._dual_residual.copy()
        self._of.add_cell_residual(residual, rhs)
        return self._solved(rhs, residual)

    def _solved(self, rhs: np.ndarray, residual: np.ndarray) -> Solution:
        state = Solution(rhs, residual, np.zeros_like(residual), np.zeros_like(self._inverse))
        self._refine(state, residual, np.zeros(self._at.capped + 2))
        return state

    def finish(
        self, state: Solution, price_change: np.ndarray, shift: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        of, at = self._of, self._at
        t, floors, residual = shift[: at.capped], shift[at.capped :], np.empty_like(state.change)
        np.multiply(price_change[: at.d.stop, None], of.size, out=residual[: at.d.stop])
        residual[: at.capped] += self._z_with_t * t[:, None]
        residual[at.d] += self._d_with_t * t[:, None]
        residual[at.u] = price_change[at.u, None] + np.einsum(
            "f,fnk->nk", floors, self._u_with_floors
        )
        residual[at.u] += price_change[at.weighted_total] * of.priority
        residual[at.c] = price_change[-1]
        state.residual += residual
        self._refine(state, residual, shift)
        self._substitute_back(state)
        multipliers = of.rows(state.change, shift)
        multipliers *= self._scaling
        multipliers += state.rhs
        multipliers[at.spanning] = state.spanning
        return state.change, multipliers

    def _substitute_back(self, state: Solution) -> None:
        """Where an active row ties d to z, or u to c, take the first from the second again.

        Both went through large intermediate values, and the row would magnify their difference.
        """
        at, change, residual = self._at, state.change, state.residual
        error = self._d_inverse * residual[at.d] + self._coupling * change[: at.capped]
        error += change[at.d]
        change[at.d] -= error / (1 + self._d_inverse)
        if at.understated:
            tie_inverse = 1 / self._scaling[at.understated]
            error = (
                tie_inverse * (residual[at.u] + self._under * change[at.u])
                + change[at.u]
                - change[at.c]
            )
            change[at.u] -= error / (1 + tie_inverse * (1 + self._under))

    def effect(self, state: Solution) -> np.ndarray:
        of, at, change = self._of, self._at, state.change
        shared = of.on_shared(state.rhs, state.spanning)
        shared[: at.capped] += self._on_t(change) @ of.mass
        shared[at.capped :] += (self._u_with_floors * change[at.u]).sum(axis=1) @ of.mass
        return np.concatenate([of.totals(change), shared])

    def _on_t(self, change: np.ndarray) -> np.ndarray:
        return self._z_with_t * change[: self._at.capped] + self._d_with_t * change[self._at.d]

    def unit_response(
        self, weights: np.ndarray
    ) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
        """As `finish` and `effect`, for a residual of `weights` on u, by household."""
        of, at = self._of, self._at
        residual = np.zeros_like(self._dual_residual)
        residual[at.u] = weights[:, None]
        state = self._solved(np.zeros_like(self._scaling), residual)
        found = self.finish(state, np.zeros(at.totals), np.zeros(at.capped + 2))
        change, (on_floor, on_cap) = state.change, state.spanning[-2:]
        effect = [
            change[: at.d.stop] * of.size,
            change[at.u],
            (change[at.u] * of.priority).sum(axis=0),
            change[at.c].sum(axis=0),
            self._on_t(change) - of.basket_cap * on_cap,
            (self._u_with_floors * change[at.u]).sum(axis=1) + of.basket_floor * on_floor,
        ]
        return found, np.vstack(effect)


def _inverse_cholesky(matrix: np.ndarray) -> np.ndarray:
    """L⁻¹ where L·Lᵀ = matrix, for all households at once. Overwrites `matrix` with L."""
    inverse = np.zeros_like(matrix)
    for j in range(len(matrix)):
        least = 1e-15 * matrix[j, j]  # a smaller pivot is rounding error
        column = matrix[j:, j]
        column -= np.einsum("ipk,pk->ik", matrix[j:, :j], matrix[j, :j])
        scale = inverse[j, j] = 1 / np.sqrt(np.maximum(column[0], least))
        column *= scale
        np.multiply(
            np.einsum("pk,pik->ik", matrix[j, :j], inverse[:j, :j]), -scale, out=inverse[j, :j]
        )
    return inverse
