"""A run in plain words."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import api, models
from fbdam_xr.allocation.audit import policy_of
from fbdam_xr.allocation.indicators import INDICATORS, NOT_IN_EVERY_RUN
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.files import stacks
from fbdam_xr.layout import amount, paragraph, percent, strict_json, table
from fbdam_xr.reporting import baskets, sentences, slices, sweep_summary, views

Labels = str | Iterable[str] | None


def indicators(run: Source) -> dict[str, float]:
    """The run's headline figures by name. They are NaN if it has no plan."""
    data = api.open_run(run)
    return {name: float(data[name]) for name in models.of(data).indicators if name in data}


def show(
    run: Source, *, household: Labels = None, nutrient: Labels = None, item: Labels = None
) -> str:
    """A summary of a run or a sweep, or of the named households, nutrients and items of a run."""
    data = api.run_or_many(run)
    if not models.is_allocation(data):
        if household or nutrient or item:
            models.require_allocation(data, "A slice by household, nutrient or item")
        return views.text(data)
    if stacks.is_stack(data) and not (household or nutrient or item):
        return sweep_summary.text(data)
    data = api.one_run(data, {}, api.name_of(run))
    if lost := [name for name in INDICATORS if name not in data and name not in NOT_IN_EVERY_RUN]:
        raise InputError(f"The run lacks {some_of(lost)}. Use the file as `solve` wrote it.")
    asked = {"household": household, "nutrient": nutrient, "item": item}
    listed = {dim: _as_list(labels) for dim, labels in asked.items()}
    chosen = {dim: labels for dim, labels in listed.items() if labels}
    part = slices.select(data, chosen)
    if not chosen or not has_plan(data):
        return "\n\n".join([*["There is no plan to slice."] * bool(chosen), *_summary(data)])
    blocks = [] if data.attrs["status"] != "rejected" else [sentences.verdict(data)]
    if "household" in chosen:
        return "\n\n".join(blocks + baskets.explain(data, chosen))
    for dim in chosen:
        for position in range(part.sizes[dim]):
            blocks += getattr(slices, dim)(part, position)
    return "\n\n".join(blocks)


def as_json(run: xr.Dataset, path: str) -> str:
    keys = ("status", "termination", "objective", "bound", "gap", "engine")
    lists = {key: json.loads(run.attrs[key]) for key in ("warnings", "conflicts")}
    figures: dict[str, Any] = {"slack": float(run.slack)} if models.is_allocation(run) else {}
    figures["indicators"] = indicators(run)
    return strict_json({key: run.attrs[key] for key in keys} | figures | lists | {"run": path})


def _as_list(labels: Any) -> list[str]:
    one = isinstance(labels, str) or not isinstance(labels, Iterable)
    return (
        []
        if labels is None
        else [str(label) for label in dict.fromkeys([labels] if one else labels)]
    )


def _summary(run: xr.Dataset) -> Iterator[str]:
    policy = policy_of(run)
    about = f"{sentences.sizes(run)}. Policy: {sentences.rules(policy)}."
    yield "\n".join(map(paragraph, [sentences.verdict(run), about, *sentences.engine(run)]))
    if conflicts := json.loads(run.attrs["conflicts"]):
        yield "\n".join(paragraph(line, "- ") for line in conflicts)
    if run.attrs["status"] == "infeasible" and policy.objective.kind != "proportional":
        yield "`fbdam-xr diagnose` finds the smallest change that gives a plan."
    if not has_plan(run):
        return
    yield paragraph(sentences.nutrition(run))
    by_nutrient = zip(
        run.nutrient.values,
        map(percent, run.nutrient_coverage.values),
        map(percent, run.coverage.min("household").values),
        strict=True,
    )
    yield table(["Nutrient", "Mean coverage", "Lowest"], by_nutrient)
    yield _food(run, policy)
    if policy.units == "rounded":
        yield "\n".join(map(paragraph, sentences.rounding(run, policy)))
    if floors := list(sentences.floors(run, policy)):
        yield "\n".join(map(paragraph, floors))


def _food(run: xr.Dataset, policy: Policy) -> str:
    def listed(amounts: xr.DataArray) -> str:
        order = [at for at in np.argsort(-amounts.values, kind="stable") if amounts.values[at] > 0]
        names = [f"{run['item'].values[at]} {amount(amounts.values[at])}" for at in order]
        return some_of(names, 15) or "nothing"

    lines = [f"Handed out: {amount(float(run.total_allocated))} units."]
    if policy.budget:
        spent = f"{amount(float(run.total_spent))} of {amount(policy.budget)}"
        lines.append(f"To buy, for {spent}: {listed(run.purchase)}.")
    return "\n".join(map(paragraph, [*lines, f"Left over: {listed(run.leftover)}."]))
