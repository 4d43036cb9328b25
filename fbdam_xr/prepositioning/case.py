"""The utility's four factors, each as it is given or else from the raw figures."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from fbdam_xr.common import own_rules
from fbdam_xr.common.drafts import without_effect
from fbdam_xr.common.own_rules import OwnRules
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.prepositioning.policy import Policy

_KEPT = ("probability", "volume", "available", "capacity", "opening_cost", "stock_cost")


def make_case(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    """`worth` is the utility of a unit that a site ships to an area, and `freight` its cost."""
    given = inputs.reset_coords(drop=True)
    if problems := list(_lacking(given, policy)):
        raise InputError(*problems)
    urgency = given.people_affected / given.deprivation_days
    per_victim = (policy.days or 0) / given.days_per_unit / given.people_per_unit
    speed = (2 - given.hours / (policy.reference_hours or 1)).clip(0, 1)
    case = given[[*_KEPT, "least_stock"]].assign(
        probability=given.probability / given.probability.sum(),
        poverty=given.poverty.fillna(_poverty(given, policy.poverty_line or 1)),
        criticality=given.criticality.fillna(urgency / (float(urgency.sum()) or 1)).fillna(1.0),
        accessibility=given.accessibility.fillna(speed).where(given.shipping_cost.notnull(), 0.0),
        need=given.need.fillna(given.victims * per_victim).fillna(0),
        freight=given.shipping_cost * given.volume / policy.truck,
    )
    if policy.units == "whole":
        case = case.assign({n: rounded_up(case[n]) for n in ("need", "least_stock")})
        case["available"] = np.floor(case.available)
    case["victims"], case["is_whole"] = given.victims, policy.units == "whole"
    case["worth"] = case.poverty * case.accessibility * case.criticality
    case["least_share"] = ("area", policy.least_shares(case.area.values))
    case = case.transpose("scenario", "area", "site", "aid", "facility").drop_attrs()
    return own_rules.added_to(case, inputs)


def rounded_up(amount: xr.DataArray) -> xr.DataArray:
    return xr.apply_ufunc(np.ceil, amount - 1e-9) + 0.0


def least_part(case: xr.Dataset) -> xr.DataArray:
    """Of each need. Whole units round it up."""
    units = case.least_share * case.need
    return (rounded_up(units) if case.is_whole else units) / case.need.where(case.need > 0, 1)


def useful(case: xr.Dataset) -> xr.DataArray:
    """The shipments that add to the value, or that a least share may call for."""
    return (case.worth > 0) | ((case.least_share > 0) & case.freight.notnull())


def check_routes(case: xr.Dataset, needy: xr.DataArray, effect: str) -> xr.DataArray:
    """The routes from sites that can be built. Each `needy` area must have one."""
    routes = case.freight.notnull() & case.opening_cost.notnull().any("facility")
    if (cut_off := (needy & ~routes.any("site")).any(["scenario", "aid"])).any():
        raise InputError(f"routes: none leads to {some_of(case.area.values[cut_off])}, so {effect}")
    return routes


def rule_variables(case: xr.Dataset) -> dict[str, xr.DataArray]:
    """Those that own rules may name, with their upper bounds."""
    dims = {"opened": "site facility", "stock": "site aid", "assignment": "scenario area site aid"}
    return {
        name: xr.DataArray(
            np.inf if name == "stock" else 1.0, [case.indexes[d] for d in own.split()]
        )
        for name, own in dims.items()
    }


def rules_of(case: xr.Dataset) -> OwnRules | None:
    return OwnRules.of(case, rule_variables(case))


def advice(case: xr.Dataset) -> Iterator[str]:
    needy = (case.need > 0).any(["scenario", "aid"]) & (case.least_share == 0)
    served = (case.accessibility * case.opening_cost.notnull().any("facility")).any("site")
    for wrong, why in ((case.poverty == 0, "poverty is 0"), (~served, "no site is in reach")):
        if len(areas := case.area.values[(needy & wrong).values]):
            yield f"Nothing will be sent to {some_of(areas)}, as {why}."
    if len(aids := case.aid.values[(case.need == 0).all(["scenario", "area"]).values]):
        yield f"No scenario has any need of {some_of(aids)}."


def idle_keys(inputs: xr.Dataset, policy: Policy) -> Iterator[str]:
    used, budget = _derived(inputs.reset_coords(drop=True)), policy.budget
    causes = {
        "poverty_line": "no poverty is derived from incomes",
        "days": "no need is derived from victims",
        "reference_hours": "no accessibility is derived from hours",
    }
    causes = {key: cause * (not used[key]) for key, cause in causes.items()}
    both = None not in (budget.before, budget.after)
    causes["budget.share"] = (
        "budget.before and budget.after are set. Set one of them to null" * both
    )
    causes["ambiguity"] = "there is one scenario" * (inputs.sizes["scenario"] == 1)
    causes["objective"] = "there is one area" * (inputs.sizes["area"] == 1)
    return without_effect(policy, causes)


def _derived(given: xr.Dataset) -> dict[str, bool]:
    """By policy key: whether any figure is derived with it."""
    counted = given.get("class_people", given.poverty.expand_dims("income_class") * 0) > 0
    by_hours = given.accessibility.isnull() & given.shipping_cost.notnull() & given.hours.notnull()
    return {
        "poverty_line": bool((given.poverty.isnull() & counted).any()),
        "days": bool((given.need.isnull() & (given.victims > 0)).any()),
        "reference_hours": bool(by_hours.any()),
    }


def _poverty(given: xr.Dataset, line: float) -> xr.DataArray | float:
    """Foster, Greer and Thorbecke's squared gap. Those above the line add nothing."""
    if "class_people" not in given:
        return 0.0
    gap = (1 - given.class_income / line).clip(min=0)
    return (given.class_people * gap**2).sum("income_class") / given.population


