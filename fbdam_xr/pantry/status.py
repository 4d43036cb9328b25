"""How a day stands: how many have come, and whether the food will last."""

from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.packing.guardrail import LIKELY, LOWER_RATION
from fbdam_xr.pantry.database import Row
from fbdam_xr.pantry.door import Door, Queue


@dataclass(frozen=True)
class Status:
    """`enough_for` counts further baskets of the planned size, by weight."""

    date: str
    is_by_choice: bool
    households: int
    people: float
    expected: float
    still_to_come: int
    enough_for: int
    running_short: list[str]
    to_buy: dict[str, float]
    assumed: str

    @property
    def will_last(self) -> bool:
        return self.enough_for >= LOWER_RATION * self.still_to_come


def status_of(
    door: Door, queue: Queue, day: Row, people: float, to_buy: dict[str, float]
) -> Status:
    each, more = door.per_visit(queue), door.still_to_come(queue, len(queue.came), LIKELY)
    grams = np.nan_to_num(door.grams)
    is_short = (queue.left < LOWER_RATION * each * more - door.step) & (each > 0)
    # A glut of one product does not fill baskets that have nothing else.
    useful = queue.left.clip(max=2 * each * max(more, 1))
    return Status(
        date=day["date"],
        is_by_choice=bool(day["is_by_choice"]),
        households=len(queue.came),
        people=people,
        expected=day["expected"],
        still_to_come=round(more),
        enough_for=int(grams @ useful / max(grams @ each, 1e-9) + 1e-6),
        running_short=door.items[is_short].tolist(),
        to_buy=to_buy,
        assumed=day["assumed"],
    )
