"""What makes a supply chain impossible or suspect, said before it is solved."""

from collections.abc import Iterator

import xarray as xr

from fbdam_xr.common.drafts import without_effect
from fbdam_xr.common.own_rules import names_variable
from fbdam_xr.common.solving import check_settings
from fbdam_xr.common.units import split_name, too_rich
from fbdam_xr.errors import InputError, quote, some_of
from fbdam_xr.supply_chain.case import by_node, edible, is_uncertain, may_differ, price_changes
from fbdam_xr.supply_chain.policy import Policy

MOST_SLOPES = 3_000_000


def check(inputs: xr.Dataset, case: xr.Dataset, policy: Policy) -> list[str]:
    """Raises for what cannot be solved, and returns warnings."""
    check_settings(policy.solver, with_cones=policy.method != "nominal" and is_uncertain(case))
    if may_differ(case, policy) and not names_variable(case, "ration"):
        case = by_node(case)
    if problems := list(_unreachable(case)) or [
        *_unsupplied(case),
        *_of_policy(inputs, case, policy),
    ]:
        raise InputError(*problems)
    return list(_advice(inputs, case, policy))


def _cut_off(case: xr.Dataset) -> xr.DataArray:
    return (case.beneficiaries > 0) & ~case.usable.any("commodity")


def _unreachable(case: xr.Dataset) -> Iterator[str]:
    if not case.beneficiaries.any() or not case.requirement.any():
        yield "nodes: nobody needs any food. Enter beneficiaries, and their requirements."
    cut_off = _cut_off(case)
    if (case.allowed_shortfall == 1).all():  # then a period may pass without food
        reached = (case.usable & (case.beneficiaries > 0).any("period")).any(
            ["commodity", "period"]
        )
        cut_off &= ~(reached.any() if "node" in case.eaters.dims else reached)
    for node in case.node.values[cut_off.any("period").values]:
        periods = case.period.values[cut_off.sel(node=node).values]
        yield (
            f"nodes: no food can reach the delivery point {quote(node)} in period "
            f"{some_of(periods)}. Give it an open edge from a supplier, an offer there, or opening "
            "stock to last the lead time."
        )


def _unsupplied(case: xr.Dataset) -> Iterator[str]:
    needed = (case.requirement > 0) & (case.allowed_shortfall < 1) & (case.eaters > 0)
    lacking = needed & ~(edible(case) & (case.content > 0)).any("commodity")
    lacking = lacking.any("node") if "node" in lacking.dims else lacking
    for nutrient in case.nutrient.values[lacking.any("period").values]:
        rich = case.content.sel(nutrient=nutrient) > 0
        period = int(case.period[lacking.sel(nutrient=nutrient).values][0])
        gets = (case.usable.sel(period=period) & rich).any("commodity")
        missed = case.node.values[(~gets & (case.beneficiaries.sel(period=period) > 0)).values]
        if not (case.usable & rich).any():
            cause = f"nothing on offer supplies {quote(nutrient)}"
        else:
            where = some_of(missed) or "every delivery point"
            cause = f"no commodity with {quote(nutrient)} reaches {where} in period {period}"
        yield f"requirements: {cause}. Add an offer or an edge, or set shortfall.{nutrient}=1."


def _of_policy(inputs: xr.Dataset, case: xr.Dataset, policy: Policy) -> Iterator[str]:
    if policy.radius and policy.periods > 1 and "price_covariance" not in inputs:
        yield (
            "policy: omega: needs to know how prices vary. Add a price_history or price_covariance "
            "table, or set history to a file of past prices."
        )
    if len(crossed := case.limit.values[(case.least_grams > case.most_grams).values]):
        yield f"policy: ration: least is above most for {some_of(crossed)}. Correct them."
    cells = (case.sizes["edge"] + 2 * case.sizes["node"]) * case.sizes["commodity"] * policy.periods
    if (
        "adaptive" in policy.method
        and (slopes := cells * case.sizes.get("factor", 0)) > MOST_SLOPES
    ):
        yield (
            f"policy: method: the rule would have up to {slopes:,} slopes, and the limit is "
            f"{MOST_SLOPES:,}. Plan fewer periods, or use robust with a band."
        )


def _advice(inputs: xr.Dataset, case: xr.Dataset, policy: Policy) -> Iterator[str]:
    foods, nutrients = inputs.commodity.values, inputs.nutrient.values
    yield from too_rich(
        inputs.content.values, foods, nutrients, [split_name(n)[1] for n in nutrients]
    )
    if len(periods := case.period.values[(cut_off := _cut_off(case)).any("node").values]):
        nodes = some_of(case.node.values[cut_off.any("period").values])
        who = f"{nodes}, which gets" if "node" in case.eaters.dims else "everyone, so there is"
        yield f"In period {some_of(periods)} food cannot reach {who} no ration."
    if policy.budget is not None and may_differ(case, policy) and "node" not in case.eaters.dims:
        yield (
            "An own rule names the ration, so all get the same one, and a delivery point that is "
            "hard to reach holds back the rest. Use ration.least and ration.most if you can."
        )
    if policy.radius and policy.periods == 1:
        yield "omega has no effect with one period, as its prices are known."
    yield from _idle_keys(case, policy)
    if inputs.sizes.get("given_period", 0) > policy.periods:
        yield (
            f"The tables have figures up to period {inputs.sizes['given_period']}. Those after "
            f"period {policy.periods} are not used, as the plan ends there."
        )
    if len(closed := case.edge.values[~case.carries.any("period").all("commodity").values]):
        yield f"Commodities with no row of their own cannot take {some_of(closed)}."
    if "price_covariance" in inputs and policy.radius and policy.periods > 1:
        offered = (
            case.price.isel(period=slice(1, None)).notnull() & (inputs.node_market != "").variable
        )
        spread = (
            (price_changes(case) ** 2).sum("factor") ** 0.5 if "loading" in case else 0 * case.price
        )
        steady = (offered & (spread == 0)).any(["node", "period"]).values
        if steady.any():
            yield (
                "No variation is known for some local or regional prices of "
                f"{some_of(foods[steady])}, so they count as certain."
            )
        if (negative := (spread > case.price).any(["node", "period"]).values).any():
            yield f"The price of {some_of(foods[negative])} could fall below 0. Lower omega."


def _idle_keys(case: xr.Dataset, policy: Policy) -> Iterator[str]:
    certain = "omega is 0" if policy.omega == 0 else "no price is uncertain"
    certain *= not is_uncertain(case)
    causes = {
        "objective": "there is no budget"
        if policy.budget is None
        else "there is one period" * (policy.periods == 1),
        "method": certain * (policy.periods > 1),
        "band": certain,
        "correlation": certain or "only one period has uncertain prices" * (policy.periods == 2),
    }
    return without_effect(policy, causes)
