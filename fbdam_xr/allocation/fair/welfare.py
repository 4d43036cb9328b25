"""What the objective and ε-fairness weigh in a case, and their values for a plan.

Each objective is the level that would be as good if everyone had it, times the total weight. So
with equal levels it is Σu, and gaps, penalties and prices mean the same under all of them.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.policy import Policy, dial_array
from fbdam_xr.fairness import welfare
from fbdam_xr.fairness.indices import jain_for_epsilon

CONIC = ("alpha_fair", "p_norm")
WITHOUT_WEIGHTS = ("max_min", "leximin", "proportional")


def add_to_case(case: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> None:
    """Before households are merged, as those with other priorities must stay apart."""
    objective, fairness = policy.objective, policy.fairness
    if "owed" in inputs and policy.periods.catch_up:
        case["owed"] = inputs.owed.drop_attrs()
        case["favour"] = 1 + policy.periods.catch_up * case.owed.clip(min=0)
    for dim in ("household", "nutrient"):
        priority = dial_array(policy, ("objective", f"{dim}_priority"), inputs).fillna(1.0)
        if dim == "household" and objective.per == "person":
            priority = priority * inputs.members.drop_attrs()
        if dim == "household" and "favour" in case and objective.kind not in WITHOUT_WEIGHTS:
            priority = priority * case.favour
        if (priority != 1).any():
            case[f"{dim}_priority"] = priority.variable.set_dims({dim: case.sizes[dim]}).copy()
    kind, parameter = {
        "nash": ("alpha_fair", 1.0),
        "alpha_fair": ("alpha_fair" if objective.alpha else "sum", objective.alpha),
        "p_norm": ("p_norm" if objective.p > 1 else "sum", objective.p),
    }.get(objective.kind, (objective.kind, 0.0))
    count = agents_in(inputs, fairness.across)
    epsilon = 1.0 if fairness.epsilon == "max" else fairness.epsilon
    index = fairness.jain or (jain_for_epsilon(epsilon, count) if epsilon else 0.0)
    case.attrs.update(
        objective=kind,
        parameter=parameter,
        across=objective.across,
        jain=index if index * count > 1 else 0.0,  # any values have an index of 1/n
        jain_across=fairness.across,
        measure=policy.measure,
        gap=policy.solver.gap,
        catch_up=policy.periods.catch_up,
    )


def agents_in(inputs: xr.Dataset, across: str) -> int:
    return math.prod(inputs.sizes[dim] for dim in dims_of(across))


def dims_of(across: str) -> list[str]:
    return ["nutrient", "household"] if across == "pair" else [across]


def is_plain_sum(case: xr.Dataset) -> bool:
    weighted = "household_priority" in case or "nutrient_priority" in case
    return case.attrs["objective"] == "sum" and not weighted


def needs_cones(case: xr.Dataset) -> bool:
    return case.attrs["objective"] in CONIC or 0 < case.attrs["jain"] < 1


def is_simple_max_min(case: xr.Dataset) -> bool:
    """Then the least level can stand in for the households' floor, and for the slack."""
    attrs, floor = case.attrs, case.get("adequacy_household", xr.DataArray(0.0)).fillna(0)
    return (
        attrs["objective"] in ("max_min", "leximin")
        and attrs["across"] == "household"
        and not (attrs["soft"] or attrs.get("lowest_fraction") or attrs.get("held_lowest"))
        and "nutrient_priority" not in case
        and bool(weights(case)[1].all() and floor.min() == floor.max())
    )


def weights(case: xr.Dataset, *, priorities: bool = True) -> tuple[xr.DataArray, xr.DataArray]:
    """Of each nutrient, and of each household with all that it stands for and all its visits."""
    nutrient = xr.DataArray(np.ones(case.sizes["nutrient"]), {"nutrient": case.indexes["nutrient"]})
    visits = axes.summed(axes.heads(case), "period")
    if not priorities:
        return nutrient, visits.clip(max=case["count"])
    household = visits * case.get("household_priority", 1.0)
    return case.get("nutrient_priority", nutrient), household


def total_weights(case: xr.Dataset) -> xr.DataArray:
    """By scenario."""
    nutrient, household = weights(case)
    return nutrient.sum() * household.sum("household")


def total_weight(case: xr.Dataset) -> float:
    return float(axes.expected(case, total_weights(case)))


def levels(
    case: xr.Dataset, utility: Any, across: str, *, priorities: bool = True
) -> tuple[Any, xr.DataArray]:
    """Each agent's level, over all periods, and weight. `utility` is an array or a variable."""
    utility = axes.over_visits(case, utility)
    nutrient, household = weights(case, priorities=priorities)
    if across == "household":
        level = (utility * (nutrient / nutrient.sum())).sum("nutrient")
    elif across == "nutrient":
        level = (utility * (household / household.sum("household"))).sum("household")
    else:
        level = utility
    if case.attrs["objective"] in ("max_min", "leximin"):  # who is worst off has no weight
        nutrient, household = 1.0 * (nutrient > 0), case["count"] * (household > 0)
    return level, {"household": household, "nutrient": nutrient}.get(across, nutrient * household)


def in_play(case: xr.Dataset, weight: xr.DataArray) -> xr.DataArray:
    """A leximin stage is about those whose level is not settled yet."""
    return weight.where(case.settled.isnull(), 0.0) if case.attrs.get("unsettled_only") else weight


def values(case: xr.Dataset, utility: xr.DataArray) -> xr.DataArray:
    return _by_scenario(value, case, utility)


def _by_scenario(measure: Any, case: xr.Dataset, utility: xr.DataArray) -> xr.DataArray:
    if "scenario" not in case.dims:
        return xr.DataArray(measure(case, utility))
    each = ({"scenario": at} for at in range(case.sizes["scenario"]))
    found = [measure(case.isel(at, drop=True), utility.isel(at, drop=True)) for at in each]
    return case.probability.copy(data=found)


def value(case: xr.Dataset, utility: xr.DataArray) -> float:
    kind, parameter = case.attrs["objective"], case.attrs["parameter"]
    if kind in ("sum", "proportional"):
        nutrient, household = weights(case)
        return float(nutrient.values @ axes.over_visits(case, utility).values @ household.values)
    level, weight = levels(case, utility, case.attrs["across"])
    v, w = level.values.ravel(), in_play(case, weight).values.ravel()
    w = w / w.sum()
    if kind == "alpha_fair":
        equal = welfare.power_mean(v, w, 1 - parameter)
    elif kind == "p_norm":
        equal = 1 - welfare.power_mean(1 - v, w, parameter)
    elif kind == "gini":
        equal = welfare.gini_welfare(v, w)
    elif fraction := case.attrs.get("lowest_fraction"):
        equal = welfare.lowest_mean(v, w, fraction)
    else:
        equal = v[w > 0].min()
    return total_weight(case) * float(equal)


def unfairness(case: xr.Dataset, utility: xr.DataArray) -> float:
    """How far the levels' standard deviation is above what ε-fairness allows."""
    if not case.attrs.get("jain"):
        return 0.0
    if "scenario" in case.dims:
        return float(_by_scenario(unfairness, case, utility).max())
    level, weight = levels(case, utility, case.attrs["jain_across"], priorities=False)
    v, w = level.values.ravel(), weight.values.ravel() / float(weight.sum())
    allowed = (mean := v @ w) * math.sqrt(1 / case.attrs["jain"] - 1)
    return max(math.sqrt(w @ (v - mean) ** 2) - allowed, 0.0)
