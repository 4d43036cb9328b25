"""A run in plain words."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.results.amendments import ADDED
from fbdam_xr.allocation.results.indicators import INDICATORS, NOT_IN_EVERY_RUN
from fbdam_xr.allocation.results.lowered import lowered_in
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.api.runs import name_of, one_run, open_run, run_and_part
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.sources import Source
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.files import stacks
from fbdam_xr.printing import Text, paragraph, percent, table
from fbdam_xr.reporting.content import extensions, safety, sentences, slices, sweep_summary, views
from fbdam_xr.reporting.content.headline import Headline, hints
from fbdam_xr.reporting.content.sections import Table
from fbdam_xr.reporting.content.shown import Shown
from fbdam_xr.reporting.text import household as baskets

MOST_BASKETS = 10
Labels = str | Iterable[str] | None


def indicators(run: Source) -> dict[str, float]:
    """The run's headline figures by name. They are NaN if it has no plan."""
    data = open_run(run)
    return {name: float(data[name]) for name in models.of(data).indicators if name in data}


def show(
    run: Source,
    *,
    household: Labels = None,
    nutrient: Labels = None,
    item: Labels = None,
    at: Mapping[str, Any] | None = None,
) -> str:
    """A summary of a run or a sweep, or of the named households, nutrients and items of a run.

    `at` chooses a point of a sweep, and a `period` or a `scenario` of a run.
    """
    data, part = run_and_part(run, at)
    if not models.is_allocation(data):
        if household or nutrient or item:
            models.require_allocation(data, "A slice by household, nutrient or item")
        return views.text(data)
    if stacks.is_stack(data) and not (household or nutrient or item or part):
        return sweep_summary.text(data)
    data = one_run(data, {}, name_of(run))
    if lost := [name for name in INDICATORS if name not in data and name not in NOT_IN_EVERY_RUN]:
        raise InputError(f"The run lacks {some_of(lost)}. Use the file as `solve` wrote it.")
    asked = {"household": household, "nutrient": nutrient, "item": item}
    listed = {dim: _as_list(labels) for dim, labels in asked.items()}
    chosen, shown = (
        {dim: slices.by_label(data, dim, labels) for dim, labels in listed.items() if labels},
        Shown(data, part),
    )
    slices.select(data, chosen)
    if not chosen or not has_plan(data):
        return Text.of([*["There is no plan to slice."] * bool(chosen), *_summary(shown)])
    blocks = [] if data.attrs["status"] != "rejected" else [sentences.verdict(data)]
    blocks += filter(None, [paragraph(shown.scope())])
    if "household" in chosen:
        return Text.of(blocks + baskets.explain(shown, chosen))
    narrowed = shown.against_shares.sel(chosen)
    for dim in chosen:
        for position in range(narrowed.sizes[dim]):
            blocks += getattr(slices, dim)(narrowed, position)
    return Text.of(blocks)


def as_object(run: xr.Dataset) -> dict[str, Any]:
    keys = ("status", "termination", "objective", "bound", "gap", "engine")
    lists = {key: json.loads(run.attrs[key]) for key in ("warnings", "conflicts")}
    figures: dict[str, Any] = {"slack": float(run.slack)} if models.is_allocation(run) else {}
    figures |= {"lowered": lowered_in(run)} if models.is_allocation(run) else {}
    figures["indicators"] = indicators(run)
    return {key: run.attrs[key] for key in keys} | figures | lists


def slices_as_object(
    run: xr.Dataset, part: Mapping[str, str], asked: Mapping[str, Labels]
) -> dict[str, Any]:
    """Rows of `allocation` and of `coverage`, for the labels that are asked for."""
    listed = {dim: _as_list(labels) for dim, labels in asked.items() if labels}
    chosen = {dim: slices.by_label(run, dim, labels) for dim, labels in listed.items()}
    own, found = Shown(run, dict(part)).pooled, {}
    own = own.sel({d: [n for n in each if n in own.indexes[d]] for d, each in chosen.items()})
    if "nutrient" not in chosen or "item" in chosen:
        rows = own[["allocation", "fair_share"]].reset_coords(drop=True).to_dataframe()
        found["allocation"] = rows[rows.allocation > 0].reset_index().to_dict("records")
    if "item" not in chosen or "nutrient" in chosen:
        rows = own[["coverage", "delivered", "requirement"]].reset_coords(drop=True).to_dataframe()
        found["coverage"] = rows.reset_index().to_dict("records")
    return found


