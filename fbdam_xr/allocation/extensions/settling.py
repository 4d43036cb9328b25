"""What becomes of the food once the baskets are fixed: what is moved, stored and spoiled.

The main model does not mind a needless move, or which lot it draws on. This smaller one takes the
cheapest moves, then keeps the most, and of that what lasts longest.
"""

from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation import model
from fbdam_xr.allocation.extensions import axes, stores
from fbdam_xr.allocation.extensions.case import serves
from fbdam_xr.allocation.extensions.plans import DUST
from fbdam_xr.allocation.scaling import item_scale
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

Values = dict[str, xr.DataArray]

# For each unit, where keeping one to the end is worth 1.
LASTS_LONGEST, KEPT_A_WHILE, FREE_MOVE, PAID_MOVE, NOT_HANDED_OUT = 0.1, 1e-3, 0.01, 10.0, 1e3
TOTALS_GAP, FLOWS_GAP = 0.02, 0.005


def site_totals(case: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    amounts = allocation * axes.heads(case)
    found = amounts @ serves(case) if "site" in case.dims else amounts.sum("household")
    return axes.in_order(found)


@strict_arithmetic()
def whole_totals(
    case: xr.Dataset, purchase: xr.DataArray, totals: xr.DataArray, control: Control
) -> Values:
    """As `handed_out`: each total rounded up if food, room and money allow, and else down."""
    error = (1e-6 * totals).clip(DUST, 0.01)
    least = np.floor(totals + error).where(case.in_packs, _nearly(case, totals))  # type: ignore[attr-defined]
    most = np.ceil(totals - error).where(case.in_packs, totals)  # type: ignore[attr-defined]
    m = _model(case, purchase, least, most)
    stores.add_whole(m, m["handed_out"], case.in_packs)
    raised = m.add_variables(0 * least, name="raised")
    m.add_constraints(m["handed_out"] - raised == least, name="raised")
    m.add_objective((raised * (0.05 + totals - least)).sum(), sense="max")
    return _solved(m, TOTALS_GAP, control)


@strict_arithmetic()
def flows(
    case: xr.Dataset,
    purchase: xr.DataArray,
    totals: xr.DataArray,
    control: Control,
    start: Values | None = None,
) -> xr.Dataset | None:
    """`stored_by_lot`, `spoiled_by_lot` and `transfer_by_lot`, or None if there are no such."""
    exact = case.whole | case.in_packs
    m = _model(case, purchase, totals.where(exact, _nearly(case, totals)), totals)
    worth = xr.where(
        axes.is_last(case), 1 + LASTS_LONGEST * case.lot / case.sizes["lot"], KEPT_A_WHILE
    )
    gain, dearest = (m["kept"] * worth).sum(), 1.0
    if "route" in case.dims:
        paid = (case.freight / case.freight.where(case.freight > 0).min()).fillna(0)
        gain = gain - (m["transfer"] * (FREE_MOVE + PAID_MOVE * paid)).sum()
        dearest = max(float(paid.max()), 1.0)
    if not exact.all():
        short = m.add_variables(0 * totals, name="short")
        m.add_constraints(m["handed_out"] + short == totals, name="short")
        gain = gain - short.sum() * (NOT_HANDED_OUT * dearest)
    m.add_objective(gain, sense="max")
    if not (values := _solved(m, FLOWS_GAP, control, start)):
        return None
    stored, spoiled = (_cleaned(case, values[name]) for name in ("kept", "unused"))
    if "period" in case.dims:
        spoiled = spoiled + stored.shift(period=1, fill_value=0) * case.spoilage
    found = {"stored_by_lot": stored, "spoiled_by_lot": spoiled}
    if "route" in case.dims:
        found["transfer_by_lot"] = _cleaned(case, values["transfer"])
    return axes.in_order(xr.Dataset(found))


def _model(
    case: xr.Dataset, purchase: xr.DataArray, least: xr.DataArray, most: xr.DataArray
) -> linopy.Model:
    whole = case.whole | case.in_packs
    real = case.assign(stock=case.stock + case.get("part_packs", 0), whole=whole)
    m, scale = linopy.Model(sparse=True, force_dim_names=True), item_scale(real)
    by_site = scale.broadcast_like(least)
    m.add_variables(purchase, purchase, name="purchase")
    m.add_variables(0 * least, name="leftover", scaling=by_site)
    handed_out = m.add_variables(least, most, name="handed_out", scaling=by_site)
    stores.add_stores(m, real, handed_out, scale, case.keeps)
    if "route" in case.dims and case.freight.any():
        model.add_budget(m, real)
    return m


def _solved(m: linopy.Model, gap: float, control: Control, start: Values | None = None) -> Values:
    with control.finishing():  # there is no plan without it
        return highs.solve(m, SolverSettings(gap=gap), control, start).values


def _nearly(case: xr.Dataset, totals: xr.DataArray) -> Any:
    """The solver that gave the totals may have overdrawn the stock by a rounding error."""
    return (totals - 2 * DUST * (totals + case.portion)).clip(min=0)


def _cleaned(case: xr.Dataset, amounts: xr.DataArray) -> xr.DataArray:
    is_whole = (case.whole | case.in_packs) & (abs(amounts - amounts.round()) < 5 * DUST)
    amounts = amounts.round().where(is_whole, amounts)
    return amounts.where(amounts > 0.01 * DUST * case.portion, 0.0)
