"""The basket of whoever comes next, from the day's plan and what is left. It stores nothing."""

import zlib
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import lot_dates, products
from fbdam_xr.allocation.inputs.labels import NOTES, names_of
from fbdam_xr.allocation.inputs.notes import vocabulary_of
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of
from fbdam_xr.allocation.inputs.suitability import unsuitable
from fbdam_xr.allocation.packing.arrivals import Arrivals, Peers, for_the_door
from fbdam_xr.allocation.packing.guardrail import BUSY, LIKELY, LOWER_RATION, Guardrail
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment, turnout
from fbdam_xr.allocation.problem.product_facts import rounded_down, with_facts
from fbdam_xr.allocation.reading.walk_ins import read_walk_ins
from fbdam_xr.allocation.results.choice import Cards
from fbdam_xr.allocation.results.parcels import own_parcels
from fbdam_xr.allocation.results.turnout import parcels_to_pack
from fbdam_xr.archive.walk_ins import with_walk_ins
from fbdam_xr.errors import quietly
from fbdam_xr.pantry import clients
from fbdam_xr.pantry.database import Row

SAMPLE = 24  # the households that a walk-in's claims are worked out among


@dataclass(frozen=True)
class Queue:
    """How the day stands. `left` is by item, and `came` has each household and its parcel."""

    left: np.ndarray
    came: dict[str, str]
    expected: float
    spread: float


@dataclass(frozen=True)
class Arrival:
    """One household: its `inputs`, its place among the `arrivals`, and what it should get."""

    label: str
    inputs: xr.Dataset
    arrivals: Arrivals
    at: int
    wanted: np.ndarray
    parcel: str
    in_parcel: np.ndarray
    is_planned: bool

    def coverage(self, basket: np.ndarray) -> float:
        packs = self.inputs.upper.copy(data=basket[:, None])
        return float(nourishment.coverage(self.inputs, packs).values.mean())

    def against_advice(self, basket: np.ndarray) -> list[str]:
        """What it must not have, and the limits that it is over."""
        data, found = self.inputs, []
        if (is_barred := (basket > 0) & (data.upper.values[:, 0] == 0)).any():
            names, is_barred = np.array(names_of(data, "item")), is_barred & unsuitable(data)[:, 0]
            holds_it = is_barred & unsuitable(data, as_if_read=True)[:, 0]
            found += [f"{self.label} must not have {name}." for name in names[holds_it]]
            if len(unread := names[is_barred & ~holds_it]):
                found.append(
                    f"{self.label} must not have these until their labels are entered: "
                    f"{'; '.join(unread)}."
                )
        if "limit" in data.dims:
            is_over = basket @ data.limit_content.values > data.limit_amount.values[:, 0] * (
                1 + 1e-7
            )
            found += [
                f"That is over the limit on {limit.rpartition('_')[0].replace('carry', 'weight')} "
                f"for {self.label}."
                for limit in data.limit.values[is_over]
            ]
        return found


