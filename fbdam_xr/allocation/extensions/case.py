"""What periods, scenarios and sites add to a case.

Its `stock` is by lot: an item's food that has the same `last_period`. It also has:

keeps        the lot is still good in the next period
joins        1 for the lot that a period's purchase belongs to
at_site      each household's position among the sites
arrives      by route and site: 1 where it ends, and −1 where it starts
freight      the cost of moving one unit
attributes   equity_over, adequacy_over, and `doubt` if the probabilities are not certain
"""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import dials
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.policy import Policy, dial_array

_FIGURES = ("probability", "attendance", "spoilage", "storage", "bulk", "transfer_capacity")
_ROUNDING = 1e-9


def money(inputs: xr.Dataset, policy: Policy) -> float:
    """The most that can be spent in all."""
    by_period = period_budgets(inputs, policy)
    if by_period is None:
        return policy.budget or 0.0
    return min(float(by_period.sum()), np.inf if policy.budget is None else policy.budget)


def period_budgets(inputs: xr.Dataset, policy: Policy) -> xr.DataArray | None:
    if policy.periods.budget is None or "period" not in inputs.dims:
        return None
    given = dial_array(policy, ("periods", "budget"), inputs) + axes.zeros(inputs, "period")
    return given.fillna(policy.budget or 0.0)


def add_figures(case: xr.Dataset, inputs: xr.Dataset, sites: xr.DataArray | None) -> None:
    """Before households are merged, as those who come elsewhere or at other times must differ."""
    case.update(inputs[[name for name in _FIGURES if name in inputs]].drop_attrs())
    if sites is not None:
        case["at_site"] = ("household", inputs.indexes["site"].get_indexer(sites.values))


def extended(case: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    """With each rule along the dimensions that it holds in, and none for those who do not come."""
    case = case.drop_vars("stock").drop_dims("life", errors="ignore").merge(lots(inputs))
    if "period" in case.dims:
        case.attrs.update(equity_over=policy.periods.equity, adequacy_over=policy.periods.adequacy)
    if (by_period := period_budgets(inputs, policy)) is not None:
        case["period_budget"] = by_period
    if (
        "scenario" in case.dims
        and not (doubt := policy.ambiguity.around(case.probability)).is_certain
    ):
        case.attrs["doubt"] = doubt
    if "route" in case.dims:
        ends = (xr.Variable("route", inputs[f"route_{end}"].values) for end in ("to", "from"))
        case["arrives"] = np.subtract(*(1.0 * (case.site == end) for end in ends))
        case["freight"] = (inputs.transfer_cost * inputs.bulk).reset_coords(drop=True).drop_attrs()
    _add_purchases(case, inputs)
    _add_visits(case)
    return axes.in_order(case)


def lots(inputs: xr.Dataset) -> xr.Dataset:
    """Periods count from 1. An item with fewer lots than another has empty ones."""
    given = inputs.reset_coords(drop=True).drop_attrs()
    number = axes.period_numbers(given)
    shelf_life = given.get("shelf_life", np.inf + axes.zeros(given, "item"))
    life = given.life.where(given.life < np.inf, shelf_life) if "life" in given.dims else shelf_life
    donated, bought = number + life - 1, number + shelf_life - 1
    arriving = donated.where(axes.summed(given.stock, "scenario", "site") > 0)
    items = given.sizes["item"]
    ends = np.hstack(
        [a.transpose("item", ...).values.reshape(items, -1) for a in (arriving, bought)]
    )
    distinct = [np.unique(row[~np.isnan(row)]) for row in ends]
    last = np.full((items, max(map(len, distinct))), np.nan)
    for row, values in zip(last, distinct, strict=True):
        row[: len(values)] = values
    last_period = xr.DataArray(last, {"item": given["item"], "lot": np.arange(last.shape[1])})
    stock = xr.dot(given.stock, 1.0 * (donated == last_period), dim=axes.among(given, "life"))
    found = {"stock": stock, "last_period": last_period, "keeps": number < last_period}
    return axes.in_order(xr.Dataset(found | {"joins": 1.0 * (bought == last_period)}))


def serves(case: xr.Dataset) -> xr.DataArray:
    """By site and household."""
    return 1.0 * (case.site.copy(data=np.arange(case.sizes["site"])) == case.at_site)


def _add_purchases(case: xr.Dataset, inputs: xr.Dataset) -> None:
    places = axes.zeros(case, "period", "site", "item")
    allowed = inputs.get("buys", xr.DataArray(1)).reset_coords(drop=True) > 0
    allowed = allowed & (case.get("period_budget", 1) > 0) & ~_never_all_taken(case)
    case["least_purchase"] = places
    case["most_purchase"] = (places + case.most_purchase).where(allowed, 0.0).drop_attrs()
    case["used_up"] = axes.zeros(case, *axes.FURTHER, "item") > 0
    # In whole units only no waste makes a purchase whole, and here it could be kept instead.
    in_packs = (case.stock % 1 == 0).all([dim for dim in case.stock.dims if dim != "item"])
    case["whole_purchase"] = (case.most_purchase > 0) & case.whole & in_packs


def _never_all_taken(case: xr.Dataset) -> xr.DataArray:
    """No waste forbids buying these in one hand-out, and putting off the waste is no better."""
    hopeless = beyond_the_caps(case) | (case.share == 0).all("household")
    return hopeless.all(axes.among(hopeless, *axes.HAND_OUT))


def beyond_the_caps(case: xr.Dataset) -> xr.DataArray:
    """Items of which the equity caps always leave some over, as too many cannot take them."""
    takes, heads = case.upper > 0, axes.heads(case)
    refused = (case.share * heads * ~takes).sum("household")
    hopeless = xr.zeros_like(refused, dtype=bool)
    if "equity_item" in case:  # what some refuse, others must take, and both count as deviation
        hopeless |= 2 * refused > case.equity_item + _ROUNDING
    if "equity_pair" in case:
        most = (
            (case.share + case.equity_pair * case.basis)
            .fillna(np.inf)
            .where(takes & (heads > 0), 0)
        )
        hopeless |= (most * heads).sum("household") < 1 - _ROUNDING
    return hopeless


def _add_visits(case: xr.Dataset) -> None:
    if "attendance" not in case:
        return
    comes = case.attendance > 0
    for name in ("lower", "upper"):
        case[name] = case[name].where(comes, 0.0)
    spans = {
        "equity": axes.for_caps(case, case.attendance),
        "adequacy": axes.for_floors(case, case.attendance)[1],
    }
    for name in filter(case.__contains__, (*dials.CAPS, *dials.FLOORS, "adequacy_minimum")):
        bound = comes if name == "adequacy_minimum" else spans[name.partition("_")[0]] > 0
        case[name] = case[name].where(
            bound if "household" in case[name].dims else bound.any("household")
        )
