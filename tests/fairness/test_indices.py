import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from fbdam_xr import fairness
from fbdam_xr.fairness.indices import gini, jain


@given(st.lists(st.integers(0, 100), min_size=1, max_size=12).filter(any))
def test_indices_match_their_other_definitions(numbers):
    v = np.array(numbers, dtype=float)
    values = xr.DataArray(v, dims="who")
    assert gini(values, "who") == pytest.approx(abs(v[:, None] - v).mean() / (2 * v.mean()))
    assert jain(values, "who") == pytest.approx(1 / (1 + (v.std() / v.mean()) ** 2))


def test_along_one_dimension_and_with_nothing_to_share():
    values = xr.DataArray([[0.0, 0.0], [0.0, 3.0]], dims=["case", "who"])
    assert gini(values, "who").values.tolist() == [0, 0.5]
    assert jain(values, "who").values.tolist() == [1, 0.5]


def test_every_index_along_any_dimensions_with_weights():
    values = xr.DataArray([[1.0, 3, 8], [0, 0, 0]], {"day": [1, 2], "who": list("abc")})
    counts, flat = xr.DataArray([2, 1, 1], {"who": list("abc")}), np.array([1.0, 1, 3, 8])
    expected = {
        fairness.jain: (flat.sum() ** 2 / (4 * (flat**2).sum()), 1),
        fairness.gini: (abs(flat[:, None] - flat).sum() / (8 * flat.sum()), 0),
        fairness.coefficient_of_variation: (flat.std(ddof=1) / flat.mean(), 0),
        fairness.robin_hood: ((8 - 3.25) / 13, 0),
    }
    for index, figures in expected.items():
        assert index(values, "who", counts[::-1]).values == pytest.approx(figures)
        assert index(values) == index(values.values.ravel())
        gone = index(values.where(values != 3), "who")
        assert gone.values == pytest.approx(index(values, "who", 1 * (values != 3)).values)
        assert index(values * np.nan, "who").isnull().all()
