"""The accessor, folders of runs, comparisons and one household's basket."""

import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.accessor import PLOTS
from tests.support import ROOT, cli, dataset, one_line

matplotlib.use("Agg")


@pytest.fixture(scope="module")
def weeks(tmp_path_factory):
    """Equal shares of one item. Ann leaves, Cy comes, and Bo moves and falls from 5/10 to 3/10."""
    folder = tmp_path_factory.mktemp("weeks")
    first = dataset([15], [[1]], [[10, 10, 20]], [1, 1, 1]).assign_coords(
        household=["Ann", "Bo", "Di"], district=("household", ["N", "N", "S"])
    )
    second = dataset([9, 2], [[1], [0]], [[4, 10, 6]], [1, 1, 1]).assign_coords(
        household=["Di", "Bo", "Cy"], district=("household", ["S", "S", "N"])
    )
    for name, inputs, cap, created in (("b", first, 0, "2026"), ("a", second, 1e-9, "2027")):
        run = fx.solve(inputs, {"equity": {"pair": cap}})
        fx.save(run.assign_attrs(created=created), folder / f"{name}.nc")
    fx.save(first, folder / "inputs.nc")
    return folder


def test_a_folder_opens_along_run_although_households_differ(weeks, caplog):
    runs = fx.open_runs(weeks)
    assert "inputs.nc" in caplog.text
    assert runs.run.values.tolist() == ["b", "a"]
    expected = np.array([[0.5, 0.5, 0.25, np.nan], [np.nan, 0.3, 0.75, 0.5]])
    coverage = runs.household_coverage.sel(household=["Ann", "Bo", "Di", "Cy"])
    np.testing.assert_allclose(coverage, expected, atol=1e-6)
    assert runs.district.sel(household="Bo").values.tolist() == ["N", "S"]
    assert runs.status.values.tolist() == ["optimal"] * 2
    assert len(runs.fbdam.frame("allocation")) == 3 + 6
    by_district = runs.fbdam.by("district").mean_coverage.to_dict()
    means = {("b", "N"): 0.5, ("b", "S"): 0.25, ("a", "N"): 0.5, ("a", "S"): 0.525}
    assert by_district == pytest.approx(means, abs=1e-6)
    fx.save(runs, "all.nc")
    xr.testing.assert_equal(fx.open_runs("all.nc"), runs)
    assert "2 runs: 2 optimal" in cli("show", "all.nc").stdout
    assert cli("report", "all.nc").exit_code == 0


def test_columns_that_never_change_stay_plain(small_run, six_dials_run):
    runs = fx.open_runs({"small": small_run, "pantry": six_dials_run})
    assert runs.district.dims == ("household",)
    assert runs.district.sel(household=["H1", "H001"]).values.tolist() == ["", "North"]
    assert runs.fractional_allocation.sel(run="small").isnull().all()


def test_a_damaged_run_in_a_folder_is_named(small_run):
    fx.save(small_run, "old/run.nc")
    Path("old/cut.nc").write_bytes(Path("old/run.nc").read_bytes()[:3000])
    with pytest.raises(fx.InputError, match=r"cut\.nc: .* cut short"):
        fx.open_runs("old")


def test_compare_says_what_differs_and_who_gains(weeks):
    text = one_line(cli("compare", weeks / "b.nc", weeks / "a.nc", "--by", "district").stdout)
    for part in (
        "Policy b a equity.pair 0.0 1e-09",
        "1 item added (i1). 1 household added (Cy). 1 household gone (Ann).",
        "stock differs for 1 item (i0). requirement differs for 1 household (Di).",
        "Needs covered 41.7% 51.7%",
        "N 50.0% 50.0% S 25.0% 52.5%",
        "Of 2 households in both, 1 gain coverage, 1 lose, and 0 stay",
        "Di 25.0% 75.0% +50.0 Bo 50.0% 30.0% -20.0",
    ):
        assert part in text
    assert "two runs or more" in cli("compare", weeks / "a.nc").stderr


