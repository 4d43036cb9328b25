"""What the objective and ε-fairness weigh in a case, and their values for a plan.

Each objective is the level that would be as good if everyone had it, times the total weight. So
with equal levels it is Σu, and gaps, penalties and prices mean the same under all of them.
"""

import math
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.policy import Policy, dial_array
from fbdam_xr.fairness import welfare
from fbdam_xr.fairness.indices import jain_for_epsilon

CONIC = ("alpha_fair", "p_norm")


def add_to_case(case: xr.Dataset, inputs: xr.Dataset, policy: Policy) -> None:
    """Before households are merged, as those with other priorities must stay apart."""
    objective, fairness = policy.objective, policy.fairness
    for dim in ("household", "nutrient"):
        priority = dial_array(policy, ("objective", f"{dim}_priority"), inputs).fillna(1.0)
        if dim == "household" and objective.per == "person":
            priority = priority * inputs.members.drop_attrs()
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
    )


def agents_in(inputs: xr.Dataset, across: str) -> int:
    return inputs.requirement.size if across == "pair" else inputs.sizes[across]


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
    """Of each nutrient, and of each household with all that it stands for."""
    nutrient = xr.DataArray(np.ones(case.sizes["nutrient"]), {"nutrient": case.indexes["nutrient"]})
    if not priorities:
        return nutrient, case["count"]
    household = case["count"] * case.get("household_priority", 1.0)
    return case.get("nutrient_priority", nutrient), household


def total_weight(case: xr.Dataset) -> float:
    return math.prod(float(each.sum()) for each in weights(case))


def levels(
    case: xr.Dataset, utility: Any, across: str, *, priorities: bool = True
) -> tuple[Any, xr.DataArray]:
    """Each agent's level and weight. `utility` is an array or a linopy variable."""
    nutrient, household = weights(case, priorities=priorities)
    if across == "household":
        level = (utility * (nutrient / nutrient.sum())).sum("nutrient")
    elif across == "nutrient":
        level = (utility * (household / household.sum())).sum("household")
    else:
        level = utility
    if case.attrs["objective"] in ("max_min", "leximin"):  # who is worst off has no weight
        nutrient, household = 1.0 * (nutrient > 0), case["count"] * (household > 0)
    return level, {"household": household, "nutrient": nutrient}.get(across, nutrient * household)


def in_play(case: xr.Dataset, weight: xr.DataArray) -> xr.DataArray:
    """A leximin stage is about those whose level is not settled yet."""
    return weight.where(case.settled.isnull(), 0.0) if case.attrs.get("unsettled_only") else weight


def value(case: xr.Dataset, utility: xr.DataArray) -> float:
    kind, parameter = case.attrs["objective"], case.attrs["parameter"]
    if kind in ("sum", "proportional"):
        nutrient, household = weights(case)
        return float(nutrient.values @ utility.values @ household.values)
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
    level, weight = levels(case, utility, case.attrs["jain_across"], priorities=False)
    v, w = level.values.ravel(), weight.values.ravel() / float(weight.sum())
    allowed = (mean := v @ w) * math.sqrt(1 / case.attrs["jain"] - 1)
    return max(math.sqrt(w @ (v - mean) ** 2) - allowed, 0.0)
