"""The worst-case expectation as a block for any linopy model, by duality.

For costs c it is the least of μ + λ · radius + Σ q · (t + H · ν), with s ≥ c − μ − ν and
t ≥ λ · φ*(s / λ), where φ* is the convex conjugate and H the largest ratio.
"""

import math
from typing import Any, Literal

import linopy
import numpy as np
import xarray as xr

from fbdam_xr.ambiguity.divergences import Divergence, Piecewise, infimal_convolution
from fbdam_xr.ambiguity.sets import AmbiguitySet
from fbdam_xr.errors import InputError
from fbdam_xr.solvers import highs
from fbdam_xr.solvers.conic import bridge, cones
from fbdam_xr.solvers.conic.towers import add_logarithm_cone, add_power_cone
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

Sense = Literal["max", "min"]


def worst_expectation(
    m: linopy.Model,
    values: cones.Expression,
    probabilities: xr.DataArray,
    divergence: Divergence | str,
    *,
    sense: Sense,
    radius: float | None = None,
    most_ratio: float | None = None,
    name: str = "ambiguity",
) -> linopy.LinearExpression:
    """An expression to optimise in `sense`: until then, only a bound on the worst expectation.

    With "max" the values are gains, and with "min" costs. There is one for each label of their
    other dimensions.
    """
    doubt = AmbiguitySet.of(probabilities, divergence, radius, most_ratio)
    sign = _sign(sense)
    with strict_arithmetic():
        linear = values.to_linexpr() if isinstance(values, linopy.Variable) else values
        return sign * worst_cost(m, sign * linear.fillna(0), doubt, name)


def worst_probabilities(
    values: xr.DataArray,
    probabilities: xr.DataArray,
    divergence: Divergence | str,
    *,
    sense: Sense,
    radius: float | None = None,
    most_ratio: float | None = None,
) -> xr.DataArray:
    """Those that give the worst expectation of these numbers."""
    doubt = AmbiguitySet.of(probabilities, divergence, radius, most_ratio)
    return worst_for_costs(_sign(sense) * values, doubt)


def worst_cost(m: linopy.Model, costs: Any, doubt: AmbiguitySet, name: str) -> Any:
    q = _in_order(doubt.nominal, costs)
    dim = str(q.dims[0])
    if doubt.is_certain:
        return (costs * q).sum(dim)
    free = xr.full_like(costs.const.reset_coords(drop=True), -np.inf)
    level = m.add_variables(free.min(dim), name=f"{name}_level")
    price = m.add_variables(xr.zeros_like(free.min(dim)), name=f"{name}_price")
    block = _Block(m, free, price, name)
    excess, worst = block.variable("excess"), level + price * doubt.radius
    covered = excess + level
    if math.isfinite(doubt.most_ratio):
        capped = m.add_variables(xr.zeros_like(free), name=f"{name}_cap")
        covered, worst = covered + capped, worst + (capped * (q * doubt.most_ratio)).sum(dim)
    m.add_constraints(covered - costs >= 0, name=name, mask=(free < 0) & (q > 0))
    return worst + (block.conjugate(doubt.phi, excess) * q).sum(dim)


def worst_for_costs(costs: xr.DataArray, doubt: AmbiguitySet) -> xr.DataArray:
    """They are the duals of the counterpart."""
    costs, q = costs.reset_coords(drop=True).drop_attrs(), _in_order(doubt.nominal, costs)
    dim = str(q.dims[0])
    if not np.isfinite(costs).all():
        raise InputError("values: some are missing or infinite. Give a number for each.")
    spread = costs.max(dim) - costs.min(dim)
    if doubt.is_certain or not spread.any():
        return q.broadcast_like(costs)
    scaled, m = (costs - costs.min(dim)) / spread.where(spread > 0, 1), linopy.Model()
    with strict_arithmetic():
        fixed = m.add_variables(scaled, scaled, name="costs").to_linexpr()
        m.add_objective(-1 * worst_cost(m, fixed, doubt, "worst").sum(), sense="max")
        found = (bridge if cones.cones_of(m) else highs).solve(m, SolverSettings(), Control())
    if "worst" not in found.duals:
        raise ArithmeticError(f"the worst probabilities were not found: {found.trouble}")
    p = abs(found.duals["worst"]).fillna(0)
    return (p / p.sum(dim)).transpose(*costs.dims).rename(None).drop_attrs()


class _Block:
    def __init__(self, m: linopy.Model, free: xr.DataArray, price: Any, name: str) -> None:
        self.m, self.free, self.price, self.name = m, free, price, name

    def variable(self, part: str) -> Any:
        return self.m.add_variables(self.free, name=f"{self.name}_{part}")

    def conjugate(self, phi: Divergence, s: Any) -> Any:
        """At least λ · φ*(s / λ)."""
        if isinstance(phi, Piecewise):
            return self._of_pieces(phi, s)
        if phi.name == "variation":
            return self._of_pieces(infimal_convolution([1.0]), s)
        if phi.name == "j":  # the sum of these two, so its conjugate is their convolution
            part = self.variable("part")
            return self._of_reference("kl", part) + self._of_reference("burg", s - part)
        return self._of_reference(phi.name, s)

    def _of_pieces(self, phi: Piecewise, s: Any) -> Any:
        """The most of z · s − G(z) is at a vertex, ends included. Smoothing adds s² / 2m."""
        m, name, t = self.m, self.name, self.variable("conjugate")
        vertex = {f"{name}_vertex": np.arange(len(phi.ratios))}
        z, height = (xr.DataArray(list(array), vertex) for array in (phi.ratios, phi.heights))
        m.add_constraints(t - s * z + self.price * height >= 0, name=f"{name}_vertices")
        if math.isfinite(phi.tail):
            m.add_constraints(s - self.price * phi.tail <= 0, name=f"{name}_tail")
        if math.isinf(phi.stiffness):
            return t
        square = self.variable("square")
        add_power_cone(m, (square, self.price, s), 0.5, f"{name}_step")
        return t + square / (2 * phi.stiffness)

    def _of_reference(self, kind: str, s: Any) -> Any:
        m, price, t, step = self.m, self.price, self.variable(kind), f"{self.name}_{kind}_step"
        if kind == "kl":  # exp(s) − 1
            add_logarithm_cone(m, (s, price, t + price), step)
        elif kind == "burg":  # −log(1 − s)
            add_logarithm_cone(m, (-1 * t, price, price - s), step)
        elif kind == "chi2":  # 2 − 2 · √(1 − s)
            add_power_cone(m, (price, price - s, price - t / 2), 0.5, step)
        else:  # Hellinger's s / (1 − s)
            add_power_cone(m, (t + price, price - s, price), 0.5, step)
        return t


def _sign(sense: str) -> int:
    if sense not in ("max", "min"):
        raise InputError(f'sense: {sense!r} is not a choice. Give "max" or "min".')
    return 1 if sense == "min" else -1


def _in_order(q: xr.DataArray, values: Any) -> xr.DataArray:
    dim = str(q.dims[0])
    if dim not in values.indexes or set(values.indexes[dim]) != set(q[dim].values):
        raise InputError(f"probabilities: the values lack their {dim} labels. Give both the same.")
    return q.assign_coords({dim: q[dim]}).sel({dim: values.indexes[dim]})
