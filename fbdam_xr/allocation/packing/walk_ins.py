"""Baskets for walk-ins: a fill of the spare food, under the same rules as the others' baskets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import names_of
from fbdam_xr.allocation.inputs.people import sizes_of
from fbdam_xr.allocation.packing.fill import fill
from fbdam_xr.allocation.packing.hand_out import HandOut
from fbdam_xr.allocation.packing.hand_outs import Filler
from fbdam_xr.allocation.policy.baskets import BasketRules
from fbdam_xr.allocation.policy.schema import Adequacy, Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.basket_rules import PlainShares, with_floors
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.problem.definition import Firmness, flat
from fbdam_xr.allocation.problem.plan import Plan
from fbdam_xr.allocation.problem.product_facts import rounded_down, with_facts
from fbdam_xr.allocation.problem.rows import SHORT_IN_PACKS
from fbdam_xr.errors import quote, some_of
from fbdam_xr.printing import percent
from fbdam_xr.solvers.control import Control

USUAL_RULES = BasketRules(least_energy=0.95, least_of_group=0.5, most_of_share=2)
STEPS_IF_LOOSE, FEW = 16, 0.2
NOTICEABLE = 0.02  # of coverage, or of a row


class WalkIns:
    """`data` has the inputs of all. `served` marks those whose `baskets` the `new` should match."""

    def __init__(
        self,
        data: xr.Dataset,
        policy: Policy,
        baskets: np.ndarray,
        served: np.ndarray,
        new: np.ndarray,
        spare: np.ndarray,
    ) -> None:
        policy = _for_the_door(policy)
        data, size = with_facts(data, policy), sizes_of(data).values
        self._names = np.array(names_of(data, "item"), dtype=object)
        self._labels, self._seed = data.household.values[new], policy.seed
        self.peers = [served & (abs(size - s) == abs(size[served] - s).min()) for s in size[new]]
        covered = nourishment.coverage(data, data.upper.copy(data=baskets)).values.mean(axis=0)
        self._aim = np.array([covered[peers].mean() for peers in self.peers])
        claim, step = data.claim.values * (data.upper.values > 0), data.pack_step.values
        self._is_special = (claim > 0).mean(axis=1) < FEW
        # As much for each claim as the others had. What none of them could take has waited.
        due, theirs = claim[:, new].sum(axis=1), claim[:, served].sum(axis=1)
        waiting = step * (claim[:, new] > 0).sum(axis=1)
        usual = np.divide(
            baskets[:, served].sum(axis=1) * due, theirs, out=waiting, where=theirs > 0
        )
        step = np.where(step > 0, step, np.where(usual > 0, usual, 1) / len(new) / STEPS_IF_LOOSE)
        own = data.isel(household=new).assign(
            pack_step=("item", step), stock=("item", usual + spare)
        )
        problem = make_problem(own, policy, merge=False)
        shares = PlainShares(problem, usual[None, None, None])
        at_hand = PlainShares(problem, rounded_down(spare, step)[None, None, None])
        plain = shares.plain() * shares.make_up
        upper = np.where(
            shares.even, np.minimum(shares.caps(), plain + step[:, None] * 0.999), shares.caps()
        )
        problem = replace(
            problem, upper=problem.upper.copy(data=rounded_down(upper, step[:, None]))
        )
        problem = with_floors(problem, shares.plain(), plain, at_hand.is_due_a_staple(upper))
        amounts = np.minimum(
            np.where(self._is_special[:, None], problem.upper, plain), problem.upper
        )
        wanted = problem.upper.copy(data=amounts)
        plan = Plan.of_one_hand_out(
            problem, wanted, problem.least_purchase, nourishment.coverage(problem, wanted)
        )
        self._filler = Filler(problem, plan, at_hand.supply)
        self.most, self._unit, self._wanted = (
            flat(problem.upper),
            step[:, None],
            flat(wanted) / step[:, None],
        )

    def filled(self, parcels: np.ndarray) -> np.ndarray:
        """Each basket holds at least its `parcels`."""
        own = self._filler.hand_out((0, 0, 0))
        least, floors = np.round(parcels / self._unit), own.least_coverage.copy()
        floors[Firmness.SHARE] = np.maximum(floors[Firmness.SHARE], self._aim - SHORT_IN_PACKS)
        more = (self._wanted - least).clip(min=0)
        part = (own.supply - least.sum(axis=1)) / np.maximum(more.sum(axis=1), 1e-12)
        planned = least + more * part.clip(0, 1)[:, None]
        own = replace(
            own, least=least, most=np.maximum(own.most, least), planned=planned, usual=self._wanted
        )
        self._own = replace(own, least_coverage=floors, worth=0 * own.worth)
        self._found = fill(_with_shelf(self._own), self._seed, Control(), repairs=Firmness.RULE)[
            :, :-1
        ]
        return (self._found * self._unit * (1 - 1e-13)).round(11)

    def shortfalls(self) -> Iterator[str]:
        found, covered = self._found, self._own.coverage(self._found).mean(axis=0)
        is_short = self._own.shortfall(found, Firmness.SHARE) > NOTICEABLE
        for at, label in enumerate(self._labels):
            lack = self._wanted[:, at] - found[:, at]
            if len(none := self._names[self._is_special & (lack > 0) & (found[:, at] == 0)]):
                yield (
                    f"None of these is spare for {quote(label)}, which they are for: "
                    f"{some_of(none)}."
                )
            if is_short[at]:
                items = self._names[np.argsort(-lack, kind="stable")[: (lack > 1e-6).sum()]]
                yield (
                    f"There is not enough spare food for {quote(label)}. Its basket covers "
                    f"{percent(covered[at])} of its needs, against {percent(self._aim[at])} for "
                    "comparable households. It is short of "
                    f"{some_of(items, 8) or 'food that it can take'}. No packed basket was "
                    "touched."
                )


def _for_the_door(policy: Policy) -> Policy:
    """The rules on a single basket, and none on how the whole supply is shared."""
    return Policy(
        units="rounded",
        seed=policy.seed,
        baskets=policy.baskets if policy.baskets.is_set else USUAL_RULES,
        adequacy=Adequacy(minimum=policy.adequacy.minimum),
        absorption=policy.absorption,
    )


def _with_shelf(hand_out: HandOut) -> HandOut:
    """As one more household, which needs nothing and holds the rest."""
    rest = (hand_out.supply - hand_out.planned.sum(axis=1)).clip(min=0)
    of_the_shelf = dict.fromkeys(("lower", "least", "need", "worth", "least_coverage"), np.zeros(1))
    of_the_shelf |= {
        "upper": hand_out.supply,
        "most": hand_out.supply,
        "planned": rest,
        "usual": rest,
    }
    of_the_shelf["row_least"] = np.full(1, -np.inf)
    wider = {
        name: np.column_stack([array := getattr(hand_out, name), np.broadcast_to(own, len(array))])
        for name, own in of_the_shelf.items()
    }
    return replace(hand_out, **wider)  # type: ignore[arg-type]
