"""Groups of people, from names such as `girls 9-13`, `adults`, `65+` or `pregnant`."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

OLDEST = 120 * 12
FEMALE, MALE, PREGNANT, BREASTFEEDING = "female", "male", "pregnant", "breastfeeding"

SEXES = dict.fromkeys(("f", "w", "female", "woman", "girl"), FEMALE)
SEXES |= dict.fromkeys(("m", "male", "man", "boy"), MALE)
SEXES |= dict.fromkeys(
    ("", "x", "d", "u", "nb", "other", "nonbinary", "non-binary", "non binary"), ""
)

Ages = tuple[int, int]


@dataclass(frozen=True)
class Group:
    """Ages are months, both ends included. `sex` is empty for either.

    `name` is as it was written, for intakes that have a row of that name.
    """

    youngest: int
    oldest: int
    sex: str = ""
    states: frozenset[str] = frozenset()
    name: str = ""
    reach: Ages | None = field(default=None, compare=False)
    """For a word with no ages: all that a list might count under it, as a baby under `children`."""

    @property
    def span(self) -> Ages:
        return self.reach or (self.youngest, self.oldest)

    def may_hold(self, other: "Group") -> bool:
        first, last = self.span
        is_of_age = first <= other.youngest and other.oldest <= last
        return is_of_age and self.sex in ("", other.sex) and self.states <= other.states


def _years(first: int, last: int) -> Ages:
    return 12 * first, 12 * last + 11


_CHILD, _ADULT, _ANYONE = _years(1, 18), _years(19, 70), (0, OLDEST)
_ANY_CHILD, _ANY_ADULT, _ANY = _years(0, 19), _years(16, 120), _years(0, 120)
# What a word says: a sex, a state, the ages that it stands for when no number does, and its reach.
_WORDS: dict[str, tuple[str, str, Ages, Ages]] = {
    word: meaning
    for words, meaning in {
        "newborn newborns": ("", "", (0, 2), (0, 11)),
        "infant infants baby babies": ("", "", (0, 11), _years(0, 2)),
        "toddler toddlers": ("", "", _years(1, 3), _years(0, 4)),
        "child children childrens kid kids minor minors youth dependents dependants": (
            "",
            "",
            _CHILD,
            _ANY_CHILD,
        ),
        "teen teens teenager teenagers": ("", "", _years(13, 18), _years(12, 19)),
        "girl girls daughter daughters": (FEMALE, "", _CHILD, _ANY_CHILD),
        "boy boys son sons": (MALE, "", _CHILD, _ANY_CHILD),
        "adult adults parent parents": ("", "", _ADULT, _ANY_ADULT),
        "woman women mum mom mother": (FEMALE, "", _ADULT, _ANY_ADULT),
        "man men dad father": (MALE, "", _ADULT, _ANY_ADULT),
        "female females f w": (FEMALE, "", _ADULT, _ANY),
        "male males m": (MALE, "", _ADULT, _ANY),
        "senior seniors elderly elder elders older pensioner pensioners oap oaps": (
            *("", ""),
            *(_years(65, 84), _years(55, 120)),
        ),
        "pregnant pregnancy": (FEMALE, PREGNANT, _years(19, 40), _years(10, 60)),
        "breastfeeding lactating lactation nursing": (
            *(FEMALE, BREASTFEEDING),
            *(_years(19, 40), _years(10, 60)),
        ),
        "person people persons anyone members individuals": ("", "", _ANYONE, _ANY),
    }.items()
    for word in words.split()
}
_FILLERS = {"age", "aged", "ages", "to", "and", "or", "of", "old", "than", "from", "between"}
_FILLERS |= {"through", "average", "avg", "day", "number", "numbers", "no", "nr", "num", "n", "s"}
_FILLERS |= {"count", "qty", "how", "many", "in", "the", "hh", "household", "family", "home"}
_FILLERS |= {
    "total",
    "subtotal",
    "all",
    "which",
    "other",
    "additional",
    "group",
    "band",
    "client",
    "clients",
}
_FILLERS |= {"are", "is", "there", "your", "you", "do", "have", "live", "living", "with", "who"}
_MONTHS_IN = dict.fromkeys(["y", "yo", "yr", "yrs", "year", "years"], 12.0)
_MONTHS_IN |= dict.fromkeys(["mo", "mos", "mth", "mths", "month", "months"], 1.0)
_MONTHS_IN |= dict.fromkeys(["wk", "wks", "week", "weeks"], 12 / 52)
# What a word says of the number after it, and of the number before it.
_BEFORE = dict.fromkeys(["under", "below", "<", "u", "less", "younger", "lt"], "<")
_BEFORE |= dict.fromkeys(["over", "above", ">", "older", "more", "gt"], ">") | {"≤": "≤", "≥": "≥"}
_AFTER = dict.fromkeys(["+", "up", "plus", "over", "above", "older", "more", ">", "≥"], "≥")
_AFTER |= dict.fromkeys(["under", "below", "younger", "less"], "≤")
_TRAILING_F = re.compile(r"\d[\W_]*(?:y[a-z]*[\W_]*)?[fw]\b", re.IGNORECASE)


@dataclass
class _Bound:
    value: float
    relation: str
    months_in: float | None = None


def parse_groups(names: Iterable[str]) -> list[Group | None]:
    """Names that stand together: beside `0-4 F` the m of `0-4 M` is male, and otherwise months."""
    names = list(names)
    by_sex = any(map(_TRAILING_F.search, names))
    return [
        parse_group(n, m_is_months=False if by_sex else bool(re.search(r"\d ?m\b", n)) or None)
        for n in names
    ]


def parse_group(name: str, *, m_is_months: bool | None = None) -> Group | None:
    text = re.sub(r"<=|\bup to\b", "≤", name.lower().replace(">=", "≥").replace("_", " "))
    text = re.sub(r"not specified|unspecified|age unknown|unknown age", "", text)
    text = re.sub(
        r"(to )?(?:state )?(?:pension|retirement) age", lambda m: "< 65" if m[1] else "65", text
    )
    if m_is_months is None:
        m_is_months = bool(re.search(r"\dm\b|child|infant|bab[yi]|girl|boy", text))
    if m_is_months:
        text = re.sub(r"(?<=\d) ?m\b", " months", text)
    words, bounds = _words_and_bounds(re.findall(r"[^\W\d]+|\d{1,9}(?:\.5\b)?|[+<>≤≥]", text))
    meanings = [_WORDS[word] for word in sorted(words & _WORDS.keys())]
    sexes = {meaning[0] for meaning in meanings} - {""}
    if words - _WORDS.keys() or len(sexes) > 1 or len(bounds) > 2 or not (bounds or meanings):
        return None
    usual, reach = _ANYONE, _ANY
    if meanings:  # `senior women` are seniors, and `female infants` are infants
        usual, reach = min(
            (meaning[2:] for meaning in meanings),
            key=lambda m: (m[0] in (_ADULT, _ANYONE), m[0][1] - m[0][0], m[1][1] - m[1][0]),
        )
    ages = _ages(bounds, usual, reach) if bounds else usual
    if not 0 <= ages[0] <= ages[1] <= OLDEST + 11:
        return None
    states = frozenset(meaning[1] for meaning in meanings if meaning[1])
    return Group(*ages, sexes.pop() if sexes else "", states, reach=None if bounds else reach)


def _words_and_bounds(tokens: list[str]) -> tuple[set[str], list[_Bound]]:
    words: set[str] = set()
    bounds: list[_Bound] = []
    relation = ""
    for at, token in enumerate(tokens):
        if token[0].isdecimal():
            bounds.append(_Bound(float(token), relation))
            relation = ""
        elif token in _MONTHS_IN:
            if bounds:
                bounds[-1].months_in = _MONTHS_IN[token]
            elif _MONTHS_IN[token] != 12:  # `Age in months 6-23`
                words.add("in months")
        elif token in _BEFORE and _comes_before_a_number(tokens[at + 1 :], token):
            relation = _BEFORE[token]
        elif token in _AFTER and bounds:
            bounds[-1].relation = _AFTER[token]
        elif token not in _FILLERS:
            words.add(token)
    if "in months" in words and bounds:
        bounds[-1].months_in = bounds[-1].months_in or 1.0
        words.remove("in months")
    return words, bounds


def _comes_before_a_number(following: list[str], token: str) -> bool:
    if token == "older":  # `older people 65-74`
        return following[:1] == ["than"]
    rest = [word for word in following if word not in _FILLERS]
    return bool(rest) and rest[0][0].isdecimal()


def _ages(bounds: list[_Bound], usual: Ages, reach: Ages) -> Ages:
    """An open end stops where the word does: `adults under 65` has no children."""
    first, last = bounds[0], bounds[-1]
    last_step = last.months_in or 12
    first_step = first.months_in or last_step
    youngest = int((first.value + (first.relation == ">")) * first_step)
    oldest = (
        int(last.value * last_step) + (0 if last.relation == "<" else max(int(last_step), 1)) - 1
    )
    if len(bounds) == 1 and first.relation in ("<", "≤"):
        youngest = usual[0] if reach[0] and usual[0] <= oldest else 0
    elif len(bounds) == 1 and first.relation in (">", "≥"):
        oldest = usual[1] if reach[1] < OLDEST and youngest <= usual[1] else OLDEST
    return youngest, oldest
