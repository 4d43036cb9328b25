"""Where each of a household's variables and rows stands, and the figures that all share."""

import numpy as np


class Layout:
    """The rows, each as `… ≤ limit`. A family that no household needs is None.

    by item       above: z − t − d     below: t − z − d     pair_cap: d − ρ·t
                  lower: −z            upper: z
    by nutrient   full: c              pair_floor: κ·μ − ε − u
                  nonnegative: −u      understated: u − c
    spanning      nutrition: c − content·z / need, by piece
                  limit: load·z / most, by limit, and −content·z / need, by minimum
                  basket_floor: ω·μ − ε − mean u            basket_cap: bulk·d − β·t

    Only equity caps need d, t and their three rows. `capped` counts the items that have them: all
    or none.
    """

    def __init__(
        self,
        content: np.ndarray,
        nutrient: np.ndarray,
        bulk: np.ndarray,
        first_supply: np.ndarray,
        most_supply: np.ndarray,
        *,
        lower: bool,
        upper: bool,
        nonnegative: bool,
        understated: bool,
        linked: list[np.ndarray],
    ) -> None:
        """`content` has a row for each piece of a `nutrient`'s curve, each limit and each minimum:
        these are the `sums`. Without curves, each nutrient has one piece.

        `linked` marks, for each of z, d and t, the items that the border needs it for.
        """
        self.content, self.bulk = content, bulk
        self.first_supply, self.most_supply = first_supply, most_supply
        self.nutrients = nutrients = int(nutrient.max()) + 1
        self.pieces, (self.sums, items) = len(nutrient), content.shape
        self.has_curves = self.pieces > nutrients
        self.nutrient = nutrient if self.has_curves else slice(None)
        self.is_piece = np.eye(nutrients)[:, nutrient]
        self.items, self.capped = items, (capped := len(bulk))
        self.content_products = np.ascontiguousarray(content[:, None] * content).reshape(-1, items)
        self.linked = [np.flatnonzero(marks) for marks in linked]

        self._next = 0
        self.z, self.d = self._take(items), self._take(capped)
        self.u, self.c = self._take(nutrients), self._take(nutrients)
        self.variables, self._next = self._next, 0
        self.above, self.below, self.pair_cap = (self._take(capped) for _ in range(3))
        self.lower = self._take(items) if lower else None
        self.upper = self._take(items) if upper else None
        self.full, self.pair_floor = self._take(nutrients), self._take(nutrients)
        self.nonnegative = self._take(nutrients) if nonnegative else None
        self.understated = self._take(nutrients) if understated else None
        self.nutrition = self._take(self.pieces)
        self.limit = self._take(self.sums - self.pieces)
        self.basket_floor, self.basket_cap, self.rows = self._next, self._next + 1, self._next + 2
        self.spanning = slice(self.nutrition.start, self.rows)

        # The border's view: the totals, and then the shared variables.
        self.weighted_total = items + capped + nutrients
        self.coverage_total = self.weighted_total + 1
        self.totals = self.coverage_total + 1
        self.t = slice(self.totals, self.totals + capped)
        self.mean, self.slack, self.border = self.t.stop, self.t.stop + 1, self.t.stop + 2
        self.scalars = np.array([self.weighted_total, self.coverage_total, self.mean, self.slack])
        z, d, t, u = (np.arange(part.start, part.stop) for part in (self.z, self.d, self.t, self.u))
        rest, by_rest = self.scalars.repeat(nutrients), np.tile(u, 4)
        mixed = [(z[:capped], d), (z[:capped], t), (d, t)]
        pairs = [(z, z), (d, d), *mixed, (t, t), *(pair[::-1] for pair in mixed)]
        pairs += [
            (u, u),
            (rest, by_rest),
            (by_rest, rest),
            (self.scalars.repeat(4), np.tile(self.scalars, 4)),
        ]
        self.in_schur = tuple(np.hstack(pairs))
        """The rows and columns of the Schur complement that the rows on one cell add to."""
        # The entries that move the spanning rows, and for z, d and t the place of each among them.
        is_linked = np.concatenate(linked) > 0
        by_item = np.concatenate([z, d, t])[is_linked]
        self.in_root = np.concatenate([by_item, u, self.scalars])
        self.place_in_root = np.where(is_linked, is_linked.cumsum() - 1, -1).astype(np.int64)

    def by_nutrient(self, sums: np.ndarray) -> np.ndarray:
        """The sum over each nutrient's pieces, which are the first rows."""
        pieces = sums[: self.pieces]
        return np.tensordot(self.is_piece, pieces, 1) if self.has_curves else pieces

    def _take(self, count: int) -> slice:
        self._next += count
        return slice(self._next - count, self._next)
