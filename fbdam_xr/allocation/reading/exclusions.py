"""Tags on items, and the exclusions of households that rule items out.

An exclusion may be an allergy, so what is unclear is refused or pointed out, never let through.
"""

import logging
import re
from dataclasses import dataclass

import numpy as np

from fbdam_xr.allocation.reading.composition import shipped_foods
from fbdam_xr.errors import did_you_mean, quote, some_of
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of

log = logging.getLogger("fbdam_xr")

COLUMNS = ("exclusions", "allergies", "dietary_requirements")

_FLESH = {"meat", "fish", "shellfish", "gelatin"}
DIETS = {
    "vegetarian": _FLESH,
    "vegan": _FLESH | {"dairy", "egg", "honey"},
    "pescatarian": {"meat"},
    "halal": {"meat", "gelatin", "alcohol"},
    "kosher": {"meat", "gelatin", "shellfish"},
}
_CERTIFIED = {"halal", "kosher"}  # an item with such a tag suits that diet
# A tag also counts as these.
_IMPLIES = {meat: {"meat"} for meat in ("pork", "beef", "poultry", "lamb")}
_IMPLIES |= {"chicken": {"poultry", "meat"}, "ham": {"pork", "meat"}, "bacon": {"pork", "meat"}}
_IMPLIES |= {"peanut": {"nut"}, "wheat": {"gluten"}, "cheese": {"dairy"}, "yogurt": {"dairy"}}
_SAME_AS = dict.fromkeys(("cooker", "stove", "kitchen"), "cooking") | {"tree_nut": "nut"}
_SAME_AS |= {"milk": "dairy", "lactose": "dairy", "coeliac": "gluten", "celiac": "gluten"}
_USUAL = {"cooking", "soy", "sesame", *_IMPLIES}.union(*DIETS.values(), *_IMPLIES.values())
_NEGATED = re.compile(r"^(?:no|without)_(.+)|(.+)_(?:free|allergy)$")


@dataclass(frozen=True)
class _Term:
    """`No pork` is the word `pork`, negated."""

    text: str
    word: str
    negated: bool


def _terms(cell: str) -> list[_Term]:
    terms: list[_Term] = []
    for phrase in re.split("[,;|]", cell):
        negated = False  # in `no pork or fish`, it holds for both
        for text in re.split("/| and | or | & ", phrase):
            match = _NEGATED.match(key := key_of(text))
            negated = match is not None or (negated and key_of(phrase).startswith("no_"))
            word = _singular(match[1] or match[2] if match else key)
            if word not in ("", "none", "no", "any", "n", "a"):
                terms.append(_Term(text.strip(), _SAME_AS.get(word, word), negated))
    return terms


def _singular(key: str) -> str:
    return "_".join(word.removesuffix("s") for word in key.split("_"))


class Tags:
    """Each item's tags: its own, word by word, and those of its shipped food."""

    def __init__(self, items: Table, foods: list[str]) -> None:
        self.ids = [_singular(key_of(item)) for item in items.text("item_id")]
        self.foods = [_singular(food) for food in foods]
        shipped = [shipped_foods().tags.get(food, "") for food in foods]
        own = [
            f"{a},{b}".strip(",")
            for a, b in zip(items.text("tags"), items.text("allergens"), strict=True)
        ]
        self.tags = [self._words(*cells) for cells in zip(own, shipped, strict=True)]
        hints = [self._misspelling(cell) for cell in own]
        items.report(np.array(hints) != "", lambda at: hints[at])
        untagged = [not cell and not food for cell, food in zip(own, foods, strict=True)]
        self.any_tagged = not all(untagged)
        if self.any_tagged and any(untagged):
            names = some_of(items.text("item_id")[untagged])
            log.warning(
                f"These have no tags, so every diet gets them: {names}. If so, tag them `none`."
            )

    @staticmethod
    def _words(own: str, shipped: str) -> set[str]:
        def with_implied(terms: list[_Term]) -> set[str]:
            words = {word for term in terms for word in (term.word, *term.word.split("_"))}
            words = {_SAME_AS.get(word, word) for word in words}
            return words.union(*(_IMPLIES.get(word, ()) for word in words))

        # `gluten-free` says what an item is not, whatever its shipped food is.
        free_of = {term.word for term in _terms(own) if term.negated}
        usual = [t for t in _terms(shipped) if not free_of & {t.word, *_IMPLIES.get(t.word, ())}]
        return with_implied([term for term in _terms(own) if not term.negated] + usual)

    @staticmethod
    def _misspelling(cell: str) -> str:
        for term in _terms(cell):
            if term.word not in _USUAL and (hint := did_you_mean(term.word, _USUAL, "", 0.85)):
                return f"the tag {quote(term.text)} may be misspelt. {hint}"
        return ""

    def excluded(self, table: Table, name: str) -> np.ndarray:
        """By item and row of `table`, for the exclusions in its column `name`."""
        column = table.columns[name]
        ruled_out = np.zeros((len(self.ids), len(column.cells)), dtype=bool)
        faults = np.full(len(column.cells), "", dtype=object)
        idle = set()
        for at, cell in enumerate(column.cells):
            for term in _terms(cell):
                matches = self._matches(term.word)
                ruled_out[:, at] |= matches
                faults[at] = faults[at] or self._fault(term, negated=name == "allergies")
                idle |= set() if any(matches) else {term.text}
        table.report(faults[column.codes] != "", lambda row: faults[column.codes[row]])
        if idle and not any(faults):
            log.warning(f"No item is ruled out by {some_of(sorted(idle))}. Check the items' tags.")
        return ruled_out[:, column.codes]

    def _matches(self, word: str) -> list[bool]:
        banned = DIETS.get(word, {word})
        return [
            word in (item, food) or (bool(banned & tags) and word not in _CERTIFIED & tags)
            for item, food, tags in zip(self.ids, self.foods, self.tags, strict=True)
        ]

    def _fault(self, term: _Term, *, negated: bool) -> str:
        text, usual = quote(term.text), term.word in _USUAL or term.word in DIETS
        known = {*_USUAL, *DIETS, *self.ids, *self.foods}.union(*self.tags) - {""}
        if term.word not in known:
            remedy = "Write `no` and a word, and tag the items that hold it with that word."
            remedy = did_you_mean(term.word, known, remedy)
            return f"the exclusion {text} is not a tag, an item or a diet. {remedy}"
        if term.negated and term.word in DIETS:
            return f"the exclusion {text} negates a diet. Leave it empty, or name the diet."
        if not (usual or term.negated or negated or term.word in self.ids + self.foods):
            return f"{text} could mean only such items, or none of them. For none, put `no` first."
        if not self.any_tagged and term.word not in self.ids:
            return f"{text} rules out nothing, as no item has tags. Add a column tags to the items."
        return ""
