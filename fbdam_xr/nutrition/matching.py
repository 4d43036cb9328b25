"""Which food of the catalogue a product's name stands for. A wrong match is worse than none."""

import math
import re
from dataclasses import dataclass, field, replace
from enum import StrEnum

from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.candidates import Candidate, ProductName
from fbdam_xr.nutrition.catalogue import Food, catalogue
from fbdam_xr.nutrition.contents import Basis, Contents
from fbdam_xr.nutrition.names import names
from fbdam_xr.nutrition.sizes import Size, split_size
from fbdam_xr.nutrition.words import lexicon, plain_words, words_of

_SINGLE_INGREDIENTS = ("grains", "pulses", "vegetables", "fruit", "eggs", "baking")
_SECTION = re.compile(r"(produce|bakery|ambient|grocery|dairy|meat|chilled|frozen) ?(?::|- )")
# Wherever these stand in a name, the product has them.
_ALLERGEN_WORDS = {"sesame", "peanut", "soy", "almond", "hazelnut", "walnut", "pecan", "cashew"}
_ALLERGEN_WORDS |= {"butterscotch"}
_PETS = {"dog": "dog", "puppy": "dog", "cat": "cat", "kitten": "cat", "pet": "pet", "animal": "pet"}
_AROUND_PETS = set(plain_words("food feed treats supplies care items for and wet dry tinned"))
_MOST_UNKNOWN_WORDS = 2
_CLOSE_SCORES = 0.45
_ODD_SIZE = math.log(3)
_CONCENTRATES = {"granule", "powder", "paste", "mix"}
_LONG_LIFE = {"uht", "longlife", "stable", "aseptic"}
_ANIMAL = ("meat", "fish", "dairy", "eggs")
# Whatever else their names say, these seldom have any meat.
_MEATLESS = ("fruit", "nuts", "drinks", "dairy_alternatives", "spreads")
_SCALED = {"cod", "haddock", "pollock", "tilapia", "whiting", "hake", "coley", "flounder", "plaice"}
_OPENS_BY_HAND = re.compile(
    r"\b(?:jars?|bottles?|cartons?|pouch(?:es)?|cups?|pots?|tubs?|(?:ring|tab)[ -]?pull|"
    r"pull[ -]?(?:tab|top|ring)|pop[ -]?top|easy[ -]?open)\b",
    re.IGNORECASE,
)


class Certainty(StrEnum):
    GIVEN = "given"  # by the user
    SURE = "sure"  # every word is accounted for
    LIKELY = "likely"  # with a flavour, a mended spelling, or a form told from the weight
    UNSURE = "unsure"  # with words that we cannot account for, and so with unknown contents
    NONE = "none"


@dataclass(frozen=True)
class Match:
    food: Food | None = None
    certainty: Certainty = Certainty.NONE
    tags: set[str] = field(default_factory=set)
    is_plain: bool = False  # the name leaves no room for another recipe

    def contents(self, name: str, container: str = "") -> Contents:
        """By the name alone. `container` is the unit that it is counted in, like `can`."""
        words, tags = words_of(split_size(name)[1]), set(self.tags)
        free_of = diets.claimed_free_of(words)
        if self.food is None:
            basis, tags = Basis.UNKNOWN, diets.without(labels.tags_in(name), free_of)
        elif self.certainty == Certainty.UNSURE:
            basis = Basis.UNKNOWN
            if self.food.group in _MEATLESS and lexicon().assorted.isdisjoint(words):
                free_of.add("meat")
        elif not self.food.is_food:
            basis = Basis.NOT_FOOD
        else:
            basis = Basis.PLAIN if self.is_plain else Basis.TYPICAL
        has_lid = self.food is not None and self.food.group in ("drinks", "formula")
        if _OPENS_BY_HAND.search(f"{name} {container}"):
            tags.discard("tin")
        elif re.search(r"(?i)\b(?:cans?|canned|tins?|tinned)\b", f"{name} {container}"):
            tags |= set() if has_lid or basis == Basis.NOT_FOOD else {"tin"}
        return Contents(frozenset(tags), basis, frozenset(free_of - tags))


def match(name: str, size: Size | None = None, category: str = "") -> Match:
    """`size` is for one that is given apart from the name. `category` may be `Frozen` or `Pet`."""
    own, rest = split_size(name)
    if section := _SECTION.match(rest):
        rest, category = rest[section.end() :], f"{section[1]} {category}"
    size = size if size is not None and size.is_stated else own
    # A warehouse's dry store has its tins too.
    category = re.sub(r"(?i)\bdry\b", "", category) + " tinned" * size.is_tinned
    text, words = ProductName(rest, size, category), lexicon()
    found = _best(text)
    if (for_pets := pet_food_in(category)) and (not found.food or found.food.is_food):
        return Match(for_pets, Certainty.SURE)
    # `Campbell's French Onion` is a soup.
    kind = next(filter(None, map(words.makes.get, text.words)), None)
    is_bare = (words.generic - {"noodle"} | words.products).isdisjoint(text.words)
    is_clear = found.certainty == Certainty.SURE and found.food and found.food.form == "tinned"
    if kind and is_bare and not is_clear:
        return _best(ProductName(f"{rest} {kind}", size, category))
    kind = next(filter(None, map(words.mostly_makes.get, text.words)), None)
    if kind and not found.food and (guess := _best(ProductName(f"{rest} {kind}", size))).food:
        return replace(guess, certainty=Certainty.UNSURE)
    return found


