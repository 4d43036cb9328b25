"""The people in one cell: `34, 36, 8, 6 months`, `41F 15M`, `2 adults and a baby`."""

import re
from collections.abc import Iterable
from dataclasses import replace
from itertools import takewhile

import numpy as np

from fbdam_xr.files.numbers import read_number
from fbdam_xr.nutrition.groups import FEMALE, MALE, OLDEST, SEXES, Group, parse_group

People = list[Group | None]
"""None is somebody whose age is not known."""

NOT_KNOWN = {"", "?", "-", "--", "na", "n/a", "nk", "n/k", "unknown", "unk", "not known", "tbc"}
NOT_KNOWN |= {
    "not given",
    "declined",
    "refused",
    "undisclosed",
    "prefer not to say",
    "null",
    "none",
}
MOST_PEOPLE = 60
_NUMBER_WORDS = "zero one two three four five six seven eight nine ten eleven twelve"
_COUNTS = {word: str(number) for number, word in enumerate(_NUMBER_WORDS.split())}
_COUNTS |= dict.fromkeys(("none", "nil", "no", "n", "false"), "0") | dict.fromkeys(("-", "–"), "")
_COUNTS |= dict.fromkeys(
    ("single", "just me", "only me", "alone", "individual", "yes", "y", "true"), "1"
)
_COUNTS |= {"couple": "2", "n/a": ""}
_AROUND_A_COUNT = re.compile(
    r"^(?:family|household) of |(?: ?\+| or more)?(?:[ -](?:people|persons?|members?|adults?|"
    r"child(?:ren)?|kids?))?(?: household)?$"
)
_ONE_AGE = re.compile(r"(.*?) ?(mo|months?|y|yrs?|years?)?", re.IGNORECASE)
_UNIT = r"(?:y/?o|yrs?|years?|y|mos?|mths?|months?|wks?|weeks?|days?)\b(?: old)?"
_SEX = r"(?:f|m|female|male|girl|boy|son|daughter|man|woman|mum|mom|dad)\b"
_AGE = rf"(?:(?:<|under )?\d{{1,3}}(?:\.\d+)? ?(?:{_UNIT}(?: \d\d? ?mo[a-z]*)?|\+|s\b)?)"
_ENTRY = re.compile(rf"(?:({_SEX}|[fm](?=\d)) ?)?({_AGE}) ?({_SEX})?")
_MAY_BE_MONTHS = re.compile(r"(?<![\d.])(1?\d|2[0-4]) ?m\b")
_KINDS = r"(?:adults?|kids?|child(?:ren)?|teens?|bab(?:y|ies)|infants?|seniors?|toddlers?)\b"
_COUNTED = rf"(?:{_KINDS}|(?:boys|girls|sons|daughters)\b)"
_NOT_A_COUNT = rf"{_AGE}(?: ?{_SEX})?(?![\w.]| ?(?:-|to |x|{_COUNTED}))"
# `2 kids (5 & 8)`, and a whole cell like `2 (5, 8)`
_COUNT_AND_AGES = re.compile(
    rf"(?<![\d.])([1-9]) ({_COUNTED})(,?) +({_NOT_A_COUNT}(?:(?:[ ,&/+]|and)+{_NOT_A_COUNT})*)"
)
_BARE_COUNT = re.compile(r"([1-9]) ?[(:] ?((?:age[ds]? )?\d[^()]*)\)?")
_SEPARATOR = re.compile(r"[,;|&/\n]|\band\b|\+(?= ?\w)|\. ")
_TIMES = re.compile(r"(?:([1-9]|[1-5]\d(?= x )) ?x ?(.+)|(.+?) ?x ?([2-9])|([1-9]) ([a-z]{3}.*))")


def count_in_digits(cell: str) -> str:
    """`Family of 4`, `8+` and `Single` as numbers. Anything else stays as it is."""
    text = _AROUND_A_COUNT.sub("", cell.casefold())
    return text if text.isdigit() else _COUNTS.get(text, cell)


def sex_of(cell: str) -> str | None:
    """Empty for neither or not known, and None if it is not understood."""
    if (text := cell.casefold()) in SEXES or text in NOT_KNOWN:
        return SEXES.get(text, "")
    words = set(re.findall(r"[^\W\d_]+", text))
    if len(sexes := {SEXES[word] for word in words & SEXES.keys() if len(word) > 1}) == 1:
        return sexes.pop()
    return (
        ""
        if words
        & {"trans", "transgender", "binary", "conforming", "ask", "answer", "these", "know"}
        else None
    )


def one_age(text: str) -> int | None:
    """In months, from a number of years, with either decimal mark, or of months."""
    match = _ONE_AGE.fullmatch(text)
    if match is None:
        return None
    number = np.fmin(*read_number(match[1])[:2])
    months = number if (match[2] or "").lower().startswith("m") else 12 * number
    return int(months + 1e-9) if 0 <= months <= OLDEST else None


def people_in(cells: Iterable[str], *, lists: bool) -> list[People | None]:
    """For each cell of a column, or None for one that is not understood.

    Without `lists` a cell is first taken for one age, so that `0,5` is half a year, unless another
    cell is plainly a list. `5M` is a boy where the column marks anyone with F, and else months, as
    is `5m` there.
    """
    cells = list(cells)
    marks = set(re.findall(r"(?i)(?<=\d) ?\(?(f)\b|\b(f) ?\d", "\n".join(cells)))
    by_sex = "".join(sorted({"".join(mark) for mark in marks}))
    if any(map(_BARE_COUNT.fullmatch, cells)):  # beside `1 (6)`, a lone 2 is a count too
        who = "?" if re.search(r"[2-9]\d(?! ?m)", " ".join(cells)) else "kid"
        cells = [f"{who}," * int(cell) if re.fullmatch(r"\d", cell) else cell for cell in cells]
    ages = [None if lists else one_age(cell) for cell in cells]
    found: list[People | None] = [
        _people(cell, by_sex) if age is None else [Group(age, age)]
        for cell, age in zip(cells, ages, strict=True)
    ]
    if not lists and any(people and len(people) > 1 for people in found):
        return people_in(cells, lists=True)
    return found


