"""Columns that count a household's people by group. Some of them may be subtotals of others."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from fbdam_xr.allocation.reading.clients.persons import UNKNOWN
from fbdam_xr.errors import listed, quote, warn
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition import groups
from fbdam_xr.nutrition.ages import count_in_digits
from fbdam_xr.nutrition.groups import Group, parse_groups

_TOTAL = re.compile(r"total|\ball\b", re.IGNORECASE)
_BESIDE_APPLICANT = re.compile(r"(no\.? of |number of )?(other|additional) adults", re.IGNORECASE)
_COUNT_IN_TEXT = re.compile(r"(?im)^(?:\d\d?(?![\d/.-])|(?:one|two|three|twin|boy|girl|baby)s?\b)")
_MOSTLY = 0.7  # of the rows, for a sum to be a column's meaning and not chance


@dataclass
class Count:
    heading: str
    group: Group
    people: np.ndarray


def read_counts(table: Table, columns: list[str], own_groups: Collection[str]) -> list[Count]:
    """Those of `columns` that count people. `own_groups` are the squeezed names in the intakes."""
    headings, counts = [table.wording(column) for column in columns], []
    found = _with_open_end(parse_groups(re.sub("(?<=[a-z])(?=[A-Z])", " ", h) for h in headings))
    for column, heading, group in zip(columns, headings, found, strict=True):
        is_anyone = group is not None and not group.sex and group.may_hold(UNKNOWN)
        is_unknown = is_anyone and "unknown" in heading.lower()
        if (group is not None and not is_anyone) or is_unknown or squeezed(heading) in own_groups:
            cells, is_answered = (
                table.columns[column],
                table.layout.is_answered(table.headings[column]),
            )
            if (
                table.has_flags(column)
                and not table.has_figures(column)
                and cells.filled.any()
                and not is_answered
            ):
                continue
            table.put(column, cells.mapped(count_in_digits))
            is_wordy = _COUNT_IN_TEXT.search("\n".join(cells.cells))
            if table.has_figures(column) or is_wordy or not table.columns[column].filled.any():
                table.claim(column, "count of a group")
                people = np.nan_to_num(table.numbers(column, empty=0.0, like=3))
                applicant = bool(_BESIDE_APPLICANT.match(heading))
                counts.append(
                    Count(
                        heading,
                        UNKNOWN if is_unknown else replace(group or UNKNOWN, name=heading),
                        people + applicant,
                    )
                )
    return counts


def _with_open_end(found: list[Group | None]) -> list[Group | None]:
    """Beside `18_59`, `60` is 60 and over."""
    ends = {group.oldest + 1 for group in found if group and group.oldest - group.youngest > 11}
    top = max((group.youngest for group in found if group), default=0)
    is_open = top in ends and top >= 50 * 12
    return [
        replace(g, oldest=groups.OLDEST)
        if g and is_open and (g.youngest, g.oldest) == (top, top + 11)
        else g
        for g in found
    ]


def among_women(table: Table, counts: list[Count], size: np.ndarray) -> list[Count]:
    """The counts of the pregnant or breastfeeding, where another column counts them already."""
    states, woman = [c for c in counts if c.group.states], Group(25 * 12, 25 * 12, groups.FEMALE)
    others = [c for c in counts if not c.group.states and c.group.may_hold(woman)]
    if not (others and any(c.people.any() for c in states)):
        return []
    if _mostly_equal(sum(count.people for count in counts), size):
        return []
    warn(
        f"{table.name}: {_headings(states)} is taken to be among {_headings(others)}. If they are "
        "further people, add the household's size."
    )
    return states


def without_subtotals(
    table: Table, counts: list[Count], size: np.ndarray
) -> tuple[list[Count], np.ndarray]:
    """Columns in which each person is counted once, and the rows where a subtotal is too small."""
    wrong = np.zeros(len(table), dtype=bool)
    if _mostly_equal(sum(count.people for count in counts), size):
        return counts, wrong
    counts, totals = _without_second_breakdown(table, counts)
    for total in sorted(counts, key=lambda c: (_width(c.group), bool(_TOTAL.search(c.heading)))):
        parts = [c for c in counts if c is not total and _is_part(c, total)]
        inner, everyone = sum(c.people for c in parts), sum(c.people for c in counts)
        if not np.any(inner):
            continue
        rest = np.maximum(total.people - inner, 0)
        with_ages = [
            c
            for c in parts
            if c.group.reach is None or (c.group.sex != total.group.sex and not c.group.states)
        ]
        if (
            _TOTAL.search(total.heading)
            or all("of which" in c.heading.lower() for c in parts)
            or _agreeing(everyone - total.people + rest, size) > _agreeing(everyone, size)
            or (len(with_ages) > 1 and _mostly_equal(inner, total.people))
        ):
            warn(f"{table.name}: {quote(total.heading)} is taken to include {_headings(parts)}.")
            wrong |= (inner > total.people) & (total.people > 0)
            if _mostly_equal(inner, total.people):
                wrong |= rest > 0
            total.people = rest
        elif with_ages and (total.people >= inner).all() and np.isnan(size).all():
            warn(
                f"{table.name}: {_headings(parts)} is counted beside {quote(total.heading)}. If "
                "it is a part of that, begin its heading with `of which`, or add the "
                "household's size."
            )
    if totals is not None:
        wrong |= (totals > 0) & (totals != sum(count.people for count in counts))
    return counts, wrong


def _without_second_breakdown(
    table: Table, counts: list[Count]
) -> tuple[list[Count], np.ndarray | None]:
    """`Male` and `Female` beside ages count the same people again."""
    by_sex = [
        c
        for c in counts
        if c.group.sex and c.group.reach and c.group.span[1] >= groups.OLDEST > 0 == c.group.span[0]
    ]
    by_age = [c for c in counts if all(c is not other for other in by_sex)]
    if not by_sex or not any(
        c.group.youngest <= 30 * 12 <= c.group.oldest and not c.group.states for c in by_age
    ):
        return counts, None
    warn(
        f"{table.name}: {_headings(by_sex)} count the same people as the ages do, and are only "
        "a check."
    )
    return by_age, sum(c.people for c in by_sex) if len(by_sex) > 1 else None  # type: ignore[return-value]


def _is_part(part: Count, total: Count) -> bool:
    is_narrower = _width(part.group) < _width(total.group) or bool(_TOTAL.search(total.heading))
    return is_narrower and total.group.span != UNKNOWN.span and total.group.may_hold(part.group)


def _width(group: Group) -> tuple[int, bool]:
    return group.span[1] - group.span[0], not group.sex


def _agreeing(first: np.ndarray | int, second: np.ndarray) -> int:
    return int(np.count_nonzero((first == second) & (second > 0)))


def _mostly_equal(first: np.ndarray | int, second: np.ndarray) -> bool:
    rows = int(np.count_nonzero(~np.isnan(second) & ((second > 0) | (first > 0))))
    return _agreeing(first, second) >= _MOSTLY * rows > 0


def _headings(counts: list[Count]) -> str:
    return listed([quote(count.heading) for count in counts])
