"""Each row of stock as a product: its food, what a counted unit weighs, and what it holds."""

import math
import re
from dataclasses import replace

import numpy as np

from fbdam_xr.allocation.inputs.matches import IN_NAME, STATED, USUAL_PACK
from fbdam_xr.allocation.reading import weights
from fbdam_xr.allocation.reading.questions import ask
from fbdam_xr.allocation.reading.stock import foods
from fbdam_xr.allocation.reading.stock.corrections import Correction, Corrections
from fbdam_xr.allocation.reading.stock.foods import Description, Product
from fbdam_xr.allocation.reading.stock.pack_columns import PackColumns
from fbdam_xr.errors import quote, some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition.lookup import FoodIndex
from fbdam_xr.nutrition.packs import distance, weigh
from fbdam_xr.nutrition.sizes import US_PINT_ML, Size, split_size
from fbdam_xr.nutrition.typed_tags import joined, mentioned_traces, misspelling
from fbdam_xr.nutrition.words import is_american
from fbdam_xr.printing import counted

CASE_PACKS, CASE_G = 6, 2000  # with fewer or less it is a multipack, which a household takes whole
MOST_CAN_G, MOST_PACK_G = 6_000, 250_000
_UPC = re.compile(r"0?\d{12}|[1-9]\d{10}")  # a spreadsheet may have dropped a 0


def read_products(
    items: Table,
    sheet: Table | None,
    corrections: Corrections,
    index: FoodIndex | None,
    has_figures: np.ndarray,
    *,
    as_typed: bool,
) -> list[Product]:
    """Names are matched only in tables `as_typed`. `has_figures` marks items with their own."""
    return _Products(items, sheet, corrections, index, as_typed).read(has_figures)


def corrected_food(
    correction: Correction, described: Description, index: FoodIndex | None
) -> Product | None:
    product = foods.named(correction.food or "none", described, index)
    is_only_ticked = correction.food == correction.suggested
    return foods.confirmed(product, described) if product and is_only_ticked else product


