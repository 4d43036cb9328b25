"""Cards for clients who choose: how many to pick from each shelf, and the most of each product."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.problem.product_facts import rounded_up
from fbdam_xr.allocation.problem.turnout import is_for_a_few
from fbdam_xr.nutrition.portions import SHELF_ORDER

MOST_OF_SHARE, LARGEST_CARD = 1.5, 8
OTHER, THIN = "Anything else", 0.7  # in packs: a shelf with less joins the other thin ones


class Cards:
    def __init__(self, data: xr.Dataset) -> None:
        self._data, self.is_special = data, is_for_a_few(data)
        shelves, per_case = products.shelves_of(data), products.packs_in_case(data)
        self._shelves = np.where(shelves == "", OTHER, shelves)
        step = data.data_vars.get("pack_step", 1 + 0 * data.stock).values
        self.step = np.where(step > 0, step, 1 / per_case)
        self._is_picked = ~self.is_special & ~products.is_by_weight(data)
        self._is_picked &= np.isclose(self.step * per_case, 1)

    def card(self, share: np.ndarray, most: np.ndarray, plenty: Any = 1.0) -> pd.DataFrame:
        """For a household with that `share` of each item, and no more than the `most`.

        Where a product's `plenty` is below 1, the others on its shelf make up for it if they can.
        The card has a row for each product: its `shelf`, how many `picks` that shelf gives, and
        the `most` of it. What is weighed out or is for a few has no picks, only its most.
        """
        step, is_picked = self.step, self._is_picked
        due = pd.Series(share / step * is_picked)
        is_thin = is_picked & (due.groupby(self._shelves).transform("sum") < THIN).to_numpy()
        shelves = np.where(is_thin, OTHER, self._shelves)
        totals = np.minimum(due.groupby(shelves).sum(), (due * plenty).groupby(shelves).sum())
        picks = _largest_remainders(totals).clip(lower=1.0 * (totals > THIN / 2))
        limit = rounded_up(np.maximum(MOST_OF_SHARE, plenty) * share, step)
        most = np.minimum(np.where(is_picked, limit, np.floor(share / step + 0.5) * step), most)
        room = pd.Series(np.where(is_picked, most / step, 0)).groupby(shelves).sum()
        picks = np.minimum(picks, room.round())
        card = pd.DataFrame(
            {"shelf": shelves, "picks": np.where(is_picked, picks[shelves], np.nan), "most": most},
            index=pd.Index(self._data["item"].values, name="product"),
        )
        ranks = [SHELF_ORDER.get(shelf, len(SHELF_ORDER)) for shelf in shelves]
        card = card.iloc[np.argsort(ranks, kind="stable")]
        return card[(card.most > 1e-9) & (card.picks != 0)]

    def by_size(self) -> Iterator[tuple[int, pd.DataFrame]]:
        """Of a run, without what is for a few: a volunteer hands that over."""
        run, people = self._data, people_of(self._data).values
        takers = (run.upper.values > 0) @ people
        each = run.allocation.values.sum(axis=1) / np.maximum(takers, 1) * ~self.is_special
        for size in range(1, int(min(max(people.max(), 4), LARGEST_CARD)) + 1):
            yield size, self.card(each * size, np.full(len(each), np.inf))


def _largest_remainders(amounts: pd.Series) -> pd.Series:
    """Whole numbers with the same total, so that a lone person's small shares are not all lost."""
    whole = np.floor(amounts + 1e-9)
    return whole + (
        (amounts - whole).rank(ascending=False, method="first") <= round(sum(amounts - whole))
    )
