"""Runs side by side. The first is the one that the others are measured against."""

import json
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.schema import DIMS, variables_of
from fbdam_xr.allocation.results.amendments import absent
from fbdam_xr.archive import runs as archive
from fbdam_xr.arguments import argument
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.reading import policy_frame
from fbdam_xr.errors import InputError, printable, some_of
from fbdam_xr.printing import (
    Text,
    amount,
    column_value,
    counted,
    paragraph,
    percent,
    points,
    significant,
    table,
)
from fbdam_xr.reporting.content import tidy
from fbdam_xr.reporting.text import summary

UNCHANGED = 5e-4  # of coverage: less than shows in a percentage with one decimal
HOUSEHOLDS_SHOWN = 5
LONGEST_VALUE = 40
FIGURES: dict[str, tuple[str, Callable[[float], str]]] = {
    "mean_coverage": ("Needs covered", percent),
    "min_household_coverage": ("Worst-fed household", percent),
    "min_nutrient_coverage": ("Scarcest nutrient", percent),
    "min_pair_coverage": ("Worst nutrient in a household", percent),
    "gini": ("Gini", significant),
    "max_household_relative_deviation": ("Furthest basket from its share", percent),
    "household_floors_missed": ("Household floors missed", amount),
    "nutrient_floors_missed": ("Nutrient floors missed", amount),
    "pair_floors_missed": ("Pair floors missed", amount),
    "total_allocated": ("Units handed out", amount),
    "total_undistributed": ("Units left over", amount),
    "total_spent": ("Spent", amount),
}

Named = Mapping[str, xr.Dataset]


def compare(runs: archive.Runs, *, by: str | None = None) -> str:
    """Policy, inputs, indicators, and who gains and loses against the first run.

    `runs` is what `open_runs` takes. `by` names a column of the households to group them by.
    """
    named = archive.by_name(runs)
    if len(named) < 2:
        raise InputError("compare needs two runs or more. For one, use `fbdam-xr show`.")
    if not models.is_allocation(first := next(iter(named.values()))):
        if by is not None:
            models.require_allocation(first, argument("by"))
        rows = [["status", *(run.attrs["status"] for run in named.values())]]
        for name in models.of(first).indicators:
            rows.append([name, *(amount(float(run.get(name, np.nan))) for run in named.values())])
        return Text.of([_policies(named), table(["Indicators", *named], rows)])
    return Text.of(_blocks(named, by))


def as_object(named: Named, by: str | None) -> dict[str, Any]:
    """For a script: each run by its name."""
    found = {}
    for name, run in named.items():
        own = found[name] = summary.as_object(run) | {"policy": json.loads(run.attrs["policy"])}
        if models.is_allocation(run):
            own["nutrient_coverage"] = run.nutrient_coverage.to_series().to_dict()
        if by is not None:
            own["groups"] = tidy.grouped(run, by).reset_index().to_dict("records")
    return {"runs": found}


def _blocks(named: Named, by: str | None) -> Iterator[str]:
    (base_name, base), *others = named.items()
    yield _policies(named)
    lines = [
        f"{name}: {' '.join(_input_changes(base, run)) or 'the same.'}" for name, run in others
    ]
    yield "\n".join(
        [printable(f"Inputs, against {base_name}"), *(paragraph(x, "- ") for x in lines)]
    )
    yield table(["Indicators", *named], _indicators(named))
    yield _side_by_side(
        "nutrient", {n: run.nutrient_coverage.to_series() for n, run in named.items()}
    )
    if by is not None:
        groups = {name: tidy.grouped(run, by) for name, run in named.items()}
        if "mean_coverage" not in groups[base_name]:
            raise InputError(
                f"{argument('by')} {by}: is a column of the items. Name one of the households."
            )
        yield _side_by_side(by, {name: each.mean_coverage for name, each in groups.items()})
    for name, run in others:
        yield printable(f"Who gains and who loses, from {base_name} to {name}")
        yield from _gains(base, run, [base_name, name])


def _policies(named: Named) -> str:
    keys = {
        name: policy_frame(models.policy_of(run).model_dump(mode="json")).set_index("key").value
        for name, run in named.items()
    }
    frame = pd.DataFrame(keys)
    frame = frame[frame.nunique(axis=1) > 1]
    if frame.empty:
        return "The policies are the same."
    return table(["Policy", *named], [[key, *_values(row)] for key, row in frame.iterrows()])


def _values(row: pd.Series) -> Iterator[str]:
    long = list(dict.fromkeys(text for text in row if len(text) > LONGEST_VALUE))
    for text in row:
        yield (
            f"table {long.index(text) + 1}"
            if text in long
            else text.replace("null", "-", text == "null")
        )


def _input_changes(base: xr.Dataset, run: xr.Dataset) -> Iterator[str]:
    if run.attrs["inputs_hash"] == base.attrs["inputs_hash"]:
        return
    for dim in (*DIMS, *axes.among(run, *axes.among(base, *axes.AXES))):
        for verb, (these, those) in {"added": (run, base), "gone": (base, run)}.items():
            if len(labels := these.indexes[dim].difference(those.indexes[dim], sort=False)):
                yield f"{counted(len(labels), dim)} {verb} ({some_of(labels)})."
    for name in variables_of(base) | variables_of(run):
        if (name in base.data_vars) != (name in run.data_vars):
            yield f"{name} is in only one of them."
        elif name in run.data_vars:
            old, new = xr.align(*(d[name].reset_coords(drop=True) for d in (base, run)))
            differs = (old != new) & (old.notnull() | new.notnull())
            dim = "household" if "household" in differs.dims else str(differs.dims[0])
            changed = differs.any([other for other in differs.dims if other != dim])
            if changed.any():
                labels = changed[dim].values[changed.values]
                yield f"{name} differs for {counted(len(labels), dim)} ({some_of(labels)})."


def _indicators(named: Named) -> Iterator[list[str]]:
    runs = named.values()
    yield ["Status", *(run.attrs["status"] for run in runs)]
    yield ["Households", *(amount((~absent(run)).sum()) for run in runs)]
    yield ["Objective", *(amount(run.attrs["objective"]) for run in runs)]
    for name, (heading, shown) in FIGURES.items():
        yield [heading, *(shown(float(run[name])) for run in runs)]


def _side_by_side(heading: str, coverage: Mapping[str, pd.Series]) -> str:
    frame = pd.concat(coverage, axis=1, sort=False)
    rows = [[column_value(key), *map(percent, row)] for key, row in frame.iterrows()]
    return table([f"Coverage by {heading}", *frame], rows)


def _gains(base: xr.Dataset, run: xr.Dataset, names: list[str]) -> Iterator[str]:
    if not has_plan(base) or not has_plan(run):
        yield "One of them has no plan."
        return
    both = pd.concat(
        [d.household_coverage.to_series()[~absent(d)] for d in (base, run)], axis=1, join="inner"
    ).dropna()
    before, after = both.to_numpy().T
    change = after - before
    gain, lose = change > UNCHANGED, change < -UNCHANGED
    yield paragraph(
        f"Of {counted(len(change), 'household')} in both, {gain.sum():,} gain coverage, "
        f"{lose.sum():,} lose, and {(~gain & ~lose).sum():,} stay as they were."
    )
    order = np.argsort(-change, kind="stable")
    shown = [*order[gain[order]][:HOUSEHOLDS_SHOWN], *order[lose[order]][-HOUSEHOLDS_SHOWN:]]
    rows = [
        [both.index[at], percent(before[at]), percent(after[at]), points(change[at])]
        for at in shown
    ]
    if rows:
        yield table(["Moved most", *names, "Points"], rows)
