"""A supply-chain plan under other prices: those that were observed, or many that are drawn."""

from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.api.runs import name_of, open_run
from fbdam_xr.common import reading
from fbdam_xr.common.datasets import Field, described, has_plan
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, Problems, some_of, warn
from fbdam_xr.files.sources import tables_in
from fbdam_xr.solvers.control import progress_log
from fbdam_xr.studies import parallel
from fbdam_xr.supply_chain import audit
from fbdam_xr.supply_chain.folding import Folding, uniform_in_ball
from fbdam_xr.supply_chain.results import PLAN

DRAWS_IN_A_TASK = 50
_SIMULATED = {
    "cost": Field("draw", "at each draw's prices", "currency"),
    "nominal_cost": Field("", "at nominal prices", "currency"),
    "mean_cost": Field("", "the mean", "currency"),
    "worst_cost": Field("", "the worst draw", "currency"),
}


def simulate(
    run: Source,
    *,
    draws: int = 500,
    seed: int = 0,
    band: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> xr.Dataset:
    """The cost at prices drawn uniformly from the run's ellipsoid, by `draw`, and its summary.

    An adaptive plan follows its rule. Any other is solved again each period, within `band`, which
    is by default the policy's.
    """
    if draws < 1 or seed < 0:
        raise InputError("simulate: draws must be 1 or more, and seed 0 or more.")
    data = supply_run(run)
    folding = _folding(data, band)
    points = uniform_in_ball(draws, len(folding.known_in), seed)
    points = np.vstack([0 * points[:1], points])
    tasks = {at: points[at : at + DRAWS_IN_A_TASK] for at in range(0, len(points), DRAWS_IN_A_TASK)}
    # Without solves a draw takes microseconds, far less than starting a process.
    workers = workers if folding.replans or workers or scheduler else 1
    costs, done = np.empty(len(points)), 0
    with closing(
        parallel.each(_costs, folding, tasks, workers=workers, scheduler=scheduler)
    ) as results:
        for at, found in results:
            if isinstance(found, BaseException):
                raise InputError(f"The simulation failed, as {found}. Try a wider band.") from found
            costs[at : at + len(found)], done = found, done + len(found)
            progress_log.info(
                f"Simulated {done - 1:,} of {draws:,}", extra={"done": done - 1, "total": draws}
            )
    figures = {
        "cost": costs[1:],
        "nominal_cost": costs[0],
        "mean_cost": costs[1:].mean(),
        "worst_cost": costs[1:].max(),
    }
    found = described(_SIMULATED, figures, {"draw": xr.DataArray(np.arange(draws))})
    return found.assign_attrs(
        seed=seed, draws=draws, **({} if folding.band is None else {"band": folding.band})
    )


def apply_prices(
    run: Source, prices: xr.DataArray | pd.DataFrame | Location, *, band: float | None = None
) -> xr.Dataset:
    """`purchase`, `flow`, `stock`, `ration` and `cost`, once these prices are known.

    `prices` is a table of node_id, commodity_id, period and price, or an array along those. An
    adaptive plan follows its rule, and any other is solved again within its band.
    """
    data = supply_run(run)
    folding, observed = _folding(data, band), _observed(data, prices)
    if not np.isnan(observed[..., 0]).all():
        raise InputError(
            "prices: those of period 1 were known to the plan. Give later ones, or solve again."
        )
    observed[folding.case.price.isnull().values] = np.nan
    factors, cut = folding.factors_of(observed)
    if cut and "purchase_rule" in data:
        warn("These prices are outside the ellipsoid, so the rule was applied at its edge.")
    actual = np.where(np.isnan(observed), folding.nominal + folding.changes @ factors, observed)
    last = int(data.period.values[~np.isnan(observed).all(axis=(0, 1))].max(initial=1))
    amounts, cost = folding.follow(factors, actual, last)
    fields = PLAN | {"cost": Field("", "at the observed prices, and those expected", "currency")}
    return described(fields, amounts | {"cost": cost}, data.coords).assign_attrs(
        within_ellipsoid=int(not cut)
    )


def supply_run(run: Source) -> xr.Dataset:
    data = open_run(run)
    if (
        data.attrs["model"] != "supply_chain"
        or not has_plan(data)
        or data.attrs["status"] == "rejected"
    ):
        raise InputError(
            f"{name_of(run)}: is not a supply-chain run with a plan. Name one that is."
        )
    return data


def _folding(run: xr.Dataset, band: float | None) -> Folding:
    policy = models.policy_of(run)
    if band is not None and (
        not band >= 0 or ("adaptive" in policy.method and band != policy.band)
    ):
        raise InputError(
            "band: give 0 or more. An adaptive plan's is part of its rule: solve it again."
        )
    band = policy.band if band is None else band
    if policy.budget is not None and band and "adaptive" not in policy.method:
        raise InputError(
            "band: a plan within a budget cannot be folded, as its cost is not its aim. Use 0."
        )
    return Folding(*audit.case_and_plan(run), policy, band)


def _costs(folding: Folding, points: np.ndarray) -> list[float]:
    return [folding.follow(factors)[1] for factors in points]


def _observed(run: xr.Dataset, prices: Any) -> np.ndarray:
    """By node, commodity and period, with NaN for what was not observed."""
    dims = ("node", "commodity", "period")
    if isinstance(prices, xr.DataArray):
        if set(prices.indexes) != set(dims):
            raise InputError("prices: must be labelled along node, commodity and period alone.")
        for dim in dims:
            if len(unknown := prices.indexes[dim].difference(run.indexes[dim], sort=False)):
                raise InputError(f"prices: the run has no {dim} {some_of(unknown)}. Correct it.")
        return (
            prices.reindex({dim: run.indexes[dim] for dim in dims})
            .transpose(*dims)
            .values.astype(float)
        )
    problems, columns = Problems(), ["node_id node", "commodity_id commodity", "period", "price"]
    table = tables_in(prices, "prices")[0].read(problems, columns)
    axes = {
        c.split()[0]: (run.indexes[dim].map(str), "the run")
        for c, dim in zip(columns, dims, strict=False)
    }
    observed = reading.scattered(table, axes, "price", np.nan)
    problems.raise_if_any()
    return observed
