"""One table of what each engine cannot take, and of which features do not combine.

The choice of an engine, the refusal of a policy and the table in docs/model.md all come from it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy.dials import CAPS
from fbdam_xr.allocation.policy.schema import Policy, dials_of
from fbdam_xr.allocation.problem import welfare
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem
from fbdam_xr.errors import listed


class Feature(StrEnum):
    SCENARIOS = "scenarios"
    PERIODS = "periods"
    SITES = "sites"
    CURVES = "absorption curves"
    FAIRNESS = "ε-fairness"
    OBJECTIVE = "this objective"  # any but `sum` and a simple `max_min` or `leximin`
    # The block engine's fairness is about one level for each household, in one period.
    FAIR_OVER_PERIODS = "a fairness objective or ε-fairness with several periods"
    FAIR_ACROSS_NUTRIENTS = "fairness across nutrients or pairs"
    FULL_EQUALITY = "ε-fairness at ε = 1"
    TWO_LEVELS = "ε-fairness together with a fairness objective and nutrient priorities"
    EXACT_GINI = "the Gini objective for few households"
    UNEVEN_MAX_MIN = (
        "max_min or leximin with soft floors, unequal household floors, nutrient priorities or a "
        "priority of 0"
    )
    HORIZON = "caps or floors over the horizon"
    AMBIGUITY = "uncertain probabilities"
    OWN_RULES = "own rules"
    BASKETS = "rules on baskets"
    TWO_FLOORS = "baskets.least_coverage together with adequacy.household, max_min or leximin"
    FIXED_TOTALS = "rules on baskets with periods, scenarios or sites"
    CAPS = "equity caps"
    PACKING_LIST = "parcels.contents"
    PARCELS = "parcels"
    RESERVE = "reserve"
    TURNOUT = "turnout"
    SPLIT_ITEMS = "units: continuous"
    INTEGERS = "integer variables"
    CONES = "cones"
    WHOLE_UNITS = "units: whole"
    PROPORTIONAL = "objective: proportional"
    LEXIMIN = "objective: leximin"
    WATER_FILLED = "equity.targets: water_filled"
    LARGEST_EPSILON = "fairness.epsilon: max"


class Method(StrEnum):
    BLOCK = "the block engine"
    LINEAR_SOLVER = "HiGHS and the other linear solvers"
    DIAGNOSIS = "diagnose"
    CLOSED_FORMS = "naming the labels in a conflict, or starting the MILP from a rounded plan"
    SPLIT_BY_SCENARIO = "solving each scenario alone"


@dataclass(frozen=True)
class Exclusion:
    """`refusal` is for a policy that asks for both. Without one, we take another way."""

    subject: Method | Feature
    cannot_take: tuple[Feature, ...]
    refusal: str = ""


F = Feature
AXES = (F.SCENARIOS, F.PERIODS, F.SITES)
OTHER_FAIRNESS = (
    F.FAIR_OVER_PERIODS,
    F.FAIR_ACROSS_NUTRIENTS,
    F.FULL_EQUALITY,
    F.TWO_LEVELS,
    F.EXACT_GINI,
    F.UNEVEN_MAX_MIN,
)
TABLE = (
    Exclusion(
        Method.BLOCK,
        (F.HORIZON, F.AMBIGUITY, F.OWN_RULES, F.TWO_FLOORS, *OTHER_FAIRNESS),
        "solver.engine: block cannot solve {found}. Use auto.",
    ),
    Exclusion(
        Method.BLOCK,
        (F.WHOLE_UNITS,),
        "solver.engine: block cannot solve units: whole. Use auto, or units: rounded.",
    ),
    Exclusion(Method.BLOCK, (F.FIXED_TOTALS, F.INTEGERS, F.PROPORTIONAL)),
    Exclusion(
        Method.LINEAR_SOLVER,
        (F.CONES,),
        "solver.engine: {engine} is given no cones, which this policy needs. Use auto.",
    ),
    Exclusion(Method.CLOSED_FORMS, AXES),
    Exclusion(Method.SPLIT_BY_SCENARIO, (F.OWN_RULES,)),
    Exclusion(
        Method.DIAGNOSIS,
        (F.PROPORTIONAL,),
        "policy: objective: a proportional plan optimises nothing, so it has no prices or fixes. "
        "Diagnose it with objective=sum.",
    ),
    Exclusion(
        F.PROPORTIONAL,
        (*AXES, F.OWN_RULES, F.BASKETS, F.WHOLE_UNITS, F.LARGEST_EPSILON),
        "objective: proportional shares out one known stock by a formula, so it cannot take "
        "{found}. Use objective=sum with equity.item=0, or start from the preset efficiency.",
    ),
    Exclusion(
        F.WATER_FILLED,
        (*AXES, F.RESERVE, F.BASKETS),
        "equity.targets: water_filled shares out one known stock, so it cannot take {found}. Use "
        "equity.among=eligible.",
    ),
    Exclusion(
        F.TURNOUT,
        (*AXES, F.OWN_RULES, F.RESERVE, F.WATER_FILLED),
        "turnout: plans one day's shelf, walk-ins included, so it cannot take {found}. Remove one "
        "of the two.",
    ),
    Exclusion(
        F.LEXIMIN,
        (F.SCENARIOS,),
        "objective: leximin is an order, so it has no mean over scenarios. Use max_min.",
    ),
    Exclusion(
        F.PARCELS,
        (F.SPLIT_ITEMS,),
        "parcels: are whole packs, and cannot take {found}. Set units=rounded.",
    ),
    Exclusion(
        F.PACKING_LIST,
        (F.CAPS,),
        "parcels.contents: says what each basket holds, so it cannot take {found}. Remove them.",
    ),
)


def asked_for(inputs: xr.Dataset, policy: Policy) -> set[Feature]:
    """The features that show before there is a problem."""
    kind = policy.objective.kind
    present = {
        F.WHOLE_UNITS: policy.units == "whole",
        F.PROPORTIONAL: kind == "proportional",
        F.BASKETS: policy.baskets.is_set,
        F.CAPS: any("_".join(keys) in CAPS for keys, _ in dials_of(policy)),
        F.PACKING_LIST: bool(policy.parcels.contents),
        F.PARCELS: policy.parcels.is_set,
        F.RESERVE: bool(policy.reserve),
        F.TURNOUT: bool(policy.turnout),
        F.SPLIT_ITEMS: policy.units == "continuous",
        F.LEXIMIN: kind == "leximin",
        F.WATER_FILLED: policy.equity.targets == "water_filled",
        F.LARGEST_EPSILON: policy.fairness.epsilon == "max",
        # For the engines, only those count that are left after presolve.
        F.OWN_RULES: (kind == "proportional" or bool(policy.turnout)) and "own_rule" in inputs.dims,
    }
    return {F(f"{dim}s") for dim in axes.given(inputs)} | set(filter(present.__getitem__, present))


def features(problem: Problem) -> set[Feature]:
    kind = problem.welfare.kind
    present = {
        F.CURVES: problem.chords is not None,
        F.FAIRNESS: bool(problem.jain),
        F.OBJECTIVE: kind != "sum" and not welfare.is_simple_max_min(problem),
        **_other_fairness(problem),
        F.HORIZON: (problem.caps_over_horizon and bool(problem.caps))
        or (problem.floors_over_horizon and bool(problem.floors)),
        F.AMBIGUITY: problem.ambiguity is not None,
        F.OWN_RULES: problem.own_rules is not None,
        F.TWO_FLOORS: LEAST_COVERAGE in problem.dials
        and (kind in welfare.BY_LEAST or "adequacy_household" in problem.dials),
        F.INTEGERS: problem.has_integers,
        F.PROPORTIONAL: kind == "proportional",
        F.FIXED_TOTALS: problem.most_handed_out is not None,
        F.CONES: kind in welfare.CONIC or 0 < problem.jain < 1,
    }
    return {F(f"{dim}s") for dim in problem.given_axes} | set(filter(present.__getitem__, present))


def _other_fairness(problem: Problem) -> dict[Feature, bool]:
    aim, jain = problem.welfare, problem.jain
    has_objective, has_rule = aim.kind != "sum", bool(jain)
    by_household = aim.across == "household"
    return {
        F.FAIR_OVER_PERIODS: (has_objective or has_rule) and problem.sizes["period"] > 1,
        F.FAIR_ACROSS_NUTRIENTS: (has_objective and not by_household)
        or (has_rule and problem.jain_across != "household"),
        F.FULL_EQUALITY: jain >= 1,
        F.TWO_LEVELS: has_rule and has_objective and aim.nutrient_priority is not None,
        # Of so few households, the linopy model has the exact index.
        F.EXACT_GINI: aim.kind == "gini" and not 2 < 2 * aim.quantiles < problem.sizes["household"],
        F.UNEVEN_MAX_MIN: aim.kind in welfare.BY_LEAST
        and by_household
        and not welfare.is_simple_max_min(problem),
    }


def beyond(method: Method | Feature, present: Collection[Feature]) -> list[Feature]:
    rows = (row for row in TABLE if row.subject is method)
    return [feature for row in rows for feature in row.cannot_take if feature in present]


def takes(method: Method, problem: Problem) -> bool:
    return not beyond(method, features(problem))


def refusals(asked: Collection[Method | Feature], engine: str = "") -> list[str]:
    return [
        row.refusal.format(found=listed(found), engine=engine)
        for row in TABLE
        if row.subject in asked and row.refusal
        if (found := [str(feature) for feature in row.cannot_take if feature in asked])
    ]


def is_slow_to_solve(problem: Problem) -> bool:
    """Whether a solve costs far more than a plain one of its size, so that few are worth it."""
    return bool(features(problem) & {*AXES, F.CURVES, F.OWN_RULES})
