"""Problems with the input, as values: errors all at once, and warnings as they are found."""

import difflib
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from typing import Any, Self

MOST_OF_ONE_KIND = 25
SAFETY = 35  # the level at which to log what can hurt somebody, just above a warning

_QUOTED = r'"[^"]*"'
_PLACE = re.compile(
    r"(?P<table>(?:[^:,]+\.[a-zA-Z]\w{1,3}|[^\s:,]+)(?:, sheet [^:]+?)?)"
    r"(?:, (?:rows?|line) (?P<rows>\d+(?:, \d+)*)[^:]*?)?"
    r'(?:, column "(?P<column>.*?)")?: '
)
_SENTENCE = re.compile(rf"(?:{_QUOTED}|.)*?(?:[.?](?= [A-Z`])|$)", re.DOTALL)


class Severity(StrEnum):
    WARNING = "warning"
    SAFETY = "safety"  # a warning of what can hurt somebody
    QUESTION = "question"  # it stops the run until it is answered
    ERROR = "error"


class Problem(str):
    """A message, `stock.csv, row 5: cause. Remedy.`, with its parts as attributes.

    `table`, `row` and `column` are None where it is not about one, and `rows` has all its rows.
    A question also has some `cells`, and the `answer` that we suggest, as overrides. One about a
    column has our `guess` in words, and the other `meanings` that it could have. Where a column is
    missing, the `cells` are the headings that there are.
    """

    table: str | None
    rows: tuple[int, ...]
    column: str | None
    cause: str
    remedy: str
    severity: Severity
    cells: tuple[str, ...] = ()
    answer: Mapping[str, Any] | None = None
    guess: str = ""
    meanings: tuple[str, ...] = ()

    def __new__(cls, text: str, severity: Severity = Severity.ERROR, **parts: Any) -> Self:
        problem = super().__new__(cls, text)
        place = _PLACE.match(text)
        found = place.groupdict() if place else dict.fromkeys(_PLACE.groupindex)
        rows = tuple(map(int, found["rows"].split(", "))) if found["rows"] else ()
        message = text[place.end() if place else 0 :]
        cause = next(_SENTENCE.finditer(message))[0]
        sentences = {"cause": cause, "remedy": message[len(cause) :].strip()}
        vars(problem).update(found | sentences, rows=rows, severity=severity)
        vars(problem).update(getattr(text, "__dict__", {}) | parts)
        return problem

    @property
    def row(self) -> int | None:
        return self.rows[0] if self.rows else None


class InputError(ValueError):
    """The inputs, the policy or a path cannot be used. `problems` has a `Problem` for each."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = list(map(Problem, problems))

    def __str__(self) -> str:
        return "\n".join(self.problems)


@contextmanager
def needing(package: str, subject: str, extra: str) -> Iterator[None]:
    """Around the import of a package that only an extra brings."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        # This Python's own pip, which knows fbdam-xr as it is installed.
        command = f'{sys.executable} -m pip install "fbdam-xr[{extra}]"'
        raise InputError(
            f"{subject} needs {package}, which is not installed. Install it with: {command}"
        ) from error


_collectors: ContextVar[tuple[list[Problem], ...]] = ContextVar("collectors", default=())
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def warn(text: str, severity: Severity = Severity.WARNING) -> None:
    """To the logger `fbdam_xr`, and to the calls that are under way in this thread."""
    if _is_quiet.get():
        return
    level = SAFETY if severity is Severity.SAFETY else logging.WARNING
    logging.getLogger("fbdam_xr").log(level, text, stacklevel=2)
    noted(text, severity)


def noted(text: str, severity: Severity) -> None:
    for found in _collectors.get():
        if text not in found:
            found.append(Problem(text, severity))


@contextmanager
def collecting() -> Iterator[list[Problem]]:
    """The warnings from inside the block."""
    found: list[Problem] = []
    token = _collectors.set((*_collectors.get(), found))
    try:
        yield found
    finally:
        _collectors.reset(token)


@contextmanager
def quietly() -> Iterator[None]:
    """For reading again what the user has been warned of already."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


class Problems:
    """Collects problems, so that a user can mend them in one go."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, place: str, message: str, **parts: Any) -> None:
        self.found.append(Problem(f"{place}: {message}", **parts))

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
