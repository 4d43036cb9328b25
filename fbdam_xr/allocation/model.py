"""The allocation model in linopy: one function for each rule. This file is its definition.

Every function takes a case (see `case.py`). There a `household` may stand for `count` identical
ones, so sums over households are weighted by `count`. Each rule holds along any periods and
scenarios that the case has. Call inside `strict_arithmetic()`.
"""

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.extensions import axes, stores
from fbdam_xr.allocation.fair import model as fair
from fbdam_xr.allocation.goals import Goal
from fbdam_xr.allocation.measures import add_goal, spending
from fbdam_xr.allocation.scaling import item_scale, total_scale, totals_unit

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
    scale = item_scale(case)
    x = m.add_variables(
        case.lower,
        case.upper,
        name="allocation",
        integer=bool(case.whole.all()),
        scaling=scale.broadcast_like(case.lower),
    )
    stores.add_whole(m, x, case.whole & ~case.whole.all())
    scale = total_scale(case)
    purchase = m.add_variables(
        case.least_purchase,
        case.most_purchase,
        name="purchase",
        scaling=scale.broadcast_like(case.most_purchase),
    )
    stores.add_whole(m, purchase, case.whole_purchase)
    nothing = axes.zeros(case, *axes.HAND_OUT, "item")
    by_item, most = scale.broadcast_like(nothing), xr.where(case.used_up, 0, np.inf)
    available = m.add_variables(nothing, name="available", scaling=by_item)
    leftover = m.add_variables(0, most, name="leftover", scaling=scale.broadcast_like(most))
    handed_out = stores.by_site(m, case)
    if axes.is_extended(case):
        # Food counts as available when it is not kept for later, and in the end all of it counts.
        stores.add_stores(m, case, handed_out, scale, case.keeps & ~axes.is_last(case))
    else:
        m.add_constraints(available - purchase == case.stock, name="stock", scaling=scale)
    supply = axes.summed(handed_out + leftover, "site")
    m.add_constraints(supply == available, name="supply", scaling=by_item)


def add_budget(m: linopy.Model, case: xr.Dataset) -> None:
    """Σ cost · purchase + Σ freight · transfer ≤ B, in all and in each period that has its own."""
    prices = [case[name] / total_scale(case) for name in ("cost", "freight") if name in case]
    if dearest := max(float(price.max()) for price in prices):
        spent = spending(m, case)
        in_all = axes.summed(spent, "period")
        m.add_constraints(in_all <= case.attrs["budget"], name="budget", scaling=1 / dearest)
        if "period_budget" in case:
            m.add_constraints(
                spent <= case.period_budget, name="period_budget", scaling=1 / dearest
            )


def add_no_waste(m: linopy.Model, case: xr.Dataset) -> None:
    """purchase ≤ (B / cost) · bought, and leftover ≤ stock · (1 − bought), with `bought` binary.

    It holds where and when an item is bought, in at least one scenario.
    """
    buyable = (case.most_purchase > 0).broadcast_like(case.used_up)
    bought = m.add_variables(coords=case.used_up.coords, name="bought", binary=True, mask=buyable)
    most = (case.attrs["budget"] / case.cost.where(case.cost > 0)).fillna(0)
    m.add_constraints(
        m["purchase"] <= axes.summed(bought, "scenario") * most,
        name="activation",
        mask=case.most_purchase > 0,
    )
    held = case.stock
    if axes.is_extended(case):
        held = axes.summed(case.stock, "period", "site", "lot") + most
    m.add_constraints(m["leftover"] + bought * held <= held, name="no_waste", mask=buyable)


def add_utility(m: linopy.Model, case: xr.Dataset, *, with_coverage: bool) -> None:
    """u ≤ c ≤ min(1, Σ_i content · x / requirement), where c is a variable only for tie-breaks.

    The mean ū has a variable of its own, or each floor would name every u.
    """
    most = xr.ones_like(case.requirement) * axes.attending(case)
    utility = covered = m.add_variables(0, most, name="utility")
    if with_coverage:
        covered = m.add_variables(0, most, name="coverage")
        m.add_constraints(utility <= covered, name="utility_within_coverage")
    met, needed = fair.absorbed(m, case, case.requirement * most > 0)
    m.add_constraints(met - covered >= 0, name="nutrition", mask=needed)
    level, heads = axes.for_floors(case, utility)
    pairs = case.sizes["nutrient"] * heads.sum("household")
    mean = m.add_variables(0 * pairs, 1, name="mean_utility")
    total = (level * heads).sum(["nutrient", "household"])
    m.add_constraints(total == mean * pairs, name="mean", scaling=1 / totals_unit(case))
    m.add_variables(0 * pairs, case.attrs["most_slack"], name="slack")


