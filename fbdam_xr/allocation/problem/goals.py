"""What one solve maximises, and what it must keep from the solves before it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fbdam_xr.allocation.problem.definition import Problem

# The measures of a plan, signed so that more is better. `utility` is as the objective weighs it.
SIGNS = {"utility": 1, "slack": -1, "coverage": 1, "leftover": -1, "spending": -1}
SIGNS["expected"] = 1  # the objective at the given probabilities, when they are ambiguous


@dataclass(frozen=True)
class Goal:
    """Maximise Σ weight · signed measure, keeping each held measure at its value or above."""

    weights: Mapping[str, float]
    holds: Mapping[str, float] = field(default_factory=dict)
    breaks_tie: bool = False
    at_vertex: bool = True  # otherwise any optimal point will do, which saves the crossover
    enough: float = 0.0  # a gap at which the block engine may stop, with crumbs in its plan

    def involves(self, measure: str) -> bool:
        return measure in self.weights or measure in self.holds

    @property
    def is_any_plan(self) -> bool:
        return self == ANY_PLAN

    def value(self, measures: Mapping[str, float]) -> float:
        return sum(weight * measures[name] for name, weight in self.weights.items())


ANY_PLAN = Goal({"slack": 1.0})


def main_goal(problem: Problem) -> Goal:
    """With an ambiguity set, the penalty is in the utility."""
    return Goal({"utility": 1.0, "slack": 0.0 if problem.ambiguity else problem.penalty})
