"""The best fractional plan whose purchases are whole packs."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import plans, stages
from fbdam_xr.allocation.branching import Best, best_plan
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.solvers.outcome import relative_gap

CANDIDATES = 2_000
# Tries are solves, so a large case gets one. There a pack more or less hardly matters.
MOST_TRIES, CELLS_IN_ALL_TRIES = 8, 30_000
CELLS_FOR_A_MILP = 300  # up to which the MILP that would close a gap takes about a second


def optimise(engine: Engine, case: xr.Dataset, *, exact: bool = True) -> stages.Result:
    """Solve with fractional purchases, round them, and solve again with them fixed.

    The first solve gives the bound and the prices. With `exact`, a MILP is the last resort.
    """
    relaxed = case.assign(whole_purchase=xr.zeros_like(case.whole_purchase))
    relaxed = stages.without_hopeless_purchases(relaxed)
    result = stages.optimise(engine, relaxed)
    if result.plan is None or not (result.plan.purchase % 1).where(case.whole_purchase, 0).any():
        return result
    engine.control.stage = "Making the purchases whole"
    fixed, best = _best_rounding(engine, relaxed, case.whole_purchase, result)
    small = case.lower.size <= CELLS_FOR_A_MILP and engine.settings.engine != "block"
    if best.plan is None:
        needs_milp = best.finished
    else:
        needs_milp = small and relative_gap(best.value, result.bound) > engine.settings.gap
    if exact and needs_milp:
        final = stages.optimise(engine, case, best.plan)
        final.bound = min(final.bound, result.bound)
    else:
        enough = plans.measures(case, result.plan)["coverage"] * (1 - engine.settings.gap)
        final = stages.break_ties(engine, fixed, best, enough)
        final.bound, final.finished = result.bound, result.finished and best.finished
    final.prices = result.prices
    return final


def _best_rounding(
    engine: Engine, case: xr.Dataset, whole: xr.DataArray, result: stages.Result
) -> tuple[xr.Dataset, Best]:
    """Try candidates in turn. The prices from each try cap what the others could be worth."""
    assert result.plan is not None
    options = _candidates(case, whole.values, result.plan.purchase.values)
    hopes = np.full(len(options), result.bound)
    chosen, best = case, Best()
    for attempt in range(min(max(CELLS_IN_ALL_TRIES // case.lower.size, 1), MOST_TRIES)):
        at = int(np.argmax(hopes))
        promising = best.plan is None or relative_gap(best.value, hopes[at]) > engine.settings.gap
        if hopes[at] == -np.inf or not promising or (attempt and engine.control.stop_reason):
            break
        fixed = case.assign(
            least_purchase=case.least_purchase.where(~whole, options[at]),
            most_purchase=case.most_purchase.where(~whole, options[at]),
        )
        with engine.control.finishing():  # or a late stop would lose the plan that was found
            tried = best_plan(engine, fixed, stages.main_goal(case))
        if tried.plan is not None and tried.outcomes[-1].duals:
            duals = tried.outcomes[-1].duals
            worth = duals["stock"].values - float(duals["budget"]) * case.cost.values
            change = (options - options[at])[:, whole.values]
            slope = np.where(np.isnan(worth), result.bound, worth)[whole.values]
            hopes = np.minimum(hopes, tried.bound + change @ slope)
        hopes[at] = -np.inf
        if tried.value > best.value or best.plan is None:
            chosen, best = fixed, tried
    return chosen, best


def _candidates(case: xr.Dataset, whole: np.ndarray, fractional: np.ndarray) -> np.ndarray:
    """Affordable whole purchases near the fractional ones, the likeliest first.

    Buying less of an item can cost much, as a floor may hang on it, while buying more gains little.
    """
    cost, budget = case.cost.values, case.attrs["budget"]
    promised = case.lower.values @ case["count"].values - case.stock.values
    binding = fractional @ cost >= budget * (1 - 1e-6)
    options = fractional[None]
    for item in np.flatnonzero(whole & (fractional > 0)):
        near = np.floor(fractional[item] + 1e-6) + np.arange(-2, 3)
        near = near[near >= max(promised[item] - 1e-6, 0)]
        options = np.repeat(options, len(near), axis=0)
        options[:, item] = np.resize(near, len(options))
        change = (options - fractional) * cost
        spare = budget - options @ cost
        unspent = np.maximum(spare, 0) if binding else np.maximum(-change, 0).sum(axis=1)
        loss = unspent + 0.3 * abs(change).sum(axis=1) + 2 * np.maximum(-spare, 0)
        options = options[np.argsort(loss, kind="stable")[:CANDIDATES]]
    floors = np.where(whole, np.floor(fractional), fractional)
    return np.vstack([options[options @ cost <= budget * (1 + 1e-12)], floors])
