"""The user's own rules, with the value that a run gives each variable that they may name."""

from collections.abc import Iterator

import xarray as xr

from fbdam_xr.allocation.verify import stores
from fbdam_xr.allocation.verify.figures import coverage, in_steps
from fbdam_xr.breaches import Breach
from fbdam_xr.common.own_rules_check import broken_own_rules, own_objective


def breaches(labelled: xr.Dataset, x: xr.DataArray, rounded: bool) -> Iterator[Breach]:
    if "own_rule" in labelled.dims:
        run = labelled.reset_coords(drop=True)
        utility = run.utility.clip(max=coverage(run, x))
        yield from broken_own_rules(labelled, variables(labelled, x, utility, rounded))


def added_to_objective(labelled: xr.Dataset, planned: xr.DataArray, rounded: bool) -> float:
    if "own_rule" not in labelled.dims:
        return 0.0
    utility = labelled.utility.reset_coords(drop=True)
    return own_objective(labelled, variables(labelled, planned, utility, rounded))


def variables(
    labelled: xr.Dataset, x: xr.DataArray, utility: xr.DataArray, rounded: bool
) -> dict[str, xr.DataArray]:
    run = labelled.reset_coords(drop=True)
    if "lot" in run.dims:
        available, leftover = stores.as_hand_outs(run, rounded).stock, run.surplus
    else:
        available = (in_steps(run, run.stock) if rounded else run.stock) + run.purchase
        leftover = available - x.sum("household")
    found = {"allocation": x, "purchase": run.purchase, "utility": utility.fillna(0)}
    return found | {"available": available, "leftover": leftover}
