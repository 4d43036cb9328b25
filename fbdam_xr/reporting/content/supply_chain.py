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
    "international_share": ("Bought abroad", percent),
}
CURVES = ("nominal_cost", "worst_cost", "common_worst_cost")
CURVES_SHOW = "Cost"
VISIBLE = 5e-4  # tonnes or grams: a solver's dust is less
PERIODS_SHOWN = 6


def tiles(run: xr.Dataset) -> list[tuple[str, str, str]]:
    radius = models.policy_of(run).radius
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
            f"the least is {percent(float(run.min_coverage))}",
        ),
        (
            "Tonnes to buy",
            amount(float(run.total_purchased)),
            f"{percent(float(run.local_share))} by vouchers",
        ),
    ]


def sections(run: xr.Dataset) -> list[Section]:
    periods = [f"Period {period}" for period in run.period.values[:PERIODS_SHOWN]]
    ration, short = _visible(run.ration, "commodity"), run.coverage.min("period") < 1 - 1e-4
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
    gaps = Table(["Not fully met", *periods], _rows(run.coverage[short.values], percent))
    return [
        Section(
            "Cost", _cost_lines(run), {"At nominal prices": _cost_table(run)}, _cost_chart(run)
        ),
        Section(
            "Ration",
            tables={
                "Grams for one person and day": Table(
                    ["Ration, g", *periods], _rows(ration, amount)
                )
            }
            | ({"Needs not fully met": gaps} if gaps.rows else {}),
            charts={"The daily ration, over all periods": plots(run)["ration"]},
        ),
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


def plots(run: xr.Dataset) -> dict[str, Callable[[Any], None]]:
    return {
        "ration": partial(_bars, _visible(run.ration, "commodity").mean("period"), "Grams"),
        "sourcing": partial(_sourcing, run),
        "network": partial(_network, run),
    } | ({"risk": partial(_against_omega, run)} if _cost_chart(run) else {})


def frames(run: xr.Dataset) -> dict[str, pd.DataFrame]:
    named = {"purchases": "purchase", "flows": "flow", "stocks": "stock", "deliveries": "delivered"}
    found = {name: long_table({"tonnes": run[v]}, run[v] > 0) for name, v in named.items()}
    found["ration"] = long_table({"grams": run.ration}, run.ration > 0)
    found["coverage"] = long_table({"coverage": run.coverage})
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
    values = np.where(by_period.values < VISIBLE, 0, by_period.values)[:, :PERIODS_SHOWN]
    return [
        [label, *map(shown, row)]
        for label, row in zip(by_period[by_period.dims[0]].values, values, strict=True)
    ]


def _cost_lines(run: xr.Dataset) -> list[str]:
    policy = models.policy_of(run)
    lines = [
        f"At nominal prices it costs {money(float(run.nominal_cost))}, and covers "
        f"{percent(float(run.mean_coverage))} of needs."
    ]
    if policy.budget is not None and policy.periods > 1:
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