def pet_food_in(category: str) -> Food | None:
    """For `Pet food` or `Dog`, but not `Hot dogs` or `Baby and pet`."""
    for part in category.split(";"):  # one for each lot
        kinds = {_PETS.get(word) for word in set(plain_words(part)) - _AROUND_PETS}
        if kinds and None not in kinds:
            return catalogue()[f"{kinds.pop() if len(kinds) == 1 else 'pet'}_food"]
    return None


def as_named(food: Food, name: str) -> Match:
    """A product that the user says is `food`. Its name may still say `halal`, or `with nuts`."""
    text = ProductName(split_size(name)[1], Size())
    own = next((c for c in text.candidates() if c.food is food), None)
    left = text.telling if own is None else own.left
    # The user may have named only the nearest food, so other words are trusted if they are none.
    has_others = any(text.words[at] in names().known for at in left)
    is_plain = not has_others and (own is not None or len(left) < 2) and _is_plain(text, [food])
    return _as_sold(text, Match(food, Certainty.GIVEN, _tags(text, food, left), is_plain))


def _is_plain(text: ProductName, foods: list[Food]) -> bool:
    """Whether each of the `foods` that it could be has one ingredient, and no word adds any."""
    hints = (lexicon().recipes | lexicon().assorted) & set(text.words)
    hints -= names().vocabulary[foods[0]]
    is_changed = diets.changes_recipe(foods[0], text.words)
    return all(food.plain for food in foods) and not (hints or is_changed)


def _as_sold(text: ProductName, found: Match) -> Match:
    """Cooked rice is mostly water, and needs no hob."""
    food, is_cooked = found.food, not {"cooked", "steamed"}.isdisjoint(text.words)
    if not (food and is_cooked and food.form == "dried" != text.form):
        return found
    if food.group not in ("grains", "pulses"):
        return found
    return replace(found, food=food.cooked(), tags=found.tags - diets.EQUIPMENT, is_plain=False)


def _best(text: ProductName) -> Match:
    if not (ranked := text.candidates()):
        return Match()
    best = _non_food_first(text, ranked)
    if not best.food.is_food:
        return _as_non_food(text, best, ranked)
    if not _is_acceptable(text, best):
        return Match()
    best = _as_baby_food(text, best)
    rivals = [other for other in ranked[1:] if _is_rival(text, best, other)]
    tags = _tags(text, best.food, best.left)
    if not text.size.unit:  # with no weight to tell two foods apart, it may hold what either does
        tags = tags.union(*(_tags(text, c.food, c.left) - diets.EQUIPMENT for c in rivals))
    is_in_doubt = not text.form and _LONG_LIFE.isdisjoint(text.words)
    if is_in_doubt and any(c.food.form == "chilled" and c.food.group in _ANIMAL for c in rivals):
        tags.add("chilled")  # so that it never goes out past its date
    if _has_strange_words(text, best):
        is_odd = (
            text.size.unit and text.size_distance(best.food) > _ODD_SIZE and not best.takes_flavours
        )
        return Match() if is_odd else Match(best.food, Certainty.UNSURE, tags)
    if not lexicon().assorted.isdisjoint(text.words):
        return Match(best.food, Certainty.UNSURE, tags)
    is_explained = not (best.left or text.is_mended)
    # A brand of pasta on spaghetti is only its maker.
    brands = [name.food for name, _ in text.fitting if name.is_brand]
    is_plain = text.in_brands.issuperset(best.left) and not text.is_mended
    is_plain &= _is_plain(text, [*(each.food for each in (best, *rivals)), *brands])
    certainty = Certainty.SURE if is_explained and not rivals else Certainty.LIKELY
    return _as_sold(text, Match(best.food, certainty, tags, is_plain))


def _as_baby_food(text: ProductName, best: Candidate) -> Candidate:
    """`Gerber pears` is no dinner."""
    named = [(name.food, at) for name, at in text.fitting if set(at) & set(best.left)]
    for group in ("fruit", "vegetables") if best.food.id == "baby_food" and best.left else ():
        if set(best.left) <= {at for food, places in named if food.group == group for at in places}:
            return replace(best, food=catalogue()[f"baby_{group}"])
    return best


def _is_rival(text: ProductName, best: Candidate, other: Candidate) -> bool:
    """`Potatoes` may be tinned, unless they are loose. Dried ones would be called so."""
    is_preserved = best.food.form == "fresh" != other.food.form
    if is_preserved and (text.size.loose or other.food.form == "dried"):
        return False
    return other.score > best.score - _CLOSE_SCORES


