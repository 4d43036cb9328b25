"""What we know of a column, and which heading in a file stands for it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from fbdam_xr.files.grid import Column
from fbdam_xr.files.text import key_of, squeezed

IGNORE = "ignore"
_FIGURES = ("number", "weight")
# The words that make a form's question of a heading.
_ASKING = re.compile(
    r"(?<![a-z])(please|enter|list|what|s|is|are|there|your?|yourself|including|incl|the|do|does|"
    r"have|any|currently|live|lives|living|required|optional)(?![a-z])"
)


@dataclass(frozen=True)
class ColumnSpec:
    """`patterns` are for a squeezed heading, best first, where no column has one of `spellings`.

    A table may have `several` such columns. One that is `kept` also becomes a label, under our
    `name` or under its own `heading`.
    """

    name: str
    spellings: tuple[str, ...] = ()
    patterns: tuple[str, ...] = ()
    type: str = "text"
    unit: str = ""
    default: str = ""
    several: bool = False
    kept: str = ""
    description: str = ""


Names = Iterable[ColumnSpec | str]
"""A text is a name and its other spellings, such as `cost price`."""


def spellings(names: Iterable[str]) -> dict[str, str]:
    return {squeezed(word): words[0] for words in map(str.split, names) for word in words}


class Headings:
    """`answers` map a heading to the one that it is read as, or to IGNORE."""

    def __init__(self, names: Names = (), answers: Mapping[str, str] | None = None) -> None:
        specs = (
            ColumnSpec(n.split()[0], tuple(n.split()[1:])) if isinstance(n, str) else n
            for n in names
        )
        self.specs = {spec.name: spec for spec in specs}
        self._answers = {squeezed(heading): text for heading, text in (answers or {}).items()}
        self._spelt = spellings(" ".join([s.name, *s.spellings]) for s in self.specs.values())
        with_patterns = (spec for spec in self.specs.values() if spec.patterns)
        self._patterns = [(s.name, re.compile("|".join(s.patterns))) for s in with_patterns]
        self._found: dict[str, str | None] = {}

    def wording(self, heading: str) -> str:
        return self._answers.get(squeezed(heading), heading)

    def is_answered(self, heading: str) -> bool:
        return squeezed(heading) in self._answers

    def name_of(self, heading: str) -> str | None:
        """What it could stand for, whatever the other columns are."""
        if heading not in self._found:
            keys = _keys(self.wording(heading))
            spelt = (self._spelt[key] for key in keys if key in self._spelt)
            fitting = (
                name for name, pattern in self._patterns if any(map(pattern.fullmatch, keys))
            )
            self._found[heading] = next(spelt, None) or next(fitting, None)
        return self._found[heading]

    def resolve(self, header: Sequence[str], cells: Sequence[Column]) -> dict[int, tuple[str, str]]:
        """By position, the name of each column that is not ignored, and its meaning or nothing."""
        keys = [_keys(self.wording(heading)) for heading in header]
        meanings, firsts = dict[int, str](), dict[str, int]()
        for by_pattern in (False, True):
            for spec in self.specs.values():
                spelt = [squeezed(word) for word in (spec.name, *spec.spellings)]
                # A label waits, as `name` may be all that there is for an id.
                passes = (
                    ([], [*spelt, *spec.patterns])
                    if spec.kept == "heading"
                    else (spelt, spec.patterns)
                )
                found = _fitting(passes[by_pattern], keys)
                # The user's word comes before any heading.
                for at in sorted(found, key=lambda at: not self.is_answered(header[at])):
                    is_free = spec.several or spec.name not in firsts
                    is_of_type = (
                        not by_pattern or spec.type not in _FIGURES or _has_digits(cells[at])
                    )
                    if at not in meanings and is_free and is_of_type:
                        meanings[at] = spec.name
                        firsts.setdefault(spec.name, at)
        names = {at: name for name, at in firsts.items() if self.specs[name].kept != "heading"}
        return {
            at: (names.get(at) or _further(heading, names.values()), meanings.get(at, ""))
            for at, heading in enumerate(header)
            if not self.is_answered(heading) or squeezed(self.wording(heading)) != IGNORE
        }


def _further(heading: str, taken: Iterable[str]) -> str:
    key = key_of(heading)
    return f"other_{key}" if key in taken else key


@lru_cache(maxsize=10_000)
def _keys(heading: str) -> tuple[str, str]:
    """As it is, and without the words of a question."""
    return squeezed(heading), _ASKING.sub("", key_of(heading)).replace("_", "")


def _fitting(patterns: Iterable[str], keys: Sequence[tuple[str, str]]) -> list[int]:
    """The positions of the headings that fit, best first."""
    return [
        at
        for pattern in patterns
        for at, forms in enumerate(keys)
        if any(key[:1].isalpha() and re.fullmatch(pattern, key) for key in forms)
    ]


def _has_digits(column: Column) -> bool:
    is_text = len(column.typed) == len(column.stored) and column.filled.any()
    return not is_text or re.search(r"\d", "".join(column.typed)) is not None
