"""A supply-chain run, shown: its ration, sourcing, flows and cost."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.common.reading import long_table
from fbdam_xr.printing import amount, money, percent
from fbdam_xr.reporting.content.sections import Section, Table
from fbdam_xr.supply_chain import audit, results

HEADLINES = {
    "nominal_cost": ("Nominal cost", money),
    "expected_cost": ("Expected cost", money),
    "worst_cost": ("Worst cost", money),
    "common_worst_cost": ("Worst at one Ω", money),
    "mean_coverage": ("Needs covered", percent),
    "min_node_coverage": ("Worst-fed point", percent),
    "international_share": ("Bought abroad", percent),
}
CURVES = ("nominal_cost", "worst_cost", "common_worst_cost")
CURVES_SHOW = "Cost"
VISIBLE = 5e-4  # tonnes or grams: a solver's dust is less
PERIODS_SHOWN = 6


def tiles(run: xr.Dataset) -> list[tuple[str, str, str]]:
    radius, run = models.policy_of(run).radius, audit.with_nodes(run)
    least = f"the least is {percent(float(run.min_coverage))}"
    if run.min_node_coverage < run.mean_coverage * results.SHORT:
        least = f"the worst-fed point has {percent(float(run.min_node_coverage))}"
    return [
        (
            "Nominal cost",
            f"{float(run.nominal_cost):,.0f}",
            f"{float(run.cost_per_person_day):.3g} a person and day",
        ),
        ("Worst cost", f"{float(run.worst_cost):,.0f}", f"within Ω = {radius:.3g}"),
        (
            "Needs covered",
            percent(float(run.mean_coverage)),
            least,
        ),
        (
            "Tonnes to buy",
            amount(float(run.total_purchased)),
            f"{percent(float(run.local_share))} by vouchers",
        ),
    ]


def sections(run: xr.Dataset) -> list[Section]:
    periods = [f"Period {period}" for period in run.period.values[:PERIODS_SHOWN]]
    run = audit.with_nodes(run)
    bought, sent = run.purchase.sum("period"), _visible(run.flow.sum("commodity"), "edge")
    by_supplier = [
        [
            node,
            str(run.node_type.sel(node=node).item()),
            ", ".join(_visible(bought.sel(node=node), "commodity").commodity.values),
            amount(float(bought.sel(node=node).sum())),
        ]
        for node in _visible(bought, "node").node.values
    ]
    return [
        Section(
            "Cost", _cost_lines(run), {"At nominal prices": _cost_table(run)}, _cost_chart(run)
        ),
        *_delivery_points(run, periods),
        _ration(run, periods),
        Section(
            "Sourcing",
            tables={
                "By supplier": Table(["Supplier", "Type", "Commodities", "Tonnes"], by_supplier, 3)
            },
            charts={"Tonnes by kind of source": partial(_sourcing, run)},
        ),
        Section(
            "Flows",
            tables={"Tonnes on each edge": Table(["Sent, t", *periods], _rows(sent, amount))},
            charts={"Where the food goes": partial(_network, run)},
        ),
    ]


def _served(run: xr.Dataset) -> xr.Dataset:
    """The nodes that have people, the worst fed first."""
    own = run.isel(node=run.node_coverage.notnull().any(["nutrient", "period"]).values)
    return own.sortby(own.node_coverage.mean(["nutrient", "period"]).round(4))


def _delivery_points(run: xr.Dataset, periods: list[str]) -> list[Section]:
    levels = _served(run).node_coverage.mean("nutrient")
    is_one, is_short = results.has_one_ration(run), bool((levels < results.SHORT).any())
    if len(levels) == 1 or (is_one and not is_short):
        return []
    lines = ["All delivery points get the same ration."]
    if not is_one:
        lines = ["One ration for all cannot meet the needs, so the rations differ."]
    if is_short and models.policy_of(run).budget is not None:
        lines.append(
            "`fbdam-xr diagnose` names the road, supplier or budget that holds the plan back."
        )
    table = Table(["Needs covered", *periods], _rows(levels, _coverage))
    chart = {"Needs covered, the worst fed first": plots(run)["coverage"]}
    return [Section("Delivery points", lines, {"By delivery point": table}, chart)]


def _ration(run: xr.Dataset, periods: list[str]) -> Section:
    is_one = results.has_one_ration(run)
    grams, met, lead = run.ration, run.coverage, []
    if not is_one:
        served, lead = _served(run), ["Delivery point"]
        grams, met = served.node_ration, served.node_coverage
    grams = _visible(grams, "commodity")
    eaten = _rows(grams.where(grams.max("period") > VISIBLE), amount)
    gaps = _rows(met.where(met.min("period") < results.SHORT), _coverage)
    tables = {
        "Grams for one person and day": Table([*lead, "Ration, g", *periods], eaten, 1 + len(lead))
    }
    if gaps:
        tables["Needs not fully met"] = Table(
            [*lead, "Not fully met", *periods], gaps, 1 + len(lead)
        )
    title = "The daily ration, over all periods" if is_one else "The mean ration of all people"
    return Section("Ration", tables=tables, charts={title: plots(run)["ration"]})


def _coverage(part: float) -> str:
    return percent(1.0 if part >= results.SHORT else part)


def plots(run: xr.Dataset) -> dict[str, Callable[[Any], None]]:
    return {
        "ration": partial(_bars, _visible(run.ration, "commodity").mean("period"), "Grams"),
        "coverage": partial(_coverage_bars, run),
        "sourcing": partial(_sourcing, run),
        "network": partial(_network, run),
    } | ({"risk": partial(_against_omega, run)} if _cost_chart(run) else {})


def frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    named = {"purchases": "purchase", "flows": "flow", "stocks": "stock", "deliveries": "delivered"}
    found = {name: long_table({"tonnes": run[v]}, run[v] > 0) for name, v in named.items()}
    found["ration"] = long_table({"grams": run.ration}, run.ration > 0)
    found["coverage"] = long_table({"coverage": run.coverage})
    own = audit.with_nodes(run)
    found["node_ration"] = long_table({"grams": own.node_ration}, own.node_ration > 0)
    found["node_coverage"] = long_table({"coverage": own.node_coverage}, own.node_coverage >= 0)
    ends = run.sel(edge=found["flows"].pop("edge_id").to_numpy())
    found["flows"] = pd.concat(
        [pd.DataFrame({"from": ends.edge_from, "to": ends.edge_to}), found["flows"]], axis=1
    )
    return {name: frame.rename(columns={"period_id": "period"}) for name, frame in found.items()}


def _visible(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Its labels along `dim` that have anything, the largest first."""
    totals = array.sum([other for other in array.dims if other != dim]).values
    return array.isel(
        {dim: [at for at in np.argsort(-totals, kind="stable") if totals[at] > VISIBLE]}
    )


