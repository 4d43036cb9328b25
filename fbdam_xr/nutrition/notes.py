"""What a note on a household rules out: `coeliac`, `nut allergy (severe)`, `kettle only`.

Each clause gets a stance on the foods in it. What is unclear is handed back, never dropped.
"""

import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.clauses import (
    Clause,
    Kind,
    Mark,
    Phrase,
    Splitter,
    listed_words,
    single_foods,
)
from fbdam_xr.nutrition.parts import sections
from fbdam_xr.nutrition.restrictions import ADULT, BABY, Restrictions
from fbdam_xr.nutrition.words import singular


class Stance(StrEnum):
    NONE = ""
    ALLERGY = auto()
    AVOID = auto()
    DISLIKE = auto()
    FINE = auto()
    WISH = auto()


_FOODS = (Kind.FOOD, Kind.NAME, Kind.ITEM)
_THINGS = (*_FOODS, Kind.UNKNOWN, Kind.APPLIANCE, Kind.NOT_FOOD, Kind.REQUEST)
_TRIGGERS = (Kind.NO, Kind.DISLIKE, Kind.ALLERGY, Kind.FREE, Kind.FINE, Kind.WISH, Kind.PAST)
_STATEMENTS = (Kind.DIET, Kind.CONDITION, Kind.LIMIT, Kind.LACKS, Kind.TOPIC)
_BANS = (Stance.ALLERGY, Stance.AVOID, Stance.DISLIKE)
# `Nuts, except almonds` must not let walnuts through, so only these words make an exception.
_EXCEPTIONS = {"peanut", "cheese", "yogurt", "yoghurt", "chicken", "beef", "lamb", "fish", "pollo"}


@dataclass
class Note(Restrictions):
    items: set[str] = field(default_factory=set)  # the ids that it names
    unknown_allergies: list[str] = field(default_factory=list)
    unclear: list[str] = field(default_factory=list)
    doubtful: list[str] = field(default_factory=list)  # of those, the ones that name a food
    bare: set[str] = field(default_factory=set)  # own tags with no `no`, which could mean `only`
    # What holds for only a fraction of the people, and what for all. The note itself has both.
    parts: list[tuple[float, "Note"]] = field(default_factory=list)
    for_all: "Note | None" = None

    def in_words(self) -> str:
        if self.for_all is None:
            return super().in_words()
        each = [f"{words} for {100 * fraction:g}%" for fraction, words in self._parts_in_words()]
        return "; ".join(filter(None, [self.for_all.in_words(), *dict.fromkeys(each)]))

    def _parts_in_words(self) -> Iterator[tuple[float, str]]:
        for fraction, part in self.parts:
            yield from ((fraction, words) for words in part.in_words().split("; "))


class NoteReader:
    """The user's own words are `tags` of products, `audiences` that they are for, and `ids`."""

    def __init__(
        self, tags: Iterable[str] = (), audiences: Iterable[str] = (), ids: Iterable[str] = ()
    ) -> None:
        self._splitter = Splitter(tags, audiences, ids)

    def read(self, text: str, usual: Stance = Stance.NONE) -> Note:
        """`usual` is what the column's heading says of a food that stands alone."""
        parts, whole, rest = [], "", ""
        for typed, words, fraction in sections(text):
            part = self._read(words, usual) if fraction else Note()
            is_plain = not (part.unclear or part.doubtful or part.unknown_allergies or part.items)
            if (part.foods or part.lacks) and is_plain and not (part.limits or part.excepted):
                parts.append((fraction, part))
                whole += f";{words};"
            else:
                whole, rest = whole + typed, rest + typed
        note = self._read(whole, usual)
        return replace(note, parts=parts, for_all=self._read(rest, usual)) if parts else note

    def _read(self, text: str, usual: Stance) -> Note:
        note = _Reading(_with_answers(self._splitter.clauses(text)), usual).note
        for sign in (
            each for each in text if each > "\u2600" and unicodedata.category(each) == "So"
        ):
            if (
                labels.tags_in(unicodedata.name(sign))
                & (diets.ALLERGENS | diets.MEATS) - note.foods
            ):
                note.unknown_allergies.append(sign)  # a picture of a food may ban it or ask for it
        return note


