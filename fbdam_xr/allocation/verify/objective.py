"""The objective and its verdict, and with scenarios the worst case and the comparisons."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.verify import fairness as fair
from fbdam_xr.allocation.verify.figures import comes, coverage, dial, each_scenario, others
from fbdam_xr.breaches import Breach, at_most, untrue_verdict
from fbdam_xr.common.worst_odds import WORST_WITHIN, least_on_grid, untrue_odds


def objective_value(
    run: xr.Dataset, planned: xr.DataArray, policy: dict[str, Any], ambiguity: Any, own_term: float
) -> Iterator[Breach]:
    section, penalty = policy["objective"], policy["adequacy"]["penalty"] or 0.0
    nutrient, household = (
        dial(section[f"{dim}_priority"], run, dim).fillna(1) for dim in ("nutrient", "household")
    )
    household = household * (
        run["members" if "members" in run else "fairshare_weight"]
        if section["per"] == "person"
        else 1
    )
    if "owed" in run and section["kind"] not in ("max_min", "leximin", "proportional"):
        household = household * (1 + policy["periods"]["catch_up"] * run.owed.clip(min=0))
    utility, charge = run.utility, penalty * run.slack.sum(others(run.slack, "scenario"))
    if section["kind"] == "proportional":
        utility, charge = coverage(run, planned), 0 * charge
    weight = xr.ones_like(utility) * nutrient * household * comes(run)
    each = zip(each_scenario(utility.fillna(0)), each_scenario(weight), strict=True)
    values = np.array([fair.objective_utility(u, section, w) for u, w in each]) - charge.values
    values = values + own_term
    if ambiguity is not None:
        weights, odds = weight.sum(others(weight, "scenario")), ambiguity.nominal.values
        values += odds @ weights.values - weights.values
        yield from at_most("scenario_value", abs(run.scenario_value - values), 0.0, weights)
        yield from untrue_odds(run, values, ambiguity.phi, ambiguity.radius, ambiguity.most_ratio)
        yield from _comparisons(run, policy["units"] == "rounded", ambiguity)
        values = run.worst_probability.values * values
    yield from untrue_verdict(run.attrs, float(values.sum()), 1, policy["solver"]["gap"])


def _comparisons(run: xr.Dataset, rounded: bool, ambiguity: Any) -> Iterator[Breach]:
    """That they follow from the values by scenario, which only further solves could confirm."""
    objective, odds = float(run.value_before_rounding), ambiguity.nominal.values
    change = run.attrs["objective"] - run.value_before_rounding
    size = max(abs(objective), 1.0)
    yield from at_most("value_before_rounding", change if rounded else abs(change), 0.0, 10 * size)
    pairs = {
        "value_of_information": (1, run.value_with_foresight.values),
        "value_of_planning": (-1, run.value_planning_for_average.values),
    }
    for name, (sign, values) in pairs.items():
        if np.isfinite(values).all():
            other = odds @ values
            if ambiguity.radius:
                other = least_on_grid(
                    values, odds, ambiguity.phi, ambiguity.radius, ambiguity.most_ratio
                )
            error = abs(run[name] - max(sign * (other - objective), 0))
            yield from at_most(name, error, WORST_WITHIN * abs(values).max(), size)
