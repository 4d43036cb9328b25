"""What holds a plan back, read from its run alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.absorption import effective_content
from fbdam_xr.allocation.policy.dials import CAPS, FLOORS
from fbdam_xr.allocation.policy.schema import Policy, dial_array
from fbdam_xr.allocation.problem import money, nourishment
from fbdam_xr.allocation.problem.bounds import loosened_bounds, whole_bounds
from fbdam_xr.allocation.results.indicators import least_jain, loads, required_jain
from fbdam_xr.allocation.results.pooling import pooled_inputs
from fbdam_xr.allocation.verify.own_rules import variables
from fbdam_xr.common.own_rules import RULE, title_of
from fbdam_xr.common.own_rules_check import margins
from fbdam_xr.errors import some_of

BINDS = 1e-4  # a price below this is the solver's noise
TOUCHES = 1e-5
LABELS_NAMED = 3


def binding_rules(run: xr.Dataset, policy: Policy) -> pd.DataFrame:
    """Rules with a price, the dearest first, then the bounds and limits that the plan touches.

    `price` is the gain in the objective for each unit that the key rises. Bounds have none.
    """
    rows = []
    if money.in_all(run, policy) and float(run.get("shadow_price_budget", 0)) > BINDS * 1e-3:
        rows.append(("budget", 1, 1, "", float(run.shadow_price_budget)))
    by_period = run.get("shadow_price_periods_budget", xr.DataArray(0.0)).fillna(0)
    if (binds := by_period > BINDS * 1e-3).any():
        rows.append(("periods.budget", *_where(by_period * binds), float(by_period.max())))
    priced = []
    for name in (*CAPS, *FLOORS):
        price = run.get(f"shadow_price_{name}", xr.DataArray(0.0))
        if (binds := abs(price) > BINDS).any():
            where = _where(abs(price).where(binds, 0.0))
            priced.append((name.replace("_", "."), *where, float(price.sum())))
    rows += sorted(priced, key=lambda row: -abs(row[-1]))
    rows += [(rule, *_where(at), np.nan) for rule, at in _touched(run, policy) if at.any()]
    columns = ["rule", "binds", "of", "labels", "price"]
    return pd.DataFrame(rows, columns=columns).set_index("rule")


def shortages(run: xr.Dataset, policy: Policy) -> pd.DataFrame:
    """Nutrients of which the stock holds less than all households need, the scarcest first.

    `with_budget` adds what the whole budget would buy of `best_buy`, its cheapest source.
    """
    budget, run = money.in_all(run, policy), pooled_inputs(run)
    need = run.requirement.sum("household")
    need = need.where(need > 0)
    content = effective_content(run) * (run.upper > 0).any("household")
    per_money = (content / run.cost.where(run.cost > 0)).fillna(0)
    in_stock = (content * run.stock).sum("item") / need
    cheapest = run["item"].values[per_money.argmax("item").values]
    frame = pd.DataFrame(
        {
            "in_stock": in_stock.values,
            "with_budget": (in_stock + budget * per_money.max("item") / need).values,
            "best_buy": np.where(per_money.any("item").values, cheapest, ""),
        },
        index=run.indexes["nutrient"],
    )
    return frame[frame.in_stock < 1 - TOUCHES].sort_values("in_stock", kind="stable")


def donations(run: xr.Dataset) -> pd.DataFrame:
    """The items that would help, the best for their cost first, then those with no cost.

    With periods or sites, also the one at which each helps most.
    """
    gain = run.get("shadow_price_stock", xr.full_like(run.cost, np.nan))
    figures = {"gain": gain.values, "gain_per_cost": (gain / run.cost.where(run.cost > 0)).values}
    frame = pd.DataFrame(figures, index=run.indexes["item"])
    if "shadow_price_donation" in run:
        certain = run.shadow_price_donation.reset_coords(drop=True).fillna(-np.inf)
        certain = axes.summed(certain, "scenario")
        if places := axes.among(certain, "period", "site"):
            for dim, at in certain.argmax(places).items():
                frame[dim] = run.indexes[dim][at.values]
    # By what the whole supply is worth, as a gram and a tonne have very different prices.
    helps = (gain * axes.total(run, run.available).clip(min=1) > BINDS).values
    if "shared_evenly" in run.data_vars:  # treats, and what is only for a few
        helps &= run.shared_evenly.values == 0
    return frame[helps].sort_values(["gain_per_cost", "gain"], ascending=False, kind="stable")


def _touched(run: xr.Dataset, policy: Policy) -> Iterator[tuple[str, xr.DataArray]]:
    x = run.get("fractional_allocation", run.allocation)
    lower, upper = loosened_bounds(run, policy)
    if policy.units != "continuous":
        lower, upper = whole_bounds(lower, upper, run.divisible == 0)
    comes = axes.attending(run)
    yield "lower bounds", (x <= lower * (1 + TOUCHES)) & (lower > 0) & comes
    yield "upper bounds", (x >= upper * (1 - TOUCHES)) & (run.upper > 0) & comes
    yield "exclusions", (run.upper == 0) & (axes.total(run, run.available) > 0)
    for name, flow in (("storage", "stored"), ("transfer_capacity", "transfer")):
        if name in run and flow in run:
            load = (run[flow] * run.get("bulk", 1)).sum("item")
            yield name.replace("_", " "), (load >= run[name] * (1 - TOUCHES)) & (run[name] > 0)
    if policy.adequacy.minimum is not None:
        least = dial_array(policy, ("adequacy", "minimum"), run)
        is_met_barely = nourishment.need_met(run, x) <= least + TOUCHES
        yield "adequacy.minimum", is_met_barely & (least > 0) & comes
    if policy.fairness.is_set:
        asked = required_jain(run, policy)
        has = least_jain(run.utility, policy.fairness.across)
        yield "fairness", xr.DataArray([bool(has <= asked + TOUCHES / 10)], {"rule": ["all"]})
    if "limit_amount" in run:
        yield "limits", loads(run.assign(allocation=x)) >= run.limit_amount * (1 - TOUCHES)
    if RULE in run.dims:
        rows = margins(run, variables(run, x, run.utility, policy.units == "rounded"))
        for name, own in rows[rows.excess > -np.inf].groupby("name", sort=False):
            touches = own.excess >= -TOUCHES * own["size"]
            yield title_of(str(name)), xr.DataArray(touches.to_numpy(), {RULE: own.index})


def _where(strength: xr.DataArray) -> tuple[int, int, Any]:
    """In how many places it binds, out of how many, and the strongest of them."""
    values, count = strength.values.astype(float), int((strength > 0).sum())
    cells = np.argsort(-values, axis=None, kind="stable")[: min(count, LABELS_NAMED)]
    along = zip(strength.dims, np.unravel_index(cells, values.shape), strict=True)
    labels = zip(*(strength[dim].values[at] for dim, at in along), strict=True)
    return count, values.size, some_of([" in ".join(label) for label in labels])
