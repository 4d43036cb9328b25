"""What becomes of the food once the baskets are fixed: what is moved, stored and spoiled.

The main model does not mind a needless move, or which lot it draws on. This smaller one takes the
cheapest moves, then keeps the most, and of that what lasts longest.
"""

from dataclasses import replace
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.model.build import like_problem, new_model
from fbdam_xr.allocation.model.scaling import item_scale
from fbdam_xr.allocation.model.stores import add_stores, add_whole
from fbdam_xr.allocation.model.supply import add_budget
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.nourishment import DUST
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

Values = dict[str, xr.DataArray]

# For each unit, where keeping one to the end is worth 1.
LASTS_LONGEST, KEPT_A_WHILE, FREE_MOVE, PAID_MOVE, NOT_HANDED_OUT = 0.1, 1e-3, 0.01, 10.0, 1e3
TOTALS_GAP, FLOWS_GAP = 0.02, 0.005


class Flows:
    """For one plan's purchases. Its two questions share a model, which is slow to build."""

    def __init__(self, problem: Problem, purchase: xr.DataArray, control: Control) -> None:
        self.problem, self.purchase, self.control = problem, purchase, control
        self._model, self._start = _model(problem, purchase), Values()
        self._supply = (problem.stock.sum("lot") + purchase).sum(["period", "site"])

    @strict_arithmetic()
    def whole_totals(self, totals: xr.DataArray) -> xr.DataArray | None:
        """Each total rounded up if food, room and money allow, and else down."""
        in_packs, error = self.problem.in_packs, (1e-6 * totals).clip(DUST, 0.01)
        least = np.floor(totals + error).where(in_packs, self._nearly(totals))  # type: ignore[attr-defined]
        m = self._handing_out(least, np.ceil(totals - error).where(in_packs, totals))  # type: ignore[attr-defined]
        add_whole(m, m["handed_out"], in_packs)
        raised = m.add_variables(0 * least, name="raised")
        m.add_constraints(m["handed_out"] - raised == least, name="raised")
        m.add_objective((raised * (0.05 + totals - least)).sum(), sense="max")
        self._start = self._solved(m, TOTALS_GAP)
        return self._start.get("handed_out")

    @strict_arithmetic()
    def best(self, totals: xr.DataArray) -> xr.Dataset | None:
        """`stored_by_lot`, `spoiled_by_lot` and `transfer_by_lot`, or None if there are no such."""
        problem = self.problem
        exact = problem.whole | problem.in_packs
        m = self._handing_out(totals.where(exact, self._nearly(totals)), totals)
        assert problem.stores is not None
        lasts = problem.stock.lot / problem.sizes["lot"]
        worth = xr.where(problem.is_last_period, 1 + LASTS_LONGEST * lasts, KEPT_A_WHILE)
        gain, dearest = (m["kept"] * worth).sum(), 1.0
        if routes := problem.routes:
            paid = (routes.freight / routes.freight.where(routes.freight > 0).min()).fillna(0)
            gain = gain - (m["transfer"] * (FREE_MOVE + PAID_MOVE * paid)).sum()
            dearest = max(float(paid.max()), 1.0)
        if not exact.all():
            short = m.add_variables(0 * totals, name="short")
            m.add_constraints(m["handed_out"] + short == totals, name="short")
            gain = gain - short.sum() * (NOT_HANDED_OUT * dearest)
        m.add_objective(gain, sense="max")
        if not (values := self._solved(m, FLOWS_GAP)):
            return None
        # What the baskets' solver left of the supply by a rounding error ends up in these two.
        stored, spoiled = (
            _cleaned(problem, amounts.where(amounts.sum("lot") > 4 * DUST * self._supply, 0.0))
            for amounts in (values["kept"], values["unused"])
        )
        spoiled = spoiled + stored.shift(period=1, fill_value=0) * problem.stores.spoilage
        found = {"stored_by_lot": stored, "spoiled_by_lot": spoiled}
        if routes:
            found["transfer_by_lot"] = _cleaned(problem, values["transfer"])
        return axes.in_order(xr.Dataset(found))

    def _handing_out(self, least: xr.DataArray, most: xr.DataArray) -> linopy.Model:
        m = self._model.copy()
        m["handed_out"].update(lower=least, upper=most)
        return m

    def _solved(self, m: linopy.Model, gap: float) -> Values:
        with self.control.finishing():  # there is no plan without it
            found = highs.solve(m, SolverSettings(gap=gap), self.control, self._start or None)
        return {name: like_problem(self.problem, array) for name, array in found.values.items()}

    def _nearly(self, totals: xr.DataArray) -> Any:
        """The solver that gave the totals may have overdrawn the stock by a rounding error."""
        return (totals - DUST * (8 * self._supply + 2 * self.problem.portion)).clip(min=0)


@strict_arithmetic()
def _model(problem: Problem, purchase: xr.DataArray) -> linopy.Model:
    whole = problem.whole | problem.in_packs
    assert problem.stores is not None
    real = replace(problem, stock=problem.stock + problem.part_packs, whole=whole)
    m, scale = new_model(), item_scale(real)
    nothing = problem.zeros("scenario", "period", "site", "item")
    by_site = scale.broadcast_like(nothing)
    m.add_variables(purchase, purchase, name="purchase")
    m.add_variables(nothing, name="leftover", scaling=by_site)
    handed_out = m.add_variables(nothing, name="handed_out", scaling=by_site)
    add_stores(m, real, handed_out, scale, problem.stores.keeps)
    if problem.routes and problem.routes.freight.any():
        add_budget(m, real)
    return m


def _cleaned(problem: Problem, amounts: xr.DataArray) -> xr.DataArray:
    is_whole = (problem.whole | problem.in_packs) & (abs(amounts - amounts.round()) < 5 * DUST)
    amounts = amounts.round().where(is_whole, amounts)
    return amounts.where(amounts > 0.01 * DUST * problem.portion, 0.0)
