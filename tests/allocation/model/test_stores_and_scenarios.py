"""Against the plain model, cases worked out by hand, and a second formulation."""

import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.allocation.inputs import absorption
from fbdam_xr.allocation.solving import decomposition
from tests.allocation.ledger import (
    FURTHER,
    Ledger,
    assert_food_is_conserved,
    random_case,
    with_dims,
)
from tests.support import (
    SIX_DIALS,
    dataset,
    make_case,
    needs_shared,
    random_inputs,
    random_policy,
    with_limits,
)


def solved(inputs, **policy):
    run = fx.solve(inputs, policy)
    assert run.status == "optimal"
    if "stored" in run:
        assert_food_is_conserved(run)
    return run


def straight_lines(inputs):
    points = (("nutrient", "point"), np.tile([0.25, 0.5], (inputs.sizes["nutrient"], 1)))
    ones = xr.ones_like(inputs.content)
    return inputs.assign(curve_intake=points, curve_absorbed=points, bioavailability=ones)


ONE_OF_EACH = {
    "all": lambda inputs: straight_lines(with_dims(inputs, period=1, scenario=1, site=1)),
    "line": straight_lines,
    **{dim: lambda inputs, dim=dim: with_dims(inputs, **{dim: 1}) for dim in FURTHER},
}


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("feature", ONE_OF_EACH)
@pytest.mark.parametrize("seed", [1, *range(2, 10), "pantry"])
def test_one_of_each_gives_the_plain_objective(feature, seed):
    if seed == "pantry":
        inputs, policy, keys = fx.load(SIX_DIALS), None, {"units": "continuous", "solver.gap": 1e-7}
    else:
        inputs, policy = with_limits(random_inputs(seed)), random_policy(seed)
        keys = {"units": "whole" if seed % 4 == 0 else "continuous"}
    plain, run = (
        fx.solve(x, policy, overrides=keys) for x in (inputs, ONE_OF_EACH[feature](inputs))
    )
    assert run.status == plain.status
    assert run.objective == pytest.approx(plain.objective, rel=1e-6, abs=1e-5, nan_ok=True)


def two_weeks(stock, **more):
    """One household that needs 10 units in each."""
    inputs = with_dims(dataset([0], [[1]], [[10]], [1], cost=[1]), period=2)
    return inputs.assign(stock=(("period", "item"), np.array(stock, float)[:, None]), **more)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("inputs", "policy", "objective", "stored", "spoiled"),
    [
        (two_weeks([20, 0]), {}, 2, 10, 0),
        (two_weeks([30, 0], shelf_life=1, upper=10), {}, 1, 0, 20),
        (two_weeks([20, 0], spoilage=0.5), {}, 1.5, 10, 5),
        (two_weeks([20, 0], storage=8, bulk=2, upper=10), {}, 1.4, 4, 6),
        (two_weeks([0, 10]), {"budget": 8}, 1.8, 0, 0),
        (two_weeks([0, 10]), {"periods": {"budget": 4}}, 1.4, 0, 0),
    ],
    ids=["carry", "shelf life", "spoilage", "storage", "total budget", "budget for each"],
)
def test_periods_by_hand(inputs, policy, objective, stored, spoiled):
    run = solved(inputs, **policy)
    assert run.objective == pytest.approx(objective)
    assert run.stored.sel(period="pe0").item() == pytest.approx(stored, abs=1e-5)
    assert run.total_spoiled == pytest.approx(spoiled, abs=1e-5)


def test_the_food_that_expires_first_goes_first():
    stock = (("period", "item", "life"), [[[10, 20]], [[0, 0]]])
    run = solved(two_weeks([0, 0], upper=10).assign_coords(life=[2, 5]).assign(stock=stock))
    assert run.total_spoiled == 0
    at_the_end = run.stored_by_lot.sel(period="pe1")
    assert at_the_end.where(run.last_period == 5).sum() == pytest.approx(10)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(("span", "objective"), [("period", 3), ("horizon", 4)])
