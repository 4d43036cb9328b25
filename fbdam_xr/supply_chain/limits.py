"""Which limits hold a supply chain back, and what raising each would give.

Duals point to the candidates. Each is then tried: the aim is sought again with that limit elastic,
and the least rise that reaches it is found. Call inside `strict_arithmetic()`.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.common.solving import Solver
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.supply_chain import aims
from fbdam_xr.supply_chain.case import scaled, usable
from fbdam_xr.supply_chain.model import Built
from fbdam_xr.supply_chain.policy import Policy
from fbdam_xr.supply_chain.results import SHORT

MOST_TRIED = 10
LEAST_GAIN, LEAST_SAVING = 1e-3, 1e-4  # worth naming: in a coverage, and as a part of the cost
AJAR = 1e-9  # tonnes: a closed road gets its variables, so that opening it can be tried
COLUMNS = ["kind", "now", "change", "unit", "worst_coverage", "mean_coverage", "saving"]
Chosen = dict[str, xr.DataArray]  # by rule, true where it may give


@dataclass(frozen=True)
class Rule:
    """Where several could give, those of an earlier `tier` give as little as they can."""

    kind: str
    figure: str
    words: str
    scale: str = "tonnes"
    tier: int = 1
    sign: int = 1


RULES = {
    "transport": Rule("road", "transport_capacity", "the road {edge}"),
    "procurement": Rule("supplier", "procurement_capacity", "the supply of {commodity} at {node}"),
    "handling": Rule("handling", "handling_capacity", "the handling capacity at {node}"),
    "storage": Rule("storage", "storage_capacity", "the storage capacity at {node}"),
    "most_grams": Rule("ration", "most_grams", "ration.most for {limit}", "grams", 0),
    "least_grams": Rule("ration", "least_grams", "ration.least for {limit}", "grams", 0, -1),
    "budget": Rule("budget", "budget", "the budget", "money", 2),
}
_UNITS = {"tonnes": "t a period", "grams": "g a day", "money": ""}


class Search:
    """`aim` is `level` if people are short, `worst` for the cost, or `plan` if there is none."""

    def __init__(self, solver: Solver, case: xr.Dataset, policy: Policy, aim: str) -> None:
        self.solver, self.policy, self.aim, self.is_complete = solver, policy, aim, True
        case = case.assign(budget=math.inf if policy.budget is None else policy.budget)
        self.now = {name: case[rule.figure] for name, rule in RULES.items()}
        self.now["procurement"] = case.procurement_capacity.where(case.price.notnull(), np.inf)
        self.now["storage"] = case.storage_capacity.where(case.storage_capacity > 0, np.inf)
        self.now["least_grams"] = case.least_grams.where(case.least_grams > 0, np.inf)
        self.now = {n: x.min("period") if "period" in x.dims else x for n, x in self.now.items()}
        self.every = {n: x < np.inf for n, x in self.now.items() if (x < np.inf).any()}
        closable = ("transport_capacity", "procurement_capacity", "handling_capacity")
        case = case.assign({name: case[name].clip(min=AJAR) for name in closable})
        self.case = scaled(case.assign(usable=usable(case)))

    def run(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The limits that give something alone, and those to raise together if none is enough."""
        if self.aim == "plan" and self.every:
            built = self._model(self.every)
            outcomes, before = [self._least_rise(built, list(self.every))], None
        else:
            outcomes, before = self._best(self._model({}))
        rows = []
        if self.every and outcomes[-1].status is Status.OPTIMAL:
            candidates = self._priced(outcomes)
            self.is_complete &= len(candidates) <= MOST_TRIED
            rows = [row for one in candidates[:MOST_TRIED] for row in self._tried(one, before)]
        alone = _frame(rows).sort_values(COLUMNS[-3:], ascending=False, kind="stable")
        is_enough = len(alone) if self.aim == "plan" else (alone.worst_coverage == 1).any()
        is_needed = self.every and self.aim != "worst" and not is_enough
        together = _frame(self._tried(self.every, before) if is_needed else [])
        return alone, together if len(together) > 1 or alone.empty else together[:0]

    def _model(self, chosen: Chosen) -> Built:
        rises = {f"{name}_rise": xr.where(may, np.inf, 0.0) for name, may in chosen.items()}
        return aims.first_model(self.case.assign(rises), self.policy)

    def _solve(self, built: Built) -> Outcome:
        found = self.solver.solve(built.m, "Trying what raising a limit gives")
        self.is_complete &= found.status in (Status.OPTIMAL, Status.INFEASIBLE)
        return found

    def _best(self, built: Built) -> tuple[list[Outcome], xr.DataArray | None]:
        """The solves, and the levels or the cost that they reach, which `built` then holds."""
        if self.aim == "plan":
            return [Outcome(Status.OPTIMAL)], None
        if self.aim == "level":
            rounds, reached = aims.leximin(self.solver, built)
            self.is_complete &= rounds[-1].status is Status.OPTIMAL
            return rounds, reached
        if self.policy.budget is not None:
            aims.leximin(self.solver, built)
        built.aim_at("worst")
        if (found := self._solve(built)).status is Status.OPTIMAL:
            least = aims.held(built, "level", found)
            built.m.add_constraints(built.gain("worst") >= least, name="held")
        return [found], xr.DataArray(-found.bound * self.case.attrs["money"])

    def _least_rise(self, built: Built, names: list[str]) -> Outcome:
        first, *others = (built.m[f"{name}_rise"].sum() for name in names)
        total = sum(others, first)
        built.m.add_objective(-1 * total, overwrite=True, sense="max")
        if (found := self._solve(built)).status is Status.OPTIMAL:
            built.m.add_constraints(total <= -aims.held(built, "worst", found), name=f"{names}")
        return found

    def _priced(self, outcomes: list[Outcome]) -> list[Chosen]:
        """Each limit with a dual. Those of the worst fed come first, and then the dearest."""
        found: dict[tuple[str, int], Chosen] = {}
        for outcome in outcomes:
            prices: dict[tuple[str, int], float] = {}
            for name in self.every.keys() & outcome.duals.keys():
                may, dual = self.every[name], abs(outcome.duals[name])
                price = dual.sum(set(dual.dims) - set(may.dims)).transpose(*may.dims).values
                prices |= {(name, int(at)): price.flat[at] for at in np.flatnonzero(price > 1e-6)}
            for name, at in sorted(prices, key=lambda key: (-round(prices[key], 6), key)):
                may = self.every[name]
                only = may.copy(data=np.arange(may.size).reshape(may.shape) == at)
                found.setdefault((name, at), {name: only})
        return list(found.values())

    def _tried(self, chosen: Chosen, before: xr.DataArray | None) -> list[dict[str, object]]:
        """A row for each of the chosen that has to give, and none if that gains nothing."""
        if self.solver.control.stop_reason:
            self.is_complete = False
            return []
        built = self._model(chosen)
        (*_, found), after = self._best(built)
        if found.status is not Status.OPTIMAL or (gains := self._gains(before, after)) is None:
            return []
        for tier in sorted({RULES[name].tier for name in chosen}):
            found = self._least_rise(built, [n for n in chosen if RULES[n].tier == tier])
            if found.status is not Status.OPTIMAL:
                return []
        return [row | gains for name in chosen for row in self._rows(name, found)]

    def _gains(
        self, before: xr.DataArray | None, after: xr.DataArray | None
    ) -> dict[str, object] | None:
        if before is None or after is None:
            return {}
        if self.aim == "worst":
            return (
                {"saving": float(before - after)}
                if before - after > LEAST_SAVING * before
                else None
            )
        people = self.case.tonnes_per_gram
        levels = (after + 0 * people).weighted(people)
        gain = abs(np.sort(after.values, None) - np.sort(before.values, None)).max()
        if gain < LEAST_GAIN and levels.mean() < SHORT:
            return None
        return {
            "worst_coverage": round(float(levels.mean("period").min()), 5),
            "mean_coverage": round(float(levels.mean()), 5),
        }

    def _rows(self, name: str, found: Outcome) -> list[dict[str, object]]:
        rule, now, rows = RULES[name], self.now[name], []
        rise = found.values[f"{name}_rise"].transpose(*now.dims)
        for at in map(tuple, np.argwhere(rise.values > 1e-5)):
            labels = {str(dim): now[at][dim].item() for dim in now.dims}
            change = rule.sign * float(rise[at]) * self.case.attrs[rule.scale]
            row = (
                rule.words.format(**labels),
                rule.kind,
                float(now[at]),
                change,
                _UNITS[rule.scale],
            )
            rows.append(dict(zip(["limit", *COLUMNS], row, strict=False)))
        return rows


def _frame(rows: list[dict[str, object]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["limit", *COLUMNS]).set_index("limit")
