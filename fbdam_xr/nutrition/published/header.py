"""The header of a table with a row for each food: where it is, and what each column holds."""

from dataclasses import dataclass
from itertools import zip_longest

from fbdam_xr.nutrition.published.headings import Heading, is_row_of_units, read_heading
from fbdam_xr.nutrition.published.open_food_facts import value_and_unit_columns
from fbdam_xr.nutrition.published.roles import is_label, role_of

_MOST_ROWS_UNDER = 3


@dataclass
class Header:
    """Columns are known by position. `roles` has each role's columns, the best first."""

    titles: list[str]
    first_food: int
    roles: dict[str, list[int]]
    nutrients: dict[int, Heading]
    unit_columns: dict[int, int]
    no_unit: list[str]

    @property
    def chosen(self) -> list[int]:
        described = [at for columns in self.roles.values() for at in columns]
        pairs = [*self.unit_columns, *self.unit_columns.values()]
        return sorted({*described, *self.nutrients, *pairs})

    @property
    def has_figures(self) -> bool:
        described = self.roles.keys() & {"edible", "refuse", "ingredients"}
        return bool(self.nutrients or self.unit_columns or described)


def find_header(head: list[list[str]]) -> Header | None:
    """The first row that names foods and has figures under it. Else the first that names foods."""
    named = (
        read_header(row, head[at + 1 : at + 1 + _MOST_ROWS_UNDER], at + 1)
        for at, row in enumerate(head)
        if any(map(is_label, row))
    )
    first = None
    for header in named:
        if header.has_figures:
            return header
        first = first or header
    return first


def read_header(titles: list[str], under: list[list[str]], first_food: int) -> Header:
    """`under` has the next rows, which may be a row of units or further headings."""
    roles: dict[str, list[int]] = {}
    for at in sorted(range(len(titles)), key=lambda at: role_of(titles[at])[1]):
        if role := role_of(titles[at])[0]:
            roles.setdefault(role, []).append(at)
    if "code" not in roles and not titles[0] and roles.get("name", [0])[0] == 1:
        roles["code"] = [0]  # as on CoFID's sheet of inorganics
    labels = [*roles.get("code", []), *roles.get("name", [])]
    units: list[str] = []
    for row in under:
        if not units and is_row_of_units([c for at, c in enumerate(row) if at not in labels]):
            units = row
        elif any(cell[:1].isdigit() or (cell and at in labels) for at, cell in enumerate(row)):
            break
        first_food += 1
    unit_columns = value_and_unit_columns(titles)
    shown, nutrients, no_unit, title = [], {}, [], ""
    for at, (cell, unit) in enumerate(zip_longest(titles, units, fillvalue="")):
        title = cell or (title if unit else "")  # a merged heading, over `%` and `g`
        shown.append(f"{title} ({unit})" if unit and at not in labels else title)
        if title and at not in unit_columns and (heading := read_heading(title, unit)):
            if heading.scale:
                nutrients[at] = heading
            else:
                no_unit.append(shown[at])
    return Header(shown, first_food, roles, nutrients, unit_columns, no_unit)
