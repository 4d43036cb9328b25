"""Bytes to text, and text to the one spelling under which it is compared."""

import re
import unicodedata
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes
from charset_normalizer.utils import iana_name

from fbdam_xr.arguments import setting
from fbdam_xr.errors import InputError, quote, warn
from fbdam_xr.files.settings import check_limit

_GIBBERISH = 1.0  # Cyrillic read as cp1252 is above this, and French or `€` below
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def read_text(path: Path, most_bytes: int, code_page: str | None = None) -> str:
    """With every line ending as `\\n`. `code_page` is for a file that is not Unicode."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file. Check the path.")
        check_limit(path.name, path.stat().st_size, most_bytes, "bytes", "Split it.")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    # Of those that fit we take the first: its own ranking prefers `âœ“` in cp1252 to `✓` in UTF-8.
    encodings = ["utf_8", "utf_16", iana_name(code_page or "cp1252", strict=False)]
    fits = from_bytes(data, cp_isolation=encodings, threshold=99, preemptive_behaviour=False)
    match = next((m for name in encodings for m in fits if name in m.could_be_from_charset), None)
    is_guess = match is not None and match.encoding == "cp1252" and not code_page
    if match is None or (is_guess and match.chaos > _GIBBERISH) or "\0" in (text := str(match)):
        raise InputError(
            f"{path.name}: is not text in UTF-8 or in {code_page or 'a Western code page'}. Save "
            f"it as CSV UTF-8, or name its encoding, as in {setting('read.encoding', 'cp1251')}."
        )
    if is_guess:
        sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        warn(
            f"{path.name}: is not UTF-8, and was read as cp1252, which gives "
            f"{quote(sample and sample[0])}. If that is wrong, set read.encoding."
        )
    return (re.sub("\r\r\n|\r\n?", "\n", text) if "\r" in text else text).removesuffix("\x1a")


def clean(text: str) -> str:
    """Without stray or invisible spaces, and in one Unicode normal form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def cleaned(texts: np.ndarray) -> np.ndarray:
    """`clean` for many, which is quick when all are clean already."""
    joined = "\1".join(["", *texts.tolist(), ""])
    stray = ("\n", "\t", "\r", *((" \1", "\1 ", "  ") if " " in joined else ()))
    if joined.isascii() and not any(mark in joined for mark in stray):
        return texts
    return np.array([clean(text) for text in texts], dtype=object)


def key_of(name: str) -> str:
    """`Pack weight (g)` as `pack_weight_g`."""
    folded = unicodedata.normalize("NFKC", clean(name)).casefold()
    return re.sub(r"[\W_]+", "_", folded).strip("_")


def words_in(heading: str) -> list[str]:
    """Those of `houseHoldId2` are house, hold, id and 2."""
    apart = re.sub(r"(?<=[a-z])(?=[A-Z\d])|(?<=\d)(?=[A-Z])", " ", heading)
    return key_of(apart).split("_")


def squeezed(name: str) -> str:
    """The same for any letter case or spacing."""
    return key_of(name).replace("_", "")


def naturally(text: str) -> list[tuple[int, str]]:
    """So that shelf A2 comes before A10."""
    return [
        (int(digits or 0), letters)
        for digits, letters in re.findall(r"(\d{1,9})|(\D+)", text.casefold())
    ]
