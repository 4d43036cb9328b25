"""The people that each row of a client list describes by age, birth date or group."""

import datetime
import re
from collections import defaultdict
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from fbdam_xr.arguments import setting
from fbdam_xr.errors import quote, some_of
from fbdam_xr.files.dates import months_between
from fbdam_xr.files.grid import Column
from fbdam_xr.files.tables import Table
from fbdam_xr.files.text import key_of, words_in
from fbdam_xr.nutrition import groups
from fbdam_xr.nutrition.ages import NOT_KNOWN, people_in, sex_of
from fbdam_xr.nutrition.groups import BREASTFEEDING, PREGNANT, Group, parse_groups

Persons = tuple[Group, ...]
Cells = tuple[np.ndarray, list[Persons]]
"""Which cell each row has, and the people in each distinct one."""
UNKNOWN = Group(0, groups.OLDEST, name="?")
"""Somebody whose age is not given. A copy of it may have a sex."""
EXAMPLES = "Write it like `girls 9-13`, `adults`, `men 65+` or `pregnant`."

_AGES = re.compile(
    r"(?:\D*_)?ages(?:_\D*)?|age_and_(?:sex|gender)(?:_\D*)?|(?:child(?:ren)?|kid|adult)s?_(?:s_)?age(?:_s)?|age_s|"
    r"age_of_(?:children|kids|adults)|"
    r"(?:partner|spouse)_?s?_(?:age|dob|date_of_birth)"
)
_EVERYBODY = re.compile(r"(?!.*(child|kid|adult|partner|spouse|other|depend)).*ages?(_.*)?")
_MEMBER = "(?:child|kid|adult|member|mem|person|dependent|dependant|resident|occupant|individual)"
_FIELDS = {
    "born": "dob|date_of_birth|birth_?date|birthday",
    "age": "age|age_years",
    "sex": "sex|gender(?:_identity)?(?:_labels)?",
    "name": "(?:first_|full_)?name|id",
}
# `HH Mem 1 - Date of Birth`, `Child 2`, `Age of child 3`, `DOB 2`
_NUMBERED = re.compile(
    rf"(?:(?P<before>{'|'.join(_FIELDS.values())})(?:_of)?_?)?(?:(?:hh|household|family|other)_)*"
    rf"(?P<who>{_MEMBER})?_?(?:no_)?(?P<number>\d\d?)(?:st|nd|rd|th)?(?:_(?P<after>{_MEMBER}))?(?:_s)?"
    rf"(?:_(?P<field>{'|'.join(_FIELDS.values())}))?"
)
_IN_WORDS = re.compile(r"(?i)\d[ -]*(?:y|mo|week|\(\d)")
_MOSTLY = 0.7

Member = dict[str, str]
"""The columns about one further person, by their field."""


def is_unknown(person: Group) -> bool:
    return person.name == UNKNOWN.name


def age_lists(table: Table) -> list[str]:
    """Columns such as `Ages`, `Children's ages`, or `Children` with cells like `7 years old`."""
    for column in table.unread:
        wording, cells = table.wording(column), table.columns[column].cells
        is_in_words = not table.has_figures(column) and any(map(_IN_WORDS.search, cells[:200]))
        if _AGES.fullmatch(key_of(wording)) or (is_in_words and parse_groups([wording])[0]):
            table.claim(column, "ages")
    return table.of("ages")


def numbered_members(table: Table) -> list[Member]:
    found: dict[str, dict[int, Member]] = defaultdict(lambda: defaultdict(dict))
    named = set()
    for column in table.others:
        parts = _NUMBERED.fullmatch("_".join(words_in(table.wording(column))))
        if parts and (who := parts["who"] or parts["after"] or "") + (parts["before"] or ""):
            text = parts["field"] or parts["before"] or "age"
            field = next(name for name, words in _FIELDS.items() if re.fullmatch(words, text))
            found[who][int(parts["number"])][field] = column
            named |= (
                {who} if field != "age" or (who and (parts["field"] or parts["before"])) else set()
            )
    # `Age 0`, `Age 1` count those of that age.
    series = [
        own
        for who, own in found.items()
        if who in named or (len(own) > 1 and min(own) in (1, 2) and max(own) - min(own) < len(own))
    ]
    members = [member for own in series for _, member in sorted(own.items())]
    for column in (column for member in members for column in member.values()):
        table.claim(column, "member")
    return members


