"""The linear rules on a single basket. `problem/rows.py` has their table."""

import linopy
import numpy as np

from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.rows import rows_of


def add_rows(m: linopy.Model, problem: Problem) -> None:
    """Σ_i content · x ≤ amount for a limit, such as sodium, and ≥ amount for a minimum or floor."""
    for name, rows in rows_of(problem).items():
        amount = rows.amount
        is_positive = (amount > 0) & (amount < np.inf)
        part = (m["allocation"] @ rows.content) / amount.where(is_positive, 1)
        if rows.is_limit:
            m.add_constraints(part <= 1.0 * is_positive, name=name, mask=amount < np.inf)
        else:
            m.add_constraints(part >= 1, name=name, mask=is_positive)
