"""Who lives in each household, from whichever columns of a client list say so."""

import datetime
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from fbdam_xr.allocation.inputs.people import LARGEST_FAMILY, USUAL_FAMILY, describe
from fbdam_xr.allocation.policy.schema import Roster
from fbdam_xr.allocation.reading.clients import persons
from fbdam_xr.allocation.reading.clients.counts import (
    Count,
    among_women,
    read_counts,
    without_subtotals,
)
from fbdam_xr.allocation.reading.clients.doubts import about_clients
from fbdam_xr.allocation.reading.clients.persons import EXAMPLES, UNKNOWN, Persons, is_unknown
from fbdam_xr.allocation.reading.clients.repeats import current_rows
from fbdam_xr.allocation.reading.intakes import Intakes
from fbdam_xr.allocation.reading.questions import account_for
from fbdam_xr.arguments import argument, setting
from fbdam_xr.errors import MOST_OF_ONE_KIND, Severity, quote, some_of, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.nutrition.ages import MOST_PEOPLE, count_in_digits, people_in
from fbdam_xr.nutrition.groups import BREASTFEEDING, FEMALE, MALE, PREGNANT, Group
from fbdam_xr.printing import counted

Members = dict[Group, float]
_STATES = (PREGNANT, BREASTFEEDING)
_SIZES = ("members", "count", "other_members")
_CODE = re.compile(r"\S*\d\S*|\w\w?")  # an id that is no heading


@dataclass
class Census:
    """Entries of so many `people` of one of `groups`, each from a `row` of the table."""

    table: Table
    households: int
    groups: list[Group]
    row: np.ndarray
    household: np.ndarray
    group: np.ndarray
    people: np.ndarray

    def members(self) -> np.ndarray:
        return np.bincount(self.household, self.people, self.households)

    def descriptions(self) -> np.ndarray:
        """Each household's people as text, the oldest first."""
        age = np.array([-group.oldest for group in self.groups], int)[self.group]
        entries = pd.DataFrame({"home": self.household, "age": age, "group": self.group})
        counts = entries.assign(people=self.people).groupby(list(entries)).people.sum()
        text = cache(lambda group, count: describe(self.groups[group], count))
        found: list[list[str]] = [[] for _ in range(self.households)]
        for (home, _, group), count in counts.items():
            found[home].append(text(group, count))
        return np.array(["; ".join(each) for each in found], dtype=object)

    def total(self, intakes: Intakes) -> np.ndarray:
        """The sum of its people's daily amounts, by nutrient and household."""
        amounts = np.zeros((len(self.groups), intakes.needs.shape[1]))
        faults = np.full(len(self.groups), "", dtype=object)
        for at, group in enumerate(self.groups):
            amount = _daily(intakes, group)
            if isinstance(amount, str):
                faults[at] = amount
            else:
                amounts[at] = amount
        by_row, wrong = np.full(len(self.table), "", dtype=object), faults[self.group] != ""
        by_row[self.row[wrong]] = faults[self.group[wrong]]
        self.table.report(by_row != "", lambda row: by_row[row])
        each = self.people * amounts[self.group].T
        return np.array([np.bincount(self.household, one, self.households) for one in each])


def _daily(intakes: Intakes, group: Group) -> np.ndarray | str:
    """Or what is wrong."""
    if group.name and not group.states and (amount := intakes.named(group.name)) is not None:
        return amount
    if (
        group.name
        and replace(group, name="?", sex="", states=frozenset()) == UNKNOWN
        and not intakes.are_limits
    ):
        return f"{quote(group.name)} is not a group of people. {EXAMPLES}"
    amount = intakes.of(group)
    return f"has an age that {intakes.name} lacks. Add it there." if amount is None else amount


def take_census(
    table: Table,
    household: np.ndarray,
    labels: pd.Index,
    intakes: Intakes,
    settings: Roster,
    today: datetime.date,
) -> Census:
    """`household` is each row's position in `labels`."""
    return _Roster(table, household, labels, intakes, settings).census(today)


