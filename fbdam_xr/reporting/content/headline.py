"""What a plan means for people, against plain shares: the lead of the summary and of the report."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.diagnosis import bottlenecks
from fbdam_xr.allocation.diagnosis.donors import wish_list
from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import people_of
from fbdam_xr.allocation.policy.schema import Policy, dials_of
from fbdam_xr.allocation.problem.product_facts import for_agencies
from fbdam_xr.allocation.problem.rows import SHORT_IN_PACKS
from fbdam_xr.allocation.problem.turnout import FACTOR, margin_for
from fbdam_xr.allocation.results import amendments, plain_shares
from fbdam_xr.allocation.results.lowered import lowered_in
from fbdam_xr.allocation.results.plain_shares import LEVEL_WITHIN
from fbdam_xr.allocation.results.turnout import parcels_to_pack
from fbdam_xr.arguments import argument
from fbdam_xr.errors import listed, some_of
from fbdam_xr.printing import amount, counted, percent
from fbdam_xr.reporting.content import words
from fbdam_xr.reporting.content.sections import Table
from fbdam_xr.reporting.content.shown import Shown

MOST_NAMED = 40
# The least of each class of size.
FAMILY_SIZES = (1, 2, 3, 4, 5)
AGENCY_SIZES = (1, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000)


class Headline:
    def __init__(self, shown: Shown) -> None:
        self.shown, self.policy = shown, shown.policy
        run = amendments.those_who_came(shown.chosen)
        data = self.data = run.reset_coords(drop=True)
        if "plain_share_coverage" not in data:  # a run of the first format
            site = run.household_site.values if "site" in run.dims else None
            self.data = data.assign(plain_shares.figures(data, self.policy, data.coverage, site))
        self.level = data.coverage.mean("nutrient")
        arrays = {name: self.data[name] for name in plain_shares.ARRAYS}
        found = plain_shares.summarised(data, self.level, arrays)
        self.figures = {name: float(value) for name, value in found.items()}
        self.quantities = words.Quantities(shown.pooled)
        self._has_people = "members" in run

    def price(self, value: float) -> str:
        return words.price(value, self.shown.run, self.policy)

    def lead(self) -> str:
        f, whose = self.figures, "person" if self._has_people else "household"
        donated = ""
        if self.data.purchase.any():
            donated = (
                ", and plain shares of the donations alone "
                f"{percent(f['donated_coverage_per_person'])}"
            )
        gain, lose = (self._some(round(f[f"people_{side}"])) for side in ("gaining", "losing"))
        return (
            f"{self._turnout()}The baskets cover {percent(f['coverage_per_person'])} of each "
            f"{whose}'s needs, on average. Plain shares of the same food would cover "
            f"{percent(f['plain_coverage_per_person'])}{donated}. Against plain shares, the plan "
            f"is better for {gain} and worse for {lose}."
        )

    def _turnout(self) -> str:
        if FACTOR not in self.data:
            return ""
        mean, spread = self.policy.turnout or 0.0, self.policy.turnout_spread
        return (
            f"About {counted(round(mean), 'household')} should come, and each has a basket if it "
            f"does. What keeps is shared as if {mean + margin_for(mean, mean * spread):,.0f} "
            "came. "
        )

    def _some(self, count: float) -> str:
        return (
            "nobody"
            if not count
            else words.people(count)
            if self._has_people
            else counted(count, "household")
        )

    @cached_property
    def gap_in_packs(self) -> float | None:
        """From the bound to what is handed out, where the objective is coverage per person."""
        run, policy = self.shown.run, self.policy
        others = (
            any(keys != ("periods", "budget") for keys, _ in dials_of(policy))
            or policy.fairness.is_set
        )
        is_plain = (
            policy.objective.kind == "sum" and policy.objective.per == "person" and self._has_people
        )
        if (
            others
            or not is_plain
            or self.shown.part
            or {"owed", "scenario", "own_rule", "amendment"} & {*run.variables}
            or policy.parcels.contents
        ):
            return None
        reached = float((self.data.coverage * self.data.members).sum())
        return max(run.attrs["bound"] / reached - 1, 0.0) if reached else None

    def by_size(self) -> Table:
        people = people_of(self.data)
        visits = (
            xr.ones_like(self.level) * axes.attending(self.data) / self.data.sizes.get("period", 1)
        )
        is_food_bank = for_agencies(self.data, self.policy)
        plain, least = (
            self.data.plain_share_coverage,
            AGENCY_SIZES if is_food_bank else FAMILY_SIZES,
        )
        size = np.searchsorted(least[1:], people.round().values, side="right")
        sums = {
            "households": 1,
            "people": people,
            "covered": people * self.level,
            "plain": people * plain,
            "gain": people * (self.level > plain + LEVEL_WITHIN),
            "lose": people * (self.level < plain - LEVEL_WITHIN),
        }
        columns = {
            name: axes.total(self.data, (visits * v).fillna(0)).values for name, v in sums.items()
        }
        rows = [
            [
                _class_of_size(*least[key : key + 2]),
                *(amount(round(count)) for count in (row.households, row.people)),
                *(percent(total / row.people) for total in (row.covered, row.plain)),
                *(amount(round(count)) for count in (row.gain, row.lose)),
            ]
            for key, row in zip(
                np.unique(size), pd.DataFrame(columns).groupby(size).sum().itertuples(), strict=True
            )
            if row.people and self._has_people
        ]
        who = ["Agency for", "Agencies"] if is_food_bank else ["Household of", "Households"]
        return Table([*who, "People", "Covered", "Plain shares", "Gain", "Lose"], rows)

    @cached_property
    def short(self) -> list[str]:
        """The households that miss a floor against plain shares, the furthest below first."""
        if "below_plain_share" not in self.data:
            return []
        hand_outs = axes.among(self.data, *axes.HAND_OUT)
        loss = (self.data.plain_share_coverage - self.level).fillna(0).max(hand_outs).values
        is_short = (self.data.below_plain_share > 0).any(hand_outs).values
        return [
            self.data.household.values[at]
            for at in np.argsort(-loss, kind="stable")
            if is_short[at]
        ]

    def safeguards(self) -> Iterator[str]:
        f, rules = self.figures, self.policy.baskets
        points = f"{100 * f['worst_loss']:.1f} points"
        if f["worst_loss"] <= LEVEL_WITHIN:
            yield "Nobody is worse off than with plain shares."
        elif rules.least_coverage and f["worst_loss"] <= SHORT_IN_PACKS:
            yield f"Nobody is worse off than with plain shares by more than {points}."
        else:
            yield f"The household that loses most is {points} below its plain share."
        if not np.isnan(f["least_energy_kept"]):
            least = np.floor(100 * f["least_energy_kept"] + 1e-3)
            yield (
                f"Everybody gets at least {min(least, 100):.0f}% of the energy in their plain "
                "share."
            )
        yield from (each["text"] for each in lowered_in(self.shown.run))
        if self.short and "amendment" not in self.data and "lowered" not in self.shown.run.attrs:
            names = some_of(self.short, MOST_NAMED)
            yield f"These get less than the policy asks against plain shares: {names}."

    def salt_and_sugar(self) -> Iterator[str]:
        if "sodium_in_unit" not in self.data or not self._has_people:
            return
        x, days = axes.total(self.data, self.data.allocation), products.days_of(self.shown.run)
        person_days = days * axes.total(
            self.data, self.data.members * axes.attending(self.data) * xr.ones_like(self.level)
        )
        said = []
        for name, unit in (("sodium", "mg"), ("sugar", "g")):
            held = xr.dot(self.data[f"{name}_in_unit"].fillna(0), x, dim="item")
            mean, most = (
                held.sum() / person_days.sum(),
                (held / person_days.where(person_days > 0)).max(),
            )
            said += [f"{float(mean):,.0f} {unit} of {name} (at most {float(most):,.0f})"] * bool(
                held.any()
            )
        unknown = int((self.data.sodium_in_unit.isnull() & x.any("household")).sum())
        if said:
            rest = f" That leaves out {counted(unknown, 'product')} with no figure." * bool(unknown)
            yield f"For one person and day, the baskets hold {listed(said)}.{rest}"

    def parcels(self) -> tuple[str, Table] | None:
        run = self.shown.pooled
        if "parcel" not in run.dims:
            return None
        counts, bags = parcels_to_pack(run, self.policy)
        packs = (run.parcel_content / run.pack_step.where(run.pack_step > 0)).sum("item").values
        rows = [
            [name, meant_for, amount(count), amount(size)]
            for name, meant_for, count, size in zip(
                run.parcel.values, run.parcel_for.values, counts, packs, strict=True
            )
        ]
        held = counted(len(rows), "standard parcel")
        if "top_ups" in run.data_vars:
            bag = float((run.top_up_content / run.pack_step.where(run.pack_step > 0)).sum())
            rows.append(["Top-up", "each further person", amount(bags), amount(bag)])
            held += " and a top-up bag"
        text = (
            f"{held} hold{'s' * (len(rows) == 1)} "
            f"{percent(float(run.packs_in_parcels))} of all packs, and the "
            f"rest are swaps and extras. Individual baskets would cover "
            f"{percent(float(run.individual_coverage_per_person))}, so the parcels keep "
            f"{percent(float(run.parcel_coverage_kept))} of that."
        )
        return text, Table(["Parcel", "For", "How many", "Packs in each"], rows, 2)

    def changes(self) -> Iterator[str]:
        run = self.shown.run
        kinds = {
            amendments.ABSENT: "Absent",
            amendments.ADDED: "Added",
            amendments.RECORDED: "Handed out otherwise",
        }
        for code, kind in kinds.items() if "amendment" in run.data_vars else ():
            if len(labels := run.household.values[run.amendment.values == code]):
                yield f"{kind}: {some_of(labels, MOST_NAMED)}."

    def shopping(self) -> tuple[str, Table]:
        run, q = self.shown.pooled, self.quantities
        bought, cost = run.purchase.values, np.nan_to_num(run.cost.values)
        order = np.argsort(-bought * cost, kind="stable")[: np.count_nonzero(bought > 0)]
        rows = [
            [q.names[at], q.text(at, bought[at]), self.price(bought[at] * cost[at])] for at in order
        ]
        spent = f"{self.price(float(run.total_spent))} of {self.price(self.shown.budget)}"
        spent += " with the transfers" * bool(run.get("transport_cost", 0) > 0)
        title = "Bought" if "amends" in run.attrs else "To buy"
        return f"{title}, for {spent}:{' nothing.' * (not rows)}", Table(
            ["Product", "Buy", "Cost"], rows
        )

    def donors(self) -> Iterator[str]:
        run = self.shown.pooled
        helps = wish_list(run)
        short = bottlenecks.shortages(run, self.policy)[:3]
        lacking = zip(
            names_of(run.sel(nutrient=short.index), "nutrient"), short.in_stock, strict=True
        )
        if helps:
            yield f"Ask donors for: {', '.join(helps)}."
        if len(short):
            yield (
                "The donations are shortest of "
                f"{listed([f'{n} ({percent(part)} of needs)' for n, part in lacking])}."
            )

    def leftovers(self) -> Iterator[str]:
        run, q = self.shown.pooled, self.quantities
        spoiled, kept = (
            run.data_vars.get(name, 0 * run.leftover).values for name in ("spoiled", "kept_back")
        )
        if "kept_back" in run.data_vars:
            yield f"Kept for walk-ins: {some_of(q.listed(kept), 15) or 'nothing'}."
        left = (run.leftover.values + spoiled - kept).round(9)
        of_it = f" Of that, {amount(spoiled.sum())} units spoil." * bool(spoiled.any())
        if FACTOR in run.data_vars:
            left = np.floor(left)
        title = "Left over if as many come as expected" if FACTOR in run.data_vars else "Left over"
        yield f"{title}: {some_of(q.listed(left), 15) or 'nothing'}.{of_it}"


def _class_of_size(least: int, next_least: int | None = None) -> str:
    if next_least is None:
        return f"{least:,} or more people"
    is_one_size = next_least == least + 1
    return words.people(least) if is_one_size else f"{least:,} to {next_least - 1:,} people"


def hints(policy: Policy) -> list[str]:
    """For a run with no policy at all."""
    spent = {"days": None, "solver": Policy().solver, "budget": None, "currency": None}
    hint = "This plan follows no rules on fairness. For baskets to hand out, add"
    return (
        [f"{hint} {argument('policy', 'pantry')}."]
        if policy.model_copy(update=spent) == Policy()
        else []
    )
