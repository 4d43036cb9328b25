"""The rules and objectives beyond the specification's, in linopy. `allocation.model` adds them."""

import math
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.fairness import objectives
from fbdam_xr.fairness.agents import Agents
from fbdam_xr.fairness.epsilon import add_epsilon_fairness

MOST_QUANTILES = 200


def add_minimum(m: linopy.Model, case: xr.Dataset, give: linopy.LinearExpression | int = 0) -> None:
    """absorbed / R ≥ minimum."""
    least = case.adequacy_minimum
    applies = (least > 0) & (case.requirement > 0)
    met, applies = absorbed(m, case, applies)
    m.add_constraints(met + give >= least.fillna(0), name="minimum", mask=applies)


def add_fairness(m: linopy.Model, case: xr.Dataset) -> None:
    """(1 − ε + ε√n) · ‖v‖₂ ≤ Σv, where v is the level of each household, nutrient or pair."""
    level, count = welfare.levels(case, m["utility"], case.attrs["jain_across"], priorities=False)
    agents = welfare.dims_of(case.attrs["jain_across"])
    add_epsilon_fairness(m, level, jain=case.attrs["jain"], dim=agents, weights=count)


def add_true_coverage(m: linopy.Model, case: xr.Dataset) -> None:
    """u ≥ z and u ≥ q/R − (M − 1) · z, with z binary. With u ≤ min(1, q/R), u is the coverage."""
    affordable = (case.attrs["budget"] / case.cost.where(case.cost > 0)).fillna(0)
    most = case.upper.clip(max=case.stock + affordable.clip(max=case.most_purchase))
    needed = case.requirement > 0
    excess = (xr.dot(case.content, most, dim="item") / case.requirement.where(needed, 1) - 1).clip(
        0
    )
    saturated = m.add_variables(coords=needed.coords, name="saturated", binary=True)
    m.add_constraints(m["utility"] - saturated >= 0, name="saturated")
    shown = m["utility"] - ratio(m, case) * needed + saturated * excess.where(needed, 0.0)
    m.add_constraints(shown >= 1.0 * ~needed, name="not_understated")


def understatement(m: linopy.Model, case: xr.Dataset) -> linopy.LinearExpression:
    """Σ (ĉ − u) less its constant, where ĉ ≥ coverage is 1 for a `saturated` pair, and else q/R."""
    per_need = case["count"] * ~case.saturated / case.requirement.where(case.requirement > 0, 1)
    worth = xr.dot(case.content, per_need, dim="nutrient")
    return (m["allocation"] * worth).sum() - (m["utility"] * case["count"]).sum()


def add_objective_utility(m: linopy.Model, case: xr.Dataset) -> linopy.LinearExpression:
    """By scenario: Σ w · u, or the total weight times the equal level that is as good."""
    kind, parameter = case.attrs["objective"], case.attrs["parameter"]
    if kind in ("sum", "proportional"):
        weighed = axes.over_visits(case, m["utility"]) * math.prod(welfare.weights(case))
        return weighed.sum(["nutrient", "household"])
    agents = welfare.dims_of(case.attrs["across"])
    level, weight = welfare.levels(case, m["utility"], case.attrs["across"])
    _add_leximin_holds(m, case, level, weight)
    if kind == "alpha_fair":
        equal = objectives.alpha_fair(m, level, parameter, dim=agents, weights=weight)
    elif kind == "p_norm":  # an objective may have no constant
        one = m.add_variables(1, 1, name="one")
        equal = one - objectives.p_norm(m, 1 - level, parameter, dim=agents, weights=weight)
    elif kind == "gini":  # with an error of at most the gap times the levels' range
        quantiles = math.ceil(0.5 / math.sqrt(max(case.attrs["gap"], MOST_QUANTILES**-2 / 4)))
        equal = objectives.gini_welfare(m, level, dim=agents, weights=weight, quantiles=quantiles)
    elif fraction := case.attrs.get("lowest_fraction"):
        everyone = Agents.of(level, None, weight)
        equal = objectives.lowest_part(m, everyone, xr.DataArray(fraction), "lowest") / fraction
    else:
        equal = objectives.max_min(m, level, dim=agents, weights=welfare.in_play(case, weight))
    return equal * welfare.total_weights(case)


def ratio(m: linopy.Model, case: xr.Dataset) -> linopy.LinearExpression:
    """q / R, and q where nothing is needed."""
    return (m["allocation"] @ case.content) / case.requirement.where(case.requirement > 0, 1)


def absorbed(m: linopy.Model, case: xr.Dataset, mask: xr.DataArray) -> tuple[Any, xr.DataArray]:
    """q / R, or on a curve slope · q / R + height for each piece, with `mask` to match."""
    if "slope" not in case:
        return ratio(m, case), mask
    if "intake" not in m.variables:  # so that each piece does not name every item again
        intake = m.add_variables(0 * case.requirement, name="intake")
        m.add_constraints(ratio(m, case) - intake == 0, name="intake")
    return m["intake"] * case.slope.fillna(0) + case.height.fillna(0), mask & case.slope.notnull()


def _add_leximin_holds(
    m: linopy.Model, case: xr.Dataset, level: linopy.LinearExpression, weight: xr.DataArray
) -> None:
    """What the stages before have reached: each settled level, or each mean of the lowest."""
    if "settled" in case:
        m.add_constraints(
            level >= case.settled.fillna(0), name="settled", mask=case.settled.notnull()
        )
    if held := case.attrs.get("held_lowest"):
        fractions, means = (
            xr.DataArray(v, {"stage": np.arange(len(held))}) for v in np.transpose(held)
        )
        lowest = objectives.lowest_part(m, Agents.of(level, None, weight), fractions, "held")
        m.add_constraints(lowest / fractions >= means, name="held_lowest")
