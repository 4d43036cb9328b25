"""Fair objectives, as blocks for any linopy model. Each returns an expression to optimise.

That is the equal level that would be as good as the values, so it has their units. It is a bound
on that level until it is optimised. With `dim`, there is one for each label of the others.
"""

import math
from collections.abc import Hashable
from typing import Any

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.fairness.agents import Agents, Dims, check_range
from fbdam_xr.solvers.conic.cones import Expression
from fbdam_xr.solvers.conic.towers import add_logarithm_cone, add_power_cone
from fbdam_xr.solvers.scope import strict_arithmetic

Weights = xr.DataArray | None
QUANTILES = 50
HELD_WITHIN = 1e-7
AS_GOOD_AS = 1e-4  # so near a limiting case, the general form has lost its digits


@strict_arithmetic()
def alpha_fair(
    m: linopy.Model,
    values: Expression,
    alpha: float = 1.0,
    *,
    dim: Dims = None,
    weights: Weights = None,
    name: str = "alpha_fair",
) -> linopy.LinearExpression:
    """Maximise (mean v^(1 − α))^(1 / (1 − α)), which ranks as Σ v^(1 − α) / (1 − α) does.

    α = 0 is the mean, and α = 1 the geometric mean: proportional, or Nash, fairness.
    """
    check_range("alpha", alpha, 0)
    agents = Agents.of(values, dim, weights)
    level, v = agents.one_for_all(m, name), agents.values
    if alpha < AS_GOOD_AS:
        m.add_constraints(agents.mean(v) - level >= 0, name=name)
        return level.to_linexpr()
    r = agents.one_each(m, f"{name}_term")
    if abs(alpha - 1) < AS_GOOD_AS:  # r ≤ t · log(v / t)
        add_logarithm_cone(m, (r, level, v), f"{name}_step", agents.present)
        m.add_constraints(agents.mean(r) >= 0, name=name)
    elif alpha < 1:  # r ≤ v^(1 − α) · t^α
        add_power_cone(m, (v, level, r), 1 - alpha, f"{name}_step", agents.present)
        m.add_constraints(agents.mean(r) - level >= 0, name=name)
    else:  # r ≥ v^(1 − α) · t^α
        add_power_cone(m, (r, v, level), 1 / alpha, f"{name}_step", agents.present)
        m.add_constraints(agents.mean(r) - level <= 0, name=name)
    return level.to_linexpr()


@strict_arithmetic()
def p_norm(
    m: linopy.Model,
    costs: Expression,
    p: float = 2.0,
    *,
    dim: Dims = None,
    weights: Weights = None,
    name: str = "p_norm",
) -> linopy.LinearExpression:
    """Minimise (mean |c|^p)^(1 / p). It is for costs: of a benefit, pass its shortfall."""
    check_range("p", p, 1)
    agents = Agents.of(costs, dim, weights)
    norm, r = agents.one_for_all(m, name), agents.one_each(m, f"{name}_term")
    if p - 1 < AS_GOOD_AS:
        for side, sign in (("above", 1), ("below", -1)):
            m.add_constraints(
                r - sign * agents.values >= 0, name=f"{name}_{side}", mask=agents.present
            )
    else:  # r ≥ |c|^p / t^(p − 1)
        add_power_cone(m, (r, norm, agents.values), 1 / p, f"{name}_step", agents.present)
    m.add_constraints(agents.mean(r) - norm <= 0, name=name)
    return norm.to_linexpr()


@strict_arithmetic()
def max_min(
    m: linopy.Model,
    values: Expression,
    *,
    dim: Dims = None,
    weights: Weights = None,
    name: str = "max_min",
) -> linopy.LinearExpression:
    """Maximise the least value. A weight matters only if it is 0."""
    agents = Agents.of(values, dim, weights)
    level = agents.one_for_all(m, name)
    m.add_constraints(agents.values - level >= 0, name=name, mask=agents.present)
    return level.to_linexpr()


