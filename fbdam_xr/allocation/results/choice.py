"""Cards for clients who choose: how many to pick from each shelf, and the most of each product."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.problem.product_facts import rounded_up
from fbdam_xr.allocation.problem.turnout import is_for_a_few
from fbdam_xr.nutrition.portions import SHELVES

MOST_OF_SHARE, LARGEST_CARD = 1.5, 8
OTHER = "Other"


class Cards:
    def __init__(self, data: xr.Dataset) -> None:
        self._data, self.is_special = data, is_for_a_few(data)
        shelves, per_case = products.shelves_of(data), products.packs_in_case(data)
        self._shelves = np.where(shelves == "", OTHER, shelves)
        step = data.data_vars.get("pack_step", 1 + 0 * data.stock).values
        self.step = np.where(step > 0, step, 1 / per_case)
        self._is_picked = ~self.is_special & ~products.is_by_weight(data)
        self._is_picked &= np.isclose(self.step * per_case, 1)
        order = {shelf: at for at, shelf in enumerate(dict.fromkeys(SHELVES.values()))}
        self._order = np.argsort([order.get(s, len(order)) for s in self._shelves], kind="stable")

    def card(self, share: np.ndarray, most: np.ndarray) -> pd.DataFrame:
        """For a household with that `share` of each item, and no more than the `most`.

        A row for each product that is on offer: its `shelf`, how many `picks` that shelf gives,
        and the `most` of it. What is weighed out or is for a few has no picks, only its most.
        """
        step, is_picked = self.step, self._is_picked
        nearest = np.floor(share / step + 0.5) * step
        most = np.minimum(
            np.where(is_picked, rounded_up(MOST_OF_SHARE * share, step), nearest), most
        )
        packs = pd.DataFrame({"due": share / step, "most": most / step})[is_picked]
        shelves = packs.groupby(self._shelves[is_picked]).sum()
        picks = _largest_remainders(shelves.min(axis=1))
        card = pd.DataFrame(
            {
                "shelf": self._shelves,
                "picks": np.where(is_picked, picks.reindex(self._shelves), np.nan),
                "most": most,
            },
            index=pd.Index(self._data["item"].values, name="product"),
        ).iloc[self._order]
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
