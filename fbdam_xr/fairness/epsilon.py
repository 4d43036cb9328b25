"""ε-fairness (Sundar, Deka and Bent), as a block for any linopy model."""

import math

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.errors import InputError
from fbdam_xr.fairness.agents import Agents, Dims, check_range
from fbdam_xr.fairness.bisection import largest_feasible
from fbdam_xr.fairness.indices import jain_for_epsilon
from fbdam_xr.solvers.conic.cones import Expression, add_second_order_cone
from fbdam_xr.solvers.scope import muted_stdout, strict_arithmetic


def add_epsilon_fairness(
    m: linopy.Model,
    values: Expression,
    epsilon: float | None = None,
    *,
    jain: float | None = None,
    dim: Dims = None,
    weights: xr.DataArray | None = None,
    name: str = "fairness",
) -> None:
    """(1 − ε + ε√n) · ‖v‖₂ ≤ Σv along `dim`, for values that are never negative.

    That is Jain's index ≥ (1 − ε + ε√n)² / n, and `jain` gives the index instead. A weight counts
    a value that many times. `m.solve()` then goes through the cone bridge.
    """
    if (epsilon is None) == (jain is None):
        raise InputError("fairness: give either epsilon or jain, as each sets the other.")
    with strict_arithmetic():
        agents = Agents.of(values, dim, weights)
        count = agents.weights.sum(agents.dims)
        if epsilon is not None:
            check_range("epsilon", epsilon, 0, 1)
            if (agents.present & (agents.weights < 1)).any():
                raise InputError(
                    "weights: ε depends on how many values there are, so a weight must be a count "
                    "of 1 or more. With shares, give jain instead."
                )
            index = xr.apply_ufunc(jain_for_epsilon, epsilon, count, vectorize=True)
        else:
            assert jain is not None
            check_range("jain", jain, 0, 1)
            index = xr.full_like(count, jain)
        if epsilon == 0 or jain == 0:
            return
        # As deviation ≤ a multiple of the mean, which keeps its accuracy as the cone narrows.
        mean = agents.one_for_all(m, f"{name}_mean")
        m.add_constraints(agents.mean(agents.values) - mean == 0, name=f"{name}_mean")
        deviation = agents.values - mean
        if (index >= 1).all():
            m.add_constraints(deviation == 0, name=name, mask=agents.present)
        else:
            allowed = mean * np.sqrt(1 / index - 1)
            add_second_order_cone(m, deviation * np.sqrt(agents.parts), allowed, agents.dims)


def largest_epsilon(
    m: linopy.Model,
    values: Expression,
    *,
    dim: Dims = None,
    weights: xr.DataArray | None = None,
    tolerance: float = 1e-3,
) -> float:
    """The largest ε at which `m` is still feasible, within `tolerance`. `m` is left as it is."""
    check_range("tolerance", tolerance, 1e-9, 1)

    def reached(epsilon: float) -> float | None:
        twin = m.copy()
        linear = values.to_linexpr() if isinstance(values, linopy.Variable) else values
        own = linopy.LinearExpression(linear.data, twin)
        add_epsilon_fairness(twin, own, epsilon, dim=dim, weights=weights, name="largest_epsilon")
        twin.add_objective(0 * twin[next(iter(twin.variables))].sum(), overwrite=True)
        with strict_arithmetic(), muted_stdout():
            return epsilon if twin.solve(solver_name="highs", progress=False)[0] == "ok" else None

    largest = largest_feasible(reached, tolerance)
    return largest if largest > 0 or reached(0.0) is not None else math.nan