def test_compare_takes_a_run_without_a_plan(small_sweep):
    text = fx.compare([small_sweep.isel(equity_item=n, budget=0) for n in (0, 1)])
    assert "Status infeasible optimal" in one_line(text)
    assert "One of them has no plan." in text


def test_frames_and_groups_agree_with_plain_xarray(six_dials_run, small_sweep):
    run = six_dials_run
    districts = run.fbdam.by("district")
    means = run.household_coverage.groupby("district").mean().to_series()
    assert districts.mean_coverage.to_dict() == pytest.approx(means.to_dict())
    assert districts.people.sum() == run.members.sum()
    groups = run.fbdam.by("food_group")
    handed_out = run.allocation.sum("household").groupby("food_group").sum().to_series()
    assert groups.allocated.to_dict() == pytest.approx(handed_out.to_dict())
    assert groups.spent.sum() == pytest.approx(run.total_spent)
    assert run.fbdam.by("members").households[1] == (run.members == 1).sum()
    row = run.fbdam.frame("coverage").query("household == 'H018' and nutrient == 'fibre_g'")
    assert row.coverage.item() == run.coverage.sel(household="H018", nutrient="fibre_g")
    assert row.diet.item() == "no gluten"
    assert run.fbdam.indicators().to_dict() == fx.indicators(run)
    by_point = small_sweep.fbdam.by("district").mean_coverage
    assert by_point[0.7, 4, "S"] == small_sweep.household_coverage.sel(equity_item=0.7, budget=4)[1]
    assert len(by_point) == 4 * 2
    with pytest.raises(fx.InputError, match='Did you mean "district"'):
        run.fbdam.by("distrct")


def test_plots_draw_the_runs_figures(six_dials_run, small_sweep):
    drawn = {kind: six_dials_run.fbdam.plot(kind) for kind in PLOTS if kind != "frontier"}
    for kind in ("households", "deviation"):
        assert sum(bar.get_height() for bar in drawn[kind].patches) == 60
    bars = [bar.get_width() for bar in drawn["nutrients"].patches]
    assert bars == sorted(six_dials_run.nutrient_coverage.values)
    assert drawn["coverage"].images[0].get_array().sum() == pytest.approx(
        six_dials_run.total_coverage
    )
    efficient = small_sweep.fbdam.plot().lines[1].get_ydata()
    assert efficient.tolist() == small_sweep.mean_coverage.values[small_sweep.pareto].tolist()
    matplotlib.pyplot.close("all")


@pytest.mark.parametrize("imports", ["fbdam_xr, xarray", "xarray, fbdam_xr"])
def test_importing_the_package_is_enough_for_the_accessor(imports):
    code = f"import {imports}; assert hasattr(xarray.Dataset, 'fbdam')"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_a_basket_is_explained():
    """h0 may take 1 of i0 and none of i1, so h1 gets the other 7."""
    inputs = dataset([6, 2], [[1], [1]], [[8, 10]], [1, 1], upper=[[1, 9], [0, 9]])
    run = fx.solve(inputs, {"adequacy": {"household": 0.9, "penalty": 0}})
    text = one_line(fx.show(run, household="h0"))
    assert "12.5% of its needs are covered" in text
    assert "The mean of all households is 41.2%, with 1 of 2 fed better." in text.replace(
        "41.3", "41.2"
    )
    assert "It receives 1 units against a fair share of 4." in text
    assert "below its household floor of 37.1%" in text
    assert "i0 1 3 -2 at its upper bound i1 0 1 -1 excluded" in text
    assert "n0 7 10 70.0% 40.0%" in one_line(fx.show(run, household="h1"))


