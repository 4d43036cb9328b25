"""The plan that breaks the caps and bounds least. What it needs of them is the smallest fix.

A lever is a cap, `lower` or `upper`. It gives way by one number, or by one for each of its labels.
"""

from collections.abc import Sequence
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation import model
from fbdam_xr.allocation.case import DIAL_DIMS, basket_basis
from fbdam_xr.allocation.dials import CAPS
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

MOST_REFINEMENTS = 6
NOISE = 1e-7


def least_breaking_plan(
    case: xr.Dataset, levers: Sequence[str], control: Control, *, by_label: bool
) -> xr.Dataset | None:
    """`allocation` and `available`, or None if the levers cannot give a plan in time.

    A cap is a fraction of a supply that purchases change, so with a budget the least value is a
    ratio. Dinkelbach's iteration finds it, for one cap at a time.
    """
    typical = case.stock.where(case.stock > 0, case.portion * case["count"].sum())
    plan = _solve(case, dict.fromkeys(levers, 0.0), typical, control, by_label=by_label)
    if plan is None or not case.most_purchase.any():
        return plan
    for lever in (name for name in levers if name in CAPS):
        for _ in range(MOST_REFINEMENTS):
            raised = {n: _raise(case, plan, n, by_label=by_label) for n in CAPS if n in case}
            if not raised[lever].any():
                break
            enough = case.assign({name: case[name] + more for name, more in raised.items()}).assign(
                lower=case.lower.clip(max=plan.allocation), upper=case.upper.clip(plan.allocation)
            )
            supply = plan.available.where(plan.available > 0, typical)
            better = _solve(enough, {lever: raised[lever]}, supply, control, by_label=by_label)
            if better is None:
                break
            gained = raised[lever] - _raise(case, better, lever, by_label=by_label)
            if _total(case, gained) < 1e-5:
                break
            plan = better
    return plan


def cap_needed(case: xr.Dataset, plan: xr.Dataset, name: str) -> xr.DataArray:
    """The least value of a cap that `plan` keeps, by label."""
    deviation = abs(plan.allocation - case.share * plan.available)
    deviation = deviation.where(deviation > NOISE * case.portion, 0.0)
    allowed = _allowed_per_unit(case, plan.available, name)
    if name == "equity_item":
        deviation = (deviation * case["count"]).sum("household")
    elif name == "equity_household":
        deviation = deviation.sum("item")
    return (deviation / allowed.where(allowed > 0)).fillna(0)


def _raise(case: xr.Dataset, plan: xr.Dataset, name: str, *, by_label: bool) -> xr.DataArray:
    more = (cap_needed(case, plan, name) - case[name]).fillna(0)
    more = more.where(more > NOISE, 0.0)
    return more if by_label else more.max()


def _allowed_per_unit(case: xr.Dataset, available: xr.DataArray, name: str) -> xr.DataArray:
    if name == "equity_household":
        return basket_basis(case, available)
    return available if name == "equity_item" else available * case.basis


def _total(case: xr.Dataset, amounts: xr.DataArray | linopy.Variable) -> Any:
    return (amounts * (case["count"] if "household" in amounts.dims else 1)).sum()


def _solve(
    case: xr.Dataset,
    levers: dict[str, xr.DataArray | float],
    supply: xr.DataArray,
    control: Control,
    *,
    by_label: bool,
) -> xr.Dataset | None:
    """min Σ t, where each cap allows t · `supply` more, and each bound a fraction t of itself.

    `levers` says how far below 0 each t may go.
    """
    with strict_arithmetic():
        m = linopy.Model(sparse=True, force_dim_names=True)
        give = {}
        for name, room in levers.items():
            dims = DIAL_DIMS.get(name, case.lower.dims) if by_label else ()
            shape = xr.DataArray(0.0).expand_dims({dim: case.indexes[dim] for dim in dims})
            give[name] = m.add_variables(shape - room, name=f"give_{name}")
        _add_supply(m, case, give)
        model.add_budget(m, case)
        if case.most_purchase.any():
            model.add_no_waste(m, case)
        if "limit_amount" in case:
            model.add_limits(m, case)
        model.add_deviation(m, case)
        for name, add_cap in model.EQUITY_CAPS.items():
            if name in give:
                add_cap(m, case, give[name] * _allowed_per_unit(case, supply, name))
            elif name in case:
                add_cap(m, case)
        totals = [-1 * _total(case, variable) for variable in give.values()]
        m.add_objective(sum(totals[1:], totals[0]), sense="max")
        values = highs.solve(m, SolverSettings(), control).values
    if not values:
        return None
    allocation = values["allocation"].round().where(case.whole, values["allocation"])
    return xr.Dataset({"allocation": allocation, "available": values["available"].clip(case.stock)})


def _add_supply(m: linopy.Model, case: xr.Dataset, give: dict[str, linopy.Variable]) -> None:
    lower, upper = case.lower, case.upper
    movable = {"lower": lower > 0, "upper": np.isfinite(upper) & (case.given_upper > 0)}
    free = {
        "lower": lower.where(~movable["lower"], 0.0),
        "upper": upper.where(~movable["upper"], np.inf),
    }
    model.add_supply(m, case.assign({name: free[name] for name in free if name in give}))
    for name, sign in (("lower", -1), ("upper", 1)):
        if name in give:
            bound, given = (case[n].where(movable[name], 0.0) for n in (name, f"given_{name}"))
            beyond = sign * m["allocation"] - give[name] * given
            m.add_constraints(beyond <= sign * bound, name=name, mask=movable[name])
