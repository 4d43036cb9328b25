"""A product's name as words, in the one spelling under which they are compared."""

import re
import tomllib
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache

from fbdam_xr.nutrition import DATA

PAUSE, WITH = ",", "with"
Words = tuple[str, ...]

_JOINING = frozenset(("and", "of", "the", "a", "for", "by", "or", "to", "on", "de", "au"))
_LESS = r"(?:no(?: added)?|low(?:er)?|lo|reduced|less|very low|without(?: added)?)"
_MEDIUM = (
    r"(?:(?:spring|salt(?:ed)?|salty) )?(?:water|wtr|brine)|"
    r"(?:(?:own|natural|real|fruit|pear|grape|apple|pineapple|tomato|tom|rich|100%) "
    r")*(?:juice|jce)s?|"
    r"(?:(?:extra|light|lt|lite) )*(?:syrup|syr)|(?:rich )?tom(?:ato)? (?:sauce|sce)"
)
_PACKED = "tuna|salmon|sardines?|chunks?|chnk|flakes|slices|sliced|slcd|halves|diced|tidbits"
# Phrases that are one word, so that `sugar free` has no sugar in it.
_PHRASES = [
    (re.compile(rf"\b(?:{pattern})\b"), word)
    for pattern, word in {
        r"free[ -]range|cage[ -]free": "freerange",
        r"(gluten|wheat|dairy|milk|egg|nut) (?:and|/) (gluten|wheat|dairy|milk|egg|nut)[ -]free": (
            r"\1free \2free"
        ),
        r"(?:not|non)[ -](?:halal|kosher|vegan|vegetarian|\w+[ -]free)": "",
        r"(?:halal|kosher)[ -](?:style|type)|kosher(?= salt| dill)": "",
        r"g/f": "glutenfree",
        r"pre[ -]cooked": "instant",
        r"soya[ -]free": "soyfree",
        r"(?:no added sugar|no sugar(?: added)?|zero sugar|zero calorie)": "diet",
        rf"{_LESS}[ -](?:salt|sodium|sod|na)(?: added)?|(?:salt|sodium)[ -]free": "lowsalt",
        rf"{_LESS}[ -]sugar": "lowsugar",
        r"(?:non|no|0%)[ -]?fat": "nonfat",
        rf"{_LESS}[ -]fat": "lowfat",
        r"(gluten|wheat|dairy|milk|lactose|egg|nut|peanut|soy|meat|sugar|fat|caffeine|alcohol|pulp)"
        r"[ -]free": r"\1free",
        r"(?:free from|no|without) (gluten|wheat|dairy|lactose)": r"\1free",
        r"non[ -]dairy": "nondairy",
        r"meatless": "meatfree",
        r"plant[ -]based": "plantbased",
        r"long[ -]life": "longlife",
        r"stir[ -]fry": "stirfry",
        r"sea salt(?:ed)?(?= \w)": "salted",
        r"dry[ -]roast(?:ed)?": "dryroasted",
        r"choc(?:olate)?[ -]chips?": "chocchip",
        r"(?:in )?(?:heavy|hvy) (?:syrup|syr|syrp)": "tinned heavysyrup",
        r"pb ?(?:and )?j": "pbj",
        r"pasta (?:n|and) sauce": "pastansauce",
        r"cup[ -](?:a[ -])?soups?": "cupsoup",
        r"reduced sugar and salt": "lowsugar lowsalt",
        r"lacto ?free": "lactosefree",
        r"st(?:age|g) ?\d": "stage",
        r"b/currant": "blackcurrant",
        r"(?<=chili )(?:no|without) beans": "nobeans",
        r"(?:without|no) (?!\d)[a-z]+": "",
        r"(mackerel|sardines?|herring)((?: \w+)?) in (?:rich )?tom(?:ato)? (?:sauce|sce)": (
            r"tinned \1\2 sauced"
        ),
        rf"(?:packed )?in (?:{_MEDIUM})": "tinned",
        # An order form leaves out the `in`.
        r"(?:in )?(?:(?:extra light|x-?lt|ex lt|light|lt|lite) |l/)(?:syrup|syr|syrp)": "tinned",
        r"(?:water|wtr) added": "",
        r"(?<=\w) (?:spring )?(?:brine|wtr)": " tinned",
        r"s/skim(?:med)?": "semi skimmed",
        rf"({_PACKED})((?: light| lt)?),? (?:(?:spring )?water|juice|jce)": r"\1\2 tinned",
        r"l/grain": "long grain",
    }.items()
]
_ANY_PHRASE = re.compile(r"\b(?:" + "|".join(p.pattern[2:] for p, _ in _PHRASES) + ")")


