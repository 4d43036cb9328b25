"""Whether a run keeps its own rules, from its stored coefficients and with no code of a model's."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.breaches import TOLERANCE, Breach
from fbdam_xr.errors import quote


def margins(run: xr.Dataset, values: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    """By row: its `name`, `sum`, `excess` over the nearer limit, and the `size` of its terms.

    `values` are those of the variables. A term with an unknown label makes the excess infinite.
    """
    amount, typical = np.full((2, run.sizes["own_term"]), np.nan)
    for variable, array in values.items():
        own = run.own_term_variable.values == variable
        if own.any() and all(f"own_term_{dim}" in run for dim in array.dims):
            labels = [(array.indexes[d].astype(str), run[f"own_term_{d}"]) for d in array.dims]
            at = np.array([known.get_indexer(named.values[own]) for known, named in labels])
            amount[own] = np.where((at >= 0).all(axis=0), array.values[tuple(at)], np.nan)
            typical[own] = abs(array).mean()
    factor = run.own_term_coefficient.values
    terms = pd.DataFrame({"sum": factor * amount, "size": abs(factor) * (abs(amount) + typical)})
    rows = terms.groupby(run.own_term_rule.values).sum(skipna=False).reindex(run.own_rule.values)
    excess = np.maximum(
        run.own_rule_lower.values - rows["sum"], rows["sum"] - run.own_rule_upper.values
    )
    found = {"sum": rows["sum"], "excess": excess.fillna(np.inf), "size": rows["size"].fillna(0)}
    return pd.DataFrame(found).assign(name=run.own_rule_name.values)


def own_objective(run: xr.Dataset, values: Mapping[str, xr.DataArray]) -> float:
    """The sum of the rows that have no limit."""
    if "own_rule" not in run.dims:
        return 0.0
    is_free = np.isinf(run.own_rule_lower.values) & np.isinf(run.own_rule_upper.values)
    return float(margins(run, values)["sum"].to_numpy()[is_free].sum())


def broken_own_rules(run: xr.Dataset, values: Mapping[str, xr.DataArray]) -> Iterator[Breach]:
    if "own_rule" not in run.dims:
        return
    rows = margins(run, values)
    for name, broken in rows[rows.excess > TOLERANCE * rows["size"]].groupby("name", sort=False):
        places = f" in {len(broken):,} places, the most" if len(broken) > 1 else ""
        worst = broken.excess.idxmax()
        where = f" at {worst}" * (worst != name)
        yield Breach(
            f"own rule {quote(name)}", f"broken{places} by {broken.excess.max():.6g}{where}"
        )
