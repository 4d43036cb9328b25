"""What there is to hand out: stock, purchases and the money for them."""

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.model.scaling import item_scale, total_scale
from fbdam_xr.allocation.model.stores import add_stores, add_whole
from fbdam_xr.allocation.problem.definition import Problem


def add_supply(m: linopy.Model, problem: Problem) -> None:
    """lower ≤ x ≤ upper, available = stock + purchase, and Σ_h x + leftover = available."""
    x = m.add_variables(
        problem.lower,
        problem.upper,
        name="allocation",
        integer=bool(problem.whole.all()),
        scaling=item_scale(problem).broadcast_like(problem.lower),
    )
    add_whole(m, x, problem.whole & ~problem.whole.all())
    scale = total_scale(problem)
    purchase = m.add_variables(
        problem.least_purchase,
        problem.most_purchase,
        name="purchase",
        scaling=scale.broadcast_like(problem.most_purchase),
    )
    add_whole(m, purchase, problem.whole_purchase)
    nothing = problem.zeros("scenario", "period", "item")
    by_item, most = scale.broadcast_like(nothing), xr.where(problem.used_up, 0, np.inf)
    available = m.add_variables(nothing, name="available", scaling=by_item)
    leftover = m.add_variables(0, most, name="leftover", scaling=scale.broadcast_like(most))
    handed_out = (x * problem.heads) @ problem.serves
    if problem.most_handed_out is not None:
        m.add_constraints(handed_out <= problem.most_handed_out, name="most_handed_out")
    if problem.stores:
        # Food counts as available when it is not kept for later, and in the end all of it counts.
        add_stores(m, problem, handed_out, scale, problem.stores.keeps & ~problem.is_last_period)
    else:
        donated = problem.stock.sum(["site", "lot"])
        m.add_constraints(
            available - purchase.sum("site") == donated, name="stock", scaling=by_item
        )
    m.add_constraints(
        (handed_out + leftover).sum("site") == available, name="supply", scaling=by_item
    )


def spending(m: linopy.Model, problem: Problem) -> linopy.LinearExpression:
    """By period, and with transfers by scenario."""
    spent = (m["purchase"] * problem.cost).sum(["site", "item"])
    if problem.routes:
        spent = spent + (m["transfer"] * problem.routes.freight).sum(["route", "item", "lot"])
    return spent


def add_budget(m: linopy.Model, problem: Problem) -> None:
    """Σ cost · purchase + Σ freight · transfer ≤ B, in all and in each period that has its own."""
    prices = [problem.cost, *([problem.routes.freight] if problem.routes else [])]
    if dearest := max(float((price / total_scale(problem)).max()) for price in prices):
        spent, scale = spending(m, problem), 1 / dearest
        m.add_constraints(spent.sum("period") <= problem.budget, name="budget", scaling=scale)
        if problem.period_budget is not None:
            m.add_constraints(spent <= problem.period_budget, name="period_budget", scaling=scale)


def add_no_waste(m: linopy.Model, problem: Problem) -> None:
    """purchase ≤ (B / cost) · bought, and leftover ≤ stock · (1 − bought), with `bought` binary.

    It holds where and when an item is bought, in at least one scenario.
    """
    if not problem.can_buy:
        return
    buyable = problem.most_purchase > 0
    mask = buyable.broadcast_like(problem.used_up)
    bought = m.add_variables(coords=m["leftover"].coords, name="bought", binary=True, mask=mask)
    most = (problem.budget / problem.cost.where(problem.cost > 0)).fillna(0)
    m.add_constraints(
        m["purchase"] <= bought.sum("scenario") * most, name="activation", mask=buyable
    )
    held = problem.stock.sum(["period", "site", "lot"])
    held = held + most if problem.stores else held  # what was bought at another time or place
    m.add_constraints(m["leftover"] + bought * held <= held, name="no_waste", mask=mask)
