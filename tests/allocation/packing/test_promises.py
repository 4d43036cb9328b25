"""Each promise holds in the packs, worked out here from the packs alone."""

import json
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.allocation.inputs.products import shelves_of
from fbdam_xr.nutrition.portions import STAPLES
from tests.allocation.ledger import with_dims
from tests.allocation.packing.test_combinations import few_packs, synthetic_pantry
from tests.support import ROOT, SHARED, cli, needs_shared, one_line

PACKS = SHARED / "cases" / "packs"
AS_TYPED = SHARED / "cases" / "as-typed" / "pantry.xlsx"
MINIMUM = {"adequacy.minimum.protein_g": 0.6}


def pantry(seed=1, households=9):
    return synthetic_pantry(np.random.default_rng(seed), households)


def received(run):
    return (xr.dot(run.content, run.allocation, dim="item") / run.requirement).clip(max=1)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_floors_hold_on_what_is_received_and_no_food_is_withheld():
    result = cli(
        "solve", PACKS / "floors-on-paper", "-o", "run.nc", "--policy", "adequacy-first", "--json"
    )
    run, lowered = fx.open_run("run.nc"), json.loads(result.stdout)["lowered"]
    level = received(run)
    assert level.mean("nutrient").min() >= 0.85 * level.mean() - 1e-6
    assert run.total_undistributed < 1e-3
    short = level.nutrient[level.mean("household") < 0.85 * level.mean() - 1e-6]
    assert [each["nutrient"] for each in lowered] == list(short.values) == ["vitamin_d_ug"]
    assert lowered[0]["text"] in one_line(fx.show(run))
    assert [b.rule for b in fx.verify(run.assign_attrs(lowered="[]"))] == ["adequacy.nutrient"]


@needs_shared
def test_nobody_is_over_a_limit_in_packs():
    keys = {"units": "rounded", "upper_limits": "us-dri"}
    run = fx.solve(PACKS / "limit-broken-by-rounding", "efficiency", overrides=keys)
    load = xr.dot(run.limit_content, run.allocation, dim="item")
    assert run.status == "optimal" and (load <= run.limit_amount).all()
    rounded_up = run.assign(allocation=np.ceil(run.fractional_allocation))
    assert "limit" in [breach.rule for breach in fx.verify(rounded_up)]


@needs_shared
@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("case", "keys"),
    [("minimum-finds-no-plan", {"budget": 20}), ("parcels-rejected", {"parcels": 6})],
)
def test_a_minimum_holds_and_plain_shares_give_way_little(case, keys):
    run = fx.solve(PACKS / case, "pantry", overrides=keys | MINIMUM)
    assert received(run).sel(nutrient="protein_g").min() >= 0.6
    assert run.worst_loss < 0.06 and fx.verify(run) == []


@needs_shared
@pytest.mark.thorough(usually=0)
def test_parcels_keep_an_own_rule():
    def few(m, inputs):
        m.add_constraints(m["allocation"].sum("item") <= 10 * inputs.members + 2, name="few")

    run = fx.solve(PACKS / "parcels-rejected", "pantry", overrides={"parcels": 4}, rules=few)
    assert (run.allocation.sum("item") <= 10 * run.members + 2).all()
    assert run.status == "feasible" and fx.verify(run) == []


@pytest.mark.parametrize("keys", [{"upper_limits": "us-dri"}, {}])
def test_a_product_with_no_figure_counts_against_a_limit(keys):
    tables = pantry()
    tables["stock"].loc[99] = ["Zzyzx kapenta 250g", 40, None]
    tables["clients"]["notes"] = "" if keys else "low sodium"
    run = fx.solve(tables, "pantry", overrides=keys)
    # Dried salted cod has 7,027 mg in 100 g (USDA).
    assert run.limit_content.sel(item="Zzyzx kapenta 250g", limit="sodium_mg") >= 2.5 * 7000
    assert (
        "sodium" in one_line(fx.show(run)).split("These have no figure for")[1].split(": Zzyzx")[0]
    )


def test_a_series_in_a_rule_is_matched_by_its_labels():
    tables = pantry()
    item, names = tables["stock"]["product"][0], tables["clients"].household
    caps = pd.Series(np.arange(9) % 3, sorted(names, reverse=True))

    def rule(series):
        return lambda m, _: m.add_constraints(m["allocation"].sel(item=item) <= series, name="cap")

    run = fx.solve(tables, "efficiency", rules=rule(caps))
    stored = pd.Series(run.own_rule_upper.values, run.own_term_household.values)
    assert stored.to_dict() == caps.to_dict()
    with pytest.raises(fx.InputError, match="Check their spelling"):
        fx.solve(tables, "efficiency", rules=rule(caps.rename({"H3": "X"})))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("keys", [{"budget": 10, "reserve": 0.1}, {"parcels": 2}])
