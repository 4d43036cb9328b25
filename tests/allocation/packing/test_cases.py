"""Stock that is counted in cases, or split in odd parts."""

import json

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import write_sheets

CLIENTS = "household,size,notes\nA,1,\nB,2,vegetarian\nC,4,\nD,5,\n"


def test_a_case_is_opened_and_bought_whole(tmp_path):
    stock = "product,qty,price\nCORN WK 24/15.25 OZ,1,\nTuna 12/7 oz,0,9\nBaked beans 4 x 415g,4,\n"
    folder = write_sheets(tmp_path / "case", stock, CLIENTS)
    run = fx.solve(folder, "pantry", overrides={"budget": 22}, output="run.nc")
    singles = run.allocation.values * [[24], [12], [1]]
    assert singles == pytest.approx(singles.round()) and (singles[0] >= 1).all()
    assert singles.sum(axis=1) == pytest.approx([24, 24, 4])
    assert run.purchase.values.tolist() == [0, 2, 0] and fx.verify("run.nc") == []
    assert "2 cases" in fx.show(run)
    fx.export(run, "slips.html")
    assert "single" in (tmp_path / "slips.html").read_text(encoding="utf-8")
    part = run.assign(purchase=run.purchase + np.array([0, 1 / 12, 0]))
    assert "whole purchases" in [breach.rule for breach in fx.verify(part)]

    took = tmp_path / "took.csv"
    took.write_text("household,product,amount\nD,CORN WK 24/15.25 OZ,3 cans\n")
    assert fx.amend(run, handed_out=took).allocation[0, 3] == pytest.approx(3 / 24)


def test_the_user_may_keep_a_case_closed(tmp_path):
    stock = "product,qty,packs_in_case\nCORN WK 24/15.25 OZ,2,1\n"
    run = fx.solve(write_sheets(tmp_path / "case", stock, CLIENTS), "pantry")
    assert sorted(run.allocation.values[0]) == [0, 0, 1, 1]
    with pytest.raises(fx.InputError, match="Write a whole number"):
        fx.solve(
            write_sheets(tmp_path / "bad", stock.replace(",1\n", ",a few\n"), CLIENTS), "pantry"
        )


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(12))
def test_no_part_of_a_case_or_a_pack_is_lost_to_rounding(tmp_path, seed):
    rng = np.random.default_rng(seed)
    per_case, cases = rng.choice([6, 7, 12, 24], 2), rng.integers(1, 3, 3)
    stock = (
        "product,qty,unit,case pack,divisible,price\n"
        f"Sweetcorn 325g,{cases[0]},case,{per_case[0]},,4\n"
        f"Toothpaste,{cases[1]},case,{per_case[1]},,\n"
        f"Apples 1.5 kg,{cases[2]},bag,,yes,\n"
    )
    folder = write_sheets(tmp_path / "case", stock, CLIENTS)
    keys = [{}, {"reserve": 0.2}, {"parcels": 2}, {"budget": 9, "reserve": 0.3}][seed % 4]
    run = fx.solve(folder, "pantry", overrides=keys | {"baskets.portions": None}, output="run.nc")
    out = run.allocation.sum("household") + run.get("kept_back", 0)
    assert out.values == pytest.approx(cases + run.purchase.values, abs=1e-9)
    assert fx.verify("run.nc") == [] and "part of a pack" not in run.warnings
    (tmp_path / "new.csv").write_text("household,size\nW,2\n")
    done = fx.amend(run, absent="D", add=tmp_path / "new.csv", output="done.nc")
    steps = done.allocation / done.pack_step
    assert fx.verify("done.nc") == [] and steps.values == pytest.approx(steps.values.round())
    again = fx.solve(fx.carry_over(folder, done), "pantry")
    assert again.stock.values == pytest.approx(cases + done.leftover.values)
    assert again.status != "rejected" and "part of a pack" not in str(json.loads(again.warnings))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("heading", ["Best by", "Best if used by", "Sell by", "Exp. date"])
def test_a_date_is_read_under_its_us_names(tmp_path, heading):
    folder = write_sheets(tmp_path / "case", f"product,qty,{heading}\nRice,4,2027-01-09\n", CLIENTS)
    assert fx.solve(folder, "pantry", overrides={"date": "2027-01-05"}).near_date.item() == 1


@pytest.mark.thorough(usually=0)
def test_cases_over_several_weeks(tmp_path):
    stock = "product,qty,price\nCORN WK 24/15.25 OZ,1,\nTuna 12/7 oz,0,9\n"
    folder = write_sheets(tmp_path / "case", stock, CLIENTS)
    (folder / "periods.csv").write_text("period\nw1\nw2\n")
    run = fx.solve(folder, "pantry", overrides={"budget": 22}, output="run.nc")
    assert fx.verify("run.nc") == [] and run.purchase.sum() == 2
    assert run.purchase.values == pytest.approx(run.purchase.values.round())
