"""Small synthetic cases, and their optimum by enumeration."""

from itertools import combinations, product

import numpy as np
import xarray as xr
from scipy.optimize import linprog

from tests.support import ROOT

RELIEF = ROOT / "inputs" / "relief"
TIGHT = {"model": "prepositioning", "solver": {"gap": 1e-7}}


def tiny(seed, **more):
    rng = np.random.default_rng(seed)
    sizes = {"scenario": 2, "area": 3, "site": 3, "aid": 2, "facility": 2} | more
    ranges = {
        "need": ("scenario area aid", 0, 20),
        "poverty": ("area", 0.1, 1),
        "volume": ("aid", 0.5, 2),
        "available": ("aid", 15, 40),
        "criticality": ("aid", 0.2, 1),
        "capacity": ("facility", 10, 40),
        "opening_cost": ("site facility", 5, 30),
        "stock_cost": ("site aid", 0.5, 2),
        "least_stock": ("site aid", 0, 4),
        "shipping_cost": ("area site", 0.2, 2),
        "accessibility": ("area site", 0.1, 1),
    }
    drawn = {
        name: (dims.split(), rng.uniform(low, high, [sizes[dim] for dim in dims.split()]))
        for name, (dims, low, high) in ranges.items()
    }
    labels = {dim: [f"{dim}{n}" for n in range(size)] for dim, size in sizes.items()}
    return xr.Dataset(drawn | {"probability": ("scenario", [0.7, 0.3])}, labels)


def by_enumeration(case, before, after, extreme_odds, gini, least=(0, 0, 0)):
    """The paper's LP for each choice of facilities. Each array holds rows over the variables."""
    d = {name: array.values for name, array in case.items()}
    pairs, weight = list(combinations(range(3), 2)), d["poverty"] / d["poverty"].sum()
    stock, x, envy, (worst,) = np.split(np.eye(49), [6, 42, 48])
    stock, x, envy = stock.reshape(3, 2, 49), x.reshape(2, 3, 3, 2, 49), envy.reshape(2, 3, 49)
    units = x * d["need"][:, :, None, :, None]
    utility = np.einsum(
        "a,an,r,sanrv->sav", d["poverty"], d["accessibility"], d["criticality"], units
    )
    gaps = np.stack([weight[b] * utility[:, a] - weight[a] * utility[:, b] for a, b in pairs], 1)
    value, best = utility.sum(1) - gini * envy.sum(1), 0
    for choice in product((None, 0, 1), repeat=3):
        opened = np.array([[size == 0, size == 1] for size in choice])
        rules = [
            (np.einsum("r,nrv->nv", d["volume"], stock), opened @ d["capacity"]),
            (stock.sum(0), d["available"]),
            (-stock, -d["least_stock"] * opened.sum(1)[:, None]),
            (
                np.einsum("nr,nrv->v", d["stock_cost"], stock),
                before - (opened * d["opening_cost"]).sum(),
            ),
            (units.sum(1) - stock, 0),
            (x.sum(2), 1),
            (-x.sum(2), -np.array(least)[:, None]),
            (np.einsum("an,r,sanrv->sv", d["shipping_cost"], d["volume"], units), after),
            (gaps - envy, 0),
            (-gaps - envy, 0),
            (worst - np.array(extreme_odds) @ value, 0),
        ]
        limits = np.concatenate([np.broadcast_to(b, a.shape[:-1]).ravel() for a, b in rules])
        found = linprog(-worst, np.vstack([a.reshape(-1, 49) for a, _ in rules]), limits)
        best = max(best, -found.fun) if found.success else best
    return best
