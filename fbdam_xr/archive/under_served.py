"""Who has been given less than the others for several visits in a row, and of what."""

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError

MARGIN = 0.05  # whole packs alone can leave a household a few points below the mean


def under_served(history: xr.Dataset, visits: int, below: float | None) -> pd.DataFrame:
    if visits < 1:
        raise InputError(f"{argument('visits', visits)}: is too few. Give 1 or more.")
    if below is not None and not 0 < below <= 1:
        raise InputError(f"{argument('below', below)}: is no part of a need. Write 70% as 0.7.")
    if lost := [dim for dim in ("time", "household", "nutrient") if dim not in history.dims]:
        raise InputError(f"One {lost[0]} is selected. Keep its dimension: .sel({lost[0]}=[LABEL]).")
    history = history.sortby("time").reset_coords(drop=True)
    coverage = history.coverage.compute()
    level, usual = coverage.mean("nutrient"), per_person(coverage, history.members)
    mean = usual.mean("nutrient") if below is None else xr.full_like(history.time, below, float)
    # Backwards in time, until the first visit that was not short. A day away ends nothing.
    was_enough = level >= mean - MARGIN * (below is None)
    in_a_row = level.notnull() & (was_enough[::-1].cumsum("time")[::-1] == 0)
    chosen = (in_a_row.sum("time") >= visits).values
    in_a_row, coverage, level = (a.isel(household=chosen) for a in (in_a_row, coverage, level))
    own = coverage.where(in_a_row).mean("time").transpose("household", "nutrient")
    target = usual if below is None else xr.ones_like(usual)
    gap = (target - coverage).where(in_a_row).mean("time").transpose(*own.dims)
    worst = gap.fillna(-np.inf).values.argmax(axis=1)
    times = history.time.where(in_a_row)
    found = pd.DataFrame(
        {
            "visits": in_a_row.sum("time").values,
            "since": times.min("time", skipna=True).values,
            "last_visit": times.max("time", skipna=True).values,
            "coverage": level.where(in_a_row).mean("time").values,
            "points_short": 100 * (mean - level).where(in_a_row).mean("time").values,
            "lacks_most": own.nutrient.values[worst],
            "its_coverage": own.values[np.arange(len(worst)), worst],
        },
        own.indexes["household"],
    )
    return found.iloc[np.argsort(-(found.visits * found.points_short).to_numpy(), kind="stable")]


def per_person(coverage: xr.DataArray, members: xr.DataArray) -> xr.DataArray:
    return coverage.weighted(members.fillna(0)).mean("household")
