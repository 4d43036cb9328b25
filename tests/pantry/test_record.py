"""What a record promises: recalls, forgetting, several processes, kills and its format."""

import json
import random
import shutil
import sqlite3
import subprocess
import sys
import time
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.pantry.cases import (
    CLIENTS,
    DAY,
    IDS,
    NEXT,
    RICE,
    STOCK,
    TUNA,
    assert_balanced,
    frame,
    left,
)
from tests.support import ROOT, SHARED, needs_shared, script

synthetic = script("synthetic_pantry")
VOLUNTEER = """
import json, logging, sys
import fbdam_xr as fx
logging.disable()
day = fx.Pantry(sys.argv[1]).day
day.status()
print("ready", flush=True)
sys.stdin.readline()
for label in sys.argv[2:]:
    try:
        print(json.dumps([label, day.check_in(label).to_dict()]), flush=True)
    except fx.InputError as error:
        assert "was served today" in str(error), error
"""


def test_a_recall_finds_a_name_a_barcode_or_a_lot(opened, caplog):
    day = opened.day
    day.check_in("1001", took={TUNA: 12})
    day.check_in("1002", took={RICE: 1})
    day.close()
    opened.add(frame(f"product,qty,lot\n{TUNA},5,T3\n"))
    opened.open_day(NEXT).check_in("1004", took={TUNA: 2})

    def found(what):
        return opened.recall(what)[["household", "date", "is_sure"]].values.tolist()

    first, second = ["1001", DAY, True], ["1004", NEXT, True]
    assert found("TUNA") == found("05000171010025") == found("tuna tinned") == [first, second]
    assert found("t1") == found(2) == [first]
    assert found("T3") == [["1004", NEXT, False]]  # it was on the shelf beside T2
    assert found("caviar") == [] and "never had" in caplog.text
    pulled = opened.recall("T2", pull=True)
    assert pulled.contact.tolist() == ["555-0191", "555-0194"] and pulled.attrs["left"] == {
        TUNA: 10
    }
    assert left(opened)[TUNA] == 5


@pytest.mark.thorough(usually=0)
def test_a_forgotten_client_is_in_no_byte_and_still_in_the_totals(opened):
    label = "ZQ-7731"
    about = {"name": "Xiomara Vandersloot", "contact": "555-0777", "details": {"Zip": "43201"}}
    opened.set_client(label, ages="33, 9, 61", notes="sesame allergy. Flees Grimwald", **about)
    for date in (DAY, NEXT):
        day = opened.open_day(date, overrides={"turnout": 4, f"adequacy.household.{label}": 0.1})
        for household in (label, "1001"):
            day.check_in(household)
        if date == DAY:
            fx.amend(day.close(), add=frame("id,ages\nX1,40\n"), output=opened.runs / "later.nc")
    before = fx.served(opened.folder, by="zip", ages="0-17,18-59,60+")
    opened.forget(label)
    for file in filter(lambda path: path.is_file(), opened.folder.rglob("*")):
        for word in (label, "Vandersloot", "555-0777", "Grimwald", "sesame allergy"):
            assert word.encode() not in file.read_bytes(), (file.name, word)
    xr.testing.assert_allclose(before, fx.served(opened.folder, by="zip", ages="0-17,18-59,60+"))
    assert fx.verify(opened.runs / "later.nc") == fx.verify(opened.runs / f"{DAY}.nc") == []
    assert label not in opened.clients().index and len(opened.visits()) == 4
    opened.day.check_in("1004")
    run = opened.day.close()
    assert fx.verify(run) == [] and (run.amendment != 1).sum() == 3
    assert_balanced(opened)


@pytest.mark.thorough(usually=0)
def test_a_forgotten_client_is_not_left_among_those_that_a_parcel_is_for(pantry):
    pantry.set_client(label := "ZQ-7731", ages="33")
    sheets = {"stock": frame(STOCK), "clients": frame(CLIENTS.replace("1006", label))}
    run = fx.solve(sheets, overrides={"date": DAY, "parcels": 2})
    run["parcel_for"] = run.parcel_for.where(run.parcel != run.household_parcel[-1].item(), label)
    path = fx.save(run, pantry.folder / "plan.nc")
    pantry.forget(label)
    assert label.encode() not in path.read_bytes() and fx.verify(path) == []


@pytest.fixture(scope="module")
def _crowded(tmp_path_factory):
    """With food for half of those who will come."""
    rng, pantry = np.random.default_rng(1), fx.Pantry(tmp_path_factory.mktemp("crowded"))
    pantry.add(synthetic.clients(120, rng))
    pantry.add(synthetic.donations(30, 0, rng))
    pantry.open_day(DAY, overrides={"turnout": 40})
    return pantry.folder


