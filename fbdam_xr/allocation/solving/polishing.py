"""A solver's values as a plan: without their rounding errors, and with unclaimed shares filled."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.closed_forms import basket_basis
from fbdam_xr.allocation.problem.definition import Problem, flat
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.allocation.problem.plan import Plan, keeps_own_rules
from fbdam_xr.allocation.problem.rows import excess as row_excess
from fbdam_xr.allocation.problem.rows import rows_of

Values = dict[str, xr.DataArray]

CRUMB = 2e-5
SWEEPS = 4


def polished(problem: Problem, values: Values) -> Plan:
    purchase = _purchase(problem, values["purchase"])
    plan = (_through_stores if problem.stores else _one_hand_out)(problem, values, purchase)
    return _with_true_utility(problem, plan)


def _purchase(problem: Problem, given: xr.DataArray) -> xr.DataArray:
    amounts = given.values
    supply = problem.odds.values @ problem.stock.values.sum(axis=(1, 2, 4)) + amounts.clip(min=0)
    typical = problem.portion.values * (10 * problem.households if problem.stores else 1)
    amounts = np.where(amounts > DUST * np.maximum(supply, typical), amounts, 0.0)
    whole = problem.whole.values | problem.whole_purchase.values | problem.in_packs.values
    amounts = np.where(whole & (abs(amounts - amounts.round()) < 1e-5), amounts.round(), amounts)
    least, most = problem.least_purchase.values, problem.most_purchase.values
    return problem.least_purchase.copy(data=(amounts + 0.0).clip(least, most))


def _with_true_utility(problem: Problem, plan: Plan) -> Plan:
    """Coverage in place of the solver's utility, unless a rule relies on understating it."""
    covered = nourishment.coverage(problem, plan.allocation)
    covered.values *= problem.attends.values[:, :, None]
    true_slack, true_breach = nourishment.slack_needed(problem, covered)
    true = replace(plan, utility=covered, slack=true_slack)
    utility = covered.copy(data=plan.utility.values.clip(0, covered.values))
    slack, breach = nourishment.slack_needed(problem, utility)
    costs_nothing = (true_slack.values <= slack.values + DUST).all() and true_breach <= max(
        breach, DUST
    )
    if costs_nothing and (not problem.own_rules_use("utility") or keeps_own_rules(problem, true)):
        return true
    return replace(plan, utility=utility, slack=slack)


def _through_stores(problem: Problem, values: Values, purchase: xr.DataArray) -> Plan:
    x = values["allocation"].clip(problem.lower, problem.upper)
    typical = problem.portion * problem.households
    supply = (problem.stock.sum("lot") + purchase).sum(["period", "site"])
    is_dust = (x - problem.lower <= DUST * typical * problem.share) | (supply == 0)
    x = x.round().where(problem.whole, x.where(~is_dust, problem.lower)) + 0.0
    reserved, surplus = (
        flow.where((flow > DUST * typical) & (supply > 0), 0.0)
        for flow in (values["kept"].sum(["site", "lot"]), values["leftover"])
    )
    transport = problem.zeros("scenario", "period")
    if problem.routes:
        transport = (values["transfer"] * problem.routes.freight).sum(["route", "item", "lot"])
    return Plan(x, purchase, values["utility"], values["slack"], reserved, surplus, transport)


def _one_hand_out(problem: Problem, values: Values, purchase: xr.DataArray) -> Plan:
    amounts, cost = flat(purchase), problem.cost.values
    adjustable = np.where(amounts != amounts.round(), amounts - flat(problem.least_purchase), 0.0)
    overspent = amounts @ cost - problem.budget
    if overspent > 0 and adjustable.any():
        purchase = purchase - adjustable * min(overspent / (adjustable @ cost), 1.0)
    available = flat(problem.stock) + flat(purchase)
    if problem.own_rules:  # which a fuller basket may break
        allocation = _cleaned(problem, values["allocation"], available, DUST, fill=False)
    else:
        allocation = _without_crumbs(problem, values, available)
    return Plan.of_one_hand_out(problem, allocation, purchase, values["utility"])


