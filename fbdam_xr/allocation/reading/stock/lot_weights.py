"""Whether a column of weights is of a pack, a case or the whole row, by the usual packs."""

import math

import numpy as np
import pandas as pd

from fbdam_xr.allocation.reading import weights
from fbdam_xr.errors import quote, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition.matching import match
from fbdam_xr.nutrition.packs import distance, weigh
from fbdam_xr.nutrition.sizes import split_size

_OF = {"size": "one pack", "case_weight": "one case", "total_weight": "the whole row"}
_MOST_JUDGED, _FAR = 200, math.log(4)


def with_pack_weights(table: Table) -> None:
    """The weight of a case or a row becomes that of a pack, where nothing else gives its size."""
    has_size = "size" in table or "pack_weight" in table
    for column in (name for name in ("weight", "case_weight", "total_weight") if name in table):
        cells = table.columns[column]
        is_plain = all(weights.is_plain(cell) for cell in cells.cells if cell)
        if has_size or not {"item_id", "stock"} <= table.columns.keys():
            return
        if column == "weight" and not (is_plain and weights.has_unit(table, column)):
            table.rename(column, "size")
            return
        grams = weights.grams(table, column)
        per_case = np.fmax(table.read("case_pack"), 1)
        counts = pd.to_numeric(table.text("stock"), errors="coerce")
        packs = {
            "size": 1 + 0 * per_case,
            "case_weight": per_case,
            "total_weight": per_case * counts,
        }
        packs = {name: np.where(number > 0, number, np.nan) for name, number in packs.items()}
        meaning = _likeliest(table, grams, packs) if column == "weight" else column
        if meaning == "size":
            table.put(column, cells)
            table.rename(column, "size")
            return
        if column == "weight":
            warn(
                f"{table.name}, column {quote(table.headings[column])}: is taken for the weight of "
                f"{_OF[meaning]}, as that fits the usual packs. If it is of one pack, head it "
                "pack_weight."
            )
        each = _pooled(table, grams, packs[meaning])
        table.put("pack_weight", Column.of(each))
        table.claim("pack_weight", "pack_weight")
        return


def _likeliest(table: Table, grams: np.ndarray, packs: dict[str, np.ndarray]) -> str:
    misfit = dict.fromkeys(packs, 0.0)
    for row in np.flatnonzero(~np.isnan(grams / packs["total_weight"]))[:_MOST_JUDGED]:
        name = table.columns["item_id"].at(row)
        size, food = split_size(name)[0], match(name).food
        usual = [weigh(size, food).grams] if size.unit else food.packs_g if food else []
        for meaning, number in packs.items():
            misfit[meaning] += min(distance(grams[row] / number[row], usual), 2 * _FAR)
    best = min(misfit, key=misfit.__getitem__)
    return best if misfit[best] < misfit["size"] - math.log(1.5) else "size"


def _pooled(table: Table, grams: np.ndarray, packs: np.ndarray) -> np.ndarray:
    """One weight for all the lots of a product. A size in its name is more exact than a scale."""
    names, known = table.text("item_id"), ~np.isnan(grams / packs) & (grams > 0)
    sums = pd.DataFrame({"g": grams, "n": packs}).where(pd.Series(known), 0).groupby(names)
    total = sums.transform("sum")
    each, by_weight = (total.g / total.n).to_numpy(), weights.counts_weight(table)
    is_used = ~np.isnan(each) & ~by_weight & [not split_size(name)[0].unit for name in names]
    return np.where(is_used, np.array([f"{g:.1f} g" for g in each], dtype=object), "")
