"""The supply-chain model in linopy. Call inside `strict_arithmetic()`.

Amounts are in `case.attrs["tonnes"]`, the ration in `["grams"]` and money in `["money"]`, so that
all are near 1. An adaptive plan is a nominal part plus slopes along `factor`. Both keep the
balance, and each inequality then holds over the whole ellipsoid as a cone.

The ration has the dimensions of `case.eaters`. Where `case.alike` is true, nodes share theirs.
A case with a variable like `transport_rise` lets that rule give by up to so much.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.common.own_rules import OwnRules
from fbdam_xr.common.own_rules_model import add_own_rules
from fbdam_xr.solvers.conic.cones import add_second_order_cone, add_semidefinite_cone
from fbdam_xr.supply_chain.case import (
    arrives,
    edible,
    is_uncertain,
    moving_cost,
    part_of_people,
    rule_variables,
)

AMOUNTS = ("purchase", "flow", "stock", "ration")


@dataclass
class Built:
    """Costs are expressions. Until they are minimised, `worst` is only a bound."""

    m: linopy.Model
    worst: Any
    expected: Any
    lowest: Any
    level: Any  # the least of the `levels` that are being raised
    levels: Any  # the mean coverage of each ration: in each period, or over them all
    fed: xr.DataArray  # which of the levels have people

    def gain(self, aim: str) -> Any:
        return (-1 if aim in ("worst", "expected") else 1) * getattr(self, aim)

    def aim_at(self, aim: str) -> None:
        self.m.add_objective(self.gain(aim), overwrite=True, sense="max")

    def hold_levels(self, least: xr.DataArray, raised: xr.DataArray | None = None) -> None:
        """Each is at least its `least`, or else `level` if it is being `raised`."""
        if "level" in self.m.constraints:
            self.m.remove_constraints("level")
        rising = 0.0 * self.fed if raised is None else 1.0 * raised
        rule = self.levels - self.level * rising >= least * (1 - rising)
        self.m.add_constraints(rule, name="level", mask=self.fed)


class Layer:
    """The variables for the nominal plan, or with `responds` for its slopes."""

    def __init__(
        self, m: linopy.Model, case: xr.Dataset, responds: xr.DataArray | None = None
    ) -> None:
        self.case, self.exists = case, _existing(case)
        suffix, is_own = "" if responds is None else "_rule", "node" in case.eaters.dims

        def amount(name: str, exists: xr.DataArray) -> Any:
            mask = exists if responds is None else exists & responds
            lower = xr.full_like(mask, 0.0 if responds is None else -np.inf, float)
            return m.add_variables(lower, name=name + suffix, mask=mask).to_linexpr().fillna(0)

        for name, exists in self.exists.items():
            setattr(
                self, name, amount(f"node_{name}" if is_own and name == "ration" else name, exists)
            )
        if is_own and responds is None:
            eaten = self.exists["ration"].any("node")
            mean = (self.ration * part_of_people(case)).sum("node")
            m.add_constraints(amount("ration", eaten) - mean == 0, name="ration", mask=eaten)
        if "alike" in case:
            eaten = (self.exists["ration"] & case.alike).any("node")
            rule = self.ration - amount("shared_ration", eaten) == 0
            mask = case.alike & eaten & (True if responds is None else responds)
            m.add_constraints(rule, name=f"alike{suffix}", mask=mask)

    purchase: Any
    flow: Any
    stock: Any
    ration: Any

    def arrivals(self) -> Any:
        """What leaves in t arrives in t + ⌊days on the way / days in a period⌋."""
        return (self.flow @ arrives(self.case)).rename(arrival="period")

    def surplus(self) -> Any:
        """bought + arrived + carried in − sent − handed out − carried on, at each node."""
        case = self.case
        step = case.period.rename(period="later")
        carried = (self.stock @ (1.0 * (case.period + 1 == step) - (case.period == step))).rename(
            later="period"
        )
        eaten = self.ration * (case.tonnes_per_gram * case.attrs["grams"] / case.attrs["tonnes"])
        return self.purchase + self.arrivals() + carried - self.flow @ case.leaves - eaten

    def rooms(self) -> Iterator[tuple[str, Any, xr.DataArray]]:
        """Each rule as: an expression ≤ a limit, which is infinite where there is none."""
        case, tonnes = self.case, self.case.attrs["tonnes"]
        fed = case.eaters > 0
        bought = case.procurement_capacity.where(self.exists["purchase"], np.inf)
        capacities = {
            "procurement": (lambda: self.purchase, bought / tonnes),
            "transport": (lambda: self.flow.sum("commodity"), case.transport_capacity / tonnes),
            "handling": (lambda: self.arrivals().sum("commodity"), case.handling_capacity / tonnes),
            "storage": (
                lambda: self.stock.sum("commodity"),
                case.storage_capacity.where(case.storage_capacity > 0, np.inf) / tonnes,
            ),
            "most_grams": (
                lambda: self.ration @ case.members,
                case.most_grams.where(fed, np.inf) / case.attrs["grams"],
            ),
            "least_grams": (
                lambda: -1 * (self.ration @ case.members),
                (-case.least_grams / case.attrs["grams"]).where(
                    fed & (case.least_grams > 0), np.inf
                ),
            ),
        }
        for name, (expression, limit) in capacities.items():
            if np.isfinite(limit).any():
                yield name, expression(), limit

    def nutrition(self) -> Any:
        """The part of each need that the ration meets."""
        case = self.case
        content = case.content * (case.attrs["grams"] / 100)
        return self.ration @ (content / case.requirement.where(case.requirement > 0, np.inf))

    def cost(self) -> Any:
        """Procurement at nominal prices + transport + handling + storage."""
        case = self.case
        rates = {
            "purchase": case.price.fillna(0),
            "flow": moving_cost(case),
            "stock": case.storage_cost,
        }
        scale = case.attrs["tonnes"] / case.attrs["money"]
        parts = [
            (getattr(self, name) * (rate * scale)).sum(list(self.exists[name].dims))
            for name, rate in rates.items()
        ]
        return parts[0] + parts[1] + parts[2]

    def exposure(self) -> Any:
        """What is bought in each market."""
        return self.purchase @ self.case.trades


def build(
    case: xr.Dataset,
    method: str,
    band: float | None = None,
    budget: float | None = None,
    *,
    even: bool = True,
) -> Built:
    """Without an objective. `method` is `nominal`, `robust` or `adaptive`."""
    m = linopy.Model(sparse=True)
    plan = Layer(m, case)
    opening = case.opening_stock * (case.period == 1) / case.attrs["tonnes"]
    m.add_constraints(plan.surplus() == -opening, name="balance", mask=_matters(case))
    needed = (case.requirement > 0) & (case.eaters > 0)
    met = m.add_variables((1 - case.allowed_shortfall) * needed, 1.0 * needed, name="met")
    rules = [*plan.rooms(), ("nutrition", met - plan.nutrition(), xr.where(needed, 0.0, np.inf))]
    for name, expression, limit in rules:
        rule = _elastic(m, case, name, expression) <= limit.where(np.isfinite(limit), 0)
        m.add_constraints(rule, name=name, mask=np.isfinite(limit))
    if own := OwnRules.of(case, rule_variables(case)):
        add_own_rules(
            m, own, dict.fromkeys(AMOUNTS, case.attrs["tonnes"]) | {"ration": case.attrs["grams"]}
        )
    lowest = m.add_variables(0, 1, name="lowest")
    m.add_constraints(met - lowest >= 0, name="lowest", mask=needed)
    levels = (met * needed).sum("nutrient") / float((case.requirement > 0).sum())
    fed = case.eaters > 0
    if not even:
        people = case.eaters * case.days
        levels = (levels * (people / people.sum("period")).fillna(0)).sum("period")
        fed = fed.any("period")
    level, cost = m.add_variables(0, 1, name="level"), plan.cost()
    built = Built(m, cost, cost, lowest, level, levels, fed)
    if method == "robust" and is_uncertain(case):
        _add_worst_case(built, plan)
    elif method == "adaptive" and is_uncertain(case):
        _add_rule(built, plan, rules, band)
    if budget is not None:
        spent = _elastic(m, case, "budget", built.worst)
        m.add_constraints(spent <= budget / case.attrs["money"], name="budget")
    return built


def _elastic(m: linopy.Model, case: xr.Dataset, rule: str, expression: Any) -> Any:
    """One rise holds for all periods."""
    if (name := f"{rule}_rise") not in case:
        return expression
    everywhere = xr.DataArray(1.0, [expression.indexes[dim] for dim in expression.coord_dims])
    return expression - m.add_variables(0, case[name], name=name) * everywhere


def _add_worst_case(built: Built, plan: Layer) -> None:
    """worst = nominal cost + ‖Lᵀ · what is bought in each market‖."""
    risk = built.m.add_variables(0, name="risk")
    add_second_order_cone(built.m, _drift(built.m, plan), risk, ["factor"])
    built.worst = built.worst + risk


def _add_rule(
    built: Built, plan: Layer, rules: list[tuple[str, Any, xr.DataArray]], band: float | None
) -> None:
    """Each amount is linear in the ξ known by its period, and every rule holds for all ‖ξ‖ ≤ 1."""
    m, case = built.m, plan.case
    known = case.factor_period <= case.period
    # With no stock and no lead time, earlier prices change nothing that a period can do.
    remembers = (
        case.lag.any()
        or (case.storage_capacity > 0).any()
        or case.loading.where(case.factor_period < case.period, 0).any()
    )
    responds = known if remembers else case.factor_period == case.period
    slopes = Layer(m, case, responds)
    m.add_constraints(slopes.surplus() == 0, name="balance_rule", mask=_matters(case) & known)
    later = case.period > 1
    moving = {name: expression for name, expression, _ in slopes.rooms()} | {
        "nutrition": slopes.nutrition()
    }
    for name, expression, limit in rules:
        room = limit.where(np.isfinite(limit), 0) - expression
        add_second_order_cone(m, moving[name], room, ["factor"], np.isfinite(limit) & later)
    for name in AMOUNTS[:-1]:  # the ration is what arrives, less what leaves
        part = min(band, 1) if name == "purchase" and band is not None else 1
        add_second_order_cone(
            m,
            getattr(slopes, name),
            part * getattr(plan, name),
            ["factor"],
            plan.exists[name] & later,
        )
    add_second_order_cone(m, slopes.ration, plan.ration, ["factor"], plan.exists["ration"] & later)
    _add_quadratic_worst_case(built, plan, slopes, responds)


def _add_quadratic_worst_case(
    built: Built, plan: Layer, slopes: Layer, responds: xr.DataArray
) -> None:
    """r + s·ξ + ξ·Q·ξ ≤ r + q for all ‖ξ‖ ≤ 1, which by the S-lemma is, for some λ ≥ 0,

    [[λ·I − Q, −s/2], [−s/2, q − λ]] ⪰ 0.
    """
    m, case = built.m, plan.case
    loading = _loading(case)
    at_risk = (loading != 0).any("factor")
    moved = m.add_variables(
        coords=(at_risk & responds).coords, name="exposure_rule", mask=at_risk & responds
    )
    m.add_constraints(moved - slopes.exposure() == 0, name="exposure_rule", mask=at_risk & responds)
    linear = m.add_variables(coords=[case.indexes["factor"]], name="cost_slope")
    m.add_constraints(linear - slopes.cost() - _drift(m, plan) == 0, name="cost_slope")
    quadratic = moved.to_linexpr().fillna(0) @ loading.rename(factor="row")
    count = case.sizes["factor"]
    row, column = (
        xr.DataArray(np.arange(count + 1), {dim: np.arange(count + 1)}) for dim in ("row", "column")
    )
    place = 1.0 * (case.factor == column)  # the last row and column are the constant's
    padded = (quadratic @ place).rename(row="factor") @ place.rename(column="row")
    weight, extra = m.add_variables(0, name="multiplier"), m.add_variables(name="risk")
    corner = 1.0 * ((row == count) & (column == count))
    matrix = (
        weight * ((row == column) - 2 * corner)
        + extra * corner
        - padded
        - linear @ (place * (row == count))
    )
    add_semidefinite_cone(m, matrix, ["row", "column"])
    # The mean of ξ · ξᵀ over the ball is I / (n + 2).
    trace = (padded * (1.0 * (row == column))).sum()
    built.worst, built.expected = built.worst + extra, built.expected + trace / (count + 2)


def _drift(m: linopy.Model, plan: Layer) -> Any:
    """How the nominal plan's cost moves with each ξ."""
    loading = _loading(plan.case)
    exposure = m.add_variables(coords=loading.isel(factor=0, drop=True).coords, name="exposure")
    m.add_constraints(exposure - plan.exposure() == 0, name="exposure")
    return exposure @ loading


def _loading(case: xr.Dataset) -> xr.DataArray:
    return case.loading * case.attrs["tonnes"] / case.attrs["money"]


def _existing(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """Only real offers, and only commodities that can be at an edge's start and arrive in time."""
    at_start = xr.dot(case.leaves, 1.0 * case.usable, dim="node") > 0
    return {
        "purchase": case.price.notnull() & (case.procurement_capacity > 0),
        "flow": at_start
        & case.carries
        & (case.period + case.lag <= case.sizes["period"])
        & (case.transport_capacity > 0),
        "stock": case.usable & (case.storage_capacity > 0),
        "ration": edible(case) & (case.eaters > 0),
    }


def _matters(case: xr.Dataset) -> xr.DataArray:
    return case.usable | (case.handling_capacity == 0)
