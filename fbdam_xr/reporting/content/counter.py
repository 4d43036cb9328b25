"""Baskets and cards as they are handed over the counter: in singles, and shelf by shelf."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.reporting.content import words


@dataclass(frozen=True)
class Line:
    """`count`, `step` and `most` are in singles, or in the `unit` of what is weighed."""

    product: str
    name: str
    place: str
    text: str
    count: float
    step: float
    unit: str
    caution: str
    caution_with_a_baby: str
    most: float = 0.0


class Counter:
    def __init__(self, shelf: xr.Dataset) -> None:
        self.shelf, self._items, self._q = shelf, shelf.indexes["item"], words.Quantities(shelf)
        self._per_case, self._is_weighed = (
            products.packs_in_case(shelf),
            products.is_by_weight(shelf),
        )
        step = shelf.pack_step.values
        self._step = np.where(step > 0, step, 0.25)
        self._units = column_of(shelf, "item", "unit")
        self._places, self._rank = words.in_shelf_order(shelf, self._q)
        self._rank = np.argsort(self._rank)
        self._cautions = words.cautions(shelf)

    def _line(self, at: int, amount: float, most: float = 0.0) -> Line:
        times = self._per_case[at]
        return Line(
            product=self._items[at],
            name=self._q.names[at],
            place=self._places[at],
            text=self._q.text(at, amount),
            count=round(float(amount * times), 6),
            step=round(float(self._step[at] * times), 6),
            unit=self._units[at] if self._is_weighed[at] else "",
            caution=self._cautions[0][at],
            caution_with_a_baby=self._cautions[1][at],
            most=round(float(most * times), 6),
        )

    def lines(self, amounts: pd.Series) -> list[Line]:
        """In the order of the shelves."""
        each = zip(self._items.get_indexer(amounts.index), amounts, strict=True)
        return [
            self._line(*own)
            for own in sorted(each, key=lambda own: self._rank[own[0]])
            if own[0] >= 0
        ]

    def card(self, card: pd.DataFrame, chosen: pd.Series) -> list[tuple[str, float, list[Line]]]:
        """Each shelf with its picks, then what is weighed or for a few, then what is not on it."""
        shelves: dict[tuple[str, float], list[Line]] = {}
        for at, own in zip(self._items.get_indexer(card.index), card.itertuples(), strict=True):
            key = (own.shelf, own.picks) if own.picks > 0 else ("And also", 0)
            shelves.setdefault(key, []).append(self._line(at, chosen.get(own.Index, 0.0), own.most))
        if len(others := chosen[~chosen.index.isin(card.index) & (chosen > 0)]):
            shelves["Not on the card", 0] = self.lines(others)
        return sorted(((*key, lines) for key, lines in shelves.items()), key=lambda own: not own[1])

    def as_stocked(self, counts: Mapping[str, float]) -> dict[str, float]:
        times = dict(zip(self._items, self._per_case.tolist(), strict=True))
        return {label: count / times.get(label, 1) for label, count in counts.items()}

    def step(self, product: str) -> float:
        return float(self._step[self._items.get_loc(product)]) if product in self._items else 1.0
