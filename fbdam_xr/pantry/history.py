"""What past days say: how many will come, who is likely to, and who is owed."""

import math
from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.policy.schema import USUAL_SPREAD
from fbdam_xr.pantry.database import Connection, Row, rows
from fbdam_xr.printing import counted

RECENT_DAYS = 8
PRIOR_DAYS = 2  # so many days' worth of what is usual, which a short record leans on


@dataclass(frozen=True)
class History:
    """Of the latest days before one. `chance` and `owed` are by client."""

    counts: list[int]
    chance: np.ndarray
    owed: np.ndarray

    @property
    def turnout(self) -> float:
        return round(float(np.mean(self.counts)), 1)

    @property
    def spread(self) -> float:
        squares = np.sum((np.array(self.counts) / np.mean(self.counts) - 1) ** 2)
        prior = PRIOR_DAYS * USUAL_SPREAD**2
        return min(
            round(math.sqrt((squares + prior) / (len(self.counts) - 1 + PRIOR_DAYS)), 3), 1.0
        )

    def in_words(self) -> str:
        least, most = min(self.counts), max(self.counts)
        if len(self.counts) == 1:
            return f"On the last day, {counted(most, 'household')} came."
        many = f"{most:,}" if least == most else f"{least:,} to {most:,}"
        return f"On each of the last {len(self.counts)} days, {many} households came."


def before(db: Connection, day: str, households: list[Row]) -> History:
    query = (
        "SELECT date FROM days WHERE date < ? AND EXISTS (SELECT * FROM visits WHERE day = date)"
    )
    days = [row[0] for row in db.execute(f"{query} ORDER BY 1 DESC LIMIT ?", (day, RECENT_DAYS))]
    came, owed, counts = np.zeros(len(households)), np.zeros(len(households)), []
    position = {row["id"]: at for at, row in enumerate(households)}
    for date in days:
        visits = rows(db, "SELECT household, coverage FROM visits WHERE day = ?", date)
        mean = np.mean([visit["coverage"] for visit in visits])
        counts.append(len(visits))
        for visit in (visit for visit in visits if visit["household"] in position):
            came[position[visit["household"]]] += 1
            owed[position[visit["household"]]] += mean - visit["coverage"]
    known = np.array([sum(d >= (row["first_day"] or day) for d in days) for row in households])
    known = np.maximum(known, came)
    usual = came.sum() / known.sum() if came.any() else 1.0
    return History(counts, (came + PRIOR_DAYS * usual) / (known + PRIOR_DAYS), owed)
