"""`30% of clients halal`: a restriction on a part of the people whom an agency serves."""

import re
from collections.abc import Iterator

_BREAK = re.compile(r"((?:[;\n]|[.,](?!\d)| and (?=\d))+)")
# `2% milk` and `70% cocoa` are products.
_PERCENT = re.compile(
    r"(?i)(?:\b(?:for|about|around|approx|roughly) |~ ?)*\(?(?<![\d.,])(\d\d?(?:[.,]\d+)?) ?"
    r"(?:%|per ?cent\b)\)?(?! ?(?:milk(?! allerg)|fat|lean|cocoa))"
    r"(?: of(?: our| the| its)?)?(?: (?:clients|people|guests|households|families|neighbou?rs))?"
)


def sections(text: str) -> Iterator[tuple[str, str, float]]:
    """Each as it was typed, and without its percentage if it has just one, and that fraction."""
    for typed in _BREAK.split(text):
        numbers = _PERCENT.findall(typed)
        is_part = len(numbers) == 1 == len(re.findall(r"(?i)%|per ?cent\b", typed))
        fraction = float(numbers[0].replace(",", ".")) / 100 if is_part else 0.0
        yield typed, _PERCENT.sub(" ", typed), fraction
