"""Measure a history of 200 weeks of 2,000 households, for docs/performance.md. Run it alone.

One synthetic week is solved, and stored again under each date.
"""

import logging
import sys
from pathlib import Path

import numpy as np
import synthetic_pantry as synthetic
from benchmark import run_parts, scratch, table, timed_command

import fbdam_xr as fx

WEEKS, HOUSEHOLDS, PRODUCTS = 200, 2000, 100
STEPS = {
    "import alone": "pass",
    "open": "fx.open_history(folder)",
    "open, and list the under-served": "fx.open_history(folder).fbdam.under_served()",
    "open, and total each product": "fx.open_history(folder).allocation.sum('household').compute()",
}


def history() -> None:
    rng, folder = np.random.default_rng(1), Path(scratch.name, "weeks")
    sheets = {
        "clients": synthetic.clients(HOUSEHOLDS, rng),
        "stock": synthetic.wide_shelf(PRODUCTS, 2.7 * HOUSEHOLDS, rng),
    }
    run = fx.solve(sheets)
    for week in range(WEEKS):
        date = synthetic.day_of(week).isoformat()
        fx.save(run.assign_attrs(date=date), folder / f"{date}.nc")
    rows = []
    for name, code in STEPS.items():
        program = f"import fbdam_xr as fx; fx.open_history; folder = {str(folder)!r}; {code}"
        seconds, mib = timed_command(sys.executable, "-c", program)
        rows.append([name, f"{seconds:.1f}", f"{mib:,.0f}"])
    table("a process that does | seconds | peak MiB", rows)


if __name__ == "__main__":
    logging.getLogger("fbdam_xr").setLevel(logging.ERROR)
    run_parts(history)
