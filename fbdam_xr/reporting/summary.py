"""A run in plain words."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import api
from fbdam_xr.allocation import plans
from fbdam_xr.allocation.audit import policy_of
from fbdam_xr.allocation.indicators import INDICATORS, MISSED_BY, ROUNDING, floor_shortfalls, loads
from fbdam_xr.allocation.policy import Policy, dials_of
from fbdam_xr.allocation.results import has_plan
from fbdam_xr.allocation.sources import Source
from fbdam_xr.allocation.verify import broken_by_rounding
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.reporting import slices
from fbdam_xr.reporting.layout import amount, counted, paragraph, percent, table

_ENDINGS = {
    "time_limit": "the time limit was reached",
    "interrupted": "the solve was interrupted",
    "solver_error": "the solver failed",
    "solver_limit": "the solver reached a limit in its options",
}
Labels = str | Iterable[str] | None


def indicators(run: Source) -> dict[str, float]:
    """The run's headline figures by name. They are NaN if it has no plan."""
    data = api.open_run(run)
    return {name: float(data[name]) for name in INDICATORS | ROUNDING if name in data}


def show(
    run: Source, *, household: Labels = None, nutrient: Labels = None, item: Labels = None
) -> str:
    """A summary of the run, or of the named households, nutrients and items."""
    data = api.open_run(run)
    if lost := [name for name in INDICATORS if name not in data]:
        raise InputError(f"The run lacks {some_of(lost)}. Use the file as `solve` wrote it.")
    asked = {"household": household, "nutrient": nutrient, "item": item}
    listed = {dim: _as_list(labels) for dim, labels in asked.items()}
    chosen = {dim: labels for dim, labels in listed.items() if labels}
    part = slices.select(data, chosen)
    if not chosen or not has_plan(data):
        return "\n\n".join(_summary(data))
    blocks = [] if data.attrs["status"] != "rejected" else [_verdict(data)]
    for dim in ["household"] if "household" in chosen else chosen:
        for position in range(part.sizes[dim]):
            blocks += getattr(slices, dim)(part, position)
            if dim == "household" and "limit_amount" in data:
                blocks.append(
                    slices.limits(data.sel(household=chosen[dim][position : position + 1]))
                )
    return "\n\n".join(blocks)


def as_json(run: xr.Dataset, path: str) -> str:
    """Strict JSON: a figure that does not exist is null."""
    keys = ("status", "termination", "objective", "bound", "gap", "engine")
    facts = _without_nan({key: run.attrs[key] for key in keys})
    lists = {key: json.loads(run.attrs[key]) for key in ("warnings", "conflicts")}
    figures = {"slack": float(run.slack), "indicators": _without_nan(indicators(run))}
    return json.dumps(
        facts | _without_nan(figures) | lists | {"run": path}, indent=2, allow_nan=False
    )


def sizes(data: xr.Dataset) -> str:
    return ", ".join(counted(data.sizes[dim], dim) for dim in ("household", "item", "nutrient"))


def _as_list(labels: Any) -> list[str]:
    one = isinstance(labels, str) or not isinstance(labels, Iterable)
    return (
        []
        if labels is None
        else [str(label) for label in dict.fromkeys([labels] if one else labels)]
    )


def _without_nan(values: dict[str, Any]) -> dict[str, Any]:
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }


def _summary(run: xr.Dataset) -> Iterator[str]:
    policy = policy_of(run)
    yield "\n".join([_verdict(run), paragraph(f"{sizes(run)}. Policy: {_policy(policy)}.")])
    if conflicts := json.loads(run.attrs["conflicts"]):
        yield "\n".join(paragraph(line, "- ") for line in conflicts)
    if not has_plan(run):
        return
    yield _nutrition(run)
    by_nutrient = zip(
        run.nutrient.values,
        map(percent, run.nutrient_coverage.values),
        map(percent, run.coverage.min("household").values),
        strict=True,
    )
    yield table(["Nutrient", "Mean coverage", "Lowest"], by_nutrient)
    yield _food(run, policy)
    if policy.units == "rounded":
        yield "\n".join(map(paragraph, _rounding(run, policy)))
    if floors := list(_floors(run, policy)):
        yield "\n".join(map(paragraph, floors))