def _lacking(given: xr.Dataset, policy: Policy) -> Iterator[str]:
    def named(wrong: xr.DataArray, dim: str) -> str:
        others = [other for other in wrong.dims if other != dim]
        return some_of(given[dim].values[wrong.any(others).values]) if wrong.any() else ""

    people = given.get("class_people", given.poverty.expand_dims("income_class") * 0)
    counted = people.sum("income_class")
    by_income = given.poverty.isnull()
    by_victims = given.need.isnull() & (given.victims > 0)
    by_hours = given.accessibility.isnull() & given.shipping_cost.notnull()
    weighed = given.criticality.notnull()
    urgent = given.people_affected.notnull() & (given.deprivation_days > 0)
    begun = given.people_affected.notnull().any() | given.deprivation_days.notnull().any()
    faults = {
        "areas: {} has no poverty. Give it, or its population and rows in incomes.": named(
            by_income & ~((counted > 0) & (given.population > 0)), "area"
        ),
        "incomes: {} has more people than its population. Correct them.": named(
            by_income & (counted > given.population * (1 + 1e-9)), "area"
        ),
        "aids: {} needs days_per_unit and people_per_unit above 0, for the victims' needs.": named(
            by_victims & ~(given.days_per_unit * given.people_per_unit > 0), "aid"
        ),
        "aids: {} lacks what the others have. Give all a criticality, or all people_affected and "
        "deprivation_days.": named(~weighed if weighed.any() else begun & ~urgent, "aid"),
        "routes: one to {} has no hours. Give them, or an accessibility.": named(
            by_hours & given.hours.isnull(), "area"
        ),
    }
    yield from (message.format(names) for message, names in faults.items() if names)
    purposes = {
        "poverty_line": "incomes into poverty",
        "days": "victims into needs",
        "reference_hours": "hours into accessibility",
    }
    for key, is_used in _derived(given).items():
        if is_used and getattr(policy, key) is None:
            yield f"policy: {key}: is needed to turn {purposes[key]}. Set it."
    if not (given.need > 0).any() and not by_victims.any():
        yield "scenarios: nobody needs anything. Add a victims or a needs table."
    if not (given.shipping_cost.notnull() & given.opening_cost.notnull().any("facility")).any():
        yield "facilities: none has a cost at a site that has a route. Add a cost, or a route."
