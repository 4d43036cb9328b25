"""Shadow prices: what one more unit of stock, of money or of a dial adds to the objective."""

import xarray as xr

from fbdam_xr.allocation.case import DIAL_DIMS, basket_basis
from fbdam_xr.allocation.dials import FLOORS
from fbdam_xr.solvers.outcome import Outcome

NOISE = 1e-7


def shadow_prices(case: xr.Dataset, plan: xr.Dataset, outcome: Outcome) -> xr.Dataset:
    """By the case's households, each for one of its `count`. Empty if there are no duals."""
    prices = xr.Dataset()
    if not outcome.duals:
        return prices
    available = case.stock + plan.purchase
    # With no supply at all, any price above the true one is a valid dual, so none is given.
    prices["stock"] = outcome.duals["stock"].where(available > 0)
    prices["stock"].attrs = {"units": "objective per item unit"}
    if case.cost.any():
        prices["budget"] = outcome.duals["budget"].assign_attrs(units="objective per currency")
    mean = (plan.utility * case["count"]).sum("household").mean() / case["count"].sum()
    limit_per_dial = dict.fromkeys(FLOORS, mean) | {
        "equity_item": available,
        "equity_household": basket_basis(case, available),
        "equity_pair": available * case.basis,
    }
    for name in filter(case.__contains__, DIAL_DIMS):
        price = outcome.duals[name] * limit_per_dial[name]
        if "household" in price.dims:
            price = price / case["count"]
        price = price.where((abs(price) > NOISE) & case[name].notnull(), 0.0)
        prices[name] = price.assign_attrs(units="objective per unit of the dial")
    for key, price in prices.data_vars.items():
        price.attrs["long_name"] = f"shadow price of {str(key).replace('_', '.')}"
    return prices.rename({name: f"shadow_price_{name}" for name in prices.data_vars})


def marked_as_fractional(prices: xr.Dataset) -> xr.Dataset:
    """Whole units have no slopes, so their prices are borrowed, and must say so."""
    marked = prices.copy()
    for price in marked.data_vars.values():
        price.attrs["long_name"] += ", in the fractional plan"
    return marked