def _as_list(labels: Any) -> list[str]:
    one = isinstance(labels, str) or not isinstance(labels, Iterable)
    return (
        []
        if labels is None
        else [str(label) for label in dict.fromkeys([labels] if one else labels)]
    )


def of_amendments(run: xr.Dataset) -> str:
    """What has changed, with each walk-in's basket."""
    headline = Headline(Shown(run, {}))
    blocks = [*_dangers(run), _lines(sentences.verdict(run), *headline.changes(), headline.lead())]
    for at in np.flatnonzero(run.amendment.values == ADDED)[-MOST_BASKETS:]:
        basket = ", ".join(headline.quantities.listed(run.allocation.values[:, at])) or "nothing"
        covered = percent(float(run.household_coverage[at]))
        blocks.append(
            paragraph(f"For {run.household.values[at]}, covering {covered} of its needs: {basket}.")
        )
    return Text.of([*blocks, _lines(*headline.leftovers())])


def _summary(shown: Shown) -> Iterator[str]:
    run, policy = shown.run, shown.policy
    about = [f"{sentences.sizes(run)}. Policy: {sentences.rules(policy)}.", *sentences.engine(run)]
    if not has_plan(run):
        yield _lines(sentences.verdict(run), *about)
        if conflicts := json.loads(run.attrs["conflicts"]):
            yield "\n".join(paragraph(line, "- ") for line in conflicts)
        has_fixes = policy.objective.kind != "proportional" and not axes.given(run)
        if run.attrs["status"] == "infeasible" and has_fixes:
            yield "`fbdam-xr diagnose` finds the smallest change that gives a plan."
        return
    headline, pooled = Headline(shown), shown.pooled
    is_rejected = run.attrs["status"] == "rejected"
    verdict = sentences.verdict(run, headline.gap_in_packs)
    yield from () if is_rejected else _dangers(shown.chosen)
    yield _lines(
        verdict * is_rejected, shown.scope(), headline.lead(), *headline.changes(), *hints(policy)
    )
    yield from _table(headline.by_size())
    yield _lines(
        *headline.safeguards(),
        *sentences.over_limits(run),
        *sentences.owed(run),
        verdict * (not is_rejected),
    )
    yield from filter(
        None,
        [
            _lines(
                *safety.about_restrictions(pooled),
                *safety.about_limits(pooled),
                *safety.about_labels(pooled),
            )
        ],
    )
    for text, rows in filter(
        None, [headline.parcels(), headline.shopping() if shown.budget else None]
    ):
        yield Text.of([paragraph(text), *_table(rows)], "\n")
    yield _lines(*headline.donors(), *headline.leftovers())
    by_nutrient = zip(
        names_of(run, "nutrient"),
        map(percent, pooled.nutrient_coverage.values),
        map(percent, pooled.coverage.min("household").values),
        strict=True,
    )
    yield table(["Nutrient", "Mean coverage", "Lowest"], by_nutrient)
    details = [*headline.salt_and_sugar(), sentences.nutrition(pooled)]
    yield _lines(*details, *sentences.rounding(run, policy), *sentences.floors(run, policy))
    for section in () if shown.part else extensions.sections(run, policy):
        yield from section.as_text()
    yield _lines(*about, sentences.figures(run))


def _dangers(run: xr.Dataset) -> list[str]:
    return [paragraph(f"SAFETY: {danger}") for danger in dangers(run)]


def _lines(*lines: str) -> str:
    return "\n".join(map(paragraph, filter(None, lines)))


def _table(rows: Table) -> list[str]:
    return [table(rows.header, rows.rows, rows.text_columns)] * bool(rows.rows)
