"""Budgets that open few sites, whole units, people reached, and keys with no effect."""

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.prepositioning import site_search
from fbdam_xr.prepositioning.case import make_case
from fbdam_xr.prepositioning.policy import Policy
from fbdam_xr.prepositioning.site_bounds import SiteBounds
from tests.prepositioning.cases import RELIEF, TIGHT, by_enumeration, tiny
from tests.support import one_line, script


@pytest.fixture
def searches(monkeypatch):
    """The sets of each search, which here takes cases of any size."""
    seen, search = [], site_search.search

    def watched(solver, m, case, sets, bounds):
        seen.append(sets)
        return search(solver, m, case, sets, bounds)

    monkeypatch.setattr(site_search, "FEWEST_SITES", 1)
    monkeypatch.setattr(site_search, "search", watched)
    return seen


def with_dear_sites(seed, **sizes):
    case = tiny(seed, **sizes)
    return case.assign(opening_cost=case.opening_cost + 60)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("seed", "objective", "radius"),
    [(2, "gini", 0.4), (0, "effectiveness", 0), (1, "gini", 0), (3, "effectiveness", 0.4)],
)
def test_the_search_over_sets_matches_enumeration(seed, objective, radius, searches):
    doubt = {"form": "exact", "divergence": "variation", "radius": radius}
    policy = {"objective": objective, "budget": {"before": 120, "after": 25}, "ambiguity": doubt}
    odds = [[0.7 + move, 0.3 - move] for move in (radius / 2, -radius / 2)]
    best = by_enumeration(with_dear_sites(seed), 120, 25, odds, objective == "gini")
    found = fx.solve(with_dear_sites(seed), TIGHT | policy)
    assert len(searches) == 1
    assert (found.status, found.objective) == ("optimal", pytest.approx(best, rel=1e-6))


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"objective": "effectiveness"},
        {"ambiguity": {"form": "ls_pl", "radius": 0.1}},
        {"ambiguity": {"form": "smoothed", "radius": 0.1}},
        {"budget": {"before": 230}},
    ],
)
def test_the_search_agrees_with_the_milp(keys, searches):
    case = with_dear_sites(7, site=8, area=5)
    policy = TIGHT | {"budget": {"before": 230, "after": 30}, "solver": {"gap": 1e-4}} | keys
    found = fx.solve(case, policy)
    assert len(searches) == 1
    site_search.FEWEST_SITES = 9
    milp = fx.solve(case, policy)
    assert len(searches) == 1
    assert (found.status, found.objective) == ("optimal", pytest.approx(milp.objective, rel=2e-4))
    assert found.bound >= milp.objective * (1 - 1e-6)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("objective", ["gini", "effectiveness"])
@pytest.mark.parametrize("seed", range(3))
def test_no_set_of_sites_beats_its_bound(seed, objective):
    inputs, sets = tiny(seed), np.array([[1, 0, 0], [0, 1, 1], [1, 1, 1]], bool)
    inputs = inputs.assign(opening_cost=0 * inputs.opening_cost)
    case = make_case(fx.load(inputs, {"model": "prepositioning"}), Policy())
    bounds = SiteBounds(case, sets, np.full(3, 40.0), 25, gini=objective == "gini")
    bounds.tighten(np.arange(3), case.probability.values, 200, -np.inf)
    for sites, bound in zip(sets, bounds.bounds, strict=True):
        only = inputs.assign(opening_cost=inputs.opening_cost + 1000 * ~sites[:, None])
        best = by_enumeration(only, 40, 25, [[0.7, 0.3]], objective == "gini")
        assert 0 < best <= bound < 3 * best


@pytest.mark.thorough(usually=0)
def test_the_case_of_the_papers_size_is_proved_with_few_sites():
    study = script("relief_tables")
    run = fx.solve(study.synthetic_case(10, 0), study.POLICY | {"budget": study.FEW_SITES})
    assert (run.status, run.gap <= 0.01) == ("optimal", True)
    assert 1 <= run.sites_opened <= 3


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(4))
def test_whole_units_are_stocked_and_shipped(seed):
    case = tiny(seed)
    case = case.assign(need=np.ceil(case.need))
    policy = TIGHT | {"budget": {"before": 70, "after": 25}, "solver": {"gap": 1e-4}}
    run = fx.solve(case, policy | {"units": "whole"})
    for units in (run.stock, run.assignment * run.need_used):
        assert units.values == pytest.approx(units.values.round(), abs=1e-6)
    best = by_enumeration(case, 70, 25, [[0.7, 0.3]], True)
    assert 0.85 * best <= run.objective <= run.bound * (1 + 1e-9) <= best * (1 + 1e-3)
    assert "whole stock" in str(fx.verify(run.assign(stock=run.stock + 0.5 * (run.stock > 0))))


def test_people_reached_worked_by_hand():
    """100 or 200 people need a unit each, and the money buys 50."""
    case = tiny(0).isel(area=[0], site=[0], aid=[0]).drop_vars(["least_stock", "need"])
    figures = {"opening_cost": 0, "stock_cost": 1, "capacity": 1000, "available": np.inf}
    case = case.assign(
        **figures, victims=("scenario", [100, 200]), days_per_unit=1, people_per_unit=1
    )
    run = fx.solve(case, TIGHT | {"days": 1, "budget": {"before": 50}})
    assert run.people_reached == pytest.approx(50)
    assert "has 42.5% of its needs met" in one_line(fx.show(run))  # 0.7 / 2 + 0.3 / 4
    assert "units needed, 38.5% arrive" in one_line(fx.show(run))  # 50 of 130
    assert one_line(fx.show(run)).startswith(
        "An average disaster strikes 130 people. The plan reaches 50 of them"
    )


@pytest.mark.thorough(usually=0)
def test_a_share_beside_both_budgets_is_named(caplog):
    fx.sweep(
        RELIEF,
        {
            "budget": {"before": 9e4, "after": 5e3},
            "days": 14,
            "poverty_line": 250,
            "reference_hours": 8,
        },
        vary={"budget.share": [0.1, 0.5]},
        workers=1,
    )
    assert "budget.share has no effect" in caplog.text
    assert "budget.share changes nothing in this sweep" in caplog.text


@pytest.mark.parametrize("key", ["days", "poverty_line", "reference_hours"])
def test_a_key_from_which_nothing_is_derived_is_named(key):
    assert f"{key} has no effect" in str(fx.check(tiny(0), TIGHT | {key: 5}))
