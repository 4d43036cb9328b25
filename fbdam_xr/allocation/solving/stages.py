"""The specification's objective first, then the tie-breaks among the plans that reach it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.problem import closed_forms, welfare
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal, main_goal
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan, holds_on_coverage, measures
from fbdam_xr.allocation.results.prices import shadow_prices
from fbdam_xr.allocation.solving import capabilities, leximin
from fbdam_xr.allocation.solving.branching import Best, best_plan
from fbdam_xr.allocation.solving.capabilities import Method
from fbdam_xr.allocation.solving.engines import Engine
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
NONE_FOUND = "no plan was found that keeps the rules"
LEAST_SECONDS_FOR_WHOLE_TIE_BREAK = 10


@dataclass
class Result:
    """`bound` and `prices` are the objective's, and `plan` has been through the tie-breaks.

    `unrounded` is the objective before the purchases were made whole, if they were.
    """

    plan: Plan | None
    bound: float
    finished: bool
    trouble: str
    prices: xr.Dataset = field(default_factory=xr.Dataset)
    notes: list[str] = field(default_factory=list)
    unrounded: float = -math.inf
    floors_lowered: bool = False  # those against plain shares
    has_fixed_mean: bool = False  # see `floors.py`


def optimise(engine: Engine, problem: Problem, start: Plan | None = None) -> Result:
    problem = without_hopeless_purchases(problem)
    engine.control.stage = "Maximising utility"
    return break_ties(engine, problem, best_plan(engine, problem, main_goal(problem), start))


def fractional_prices(engine: Engine, problem: Problem) -> xr.Dataset:
    """The prices when every item can be split. Empty if that has no plan, or time runs out."""
    engine.control.stage = "Finding the shadow prices"
    problem = replace(problem, whole=xr.zeros_like(problem.whole))
    problem = problem.with_stores(whole_flows=False) if problem.stores else problem
    problem = without_hopeless_purchases(problem.with_fractional_purchases())
    best = best_plan(engine.quickest(), problem, main_goal(problem))
    return (
        xr.Dataset() if best.plan is None else shadow_prices(problem, best.plan, best.outcomes[-1])
    )


def without_hopeless_purchases(problem: Problem) -> Problem:
    if not problem.can_buy or not capabilities.takes(Method.CLOSED_FORMS, problem):
        return problem
    unbuyable = closed_forms.never_used_up(problem).all("scenario") & (problem.least_purchase == 0)
    return replace(problem, most_purchase=problem.most_purchase.where(~unbuyable, 0.0))


def break_ties(
    engine: Engine, problem: Problem, first: Best, enough_coverage: float = math.inf
) -> Result:
    result = Result(first.plan, first.bound, first.finished, first.trouble)
    if first.plan is None:
        return result
    plan = first.plan
    if first.outcomes:
        result.prices = shadow_prices(problem, plan, first.outcomes[-1])
    reached = measures(problem, plan)
    held, evidence, unfinished = ["utility"], [first], []
    if problem.welfare.kind == "leximin":
        paid = {"slack": reached["slack"] - HOLD_TOLERANCES[0]} if problem.penalty else {}
        problem, plan, result.notes = leximin.refine(engine, problem, first, paid)
        reached = measures(problem, plan)
    # An integer tie-break can be far harder to prove than the objective itself.
    patience = max(LEAST_SECONDS_FOR_WHOLE_TIE_BREAK, engine.control.solver_seconds)
    for measure, description in TIE_BREAKS.items():
        if measure == "leftover" and _only_gives_a_mean(problem, plan):
            break
        satisfied = measure == "coverage" and reached["coverage"] >= enough_coverage
        if not satisfied and _can_improve(measure, problem, reached, evidence):
            engine.control.stage = f"Among the best plans, finding {description}"
            with engine.control.within(patience if problem.has_integers else math.inf):
                best = _improve(
                    engine, problem, measure, {name: reached[name] for name in held}, plan
                )
            evidence.append(best)
            if not best.finished:
                unfinished.append(description)
            assert best.plan is not None
            better = measures(problem, best.plan)
            if better[measure] - reached[measure] > WORTH_HAVING * max(abs(reached[measure]), 1):
                plan, reached = best.plan, better
        if _needs_holding(measure, problem, reached):
            held.append(measure)
    result.plan = plan
    if unfinished:
        result.notes.append(
            f"The search among equally good plans for {' and '.join(unfinished)} did not finish."
        )
    return result


def _only_gives_a_mean(problem: Problem, plan: Plan) -> bool:
    """`floors.py` solves again from such a plan's mean coverage, which is settled by now."""
    is_relative = problem.binds_coverage and not (problem.absolute_floors or problem.jain)
    return is_relative and not holds_on_coverage(problem, plan)


