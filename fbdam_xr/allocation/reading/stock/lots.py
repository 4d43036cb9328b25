"""A stock sheet, whose rows are lots, as a table with one row for each product."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs import lot_sources
from fbdam_xr.allocation.reading.questions import account_for
from fbdam_xr.allocation.reading.stock import pack_columns
from fbdam_xr.allocation.reading.stock.doubts import about_stock, read_ticked_tags, same_products
from fbdam_xr.allocation.reading.stock.lot_weights import with_pack_weights
from fbdam_xr.allocation.reading.stock.movements import Movements, heads_absent_food
from fbdam_xr.common.units import GRAMS, unit_of
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition.matching import match, pet_food_in
from fbdam_xr.nutrition.sizes import split_size

_OF_A_LOT = re.compile(
    r"use_by|site_id|.*(lot|batch|exp|date|best_?(before|by|if)|sell_?by|received|donor).*"
)
_MUST_AGREE = ("food", "divisible", "shelf_life_days", "shelf_life_periods", "spoilage", "bulk")
_UNIT_IN_HEADING = re.compile(r"\b(kgs?|kilos|lbs?|pounds|cases?)\b", re.IGNORECASE)


@dataclass
class Lots:
    """`item` is the row of `items` that each row of `table` belongs to."""

    table: Table
    items: Table
    item: np.ndarray

    @property
    def sources(self) -> np.ndarray:
        return self.table.text(lot_sources.source_column(self.table.others))

    def mixed_sources(self) -> dict[str, np.ndarray]:
        """A column for the items, if the lots of any came from several sources."""
        amounts = pd.Series(self.table.numbers("stock", empty=0.0))
        sums = amounts.groupby([self.item, self.sources]).sum()
        if len(sums) == len(self.items):
            return {}
        return lot_sources.column_for(
            own.droplevel(0).to_dict() for _, own in sums.groupby(level=0)
        )


def read_lots(table: Table, *, as_typed: bool, may_be_empty: bool) -> Lots:
    """Unless `as_typed`, an id repeats only where a date or a site tells lots apart."""
    if as_typed and "stock" in table and "item_id" in table:
        _move_units_from_counts(table)
        _refuse_sections(table)
        table = _latest_counts(table if may_be_empty else _without_uncounted(table))
        read_ticked_tags(table)
    movements = Movements(table, as_typed=as_typed)
    if as_typed:
        pack_columns.find_case_pack(table)
        with_pack_weights(table)
    account_for(table, about_stock)
    has_lots = as_typed or any(map(_OF_A_LOT.fullmatch, table.columns))
    if "item_id" not in table or pd.Index(table.text("item_id")).is_unique or not has_lots:
        movements.apply(np.arange(len(table)))
        return Lots(table, table, np.arange(len(table)))
    labels = _labels(table)
    item = pd.factorize(labels)[0]
    table.put("item_id", Column.of(labels))
    if (twice := pd.DataFrame({c: table.text(c) for c in table.columns}).duplicated()).any():
        warn(
            f"{table.name_rows(twice.to_numpy())}: the same as an earlier row, and counted as "
            "another lot. If it was entered twice, remove it."
        )
    movements.apply(item)
    items = table.subset(np.unique(item, return_index=True)[1])
    for column in [column for column in table.columns if column not in ("item_id", "stock")]:
        _merge(table, items, column, item)
    return Lots(table, items, item)


def _move_units_from_counts(table: Table) -> None:
    """`25 kg` in a cell, or `Qty (lbs)` above it, says what is counted."""
    in_heading, units = _UNIT_IN_HEADING.search(table.headings["stock"]), table.take_units("stock")
    if not in_heading and not units.any():
        return
    stated, units = (
        table.text("unit"),
        np.where(units != "", units, in_heading[1] if in_heading else ""),
    )
    weighed = [{unit_of(a), unit_of(b)} - {""} for a, b in zip(stated, units, strict=True)]
    table.report(
        np.array([len(both) > 1 and not both.isdisjoint(GRAMS) for both in weighed]),
        lambda at: f"is counted in {units[at]}, and its unit is {stated[at]}. Make the two agree.",
    )
    table.put("unit", Column.of(np.where(stated == "", units, stated)))
    table.claim("unit", "unit", kept=True)


def _refuse_sections(table: Table) -> None:
    """Under a row like `PET FOOD` or `Shopping list`, a count is not of food to hand out."""
    names, categories = table.text("item_id"), table.read("category")
    is_alone = (sum(c.filled.astype(int) for c in table.columns.values()) == 1) & (names != "")
    heads, is_counted = np.flatnonzero(is_alone), ~np.isin(table.text("stock"), ["", "0"])
    faults = np.full(len(table), "", dtype=object)
    for at in (at for at in heads if pet_food_in(names[at]) or heads_absent_food(names[at])):
        ends = (row for row in heads if row > at and names[row].isupper() >= names[at].isupper())
        rows = at + np.flatnonzero(is_counted[at : next(ends, None)])
        foods = (match(names[row], category=categories[row]).food for row in rows)
        groups = [food.group if food else "" for food in foods if not food or food.is_food]
        # Above rice, `Dog food` is a product that has run out.
        is_head = groups and (names[at].isupper() or groups[0] in ("", "meat", "fish", "meals"))
        if pet_food_in(names[at]) and is_head:
            faults[at] = "for pets. If so, write `pet food` beside each, in a column Category"
        elif heads_absent_food(names[at]) and len(rows) and not match(names[at]).food:
            faults[at] = "not to be handed out. If so, remove them"
    table.report(
        faults != "",
        lambda at: (
            f"{quote(names[at])} may head rows that are {faults[at]}. If not, make its count 0."
        ),
    )


def _latest_counts(table: Table) -> Table:
    """Deliveries add up, and stocktakes do not."""
    if "stocktake" not in table:
        return table
    weeks = pd.Series(table.text("stocktake")).str.extract(r"(?i)^(?:week|wk|w)? ?(\d\d?)$")[0]
    when = weeks.astype(float)
    has_new_year = when.sort_values().diff().max() > 26
    if has_new_year or (when.isna() & table.columns["stocktake"].filled).any():
        when = pd.Series([day and day.toordinal() for day in table.dates("stocktake")], dtype=float)
    when = when.ffill().fillna(0)
    if (is_old := (when < when.groupby(same_products(table)).transform("max")).to_numpy()).any():
        warn(f"{table.name_rows(is_old)}: left out, as the product was counted again later.")
    return table.subset(np.flatnonzero(~is_old), distinct=True)


def _without_uncounted(table: Table) -> Table:
    """They are headings of a section, or products that have run out."""
    empty = ~table.columns["stock"].filled
    if not empty.any() or empty.all():
        return table
    names = some_of(list(map(quote, table.text("item_id")[empty])), 10)
    warn(f"{table.name}: these have no count, and are taken as 0: {names}.")
    has_more = sum(column.filled.astype(int) for column in table.columns.values()) > 1
    table.put("stock", Column.of(np.where(empty, 0.0, table.columns["stock"].values)))
    return table.subset(np.flatnonzero(has_more | ~empty))


def _labels(table: Table) -> np.ndarray:
    """One name in packs of several sizes is several products: `Rice (500 g)` and `Rice (1 kg)`."""
    labels = table.text("item_id").copy()
    columns = [table.text(column) for column in pack_columns.of_packs(table)]
    packs = pd.DataFrame(dict(enumerate(columns)), index=range(len(table)))
    keys = packs.map(lambda cell: repr(split_size(cell)) if cell else None)
    for rows in pd.Series(labels).groupby(labels).indices.values():
        if len(differ := keys.columns[keys.iloc[rows].nunique() > 1]):
            first: dict[tuple, str] = {}
            for row in rows:
                pack = " ".join(filter(None, packs.loc[row, differ])) or "no size"
                labels[row] += (
                    f" ({first.setdefault(tuple(keys.loc[row, differ].fillna('')), pack)})"
                )
    return labels


def _merge(lots: Table, items: Table, column: str, item: np.ndarray) -> None:
    cells = lots.columns[column]
    values: list[dict[str, object]] = [{} for _ in range(len(items))]
    for at, text, cell in zip(item, cells.text, cells.values, strict=True):
        if text:
            values[at].setdefault(text.casefold(), cell)
    differ = np.array([len(each) > 1 for each in values])
    merged = np.array([next(iter(each.values()), "") for each in values], dtype=object)
    if column in _MUST_AGREE:
        heading = quote(lots.headings[column])
        items.report(differ, lambda _: f"its lots differ in {heading}. Make them agree.")
    elif column == "cost" and differ.any():
        highest = pd.Series(lots.numbers("cost", empty=np.nan)).groupby(item).max().to_numpy()
        merged = np.where(differ & ~np.isnan(highest), highest, merged)
        names = some_of(items.text("item_id")[differ])
        warn(f"{lots.name}: the lots of {names} differ in cost. The highest is used.")
    elif column not in pack_columns.of_packs(lots):
        merged[differ] = ["; ".join(map(str, values[at].values())) for at in np.flatnonzero(differ)]
    items.put(column, Column.of(merged))
