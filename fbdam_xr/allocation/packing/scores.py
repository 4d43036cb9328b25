"""How good a basket is for its household, for a search that compares millions of them.

A household's `level` has one entry for each need and each row, scaled so that 1 meets it. The score
is the worth of its coverage, less steep penalties for what it misses.
"""

import numpy as np

from fbdam_xr.allocation.inputs import absorption
from fbdam_xr.allocation.packing.hand_out import HandOut
from fbdam_xr.allocation.problem.definition import Firmness

# In units of one average household's whole coverage.
PER_COVERAGE_SHORT, FOR_ANY_SHORTFALL = 12.0, 0.02
PER_SQUARE_SHORT = 300.0  # where some must be short, no one is by much
PER_ROW_SHORT = np.array([0.03, 5.0, 500.0, 1500.0])  # by firmness
WISHES_GIVE = 0.99
MARGIN = 1e-5  # as the search works in single precision


class Scores:
    """Arrays are by household and level. Floors on coverage below `firmness` give way a little."""

    def __init__(self, hand_out: HandOut, firmness: Firmness = Firmness.WISH) -> None:
        need, self.nutrients, self._lines = hand_out.need, len(hand_out.need), hand_out.lines
        content, applies = hand_out.row_content, np.isfinite(hand_out.row_least)
        least = np.where(applies, hand_out.row_least, 0.0)
        # A count of packs can meet its row exactly.
        is_count = (content == content.round()).all(axis=0) & ~content[~hand_out.is_whole].any(
            axis=0
        )
        least = np.where(is_count[:, None], np.ceil(least - MARGIN), least)
        size = np.where(least != 0, abs(least), abs(content).max(axis=0, initial=1e-9)[:, None])
        margin = np.where(is_count, -MARGIN, MARGIN)[:, None] * (least != 0)
        per_need = np.divide(1, need, out=np.zeros(need.shape), where=need > 0)
        self.content = np.hstack([hand_out.content, content]).astype(np.float32)
        self.per_target = _by_household(np.vstack([per_need, applies / size]))
        self.offset = _by_household(np.vstack([need == 0, 1 - least / size - margin]))
        self.firmness = np.append(np.full(len(need), -1), hand_out.row_firmness)
        # By level: its worth as a need, its part in coverage, if it is a floor, and its penalty.
        self.sums = np.zeros((*self.offset.shape, 4), np.float32)
        self.sums[:, : len(need), 0] = hand_out.worth.T
        self.sums[:, : len(need), 1] = 1 / len(need)
        self.sums[:, :, 2] = self.firmness > Firmness.WISH
        self.sums[:, len(need) :, 3] = PER_ROW_SHORT[hand_out.row_firmness]
        self.floors = self.sums[:, :, 2].sum(axis=1)
        floors = hand_out.least_coverage
        floors = floors + MARGIN * (floors > 0) * (np.arange(len(floors))[:, None] > Firmness.SHARE)
        floors[:firmness] *= WISHES_GIVE
        self.least_coverage = floors.max(axis=0).clip(max=1 - 1e-6).astype(np.float32)
        self.pressure = 1.0  # on every penalty

    @property
    def has_curves(self) -> bool:
        return self._lines is not None

    def levels(self, baskets: np.ndarray) -> np.ndarray:
        """`baskets` are by household and item."""
        return baskets.astype(np.float32) @ self.content * self.per_target + self.offset

    def of(self, levels: np.ndarray, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores, and which miss a floor. Overwrites `levels`, by household and choice."""
        if self._lines is not None:
            needs = levels[..., : self.nutrients]
            needs[:] = np.where(
                self.per_target[who, None, : self.nutrients] > 0,
                absorption.on_lines(needs, *self._lines),
                1,
            )
        sums = np.minimum(levels, 1, out=levels) @ self.sums[who]
        short = np.maximum(self.least_coverage[who, None] - sums[..., 1], 0)
        misses = (short > 0) | (sums[..., 2] < self.floors[who, None] - 1e-6)
        penalty = (
            (PER_COVERAGE_SHORT + PER_SQUARE_SHORT * short) * short
            + np.float32(FOR_ANY_SHORTFALL) * misses
            - sums[..., 3]
        )
        return sums[..., 0] - self.pressure * penalty, misses


def _by_household(values: np.ndarray) -> np.ndarray:
    return np.array(values.T, np.float32, order="C")
