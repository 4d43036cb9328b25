"""The prepositioning model in linopy. Call inside `strict_arithmetic()`.

Stock is in `stock_unit` and utility in `utility_unit`, so that neither is huge or tiny.
"""

from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.common.own_rules import names_variable
from fbdam_xr.fairness.objectives import gini_welfare
from fbdam_xr.prepositioning.case import rounded_up


def stock_unit(case: xr.Dataset) -> xr.DataArray:
    if "stock_unit" in case:
        return case.stock_unit
    most = case.need.sum("area").max("scenario").clip(max=case.available)
    return most.where(most > 0, 1.0)


def utility_unit(case: xr.Dataset) -> float:
    """A thousandth of the best scenario's, so that an absolute tolerance is a small one."""
    return float((case.need * case.worth.max("site")).sum(["area", "aid"]).max()) / 1000 or 1.0


def add_first_stage(m: linopy.Model, case: xr.Dataset) -> tuple[Any, Any]:
    """The stock, and what it costs with its facilities."""
    unit, offered = stock_unit(case), case.opening_cost.notnull()
    chosen = m.add_variables(binary=True, coords=offered.coords, name="opened", mask=offered)
    opened = chosen.to_linexpr().fillna(0)
    is_open = opened.sum("facility")
    # No site needs more than its areas do, and the tighter that is said, the better the bound.
    reach = (case.need * case.freight.notnull()).sum("area").max("scenario")
    if names_variable(case, "stock"):  # an own rule may ask for more than is needed
        reach = reach.clip(min=case.capacity.max() / case.volume.where(case.volume > 0)).fillna(
            reach
        )
    most = reach.clip(min=case.least_stock).clip(max=case.available).transpose("site", "aid")
    stock = m.add_variables(0, most / unit, name="stock")
    if case.is_whole:
        units = m.add_variables(0, rounded_up(most), name="whole_stock", integer=True)
        m.add_constraints(stock * unit - units == 0, name="whole_stock")
    room = case.capacity.clip(max=(most * case.volume).sum("aid"))
    volume = float((unit * case.volume).sum()) or 1.0
    m.add_constraints(is_open <= 1, name="one_size", mask=offered.any("facility"))
    m.add_constraints(
        stock @ (unit * case.volume / volume) - (opened * (room / volume)).sum("facility") <= 0,
        name="capacity",
    )
    m.add_constraints(stock - is_open * (most / unit) <= 0, name="only_if_open")
    if case.least_stock.any():
        least = is_open * (case.least_stock / unit)
        m.add_constraints(stock - least >= 0, name="least_stock", mask=case.least_stock > 0)
    if (limited := np.isfinite(case.available)).any():
        limit = case.available.where(limited, 0) / unit
        m.add_constraints(stock.sum("site") <= limit, name="available", mask=limited)
    cost = (stock * (case.stock_cost * unit)).sum() + (opened * case.opening_cost.fillna(0)).sum()
    return stock, cost


def add_response(m: linopy.Model, case: xr.Dataset, stock: Any, usable: xr.DataArray) -> Any:
    """The part of each need that each site meets. `stock` is a variable, or numbers."""
    exists = (case.need > 0) & usable
    assignment = m.add_variables(xr.zeros_like(exists, float), name="assignment", mask=exists)
    shares = assignment.to_linexpr().fillna(0)
    held = m.add_variables(stock, stock, name="stock") if isinstance(stock, xr.DataArray) else stock
    shipped = (shares * (case.need / stock_unit(case))).sum("area")
    m.add_constraints(shipped - held <= 0, name="shipped", mask=exists.any("area"))
    m.add_constraints(shares.sum("site") <= 1, name="need", mask=exists.any("site"))
    return shares


def add_least_share(m: linopy.Model, shares: Any, least: xr.DataArray, kept: Any = 1.0) -> None:
    """Each need is met to `kept` times its `least` part."""
    if least.any():
        m.add_constraints(
            shares.sum("site") - kept * least >= 0, name="least_share", mask=least > 0
        )


def shipping(case: xr.Dataset, shares: Any) -> Any:
    return (shares * (case.need * case.freight.fillna(0))).sum(["area", "site", "aid"])


def add_value(m: linopy.Model, case: xr.Dataset, shares: Any, objective: str) -> Any:
    """By scenario. Σ U − Σ |W_b · U_a − W_a · U_b| is the Gini welfare of U / W, weighted by W."""
    utility = (shares * (case.need * case.worth / utility_unit(case))).sum(["site", "aid"])
    if objective == "effectiveness" or not case.poverty.any():
        return utility.sum("area")
    weight = case.poverty / case.poverty.sum()
    level = utility * (1 / weight.where(weight > 0, np.inf))
    return gini_welfare(m, level, dim="area", weights=weight, quantiles=case.sizes["area"])


def add_budget(m: linopy.Model, cost: Any, budget: float, name: str) -> None:
    if np.isfinite(budget):
        m.add_constraints(cost / (budget or 1) <= float(budget > 0), name=name)
