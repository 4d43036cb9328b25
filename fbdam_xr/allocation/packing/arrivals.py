"""Baskets for those who come on the day: a fill of what is at hand, under the plan's rules."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import sizes_of
from fbdam_xr.allocation.packing.fill import fill
from fbdam_xr.allocation.packing.hand_out import WHOLE, HandOut
from fbdam_xr.allocation.packing.hand_outs import Filler
from fbdam_xr.allocation.policy.baskets import BasketRules
from fbdam_xr.allocation.policy.schema import Adequacy, Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.basket_rules import PlainShares, with_floors
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Firmness, flat
from fbdam_xr.allocation.problem.plan import Plan
from fbdam_xr.allocation.problem.product_facts import rounded_down
from fbdam_xr.allocation.problem.rows import SHORT_IN_PACKS
from fbdam_xr.errors import quote, some_of
from fbdam_xr.printing import percent
from fbdam_xr.solvers.control import Control

USUAL_RULES = BasketRules(least_energy=0.95, least_of_group=0.5, most_of_share=2)
STEPS_IF_LOOSE, FEW = 16, 0.2
NOTICEABLE = 0.02  # of coverage, or of a row


def for_the_door(policy: Policy) -> Policy:
    """The rules on a single basket, and none on how the whole supply is shared."""
    return Policy(
        units="rounded",
        seed=policy.seed,
        baskets=policy.baskets if policy.baskets.is_set else USUAL_RULES,
        adequacy=Adequacy(minimum=policy.adequacy.minimum),
        absorption=policy.absorption,
    )


def _claims(data: xr.Dataset) -> np.ndarray:
    return data.claim.values * (data.upper.values > 0)


class Peers:
    """What the `baskets` give those who are `served`: the measure for anybody else who comes."""

    def __init__(self, data: xr.Dataset, baskets: np.ndarray, served: np.ndarray) -> None:
        claim, self._size, self._served = _claims(data), sizes_of(data).values, served
        coverage = nourishment.coverage(data, data.upper.copy(data=baskets))
        self.coverage = coverage.values.mean(axis=0)
        self.is_special = (claim > 0).mean(axis=1) < FEW
        theirs = claim @ served
        # For each claim. NaN for what none of them could take, which has waited.
        self.rate = baskets @ served / np.where(theirs > 0, theirs, np.nan)

    def like(self, size: float) -> np.ndarray:
        """Those who are nearest in size."""
        distance = abs(self._size - size)
        return self._served & (distance == distance[self._served].min())


class Arrivals:
    """For the households in `data`, which has the facts for `for_the_door(policy)`.

    `usual` is the share of each, and `aim` the coverage of its peers. With the `spare` food, it is
    due a staple or not.
    """

    def __init__(self, data: xr.Dataset, policy: Policy, peers: Peers, spare: np.ndarray) -> None:
        self._names = np.array(names_of(data, "item"), dtype=object)
        self._labels, self._is_special = data.household.values, peers.is_special
        sizes, kind = np.unique(sizes_of(data).values, return_inverse=True)
        self.aim = np.array([peers.coverage[peers.like(size)].mean() for size in sizes])[kind]
        claim, step = _claims(data), data.pack_step.values
        waiting = step * (claim > 0).sum(axis=1)
        due = np.where(np.isnan(peers.rate), waiting, peers.rate * claim.sum(axis=1))
        loose = np.where(due > 0, due, 1) / len(kind) / STEPS_IF_LOOSE
        self.step = np.where(step > 0, step, loose)
        own = data.assign(pack_step=("item", self.step), stock=("item", due + spare + self.step))
        problem, unit = make_problem(own, for_the_door(policy), merge=False), self.step[:, None]
        shares = PlainShares(problem, due[None, None, None])
        at_hand = PlainShares(problem, rounded_down(spare, self.step)[None, None, None])
        plain, caps = shares.plain() * shares.make_up, shares.caps()
        upper = np.where(shares.even, np.minimum(caps, plain + unit * 0.999), caps)
        problem = replace(problem, upper=problem.upper.copy(data=rounded_down(upper, unit)))
        problem = with_floors(problem, shares.plain(), plain, at_hand.is_due_a_staple(upper))
        usual = problem.upper.copy(
            data=np.where(self._is_special[:, None], problem.upper, plain).clip(max=problem.upper)
        )
        coverage = nourishment.coverage(problem, usual)
        plan = Plan.of_one_hand_out(problem, usual, problem.least_purchase, coverage)
        self._hand_out = Filler(problem, plan, at_hand.supply).hand_out((0, 0, 0))
        self.most, self.usual = flat(problem.upper), flat(usual)

    def filled(
        self,
        who: np.ndarray,
        wanted: np.ndarray,
        least: np.ndarray,
        spare: np.ndarray,
        seed: int,
        part: float = 1.0,
    ) -> np.ndarray:
        """Near what is `wanted`, with at `least` their parcels, and no more than is `spare`.

        It makes up for what is missing, to that `part` of each floor that is no rule.
        """
        own, unit = self._hand_out.among(who), self.step[:, None]
        supply, wanted = np.floor(spare / self.step + WHOLE), wanted / unit
        least, floors = np.floor(least / unit + WHOLE), own.least_coverage.copy()
        floors[Firmness.SHARE] = np.maximum(floors[Firmness.SHARE], self.aim[who] - SHORT_IN_PACKS)
        more = (wanted - least).clip(min=0)
        there = (supply - least.sum(axis=1)) / np.maximum(more.sum(axis=1), 1e-12)
        own = replace(
            own,
            supply=supply,
            least=least,
            most=np.maximum(own.most, np.maximum(least, np.ceil(wanted - WHOLE))),
            planned=least + more * there.clip(0, 1)[:, None],
            usual=wanted,
            least_coverage=floors * part,
            row_least=own.row_least * np.where(own.row_firmness < Firmness.RULE, part, 1)[:, None],
            worth=0 * own.worth,
        )
        found = fill(_with_shelf(own), seed, Control(), repairs=Firmness.RULE)[:, :-1]
        return (found * unit * (1 - 1e-13)).round(11)

    def shortfalls(self, who: np.ndarray, baskets: np.ndarray) -> Iterator[str]:
        own, packs = self._hand_out.among(who), baskets / self.step[:, None]
        covered = own.coverage(packs).mean(axis=0)
        is_short = np.maximum(own.shortfall(packs, Firmness.SHARE), self.aim[who] - covered)
        for at, label in enumerate(self._labels[who]):
            lack = self.usual[:, who[at]] / self.step - packs[:, at]
            if len(none := self._names[self._is_special & (lack > 0) & (packs[:, at] == 0)]):
                yield (
                    f"None of these is spare for {quote(label)}, which they are for: "
                    f"{some_of(none)}."
                )
            if is_short[at] > NOTICEABLE + 2 * SHORT_IN_PACKS:
                items = self._names[np.argsort(-lack, kind="stable")[: (lack > 1e-6).sum()]]
                yield (
                    f"There is not enough spare food for {quote(label)}. Its basket covers "
                    f"{percent(covered[at])} of its needs, against {percent(self.aim[who[at]])} "
                    "for comparable households. It is short of "
                    f"{some_of(items, 8) or 'food that it can take'}."
                )


def _with_shelf(hand_out: HandOut) -> HandOut:
    """As one more household, which needs nothing and holds the rest."""
    rest = (hand_out.supply - hand_out.planned.sum(axis=1)).clip(min=0)
    of_the_shelf = dict.fromkeys(("lower", "least", "need", "worth", "least_coverage"), np.zeros(1))
    of_the_shelf |= dict.fromkeys(("upper", "most"), hand_out.supply)
    of_the_shelf |= {"planned": rest, "usual": rest, "row_least": np.full(1, -np.inf)}
    wider = {
        name: np.column_stack([array := getattr(hand_out, name), np.broadcast_to(own, len(array))])
        for name, own in of_the_shelf.items()
    }
    return replace(hand_out, **wider)  # type: ignore[arg-type]
