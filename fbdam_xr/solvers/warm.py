"""The last optimal basis, by the names in a linopy model, for a similar LP to start from."""

from collections.abc import Mapping
from typing import Any

import highspy
import linopy
import numpy as np

from fbdam_xr.solvers.labelled import by_label

_Status = highspy.HighsBasisStatus
_BY_CODE = np.array(sorted(_Status.__members__.values(), key=int), dtype=object)
Statuses = dict[str, np.ndarray]


class Basis:
    def __init__(self) -> None:
        self._columns: Statuses = {}
        self._rows: Statuses = {}

    def remember(self, highs: highspy.Highs, m: linopy.Model) -> None:
        if (basis := highs.getBasis()).valid:
            self._columns = _named(basis.col_status, m.variables.label_index.vlabels, m.variables)
            self._rows = _named(basis.row_status, m.constraints.label_index.clabels, m.constraints)

    def apply(self, highs: highspy.Highs, m: linopy.Model) -> bool:
        """New arrays of rows are taken to define the new variables. A new single row is slack."""
        if not self._columns:
            return False
        basis = highspy.HighsBasis()
        basis.alien = True  # so HiGHS completes or trims it
        columns, rows = m.variables.label_index.vlabels, m.constraints.label_index.clabels
        basis.col_status = _flat(self._columns, columns, m.variables, _Status.kBasic)
        basis.row_status = _flat(self._rows, rows, m.constraints, _Status.kUpper)
        return highs.setBasis(basis) == highspy.HighsStatus.kOk


def _named(statuses: list[Any], labels: np.ndarray, parts: Any) -> Statuses:
    table = by_label(list(map(int, statuses)), labels)
    return {name: table[part.labels.values] for name, part in parts.items()}


def _flat(known: Mapping[str, np.ndarray], labels: np.ndarray, parts: Any, new: Any) -> list[Any]:
    table = np.zeros(labels.max(initial=0) + 2, int)
    for name, part in parts.items():
        own = part.labels.values
        is_known = name in known and known[name].shape == own.shape
        table[own] = known[name] if is_known else int(new if own.ndim else _Status.kBasic)
    return _BY_CODE[table[labels]].tolist()
