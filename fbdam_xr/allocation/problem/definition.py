"""The problem that an engine is given: figures as labelled arrays, and settings as fields.

Every array has all its axes, in the order of `axes.ORDER`. An axis that the inputs lack has a
length of one and no labels. Below, s, t and k stand for scenario, period and site; i, n and h for
item, nutrient and household. A `household` may stand for `count` identical ones.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy.baskets import BasketRules
from fbdam_xr.allocation.policy.dials import CAPS, FLOORS
from fbdam_xr.ambiguity.sets import AmbiguitySet
from fbdam_xr.common.own_rules import OwnRules

T = TypeVar("T")
ALWAYS_THERE = (*axes.AXES, "lot")
LEAST_COVERAGE = "baskets_least_coverage"  # a dial by s, t and h, which is always a level


@dataclass(frozen=True)
class Welfare:
    """The objective. `nash` is `alpha_fair` with a `parameter` of 1."""

    kind: str = "sum"
    parameter: float = 0.0
    across: str = "household"
    household_priority: xr.DataArray | None = None
    nutrient_priority: xr.DataArray | None = None
    quantiles: int = 1  # of the Lorenz curve, for `gini`
    # Leximin, by prices: the levels that can rise no further, with NaN for the rest.
    fixed_levels: xr.DataArray | None = None
    raises_only_the_rest: bool = False
    # Leximin, by stages: the part of all whose mean is raised, and each (part, mean) reached.
    lowest_fraction: float | None = None
    held_lowest: tuple[tuple[float, float], ...] = ()


class Firmness(IntEnum):
    """What gives way to what, where whole packs cannot keep everything."""

    WISH = 0
    SHARE = 1  # against plain shares. The run names those who miss it, as it does for a floor.
    FLOOR = 2
    RULE = 3  # no plan breaks it


@dataclass(frozen=True)
class Rows:
    """Σ_i content · x is at least the amount, or for a limit at most. See `rows.py`."""

    content: xr.DataArray  # i, and the rows' own dimension
    amount: xr.DataArray  # s and t unless it is a limit, that dimension, h
    firmness: Firmness = Firmness.RULE
    is_limit: bool = False


@dataclass(frozen=True)
class Parcels:
    """See `parcel_groups.py`."""

    count: int
    extras: float
    members: xr.DataArray  # by the inputs' own households, as all here is
    questions: Mapping[tuple[str, str], np.ndarray]  # that may split a group, by the two answers
    group: np.ndarray | None  # if the policy says who gets which of `names`
    names: list[str]
    meant_for: list[str]
    listed: np.ndarray | None  # by item and parcel: the user's own contents
    most: np.ndarray  # by item and household: the inputs' upper bounds, which a list may reach
    item_names: list[str]


@dataclass(frozen=True)
class Baskets:
    """See `basket_rules.py`. The last two are there once the supply is known."""

    rules: BasketRules
    claim: xr.DataArray  # i, h
    make_up: xr.DataArray  # h
    most: xr.DataArray  # i, h: that a plain share can be
    step: xr.DataArray  # i
    purchase_step: xr.DataArray  # i
    most_bought: xr.DataArray | None  # i: for one period at one site
    even: xr.DataArray  # i
    near_date: xr.DataArray  # i
    energy: xr.DataArray  # i
    groups: xr.DataArray  # i, group: the steps in one unit, for its own food group
    staples: xr.DataArray  # i, staple: likewise
    plain: xr.DataArray | None = None  # s, t, i, h
    floors: dict[str, Rows] = field(default_factory=dict)


@dataclass(frozen=True)
class Routes:
    arrives: xr.DataArray  # k, route: 1 where it ends, and −1 where it starts
    freight: xr.DataArray  # route, i: the cost of moving one unit
    capacity: xr.DataArray  # route


@dataclass(frozen=True)
class Stores:
    """How food is kept and moved. A lot is the food of an item that has the same `last_period`."""

    last_period: xr.DataArray  # i, lot
    keeps: xr.DataArray  # t, i, lot: it is still good in the next period
    joins: xr.DataArray  # t, i, lot: 1 for the lot that a purchase belongs to
    spoilage: xr.DataArray  # i
    bulk: xr.DataArray  # i
    storage: xr.DataArray  # t or k
    routes: Routes | None
    whole_flows: bool = False  # what is `in_packs` is kept and moved in whole packs


@dataclass(frozen=True)
class Problem:
    # Households
    kind: np.ndarray  # for each household of the inputs, its position here
    count: xr.DataArray  # h
    weight: xr.DataArray  # h: its claim on the supply
    attendance: xr.DataArray  # s, t, h
    at_site: xr.DataArray  # h: the position of its site
    owed: xr.DataArray | None  # h
    catch_up: float
    # Food
    stock: xr.DataArray  # s, t, k, i, lot
    part_packs: xr.DataArray  # likewise: what was taken off the stock to leave whole packs
    portion: xr.DataArray  # i: a typical amount for one household
    whole: xr.DataArray  # i: integer in the model
    in_packs: xr.DataArray  # i: rounded after it
    lower: xr.DataArray  # s, t, i, h
    upper: xr.DataArray  # s, t, i, h
    excluded: xr.DataArray  # i, h: the inputs give an upper bound of 0
    stores: Stores | None  # one hand-out at one place has none
    # Money
    budget: float
    period_budget: xr.DataArray | None  # t
    cost: xr.DataArray  # i
    least_purchase: xr.DataArray  # t, k, i
    most_purchase: xr.DataArray  # t, k, i
    whole_purchase: xr.DataArray  # t, k, i
    used_up: xr.DataArray  # s, t, k, i: nothing may be left
    # Nutrition
    content: xr.DataArray  # i, n: what is bioavailable
    requirement: xr.DataArray  # s, t, n, h
    chords: xr.Dataset | None  # `slope` and `height` by n and piece, below the absorption curves
    curves: xr.Dataset | None  # the inputs' own, if there are chords
    limits: Rows | None
    # Rules
    dials: Mapping[str, xr.DataArray]  # those of `RULE_DIALS` that are set; NaN where not
    share: xr.DataArray  # s, t, i, h: of the supply
    caps_on_share: bool
    caps_over_horizon: bool
    floors_over_horizon: bool
    soft_floors: tuple[str, ...]
    penalty: float
    jain: float  # the least index, or 0
    jain_across: str
    own_rules: OwnRules | None  # by the inputs' own households
    # The objective
    welfare: Welfare
    probability: xr.DataArray  # s
    ambiguity: AmbiguitySet | None  # if the probabilities are not certain
    # Floors and fairness on real coverage: see `solving/floors.py`
    on_coverage: bool
    absolute_floors: bool = False  # their dials are levels, and no longer parts of the mean
    # Baskets
    baskets: Baskets | None = None
    parcels: Parcels | None = None
    most_handed_out: xr.DataArray | None = None  # s, t, k, i
    no_waste: bool = True  # only the search for a conflict drops it

    @cached_property
    def sizes(self) -> dict[Hashable, int]:
        return {dim: size for array in self._spanning for dim, size in array.sizes.items()}

    @cached_property
    def labels(self) -> dict[Hashable, pd.Index]:
        return {dim: index for array in self._spanning for dim, index in array.indexes.items()}

    @property
    def _spanning(self) -> list[xr.DataArray]:
        return [self.stock, self.requirement, *([self.routes.capacity] if self.routes else [])]

    @property
    def given_axes(self) -> list[str]:
        return [dim for dim in axes.AXES if dim in self.labels]

    @property
    def added_axes(self) -> list[str]:
        return [dim for dim in ALWAYS_THERE if dim not in self.labels]

    @property
    def routes(self) -> Routes | None:
        return self.stores.routes if self.stores else None

    @property
    def steps(self) -> np.ndarray:
        """What each item is rounded to a multiple of, or 0."""
        return self.baskets.step.values if self.baskets else 1.0 * self.in_packs.values

    @property
    def cells(self) -> int:
        """How many amounts there are to decide."""
        return self.lower.size

    @cached_property
    def households(self) -> float:
        return float(self.count.values.sum())

    @cached_property
    def heads(self) -> xr.DataArray:
        """How many households of each kind come to each hand-out."""
        return self.attendance.copy(data=self.attendance.values * self.count.values)

    @cached_property
    def attends(self) -> xr.DataArray:
        return self.attendance > 0

    @cached_property
    def serves(self) -> xr.DataArray:
        """By site and household."""
        sites = self.zeros("site").copy(data=np.arange(self.sizes["site"]))
        return 1.0 * (sites == self.at_site)

    @cached_property
    def is_last_period(self) -> xr.DataArray:
        return self.zeros("period").copy(data=np.arange(self.sizes["period"])[::-1] == 0)

    @cached_property
    def odds(self) -> xr.DataArray:
        return self.probability / self.probability.values.sum()

    @cached_property
    def basis(self) -> xr.DataArray:
        """What the caps on a household and on a pair are fractions of, for each unit of supply."""
        return self.share if self.caps_on_share else xr.ones_like(self.share)

    @property
    def caps(self) -> dict[str, xr.DataArray]:
        return {name: self.dials[name] for name in CAPS if name in self.dials}

    @property
    def floors(self) -> dict[str, xr.DataArray]:
        return {name: self.dials[name] for name in FLOORS if name in self.dials}

    @property
    def hard_levels(self) -> dict[str, xr.DataArray]:
        """The hard floors that are not relative to the mean, and so may be out of reach."""
        absolute = [LEAST_COVERAGE, *(self.floors if self.absolute_floors else ())]
        return {n: self.dials[n] for n in absolute if n in self.dials and n not in self.soft_floors}

    @cached_property
    def most_slack(self) -> float:
        """The mean utility is at most 1, so slack beyond the highest floor changes nothing."""
        soft = [floor for name, floor in self.dials.items() if name in self.soft_floors]
        return max((float(floor.max()) for floor in soft), default=0.0)

    @property
    def can_buy(self) -> bool:
        return bool(self.most_purchase.values.any())

    @property
    def has_integers(self) -> bool:
        in_packs = self.whole.values.any() or self.whole_purchase.values.any()
        return bool(in_packs or (self.stores and self.stores.whole_flows))

    @property
    def binds_coverage(self) -> bool:
        """Whether a rule must hold for real coverage that could be met by understating it."""
        return self.on_coverage and bool(self.jain or self.floors)

    @property
    def has_own_objective(self) -> bool:
        return self.own_rules is not None and bool(self.own_rules.is_objective.any())

    def own_rules_use(self, variable: str) -> bool:
        return self.own_rules is not None and self.own_rules.uses(variable)

    def zeros(self, *dims: str) -> xr.DataArray:
        labels = {dim: self.labels[dim] for dim in dims if dim in self.labels}
        return xr.DataArray(np.zeros([self.sizes[dim] for dim in dims]), labels, dims)

    def expected(self, values: Any) -> Any:
        """This and the next two also take linopy expressions."""
        return (values * self.odds).sum("scenario") if "scenario" in values.dims else values

    def for_caps(self, amounts: Any) -> Any:
        """The amounts that the equity caps bind."""
        return amounts.sum("period") if self.caps_over_horizon else amounts

    def for_floors(self, values: Any) -> tuple[Any, xr.DataArray]:
        """The levels that the floors bind, and the weight of each household in their means."""
        if self.floors_over_horizon:
            return axes.over_visits(values, self.attendance), self.heads.sum("period")
        return values, self.heads

    def as_stored(self, values: T) -> T:
        """An array or a Dataset with only the axes that the inputs have."""
        data: Any = values
        return data.isel(dict.fromkeys(axes.among(data, *self.added_axes), 0), drop=True)

    def with_dials(self, **dials: xr.DataArray) -> "Problem":
        return replace(self, dials={**self.dials, **dials})

    def without_dials(self, *names: str) -> "Problem":
        return replace(self, dials={k: dial for k, dial in self.dials.items() if k not in names})

    def without_floors(self) -> "Problem":
        """And with the plain objective, to ask which absolute floors can be met."""
        bare = self.without_dials(*self.floors, LEAST_COVERAGE)
        return replace(bare, absolute_floors=True, jain=0.0, welfare=Welfare(), ambiguity=None)

    def with_welfare(self, **changes: Any) -> "Problem":
        return replace(self, welfare=replace(self.welfare, **changes))

    def with_stores(self, **changes: Any) -> "Problem":
        assert self.stores is not None
        return replace(self, stores=replace(self.stores, **changes))

    def with_purchases(self, purchase: xr.DataArray) -> "Problem":
        fixed = replace(self, least_purchase=purchase, most_purchase=purchase)
        return fixed.with_fractional_purchases()

    def with_fractional_purchases(self) -> "Problem":
        return replace(self, whole_purchase=xr.zeros_like(self.whole_purchase))


def with_axes(array: xr.DataArray, *dims: str) -> xr.DataArray:
    """With those of `dims` that it lacks, each with a length of one."""
    return axes.in_order(array.expand_dims([dim for dim in dims if dim not in array.dims]))


def flat(array: xr.DataArray) -> np.ndarray:
    """The values for one hand-out at one place, without its axes."""
    return array.values.reshape([n for dim, n in array.sizes.items() if dim not in ALWAYS_THERE])


def mapped(value: T, change: Callable[[Any], Any]) -> T:
    """A problem, a plan or a part of one, with each of its arrays changed."""
    found: Any = value
    if isinstance(value, xr.DataArray | xr.Dataset):
        found = change(value)
    elif isinstance(value, dict):
        found = {name: mapped(each, change) for name, each in value.items()}
    elif is_dataclass(found) and not isinstance(found, type | AmbiguitySet | OwnRules | Parcels):
        found = replace(
            found, **{f.name: mapped(getattr(found, f.name), change) for f in fields(found)}
        )
    return found


def have_equal_arrays(first: Problem, second: Problem) -> bool:
    arrays: tuple[list[Any], list[Any]] = [], []
    for problem, found in zip((first, second), arrays, strict=True):
        mapped(problem, found.append)
    return len(arrays[0]) == len(arrays[1]) and all(
        a is b or a.equals(b) for a, b in zip(*arrays, strict=True)
    )


def selected(value: T, **positions: Any) -> T:
    """As xarray's `isel`, for a problem or a plan. Positions are lists, so every axis stays."""
    return mapped(
        value,
        lambda a: a.isel(positions, missing_dims="ignore") if positions.keys() & set(a.dims) else a,
    )
