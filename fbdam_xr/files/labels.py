"""Finding labels that a spreadsheet may have turned into numbers."""

from decimal import Decimal, InvalidOperation

import numpy as np
import pandas as pd


def find_labels(labels: np.ndarray, known: pd.Index) -> np.ndarray:
    """Positions in `known`, or −1. A spreadsheet may have made `7` of `007`, on either side."""
    first = np.arange(len(known)) if known.is_unique else np.flatnonzero(~known.duplicated())
    distinct = known if known.is_unique else known[first]
    found = np.append(first, -1)[distinct.get_indexer(pd.Index(labels, dtype=object))]
    lost = {
        at: value for at in np.flatnonzero(found < 0) if (value := _value(labels[at])) is not None
    }
    if lost:
        by_value: dict[Decimal | None, int] = {}
        for position, label in zip(first.tolist(), distinct, strict=True):
            by_value[_value(label)] = -1 if _value(label) in by_value else position
        for at, value in lost.items():
            position = by_value.get(value, -1)
            if position >= 0 and (_is_number_like(labels[at]) or _is_number_like(known[position])):
                found[at] = position
    return found


def _value(label: str) -> Decimal | None:
    try:
        value = Decimal(label.replace(",", "."))
    except InvalidOperation:
        return None
    return value if value.is_finite() and "_" not in label and value.adjusted() < 15 else None


def _is_number_like(label: str) -> bool:
    """Whether a spreadsheet could have written it. `07` and `007` are two different labels."""
    return not label.startswith("0") or not label[1:2].isdigit()
