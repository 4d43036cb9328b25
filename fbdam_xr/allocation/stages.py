"""The specification's objective first, then the tie-breaks among the plans that reach it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import xarray as xr

from fbdam_xr.allocation import limits, plans
from fbdam_xr.allocation.branching import Best, best_plan
from fbdam_xr.allocation.case import FLOORS
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.goals import Goal
from fbdam_xr.solvers.outcome import Outcome

TIE_BREAKS = {
    "slack": "the least slack",
    "coverage": "the most coverage",
    "leftover": "the least food left over",
    "spending": "the least spending",
}
# How much of a held measure a later stage may give up: the second if the first proves too tight.
HOLD_TOLERANCES = (1e-8, 5e-7)
WORTH_HAVING = 1e-6
LEAST_SECONDS_FOR_WHOLE_TIE_BREAK = 10


@dataclass
class Result:
    """`first` is the search for the objective, and `plan` its plan after the tie-breaks."""

    first: Best
    plan: xr.Dataset | None
    notes: list[str] = field(default_factory=list)


def main_goal(case: xr.Dataset) -> Goal:
    return Goal({"utility": 1.0, "slack": case.attrs["penalty"]})


def optimise(engine: Engine, case: xr.Dataset, start: xr.Dataset | None = None) -> Result:
    case = case.assign(most_purchase=case.most_purchase.where(~limits.never_used_up(case), 0.0))
    engine.control.stage = "Maximising utility"
    first = best_plan(engine, case, main_goal(case), start)
    result = Result(first, first.plan)
    if first.plan is not None:
        _break_ties(engine, case, result)
    return result


def _break_ties(engine: Engine, case: xr.Dataset, result: Result) -> None:
    assert result.plan is not None
    reached = plans.measures(case, result.plan)
    held = {"utility": reached["utility"]}
    evidence = [result.first]
    # An integer tie-break can be far harder to prove than the objective itself.
    patience = max(LEAST_SECONDS_FOR_WHOLE_TIE_BREAK, engine.control.solver_seconds)
    unfinished = []
    for measure, description in TIE_BREAKS.items():
        if _can_improve(measure, case, reached, evidence):
            engine.control.stage = f"Among the best plans, finding {description}"
            with engine.control.within(patience if case.whole.any() else math.inf):
                best = _improve(engine, case, measure, held, result.plan)
            evidence.append(best)
            if not best.finished:
                unfinished.append(description)
            if best.value - reached[measure] > WORTH_HAVING * max(abs(reached[measure]), 1):
                assert best.plan is not None
                result.plan, reached = best.plan, plans.measures(case, best.plan)
        if _needs_holding(measure, case, reached):
            held[measure] = reached[measure]
    if unfinished:
        result.notes.append(
            f"The search among equally good plans for {' and '.join(unfinished)} did not finish."
        )


def _improve(
    engine: Engine, case: xr.Dataset, measure: str, held: dict[str, float], plan: xr.Dataset
) -> Best:
    for tolerance in HOLD_TOLERANCES:
        holds = {name: value - tolerance * max(abs(value), 1) for name, value in held.items()}
        best = best_plan(engine, case, Goal({measure: 1.0}, holds), plan)
        if best.bound > -math.inf and not best.trouble:
            return best
    best.finished = False
    return best


def _can_improve(
    measure: str, case: xr.Dataset, reached: dict[str, float], evidence: list[Best]
) -> bool:
    """False only where there is proof that the stage would change nothing."""
    if measure == "slack":
        return reached["slack"] < 0 and case.attrs["penalty"] == 0
    if measure == "coverage":
        everything = case.sizes["nutrient"] * float(case["count"].sum())
        return (
            _may_understate(case)
            and reached["coverage"] < everything * (1 - WORTH_HAVING)
            and not _in_every_outcome(evidence[0], partial(_understating_costs, case))
        )
    if measure == "leftover":
        least = float(limits.least_leftover(case).sum())
        return -reached["leftover"] > least + WORTH_HAVING * max(float(case.stock.sum()), least)
    return reached["spending"] < 0 and not any(
        _in_every_outcome(best, partial(_budget_binds, case)) for best in evidence
    )


def _needs_holding(measure: str, case: xr.Dataset, reached: dict[str, float]) -> bool:
    if measure == "slack":
        return bool(case.attrs["soft"])
    if measure == "coverage":  # where it equals utility, holding that is enough
        return reached["coverage"] - reached["utility"] > plans.DUST * max(reached["utility"], 1)
    return measure == "leftover" and float(case.stock.sum()) > 0


def _may_understate(case: xr.Dataset) -> bool:
    """Only a floor that costs something gives the solver a reason to."""
    free = case.attrs["soft"] if case.attrs["penalty"] == 0 else ()
    return any(name in case and name not in free and case[name].max() > 0 for name in FLOORS)


def _in_every_outcome(best: Best, holds: Callable[[Outcome], bool]) -> bool:
    return bool(best.outcomes) and all(o.duals and holds(o) for o in best.outcomes)


def _understating_costs(case: xr.Dataset, outcome: Outcome) -> bool:
    """A positive price on u ≤ min(1, q/R) makes u equal coverage in every optimal plan."""
    price = outcome.reduced_costs["utility"] - outcome.duals["nutrition"]
    return bool((price > 1e-4 * case["count"]).all())


def _budget_binds(case: xr.Dataset, outcome: Outcome) -> bool:
    """A positive price on the budget makes every optimal plan spend all of it."""
    worth = float(outcome.duals.get("budget", 0)) * case.attrs["budget"]
    return worth > 1e-5 * max(abs(outcome.bound), 1)
