"""Tags as users type them: `nuts, soy-free`, `may contain milk`."""

import re

from fbdam_xr.errors import did_you_mean, quote
from fbdam_xr.files.text import key_of
from fbdam_xr.nutrition import diets, labels
from fbdam_xr.nutrition.words import plain_words

_NEGATED = re.compile(r"^(?:no|without|free_from|free_of)_(.+)|(.+)_(?:free|allergy)$")
_CONTAINS = re.compile(r"(?<!not )(?<!n't )\b(?:contains?|traces of|has)\b([^.;]*)", re.IGNORECASE)


def typed_tags(cell: str) -> tuple[set[str], set[str]]:
    """What it is said to hold, and to be free of."""
    has, lacks = set[str](), set[str]()
    for phrase in re.split("[,;|]", cell):
        negated = False  # in `no pork or fish`, it holds for both
        for text in re.split("/| and | or | & ", phrase):
            match = _NEGATED.match(key := key_of(text))
            negated = match is not None or (negated and key_of(phrase).startswith("no_"))
            word = "_".join(plain_words(match[1] or match[2] if match else key))
            if word not in ("", "none", "no", "any", "n", "a"):
                (lacks if negated else has).add(diets.SAME_AS.get(word, word))
    return has, lacks


def misspelling(cell: str) -> str:
    """What to say if a tag is nearly one of the usual ones, or else nothing."""
    has, lacks = typed_tags(cell)
    for tag in sorted((has | lacks) - diets.USUAL):
        if hint := did_you_mean(tag, diets.USUAL, "", 0.85):
            return f"a tag in {quote(cell)} may be misspelt. {hint}"
    return ""


def mentioned_traces(note: str) -> str:
    """Of a free note on a product, such as `from the co-op, contains nuts`."""
    return as_traces("", *_CONTAINS.findall(note))


def as_traces(tags: str, *label: str) -> str:
    """What they say that it holds, in words that add to a product's contents and clear nothing."""
    held = labels.tags_in(", ".join([*sorted(typed_tags(tags)[0]), *label]))
    words = [tag.replace("_", " ") for tag in diets.in_short(held) if not tag.endswith("-free")]
    return f"may contain {', '.join(words)}" if words else ""


def joined(*texts: str) -> str:
    return "; ".join(dict.fromkeys(part for text in texts for part in text.split("; ") if part))