class Door:
    """`inputs` are the record as it is now, which may know more than the `plan` did."""

    def __init__(self, plan: xr.Dataset, inputs: xr.Dataset, reading: Policy) -> None:
        self.plan, self.inputs, self._reading = plan, inputs, reading
        self.items, self.households = inputs.indexes["item"], inputs.indexes["household"]
        self._policy, self.date = for_the_door(policy := policy_of(plan)), lot_dates.day_of(inputs)
        self.outlasts_date, self.grams = lot_dates.outlasts_date(inputs), products.grams_of(inputs)
        self.words_for_notes = vocabulary_of(inputs)
        self._perishing = turnout.perishing(inputs)
        planned = self._aligned(plan.allocation)
        self._supply = np.maximum(planned.sum(axis=1), inputs.stock.values)
        self.data = with_facts(inputs.assign(stock=("item", self._supply)), self._policy)
        rows = plan.indexes["household"].get_indexer(self.households)
        self._is_planned = rows >= 0
        for column in (PEOPLE, NOTES):
            then = column_of(plan, "household", column)[rows]
            self._is_planned &= then == column_of(inputs, "household", column)
        served = self._is_planned if self._is_planned.any() else rows >= 0
        self._peers = Peers(self.data, planned, served | ~served.any())
        self._arrivals = Arrivals(self.data, self._policy, self._peers, self._supply)
        self._arrivals.aim[self._is_planned] = self._peers.coverage[self._is_planned]
        self.step, self._planned = self._arrivals.step, planned
        self._wanted = np.where(self._is_planned, planned, self._arrivals.usual)
        self._turnout = turnout.Turnout.of(plan, policy)
        chance = self._turnout.chance
        self._chance = np.where(rows >= 0, chance[rows], chance.mean())
        self._parcels, self._packed = np.full(len(rows), "", dtype=object), dict[str, int]()
        self._in_parcels = 0 * planned
        if "parcel" in plan.dims:
            self._parcels = np.where(rows >= 0, plan.household_parcel.values[rows], "")
            self._in_parcels = self._aligned(plan.allocation.copy(data=own_parcels(plan)))
            counts = parcels_to_pack(plan, policy)[0]
            self._packed = dict(zip(plan.parcel.values, counts.tolist(), strict=True))
        self._walk_ins: dict[tuple[str, ...], Arrival] = {}

    def _aligned(self, array: xr.DataArray) -> np.ndarray:
        labels = {"item": self.items, "household": self.households}
        return array.reset_coords(drop=True).reindex(labels, fill_value=0.0).values

    def arrival(self, client: Row) -> Arrival:
        if client["id"] in self.households:
            at = self.households.get_loc(client["id"])
            return self._arrival(client["id"], self.data, self._arrivals, at, self._is_planned[at])
        if (key := (client["ages"], client["ages_on"], client["needs"])) not in self._walk_ins:
            sheet = clients.as_sheet([client], self.date)[["household", "ages", "notes"]]
            with quietly():
                own = read_walk_ins(sheet, self._sample, self._reading)
                data = with_walk_ins(self._sample, own, self._policy).isel(household=[-1])
            arrivals = Arrivals(data, self._policy, self._peers, self._supply)
            self._walk_ins[key] = self._arrival(client["id"], data, arrivals, 0, is_planned=False)
        return replace(self._walk_ins[key], label=client["id"])

    @cached_property
    def _sample(self) -> xr.Dataset:
        """With their part of the supply, and with somebody for each product that is for a few."""
        count, takes = len(self.households), self.data.claim.values > 0
        holders = takes[turnout.is_for_a_few(self.data)].argmax(axis=1)
        who = np.union1d(np.linspace(0, count - 1, SAMPLE).astype(int), holders)
        claim = self.data.claim.values
        part = claim[:, who].sum(axis=1) / np.maximum(claim.sum(axis=1), 1e-12)
        supply = self._supply * np.where(part > 0, part, 1)
        return self.data.isel(household=who).assign(stock=("item", supply))

    def _arrival(
        self, label: str, data: xr.Dataset, arrivals: Arrivals, at: int, is_planned: bool
    ) -> Arrival:
        own = data.isel(household=[at])
        if is_planned:  # a label that was read since may rule something out
            wanted = np.minimum(self._planned[:, at], own.upper.values[:, 0])
            is_whole = np.allclose(rounded_down(wanted, self.step), self._planned[:, at])
            parcel, held = self._parcels[at], np.minimum(self._in_parcels[:, at], wanted)
            return Arrival(label, own, arrivals, at, wanted, parcel, held, is_whole)
        wanted, parcel, held = arrivals.usual[:, at], "", 0 * self.step
        peers = self._peers.like(own.members.item())
        if parcel := Counter(self._parcels[peers]).most_common(1)[0][0]:
            peers, most = peers & (self._parcels == parcel), arrivals.most[:, at]
            held = np.minimum(self._in_parcels[:, peers].min(axis=1), most)
            theirs = np.minimum(self._planned[:, peers].mean(axis=1), most)
            wanted = np.maximum(held, np.where(self._peers.is_special, wanted, theirs))
        return Arrival(label, own, arrivals, at, wanted, parcel, held, is_planned=False)

    def still_to_come(self, queue: Queue, arrived: int, margin: float) -> float:
        day = replace(self._turnout, mean=queue.expected, deviation=queue.expected * queue.spread)
        more = day.still_to_come(arrived, margin)
        if queue.expected > self._turnout.chance.sum() + 0.5:
            return more
        registered = sum(label in self.households for label in queue.came)
        return max(min(more, len(self.households) - registered - (arrived - len(queue.came))), 0)

    def per_visit(self, queue: Queue, besides: str = "") -> np.ndarray:
        """What one of those who are still to come wants, on average."""
        weights = self._chance * ~self.households.isin([*queue.came, besides])
        weights = weights + (self._turnout.walk_ins + 1e-6) / len(weights)
        return self._wanted @ weights / weights.sum()

    def _guardrail(self, who: Arrival, queue: Queue) -> tuple[Guardrail, np.ndarray, np.ndarray]:
        """With what the others are likely to want, and what they would on a busy day."""
        each, arrived = self.per_visit(queue, who.label), len(queue.came) + 1
        likely, busy = (each * self.still_to_come(queue, arrived, m) for m in (LIKELY, BUSY))
        seed = zlib.crc32(f"{self._policy.seed} {self.date} {who.label}".encode())
        return Guardrail(queue.left, who.arrivals.step, np.random.default_rng(seed)), likely, busy

    def _with_fresh_food(
        self, who: Arrival, wanted: np.ndarray, rail: Guardrail, busy: np.ndarray
    ) -> np.ndarray:
        """What will not keep goes out, once even a busy end to the day would leave some."""
        usual, most = who.arrivals.usual[:, who.at], who.arrivals.most[:, who.at]
        more = rounded_down(self._perishing * rail.surplus(usual, busy) + rail.step / 2, rail.step)
        return np.maximum(wanted, np.minimum(wanted + more, most))

    def _waiting(self, wanted: np.ndarray, rail: Guardrail) -> np.ndarray:
        """A pack of what is for a few is never held back from one of them."""
        return rail.step * (self._peers.is_special & (wanted > 0) & (rail.left > rail.step - 1e-7))

    def basket(self, who: Arrival, queue: Queue) -> tuple[np.ndarray, str]:
        """And its parcel, while one is packed. That is handed over whole."""
        rail, likely, busy = self._guardrail(who, queue)
        wanted = self._with_fresh_food(who, who.wanted, rail, busy)
        at_hand = rail.at_hand(wanted, likely, LOWER_RATION)
        at_hand = np.maximum(at_hand, self._waiting(wanted, rail))
        is_packed = Counter(queue.came.values())[who.parcel] < self._packed.get(who.parcel, 0)
        least = np.minimum(who.in_parcel, rounded_down(queue.left + 1e-7, self.step)) * is_packed
        at_hand, parcel = np.maximum(at_hand, least), who.parcel if is_packed else ""
        is_as_planned = (wanted == who.wanted).all() and (wanted <= at_hand + 1e-7).all()
        if who.is_planned and is_as_planned and not who.against_advice(wanted):
            return wanted, parcel
        at, seed = np.array([who.at]), int(rail.rng.integers(2**32))
        # What has run short is made up only as far as the rest would go round.
        demand, grams = wanted + likely, np.nan_to_num(self.grams) + 1e-9
        part = np.clip(
            grams @ queue.left.clip(max=2 * demand) / max(grams @ demand, 1e-12), 1e-3, 1
        )
        basket = who.arrivals.filled(at, wanted[:, None], least[:, None], at_hand, seed, part)[:, 0]
        return np.minimum(basket, queue.left), parcel

    def in_parcel(self, who: Arrival, parcel: str) -> tuple[dict[str, float], int]:
        """What it holds as it was packed, with the top-up bags, and how many those are."""
        if parcel not in self._packed:
            return {}, 0
        plan, bags = self.plan, 0
        held = plan.parcel_content.sel(parcel=parcel).values
        if (
            "top_ups" in plan.data_vars
            and who.label in plan.indexes["household"]
            and who.parcel == parcel
        ):
            bags = int(plan.top_ups.sel(household=who.label)) if who.is_planned else 0
            held = held + bags * plan.top_up_content.values
        return dict(zip(plan["item"].values[held > 0], held[held > 0].tolist(), strict=True)), bags

    def card(self, who: Arrival, queue: Queue) -> pd.DataFrame:
        rail, likely, busy = self._guardrail(who, queue)
        usual = np.where(self._cards.is_special, who.wanted, who.arrivals.usual[:, who.at])
        wanted = self._with_fresh_food(who, usual, rail, busy)
        # People choose what is scarce, so it is on offer only while it is ahead of the queue.
        at_hand = np.maximum(rail.at_hand(wanted, likely, 1.0), self._waiting(wanted, rail))
        most = np.minimum(at_hand, np.maximum(who.arrivals.most[:, who.at], usual))
        return self._cards.card(wanted, most, rail.plenty(wanted, likely))

    @cached_property
    def _cards(self) -> Cards:
        return Cards(self.data)
