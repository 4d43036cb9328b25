"""A plan for a case: `allocation`, `purchase`, `utility` and `slack`, and what they imply."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import nourishment
from fbdam_xr.allocation.case import basket_basis, binds_coverage
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.extensions import plans as extended
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.goals import SIGNS

DUST = extended.DUST
CRUMB = 2e-5
SWEEPS = 4


def leftover(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    handed_out = plan.allocation.values @ case["count"].values
    return case.stock + plan.purchase - handed_out


def measures(case: xr.Dataset, plan: xr.Dataset) -> dict[str, float]:
    """The plan's measures, signed as a `Goal` takes them."""
    if axes.is_extended(case):
        return {name: SIGNS[name] * size for name, size in extended.measures(case, plan).items()}
    count = case["count"].values
    sizes = {
        "utility": welfare.value(case, plan.utility),
        "coverage": (nourishment.coverage(case, plan.allocation).values @ count).sum(),
        "slack": plan.slack,
        "leftover": leftover(case, plan).clip(min=0).sum(),
        "spending": plan.purchase.values @ case.cost.values,
    }
    return {name: SIGNS[name] * float(size) for name, size in sizes.items()}


def wasted(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    """Items that are bought although some is left, in every scenario."""
    if axes.is_extended(case):
        return (plan.purchase > 0) & (plan.surplus > 0).all(axes.among(case, "scenario"))
    return (plan.purchase > 0) & (leftover(case, plan) > 5 * DUST * (case.stock + plan.purchase))


def tidy(case: xr.Dataset, values: dict[str, xr.DataArray]) -> xr.Dataset:
    """A solver's values without their rounding errors, and with unclaimed fair shares filled."""
    supply = axes.total(case, case.stock) + values["purchase"].clip(min=0)
    purchase = values["purchase"].where(values["purchase"] > DUST * supply, 0.0)
    purchase = purchase.where(purchase > DUST * case.portion, 0.0)
    purchase = _snapped(purchase, case.whole | case.whole_purchase | case.in_packs).clip(
        case.least_purchase, case.most_purchase
    )
    if axes.is_extended(case):
        return extended.tidy(case, values, purchase)
    adjustable = (purchase - case.least_purchase).where(purchase != purchase.round(), 0.0)
    overspent = float(purchase @ case.cost) - case.attrs["budget"]
    if overspent > 0 and adjustable.any():
        purchase = purchase - adjustable * min(overspent / float(adjustable @ case.cost), 1.0)
    available = case.stock + purchase
    if binds_coverage(case):  # a fuller basket raises the mean, and with it everyone's floor
        exact = _tidy_allocation(case, values["allocation"], available, DUST, fill=False)
        return _as_plan(case, exact, purchase, nourishment.coverage(case, exact))
    allocation = _without_dust(case, values, available)
    covered = nourishment.coverage(case, allocation)
    utility = values["utility"].transpose(*covered.dims).clip(0, covered)
    slack, breach = nourishment.slack_needed(case, utility)
    honest_slack, honest_breach = nourishment.slack_needed(case, covered)
    if honest_slack <= slack + DUST and honest_breach <= max(breach, DUST):
        utility = covered
    return _as_plan(case, allocation, purchase, utility)


def keeps_promises(case: xr.Dataset, plan: xr.Dataset) -> bool:
    return nourishment.slack_needed(case, plan.utility)[1] <= 5 * DUST


def _as_plan(
    case: xr.Dataset, allocation: xr.DataArray, purchase: xr.DataArray, utility: xr.DataArray
) -> xr.Dataset:
    slack = nourishment.slack_needed(case, utility)[0]
    plan = {"allocation": allocation, "purchase": purchase, "utility": utility}
    return xr.Dataset(plan | {"slack": xr.DataArray(slack if slack > DUST else 0.0)})


def _snapped(amounts: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    return amounts.round().where(whole & (abs(amounts - amounts.round()) < 1e-5), amounts) + 0.0


def _without_dust(
    case: xr.Dataset, values: dict[str, xr.DataArray], available: xr.DataArray
) -> xr.DataArray:
    """An interior-point method leaves crumbs too. They go wherever no rule depends on them."""
    exact = _tidy_allocation(case, values["allocation"], available, 5 * DUST)
    needed = xr.zeros_like(exact, dtype=bool)
    for _ in range(SWEEPS):  # what one household keeps, another no longer gets, so check again
        threshold = np.where(needed.values, 5 * DUST, CRUMB)
        swept = _tidy_allocation(case, values["allocation"], available, threshold)
        if swept.equals(exact) or not (broken := _broken_by(swept, case, values, available)).any():
            return swept
        needed = needed | broken
    return exact


def _broken_by(
    swept: xr.DataArray, case: xr.Dataset, values: dict[str, xr.DataArray], available: xr.DataArray
) -> xr.DataArray:
    """The items or households with a rule that no longer holds."""
    utility = (
        values["utility"]
        .transpose("nutrient", "household")
        .clip(0, nourishment.coverage(case, swept))
    )
    slack = nourishment.slack_needed(case, values["utility"])[0]
    share = available * case.share
    deviation = abs(swept - share)
    excess = {
        name: gap - slack * (name in case.attrs["soft"])
        for name, gap in nourishment.floor_shortfalls(case, utility).items()
    }
    excess["fairness"] = xr.DataArray(welfare.unfairness(case, utility))
    if "adequacy_minimum" in case:
        excess["minimum"] = case.adequacy_minimum - nourishment.need_met(case, swept)
    if "equity_item" in case:
        spread = (deviation * case["count"]).sum("household") / available
        excess["equity_item"] = spread - case.equity_item
    if "equity_household" in case:
        cap = case.equity_household * basket_basis(case, available)
        excess["equity_household"] = (deviation.sum("item") - cap) / share.sum("item")
    if "equity_pair" in case:
        excess["equity_pair"] = (deviation - case.equity_pair * case.basis * available) / share
    needed = xr.DataArray(False)
    for amount in excess.values():
        broken = amount > 4 * DUST
        needed = needed | (broken.any("nutrient") if "nutrient" in broken.dims else broken)
    return needed


def _tidy_allocation(
    case: xr.Dataset,
    given: xr.DataArray,
    available: xr.DataArray,
    least: float | np.ndarray,
    *,
    fill: bool = True,
) -> xr.DataArray:
    """Amounts within `least` of a fair share of their lower bound fall to it."""
    lower, upper, count = case.lower.values, case.upper.values, case["count"].values
    supply, whole = available.values[:, None], case.whole.values[:, None]
    share = supply * case.share.values
    raw = given.transpose("item", "household").values
    typical = np.minimum(share, case.portion.values[:, None] * case.share.values * count.sum())
    dust = least * np.where(share > 0, typical, DUST * case.portion.values[:, None])
    x = np.where(raw - lower <= dust, lower, np.minimum(raw, upper))
    # Moving toward the fair share lowers every deviation and no coverage, so it is always safe.
    room = np.maximum(np.minimum(share, upper) - x, 0)
    spare = supply - (x @ count)[:, None]
    room *= (x > lower) | (spare > 1000 * DUST * supply)  # crumbs go to those who have some already
    room *= fill | (spare <= 10 * DUST * supply)
    if "limit_amount" in case:
        load, most = case.limit_content.values.T, case.limit_amount.values
        more = load @ room
        fits = np.divide(most - load @ x, more, out=np.ones_like(more), where=more > 0)
        room *= fits.min(axis=0).clip(0, 1)
    filled = x + room * _fraction(spare, room @ count)
    above = x - lower
    filled -= above * _fraction(-spare, above @ count)
    return case.lower.copy(data=np.where(whole, np.round(raw) + 0.0, filled))


def _fraction(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    total = total[:, None]
    return np.divide(part, total, out=np.zeros_like(part), where=total > 0).clip(0, 1)
