"""Every hand-out of a plan in whole packs: first each site's totals, then its baskets."""

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption
from fbdam_xr.allocation.inputs.axes import AXES
from fbdam_xr.allocation.packing.fill import fill
from fbdam_xr.allocation.packing.hand_out import WHOLE, HandOut, with_totals
from fbdam_xr.allocation.packing.own_rules import with_own_rules
from fbdam_xr.allocation.packing.parcels import Parcelling
from fbdam_xr.allocation.problem import nourishment, welfare
from fbdam_xr.allocation.problem.basket_rules import Evenness, with_supply
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Firmness, Problem, Rows
from fbdam_xr.allocation.problem.plan import Plan, site_totals
from fbdam_xr.allocation.problem.product_facts import rounded_down
from fbdam_xr.allocation.problem.rows import for_coverage, rows_of
from fbdam_xr.solvers.control import Control

Place = tuple[int, int, int]  # a scenario, a period and a site

KEEP = 0.99  # the part of its planned coverage that rounding should leave a household
# Without rules on baskets, most of a gain over the plan does not count. If it did, rounding would
# favour small households, which are cheaper to feed, and so undo the equity caps.
WORTH_OF_A_WINDFALL = 0.2
MEAN_MAY_RISE, MOST_SWEEPS = 1.0005, 4  # and the floors rise with it


@dataclass
class Packed:
    """`parcels` has their contents and who gets which, and `notes` are for the user."""

    allocation: xr.DataArray
    flows: xr.Dataset = field(default_factory=xr.Dataset)
    parcels: xr.Dataset = field(default_factory=xr.Dataset)
    notes: list[str] = field(default_factory=list)
    in_top_ups: np.ndarray | float = 0.0

    @property
    def in_parcels(self) -> xr.DataArray:
        own = self.parcels.parcel_content.sel(parcel=self.parcels.household_parcel)
        return self.allocation.copy(data=own.values + self.in_top_ups)


def fill_all(
    each: Problem, plan: Plan, seed: int, control: Control, *, floors_in_reach: bool = True
) -> Packed | None:
    """`each` and `plan` have every household. None if the stores cannot supply whole packs.

    Floors against plain shares are worth a repair only if a plan in fractions keeps them.
    """
    supply = each.stock.sum("lot") + plan.purchase
    if each.stores:
        from fbdam_xr.allocation.packing.flows import Flows  # its linopy is slow to load

        flows = Flows(each, plan.purchase, control)
        if (totals := flows.whole_totals(site_totals(each, plan.allocation))) is None:
            return None
        supply = totals
    amounts = rounded_down(supply.values + WHOLE * (each.steps > 0), each.steps)

    def filler(evenly: Evenness) -> Filler:
        return Filler(with_supply(each, amounts, evenly) if each.baskets else each, plan, amounts)

    is_worth_it = each.baskets and floors_in_reach and not each.parcels
    repairs = Firmness.SHARE if is_worth_it else Firmness.FLOOR
    packed = Packed(filler("by size").filled(seed, control, repairs))
    if each.parcels:
        parcelling = Parcelling(each, plan.allocation, packed.allocation, seed, control)
        allocation = filler("one each").filled(seed, control, repairs, parcelling)
        packed = Packed(
            allocation,
            parcels=parcelling.found(allocation),
            notes=parcelling.notes,
            in_top_ups=parcelling.in_top_ups,
        )
    if not each.stores:
        return packed
    found = flows.best(site_totals(each, packed.allocation))
    return None if found is None else replace(packed, flows=found)


