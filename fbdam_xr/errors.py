"""Bad input, reported all at once, each problem with its place, cause and remedy."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

MOST_OF_ONE_KIND = 25
SAFETY = 35  # the level at which to log what can hurt somebody, just above a warning


class InputError(ValueError):
    """The inputs, the policy or a path cannot be used. `problems` has one message for each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Collects problems, so that a user can mend them in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, message: str) -> None:
        self.found.append(f"{place}: {message}")

    def add_each(self, place: str, cases: Any, describe: Callable[[Any], str]) -> None:
        """One problem for each case, up to a screenful. `describe` gives the whole message."""
        self.found.extend(describe(case) for case in cases[:MOST_OF_ONE_KIND])
        if len(cases) > MOST_OF_ONE_KIND:
            self.add(place, f"and {len(cases) - MOST_OF_ONE_KIND:,} more like the last.")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.found.extend(error.problems)

    def raise_if_any(self) -> None:
        if self.found:
            raise InputError(*dict.fromkeys(self.found))


def quote(text: object) -> str:
    """Users' text inside a message: on one line, short, and with no terminal escapes."""
    shown = printable(str(text))
    return f'"{shown[:77]}..."' if len(shown) > 80 else f'"{shown}"'


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def did_you_mean(word: str, known: Iterable[str], otherwise: str, closeness: float = 0.75) -> str:
    """A suggestion of a known word that is really near, or else the given remedy."""
    by_folded = {name.casefold(): name for name in known}
    folded = word.casefold()
    if len(by_folded) > 2000:  # difflib is slow; the nearest words sort near each other
        ordered = sorted([*by_folded, folded])
        at = ordered.index(folded)
        by_folded = {k: by_folded[k] for k in ordered[max(at - 50, 0) : at + 50] if k in by_folded}
    swapped = [name for name in by_folded if _has_two_swapped(name, folded)]
    if swapped or folded.isdigit():  # a code is not near another for sharing its digits
        nearest = swapped
    else:
        nearest = difflib.get_close_matches(folded, list(by_folded), n=1, cutoff=closeness)
    if not nearest and closeness <= 0.75 and len(folded) > 3:  # `iron` for `iron_mg`
        longer = [name for name in by_folded if folded in re.split(r"[\W_]+", name)]
        nearest = longer if len(longer) == 1 else []
    return f"Did you mean {quote(by_folded[nearest[0]])}?" if nearest else otherwise


def _has_two_swapped(first: str, second: str) -> bool:
    is_anagram = len(first) == len(second) and sorted(first) == sorted(second)
    return is_anagram and sum(a != b for a, b in zip(first, second, strict=True)) <= 2


def some_of(labels: Sequence[Any] | Any, most: int = 5) -> str:
    """`a, b, c and 4 more`."""
    shown = ", ".join(printable(str(label)) for label in labels[:most])
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most:,} more"


def listed(words: Sequence[str]) -> str:
    """`a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