def read_persons(
    table: Table,
    lists: list[str],
    members: list[Member],
    sex_codes: dict[str, str],
    today: datetime.date,
    *,
    with_states: bool,
) -> tuple[np.ndarray, list[Persons]]:
    """Each distinct set of people once, and for each row which one it has."""
    flags = [
        table.flags(s) if with_states else np.zeros(len(table), bool)
        for s in (PREGNANT, BREASTFEEDING)
    ]
    names: list[str] = table.columns["group"].cells.tolist() if "group" in table else []
    named = {"": None} | {
        name: replace(group or UNKNOWN, name=name)
        for name, group in zip(names, parse_groups(names), strict=True)
        if name
    }
    cells = [
        _person(table, "age", "birth_date", today),
        *(_cells(table, column, today) for column in lists),
    ]
    cells += [_member(table, member, sex_codes, today) for member in members]
    is_everybody = [bool(_EVERYBODY.fullmatch(key_of(table.wording(column)))) for column in lists]
    is_everybody += [
        at == 0 and _is_applicant(cells[0], cells[len(lists) + 1]) for at in range(len(members))
    ]
    sexes = _sexes(table, "sex", sex_codes)
    parts = [*(codes for codes, _ in cells), table.text("group"), sexes, *flags]
    codes, kinds = pd.factorize(pd.Series(list(zip(*parts, strict=True)), dtype=object))
    has_own = any(column in table for column in ("age", "birth_date", "group"))
    found, faults = [], []
    for *at, name, sex, pregnant, breastfeeding in kinds:
        own, *others = (people[code] for code, (_, people) in zip(at, cells, strict=True))
        states = frozenset(
            s for s, is_so in ((PREGNANT, pregnant), (BREASTFEEDING, breastfeeding)) if is_so
        )
        if len(own) <= 1 and has_own:
            own = (_described(own[0] if own else UNKNOWN, named[name], sex, states),)
        is_odd = any(p.states and (p.oldest < 10 * 12 or p.youngest > 60 * 12) for p in own)
        faults.append(
            f"is marked {' and '.join(sorted(own[0].states))} at that age. Check the row."
            if is_odd
            else ""
        )
        everybody = sum(compress(others, is_everybody), ())
        rest = sum(compress(others, [not each for each in is_everybody]), ())
        found.append(_joined(own, everybody) + rest)
    table.report(np.array(faults, dtype=object)[codes] != "", lambda row: faults[codes[row]])
    return codes, found


def _member(table: Table, member: Member, sex_codes: dict[str, str], today: datetime.date) -> Cells:
    """Somebody with only a name or a sex lives there too."""
    codes, people = _person(table, member.get("age", ""), member.get("born", ""), today)
    others = (column for field, column in member.items() if field in ("name", "sex"))
    is_there = sum((table.columns[column].filled for column in others), np.zeros(len(table), bool))
    keys = zip(codes, _sexes(table, member.get("sex", ""), sex_codes), is_there, strict=True)
    codes, kinds = pd.factorize(pd.Series(list(keys), dtype=object))
    return codes, [
        tuple(replace(p, sex=sex or p.sex) for p in people[at] or (UNKNOWN,) * bool(is_there))
        for at, sex, is_there in kinds
    ]