class Filler:
    """`supply` is by scenario, period, site and item."""

    def __init__(self, each: Problem, plan: Plan, supply: np.ndarray) -> None:
        self.each = each
        self.plan, self.supply, self.packs = plan, supply, plan.allocation.copy()
        self.unit = np.where(each.steps > 0, each.steps, 1.0)
        self.planned = nourishment.true_coverage(each, plan.allocation)
        self.floors = self._floors(self.planned)
        self.owed = each.zeros("scenario", "household").values

    def filled(
        self, seed: int, control: Control, repairs: Firmness, parcelling: Parcelling | None = None
    ) -> xr.DataArray:
        """In several sweeps, as floors and own rules may depend on all the hand-outs."""
        each, found = self.each, {}
        places = [p for p in np.ndindex(*(each.sizes[d] for d in AXES)) if len(self._who(p))]
        for place in places:
            hand_out, who = self.hand_out(place), self._who(place)
            if parcelling:
                hand_out, baskets = parcelling.filled(hand_out, place, who, seed)
            else:
                baskets = fill(hand_out, seed, control, repairs=None)
            found[place] = hand_out, self._store(place, baskets)
            lost = hand_out.coverage(hand_out.planned) - hand_out.coverage(baskets)
            self.owed[place[0], who] += lost.mean(axis=0)
        is_listed = each.parcels is not None and each.parcels.listed is not None
        for _ in range(MOST_SWEEPS):
            coverage = nourishment.true_coverage(each, self.packs) if each.binds_coverage else None
            self.floors = self.floors if coverage is None else self._floors(coverage)
            for place, (hand_out, baskets) in found.items():
                if (each.binds_coverage or each.own_rules) and not is_listed:
                    hand_out = self._with_rules(hand_out, place)
                baskets = fill(hand_out, seed, control, start=baskets, repairs=repairs)
                found[place] = hand_out, self._store(place, baskets)
            if coverage is None or not self._has_risen(coverage):
                break
        return self.packs

    def _has_risen(self, before: xr.DataArray) -> bool:
        now = nourishment.true_coverage(self.each, self.packs)
        means = [nourishment.mean_level(*self.each.for_floors(level)) for level in (before, now)]
        return bool((means[1] > means[0] * MEAN_MAY_RISE).any())

    def hand_out(self, place: Place) -> HandOut:
        each, unit, who = self.each, self.unit[:, None], self._who(place)
        is_whole, rules = each.steps > 0, each.baskets

        def here(array: xr.DataArray) -> np.ndarray:
            return array.values[place[:2]][..., who]

        def in_steps(amounts: np.ndarray) -> np.ndarray:
            return np.where(is_whole[:, None], np.round(amounts / unit), amounts)

        lower, upper = in_steps(here(each.lower)), in_steps(here(each.upper))
        planned, supply = here(self.plan.allocation) / unit, self.supply[place] / self.unit
        supply = np.where(is_whole, supply.round(), supply)
        nutrient, household = (weight.values for weight in welfare.weights(each))
        household = household[place[0], who]
        if each.owed is not None and each.welfare.kind in (*welfare.BY_LEAST, "proportional"):
            household = household * welfare.favour(each.owed, each.catch_up).values[who]
        per_unit = (1 if rules else WORTH_OF_A_WINDFALL) / nutrient.sum() / (household.mean() or 1)
        own = self._own_objective(place)
        is_bought = (self.plan.purchase.values[place[1:]] > 0) & (each.stores is None)
        hand_out = HandOut(
            is_whole=is_whole,
            supply=supply,
            least_out=supply * is_bought,
            near_date=rules.near_date.values if rules else np.zeros_like(is_whole),
            lower=lower,
            upper=upper,
            least=lower,
            most=upper,
            planned=planned,
            usual=planned if rules is None or rules.plain is None else here(rules.plain) / unit,
            keeps_totals=rules is None,
            content=each.content.values * unit,
            need=here(each.requirement),
            lines=None if each.chords is None else absorption.lines_of(each.chords),
            worth=(np.outer(nutrient, household) + own.get("utility", 0)) * per_unit,
            bonus=own["allocation"] * unit * per_unit if own else None,
            **dict.fromkeys(_OF_THE_RULES, planned),
        )
        hand_out = self._with_rules(hand_out, place)
        if rules is None or each.caps or hand_out.joint_rules:  # which the nearest packs keep best
            is_near = is_whole[:, None] & ~(rules.even.values[:, None] if rules else False)
            least = np.where(is_near, np.floor(planned + WHOLE).clip(lower, upper), lower)
            most = np.where(is_near, np.ceil(planned - WHOLE).clip(lower, upper), upper)
            least, most = (np.where(is_whole[:, None], bound, planned) for bound in (least, most))
            hand_out = replace(hand_out, least=least, most=most)
        if each.caps:
            hand_out = replace(hand_out, lower=hand_out.least, upper=hand_out.most)
        if rules is None and not each.stores:
            return hand_out
        if not each.stores and (each.caps or hand_out.joint_rules or own):
            supply = np.minimum(np.ceil(planned.sum(axis=1) - 1e-3), supply)
        claim = rules.claim.values[:, who] if rules else planned
        return replace(hand_out, planned=with_totals(hand_out, planned, supply, claim))

    def _own_objective(self, place: Place) -> dict[str, np.ndarray]:
        """Its coefficients on this hand-out's baskets. The plan's totals serve its other terms."""
        each = self.each
        if each.own_rules is None or not each.has_own_objective:
            return {}
        like = {"allocation": self.plan.allocation, "utility": self.plan.utility}
        found = {name: each.own_rules.coefficients(name, array) for name, array in like.items()}
        odds = each.odds.values[place[0]] or 1.0  # the objective's own terms are weighted by it
        return {name: own[place[:2]][:, self._who(place)] / odds for name, own in found.items()}

    def _with_rules(self, hand_out: HandOut, place: Place) -> HandOut:
        floors = self.floors
        each, who, table = self.each, self._who(place), list(rows_of(self.each).values())
        firm = Firmness.FLOOR if each.on_coverage else Firmness.SHARE
        if "adequacy_pair" in floors:
            table.append(for_coverage(each, floors["adequacy_pair"], firm))
        content, least, firmness = _stacked(table, place, who, self.unit)
        coverage = np.zeros((len(Firmness), len(who)))
        planned = self.planned.values[place[:2]][:, who]
        if each.baskets is None:
            coverage[Firmness.WISH] = KEEP * planned.mean(axis=0) + self.owed[place[0], who]
        for name, level in ((LEAST_COVERAGE, Firmness.SHARE), ("adequacy_household", firm)):
            if (floor := floors.get(name)) is not None:
                coverage[level] = np.fmax(floor.values[place[:2]][who], coverage[level])
        nutrient_floor = np.zeros(len(planned))
        if "adequacy_nutrient" in floors and each.on_coverage:  # each site keeps its own part
            comes = each.attends.values[place[:2]]
            margin = self.planned.values[place[:2]][:, comes].mean(axis=1)
            margin = margin - floors["adequacy_nutrient"].values[place[:2]]
            nutrient_floor = np.nan_to_num(planned.mean(axis=1) - margin - 1e-3 * (margin == 0))
        figures = content, least, firmness, coverage, nutrient_floor
        hand_out = replace(hand_out, **dict(zip(_OF_THE_RULES, figures, strict=True)))  # type: ignore[arg-type]
        if not (limited := each.own_rules and each.own_rules.only(~each.own_rules.is_objective)):
            return hand_out
        where = dict(zip(AXES, np.array(place)[:, None], strict=True)) if each.stores else {}
        values = self.plan.in_packs(each, self.packs).variables(each)
        return with_own_rules(hand_out, limited, values, where | {"household": who}, self.unit)

    def _floors(self, coverage: xr.DataArray) -> dict[str, xr.DataArray]:
        """For each hand-out, at the mean of that `coverage`, and where the plan met them."""
        each, found = self.each, {}
        before, mean = (
            nourishment.mean_level(*each.for_floors(c)) for c in (self.planned, coverage)
        )
        levels = nourishment.floor_levels(*each.for_floors(self.planned))
        for name, planned in nourishment.floor_levels(self.planned, each.heads).items():
            if name in each.dials:
                slack = self.plan.slack * (name in each.soft_floors)
                margin = levels[name] + slack - each.dials[name] * mean * MEAN_MAY_RISE
                was_lowered = levels[name] + slack < each.dials[name] * before - 1e-5
                floor = (planned - margin.where(~was_lowered, margin.clip(min=0))).clip(0, 1)
                found[name] = floor.transpose(*planned.dims)
        least = each.dials.get(LEAST_COVERAGE)
        return found if least is None else found | {LEAST_COVERAGE: least}

    def _who(self, place: Place) -> np.ndarray:
        comes = self.each.attends.values[place[:2]]
        return np.flatnonzero(comes & (self.each.at_site.values == place[2]))

    def _store(self, place: Place, baskets: np.ndarray) -> np.ndarray:
        amounts = baskets * self.unit[:, None]
        is_whole = self.each.steps[:, None] > 0
        self.packs.values[place[:2]][:, self._who(place)] = (
            np.where(is_whole, amounts.round(12), amounts) + 0.0
        )
        return baskets


_OF_THE_RULES = ("row_content", "row_least", "row_firmness", "least_coverage", "nutrient_floor")


def _stacked(
    table: list[Rows], place: Place, who: np.ndarray, unit: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The content, the least and the firmness of each row that applies to somebody."""
    content, least, firmness = [np.empty((len(unit), 0))], [np.empty((0, len(who)))], []
    for rows in table:
        amount = rows.amount.values if rows.is_limit else rows.amount.values[place[:2]]
        amount = amount[:, who]
        if rows.firmness == Firmness.WISH:  # a quarter of a pack or more is one whole pack
            amount = np.floor(amount + 0.75)
        amount = -amount if rows.is_limit else np.where(amount > 0, amount, -np.inf)
        applies = np.isfinite(amount).any(axis=1)
        sign = -1 if rows.is_limit else 1
        content.append((sign * rows.content.values[:, applies] * unit[:, None]).round(12))
        least.append(amount[applies])
        firmness += [rows.firmness] * int(applies.sum())
    return np.hstack(content), np.vstack(least), np.array(firmness, int)
