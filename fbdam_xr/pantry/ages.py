"""A household's people as text that reads back as a cell of ages, and as time goes by."""

import datetime
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from fbdam_xr.allocation.inputs.people import describe
from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.dates import months_between
from fbdam_xr.files.text import clean
from fbdam_xr.nutrition.ages import people_in
from fbdam_xr.nutrition.groups import OLDEST, Group

# In years. Funders' age bands begin at these, so a forgotten household still counts in them.
_BANDS = (0, 1, 5, 18, 60, 65, 121)
_OLDEST_NOT_ALONE = 12
_ADULT = Group(19 * 12, 70 * 12 + 11)


def as_text(people: Mapping[Group, float]) -> str:
    """Like `pregnant female 27, 2 x 5-17, 8 months`, the oldest first."""
    entries: Counter[str] = Counter()
    for group in sorted(people, key=lambda group: -group.oldest):
        is_birthday = group.youngest == group.oldest in (12, 24)  # which is how `2` was read
        text = describe(replace(group, oldest=group.oldest + 11 * is_birthday), 1)
        entries[" ".join([*sorted(group.states), text])] += round(people[group])
    anybody = entries.pop(describe(Group(0, OLDEST), 1), 0)
    known = [text if n == 1 else f"{n} x {text}" for text, n in entries.items() if n]
    return ", ".join(known + ["1 person" if anybody == 1 else f"{anybody} people"] * bool(anybody))


def people_of(text: str) -> list[Group]:
    return [person for person in people_in([text], lists=True)[0] or () if person]


def on_day(text: str, written: str, day: datetime.date) -> str:
    """A baby outgrows its formula, whether or not anybody corrects the list."""
    months = months_between(datetime.date.fromisoformat(written), day)
    return _older(text, months) if months > 0 else text


@lru_cache(maxsize=20_000)
def _older(text: str, months: int) -> str:
    def older(person: Group) -> Group:
        width = person.oldest - person.youngest
        more = months if width == 0 else 12 * (months // 12) if width < 12 else 0
        more = min(more, OLDEST - 1 - person.oldest) if more else 0
        return replace(person, youngest=person.youngest + more, oldest=person.oldest + more)

    return as_text(Counter(map(older, people_of(text))))


def in_bands(person: Group) -> Group:
    """Somebody whose age spans several stays as they are."""
    for first, end in pairwise(_BANDS):
        if 12 * first <= person.youngest and person.oldest < 12 * end:
            return Group(12 * first, 12 * end - 1)
    return Group(person.youngest, person.oldest)


def typed(text: str) -> str:
    """One cell of ages. Somebody whose age is not given counts as an adult."""
    if (text := clean(str(text))).isdecimal() and len(text) < 3 and int(text) <= _OLDEST_NOT_ALONE:
        raise InputError(
            f"ages: {quote(text)} could be an age, or how many live there. Write each age, like "
            f"41, 9, 6 months. Or write {text} people, or {text} years."
        )
    people = people_in([text], lists=True)[0]
    if not people:
        raise InputError(
            f"ages: {quote(text)} does not say who lives there. Write each age, like "
            "41, 9, 6 months, or count them, like 2 adults, 1 child."
        )
    return as_text(Counter(person or _ADULT for person in people))