def _people(cell: str, marks: str) -> People | None:
    """`marks` are how the column writes the F for female."""
    if marks == "F":
        cell = _MAY_BE_MONTHS.sub(r"\1 months", cell)
    text, by_sex = cell.casefold().strip(), bool(marks)
    if text in NOT_KNOWN or re.fullmatch(r"no (?:other )?(?:child(?:ren)?|kids|adults)", text):
        return []
    if counted := _BARE_COUNT.fullmatch(text):
        named = _people(counted[2], marks)
        return named if named and len(named) == int(counted[1]) else None
    # Where F marks the women, an M after a grown-up's age is a man.
    unclear = [age for age in _MAY_BE_MONTHS.findall(text) if marks != "F" or int(age) < 18]
    if by_sex and unclear and re.search(r"(?:^|[,;] ?)\d+ ?(?:$|[,;])", text):
        return None  # in `28, 6m` it could be either
    text = re.sub(r"(?<=[a-z]) ?- ?(?=old|\d)|(?<=\d)-(?=[a-z])", " ", text)
    text = re.sub(rf"\b({_NUMBER_WORDS.replace(' ', '|')})\b", lambda m: _COUNTS[m[0]], text)
    if re.search(r"(?:^|[,;] ?)adults? ?:? ?[1-9]\b", text):  # `adults: 2, kids: 3`
        text = re.sub(rf"({_KINDS}) ?:? ?(\d)\b", r"\2 \1,", text)
    text = re.sub(rf"({_KINDS}) (?=\d+ {_KINDS})", r"\1, ", text)
    text = re.sub(r"(?<=\d) ?(?:½|1/2\b)", ".5", text[:500]).replace("y/o", "y").replace("n/a", "?")
    text = re.sub(r"\b(?:aged?s?|an?|approx|about)\b|[()~:]", " ", text)
    people: People = []
    for part in _SEPARATOR.split(_COUNT_AND_AGES.sub(_counted_once, " ".join(text.split()))):
        if part := " ".join(part.split()).strip("."):
            if (some := _part(part, by_sex)) is None:
                return None
            people += some
    return people if len(people) <= MOST_PEOPLE else None


def _counted_once(found: re.Match[str]) -> str:
    """The ages after a count are those people's, as far as they fit. `2 adults, 5, 8` are four."""
    count, kind, comma, ages = int(found[1]), *found.groups()[1:]
    first, last = (parse_group(kind) or Group(0, OLDEST)).span
    fit = len(list(takewhile(lambda p: p and first <= p.youngest <= last, _people(ages, "") or ())))
    if fit >= count:
        return ages
    return found[0] if comma or fit == 1 else f"{count - fit} x {kind}, {ages}"


def _part(text: str, by_sex: bool) -> People | None:
    if text in NOT_KNOWN:
        return [None]
    if "twins" in text:
        one = _part(" ".join(text.replace("twins", "").split()), by_sex)
        return one and 2 * one
    if re.fullmatch(r"\d+(?: ?- ?\d+){2,}", text):
        text = text.replace("-", " ")
    if (listed := _listed(text, by_sex)) is not None:
        return listed
    if times := _TIMES.fullmatch(text):
        count, rest = times[1] or times[4] or times[5], times[2] or times[3] or times[6]
        if (some := _part(rest, by_sex)) and len(some) == 1:
            return int(count) * some
    if len(re.findall(_KINDS, text)) > 1:  # `teens 2 kids 3` is no range of ages
        return None
    group = None if re.fullmatch(r"[\d. ]+", text) else parse_group(text)
    return None if group is None else [group]


def _listed(text: str, by_sex: bool) -> People | None:
    """Ages with only spaces between them."""
    people: People = []
    sex_leads = not text[0].isdigit()
    pattern = re.compile(rf"({_SEX}|[fm](?=\d))? ?({_AGE})()") if sex_leads else _ENTRY
    while text:
        match = pattern.match(text)
        if not match or (text[match.end() : match.end() + 1].isdigit() and match[0][-1].isdigit()):
            return None
        if (
            person := _person(match[2].strip(), match[1] or match[3] or "", by_sex or sex_leads)
        ) is None:
            return None
        people.append(person)
        text = text[match.end() :].strip()
    return people


def _person(age: str, sex: str, by_sex: bool) -> Group | None:
    if sex == "m" and not by_sex and age.isdigit() and int(age) <= 24:
        age, sex = f"{age} months", ""
    numbers = [float(number) for number in re.findall(r"[\d.]+", age)]
    if re.search(r"<|under|\+", age):
        group = parse_group(age)
    elif re.fullmatch(r"\d0 ?s", age):  # in her 40s
        group = Group(12 * int(numbers[0]), 12 * int(numbers[0]) + 119)
    else:
        unit = re.sub(r"[\d. ]", "", age)[:1]
        months = int(
            numbers[0] * {"m": 1, "w": 12 / 52, "d": 12 / 365}.get(unit, 12) + sum(numbers[1:])
        )
        # A spreadsheet makes 34.36 of two ages typed as 34,36.
        is_two = numbers[0] > 3 and numbers[0] % 0.25 != 0
        group = None if is_two or months > OLDEST else Group(months, months)
    named = parse_group(sex) if sex else None
    return (
        replace(group, sex=named.sex) if group and named and named.sex in (FEMALE, MALE) else group
    )
