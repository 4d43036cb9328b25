"""The solves behind a plan: the least budgets, the first stage, and each scenario's response."""

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.ambiguity.counterpart import worst_cost
from fbdam_xr.ambiguity.sets import AmbiguitySet
from fbdam_xr.ambiguity.settings import Ambiguity
from fbdam_xr.common.own_rules_model import add_own_rules
from fbdam_xr.common.solving import Solver
from fbdam_xr.errors import InputError
from fbdam_xr.prepositioning import model, site_search
from fbdam_xr.prepositioning.case import check_routes, least_part, rules_of, useful
from fbdam_xr.prepositioning.results import of_response
from fbdam_xr.prepositioning.site_bounds import SiteBounds
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.outcome import Outcome, Status, consistent_bound
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

DUST, HELD_WITHIN, WHOLE = 1e-9, 1e-8, 1e-6
SECONDS_FOR_ROUNDING, SECONDS_FOR_MOST_SHARE = 10, 30
SHIPMENTS_AT_ONCE = 5000  # where HiGHS's time, which grows faster, passes linopy's


@strict_arithmetic()
def least_budgets(solver: Solver, case: xr.Dataset) -> dict[str, float]:
    """The least sum of the two that meets every need, if any amount of each aid could be had."""
    routes = check_routes(case, case.need > 0, "no budget meets all needs.")
    m, case = linopy.Model(), case.assign(available=xr.full_like(case.available, np.inf))
    case = case.assign(is_whole=False)
    stock, before = model.add_first_stage(m, case)
    shares, after = model.add_response(m, case, stock, routes), m.add_variables(0, name="after")
    m.add_constraints(shares.sum("site") >= 1, name="all_needs", mask=case.need > 0)
    money = float((model.stock_unit(case) * case.stock_cost.mean("site")).sum()) / 1000 or 1.0
    m.add_constraints(model.shipping(case, shares) / money - after <= 0, name="after")
    m.add_objective(-1 * (before / money + after), sense="max")
    found = solver.solve(m, "Finding the least budgets that meet all needs")
    if found.status is Status.INFEASIBLE:
        raise InputError("facilities: they cannot hold all needs at any cost. Add sites or sizes.")
    if not found.values:
        raise InputError("The least budgets were not found in time. Raise solver.time_limit.")
    if found.status is not Status.OPTIMAL:
        solver.warnings.add(["The budgets that meet all needs are not proved the least."])
    opened, held = first_stage_of(case, found.values)
    spent = (opened * case.opening_cost).sum() + (held * case.stock_cost).sum()
    freight = (found.values["assignment"] * case.need * case.freight).sum(["area", "site", "aid"])
    figures = {"least_before": float(spent), "least_after": float(freight.max())}
    return figures | {
        "least_bound": -consistent_bound(-sum(figures.values()), found.bound * money, 0.0)
    }


@strict_arithmetic()
def whole_model(
    case: xr.Dataset, objective: str, ambiguity: AmbiguitySet, before: float, after: float
) -> linopy.Model:
    m = linopy.Model()
    stock, cost = model.add_first_stage(m, case)
    shares = model.add_response(m, case, stock, useful(case))
    model.add_least_share(m, shares, least_part(case))
    model.add_budget(m, cost, before, "before")
    model.add_budget(m, model.shipping(case, shares), after, "after")
    if rules := rules_of(case):
        add_own_rules(m, rules, {"stock": model.stock_unit(case)})
    value = model.add_value(m, case, shares, objective)
    m.add_objective(
        -1 * worst_cost(m, -1 * value, ambiguity, "worst") + 0 * stock.sum(), sense="max"
    )
    return m


def feasibility(
    solver: Solver, case: xr.Dataset, before: float, after: float, stage: str
) -> Status:
    m = whole_model(case, "effectiveness", Ambiguity().around(case.probability), before, after)
    m.add_objective(0 * m["stock"].sum(), overwrite=True, sense="max")
    return solver.solve(m, stage).status