def add_limits(m: linopy.Model, case: xr.Dataset) -> None:
    """Σ_i limit_content · x ≤ limit_amount, for sodium, say, or the weight to carry."""
    most = case.limit_amount
    limited = most < np.inf
    load = (m["allocation"] @ case.limit_content) / most.where(limited & (most > 0), 1)
    m.add_constraints(load <= 1.0 * (most > 0), name="limit", mask=limited)


def add_deviation(m: linopy.Model, case: xr.Dataset) -> None:
    """x − share · available = δ⁺ − δ⁻."""
    most = xr.where(axes.for_caps(case, xr.ones_like(case.lower) * axes.attending(case)), np.inf, 0)
    scale = item_scale(case).broadcast_like(most)
    above = m.add_variables(0, most, name="above_share", scaling=scale)
    below = m.add_variables(0, most, name="below_share", scaling=scale)
    distance = axes.for_caps(case, m["allocation"] - m["available"] * case.share)
    m.add_constraints(distance == above - below, name="deviation", scaling=scale)


def add_item_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """Σ_h |x − share| ≤ α · available."""
    cap, heads = case.equity_item, axes.for_caps(case, axes.heads(case)).clip(max=case["count"])
    most = axes.for_caps(case, m["available"] * cap.fillna(0))
    m.add_constraints(
        (_deviation(m) * heads).sum("household") - give <= most,
        name="equity_item",
        mask=cap.notnull(),
        scaling=total_scale(case).broadcast_like(cap),
    )


def add_household_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """Σ_i |x − share| ≤ β · Σ_i basis · available, where basis is 1 or the household's share."""
    cap, scale = case.equity_household, float(item_scale(case).min())
    basis = case.basis.isel(item=0, drop=True)
    if (case.basis == basis).all():  # then one variable for the total saves a dense block
        nothing, of_all = axes.zeros(case, *axes.HAND_OUT), float(total_scale(case).min())
        total = m.add_variables(nothing, name="total_available", scaling=of_all)
        is_total = m["available"].sum("item") == total
        m.add_constraints(is_total, name="total_available", scaling=of_all)
        most = total * (cap.fillna(0) * basis)
    else:
        most = (m["available"] * (cap.fillna(0) * case.basis)).sum("item")
    m.add_constraints(
        _deviation(m).sum("item") - give <= axes.for_caps(case, most),
        name="equity_household",
        mask=cap.notnull(),
        scaling=scale,
    )


def add_pair_equity_cap(m: linopy.Model, case: xr.Dataset, give: Give = 0) -> None:
    """|x − share| ≤ ρ · basis · available."""
    cap = case.equity_pair
    m.add_constraints(
        _deviation(m) - give <= axes.for_caps(case, m["available"] * (cap.fillna(0) * case.basis)),
        name="equity_pair",
        mask=cap.notnull(),
        scaling=item_scale(case).broadcast_like(cap),
    )


def add_household_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """mean_n u ≥ ω · ū − ε."""
    level = axes.for_floors(case, m["utility"])[0].sum("nutrient") / case.sizes["nutrient"]
    _add_floor(m, case, "adequacy_household", level)


def add_nutrient_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """mean_h u ≥ γ · ū − ε."""
    utility, heads = axes.for_floors(case, m["utility"])
    level = (utility * (heads / heads.sum("household")).fillna(0)).sum("household")
    _add_floor(m, case, "adequacy_nutrient", level)


def add_pair_floor(m: linopy.Model, case: xr.Dataset) -> None:
    """u ≥ κ · ū − ε."""
    _add_floor(m, case, "adequacy_pair", axes.for_floors(case, m["utility"].to_linexpr())[0])


def integer_values(plan: xr.Dataset) -> dict[str, xr.DataArray]:
    """A plan as values of the variables that can be integer, for a solver to start from."""
    amounts = {"allocation": plan.allocation, "allocation_packs": plan.allocation}
    return amounts | {"purchase_packs": plan.purchase, "bought": plan.purchase > 0}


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


def _deviation(m: linopy.Model) -> linopy.LinearExpression:
    return m["above_share"] + m["below_share"]
