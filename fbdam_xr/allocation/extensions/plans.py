"""A plan along periods, scenarios and sites, and its measures.

Beside a plain plan's arrays it has `reserved` (kept for a later hand-out), `surplus` (what each
site has available and does not hand out) and `transport` (its cost).
"""

from dataclasses import replace
from typing import Any

import xarray as xr

from fbdam_xr.allocation import nourishment
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.fair import welfare

DUST = 1e-7  # of a typical amount: a solver's rounding error, not food


def tidy(case: xr.Dataset, values: dict[str, xr.DataArray], purchase: xr.DataArray) -> xr.Dataset:
    x = values["allocation"].clip(case.lower, case.upper)
    is_dust = x - case.lower <= DUST * case.portion * case.share * case["count"].sum()
    x = x.round().where(case.whole, x.where(~is_dust, case.lower)) + 0.0
    covered = nourishment.coverage(case, x) * axes.attending(case)
    utility = values["utility"].clip(0, covered)
    is_honest = (slack_for(case, covered) <= slack_for(case, utility) + DUST).all()
    breaches = [nourishment.slack_needed(case, level)[1] for level in (covered, utility)]
    if is_honest and breaches[0] <= max(breaches[1], DUST):
        utility = covered
    typical = case.portion * case["count"].sum()
    flows = {"reserved": axes.summed(values["kept"], "site", "lot"), "surplus": values["leftover"]}
    plan = {name: flow.where(flow > DUST * typical, 0.0) for name, flow in flows.items()}
    plan |= {"allocation": x, "purchase": purchase, "utility": utility}
    plan |= {"slack": slack_for(case, utility), "transport": transport(case, values)}
    return axes.in_order(xr.Dataset(plan))


def transport(case: xr.Dataset, values: dict[str, xr.DataArray]) -> xr.DataArray:
    if "route" not in case.dims:
        return axes.zeros(case, *axes.HAND_OUT)
    return (values["transfer"] * case.freight).sum(["route", "item", "lot"])


def slack_for(case: xr.Dataset, utility: xr.DataArray) -> xr.DataArray:
    """For each hand-out, or each horizon, that has floors of its own."""
    slack = 0 * axes.for_floors(case, utility)[1].sum("household")
    for name, gap in nourishment.floor_shortfalls(case, utility).items():
        if name in case.attrs["soft"]:
            slack = slack.clip(min=gap.max(axes.among(gap, "nutrient", "household")))
    return slack.where(slack > DUST, 0.0)


def measures(case: xr.Dataset, plan: xr.Dataset) -> dict[str, float]:
    """Their sizes, in expectation. Under doubt, `utility` is the whole objective."""
    value = scenario_values(case, plan)
    covered = nourishment.coverage(case, plan.allocation) * axes.heads(case)
    amounts = {
        "utility": welfare.values(case, plan.utility),
        "expected": value,
        "coverage": covered,
        "slack": charged_slack(case, plan.slack),
        "leftover": plan.surplus,
        "spending": plan.transport + axes.summed(plan.purchase * case.cost, "site", "item"),
    }
    sizes = {name: float(axes.expected(case, amount).sum()) for name, amount in amounts.items()}
    return sizes | ({"utility": overall(case, value)} if "doubt" in case.attrs else {})


def charged_slack(case: xr.Dataset, slack: Any) -> Any:
    """By scenario. One slack for the whole horizon lowers the floors of every period."""
    return slack.sum("period") if "period" in slack.dims else slack * case.sizes.get("period", 1)


def scenario_values(case: xr.Dataset, plan: xr.Dataset) -> xr.DataArray:
    slack = charged_slack(case, plan.slack)
    return welfare.values(case, plan.utility) - case.attrs["penalty"] * slack + handicap(case)


def handicap(case: xr.Dataset) -> xr.DataArray:
    """So that the worst scenario is that with the most unmet need, not with the fewest people."""
    return welfare.total_weight(case) - welfare.total_weights(case)


def worst_odds(case: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    from fbdam_xr.ambiguity.counterpart import worst_for_costs  # linopy is slow to load

    if "doubt" not in case.attrs:
        return case.probability / case.probability.sum()
    return worst_for_costs(-values, replace(case.attrs["doubt"], nominal=axes.odds(case)))


def overall(case: xr.Dataset, values: xr.DataArray) -> float:
    """The objective, from its value in each scenario."""
    return float(worst_odds(case, values) @ values)
