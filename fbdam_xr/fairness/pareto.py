"""Which of many plans no other plan beats."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

NOISE = 1e-6
# More than all the noise that a win may overlook, so that wins never go round in a circle.
CLEAR_LEAD = 1e-5


def efficient(scores: Sequence[xr.DataArray]) -> xr.DataArray:
    """True where no other point is as high on every score and higher on one. Never at a NaN."""
    values = np.column_stack([score.values.ravel() for score in scores])
    marks = np.isfinite(values).all(axis=1)
    rivals = values[marks]
    for at in np.flatnonzero(marks):
        lead = rivals - values[at]
        marks[at] = not ((lead >= -NOISE).all(axis=1) & (lead > CLEAR_LEAD).any(axis=1)).any()
    return scores[0].copy(data=marks.reshape(scores[0].shape)).drop_attrs(deep=False)
