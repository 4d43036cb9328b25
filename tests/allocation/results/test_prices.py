import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.solving import decomposition
from tests.allocation.ledger import with_dims
from tests.support import dataset

STEP = 1e-4
POLICY = {
    "measure": "utility",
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


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("engine", ["block", "highs"])
def test_shadow_prices_match_finite_differences(inputs, slopes, engine):
    run = fx.solve(inputs, POLICY, overrides={"solver.engine": engine})
    assert all(np.abs(slope).min() > 1e-3 for slope in slopes.values()), "every rule should bind"
    for name, slope in slopes.items():
        price = run[f"shadow_price_{name}"]
        price = price.values if name == "stock" else float(price.sum())
        assert price == pytest.approx(slope, rel=0.01, abs=1e-3), name


@pytest.mark.parametrize(
    "change", [{"units": "whole"}, {"units": "rounded"}, {"solver.engine": "scip"}], ids=str
)
def test_where_the_solver_has_no_prices_they_are_the_fractional_plans(change):
    """By hand: the second household is short, and a unit gives it 2 of the 16 that it needs."""
    run = fx.solve(dataset([5], [[2]], [[4, 16]], [1, 1]), overrides=change)
    assert run.shadow_price_stock.item() == pytest.approx(2 / 16, rel=1e-5)
    assert ("fractional plan" in run.shadow_price_stock.long_name) == ("units" in change)
    assert fx.verify(run) == []


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("engine", ["block", "highs"])
@pytest.mark.parametrize("budget", [0, 6])
def test_a_diagnosis_prices_what_there_is_none_of(inputs, engine, budget):
    """The last item is too dear to buy, so it has no supply even with a budget."""
    inputs = inputs.assign(stock=inputs.stock * [1, 1, 1, 0], cost=inputs.cost * [1, 1, 1, 9])
    policy = POLICY | {"budget": budget}
    run = fx.solve(inputs, policy, overrides={"solver.engine": engine})
    assert run.shadow_price_stock.isnull().values.tolist() == [False, False, False, True]
    fx.diagnose(run, output="run.nc")
    priced, step = fx.open_run("run.nc"), 2e-3
    more_stock = fx.solve(inputs.assign(stock=inputs.stock + step * np.eye(4)[3]), policy)
    more_money = fx.solve(inputs, policy | {"budget": budget + step})
    slopes = [(more.objective - run.objective) / step for more in (more_stock, more_money)]
    prices = [priced.shadow_price_stock[3], priced.shadow_price_budget]
    assert list(map(float, prices)) == pytest.approx(slopes, rel=0.01)
    assert min(slopes) > 1e-3
    assert fx.verify(priced) == []


@pytest.mark.parametrize(("dearer", "budget"), [(9, 2.5), (30, 2)])
def test_a_crumb_of_a_purchase_gives_an_item_no_price(inputs, dearer, budget):
    """The interior-point method ends with a few billionths of the dear item bought."""
    inputs = inputs.assign(stock=inputs.stock * [1, 1, 1, 0], cost=inputs.cost * [1, 1, 1, dearer])
    run = fx.solve(inputs, POLICY | {"budget": budget}, overrides={"solver.engine": "block"})
    assert run.shadow_price_stock.isnull().values.tolist() == [False, False, False, True]


def widened(inputs, dims):
    """Uneven donations that spoil, and a dear route with little room."""
    rng = np.random.default_rng(4)
    data = with_dims(inputs, **dict.fromkeys(dims, 2))
    along = [*dims, "item"]
    data["stock"] = along, rng.uniform(3, 14, [data.sizes[dim] for dim in along])
    if "period" in dims:
        data = data.assign(spoilage=("item", [0.1, 0.2, 0, 0.05]), storage=4.0)
    if "scenario" in dims:
        data["probability"] = "scenario", [0.3, 0.7]
    if "site" in dims:
        data = data.assign_coords(
            household_site=("household", ["si0", "si1", "si0", "si1", "si1", "si1"]),
            route=["there", "back"],
            route_from=("route", ["si0", "si1"]),
            route_to=("route", ["si1", "si0"]),
        ).assign(transfer_cost=("route", [0.1, 0.1]), transfer_capacity=("route", [30.0, 30.0]))
    return data


def assert_is_a_slope(price, objective, changed):
    """The objective is concave, so a price lies between the slopes on either side."""
    up, down = ((fx.solve(*changed(step)).objective - objective) / step for step in (2e-3, -2e-3))
    assert min(up, down) - 2e-3 <= price <= max(up, down) + 2e-3
    assert down == pytest.approx(up, rel=0.2, abs=2e-3), "a sharp kink would let any price pass"


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("dims", "keys"),
    [
        (["period"], {"periods": {"budget": 3}, "budget": None}),
        (["period"], {"periods": {"equity": "horizon", "adequacy": "horizon"}}),
        (["site"], {}),
        (["site"], {"solver": {"engine": "highs"}}),
        (["scenario"], {}),
        (["scenario"], {"budget": 0}),
        (["period", "site"], {}),
    ],
    ids=str,
)
def test_prices_along_periods_scenarios_and_sites(inputs, monkeypatch, dims, keys):
    monkeypatch.setattr(decomposition, "CELLS_WORTH_IT", 0)
    data, policy = widened(inputs, dims), POLICY | keys
    run = fx.solve(data, policy)
    price = run.shadow_price_donation
    assert (price.dims, fx.verify(run)) == ((*dims, "item"), [])
    one = 1.0 * (price == price.max())
    changes = {
        "donation": lambda step: (data.assign(stock=data.stock + step * one), policy),
        "equity_pair": lambda s: (data, policy | {"equity": POLICY["equity"] | {"pair": 0.35 + s}}),
        "adequacy_pair": lambda step: (
            data,
            policy | {"adequacy": POLICY["adequacy"] | {"pair": 0.72 + step}},
        ),
    }
    if policy["budget"]:
        changes["budget"] = lambda step: (data, policy | {"budget": 6 + step})
    elif policy["budget"] is None:
        changes["periods_budget"] = lambda s: (data, policy | {"periods": {"budget": 3 + s}})
    for name, changed in changes.items():
        found = price.max() if name == "donation" else run[f"shadow_price_{name}"].sum()
        assert_is_a_slope(float(found), run.objective, changed)
    assert price.max() > 0.01


def test_a_diagnosis_says_when_a_donation_helps_most():
    """By hand: nothing keeps, week 1 has all that is needed, and in week 2 a unit gives 2 of 16."""
    data = with_dims(dataset([5], [[2]], [[16]], [1]), period=2)
    data = data.assign(stock=(("period", "item"), [[9.0], [0.0]]), shelf_life=("item", [1.0]))
    found = fx.diagnose(data)
    assert found.run.shadow_price_donation.values.ravel() == pytest.approx([0, 1 / 8], abs=1e-5)
    assert found.donations.period.tolist() == ["pe1"]
    assert found.shortages.in_stock.tolist() == [18 / 32]
    assert "Best period" in str(found)
