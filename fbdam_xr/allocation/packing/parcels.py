"""Standard parcels as a mode of filling: each is the least that its households' baskets hold."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.axes import AXES
from fbdam_xr.allocation.packing.fill import fill
from fbdam_xr.allocation.packing.grouping import groups_for
from fbdam_xr.allocation.packing.hand_out import WHOLE, HandOut, with_totals
from fbdam_xr.allocation.packing.scores import Scores
from fbdam_xr.allocation.problem.definition import Firmness, Problem
from fbdam_xr.errors import some_of
from fbdam_xr.printing import amount
from fbdam_xr.solvers.control import Control

CHOICES_FOR_EXACT = 100  # items × households × parcels
MOST_EASINGS = 5
FEWEST_BAGS = 5  # that are worth a packing card
BEHIND, MORE_EXTRAS = 0.008, 0.009  # of coverage, against plain shares, and of all packs


class Parcelling:
    """Each site has parcels of its own. A household keeps its parcel, whose contents may change."""

    def __init__(
        self,
        each: Problem,
        planned: xr.DataArray,
        individual: xr.DataArray,
        seed: int,
        control: Control,
    ) -> None:
        assert each.parcels is not None
        self.each, self.rules, self.individual = each, each.parcels, individual.values
        self.rng, self.control, self.notes = np.random.default_rng(seed), control, list[str]()
        self.unit = np.where(each.steps > 0, each.steps, 1.0)[:, None]
        self.parcel, self.meant_for = np.zeros(each.sizes["household"], int), dict[int, str]()
        self.content = np.zeros((*planned.shape[:3], each.sizes["site"] * self.rules.count))
        need = each.requirement.values.mean(axis=(0, 1, 3))
        worth = (each.content.values @ (1 / np.where(need > 0, need, np.inf))) ** 0.5
        visits = each.attends.values.sum(axis=(0, 1)).clip(min=1)
        like = (planned.values.sum(axis=(0, 1)) / visits).T * worth
        for site in np.unique(each.at_site.values):
            who, first = np.flatnonzero(each.at_site.values == site), site * self.rules.count
            if self.rules.group is None:
                group, meant_for = groups_for(self.rules, who, like[who])
            else:
                group, meant_for = self.rules.group[who], self.rules.meant_for
            self.parcel[who] = first + group
            self.meant_for |= dict(enumerate(meant_for, first))
        size = pd.Series(self.rules.members.values)
        self.top_ups = (size - size.groupby(self.parcel).transform("min")).to_numpy() // 1
        self.top_ups *= self.top_ups.sum() >= FEWEST_BAGS
        self._free: HandOut | None = None  # the hand-out last designed for, without its parcels
        self.top_up = each.zeros(*AXES, "item").values

    def filled(
        self, hand_out: HandOut, place: tuple[int, int, int], who: np.ndarray, seed: int
    ) -> tuple[HandOut, np.ndarray]:
        """The hand-out with its parcels, and its baskets before any repair."""
        hand_out, start = self._designed(hand_out, place, who)
        baskets = fill(hand_out, seed, self.control, start=start, repairs=None)
        for _ in range(MOST_EASINGS):
            if (eased := self._eased(hand_out, baskets, place, who)) is None:
                break
            hand_out, baskets = eased, fill(eased, seed, self.control, start=baskets, repairs=None)
        return hand_out, baskets

    def _designed(
        self, hand_out: HandOut, place: tuple[int, int, int], who: np.ndarray
    ) -> tuple[HandOut, np.ndarray | None]:
        """The hand-out with its parcels designed, and the baskets if those follow from that."""
        self.control.stage = "Designing the parcels"
        rules, contents = self.rules, self.content[place[:2]]
        first = place[2] * rules.count
        if rules.listed is not None:
            contents[:, first : first + rules.count] = rules.listed
            baskets = self._as_listed(hand_out, contents[:, self.parcel[who]] / self.unit, who)
            return _with_rules_alone(hand_out, baskets), baskets
        from fbdam_xr.allocation.packing import parcel_model  # linopy is slow to load

        individual = self.individual[place[:2]][:, who] / self.unit
        hand_out = replace(hand_out, planned=individual)
        is_small = individual.size * rules.count <= CHOICES_FOR_EXACT and hand_out.is_whole.all()
        if is_small and not self.each.stores and not hand_out.joint_rules:
            is_free = rules.group is None
            if best := parcel_model.exact(hand_out, rules, self.parcel, is_free, self.control):
                if (best[1] != self.parcel).any():
                    labels = rules.members.household.values
                    self.meant_for = {k: some_of(labels[best[1] == k], 12) for k in best[1]}
                contents[:], self.parcel = best[0] * self.unit, best[1]
                return _holding(hand_out, best[0][:, best[1]]), best[2]
        used, group = np.unique(self.parcel[who], return_inverse=True)
        top_ups = self.top_ups[who]
        content, bag = parcel_model.for_groups(hand_out, rules.extras, group, top_ups, self.control)
        contents[:, used], self.top_up[place] = content * self.unit, bag * self.unit[:, 0]
        self._free = hand_out
        hand_out = _holding(hand_out, content[:, group] + np.outer(bag, top_ups))
        aim = with_totals(hand_out, individual, individual.sum(axis=1), hand_out.usual)
        return replace(hand_out, planned=aim), None

    def _eased(
        self, hand_out: HandOut, baskets: np.ndarray, place: tuple[int, int, int], who: np.ndarray
    ) -> HandOut | None:
        """With one pack of one parcel freed as extras, if a size of household is too far behind."""
        floor = hand_out.least_coverage[Firmness.SHARE]
        gain = pd.Series(hand_out.coverage(baskets).mean(axis=0) - floor)
        behind = (gain.groupby(self.rules.members.values[who]).transform("mean") < -BEHIND).values
        if self._free is None or not floor.any() or not behind.any():
            return None
        scores, everyone = Scores(hand_out), np.arange(len(who))
        levels, pack = (
            scores.levels(baskets.T)[:, None],
            scores.content * scores.per_target[:, None],
        )
        now, more, less = (scores.of(levels + d, everyone)[0] for d in (0, pack, -pack))
        worth = ((more - now) * (baskets < hand_out.most).T)[behind].mean(axis=0)
        contents, parcel = self.content[place[:2]], self.parcel[who]
        losses = pd.DataFrame(now - less).groupby(parcel).quantile(0.25)
        # A parcel for fewer households frees fewer packs, and so keeps more in parcels.
        sizes = np.sqrt(np.bincount(parcel)[losses.index].clip(min=behind.sum()))
        net = (worth - losses.to_numpy()) / sizes[:, None]
        net = np.where(contents[:, losses.index].T > 0, net, 0.0)
        net[np.isin(losses.index, parcel[behind]) & (len(losses) > len(set(parcel[behind])))] = 0
        spare = (
            np.minimum(
                contents[:, parcel] / self.unit
                + np.outer(self.top_up[place] / self.unit[:, 0], self.top_ups[who]),
                baskets,
            ).sum()
            - (1 - self.rules.extras - MORE_EXTRAS) * baskets.sum()
        )
        net[np.bincount(parcel)[losses.index] > spare] = 0
        if net.max() <= 0:
            return None
        at, item = np.unravel_index(net.argmax(), net.shape)
        contents[item, losses.index[at]] = (
            contents[item, losses.index[at]] - self.unit[item, 0]
        ).round(12)
        held = contents[:, parcel] + np.outer(self.top_up[place], self.top_ups[who])
        return replace(hand_out, least=_holding(self._free, (held / self.unit).round()).least)

    @property
    def in_top_ups(self) -> np.ndarray:
        return self.top_up.swapaxes(2, 3)[..., self.each.at_site.values] * self.top_ups

    def found(self, packs: xr.DataArray) -> xr.Dataset:
        """Without what nobody gets, unless the user listed it."""
        rules, sites = self.rules, self.each.labels.get("site")
        used = (
            np.unique(self.parcel)
            if rules.listed is None or sites is not None
            else np.arange(rules.count)
        )
        content = self.content[..., used]
        if rules.listed is None:
            content = content * (packs.values @ (self.parcel[:, None] == used) > 0)
        site, number = np.divmod(used, rules.count)
        if rules.group is None:
            number = np.arange(len(used)) - np.searchsorted(site, site)
        names = np.array(rules.names, dtype=object)[number]
        names = names if sites is None else sites[site].to_numpy(object) + " " + names
        bags = {
            "top_up_content": ((*AXES, "item"), self.top_up),
            "top_ups": ("household", self.top_ups),
        }
        return xr.Dataset(
            (bags if self.top_up.any() else {})
            | {
                "parcel_content": ((*packs.dims[:3], "parcel"), content),
                "household_parcel": ("household", names[np.searchsorted(used, self.parcel)]),
                "parcel_for": ("parcel", [self.meant_for[int(at)] for at in used]),
                "individual_allocation": (packs.dims, self.individual),
            },
            {"parcel": names},
        )

    def _as_listed(self, hand_out: HandOut, listed: np.ndarray, who: np.ndarray) -> np.ndarray:
        """The user's own list, as far as the food goes.

        An exclusion is swapped within its group, or else for the most alike of the foods left.
        """
        assert self.each.baskets is not None
        rules, lower, supply = self.each.baskets, hand_out.lower, hand_out.supply
        groups, most = rules.groups.values > 0, self.rules.most[:, who] / self.unit
        most = np.floor(np.where(rules.claim.values[:, who] > 0, most, 0) + WHOLE)
        baskets = np.floor(listed + WHOLE).clip(lower, np.maximum(most, lower))
        short = baskets.sum(axis=1) - supply
        mix = hand_out.content / np.maximum(hand_out.need.mean(axis=1), 1e-12)
        mix /= np.maximum(np.linalg.norm(mix, axis=1, keepdims=True), 1e-12)
        for item in np.flatnonzero(short > WHOLE):  # a pack at a time, from those who have most
            while (missing := int(np.ceil(baskets[item].sum() - supply[item] - WHOLE))) > 0:
                spare = baskets[item] - lower[item]
                order = self.rng.permutation(np.flatnonzero(spare >= spare.max() - WHOLE))
                baskets[item, order[:missing]] -= 1
        is_food = groups.sum(axis=1) > 0
        for item, household in np.argwhere((listed > 0) & (most == 0) & is_food[:, None]):
            for _ in range(int(np.ceil(listed[item, household] - WHOLE))):
                left = supply - baskets.sum(axis=1)
                fits = (left >= 1 - WHOLE) & (baskets[:, household] < most[:, household]) & is_food
                if fits.any():
                    same = fits & (groups @ groups[item])
                    other = np.argmax(left * same if same.any() else (1 + mix @ mix[item]) * fits)
                    baskets[other, household] += 1
        gaps = zip(self.rules.item_names, short * self.unit[:, 0], strict=True)
        if lacking := [f"{name} by {amount(gap)}" for name, gap in gaps if gap > WHOLE]:
            self.notes.append(
                "The food falls short of your packing list, so some parcels go without: "
                f"{some_of(lacking, 30)}."
            )
        return baskets


def _holding(hand_out: HandOut, parcels: np.ndarray) -> HandOut:
    return replace(hand_out, least=np.maximum(hand_out.least, np.minimum(parcels, hand_out.most)))


def _with_rules_alone(hand_out: HandOut, baskets: np.ndarray) -> HandOut:
    """A user's own list is not held to plain shares."""
    rules, least_coverage = hand_out.row_firmness > Firmness.SHARE, hand_out.least_coverage.copy()
    least_coverage[: Firmness.FLOOR] = 0
    upper = np.maximum(hand_out.upper, baskets)
    return replace(
        hand_out,
        upper=upper,
        least=baskets,
        most=upper,
        row_least=np.where(rules[:, None], hand_out.row_least, -np.inf),
        least_coverage=least_coverage,
    )