class _Roster:
    def __init__(
        self,
        table: Table,
        household: np.ndarray,
        labels: pd.Index,
        intakes: Intakes,
        settings: Roster,
    ) -> None:
        self.table, self.household, self.labels = table, household, labels
        self.intakes, self.settings = intakes, settings
        self.members = persons.numbered_members(table)
        self.lists = persons.age_lists(table)
        self.among: list[Count] = []
        self.has_persons = any(column in table for column in ("age", "birth_date", "group"))
        self.disagree = np.zeros(len(table), dtype=bool)

    def census(self, today: datetime.date) -> Census:
        table, faults = self.table, len(self.table.problems.found)
        codes, kinds = persons.read_persons(
            table,
            self.lists,
            self.members,
            self.settings.sex_codes or {},
            today,
            with_states=self.has_persons,
        )
        has_lists = bool(self.lists or self.members)
        by_household = not self.has_persons or has_lists or any(len(k) > 1 for k in kinds)
        times, size = self._multiples_and_sizes(by_household)
        counts = self._counts(size)
        ages = None if by_household else np.array([kind[0].youngest for kind in kinds], int)[codes]
        rows = np.flatnonzero(current_rows(table, self.household, ages) & (self.household >= 0))
        account_for(table, about_clients)
        if not (self.has_persons or has_lists or counts or table.columns.keys() & _SIZES):
            headings = some_of([quote(heading) for heading in table.headings.values()], 10)
            remedy = "Add a column such as `ages`, `household size`, or `adults` and `children`."
            if len(table.problems.found) == faults and not table.of("question"):
                table.problems.add(table.name, f"none of {headings} says who lives there. {remedy}")
        if by_household or counts:
            entries = self._by_household(rows, codes, kinds, counts, times, by_row=by_household)
        else:
            entries = pd.DataFrame(
                {"row": rows, "group": [kinds[k][0] for k in codes[rows]], "people": times[rows]}
            )
        entries = self._up_to_size(entries[entries.people > 0], rows, size, counts)
        if len(table.problems.found) == faults:
            self._check_sizes(entries, rows)
        if len(table.problems.found) == faults:
            self._point_out(entries)
        default = self._default()
        group, distinct = pd.factorize(entries.group)
        filled = [
            replace(default, sex=g.sex or default.sex, states=g.states) if is_unknown(g) else g
            for g in distinct
        ]
        row = entries.row.to_numpy(int)
        return Census(
            table,
            len(self.labels),
            filled,
            row,
            self.household[row],
            group,
            entries.people.to_numpy(float),
        )

    def _multiples_and_sizes(self, by_household: bool) -> tuple[np.ndarray, np.ndarray]:
        """How many people each row stands for, and its household's stated size or NaN."""
        table = self.table
        for name in table.columns.keys() & _SIZES:
            table.put(name, table.columns[name].mapped(count_in_digits))
        column = "count" if "count" in table else "members" if "group" in table else ""
        is_size = (
            table.headings.get("count", "").lower() == "people"
            and pd.Index(self.household).is_unique
        )
        if "group" not in table and (by_household or is_size):
            column = ""
        times = table.numbers(column, empty=None if "group" in table and column in table else 1.0)
        sizes = [c for c in ("members", "count") if c in table and c != column]
        size = table.numbers(sizes[0] if sizes else "", empty=np.nan, like=3)
        return times, np.fmax(size, table.numbers("other_members", empty=np.nan) + 1)

    def _counts(self, size: np.ndarray) -> list[Count]:
        table = self.table
        if "group" in table:
            return []
        states = [s for s in _STATES if s in table and not self._marks_a_person(s)] * (
            not self.has_persons
        )
        columns = [column for column in table.others if column not in table.meanings] + states
        counts = read_counts(table, columns, self.intakes.names)
        self.among = among_women(table, counts, size)
        counts = [count for count in counts if all(count is not other for other in self.among)]
        counts, self.disagree = without_subtotals(table, counts, size)
        return counts

    def _marks_a_person(self, state: str) -> bool:
        """Beside ages, or as a yes, it is one of those who are counted already."""
        return bool(self.lists or self.members) or (
            not self.table.has_figures(state) and bool(self.table.columns[state].filled.any())
        )

    def _by_household(
        self,
        rows: np.ndarray,
        codes: np.ndarray,
        kinds: list[Persons],
        counts: list[Count],
        times: np.ndarray,
        *,
        by_row: bool,
    ) -> pd.DataFrame:
        table, groups = self.table, tuple(dict.fromkeys(count.group for count in counts))
        sums = [sum(count.people for count in counts if count.group == group) for group in groups]
        numbers = np.array(sums).reshape(len(groups), len(table)).T
        marks = {
            s: table.flags(s)
            for s in _STATES
            if s in table and not self.has_persons and self._marks_a_person(s)
        }
        lists_all = any(column in ("ages", "age_s") for column in self.lists)
        together = (
            rows[:, None] if by_row else pd.Series(rows).groupby(self.household[rows]).agg(list)
        )
        reconciled = cache(
            lambda people, stated: _reconciled(
                people, dict(zip(groups, stated, strict=True)) if groups else {}
            )
        )
        entries = []
        for own in together:
            people = tuple(
                p for row in own for p in kinds[codes[row]] * int(np.nan_to_num(times[row]))
            )
            stated = tuple(numbers[own].max(axis=0).tolist())
            members, agree = reconciled(people, stated)
            is_short = lists_all and 0 < len(people) < sum(stated)
            self.disagree[own[0]] |= not agree or is_short
            for state, marked in marks.items():
                members = _with_state(members, state) if marked[own[0]] else members
            for count in self.among:
                for _ in range(int(min(count.people[own[0]], MOST_PEOPLE))):
                    members = _with_state(members, min(count.group.states), count.group)
            entries += [(own[0], group, count) for group, count in members.items()]
        return pd.DataFrame(entries, columns=["row", "group", "people"])

    def _up_to_size(
        self, entries: pd.DataFrame, rows: np.ndarray, size: np.ndarray, counts: list[Count]
    ) -> pd.DataFrame:
        """A size above those listed adds people of unknown age. So does an empty list of ages."""
        homes, first = np.unique(self.household[rows], return_index=True)
        by_home = pd.Series(size[rows]).groupby(self.household[rows])
        stated, row = by_home.max().to_numpy(), rows[first]
        listed = np.bincount(
            self.household[entries.row.to_numpy(int)],
            entries.people.to_numpy(float),
            len(self.labels),
        )[homes]
        counts_adults = any(count.group.span[1] >= 30 * 12 for count in counts)
        is_applicant = (
            (listed == 1)
            & (not counts)
            & (np.bincount(self.household[rows])[homes] == 1)
            & ("ages" not in self.lists)
        )
        self.disagree[row] |= (stated < listed) | (by_home.min().to_numpy() < stated)
        self.disagree[row] |= (
            (stated > listed)
            & (listed > 0)
            & ~is_applicant
            & (counts_adults if counts else self.lists in ([], ["ages"]))
        )
        has_zero = np.any(
            [
                self.table.text(c)[row] == "0"
                for c in self.table.known & self.table.columns.keys()
                if c != "household_id"
            ]
            or [np.zeros(len(row), bool)],
            axis=0,
        )
        is_uncounted = has_zero | bool(counts) | any(name in self.table for name in _SIZES)
        missing = np.where(np.isnan(stated), (listed == 0) & ~is_uncounted, stated - listed)
        more = pd.DataFrame(
            {"row": row, "group": [UNKNOWN] * len(row), "people": missing.astype(float)}
        )
        return pd.concat([entries, more[more.people > 0]], ignore_index=True)

    def _check_sizes(self, entries: pd.DataFrame, rows: np.ndarray) -> None:
        """Nobody is a household of 0, or of 2,020 among households of 3."""
        table, homes = self.table, self.household[entries.row.to_numpy(int)]
        sizes = np.bincount(homes, entries.people.to_numpy(float), len(self.labels))
        first = np.zeros(len(table), bool)
        first[rows[np.unique(self.household[rows], return_index=True)[1]]] = True
        size = np.where(first, sizes[self.household], np.nan)
        ids, filled = table.text("household_id"), [cells.filled for cells in table.columns.values()]
        is_bare = first & (sum(filled) == 1) & (len(table) > 1)
        is_bare[is_bare] = [not _CODE.fullmatch(label) for label in ids[is_bare]]
        table.report(
            ((size == 0) | is_bare) & (ids != ""),
            lambda at: (
                f"{quote(ids[at])} has no people. Say who lives there. If it is a heading or a "
                "footnote, put what it says in the rows that it is about, and remove it."
            ),
        )
        is_sum = (2 * size == sizes.sum()) & (first.sum() > 5) & (first.cumsum() == first.sum())
        table.report(
            is_sum & (table.settings.total_row != "keep"),
            lambda at: (
                f"{quote(ids[at])} has as many people as all the rows above. If it is their total, "
                f"remove it. If not, give {setting('read.total_row', 'keep')}."
            ),
        )
        usual = np.quantile(size[first], 0.5, method="lower") if first.any() else 0
        most = self.settings.largest or (LARGEST_FAMILY if usual <= USUAL_FAMILY else np.inf)
        columns = [*table.of("count of a group"), *(c for c in _SIZES if c in table)]
        for row in np.flatnonzero(size > most)[:MOST_OF_ONE_KIND]:
            column = max(
                columns, key=lambda c: len(table.columns[c].at(row)), default="household_id"
            )
            heading, cell = table.headings[column], table.columns[column].at(row)
            answer = {"roster.largest": math.ceil(sizes.max())}
            table.problems.add(
                table.place(row),
                f"with {heading} {quote(cell)}, {quote(self.labels[self.household[row]])} has "
                f"{size[row]:,g} people, where most have about {usual:g}. Correct it, or if it is "
                f"right, give {argument('overrides', answer)}.",
                severity=Severity.QUESTION,
                column=heading,
                cells=(cell,),
                answer=answer,
            )

    def _default(self) -> Group:
        person = (people_in([self.settings.unknown_age], lists=False)[0] or [None])[0]
        assert person is not None
        return replace(person, name="person")  # the emergency ration is for any person

    def _point_out(self, entries: pd.DataFrame) -> None:
        table = self.table
        if (rows := self.disagree & (self.household >= 0)).any():
            homes = some_of(self.labels[pd.unique(self.household[rows])], 20)
            warn(
                f"{table.name_rows(rows)}: the columns disagree about who lives in {homes}. The "
                "ages that are given and the largest count are used. Correct whichever is wrong."
            )
        unknown = entries[entries.group.map(is_unknown).astype(bool)]
        if len(unknown) and self.intakes.named("person") is None:
            warn(
                f"{table.name_rows(np.unique(unknown.row.to_numpy(int)))}: no age is given for "
                f"{unknown.people.sum():,g} of the {counted(entries.people.sum(), 'member')}. They "
                "count as "
                f"{quote(self.settings.unknown_age)}, which roster.unknown_age changes."
            )


