"""Dates in their usual spellings."""

import datetime
import re

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = re.compile(r"[ T]\d{1,2}:\d\d.*")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th)\b")


def read_date(text: str) -> dict[str, datetime.date]:
    """The date for each order, `dmy` and `mdy`, in which the text is one. The year has 4 digits."""
    parts = re.findall(r"[a-z]+|\d+", _ORDINAL.sub("", _TIME.sub("", text).lower()))
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return {}
    year_first = len(parts[0]) == 4 and parts[0].isdigit()
    year, first, second = parts if year_first else (parts[2], parts[0], parts[1])
    if len(year) != 4 or year.startswith("0"):
        return {}
    if first.isalpha() or (year_first and second.isdigit()):
        orders = dict.fromkeys(("dmy", "mdy"), (first, second))
    elif second.isalpha():
        orders = dict.fromkeys(("dmy", "mdy"), (second, first))
    else:
        orders = {"dmy": (second, first), "mdy": (first, second)}
    dates = {order: _date(year, month, day) for order, (month, day) in orders.items()}
    return {order: date for order, date in dates.items() if date}


def months_between(first: datetime.date, last: datetime.date) -> int:
    """Whole ones, as an age is counted."""
    return 12 * (last.year - first.year) + last.month - first.month - (last.day < first.day)


def _date(year: str, month: str, day: str) -> datetime.date | None:
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return datetime.date(int(year), number, int(day))
    except (ValueError, OverflowError):
        return None
