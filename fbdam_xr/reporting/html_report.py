"""One self-contained HTML page about a run or a sweep."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import api, models
from fbdam_xr.allocation import trade_offs
from fbdam_xr.allocation.audit import policy_of
from fbdam_xr.allocation.diagnosis import bottlenecks
from fbdam_xr.allocation.inputs import attributes_of, names_of, units_of
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, stacks
from fbdam_xr.layout import amount, column_value, money, percent, significant
from fbdam_xr.reporting import anonymity, charts, extensions, sentences, sweep_summary, tidy, views
from fbdam_xr.reporting.hand_outs import Shown
from fbdam_xr.reporting.pages import picture
from fbdam_xr.reporting.pages import write as write_page
from fbdam_xr.reporting.search_index import search_index
from fbdam_xr.reporting.sections import Table

SIGNATURE = b'<meta name="generator" content="fbdam-xr report'
ROWS_IN_A_LIST = 8
MOST_GROUPS, MOST_GROUPINGS, MOST_POINTS = 12, 4, 500


def report(
    run: Source, output: Location, *, at: Mapping[str, Any] | None = None, anonymous: bool = False
) -> None:
    """Write the page. It replaces an earlier report, and no other file.

    For a sweep it details the point `at`, by default the best compromise. `at` may also name a
    `period` or a `scenario`. `anonymous` leaves out the households' names, ids and further columns.
    """
    target, data, name = Path(output), api.run_or_many(run), api.name_of(run)
    _check_target(target)
    at, part = api.point_and_part(at) if models.is_allocation(data) else (at, {})
    if not models.is_allocation(data):
        with atomic.replacing(target) as scratch:
            write_page("plan.html", scratch, **views.page(data, at or {}, name))
        return
    sweep = data if stacks.is_stack(data) else None
    position = None if sweep is None else _featured(sweep, at, name)
    if sweep is None:
        shown: xr.Dataset | None = api.one_run(data, at or {}, name)
    else:
        has_plans = sweep.attrs.get("plans", 1)
        shown = api.open_run(sweep.isel(position)) if position and has_plans else None
    failure = None if shown is None else sentences.failure(shown)
    usable = shown is not None and has_plan(shown) and not failure
    sections = extensions.sections(shown, policy_of(shown)) if shown and usable else []
    if anonymous:
        shown = None if shown is None else anonymity.anonymous_run(shown)
        sweep = None if sweep is None else anonymity.anonymous_sweep(sweep)
    values = {
        "sizes": sentences.sizes(data if shown is None else shown),
        "date": data.attrs["created"][:10],
        "anonymous": anonymous,
        "failure": failure,
        "sweep": None if sweep is None else _sweep(sweep, position, bool(at)),
        "about": None if shown is None else _about(shown),
        "plan": _plan(Shown(shown, part)) | {"sections": sections} if shown and usable else None,
    }
    with atomic.replacing(target) as scratch:
        write_page("report.html", scratch, **values)


def _check_target(target: Path) -> None:
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: a report is a web page. Name a .html file, and print that.")
    atomic.check_writable(target)
    if target.is_file():
        with target.open("rb") as file:
            if SIGNATURE in file.read(1000):
                return
    if target.exists():
        raise InputError(
            f"{target}: exists and is not a report, so it will not be overwritten. Name another."
        )


def _featured(sweep: xr.Dataset, at: Mapping[str, Any] | None, name: str) -> dict[str, int] | None:
    if at:
        fixed = stacks.position(sweep, at, name, in_part=True)
        rest = sweep.isel(fixed)
        best = trade_offs.compromise(rest) or dict.fromkeys(stacks.varied(rest), 0)
        return fixed | best
    if sweep_summary.is_sensitivity(sweep) and sweep["status"][0, 0] != stacks.FAILED:
        return {"dial": 0, "change": 0}
    return trade_offs.compromise(sweep)


def _sweep(sweep: xr.Dataset, position: dict[str, int] | None, asked: bool) -> dict[str, Any]:
    keys, shape = stacks.varied(sweep), sweep["status"].shape
    chosen = int(np.ravel_multi_index([position[dim] for dim in keys], shape)) if position else -1
    marks, statuses = models.pareto(sweep).values.ravel(), sweep["status"].values.ravel()
    words = {"*": ", efficient", "+": ", efficient for its budget", "": ""}
    standing = [words[mark] for mark in sweep_summary.marks(sweep)]
    each = zip(sweep_summary.values(sweep), statuses, sweep_summary.figures(sweep), strict=True)
    rows = [
        [f"{n + 1}{' ★' * (n == chosen)}", *values, status + standing[n], *cells]
        for n, (values, status, cells) in enumerate(each)
    ]
    listed = sweep_summary.distinct(sweep)
    first = sorted({*listed, chosen} - {-1}, key=lambda n: (n != chosen, not marks[n]))[
        :MOST_POINTS
    ]
    by_dial = sweep_summary.is_sensitivity(sweep)
    lines = [
        (
            key,
            picture(charts.along, sweep.isel({d: n for d, n in position.items() if d != dim}), key),
        )
        for dim, key in keys.items()
        if position and not by_dial and sweep.sizes[dim] > 1
    ]
    return {
        "overview": sweep_summary.overview(sweep),
        "aims": sweep_summary.AIMS_IN_WORDS,
        "chosen": chosen + 1,
        "name": stacks.point_name(sweep.isel(position)) if position else "",
        "why": "" if asked else "base" if by_dial else "compromise",
        "frontiers": [
            picture(charts.frontier, sweep, aim, chosen)
            for aim in ("equity", "adequacy")
            if marks.any()
        ],
        "lines": lines,
        "prices": [
            picture(
                charts.price_of_fairness,
                sweep.isel({d: n for d, n in position.items() if d != dim}),
                key,
            )
            for dim, key in keys.items()
            if position
            and key in ("fairness.epsilon", "fairness.jain")
            and "price_of_fairness" in sweep
        ],
        "points": Table(
            ["Run", *keys.values(), "Status", *sweep_summary.headings(sweep)],
            [rows[n] for n in sorted(first)],
            len(keys) + 2,
        ),
        "left_out": max(len(listed) - len(first), 0),
        "ranking": Table(*sweep_summary.ranking(sweep)) if by_dial else None,
        "ranking_in_words": sweep_summary.RANKING_IN_WORDS,
        "warnings": stacks.warnings(sweep),
    }


def _about(run: xr.Dataset) -> dict[str, Any]:
    facts = {name: run.attrs[name] for name in ("status", "engine", "inputs_hash")}
    lists = {name: json.loads(run.attrs[name]) for name in ("warnings", "conflicts")}
    return (
        facts
        | lists
        | {"verdict": sentences.verdict(run), "rules": sentences.rules(policy_of(run))}
    )


def _plan(shown: Shown) -> dict[str, Any]:
    whole, run, policy = shown.run, shown.pooled, shown.policy
    missed = sum(int(run[f"{level}_floors_missed"]) for level in ("household", "nutrient", "pair"))
    tall = max(3.0, 1.1 + 0.21 * min(run.sizes["nutrient"], charts.MOST_BARS))
    worst = int(np.argmin(run.household_coverage.values))
    rounding = list(sentences.rounding(whole, policy)) if policy.units == "rounded" else []
    bought, left = shown.chosen.purchase, {"Left": run.leftover, "Of": run.available}
    if "period" in whole.dims:
        left = {"Left": run.leftover + run.spoiled, "Of it, spoiled": run.spoiled}
    return {
        "figures": {name: float(array) for name, array in run.data_vars.items() if not array.ndim},
        "people": float(run.members.sum()) if "members" in run else None,
        "budget": shown.budget,
        "scope": shown.scope(),
        "fractional": policy.units != "continuous",
        "worst": names_of(run, "household")[worst],
        "missed": missed,
        "unfair": any("is missed" in line for line in sentences.fairness(whole, policy)),
        "floors": list(sentences.floors(whole, policy)),
        "over_limit": list(sentences.over_limits(whole)),
        "notes": [
            *sentences.owed(whole),
            *sentences.engine(whole),
            *rounding,
            *filter(None, [sentences.split_packs(whole)]),
        ],
        "nutrition": sentences.nutrition(run),
        "before_rounding": _distance_before_rounding(run),
        "least_fed": _least_fed(run),
        "groups": list(_groups(run)),
        "purchases": _items(run, {"Buy": bought, "Cost": bought * run.cost}),
        "leftovers": _items(run, left),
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
    if "fractional_allocation" not in run or not run.fair_share.any():
        return None
    return float(
        charts.distances(run, abs(run.fractional_allocation - run.fair_share).sum("item")).mean()
    )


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
    columns |= attributes_of(run, "household")
    most = min(MOST_GROUPS, run.sizes["household"] // 2)
    usable = {heading: c for heading, c in columns.items() if 1 < len(set(c.values)) <= most}
    for heading, column in list(usable.items())[:MOST_GROUPINGS]:
        groups = tidy.grouped(run, str(column.name))
        coverage = (map(percent, groups[name]) for name in ("mean_coverage", "min_coverage"))
        keys, sizes = map(column_value, groups.index), map(amount, groups.households)
        rows = list(zip(keys, sizes, *coverage, strict=True))
        yield Table([heading, "Households", "Mean", "Lowest"], rows)


def _items(run: xr.Dataset, columns: dict[str, xr.DataArray]) -> Table:
    """Where the first column is above 0: by period and site if it has those, the most first."""
    first = next(iter(columns.values()))
    names, units = names_of(run, "item"), units_of(run, "item")
    shown, places = dict.fromkeys(columns, amount) | {"Cost": money}, first.dims[:-1]
    rows = [
        [
            *(first[dim].values[n] for dim, n in zip(places, place, strict=True)),
            *(names[at], units[at]),
            *(shown[name](c.values[*place, at]) for name, c in columns.items()),
        ]
        for place in np.ndindex(first.shape[:-1])
        for at in np.argsort(-first.values[place], kind="stable")
        if first.values[*place, at] > 0
    ]
    header = [*(str(dim).capitalize() for dim in places), "Item", "Unit", *columns]
    return Table(header, rows, len(places) + 2)


def _donations(run: xr.Dataset) -> Table:
    best = bottlenecks.donations(run)[:ROWS_IN_A_LIST]
    these = run.sel(item=best.index)
    gains = (map(significant, best[column]) for column in best)
    rows = zip(names_of(these, "item"), units_of(these, "item"), *gains, strict=True)
    return Table(["Item", "Unit", "Gain per unit", "Per 1 of cost"], list(rows), 2)


def _shortages(run: xr.Dataset, policy: Policy) -> Table:
    short = bottlenecks.shortages(run, policy)
    items = dict(zip(run["item"].values, names_of(run, "item"), strict=True))
    nutrients = names_of(run.sel(nutrient=short.index), "nutrient")
    sources = [items.get(item, "") for item in short.best_buy]
    rows = zip(nutrients, sources, map(percent, short.in_stock), strict=True)
    return Table(["Nutrient", "Cheapest source", "In stock"], list(rows), 2)
