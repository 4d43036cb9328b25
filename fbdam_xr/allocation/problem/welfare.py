"""What the objective and ε-fairness weigh in a problem, and their values for a plan.

Each objective is the level that would be as good if everyone had it, times the total weight. So
with equal levels it is Σu, and gaps, penalties and prices mean the same under all of them.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.schema import claims
from fbdam_xr.allocation.policy.schema import Policy, dial_array
from fbdam_xr.allocation.problem.definition import Problem, Welfare
from fbdam_xr.fairness import welfare
from fbdam_xr.fairness.indices import jain_for_epsilon

CONIC = ("alpha_fair", "p_norm")
BY_LEAST = ("max_min", "leximin")
MOST_QUANTILES = 200


def favour(owed: xr.DataArray, catch_up: float) -> xr.DataArray:
    """How much more a household counts for what it is owed."""
    return 1 + catch_up * owed.clip(min=0)


def priorities(inputs: xr.Dataset, policy: Policy) -> dict[str, xr.DataArray]:
    """`household_priority` and `nutrient_priority`, unless all of theirs are 1."""
    objective, found = policy.objective, {}
    for dim in ("household", "nutrient"):
        priority = dial_array(policy, ("objective", f"{dim}_priority"), inputs).fillna(1.0)
        if dim == "household" and objective.per == "person":
            priority = priority * inputs.get("members", claims(inputs))
        if (
            dim == "household"
            and "owed" in inputs
            and objective.kind not in (*BY_LEAST, "proportional")
        ):
            priority = priority * favour(inputs.owed, policy.periods.catch_up)
        if (priority != 1).any():
            found[f"{dim}_priority"] = axes.zeros(inputs, dim) + priority
    return found


def of_policy(policy: Policy, priority: xr.Dataset) -> Welfare:
    objective = policy.objective
    kind, parameter = {
        "nash": ("alpha_fair", 1.0),
        "alpha_fair": ("alpha_fair" if objective.alpha else "sum", objective.alpha),
        "p_norm": ("p_norm" if objective.p > 1 else "sum", objective.p),
    }.get(objective.kind, (objective.kind, 0.0))
    # With an error of at most the gap times the levels' range.
    quantiles = math.ceil(0.5 / math.sqrt(max(policy.solver.gap, MOST_QUANTILES**-2 / 4)))
    household, nutrient = (priority.get(f"{dim}_priority") for dim in ("household", "nutrient"))
    return Welfare(kind, parameter, objective.across, household, nutrient, quantiles)


def least_jain(inputs: xr.Dataset, policy: Policy) -> float:
    """0 where the rule cannot bind, as any values have an index of 1/n."""
    fairness, count = policy.fairness, agents_in(inputs, policy.fairness.across)
    epsilon = 1.0 if fairness.epsilon == "max" else fairness.epsilon
    index = fairness.jain or (jain_for_epsilon(epsilon, count) if epsilon else 0.0)
    return index if index * count > 1 else 0.0


def agents_in(data: Problem | xr.Dataset, across: str) -> int:
    return math.prod(data.sizes[dim] for dim in dims_of(across))


def dims_of(across: str) -> list[str]:
    return ["nutrient", "household"] if across == "pair" else [across]


def is_plain_sum(problem: Problem) -> bool:
    aim = problem.welfare
    is_even = aim.household_priority is None and aim.nutrient_priority is None
    return aim.kind == "sum" and is_even and not problem.has_own_objective


def is_simple_max_min(problem: Problem) -> bool:
    """Then the least level can stand in for the households' floor, and for the slack."""
    aim = problem.welfare
    if aim.kind not in BY_LEAST or aim.across != "household" or aim.nutrient_priority is not None:
        return False
    floor = problem.dials.get("adequacy_household", xr.DataArray(0.0)).fillna(0)
    is_staged = problem.soft_floors or aim.lowest_fraction or aim.held_lowest
    return not is_staged and bool(weights(problem)[1].all() and floor.min() == floor.max())