def test_equal_shares_cost_nothing_if_the_horizon_evens_them_out(span, objective):
    inputs = with_dims(dataset([0], [[1]], [[0, 0]], [1, 1]), period=2).assign(
        stock=(("period", "item"), [[10], [10]]),
        requirement=(("period", "household"), [[10, 0], [0, 10]]),
        shelf_life=1,
    )
    run = solved(inputs, equity={"item": 0}, periods={"equity": span})
    assert run.objective == pytest.approx(objective)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(("span", "objective"), [("period", 1), ("horizon", 2)])
def test_floors_cost_less_over_the_horizon(span, objective):
    """Equal coverage in one week is 10 / (10 + 30) each. Over both, they take turns."""
    inputs = with_dims(dataset([0], [[1]], [[0, 0]], [1, 1]), period=2).assign(
        stock=(("period", "item"), [[10], [10]]),
        requirement=(("period", "household"), [[10, 30], [30, 10]]),
        shelf_life=1,
    )
    run = solved(inputs, adequacy={"household": 1}, periods={"adequacy": span})
    assert run.objective == pytest.approx(objective)
    assert run.household_floors_missed == 0


def test_food_is_shared_among_those_who_come():
    inputs = with_dims(dataset([0], [[1]], [[40, 40, 40]], [1, 3, 5]), period=2).assign(
        stock=(("period", "item"), [[8], [8]]),
        attendance=(("period", "household"), [[1, 1, 0], [1, 0, 0]]),
        shelf_life=1,
        lower=1,
    )
    run = solved(inputs, equity={"item": 0})
    np.testing.assert_allclose(run.allocation.sum("item"), [[2, 6, 0], [8, 0, 0]])
    np.testing.assert_allclose(run.household_coverage, [5 / 40, 6 / 40, np.nan])
    assert run.mean_coverage == pytest.approx(16 / 120)
    assert "does not come" in fx.show(run, household="h2")


def two_harvests():
    """10 of one food will be donated, most likely the first. The budget buys 10 of either."""
    inputs = with_dims(dataset([0, 0], np.eye(2), [[10], [10]], [1], cost=[1, 1]), scenario=2)
    return inputs.assign(
        stock=(("scenario", "item"), 10 * np.eye(2)), probability=("scenario", [0.75, 0.25])
    )


def test_the_values_of_planning_and_of_information_by_hand():
    run = solved(two_harvests(), budget=10)
    np.testing.assert_allclose(run.purchase, [0, 10])
    np.testing.assert_allclose(run.scenario_value, [2, 1])
    # The average has 7.5 and 2.5, so it buys 2.5 and 7.5.
    np.testing.assert_allclose(run.value_planning_for_average, [1.75, 1.25], atol=1e-5)
    assert run.objective == pytest.approx(1.75)
    assert run.value_of_planning == pytest.approx(0.125, abs=1e-5)
    assert run.value_of_information == pytest.approx(0.25, abs=1e-5)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("radius", "objective", "bought"), [(0.2, 1.65, [0, 10]), (2, 1.5, [5, 5])]
)
def test_the_worst_case_by_hand(radius, objective, bought):
    """A variation distance of 0.2 moves a tenth of the probability, and one of 2 moves it all."""
    doubt = {"divergence": "variation", "form": "exact", "radius": radius}
    run = solved(two_harvests(), budget=10, ambiguity=doubt)
    assert run.objective == pytest.approx(objective)
    np.testing.assert_allclose(run.purchase, bought, atol=1e-5)
    assert run.value_of_information == pytest.approx(2 - objective, abs=1e-5)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_nobody_gets_a_trace_of_an_item_that_is_not_there(tmp_path):
    folder = make_case(tmp_path / "case", 10, "--seed=3")
    (folder / "scenarios.csv").write_text(
        "scenario,probability,needs_factor\nlo,.6,.9\nhi,.4,1.4\n"
    )
    run = fx.solve(folder, overrides={"ambiguity": {"form": "exact", "radius": 0.1}})
    assert run.status == "optimal" and not run.allocation.sel(item="milk_powder").any()


def test_buying_for_the_average_can_leave_no_plan():
    run = solved(two_harvests(), budget=10, adequacy={"minimum": 0.4})
    assert run.objective == pytest.approx(0.75 * 1.6 + 0.25 * 1.4)
    assert run.value_of_planning == np.inf
    assert "leave some scenario with no plan" in " ".join(fx.show(run).split())


