"""Runs and sweeps of the models around allocation, as text, as a page and as tables.

Each has a module here with `HEADLINES`, `CURVES`, `tiles`, `sections`, `plots` and `frames`.
"""

import json
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.api.runs import one_run, open_run
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.files import stacks
from fbdam_xr.printing import Text, paragraph
from fbdam_xr.reporting.content import sentences, sweep_summary
from fbdam_xr.reporting.content.sections import Section, Table


def text(data: xr.Dataset) -> str:
    if stacks.is_stack(data):
        return Text.of(_points(data, None).as_text())
    opening = [*_about(data), *(f"- {line}" for line in json.loads(data.attrs["conflicts"]))]
    if data.attrs["status"] == "infeasible" and data.attrs["model"] == "supply_chain":
        opening.append("`fbdam-xr diagnose` names the road, supplier or budget to raise.")
    sections = _view(data).sections(data) if has_plan(data) else []
    blocks = [block for section in sections for block in section.as_text()]
    about = "\n".join(map(paragraph, opening))
    is_usable = data.attrs["status"] in ("optimal", "feasible")
    return Text.of([*blocks, about] if is_usable else [about, *blocks])


def frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    return _view(run).frames(run)


def plots(data: xr.Dataset) -> dict[str, Callable[[Any], None]]:
    """Of a sweep, one along each key, with the other keys at their last values."""
    if stacks.is_stack(data):
        return _along_keys(data, dict.fromkeys(stacks.varied(data), -1))
    return _view(data).plots(data)


def page(data: xr.Dataset, at: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Of a sweep it details the point `at`, by default the last one with a plan."""
    sections, lead, tiles, alarm = [], "", [], []
    run: xr.Dataset | None = None
    if stacks.is_stack(data):
        fixed = stacks.position(data, at, name, in_part=True)
        usable = data["status"].isel(fixed).isin(["optimal", "feasible"])
        last = np.unravel_index(np.flatnonzero(usable.values).max(initial=0), usable.shape)
        position = fixed | {str(dim): int(n) for dim, n in zip(usable.dims, last, strict=True)}
        sections.append(_points(data, position))
        if usable.any() and data.attrs.get("plans", 1):
            run = open_run(data.isel(position))
            lead = f"This page details the run with {stacks.point_name(data.isel(position))}."
    else:
        run = one_run(data, at, name)
    if run is not None:
        if failure := sentences.failure(run):
            alarm = ["Do not use this plan", failure]
        elif not has_plan(run):
            alarm = ["There is no plan", *json.loads(run.attrs["conflicts"])]
        else:
            tiles, sections = _view(run).tiles(run), sections + _view(run).sections(run)
        warnings = [f"Warning: {line}" for line in json.loads(run.attrs["warnings"])]
        sections.append(Section("About this plan", [*_about(run), *warnings]))
    return {
        "title": models.of(data).title,
        "sizes": sentences.sizes(data),
        "date": data.attrs["created"][:10],
    } | {"lead": lead, "alarm": alarm, "tiles": tiles, "sections": sections}


def _view(data: xr.Dataset) -> Any:
    return import_module(f"fbdam_xr.reporting.content.{data.attrs['model']}")


def _about(run: xr.Dataset) -> list[str]:
    keys = models.policy_of(run).model_dump(mode="json", exclude_defaults=True)
    rules = ", ".join(
        f"{key} {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()
    )
    return [
        sentences.verdict(run),
        f"{sentences.sizes(run)}. Policy: {rules.replace(chr(34), '') or 'the defaults'}.",
    ]


def _points(sweep: xr.Dataset, position: dict[str, int] | None) -> Section:
    """With a `position`, also a chart along each key through it."""
    view, keys = _view(sweep), stacks.varied(sweep)
    shown = {name: style for name, style in view.HEADLINES.items() if name in sweep}
    columns = [map(show, sweep[name].values.ravel()) for name, (_, show) in shown.items()]
    has_rivals = not set(keys.values()) <= set(models.of(sweep).other_worlds)
    marks = np.where(models.pareto(sweep).values.ravel() & has_rivals, "*", "")
    each = zip(
        marks, sweep_summary.values(sweep), sweep["status"].values.ravel(), *columns, strict=True
    )
    header = ["", *keys.values(), "Status", *(heading for heading, _ in shown.values())]
    rows = Table(header, [[mark, *values, *rest] for mark, values, *rest in each], len(keys) + 2)
    aims = ", ".join(view.HEADLINES[name][0].lower() for name in models.of(sweep).aims)
    worlds = " and ".join(key for key in keys.values() if key in models.of(sweep).other_worlds)
    alike = f" with the same {worlds}" * bool(worlds)
    lines = [sweep_summary.overview(sweep)]
    if has_rivals:
        lines.append(f"A * marks a run that no other{alike} beats on all of: {aims}.")
    if "common_worst_cost" in sweep:
        lines.append(
            "Each worst cost is within that run's own Ω. To compare the plans, the next column has "
            f"them all at Ω = {sweep.common_worst_cost.attrs['omega']:.3g}."
        )
    charts = {} if position is None else _along_keys(sweep, position)
    titled = {f"As {key} changes": chart for key, chart in charts.items()}
    return Section("The runs", lines, {"Every run": rows}, titled)


def _along_keys(sweep: xr.Dataset, position: Mapping[str, int]) -> dict[str, Callable[[Any], None]]:
    view, charts = _view(sweep), dict[str, Callable[[Any], None]]()
    for dim, key in stacks.varied(sweep).items():
        line = sweep.isel({other: n for other, n in position.items() if other != dim})
        curves = {view.HEADLINES[name][0]: line[name] for name in view.CURVES if name in sweep}
        if curves and sweep.sizes[dim] > 1:
            charts[key] = partial(_curves, key, curves, view.CURVES_SHOW)
    return charts


def _curves(key: str, curves: dict[str, xr.DataArray], label: str, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    charts.curves(ax, key, curves)
    charts.plain_numbers(ax.yaxis)
    ax.set_ylabel(label)
