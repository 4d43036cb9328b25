"""Why a problem has no plan: the rules that cannot hold together, and the labels where it shows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from fbdam_xr.allocation.policy.dials import CAPS, FLOORS
from fbdam_xr.allocation.policy.schema import RULE_DIALS
from fbdam_xr.allocation.problem import closed_forms
from fbdam_xr.allocation.problem.bounds import whole_bounds
from fbdam_xr.allocation.problem.closed_forms import donated
from fbdam_xr.allocation.problem.definition import Problem, Welfare, selected
from fbdam_xr.allocation.problem.goals import ANY_PLAN
from fbdam_xr.allocation.solving import capabilities
from fbdam_xr.allocation.solving.branching import best_plan
from fbdam_xr.allocation.solving.capabilities import Method
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.common.conflicts import find_conflict
from fbdam_xr.common.own_rules import title_of
from fbdam_xr.errors import quote, some_of
from fbdam_xr.solvers.outcome import Status

SECONDS_FOR_EACH_RULE = 15
_UPPER = "upper bounds"

Relaxation = Callable[[Problem], Problem]


def explain(engine: Engine, problem: Problem) -> list[str]:
    engine.control.stage = "There is no plan. Finding the rules in conflict"
    problem = replace(problem, welfare=Welfare(), ambiguity=None)
    if not problem.own_rules_use("utility"):
        # A utility of 0 keeps every floor, and is perfectly fair.
        problem = replace(problem.without_dials(*FLOORS), soft_floors=(), jain=0.0)
        if not any("nutrient" in dial.dims for dial in problem.dials.values()):
            problem = selected(problem, nutrient=[0])

    def status_of(relaxed: Problem) -> Status:
        with engine.control.within(max(SECONDS_FOR_EACH_RULE, engine.control.solver_seconds)):
            return feasibility(engine, relaxed)

    conflict = find_conflict(problem, _relaxations(problem), status_of)
    problem, rules = conflict.problem, conflict.rules
    supply = "the stock and the budget" if problem.can_buy else "the stock"
    lines = [f"With {supply}, these rules cannot hold together: {', '.join(rules)}."]
    hint = []
    if _UPPER in rules and "equity.household" in rules and not exclusions(problem):
        refusing = (problem.excluded & (problem.share > 0)).any()
        hint = ["If exclusions are the cause, set equity.among=eligible."] if refusing else []
    return lines + conflict.caveats + details(problem) + hint


def details(problem: Problem) -> list[str]:
    """The conflicts that show without a solver, when nothing is bought."""
    if not capabilities.takes(Method.CLOSED_FORMS, problem):
        return []
    lines, stock = [], problem.as_stored(donated(problem))
    lower, upper = map(problem.as_stored, whole_bounds(problem.lower, problem.upper, problem.whole))
    if (crossed := lower > upper).any():
        cell = _worst(crossed)
        lines.append(
            f"No whole number lies between the bounds of {_name(crossed, cell)}. "
            "Widen them, or mark the item as divisible."
        )
    needed = (lower * problem.count).sum("household")
    short = (needed > stock * (1 + 1e-9)).values
    if short.any():
        amounts = zip(problem.labels["item"], needed.values, stock.values, strict=True)
        items = [f"{quote(item)} ({need:g} of {held:g})" for item, need, held in amounts]
        lines.append(
            f"The lower bounds ask for more than the stock of {some_of(np.array(items)[short])}. "
            "Lower them, or add stock or budget."
        )
    if (minimum := problem.dials.get("adequacy_minimum")) is not None:
        needed = problem.as_stored(minimum * problem.requirement * problem.count).sum("household")
        held = (problem.content * stock).sum("item")
        for nutrient in problem.labels["nutrient"][(needed > held * (1 + 1e-9)).values]:
            part = float((held / needed).sel(nutrient=nutrient))
            lines.append(
                f"The stock holds {part:.1%} of the {quote(nutrient)} that adequacy.minimum "
                "promises. Lower it, or add stock or budget."
            )
    for name, found in closed_forms.cap_needs(problem).items():
        need, cap = problem.as_stored(found), problem.as_stored(problem.dials[name])
        excess = (need - cap).fillna(0)
        if (excess > 1e-9).any():
            cell = _worst(excess)
            least = float(need[cell])
            remedy = "Remove that cap" if np.isinf(least) else f"It needs at least {least:.3g}"
            lines.append(
                f"{name.replace('_', '.')} is {float(cap[cell]):g} for {_name(need, cell)}, "
                f"which cannot come that close to a fair share of the stock. {remedy}."
            )
    return lines + exclusions(problem) + scarcity(problem)


def exclusions(problem: Problem) -> list[str]:
    """Caps that the households who cannot take an item break, whatever the others get."""
    if not problem.caps or not capabilities.takes(Method.CLOSED_FORMS, problem):
        return []
    refused = problem.as_stored(problem.share.where(problem.excluded & (donated(problem) > 0), 0.0))
    if not refused.any():
        return []
    only_those = replace(
        problem,
        lower=xr.zeros_like(problem.lower),
        upper=problem.upper.where(problem.excluded, np.inf),
        whole=xr.zeros_like(problem.whole),
    )
    needs = closed_forms.cap_needs(only_those)
    if problem.can_buy:  # other purchases could dilute what a basket lacks
        needs.pop("equity_household", None)
    broken = [
        name.replace("_", ".")
        for name, need in needs.items()
        if (need > problem.dials[name] + 1e-9).any()
    ]
    if not broken:
        return []
    items = problem.labels["item"][refused.any("household").values]
    return [
        f"Exclusions make {' and '.join(broken)} impossible: a household that cannot take an item "
        f"({some_of(items)}) is always short of its fair share. Set equity.among=eligible to "
        "share each item among only those who can take it."
    ]


def scarcity(problem: Problem) -> list[str]:
    if not problem.whole.any() or not capabilities.takes(Method.CLOSED_FORMS, problem):
        return []
    if not (scarce := closed_forms.too_scarce(problem)):
        return []
    return [
        f"Too scarce to share in whole units within the equity caps: {some_of(scarce, 12)}. "
        "Set units=rounded, which keeps the caps before rounding, or loosen them for these items."
    ]


def _relaxations(problem: Problem) -> dict[str, Relaxation]:
    """For each rule that applies, how to drop it. Those that come first are blamed least."""

    def dials(*names: str) -> dict[str, Relaxation]:
        return {
            name.replace("_", ".", 1): partial(lambda name, p: p.without_dials(name), name)
            for name in names
            if name in problem.dials
        }

    def where(applies: object, rule: str, relax: Relaxation) -> dict[str, Relaxation]:
        return {rule: relax} if applies else {}

    stores, routes = problem.stores, problem.routes
    return {
        **where(problem.whole.any(), "whole units", lambda p: replace(p, whole=p.whole & False)),
        **where(problem.whole_purchase.any(), "whole purchases", Problem.with_fractional_purchases),
        **where(problem.jain, "fairness", partial(replace, jain=0.0)),
        **dials(*reversed(FLOORS), *(name for name in RULE_DIALS if name not in CAPS + FLOORS)),
        **where(problem.can_buy, "no waste", partial(replace, no_waste=False)),
        **dials(*reversed(CAPS)),
        **where(problem.limits, "limits on nutrients or weight", partial(replace, limits=None)),
        **where(
            stores and np.isfinite(stores.storage).any(),
            "storage",
            lambda p: p.with_stores(storage=xr.DataArray(np.inf)),
        ),
        **where(
            routes and np.isfinite(routes.capacity).any(),
            "transfer capacity",
            partial(_with_routes_at, "capacity", np.inf),
        ),
        **where(
            stores and "period" in problem.labels and np.isfinite(stores.last_period).any(),
            "shelf life",
            _keeping_for_ever,
        ),
        **where(
            routes and routes.freight.any(),
            "transfer costs",
            partial(_with_routes_at, "freight", 0.0),
        ),
        **where(
            problem.period_budget is not None,
            "periods.budget",
            partial(replace, period_budget=None),
        ),
        **where(
            (np.isfinite(problem.upper) & problem.attends).any(), _UPPER, _without_upper_bounds
        ),
        **where(problem.lower.any(), "lower bounds", lambda p: replace(p, lower=0 * p.lower)),
        **{
            title_of(name): partial(_without_own_rule, name)
            for name in (problem.own_rules.names if problem.own_rules else ())
        },
    }


def _with_routes_at(name: str, value: float, problem: Problem) -> Problem:
    assert problem.routes is not None
    changed = {name: xr.full_like(getattr(problem.routes, name), value)}
    return problem.with_stores(routes=replace(problem.routes, **changed))


def _keeping_for_ever(problem: Problem) -> Problem:
    assert problem.stores is not None
    return problem.with_stores(keeps=xr.ones_like(problem.stores.keeps))


def _without_upper_bounds(problem: Problem) -> Problem:
    upper = xr.full_like(problem.upper, np.inf).where(problem.attends, 0.0)
    return replace(problem, upper=upper, excluded=xr.zeros_like(problem.excluded))


def _without_own_rule(name: str, problem: Problem) -> Problem:
    assert problem.own_rules is not None
    return replace(problem, own_rules=problem.own_rules.without(name))


def feasibility(engine: Engine, problem: Problem) -> Status:
    if engine.control.stop_reason:
        return Status.STOPPED
    if not problem.no_waste:
        return engine.solve(problem, ANY_PLAN).status
    best = best_plan(engine, problem, ANY_PLAN)
    if best.plan is not None:
        return Status.FEASIBLE
    return Status.INFEASIBLE if best.finished else Status.STOPPED


def _worst(excess: xr.DataArray) -> tuple[int, ...]:
    return tuple(int(at) for at in np.unravel_index(np.argmax(excess.values), excess.shape))


def _name(array: xr.DataArray, cell: tuple[int, ...]) -> str:
    return " in ".join(f"{dim} {quote(array[cell][dim].item())}" for dim in array.dims)