def test_the_order_of_the_rows_changes_nothing(keys):
    tables = pantry()
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in tables.items()}
    first, second = (fx.solve(each, "pantry", overrides=keys) for each in (tables, shuffled))
    assert list(second.household.values) == list(shuffled["clients"].household)
    assert first.allocation.to_pandas().equals(
        second.allocation.to_pandas().loc[first["item"].values, first.household.values]
    )


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("seed", range(4))
def test_the_search_is_near_the_optimum_of_the_model(seed):
    tables = pantry(seed, 5)
    keys = {
        "baskets.least_of_group": None,
        "baskets.least_coverage": 0.9,
        "baskets.least_energy": 0.7,
    }
    m = fx.build_model(tables, "pantry", overrides=keys | {"units": "whole"})
    m.solve("highs", mip_rel_gap=0.003, time_limit=20, output_flag=False)
    run = fx.solve(tables, "pantry", overrides=keys)
    reached = float((received(run) * run.members).sum())
    assert reached == pytest.approx(m.objective.value, rel=0.01)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_parcels_are_as_good_as_plain_shares_for_each_size():
    run = fx.solve(AS_TYPED, overrides={"parcels": 5})
    gain = received(run).mean("nutrient") - run.plain_share_coverage
    assert gain.weighted(run.members).mean() >= 0
    assert gain.groupby(run.members).mean().min() >= -0.01
    assert "Top-up bag" in fx.paper_html(run, "cards")


def test_everybody_gets_each_staple_that_goes_round():
    tables = pantry()
    tables["stock"]["qty"], tables["clients"]["notes"] = 9, ""
    run = fx.solve(tables, "pantry")
    groups = run.allocation.to_pandas().groupby([STAPLES.get(s) for s in shelves_of(run)]).sum()
    assert len(groups) >= 4 and (groups >= 1).all(axis=None)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_purchases_are_varied_and_donors_are_not_asked_for_what_is_left():
    run = fx.solve(SHARED / "cases" / "busy-pantry", overrides={"budget": 200})
    spent = run.purchase * run.cost.fillna(0)
    assert (spent > 0).sum() >= 3 and spent.max() <= 0.4 * 200 + run.cost.max()
    asked = one_line(fx.show(run)).split("Ask donors for: ")[1].split(". ")[0]
    assert not [item for item in run["item"].values[run.leftover >= 1] if item in asked]


def test_donors_are_asked_for_what_the_shelf_lacks():
    stock = pd.DataFrame({"product": ["Rice 1kg"], "qty": [30]})
    text = one_line(fx.show(fx.solve(pantry() | {"stock": stock})))
    assert "milk" in text.split("Ask donors for: ")[1].split(". ")[0].lower()


@pytest.mark.thorough(usually=0)
def test_a_walk_in_has_the_same_rules_as_everybody():
    run = fx.solve(pantry(2), "pantry", overrides={"reserve": 0.4})
    walk_in = pd.DataFrame({"household": ["W"], "ages": ["41, 39"]})
    basket = fx.amend(run, add=walk_in).allocation.sel(household="W")
    share = 2 * run.allocation.sum("household") / (run.members * (run.upper > 0)).sum("household")
    energy = run.content.sel(nutrient="energy_kcal")
    assert basket @ energy >= 0.9 * (share @ energy)
    assert (basket <= np.ceil(2 * share)).all()


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("periods", [1, 2])
def test_parcels_a_reserve_and_amend_take_periods(periods):
    keys = {"parcels": 2, "reserve": 0.2}
    run = fx.solve(with_dims(fx.load(pantry(), "pantry", overrides=keys), period=periods))
    at = {"period": "pe0"} if periods > 1 else None
    day = fx.amend(run, absent="H3", at=at, output="day.nc")
    others = run.allocation.isel(period=0).drop_sel(household="H3")
    assert (day.allocation.drop_sel(household="H3").values == others.values).all()
    assert run.kept_back.sum() > 0 and fx.verify("day.nc") == []
    assert "Parcel A" in fx.paper_html(run, "all", at=at)


def test_what_does_not_combine_is_refused():
    with pytest.raises(fx.InputError, match="cannot take rules on baskets"):
        fx.solve(pantry(), "pantry", overrides={"objective": "proportional"})


@pytest.mark.thorough(usually=0)
def test_whole_units_keep_the_rules_on_baskets_and_own_rules():
    run = fx.solve(pantry(3, 5), "pantry", overrides={"units": "whole"}, rules=few_packs)
    assert (run.allocation <= run.most_portion).all() and fx.verify(run) == []
    assert (run.allocation.sum("item") <= 12 * run.members + 2).all()


def test_a_solve_reports_its_progress_and_can_be_cancelled():
    lines, cancel = [], threading.Event()

    def progress(text):
        lines.append(text)
        cancel.set()

    run = fx.solve(ROOT / "inputs" / "pantry", progress=progress, cancel=cancel)
    assert run.termination == "interrupted" and "Verifying" in lines


@pytest.mark.thorough(usually=0)
def test_pages_can_be_had_as_strings(tmp_path):
    run = fx.solve(pantry(), "pantry")
    fx.report(run, "report.html")
    fx.export(run, "slips.html")
    assert fx.report_html(run) == (tmp_path / "report.html").read_text(encoding="utf-8")
    assert fx.paper_html(run) == (tmp_path / "slips.html").read_text(encoding="utf-8")
