"""The search for better baskets in whole packs, by moves and swaps.

In each round, households are paired at random. Each pair tries a few of its packs against a few of
the other's, or against none, and makes the best exchange. Later rounds are for those who are short.
"""

import numpy as np

from fbdam_xr.allocation.packing.hand_out import WHOLE, HandOut
from fbdam_xr.allocation.packing.scores import (
    FOR_ANY_SHORTFALL,
    MARGIN,
    PER_COVERAGE_SHORT,
    PER_SQUARE_SHORT,
    Scores,
)
from fbdam_xr.allocation.problem.definition import Firmness
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.threads import Map, most_threads, workers

try:
    from fbdam_xr.allocation.packing import _exchanges  # type: ignore[attr-defined]
except ImportError:  # there was no C compiler
    _exchanges = None

OFFERS = 7  # packs that each side of a pair puts up
LEAST_PAIRS, MOST_PAIRS = 80, 1_500  # in one step, to be worth its overhead and to fit the cache
# Partners for each household. Fewer are needed where each amount has only two values.
PARTNERS, PARTNERS_NEAR_THE_PLAN, PARTNERS_FOR_THE_SHORT = 40, 20, 6_000
LEAST_PAIRS_IN_ALL, MOST_PAIRS_FOR_THE_SHORT = 25_000, 150_000
PAIRS_FOR_TWO, PAIRS_IN_A_BATCH = 50, 375
FIRST_PRESSURE = 0.01  # penalties start low, or the search would stay where it began
PER_DISTANCE = 4e-4  # for straying from the usual basket, which keeps it varied


