import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import dataset

STEP = 1e-4
POLICY = {
    "budget": 6.0,
    "equity": {"basis": "share", "item": 0.25, "household": 0.22, "pair": 0.35},
    "adequacy": {"household": 0.9, "nutrient": 0.93, "pair": 0.72},
    "solver": {"gap": 0},
}


@pytest.fixture(scope="module")
def inputs():
    rng = np.random.default_rng(22)
    members = np.array([1, 2, 3, 4, 2, 2])
    need = rng.uniform(20, 50, (3, 6)) * members
    need[:, 5] = need[:, 4]  # two of a kind, whose prices must be each one's own
    stock, content = rng.uniform(5, 25, 4), rng.uniform(0, 8, (4, 3))
    return dataset(stock, content, need, members, cost=[1, 2, 1.5, 9])


@pytest.fixture(scope="module")
def slopes(inputs):
    """Central differences of the objective."""

    def slope(changed):
        up, down = (fx.solve(*changed(step)).objective for step in (STEP, -STEP))
        return (up - down) / (2 * STEP)

    def moved(section, name, step):
        return POLICY | {section: POLICY[section] | {name: POLICY[section][name] + step}}

    found = {
        "stock": [
            slope(lambda step, one=one: (inputs.assign(stock=inputs.stock + step * one), POLICY))
            for one in np.eye(4)
        ],
        "budget": slope(lambda step: (inputs, POLICY | {"budget": 6 + step})),
    }
    for section in ("equity", "adequacy"):
        for name in POLICY[section].keys() - {"basis"}:
            key = f"{section}_{name}"
            found[key] = slope(lambda step, s=section, n=name: (inputs, moved(s, n, step)))
    return found


@pytest.mark.parametrize("engine", ["block", "highs"])
def test_shadow_prices_match_finite_differences(inputs, slopes, engine):
    run = fx.solve(inputs, POLICY, overrides={"solver.engine": engine})
    assert all(np.abs(slope).min() > 1e-3 for slope in slopes.values()), "every rule should bind"
    for name, slope in slopes.items():
        price = run[f"shadow_price_{name}"]
        price = price.values if name == "stock" else float(price.sum())
        assert price == pytest.approx(slope, rel=0.01, abs=1e-3), name
