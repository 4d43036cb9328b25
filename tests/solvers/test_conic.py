import copy
from itertools import product

import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fbdam_xr.solvers.conic.cones import add_second_order_cone, add_semidefinite_cone
from fbdam_xr.solvers.conic.towers import add_logarithm_cone, add_power_cone
from fbdam_xr.solvers.scope import strict_arithmetic

AXIS, BALL = pd.Index(["x", "y"], name="axis"), pd.Index(["a", "b", "free"], name="ball")


@pytest.fixture(autouse=True)
def _strict():
    with strict_arithmetic():
        yield


@pytest.mark.parametrize("sparse", [False, True])
def test_labelled_cones_with_a_mask_scaling_and_duals(sparse):
    """The furthest point of a ball along (3, 4) is at 5 times its radius."""
    m = linopy.Model(sparse=sparse)
    x = m.add_variables(-9, 9, coords=[AXIS, BALL], name="x", scaling=100)
    radius = m.add_variables(coords=[BALL], name="radius")
    m.add_constraints(radius <= xr.DataArray([1, 2, 0], [BALL]), name="size", scaling=0.1)
    add_second_order_cone(m, x - 1, radius, ["axis"], mask=xr.DataArray([1, 1, 0], [BALL]) > 0)
    m.add_objective((x * xr.DataArray([3, 4], [AXIS])).sum(), sense="max")
    for model in (m.copy(), copy.deepcopy(m), m):
        assert model.solve() == ("ok", "optimal")
        expected = np.array([[1.6, 2.2, 9], [1.8, 2.6, 9]])
        np.testing.assert_allclose(model.solution.x.transpose("axis", "ball"), expected, atol=1e-5)
    assert m.constraints["size"].dual.values == pytest.approx([5, 5, 0], abs=1e-5)
    assert m.parameters.attrs["bound"] == pytest.approx(m.objective.value) == 12 + 17 + 63
    with pytest.raises(NotImplementedError, match="has cones"):
        m.to_file("model.lp")


def test_a_semidefinite_cone_finds_each_largest_eigenvalue():
    matrices = np.random.default_rng(0).normal(size=(2, 4, 4))
    given = xr.DataArray(matrices, {"case": [0, 1], "row": range(4), "column": range(4)})
    m = linopy.Model()
    t = m.add_variables(coords=[given.indexes["case"]], name="t")
    add_semidefinite_cone(m, t * (1.0 * (given.row == given.column)) - given, ["row", "column"])
    m.add_objective(t.sum())
    m.solve()
    symmetric = (matrices + matrices.transpose(0, 2, 1)) / 2
    assert t.solution.values == pytest.approx(np.linalg.eigvalsh(symmetric)[:, -1], abs=1e-6)


@pytest.mark.parametrize("exponent", [None, 0.5, 1 / 3, 0.98])
def test_towers_give_powers_and_logarithms(exponent):
    ratios = xr.DataArray(np.geomspace(0.05, 20, 9), {"at": range(9)})
    m = linopy.Model()
    x, one = m.add_variables(ratios, ratios, name="x"), m.add_variables(1, 1, name="one")
    found = m.add_variables(coords=ratios.coords, name="found")
    if exponent is None:
        add_logarithm_cone(m, (found, one, x), "step")
    else:
        add_power_cone(m, (x, one, found), exponent, "step")
    m.add_objective(found.sum(), sense="max")
    m.solve()
    true = np.log(ratios) if exponent is None else ratios**exponent
    np.testing.assert_allclose(found.solution, true, rtol=2e-6, atol=2e-7)


@pytest.mark.parametrize("seed", range(4))
def test_integers_match_enumeration_and_report_their_gap(seed):
    rng, index = np.random.default_rng(seed), pd.RangeIndex(4, name="i")
    gain, centre, radius = rng.normal(size=4), rng.random(4), [1.9, 2.4, 1.3, 0.1][seed]
    m = linopy.Model()
    x = m.add_variables(-3, 3, coords=[index], name="x", integer=True)
    bound = m.add_variables(0, radius, name="bound")
    add_second_order_cone(m, x - xr.DataArray(centre, [index]), bound, ["i"])
    m.add_objective((x * xr.DataArray(gain, [index])).sum() - 0.3 * bound, sense="max")
    points = np.array(list(product(range(-3, 4), repeat=4)))
    distance = np.linalg.norm(points - centre, axis=1)
    values = (points @ gain - 0.3 * distance)[distance <= radius]
    assert m.solve(gap=1e-6)[1] == ("optimal" if len(values) else "infeasible")
    if len(values):
        assert m.objective.value == pytest.approx(values.max(), abs=1e-6)
        assert m.parameters.attrs["gap"] <= 1e-6
        assert m.parameters.attrs["bound"] >= values.max() - 1e-7
