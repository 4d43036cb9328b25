"""One product under names that were typed a little differently."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

from rapidfuzz import fuzz, process

from fbdam_xr.nutrition.matching import match
from fbdam_xr.nutrition.names import names
from fbdam_xr.nutrition.sizes import split_size
from fbdam_xr.nutrition.words import PAUSE, WITH, words_of

_PACKAGING = {PAUSE, WITH, "tin", "can", "jar", "box", "bag", "pack", "packet", "bottle", "carton"}
_ALIKE = 88  # of 100


@lru_cache(maxsize=20_000)
def _key(name: str) -> tuple[str, str]:
    """Its words in any order and spelling, and its size."""
    size, rest = split_size(name)
    words = set(names().mended(words_of(rest))[0]) - _PACKAGING
    return " ".join(sorted(words)), f"{size.amount:.4g} {size.unit} {size.times} {size.count}"


class KnownNames:
    def __init__(self, known: Iterable[str]) -> None:
        self._by_words: dict[str, list[str]] = defaultdict(list)
        for name in known:
            self._by_words[_key(name)[0]].append(name)

    def same(self, name: str) -> list[str]:
        """Those of the same product. Milk chocolate has the words of chocolate milk, and is not."""
        if not self._by_words or not _key(name)[0]:
            return []
        others = (
            each for each in self._by_words.get(_key(name)[0], ()) if _key(each) == _key(name)
        )
        return [other for other in others if match(other).food == match(name).food]

    def alike(self, name: str) -> list[str]:
        """Those that may be the same: in another size, with a slip, or with a maker's name."""
        if not self._by_words or not (words := _key(name)[0]):
            return []
        near = process.extract(
            words,
            list(self._by_words),
            scorer=fuzz.token_set_ratio,
            score_cutoff=_ALIKE,
            limit=None,
        )
        return [
            other
            for key, _, _ in near
            for other in self._by_words[key]
            if _group(other) in (_group(name), None) and not _differ_in_food(key, words)
        ]


def _group(name: str) -> str | None:
    food = match(name).food
    return food.group if food else None


def _differ_in_food(first: str, second: str) -> bool:
    """`Soup` is not `peanut soup`."""
    return bool((_without_makers(first) ^ _without_makers(second)) & names().food_words)


def _without_makers(key: str) -> set[str]:
    return {word for word in key.split() if not names().makers_in((word,))}