def volunteers(pantry, queues):
    started = [
        subprocess.Popen(
            [sys.executable, "-c", VOLUNTEER, pantry.folder, *queue],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for queue in queues
    ]
    assert [each.stdout.readline() for each in started] == ["ready\n"] * len(started)
    for each in started:
        print(file=each.stdin, flush=True)
    return started


def confirmed(processes):
    lines = [line for each in processes for line in each.stdout if line.endswith("\n")]
    return list(map(json.loads, lines))


def assert_nothing_lost_or_doubled(pantry, before, baskets):
    assert_balanced(pantry)
    day, served = pantry.day, pantry.visits().household
    assert len(dict(baskets)) == len(baskets) and served.is_unique
    assert all(day.basket(label).to_dict() == pytest.approx(basket) for label, basket in baskets)
    out = pd.DataFrame([day.basket(label) for label in served]).sum()
    assert out.add(left(pantry), fill_value=0).to_dict() == pytest.approx(before.to_dict())


@pytest.mark.thorough(usually=0)
def test_three_processes_serve_each_household_once(_crowded):
    pantry = fx.Pantry(shutil.copytree(_crowded, "elm"))
    before, labels = left(pantry), list(pantry.clients().index)
    processes = volunteers(pantry, [labels, labels, labels[::-1]])
    baskets = confirmed(processes)
    assert [each.wait() for each in processes] == [0, 0, 0] and len(baskets) == 120
    assert_nothing_lost_or_doubled(pantry, before, baskets)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize("seed", range(4))
def test_a_kill_loses_no_confirmed_visit(_crowded, seed):
    pantry, rng = fx.Pantry(shutil.copytree(_crowded, "elm")), random.Random(seed)
    before, labels, baskets = left(pantry), list(pantry.clients().index), []
    for _ in range(2):
        processes = volunteers(pantry, [rng.sample(labels, len(labels)) for _ in range(2)])
        time.sleep(rng.uniform(0.05, 0.3))
        for each in processes:
            each.kill()
        baskets += confirmed(processes)
    assert baskets
    assert_nothing_lost_or_doubled(pantry, before, baskets)
    assert fx.verify(pantry.day.close()) == []


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("call", "victim"),
    [
        ("day.check_in('1004')", "day.Day._hand_over"),
        ("day.close()", "closing.netcdf.overwrite"),
        ("forget('1001')", "forgetting._in_files"),
    ],
)
def test_a_call_that_dies_before_its_commit_can_be_made_again(opened, call, victim):
    opened.day.check_in("1001")
    if "forget" in call:
        opened.day.close()
    before = left(opened)
    code = f"""
import os, fbdam_xr as fx
from fbdam_xr.pantry import closing, day, forgetting
real = {victim}
{victim} = lambda *arguments: (real(*arguments), os._exit(9))
fx.Pantry("elm").{call}
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 9
    assert left(opened).equals(before) and len(opened.visits("1001")) == 1
    eval(f"opened.{call}")
    assert_balanced(opened)
    assert all(fx.verify(run) == [] for run in opened.runs.glob("*.nc"))


def test_a_backup_is_a_record(opened):
    opened.day.check_in("1001")
    opened.day.close()
    with zipfile.ZipFile(opened.backup("copy.zip")) as archive:
        archive.extractall("copy")
    copy = fx.Pantry("copy")
    assert copy.stock().equals(opened.stock()) and fx.served("copy").visits.max() == 1
    with pytest.raises(fx.InputError, match="already exists"):
        opened.backup("copy.zip")


def test_a_record_of_version_1_goes_on():
    with zipfile.ZipFile(ROOT / "tests" / "samples" / "record-v1.zip") as archive:
        archive.extractall("elm")
    pantry = fx.Pantry("elm")
    assert pantry.clients().index.tolist() == [*IDS[:5], "W1"]
    assert pantry.days().households.tolist() == [3, 1] and pantry.configure() == {"budget": 5}
    assert RICE in pantry.day.check_in("1001") and fx.verify(pantry.day.close()) == []
    assert fx.served(pantry).visits.max() == 5
    assert_balanced(pantry)


def test_a_file_that_is_not_ours_to_read_is_left_alone(pantry):
    path = pantry.folder / "pantry.sqlite"
    for pragma, cause in [("user_version = 99", "Upgrade"), ("application_id = 1", "not a pantry")]:
        with closing(sqlite3.connect(path)) as db:
            db.execute(f"PRAGMA {pragma}")
        with pytest.raises(fx.InputError, match=cause):
            fx.Pantry(pantry.folder)
    path.write_text("household,ages\n" * 20)
    with pytest.raises(fx.InputError, match="backup"):
        fx.Pantry(pantry.folder)


@needs_shared
@pytest.mark.thorough(usually=0)
def test_four_weeks_of_the_busy_pantry():
    case, rng, pantry = SHARED / "cases" / "busy-pantry", np.random.default_rng(1), fx.Pantry("elm")
    pantry.add(case, overrides={"date": DAY})
    stock, kilograms = pd.read_csv(case / "stock.csv"), 0
    for week in range(4):
        if week:
            dates = pd.to_datetime(stock["Exp date"]) + pd.Timedelta(weeks=week)
            pantry.add(stock.assign(**{"Exp date": dates}))
        turnout = {} if week else {"turnout": 80}
        day = pantry.open_day(synthetic.day_of(week), overrides=turnout | {"budget": 200})
        day.bought()
        for label in rng.permutation(day.plan.household)[: rng.integers(64, 77)]:
            day.check_in(label)
        for walk_in in synthetic.clients(10, rng).itertuples():
            day.check_in(ages=walk_in.ages, notes=walk_in.notes)
        run = day.close()
        assert fx.verify(run) == [] and "against_advice" not in run
        milk = run.sel(item="Kroger 2% Milk gallon")
        assert milk.leftover < 0.2 * milk.available and run.coverage_per_person > 0.85
        kilograms += float((run.allocation * run.pack_g).sum()) / 1000
        assert "Oscar Mayer Deli Turkey 9 oz" in pantry.write_off()
        if week == 1:
            had = pantry.recall("jif creamy", pull=True)
            assert had.amount.sum() == pantry.totals().handed_out.filter(like="Jif ").item()
            assert len(had) > 50 and "1003" not in set(had.household)
            pantry.forget("1015")
    total = fx.served(pantry, by="source", ages="0-17,18-59,60+", output="january.xlsx")
    assert total.attrs["unit"] == "lb" and total.attrs["different_people"] == "[]"
    assert total.kilograms.max() == pytest.approx(kilograms) and "TEFAP" in total.source
    assert total.visits.max() == len(pantry.visits())
    assert_balanced(pantry)
