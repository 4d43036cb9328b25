"""The sheet of matches: written for the user to correct, and read back in later weeks."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from fbdam_xr.allocation.reading.questions import Evidence, account_for
from fbdam_xr.errors import quote
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import clean
from fbdam_xr.nutrition.retyped import KnownNames
from fbdam_xr.nutrition.sizes import Size, split_size
from fbdam_xr.nutrition.typed_tags import as_traces, joined, misspelling


@dataclass(frozen=True)
class Correction:
    """A row as the user left it. Its `food` may be only what we had suggested."""

    food: str
    suggested: str
    size: Size
    tags: str
    allergens: str
    ingredients: str
    checked: bool
    row: int

    @property
    def names_food(self) -> bool:
        return self.checked or self.food != self.suggested

    @property
    def is_blank(self) -> bool:
        said = self.tags or self.allergens or self.ingredients or self.size.is_stated
        return not (said or self.names_food)


def key_of_product(name: str) -> str:
    return clean(name).casefold()


class Corrections:
    """Found by a product's name, also where that was typed a little differently."""

    def __init__(self, by_name: dict[str, Correction]) -> None:
        self.entered = {name: each for name, each in by_name.items() if not each.is_blank}
        self._names = KnownNames(self.entered)

    def find(self, *names: str) -> Correction | None:
        """With what any product of a like name is said to hold."""
        own = next(filter(None, map(self.entered.get, map(key_of_product, names))), None)
        same = [other for name in names for other in self._names.same(name)]
        own = own or next(map(self.entered.get, same), None)
        others = {other for name in names for other in self._names.alike(name)}
        for other in (self.entered[name] for name in sorted(others)):
            if other is not own and (
                held := as_traces(other.tags, other.allergens, other.ingredients)
            ):
                own = own or Correction("", "", Size(), "", "", "", False, other.row)
                own = replace(own, allergens=joined(own.allergens, held))
        return own

    def to_json(self) -> str:
        return json.dumps({name: asdict(each) for name, each in self.entered.items()})

    @classmethod
    def from_json(cls, text: str) -> "Corrections":
        rows = json.loads(text).items()
        return cls({name: Correction(**row | {"size": Size(**row["size"])}) for name, row in rows})


def read_corrections(table: Table | None) -> Corrections:
    if table is None or not len(table) or not table.has("product", "food"):
        return Corrections({})
    account_for(table, Evidence.near_miss)
    keys = np.array(list(map(key_of_product, table.text("product"))), dtype=object)
    weights = table.text("pack_weight")
    sizes = [split_size(cell)[0] for cell in weights]
    table.report(
        (weights != "") & ~np.array([size.is_stated for size in sizes]),
        lambda at: f"pack weight {quote(weights[at])} is not a size. Write it like 500 g.",
    )
    hints = np.array(list(map(misspelling, table.text("tags"))), dtype=object)
    table.report(hints != "", lambda at: hints[at])
    tags = np.where(hints == "", table.text("tags"), "")
    columns: list[Any] = [table.text("food"), table.text("suggested"), sizes, tags]
    columns += [table.text("allergens"), table.text("ingredients")]
    rows = zip(*columns, table.flags("checked").tolist(), range(len(table)), strict=True)
    found: dict[str, Correction] = {}
    entered = [weights, columns[0], *columns[3:]]
    clashes = np.zeros(len(table), dtype=bool)
    for key, row in zip(keys, rows, strict=True):
        first = found.setdefault(key, Correction(*row))
        clashes[row[-1]] = any(texts[first.row] != texts[row[-1]] for texts in entered)
    table.report(clashes, lambda _: "an earlier row says otherwise of this product. Keep one.")
    return Corrections(found)
