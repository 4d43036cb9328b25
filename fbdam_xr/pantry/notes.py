"""One note that was typed for a client, in our own words."""

from collections.abc import Iterable

from fbdam_xr.allocation.inputs.notes import note_reader
from fbdam_xr.errors import InputError, Severity, quote, warn
from fbdam_xr.files.text import clean

Words = tuple[Iterable[str], Iterable[str]]
"""The products' tags, and whom they are for."""

# What a form offers to tick. Each reads back as it is written.
USUAL_NEEDS = {
    "Allergies": (
        *("peanut allergy", "tree nut allergy", "milk allergy", "egg allergy", "no gluten"),
        *("soy allergy", "fish allergy", "shellfish allergy", "sesame allergy"),
    ),
    "Diet and health": (
        *("vegetarian", "vegan", "halal", "kosher", "no pork", "lactose intolerant"),
        *("low sugar", "low salt", "soft food"),
    ),
    "At home": (
        *("no cooker", "microwave only", "no fridge", "no can opener", "light load"),
        *("has a dog", "has a cat"),
    ),
}


def understood(text: str, words: Words, field: str = "notes") -> str:
    note = note_reader(*words).read(clean(str(text)))
    if note.unknown_allergies:
        raise InputError(
            f"{field}: the allergy {quote(note.unknown_allergies[0])} is not understood. Check "
            "its spelling. Name a food, such as peanuts, in a sentence of its own."
        )
    taken = note.in_words() or "no restriction"
    if note.doubtful:
        warn(
            f"{quote(text)} names a food and could mean something else. It is taken for {taken}. "
            "Write it like `no pork`, `nut allergy` or `wants milk`.",
            Severity.SAFETY,
        )
    elif note.unclear:
        warn(f"{quote(text)} is not about food, or only in part. It is taken for {taken}.")
    return note.in_words()
