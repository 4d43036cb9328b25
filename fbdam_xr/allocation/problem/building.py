"""From inputs and a policy to the problem."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption, axes
from fbdam_xr.allocation.inputs.axes import AXES, HAND_OUT
from fbdam_xr.allocation.inputs.schema import claims
from fbdam_xr.allocation.policy.dials import CAPS, FLOORS
from fbdam_xr.allocation.policy.schema import RULE_DIALS, Policy, by_labels, dial_array
from fbdam_xr.allocation.problem import (
    closed_forms,
    money,
    own_variables,
    parcel_groups,
    reserve,
    turnout,
    welfare,
)
from fbdam_xr.allocation.problem.basket_rules import with_baskets
from fbdam_xr.allocation.problem.bounds import loosened_bounds, whole_bounds
from fbdam_xr.allocation.problem.definition import ALWAYS_THERE, Problem, Rows, with_axes
from fbdam_xr.allocation.problem.lots import stock_and_stores
from fbdam_xr.allocation.problem.merging import kinds_of
from fbdam_xr.allocation.problem.product_facts import with_facts
from fbdam_xr.allocation.problem.shares import share_of_supply
from fbdam_xr.common.own_rules import OwnRules


def make_problem(
    inputs: xr.Dataset, policy: Policy, *, merge: bool, presolve: bool = True
) -> Problem:
    """With `merge`, identical households become one. That is exact for continuous units: the mean
    of their baskets in any plan is feasible for each of them, and no worse.

    With `presolve`, an own rule on one amount becomes a bound, which every engine takes.
    """
    policy = by_labels(policy, inputs)
    inputs = turnout.as_if_all_came(with_facts(inputs, policy))
    if policy.reserve:
        inputs = inputs.assign(stock=inputs.stock - reserve.from_stock(inputs, policy))
    figures = axes.figures_of(inputs)
    own, rules = _with_own_rules(_by_household(inputs, figures, policy), inputs, presolve)
    jain, kind = welfare.least_jain(figures, policy), np.arange(figures.sizes["household"])
    if merge:
        first, kind = kinds_of(own)
        own = own.isel(household=first)
    count = axes.zeros(own, "household") + np.bincount(kind)
    stock, stores = stock_and_stores(inputs)
    content, chords = _absorption(
        figures, policy, has_floors=bool(jain or own.keys() & set(FLOORS))
    )
    budget = money.in_all(figures, policy) * (1 - (policy.reserve or 0.0))
    cost = figures.cost.where((figures.cost > 0) & (budget > 0), 0.0)
    attendance = with_axes(own.get("attendance", xr.ones_like(count)), *HAND_OUT)
    lower, upper = _bounds(own)
    nothing = with_axes(axes.zeros(figures, "period", "site", "item"), "period", "site")
    has_periods, penalty = "period" in figures.dims, policy.adequacy.penalty
    soft = [f"adequacy_{name}" for name in policy.adequacy.soft if penalty is not None]
    probability = with_axes(figures.get("probability", xr.DataArray(1.0)), "scenario")
    ambiguity = policy.ambiguity.around(probability) if "scenario" in figures.dims else None
    problem = Problem(
        kind=kind,
        count=count,
        weight=own.weight,
        attendance=attendance,
        at_site=own.get("at_site", xr.zeros_like(count, int)),
        owed=own.get("owed"),
        catch_up=policy.periods.catch_up,
        stock=with_axes(stock, *ALWAYS_THERE),
        part_packs=with_axes(0 * stock, *ALWAYS_THERE),
        portion=_portion(
            figures, own.requirement * own.get("attendance", 1) * count, content, cost, budget
        ),
        whole=(figures.divisible == 0) & (policy.units != "continuous"),
        in_packs=xr.zeros_like(cost, bool),
        lower=lower,
        upper=upper,
        excluded=own.upper == 0,
        stores=stores,
        budget=budget,
        period_budget=money.by_period(figures, policy),
        cost=cost,
        least_purchase=nothing,
        most_purchase=nothing.where(cost == 0, np.inf),
        whole_purchase=nothing > 0,
        used_up=with_axes(axes.zeros(figures, *AXES, "item") > 0, *AXES),
        content=content,
        requirement=with_axes(own.requirement, *HAND_OUT),
        chords=chords,
        curves=None if chords is None else figures[absorption.curves_in(figures)],
        limits=Rows(figures.limit_content, own.limit_amount, is_limit=True)
        if "limit" in own.dims
        else None,
        dials={},
        share=with_axes(share_of_supply(own.assign(stock=figures.stock), policy, count), *HAND_OUT),
        caps_on_share=policy.equity.basis == "share",
        caps_over_horizon=has_periods and policy.periods.equity == "horizon",
        floors_over_horizon=has_periods and policy.periods.adequacy == "horizon",
        soft_floors=tuple(name for name in soft if name in own),
        penalty=penalty or 0.0,
        jain=jain,
        jain_across=policy.fairness.across,
        own_rules=rules,
        welfare=welfare.of_policy(policy, own),
        probability=probability,
        ambiguity=None if ambiguity is None or ambiguity.is_certain else ambiguity,
        on_coverage=policy.measure == "coverage",
        parcels=parcel_groups.parcels_of(inputs, policy.parcels),
    )
    problem = replace(problem, dials=_dials(problem, own))
    if stores is not None:
        problem = _with_purchases_placed(problem, figures)
    problem = as_rounded(problem) if policy.units == "rounded" else problem
    if (parcels := problem.parcels) and parcels.listed is not None and stores is None:
        listed = parcels.listed[:, parcels.group]  # only what the user's own list lacks is bought
        lacking = np.where(figures.claim > 0, np.minimum(listed, figures.upper), 0).sum(axis=1)
        problem = replace(
            problem,
            most_purchase=problem.most_purchase.clip(
                max=(lacking - figures.stock).clip(min=0) // 1
            ),
        )
    return with_baskets(problem, figures, own, policy) if policy.baskets.is_set else problem


def as_rounded(problem: Problem) -> Problem:
    """One in whole units as a fractional one, any rounding of which keeps stock and bounds."""
    lower, upper = whole_bounds(problem.lower, problem.upper, problem.whole)
    stock = xr.apply_ufunc(np.floor, problem.stock).where(problem.whole, problem.stock)
    return replace(
        problem,
        lower=lower,
        upper=upper,
        stock=stock,
        part_packs=problem.stock - stock,
        whole=xr.zeros_like(problem.whole),
        in_packs=problem.whole,
        whole_purchase=(problem.most_purchase > 0) & problem.whole,
    )


def _by_household(inputs: xr.Dataset, figures: xr.Dataset, policy: Policy) -> xr.Dataset:
    """Every figure in which two households could differ."""
    lower, upper = loosened_bounds(figures, policy)
    found = {"requirement": figures.requirement, "lower": lower, "upper": upper}
    found |= {
        name: figures[name]
        for name in ("limit_amount", "attendance", "claim", "most_portion", "make_up")
        if name in figures
    }
    if "site" in inputs.dims:
        sites = inputs.indexes["site"].get_indexer(inputs.household_site.values)
        found["at_site"] = claims(figures).copy(data=sites)
    found["weight"] = claims(figures) / claims(figures).sum()
    if "owed" in figures and policy.periods.catch_up:
        found["owed"] = figures.owed
    found |= welfare.priorities(figures, policy)
    for name in RULE_DIALS:
        if (dial := dial_array(policy, tuple(name.split("_", 1)), figures)).notnull().any():
            found[name] = dial
    return xr.Dataset({name: array.variable for name, array in found.items()}, figures.coords)


def _with_own_rules(
    own: xr.Dataset, inputs: xr.Dataset, presolve: bool
) -> tuple[xr.Dataset, OwnRules | None]:
    if "own_rule" not in inputs.dims:
        return own, None
    variables = own_variables.of_inputs(inputs)
    rules = OwnRules.of(inputs, variables)
    if rules is not None and presolve:
        least, most, rules = rules.as_bounds("allocation", variables["allocation"])
        own = own.assign(own_lower=least, own_upper=most)
    if rules is not None:
        own = own.assign(own_class=("household", rules.classes("household", variables)))
    return own, rules


def _bounds(own: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Who does not come gets nothing."""
    lower, upper = own.lower, own.upper
    if "attendance" in own:
        lower, upper = (bound.where(own.attendance > 0, 0.0) for bound in (lower, upper))
    if "own_lower" in own:
        lower, upper = lower.clip(min=own.own_lower), upper.clip(max=own.own_upper)
    return with_axes(lower, *HAND_OUT), with_axes(upper, *HAND_OUT)