def _non_food_first(text: ProductName, ranked: list[Candidate]) -> Candidate:
    """`Chicken cat food` and `Coconut shampoo` are not food, however much of them names one."""
    best = ranked[0]
    for other in ranked if best.food.is_food else ():
        words = [text.words[at] for at in other.covered - best.covered]
        if other.food.is_food or not words:
            continue
        # `Silver Floss sauerkraut` is food.
        is_maker = text.head in best.covered and other.covered.isdisjoint(text.in_brands)
        is_foreign = words[0] not in names().food_words and not is_maker
        if len(words) > 1 or words[0] in lexicon().not_food or is_foreign:
            return other
    return best


def _as_non_food(text: ProductName, best: Candidate, ranked: list[Candidate]) -> Match:
    """Non-food goes to everybody, so it is sure only if no other word could name a food."""
    words, left = ({text.words[at] for at in each} for each in (best.covered, best.left))
    has_food = any(other.food.is_food for other in ranked)
    is_named = len(words) > 1 or bool((words | left) & lexicon().not_food - {"toy"})
    # Nothing is named like these but these, and a scent or a pet's dinner may be any food.
    is_branded = any(name.is_brand and name.food is best.food for name, _ in text.fitting)
    is_branded &= left.isdisjoint(names().food_words - names().vocabulary[best.food])
    may_be_scented = best.food.group != "household" and (is_named or is_branded)
    if may_be_scented or (not has_food and (not left or len(words) > 1)):
        return Match(best.food, Certainty.SURE)
    if words <= names().food_words:
        return Match()
    is_unique = best.food.group in ("nappies", "sanitary") and not has_food
    is_clear = is_unique or (is_named and not left)
    return Match(best.food, Certainty.SURE if is_clear else Certainty.UNSURE)


def _is_acceptable(text: ProductName, best: Candidate) -> bool:
    food, kcal = best.food, best.food.per_100_g["energy_kcal"]
    left = {text.words[at] for at in best.left if at not in text.in_brands}
    if (left | set(text.category)) & lexicon().not_food or "nonfood" in "".join(text.category):
        return False
    is_watery = food.form in ("fresh", "frozen", "tinned") and kcal < 150
    is_sugary = food.group == "drinks" and 4 * food.per_100_g["sugar_g"] > 0.7 * kcal > 10
    if (is_watery and text.form_fit(food) < 0) or (is_sugary and "diet" in left):
        return False
    if (
        kcal < 150
        and food.group in ("soup", "sauces", "meals")
        and _CONCENTRATES & (set(text.words) - names().vocabulary[food])
    ):
        return False
    if food.form == "fresh" and text.size.unit == "ml" and math.isnan(food.density):
        return False
    if len(unknown := _unknown(text, best)) > _MOST_UNKNOWN_WORDS:
        return False
    # `Apple turnovers` are not apples. A short word that we do not know is an abbreviation.
    after = [at for at in best.left if max(best.covered) < at <= text.head]
    return best.takes_flavours or all(
        text.words[at] in names().vocabulary[food] or (at in unknown and len(text.words[at]) < 4)
        for at in after
    )


def _unknown(text: ProductName, candidate: Candidate) -> list[int]:
    left = [(at, text.words[at]) for at in candidate.left if at not in text.in_brands]
    return [at for at, w in left if w not in names().food_words and w not in lexicon().holds]


def _has_strange_words(text: ProductName, best: Candidate) -> bool:
    unknown = _unknown(text, best)
    if text.form == "tinned" and best.food.group == "bread":  # that is another recipe
        return True
    if best.takes_flavours:
        return bool(unknown)
    if "flavoured" in text.words[max(best.covered) + 1 :][:1]:  # `Ham flavoured concentrate`
        return True
    # Before a single ingredient, unknown first words are a maker's name.
    is_maker = best.food.group in _SINGLE_INGREDIENTS and unknown == list(range(len(unknown)))
    is_maker &= best.food.group != "fruit" or best.food.form != "fresh"  # or else it is a flavour
    left = set(best.left) - text.in_brands - set(unknown if is_maker else ())
    # `Shrimps and bananas` are sweets.
    return any(text.words[at] not in names().vocabulary[best.food] for at in left)


def _tags(text: ProductName, food: Food, left: list[int]) -> set[str]:
    """The food's own, and those of each further word."""
    if not food.is_food:
        return set()
    further = [text.words[at] for at in (*left, *text.in_brands)]
    further += [word for word in text.words if word in _ALLERGEN_WORDS]
    tags = diets.contents(food)
    tags |= diets.with_implied(tag for word in further for tag in lexicon().holds.get(word, ()))
    if "scaleless" in labels.tags_in(" ".join(text.words)) or (
        food.id == "white_fish" and _SCALED.isdisjoint(text.words)
    ):
        tags |= {"scaleless", "fish"}
    unexplained = set(left)
    for name, places in sorted(text.fitting, key=lambda each: -len(each[1])):
        telling = set(places) & set(text.telling)
        if name.food.is_food and (name.is_brand or (telling and telling <= unexplained)):
            tags |= diets.contents(name.food)
            unexplained -= telling
    form = text.form if text.form in ("frozen", "chilled") else ""
    if not form and not _LONG_LIFE.isdisjoint(text.words):
        form = "ambient"
    return diets.with_claims(tags, text.words, food.group) | diets.equipment(food, form)