@dataclass(frozen=True)
class Lexicon:
    neutral: frozenset[str]
    recipes: frozenset[str]
    assorted: frozenset[str]
    not_food: frozenset[str]
    products: frozenset[str]
    generic: frozenset[str]
    makes: dict[str, str]
    mostly_makes: dict[str, str]
    forms: dict[str, str]
    holds: dict[str, set[str]]  # the tags that a word brings


@cache
def _source() -> dict:
    return tomllib.loads((DATA / "words.toml").read_text(encoding="utf-8"))


@cache
def _spellings() -> dict[str, list[str]]:
    pairs = _source()["spellings"].items()
    return {other: word.split() for word, others in pairs for other in others.split()}


@cache
def lexicon() -> Lexicon:
    source, holds = _source(), dict[str, set[str]]()
    for tag, words in source["holds"].items():
        for word in words.split():
            holds.setdefault(singular(word), set()).add(tag)
    return Lexicon(
        neutral=frozenset(map(singular, source["neutral"].split())),
        recipes=frozenset(map(singular, source["recipes"].split())),
        assorted=frozenset(map(singular, source["assorted"].split())),
        not_food=frozenset(map(singular, source["not_food"].split())),
        products=frozenset(source["products"].split()),
        generic=frozenset(map(singular, source["generic"].split())),
        makes=_inverted(source["makes"]),
        mostly_makes=_inverted(source["mostly_makes"]),
        forms=_inverted(source["forms"]),
        holds=holds,
    )


def is_american(text: str) -> bool:
    """By its units or its brand."""
    return bool(_american().search(folded(text)))


@cache
def _american() -> re.Pattern[str]:
    brands = (re.escape(brand.strip()) for brand in _source()["american"].split(","))
    units = r"(?<![a-z])(?:ozs?|ounces?|lbs?|gal(?:lon)?s?|qts?|quarts?|ct)\b|#(?:10|300|303)\b"
    return re.compile(rf"{units}|\b(?:{'|'.join(brands)})\b")


def _inverted(table: dict[str, str]) -> dict[str, str]:
    return {singular(word): key for key, words in table.items() for word in words.split()}


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def folded(text: str) -> str:
    """In lower case, without accents or apostrophes."""
    return re.sub("['’`´]", "", without_accents(text).casefold())


def plain_words(text: str) -> Words:
    return tuple(singular(word) for word in re.findall(r"[^\W_]+", folded(text)))


def words_of(text: str) -> Words:
    """Singular, with `PAUSE` for punctuation and `WITH` for in and with."""
    text = " ".join(re.sub("[&+]", " and ", folded(text).replace("_", " ")).split())
    for pattern, word in _PHRASES if _ANY_PHRASE.search(text) else ():
        text = pattern.sub(word, text)
    words = []
    for token in re.findall(r"\d+%|[^\W_]+|[,;:()\[\]]| - ", text):
        for word in _spelled(token):
            if word not in _JOINING:
                words.append(word)
    return tuple(words)


@lru_cache(maxsize=100_000)
def _spelled(token: str) -> Words:
    if not token[0].isalnum():
        return (PAUSE,)
    spellings = _spellings()
    words = spellings.get(token) or spellings.get(singular(token)) or [token]
    return tuple(WITH if word == "in" else singular(word) for word in words)


def singular(word: str) -> str:
    """A stem that a word shares with its plural. It need not be a word."""
    if word.endswith("ies") and len(word) > 4:
        return "chilli" if word.startswith("chil") else word[:-3] + "y"
    if word.endswith("ie") and len(word) > 3:
        return word[:-2] + "y"
    if word.endswith(("oes", "ches", "shes", "sses", "xes")):
        return word[:-2]
    if word in ("loaves", "leaves", "halves"):
        return word[:-3] + "f"
    if word.endswith("che"):
        return word[:-1]
    return word[:-1] if word.endswith("s") and not word.endswith("ss") and len(word) > 2 else word