def depot(**more):
    """20 units stand with one household. The other is at the end of a route."""
    inputs = with_dims(dataset([20], [[1]], [[10, 10]], [1, 1]), site=2)
    ends = {"route": ["out"], "route_from": ("route", ["si0"]), "route_to": ("route", ["si1"])}
    homes = {"household_site": ("household", ["si0", "si1"])}
    return inputs.assign_coords(ends | homes).assign(more)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("inputs", "moved"),
    [(depot(transfer_capacity=6), 6), (depot(transfer_cost=0.5), 4)],
    ids=["capacity", "cost"],
)
def test_sites_by_hand(inputs, moved):
    run = solved(inputs, budget=2)
    assert run.objective == pytest.approx(1 + moved / 10)
    assert run.transfer.item() == pytest.approx(moved)
    assert run.total_spent == pytest.approx(moved * run.transfer_cost.item())
    np.testing.assert_allclose(run.fair_share, [[10, 10]])


def test_a_route_too_narrow_for_fair_shares_is_named():
    run = fx.solve(depot(transfer_capacity=6), {"equity": {"item": 0.1}})
    assert run.status == "infeasible"
    assert "equity.item, transfer capacity." in run.conflicts


def test_bioavailability_turns_the_purchase_to_what_is_absorbed():
    inputs = dataset([0, 0], [[4], [1]], [[10]], [1], cost=[1, 1])
    run = solved(inputs.assign(bioavailability=("item", [0.1, np.nan])), budget=5)
    assert run.engine == "block"
    np.testing.assert_allclose([*run.purchase, run.objective], [0, 5, 0.5], atol=1e-6)


@pytest.mark.parametrize(("ceiling", "pieces"), [(2, 8), (0.8, 3), (1.5, 60)])
def test_a_saturating_curve_is_within_its_stated_error(ceiling, pieces):
    """For needs of 10 and 15, the best split has equal slopes: (1 + r / K)² · need is the same."""
    inputs = dataset([15], [[1]], [[10, 15]], [1, 1]).assign(absorption_ceiling=ceiling)
    run = solved(inputs, absorption={"pieces": pieces})
    needs = np.array([10, 15])
    level = (15 / ceiling + needs.sum()) / np.sqrt(needs).sum()
    best = (ceiling * (1 - np.sqrt(needs) / level)).sum()
    error, intake = run.absorption_error.item(), run.allocation.values[0] / needs
    assert best - 2 * error <= run.objective <= run.total_coverage <= best + 1e-9
    np.testing.assert_allclose(run.coverage[0], intake * ceiling / (ceiling + intake))


@pytest.mark.parametrize("pieces", [1, 2, 5, 30])
def test_the_stated_error_is_the_largest_on_a_fine_grid(pieces):
    x = np.linspace(0.1, 2, 20)
    curves = xr.Dataset(
        {
            "absorption_ceiling": ("nutrient", [0.7, 1, 3, np.nan, np.nan]),
            "curve_intake": (("nutrient", "point"), [np.nan * x] * 3 + [x, x]),
            "curve_absorbed": (("nutrient", "point"), [np.nan * x] * 3 + [x**0.5, x.clip(max=0.6)]),
        },
        {"nutrient": list("abcde")},
    )
    grid = np.tile(np.append(np.linspace(0, 5, 50_001), np.geomspace(5, 1e9, 5000)), (5, 1))
    lines = absorption.approximation(curves, pieces)
    true, planned = (absorption.absorbed(data, grid).clip(max=1) for data in (curves, lines))
    assert (planned <= true + 1e-12).all()
    np.testing.assert_allclose((true - planned).max(axis=1), lines.error, rtol=1e-3, atol=1e-9)


MIXES = [FURTHER[1:], FURTHER[:1], FURTHER[:2], FURTHER, FURTHER[1:2], FURTHER[2:], FURTHER[::2]]


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", [7, 1, *range(9, 35)])
def test_the_objective_is_the_second_formulations(seed):
    inputs, policy = random_case(seed, MIXES[seed % len(MIXES)])
    run, best = fx.solve(inputs, policy), Ledger(fx.load(inputs), policy).best()
    assert run.status == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert run.objective == pytest.approx(best, abs=2e-5)
        assert_food_is_conserved(run)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", [1, 15, *range(40, 52)])
