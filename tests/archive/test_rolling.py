import json

import numpy as np
import pytest

import fbdam_xr as fx
from tests.allocation.ledger import with_dims
from tests.support import SIX_DIALS, cli, dataset, write_tables


def rolled(inputs, first, weeks, policy=None):
    runs = [first]
    while len(runs) < weeks:
        runs.append(fx.solve(fx.carry_over(inputs, runs[-1]), policy))
    return runs


@pytest.mark.thorough(usually=0)
def test_eight_rolling_weeks_treat_the_worst_off_better(six_dials_run):
    def worst(runs):
        return max(sum(1 - run.household_coverage for run in runs))

    assert worst(rolled(SIX_DIALS, six_dials_run, 8)) < 0.95 * worst([six_dials_run] * 8)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("policy", [{"equity": {"item": 0}}, {"objective": "proportional"}])
def test_three_households_take_turns_at_one_tin(policy):
    inputs, policy = dataset([1], [[1]], [[2, 2, 2]], [1, 1, 1]), policy | {"units": "rounded"}
    runs = rolled(inputs, fx.solve(inputs, policy), 3, policy)
    assert sum(run.allocation for run in runs).values.tolist() == [[1, 1, 1]]
    np.testing.assert_allclose(runs[-1].still_owed, 0, atol=1e-12)


def test_a_household_that_stays_away_is_still_owed():
    inputs = dataset([10], [[1]], [[10, 20]], [1, 1])
    first = fx.solve(inputs)  # all goes to h0, so h1 is half a need behind the mean
    without = fx.carry_over(inputs.isel(household=[0]), first)
    fx.convert(without, "tables")
    back = fx.carry_over(inputs, fx.solve("tables"))
    np.testing.assert_allclose(back.owed, [-0.5, 0.5], atol=1e-6)
    assert json.loads(without.owed_elsewhere).keys() == {"h1"}
    assert "owed_elsewhere" not in back.attrs


@pytest.mark.thorough(usually=0)
def test_leftovers_keep_their_age_and_the_plan_moves_on():
    """Of 30 units that last three weeks, 10 are taken each week, and a tenth rots in between."""
    week = dataset([30], [[1]], [[10]], [1], upper=[[10]])
    plan = with_dims(week, period=2).assign(shelf_life=3, spoilage=0.1)
    run, nothing_new = fx.solve(plan), plan.assign(stock=0 * plan.stock)
    overlapping = fx.carry_over(nothing_new.assign_coords(period=["pe1", "pe2"]), run)
    assert overlapping.stock.sel(period="pe1", life=2).item() == pytest.approx(18)
    assert overlapping.stock.sum() == pytest.approx(18)
    following = fx.carry_over(nothing_new, run)
    assert following.stock.sel(period="pe0", life=1).item() == pytest.approx(7.2)
    assert fx.solve(following).allocation.values.ravel().tolist() == pytest.approx([7.2, 0])
    chosen = fx.carry_over(week, run, at={"period": "pe0"})
    assert chosen.stock.item() == pytest.approx(30 + 18)


@pytest.mark.thorough(usually=0)
def test_leftovers_age_by_the_dates_of_both_plans():
    """Of 40 units that are good until 25 January, 10 go each week, and a tenth rots in between."""

    def weeks(*dates):
        week = dataset([0], [[1]], [[10]], [1], upper=[[10]], divisible=[1])
        plan = with_dims(week, period=len(dates)).assign(shelf_life=4, spoilage=0.1)
        return plan.assign_coords(period_date=("period", [f"2027-{date}" for date in dates]))

    def carried(*dates):
        stock = fx.carry_over(weeks(*dates), run).stock.sum("item").to_series()
        return stock[stock > 0].round(6).to_dict()

    run = fx.solve(weeks("01-04", "01-11").assign(stock=("item", [40])))
    assert carried("01-18", "01-25") == {("pe0", 2): 15.3}
    assert carried("01-11", "01-18") == {("pe0", 3): 27}
    assert carried("01-12", "01-19") == {("pe0", 2): 15.3}
    assert carried("01-25") == {("pe0", 1): 13.77}
    assert carried("03-01") == {}
    with pytest.raises(fx.InputError, match="Give them later dates"):
        carried("01-04")
    with pytest.raises(fx.InputError, match="pack has changed"):
        relabelled = run.assign_coords(item_unit=("item", ["kg"]))
        fx.carry_over(weeks("01-18").assign_coords(item_unit=("item", ["tin"])), relabelled)


def test_the_command_adds_the_leftovers_unless_told_not_to(tmp_path):
    bounds = "household_id,item_id,upper\nH1,fish,1\nH2,fish,1\nH17,fish,0\n"
    folder = write_tables(tmp_path / "case", household_item_bounds=bounds)
    assert cli("solve", folder, "-o", "1.nc").exit_code == 0
    for flags, fish in ([], 6), (["--no-leftovers"], 4):
        assert "was owed" in cli("solve", folder, "--after", "1.nc", "-o", "2.nc", *flags).stdout
        assert fx.open_run("2.nc").stock.sel(item="fish") == pytest.approx(fish)
    assert "is an input" in cli("solve", folder, "--after", "1.nc", "-o", "1.nc").stderr
    without_fish = fx.load(folder).sel(item=["oats"])
    fish = fx.carry_over(without_fish, "1.nc").sel(item="fish")
    assert (fish.stock.round(6), fish.item_name, fish.upper.values.tolist()) == (
        2,
        "Fish",
        [1, 1, 0],
    )
    with pytest.raises(fx.InputError, match="some of fish is left"):
        fx.carry_over(without_fish.assign_coords(nutrient=["energy", "zinc"]), "1.nc")


def test_a_run_that_was_edited_is_no_start(small_run):
    with pytest.raises(fx.InputError, match="no verified plan"):
        fx.carry_over(small_run, small_run.assign(leftover=small_run.leftover + 5))