def _verdict(run: xr.Dataset) -> str:
    status, ending = run.attrs["status"], _ENDINGS.get(run.attrs["termination"])
    if status == "infeasible":
        return "Infeasible: no plan keeps all the rules."
    if status == "stopped":
        return f"Stopped without a plan: {ending}. There may still be one."
    figures = "objective {objective:.7g}, bound {bound:.7g}, gap {gap:.4%}".format(**run.attrs)
    if "fractional_allocation" in run:
        figures += ", before rounding"
    if status == "rejected":
        return "Rejected: this plan failed verification. Do not hand it out."
    if status == "optimal":
        return f"Optimal plan: {figures}."
    return paragraph(
        f"Feasible plan, not proved the best{f', as {ending}' if ending else ''}: {figures}."
    )


def _policy(policy: Policy) -> str:
    parts = [
        f"{policy.units} units",
        f"budget {amount(policy.budget)}" if policy.budget else "no budget",
    ]
    for keys, dial in dials_of(policy):
        parts.append(f"{'.'.join(keys)} {'by label' if isinstance(dial, dict) else f'{dial:g}'}")
    if policy.equity.household is not None or policy.equity.pair is not None:
        parts.append(f"basis {policy.equity.basis}")
    if policy.equity.among == "eligible":
        parts.append("shares among the eligible")
    if policy.adequacy.penalty is not None:
        parts.append(f"penalty {policy.adequacy.penalty:g}")
    return ", ".join(parts)


def _nutrition(run: xr.Dataset) -> str:
    worst = run.household.values[np.argmin(run.household_coverage.values)]
    return paragraph(
        f"The plan covers {percent(float(run.mean_coverage))} of needs on average, where plain "
        f"fair shares of the same food would cover {percent(float(run.fair_share_coverage))}. "
        f"The worst-fed household, {worst}, has {percent(float(run.min_household_coverage))}. "
        f"Across households, Gini is {float(run.gini):.3f} and Jain's index {float(run.jain):.3f}."
    )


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


def _rounding(run: xr.Dataset, policy: Policy) -> Iterator[str]:
    yield (
        f"Rounding to whole packs kept {percent(float(run.rounding_kept))} of the coverage, and "
        f"{percent(float(run.rounding_min_kept))} for the household that lost most. "
        "Stock, bounds and budget hold exactly."
    )
    before = floor_shortfalls(run, plans.coverage(run, run.fractional_allocation), policy)
    broken = broken_by_rounding(run)
    if any(breach.rule == "limit" for breach in broken):
        over = (loads(run) > run.limit_amount * (1 + MISSED_BY)).values
        for limit, households in zip(run.limit.values, over, strict=True):
            if households.any():
                names = some_of(run.household.values[households], 10)
                yield f"In whole packs, {limit} is over its limit for {names}. See their baskets."
    lost = [breach.rule for breach in broken if breach.rule != "limit"] + [
        name.replace("_", ".")
        for name, shortfall in floor_shortfalls(run, run.coverage, policy).items()
        if ((shortfall > MISSED_BY) & (before[name] <= MISSED_BY)).any()
    ]
    if lost:
        yield f"These dials hold only before rounding: {', '.join(lost)}."
    elif any(dials_of(policy)):
        yield "Rounding broke no dial."


def _floors(run: xr.Dataset, policy: Policy) -> Iterator[str]:
    shortfalls = floor_shortfalls(run, run.coverage, policy)
    if run.slack > 0:
        yield f"The floors were lowered by a slack of {float(run.slack):.6g}."
    missed = False
    for name, shortfall in shortfalls.items():
        level = name.removeprefix("adequacy_")
        if count := int(run[f"{level}_floors_missed"]):
            missed = True
            cell = np.unravel_index(np.argmax(shortfall.values), shortfall.shape)
            worst = {dim: shortfall[cell][dim].item() for dim in shortfall.dims}
            has = float(run.coverage.sel(worst).mean())
            yield (
                f"The {level} floor is missed in what people really receive, for {count:,} of "
                f"{counted(shortfall.size, level)}. The worst is {' in '.join(worst.values())}, "
                f"with {percent(has)} against a floor of {percent(has + float(shortfall.max()))}."
            )
    if shortfalls and not missed:
        yield "Every floor holds in what people really receive."
    planned = run.total_coverage / run.get("rounding_kept", 1.0)
    if planned - run.total_utility > 1e-4 * planned:
        yield (
            f"The model counts a utility of {amount(float(run.total_utility))} where the plan "
            f"delivers a coverage of {amount(float(run.total_coverage))}: it meets its floors by "
            "understating what the better fed receive."
        )
