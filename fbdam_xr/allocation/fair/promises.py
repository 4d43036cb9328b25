"""Promises about what is handed out must outlive rounding. Where one does not, we aim higher."""

import math

import numpy as np
import xarray as xr

from fbdam_xr.allocation import nourishment, plans
from fbdam_xr.allocation.case import binds_coverage
from fbdam_xr.allocation.fair import welfare

KEPT_WITHIN = 5e-7
EXTRA = 0.002  # of coverage, beyond what was missed: the next rounding will differ


def missed(
    each: xr.Dataset, packs: xr.DataArray, slack: float, attempt: int
) -> dict[str, xr.DataArray]:
    """For each promise that `packs` break, how much its key must rise to make that up."""
    coverage, found = nourishment.coverage(each, packs), {}
    if "adequacy_minimum" in each:
        found["adequacy_minimum"] = (each.adequacy_minimum - coverage).fillna(0)
    if binds_coverage(each):
        for name, shortfall in nourishment.floor_shortfalls(each, coverage).items():
            found[name] = shortfall - slack * (name in each.attrs["soft"])
        found["jain"] = xr.DataArray(welfare.unfairness(each, coverage))
    mean = max(float(coverage.mean()), plans.DUST)
    return {
        name: ((short + EXTRA * 1.4**attempt) / (1 if name == "adequacy_minimum" else mean)).where(
            short > KEPT_WITHIN, 0.0
        )
        for name, short in found.items()
        if (short > KEPT_WITHIN).any()
    }


def aiming_higher(case: xr.Dataset, rises: dict[str, xr.DataArray], kind: np.ndarray) -> xr.Dataset:
    case = case.copy()
    for name, rise in rises.items():
        if name == "jain":
            spread = max(math.sqrt(1 / case.attrs["jain"] - 1) - float(rise), 0.0)
            case.attrs["jain"] = 1 / (1 + spread**2)
        elif "household" in rise.dims:
            most = np.zeros(case[name].shape)
            np.maximum.at(most.T, kind, rise.transpose(*case[name].dims).values.T)
            case[name] = case[name] + most
        else:
            case[name] = case[name] + rise
    if case.attrs["soft"]:
        case.attrs["most_slack"] = max(float(case[name].max()) for name in case.attrs["soft"])
    return case
