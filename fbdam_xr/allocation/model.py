"""The allocation model in linopy: one function for each rule. This file is its definition.

Every function takes a case (see `case.py`). There a `household` may stand for `count` identical
ones, so sums over households are weighted by `count`. Call inside `strict_arithmetic()`.
"""

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.fair import model as fair
from fbdam_xr.allocation.goals import SIGNS, Goal

Give = (
    linopy.LinearExpression | int
)  # by how much a cap may be broken, which only a diagnosis allows


def build(case: xr.Dataset, goal: Goal, *, binaries: bool = False) -> linopy.Model:
    """The whole model. Without `binaries`, no waste holds only for the items marked `used_up`."""
    m = linopy.Model(sparse=True, force_dim_names=True)
    add_supply(m, case)
    add_budget(m, case)
    if binaries and case.most_purchase.any():
        add_no_waste(m, case)
    add_utility(m, case, with_coverage=goal.involves("coverage"))
    if "limit_amount" in case:
        add_limits(m, case)
    if any(name in case for name in EQUITY_CAPS):
        add_deviation(m, case)
    for name, add_rule in (EQUITY_CAPS | ADEQUACY_FLOORS).items():
        if name in case:
            add_rule(m, case)
    if "adequacy_minimum" in case:
        fair.add_minimum(m, case)
    if case.attrs["jain"]:
        fair.add_fairness(m, case)
    if case.attrs.get("with_binaries"):
        fair.add_true_coverage(m, case)
    add_goal(m, case, goal)
    return m


def add_supply(m: linopy.Model, case: xr.Dataset) -> None:
    """lower ≤ x ≤ upper, available = stock + purchase, and Σ_h x + leftover = available."""
    scale = _item_scale(case)
    x = m.add_variables(
        case.lower,
        case.upper,
        name="allocation",
        integer=bool(case.whole.all()),
        scaling=scale.broadcast_like(case.lower),
    )
    if case.whole.any() and not case.whole.all():
        # A linopy variable is integer throughout or not at all, and divisible items are not.
        packs = m.add_variables(0, coords=x.coords, name="packs", integer=True, mask=case.whole)
        m.add_constraints(x - packs == 0, name="whole", mask=case.whole)
    purchase = m.add_variables(
        case.least_purchase, case.most_purchase, name="purchase", scaling=scale
    )
    if case.whole_purchase.any():
        mask = case.whole_purchase
        packs = m.add_variables(0, coords=mask.coords, name="packs_bought", integer=True, mask=mask)
        m.add_constraints(purchase - packs == 0, name="whole_purchase", mask=mask)
    available = m.add_variables(0 * case.stock, name="available", scaling=scale)
    leftover = m.add_variables(0, xr.where(case.used_up, 0, np.inf), name="leftover", scaling=scale)
    m.add_constraints(available - purchase == case.stock, name="stock", scaling=scale)
    handed_out = (x * case["count"]).sum("household")
    m.add_constraints(handed_out + leftover == available, name="supply", scaling=scale)


def add_budget(m: linopy.Model, case: xr.Dataset) -> None:
    """Σ_i cost · purchase ≤ B."""
    if case.cost.any():
        spent = (m["purchase"] * case.cost).sum()
        dearest = float((case.cost / _item_scale(case)).max())
        m.add_constraints(spent <= case.attrs["budget"], name="budget", scaling=1 / dearest)


def add_no_waste(m: linopy.Model, case: xr.Dataset) -> None:
    """purchase ≤ (B / cost) · bought, and leftover ≤ stock · (1 − bought), with `bought` binary."""
    buyable = case.most_purchase > 0
    bought = m.add_variables(coords=case.stock.coords, name="bought", binary=True, mask=buyable)
    most = (case.attrs["budget"] / case.cost.where(buyable)).fillna(0)
    m.add_constraints(m["purchase"] <= bought * most, name="activation", mask=buyable)
    m.add_constraints(
        m["leftover"] + bought * case.stock <= case.stock, name="no_waste", mask=buyable
    )


def add_utility(m: linopy.Model, case: xr.Dataset, *, with_coverage: bool) -> None:
    """u ≤ c ≤ min(1, Σ_i content · x / requirement), where c is a variable only for tie-breaks.

    The mean ū has a variable of its own, or each floor would name every u.
    """
    coords = case.requirement.coords
    utility = covered = m.add_variables(0, 1, coords=coords, name="utility")
    if with_coverage:
        covered = m.add_variables(0, 1, coords=coords, name="coverage")
        m.add_constraints(utility <= covered, name="utility_within_coverage")
    m.add_constraints(
        fair.ratio(m, case) - covered >= 0, name="nutrition", mask=case.requirement > 0
    )
    mean = m.add_variables(0, 1, name="mean_utility")
    m.add_constraints((utility * case["count"]).sum() == _pairs(case) * mean, name="mean")
    m.add_variables(0, case.attrs["most_slack"], name="slack")


def add_limits(m: linopy.Model, case: xr.Dataset) -> None:
    """Σ_i limit_content · x ≤ limit_amount, for sodium, say, or the weight to carry."""
    most = case.limit_amount
    limited = most < np.inf
    load = (m["allocation"] @ case.limit_content) / most.where(limited & (most > 0), 1)
    m.add_constraints(load <= 1.0 * (most > 0), name="limit", mask=limited)


