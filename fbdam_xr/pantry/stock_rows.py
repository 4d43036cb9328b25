"""A stock sheet and a sheet of matches, once read, as the record's products and lots."""

import datetime
import re

import numpy as np

from fbdam_xr.allocation.inputs import contents, lot_sources
from fbdam_xr.allocation.inputs.products import PACKS_IN_CASE
from fbdam_xr.allocation.reading.layout import MATCHES
from fbdam_xr.allocation.reading.reader import Reader
from fbdam_xr.allocation.reading.stock.corrections import Correction, key_of_product
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.dates import read_date
from fbdam_xr.pantry import ledger, products
from fbdam_xr.pantry.database import Connection
from fbdam_xr.pantry.products import Cells

_LOT_CODE = re.compile(r"(lot|batch)(_?(no|nr|number|code|id))?")


def store(
    db: Connection, reader: Reader, day: datetime.date, *, has_stock: bool
) -> tuple[int, list[str], int]:
    """The number of lots, the products that were named, and how many of them are new."""
    merger, corrections = products.Merger(db), reader.composition.corrections
    labels = reader.lots.items.text("item_id") if has_stock else np.array([], object)
    grams = reader.composition.pack_g
    ids = [merger.merge(label, _cells(reader, at), grams[at]) for at, label in enumerate(labels)]
    listed, others = set(map(key_of_product, labels)), []
    for key, correction in corrections.entered.items():
        if key not in listed:
            sheet, row = reader.tables[MATCHES], correction.row
            cells = {column: getattr(correction, column) for column in contents.TYPED}
            cells |= _food(correction) | {"pack_weight": sheet.text("pack_weight")[row]}
            others.append(merger.merge(sheet.text("product")[row], cells, is_correction=True))
    lots = _store_lots(db, reader, ids, day) if has_stock else 0
    return lots, list(dict.fromkeys([*ids, *others])), len(merger.new)


def _cells(reader: Reader, at: int) -> Cells:
    items, product = reader.lots.items, reader.composition.products[at]
    label, cost = items.text("item_id")[at], reader.inputs.cost.values[at]
    cells = {
        name: items.text(next(iter(items.of(name)), name))[at]
        for name in (*products.AS_TYPED, "unit", PACKS_IN_CASE)
    }
    cells |= {column: getattr(product, column) for column in contents.TYPED}
    numbers = {
        "price": cost,
        "edible": product.edible * product.edible_is_stated,
        "case_pack": items.read("case_pack")[at],
    }
    cells |= {name: f"{number:.10g}" for name, number in numbers.items() if number > 0}
    if (found := reader.composition.corrections.find(label, cells["name"] or label)) is not None:
        cells |= {} if cells["food"] else _food(found)
    return cells | {"pack_weight": product.stated_size}


def _food(correction: Correction) -> Cells:
    if not correction.names_food:
        return {}
    is_only_ticked = correction.food == correction.suggested
    return {products.CONFIRMED if is_only_ticked else "food": correction.food or "none"}


def _store_lots(db: Connection, reader: Reader, ids: list[str], day: datetime.date) -> int:
    lots, table = reader.lots, reader.lots.table
    code = next(filter(_LOT_CODE.fullmatch, table.others), "")
    amounts, dates = table.numbers("stock", empty=0.0), reader.dates.by_lot or [None] * len(table)
    sources, codes, came = lots.sources, table.text(code), table.read("received")
    for row in np.flatnonzero(amounts > 0):
        date, readings = dates[row], set(read_date(came[row]).values())
        ledger.receive(
            db,
            ids[lots.item[row]],
            float(amounts[row]),
            date=date.isoformat() if date else None,
            source=sources[row],
            code=codes[row],
            received=(readings.pop() if len(readings) == 1 else day).isoformat(),
        )
    kept = (code, lot_sources.source_column(table.others))
    if lost := [quote(table.headings[column]) for column in table.unread if column not in kept]:
        warn(f"{table.name}: these columns are not kept: {some_of(lost, 50)}.")
    return int((amounts > 0).sum())