def _is_applicant(first: Cells, member: Cells) -> bool:
    """Whether the first numbered member is, in most rows, the applicant again."""
    ages = [
        np.array([each[0].youngest // 12 if each else -1 for each in people])[codes]
        for codes, people in (first, member)
    ]
    return bool(np.mean(ages[0] == ages[1]) >= _MOSTLY and (ages[1] >= 0).all())


def _joined(own: Persons, others: Persons) -> Persons:
    """A list of everybody's ages has the applicant's too."""
    if len(own) == 1 and others:
        same = [
            at
            for at, p in enumerate(others)
            if p.youngest // 12 == own[0].youngest // 12 or is_unknown(own[0])
        ]
        if same and is_unknown(own[0]):
            return others
        if same:
            return own + others[: same[0]] + others[same[0] + 1 :]
    return own + others


def _described(person: Group, named: Group | None, sex: str, states: frozenset[str]) -> Group:
    if named is not None:
        person = (
            named if is_unknown(person) else replace(person, sex=named.sex, states=named.states)
        )
    return replace(person, sex=sex or person.sex, states=states | person.states)


def _sexes(table: Table, name: str, codes: dict[str, str]) -> np.ndarray:
    if name not in table:
        return np.full(len(table), "", dtype=object)
    column = table.columns[name]
    sexes = [sex_of(codes.get(cell.casefold()) or cell) for cell in column.cells]
    wrong = np.array([sex is None for sex in sexes], dtype=bool)
    cells = sorted(column.cells[wrong])
    example = setting("roster.sex_codes", dict.fromkeys(cells[:2], "?"))
    table.report(
        wrong[column.codes],
        lambda _: (
            f"sex {some_of(list(map(quote, cells)))} is not understood. Write F or M, or say what "
            f"each code stands for, with F or M for each ? in {example}."
        ),
        name,
    )
    return np.array([sex or "" for sex in sexes], dtype=object)[column.codes]


def _cells(table: Table, column: str, today: datetime.date) -> Cells:
    if column not in table:
        return np.zeros(len(table), int), [()]
    if re.search("dob|birth", column):
        codes, months = pd.factorize(_born(table, column, today))
        return codes, [(Group(age, age),) if age >= 0 else () for age in months.tolist()]
    cells = table.columns[column]
    found = people_in(cells.cells, lists=column in table.of("ages"))
    table.report(
        np.array([people is None for people in found], dtype=bool)[cells.codes],
        lambda at: (
            f"{table.headings[column]} {quote(cells.at(at))} is not from 0 to 120 years. Write it "
            "like 34, like 6 months, or for several people like 34, 36, 8. For a boy of 6, write "
            "6 male."
        ),
        column,
    )
    return cells.codes, [tuple(person or UNKNOWN for person in people or ()) for people in found]


def _person(table: Table, age: str, birth_date: str, today: datetime.date) -> Cells:
    """A birth date counts before an age, which may have been typed some years ago."""
    codes, people = _cells(table, age, today)
    if birth_date not in table:
        return codes, people
    born = _born(table, birth_date, today)
    typed = np.array(
        [p[0].youngest if len(p) == 1 and p[0].youngest == p[0].oldest else -1 for p in people]
    )[codes]
    table.report(
        (born >= 0) & (typed >= 0) & (abs(born - typed) > 5 * 12),
        lambda at: (
            f"the age is {typed[at] // 12}, and the birth date gives {born[at] // 12}. "
            "Correct one, or leave it empty."
        ),
    )
    is_list = np.array([len(p) > 1 for p in people], dtype=bool)[codes]
    codes = np.where((born >= 0) & ~is_list, len(people) + born, codes)
    return codes, people + [(Group(age, age),) for age in range(groups.OLDEST + 1)]


def _born(table: Table, column: str, today: datetime.date) -> np.ndarray:
    """Ages in months, or −1."""
    table.put(column, Column.of(np.array(list(map(_as_date, table.text(column))), dtype=object)))
    dates = table.dates(column)
    months = np.array([months_between(date, today) if date else 0 for date in dates], dtype=int)
    impossible = (months < 0) | (months > groups.OLDEST)
    table.report(
        impossible,
        lambda at: f"nobody alive on {today} was born on {dates[at]}. Correct it.",
        column,
    )
    return np.where(impossible | pd.isna(np.array(dates, dtype=object)), -1, months)


def _as_date(cell: str) -> str:
    """A year alone stands for its first day, so that nobody is taken for a baby who is not."""
    if cell.casefold() in NOT_KNOWN:
        return ""
    return f"{cell}-01-01" if re.fullmatch(r"(19|20)\d\d", cell) else cell
