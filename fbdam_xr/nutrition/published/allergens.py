"""The allergens that a table declares, as tags such as `en:milk` or in a label's own words."""

import re

import numpy as np

from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.published.headings import plain_words

_NONE = re.compile(r"(?:[a-z]{2} )?(?:none|no|n a|aucun|keine|)")


def read_allergens(declared: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """By food, the allergens with `;` between them. Then the entries that name none of ours."""
    by_entry: dict[str, set[str]] = {}
    by_cell = {}
    for cell in dict.fromkeys(declared.tolist()):
        found: set[str] = set()
        for entry in map(str.strip, re.split("[,;]", cell)):
            if entry not in by_entry:
                # Open Food Facts' `en:nuts` leaves out peanuts.
                words = re.sub(r"^en nuts$", "tree nuts", plain_words(entry))
                by_entry[entry] = diets.ALLERGENS & labels.tags_in(words)
            found |= by_entry[entry]
        by_cell[cell] = ";".join(diets.in_short(found))
    unknown = [e for e, found in by_entry.items() if not (found or _NONE.fullmatch(plain_words(e)))]
    return np.array([by_cell[cell] for cell in declared.tolist()], dtype=object), unknown
