"""One self-contained HTML page about a run or a sweep."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.results import trade_offs
from fbdam_xr.api.runs import name_of, one_run, open_run, point_and_part, run_or_many
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, stacks
from fbdam_xr.reporting.content import charts, extensions, sentences, sweep_summary, views
from fbdam_xr.reporting.content.html import picture, rendered
from fbdam_xr.reporting.content.sections import Table
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.report import anonymity
from fbdam_xr.reporting.report.plan import plan_values

SIGNATURE = b'<meta name="generator" content="fbdam-xr report'
MOST_POINTS = 500


def report(
    run: Source, output: Location, *, at: Mapping[str, Any] | None = None, anonymous: bool = False
) -> None:
    """Write the page. It replaces an earlier report, and no other file.

    For a sweep it details the point `at`, by default the best compromise. `at` may also name a
    `period` or a `scenario`. `anonymous` leaves out the households' names, ids and further columns.
    """
    _check_target(Path(output))
    page = report_html(run, at=at, anonymous=anonymous)
    with atomic.replacing(Path(output)) as scratch:
        scratch.write_bytes(page.encode())


def report_html(
    run: Source, *, at: Mapping[str, Any] | None = None, anonymous: bool = False
) -> str:
    """The page that `report` writes, as a string."""
    data, name = run_or_many(run), name_of(run)
    at, part = point_and_part(at) if models.is_allocation(data) else (at, {})
    if not models.is_allocation(data):
        return rendered("plan.html", **views.page(data, at or {}, name))
    sweep = data if stacks.is_stack(data) else None
    position = None if sweep is None else _featured(sweep, at, name)
    if sweep is None:
        shown: xr.Dataset | None = one_run(data, at or {}, name)
    else:
        has_plans = sweep.attrs.get("plans", 1)
        shown = open_run(sweep.isel(position)) if position and has_plans else None
    failure = None if shown is None else sentences.failure(shown)
    usable = shown is not None and has_plan(shown) and not failure
    sections = extensions.sections(shown, policy_of(shown)) if shown and usable and not part else []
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
        "plan": plan_values(Shown(shown, part)) | {"sections": sections}
        if shown and usable
        else None,
    }
    return rendered("report.html", **values)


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
        | {
            "verdict": sentences.verdict(run),
            "rules": sentences.rules(policy := policy_of(run)),
            "figures": sentences.figures(run),
            "per_person": policy.objective.per == "person",
            "stopped_early": run.attrs["status"] == "feasible"
            and run.attrs["termination"] not in ("finished", "amended"),
        }
    )
