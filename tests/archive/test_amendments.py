"""The day of a hand-out: the reserve, `amend`, the paper, and the totals afterwards."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from tests.support import ROOT, SIX_DIALS, cli, one_line, write_sheets

STARTER = ROOT / "inputs" / "starter.xlsx"
RULED_OUT = {
    "": [],
    "nut allergy": ["Peanut butter 16 oz"],
    "vegan": ["Eggs x6", "Sliced ham 200g", "UHT whole milk 1L"],
}


@cache
def planned(parcels=None):
    return fx.solve(STARTER, overrides={"reserve": 0.15, "parcels": parcels, "date": "2027-01-26"})


def table(text, name="table.csv"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def test_the_reserve_is_that_part_of_the_food_and_of_the_purchases():
    run = planned()
    assert float(run.kept_back.sum() / run.available.sum()) == pytest.approx(0.15, abs=0.01)
    assert (run.allocation.sum("household") + run.kept_back <= run.available).all()
    assert (run.kept_back > 0.15 * run.stock + 1).any()
    assert run.total_spent <= 40
    assert "reserve" in [b.rule for b in fx.verify(run.assign(kept_back=0 * run.kept_back))]


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("parcels", [None, 3])
@settings(max_examples=6)
@given(
    st.lists(
        st.tuples(st.sampled_from(["absent", "add", "record"]), st.integers(0, 10**6)),
        min_size=1,
        max_size=5,
    )
)
def test_any_day_conserves_food_and_leaves_other_baskets_alone(parcels, steps):
    run = planned(parcels)
    for number, (kind, seed) in enumerate(steps):
        rng, before = np.random.default_rng(seed), run.copy(deep=True)
        touched = str(rng.choice(run.household.values[run.allocation.any("item").values]))
        if kind == "absent":
            run = fx.amend(before, absent=touched)
            assert not run.allocation.sel(household=touched).any()
        elif kind == "add":
            touched, note = f"W{number}", str(rng.choice(list(RULED_OUT)))
            run = fx.amend(
                before, add=table(f"household,size,notes\n{touched},{rng.integers(1, 9)},{note}\n")
            )
            assert not run.allocation.sel(household=touched, item=RULED_OUT[note]).any()
        else:
            item = run.allocation.sel(household=touched).idxmax().item()
            run = fx.amend(
                before, handed_out=table(f"household,product,amount\n{touched},{item},0\n")
            )
            assert run.allocation.sel(household=touched, item=item) == 0
        others = [label for label in before.household.values if label != touched]
        assert np.array_equal(*(each.allocation.sel(household=others) for each in (run, before)))
        assert np.allclose(
            run.allocation.sum("household") + run.leftover, before.stock + before.purchase
        )
        assert (run.leftover >= 0).all() and (run.allocation <= run.upper).all()
        assert run.status == "feasible" and fx.verify(run) == []


def test_a_walk_in_is_served_as_well_as_its_peers_or_is_told_what_is_short():
    run = fx.amend(planned(), add=table('id,ages\nW,"30, 31"\n'))
    peers = planned().household_coverage.where(planned().members == 2).mean()
    assert run.household_coverage.sel(household="W") >= peers - 0.01
    crowd = fx.amend(planned(), add=table("id,size\n" + "".join(f"W{n},6\n" for n in range(4))))
    assert "not enough spare food" in crowd.warnings and "short of" in crowd.warnings
    assert crowd.household_coverage[-4:].min() > 0.6 * crowd.household_coverage[-4:].max()


@pytest.mark.thorough(usually=0)
def test_a_walk_in_takes_the_parcel_of_one_who_is_absent():
    run = fx.amend(planned(3), absent="H02", add=table("id,ages\nW,77\n"))
    assert run.household_parcel.sel(household="W") == planned(3).household_parcel.sel(
        household="H02"
    )
    fx.export(run, "all.html", paper="all")
    page = Path("all.html").read_text(encoding="utf-8")
    assert "<h1>W " in page and "H02" not in page


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("units", ["rounded", "continuous"])
def test_a_run_of_the_full_tables_can_be_amended(units):
    fx.solve(SIX_DIALS, overrides={"units": units, "reserve": 0.05}, output="run.nc")
    original = Path("run.nc").read_bytes()
    roster = table('household,ages,notes\nW,"35, 6",vegetarian\n')
    assert (
        cli("amend", "run.nc", "-o", "new.nc", "--absent", "H002", "--add", roster).exit_code == 0
    )
    run = fx.open_run("new.nc")
    assert not run.allocation.sel(household="W", item=["ham", "tuna", "chicken"]).any()
    assert run.household_coverage.sel(household="W") > 0.55
    assert run.amends == "run.nc" and Path("run.nc").read_bytes() == original
    assert run.min_household_coverage > 0  # of those who came
    assert [cli(command, "new.nc").exit_code for command in ("verify", "show", "report")] == [0] * 3
    assert cli("show", "new.nc", "--household", "H002").exit_code == 0


@pytest.mark.thorough(usually=0)
def test_the_sign_off_sheet_is_read_back_and_next_week_starts_from_it():
    fx.export(planned(), "sheet.csv", paper="sign-off")
    sheet = pd.read_csv("sheet.csv").assign(collected="✓")
    sheet.loc[sheet.household == "H05", "collected"] = ""
    sheet.to_csv("sheet.csv", index=False)
    run = fx.amend(planned(), handed_out="sheet.csv", output="done.nc")
    following = fx.carry_over(STARTER, "done.nc")
    freed = planned().allocation.sel(household="H05") + planned().leftover
    assert np.allclose(following.stock, planned().stock + freed)
    assert following.owed.sel(household="H05") == pytest.approx(float(run.mean_coverage))
    assert cli("check", STARTER, "--after", "done.nc").exit_code == 0
    cli("sweep", STARTER, "--after", "done.nc", "--vary", "budget=0", "-o", "s.nc", "--workers", 1)
    assert np.allclose(xr.load_dataset("s.nc").stock, following.stock)
    fx.export(planned(), "blank.xlsx", paper="sign-off")
    with pytest.raises(fx.InputError, match="records nothing"):
        fx.amend(planned(), handed_out="blank.xlsx")


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "nothing to amend"),
        ({"absent": "H1"}, '"H1": is not in the run'),
        ({"absent": ["H01", "H01"]}, "absent already"),
        ({"add": "household,size\nH01,2\n"}, "row 2: is in the run already"),
        ({"add": "household,size,allergies\nW,2,xyzzy\n"}, "not understood"),
        ({"handed_out": "household,collected\nH99,yes\n"}, "H99"),
        ({"handed_out": "household,collected\nH01,yes\nH01,no\n"}, "row 3"),
        ({"handed_out": "household,product,amount\nH01,Eggs x6,99\n"}, "and there were"),
        ({"handed_out": "household,product,amount\nH06,Peanut butter 16 oz,1\n"}, "must not have"),
        (
            {"handed_out": "household,collected\nH01,yes\n", "absent": "H01"},
            "both absent and served",
        ),
        ({"absent": "H01", "overrides": {"budget": 9}}, "does not plan again"),
    ],
)
def test_a_bad_change_gets_a_clear_error(changes, said):
    files = {key: table(changes[key]) for key in ("add", "handed_out") if key in changes}
    with pytest.raises(fx.InputError, match=said):
        fx.amend(planned(), **changes | files)


@pytest.mark.parametrize(
    ("marks", "absent"),
    [("✓,X,✓", [1]), ("x,,x", [1]), ("yes,✗,yes", [1]), ("yes,no,", [1]), ("yes,x,yes", [1])],
)
def test_marks_on_the_sign_off_sheet(marks, absent):
    rows = map(",".join, zip(planned().household.values, marks.split(","), strict=False))
    run = fx.amend(planned(), handed_out=table("\n".join(["household,collected", *rows])))
    assert np.flatnonzero(run.amendment.values).tolist() == absent


def week(folder, date, stock, clients="A,30,\nB,40,nut allergy\nC,50,\n"):
    sheets = write_sheets(
        Path(folder), f"product,qty,use by\n{stock}", f"household,ages,notes\n{clients}"
    )
    return sheets, ["--policy", "pantry", "--set", f"date={date}"]


@pytest.mark.thorough(usually=0)
def test_leftovers_keep_their_dates_and_exclusions_and_need_no_row(caplog):
    stock = (
        "Chicken drumsticks 1kg,9,2027-01-08\nPeanut butter 340g,9,\nBaked beans 415g,3,\n"
        "Yoghurt 500g,4,2027-01-02\nYoghurt 500g,3,2027-01-20\nCarrots,3 kg,\n"
    )
    sheets, options = week("one", "2027-01-05", stock)
    result = cli("solve", sheets, "-o", "one.nc", *options)
    assert fx.open_run("one.nc").stock.sel(item="Yoghurt 500g") == 3
    assert "past its date" in one_line(result.stderr)
    record = "household,collected,product,amount\nA,no,,\nC,,Carrots,250 g\nB,yes,,\n"
    done = fx.amend("one.nc", handed_out=table(record), output="done.nc")
    assert done.allocation.sel(item="Carrots", household="C") == 0.25
    assert done.amendment.values.tolist() == [1, 0, 3]

    clients = "A,30,\nB,40,nut allergy\nD,20,peanut allergy\nE,20,\n"
    sheets, options = week("two", "2027-01-12", "baked beans 415G,8,\nRice 1kg,4,\n", clients)
    result = cli("solve", sheets, "-o", "two.nc", "--after", "done.nc", *options)
    assert result.exit_code == 0, result.stderr
    assert "Chicken drumsticks 1kg is past its date" in one_line(result.stderr)
    run = fx.open_run("two.nc")
    assert fx.verify(run) == [] and run.stock.sel(item="Chicken drumsticks 1kg") == 0
    assert run.stock.sel(item="baked beans 415G") == 8 + done.leftover.sel(item="Baked beans 415g")
    butter = run.sel(item="Peanut butter 340g")
    assert (butter.allocation > 0).values.tolist() == [True, False, False, True]
    assert butter.content.values == pytest.approx(
        done.content.sel(item="Peanut butter 340g").values
    )
    assert run.earliest_date.sel(item="Yoghurt 500g") == "2027-01-20"
    stale = cli("check", sheets, "--after", "one.nc", *options)
    assert "one.nc was amended by done.nc" in one_line(stale.stderr)


def test_verify_finds_a_packed_basket_that_was_changed():
    run = fx.amend(planned(), absent="H01").copy(deep=True)
    run.allocation.loc["Spaghetti 500g", "H03"] += 1
    assert "unchanged basket" in [breach.rule for breach in fx.verify(run)]


def test_the_pick_list_is_in_shelf_order_and_text_stays_text(tmp_path):
    stock = "product,qty,location\nRice 1kg,2,A10\nTuna 145g,3,\nSpaghetti 500g,4,A2\n"
    run = fx.solve(write_sheets(tmp_path / "case", stock, "id,size\n<b>x</b>,3\n"), "pantry")
    fx.export(run, "all.html", paper="all")
    page = Path("all.html").read_text(encoding="utf-8")
    rows = re.findall(r'<td>([^<]+)</td><td class="n"><b>([^<]+)', page)
    assert rows == [
        ("Spaghetti 500g", "4 packs"),
        ("Rice 1kg", "2 packs"),
        ("Tuna 145g", "3 packs"),
    ]
    assert "<b>x</b>" not in page
    with pytest.raises(fx.InputError, match="no standard parcels"):
        fx.export(run, "cards.html", paper="cards")


@pytest.mark.thorough(usually=0)
def test_funders_get_each_household_and_person_once(tmp_path, caplog):
    stock, clients = "product,qty,price\nRice 1kg,6,2\n", 'id,ages,district\nA,"30, 3",N\nB,70,S\n'
    weeks = {
        "2027-01-19": clients,
        "2027-01-26": clients,
        "2027-02-02": clients + 'C,"40, 10, 11",N\n',
    }
    runs = {}
    for day, listed in weeks.items():
        folder = write_sheets(tmp_path / day, stock.replace(",6,", ",2,"), listed)
        runs[day] = fx.solve(
            folder, "pantry", overrides={"date": day, "budget": 4}, output=f"runs/{day}.nc"
        )
    done = fx.amend("runs/2027-01-26.nc", absent="B", output="runs/done.nc")
    data = fx.served("runs", output="funders.xlsx")
    total = data.sel(month="all", age_group="all", district="all")
    handed_out = [runs["2027-01-19"], done, runs["2027-02-02"]]
    assert (total.households, total.people, total.visits) == (3, 6, 6)
    assert total.kilograms == pytest.approx(sum(float(run.allocation.sum()) for run in handed_out))
    assert total.spending == pytest.approx(sum(float(run.total_spent) for run in handed_out))
    assert data.people.sel(age_group="all", district="all").values.tolist() == [3, 6, 6]
    assert data.people.sel(month="all", district="N").values.tolist() == [1, 2, 2, 0, 5]
    assert "6 people in 3 households" in one_line(
        cli("served", "runs", "-o", "funders.html").stdout
    )
    assert pd.read_excel("funders.xlsx", engine="calamine").Visits.tolist() == [3, 3, 6]
    fx.served("runs", output="funders.nc")
    assert xr.load_dataset("funders.nc").people.max() == 6
    fx.save(runs["2027-01-19"], "runs/copy.nc")
    assert fx.served("runs").visits.max() == 6 and "taken for a draft" in caplog.text


def test_equal_weeks_that_were_solved_in_one_second_are_told_apart(tmp_path):
    folder = write_sheets(tmp_path / "case", "product,qty\nRice 1kg,4\n", "id,size\nA,1\nB,1\n")
    first, second = (
        fx.solve(folder, "pantry", overrides={"date": day}) for day in ("2027-01-19", "2027-01-26")
    )
    second.attrs["created"] = first.attrs["created"]
    assert fx.served([first, second, fx.amend(second, absent="B")]).visits.max() == 3