def _rows(by_period: xr.DataArray, shown: Any) -> list[list[str]]:
    """A row for each label, or pair of labels, that has any figure."""
    figures = by_period.where(~(by_period < VISIBLE), 0).stack(row=by_period.dims[:-1]).T
    figures = figures.dropna("row", how="all")[:, :PERIODS_SHOWN]
    return [
        [*labels, *map(shown, row)]
        for labels, row in zip(figures.row.values, figures.values, strict=True)
    ]


def _cost_lines(run: xr.Dataset) -> list[str]:
    policy = models.policy_of(run)
    lines = [
        f"At nominal prices it costs {money(float(run.nominal_cost))}, and covers "
        f"{percent(float(run.mean_coverage))} of needs."
    ]
    if run.min_node_coverage < run.mean_coverage * results.SHORT:
        worst = _served(run).node.values[0]
        lines.append(f"{worst} is the worst fed, with {percent(float(run.min_node_coverage))}.")
    elif policy.budget is not None and policy.periods > 1:
        levels = run.coverage.mean("nutrient")
        lines.append(
            f"The worst-fed period has {percent(float(levels.min()))}, and the best-fed "
            f"{percent(float(levels.max()))}."
        )
    if policy.radius and policy.periods > 1:
        lines.append(
            f"Within Ω = {policy.radius:.3g} it costs at most {money(float(run.worst_cost))}, and "
            f"{money(float(run.expected_cost))} on average."
        )
    if "purchase_rule" in run:
        lines.append("The amounts are for nominal prices. Its rule moves them as prices are seen.")
    if policy.periods > PERIODS_SHOWN:
        lines.append(
            f"The tables show the first {PERIODS_SHOWN} periods. `export` writes them all."
        )
    return lines


def _cost_table(run: xr.Dataset) -> Table:
    parts = ("procurement", "transport", "handling", "storage")
    return Table(
        ["Cost", "Amount"],
        [[part.capitalize(), money(float(run[f"total_{part}_cost"]))] for part in parts],
    )


def _cost_chart(run: xr.Dataset) -> dict[str, Any]:
    return (
        {"This plan's cost against Ω": partial(_against_omega, run)}
        if run.worst_cost > run.expected_cost
        else {}
    )


