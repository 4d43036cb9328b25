"""A plan for a case: `allocation`, `purchase`, `utility` and `slack`, and what they imply."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.case import FLOORS
from fbdam_xr.allocation.goals import SIGNS

PLAN_VARIABLES = ("allocation", "purchase", "utility", "slack")
DUST = 1e-7  # of a typical amount: a solver's rounding error, not food


def delivered(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    values = data.content.values.T @ allocation.transpose("item", "household").values
    return data.requirement.copy(data=values).drop_attrs()


def coverage(data: xr.Dataset, allocation: xr.DataArray) -> xr.DataArray:
    """min(1, delivered / requirement). A requirement of 0 is fully met."""
    needed = data.requirement > 0
    return (delivered(data, allocation) / data.requirement.where(needed)).clip(max=1).fillna(1.0)


def leftover(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    handed_out = plan.allocation.values @ case["count"].values
    return case.stock + plan.purchase - handed_out


def measures(case: xr.Dataset, plan: xr.Dataset) -> dict[str, float]:
    """The plan's measures, signed as a `Goal` takes them."""
    count = case["count"].values
    sizes = {
        "utility": (plan.utility.values @ count).sum(),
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
    purchase = _snapped(purchase, case.whole).clip(case.least_purchase, case.most_purchase)
    if (spent := float((purchase * case.cost).sum())) > case.attrs[
        "budget"
    ] and not case.whole.any():
        purchase = purchase * (case.attrs["budget"] / spent)
    available = case.stock + purchase
    allocation = case.lower.copy(data=_tidy_allocation(case, values["allocation"], available))
    covered = coverage(case, allocation)
    utility = values["utility"].transpose(*covered.dims).clip(0, covered)
    slack, breach = _slack_needed(case, utility)
    honest_slack, honest_breach = _slack_needed(case, covered)
    if honest_slack <= slack + DUST and honest_breach <= max(breach, DUST):
        utility, slack = covered, honest_slack
    plan = {"allocation": allocation, "purchase": purchase, "utility": utility}
    return xr.Dataset(plan | {"slack": xr.DataArray(slack if slack > DUST else 0.0)})


def _snapped(amounts: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    return amounts.round().where(whole & (abs(amounts - amounts.round()) < 1e-5), amounts) + 0.0


def _tidy_allocation(case: xr.Dataset, given: xr.DataArray, available: xr.DataArray) -> np.ndarray:
    lower, upper, count = case.lower.values, case.upper.values, case["count"].values
    supply, whole = available.values[:, None], case.whole.values[:, None]
    share = supply * case.weight.values
    raw = given.transpose("item", "household").values
    dust = DUST * np.maximum(share, DUST * case.portion.values[:, None])
    x = np.where(raw - lower <= dust, lower, np.minimum(raw, upper))
    # Moving toward the fair share lowers every deviation and no coverage, so it is always safe.
    room = np.maximum(np.minimum(share, upper) - x, 0)
    spare = supply - (x @ count)[:, None]
    filled = x + room * _fraction(spare * (spare > DUST * supply), room @ count)
    above = x - lower
    filled -= above * _fraction(-spare, above @ count)
    return np.where(whole, np.round(raw) + 0.0, filled)


def _fraction(part: np.ndarray, total: np.ndarray) -> np.ndarray:
    total = total[:, None]
    return np.divide(part, total, out=np.zeros_like(part), where=total > 0).clip(0, 1)


def _slack_needed(case: xr.Dataset, level: xr.DataArray) -> tuple[float, float]:
    """The largest shortfall on the soft floors, and on the hard ones."""
    worst = {name: float(gap.max()) for name, gap in floor_shortfalls(case, level).items()}
    soft = [gap for name, gap in worst.items() if name in case.attrs["soft"]]
    hard = [gap for name, gap in worst.items() if name not in case.attrs["soft"]]
    return max(soft, default=0.0), max(hard, default=0.0)