def test_two_steps_reach_what_one_model_does(seed, monkeypatch):
    inputs, policy = random_case(seed, [FURTHER[:2], FURTHER[:1], FURTHER[::2]][seed % 3])
    monkeypatch.setattr(decomposition, "CELLS_WORTH_IT", 0)
    run, best = fx.solve(inputs, policy), Ledger(fx.load(inputs), policy).best()
    assert run.status == ("infeasible" if best is None else "optimal")
    assert run.objective == pytest.approx(np.nan if best is None else best, abs=2e-5, nan_ok=True)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", [1, 2, 5, 7, 15])
def test_the_value_of_information_is_the_second_formulations(seed):
    inputs, policy = random_case(seed, ("scenario",))
    run, inputs = fx.solve(inputs, policy), fx.load(inputs)
    alone = [inputs.isel(scenario=[at]) for at in range(inputs.sizes["scenario"])]
    foresight = sum(Ledger(one, policy).best() for one in alone)
    assert run.value_of_information == pytest.approx(foresight - run.objective, abs=1e-4)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("units", ["rounded", "whole"])
@pytest.mark.parametrize("seed", range(3, 10))
def test_whole_packs_are_moved_stored_and_handed_out(seed, units):
    inputs, _ = random_case(seed, [FURTHER[1:], FURTHER][seed % 3 == 2])
    inputs = inputs.assign(absorption_ceiling=("nutrient", [3, np.nan]), lower=0)
    run = fx.solve(inputs, {"units": units, "budget": 6, "solver": {"gap": 0.02}})
    assert run.status in ("optimal", "feasible")
    assert_food_is_conserved(run)
    for amounts in (run.allocation, run.purchase, run.transfer):
        assert (amounts % 1 == 0).all()


@pytest.mark.thorough(usually=0)
def test_rounding_does_not_split_a_pack_between_two_routes():
    inputs = depot(upper=("household", [0, 5])).drop_dims("route").assign_coords(route=["a", "b"])
    ends = {"route_from": ("route", ["si0"] * 2), "route_to": ("route", ["si1"] * 2)}
    run = fx.solve(inputs.assign_coords(ends).assign(transfer_capacity=1.5), {"units": "rounded"})
    assert run.allocation.values.tolist() == [[0, 2]]
    assert (run.status, run.bound) == ("feasible", pytest.approx(0.3))


@needs_shared
@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("dim", ["scenario", "period"])
def test_a_solvers_rounding_error_is_not_called_food_that_is_left(dim, tmp_path):
    inputs = with_dims(fx.load(make_case(tmp_path / "case", 100)), **{dim: 3})
    donated = xr.DataArray([1.0, 0.5, 0.8], dims=dim)
    run = fx.solve(inputs.assign(stock=(inputs.stock * donated).round()))
    for amounts in (run.stored, run.spoiled, run.leftover):
        assert ((amounts == 0) | (amounts > 1e-4)).all()
    # Over periods the first plan misses its floors, and breaking its ties would need HiGHS.
    assert "HiGHS took over" not in run.warnings


@needs_shared
@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(("households", "seed"), [(120, 2), (150, 5)])
def test_the_block_engine_finishes_scenarios_whose_floors_are_tight(households, seed, tmp_path):
    """One misses its floors by very little, and single precision leads the other astray."""
    inputs = fx.load(make_case(tmp_path / "case", households, f"--seed={seed}"))
    inputs, rng = with_dims(inputs, scenario=3), np.random.default_rng(seed)
    donated = xr.DataArray(rng.lognormal(0, 0.5, (3, 40)), dims=("scenario", "item"))
    needed = xr.DataArray(rng.lognormal(0, 0.1, 3), dims="scenario")
    stock, requirement = (inputs.stock * donated).round(), inputs.requirement * needed
    run = fx.solve(inputs.assign(stock=stock, requirement=requirement))
    assert "HiGHS took over" not in run.warnings
    assert run.gap < 0.01
