"""What the report shows of one allocation plan."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.diagnosis import bottlenecks
from fbdam_xr.allocation.inputs.labels import NOTES, attributes_of, names_of
from fbdam_xr.allocation.inputs.notes import PRINTED
from fbdam_xr.allocation.inputs.people import DIETS, PEOPLE
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.results.lowered import lowered_in
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.printing import amount, column_value, percent, significant
from fbdam_xr.reporting.content import charts, safety, sentences, tidy
from fbdam_xr.reporting.content.headline import Headline, hints
from fbdam_xr.reporting.content.html import picture
from fbdam_xr.reporting.content.sections import Table
from fbdam_xr.reporting.content.shown import Shown, share_in
from fbdam_xr.reporting.report.search_index import search_index

ROWS_IN_A_LIST, MOST_GROUPS, MOST_GROUPINGS = 8, 12, 4


def plan_values(shown: Shown) -> dict[str, Any]:
    whole, run, policy = shown.run, shown.against_shares, shown.policy
    missed = sum(int(run[f"{level}_floors_missed"]) for level in ("household", "nutrient", "pair"))
    tall = max(3.0, 1.1 + 0.21 * min(run.sizes["nutrient"], charts.MOST_BARS))
    worst = int(np.argmin(run.household_coverage.values))
    rounding, headline = list(sentences.rounding(whole, policy)), Headline(shown)
    bought, left = (
        shown.chosen.purchase,
        {"Left": (run.leftover - run.data_vars.get("kept_back", 0)).round(9), "Of": run.available},
    )
    if "period" in whole.dims:
        left = {"Left": run.leftover + run.spoiled, "Of it, spoiled": run.spoiled}
    return {
        "figures": {name: float(array) for name, array in run.data_vars.items() if not array.ndim},
        "headline": headline,
        "verdict": sentences.verdict(whole, headline.gap_in_packs),
        "hints": hints(policy),
        "dangers": list(dangers(shown.chosen)),
        "restrictions": [
            *safety.about_restrictions(run),
            *safety.about_limits(run),
            *safety.about_labels(run),
        ],
        "people": float(run.members.sum()) if "members" in run else None,
        "budget": shown.budget,
        "scope": shown.scope(),
        "fractional": policy.units != "continuous",
        "worst": names_of(run, "household")[worst],
        "missed": missed,
        "unfair": any("is missed" in line for line in sentences.fairness(whole, policy)),
        "floors": [
            *(each["text"] for each in lowered_in(whole) if "baskets" not in each["rule"]),
            *sentences.floors(whole, policy),
        ],
        "over_limit": list(sentences.over_limits(whole)),
        "notes": [
            *sentences.owed(whole),
            *sentences.engine(whole),
            *rounding,
            *filter(None, [sentences.split_packs(whole)]),
        ],
        "nutrition": sentences.nutrition(run),
        "share": share_in(run)[0],
        "before_rounding": _distance_before_rounding(run),
        "least_fed": _least_fed(run),
        "groups": list(_groups(run)),
        "purchases": _items(headline, {"Buy": bought, "Cost": bought * run.cost}),
        "leftovers": _items(headline, left),
        "donations": _donations(run) if "shadow_price_stock" in run else None,
        "shortages": _shortages(run, policy),
        "charts": {
            draw.__name__: picture(draw, run, inches_high=height)
            for draw, height in (
                (charts.households, 3.0),
                (charts.nutrients, tall),
                (charts.coverage, tall),
                (charts.deviation, 3.2),
                (charts.items, 3.2),
            )
        },
        "index": search_index(run),
    }


def _distance_before_rounding(run: xr.Dataset) -> float | None:
    share = share_in(run)[1]
    if "fractional_allocation" not in run or not share.any():
        return None
    return float(charts.distances(run, abs(run.fractional_allocation - share).sum("item")).mean())


def _least_fed(run: xr.Dataset) -> Table:
    few = run.isel(
        household=np.argsort(run.household_coverage.values, kind="stable")[:ROWS_IN_A_LIST]
    )
    labelled = zip(few.household.values, names_of(few, "household"), strict=True)
    who = [label if name == label else f"{name} ({label})" for label, name in labelled]
    lacks = np.array(names_of(run, "nutrient"))[few.coverage.argmin("nutrient").values]
    lacks = np.where(few.coverage.min("nutrient") < 1 - 1e-6, lacks, "nothing")
    rows = zip(who, lacks, map(percent, few.household_coverage.values), strict=True)
    return Table(["Household", "Lacks most", "Covered"], list(rows), 2)


def _groups(run: xr.Dataset) -> Iterator[Table]:
    """By each column that sorts the households into a few groups."""
    columns = {"size": run.members} if "members" in run else {}
    columns |= {
        k: c
        for k, c in attributes_of(run, "household").items()
        if k not in (PEOPLE, DIETS, NOTES, PRINTED)
    }
    most = min(MOST_GROUPS, run.sizes["household"] // 2)
    usable = {heading: c for heading, c in columns.items() if 1 < len(set(c.values)) <= most}
    for heading, column in list(usable.items())[:MOST_GROUPINGS]:
        groups = tidy.grouped(run, str(column.name))
        coverage = (map(percent, groups[name]) for name in ("mean_coverage", "min_coverage"))
        keys, sizes = map(column_value, groups.index), map(amount, groups.households)
        rows = list(zip(keys, sizes, *coverage, strict=True))
        yield Table([heading, "Households", "Mean", "Lowest"], rows)


def _items(headline: Headline, columns: dict[str, xr.DataArray]) -> Table:
    """Where the first column is above 0: by period and site if it has those, the most first."""
    first = next(iter(columns.values()))
    q, places = headline.quantities, first.dims[:-1]

    def shown(name: str, at: int, value: float) -> str:
        return headline.price(value) if name == "Cost" else q.text(int(at), value)

    rows = [
        [
            *(first[dim].values[n] for dim, n in zip(places, place, strict=True)),
            q.names[at],
            *(shown(name, at, c.values[*place, at]) for name, c in columns.items()),
        ]
        for place in np.ndindex(first.shape[:-1])
        for at in np.argsort(-first.values[place], kind="stable")
        if first.values[*place, at] > 0
    ]
    header = [*(str(dim).capitalize() for dim in places), "Product", *columns]
    return Table(header, rows, len(places) + 1)


def _donations(run: xr.Dataset) -> Table:
    best = bottlenecks.donations(run)[:ROWS_IN_A_LIST]
    these = run.sel(item=best.index)
    columns = (
        best[["gain", "gain_per_cost"]]
        .dropna(axis=1, how="all")
        .rename(columns={"gain": "Gain from one", "gain_per_cost": "For the money"})
    )
    gains = (map(significant, columns[column]) for column in columns)
    return Table(["Product", *columns], list(zip(names_of(these, "item"), *gains, strict=True)))


def _shortages(run: xr.Dataset, policy: Policy) -> Table:
    short = bottlenecks.shortages(run, policy)
    items = dict(zip(run["item"].values, names_of(run, "item"), strict=True))
    nutrients = names_of(run.sel(nutrient=short.index), "nutrient")
    sources = [items.get(item, "") for item in short.best_buy]
    rows = zip(nutrients, sources, map(percent, short.in_stock), strict=True)
    return Table(["Nutrient", "Cheapest source", "In stock"], list(rows), 2)
