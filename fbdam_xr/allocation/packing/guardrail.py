"""How much of what is left one arrival may take. docs/turnout.md has the method.

It is the guardrail of Sinclair, Jain, Banerjee and Yu (Operations Research, 2023): a full ration
while enough remains to give everybody who is still expected a lower one.
"""

from dataclasses import dataclass

import numpy as np

LOWER_RATION = 0.8
MARGIN_TO_CUT, MARGIN_TO_RAISE = 0.0, 1.0  # in deviations of the turnout


@dataclass(frozen=True)
class Guardrail:
    """By item: what is `left`, and what those who are still to come are `likely` to want."""

    left: np.ndarray
    likely: np.ndarray
    at_most: np.ndarray  # on a busy day

    def at_hand(self, wanted: np.ndarray, step: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """In whole steps. Where a share is less than a pack, lots are drawn for it."""
        spare = np.floor((self.left - LOWER_RATION * self.likely) / step + 0.5)
        drawn = np.floor(self.share(wanted) / step + rng.random(len(step)))
        return np.minimum(np.maximum(spare, drawn), np.floor(self.left / step + 1e-6)) * step

    def share(self, wanted: np.ndarray) -> np.ndarray:
        """If all who are likely to come had the same part of what they want."""
        return self.left * wanted / np.maximum(wanted + self.likely, 1e-12)

    def surplus_share(self, wanted: np.ndarray) -> np.ndarray:
        """The same, if the day turns out busy."""
        return self.left * wanted / np.maximum(wanted + self.at_most, 1e-12)