def test_one_run_comes_back_out_of_a_folder(weeks):
    plain = {name: xr.load_dataset(weeks / f"{name}.nc") for name in "ab"}
    runs = fx.open_runs(plain)
    for name in plain:
        xr.testing.assert_identical(
            fx.open_run(runs.sel(run=name)), fx.open_run(weeks / f"{name}.nc")
        )


@pytest.mark.parametrize("use", [fx.show, fx.indicators, fx.verify, lambda d: d.fbdam.indicators()])
def test_a_selection_of_households_never_gets_the_wholes_figures(small_run, small_sweep, use):
    for data in (small_run, small_sweep, small_sweep.isel(equity_item=1, budget=0)):
        for households in (["H1", "H2"], "H1"):
            with pytest.raises(fx.InputError, match="is a selection along household"):
                use(data.sel(household=households))


def test_a_sweep_filtered_out_of_shape_is_explained(small_sweep):
    sweep = small_sweep
    masked = sweep.where(sweep.objective > sweep.objective.min())
    for data in (masked, sweep.stack(p=["budget", "equity_item"]), sweep.sel(budget=slice(8, 9))):
        with pytest.raises(fx.InputError, match="Choose runs with"):
            fx.show(data)


def test_a_pack_weight_stands_in_for_a_unit():
    inputs = dataset([3, 3, 3], [[1]] * 3, [[99]], [1]).assign(
        pack_g=("item", [25_000, 400, np.nan])
    )
    assert "i0 × 25 kg 3 3 0 i1 × 400 g 3 3 0 i2 3" in one_line(
        fx.show(fx.solve(inputs), household="h0")
    )


def test_a_selection_is_honoured(six_dials_run):
    def by_district(values):
        return values.groupby("district").mean().to_series().to_dict()

    for nutrients in ("calcium_mg", ["calcium_mg", "iron_mg"]):
        part = six_dials_run.sel(nutrient=nutrients)
        right = six_dials_run.coverage.sel(nutrient=np.atleast_1d(nutrients)).mean("nutrient")
        assert part.fbdam.by("district").mean_coverage.to_dict() == pytest.approx(
            by_district(right)
        )
        assert part.fbdam.frame("households").household_coverage.values == pytest.approx(
            right.values
        )
    some = six_dials_run.isel(household=[0, 1])
    right = some.coverage.mean("household").values
    assert some.fbdam.frame("nutrients").nutrient_coverage.values == pytest.approx(right)
    assert some.fbdam.by("food_group").allocated.sum() == pytest.approx(some.allocation.sum())


@pytest.mark.parametrize(
    ("dim", "call"),
    [
        ("item", lambda fbdam: fbdam.by("members")),
        ("item", lambda fbdam: fbdam.frame("coverage")),
        ("period", lambda fbdam: fbdam.by("members")),
        ("nutrient", lambda fbdam: fbdam.by("members")),
        ("scenario", lambda fbdam: fbdam.frame("items")),
        ("site", lambda fbdam: fbdam.frame("allocation")),
        ("nutrient", lambda fbdam: fbdam.indicators()),
        ("household", lambda fbdam: fbdam.plot()),
    ],
)
@pytest.mark.parametrize("which", [0, [0]])
def test_a_selection_that_cannot_be_honoured_is_refused(dim, call, which):
    run = fx.open_run(ROOT / "tests" / "samples" / "extensions-v1.nc")
    with pytest.raises(fx.InputError, match="selection"):
        call(run.isel({dim: which}).fbdam)


def test_a_selection_of_households_does_not_decide_which_runs_are_efficient(small_sweep):
    with pytest.raises(fx.InputError, match="selection"):
        small_sweep.isel(household=[0]).fbdam.pareto()


def test_the_remedy_for_one_selected_label_names_its_dimension():
    one = fx.solve(dataset([6], [[1, 2]], [[9], [9]], [1])).isel(nutrient=0)
    with pytest.raises(fx.InputError, match=r"sel\(nutrient=\[LABEL"):
        one.fbdam.frame("nutrients")