def _with_answers(clauses: list[Clause]) -> list[Clause]:
    """`Vegetarian? no` is `not vegetarian`, and `Pork: no` is `no pork`."""
    found: list[Clause] = []
    for clause in clauses:
        is_no = clause.has(Kind.NO, Kind.NONE) and clause.has_only(Kind.NO, Kind.NONE)
        if not (is_no and found and clause.after == Mark.ANSWER):
            found.append(clause)
        elif found[-1].has(Kind.NO, Kind.FREE):  # `Gluten free: no`
            found.pop()
        else:
            # It must stand next to what it denies.
            at = found[-1].first(Kind.ALLERGY) if found[-1].has(Kind.ALLERGY) else 0
            found[-1].phrases.insert(at, Phrase(Kind.NO, (), ("no",)))
    return found


def _own_stance(clause: Clause) -> Stance:
    if clause.has(Kind.PAST):
        if clause.first(Kind.NO) + 1 != clause.first(Kind.PAST):
            return Stance.FINE
        return Stance.ALLERGY  # `has not outgrown`
    if clause.has(Kind.ALLERGY):
        return Stance.FINE if _denies_allergy(clause) else Stance.ALLERGY
    if clause.has(Kind.DISLIKE):
        return Stance.DISLIKE
    if clause.has(Kind.NO, Kind.FREE):
        return Stance.AVOID
    if clause.has(Kind.WISH):
        return Stance.WISH
    return Stance.FINE if clause.has(Kind.FINE) else Stance.NONE


def _denies_allergy(clause: Clause) -> bool:
    """`Not allergic to nuts` does. `No nuts allergy` may not, so it counts as one."""
    start, end = clause.first(Kind.NO, Kind.NONE), clause.first(Kind.ALLERGY)
    is_epipen = clause.phrases[end].words[0].startswith("epi")  # `nut allergy, no epipen`
    between = clause.phrases[start + 1 : end]
    return start < end and not is_epipen and all(each.kind == Kind.FILLER for each in between)


def _is_bare(clause: Clause) -> bool:
    return clause.has(*_THINGS) and not clause.has(*_TRIGGERS, *_STATEMENTS, Kind.EXCEPT)


def _is_staple(clause: Clause) -> bool:
    words = {word for each in clause.phrases if each.kind in _THINGS for word in each.words}
    return words <= listed_words("staples")


