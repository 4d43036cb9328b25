"""Each household's people, counted by age group."""

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, people_in, people_of

DIM, COUNTS, NOT_KNOWN = "age_group", "members_by_age", "not known"
Bands = dict[str, tuple[int, int]]  # in years, with both ends

USUAL_BANDS: Bands = {"under 5": (0, 4), "5 to 17": (5, 17), "18 to 64": (18, 64)}
USUAL_BANDS["65 and over"] = (65, 120)
# For somebody who is only counted as a child or an adult.
WIDER_GROUPS = {"child, age not known": (0, 19), "adult, age not known": (16, 120)}


def counted(data: xr.Dataset, bands: Bands = USUAL_BANDS) -> xr.DataArray:
    """By age group and household. The groups are the same for every run, so that runs line up."""
    groups = bands | WIDER_GROUPS
    kind, texts = pd.factorize(column_of(data, "household", PEOPLE))
    counts = np.zeros((len(groups) + 1, len(texts)))
    for at, text in enumerate(texts):
        for person, count in people_in(text):
            ages = person.youngest // 12, person.oldest // 12
            fits = [first <= ages[0] and ages[1] <= last for first, last in groups.values()]
            counts[[*fits, True].index(True), at] += count
    counts = counts[:, kind]
    counts[-1] = (people_of(data).values - counts[:-1].sum(axis=0)).clip(min=0).round(9)
    labels = {DIM: np.array([*groups, NOT_KNOWN], dtype=object), "household": data.household.values}
    about = {"long_name": "people of that age in the household", "units": "people"}
    return xr.DataArray(counts, labels, (DIM, "household"), attrs=about)


def with_counts(run: xr.Dataset) -> xr.Dataset:
    """Where any age is known, and no column of the user's has taken the name."""
    run = run.drop_dims(DIM, errors="ignore")
    has_ages = column_of(run, "household", PEOPLE).any()
    return run.assign({COUNTS: counted(run)}) if has_ages and DIM not in run.variables else run
