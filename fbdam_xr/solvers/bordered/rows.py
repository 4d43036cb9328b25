"""The slacks and multipliers of a batch's rows, and the method's arithmetic on them.

A `change` is relative, in the multipliers. That in the slacks is then aim − 1 − change, where the
step heads for slack · dual = aim × its present value. No `aim` is an aim of 0.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

try:
    from fbdam_xr.solvers.bordered import _rows  # type: ignore[attr-defined]
except ImportError:  # there was no C compiler
    _rows = None

# In one step a row may be violated by this much for each doubling of its multiplier. That keeps
# the scaling matrix within what double precision can resolve, and vanishes as they converge.
DUAL_REGULARISATION = 3e-9
NEAR_THE_CENTRE = (0.4, 3.0)  # multiples of it

Steps = tuple[float, float]
Centre = tuple[np.ndarray, np.ndarray]  # the slack · dual to head for: a factor by row, and by part


@dataclass
class Rows:
    """By row and part."""

    slack: np.ndarray
    dual: np.ndarray

    def scaling(self) -> np.ndarray:
        return self.dual / (self.slack + DUAL_REGULARISATION * np.minimum(self.dual, 1))

    def scaled_excess(
        self, aim: np.ndarray | None, room: np.ndarray, scaling: np.ndarray
    ) -> np.ndarray:
        """How far the rows must move in to leave the slack that is aimed at."""
        return (-room if aim is None else aim * self.slack - room) * scaling

    def make_relative(self, aim: np.ndarray | None, change: np.ndarray) -> Steps:
        """In place. Gives the least relative changes in a slack and in a multiplier."""
        change /= self.dual
        return (-change if aim is None else aim - change).min() - 1, change.min()

    def complementarity(
        self, mass: np.ndarray, change: np.ndarray | None = None, steps: Steps = (0, 0)
    ) -> float:
        """Σ mass · slack · dual: now, or after steps with no aim."""
        products = self.slack * self.dual
        if change is not None:
            products *= _product_ratio(0.0, change, steps)
        return float(products.sum(axis=0) @ mass)

    def corrected_aim(self, centre: Centre, change: np.ndarray, trust: float) -> np.ndarray:
        """Mehrotra's: the centre, less the second-order term of the `change` with no aim."""
        return np.outer(*centre) / (self.slack * self.dual) + trust * (1 + change) * change

    def recentred_aim(
        self, centre: Centre, aim: np.ndarray, change: np.ndarray, steps: Steps
    ) -> np.ndarray:
        """Gondzio's: bring the products that these steps would take astray back near the centre."""
        middle = np.outer(*centre) / (self.slack * self.dual)
        least, most = (each * middle for each in NEAR_THE_CENTRE)
        ratio = _product_ratio(aim, change, steps)
        return aim + np.maximum(np.minimum(np.maximum(ratio, least), most) - ratio, -most)

    def moved(self, aim: np.ndarray, change: np.ndarray, steps: Steps) -> "Rows":
        primal, dual = steps
        slack = self.slack * (1 - primal + primal * (aim - change))
        return type(self)(slack, self.dual * (1 + dual * change))


class CompiledRows(Rows):
    def scaling(self) -> np.ndarray:
        return self._filled(_rows.scaling, DUAL_REGULARISATION)

    def make_relative(self, aim: np.ndarray | None, change: np.ndarray) -> Steps:
        return _rows.make_relative(*self._own, aim, change)

    def complementarity(
        self, mass: np.ndarray, change: np.ndarray | None = None, steps: Steps = (0, 0)
    ) -> float:
        return _rows.complementarity(*self._own, mass, change, *steps)

    def corrected_aim(self, centre: Centre, change: np.ndarray, trust: float) -> np.ndarray:
        return self._filled(_rows.corrected_aim, *centre, change, trust)

    def recentred_aim(
        self, centre: Centre, aim: np.ndarray, change: np.ndarray, steps: Steps
    ) -> np.ndarray:
        return self._filled(_rows.recentred_aim, *centre, aim, change, *steps, *NEAR_THE_CENTRE)

    @property
    def _own(self) -> tuple[int, np.ndarray, np.ndarray]:
        return self.slack.shape[1], self.slack, self.dual

    def _filled(self, loop: Callable[..., None], *arguments: object) -> np.ndarray:
        loop(*self._own, *arguments, out := np.empty_like(self.slack))
        return out


def is_compiled() -> bool:
    return _rows is not None


def rows_of(slack: np.ndarray, dual: np.ndarray) -> Rows:
    return (CompiledRows if _rows else Rows)(slack, dual)


def _product_ratio(aim: np.ndarray | float, change: np.ndarray, steps: Steps) -> np.ndarray:
    """What the steps multiply slack · dual by."""
    return (1 + steps[0] * (aim - 1 - change)) * (1 + steps[1] * change)
