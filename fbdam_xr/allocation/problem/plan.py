"""A plan for a problem, and its measures."""

from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.definition import Problem, flat
from fbdam_xr.allocation.problem.goals import SIGNS
from fbdam_xr.allocation.problem.nourishment import DUST


@dataclass(frozen=True)
class Plan:
    """With the axes of its problem."""

    allocation: xr.DataArray  # s, t, i, h
    purchase: xr.DataArray  # t, k, i
    utility: xr.DataArray  # s, t, n, h
    slack: xr.DataArray  # s, and t unless the floors hold over the horizon
    reserved: xr.DataArray  # s, t, i: kept for a later hand-out
    surplus: xr.DataArray  # s, t, k, i: available and not handed out
    transport: xr.DataArray  # s, t: the cost of the transfers

    @classmethod
    def of_one_hand_out(
        cls,
        problem: Problem,
        allocation: xr.DataArray,
        purchase: xr.DataArray,
        utility: xr.DataArray,
    ) -> "Plan":
        """Nothing is kept or moved, so the rest follows."""
        left = flat(problem.stock) + flat(purchase) - flat(allocation) @ problem.count.values
        return cls(
            allocation,
            purchase,
            utility,
            slack=nourishment.slack_needed(problem, utility)[0],
            reserved=problem.zeros("scenario", "period", "item"),
            surplus=problem.used_up.copy(data=left.clip(min=0)[None, None, None]),
            transport=problem.zeros("scenario", "period"),
        )

    def in_packs(self, problem: Problem, packs: xr.DataArray) -> "Plan":
        """As own rules see it: with no more utility than the packs give."""
        utility = self.utility.clip(max=nourishment.coverage(problem, packs))
        change = 0 if problem.stores else site_totals(problem, self.allocation - packs)
        return replace(self, allocation=packs, utility=utility, surplus=self.surplus + change)

    def variables(self, problem: Problem) -> dict[str, xr.DataArray]:
        """The values of those that own rules may name."""
        handed_out = (self.allocation * problem.heads).sum("household")
        found = {"allocation": self.allocation, "purchase": self.purchase, "utility": self.utility}
        return found | {
            "available": handed_out + self.surplus.sum("site"),
            "leftover": self.surplus,
        }


def site_totals(problem: Problem, allocation: xr.DataArray) -> xr.DataArray:
    return axes.in_order((allocation * problem.heads) @ problem.serves)


def measures(problem: Problem, plan: Plan) -> dict[str, float]:
    """In expectation, and signed as a `Goal` takes them.

    With an ambiguity set, `utility` is the whole objective at the worst probabilities.
    """
    utility = _welfare(problem, plan)
    slack = charged_slack(problem, plan.slack).values
    covered = nourishment.coverage(problem, plan.allocation).values.sum(axis=2)
    bought = (plan.purchase.values @ problem.cost.values).sum()
    by_scenario = {
        "utility": utility.values,
        "coverage": (covered * problem.heads.values).sum(axis=(1, 2)),
        "slack": slack,
        "leftover": plan.surplus.values.sum(axis=(1, 2, 3)),
        "spending": plan.transport.values.sum(axis=1) + bought,
    }
    sizes = {name: float(problem.odds.values @ each) for name, each in by_scenario.items()}
    if problem.ambiguity:
        values = utility - problem.penalty * slack + handicap(problem)
        sizes |= {"expected": float(problem.odds @ values), "utility": overall(problem, values)}
    return {name: SIGNS[name] * size for name, size in sizes.items()}


def _welfare(problem: Problem, plan: Plan) -> xr.DataArray:
    """By scenario. The user's own term is the same in each, so it adds to any mean of them."""
    values = welfare.values(problem, plan.utility)
    if problem.own_rules is None or not problem.has_own_objective:
        return values
    rules = problem.own_rules.moved("household", problem.kind)
    return values + rules.objective(plan.variables(problem))


def wasted(problem: Problem, plan: Plan) -> xr.DataArray:
    """Purchases of which some is left, in every scenario."""
    supply = problem.stock.values.sum(axis=-1) + plan.purchase.values
    is_left = (plan.surplus.values > 5 * DUST * supply).all(axis=0)
    return plan.purchase.copy(data=(plan.purchase.values > 0) & is_left)


def keeps_own_rules(problem: Problem, plan: Plan) -> bool:
    if problem.own_rules is None:
        return True
    rules = problem.own_rules.moved("household", problem.kind)
    return bool(rules.violation(plan.variables(problem)).max() <= 3 * DUST)


def holds_on_coverage(problem: Problem, plan: Plan) -> bool:
    """Whether what households really receive keeps the floors and ε-fairness."""
    coverage = nourishment.true_coverage(problem, plan.allocation)
    slack, hard = nourishment.slack_needed(problem, coverage)
    return hard <= 5 * DUST and bool((slack <= plan.slack + 5 * DUST).all())


def charged_slack(problem: Problem, slack: Any) -> Any:
    """By scenario. One slack for the whole horizon lowers the floors of every period."""
    return slack * problem.sizes["period"] if problem.floors_over_horizon else slack.sum("period")


def scenario_values(problem: Problem, plan: Plan) -> xr.DataArray:
    slack = charged_slack(problem, plan.slack)
    return _welfare(problem, plan) - problem.penalty * slack + handicap(problem)


def handicap(problem: Problem) -> xr.DataArray:
    """So that the worst scenario is that with the most unmet need, not with the fewest people."""
    return welfare.total_weight(problem) - welfare.total_weights(problem)


def worst_odds(problem: Problem, values: xr.DataArray) -> xr.DataArray:
    if problem.ambiguity is None:
        return problem.odds
    from fbdam_xr.ambiguity.counterpart import worst_for_costs  # linopy is slow to load

    return worst_for_costs(-values, replace(problem.ambiguity, nominal=problem.odds))


def overall(problem: Problem, values: xr.DataArray) -> float:
    """The objective, from its value in each scenario."""
    return float(worst_odds(problem, values) @ values)