def _reconciled(people: Persons, counts: Members) -> tuple[Members, bool]:
    """Those with ages, then the rest of each count. And whether all fit into the counts."""
    left, misfits = dict(counts), []
    known = [person for person in people if not is_unknown(person)]
    for person in sorted(known, key=lambda p: sum(_may_count(g, p) for g in counts)):
        fitting = [group for group, room in left.items() if room >= 1 and _may_count(group, person)]
        if fitting:
            left[
                min(
                    fitting,
                    key=lambda g: (
                        not g.youngest <= person.youngest <= g.oldest,
                        g.oldest - g.youngest,
                    ),
                )
            ] -= 1
        elif any(_may_count(group, person) for group in counts) and any(counts.values()):
            misfits.append(person)
    for person in misfits:  # who was counted under another age
        if others := [group for group, room in left.items() if room >= 1]:
            left[min(others, key=lambda group: abs(group.youngest - person.youngest))] -= 1
    unknown = [person for person in people if is_unknown(person)][int(sum(left.values())) :]
    members: Counter[Group] = Counter([*known, *unknown])
    members.update({group: count for group, count in left.items() if count})
    return dict(members), not misfits


def _may_count(group: Group, person: Group) -> bool:
    """Somebody of no stated sex may be under either, and `adult` under any adult ages."""
    first, last = group.span
    is_of_age = first <= person.oldest and person.youngest <= last
    if person.youngest < person.oldest and group.reach:
        is_of_age = first <= (person.youngest + person.oldest) / 2 <= last
    return is_of_age and {group.sex, person.sex} != {FEMALE, MALE}


def _with_state(members: Members, state: str, further: Group | None = None) -> Members:
    """The likeliest of them is pregnant or breastfeeding. If none can be, it is one `further`."""
    youngest = (19 if further else 14) * 12
    able = [p for p, count in members.items() if count >= 1 and state not in p.states]
    able = [p for p in able if p.sex != MALE and p.oldest >= youngest and p.youngest <= 55 * 12]
    if not able:
        return members | ({further: members.get(further, 0) + 1} if further else {})
    person = min(able, key=lambda p: (p.sex != FEMALE, abs((p.youngest + p.oldest) / 2 - 30 * 12)))
    ages = (person.youngest, person.oldest) if person.oldest <= 55 * 12 else (19 * 12, 40 * 12)
    changed = Group(*ages, FEMALE, person.states | {state})
    return members | {person: members[person] - 1, changed: members.get(changed, 0) + 1}
