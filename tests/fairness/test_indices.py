import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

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
