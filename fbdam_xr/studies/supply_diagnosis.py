"""A supply chain's diagnosis, as data and in plain words."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.common.datasets import has_plan
from fbdam_xr.common.solving import Solver
from fbdam_xr.errors import warn
from fbdam_xr.printing import amount, money, paragraph, percent, significant, table
from fbdam_xr.studies.findings import NOTHING_TO_EXPLAIN, Diagnosis
from fbdam_xr.supply_chain import audit
from fbdam_xr.supply_chain.case import by_node, may_differ
from fbdam_xr.supply_chain.policy import Policy, PolicyDraft
from fbdam_xr.supply_chain.results import SHORT, has_one_ration, levels


@dataclass(repr=False, eq=False)
class SupplyDiagnosis(Diagnosis):
    """`binding` has the limits that give something alone, and `together` a set that is enough."""

    together: pd.DataFrame = field(default_factory=pd.DataFrame)

    def details(self) -> dict[str, Any]:
        return self._records("shortages", "binding", "together")

    def blocks(self) -> Iterator[str]:
        if (status := self.run.attrs["status"]) in NOTHING_TO_EXPLAIN:
            yield paragraph(NOTHING_TO_EXPLAIN[status])
            return
        if status == "infeasible":
            yield "Why is there no plan?"
            yield _bullets(self.conflicts)
            lead = "What gives a plan? Each of these was tried, and is enough alone."
        else:
            yield "What holds this plan back?"
            yield from self._shortages()
            lead = "Each of these was tried alone, with the other limits as they are."
        if len(self.binding):
            yield lead
            yield _bullets([f"{_change(row)}.{_gain(row)}" for row in self.binding.itertuples()])
        if len(self.together):
            first = next(self.together.itertuples())
            aim = "give a plan" if status == "infeasible" else "do the most"
            yield paragraph(f"No one change is enough. Together, these {aim}.{_gain(first)}")
            yield _bullets([f"{_change(row)}." for row in self.together.itertuples()])
        if self.binding.empty and self.together.empty:
            yield "No road, supplier, store or budget was found that would help if it were raised."

    def _shortages(self) -> Iterator[str]:
        run, short = self.run, self.shortages
        covered, spent = percent(float(run.mean_coverage)), money(float(run.nominal_cost))
        cost = f"It covers {covered} of needs, and costs {spent} at nominal prices."
        if short.empty:
            yield paragraph(f"{cost} Nobody is short, so a limit can only add to the cost.")
            return
        if (policy := PolicyDraft.stored_in(run)).ration.same == "always" and len(short) > 1:
            cost += " All get one ration, so ration.same=if_possible may feed some of them better."
        if policy.budget is None:
            cost += " Without a budget, it buys only what `shortfall` asks for."
        yield paragraph(cost)
        rows = zip(short.index, *(map(percent, short[name]) for name in short), strict=True)
        yield table(["Short of food", "Needs covered", "In its worst period"], rows)


def explain(run: xr.Dataset, policy: Policy, solver: Solver) -> SupplyDiagnosis:
    from fbdam_xr.solvers.scope import strict_arithmetic  # linopy is slow to load
    from fbdam_xr.supply_chain import limits

    case, plan = audit.case_and_plan(run)
    met = levels(case, plan)
    coverage = {
        "coverage": met.weighted(case.tonnes_per_gram).mean("period"),
        "worst_period": met.min("period"),
    }
    short = xr.Dataset(coverage).to_dataframe().query(f"worst_period < {SHORT}")
    found = SupplyDiagnosis(run, short.sort_values("coverage"), json.loads(run.attrs["conflicts"]))
    if run.attrs["status"] in NOTHING_TO_EXPLAIN:
        return found
    aim = "level" if policy.budget is not None and len(short) else "worst"
    aim = aim if has_plan(run) else "plan"
    if may_differ(case, policy) and (aim != "worst" or not has_one_ration(plan)):
        case = by_node(case)
    with strict_arithmetic():
        search = limits.Search(solver, case, policy, aim)
        found.binding, found.together = search.run()
    if not search.is_complete:
        warn("Not every limit was tried to the end, so others may hold the plan back too.")
    return found


def _bullets(lines: list[str]) -> str:
    return "\n".join(paragraph(line, "- ") for line in lines)


def _change(row: Any) -> str:
    """Rounded away from the present figure, so that it is enough."""
    step = 10 ** (math.floor(math.log10(abs(row.change))) - 2)
    change = math.ceil(abs(row.change) / step - 1e-5) * step
    verb = "Raise" if row.change > 0 else "Lower"
    by = f"{significant(change)} {row.unit}".strip()
    return f"{verb} {row.Index} by {by}, from {amount(row.now)}"


def _gain(row: Any) -> str:
    if row.saving > 0:
        return f" That saves {money(row.saving)}."
    if pd.isna(row.worst_coverage):
        return ""
    if row.worst_coverage == 1:
        return " Then all needs are met."
    return (
        f" Then the worst-fed delivery point has {percent(row.worst_coverage)} of its needs, and "
        f"the mean is {percent(row.mean_coverage)}."
    )