def weights(problem: Problem, *, priorities: bool = True) -> tuple[xr.DataArray, xr.DataArray]:
    """Of each nutrient; and by scenario, of each household with all that it stands for and all
    its visits.
    """
    aim, nutrient, visits = (
        problem.welfare,
        problem.zeros("nutrient") + 1,
        problem.heads.sum("period"),
    )
    if not priorities:
        return nutrient, visits.clip(max=problem.count)
    return (
        nutrient if aim.nutrient_priority is None else aim.nutrient_priority,
        visits if aim.household_priority is None else visits * aim.household_priority,
    )


def total_weights(problem: Problem) -> xr.DataArray:
    """By scenario."""
    nutrient, household = weights(problem)
    return problem.probability.copy(data=nutrient.values.sum() * household.values.sum(axis=1))


def total_weight(problem: Problem) -> float:
    return float(problem.odds.values @ total_weights(problem).values)


def levels(
    problem: Problem, utility: Any, across: str, *, priorities: bool = True
) -> tuple[Any, xr.DataArray]:
    """Each agent's level, over all periods, and weight. `utility` is an array or a variable."""
    utility = axes.over_visits(utility, problem.attendance)
    nutrient, household = weights(problem, priorities=priorities)
    if across == "household":
        level = (utility * (nutrient / nutrient.sum())).sum("nutrient")
    elif across == "nutrient":
        level = (utility * (household / household.sum("household"))).sum("household")
    else:
        level = utility
    if problem.welfare.kind in BY_LEAST:  # who is worst off has no weight
        nutrient, household = 1.0 * (nutrient > 0), problem.count * (household > 0)
    weight = {"household": household, "nutrient": nutrient}.get(across, nutrient * household)
    return level, axes.in_order(weight + problem.zeros("scenario"))


def in_play(problem: Problem, weight: xr.DataArray) -> xr.DataArray:
    """A leximin stage is about those whose level is not fixed yet."""
    aim = problem.welfare
    if aim.fixed_levels is None or not aim.raises_only_the_rest:
        return weight
    return weight.where(aim.fixed_levels.isnull(), 0.0)


def values(problem: Problem, utility: xr.DataArray) -> xr.DataArray:
    """By scenario."""
    aim = problem.welfare
    if aim.kind in ("sum", "proportional"):
        counted = (utility.values * problem.heads.values[:, :, None]).sum(axis=1)
        for axis, priority in ((1, aim.nutrient_priority), (2, aim.household_priority)):
            if priority is not None:
                counted *= np.expand_dims(priority.values, (0, 3 - axis))
        return problem.probability.copy(data=counted.sum(axis=(1, 2)))
    level, weight = levels(problem, utility, aim.across)
    equal = [_equal_level(aim, v, w) for v, w in _by_scenario(level, in_play(problem, weight))]
    return total_weights(problem) * np.array(equal)


def unfairness(problem: Problem, utility: xr.DataArray) -> float:
    """How far the levels' standard deviation is above what ε-fairness allows, at worst."""
    worst = 0.0
    if problem.jain:
        for v, w in _by_scenario(*levels(problem, utility, problem.jain_across, priorities=False)):
            allowed = (mean := v @ w) * math.sqrt(1 / problem.jain - 1)
            worst = max(math.sqrt(w @ (v - mean) ** 2) - allowed, worst)
    return worst


def jain_of(problem: Problem, utility: xr.DataArray) -> float:
    """Of the levels that ε-fairness binds, in the scenario where it is lowest."""
    each = _by_scenario(*levels(problem, utility, problem.jain_across, priorities=False))
    return min((v @ w) ** 2 / (v**2 @ w) if v @ w else 1.0 for v, w in each)


def _by_scenario(
    level: xr.DataArray, weight: xr.DataArray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The levels, and weights that sum to 1."""
    for v, w in zip(axes.in_order(level).values, axes.in_order(weight).values, strict=True):
        yield v.ravel(), w.ravel() / w.sum()


def _equal_level(aim: Welfare, v: np.ndarray, w: np.ndarray) -> float:
    if aim.kind == "alpha_fair":
        return welfare.power_mean(v, w, 1 - aim.parameter)
    if aim.kind == "p_norm":
        return 1 - welfare.power_mean(1 - v, w, aim.parameter)
    if aim.kind == "gini":
        return welfare.gini_welfare(v, w)
    return welfare.lowest_mean(v, w, aim.lowest_fraction) if aim.lowest_fraction else v[w > 0].min()
