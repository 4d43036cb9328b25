"""A note cut into clauses, and each clause into phrases of known kinds."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum, auto
from functools import cache

from rapidfuzz.distance import OSA

from fbdam_xr.nutrition import DATA, diets, labels
from fbdam_xr.nutrition.catalogue import catalogue
from fbdam_xr.nutrition.names import names
from fbdam_xr.nutrition.words import Words, folded, lexicon, plain_words, singular


class Kind(StrEnum):
    """Those of data/notes.toml, and the last three."""

    NO = auto()
    DISLIKE = auto()
    ALLERGY = auto()
    FREE = auto()
    FINE = auto()
    WISH = auto()
    PAST = auto()
    EXCEPT = auto()
    ONLY = auto()
    NONE = auto()
    EVERYTHING = auto()
    BOTH = auto()
    TOPIC = auto()
    NOT_FOOD = auto()
    FILLER = auto()
    PERSON = auto()
    DIET = auto()
    CONDITION = auto()
    FOOD = auto()
    APPLIANCE = auto()
    LACKS = auto()
    LIMIT = auto()
    REQUEST = auto()
    ITEM = auto()  # an id of the user's
    NAME = auto()  # a word in the name of some food
    UNKNOWN = auto()


class Mark(IntEnum):
    """What stands before a clause. Of several, the least counts."""

    STOP = 1
    BUT = 2
    ANSWER = 3
    COMMA = 4
    AND = 5


_MOST_PHRASES = 100  # in a clause, so that a note of any length is read quickly
_MARKS = re.compile(
    r"([;|\n!]|\.(?= |$))|"
    r"(\b(?:but|however|pero)\b|(?=\b(?:except|apart from|other than|aside from|besides|excepto|"
    r"salvo|menos)\b))|([:=?]| - |- | -|[–—])|([,()\[\]])|"
    r"([/&+]|\b(?:and|or|nor|plus|ni)\b|(?<=\w )[yo](?= \w))"
)
# A street is an address too, and a car is how one comes.
_WITHOUT_A_HOME = re.compile(
    r"\b(?:(?:liv\w+|sleep\w*|staying|vive\w*|duerme\w*) (?:in|out of|en) (?:\w+ )?"
    r"(?:car|van|vehicle|truck|carro|coche|auto|carpa|calle)|on the streets?|on streets?|"
    r"(?:living|sleeping|lives|sleeps) outside)\b"
)
# `No milk at home` asks for some.
_RUN_OUT = re.compile(
    r"\bno (?=(?:(?:milk|eggs|bread|food|rice|pasta|cereal)(?:,| or| and)* )+"
    r"(?:at home|left|in the house|en casa)\b)"
)
# The last words of plain foods' names that are no food.
_FORMS = {"bag", "breast", "cob", "cocktail", "fillet", "green", "juice", "kernel", "leg", "mince"}
_FORMS |= {"oil", "paste", "puree", "root", "sauce", "shoot", "steak", "syrup", "water", "white"}
_FURTHER_FOODS = {"berry", "coconut", "olive", "sunflower", "cinnamon", "yeast"}
_MAY_BE_MISSPELT = (Kind.FOOD, Kind.DIET, Kind.CONDITION, Kind.ALLERGY, Kind.APPLIANCE, Kind.LIMIT)


@dataclass(frozen=True)
class Phrase:
    kind: Kind
    values: tuple[str, ...]
    words: Words


@dataclass
class Clause:
    text: str
    after: Mark
    sentence: int
    phrases: list[Phrase]

    def of(self, *kinds: Kind) -> list[str]:
        return [value for each in self.phrases if each.kind in kinds for value in each.values]

    def has(self, *kinds: Kind) -> bool:
        return any(each.kind in kinds for each in self.phrases)

    def has_only(self, *kinds: Kind) -> bool:
        return all(each.kind in (*kinds, Kind.FILLER) for each in self.phrases)

    def first(self, *kinds: Kind) -> int:
        """Past the end, if it has none."""
        places = (at for at, each in enumerate(self.phrases) if each.kind in kinds)
        return next(places, len(self.phrases))


@cache
def _source() -> dict:
    return tomllib.loads((DATA / "notes.toml").read_text(encoding="utf-8"))


def listed_words(name: str) -> set[str]:
    return set(_source()["words"][name].split())


@cache
def _meanings() -> dict[Words, tuple[Kind, tuple[str, ...]]]:
    found: dict[Words, tuple[Kind, tuple[str, ...]]] = {}
    found |= {plain_words(tag): (Kind.FOOD, (tag,)) for tag in diets.USUAL - diets.EQUIPMENT}
    found |= {(singular(word),): (Kind.FOOD, (tag,)) for word, tag in diets.SAME_AS.items()}
    for section, table in _source().items():
        for key, text in table.items() if section != "words" else ():
            meaning = (Kind(key), ()) if section == "kinds" else (Kind(section), (*key.split(),))
            found |= dict.fromkeys(map(plain_words, text.split(",")), meaning)
    return found


def _run_on(phrases: list[Phrase]) -> Iterator[list[Phrase]]:
    """`Microwave only no fridge` lacks a comma."""
    things, start = {Kind.FOOD, Kind.NAME, Kind.APPLIANCE}, 0
    for at, phrase in enumerate(phrases):
        before = {each.kind for each in phrases[start:at]}
        is_wish = phrase.kind == Kind.WISH and Kind.ALLERGY not in before
        is_turn = phrase.kind == Kind.NO or (is_wish and phrase.words != ("like",))
        is_new = is_turn and before & things and any(each.kind in things for each in phrases[at:])
        if is_new or at - start >= _MOST_PHRASES:
            yield phrases[start:at]
            start = at
    yield phrases[start:]


@cache
def single_foods() -> set[str]:
    """Those that an ingredient list would name, so that we can look for them."""
    texts = (
        text for food in catalogue().values() if food.plain for text in (food.name_us, food.name_uk)
    )
    words = {plain_words(text)[-1] for text in texts}
    return (words - _FORMS) | labels.families() | _FURTHER_FOODS


class Splitter:
    """The user's own words are `tags` of products, `audiences` that they are for, and `ids`."""

    def __init__(self, tags: Iterable[str], audiences: Iterable[str], ids: Iterable[str]) -> None:
        self._meanings = meanings = dict(_meanings())
        for kind, own in ((Kind.FOOD, tags), (Kind.REQUEST, audiences), (Kind.ITEM, ids)):
            for word in own:
                usual = meanings.get(plain_words(word), (Kind.TOPIC,))[0]
                if usual in (Kind.TOPIC, Kind.NOT_FOOD) or (kind, usual) == (
                    Kind.ITEM,
                    Kind.FILLER,
                ):
                    meanings[plain_words(word)] = (kind, (word,))
        meanings.pop((), None)
        self._longest = max(map(len, meanings))
        self._spellings = [
            words[0]
            for words, (kind, _) in _meanings().items()
            if len(words) == 1 and len(words[0]) > 3 and kind in _MAY_BE_MISSPELT
        ]
        self._spellings += sorted(food for food in single_foods() if (food,) not in _meanings())

    def clauses(self, text: str) -> list[Clause]:
        text = re.sub(r"\b([ngd])/([af])\b", r"\1\2", folded(text).replace("w/", "with "))
        text = _RUN_OUT.sub("needs ", _WITHOUT_A_HOME.sub("homeless", text))
        text = re.sub(r"\b(?:at home|left|in the house|en casa)\b", "", text)
        if plain_words(text) in self._meanings:  # an id may have `and` or a comma in it
            return [Clause(text, Mark.STOP, 0, self._phrases(text))]
        found, start, after, sentence = [], 0, Mark.STOP, 0
        for mark in [*_MARKS.finditer(text), None]:
            part = text[start : mark.start() if mark else None].strip()
            if plain_words(part):
                sentence += after == Mark.STOP
                for phrases in _run_on(self._phrases(part)):
                    found.append(Clause(part, after, sentence, phrases))
                    after = Mark.COMMA
                after = Mark.AND
            if mark:
                start, after = mark.end(), min(after, Mark(mark.lastindex or 1))
        return found

    def _phrases(self, text: str) -> list[Phrase]:
        typed, words, found = re.findall(r"[^\W_]+", text), plain_words(text), []
        at = 0
        while at < len(words):
            lengths = range(min(self._longest, len(words) - at), 0, -1)
            known = next((p for n in lengths if (p := words[at : at + n]) in self._meanings), None)
            if known is None or words[at : at + 2] == ("kidney", "bean"):
                found.append(self._other(typed[at], words[at]))
            else:
                found.append(Phrase(*self._meanings[known], known))
            at += len(found[-1].words)
        for at in reversed(range(len(found) - 1)):  # `baked` is part of a name in `baked beans`
            if (found[at].kind, found[at + 1].kind) == (Kind.UNKNOWN, Kind.NAME):
                is_part = found[at].words[0] in names().food_words
                found[at] = replace(found[at], kind=Kind.NAME if is_part else Kind.UNKNOWN)
        return found

    def _other(self, typed: str, word: str) -> Phrase:
        if word in labels.families() or (
            word in names().food_words and word not in lexicon().neutral and not word.isdigit()
        ):
            return Phrase(Kind.NAME, (typed,), (word,))
        if word.startswith(("allerg", "alerg", "anaphyl", "intoler")):
            return Phrase(Kind.ALLERGY, (), (word,))
        if len(word) > 3 and not {typed, word} & listed_words("not_misspelt"):
            most = 1 if len(word) < 8 else 2
            near = {
                each: distance
                for each in self._spellings
                if each[0] == word[0] and (distance := OSA.distance(word, each)) <= most
            }
            best = [each for each in near if near[each] == min(near.values())]
            # `aple` is as near to apple as to APLV, so it is not guessed.
            if best and all((each,) in _meanings() for each in best):
                return Phrase(*_meanings()[best[0],], (word,))
        return Phrase(Kind.UNKNOWN, (typed,), (word,))
