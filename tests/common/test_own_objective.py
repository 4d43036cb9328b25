"""`m.add_objective` in `rules=`, against linopy's own solve, priorities and brute force."""

import itertools

import numpy as np
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.packing import exchanges
from tests.allocation.ledger import random_case
from tests.support import ROOT, dataset, random_inputs

EXAMPLE = ROOT / "inputs" / "pantry"
pytestmark = pytest.mark.filterwarnings("ignore:Auxiliary coordinate")
EXACT = {"solver": {"gap": 1e-7}}


def term_of(m):
    x = m["allocation"]
    return (
        0.3 * x.sel(item="i0").isel(household=1).sum()
        - 0.2 * x.sel(item="i1").sum()
        + 0.05 * m["leftover"].sum()
        - 0.1 * m["purchase"].sum()
        + 0.5 * m["utility"].isel(household=0).sum()
    )


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("seed", "policy"),
    list(
        enumerate([{}, {"equity": {"item": 0.5}}, {"objective": "max_min"}, {"units": "whole"}] * 2)
    ),
)
def test_it_gives_the_optimum_of_the_built_model_with_that_term(seed, policy):
    inputs = random_inputs(seed, bounds=False).isel(household=[0, 1, 1, 1, 2])
    inputs, policy = inputs.assign_coords(household=list("abcde")), policy | EXACT | {"budget": 6}
    run = fx.solve(inputs, policy, rules=lambda m, _: m.add_objective(term_of(m)), output="run.nc")
    m = fx.build_model(inputs, policy)
    m.add_objective(m.objective.expression + term_of(m), overwrite=True, sense="max")
    m.solve("highs", output_flag=False, mip_rel_gap=1e-7)
    assert (run.status, run.objective) == ("optimal", pytest.approx(m.objective.value, abs=1e-5))
    assert fx.verify("run.nc") == [] == fx.verify(fx.anonymise(run))
    assert fx.solve("run.nc").objective == pytest.approx(run.objective, abs=1e-5)
    changed = run.assign(own_term_coefficient=2 * run.own_term_coefficient)
    assert "objective" in [breach.rule for breach in fx.verify(changed)]


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(4))
def test_a_term_on_utility_is_a_priority(seed):
    inputs = random_inputs(seed)

    def rules(m, _):
        m.add_objective(m["utility"].sel(household="h1"))
        m.add_objective(-m["utility"].sel(household="h1"), sense="min")

    wanted = fx.solve(inputs, EXACT | {"objective": {"household_priority": {"h1": 3}}})
    assert fx.solve(inputs, EXACT, rules=rules).objective == pytest.approx(
        wanted.objective, nan_ok=True
    )


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(4))
def test_with_periods_scenarios_and_sites_it_is_added_once(seed):
    inputs = random_case(4 * seed + 1, ("period", "scenario", "site"))[0]

    def term(m):
        return 0.2 * m["allocation"].isel(item=0, household=0).sum() - 0.1 * m["purchase"].sum()

    run = fx.solve(inputs, EXACT, rules=lambda m, _: m.add_objective(term(m)))
    m = fx.build_model(inputs, EXACT)
    m.add_objective(m.objective.expression + term(m), overwrite=True, sense="max")
    m.solve("highs", output_flag=False, mip_rel_gap=1e-7)
    assert (run.status, run.objective) == ("optimal", pytest.approx(m.objective.value, abs=1e-5))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("favoured", range(3))
def test_the_last_pack_goes_where_the_term_wants_it(monkeypatch, favoured, compiled):
    """Before rounding each has a third of the tin, and after it only the term tells them apart."""
    if not compiled:
        monkeypatch.setattr(exchanges, "_exchanges", None)
    inputs = dataset([1], [[3]], [[1, 1, 1]], [1, 1, 1])
    worth = 0.1 * (np.arange(3) == favoured)
    run = fx.solve(
        inputs,
        {"units": "rounded"},
        rules=lambda m, _: m.add_objective(m["allocation"] * inputs.members.copy(data=worth)),
    )
    baskets = [x for x in itertools.product((0, 1), repeat=3) if sum(x) <= 1]
    best = max(baskets, key=lambda x: sum(x) + worth @ x)
    assert run.fractional_allocation.values[0] == pytest.approx(1 / 3, abs=1e-6)
    assert tuple(run.allocation.values[0]) == best


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("overrides", [{"parcels": 4}, {}])
def test_it_holds_in_a_pantrys_packs_and_parcels(overrides):
    def rules(m, inputs):
        x = m["allocation"]
        m.add_objective(
            -2 * x.sel(item="eggs") * (inputs.district == "North").reset_coords(drop=True)
        )
        m.add_objective(-5 * m["purchase"].sel(item="lentils"))

    plain, run = (fx.solve(EXAMPLE, overrides=overrides, rules=each) for each in (None, rules))
    north = [r.allocation.sel(item="eggs").where(r.district == "North").sum() for r in (plain, run)]
    # A parcel that holds eggs is the same for both districts.
    assert north[1] <= (0.7 if overrides else 0) * north[0] and north[0] > 5
    assert run.purchase.sel(item="lentils") == 0 < plain.purchase.sel(item="lentils")
    assert fx.verify(run) == []


def test_what_cannot_take_a_term_says_so():
    def rules(m, _):
        m.add_objective(m["purchase"])

    with pytest.raises(fx.InputError, match="leximin is an order"):
        fx.solve(random_inputs(0), {"objective": "leximin"}, rules=rules)
    with pytest.raises(fx.InputError, match="only an allocation"):
        fx.solve(ROOT / "inputs" / "network", rules=rules)