@strict_arithmetic()
def most_share(solver: Solver, case: xr.Dataset, before: float, after: float) -> float | None:
    """The largest factor on all least shares that has a plan, if one is found."""
    m = linopy.Model()
    stock, cost = model.add_first_stage(m, case)
    shares, kept = (
        model.add_response(m, case, stock, useful(case)),
        m.add_variables(0, 1, name="kept"),
    )
    least = case.least_share * (case.need > 0)
    model.add_least_share(m, shares, least, kept)
    if case.is_whole:
        units = m.add_variables(0, case.need, name="whole_units", integer=True)
        m.add_constraints(shares.sum("site") * case.need - units == 0, name="whole_units")
    model.add_budget(m, cost, before, "before")
    model.add_budget(m, model.shipping(case, shares), after, "after")
    if rules := rules_of(case):
        add_own_rules(m, rules, {"stock": model.stock_unit(case)})
    m.add_objective(1000 * kept, sense="max")
    with solver.control.within(SECONDS_FOR_MOST_SHARE):
        found = solver.solve(m, "There is no plan. Finding the share that can be met")
    return float(found.values["kept"]) if found.values else None


def first_stage(
    solver: Solver, m: linopy.Model, case: xr.Dataset, objective: str, before: float, after: float
) -> Outcome:
    """The best of `whole_model`."""
    is_free = solver.settings.engine == "auto" and not solver.settings.options
    if not is_free or (sets := site_search.affordable_sets(case, before)) is None:
        return solver.solve(m, "Choosing sites and stock")
    if case.least_share.any():  # to prove that there is no plan, the search would solve every set
        with solver.control.within(SECONDS_FOR_MOST_SHARE):
            status = feasibility(solver, case, before, after, "Checking the least shares")
        if status is Status.INFEASIBLE:
            return Outcome(status)
    spare = before - sets @ case.opening_cost.min("facility").fillna(0).values
    bounds = SiteBounds(case, sets, spare.clip(min=0), after, gini=objective == "gini")
    return site_search.search(solver, m, case, sets, bounds)


def first_stage_of(
    case: xr.Dataset, values: dict[str, xr.DataArray]
) -> tuple[xr.DataArray, xr.DataArray]:
    opened = values["opened"].fillna(0).round() + 0.0
    stock = values["stock"].clip(min=0) * model.stock_unit(case) * opened.sum("facility")
    return opened, stock.round() if case.is_whole else stock