class _Reading:
    def __init__(self, clauses: list[Clause], usual: Stance) -> None:
        self.clauses, self.usual, self.note = clauses, usual, Note()
        self.stances = list(map(_own_stance, clauses))
        self.persons = [next(iter(clause.of(Kind.PERSON)), "") for clause in clauses]
        self._whose: dict[str, set[str]] = {}
        self._turn_at_exceptions()
        own = [at for at, stance in enumerate(self.stances) if stance]
        for at in sorted(own, key=lambda at: self.stances[at] not in _BANS):  # a ban comes first
            self._spread(at)
        self._allergy_sentences = {
            clause.sentence
            for clause, stance in zip(clauses, self.stances, strict=True)
            if stance == Stance.ALLERGY or usual == Stance.ALLERGY or clause.has(Kind.CONDITION)
        }
        for at in range(len(clauses)):
            self._apply(at)
        self._require_an_allergen()
        self._add_equipment()
        self._simplify()

    def _turn_at_exceptions(self) -> None:
        """`No meat except chicken` allows it, and `no allergies except eggs` rules them out."""
        for at, clause in enumerate(self.clauses):
            is_turn = clause.has(Kind.EXCEPT) or (clause.after == Mark.BUT and _is_bare(clause))
            if not at or not is_turn or self.stances[at] in (Stance.ALLERGY, Stance.AVOID):
                continue
            before, stance = self.clauses[at - 1], self.stances[at - 1]
            if before.has(Kind.DIET) or (stance in _BANS and before.has(*_FOODS)):
                self.stances[at] = Stance.FINE if clause.has(Kind.EXCEPT) else self.stances[at]
            elif before.has(Kind.ALLERGY, Kind.NONE):
                self.stances[at] = Stance.ALLERGY
            elif clause.has(Kind.APPLIANCE):
                self.stances[at] = Stance.FINE if stance == Stance.AVOID else Stance.AVOID
            elif stance != Stance.WISH or before.has(Kind.EVERYTHING):
                self.stances[at] = Stance.AVOID

    def _spread(self, at: int) -> None:
        """`No pork or fish` holds for what follows, and `nut and egg allergy` for what precedes."""
        source, stance = self.clauses[at], self.stances[at]
        trigger = (
            source.first(Kind.ALLERGY) if stance == Stance.ALLERGY else source.first(*_TRIGGERS)
        )
        has_things = source.has(*_THINGS)
        trails = has_things and all(each.kind not in _THINGS for each in source.phrases[trigger:])
        trails &= not source.has(Kind.EXCEPT) and trigger < len(source.phrases)
        if stance == Stance.ALLERGY:
            steps = [1, -1] if trails or not has_things else [1]
        elif source.has(*_STATEMENTS) or (stance == Stance.FINE and not has_things):
            steps = []
        else:
            steps = [-1] if trails else [1]
        for step in steps:
            n = at + step
            while 0 <= n < len(self.clauses) and not self.stances[n]:
                mark = self.clauses[max(n, n - step)].after
                is_list = step == 1 and not trails
                if not self._continues(source, stance, self.clauses[n], mark, is_list=is_list):
                    break
                self.stances[n] = stance
                self.persons[n] = self.persons[n] or self.persons[at]
                n += step

    @staticmethod
    def _continues(
        source: Clause, stance: Stance, clause: Clause, mark: Mark, *, is_list: bool
    ) -> bool:
        if mark <= Mark.BUT or not _is_bare(clause):
            return False
        if clause.has(Kind.APPLIANCE) or source.has(Kind.APPLIANCE):  # `no cooker, has kettle`
            is_alone = len(clause.phrases) == 1 or (mark == Mark.AND and "has " not in clause.text)
            return clause.has(Kind.APPLIANCE) and source.has(Kind.APPLIANCE) and is_alone
        if clause.has(Kind.REQUEST):
            return mark == Mark.AND and len(clause.phrases) == 1
        if mark == Mark.AND:
            return True
        if stance == Stance.ALLERGY:  # `Rice, Nut allergy` are two ticks on a form
            return is_list or not source.has(*_FOODS) or not _is_staple(clause)
        is_food = not clause.has(Kind.UNKNOWN, Kind.ONLY)
        # `Nuts, eggs ok` may not allow the nuts.
        return is_food and (is_list or source.has(Kind.FREE)) and stance != Stance.FINE

    def _apply(self, at: int) -> None:
        clause, note = self.clauses[at], self.note
        stance = self.stances[at] or (self.usual if _is_bare(clause) else Stance.NONE)
        self._apply_statements(at)
        if not self.stances[at]:
            note.bare |= set(clause.of(Kind.FOOD)) - diets.USUAL
        # In `Sam has a nut allergy`, the first word is a name.
        is_named = clause.phrases[1:2] and clause.phrases[1].words in (("ha",), ("is",))
        is_unknown = any(each.kind == Kind.UNKNOWN for each in clause.phrases[bool(is_named) :])
        if stance == Stance.ALLERGY:
            is_unknown |= not self._add_allergies(at)
        elif stance in (Stance.AVOID, Stance.DISLIKE):
            self._add_avoided(at, stance)
        elif stance == Stance.FINE:
            words = (each for each in clause.phrases if each.words[0] in _EXCEPTIONS)
            note.excepted.update(value for each in words for value in each.values)
        elif stance == Stance.NONE and clause.has(*_FOODS) and not clause.has(Kind.DIET):
            self._take_bare_foods(at)
        is_other_topic = stance or clause.has(*_STATEMENTS, Kind.APPLIANCE, Kind.REQUEST)
        is_beside_allergy = clause.sentence in self._allergy_sentences and not is_other_topic
        if is_unknown and (stance == Stance.ALLERGY or is_beside_allergy):
            note.unknown_allergies.append(clause.text)
        elif is_unknown or clause.has(Kind.TOPIC):
            note.unclear.append(clause.text)
            if clause.has(Kind.FOOD) and stance in _BANS:
                note.doubtful.append(clause.text)

    def _apply_statements(self, at: int) -> None:
        """Those that hold unless they are denied, as in `not vegan`."""
        clause, note = self.clauses[at], self.note
        if clause.has(Kind.PAST) and self.stances[at] == Stance.FINE:
            return
        for place, phrase in enumerate(clause.phrases):
            before = [each.kind for each in clause.phrases[:place] if each.kind != Kind.FILLER]
            # `No non-halal meat` asks for the diet.
            if before[-1:] == [Kind.NO] and before.count(Kind.NO) == 1:
                continue
            if phrase.kind == Kind.DIET:
                note.avoided.update(phrase.values)
            elif phrase.kind == Kind.CONDITION:
                person = BABY if BABY in phrase.values and not self.persons[at] else ""
                self._add(note.allergies, set(phrase.values) - {BABY}, person or self._person(at))
            elif phrase.kind == Kind.LACKS:
                note.lacks.update(phrase.values)
            elif phrase.kind == Kind.LIMIT:
                note.limits.update(phrase.values)
                note.limits_for_all |= any(c.has(Kind.BOTH) for c in self.clauses[at : at + 2])
            elif phrase.kind == Kind.REQUEST and self.stances[at] not in _BANS:
                is_feared = any(word in clause.text for word in ("afraid", "scared"))
                note.requests.update(() if is_feared else phrase.values)

    def _person(self, at: int) -> str:
        """`Baby: no milk` and `no milk (baby)` say it in a clause of its own."""
        for n in (at + 1, at - 1):
            if 0 <= n < len(self.clauses) and self.clauses[n].has_only(Kind.PERSON):
                is_joined = self.clauses[max(n, at)].after > Mark.BUT
                if is_joined and self.persons[n] and self.persons[at] != self.persons[n]:
                    return "" if self.persons[at] else self.persons[n]  # `baby and mum have`
        return self.persons[at] if len(set(self.clauses[at].of(Kind.PERSON))) < 2 else ""

    def _add(self, to: set[str], foods: Iterable[str], person: str) -> None:
        for food in foods:
            to.add(food)
            self._whose.setdefault(food, set()).add(person)

    def _add_allergies(self, at: int) -> bool:
        """Whether each of its foods is one that we can look for."""
        clause, is_known = self.clauses[at], True
        foods = set(clause.of(Kind.FOOD))
        self.note.items.update(clause.of(Kind.ITEM))
        for word in clause.of(Kind.NAME, Kind.ITEM):
            if tags := labels.tags_in(word) & diets.ALLERGENS:  # salmon is fish
                foods.update(tag for tag in diets.in_short(tags) if tag in diets.ALLERGENS)
            elif singular(word) in single_foods():
                foods.add(word)
            else:
                is_known &= word in self.note.items
        # Who reacts to cheese may react to any milk.
        foods = {"dairy" if food in ("cheese", "yogurt") else food for food in foods}
        self._add(self.note.allergies, foods, self._person(at))
        return is_known

    def _add_avoided(self, at: int, stance: Stance) -> None:
        clause, note = self.clauses[at], self.note
        if clause.first(Kind.NO) < clause.first(Kind.DIET) < clause.first(*_FOODS):
            return  # `no non-halal meat`
        note.items.update(clause.of(Kind.ITEM))
        foods = clause.of(Kind.FOOD)
        if (words := clause.of(Kind.NAME)) and not clause.has(Kind.UNKNOWN, Kind.TOPIC):
            foods.append(" ".join(words))
        if stance == Stance.DISLIKE:
            note.disliked.update(foods)
        else:
            self._add(note.avoided, foods, self._person(at))

    def _take_bare_foods(self, at: int) -> None:
        """They may be wanted or ruled out. Unless they are staples, we take the safe side."""
        clause, note = self.clauses[at], self.note
        if clause.has(Kind.NAME) and self._allergy_sentences and not _is_staple(clause):
            note.unknown_allergies.append(clause.text)  # `Egg allergy. Kiwi too.`
        foods = set(clause.of(Kind.FOOD))
        if clause.has(Kind.UNKNOWN, Kind.TOPIC, Kind.ONLY):
            foods &= diets.ALLERGENS
        if not _is_staple(clause):
            self._add(note.avoided, foods & diets.USUAL, self._person(at))
        if foods or not clause.has(Kind.UNKNOWN, Kind.TOPIC, Kind.REQUEST):
            note.doubtful.append(clause.text)

    def _require_an_allergen(self) -> None:
        """`Has allergies` or `carries an epipen`, but to what?"""
        pairs = list(zip(self.clauses, self.stances, strict=True))
        named = any(
            stance == Stance.ALLERGY and clause.has(*_THINGS, Kind.CONDITION)
            for clause, stance in pairs
        )
        for clause, stance in pairs:
            is_empty = not (named or self.note.never or self.note.allergies)
            is_yes = clause.text in ("yes", "y", "si", "x") and self.usual == Stance.ALLERGY
            # `Nut allergy, other allergies too`
            has_more = any(each.words == ("other",) for each in clause.phrases)
            if (stance == Stance.ALLERGY or is_yes) and (is_empty or has_more):
                self.note.unknown_allergies.append(clause.text)

    def _add_equipment(self) -> None:
        """Who names a kettle or a microwave, and no hob, has no more than that."""
        lacks, has = set[str](), set[str]()
        for clause, stance in zip(self.clauses, self.stances, strict=True):
            if stance != Stance.WISH:
                (lacks if stance == Stance.AVOID else has).update(clause.of(Kind.APPLIANCE))
        heat = [at for at, name in enumerate(diets.APPLIANCES) if name in has]
        is_full = "cooker" in has and not lacks & {"hob", "cooker"}
        is_limited = lacks & {"cooker", "hob", "power"} or "kettle" in self.note.lacks
        self.note.lacks -= {*diets.APPLIANCES}
        if (is_limited or heat or "small" in has) and not is_full:
            self.note.lacks.update(diets.APPLIANCES[max(heat, default=-1) + 1 :])
        tags = {"oven": ["oven"], "freezer": ["frozen"], "opener": ["tin"]}
        tags |= {name: ["chilled", "frozen"] for name in ("fridge", "power")}
        self.note.lacks -= {"chilled"} if "fridge" in has else set()
        self.note.lacks.update(tag for name in lacks for tag in tags.get(name, ()))

    def _simplify(self) -> None:
        note = self.note
        note.excepted -= note.foods
        if "fish" in note.excepted and "vegetarian" in note.avoided:
            note.avoided = note.avoided - {"vegetarian"} | {"pescatarian"}
        for foods in (note.allergies, note.avoided, note.disliked):
            if "peanut" in note.excepted and "nut" in foods:
                foods.remove("nut")
                foods.add("tree_nut")
        note.excepted = {
            food for food in note.excepted if (diets.with_implied([food]) - {food}) & note.foods
        }
        if "gluten" in note.allergies:  # coeliac disease is none, and is as strict
            note.allergies.remove("gluten")
            note.avoided.add("gluten")
        note.avoided -= note.allergies
        note.disliked -= note.allergies | note.avoided
        for food, persons in self._whose.items():
            if food in note.foods & diets.ALLERGENS and (BABY in persons or persons == {ADULT}):
                note.whose[food] = BABY if BABY in persons else ADULT
