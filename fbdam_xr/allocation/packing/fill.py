"""The one way to fill a hand-out: round the plan, exchange packs, and repair what is amiss."""

from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.packing.exchanges import Exchanges
from fbdam_xr.allocation.packing.hand_out import HandOut
from fbdam_xr.allocation.packing.own_rules import broken_joint_rules
from fbdam_xr.allocation.packing.rounding import rounded
from fbdam_xr.allocation.problem.definition import Firmness
from fbdam_xr.solvers.control import Control

MOST_FAVOURS, FAVOUR, TIGHT = 3, 20.0, 0.01  # for a nutrient that is below its floor, or this near


def fill(
    hand_out: HandOut,
    seed: int,
    control: Control,
    *,
    start: np.ndarray | None = None,
    repairs: Firmness | None = Firmness.SHARE,
) -> np.ndarray:
    """The baskets by item and household. Those in `start` change only for a row or a floor.

    HiGHS `repairs` what is at least that firm. The caller checks what still does not hold.
    """
    rng, baskets = np.random.default_rng(seed), start
    if baskets is None:
        control.stage = "Rounding to whole packs"
        baskets = hand_out.planned.copy()
        baskets[hand_out.is_whole] = rounded(baskets[hand_out.is_whole], rng)
        is_tight = (
            hand_out.coverage(hand_out.planned).mean(axis=1) < hand_out.nutrient_floor + TIGHT
        )
        favoured = _favouring(hand_out, is_tight & (hand_out.nutrient_floor > 0))
        baskets = Exchanges(favoured, baskets, rng).improved(control)
    if repairs is not None:
        baskets = _with_nutrient_floors(hand_out, baskets, rng, control)
    firm = Firmness.FLOOR if start is None and not hand_out.keeps_totals else Firmness.SHARE
    if hand_out.shortfall(baskets, firm).any():
        baskets = Exchanges(hand_out, baskets, rng, Firmness.SHARE).mended(control)
    if repairs is None:
        return baskets
    if hand_out.shortfall(baskets, repairs).any() or len(broken_joint_rules(hand_out, baskets)):
        from fbdam_xr.allocation.packing.repair import repaired  # linopy is slow to load

        control.stage = "Repairing the baskets"
        baskets = repaired(hand_out, baskets, repairs, rng, control)
    return baskets


def _with_nutrient_floors(
    hand_out: HandOut, baskets: np.ndarray, rng: np.random.Generator, control: Control
) -> np.ndarray:
    for _ in range(MOST_FAVOURS if hand_out.nutrient_floor.any() else 0):
        if not (missed := hand_out.coverage(baskets).mean(axis=1) < hand_out.nutrient_floor).any():
            break
        hand_out = _favouring(hand_out, missed)
        baskets = Exchanges(hand_out, baskets, rng, Firmness.SHARE).improved(control, gently=True)
    return baskets


def _favouring(hand_out: HandOut, nutrients: np.ndarray) -> HandOut:
    worth = np.where(nutrients[:, None], FAVOUR * hand_out.worth.max(), hand_out.worth)
    return replace(hand_out, worth=worth)
