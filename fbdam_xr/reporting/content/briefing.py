"""A day's plan for those who run the pantry: what needs attention, and who is fed how well."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.reporting.content import safety, words
from fbdam_xr.reporting.content.headline import FAMILY_SIZES, Headline
from fbdam_xr.reporting.content.shown import Shown


@dataclass(frozen=True)
class Bar:
    """Of the households of one size: their coverage per person, and the least of any."""

    label: str
    households: int
    mean: float
    least: float


@dataclass(frozen=True)
class Purchase:
    product: str
    name: str
    text: str
    amount: float
    cost: str
    price: float


class Briefing:
    def __init__(self, plan: xr.Dataset) -> None:
        self.plan, headline = plan, Headline(Shown(plan, {}))
        q, bought = headline.quantities, plan.purchase.values
        self.dangers = list(dangers(plan))
        self.concerns = list(safety.about_restrictions(plan))
        self.coverage = headline.figures["coverage_per_person"]
        self.spent = headline.price(float(plan.total_spent))
        self.purchases = [
            Purchase(
                plan["item"].values[at],
                q.names[at],
                q.text(at, bought[at]),
                round(float(bought[at]), 6),
                headline.price(bought[at] * plan.cost.values[at]),
                float(plan.cost.values[at]),
            )
            for at in np.flatnonzero(bought).tolist()
        ]
        self.parcels = (headline.parcels() or (None, None))[1]
        self.donors = list(headline.donors())
        self.notes = [n for n in json.loads(plan.attrs["warnings"]) if n not in self.dangers]
        people = people_of(plan).values
        levels = pd.DataFrame({"level": plan.household_coverage.values, "people": people})
        self.bars = [
            Bar(
                words.people(size) + (" or more" if size == FAMILY_SIZES[-1] else ""),
                len(own),
                float(np.average(own.level, weights=own.people)),
                float(own.level.min()),
            )
            for size, own in levels.groupby(people.clip(max=FAMILY_SIZES[-1]))
        ]