def _against_omega(run: xr.Dataset, ax: Any) -> None:
    """A rule holds only within its own Ω, while a fixed plan can be priced at any."""
    from fbdam_xr.reporting.content import charts

    nominal, slope, curve = results.cost_in_factors(*audit.case_and_plan(run))
    parts = np.linspace(0, 1 if "purchase_rule" in run else 2, 9)
    costs = {
        "Expected": nominal + parts**2 * np.trace(curve) / (len(slope) + 2),
        "Worst": [nominal + results.worst_on_ball(part * slope, part**2 * curve) for part in parts],
    }
    omega = {"omega": parts * models.policy_of(run).radius}
    charts.curves(ax, "Ω", {name: xr.DataArray(cost, omega) for name, cost in costs.items()})
    charts.plain_numbers(ax.yaxis)
    ax.set_ylabel("Cost")


def _bars(values: xr.DataArray, label: str, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    values = values[:15]
    ax.barh(range(len(values)), values.values, 0.7, color=charts.BLUE)
    charts.rows_of(ax, values[values.dims[0]].values)
    charts.style(ax, label, "x")
    charts.plain_numbers(ax.xaxis)


def _coverage_bars(run: xr.Dataset, ax: Any) -> None:
    levels = _served(audit.with_nodes(run)).node_coverage.mean(["nutrient", "period"])
    _bars(levels, "Needs covered, as a mean over the periods", ax)
    ax.set_xlim(0, 1)
    ax.xaxis.set_major_formatter("{x:.0%}")


def _sourcing(run: xr.Dataset, ax: Any) -> None:
    from fbdam_xr.reporting.content import charts

    tonnes, below = run.purchase.sum("commodity").groupby("node_type").sum(), 0 * run.period.values
    kinds = _visible(tonnes, "node_type")
    for kind, colour, hatch in zip(
        kinds, charts.PALETTE, ("", "//", "..", "xx", "--"), strict=False
    ):
        ax.bar(
            run.period.values,
            kind.values,
            0.7,
            below,
            color=colour,
            hatch=hatch,
            edgecolor="white",
            label=kind.node_type.item(),
        )
        below = below + kind.values
    charts.style(ax, "Period", "y")
    ax.set_ylabel("Tonnes")
    ax.set_xticks(run.period.values[:: -(-run.sizes["period"] // 12)])
    for axis in (ax.xaxis, ax.yaxis):
        charts.plain_numbers(axis)
    charts.legend(ax)


def _network(run: xr.Dataset, ax: Any) -> None:
    """Suppliers on the left, people on the right, and lines as wide as their tonnes."""
    from fbdam_xr.reporting.content import charts

    sent = _visible(run.flow.sum(["commodity", "period"]), "edge")[:40]
    eats = dict(
        zip(run.node.values, run.delivered.any(["commodity", "period"]).values, strict=True)
    )
    starts, ends = sent.edge_from.values, sent.edge_to.values
    nodes = dict.fromkeys(
        [*starts, *ends, *(node for node, is_fed in eats.items() if is_fed)][:120]
    )
    column = {node: 2 if eats[node] else int(node in ends) for node in nodes}
    spot: dict[str, tuple[int, float]] = {}
    for x in range(3):
        own = [node for node in nodes if column[node] == x]
        spot |= {node: (x, -(at + 0.5) / len(own)) for at, node in enumerate(own)}
    for start, end, tonnes in zip(starts, ends, sent.values, strict=True):
        bend = "arc3,rad=0.35" if column[start] == column[end] else "arc3"
        line = {
            "arrowstyle": "-",
            "connectionstyle": bend,
            "color": charts.PALE_BLUE,
            "alpha": 0.85,
        }
        ax.annotate(
            "",
            spot[end],
            spot[start],
            arrowprops=line | {"linewidth": 0.6 + 8 * tonnes / sent.values[0]},
            zorder=1,
        )
    for node, (x, y) in spot.items():
        ax.plot(x, y, "s" if x == 2 else "o", color=charts.ORANGE if x == 2 else charts.BLUE)
        shift, side = [((-7, -3), "right"), ((0, 8), "center"), ((7, -3), "left")][x]
        ax.annotate(
            charts.plain(node, 14), (x, y), shift, textcoords="offset points", ha=side, size="small"
        )
    ax.set(xlim=(-0.9, 2.9), ylim=(-1, 0))
    ax.set_axis_off()
