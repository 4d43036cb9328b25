"""What an earlier run knew of each product stays known in the next one's inputs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import contents, matches, products
from fbdam_xr.allocation.inputs.labels import names_of, with_columns
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.allocation.reading.further_columns import record_of
from fbdam_xr.allocation.reading.stock.composition import figure_of
from fbdam_xr.allocation.reading.stock.corrections import Correction, Corrections
from fbdam_xr.allocation.reading.stock.foods import Description
from fbdam_xr.allocation.reading.stock.products import corrected_food
from fbdam_xr.arguments import argument
from fbdam_xr.common.units import split_name
from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition import diets
from fbdam_xr.nutrition.packs import weigh
from fbdam_xr.nutrition.retyped import KnownNames
from fbdam_xr.nutrition.sizes import split_size
from fbdam_xr.nutrition.typed_tags import as_traces, joined, typed_tags
from fbdam_xr.nutrition.words import is_american

_SAID = (*contents.TYPED, products.ONLY_FOR, products.FIRST_FOR)


def with_same_spelling(past: xr.Dataset, inputs: xr.Dataset) -> xr.Dataset:
    """A product that was typed again a little differently is the same product."""
    then, now = past.indexes["item"], inputs.indexes["item"]
    free = {squeezed(label): label for label in now.difference(then)}
    is_typed = matches.recorded(inputs, matches.MATCH).any()
    known, labels = KnownNames(free.values() if is_typed else ()), []
    for label in then:
        keys = [] if label in now else [squeezed(name) for name in (label, *known.same(label))]
        labels.append(next((free.pop(key) for key in keys if key in free), label))
    return past.assign_coords(item=np.array(labels, dtype=object))


def with_what_was_known(past: xr.Dataset, inputs: xr.Dataset, carried: set[str]) -> xr.Dataset:
    """Packs that are `carried` hold what they held, whatever is said of the new ones."""
    then = {name: column_of(past, "item", name) for name in _SAID}
    now = {name: column_of(inputs, "item", name).copy() for name in _SAID}
    names, row_of = names_of(past, "item"), past.indexes["item"].get_indexer(inputs.indexes["item"])
    held = {
        names[at]: as_traces(*(then[name][at] for name in contents.TYPED))
        for at in np.flatnonzero(np.any([then[name] != "" for name in contents.TYPED], axis=0))
    }
    alike = KnownNames(held)
    corrections = Corrections.from_json(inputs.attrs.get(matches.CORRECTIONS, "{}"))
    for at, (label, name) in enumerate(
        zip(inputs["item"].values, names_of(inputs, "item"), strict=True)
    ):
        row = row_of[at]
        others = [held[other] for other in alike.alike(name) if row < 0 or other != names[row]]
        now[contents.ALLERGENS][at] = joined(now[contents.ALLERGENS][at], *others)
        if row < 0:
            continue
        said = {column: then[column][row] for column in _SAID}
        if label not in carried:
            said = not_contradicted(said, *(now[column][at] for column in contents.TYPED))
        if correction := corrections.find(label, name):
            said = not_contradicted(said, correction.tags, "", "")
            for column in contents.TYPED:
                said[column] = joined(said[column], getattr(correction, column))
        for column in _SAID:
            own = now[column][at]
            is_list = column in contents.TYPED
            now[column][at] = joined(own, said[column]) if is_list else own or said[column]
    return with_columns(inputs, "item", now)


def not_contradicted(
    said: dict[str, str], tags: str, allergens: str, ingredients: str
) -> dict[str, str]:
    """A new label replaces the old one, and `nut-free` an earlier `nuts`."""
    has, lacks = typed_tags(said[contents.TAGS])
    if gone := has & diets.with_narrower(typed_tags(tags)[1]):
        kept = [*sorted(has - gone), *(f"{tag}-free" for tag in sorted(lacks))]
        said = said | {contents.TAGS: ", ".join(kept)}
    if ingredients:
        said = said | {contents.INGREDIENTS: ""}
    return said | {contents.ALLERGENS: ""} if allergens else said


def with_corrections(held: xr.Dataset, inputs: xr.Dataset) -> xr.Dataset:
    """Of products that are carried and not listed, with the sheet of matches as it is now."""
    corrections = Corrections.from_json(inputs.attrs.get(matches.CORRECTIONS, "{}"))
    held = held.copy(deep=True)
    for at, (label, name) in enumerate(
        zip(held["item"].values, names_of(held, "item"), strict=True)
    ):
        if correction := corrections.find(label, name):
            held = _corrected(held, at, name, correction)
    return held


def _corrected(held: xr.Dataset, at: int, name: str, correction: Correction) -> xr.Dataset:
    columns = {column: column_of(held, "item", column).copy() for column in _SAID}
    said = {column: texts[at] for column, texts in columns.items()}
    said = not_contradicted(said, correction.tags, correction.allergens, correction.ingredients)
    record = {c: joined(said[c], getattr(correction, c)) for c in contents.TYPED}
    was, grams = matches.recorded(held, matches.FOOD)[at], products.grams_of(held)[at]
    if (correction.names_food and correction.food != was) or correction.size.is_stated:
        described = Description(name, name, "", "", split_size(name)[0], "", is_american(name))
        product = corrected_food(correction, described, None)
        if product is None:
            raise InputError(
                f"{argument('carry_over')}: some of {quote(name)} is left, and its food is now "
                f"{quote(correction.food)}. List it on the stock sheet, with a count of 0."
            )
        product.grams = (
            weigh(correction.size, product.food).grams if correction.size.is_stated else grams
        )
        product = replace(product, weight_from=matches.recorded(held, matches.WEIGHT_FROM)[at])
        intakes = str(held.attrs.get("intakes", ""))
        figures = [figure_of(product, _our_name(n), intakes) for n in held.nutrient.values]
        held.content[at] = np.nan_to_num(np.array(figures) * product.edible * product.grams / 100)
        if "pack_g" in held:
            held.pack_g[at] = product.grams
        record |= {matches.FREE_OF: "", matches.KIND: ""} | record_of(product)
    elif correction.checked and matches.recorded(held, matches.MATCH)[at] == "unsure":
        record[matches.MATCH] = "given"
    changed = {column: column_of(held, "item", column).copy() for column in record}
    for column, text in record.items():
        changed[column][at] = text
    return with_columns(held, "item", changed)


def _our_name(nutrient: str) -> str:
    base, unit = split_name(nutrient)
    return f"{base.replace('vitamin', 'vitamin_')}_{unit}"
