"""A plan for a case: `allocation`, `purchase`, `utility` and `slack`, and what they imply."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.case import FLOORS, basket_basis, binds_coverage
from fbdam_xr.allocation.fair import welfare
from fbdam_xr.allocation.goals import SIGNS

DUST = 1e-7  # of a typical amount: a solver's rounding error, not food
CRUMB = 2e-5
SWEEPS = 4


def delivered(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    values = data.content.values.T @ allocation.transpose("item", "household").values
    received = data.requirement.copy(deep=False, data=values)
    received.attrs = {}
    return received


def need_met(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    """delivered / requirement, which is infinite where nothing is needed."""
    received, need = delivered(data, allocation), data.requirement.values
    met = np.divide(received.values, need, out=np.full(need.shape, np.inf), where=need > 0)
    return received.copy(deep=False, data=met)


def coverage(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    met = need_met(data, allocation)
    return met.copy(deep=False, data=np.minimum(met.values, 1.0))


def leftover(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    handed_out = plan.allocation.values @ case["count"].values
    return case.stock + plan.purchase - handed_out


def measures(case: xr.Dataset, plan: xr.Dataset) -> dict[str, float]:
    """The plan's measures, signed as a `Goal` takes them."""
    count = case["count"].values
    sizes = {
        "utility": welfare.value(case, plan.utility),
        "coverage": (coverage(case, plan.allocation).values @ count).sum(),
        "slack": plan.slack,
        "leftover": leftover(case, plan).clip(min=0).sum(),
        "spending": plan.purchase.values @ case.cost.values,
    }
    return {name: SIGNS[name] * float(size) for name, size in sizes.items()}


def wasted(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    """Items that are bought although some is left."""
    return (plan.purchase > 0) & (leftover(case, plan) > 5 * DUST * (case.stock + plan.purchase))


def floor_shortfalls(case: xr.Dataset, level: xr.DataArray) -> dict[str, xr.DataArray]:
    """How far `level`, by nutrient and household, is below each floor that is set."""
    by_nutrient = (level * case["count"]).sum("household") / case["count"].sum()
    levels = dict(zip(FLOORS, [level.mean("nutrient"), by_nutrient, level], strict=True))
    return {
        name: (case[name] * by_nutrient.mean() - levels[name]).clip(min=0).fillna(0)
        for name in FLOORS
        if name in case
    }


def tidy(case: xr.Dataset, values: dict[str, xr.DataArray]) -> xr.Dataset:
    """A solver's values without their rounding errors, and with unclaimed fair shares filled."""
    supply = case.stock + values["purchase"].clip(min=0)
    purchase = values["purchase"].where(values["purchase"] > DUST * supply, 0.0)
    purchase = purchase.where(purchase > DUST * case.portion, 0.0)
    purchase = _snapped(purchase, case.whole | case.whole_purchase | case.in_packs).clip(
        case.least_purchase, case.most_purchase
    )
    adjustable = (purchase - case.least_purchase).where(purchase != purchase.round(), 0.0)
    overspent = float(purchase @ case.cost) - case.attrs["budget"]
    if overspent > 0 and adjustable.any():
        purchase = purchase - adjustable * min(overspent / float(adjustable @ case.cost), 1.0)
    available = case.stock + purchase
    if binds_coverage(case):  # a fuller basket raises the mean, and with it everyone's floor
        exact = _tidy_allocation(case, values["allocation"], available, DUST, fill=False)
        return _as_plan(case, exact, purchase, coverage(case, exact))
    allocation = _without_dust(case, values, available)
    covered = coverage(case, allocation)
    utility = values["utility"].transpose(*covered.dims).clip(0, covered)
    slack, breach = slack_needed(case, utility)
    honest_slack, honest_breach = slack_needed(case, covered)
    if honest_slack <= slack + DUST and honest_breach <= max(breach, DUST):
        utility = covered
    return _as_plan(case, allocation, purchase, utility)


def keeps_promises(case: xr.Dataset, plan: xr.Dataset) -> bool:
    return slack_needed(case, plan.utility)[1] <= 5 * DUST


def _as_plan(
    case: xr.Dataset, allocation: xr.DataArray, purchase: xr.DataArray, utility: xr.DataArray
) -> xr.Dataset:
    slack = slack_needed(case, utility)[0]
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
    utility = values["utility"].transpose("nutrient", "household").clip(0, coverage(case, swept))
    slack = slack_needed(case, values["utility"])[0]
    share = available * case.share
    deviation = abs(swept - share)
    excess = {
        name: gap - slack * (name in case.attrs["soft"])
        for name, gap in floor_shortfalls(case, utility).items()
    }
    excess["fairness"] = xr.DataArray(welfare.unfairness(case, utility))
    if "adequacy_minimum" in case:
        excess["minimum"] = case.adequacy_minimum - need_met(case, swept)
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


def slack_needed(case: xr.Dataset, level: xr.DataArray) -> tuple[float, float]:
    """The largest shortfall on the soft floors, and on the hard ones or ε-fairness."""
    worst = {name: float(gap.max()) for name, gap in floor_shortfalls(case, level).items()}
    soft = [gap for name, gap in worst.items() if name in case.attrs["soft"]]
    hard = [gap for name, gap in worst.items() if name not in case.attrs["soft"]]
    return max(soft, default=0.0), max([*hard, welfare.unfairness(case, level)])
