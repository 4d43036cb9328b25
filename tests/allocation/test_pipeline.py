"""All the features at once, through every command."""

import re
from pathlib import Path

import highspy
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.allocation.ledger import assert_food_is_conserved, with_dims
from tests.support import ROOT, SIX_DIALS, cli, one_line, write_tables

SAMPLE = ROOT / "tests" / "samples" / "extensions-v1.nc"
TABLES = {
    "items": "item_id,stock,cost,shelf_life_periods,site\noats,5,1.5,,Depot\nfish,2,2,1,<North>\n",
    "households": "household_id,name,members,site\nH1,Ana,1,<North>\n"
    "H2,Bo,2,=South\nH17,Cy,3,=South\n",
    "periods": "period,date\nw1,2027-03-01\nw2,2027-03-08\n",
    "scenarios": "scenario,probability,needs_factor,donations_factor\n"
    "mild,0.7,1,1\ncold,0.3,1.2,0.5\n",
    "donations": "item,amount,period,site\noats,8,w1,Depot\nfish,6,all,Depot\n",
    "visits": "household,period\nH2,w2\n",
    "sites": "site,storage\nDepot,6\n<North>,0\n=South,2\n",
    "transfers": "from,to,cost,capacity\nDepot,<North>,0.1,\nDepot,=South,0.2,9\n",
    "bioavailability": "item,iron\noats,50%\n",
    "absorption": "nutrient,ceiling\niron,3\n",
    "nutrient_limits": "household_id,nutrient_id,limit\nH1,iron,100\n",
    "owed": "household,owed\nH17,0.2\n",
    "policy": "units: rounded\nperiods: {budget: 5}\nadequacy: {household: 0.7}\n"
    "equity: {item: 0.9}\nambiguity: {radius: 0.05}\nsolver: {gap: 0.05}\n",
}


@pytest.fixture(scope="module")
def run():
    """Stored by an earlier release, from TABLES."""
    return fx.open_run(SAMPLE)


def test_the_sample_opens_whole_and_verifies(run, tmp_path):
    assert fx.verify(run) == []
    assert (xr.dot(run.limit_content, run.allocation, dim="item") <= run.limit_amount).all()
    assert_food_is_conserved(run)
    assert fx.load(write_tables(tmp_path / "case", **TABLES)).stock.equals(run.stock)
    with xr.open_dataset(SAMPLE) as plain:
        assert all({"long_name", "units"} <= array.attrs.keys() for array in plain.values())
    page = (ROOT / "docs" / "extensions.md").read_text(encoding="utf-8")
    new = run.data_vars.keys() - fx.open_run(SAMPLE.with_name("run-v1.nc")).data_vars.keys()
    elsewhere = (ROOT / "docs" / "runs.md").read_text(encoding="utf-8")
    assert [n for n in sorted(new) if n not in page + elsewhere and "limit" not in n] == []


@pytest.mark.thorough(usually=0)
def test_solving_the_sample_again_gives_its_plan(run):
    again = fx.solve(run)
    assert again.objective == pytest.approx(run.objective, rel=0.05)
    assert again.bound == pytest.approx(run.bound, rel=0.05)


@pytest.mark.thorough(usually=2)
@pytest.mark.parametrize(
    ("name", "change", "rule"),
    [
        ("allocation", lambda x: x + (x > 0), "conservation"),
        ("spoiled_by_lot", lambda x: x + 1, "conservation"),
        ("stored_by_lot", lambda x: x + 1, "shelf life"),
        ("stored_by_lot", lambda x: x * 3, "storage"),
        ("transfer_by_lot", lambda x: x * 2, "transfer capacity"),
        ("transfer_by_lot", lambda x: x * 0.9, "whole transfers"),
        ("purchase", lambda x: x + 2 * (x.site == "Depot"), "periods.budget"),
        ("purchase", lambda x: x + (x.site == "=South"), "purchase"),
        ("reserved", lambda x: x + 1, "reserved"),
        ("surplus", lambda x: x + 1, "surplus"),
        ("allocation", lambda x: x + (x.household == "H2"), "upper bound"),
        ("utility", lambda x: x * 1.05, "utility"),
        ("utility", lambda x: x.where(x.household != "H1", 0), "adequacy.household"),
        ("worst_probability", lambda x: x.copy(data=[0.7, 0.3]), "worst_probability"),
        ("value_of_information", lambda x: x + 1, "value_of_information"),
        ("value_of_planning", lambda x: x + 1, "value_of_planning"),
        ("still_owed", lambda x: x + 1, "figures"),
    ],
)
def test_verify_finds_each_edit(run, name, change, rule):
    edited = run.assign({name: run[name].copy(data=change(run[name]).values)})
    assert rule in {breach.rule for breach in fx.verify(edited)}


def test_show_pools_or_picks_a_hand_out(run):
    text = one_line(cli("show", SAMPLE).stdout)
    for words in (
        "2 periods, 2 scenarios, 3 sites",
        "worst odds",
        "miss at most",
        "Depot to =South",
    ):
        assert words in text
    at = ["--at", "period=w2", "--at", "scenario=cold"]
    basket = cli("show", SAMPLE, "--household", "H2", *at).stdout
    given = run.allocation.sel(period="w2", scenario="cold", household="H2").sum()
    assert f"It receives {int(given)} units" in one_line(basket)
    assert "does not come" in cli("show", SAMPLE, "--household", "H2", "--at", "period=w1").stdout
    assert "Choose from w1, w2" in cli("show", SAMPLE, "--at", "period=w9").stderr
    assert "spoiled" in fx.show(run, item="fish", nutrient="iron")


