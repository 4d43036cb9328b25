"""What each household needs in each hand-out, and whether it comes."""

import datetime
import re
from dataclasses import dataclass, field

import numpy as np

from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.reading.calendar import EVERY, NONE, Calendar
from fbdam_xr.allocation.reading.clients.roster import Census, take_census
from fbdam_xr.allocation.reading.intakes import Intakes
from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.allocation.reading.questions import Doubt, Evidence, account_for
from fbdam_xr.errors import Problems, quote, some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis

_WHEN = ("scenario_id", "period_id", "date")


def _about_visits(column: Evidence) -> Doubt | None:
    is_harmless = column.says("name note comment remark source")
    return (
        None if is_harmless else ("say who stays away: use a column comes with yes or no", "comes")
    )


@dataclass
class Needs:
    """`amounts` and `known` are by scenario, period, nutrient and household."""

    tables: dict[str, Table]
    problems: Problems
    calendar: Calendar
    nutrients: Nutrients
    households: Axis
    members: np.ndarray | None
    attrs: dict[str, str] = field(default_factory=dict)
    census: Census | None = None

    def read(self, intakes: Table | None, policy: Policy) -> None:
        """Stated needs come first, and of those the ones for a period or a scenario."""
        shape = (*self.calendar.shape, len(self.nutrients.labels), len(self.households.labels))
        self.amounts = np.full(shape, np.nan)
        if intakes is not None:
            self.attrs["intakes"] = intakes.name
            daily = self._derived(Intakes(intakes, self.nutrients), policy)
            self.amounts[:] = daily * self.calendar.days()
        self.known = ~np.isnan(self.amounts)
        is_derived = self.known.copy()
        for where, table in self._stated():
            values, given = self.nutrients.read(table, self.households, "requirement")
            np.copyto(self.amounts[where], values, where=given)
            self.known[where] |= given
            is_derived[where] &= ~given
        if policy.intakes and self.known.any() and not is_derived.any():
            warn("intakes has no effect, as the requirements state every need.")
        self.attendance = self._attendance()
        if self.calendar.axes:
            self.amounts *= self.calendar.factor(self.tables, "needs_factor")[..., None, None]
            self.amounts[~self.known & ~self.attendance[:, :, None]] = 0.0

    def report_missing(self, needed: np.ndarray, source: Table, *, by_intakes: bool) -> None:
        labels, households = self.nutrients.labels, self.households.labels
        gaps = ~self.known & self.attendance[:, :, None]
        missing = gaps.any(axis=(0, 1)) & (needed & ~labels.duplicated() & (labels != ""))[:, None]
        if by_intakes and (lacking := missing.all(axis=1) & ~self.known.any(axis=(0, 1, 3))).any():
            message = f"no need or limit is known for {some_of(labels[lacking])}."
            remedy = "Give it a daily_limit, add it to your own intakes, or remove it."
            self.problems.add(self.nutrients.defined_in, f"{message} {remedy}")
            missing[lacking] = False
        missing[:, households.duplicated() | (households == "")] = False

        def describe(h: int) -> str:
            first = dict(
                zip(
                    ("scenario", "period"),
                    np.argwhere(gaps[:, :, missing[:, h], h])[0],
                    strict=False,
                )
            )
            when = "".join(
                f" in {quote(a.labels[first[d]])}" for d, a in self.calendar.axes.items()
            )
            return (
                f"{source.name}: no requirement of {some_of(labels[missing[:, h]])} for household "
                f"{quote(households[h])}{when}. Add each, with 0 if it needs none."
            )

        short = np.flatnonzero(missing.any(axis=0) & self.known.any())
        self.problems.add_each(source.name, short, describe)
        if not self.known.any() and not self.problems.found:
            self.problems.add(source.name, "gives no need for any nutrient. Add them.")

    def _stated(self) -> list[tuple[tuple[slice, ...], Table]]:
        """The rows of the requirements for each set of hand-outs, the widest sets first."""
        if (table := self.tables.get("requirements")) is None:
            return []
        if not any(column in table and column in table.known for column in _WHEN):
            return [((slice(None),), table)]
        when = np.column_stack(self.calendar.positions(table))
        sets = [tuple(each) for each in np.unique(when, axis=0) if NONE not in each]
        return [
            (
                tuple(slice(None) if at == EVERY else slice(at, at + 1) for at in each),
                table.subset(np.flatnonzero((when == each).all(axis=1)), without=_WHEN),
            )
            for each in sorted(sets, key=lambda each: [at != EVERY for at in each])
        ]

    def _attendance(self) -> np.ndarray:
        """A household with a yes comes only then. Any other comes unless a row says no."""
        comes = np.ones((*self.calendar.shape, len(self.households.labels)), bool)
        if (table := self.tables.get("visits")) is None:
            return comes
        if not self.calendar.axes:
            self.problems.add(table.name, "needs a table of periods or of scenarios. Add one.")
            return comes
        table = self.calendar.as_long(table, "comes", blanks=True)
        account_for(table, _about_visits)
        if not any(column in table for column in _WHEN):
            table.has(list(self.calendar.axes.values())[-1].column)
        if not table.has("household_id"):
            return comes
        who = table.positions("household_id", self.households.labels, self.households.defined_in)
        says_yes = table.flags("comes") if "comes" in table else np.ones(len(table), bool)
        comes[..., who[says_yes & (who >= 0)]] = False
        row, scenario, period = self.calendar.cells(*self.calendar.positions(table))
        for answer in (True, False):
            these = (says_yes[row] == answer) & (who[row] >= 0)
            comes[scenario[these], period[these], who[row[these]]] = answer
        return comes

    def _derived(self, intakes: Intakes, policy: Policy) -> np.ndarray:
        labels, roster = self.households.labels, self.tables.get("roster")
        stated = np.full(len(labels), np.nan) if self.members is None else self.members
        if roster is None:
            if len(intakes.needs) != 1 or self.members is None:
                remedy = "Without one it must have one row, for any member."
                self.problems.add(intakes.name, f"needs a roster. {remedy}")
            return intakes.needs[:1].T * stated
        if not roster.has("household_id"):
            return np.zeros((len(self.nutrients.labels), len(labels)))
        rows = roster.positions("household_id", labels, self.households.defined_in)
        today = policy.date or datetime.date.today()
        if any(re.search("birth|dob|born", column) for column in roster.columns):
            self.attrs["date"] = today.isoformat()
        self.census = take_census(roster, rows, labels, intakes, policy.roster, today)
        people, needs = self.census.members(), self.census.total(intakes)
        listed = np.bincount(rows[rows >= 0], minlength=len(labels)) > 0
        if (table := self.tables.get("households")) is not None and len(table) == len(labels):
            table.report(
                listed & (abs(stated - people) > 1e-9),
                lambda at: (
                    f"has {stated[at]:g} members, and {roster.name} lists {people[at]:g}. "
                    "Correct one, or remove the column members."
                ),
            )
            table.report(
                ~listed & (np.isnan(stated) | ("requirements" not in self.tables)),
                lambda _: f"has nobody in {roster.name}. Add its people there.",
            )
        self.members = np.where(listed, people, stated)
        return np.where(listed | ("requirements" not in self.tables), needs, np.nan)