def add_deviation(m: linopy.Model, case: xr.Dataset) -> None:
    """x − share · available = δ⁺ − δ⁻."""
    coords, scale = case.lower.coords, _item_scale(case).broadcast_like(case.lower)
    above = m.add_variables(0, coords=coords, name="above_share", scaling=scale)
    below = m.add_variables(0, coords=coords, name="below_share", scaling=scale)
    share = m["available"] * case.share
    m.add_constraints(m["allocation"] - share == above - below, name="deviation", scaling=scale)


def add_item_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """Σ_h |x − share| ≤ α · available."""
    cap = case.equity_item
    m.add_constraints(
        (_deviation(m) * case["count"]).sum("household") - give <= m["available"] * cap.fillna(0),
        name="equity_item",
        mask=cap.notnull(),
        scaling=_item_scale(case),
    )


def add_household_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """Σ_i |x − share| ≤ β · Σ_i basis · available, where basis is 1 or the household's share."""
    cap, scale = case.equity_household, float(_item_scale(case).min())
    basis = case.basis.isel(item=0, drop=True)
    if (case.basis == basis).all():  # then one variable for the total saves a dense block
        total = m.add_variables(0, name="total_available", scaling=scale)
        m.add_constraints(m["available"].sum() == total, name="total_available", scaling=scale)
        most = total * (cap.fillna(0) * basis)
    else:
        most = (m["available"] * (cap.fillna(0) * case.basis)).sum("item")
    m.add_constraints(
        _deviation(m).sum("item") - give <= most,
        name="equity_household",
        mask=cap.notnull(),
        scaling=scale,
    )


def add_pair_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """|x − share| ≤ ρ · basis · available."""
    cap = case.equity_pair
    m.add_constraints(
        _deviation(m) - give <= m["available"] * (cap.fillna(0) * case.basis),
        name="equity_pair",
        mask=cap.notnull(),
        scaling=_item_scale(case).broadcast_like(cap),
    )


def add_household_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """mean_n u ≥ ω · ū − ε."""
    level = m["utility"].sum("nutrient") / case.sizes["nutrient"]
    _add_floor(m, case, "adequacy_household", level)


def add_nutrient_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """mean_h u ≥ γ · ū − ε."""
    level = (m["utility"] * (case["count"] / case["count"].sum())).sum("household")
    _add_floor(m, case, "adequacy_nutrient", level)


def add_pair_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """u ≥ κ · ū − ε."""
    _add_floor(m, case, "adequacy_pair", m["utility"].to_linexpr())


def add_goal(m: linopy.Model, case: xr.Dataset, goal: Goal) -> None:
    """max Σu − λ · ε, or a tie-break that holds what the stages before it reached."""
    measures = {name: _measure(m, case, name) for name in {**goal.holds, **goal.weights}}
    for name, least in goal.holds.items():
        scale = 1 / max(abs(least), 1.0) ** 0.5
        m.add_constraints(measures[name] >= least, name=f"hold_{name}", scaling=scale)
    terms = [weight * measures[name] for name, weight in goal.weights.items()]
    m.add_objective(sum(terms[1:], terms[0]), sense="max")


def integer_values(plan: xr.Dataset) -> dict[str, xr.DataArray]:
    """A plan as values of the variables that can be integer, for a solver to start from."""
    amounts = {"allocation": plan.allocation, "packs": plan.allocation}
    return amounts | {"packs_bought": plan.purchase, "bought": plan.purchase > 0}


EQUITY_CAPS = {
    "equity_item": add_item_equity_cap,
    "equity_household": add_household_equity_cap,
    "equity_pair": add_pair_equity_cap,
}
ADEQUACY_FLOORS = {
    "adequacy_household": add_household_floor,
    "adequacy_nutrient": add_nutrient_floor,
    "adequacy_pair": add_pair_floor,
}


def _add_floor(
    m: linopy.Model, case: xr.Dataset, name: str, level: linopy.LinearExpression
) -> None:
    if name in case.attrs["soft"]:
        level = level + m["slack"]
    floor = case[name]
    m.add_constraints(level >= m["mean_utility"] * floor.fillna(0), name=name, mask=floor.notnull())


def _measure(m: linopy.Model, case: xr.Dataset, name: str) -> linopy.LinearExpression:
    if name == "utility":
        return fair.add_objective_utility(m, case)
    if name == "understatement":
        return SIGNS[name] * fair.understatement(m, case)
    variable, weight = {
        "coverage": ("coverage", case["count"]),
        "slack": ("slack", 1),
        "leftover": ("leftover", 1),
        "spending": ("purchase", case.cost),
    }[name]
    return (m[variable] * (SIGNS[name] * weight)).sum()


def _deviation(m: linopy.Model) -> linopy.LinearExpression:
    return m["above_share"] + m["below_share"]


def _pairs(case: xr.Dataset) -> float:
    return case.sizes["nutrient"] * float(case["count"].sum())


def _item_scale(case: xr.Dataset) -> xr.DataArray:
    """Solvers' tolerances are absolute, so they see each item in portions, not grams or tonnes."""
    return (1 / case.portion).where(~case.whole, 1.0)