def _absorption(
    figures: xr.Dataset, policy: Policy, *, has_floors: bool
) -> tuple[xr.DataArray, xr.Dataset | None]:
    content = absorption.effective_content(figures)
    if not absorption.has_curves(figures):
        return content, None
    chords = absorption.approximation(figures, policy.absorption.pieces)
    binds_curves = has_floors and policy.measure == "coverage" and chords.error.any()
    if absorption.is_straight(chords) and not binds_curves:
        return content * chords.slope.isel(piece=0, drop=True), None
    return content, chords[["slope", "height"]]


def _portion(
    figures: xr.Dataset,
    needs: xr.DataArray,
    content: xr.DataArray,
    cost: xr.DataArray,
    budget: float,
) -> xr.DataArray:
    affordable = (budget / cost.where(cost > 0)).fillna(0) / max(int((cost > 0).sum()), 1)
    # A huge budget buys no more than what meets every need that the item can meet.
    need = axes.total(figures, needs).sum("household")
    useful = (need / content.where(content > 0)).min("nutrient").fillna(np.inf)
    supply = axes.total(figures, figures.stock)
    supply = supply + np.minimum(affordable, useful.where(useful > 0, np.inf))
    baskets = figures.sizes.get("period", 1) * figures.sizes["household"]
    return (supply / baskets).where(supply > 0, 1.0)


