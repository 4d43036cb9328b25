import linopy
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr.fairness import add_water_filling, water_fill

WEIGHTS = xr.DataArray([0.5, 0.3, 0.2], {"who": ["a", "b", "c"]})
CASES = {(40, 40, 40): (40, 36, 24), (40, 34, 40): (40, 34, 26), (40, 40, 24.5): (40, 36, 24)}


def optimised(total, weights, caps, minimums, side=None):
    m = linopy.Model()
    x = m.add_variables(minimums + 0 * weights, caps, name="x")
    m.add_objective(add_water_filling(m, x, total, weights, dim="who"))
    if side:
        m.add_constraints(side(x))
    assert m.solve("highs", output_flag=False, qp_regularization_value=0)[1] == "optimal"
    return x.solution


@pytest.mark.parametrize("caps", CASES)
def test_the_reference_cases_in_each_type(caps):
    labelled = WEIGHTS.copy(data=list(caps))
    series = water_fill(100, WEIGHTS.to_series(), labelled.to_series()[::-1])
    assert isinstance(series, pd.Series)
    for found in (
        water_fill(100, [0.5, 0.3, 0.2], caps),
        water_fill(100, WEIGHTS, labelled[::-1]),
        series,
        optimised(100, WEIGHTS, labelled, 0),
    ):
        assert np.asarray(found) == pytest.approx(CASES[caps])


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_the_algorithm_equals_the_optimisation_form(seed):
    rng, coords = np.random.default_rng(seed), {"case": range(12), "who": range(6)}

    def drawn(most):
        return xr.DataArray(rng.integers(0, most, (12, 6)) * 1.0, coords)

    weights, least = drawn(4) + (xr.DataArray(range(6), {"who": range(6)}) == 0), drawn(3)
    most = least + drawn(6)
    room = (most - least).where(weights > 0, 0).sum("who")
    total = least.sum("who") + room * rng.choice([0, 0.3, 0.8, 1], 12)
    found = water_fill(total, weights, most, least)
    xr.testing.assert_allclose(
        found, optimised(total, weights, most, least).rename(None), atol=1e-5
    )


def test_a_side_constraint():
    """With b = c the two act as one, of weight 4 / (1/0.3 + 1/0.2) = 0.48."""
    found = optimised(
        98, WEIGHTS, np.inf, 0, lambda x: x.sel(who="b", drop=True) == x.sel(who="c", drop=True)
    )
    assert found.values == pytest.approx([50, 24, 24])


def test_edges():
    assert water_fill(100, [1, 1], [10, 20]).tolist() == [10, 20]
    assert water_fill(9, [1e-12, 1e12, 0], [np.inf, 5, 9], [0, 0, 1]) == pytest.approx([3, 5, 1])
    assert water_fill([0, 6], [1, 2]).tolist() == [[0, 0], [2, 4]]
    for arguments in (
        (1, [1, 1], 9, 1),
        (1, [1, -1]),
        (1, [1, 1], [1, np.nan]),
        (1, [1, 1], [1] * 3),
    ):
        with pytest.raises(fx.InputError, match="water_fill"):
            water_fill(*arguments)
