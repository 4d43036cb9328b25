"""The app's own words: for an argument in a message, a date and a part of a whole."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fbdam_xr.arguments import spelling

_NAMES = {
    "again": "the box “Go ahead all the same”",
    "Pantry.set_product": "the product's page on the Shelf",
    "fx.matches": "the product's page on the Shelf",
    "Pantry.set_client": "its page under Clients",
    "overrides": "your answer",
}


@contextmanager
def in_the_app() -> Iterator[set[str]]:
    """It gathers the arguments and settings that messages name, for a form to offer them."""
    asked: set[str] = set()

    def spelt(name: str, value: Any) -> str:
        asked.update(value if isinstance(value, dict) else [name])
        if isinstance(value, dict):
            return str(value["turnout"]) if "turnout" in value else "your answer below"
        return _NAMES.get(name, name.replace("_", " "))

    token = spelling.set(spelt)
    try:
        yield asked
    finally:
        spelling.reset(token)


def day(text: str, *, with_weekday: bool = False) -> str:
    """Like 5 Jan 2027, which is read alike on both sides of the Atlantic."""
    date = datetime.date.fromisoformat(text)
    return f"{f'{date:%A} ' if with_weekday else ''}{date.day} {date:%b %Y}"


def rounded(part: float) -> str:
    return "-" if part != part else f"{min(part, 0.99) if part < 0.9999 else part:.0%}"
