"""A run's periods, scenarios, sites and absorption, as sections of a summary or a report."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption, axes
from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.schema import Policy, dials_of
from fbdam_xr.allocation.problem.money import by_period
from fbdam_xr.errors import some_of
from fbdam_xr.printing import amount, money, percent, significant
from fbdam_xr.reporting.content.sections import Section, Table

Columns = dict[str, tuple[xr.DataArray, Callable[[float], str]]]
MOST_CURVES = 3


def sections(run: xr.Dataset, policy: Policy) -> list[Section]:
    builders = {"period": _periods, "scenario": _scenarios, "site": _sites}
    found = [builders[dim](run, policy) for dim in axes.among(run, *builders)]
    return [*found, _absorption(run, policy)] if "absorbed" in run.data_vars else found


def _periods(run: xr.Dataset, policy: Policy) -> Section:
    def each(values: xr.DataArray) -> xr.DataArray:
        return axes.expected(run, axes.summed(values, "site", "item", "life", "household"))

    spent = each(run.purchase * run.cost) + each(run.transport)
    food = {"Stock in": run.stock, "Bought": run.purchase, "Handed out": run.allocation}
    totals = {
        name: each(a) for name, a in (food | {"Spoiled": run.spoiled, "Stored": run.stored}).items()
    }
    columns = _coverage(run, "period") | {"Spent": (spent, money)}
    if (budgets := by_period(run, policy)) is not None:
        columns["Of"] = (budgets, money)
    spans = {"period": "in each period", "horizon": "over all periods together"}
    lines = [
        f"The {rules} hold {spans[getattr(policy.periods, section)]}."
        for section, rules in {"equity": "equity caps", "adequacy": "floors"}.items()
        if any(keys[0] == section and keys in dials.SIX for keys, _ in dials_of(policy))
    ]
    lost = axes.total(run, run.spoiled).to_series().sort_values(ascending=False, kind="stable")
    if names := [f"{item} {amount(units)}" for item, units in lost[lost > 0].items()]:
        lines.append(f"These spoil: {some_of(names, 10)}.")
    tables = {
        "Who is fed": _table(run, "period", columns),
        "The food, in units": _table(run, "period", {n: (a, amount) for n, a in totals.items()}),
    }
    levels = {name: columns[name][0] for name in ("Covered", "Worst-fed")}
    fates = {name: totals[name] for name in ("Handed out", "Stored", "Spoiled")}
    charts = {
        "Coverage in each period": partial(_along_periods, levels),
        "What becomes of the food": partial(_fates, fates),
    }
    return Section(
        "Period by period",
        [" ".join(lines)] * bool(lines),
        tables,
        charts if run.sizes["period"] > 1 else {},
    )


def _scenarios(run: xr.Dataset, policy: Policy) -> Section:
    in_doubt = not policy.ambiguity.around(run.probability).is_certain
    odds: Columns = {"Odds": (run.probability, percent)}
    odds |= {"Worst odds": (run.worst_probability, percent)} if in_doubt else {}
    values = {
        "This plan": run.scenario_value,
        "Buying for the average": run.value_planning_for_average,
    }
    values["With foresight"] = run.value_with_foresight
    tables = {
        "Who is fed": _table(run, "scenario", odds | _coverage(run, "scenario")),
        "The objective": _table(run, "scenario", {n: (a, _value) for n, a in values.items()}),
    }
    lines = [
        "The purchases are the same in every scenario, and the rest waits until it is known. The "
        f"objective is the mean at the {'worst odds allowed' if in_doubt else 'given odds'}.",
        *filter(None, [" ".join(_worth(run))]),
    ]
    return Section("Scenario by scenario", lines, tables)


def _worth(run: xr.Dataset) -> Iterator[str]:
    def gain(value: float) -> str:
        part = value / max(abs(run.attrs["objective"]), 1.0)
        return "nothing" if part < 1e-6 else f"{significant(value)} ({part:.2%})"

    planning, information = float(run.value_of_planning), float(run.value_of_information)
    if math.isinf(planning):
        yield "Buying for the average scenario would leave some scenario with no plan."
    elif not math.isnan(planning):
        yield f"Planning for the scenarios gains {gain(planning)} over buying for their average."
    if not math.isnan(information):
        yield f"Knowing the scenario before buying would add {gain(information)}."
    if "fractional_allocation" in run:
        yield "These comparisons buy in fractions of packs."


def _sites(run: xr.Dataset, policy: Policy) -> Section:
    there = run.site == run.household_site.reset_coords(drop=True)
    level = run.household_coverage.where(there)
    food = {"Stock in": run.stock, "Bought": run.purchase}
    columns: Columns = {
        "Households": (level.count("household"), amount),
        "Covered": (level.mean("household"), percent),
        "Worst-fed": (level.min("household"), percent),
    } | {
        name: (axes.expected(run, axes.summed(a, "period", "item", "life")), amount)
        for name, a in food.items()
    }
    tables, lines = {"Who is fed": _table(run, "site", columns)}, []
    if "route" in run.dims:
        load = (run.transfer * run.bulk).sum("item")
        capacity = run.transfer_capacity.where(lambda most: (most > 0) & (most < np.inf))
        moves: Columns = {
            "Units": (axes.total(run, run.transfer).sum("item"), amount),
            "Cost": (axes.total(run, load) * run.transfer_cost, money),
            "Fullest": (load.max(axes.among(load, *axes.HAND_OUT)) / capacity, percent),
        }
        tables["Transfers"] = _table(run, "route", moves)
        lines = [f"Transfers take {money(float(run.transport_cost))} of the budget."]
    return Section(
        "Site by site", [" ".join(["Fair shares are of the whole network's food.", *lines])], tables
    )


def _absorption(run: xr.Dataset, policy: Policy) -> Section:
    lines = ["Coverage counts what is absorbed, which differs from what a basket holds."]
    held = axes.total(run, run.delivered.where(run.absorbed.notnull())).sum("household")
    taken = axes.total(run, run.absorbed).sum("household") / held.where(held > 0)
    columns: Columns = {"Absorbed": (taken, percent)}
    charts, differs = {}, abs(taken - 1) > 1e-9
    if "absorption_error" in run.data_vars:
        error = run.absorption_error
        columns["Error, points"] = (100 * error, significant)
        lines.append(_error_in_words(float(error.max())))
        for at in np.argsort(-error.values, kind="stable")[
            : min(MOST_CURVES, int((error > 0).sum()))
        ]:
            draw = partial(_curve, run, int(at), policy.absorption.pieces)
            charts[f"The curve of {run.nutrient.values[at]}"] = draw
    shown = {n: (a[differs.values], show) for n, (a, show) in columns.items()}
    table = _table(run.isel(nutrient=differs.values), "nutrient", shown)
    return Section("Absorption", lines, {"Of what the baskets hold": table}, charts)


def _error_in_words(error: float) -> str:
    if not error:
        return "The model's straight pieces follow the curves exactly."
    return (
        f"The model plans on straight pieces, which miss at most {significant(100 * error)} points "
        "of a nutrient's coverage. The objective is on those pieces, and all coverage is on the "
        "true curves. More absorption.pieces bring them closer."
    )


def _coverage(run: xr.Dataset, dim: str) -> Columns:
    """Over the visits in each period or scenario. The worst is that of any one hand-out."""
    level = run.coverage.mean("nutrient")
    others = [other for other in level.dims if other != dim]
    visits = run.attendance * (
        run.probability / run.probability.sum() if "scenario" in others else 1
    )
    return {
        "Visits": (visits.sum(others), amount),
        "Covered": (level.weighted(visits).mean(others), percent),
        "Worst-fed": (level.min(others), percent),
    }


def _value(value: float) -> str:
    return "no plan" if value == -math.inf else amount(value)


def _table(run: xr.Dataset, dim: str, columns: Columns) -> Table:
    cells = [map(show, values.values.tolist()) for values, show in columns.values()]
    return Table([dim.capitalize(), *columns], list(zip(run[dim].values, *cells, strict=True)))


def _along_periods(levels: dict[str, xr.DataArray], ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    charts.curves(ax, "Period", levels)
    ax.set_ylim(0, 1.03)


def _fates(amounts: dict[str, xr.DataArray], ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    charts.curves(ax, "Period", amounts)
    charts.plain_numbers(ax.yaxis)
    ax.set_ylabel("Units")


def _curve(run: xr.Dataset, at: int, pieces: int, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    one = run.isel(nutrient=[at])
    intake = np.linspace(0, 3, 301)
    lines = absorption.approximation(one, pieces)
    for data, style, name in ((one, "-", "The curve"), (lines, "--", "The pieces")):
        absorbed = absorption.absorbed(data, intake[None])[0].clip(max=1)
        ax.plot(intake, absorbed, style, color=charts.PALETTE[style == "--"], label=name)
    charts.style(ax, "Available in the basket, as a part of the need", "both")
    ax.set(xlim=(0, 3), ylim=(0, 1.03))
    charts.percent_of_needs(ax)
    charts.legend(ax)
