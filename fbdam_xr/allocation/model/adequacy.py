"""Floors on nutrition, and ε-fairness."""

import linopy
import xarray as xr

from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.fairness.epsilon import add_epsilon_fairness


def add_adequacy(m: linopy.Model, problem: Problem) -> None:
    rules = {
        "adequacy_household": add_household_floor,
        "adequacy_nutrient": add_nutrient_floor,
        "adequacy_pair": add_pair_floor,
        LEAST_COVERAGE: add_least_coverage,
    }
    for name, add_rule in rules.items():
        if name in problem.dials:
            add_rule(m, problem, problem.dials[name])
    if problem.jain:
        add_fairness(m, problem)


def add_household_floor(m: linopy.Model, problem: Problem, floor: xr.DataArray) -> None:
    """mean_n u ≥ ω · ū − ε."""
    level = problem.for_floors(m["utility"])[0].sum("nutrient") / problem.sizes["nutrient"]
    _add_floor(m, problem, "adequacy_household", level, floor)


def add_nutrient_floor(m: linopy.Model, problem: Problem, floor: xr.DataArray) -> None:
    """mean_h u ≥ γ · ū − ε."""
    utility, heads = problem.for_floors(m["utility"])
    level = (utility * (heads / heads.sum("household")).fillna(0)).sum("household")
    _add_floor(m, problem, "adequacy_nutrient", level, floor)


def add_pair_floor(m: linopy.Model, problem: Problem, floor: xr.DataArray) -> None:
    """u ≥ κ · ū − ε."""
    level = problem.for_floors(m["utility"].to_linexpr())[0]
    _add_floor(m, problem, "adequacy_pair", level, floor)


def add_least_coverage(m: linopy.Model, problem: Problem, least: xr.DataArray) -> None:
    """mean_n u ≥ a fraction of the plain share's mean coverage."""
    level = m["utility"].sum("nutrient") / problem.sizes["nutrient"]
    if LEAST_COVERAGE in problem.soft_floors:
        level = level + m["slack"]
    m.add_constraints(level >= least.fillna(0), name=LEAST_COVERAGE, mask=least.notnull())


def add_fairness(m: linopy.Model, problem: Problem) -> None:
    """(1 − ε + ε√n) · ‖v‖₂ ≤ Σv, where v is the level of each household, nutrient or pair."""
    level, count = welfare.levels(problem, m["utility"], problem.jain_across, priorities=False)
    agents = welfare.dims_of(problem.jain_across)
    add_epsilon_fairness(m, level, jain=problem.jain, dim=agents, weights=count)


def _add_floor(
    m: linopy.Model,
    problem: Problem,
    name: str,
    level: linopy.LinearExpression,
    floor: xr.DataArray,
) -> None:
    if name in problem.soft_floors:
        level = level + m["slack"]
    m.add_constraints(level >= m["mean_utility"] * floor.fillna(0), name=name, mask=floor.notnull())