def _without_crumbs(problem: Problem, values: Values, available: np.ndarray) -> xr.DataArray:
    """An interior-point method leaves crumbs too. They go wherever no rule depends on them."""
    exact = _cleaned(problem, values["allocation"], available, 5 * DUST)
    needed = xr.zeros_like(exact, dtype=bool)
    for _ in range(SWEEPS):  # what one household keeps, another no longer gets, so check again
        threshold = np.where(flat(needed), 5 * DUST, CRUMB)
        swept = _cleaned(problem, values["allocation"], available, threshold)
        if swept.equals(exact):
            break
        if not (broken := _broken_by(swept, problem, values["utility"], available)).any():
            return swept
        needed = needed | broken
    return exact


def _broken_by(
    swept: xr.DataArray, problem: Problem, counted: xr.DataArray, supply: np.ndarray
) -> xr.DataArray:
    """The items or households with a rule that no longer holds."""
    utility = counted.copy(data=counted.values.clip(0, nourishment.coverage(problem, swept).values))
    slack, dials = nourishment.slack_needed(problem, counted)[0], problem.dials
    available = problem.cost.copy(data=supply)
    share = problem.share * available
    deviation = abs(swept - share)
    excess = {
        name: gap - slack * (name in problem.soft_floors)
        for name, gap in nourishment.floor_shortfalls(problem, utility).items()
    }
    excess["fairness"] = xr.DataArray(welfare.unfairness(problem, utility))
    for name, rows in rows_of(problem).items():
        worst = row_excess(rows, swept.values).max(axis=-2)
        excess[name] = problem.attendance.copy(data=worst)
    if "equity_item" in dials:
        spread = (deviation * problem.count).sum("household") / available
        excess["equity_item"] = spread - dials["equity_item"]
    if "equity_household" in dials:
        cap = dials["equity_household"] * basket_basis(problem, available)
        excess["equity_household"] = (deviation.sum("item") - cap) / share.sum("item")
    if "equity_pair" in dials:
        excess["equity_pair"] = (
            deviation - dials["equity_pair"] * problem.basis * available
        ) / share
    needed = xr.DataArray(False)
    for amount in excess.values():
        broken = amount > 4 * DUST
        needed = needed | (broken.any("nutrient") if "nutrient" in broken.dims else broken)
    return needed


def _cleaned(
    problem: Problem,
    given: xr.DataArray,
    available: np.ndarray,
    least: float | np.ndarray,
    *,
    fill: bool = True,
) -> xr.DataArray:
    """Amounts within `least` of a fair share of their lower bound fall to it."""
    lower, upper, count = flat(problem.lower), flat(problem.upper), problem.count.values
    supply, whole, portion = (
        a[:, None] for a in (available, problem.whole.values, problem.portion.values)
    )
    raw, share = flat(given), supply * flat(problem.share)
    typical = np.minimum(share, portion * flat(problem.share) * problem.households)
    dust = least * np.where(share > 0, typical, DUST * portion)
    x = np.where(raw - lower <= dust, lower, np.minimum(raw, upper))
    # Moving toward the fair share lowers every deviation and no coverage, so it is always safe.
    room = np.maximum(np.minimum(share, upper) - x, 0)
    spare = supply - (x @ count)[:, None]
    room *= (x > lower) | (spare > 1000 * DUST * supply)  # crumbs go to those who have some already
    room *= fill | (spare <= 10 * DUST * supply)
    if problem.limits:
        load, most = problem.limits.content.values.T, problem.limits.amount.values
        more = load @ room
        fits = np.divide(most - load @ x, more, out=np.ones_like(more), where=more > 0)
        room *= fits.min(axis=0).clip(0, 1)
    filled = x + room * _fraction(spare, room @ count)
    above = x - lower
    filled -= above * _fraction(-spare, above @ count)
    return problem.lower.copy(data=np.where(whole, np.round(raw) + 0.0, filled)[None, None])


def _fraction(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    total = total[:, None]
    return np.divide(part, total, out=np.zeros_like(part), where=total > 0).clip(0, 1)
