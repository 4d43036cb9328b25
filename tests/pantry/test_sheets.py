"""What a record makes of a pantry's sheets, and of edits by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.pantry import ages, clients, settings
from fbdam_xr.pantry.database import Database
from fbdam_xr.pantry.inputs import Snapshot
from tests.pantry.cases import CLIENTS, DAY, PEANUT, RICE, STOCK, TUNA, frame, left, stocked
from tests.support import ROOT, SHARED, write_sheets

CASES = [
    path.parent if path.suffix == ".csv" else path
    for pattern in ("*/clients.csv", "*/*/clients.csv", "as-typed/*.xlsx")
    for path in sorted((SHARED / "cases").glob(pattern))
]


def as_read(pantry, day=DAY):
    with Database(pantry.folder / "pantry.sqlite").reading() as db:
        return Snapshot.of_day(
            db, settings.as_date(day), settings.stored(db), clients.active(db)
        ).read()


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("source", [ROOT / "inputs" / "starter.xlsx", *CASES], ids=lambda p: p.name)
def test_the_record_gives_the_inputs_that_the_sheets_do(source):
    pantry, today = fx.Pantry("elm"), {"date": DAY}
    try:
        direct = fx.load(source, overrides=today)
    except fx.InputError:
        with pytest.raises(fx.InputError):
            pantry.add(source, overrides=today)
        assert pantry.stock().empty and pantry.clients().empty
        return
    try:
        pantry.add(source, overrides=today)
    except fx.InputError as error:
        assert "without a record" in str(error)
        return
    direct, kept = direct.isel(item=direct.stock.values > 0), as_read(pantry)
    with Database(pantry.folder / "pantry.sqlite").reading() as db:
        ids = [clients.find(db, label)["id"] for label in direct.household.values]
    assert sorted(ids) == sorted(kept.household.values)
    kept = kept.sel(item=direct["item"].values, household=ids)
    for name in direct.data_vars:
        np.testing.assert_allclose(
            kept[name], direct[name], rtol=1e-3 if name == "requirement" else 1e-5, err_msg=name
        )
    assert list(column_of(kept, "household", "notes")) == list(
        column_of(direct, "household", "notes")
    )


def test_a_sheet_that_comes_twice_adds_no_food_twice(tmp_path):
    pantry, folder = fx.Pantry("elm"), write_sheets(tmp_path / "week", STOCK, CLIENTS)
    assert pantry.add(folder, dry_run=True).lots == 8 and pantry.stock().empty
    pantry.add(folder)
    shutil.copy(folder / "stock.csv", "renamed.csv")
    for source in (folder, "renamed.csv"):
        with pytest.raises(fx.InputError, match=r"already.*again=True"):
            pantry.add(source)
    write_sheets(folder, STOCK, CLIENTS + "1007,,,,,,50,\n")
    added = pantry.add(folder)
    assert (added.lots, added.new_clients, left(pantry)[RICE]) == (0, 1, 24)
    assert any("is left out" in warning for warning in added.warnings)
    assert pantry.add("renamed.csv", again=True).new_products == 0 and left(pantry)[RICE] == 48


def test_an_answer_is_remembered_and_a_question_stores_nothing():
    pantry = fx.Pantry("elm")
    sheet = pd.DataFrame({"household": ["1", "2"], "ages": ["40", "9, 33"], "Flag": ["nuts", ""]})
    with pytest.raises(fx.InputError) as asked:
        pantry.add(sheet)
    assert asked.value.problems[0].answer and pantry.clients().empty
    pantry.add(sheet, overrides={"columns.flag": "allergies"})
    pantry.add(sheet.assign(household=["3", "4"]))
    assert pantry.clients().needs.tolist() == ["nut allergy", "", "nut allergy", ""]


def test_an_answer_about_a_sheet_does_not_apply_to_the_records_own_tables(pantry):
    pantry.configure({"columns.notes": "ignore", "columns.stock": "ignore"})
    assert as_read(pantry).upper.sel(item=PEANUT, household="1001") == 0


def test_only_needs_take_an_allergy_away(pantry):
    added = pantry.add(pd.DataFrame({"household": ["1001"], "ages": ["34"], "notes": ["halal"]}))
    assert any(w.severity == "safety" and "peanut" in w for w in added.warnings)
    pantry.add(pd.DataFrame({"household": ["1001"], "ages": ["34, 2"]}))
    own = pantry.clients().loc["1001"]
    assert (own.needs, own.ages, own["name"]) == (
        "peanut allergy; halal",
        "34, 2",
        "Zenobia Quillfeather",
    )
    pantry.set_client("1001", notes="")
    assert pantry.clients().needs["1001"] == "peanut allergy"
    pantry.set_client("1001", needs="vegan")
    assert pantry.clients().needs["1001"] == "vegan"
    with pytest.raises(fx.InputError, match="not understood"):
        pantry.set_client("1001", notes="allergic to zorblax")


def test_a_name_is_no_id_and_those_who_left_are_not_planned_for():
    sheet = pd.DataFrame({"Last name": ["Garcia", "Okafor"], "ages": ["40, 3", "66"]})
    pantry = stocked("elm", clients=sheet.to_csv(index=False))
    assert pantry.clients().name.to_dict() == {"C1": "Garcia", "C2": "Okafor"}
    pantry.add(sheet.assign(active=["yes", "no"]))
    day = pantry.open_day(DAY)
    assert day.check_in("Garcia").name == "C1" and list(day.plan.household.values) == ["C1"]
    day.close()
    assert b"Garcia" not in (pantry.runs / f"{DAY}.nc").read_bytes()


def test_one_name_in_another_pack_is_another_product_and_a_label_stays(pantry):
    more = 'product,qty,size,ingredients\nrice 1kg,5,,\nOat bars,4,200 g,"oats, peanuts"\n'
    pantry.add(frame(more))
    pantry.add(frame("product,qty,size\nOat bars,3,600 g\nOat bars,2,0.2 kg\n"))
    pantry.add(frame("product,qty,size\nOat bars,1,600 g\n"))
    stock, inputs = left(pantry), as_read(pantry)
    bars = inputs.sel(item=[label for label in stock.index if label.startswith("Oat")])
    assert stock[RICE] == 29 and (bars.stock * bars.pack_g).sum() == 6 * 200 + 4 * 600
    assert not bars.upper.sel(household="1001").any()


def test_a_product_is_corrected_or_nothing_changes(pantry):
    pantry.set_product("5000171010025", food="sardines", price=2)
    assert pantry.products().loc[TUNA, ["matched_food", "price"]].tolist() == ["sardines", "2"]
    for wrong, cause in [({"food": "zorblax"}, "not one of the foods"), ({"colour": "red"}, "no")]:
        with pytest.raises(fx.InputError, match=cause):
            pantry.set_product(TUNA, **wrong)
    assert pantry.products().matched_food[TUNA] == "sardines"


@pytest.mark.parametrize(
    ("text", "day", "expected"),
    [
        ("24, 3 months", "2027-01-30", "24, 3 months"),
        ("24, 3 months", "2027-11-05", "24, 13 months"),
        ("pregnant female 27, 2 x 5-17, 2", "2029-01-05", "pregnant female 29, 2 x 5-17, 4"),
        ("12 x 19-70", "2028-01-05", "12 x 19-70"),
    ],
)
def test_people_grow_older(text, day, expected):
    assert ages.on_day(text, DAY, settings.as_date(day)) == expected


def test_a_count_and_a_write_off_take_the_earliest_lots(pantry):
    assert pantry.count({TUNA: 20, RICE: 30}).to_dict() == {TUNA: -4, RICE: 6}
    assert pantry.write_off(TUNA, 9, reason="dented").to_dict() == {TUNA: 9}
    tuna = pantry.stock().query("product == @TUNA")
    assert tuna[["code", "amount"]].values.tolist() == [["T2", 11]]
    for wrong in (12, -1, "many"):
        with pytest.raises(fx.InputError):
            pantry.write_off(TUNA, wrong)
    pantry.write_off(tuna.index[0])
    assert pantry.totals().loc[TUNA].tolist() == [24, -4, 0, 20, 0]


def test_the_full_tables_are_refused_by_name():
    with pytest.raises(fx.InputError, match="a record keeps only"):
        fx.Pantry("elm").add(ROOT / "inputs" / "pantry")
