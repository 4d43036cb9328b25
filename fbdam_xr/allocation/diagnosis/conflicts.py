"""Why a case has no plan: the rules that cannot hold together, and the labels where it shows."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation import closed_forms
from fbdam_xr.allocation.branching import best_plan
from fbdam_xr.allocation.case import binds_coverage, whole_bounds
from fbdam_xr.allocation.dials import CAPS, FLOORS
from fbdam_xr.allocation.engines import Engine
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.goals import ANY_PLAN
from fbdam_xr.errors import quote, some_of
from fbdam_xr.solvers.outcome import Status

SECONDS_FOR_EACH_RULE = 15
_NO_WASTE, _LOWER, _UPPER = "no waste", "lower bounds", "upper bounds"
_LIMITS, _FAIRNESS = "limits on nutrients or weight", "fairness"
_ROOM = {"storage": "storage", "transfer capacity": "transfer_capacity"}
_SHELF_LIFE, _FREIGHT, _PERIOD_BUDGET = "shelf life", "transfer costs", "periods.budget"
_WHOLE, _WHOLE_PURCHASES = "whole units", "whole purchases"


def explain(engine: Engine, case: xr.Dataset) -> list[str]:
    """Drop each rule in turn, and leave it dropped if there is still no plan."""
    engine.control.stage = "There is no plan. Finding the rules in conflict"
    case = case.drop_vars(["household_priority", "nutrient_priority"], errors="ignore")
    case.attrs = {k: v for k, v in case.attrs.items() if k != "doubt"} | {"objective": "sum"}
    if not binds_coverage(case):  # a utility of 0 keeps every floor, and is perfectly fair
        case = case.drop_vars(FLOORS, errors="ignore")
        case = case.assign_attrs(soft=(), most_slack=0.0, jain=0.0)
        case = case if "adequacy_minimum" in case else case.isel(nutrient=[0])
    conflict: list[str] = []
    no_waste, certain = True, True
    for rule in _rules(case):
        relaxed = _without(case, rule)
        with engine.control.within(max(SECONDS_FOR_EACH_RULE, engine.control.solver_seconds)):
            status = feasibility(engine, relaxed, no_waste=no_waste and rule != _NO_WASTE)
        if status is Status.INFEASIBLE:
            case, no_waste = relaxed, no_waste and rule != _NO_WASTE
        else:
            conflict.append(rule.replace("_", "."))
            certain &= status is not Status.STOPPED
    supply = "the stock and the budget" if case.most_purchase.any() else "the stock"
    lines = [f"With {supply}, these rules cannot hold together: {', '.join(conflict)}."]
    if not certain:
        lines.append("Time ran out in narrowing them down, so some of them may play no part.")
    hint = []
    if _UPPER in conflict and "equity.household" in conflict and not exclusions(case):
        refusing = (case.excluded & (case.share > 0)).any()
        hint = ["If exclusions are the cause, set equity.among=eligible."] if refusing else []
    return lines + details(case) + hint


def details(case: xr.Dataset) -> list[str]:
    """The conflicts that show without a solver, when nothing is bought."""
    if axes.is_extended(case):
        return []
    lines = []
    lower, upper = whole_bounds(case)
    if (crossed := lower > upper).any():
        cell = _worst(crossed)
        lines.append(
            f"No whole number lies between the bounds of {_name(crossed, cell)}. "
            "Widen them, or mark the item as divisible."
        )
    promised = (lower * case["count"]).sum("household")
    short = (promised > case.stock * (1 + 1e-9)).values
    if short.any():
        amounts = zip(case["item"].values, promised.values, case.stock.values, strict=True)
        items = [f"{quote(item)} ({need:g} of {stock:g})" for item, need, stock in amounts]
        lines.append(
            f"The lower bounds ask for more than the stock of {some_of(np.array(items)[short])}. "
            "Lower them, or add stock or budget."
        )
    if "adequacy_minimum" in case:
        promised = (case.adequacy_minimum * case.requirement * case["count"]).sum("household")
        held = (case.content * case.stock).sum("item")
        for nutrient in case.nutrient.values[(promised > held * (1 + 1e-9)).values]:
            part = float((held / promised).sel(nutrient=nutrient))
            lines.append(
                f"The stock holds {part:.1%} of the {quote(nutrient)} that adequacy.minimum "
                "promises. Lower it, or add stock or budget."
            )
    for name, need in closed_forms.cap_needs(case).items():
        excess = (need - case[name]).fillna(0)
        if (excess > 1e-9).any():
            cell = _worst(excess)
            least = float(need[cell])
            remedy = "Remove that cap" if np.isinf(least) else f"It needs at least {least:.3g}"
            lines.append(
                f"{name.replace('_', '.')} is {float(case[name][cell]):g} for {_name(need, cell)}, "
                f"which cannot come that close to a fair share of the stock. {remedy}."
            )
    return lines + exclusions(case) + scarcity(case)


def exclusions(case: xr.Dataset) -> list[str]:
    """Caps that the households who cannot take an item break, whatever the others get."""
    if axes.is_extended(case):
        return []
    refused = case.share.where(case.excluded & (case.stock > 0), 0.0)
    if not refused.any():
        return []
    only_those = case.assign(
        lower=xr.zeros_like(case.lower),
        upper=case.upper.where(case.excluded, np.inf),
        whole=xr.zeros_like(case.whole),
    )
    needs = closed_forms.cap_needs(only_those)
    if case.most_purchase.any():  # other purchases could dilute what a basket lacks
        needs.pop("equity_household", None)
    broken = [
        name.replace("_", ".") for name, need in needs.items() if (need > case[name] + 1e-9).any()
    ]
    if not broken:
        return []
    items = case["item"].values[refused.any("household").values]
    return [
        f"Exclusions make {' and '.join(broken)} impossible: a household that cannot take an item "
        f"({some_of(items)}) is always short of its fair share. Set equity.among=eligible to "
        "share each item among only those who can take it."
    ]


def scarcity(case: xr.Dataset) -> list[str]:
    if (
        not case.whole.any()
        or axes.is_extended(case)
        or not (scarce := closed_forms.too_scarce(case))
    ):
        return []
    return [
        f"Too scarce to share in whole units within the equity caps: {some_of(scarce, 12)}. "
        "Set units=rounded, which keeps the caps before rounding, or loosen them for these items."
    ]


def _rules(case: xr.Dataset) -> list[str]:
    present = {
        _WHOLE: case.whole.any(),
        _WHOLE_PURCHASES: case.whole_purchase.any(),
        _FAIRNESS: case.attrs["jain"],
        **{name: name in case for name in (*reversed(FLOORS), "adequacy_minimum")},
        _NO_WASTE: case.most_purchase.any(),
        **{name: name in case for name in reversed(CAPS)},
        _LIMITS: "limit_amount" in case,
        **{rule: np.isfinite(case.get(name, np.inf)).any() for rule, name in _ROOM.items()},
        _SHELF_LIFE: "period" in case.dims and np.isfinite(case.last_period).any(),
        _FREIGHT: "freight" in case and case.freight.any(),
        _PERIOD_BUDGET: "period_budget" in case,
        _UPPER: (np.isfinite(case.upper) & axes.attending(case)).any(),
        _LOWER: case.lower.any(),
    }
    return [rule for rule, applies in present.items() if applies]


def _without(case: xr.Dataset, rule: str) -> xr.Dataset:
    if rule == _WHOLE:
        return case.assign(whole=xr.zeros_like(case.whole))
    if rule == _WHOLE_PURCHASES:
        return case.assign(whole_purchase=xr.zeros_like(case.whole_purchase))
    if rule in _ROOM:
        return case.assign({_ROOM[rule]: case[_ROOM[rule]] + np.inf})
    if rule == _SHELF_LIFE:
        return case.assign(keeps=xr.ones_like(case.keeps))
    if rule == _FREIGHT:
        return case.assign(freight=0 * case.freight)
    if rule == _PERIOD_BUDGET:
        return case.drop_vars("period_budget")
    if rule == _FAIRNESS:
        return case.assign_attrs(jain=0.0)
    if rule == _LIMITS:
        return case.drop_dims("limit")
    if rule == _LOWER:
        return case.assign(lower=xr.zeros_like(case.lower))
    if rule == _UPPER:
        return case.assign(
            upper=xr.full_like(case.upper, np.inf).where(axes.attending(case), 0.0),
            excluded=xr.zeros_like(case.excluded),
        )
    return case.drop_vars(rule, errors="ignore")


def feasibility(engine: Engine, case: xr.Dataset, *, no_waste: bool = True) -> Status:
    if engine.control.stop_reason:
        return Status.STOPPED
    if not no_waste:
        return engine.solve(case, ANY_PLAN, no_waste=False).status
    best = best_plan(engine, case, ANY_PLAN)
    if best.plan is not None:
        return Status.FEASIBLE
    return Status.INFEASIBLE if best.finished else Status.STOPPED


def _worst(excess: xr.DataArray) -> tuple[int, ...]:
    return tuple(int(at) for at in np.unravel_index(np.argmax(excess.values), excess.shape))


def _name(array: xr.DataArray, cell: tuple[int, ...]) -> str:
    return " in ".join(f"{dim} {quote(array[cell][dim].item())}" for dim in array.dims)
