"""Pack sizes as labels and order forms write them: `415g`, `4 x 400 g`, `24/15.5 oz`, `6 pack`."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

from fbdam_xr.common.units import GRAMS

US_PINT_ML, UK_PINT_ML = 473.176473, 568.26125
_LONGEST = 300  # characters; no size needs more, and the patterns stay quick

_MASS = {
    "kgs?|kilos?|kilogram(?:me)?s?": GRAMS["kg"],
    "g|grs?|gms?|grms?|gram(?:me)?s?": 1.0,
    "lbs?|pounds?|#": GRAMS["lb"],
    "ozs?|z|ounces?": GRAMS["oz"],
}
_LITRES = ("l", "lt", "li")
_PINT = "pts?|pints?"
_VOLUME = {
    "mls?|millilit(?:re|er)s?": 1.0,
    "cl": 10.0,
    "dl": 100.0,
    "l|lts?|ltrs?|lit(?:re|er)s?": 1000.0,
    r"fl\.? ?oz|fz|fluid ounces?": US_PINT_ML / 16,
    _PINT: US_PINT_ML,
    "qts?|quarts?": 2 * US_PINT_ML,
    "gals?|gallons?": 8 * US_PINT_ML,
}
_UNIT = rf"(?:{'|'.join([*_VOLUME, *_MASS])})(?=e?(?![a-z])|x ?\d)"
_NUMBER = r"(?:\d{1,3}(?:,\d{3})+(?:\.\d+)?(?!\d)|\d{1,7}(?:[.,]\d{1,4})?|(?<![a-z])\.\d{1,4})"
_START = r"(?<!\d)(?<!\d[.,])(?<!^\.)(?<! \.)"
_COUNT = rf"{_START}([1-9]\d{{0,3}})"
_AMOUNT = re.compile(rf"{_START}({_NUMBER})[ -]?({_UNIT})(?:e\b| e\b|\.)?")
# The trade's numbered cans: the usual net weight of wet food in ounces, and the volume in cups.
_CANS = {"10": (106, 13.0), "300": (15, 1.75), "303": (16, 2.0)}
_CAN = re.compile(r"(?<!\d)(?:#|\bno\.? ?)(10|300|303)\b(?! ?(?:oz|lb|g)\b)", re.IGNORECASE)
_PIECES = (
    "pieces?|pcs?|bars?|rolls?|slices?|sachets?|packets?|pkts?|pouch(?:es)?|cups?|pots?|tubes?|"
    "(?:tea ?)?bags?|cubes?|biscuits?|fillets?|sticks?|links?|fingers|portions?"
)
_CONTAINERS = "cans?|tins?|jars?|bottles?|cartons?|box(?:es)?|tubs?"
_CASES = "cases?|cs|trays?|crates?|flats?|outers?"
_NOT_A_COUNT = (
    r"(?:size|stage|step|no|number|age|from|omega|spf|type|grade|class)\.? ?\d+\+?|"
    r"\d+(?: ?(?:-|to) ?\d+)? ?\+? ?(?:m|mo|mths?|months?|yrs?|years?|ply|inch|in\.|cm|min\w*|"
    r'washe?s?|loads?|sheets?|sq ft|ft|mg)\b\+?|\d+ ?in ?1\b|\d+"|[£$€] ?[\d.]+|\b\d+p\b|\d{5,}'
)


@dataclass(frozen=True)
class Size:
    """`times` packs of `amount`. A `count` beside an amount may multiply it or divide it."""

    amount: float = math.nan
    unit: str = ""  # g, ml, or pint, which differs between the US and the UK
    times: float = 1.0
    count: float = math.nan
    counts_packs: bool = False  # as in `4 pack`, where `4 count` is pieces
    number: float = math.nan  # one that stands alone, and could be a count or grams
    drained_g: float = math.nan
    loose: bool = False
    can_cups: float = 0.0  # of a numbered can, in which dry food weighs less than `amount`
    is_tinned: bool = field(default=False, compare=False, repr=False)
    is_metric: bool | None = field(default=None, compare=False, repr=False)  # a clue to the country

    @property
    def is_stated(self) -> bool:
        return bool(self.unit) or self.count > 0 or self.times > 1


@lru_cache(maxsize=20_000)
def split_size(text: str) -> tuple[Size, str]:
    """The size that a text states, and the rest of it in lower case."""
    reader = _Reader(_spelled_out(text))
    size = reader.read()
    if (can := _CAN.search(_with_can_codes(text[:_LONGEST]))) and size.amount == _CANS[can[1]][
        0
    ] * GRAMS["oz"]:
        size = replace(size, can_cups=_CANS[can[1]][1])
    return size, " ".join(reader.text.split())


def _spelled_out(text: str) -> str:
    """With fractions, words for numbers and numbered cans as plain amounts."""
    text = re.sub("(?<=\\d)(?=[¼½¾])", " ", text[:_LONGEST].replace("℮", " "))
    text = unicodedata.normalize("NFKC", text).casefold().replace("⁄", "/").replace("_", " ")
    text = re.sub("[×*]", "x", re.sub("[–—]", "-", " ".join(text.split())))
    text = re.sub(r"\b(?:half|1/2)[ -](?:a )?(?:dozen|doz|dz)\b", "6 count", text)
    text = re.sub(
        rf"(?:{_START}(\d{{1,3}}(?:\.5)?) ?|\b)(?:dozen|doz|dz)\b",
        lambda m: f"{12 * float(m[1] or 1):g} count",
        text,
    )
    text = re.sub(r"(?<![a-z])(x?)a10\b|(?<=\dx)a10\b", r"\1 2.6 kg can", text)  # the British #10
    text = re.sub(r"\b(twin|triple) ?pack\b", lambda m: f"{2 + (m[1] != 'twin')} pack", text)
    text = re.sub(rf"\bhalf[ -](?:a )?(?={_UNIT})", "0.5 ", text)
    text = re.sub(
        rf"(?:{_COUNT}[ -])?(?<![\d./])(1/[2348]|3/[48]|[57]/8(?= ?oz)) ?(?={_UNIT})",
        lambda m: f"{int(m[1] or 0) + int(m[2][0]) / int(m[2][2]):g} ",
        text,
    )
    text = _with_can_codes(text)
    has_weight = _AMOUNT.search(_CAN.sub(" ", text))
    text = _CAN.sub(lambda m: "can" if has_weight else f"{_CANS[m[1]][0]} oz can", text)
    return re.sub(
        rf"{_COUNT} ?lbs?\.? ?(\d{{1,2}}(?:\.\d+)?) ?oz\b",
        lambda m: f"{16 * int(m[1]) + float(m[2]):g} oz" if float(m[2]) < 16 else m[0],
        text,
    )


def _with_can_codes(text: str) -> str:
    """An order form's `24/300` is 24 cans of size 300, and `6/10` six of size 10."""
    cans = r"(?<![\d/.])(6/(?=10)|(?:6|12|24|48)/(?=30[03]))"
    return re.sub(rf"(?i){cans}(10|300|303)\b(?![./]| ?(?:{_UNIT}|ct|count))", r"\1#\2", text)


