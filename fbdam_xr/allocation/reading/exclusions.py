"""Tags on items, and the exclusions of households that rule items out."""

import re

import numpy as np
import pandas as pd

from fbdam_xr.errors import did_you_mean, quote
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of

_ANIMAL_FLESH = {"meat", "fish", "shellfish", "gelatin"}
DIETS = {
    "vegetarian": _ANIMAL_FLESH,
    "vegan": _ANIMAL_FLESH | {"dairy", "egg", "honey"},
    "pescatarian": {"meat"},
}
# A tag also counts as these.
_IMPLIES = dict.fromkeys(("pork", "beef", "poultry", "chicken", "lamb"), "meat")
_IMPLIES |= {"peanut": "nut", "wheat": "gluten"}
_SAME_AS = dict.fromkeys(("cooker", "stove", "kitchen", "need_cooking"), "cooking")
_SAME_AS |= {"milk": "dairy", "lactose": "dairy", "coeliac": "gluten", "celiac": "gluten"}
_USUAL = {*DIETS["vegan"], *_IMPLIES, *_IMPLIES.values(), "cooking", "soy", "sesame", "alcohol"}
_NOTHING = {"", "none", "no", "any"}


def _terms(cell: str) -> list[str]:
    """`No pork; gluten-free` as `pork` and `gluten`."""
    words = (key_of(word) for word in re.split(r"[,;|]| and | & ", cell))
    terms = (_singular(re.sub(r"^(no|without)_|_(free|allergy)$", "", word)) for word in words)
    return [term for term in terms if term not in _NOTHING]


def _singular(key: str) -> str:
    return "_".join(word.removesuffix("s") for word in key.split("_"))


def item_tags(own: np.ndarray, shipped: list[str]) -> list[set[str]]:
    tagged = []
    for cells in zip(own, shipped, strict=True):
        # On an item, `gluten-free` says what it is not.
        words = [
            w
            for w in re.split("[,;|]", ",".join(cells))
            if not re.search(r"^no_|_free$", key_of(w))
        ]
        tags = {_SAME_AS.get(term, term) for term in _terms(",".join(words))}
        tagged.append(tags | {_IMPLIES[tag] for tag in tags & _IMPLIES.keys()})
    return tagged


def excluded(table: Table, items: pd.Index, tags: list[set[str]]) -> np.ndarray:
    """By item and row of `table`. An exclusion that cannot work is an error: it may be vital."""
    column, ids = table.columns["exclusions"], [_singular(key_of(item)) for item in items]
    known = {*_USUAL, *DIETS, *_SAME_AS, *ids}.union(*tags)
    ruled_out = np.zeros((len(items), len(column.cells)), dtype=bool)
    faults = np.full(len(column.cells), "", dtype=object)
    for at, cell in enumerate(column.cells):
        for term in _terms(cell):
            banned = DIETS.get(term, {_SAME_AS.get(term, term)})
            ruled_out[:, at] |= [
                term == id_ or bool(banned & own) for id_, own in zip(ids, tags, strict=True)
            ]
            if term not in known:
                remedy = did_you_mean(
                    term, known, "Tag the items that it rules out with that word."
                )
                faults[at] = (
                    f"the exclusion {quote(term)} is not a tag, an item or a diet. {remedy}"
                )
            elif term not in ids and not any(tags):
                faults[at] = (
                    f"{quote(cell)} rules out nothing, as no item has tags. Add a column tags."
                )
    table.report(faults[column.codes] != "", lambda row: faults[column.codes[row]])
    return ruled_out[:, column.codes]


def check_tags(items: Table, tags: list[set[str]]) -> None:
    """A misspelt tag would let an item through."""
    hints = [
        " ".join(f"{quote(tag)} may be misspelt. {hint}" for tag in sorted(own - _USUAL)
                 if (hint := did_you_mean(tag, _USUAL, "", closeness=0.85)))
        for own in tags
    ]  # fmt: skip
    items.report(np.array(hints) != "", lambda at: f"the tag {hints[at]}")