def _dials(problem: Problem, own: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each along all the dimensions that it holds in, and not for those who do not come."""
    spans = dict.fromkeys(CAPS, problem.for_caps(problem.attendance))
    spans |= dict.fromkeys(FLOORS, problem.for_floors(problem.attendance)[1])
    found = {}
    for name in filter(own.__contains__, RULE_DIALS):
        comes = spans.get(name, problem.attendance) > 0
        comes = comes if "household" in RULE_DIALS[name] else comes.any("household")
        dial = problem.zeros(*RULE_DIALS[name]) + own[name]
        found[name] = axes.in_order(dial.where(comes))
    return found


def _with_purchases_placed(problem: Problem, figures: xr.Dataset) -> Problem:
    """Only where and when they can be made."""
    hopeless = closed_forms.beyond_the_caps(problem) | (problem.share == 0).all("household")
    # No waste forbids buying these in one hand-out, and putting off the waste is no better.
    allowed = ~hopeless.all(HAND_OUT) & (figures.get("buys", 1) > 0)
    if problem.period_budget is not None:
        allowed = allowed & (problem.period_budget > 0)
    # What can be neither handed out, moved nor kept is waste, and a search would try each item.
    has_outlet = problem.serves.any("household")
    if problem.routes:
        has_outlet = has_outlet | (problem.routes.arrives < 0).any("route")
    most = problem.most_purchase.where(allowed & (has_outlet | ~problem.is_last_period), 0.0)
    # In whole units only no waste makes a purchase whole, and here it could be kept instead.
    in_packs = (problem.stock % 1 == 0).all(ALWAYS_THERE)
    return replace(
        problem, most_purchase=most, whole_purchase=(most > 0) & problem.whole & in_packs
    )
