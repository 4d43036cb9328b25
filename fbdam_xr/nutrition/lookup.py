"""Finding a product in a published table: by its code, its exact name, or the words of its name."""

import math
import re
from collections import defaultdict
from functools import cached_property

from fbdam_xr.nutrition.catalogue import Food
from fbdam_xr.nutrition.names import names
from fbdam_xr.nutrition.published import FoodTable
from fbdam_xr.nutrition.sizes import split_size
from fbdam_xr.nutrition.words import PAUSE, WITH, folded, lexicon, words_of

# The table's food may differ this much in energy from the catalogue's for the same name.
_AGREES_WITHIN = 1.3
# A published name may have these beside the product's words.
_DESCRIPTIVE = {"flesh", "only", "drained", "solid", "liquid", "average", "uncooked", "unprepared"}
_CHANGES_IT = {
    "cooked",
    "baked",
    "grilled",
    "roast",
    "roasted",
    "stewed",
    "prepared",
    "concentrate",
}


class FoodIndex:
    def __init__(self, table: FoodTable) -> None:
        self.table = table
        self._values, self._ids = table.per_100_g.to_numpy(float), list(table.per_100_g.columns)
        rows = range(len(table.codes) - 1, -1, -1)
        self._exact = {_key(keys[at]): at for keys in (table.names, table.codes) for at in rows}
        self._exact.pop("", None)

    def figures(self, row: int) -> dict[str, float]:
        pairs = zip(self._ids, self._values[row].tolist(), strict=True)
        return {nutrient: value for nutrient, value in pairs if not math.isnan(value)}

    def exactly(self, code_or_name: str) -> int | None:
        return self._exact.get(_key(code_or_name))

    def nearest(self, name: str, food: Food | None) -> int | None:
        """The row whose name has all of the product's words, and the fewest others.

        Where the catalogue knows the product as `food`, the two must agree on its energy. Where it
        does not, the row's name may add nothing that could make it another food.
        """
        own, words = lexicon(), words_of(split_size(name)[1])
        makers = {words[at] for maker in names().makers_in(words) for at in maker}
        wanted = set(words) - {PAUSE, WITH}
        telling = {w for w in wanted - own.neutral - own.forms.keys() if not w[0].isdigit()}
        rows = self._having(telling) or self._having(telling - makers)
        ranked = []
        for row in rows:
            extra = set(self._words[row]) - wanted - {PAUSE, WITH} - _DESCRIPTIVE
            forms = {own.forms[word] for word in extra & own.forms.keys()}
            strange = (extra - own.neutral - own.forms.keys()) | (extra & _CHANGES_IT)
            if food is None:
                fits = (
                    not strange
                    and "dried" not in forms
                    and not own.forms.keys() & wanted - set(self._words[row])
                )
            else:
                is_other = any(
                    word in names().food_words and word not in own.neutral for word in strange
                )
                fits = (
                    not (is_other or extra & _CHANGES_IT)
                    and len(strange) <= 2
                    and forms <= {food.form}
                    and self._agrees(row, food)
                )
            if fits:
                shared = len(wanted.intersection(self._words[row])) + len(forms)
                ranked.append((len(strange), -shared, len(extra), row))
        return min(ranked)[-1] if ranked else None

    def _agrees(self, row: int, food: Food) -> bool:
        theirs, ours = self.figures(row).get("energy_kcal", math.nan), food.per_100_g["energy_kcal"]
        return 1 / _AGREES_WITHIN < (theirs + 10) / (ours + 10) < _AGREES_WITHIN

    def _having(self, words: set[str]) -> set[int]:
        rows = sorted((self._rows.get(word, set()) for word in words), key=len)
        return rows[0].intersection(*rows[1:]) if rows else set()

    @cached_property
    def _words(self) -> list[tuple[str, ...]]:
        return list(map(words_of, self.table.names))

    @cached_property
    def _rows(self) -> dict[str, set[int]]:
        rows = defaultdict(set)
        for row, words in enumerate(self._words):
            for word in words:
                rows[word].add(row)
        return rows


def _key(text: str) -> str:
    """A spreadsheet drops the zeros in front of a code, and a pack prints a barcode in groups."""
    digits = re.sub("[ '-]", "", text)
    if text.isdigit() or is_barcode(text):
        return digits.lstrip("0")
    return "".join(folded(text).split())


def is_barcode(text: str) -> bool:
    return bool(re.fullmatch(r"\d{8,14}", re.sub("[ '-]", "", text)))