@pytest.mark.thorough(usually=0)
def test_exports_have_every_visit_and_every_move(run):
    fx.export(run, "tables")
    allocation = pd.read_csv("tables/allocation.csv")
    assert (len(allocation), allocation.allocation.sum()) == (2 * 5 * 2, run.allocation.sum())
    assert pd.read_csv("tables/transfers.csv").transfer.sum() == run.transfer.sum()
    fx.export(run, "plan.xlsx")
    sheets = pd.read_excel("plan.xlsx", sheet_name=None, engine="calamine")
    assert (
        sheets["Baskets"].iloc[:, -2:].sum().tolist()
        == run.allocation.sum(["scenario", "period", "household"]).values.tolist()
    )
    assert sheets["Transfers"]["To move"].sum() == run.transfer.sum()
    assert "--at scenario=NAME" in cli("export", SAMPLE, "slips.html").stderr
    fx.export(run, "slips.html", at={"scenario": "mild"})
    slips = Path("slips.html").read_text(encoding="utf-8")
    assert re.findall(r"<h1>(\w+).*?period: (\w+)", slips) == [
        *(("H1", "w1"), ("H17", "w1")),
        *(("H1", "w2"), ("H2", "w2"), ("H17", "w2")),
    ]


@pytest.mark.thorough(usually=0)
def test_the_exported_model_has_the_same_optimum(run):
    fx.export(run, "model.mps")
    highs = highspy.Highs()
    highs.readModel("model.mps")
    highs.run()
    assert run.objective - 1e-5 <= abs(highs.getInfo().objective_function_value) <= run.bound + 1e-5


def test_the_report_has_each_part_and_can_be_anonymous(run):
    fx.report(run, "page.html", anonymous=True)
    page = Path("page.html").read_text(encoding="utf-8")
    for words in ("Period by period", "Site by site", "The curve of iron", "&lt;North&gt;"):
        assert words in page
    assert not re.search(r"<North>|\bH17\b|\bAna\b", re.sub('"data:image[^"]*', "", page))


def test_tables_and_comparisons_count_each_household_once(run, small_run):
    by_site = run.fbdam.by("household_site")
    assert by_site.households.tolist() == [1, 2]
    assert by_site.allocated.sum() == pytest.approx(run.total_allocated)
    assert run.fbdam.frame("items").purchase.sum() == run.total_purchased
    assert run.fbdam.plot("coverage").images
    assert "Of 3 households in both" in fx.compare({"plain": small_run, "wide": run})
    with pytest.raises(fx.InputError, match="different shapes"):
        fx.open_runs([small_run, run])


@pytest.mark.thorough(usually=0)
def test_a_sweep_of_periods(tmp_path):
    folder = write_tables(tmp_path / "case", periods=TABLES["periods"])
    sweep = fx.sweep(folder, vary={"periods.budget": [0, 4]}, workers=1, output="sweep.nc")
    assert sweep.total_spent.values.tolist() == pytest.approx([0, 8])
    assert fx.verify("sweep.nc") == []
    assert "This is period w2" in fx.show("sweep.nc", at={"periods.budget": 4, "period": "w2"})
    assert len(sweep.fbdam.indicators()) == 2


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"objective": "proportional"}, "one known stock"),
        ({"objective": "leximin"}, "no mean over scenarios"),
        ({"equity.targets": "water_filled"}, "one known stock"),
        ({"solver.engine": "block"}, "block cannot solve .*uncertain probabilities"),
        ({"solver.engine": "highs", "ambiguity.form": "exact"}, "no cones"),
        ({"periods.budget": {"w3": 5}}, "not among the periods"),
    ],
)
def test_what_cannot_be_solved_is_refused_beforehand(run, keys, reason):
    with pytest.raises(fx.InputError, match=reason):
        fx.check(run, overrides=keys)


@pytest.mark.thorough(usually=0)
def test_what_is_for_one_hand_out_says_so(run, folder):
    assert "Best site" in str(fx.diagnose(run))
    with pytest.raises(fx.InputError, match="which came true"):
        fx.carry_over(run, run)
    with pytest.raises(fx.InputError, match="no periods"):
        fx.check(folder, {"periods": {"budget": {"w1": 5}}})
    assert "have no scenarios" in fx.check(folder, {"ambiguity": {"radius": 1}})[0]


def test_check_finds_sites_that_are_cut_off(run):
    warnings = " ".join(fx.check(run, overrides={"periods.budget": None}))
    assert "no budget to pay for" in warnings
    assert "No food can reach =South." in warnings
    assert "The food at Depot can reach no household" in warnings


def test_nothing_is_bought_for_a_site_with_no_way_out():
    """Buying there would raise the fair shares, and the search for no waste took minutes."""
    data, keys = fx.load(SIX_DIALS), {"units": "continuous", "measure": "utility"}
    run = fx.solve(with_dims(data, site=2), overrides=keys)
    unfunded = fx.solve(data, overrides=keys | {"budget": 0})
    assert (run.status, float(run.purchase.sum())) == ("optimal", 0)
    assert run.objective == pytest.approx(unfunded.objective)
    assert "The food at si1 can reach no household" in run.warnings
