"""A diagnosis, as data and in plain words."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.diagnosis.fix import Fix
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import units_of
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.problem import money
from fbdam_xr.errors import some_of
from fbdam_xr.printing import Text, amount, paragraph, percent, significant, table

ITEMS_SHOWN = 10
_BY_LABEL = ("shadow_price_stock", "shadow_price_periods_budget")
NOTHING_TO_EXPLAIN = {
    "stopped": "The solve stopped with no plan, and no proof that there is none. Raise "
    "solver.time_limit, or for an allocation in whole units set units=rounded.",
    "rejected": "The solver's plan failed verification, so it is not explained. Try "
    "solver.engine=highs.",
}


@dataclass(repr=False, eq=False)
class Diagnosis:
    """What does not apply is empty or None: `fixes` with a plan, say, and `binding` without."""

    run: xr.Dataset
    shortages: pd.DataFrame
    conflicts: list[str]
    fixes: list[Fix] = field(default_factory=list)
    binding: pd.DataFrame = field(default_factory=pd.DataFrame)
    donations: pd.DataFrame = field(default_factory=pd.DataFrame)
    least_slack: float | None = None
    coverage_without_floors: float | None = None

    def __repr__(self) -> str:
        return "\n\n".join(self.blocks())

    def _repr_html_(self) -> str:
        return Text.of(self.blocks())._repr_html_()

    def blocks(self) -> Iterator[str]:
        return _blocks(self)

    def details(self) -> dict[str, Any]:
        """What this model adds to `as_object`."""
        fixes = [
            {"description": fix.description, "options": fix.options, "overrides": fix.overrides}
            for fix in self.fixes
        ]
        prices: dict[str, Any] = {
            str(name).removeprefix("shadow_price_"): (
                price.to_series().to_dict() if name in _BY_LABEL else float(price.sum())
            )
            for name, price in self.run.data_vars.items()
            if str(name).startswith("shadow_price_") and name != "shadow_price_donation"
        }
        return (
            {"fixes": fixes}
            | self._records("binding", "shortages", "donations")
            | {"least_slack": self.least_slack}
            | {"coverage_without_floors": self.coverage_without_floors}
            | {"shadow_prices": prices, "fractional": policy_of(self.run).units != "continuous"}
        )

    def _records(self, *tables: str) -> dict[str, Any]:
        return {name: getattr(self, name).reset_index().to_dict("records") for name in tables}


def as_object(found: Diagnosis) -> dict[str, Any]:
    attrs = found.run.attrs
    return (
        {key: attrs[key] for key in ("status", "objective", "bound", "gap")}
        | {"conflicts": found.conflicts}
        | found.details()
        | {"warnings": json.loads(attrs["warnings"])}
    )


def _blocks(found: Diagnosis) -> Iterator[str]:
    status = found.run.attrs["status"]
    none_found = status == "stopped" and found.run.attrs["termination"] == "none_found"
    if status == "infeasible":
        yield "Why is there no plan?"
    elif none_found:
        yield paragraph(
            "No plan was found that keeps the promises in what households really receive. That is "
            "no proof that there is none."
        )
    elif status in NOTHING_TO_EXPLAIN:
        yield paragraph(NOTHING_TO_EXPLAIN[status])
    else:
        yield from _holding_back(found)
    if found.conflicts:
        yield "\n".join(paragraph(line, "- ") for line in found.conflicts)
    if status == "infeasible" or none_found:
        yield from _fixes(found)
    yield from _shortages(found)
    if status in ("optimal", "feasible"):
        yield from _donors(found)


def _fixes(found: Diagnosis) -> Iterator[str]:
    if not found.fixes:
        yield "No change that gives a plan was found in the time allowed. Drop a rule named above."
        return
    yield "What gives a plan? Each of these was tried, and is enough alone. Add it to your command."
    for number, fix in enumerate(found.fixes, 1):
        yield f"{number}. {fix.description}:\n   {fix.options}"


def _unit_of_gain(run: xr.Dataset) -> str:
    aim = policy_of(run).objective
    count = run.get("members") if aim.per == "person" else 1
    is_weighted = aim.household_priority is not None or aim.nutrient_priority is not None
    if aim.kind != "sum" or is_weighted or "owed" in run or count is None:
        return f"which is {amount(run.attrs['objective'])} now"
    needs = float(axes.total(run, run.coverage.notnull() * count).sum())
    return (
        f"where 1 is one {aim.per}'s whole need for one nutrient, and all needs together are "
        f"{needs:,.0f}"
    )


def _holding_back(found: Diagnosis) -> Iterator[str]:
    run = found.run
    yield "What holds this plan back?"
    proof = "" if run.attrs["status"] == "optimal" else " It is not proved to be the best."
    lines = [
        f"It covers {percent(float(run.mean_coverage))} of needs.{proof} A gain below is in the "
        f"objective, {_unit_of_gain(run)}. It is a shadow price, so it holds for small changes."
    ]
    if policy_of(run).units != "continuous":
        lines.append("Gains and slack come from the fractional plan, as whole packs have no slope.")
    if run.total_coverage / run.get("rounding_kept", 1.0) > run.total_utility * 1.0001:
        lines.append(
            "The objective understates what people receive here, to meet the floors, so real "
            "coverage may gain less."
        )
    yield paragraph(" ".join(lines))
    if found.binding.empty:
        yield "No rule binds: only the supply limits this plan."
    else:
        rows = [_binding_row(str(rule), row) for rule, row in found.binding.iterrows()]
        yield table(["Rule", "Binds for", "Most of all for", "To loosen it", "Gain"], rows, 4)
    if found.least_slack:
        assert found.coverage_without_floors is not None
        yield paragraph(
            f"The least slack is {found.least_slack:.4g}: lowered by that much, the floors would "
            f"cost nothing, and the plan would cover {percent(found.coverage_without_floors)}."
        )
    elif found.least_slack == 0:
        yield "The least slack is 0: the floors cost nothing as they are."


def _binding_row(rule: str, row: pd.Series) -> list[str]:
    if rule == "budget":
        return [rule, "", "", "add 1", significant(row.price)]
    where = [rule, f"{row.binds:,} of {row.of:,}", row.labels]
    if rule == "periods.budget":
        return [*where, "add 1 to the first", significant(row.price)]
    if math.isnan(row.price):
        return [*where, "", ""]
    step = "lower by 0.01" if rule.startswith("adequacy") else "raise by 0.01"
    return [*where, step, significant(abs(row.price) / 100)]


def _shortages(found: Diagnosis) -> Iterator[str]:
    short = found.shortages
    if short.empty:
        yield "In total, the stock holds enough of every nutrient."
        return
    yield "Whatever the policy, the stock holds less of these nutrients than the households need."
    columns = {
        "Nutrient": short.index,
        "Cheapest source": short.best_buy,
        "In stock": map(percent, short.in_stock),
    }
    if budget := money.in_all(found.run, policy_of(found.run)):
        heading = f"With all {amount(budget)} spent on it"
        columns[heading] = [percent(v) if v < 1 else "enough" for v in short.with_budget]
    yield table(list(columns), zip(*columns.values(), strict=True), 2)


def _donors(found: Diagnosis) -> Iterator[str]:
    run, best = found.run, found.donations[:ITEMS_SHOWN]
    yield "What should we ask donors for?"
    if "shadow_price_stock" not in run:
        yield "There are no shadow prices, as the fractional plan was not solved to the end."
        return
    if best.empty:
        yield "No further food would raise the objective."
    else:
        units = units_of(run.sel(item=best.index), "item")
        gains = (map(significant, best[column]) for column in ("gain", "gain_per_cost"))
        places = {f"Best {dim}": best[dim] for dim in ("period", "site") if dim in best}
        header = ["Item", "Unit", *places, "Gain for one more", "Gain for 1 of its cost"]
        rows = zip(best.index, units, *places.values(), *gains, strict=True)
        yield table(header, rows, 2 + len(places))
    lines = []
    if "shadow_price_budget" in run:
        by_period = float(run.get("shadow_price_periods_budget", xr.DataArray(0.0)).fillna(0).max())
        gain = significant(round(max(float(run.shadow_price_budget) + by_period, 0.0), 7))
        where = "the budget of the period that needs it most" if by_period else "the budget"
        lines.append(f"Money gains {gain} for each 1 added to {where}.")
    unpriced = run.indexes["item"][run.shadow_price_stock.isnull().values]
    useless = run.indexes["item"].difference([*found.donations.index, *unpriced], sort=False)
    if len(useless) and not best.empty:
        lines.append(f"More of these would gain nothing: {some_of(useless, 12)}.")
    if len(unpriced):
        lines.append(f"No price was found for {some_of(unpriced, 12)}.")
    yield from [paragraph(" ".join(lines))] * bool(lines)
