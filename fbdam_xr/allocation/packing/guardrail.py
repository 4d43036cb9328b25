"""How much of what is left one arrival may take. docs/turnout.md has the method.

It is the guardrail of Sinclair, Jain, Banerjee and Yu (Operations Research, 2023): a full ration
while enough remains to give everybody who is still expected a lower one.
"""

from dataclasses import dataclass

import numpy as np

LOWER_RATION = 0.8
LIKELY, BUSY = 0.0, 1.0  # margins, in deviations of the turnout


@dataclass(frozen=True)
class Guardrail:
    """By item. `others` is what those who are still to come want, and results are in whole steps.

    Where a share is less than a pack, lots are drawn for it.
    """

    left: np.ndarray
    step: np.ndarray
    rng: np.random.Generator

    def at_hand(self, wanted: np.ndarray, others: np.ndarray, ration: float) -> np.ndarray:
        """What leaves the others that part of it, and at least an equal part."""
        spare = np.floor((self.left - ration * others) / self.step + 0.5) * self.step
        found = np.maximum(spare, self._drawn(wanted * self.plenty(wanted, others)))
        return np.minimum(found, np.floor(self.left / self.step + 1e-6) * self.step)

    def surplus(self, usual: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Its share of what would be left at the end."""
        return self._drawn(usual * (self.plenty(usual, others) - 1).clip(min=0))

    def plenty(self, wanted: np.ndarray, others: np.ndarray) -> np.ndarray:
        return self.left / np.maximum(wanted + others, 1e-12)

    def _drawn(self, amounts: np.ndarray) -> np.ndarray:
        return np.floor(amounts / self.step + self.rng.random(len(amounts))) * self.step