class Exchanges:
    """Arrays are by household and item. The last item is no pack: to give it is to gain a pack."""

    def __init__(
        self,
        hand_out: HandOut,
        start: np.ndarray,
        rng: np.random.Generator,
        firmness: Firmness = Firmness.WISH,
    ) -> None:
        self.hand_out, self.scores = hand_out, Scores(hand_out, firmness)
        self.rng, self.items, self.everyone = rng, len(start), np.arange(start.shape[1])
        is_whole = hand_out.is_whole[:, None]
        total, planned = (hand_out.is_whole @ amounts for amounts in (start, hand_out.planned))
        room = WHOLE if hand_out.keeps_totals else -np.inf
        self.baskets, self.lower, self.upper, self.plain = (
            np.ascontiguousarray(np.vstack(parts).T)
            for parts in (
                (start, -total),
                (np.where(is_whole, hand_out.least, start), -np.ceil(planned - room)),
                (np.where(is_whole, hand_out.most, start), -np.floor(planned + room)),
                (hand_out.usual, 0 * total),
            )
        )
        self.bonus = np.zeros(self.baskets.shape, np.float32)
        if hand_out.bonus is not None:
            self.bonus[:, :-1] = hand_out.bonus.T
        self.content = np.ascontiguousarray(np.pad(self.scores.content, [(0, 1), (0, 0)]))
        self._measure()

    def improved(self, control: Control, *, gently: bool = False) -> np.ndarray:
        """Unless it goes `gently`, the search may cross a floor on its way."""
        count = len(self.everyone)
        partners = PARTNERS_NEAR_THE_PLAN if self.hand_out.keeps_totals else PARTNERS
        pairs = min(max(partners * count // 2, LEAST_PAIRS_IN_ALL), PAIRS_FOR_TWO * count**2)
        self._until(control, pairs, for_all=True, first_pressure=1.0 if gently else FIRST_PRESSURE)
        return self.mended(
            control, pairs if self.hand_out.keeps_totals else MOST_PAIRS_FOR_THE_SHORT
        )

    def mended(self, control: Control, most_pairs: int = MOST_PAIRS_FOR_THE_SHORT) -> np.ndarray:
        count = len(self.everyone)
        pairs = min(PARTNERS_FOR_THE_SHORT * int(self.misses.sum()), most_pairs)
        self._until(control, min(pairs, 40 * count**2), for_all=False)
        self._shed()
        return self.baskets[:, :-1].T

    def _measure(self) -> None:
        self.levels = self.scores.levels(self.baskets[:, :-1])
        self.misses = self.scores.of(self.levels[:, None].copy(), self.everyone)[1][:, 0]

    def _until(
        self, control: Control, pairs: int, *, for_all: bool, first_pressure: float = 1.0
    ) -> None:
        done, count = 0, len(self.everyone)
        with workers(most_threads()) as each:
            while done < pairs and count > 1 and not control.interrupted:
                who = self.everyone if for_all else np.flatnonzero(self.misses)
                if not len(who):
                    return
                control.report(f"{int(self.misses.sum()):,} households are short")
                size = len(who) // (2 if for_all else 1)
                size = min(max(size, LEAST_PAIRS), MOST_PAIRS, count**2)
                self.scores.pressure = first_pressure ** max(1 - done / (0.85 * pairs), 0.0)
                first = self.rng.choice(who, size)
                second = (first + self.rng.integers(1, count, size)) % count
                self.exchange(np.stack([first, second]), each)
                done += size

    def exchange(self, pairs: np.ndarray, each: Map = map) -> None:
        """`pairs` has a row of first households, and one of second."""
        keys = self.rng.random((*pairs.shape, self.items), np.float32)
        is_compiled = _exchanges and not self.scores.has_curves
        best = self._best_compiled if is_compiled else self._best

        def of_batch(first: int) -> tuple[np.ndarray, ...]:
            return best(*(own[:, first : first + PAIRS_IN_A_BATCH].copy() for own in (pairs, keys)))

        found = each(of_batch, range(0, pairs.shape[1], PAIRS_IN_A_BATCH))
        items, gain, misses = map(np.hstack, zip(*found, strict=True))
        made = _independent(pairs, gain)
        pairs, items = pairs[:, made], items[:, made]
        self.baskets[pairs, items] -= 1
        self.baskets[pairs[::-1], items] += 1
        change = self.content[items[::-1]] - self.content[items]
        self.levels[pairs] += change * self.scores.per_target[pairs]
        self.misses[pairs] = misses[:, made]

    def _offers(
        self, giver: np.ndarray, taker: np.ndarray, keys: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """No item, and the few with the highest keys that can pass; and what that costs."""
        given, taken = self.baskets[giver], self.baskets[taker]
        can = (given >= self.lower[giver] + 1) & (taken + 1 <= self.upper[taker])
        items = np.argsort(np.where(can[:, :-1], -keys, 1), axis=1)[:, :OFFERS]
        row = np.arange(len(giver))[:, None]
        had, gets = self.plain[giver[:, None], items], self.plain[taker[:, None], items]
        distance = (1 - 2 * (given[row, items] - had)) / (1 + had) + (
            1 + 2 * (taken[row, items] - gets)
        ) / (1 + gets)
        none = np.full((len(giver), 1), self.items)
        lost = self.bonus[giver[:, None], items] - self.bonus[taker[:, None], items]
        cost = np.where(can[row, items], PER_DISTANCE * distance + lost, np.inf)
        return np.hstack([none, items]), np.hstack([np.where(can[:, -1:], 0.0, np.inf), cost])

    def _best(self, pairs: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of each pair's best exchange: what each side gives, the gain, and who then misses."""
        there, cost_there = self._offers(pairs[0], pairs[1], keys[0])
        back, cost_back = self._offers(pairs[1], pairs[0], keys[1])
        count, choices = there.shape
        change = (self.content[back][:, None] - self.content[there][:, :, None]).reshape(
            count, choices**2, -1
        )
        gain, misses = -(cost_there[:, :, None] + cost_back[:, None]).reshape(count, -1), []
        for who, sign in zip(pairs, (1, -1), strict=True):
            levels = change * (sign * self.scores.per_target[who, None])
            levels += self.levels[who, None]
            score, missed = self.scores.of(levels, who)
            gain += score - score[:, :1]
            misses.append(missed)
        gain[(there[:, :, None] == back[:, None]).reshape(count, -1)] = -np.inf
        row, best = np.arange(count), gain.argmax(axis=1)
        items = np.stack([there[row, best // choices], back[row, best % choices]])
        return items, gain[row, best], np.stack(misses)[:, row, best]

    def _best_compiled(self, pairs: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, ...]:
        scores, count = self.scores, pairs.shape[1]
        sizes = self.items, self.content.shape[1], len(self.everyone), count, OFFERS
        penalties = PER_DISTANCE, PER_COVERAGE_SHORT, PER_SQUARE_SHORT, FOR_ANY_SHORTFALL
        state = self.baskets, self.lower, self.upper, self.plain, self.content, self.levels
        aims = scores.per_target, scores.sums, scores.floors, scores.least_coverage, self.bonus
        found = np.empty(pairs.shape, np.int64), np.empty(count), np.empty(pairs.shape, bool)
        _exchanges.best(*sizes, *penalties, scores.pressure, *state, *aims, pairs, keys, *found)
        return found

    def _shed(self) -> None:
        """Whoever still breaks a rule gives back what relieves it most, and will keep."""
        hand_out, scores, baskets = self.hand_out, self.scores, self.baskets[:, :-1]
        rules = scores.firmness == Firmness.RULE
        may_stay = hand_out.is_whole & (hand_out.least_out == 0)
        may_stay &= (scores.content[:, rules] < 0).any(axis=1)
        while may_stay.any() and len(
            who := np.flatnonzero(hand_out.shortfall(baskets.T, Firmness.RULE))
        ):
            self._measure()
            is_broken = self.levels[who] < 1 - 2 * MARGIN
            effect = -(is_broken * rules * scores.per_target[who]) @ scores.content.T
            relief = effect * np.where(hand_out.near_date, 1e-3, 1) * may_stay
            relief *= baskets[who] >= hand_out.lower.T[who] + 1
            if not (can := relief.max(axis=1) > 0).any():
                return
            baskets[who[can], relief[can].argmax(axis=1)] -= 1


def _independent(pairs: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The pairs that gain, and that are the best of any that either household is in."""
    order = np.argsort(-gain, kind="stable")[: np.count_nonzero(gain > 1e-5)]
    members = pairs.T[order]
    is_first = np.zeros(members.size, bool)
    is_first[np.unique(members, return_index=True)[1]] = True
    return order[is_first.reshape(-1, 2).all(axis=1)]
