"""What a plan with a turnout expects of the real shelf."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import money, reserve
from fbdam_xr.allocation.problem.turnout import BOUGHT, FACTOR, Turnout
from fbdam_xr.allocation.results.parcels import own_parcels


def with_real_purchases(plan: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    wanted = plan.purchase.values / inputs[FACTOR].values
    steps = reserve.purchase_steps_of(inputs, policy)
    real = money.in_whole_packs(wanted, steps, inputs.cost.values, policy.budget or 0.0)
    if "shadow_price_stock" in plan:
        plan = plan.assign(shadow_price_stock=plan.shadow_price_stock * inputs[FACTOR].variable)
    return plan.assign({BOUGHT: plan.purchase, "purchase": plan.purchase.copy(data=real)})


def figures(data: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    """In place of those that would be about the larger shelf."""
    available = data.stock + data.purchase
    left = (available - data.allocation.values @ Turnout.of(data, policy).visits).clip(min=0)
    return {
        "available": available,
        "leftover": left,
        "total_undistributed": left.sum(),
        "total_allocated": (available - left).sum(),
        "total_purchased": data.purchase.sum(),
        "total_spent": (data.purchase * data.cost).sum(),
    }


def parcels_to_pack(run: xr.Dataset, policy: Policy) -> tuple[np.ndarray, int]:
    """Of each parcel, and of the top-up bag. With a turnout, as far as the food goes."""
    gets = run.parcel.values[:, None] == run.household_parcel.values
    bags = run.top_ups.values if "top_ups" in run.data_vars else np.zeros(gets.shape[1])
    visits = expected_visits(run, policy)
    expected = gets @ visits
    counts = np.round(expected)
    if FACTOR in run.data_vars:
        held = (
            np.minimum(own_parcels(run), run.allocation.values) @ gets.T / gets.sum(axis=1).clip(1)
        )
        while (is_short := held @ counts > run.available.values + 0.5).any():
            uses = held[is_short].any(axis=0) & (counts > 0)
            counts[np.argmax(np.where(uses, counts / expected.clip(1e-9), -1))] -= 1
    return counts.astype(int), round(bags @ visits)


def expected_visits(run: xr.Dataset, policy: Policy) -> np.ndarray:
    """By household, with the walk-ins who are like it."""
    if FACTOR not in run.data_vars:
        return np.ones(run.sizes["household"])
    return Turnout.of(run, policy).visits
