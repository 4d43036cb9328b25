"""A prepositioning run, shown: its sites, stock, scenarios, and coverage against poverty."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.common.reading import long_table
from fbdam_xr.prepositioning.results import people_by_area
from fbdam_xr.printing import amount, counted, index_value, money, percent
from fbdam_xr.reporting.content.sections import Section, Table


def _people(count: float) -> str:
    return f"{count:,.0f}" if np.isfinite(count) else "-"


HEADLINES = {
    "people_reached": ("People reached", _people),
    "mean_coverage": ("Needs covered", percent),
    "spent_before": ("Spent", money),
    "expected_value": ("Expected value", amount),
    "worst_expected_value": ("At the worst odds", amount),
    "mean_effectiveness": ("Effectiveness", amount),
    "mean_gini": ("Gini", index_value),
}
CURVES = ("expected_value", "worst_expected_value")
CURVES_SHOW = "Value"
MOST_BARS = 15


def tiles(run: xr.Dataset) -> list[tuple[str, str, str]]:
    people = {name: _people(float(each.sum())) for name, each in _by_area(run).items()}
    reached = [("People reached", people["reached"], f"of {people['struck']} struck, on average")]
    return [
        *reached * bool(run.victims.any()),
        (
            "Needs covered",
            percent(float(run.mean_coverage)),
            f"the least served area has {percent(float(run.min_area_coverage))}",
        ),
        ("Sites to open", amount(float(run.sites_opened)), f"of {run.sizes['site']}"),
        ("Cost beforehand", f"{float(run.spent_before):,.0f}", _of(float(run.limit_before))),
    ]


def sections(run: xr.Dataset) -> list[Section]:
    held = run.isel(site=run.opened.any("facility").values)
    volume, room = (
        (held.stock * held.volume).sum("aid"),
        (held.opened * held.capacity).sum("facility"),
    )
    sizes = run.facility.values[held.opened.values.argmax(axis=1)]
    sites = zip(
        held.site.values,
        sizes,
        map(amount, volume.values),
        map(percent, (volume / room).values),
        strict=True,
    )
    stock = long_table({"units": held.stock}, held.stock > 0)
    stock["units"] = stock.units.map(amount)
    scenarios = {"probability": percent, "worst_probability": percent, "value": amount}
    scenarios |= {"scenario_gini": index_value, "shipping": money}
    headings = ["Scenario", "Odds", "Worst odds", "Value", "Gini", "Shipping"]
    return [
        _areas(run),
        Section(
            "Sites and stock",
            _lines(run),
            {
                "Facilities": Table(["Site", "Size", "Volume", "Full"], list(map(list, sites)), 2),
                "Stock": Table(["Site", "Aid", "Units"], stock.to_numpy().tolist(), 2),
            },
        ),
        Section(
            "Scenarios",
            [
                f"The plan's value is {amount(float(run.expected_value))} on average, and "
                f"{amount(float(run.worst_expected_value))} at the worst odds. A value adds up the "
                "units received, weighted by poverty, speed and urgency. It serves only to compare "
                "plans."
            ],
            tables={
                "Each with its best response": Table(headings, _rows(run, "scenario", scenarios))
            },
            charts={"The odds, the lowest value first": partial(_odds, run)}
            if run.attrs["radius"]
            else {},
        ),
    ]


def plots(run: xr.Dataset) -> dict[str, Callable[[Any], None]]:
    return {"areas": partial(_against_poverty, run), "odds": partial(_odds, run)}


def frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    units = run.assignment * run.need_used
    by_scenario = ("probability", "worst_probability", "value", "effectiveness", "shipping")
    return {
        "stock": long_table({"units": run.stock}, run.stock > 0),
        "facilities": long_table({"cost": run.opening_cost}, run.opened > 0),
        "shipments": long_table({"units": units}, units > 0),
        "coverage": long_table(
            {"need": run.need_used, "coverage": run.coverage}, run.need_used > 0
        ),
        "areas": long_table({"poverty": run.poverty_used, "coverage": run.area_coverage}),
        "scenarios": long_table({name: run[name] for name in by_scenario}),
    }


def _by_area(run: xr.Dataset) -> dict[str, xr.DataArray]:
    return people_by_area(run.probability / run.probability.sum(), run.victims, run.coverage)


def _areas(run: xr.Dataset) -> Section:
    expected = run.need_used * run.probability / run.probability.sum()
    needed, sent = (each.sum(["scenario", "area"]) for each in (expected, expected * run.coverage))
    by_aid = run.assign(needed=needed, sent=sent, met=sent / needed.where(needed > 0))
    lines = [
        f"On average, a struck area has {percent(float(run.mean_coverage))} of its needs met, "
        "where a small disaster counts as much as a large one with the same odds. Of the units "
        f"needed, {percent(float(by_aid.met.mean()))} arrive, as a mean over the aids."
    ]
    header, columns = ["Area"], dict[str, Any]()
    if run.victims.any():
        people = _by_area(run)
        struck, reached, fully = (_people(float(each.sum())) for each in people.values())
        lines[:0] = [
            f"An average disaster strikes {struck} people. The plan reaches {reached} of them with "
            f"all they need of at least one aid, and {fully} with every aid."
        ]
        header += ["People struck", "Reached", "With every aid"]
        run, columns = run.assign(people), dict.fromkeys(people, _people)
    columns |= {"area_coverage": percent, "poverty_used": index_value}
    header += ["Needs covered", "Poverty"]
    policy = models.policy_of(run)
    if any(policy.least_share.values()):
        run = run.assign(
            least_share=("area", policy.least_shares(run.area.values)),
            lowest=run.coverage.min(["scenario", "aid"]) + 1e-7,  # a solver's noise is no shortfall
        )
        header += ["Least share", "Lowest"]
        columns |= {"least_share": percent, "lowest": percent}
        lines.append(
            "Each area is promised its least share of every aid that it needs, in every scenario. "
            f"The lowest that any area gets is {percent(float(run.lowest.min()))}."
        )
    rows = _rows(run.sortby("poverty_used", ascending=False), "area", columns)
    return Section(
        "People and needs",
        lines,
        {
            "The poorest area first": Table(header, rows),
            "Units in an average disaster": Table(
                ["Aid", "Needed", "Sent", "Met"],
                _rows(by_aid, "aid", {"needed": amount, "sent": amount, "met": percent}),
            ),
        },
        {"Coverage against poverty": plots(run)["areas"]},
    )


def _of(budget: float) -> str:
    return f"of {money(budget)}" if np.isfinite(budget) else "with no budget"


def _lines(run: xr.Dataset) -> list[str]:
    before = f"{money(float(run.spent_before))} {_of(float(run.limit_before))}"
    after = f"{money(float(run.most_spent_after))} {_of(float(run.limit_after))}"
    lines = [
        f"It opens {counted(int(run.sites_opened), 'site')} and spends {before}. Shipping then "
        f"costs at most {after}."
    ]
    if "least_before" in run:
        lines.append(
            f"Meeting all needs would take {money(float(run.least_before))} beforehand and "
            f"{money(float(run.least_after))} afterwards, if any amount of each aid could be had."
        )
    return lines


def _rows(run: xr.Dataset, dim: str, columns: dict[str, Any]) -> list[list[str]]:
    cells = [map(shown, run[name].values) for name, shown in columns.items()]
    return list(map(list, zip(run[dim].values, *cells, strict=True)))


def _against_poverty(run: xr.Dataset, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    x, y = run.poverty_used.values, run.area_coverage.values
    ax.plot(x, y, "o", color=charts.BLUE, clip_on=False)
    ax.set(xlim=(0, 1.25 * x.max() or 1), ylim=(0, 1.08), ylabel="Needs covered")
    placed: list[np.ndarray] = []
    for at in np.argsort(-x):
        spot = np.array([x[at] / ax.get_xlim()[1] / 0.16, y[at] / 0.06])
        if np.isfinite(y[at]) and all(abs(spot - other).max() > 1 for other in placed):
            placed.append(spot)
            name = charts.plain(run.area.values[at], 12)
            ax.annotate(name, (x[at], y[at]), (5, 4), textcoords="offset points", size="small")
    charts.style(ax, "Poverty", "y")
    ax.xaxis.set_major_formatter("{x:.3g}")
    ax.yaxis.set_major_formatter("{x:.0%}")


def _odds(run: xr.Dataset, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    shown = run.sortby("value").isel(scenario=slice(MOST_BARS))
    rows = range(shown.sizes["scenario"])
    ax.barh(rows, shown.probability.values, 0.7, color=charts.PALE_BLUE, label="As given")
    ax.plot(
        shown.worst_probability.values, rows, "D", color=charts.ORANGE, label="Worst", clip_on=False
    )
    charts.rows_of(ax, shown.scenario.values)
    charts.style(ax, "Probability", "x")
    charts.legend(ax)
