"""Every rule, recomputed from a run's inputs, policy and plan with plain xarray.

This is the second opinion on the model, so it shares no code with it, not even to read a dial.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.verify import baskets, dials, food, own_rules, parcels, stores, turnout
from fbdam_xr.allocation.verify.figures import (
    comes,
    in_steps,
    others,
    with_columns_as_labels,
    with_loosened_bounds,
)
from fbdam_xr.allocation.verify.objective import objective_value
from fbdam_xr.breaches import Breach


def breaches(labelled: xr.Dataset, ambiguity: Any = None) -> list[Breach]:
    """`ambiguity` has the `phi`, `radius` and `most_ratio` of the scenarios' probabilities."""
    run = labelled.reset_coords(drop=True)
    policy = with_columns_as_labels(json.loads(run.attrs["policy"]), labelled)
    rounded = policy["units"] == "rounded"
    names = ["allocation", "purchase", "utility", "slack"] + ["fractional_allocation"] * rounded
    if "lot" in run.dims:
        names += [*stores.PLAN, *["transfer_by_lot"] * ("route" in run.dims)]
    given = run.assign(utility=run.utility.where(comes(run), 0.0))
    if unfit := [name for name in names if name not in run or not np.isfinite(given[name]).all()]:
        return [Breach("plan", f"{', '.join(unfit)} has missing or infinite values")]
    if baskets.are_set(policy) and (lost := [name for name in baskets.FACTS if name not in run]):
        return [Breach("plan", f"{', '.join(lost)} is missing")]
    run = with_loosened_bounds(run, policy["loosen"])
    of_the_day = list(parcels.parcels(run, policy, labelled.variables.get("household_site")))
    if "amends" in run.attrs:
        if lost := sorted({"amendment", "planned_allocation"} - run.data_vars.keys()):
            return [Breach("plan", f"{', '.join(lost)} is missing")]
        return [*parcels.amended(run), *of_the_day]
    if policy.get("turnout"):
        if lost := sorted(set(turnout.PLAN) - run.data_vars.keys()):
            return [Breach("plan", f"{', '.join(lost)} is missing")]
        of_the_day += turnout.real_shelf(run, policy)
        run, labelled = map(turnout.as_if_all_came, (run, labelled))
    if policy.get("reserve"):
        if "kept_back" not in run:
            return [Breach("plan", "kept_back is missing")]
        of_the_day += parcels.reserve(run, policy["reserve"])
        run, labelled = (
            each.assign(stock=each.stock - run.kept_back.variable) for each in (run, labelled)
        )
    x, planned = run.allocation, run.fractional_allocation if rounded else run.allocation
    # Before format version 3, a run promised limits, caps and own rules only before rounding.
    packs = x if run.attrs.get("format_version", 1) >= 3 else planned
    found = list(food.whole_purchases(run)) if rounded else []
    if "lot" in run.dims:
        stored, run = run, stores.as_hand_outs(run, rounded)
        found += stores.breaches(stored, labelled, run.stock, policy)
        size = x.max() + run.stock.max(others(run.stock, "item"))
        found += [*food.bounds(run, x, size), *(food.bounds(run, planned, size) if rounded else ())]
    shares = dials.fair_shares(run, policy["equity"])
    if "lot" not in run.dims:
        if rounded:
            run = run.assign(stock=in_steps(run, run.stock))
            found += [Breach(f"fractional {b.rule}", b.message) for b in food.amounts(run, planned)]
            found += food.supply_of_packs(run, x)
        found = [*food.amounts(run, x), *food.purchases(run, x, policy), *found]
    own_term = own_rules.added_to_objective(labelled, planned, rounded)
    return [
        *found,
        *of_the_day,
        *food.whole_units(run, x, policy),
        *food.limits(run, packs),
        *dials.equity_caps(run, planned, policy, shares),
        *(dials.equity_caps(run, packs, policy, shares, in_packs=True) if rounded else ()),
        *dials.utility_within_coverage(run, planned),
        *dials.adequacy_and_fairness(run, policy),
        *dials.proportional(run, planned, policy),
        *own_rules.breaches(labelled, packs, rounded),
        *(baskets.breaches(run, labelled, planned, policy) if baskets.are_set(policy) else ()),
        *objective_value(run, planned, policy, ambiguity, own_term),
    ]


def broken_by_rounding(labelled: xr.Dataset, policy: dict[str, Any]) -> list[Breach]:
    policy = with_columns_as_labels(policy, labelled)
    if "supply_factor" in labelled.data_vars:
        labelled = turnout.as_if_all_came(labelled)
    if "kept_back" in labelled.data_vars:
        labelled = labelled.assign(stock=labelled.stock - labelled.kept_back)
    run = with_loosened_bounds(labelled.reset_coords(drop=True), policy["loosen"])
    run = stores.as_hand_outs(run, rounded=False) if "lot" in run.dims else run
    return [
        *food.limits(run, run.allocation),
        *dials.equity_caps(run, run.allocation, policy, dials.fair_shares(run, policy["equity"])),
        *own_rules.breaches(labelled, labelled.allocation.reset_coords(drop=True), rounded=True),
    ]
