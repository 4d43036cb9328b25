"""Bytes to text, and text to the one spelling under which it is compared."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

import numpy as np

from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.code_pages import guess_code_page
from fbdam_xr.files.settings import check_limit

log = logging.getLogger("fbdam_xr")

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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
    try:
        text = _decode(data, path.name, code_page)
    except UnicodeError as error:
        raise InputError(
            f"{path.name}: is damaged, or mixes encodings ({error}). Save it again as UTF-8."
        ) from error
    if "\0" in text:
        raise InputError(f"{path.name}: is not a text file. Save it as CSV, or mend its ending.")
    if "\r" in text:
        text = re.sub("\r\r?\n?", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    return text.removesuffix("\x1a")


def _decode(data: bytes, name: str, code_page: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1:  # UTF-16 has a zero in each digit and separator
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        if code_page or b"\0" in data:
            return data.decode(code_page or "latin-1")
        lenient = data[: 2**24].decode(errors="replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"{name}, line {line}: has a character that is not UTF-8 like the rest. Retype it."
            ) from error
    if (guess := guess_code_page(data)) is None:
        raise InputError(
            f"{name}: is not UTF-8, and its code page cannot be told. Save it as UTF-8, or for a "
            "table name the code page, as in --set read.encoding=cp1251."
        )
    text = data.decode(guess)
    sample = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    log.warning(
        f"{name} is not UTF-8, and was read as {guess}, which gives {quote(sample and sample[0])}. "
        "If that is wrong, set read.encoding."
    )
    return text


def clean(text: str) -> str:
    """Without stray or invisible spaces, and in one Unicode normal form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def cleaned(texts: np.ndarray) -> np.ndarray:
    """`clean` for many, which is quick when all are clean already."""
    joined = "\1".join(["", *texts.tolist(), ""])
    if joined.isascii() and not any(s in joined for s in (" \1", "\1 ", "  ", "\n", "\t", "\r")):
        return texts
    return np.array([clean(text) for text in texts], dtype=object)


def key_of(name: str) -> str:
    """`Pack weight (g)` as `pack_weight_g`."""
    folded = unicodedata.normalize("NFKC", clean(name)).casefold()
    return re.sub(r"[\W_]+", "_", folded).strip("_")


def squeezed(name: str) -> str:
    """The same for any letter case or spacing."""
    return key_of(name).replace("_", "")
