"""Which Windows code page a file is in.

A table has too few words for statistics alone, so the readings whose words could not be words are
ruled out first, and charset-normalizer chooses among the rest.
"""

import re
import unicodedata

CODE_PAGES = [
    f"cp{n}" for n in (1252, 1250, 1254, 1257, 1251, 1253, 1255, 1256, 874, 932, 936, 949, 950)
]
_LATIN = CODE_PAGES[:4]
# The letters beyond ASCII that one language uses together.
_ALPHABETS = [
    *("àâæçéèêëîïôœùûüÿ", "áéíñóúüªº", "áàâãçéêíóôõúªº", "äöüßé", "àèéìòù", "àèéíïòóúüç", "åæøé"),
    *("åäöéšž", "áðéíóúýþæö", "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű"),
    *("ăâîşţ", "čćđšž", "çğıöşüâ\u0307", "ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
]
_PUNCTUATION = "’‘“”„–—…«»°€£·\u00a0×½¼¾®™©"


def guess_code_page(data: bytes) -> str | None:
    lines = dict.fromkeys(line for line in data[: 2**24].splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:500])
    scores = {}
    for page in CODE_PAGES:
        try:
            data.decode(page)
        except UnicodeDecodeError:
            continue
        scores[page] = _oddness(sample.decode(page))
    best = [page for page, score in scores.items() if score == min(scores.values())]
    if best[:1] == ["cp1252"] and "cp1254" in best and re.search(b"[\xf0\xfd\xfe]", sample):
        return "cp1254"  # Turkish has these bytes where the far rarer Icelandic has its own letters
    if len(best) == 1 or (best and best[0] in _LATIN):
        return best[0]
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", sample))
    match = from_bytes(words * 8, cp_isolation=best).best() if best else None
    return match.encoding if match is not None and match.coherence > 0 else None


def _oddness(text: str) -> tuple[int, bool]:
    """How many words are impossible, and whether it takes several languages to spell the rest."""
    text = re.sub(f"[{_PUNCTUATION}]|[µμ](?=g)", " ", text)
    words = [word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text) if not word.isascii()]
    latin = "".join(word for word in words if _script(max(word)) == "LATIN")
    return sum(map(_impossible, words)), not _in_one_alphabet(latin)


def _impossible(word: str) -> bool:
    if not all(unicodedata.category(letter)[0] in "LM" for letter in word):
        return True
    scripts = set(map(_script, word))
    if scripts != {"LATIN"}:
        east_asian = scripts <= {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"}
        return (len(scripts) > 1 and not east_asian) or scripts == {"HALFWIDTH"} or len(word) == 1
    only_accents = len(word) > 2 and not re.search("[A-Za-z]", word)
    return only_accents or not _in_one_alphabet(word)


def _script(letter: str) -> str:
    return "LATIN" if letter in "ªº" else unicodedata.name(letter, "?").split()[0]


def _in_one_alphabet(text: str) -> bool:
    letters = {letter for letter in text.lower() if not letter.isascii()}
    return any(letters <= set(alphabet) for alphabet in _ALPHABETS)