def _improve(
    engine: Engine, problem: Problem, measure: str, held: dict[str, float], plan: Plan
) -> Best:
    """By a small weight on `measure` where that keeps what is held, and else by constraints.

    Holding an optimum leaves a sliver of room, which interior-point methods are slow to cross.
    """
    objective = main_goal(problem)
    heavy = {name: DOMINANCE * weight for name, weight in objective.weights.items()}
    weighed = {"utility", "slack"} if problem.penalty else {"utility"}
    is_slow = capabilities.is_slow_to_solve(problem)
    by_weight = is_slow or measure in ("expected", "slack", "coverage")
    if by_weight and held.keys() <= weighed and not problem.has_integers:
        size = problem.households if measure == "slack" else 1.0
        best = best_plan(engine, problem, Goal(heavy | {measure: size}, breaks_tie=True), plan)
        assert best.plan is not None
        before, after = (objective.value(measures(problem, p)) for p in (plan, best.plan))
        if relative_gap(after, before) <= HOLD_TOLERANCES[-1] and not best.trouble:
            return best
    for tolerance in HOLD_TOLERANCES:
        holds = {name: value - tolerance * max(abs(value), 1) for name, value in held.items()}
        if "slack" in held:  # the objective feels it through the penalty
            holds["slack"] = held["slack"] - tolerance / max(problem.penalty, 1)
        # From the last basis, the objective's weight keeps simplex from wandering off the optimum.
        stay = heavy if is_slow and not problem.has_integers else {}
        best = best_plan(engine, problem, Goal(stay | {measure: 1.0}, holds, breaks_tie=True), plan)
        if best.bound > -math.inf and not best.trouble:
            return best
    best.finished = False
    return best


def _can_improve(
    measure: str, problem: Problem, reached: dict[str, float], evidence: list[Best]
) -> bool:
    """False only where there is proof that the stage would change nothing."""
    if measure == "expected":
        return problem.ambiguity is not None
    if measure == "slack":
        return reached["slack"] < 0 and problem.penalty == 0
    if measure == "coverage":
        everything = problem.sizes["nutrient"] * float(problem.expected(problem.heads).sum())
        # Such an objective does not mind every loss of coverage.
        priorities = problem.welfare.household_priority, problem.welfare.nutrient_priority
        indifferent = problem.welfare.kind == "max_min" or not all(
            priority is None or priority.all() for priority in priorities
        )
        return (
            (indifferent or _may_understate(problem))
            and reached["coverage"] < everything * (1 - WORTH_HAVING)
            and not _in_every_outcome(
                evidence[-1 if problem.ambiguity is not None else 0],
                partial(_understating_costs, problem),
            )
        )
    if measure == "leftover":
        least = 0.0
        if capabilities.takes(Method.CLOSED_FORMS, problem):
            least = float(closed_forms.least_leftover(problem).sum())
        return -reached["leftover"] > least + WORTH_HAVING * max(float(problem.stock.sum()), least)
    if not (
        problem.most_purchase > problem.least_purchase
    ).any():  # `flows` finds the cheapest moves
        return False
    committed = float((problem.least_purchase * problem.cost).sum())
    return -reached["spending"] > committed * (1 + WORTH_HAVING) and not any(
        _in_every_outcome(best, partial(budget_binds, problem)) for best in evidence
    )


def _needs_holding(measure: str, problem: Problem, reached: dict[str, float]) -> bool:
    if measure == "expected":
        return problem.ambiguity is not None
    if measure == "slack":
        return bool(problem.soft_floors)
    if measure == "coverage" and not welfare.is_plain_sum(problem):
        return True
    if measure == "coverage":  # where it equals utility, holding that is enough
        return reached["coverage"] - reached["utility"] > DUST * max(reached["utility"], 1)
    return measure == "leftover" and float(problem.stock.sum()) > 0


def _may_understate(problem: Problem) -> bool:
    """Only a rule that costs something gives the solver a reason to."""
    if problem.jain or problem.own_rules_use("utility"):
        return True
    if problem.absolute_floors:
        return False
    free = problem.soft_floors if problem.penalty == 0 else ()
    return any(name not in free and floor.max() > 0 for name, floor in problem.floors.items())


def _in_every_outcome(best: Best, holds: Callable[[Outcome], bool]) -> bool:
    return bool(best.outcomes) and all(o.duals and holds(o) for o in best.outcomes)


def _understating_costs(problem: Problem, outcome: Outcome) -> bool:
    """A positive price on u ≤ min(1, q/R) makes u equal coverage in every optimal plan."""
    price = outcome.reduced_costs["utility"] - axes.summed(outcome.duals["nutrition"], "piece")
    weight = problem.heads * problem.odds
    return bool(((price > 1e-4 * weight) | (weight == 0)).all())


def budget_binds(problem: Problem, outcome: Outcome) -> bool:
    """A positive price on the budget makes every optimal plan spend all of it."""
    price = axes.summed(outcome.duals.get("budget", xr.DataArray(0.0)), "scenario")
    worth = price * problem.budget
    if problem.period_budget is not None and "period_budget" in outcome.duals:
        own = (
            price + axes.summed(outcome.duals["period_budget"], "scenario")
        ) * problem.period_budget
        worth = own.where(problem.period_budget > 0).min()
    return bool(worth > WORTH_HAVING * max(abs(outcome.bound), 10))
