"""A sweep in plain words and one table."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.results import trade_offs
from fbdam_xr.allocation.results.indicators import UNFAIR
from fbdam_xr.files import stacks
from fbdam_xr.printing import (
    Text,
    amount,
    counted,
    index_value,
    paragraph,
    percent,
    points,
    table,
)
from fbdam_xr.reporting.content import sentences, tidy

MOST_ROWS = 60
AIMS_IN_WORDS = "needs covered, the Gini of households' coverage, and the worst-fed household"
_FLOORS = [f"{level}_floors_missed" for level in ("household", "nutrient", "pair")]


def text(sweep: xr.Dataset) -> str:
    blocks = _sensitivity(sweep) if is_sensitivity(sweep) else _grid(sweep)
    return Text.of([paragraph(overview(sweep)), *blocks])


def as_object(sweep: xr.Dataset) -> dict[str, Any]:
    found: dict[str, Any] = {"points": tidy.points(sweep).reset_index().to_dict("records")}
    if is_sensitivity(sweep):
        ranked = sweep[["effect_rank", "effect", "effect_at_extremes"]].sortby("effect_rank")
        found["ranking"] = ranked.to_dataframe().reset_index().to_dict("records")
    return found | {"warnings": stacks.warnings(sweep)}


def is_sensitivity(sweep: xr.Dataset) -> bool:
    return "effect" in sweep and sweep["status"].size == sweep.attrs["points"]


def distinct(sweep: xr.Dataset) -> list[int]:
    """The points to list. In a sensitivity sweep, many only repeat the base."""
    policies = sweep["policy"].values.ravel().tolist()
    is_repeat = [
        is_sensitivity(sweep) and at > 0 and p == policies[0] for at, p in enumerate(policies)
    ]
    return [at for at, repeat in enumerate(is_repeat) if not repeat]


def overview(sweep: xr.Dataset) -> str:
    statuses = Counter(sweep["status"].values.ravel()[distinct(sweep)])
    tally = ", ".join(f"{count:,} {status}" for status, count in statuses.most_common())
    sizes = sentences.sizes(sweep) + " in all" * (sweep.attrs["kind"] == "runs")
    return f"{counted(statuses.total(), 'run')}: {tally}. {sizes}."


def _of_baskets(sweep: xr.Dataset) -> dict[str, tuple[str, Callable[[float], str]]]:
    """The further columns of a sweep with rules on baskets, by their indicator."""
    columns = {
        "coverage_per_person": ("Per person", percent),
        "worst_loss": ("Worst loss", lambda loss: points(-loss)),
        "packs_in_parcels": ("In parcels", percent),
    }
    return {n: column for n, column in columns.items() if n in sweep and "pack_step" in sweep}


def headings(sweep: xr.Dataset) -> list[str]:
    aims = [aim.heading for aim in trade_offs.AIMS.values()]
    return [
        *[heading for heading, _ in _of_baskets(sweep).values()],
        *aims,
        "Floors missed",
        "Spent",
        *["Price of fairness", "Fairness rule"] * ("price_of_fairness" in sweep),
    ]


def figures(sweep: xr.Dataset) -> list[list[str]]:
    """The cells under `headings`, for each point in order."""
    names = ["mean_coverage", "gini", "min_household_coverage", *_FLOORS, "total_spent"]
    frame = tidy.points(sweep).reindex(columns=[*names, "price_of_fairness"])
    own = _of_baskets(sweep)
    baskets = tidy.points(sweep).reindex(columns=list(own)).to_numpy(float)
    each = zip(baskets, frame.to_numpy(float), sweep["warnings"].values.ravel(), strict=True)
    return [
        [
            *(shown(value) for (_, shown), value in zip(own.values(), first, strict=True)),
            percent(mean),
            index_value(gini),
            percent(worst),
            amount(sum(missed)),
            amount(spent),
            percent(price),
            "missed" if UNFAIR in warnings else "-" if np.isnan(price) else "holds",
        ][: len(headings(sweep))]
        for first, (mean, gini, worst, *missed, spent, price), warnings in each
    ]


def marks(sweep: xr.Dataset) -> list[str]:
    """More money nearly always wins, so each budget's runs are also judged among themselves."""
    overall = models.pareto(sweep)
    within = xr.zeros_like(overall)
    if "budget" in overall.dims and overall.size > sweep.sizes["budget"]:
        for at in range(sweep.sizes["budget"]):
            within[{"budget": at}] = models.pareto(sweep.isel(budget=at)).values
    return np.select([overall.values, within.values], ["*", "+"], "").ravel().tolist()


def values(sweep: xr.Dataset) -> list[list[str]]:
    """The varied values, for each point in order."""
    axes = [list(map(stacks.value_text, sweep.indexes[dim])) for dim in stacks.varied(sweep)]
    at = np.ndindex(sweep["status"].shape)
    rows = [[axis[n] for axis, n in zip(axes, position, strict=True)] for position in at]
    return [["all", "base"], *rows[1:]] if is_sensitivity(sweep) else rows


def ranking(sweep: xr.Dataset) -> tuple[list[str], list[list[str]]]:
    """Each dial's effect, and the change in needs covered at each of its settings."""
    changes = [change for change in sweep.indexes["change"] if change != "base"]
    rows = []
    for position in np.argsort(sweep.effect_rank.values):
        dial = sweep.isel(dial=position)
        base, effect = dial.sel(change="base"), float(dial.effect)
        section, name = dial.dial.item().split(".")
        is_set = json.loads(base["policy"].item())[section][name] is not None
        setting = amount(float(base.setting)).replace("-", "by label") if is_set else "not set"
        size = "decides if there is a plan" if np.isinf(effect) else points(effect).lstrip("+")
        moves = [
            _move(dial.sel(change=change), base) if is_set or "%" not in change else ""
            for change in changes
        ]
        rows.append([dial.dial.item(), setting, size if is_set else "", *moves])
    return ["Dial", "Now", "Effect", *(c if "%" in c else f"At {c}" for c in changes)], rows


RANKING_IN_WORDS = (
    f"A dial's effect is the most that it moves {AIMS_IN_WORDS} when it changes by 20%, in "
    "percentage points. The other columns show the change in needs covered alone."
)


def _move(point: xr.Dataset, base: xr.Dataset) -> str:
    now, before = (float(trade_offs.scores(each)[0]) for each in (point, base))
    if np.isnan(now):
        return point["status"].item()
    return percent(now) if np.isnan(before) else points(now - before)


def _sensitivity(sweep: xr.Dataset) -> Iterator[str]:
    yield table(*ranking(sweep))
    yield paragraph(RANKING_IN_WORDS)


def _grid(sweep: xr.Dataset) -> Iterator[str]:
    keys, signs = list(stacks.varied(sweep).values()), marks(sweep)
    each = zip(signs, values(sweep), sweep["status"].values.ravel(), figures(sweep), strict=True)
    rows = [[sign, *value, status, *cells] for sign, value, status, cells in each]
    shown = rows
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: ["*", "+", ""].index(row[0]))[:MOST_ROWS]
    yield table(["", *keys, "Status", *headings(sweep)], shown, len(keys) + 2)
    meanings = {
        "*": f"Efficient: no other run beats it on all of {AIMS_IN_WORDS}.",
        "+": "Efficient among the runs with its budget.",
    }
    notes = [f"{sign} {meaning}" for sign, meaning in meanings.items() if sign in signs]
    if len(shown) < len(rows):
        notes.append(f"{len(rows) - len(shown):,} more are not shown. `export` writes all as CSV.")
    yield from ["\n".join(map(paragraph, notes))] * bool(notes)