@strict_arithmetic()
def best_responses(
    solver: Solver,
    case: xr.Dataset,
    stock: xr.DataArray,
    objective: str,
    after: float,
    first: dict[str, xr.DataArray] | None = None,
) -> xr.DataArray:
    """Each scenario's best, which the worst case leaves open where it gives no weight.

    Of those, the cheapest to ship. The scenarios are independent, so a few are solved at a time.
    Own rules may tie them, so with the whole model's values as `first`, none may lose by it.
    """
    rules = rules_of(case)
    tied = first if rules and rules.uses("assignment") else None
    count = case.sizes["scenario"]
    shipments = int(((case.need > 0) & useful(case) & (stock > 0)).sum())
    batches = 1 if tied else min(count, 1 + shipments // SHIPMENTS_AT_ONCE)
    solver.control.stage = "Finding each scenario's best response"
    with solver.control.finishing():
        parts = [
            _best_in_batch(solver, case.isel(scenario=batch), stock, objective, after, tied)
            for batch in np.array_split(np.arange(count), batches)
        ]
        found = xr.concat(parts, "scenario")
        return (
            _in_whole_units(solver, case, stock, found, objective, after)
            if case.is_whole
            else found
        )


def _best_in_batch(
    solver: Solver,
    case: xr.Dataset,
    stock: xr.DataArray,
    objective: str,
    after: float,
    first: dict[str, xr.DataArray] | None,
) -> xr.DataArray:
    usable = useful(case) & (stock > 0)
    if not (usable & (case.need > 0)).any():
        return 0.0 * (case.need * usable)
    m = linopy.Model()
    shares = model.add_response(m, case, stock / model.stock_unit(case), usable)
    freight = model.shipping(case, shares)
    model.add_budget(m, freight, after, "after")
    value = model.add_value(m, case, shares, objective)
    if (least := least_part(case) * usable.any("site")).any():
        # The stock has a solver's noise, and `evaluate` brings scenarios that it was not made for.
        kept = m.add_variables(0, xr.ones_like(case.probability), name="kept")
        model.add_least_share(m, shares, least, kept)
        m.add_objective(kept.sum(), sense="max")
        kept.update(lower=_solved(solver, m).values["kept"].clip(0, 1))
    if first is not None and (rules := rules_of(case)):
        opened = first_stage_of(case, first)[0]
        m.add_variables(opened, opened, name="opened")
        add_own_rules(m, rules.naming("assignment"), {"stock": model.stock_unit(case)})
        reached = of_response(case, first["assignment"].fillna(0), objective)[
            "value"
        ] / model.utility_unit(case)
        m.add_constraints(value >= reached - 10 * HELD_WITHIN * (1 + abs(reached)), name="reached")
    m.add_objective(value.sum(), overwrite=True, sense="max")
    best = _solved(solver, m)
    if dearest := float((case.need * case.freight.max("site")).sum()):
        m.add_constraints(value.sum() >= best.bound * (1 - HELD_WITHIN), name="held")
        m.add_objective(freight.sum() * (-1000 / dearest), overwrite=True, sense="max")
        cheapest = highs.solve(m, SolverSettings(), solver.control)
        best = cheapest if cheapest.status is Status.OPTIMAL else best
    return best.values["assignment"].where(lambda part: part > DUST, 0.0).clip(max=1)


def _solved(solver: Solver, m: linopy.Model) -> Outcome:
    if not (found := highs.solve(m, SolverSettings(), solver.control)).values:
        raise ArithmeticError(f"the responses were not found: {found.trouble}")
    return found


def _in_whole_units(
    solver: Solver,
    case: xr.Dataset,
    stock: xr.DataArray,
    assignment: xr.DataArray,
    objective: str,
    after: float,
) -> xr.DataArray:
    """Each shipment is rounded down, or up where that is better and the rules allow it."""
    sent = assignment * case.need
    units = xr.apply_ufunc(np.floor, sent + WHOLE)
    if (is_split := sent - units > WHOLE).any():
        m = linopy.Model()
        shares = model.add_response(m, case, stock / model.stock_unit(case), sent > WHOLE)
        up = m.add_variables(binary=True, coords=is_split.coords, name="up", mask=is_split)
        whole = shares * case.need - up.to_linexpr().fillna(0) == units
        m.add_constraints(whole, name="whole", mask=sent > WHOLE)
        reached = xr.apply_ufunc(np.floor, sent.sum("site") + WHOLE) / case.need.clip(min=1)
        model.add_least_share(m, shares, least := least_part(case).clip(max=reached))
        model.add_budget(m, model.shipping(case, shares), after, "after")
        m.add_objective(model.add_value(m, case, shares, objective).sum(), sense="max")
        solver.control.stage = "Rounding the shipments"
        with solver.control.within(SECONDS_FOR_ROUNDING):
            found = highs.solve(m, SolverSettings(gap=solver.settings.gap / 10), solver.control)
        if least.any() and not found.values:
            # The cheapest rounding is a flow problem, so it is whole and within the budget.
            m.add_objective(-1 * model.shipping(case, shares).sum(), overwrite=True, sense="max")
            found = _solved(solver, m)
        units = units + found.values["up"].fillna(0).round() if found.values else units
    return units / case.need.where(case.need > 0, 1)


def without_waste(
    case: xr.Dataset, opened: xr.DataArray, stock: xr.DataArray, assignment: xr.DataArray
) -> tuple[xr.DataArray, xr.DataArray]:
    """The objective is blind to stock that no scenario ships, and to room that stays empty."""
    used = (assignment * case.need).sum("area").max("scenario")
    used = used.round() if case.is_whole else used
    stock = stock.clip(max=used.clip(min=case.least_stock)) * used.any("aid")
    fits = (case.capacity >= (stock * case.volume).sum("aid")) | (opened > 0)
    cheapest = case.opening_cost.where(fits).fillna(np.inf).idxmin("facility")
    return 1.0 * ((case.facility == cheapest) & used.any("aid")), stock