@strict_arithmetic()
def gini_welfare(
    m: linopy.Model,
    values: Expression,
    *,
    dim: Dims = None,
    weights: Weights = None,
    quantiles: int = QUANTILES,
    name: str = "gini",
) -> linopy.LinearExpression:
    """Maximise mean · (1 − Gini) = mean − Σ_{a<b} w_a · w_b · |v_a − v_b| (Eisenhandler and Tzur).

    It is exact up to 2 · `quantiles` values. Beyond that it is twice the area under the Lorenz
    curve through that many quantiles, which is too high by at most (max − min) / (4 · quantiles²).
    """
    check_range("quantiles", quantiles, 1)
    agents = Agents.of(values, dim, weights)
    level = agents.one_for_all(m, name)
    own = agents.one_each(m, f"{name}_value")  # so that a long expression is written once
    m.add_constraints(own - agents.values == 0, name=f"{name}_value", mask=agents.present)
    if math.prod(agents.weights.sizes[dim] for dim in agents.dims) <= 2 * quantiles:
        welfare = agents.mean(own) - _mean_difference(m, own, agents, name)
    else:
        fractions = np.arange(1, quantiles) / quantiles
        along = xr.DataArray(fractions, {f"{name}_quantile": fractions})
        curve = lowest_part(m, Agents(own, agents.weights, agents.dims), along, f"{name}_lorenz")
        welfare = (2 * curve.sum(along.dims) + agents.mean(own)) / quantiles
    m.add_constraints(welfare - level >= 0, name=name)
    return level.to_linexpr()


def solve_leximin(
    m: linopy.Model, values: Expression, *, name: str = "leximin", **options: Any
) -> tuple[str, str]:
    """Raise the least value, then the next, and so on: one `m.solve(**options)` for each value.

    Stage k maximises the mean of the k least, which is exact with integers too. The model's
    objective is replaced, and the stages stay in it as constraints.
    """
    with strict_arithmetic():
        agents = Agents.of(values, None, None)
    count, result = int(agents.present.sum()), ("", "")
    for k in range(1, count + 1):
        with strict_arithmetic():
            stage = lowest_part(m, agents, xr.DataArray(k / count), f"{name}_{k}") * (count / k)
            m.add_objective(stage, overwrite=True, sense="max")
        result = m.solve(**options)
        if result[1] != "optimal" or k == count:
            break
        reached = float(m.objective.value or 0.0)
        with strict_arithmetic():
            held = reached - HELD_WITHIN * max(abs(reached), 1)
            m.add_constraints(stage >= held, name=f"{name}_{k}_held")
    return result


def lowest_part(
    m: linopy.Model, agents: Agents, fraction: xr.DataArray, name: str
) -> linopy.LinearExpression:
    """Σ w · v over the lowest `fraction` of the weight: max_t fraction · t − Σ w · (t − v)⁺."""
    present = agents.present & xr.ones_like(fraction, dtype=bool)
    threshold = m.add_variables(xr.full_like(present.any(agents.dims), -np.inf, float), name=name)
    below = m.add_variables(0, xr.where(present, np.inf, 0.0), name=f"{name}_below")
    m.add_constraints(below + agents.values - threshold >= 0, name=name, mask=present)
    return threshold * fraction - agents.mean(below)


def _mean_difference(
    m: linopy.Model, own: linopy.Variable, agents: Agents, name: str
) -> linopy.LinearExpression:
    others: dict[Hashable, str] = {dim: f"{name}_other_{dim}" for dim in agents.dims}
    shape = {dim: agents.weights.sizes[dim] for dim in agents.dims}
    rank = xr.DataArray(
        np.arange(math.prod(shape.values())).reshape(*shape.values()), dims=list(shape)
    )
    both = (agents.parts * agents.parts.rename(others)).where(rank < rank.rename(others), 0.0)
    gap = m.add_variables(0 * both, name=f"{name}_gap", mask=both > 0)
    difference = own - own.to_linexpr().rename(others)
    for side, sign in (("above", 1), ("below", -1)):
        m.add_constraints(gap - sign * difference >= 0, name=f"{name}_{side}", mask=both > 0)
    return (gap * both).sum([*others, *others.values()])
