"""A table with a row for each food and a column for each nutrient."""

import re

import numpy as np

from fbdam_xr.errors import some_of, warn
from fbdam_xr.files.grid import Column, Preview
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition.published.figures import read_figures
from fbdam_xr.nutrition.published.foods import Foods
from fbdam_xr.nutrition.published.header import Header
from fbdam_xr.nutrition.published.measures import Measure
from fbdam_xr.nutrition.published.open_food_facts import label_measure, per_100_g_factors


def read_sheet(preview: Preview, header: Header, settings: ReadSettings) -> Foods:
    chosen, roles, titles = header.chosen, header.roles, header.titles
    grid = preview.read([*chosen, len(titles)])
    *whole, beyond = grid.columns
    filled = {at: column.filled for at, column in zip(chosen, whole, strict=True)}
    labelled = np.any([filled[at] for role in ("code", "name") for at in roles.get(role, [])], 0)
    used = np.any(list(filled.values()), axis=0) & (np.arange(len(labelled)) >= header.first_food)
    for wrong, cause in (
        (used & ~labelled, "have no code or name"),
        # An unquoted separator in a name has moved every figure after it.
        (used & labelled & beyond.filled, "have more cells than the header"),
    ):
        if wrong.any():
            numbers = some_of(np.flatnonzero(wrong) + grid.first_row)
            warn(f"{grid.name}: these rows {cause}, and are left out: {numbers}.")
    rows = np.flatnonzero(used & labelled & ~beyond.filled)
    columns = {at: column.rows(rows) for at, column in zip(chosen, whole, strict=True)}

    def first_filled(role: str) -> np.ndarray:
        text = np.full(len(rows), "", object)
        for at in reversed(roles.get(role, [])):
            np.copyto(text, columns[at].text, where=columns[at].filled)
        return text

    shares = {at: _without_percent(columns[at]) for at in _share_columns(header)}
    numeric = {at: columns[at] for at in (*header.nutrients, *header.unit_columns)}
    figures = read_figures(numeric | shares, grid, settings)
    measures = [
        Measure(titles[at], heading.component, heading.rank, figures[at] * (heading.scale or 1))
        for at, heading in header.nutrients.items()
    ]
    to_100_g = per_100_g_factors(first_filled("basis"), first_filled("serving"))
    measures += [
        label_measure(titles[at], figures[at], columns[units], to_100_g)
        for at, units in header.unit_columns.items()
    ]
    _point_out_doubts(grid.name, header)
    texts = {role: first_filled(role) for role in ("name", "brand", "pack_size", "ingredients")}
    texts["name"] = _in_own_language(texts["name"], first_filled("language"), header, columns)
    texts["code"] = _codes(header, columns) if "code" in roles else first_filled("code")
    texts["allergens"] = first_filled("")
    for at in roles.get("allergens", []):
        texts["allergens"] = texts["allergens"] + "," + columns[at].text
    unused = [t for at, t in enumerate(titles) if t and at not in columns]
    edible = _edible(grid.name, header, figures, texts["name"])
    return Foods(texts, measures, edible, [t for t in unused if t not in header.no_unit])


def _point_out_doubts(place: str, header: Header) -> None:
    if header.no_unit:
        warn(
            f"{place}: these columns are not read, as they have no unit that fits: "
            f"{some_of(header.no_unit)}. Put one in each heading, like Iron (mg)."
        )
    stated = any("100" in header.titles[at] for at in header.nutrients)
    if "serving" in header.roles and header.nutrients and not stated:
        warn(
            f"{place}: has a serving size, and its figures are taken to be per 100 g. If they are "
            "per serving, convert them."
        )


def _codes(header: Header, columns: dict[int, Column]) -> np.ndarray:
    at = header.roles["code"][0]
    codes = columns[at].text
    if squeezed(header.titles[at]).startswith("ndb"):  # a spreadsheet makes 1001 of 01001
        return np.array([code and code.zfill(5) for code in codes.tolist()], dtype=object)
    return codes


def _in_own_language(
    names: np.ndarray, languages: np.ndarray, header: Header, columns: dict[int, Column]
) -> np.ndarray:
    """With no English name, that in the product's main language is better than any other."""
    by_title = {header.titles[at].lower(): columns[at] for at in header.roles.get("name", [])}
    for language in [*(set(languages.tolist()) - {"", "en"}), "en"]:
        if (column := by_title.get(f"product_name_{language}")) is not None:
            wanted = column.filled & ((languages == language) | (language == "en"))
            names = np.where(wanted, column.text, names)
    return names


def _share_columns(header: Header) -> list[int]:
    return [*header.roles.get("edible", []), *header.roles.get("refuse", [])][:1]


def _without_percent(column: Column) -> Column:
    return column.mapped(lambda cell: cell.removesuffix("%").strip())


def _edible(
    place: str, header: Header, figures: dict[int, np.ndarray], names: np.ndarray
) -> np.ndarray | None:
    if not (found := _share_columns(header)):
        return None
    title, values = header.titles[found[0]], figures[found[0]]
    if "edible" not in header.roles:
        edible = 1 - values / 100
    elif re.search("%|pct|percent", title.lower()) or (values > 1).sum() > (values <= 1).sum():
        edible = values / 100
    else:
        edible = values
    if (wrong := (edible <= 0) | (edible > 1)).any():
        foods = some_of(names[wrong], 3)
        warn(f"{place}: {title} is not possible, and so counts as unknown, for {foods}.")
    return np.where(wrong, np.nan, edible)
