"""What one person needs in a day, from a table that we ship or from the user's own."""

from pathlib import Path

import numpy as np

from fbdam_xr.allocation.policy.schema import ALL_LIMITS
from fbdam_xr.allocation.reading.layout import columns_of
from fbdam_xr.allocation.reading.nutrients import Nutrients, names_in
from fbdam_xr.common.units import split_name
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, some_of
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import TableSource, is_table_file, tables_in_file
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition import DATA
from fbdam_xr.nutrition.groups import FEMALE, MALE, Group, parse_groups

SHIPPED = ("us-dri", "efsa", "emergency")
_TYPICAL_OLDEST = 90 * 12  # where an open-ended group stops, for the mean over its ages


def intake_table(name: str | TableSource, problems: Problems, settings: ReadSettings) -> Table:
    if isinstance(name, TableSource):
        return name.read(problems, columns_of("intakes"), settings)
    if name.lower() in SHIPPED:
        return _shipped(name.lower(), problems)
    if is_table_file(Path(name)):
        return intake_table(tables_in_file(Path(name))[0], problems, settings)
    remedy = did_you_mean(name, SHIPPED, f"Name a file, or one of {', '.join(SHIPPED)}.")
    raise InputError(f"policy: intakes: {quote(name)} is not a table. {remedy}")


def _shipped(name: str, problems: Problems) -> Table:
    return tables_in_file(DATA / f"{name}.csv")[0].read(problems, columns_of("intakes"))


def upper_limit_table(names: str, problems: Problems) -> Table:
    table = _shipped("us-upper-limits", problems)
    others = [name for name in names_in(table) if split_name(name)[0] not in names.split(", ")]
    return table if names == ALL_LIMITS else table.subset(np.arange(len(table)), others)


def require_units(table: Table) -> None:
    """For intakes that must name the nutrients themselves."""
    if "group" in table and not names_in(table):
        headings = some_of([quote(table.headings[column]) for column in table.others])
        cause = f"no unit is given for {headings}" if table.others else "has no nutrients"
        raise InputError(f"{table.name}: {cause}. Head each column like calcium_mg.")


class Intakes:
    """`needs` is by row and nutrient, with NaN for the nutrients that the table lacks.

    Where they `are_limits`, an empty cell adds nothing to the household's limit.
    """

    def __init__(self, table: Table, nutrients: Nutrients, *, are_limits: bool = False) -> None:
        self.name, self.are_limits = table.name, are_limits
        self.needs = np.full((len(table), len(nutrients.labels)), np.nan)
        names = table.labels("group") if table.has("group") else []
        self._by_name = {squeezed(name): row for row, name in enumerate(names)}
        self.names = self._by_name.keys()
        self._groups = parse_groups(names)
        columns = [column for column in table.columns if column != "group"]
        table.known |= set(columns)
        for column in columns:
            heading = table.headings[column]
            if (at := nutrients.axis.position(heading)) >= 0:
                amounts = table.numbers(column, empty=0.0 if are_limits else None)
                self.needs[:, at] = amounts * nutrients.scale(table, heading, at)
            elif nutrients.find(heading, unit_is_known=True) >= 0:
                place = f"{table.name}, column {quote(heading)}"
                table.problems.add(place, "has no unit. Put it in the heading, like iron_mg.")

    def named(self, name: str) -> np.ndarray | None:
        row = self._by_name.get(squeezed(name))
        return None if row is None else self.needs[row]

    def of(self, group: Group) -> np.ndarray | None:
        """The mean over the group's ages and sexes. None if the table leaves some of them out."""
        months = np.arange(
            group.youngest, max(min(group.oldest, _TYPICAL_OLDEST), group.youngest) + 1
        )
        sexes = [FEMALE] if group.states else [group.sex] if group.sex else [FEMALE, MALE]
        by_state = []
        for state in group.states or [""]:
            rows = np.concatenate([self._rows(months, sex, state) for sex in sexes])
            if (rows < 0).any():
                return None
            rows, counts = np.unique(rows, return_counts=True)
            by_state.append((counts / counts.sum()) @ self.needs[rows])
        return np.max(by_state, axis=0)

    def _rows(self, months: np.ndarray, sex: str, state: str) -> np.ndarray:
        """For each age, the narrowest row that fits. For a state, the one nearest in age."""
        fits = {
            row: group
            for row, group in enumerate(self._groups)
            if group and group.sex in ("", sex) and group.states == {state} - {""}
        }
        if not fits:
            return self._rows(months, sex, "") if state else np.full(len(months), -1)
        rows = sorted(fits, key=lambda r: (fits[r].oldest - fits[r].youngest, not fits[r].sex))
        ends = np.array([(fits[row].youngest, fits[row].oldest) for row in rows])
        distance = np.maximum(np.maximum(ends[:, :1] - months, months - ends[:, 1:]), 0)
        found = np.array(rows)[distance.argmin(axis=0)]
        return found if state else np.where(distance.min(axis=0) == 0, found, -1)
