"""The specification's objective first, then the tie-breaks among the plans that reach it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import xarray as xr

from fbdam_xr.allocation import closed_forms, plans
from fbdam_xr.allocation.branching import Best, best_plan
from fbdam_xr.allocation.case import binds_coverage, has_integers
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions.combinations import features
from fbdam_xr.allocation.fair import leximin, welfare
from fbdam_xr.allocation.goals import Goal
from fbdam_xr.allocation.prices import shadow_prices
from fbdam_xr.solvers.outcome import Outcome, relative_gap

TIE_BREAKS = {
    "expected": "the best at the given probabilities",
    "slack": "the least slack",
    "coverage": "the most coverage",
    "leftover": "the least food left over",
    "spending": "the least spending",
}
# How much of a held measure a later stage may give up: the second if the first proves too tight.
HOLD_TOLERANCES = (1e-8, 5e-7)
DOMINANCE = 1e4  # the weight of the objective, when a tie-break is added to it
WORTH_HAVING = 1e-6
LEAST_SECONDS_FOR_WHOLE_TIE_BREAK = 10


@dataclass
class Result:
    """`bound` and `prices` are the objective's, and `plan` has been through the tie-breaks.

    `unrounded` is the objective before the purchases were made whole, if they were.
    """

    plan: xr.Dataset | None
    bound: float
    finished: bool
    trouble: str
    prices: xr.Dataset = field(default_factory=xr.Dataset)
    notes: list[str] = field(default_factory=list)
    unrounded: float = -math.inf


def main_goal(case: xr.Dataset) -> Goal:
    penalty = 0.0 if "doubt" in case.attrs else case.attrs["penalty"]  # then it is in the utility
    return Goal({"utility": 1.0, "slack": penalty})


def optimise(engine: Engine, case: xr.Dataset, start: xr.Dataset | None = None) -> Result:
    case = without_hopeless_purchases(case)
    engine.control.stage = "Maximising utility"
    return break_ties(engine, case, best_plan(engine, case, main_goal(case), start))


def fractional_prices(engine: Engine, case: xr.Dataset) -> xr.Dataset:
    """The prices when every item can be split. Empty if that has no plan, or time runs out."""
    if axes.is_extended(case):
        return xr.Dataset()
    engine.control.stage = "Finding the shadow prices"
    never = xr.zeros_like(case.whole)
    case = without_hopeless_purchases(case.assign(whole=never, whole_purchase=never))
    case = case.assign_attrs(exact=False, provable=False)  # binaries have no prices either
    best = best_plan(engine.quickest(), case, main_goal(case))
    return xr.Dataset() if best.plan is None else shadow_prices(case, best.plan, best.outcomes[-1])


def without_hopeless_purchases(case: xr.Dataset) -> xr.Dataset:
    if axes.is_extended(case):  # it has none
        return case
    unbuyable = closed_forms.never_used_up(case) & (case.least_purchase == 0)
    return case.assign(most_purchase=case.most_purchase.where(~unbuyable, 0.0))


def break_ties(
    engine: Engine, case: xr.Dataset, first: Best, enough_coverage: float = math.inf
) -> Result:
    result = Result(first.plan, first.bound, first.finished, first.trouble)
    if first.plan is None:
        return result
    plan = first.plan
    if first.outcomes and not axes.is_extended(case):
        result.prices = shadow_prices(case, plan, first.outcomes[-1])
    reached = plans.measures(case, plan)
    held, evidence, unfinished = ["utility"], [first], []
    if case.attrs["objective"] == "leximin":
        paid = {"slack": reached["slack"] - HOLD_TOLERANCES[0]} if case.attrs["penalty"] else {}
        case, plan, result.notes = leximin.refine(engine, case, first, paid)
        reached = plans.measures(case, plan)
    # An integer tie-break can be far harder to prove than the objective itself.
    patience = max(LEAST_SECONDS_FOR_WHOLE_TIE_BREAK, engine.control.solver_seconds)
    for measure, description in TIE_BREAKS.items():
        satisfied = measure == "coverage" and reached["coverage"] >= enough_coverage
        if not satisfied and _can_improve(measure, case, reached, evidence):
            engine.control.stage = f"Among the best plans, finding {description}"
            with engine.control.within(patience if has_integers(case) else math.inf):
                best = _improve(engine, case, measure, {name: reached[name] for name in held}, plan)
            evidence.append(best)
            if not best.finished:
                unfinished.append(description)
            assert best.plan is not None
            better = plans.measures(case, best.plan)
            if better[measure] - reached[measure] > WORTH_HAVING * max(abs(reached[measure]), 1):
                plan, reached = best.plan, better
        if _needs_holding(measure, case, reached):
            held.append(measure)
    result.plan = plan
    if unfinished:
        result.notes.append(
            f"The search among equally good plans for {' and '.join(unfinished)} did not finish."
        )
    return result


def _improve(
    engine: Engine, case: xr.Dataset, measure: str, held: dict[str, float], plan: xr.Dataset
) -> Best:
    """By a small weight on `measure` where that keeps what is held, and else by constraints.

    Holding an optimum leaves a sliver of room, which interior-point methods are slow to cross.
    """
    objective = main_goal(case)
    heavy = {name: DOMINANCE * weight for name, weight in objective.weights.items()}
    weighed = {"utility", "slack"} if case.attrs["penalty"] else {"utility"}
    if (
        measure in ("expected", "slack", "coverage")
        and held.keys() <= weighed
        and not has_integers(case)
    ):
        size = float(case["count"].sum()) if measure == "slack" else 1.0
        best = best_plan(engine, case, Goal(heavy | {measure: size}, breaks_tie=True), plan)
        assert best.plan is not None
        before, after = (objective.value(plans.measures(case, p)) for p in (plan, best.plan))
        if relative_gap(after, before) <= HOLD_TOLERANCES[-1] and not best.trouble:
            return best
    for tolerance in HOLD_TOLERANCES:
        holds = {name: value - tolerance * max(abs(value), 1) for name, value in held.items()}
        if "slack" in held:  # the objective feels it through the penalty
            holds["slack"] = held["slack"] - tolerance / max(case.attrs["penalty"], 1)
        # From the last basis, the objective's weight keeps simplex from wandering off the optimum.
        stay = heavy if features(case) and not has_integers(case) else {}
        best = best_plan(engine, case, Goal(stay | {measure: 1.0}, holds, breaks_tie=True), plan)
        if best.bound > -math.inf and not best.trouble:
            return best
    best.finished = False
    return best


def _can_improve(
    measure: str, case: xr.Dataset, reached: dict[str, float], evidence: list[Best]
) -> bool:
    """False only where there is proof that the stage would change nothing."""
    if measure == "expected":
        return "doubt" in case.attrs
    if measure == "slack":
        return reached["slack"] < 0 and case.attrs["penalty"] == 0
    if measure == "coverage":
        everything = case.sizes["nutrient"] * float(axes.total(case, axes.heads(case)).sum())
        # Such an objective does not mind every loss of coverage.
        indifferent = case.attrs["objective"] == "max_min" or not all(
            case.get(f"{dim}_priority", np.True_).all() for dim in ("household", "nutrient")
        )
        return (
            (indifferent or (_may_understate(case) and not binds_coverage(case)))
            and reached["coverage"] < everything * (1 - WORTH_HAVING)
            and not _in_every_outcome(
                evidence[-1 if "doubt" in case.attrs else 0], partial(_understating_costs, case)
            )
        )
    if measure == "leftover":
        least = 0.0 if axes.is_extended(case) else float(closed_forms.least_leftover(case).sum())
        return -reached["leftover"] > least + WORTH_HAVING * max(float(case.stock.sum()), least)
    if not (case.most_purchase > case.least_purchase).any():  # `settling` finds the cheapest moves
        return False
    committed = float((case.least_purchase * case.cost).sum())
    return -reached["spending"] > committed * (1 + WORTH_HAVING) and not any(
        _in_every_outcome(best, partial(budget_binds, case)) for best in evidence
    )


def _needs_holding(measure: str, case: xr.Dataset, reached: dict[str, float]) -> bool:
    if measure == "expected":
        return "doubt" in case.attrs
    if measure == "slack":
        return bool(case.attrs["soft"])
    if measure == "coverage" and not welfare.is_plain_sum(case):
        return True
    if measure == "coverage":  # where it equals utility, holding that is enough
        return reached["coverage"] - reached["utility"] > plans.DUST * max(reached["utility"], 1)
    return measure == "leftover" and float(case.stock.sum()) > 0


def _may_understate(case: xr.Dataset) -> bool:
    """Only a rule that costs something gives the solver a reason to."""
    if case.attrs["jain"]:
        return True
    free = case.attrs["soft"] if case.attrs["penalty"] == 0 else ()
    return any(name in case and name not in free and case[name].max() > 0 for name in FLOORS)


def _in_every_outcome(best: Best, holds: Callable[[Outcome], bool]) -> bool:
    return bool(best.outcomes) and all(o.duals and holds(o) for o in best.outcomes)


def _understating_costs(case: xr.Dataset, outcome: Outcome) -> bool:
    """A positive price on u ≤ min(1, q/R) makes u equal coverage in every optimal plan."""
    price = outcome.reduced_costs["utility"] - axes.summed(outcome.duals["nutrition"], "piece")
    weight = axes.heads(case) * axes.odds(case)
    return bool(((price > 1e-4 * weight) | (weight == 0)).all())


def budget_binds(case: xr.Dataset, outcome: Outcome) -> bool:
    """A positive price on the budget makes every optimal plan spend all of it."""
    price = axes.summed(outcome.duals.get("budget", xr.DataArray(0.0)), "scenario")
    worth = price * case.attrs["budget"]
    if "period_budget" in outcome.duals:
        own = (price + axes.summed(outcome.duals["period_budget"], "scenario")) * case.period_budget
        worth = own.where(case.period_budget > 0).min()
    return bool(worth > WORTH_HAVING * max(abs(outcome.bound), 10))
