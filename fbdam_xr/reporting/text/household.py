"""One household's basket, against its share and its needs."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import names_of, units_of
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.bounds import loosened_bounds
from fbdam_xr.allocation.results.indicators import MISSED_BY, floor_shortfalls, loads
from fbdam_xr.errors import printable, some_of
from fbdam_xr.printing import amount, paragraph, percent, signed, table
from fbdam_xr.reporting.content.shown import Shown, share_in
from fbdam_xr.reporting.content.slices import title

NEAR = 1e-6


def explain(shown: Shown, chosen: dict[str, list[str]]) -> list[str]:
    """Chosen items and nutrients narrow the tables. The words are always about the whole basket."""
    run, policy = shown.against_shares, shown.policy
    facts = dict(zip(("lower", "upper"), loosened_bounds(run, policy), strict=True))
    if "plain_coverage" not in run.data_vars:
        facts["plain_coverage"] = nourishment.coverage(run, run.fair_share.clip(max=run.upper))
    for name, gap in floor_shortfalls(shown.run, shown.run.coverage, policy).items():
        gap = gap.sel({dim: [shown.part[dim]] for dim in axes.among(gap, *shown.part)})
        facts[name] = gap.max(axes.among(gap, *axes.HAND_OUT)).reindex_like(run.coverage)
    whole = run.assign({name: array.variable for name, array in facts.items()})
    narrowed = {dim: labels for dim, labels in chosen.items() if dim != "household"}
    blocks = []
    for label in chosen["household"]:
        if label not in run.indexes["household"]:
            blocks.append(printable(f"Household {label} does not come, so it receives nothing."))
            continue
        one = whole.sel(household=label)
        people = f", members: {amount(float(one.members))}" if "members" in one else ""
        heading = title(run, "household", run.indexes["household"].get_loc(label)) + people
        blocks.append(f"{heading}\n{paragraph(' '.join(_in_words(one, run)))}")
        blocks += [_items(one.sel(narrowed)), _needs(one.sel(narrowed))]
        if shown.chosen.sizes.get("period", 1) > 1:
            blocks.append(_by_period(shown.chosen.sel(household=label).sel(narrowed)))
        if "limit_amount" in run:
            load = loads(shown.chosen.sel(household=label))
            fullest = load.max(axes.among(load, *axes.HAND_OUT))
            held, most = (map(amount, a.values) for a in (fullest, one.limit_amount))
            rows = zip(one.limit.values, held, most, strict=True)
            blocks.append(table(["Limited", "Receives", "Limit"], rows))
    return blocks


def _in_words(one: xr.Dataset, run: xr.Dataset) -> Iterator[str]:
    covered, (name, amounts) = float(one.household_coverage), share_in(one)
    better = int((run.household_coverage > covered + NEAR).sum())
    yield (
        f"{percent(covered)} of its needs are covered, on average, where its {name} "
        f"would cover {percent(float(one.plain_coverage.mean()))}. The mean of all households is "
        f"{percent(float(run.mean_coverage))}, with {better:,} of {run.sizes['household']:,} "
        "fed better."
    )
    if (share := float(amounts.sum())) > 0:
        yield (
            f"It receives {amount(float(one.allocation.sum()))} units against a {name} of "
            f"{amount(share)}. Item by item, its basket differs from that share by "
            f"{percent(float(one.household_deviation) / share)}."
        )
    scarcest = one.isel(nutrient=int(np.argmin(one.coverage.values)))
    if scarcest.coverage < 1 - NEAR:
        yield (
            f"It lacks {names_of(one, 'nutrient')[int(np.argmin(one.coverage.values))]} most, at "
            f"{percent(float(scarcest.coverage))}, "
            f"where all households average {percent(float(scarcest.nutrient_coverage))}."
        )
    if (short := float(one.get("adequacy_household", 0))) > MISSED_BY:
        floor = (
            f"by up to {100 * short:.1f} points"
            if "visits" in one.data_vars
            else f"of {percent(covered + short)}"
        )
        yield f"It is below its household floor {floor}."
    if "adequacy_pair" in one and (missed := (one.adequacy_pair > MISSED_BY).values).any():
        yield (
            "It is below its pair floor for "
            f"{some_of(np.array(names_of(one, 'nutrient'))[missed])}."
        )


def _items(one: xr.Dataset) -> str:
    name, amounts = share_in(one)
    x, share, lower, upper = (a.values for a in (one.allocation, amounts, one.lower, one.upper))
    lower, upper = (bound * float(one.data_vars.get("visits", 1)) for bound in (lower, upper))
    reasons = {
        "excluded": upper == 0,
        "at its upper bound": x >= upper * (1 - NEAR),
        "at its lower bound": (lower > 0) & (x <= lower * (1 + NEAR)),
    }
    notes = np.select(list(reasons.values()), list(reasons), "")
    difference = np.where(abs(x - share) > NEAR * share, x - share, 0.0)
    figures = map(amount, x), map(amount, share), map(signed, difference)
    rows = zip(names_of(one, "item"), units_of(one, "item"), *figures, notes, strict=True)
    relevant = (x > 0) | (one.available.values > 0) | (x.size == 1)
    header = ["Item", "Unit", "Receives", name.capitalize(), "Difference", ""]
    return table(header, [row for row, shown in zip(rows, relevant, strict=True) if shown], 2)


def _by_period(own: xr.Dataset) -> str:
    amounts, level = axes.expected(own, own.allocation), own.coverage.mean("nutrient")
    level = level.weighted(own.probability).mean("scenario") if "scenario" in own.dims else level
    rows = [
        [item, *(amount(units) if units else "" for units in row)]
        for item, row in zip(names_of(own, "item"), amounts.values.T, strict=True)
        if row.any()
    ]
    return table(
        ["By period", *own.period.values], [*rows, ["Covered", *map(percent, level.values)]]
    )


def _needs(one: xr.Dataset) -> str:
    amounts = (map(amount, one[name].values) for name in ("delivered", "requirement"))
    parts = (map(percent, one[name].values) for name in ("coverage", "plain_coverage"))
    rows = zip(names_of(one, "nutrient"), units_of(one, "nutrient"), *amounts, *parts, strict=True)
    header = ["Nutrient", "Unit", "Receives", "Needs", "Coverage", f"By {share_in(one)[0]}"]
    return table(header, rows, 2)