def _number(text: str) -> float:
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text)
    return float(text.replace(",", "" if is_grouped else "."))


def _measure(number: float, unit: str) -> tuple[float, str]:
    if re.fullmatch(_PINT, unit):
        return number, "pint"
    scales = ((units, scale, "g") for units, scale in _MASS.items())
    volumes = ((units, scale, "ml") for units, scale in _VOLUME.items())
    return next((number * s, base) for u, s, base in (*scales, *volumes) if re.fullmatch(u, unit))


class _Reader:
    """Each step takes what it understands out of the text."""

    def __init__(self, text: str) -> None:
        self.text, self.size = text, Size()

    def read(self) -> Size:
        self._take(r"\b(?:loose|sacks?|bulk|by weight)\b", lambda _: {"loose": True})
        self.size = replace(self.size, is_tinned=bool(re.search(r"\b(?:can|tin)s?\b", self.text)))
        self._drained()
        self._cases()
        self._amount()
        self.text = re.sub(_NOT_A_COUNT, " ", self.text)
        if self.size.times > 1:  # in `UHT 1500 BOX-12/32 FL OZ`, it is the cases in a load
            self.text = re.sub(r"\b\d{3,}\b", " ", self.text) if self.size.unit else self.text
        self._count()
        return self.size

    def _take(self, pattern: str, found: Callable[[re.Match[str]], dict], keep: str = "") -> bool:
        if not (match := re.search(pattern, self.text)):
            return False
        self.size = replace(self.size, **found(match))
        parts = self.text[: match.start()], match.expand(keep), self.text[match.end() :]
        self.text = " ".join(" ".join(parts).split())
        return True

    def _times(self, match: re.Match[str]) -> dict:
        return {"times": self.size.times * int(match[1])}

    def _drained(self) -> None:
        if len(_AMOUNT.findall(self.text)) < 2:
            return
        word, amount = r"(?:drained|dr\.? ?wt)(?: weight| wt)?", _AMOUNT.pattern
        for pattern in (rf"{word}[ :.]*{amount}", rf"{amount} ?{word}"):
            if self._take(pattern, lambda m: {"drained_g": _measure(_number(m[1]), m[2])[0]}):
                return

    def _cases(self) -> None:
        not_an_amount = rf"(?![\d.]| ?(?:{_UNIT}|[x/]))"
        self._take(
            rf"\b(?:{_CASES})(?: of|/|:| x)? ?{_COUNT}{not_an_amount}", self._times
        ) or self._take(
            rf"{_COUNT}(?: ?(?:ct|pk|pack|{_CONTAINERS}))? ?(?:/|per |to a |a |-)?(?:cases?|cs)\b",
            self._times,
        )
        size = rf"{_NUMBER} ?(?:{_UNIT}|(?:ct|count|pk|pack|s)\b)"
        by = rf"(?: ?(?:ct|pk|pack|{_CONTAINERS}|{_PIECES}))? ?[x/@] ?"
        while self._take(rf"(?<!x){_COUNT}{by}(?={size})", self._times):
            pass
        # 12-15 oz is a case of 12, and 3-4 lb is a range.
        span = re.search(rf"{_COUNT} ?- ?({_NUMBER})(?= ?{_UNIT})", self.text)
        if span and (int(span[1]) % 6 == 0 or not 1 < _number(span[2]) / int(span[1]) <= 2):
            self._take(rf"{_COUNT} ?- ?(?={_NUMBER} ?{_UNIT})", self._times)
        elif span:
            self.text = self.text.replace(span[0], f"{(int(span[1]) + _number(span[2])) / 2:g}")

    def _amount(self) -> None:
        """Of `9.7 oz (276 g)` the metric one, and of `4 x 400 g (1.6 kg)` the first."""
        found = [(*_measure(_number(m[1]), m[2]), m[2]) for m in _AMOUNT.finditer(self.text)]
        self.text = _AMOUNT.sub(" ", self.text)
        if found := [each for each in found if each[0] > 0]:
            same = [f for f in found if f[1] == found[0][1] and 0.9 < f[0] / found[0][0] < 1.1]
            amount, unit, _ = next((f for f in same if f[2] in ("g", "kg", "ml", "l")), found[0])
            is_metric = (
                not re.match("[ozlfq#]|gal|pound", found[0][2]) or found[0][2][:2] in _LITRES
            )
            self.size = replace(self.size, amount=amount, unit=unit, is_metric=is_metric)
        else:  # `Potatoes (kg)`, `Milk gallon`, but not a pound cake
            units = "kgs?|kilos?|lbs?|gal(?:lon)?s?|quarts?|qt|pints?|lit(?:re|er)s?"
            self._take(
                rf"(?:\b(?:per|by the) |/ ?|\b)({units}|(?<=per )pound|(?<=the )pound)\b",
                lambda m: dict(zip(("amount", "unit"), _measure(1, m[1]), strict=True)),
            )

    def _count(self) -> None:
        def packs(match: re.Match[str]) -> dict:
            return {"count": int(match[1]), "counts_packs": True}

        def pieces(match: re.Match[str]) -> dict:
            return {"count": int(match[1])}

        steps = [
            (rf"{_COUNT}[ -]?(?:multi ?)?(?:packs?|pks?|pck|{_CONTAINERS})\b", packs, ""),
            (rf"\b(?:multi ?)?(?:pack|pk|box|bag|carton|net)(?: of)? ?{_COUNT}\b(?!%)", packs, ""),
            (rf"{_COUNT}[ -]?(?:ct|cnt|count|ea|'?s)\b", pieces, ""),
            (rf"(?<![a-z])x ?{_COUNT}\b", packs, ""),
            (rf"{_COUNT} ?x(?![a-z])", packs, ""),
            (rf"{_COUNT} ?({_PIECES})\b", pieces, r"\2"),
            (r"\b(?:each|ea|singles?)$", lambda _: {"count": 1}, ""),
            (rf"(?<![^ (]){_COUNT}(?![^ ),])", lambda m: {"number": int(m[1])}, r"\1"),
        ]
        any(self._take(*step) for step in steps)
