"""Tables 6, 7 and 8 of de Moor and others, for Syria over three periods with SYNTHETIC prices.

    python scripts/supply_tables.py [WORKBOOK] [--omega 0 1 2 3 4 5] [--band 0 0.2] [--draws 500]

The paper's monthly prices are not published, so the history is seeded noise around each offer's
price: compare the tables' shape with the paper's, not their figures.
"""

import argparse
import logging
import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fbdam_xr as fx

SYRIA = Path(__file__).resolve().parents[2] / "shared" / "data" / "syria" / "syria.xlsx"
METHODS = {"NO": "nominal", "RO": "robust", "PRO": "pareto_robust"}
METHODS |= {"ARO": "adaptive", "PRO-A": "pareto_adaptive"}
MONTHS, SPREAD = 36, {"regional": 0.15, "local": 0.25}


def synthetic_history(inputs: xr.Dataset, seed: int = 0) -> pd.DataFrame:
    """A month's shock is partly everyone's, partly the commodity's and partly the offer's own."""
    rng = np.random.default_rng(seed)
    offers = inputs.price.to_dataframe().dropna(subset="price").reset_index()
    offers = offers[offers.node_type.isin(SPREAD)]
    foods, _ = pd.factorize(offers.commodity)
    months = []
    for date in pd.date_range("2015-01-01", periods=MONTHS, freq="MS"):
        shock = 0.5 * rng.normal() + 0.6 * rng.normal(size=foods.max() + 1)[foods]
        shock += 0.6 * rng.normal(size=len(offers))
        price = offers.price * np.exp(offers.node_type.map(SPREAD).astype(float) * shock) / 1000
        own = {"date": date, "market": offers.node, "commodity": offers.commodity}
        months.append(pd.DataFrame(own | {"unit": "KG", "price": price}))
    return pd.concat(months)


def with_history(workbook: Path) -> xr.Dataset:
    policy = {"model": "supply_chain", "periods": 3, "days": 30}
    with tempfile.TemporaryDirectory() as folder:
        history = Path(folder) / "synthetic_history.csv"
        synthetic_history(fx.load(workbook, policy)).to_csv(history, index=False)
        return fx.load(workbook, policy | {"history": str(history)})


def solved(inputs: xr.Dataset, name: str, omega: float, band: float | None) -> xr.Dataset:
    start = time.perf_counter()
    run = fx.solve(inputs, overrides={"method": METHODS[name], "omega": omega, "band": band})
    seconds = time.perf_counter() - start
    status = run.status + ", but a later aim did not finish" * ("did not finish" in run.warnings)
    print(f"{name}, Ω = {omega:g}, band {band}: {status} in {seconds:.1f} s", flush=True)
    return run.assign(seconds=seconds)


def show(title: str, cells: dict[tuple, float], rows: int, digits: int) -> None:
    series = pd.Series(cells)
    table = series.unstack(list(range(rows, series.index.nlevels)), sort=False)
    print(f"\n{title}\n{table.round(digits).to_string()}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workbook", nargs="?", type=Path, default=SYRIA)
    parser.add_argument("--omega", nargs="+", type=float, default=range(6))
    parser.add_argument("--band", nargs="+", type=float, default=[0, 0.2])
    parser.add_argument("--draws", type=int, default=500)
    given = parser.parse_args()
    inputs = with_history(given.workbook)
    logging.disable(logging.WARNING)  # each solve would repeat them
    solved(inputs, "NO", 0, None)  # so that no time includes the imports
    runs = {(w, name): solved(inputs, name, w, None) for w in given.omega for name in METHODS}
    costs = {
        (omega, kind, name): float(run[f"{kind}_cost"]) / 1e6
        for kind in ("nominal", "worst", "expected")
        for (omega, name), run in runs.items()
    }
    show("Table 6. Cost in millions by Ω, with synthetic prices", costs, 1, 3)
    show("Table 7. Seconds by Ω", {key: float(run.seconds) for key, run in runs.items()}, 1, 2)
    folded = {}
    for band in given.band:
        for omega in given.omega:
            plans = {name: runs[omega, name] for name in ("NO", "RO")}
            plans["PRO-A"] = solved(inputs, "PRO-A", omega, band)
            for name, run in plans.items():
                folded[band, omega, name] = fx.simulate(run, draws=given.draws, band=band)
    costs = {
        (band, omega, kind, name): float(found[f"{kind}_cost"]) / 1e6
        for kind in ("nominal", "worst", "mean")
        for (band, omega, name), found in folded.items()
    }
    show(f"Table 8. Folding horizon by band and Ω, over {given.draws} draws", costs, 2, 3)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MiB")


if __name__ == "__main__":
    main()
