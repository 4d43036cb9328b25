"""One hand-out to fill, as plain arrays: its supply, its households, and one table of rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fbdam_xr.allocation.inputs import absorption
from fbdam_xr.allocation.problem.definition import Firmness
from fbdam_xr.allocation.problem.rows import SHORT_IN_PACKS
from fbdam_xr.common.own_rules import OwnRules
from fbdam_xr.fairness.water_filling import water_fill

WHOLE = 1e-6
KEPT_WITHIN = 2e-7


@dataclass(frozen=True)
class HandOut:
    """Amounts are in steps of each item. i, n, r and h are item, nutrient, row and household.

    A row is Σ_i row_content · x ≥ row_least, so a limit has both signs changed.
    """

    is_whole: np.ndarray  # i: the others can be split
    supply: np.ndarray  # i
    least_out: np.ndarray  # i: what was bought must go out
    near_date: np.ndarray  # i
    lower: np.ndarray  # i, h
    upper: np.ndarray  # i, h
    least: np.ndarray  # i, h: with `most`, narrower bounds that only a rule can override
    most: np.ndarray  # i, h
    planned: np.ndarray  # i, h: in fractions, and with the totals that are to go out
    usual: np.ndarray  # i, h: a basket strays from this only for a reason
    keeps_totals: bool  # each basket has its planned number of packs, rounded up or down
    content: np.ndarray  # i, n
    need: np.ndarray  # n, h
    lines: absorption.Points | None  # below the absorption curves
    worth: np.ndarray  # n, h: of a need that is met
    row_content: np.ndarray  # i, r
    row_least: np.ndarray  # r, h: −∞ where it does not apply
    row_firmness: np.ndarray  # r
    least_coverage: np.ndarray  # by firmness and h: of the mean over nutrients
    nutrient_floor: np.ndarray  # n: of the mean over households
    joint_rules: OwnRules | None = None  # those of the user's that are no rows
    bonus: np.ndarray | None = None  # i, h: what a step adds to the user's own objective

    def coverage(self, baskets: np.ndarray) -> np.ndarray:
        intake = self.content.T @ baskets / np.where(self.need > 0, self.need, np.inf)
        met = intake if self.lines is None else absorption.on_lines(intake.T, *self.lines).T
        return np.where(self.need > 0, np.minimum(met, 1), 1.0)

    def shortfall(self, baskets: np.ndarray, firmness: Firmness) -> np.ndarray:
        """By household: the most that it misses a row or a floor by that is at least this firm."""
        rows = self.row_firmness >= firmness
        least = self.row_least[rows]
        size = np.where(np.isfinite(least) & (least != 0), abs(least), 1.0)
        short = ((least - self.row_content[:, rows].T @ baskets) / size).max(axis=0, initial=0)
        floors = self.least_coverage.copy()
        floors[Firmness.SHARE] -= SHORT_IN_PACKS
        if (floor := floors[firmness:].max(axis=0)).any():
            short = np.maximum(short, floor - self.coverage(baskets).mean(axis=0))
        return short * (short > KEPT_WITHIN)

    def among(self, who: np.ndarray) -> Self:
        """With only those households, and the same supply."""
        names = ("lower", "upper", "least", "most", "planned", "usual", "need", "worth")
        arrays = {n: getattr(self, n)[:, who] for n in (*names, "row_least", "least_coverage")}
        return replace(self, **arrays, bonus=None if self.bonus is None else self.bonus[:, who])


def with_totals(
    hand_out: HandOut, amounts: np.ndarray, totals: np.ndarray, claim: np.ndarray
) -> np.ndarray:
    """Of whole items, as far as the bounds allow. More goes to those with least for their claim."""
    least, most = hand_out.least, hand_out.most
    found = amounts.clip(least, most)
    above = found - least
    excess = (found.sum(axis=1) - totals).clip(min=0) / np.maximum(above.sum(axis=1), 1e-12)
    found = found - above * excess.clip(max=1)[:, None]
    if (short := hand_out.is_whole & (found.sum(axis=1) < totals - WHOLE)).any():
        found[short] = water_fill(totals[short], claim[short], most[short], found[short])
    return found
