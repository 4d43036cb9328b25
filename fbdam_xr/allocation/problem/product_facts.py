"""What the rules on baskets need to know of each product. A run stores it, as it was used."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.audiences import audiences_of
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import are_agencies, column_of
from fbdam_xr.allocation.inputs.schema import FOOD
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import money, turnout
from fbdam_xr.allocation.problem.claims import Claims, Shelf
from fbdam_xr.arguments import argument
from fbdam_xr.common.fields import Field
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import InputError, quote, some_of
from fbdam_xr.files.stacks import without_clashes
from fbdam_xr.nutrition import portions
from fbdam_xr.nutrition.catalogue import Food
from fbdam_xr.schema import to_amount

FACTS = {
    "claim": Field(
        "item household", "what plain shares are in proportion to; 0 if it is not for them"
    ),
    "most_portion": Field("item household", "a sensible most for one hand-out", FOOD),
    "make_up": Field("household", "factor on its claims, for the food that it cannot have"),
    "pack_step": Field("item", "it goes out in multiples of this; 0 for any amount", FOOD),
    "purchase_step": Field("item", "it is bought in multiples of this; 0 for any amount", FOOD),
    "shared_evenly": Field("item", "nobody gets a second while another has none (1)"),
    "may_buy": Field("item", "0 for what is never bought"),
    "basket_group": Field("item", "the number of its food group; NaN if it is not spread by group"),
    "staple_group": Field("item", "the number of its main food group; NaN if it is in none"),
    "most_bought": Field("item", "for one period at one site, so that purchases are varied", FOOD),
    "near_date": Field("item", "is near its date (1)"),
    "energy_in_unit": Field("item", "energy in one unit", "kcal"),
    "sodium_in_unit": Field("item", "sodium in one unit; NaN if not known", "mg"),
    "sugar_in_unit": Field("item", "sugar in one unit; NaN if not known", "g"),
}
PACKS_A_DAY, OTHER_GOODS_A_DAY = 1.0, 2 / 7  # for one person, where no weight says more
NEAR_DATE_PORTIONS = 2
MOST_OF_THE_BUDGET, PORTIONS_OF_A_GROUP = 0.4, 2.0


def with_facts(inputs: xr.Dataset, policy: Policy) -> xr.Dataset:
    """Unless they are there already, or the policy has no use for them."""
    if {"claim", turnout.FACTOR} & inputs.data_vars.keys():
        return inputs
    facts = _facts(inputs, policy)
    if policy.turnout and not axes.given(inputs):
        factor = turnout.supply_factor(_with(inputs, facts), policy)
        inputs = _with(inputs, {turnout.FACTOR: turnout.FACTS[turnout.FACTOR].variable(factor)})
        facts = _facts(turnout.as_if_all_came(inputs), policy)
    return _with(inputs, facts)


def for_agencies(data: xr.Dataset, policy: Policy) -> bool:
    return policy.baskets.agencies or are_agencies(data)


def _with(inputs: xr.Dataset, facts: dict[str, xr.Variable]) -> xr.Dataset:
    return without_clashes(inputs, facts).assign(facts) if facts else inputs


def _facts(inputs: xr.Dataset, policy: Policy) -> dict[str, xr.Variable]:
    if not policy.baskets.is_set:
        return {}
    rules, foods = policy.baskets, products.foods_of(inputs)
    near = products.days_left(inputs) <= (
        np.nan if rules.near_date_days is None else rules.near_date_days
    )
    energy = products.figures_of(inputs, "energy_kcal")
    kcal = np.zeros(len(foods)) if energy is None else energy.values
    step, per_case = _steps(inputs, policy, foods), products.packs_in_case(inputs)
    is_food_bank = for_agencies(inputs, policy)
    is_opened = (per_case > 1) & (policy.units == "rounded" and not is_food_bank)
    bought_in, step = np.where(is_opened, 1.0, step), np.where(is_opened, 1 / per_case, step)
    if policy.units == "rounded":
        multiple = products.multiples_of(inputs)
        bought_in, step = (np.where(multiple > 1, multiple, own) for own in (bought_in, step))
    each = _portions(inputs, policy, foods, kcal) * np.where(near, NEAR_DATE_PORTIONS, 1)
    claims = Claims(inputs, Shelf(each, step, kcal, near))
    if rules.targeted:
        claims.give_substitutes_first()
    is_courtesy = ~inputs.content.values.any(axis=1) | [
        bool(f and portions.is_treat(f)) for f in foods
    ]
    shelves = products.shelves_of(inputs)
    is_apart, cost = is_courtesy | claims.is_special, np.nan_to_num(inputs.cost.values)
    spread = (
        (policy.budget or 0.0)
        / max(int(cost.astype(bool).sum()), 1)
        / inputs.sizes.get("period", 1)
    )
    affordable = np.divide(spread, cost, out=np.zeros(len(cost)), where=cost > 0)
    make_up = np.ones(inputs.sizes["household"])
    if is_food_bank:
        claims.fit_limits(make_up, affordable)
    if rules.make_up:
        make_up = claims.make_up(is_apart & rules.even, affordable, is_food_bank)
    if is_food_bank:  # again, as making up may not fit
        claims.fit_limits(make_up, affordable)
    found = {
        "claim": claims.claim,
        "most_portion": rounded_up(claims.most, step[:, None]),
        "make_up": make_up,
        "pack_step": step,
        "purchase_step": bought_in,
        "shared_evenly": is_apart & rules.even,
        "may_buy": [not (rules.targeted and portions.is_formula(food)) for food in foods],
        "basket_group": np.where((shelves == "") | is_apart, np.nan, pd.factorize(shelves)[0]),
        "near_date": near,
        "energy_in_unit": kcal,
        "sodium_in_unit": products.per_unit(inputs, "sodium_mg"),
        "sugar_in_unit": products.per_unit(inputs, "sugar_g"),
    }
    if rules.staples and policy.units != "continuous":
        staples = np.array([portions.STAPLES.get(shelf, np.nan) for shelf in shelves])
        found["staple_group"] = np.where(is_courtesy, np.nan, staples)
    if rules.varied:
        can_buy = (cost > 0) & found["may_buy"] & ~is_courtesy
        found["most_bought"] = _most_bought(inputs, policy, claims.most.sum(axis=1), can_buy)
    return {name: FACTS[name].variable(values) for name, values in found.items()}


def _most_bought(
    inputs: xr.Dataset, policy: Policy, portions: np.ndarray, can_buy: np.ndarray
) -> np.ndarray:
    """`portions` are the units of each item that all the households together could have."""
    periods, cost = inputs.sizes.get("period", 1), inputs.cost.values
    part = max(MOST_OF_THE_BUDGET, 1 / max(can_buy.sum(), 1))
    by_money = part * money.in_all(inputs, policy) / periods / np.where(cost > 0, cost, np.inf)
    stock, shelves = axes.total(inputs, inputs.stock).values / periods, products.shelves_of(inputs)
    there = pd.Series(np.divide(stock, portions, out=0 * stock, where=portions > 0).clip(max=1))
    room = (PORTIONS_OF_A_GROUP - there.groupby(shelves).transform("sum").to_numpy()).clip(min=0)
    by_group = np.multiply(room, portions, out=0 * stock, where=room > 0)
    return np.ceil(np.minimum(by_money, np.where(shelves == "", np.inf, by_group)))


def rounded_up(amounts: np.ndarray, step: np.ndarray) -> np.ndarray:
    unit = np.where(step > 0, step, 1.0)
    return np.where(step > 0, np.ceil(amounts / unit - 1e-9) * unit + 0.0, amounts)


def rounded_down(amounts: np.ndarray, step: np.ndarray) -> np.ndarray:
    return -rounded_up(-amounts, step) + 0.0


def about_products(data: xr.Dataset, policy: Policy) -> Iterator[str]:
    """`data` has the facts, if the policy has any rule on baskets."""
    rules, names = policy.baskets, np.array(names_of(data, "item"), dtype=object)
    keys = {
        products.FIRST_FOR: ("targeted", rules.targeted),
        products.PORTION: ("portions", rules.portions),
    }
    for column, (key, is_set) in keys.items():
        if not is_set and (column_of(data, "item", column) != "").any():
            remedy = f"Use {argument('policy', 'pantry')}."
            yield f"The column {column} has no effect without baskets.{key}. {remedy}"
    if (products.multiples_of(data) > 1).any() and not (rules.is_set and policy.units == "rounded"):
        yield f"The column multiple has no effect. Use {argument('policy', 'agencies')}."
    in_stock = axes.total(data, data.stock).values > 0
    is_open = (data.upper.values > 0).any(axis=1)
    dates = Dates.of(data)
    last = "" if dates is None else str(dates.days[-1])
    if (past := in_stock & is_open & (products.days_left(data, last) < 0)).any():
        yield (
            f"Some of {some_of(names[past], 20)} is past its date. Such food keeps, so it is in "
            "the plan. Check that the packs are sound."
        )
    if (formula := in_stock & list(map(portions.is_formula, products.foods_of(data)))).any():
        yield (
            f"Infant formula ({some_of(names[formula])}) goes only to households with a child of "
            "its age. Ask each family if it uses that kind before you hand it out."
        )
    only = audiences_of(data)[0]
    if (idle := in_stock & ~is_open & (only != "")).any():
        whom = zip(names[idle], only[idle], strict=True)
        yield (
            "These stay on the shelf, as no household is known to be one that they are for: "
            f"{some_of([f'{quote(name)} ({text})' for name, text in whom], 20)}. Give the ages or "
            "a note in the client list, or write `all` for them in a column only_for."
        )


def _portions(
    inputs: xr.Dataset, policy: Policy, foods: list[Food | None], kcal: np.ndarray
) -> np.ndarray:
    """Units for one person."""
    if policy.baskets.portions is None:
        return np.full(len(foods), np.inf)
    grams, (most_grams, most_kcal) = (
        products.grams_of(inputs),
        np.transpose(list(map(portions.most_a_day, foods))),
    )
    is_food = inputs.content.values.any(axis=1) | [bool(food and food.is_food) for food in foods]
    per_case = products.packs_in_case(inputs)
    by_count = np.where(is_food, PACKS_A_DAY, OTHER_GOODS_A_DAY) / per_case
    by_count = np.where(inputs.divisible.values > 0, np.inf, by_count)
    # Figures with no unit of energy and no weight could be in any unit at all.
    by_count = np.where(inputs.content.values.any(axis=1) & (kcal == 0), np.inf, by_count)
    daily = np.where(is_food & (grams > 0), most_grams / np.where(grams > 0, grams, 1), by_count)
    daily = np.minimum(
        daily, np.divide(most_kcal, kcal, out=np.full(len(kcal), np.inf), where=kcal > 0)
    )
    usual = daily * products.days_of(inputs)
    for at, text in enumerate(column_of(inputs, "item", products.PORTION)):
        try:
            usual[at] = to_amount(text) / per_case[at] if text else usual[at]
        except ValueError as error:
            place = f"items: the portion of {quote(inputs['item'].values[at])}"
            raise InputError(f"{place}: {error} It counts packs for one person.") from None
    return usual * policy.baskets.portions


def _steps(inputs: xr.Dataset, policy: Policy, foods: list[Food | None]) -> np.ndarray:
    """Fresh food that is counted by weight is loose, whether or not it is marked divisible."""
    divisible, step_g = inputs.divisible.values > 0, policy.baskets.step_g
    if policy.units != "rounded" or step_g is None:
        return 1.0 * (~divisible & (policy.units != "continuous"))
    units, grams = (
        [unit_of(u) for u in column_of(inputs, "item", "unit")],
        products.grams_of(inputs),
    )
    grams = np.array([GRAMS.get(unit, weight) for unit, weight in zip(units, grams, strict=True)])
    is_fresh = [
        u in GRAMS and bool(f and f.form == "fresh") for u, f in zip(units, foods, strict=True)
    ]
    steps = np.divide(step_g, grams, out=np.full(len(grams), 0.25), where=grams > 0)
    # Scales that show pounds weigh quarters of them, and a pack is split in simple parts.
    in_pounds = np.isin(units, ["lb", "oz"])
    quarter = GRAMS["lb"] / 4 / np.where(in_pounds, grams, 1)
    steps = np.where(in_pounds, np.maximum((steps / quarter).round(), 1) * quarter, steps)
    steps = np.where(np.isin(units, list(GRAMS)), steps, 1 / np.maximum((1 / steps).round(), 1))
    return np.where(divisible | is_fresh, steps, 1.0)
