"""Food that is kept back for walk-ins: the same part of each food group, and of what is bought."""

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import money
from fbdam_xr.allocation.problem.product_facts import rounded_down


def _steps_of(data: xr.Dataset, policy: Policy) -> np.ndarray:
    if "pack_step" in data:
        return data.pack_step.values
    return 1.0 * ((data.divisible.values == 0) & (policy.units != "continuous"))


def purchase_steps_of(data: xr.Dataset, policy: Policy) -> np.ndarray:
    return data.purchase_step.values if "purchase_step" in data else _steps_of(data, policy)


def from_stock(inputs: xr.Dataset, policy: Policy) -> xr.DataArray:
    """Of each delivery. Food near its date is not kept, and nor is what lower bounds need."""
    stock = inputs.stock.reset_coords(drop=True).transpose(..., "item")
    each = [_of_delivery(inputs, policy, row) for row in stock.values.reshape(-1, stock.shape[-1])]
    return stock.copy(data=np.reshape(each, stock.shape)).transpose(*inputs.stock.dims)


def added_to(plan: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    """With stores, the reserve's part of the money is left to spend on the day."""
    kept = from_stock(inputs, policy)
    more = 0.0 if axes.given(inputs) else _to_buy(inputs, policy, plan.purchase.values)
    return plan.assign(purchase=plan.purchase + more, kept_back=kept + more)


def _of_delivery(inputs: xr.Dataset, policy: Policy, stock: np.ndarray) -> np.ndarray:
    step = _steps_of(inputs, policy)
    most = rounded_down((stock - inputs.lower.values.sum(axis=1)).clip(min=0), step)
    most = most * (inputs.near_date.values == 0 if "near_date" in inputs else 1)
    wanted = np.minimum((policy.reserve or 0.0) * stock, most)
    kept, group = rounded_down(wanted, step), pd.factorize(products.shelves_of(inputs))[0]
    part = np.divide(wanted - kept, step, out=np.zeros(len(step)), where=step > 0)
    # Each group's leftover fractions become packs, and the rest of those go to the next group.
    owed = 0.0
    for number in np.unique(group):
        own = np.flatnonzero((group == number) & (part > 0) & (kept + step <= most))
        owed += part[own].sum()
        chosen = own[np.argsort(-part[own], kind="stable")[: max(int(owed + 0.5), 0)]]
        kept[chosen] += step[chosen]
        owed -= len(chosen)
    return kept


def _to_buy(inputs: xr.Dataset, policy: Policy, planned: np.ndarray) -> np.ndarray:
    """More of what the plan buys, in proportion, with the money that it left."""
    part, cost = policy.reserve or 0.0, np.nan_to_num(inputs.cost.values)
    wanted, left = planned * part / (1 - part), (policy.budget or 0.0) - planned @ cost
    return money.in_whole_packs(wanted, purchase_steps_of(inputs, policy), cost, left)
