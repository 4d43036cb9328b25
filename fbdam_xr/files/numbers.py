"""Numbers as people type them: `1.250,5`, `1 250`, `€ 1,20`, `1'250.50`."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from fbdam_xr.files.grid import Column

POINT, COMMA = "point", "comma"

_CURRENCY = (
    r"(?:[A-Z]{0,2}[$€£¥₹₽₺₩₪₦₴₱₫¢]|EUR|USD|GBP|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RON|UAH|"
    r"INR|ZAR|BRL|MXN|JPY|KES|NGN|[kK]r\.?|Fr\.|zł|Kč|Ft|lei)"
)
CURRENCY = re.compile(rf"(?<![A-Za-z]){_CURRENCY}(?![A-Za-z])")
_AMOUNT = re.compile(
    rf"([-+]?) ?({_CURRENCY})? ?([-+]?)([0-9.,][0-9.,' ]*?)([eE][-+]?[0-9]+)? ?({_CURRENCY})?"
)
_GROUPED = r"[1-9][0-9]{{0,2}}(?:([{0}' ])(?:[0-9]{{2}}\1)*[0-9]{{3}}(?:\1[0-9]{{3}})*)"
_READINGS = {
    mark: re.compile(rf"(?:[0-9]+|{_GROUPED.format(other)})(?:[{own}][0-9]*)?|[{own}][0-9]+")
    for mark, own, other in ((POINT, ".", ","), (COMMA, ",", "."))
}
_SPELLINGS = str.maketrans("−’٫٬٠١٢٣٤٥٦٧٨٩", "-'.,0123456789")
# Digits with at most one mark, which cannot be a thousands separator.
_UNGROUPED = re.compile(r"(?![1-9][0-9]{0,2}[.,][0-9]{3}$)[0-9]+(?:([.,])[0-9]+)?")


@dataclass
class Readings:
    """Each distinct cell's value under each decimal mark, or NaN where it has none."""

    point: np.ndarray
    comma: np.ndarray
    currencies: set[str]

    @property
    def ambiguous(self) -> np.ndarray:
        return (self.point != self.comma) & ~np.isnan(self.point) & ~np.isnan(self.comma)

    @property
    def clues(self) -> set[str]:
        """The marks that some cell can be read with alone."""
        point, comma = np.isnan(self.point), np.isnan(self.comma)
        return {
            mark for mark, only in ((POINT, comma & ~point), (COMMA, point & ~comma)) if only.any()
        }

    def under(self, mark: str | None) -> np.ndarray:
        first, second = (self.comma, self.point) if mark == COMMA else (self.point, self.comma)
        return np.where(np.isnan(first), second, first)


def read_numbers(column: Column) -> Readings:
    typed = np.isnan(column.stored) & ~column.blank
    point, comma = column.stored.copy(), column.stored.copy()
    parsed = [read_number(cell) for cell in column.typed if cell]
    point[typed], comma[typed] = ([entry[at] for entry in parsed] for at in (0, 1))
    return Readings(point, comma, {entry[2] for entry in parsed} - {""})


def read_number(text: str) -> tuple[float, float, str]:
    """Its value with a decimal point and with a decimal comma, and its currency."""
    if plain := _UNGROUPED.fullmatch(text):
        number = float(text.replace(",", "."))
        return np.nan if plain[1] == "," else number, np.nan if plain[1] == "." else number, ""
    text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS)
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative amount
        text = "-" + text[1:-1]
    if not (match := _AMOUNT.fullmatch(text)) or (match[1] and match[3]):
        return np.nan, np.nan, ""
    sign, digits, exponent = match[1] or match[3], match[4], match[5] or ""

    def value(mark: str, character: str) -> float:
        if not _READINGS[mark].fullmatch(digits) or (
            exponent and re.search(f"[^0-9{character}]", digits)
        ):
            return np.nan
        return float(sign + re.sub(f"[^0-9{character}]", "", digits).replace(",", ".") + exponent)

    return value(POINT, "."), value(COMMA, ","), match[2] or match[6] or ""
