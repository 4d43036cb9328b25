"""What a pack's label says that it holds: its ingredients, and what it contains or may contain."""

import re
import tomllib
from functools import cache, lru_cache

from rapidfuzz import process
from rapidfuzz.distance import OSA

from fbdam_xr.nutrition import DATA, diets
from fbdam_xr.nutrition.names import names
from fbdam_xr.nutrition.words import folded, lexicon, singular, words_of

_MAJOR = (
    "gluten|wheat|dairy|milk|lactose|eggs?|(?:tree )?nuts?|peanuts?|soya?|sesame|(?:shell)?fish"
)
_LIST = rf"(?:{_MAJOR}|meat|pork|alcohol)(?:(?:,| and| or|/)+ ?(?:{_MAJOR}))*"
# Only the last of a list is surely denied: `milk, gluten free oats` has milk.
_DENIED = re.compile(
    rf"\b(?:(?:free (?:from|of)|(?:does not|doesnt) contain|contains no|without) {_LIST}|"
    rf"(?:no|non)[ -](?:{_MAJOR})|(?:(?:{_MAJOR}) (?:and|&) )?(?:{_MAJOR}|meat|alcohol)[ -]free)\b"
)
_GLUTEN_FREE_GRAIN = re.compile(r"\bgluten[ -]free (?:\w+ ){0,4}?(oat|wheat)\w*(?: flour)?")
_NONE = re.compile(r"(?:contains? )?(?:none|nil|no|nothing|no (?:major |known )?allergens?)")
_AROUND_ALLERGENS = (
    "contain may also trace of and or ingredient product derivative derived from allergen allergy "
    "advice information made in a on facility factory equipment line shared that process handle "
    "with produced packed other cereal containing seed tree dioxide cow en not suitable for "
    "coconut corn"
)
_OFTEN_MISSPELT = "peanut almond cashew walnut hazelnut sesame wheat barley cheese butter shrimp"


@cache
def _source() -> dict:
    return tomllib.loads((DATA / "ingredients.toml").read_text(encoding="utf-8"))


def _any_of(words: str) -> str:
    return "|".join(words.split())


@cache
def _patterns() -> dict[str, re.Pattern[str]]:
    pairs = _source()["holds"].items()
    return {tag: re.compile(rf"\b(?:{_any_of(words)})\b") for tag, words in pairs}


@cache
def _false_friends() -> list[tuple[re.Pattern[str], str]]:
    source = _source()
    found = [(rf"\b(?:{'|'.join(source['harmless']['phrases'])})\b", "")]
    found += [
        (rf"\b({_any_of(before)}) (?:{word})\b", r"\1")
        for word, before in source["not_itself"].items()
    ]
    # A named nut is not any nut, and so not a peanut.
    found.append(
        (r"\b(?:tree|brazil|pine|cashew|macadamia|pecan|pistachio|hazel) nuts?\b", "treenut")
    )
    return [(re.compile(pattern), kept) for pattern, kept in found]


@lru_cache(maxsize=20_000)
def tags_in(text: str) -> frozenset[str]:
    """All that a label names, traces too."""
    text = " ".join(folded(text).replace("_", " ").split())
    grains = set(_GLUTEN_FREE_GRAIN.findall(text))
    text = _DENIED.sub(",", _GLUTEN_FREE_GRAIN.sub(",", text))
    text = re.sub(r"[a-z]{4,}", lambda word: _respelt(word[0]), text)
    for pattern, kept in _false_friends():
        text = pattern.sub(kept, text)
    found = {tag for tag, pattern in _patterns().items() if pattern.search(text)}
    if "gluten" in found and not found & diets.GRAINS:
        found |= diets.GRAINS
    return frozenset(diets.with_implied(found) | grains)


@lru_cache(maxsize=50_000)
def _respelt(word: str) -> str:
    """A volunteer's `penuts` must not clear a peanut allergy."""
    if singular(word) in names().known:
        return word
    if sorted(word) == sorted("milk"):
        return "milk"
    near = process.extractOne(
        singular(word), _OFTEN_MISSPELT.split(), scorer=OSA.distance, score_cutoff=1
    )
    return f"{word} {near[0]}" if near and near[0][0] == word[0] else word


def is_ingredient_list(text: str) -> bool:
    """`See pack` is none, and in another language we could miss what it holds."""
    entries = [words for part in re.split(r"[,;.()\[\]]", text) if (words := words_of(part))]
    foods = names().food_words - lexicon().neutral - lexicon().forms.keys()
    known = sum(not foods.isdisjoint(words) for words in entries)
    return 3 * known > len(entries) and not text.rstrip().endswith(("...", "…"))


def is_allergen_list(text: str) -> bool:
    """Whether it names all the allergens: `milk, soy` and `none` do, and `may contain nuts` not."""
    plain = " ".join(re.findall(r"[a-z]+", folded(text)))
    if _NONE.fullmatch(plain):
        return True
    if re.match("may|traces?|made|produced|packed|not suitable", plain):
        return False
    words = re.findall(r"[a-z]+", _DENIED.sub(" ", folded(text)))
    rest = [word for word in words if singular(word) not in _AROUND_ALLERGENS.split()]
    return bool(rest) and all(map(tags_in, rest))


def family_of(word: str) -> list[str]:
    return [word, *_source()["families"].get(word, "").split()]


def families() -> set[str]:
    return set(_source()["families"])
