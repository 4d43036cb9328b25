"""Groups of households that can share a parcel, and that a volunteer can tell in a sentence.

A decision tree: each split is the question, about size, children or a diet, that makes the
households' own best baskets most alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from fbdam_xr.allocation.problem.definition import Parcels

SIZE_FIRST = 3.0  # another question must do this much better, as it is harder to sort by
SMALL, ALWAYS_FIRST = 3, 100.0  # one person more or less matters most in a small household


@dataclass(frozen=True)
class _Group:
    who: np.ndarray
    smallest: float = 0.0
    largest: float = np.inf
    answers: tuple[str, ...] = ()

    def in_words(self, members: np.ndarray) -> str:
        least, most = max(self.smallest, members.min()), self.largest
        sizes = f"{least:g} or more" if most == np.inf else f"{least:g} to {most:g}"
        size = (
            "1 person"
            if most == least == 1
            else f"{f'{most:g}' if most == least else sizes} people"
        )
        is_any_size = most == np.inf and least == members.min()
        return ", ".join([*[size] * (not is_any_size), *self.answers]) or "everybody"


def groups_for(
    parcels: Parcels, who: np.ndarray, baskets: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """The group of each of `who`, and each group in words. `baskets` are by household."""
    members, count = parcels.members.values[who], parcels.count
    questions = {answers: is_so[who] for answers, is_so in parcels.questions.items()}
    weight = 1 / np.maximum(members, 1)

    def spread(who: np.ndarray) -> float:
        """Relative to a household's size: a tin too few matters most to one who lives alone."""
        own, w = baskets[who], weight[who]
        return float(w @ ((own - w @ own / w.sum()) ** 2).sum(axis=1))

    def best_split(group: _Group) -> tuple[float, list[_Group]]:
        options, sizes = [], members[group.who]
        for size, above in zip(np.unique(sizes), np.unique(sizes)[1:], strict=False):
            smaller = replace(group, who=group.who[sizes <= size], largest=size)
            larger = replace(group, who=group.who[sizes > size], smallest=min(size + 1, above))
            options.append((SIZE_FIRST if size > SMALL else ALWAYS_FIRST, [smaller, larger]))
        for (yes, no), is_so in questions.items():
            if 0 < (own := is_so[group.who]).sum() < len(own):
                sides = ((no, ~own), (yes, own))
                options.append(
                    (
                        1.0,
                        [
                            replace(group, who=group.who[w], answers=(*group.answers, a))
                            for a, w in sides
                        ],
                    )
                )
        whole = spread(group.who)
        gains = [
            (bonus * (whole - sum(spread(g.who) for g in parts)), parts) for bonus, parts in options
        ]
        return max(gains, key=lambda each: each[0], default=(0.0, [group]))

    groups = [_Group(np.arange(len(members)))]
    splits = [best_split(groups[0])]
    while len(groups) < count and max(gain for gain, _ in splits) > 1e-9:
        at = int(np.argmax([gain for gain, _ in splits]))
        groups[at : at + 1] = parts = splits[at][1]
        splits[at : at + 1] = map(best_split, parts)
    position = np.zeros(len(members), int)
    for at, group in enumerate(groups):
        position[group.who] = at
    return position, [group.in_words(members) for group in groups]