class _Products:
    def __init__(
        self,
        items: Table,
        sheet: Table | None,
        corrections: Corrections,
        index: FoodIndex | None,
        as_typed: bool,
    ) -> None:
        self.items, self.sheet, self.index, self.as_typed = items, sheet, index, as_typed
        self.corrections = corrections
        self.packs = PackColumns(items, as_typed=as_typed)
        self.labels, self.foods = items.text("item_id"), items.text("food")
        self.names, self.categories = items.read("name"), items.read("category")
        self.codes, self.tags = items.read("barcode"), items.text("tags")
        self.ingredients, self.traces = items.text("ingredients"), items.text("may_contain")
        self.notes = items.text(next(iter(items.of("notes")), ""))
        self.allergens = [items.text(c) for c in (*items.of("allergens"), *items.of("contains"))]
        self.faults = np.full(len(items), "", dtype=object)
        self.sheet_faults = np.full(len(sheet) if sheet else 0, "", dtype=object)

    def read(self, has_figures: np.ndarray) -> list[Product]:
        products = [self._product(row, own) for row, own in enumerate(has_figures)]
        if self.index:
            found = sum(product.is_from_table for product in products)
            warn(
                f"{self.index.table.name} has {found:,} of the "
                f"{counted(len(products), 'product')}. "
                "`check` shows what each was taken for."
            )
        hints = np.array(list(map(misspelling, self.tags)), dtype=object)
        self.items.report(hints != "", lambda at: hints[at])
        self.items.report(self.faults != "", lambda at: self.faults[at])
        if self.sheet:
            self.sheet.report(self.sheet_faults != "", lambda at: self.sheet_faults[at])
        self._apply_edible_parts(products)
        self._compare_weights(products)
        self._check_weights(products)
        return products

    def _product(self, row: int, has_figures: bool) -> Product:
        label = self.labels[row]
        name = self.names[row] or label
        correction = self.corrections.find(label, name)
        in_name = next(
            (s for text in (name, label) if (s := split_size(text)[0]).is_stated),
            split_size(name)[0],
        )
        corrected = correction.size if correction else Size()
        size = self.packs.size(row, in_name, corrected)
        unit = self.packs.units[row]
        is_us = is_american(f"{label} {name} {unit} {self.packs.typed[row]}") or bool(
            _UPC.fullmatch(self.codes[row])
        )
        if is_us and size.unit == "pint":
            size = replace(size, amount=size.amount * US_PINT_ML, unit="ml")
        described = Description(
            label, name, self.codes[row], self.categories[row], size, unit, is_us
        )
        product = self._identified(row, described, correction, has_figures)
        product = self._with_label(row, product, correction)
        if self.index:
            product = foods.with_label_from(self.index, described, product)
        if product.pack_size and not in_name.is_stated:
            size = self.packs.size(row, split_size(product.pack_size)[0], corrected)
        product.stated_size = self.packs.texts[row]
        if self.sheet and correction and corrected.is_stated and not self.packs.by_weight[row]:
            product.stated_size = self.sheet.text("pack_weight")[correction.row]
        is_stated = corrected.is_stated or self.packs.sizes[row].is_stated
        if is_stated or self.as_typed or (product.food and not has_figures):
            pack = weigh(size, product.food)
            if pack.grams > 0 and not (pack.assumed and has_figures):
                is_assumed = pack.assumed and not (correction and correction.checked)
                product.grams = pack.grams
                product.weight_from = USUAL_PACK if is_assumed else STATED if is_stated else IN_NAME
        if (per_case := self.packs.per_case[row]) > 1:
            product.packs_in_case = per_case
        elif self.packs.is_case[row] or (size.times >= CASE_PACKS and product.grams >= CASE_G):
            product.packs_in_case = size.times
        if size.drained_g < size.amount and product.edible < 1:
            product.edible = size.drained_g / size.amount
        return product

    def _with_label(self, row: int, product: Product, correction: Correction | None) -> Product:
        traces = self.traces[row] and f"may contain {self.traces[row]}"
        added = product.allergens, traces, mentioned_traces(self.notes[row])
        own = correction or Product()
        return replace(
            product,
            tags=joined(self.tags[row], own.tags),
            allergens=joined(*(cells[row] for cells in self.allergens), own.allergens, *added),
            ingredients=joined(self.ingredients[row], own.ingredients),
        )

    def _identified(
        self, row: int, described: Description, correction: Correction | None, has_figures: bool
    ) -> Product:
        if food := self.foods[row]:
            if (product := foods.named(food, described, self.index)) is None and not has_figures:
                self.faults[row] = foods.not_known(food, self.index)
            return product or Product()
        if correction and correction.names_food:
            if (product := corrected_food(correction, described, self.index)) is None:
                self.sheet_faults[correction.row] = foods.not_known(correction.food, self.index)
            return product or Product()
        if not self.as_typed:
            return Product()
        if has_figures:
            return foods.beside_own_figures(described)
        return foods.matched(described, self.index)

    def _apply_edible_parts(self, products: list[Product]) -> None:
        items, edible = self.items, np.full(len(products), np.nan)
        if items.of("edible"):
            edible = items.with_percentages("edible").numbers("edible", empty=np.nan)
        if items.of("drained"):
            single = [
                p.grams / size.times for p, size in zip(products, self.packs.sizes, strict=True)
            ]
            edible = np.fmin(
                edible, weights.grams(items, "drained") * np.fmax(self.packs.per_case, 1) / single
            )
        items.report(
            edible > 1, lambda _: "more than the whole pack is edible. For 60%, write 0.6."
        )
        for product, part in zip(products, edible, strict=True):
            if not math.isnan(part):
                product.edible, product.edible_is_stated = part, True

    def _check_weights(self, products: list[Product]) -> None:
        """No can weighs 10 kg, and no pack a quarter of a tonne."""
        items, column = self.items, self.packs.column
        heavy, in_column = [], []
        for row, product in enumerate(products if self.as_typed else ()):
            size = self.packs.size(row, split_size(self.names[row] or self.labels[row])[0])
            one = product.grams / size.times / np.fmax(size.count, 1)
            is_can = "tin" in product.guess.tags and not self.packs.is_case[row]
            if product.grams > MOST_PACK_G or (is_can and one > MOST_CAN_G):
                heavy.append(f"{quote(self.labels[row])} ({product.grams / 1000:,.4g} kg)")
                in_column += (
                    [items.columns[column].at(row)] if column and self.packs.sizes[row].unit else []
                )
        if column == "size" and in_column and not items.layout.is_answered(items.headings[column]):
            what = f"be the weight of a whole row, as it is too much for one {some_of(heavy, 1)}"
            ask(items, column, (what, "total_weight"), in_column)
        elif heavy:
            warn(
                f"{items.name}: each of these weighs more than such a pack can: "
                f"{some_of(heavy, 10)}. Check its size, and write a case like 24 x 15 oz."
            )

    def _compare_weights(self, products: list[Product]) -> None:
        """A column may hold the weight of a whole lot, and a case may hold any number of packs."""
        differ, single = [], []
        for row, product in enumerate(products if self.as_typed else ()):
            in_name = split_size(self.names[row] or self.labels[row])[0]
            size = self.packs.size(row, in_name)
            if (
                self.packs.is_case[row]
                and size.times == 1
                and not size.count > 1
                and product.food
                and product.food.is_food
            ):
                single += [self.labels[row]] * (distance(product.grams, product.food.packs_g) < 0.5)
            if not self.packs.sizes[row].unit or self.packs.by_weight[row] or size.times > 1:
                continue
            if in_name.unit:
                named = [
                    weigh(in_name, product.food).grams,
                    weigh(replace(in_name, times=1, count=1), product.food).grams,
                ]
                differ += [self.labels[row]] * (distance(product.grams, named) > 0.15)
        if differ:
            warn(
                f"{self.items.name}: the names of {some_of(differ, 10)} give other weights than "
                f"{quote(self.items.headings[self.packs.column or 'unit'])}, which is used. It "
                "must be the weight of one counted unit."
            )
        if single:
            warn(
                f"{self.items.name}: these count cases, and weigh as one pack does: "
                f"{some_of(single, 10)}. Add a column `case pack`, or write the size like 24 "
                "x 15 oz."
            )
