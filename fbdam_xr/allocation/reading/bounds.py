"""The least and the most of each item for each household."""

import numpy as np

from fbdam_xr.allocation.reading.layout import BOUNDS
from fbdam_xr.files import wide
from fbdam_xr.files.tables import Table


def read_bounds(
    tables: dict[str, Table],
    items: wide.Axis,
    households: wide.Axis,
) -> dict[str, np.ndarray]:
    """Where several tables bound one amount, the tightest holds."""
    axes, shape = (items, households), (len(items.labels), len(households.labels))
    lower, upper = np.zeros(shape), np.full(shape, np.inf)
    if (table := tables.get(BOUNDS)) is not None:
        # Figures under another heading may be bounds, which must not be dropped unseen.
        if any(map(table.has_figures, table.others)) or not ("lower" in table or "upper" in table):
            table.has("lower", "upper")
        table.point_out_unread(besides=wide.DESCRIPTIVE)
        least, most = table.read("lower"), table.read("upper")
        table.report(
            least > most,
            lambda at: f"lower {least[at]:g} is above upper {most[at]:g}. Swap or correct them.",
        )
        if (cells := wide.long_cells(table, axes)) is not None:
            known = (cells[0] >= 0) & (cells[1] >= 0)
            where = cells[0][known], cells[1][known]
            lower[where], upper[where] = least[known], most[known]
    for name, bound, tightest in (("lower", lower, np.fmax), ("upper", upper, np.fmin)):
        if (table := tables.get(f"{name}_bounds")) is not None:
            for entries in wide.entries(table, axes, name):
                bound[entries.positions] = tightest(bound[entries.positions], entries.values)
    return {"lower": lower, "upper": upper}
