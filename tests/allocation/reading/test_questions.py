"""Every column with data is read, is harmless, or is a question that one answer settles."""

from concurrent.futures import ThreadPoolExecutor
from io import StringIO

import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.support import ROOT, cli, one_line, write_sheets

STOCK = "Product,Qty\nRice 1kg,9\nPeanut butter 340g,6\n"
CLIENTS = "id,ages\n1,34\n2,70\n"
POLICY = {"days": 7, "date": "2027-01-05"}


def frame(text):
    return pd.read_csv(StringIO(text))


def load(stock=STOCK, clients=CLIENTS, **overrides):
    return fx.load({"stock": frame(stock), "clients": frame(clients)}, POLICY, overrides=overrides)


def answered(**sheets):
    """With the one answer that is suggested."""
    with pytest.raises(fx.InputError) as caught:
        load(**sheets)
    (question,) = caught.value.problems
    assert question.severity == "question" and question.cells[0] in question.cause
    return load(**sheets, **question.answer)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Cannot eat", "peanuts"),
        ("Food sensitivities", "peanut"),
        ("Special requests", "no nuts please; comes on foot"),
        ("Anything else we should know?", "allergic to peanuts. We have no printer"),
        ("Peanuts", "x"),
        ("Name", "Reed. Peanut allergy"),
    ],
)
def test_an_allergy_in_any_column_is_never_passed_over(heading, cell):
    clients = f"id,ages,{heading}\n1,34,{cell}\n2,70,\n"
    try:
        inputs = load(clients=clients)
    except fx.InputError:
        inputs = answered(clients=clients)
    assert (inputs.upper[1] > 0).values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("clients", "members"),
    [
        ("id,adults,home_young_child_count\n1,2,1\n2,1,0\n", [3, 1]),
        ("id,adults,Otros\n1,2,2\n2,1,0\n", [4, 1]),
        ("id,adults,chidren\n1,2,2\n2,1,0\n", [4, 1]),
        ("id,ages,Status\n1,34,active\n2,70,moved away\n", [1]),
        ("id,ages,Deceased\n1,34,no\n2,70,yes\n", [1]),
        ("id,home,dob,size\n1,A,1990-01-13,2\n2,A,2019-01-13,2\n3,B,1950-01-13,1\n", [2, 1]),
        ("Last name,Age\nReed,30\nReed,4\nHolt,50\n", [2, 1]),
        ("id,size\n1,3\n2,2\n3,85\n", [3, 2, 85]),
    ],
)
def test_questions_on_who_exists(clients, members):
    assert answered(clients=clients).members.values.tolist() == members


@pytest.mark.parametrize(
    ("stock", "amounts"),
    [
        ("Item,Qty,Fecha de caducidad\nRice 1kg,9,2127-10-01\nMilk 1L,4,2026-12-01\n", [9, 0]),
        ("Item,Qty,Date\nRice 1kg,9,2020-10-01\nMilk 1L,4,2020-12-01\n", [9, 4]),
        ("Item,Qty,Used\nRice 1kg,9,2\nMilk 1L,4,\n", [7, 4]),
        ("Item,Qty,Notes\nRice 1kg,9,give out first\nMilk 1L,4,RECALLED - hold\n", [9, 0]),
    ],
)
def test_questions_on_what_is_on_the_shelf(stock, amounts):
    assert answered(stock=stock).stock.values.tolist() == amounts


@pytest.mark.parametrize(
    "stock",
    ["Item,Qty,Size\nCanned corn,24,22.5 lb\n", "Item,Qty,weight\nCanned corn,24,0.9375\n"],
)
def test_questions_on_weights(stock):
    assert answered(stock=stock).pack_g.item() == pytest.approx(425, abs=1)


def test_all_questions_come_at_once_and_the_policy_keeps_the_answers(tmp_path):
    stock = "Item,Qty,Date,Used\nRice 1kg,9,2020-10-01,2\n"
    folder = write_sheets(tmp_path / "x", stock, "id,adults,Niños,Date\n1,2,1,2026-01-13\n")
    result = cli("check", folder)
    assert result.exit_code == 2 and result.stderr.count("Question: ") == 3
    assert "--set columns.stock/date=received" in one_line(result.stderr)
    answers = "columns: {stock/Date: received, used: ignore, Niños: children}\n"
    (folder / "policy.yaml").write_text(answers, encoding="utf-8")
    result = cli("check", folder, "--policy", "pantry")
    assert result.stdout.startswith("Households: 1, with 3 people: 2 other adults, 1 other child")
    assert "Stock: 1 product, 9 packs, weighing 9 kg (20 lb)." in result.stdout


def test_an_answer_that_means_nothing_is_refused():
    with pytest.raises(fx.InputError, match=r'cannot be read as "breastfeding"\. Did you mean'):
        load(clients="id,ages,x\n1,34,yes\n", columns={"x": "breastfeding"})


def test_ordinary_columns_draw_no_question():
    clients = (
        "No,Household,Last name,Address,Zip,Ages,Visits,Bedrooms,SNAP,Registered,Language,Colour\n"
        "1,A7,Rice,2 Walnut Ave,97209,34,4,2,1,2001-03-14,Turkish,red\n"
        "2,A9,Fish,9 Almond St,97210,70,9,1,0,2024-03-14,English,blue\n"
        "3,B2,Lamb,1 Egg Lane,97210,50,1,1,0,2024-03-14,English,blue\n"
    )
    stock = "SKU,Item,Qty,Donor,Date received,Reorder level,Shelf\n"
    stock += "11,Rice 1kg,9,Lost Creek Farm,2026-11-03,5,3\n"
    inputs = load(stock, clients)
    assert inputs.upper.all() and inputs.stock == 9 and inputs.members.sum() == 3


@pytest.mark.parametrize(
    ("clients", "people"),
    [
        ("id,Age,Spouse age\n1,30,30\n", "2 x 30"),
        ("id,Age,Child 1 age,Child 1 sex,Child 2 age,Child 2 sex\n1,30,7,F,7,M\n", None),
        ("id,Age,Member 1 age,Member 2 age\n1,30,30,7\n", "30; 7"),
        ("id,age,How many other people live with you?\n1,30,2\n", "2 x 19-70; 30"),
        ('id,ages\n1,"Adults: 2, Kids: 3"\n', "2 x 19-70; 3 x 1-18"),
        ("id,ages\n1,two adults and one child\n", "2 x 19-70; 1-18"),
        ("id,Adults,Members of unknown age\n1,1,2\n", "19-70; 2 x 19-70"),
    ],
)
def test_people_that_are_clear(clients, people):
    found = load(clients=clients).people_by_age.item()
    assert set(found.split("; ")) == set((people or "30; female 7; male 7").split("; "))


@pytest.mark.parametrize(
    ("stock", "amounts"),
    [
        ("Item,Qty In,Qty Out\nRice 1kg,10,4\nMilk 1L,4,\n", [6, 4]),
        ("Item,Received,Distributed,On hand\nRice 1kg,10,4,6\n", [6]),
        ("Item,Action,Qty\nRice 1kg,Donation,9\nRice 1kg,Out,-4\nRice 1kg,Adjustment,-1\n", [4]),
        ("Item,Qty,Expired?\nRice 1kg,10,no\nMilk 1L,12,yes\n", [10, 0]),
        ("Item,Qty,Status\nRice 1kg,10,Low stock\nMilk 1L,3,Reserved\n", [10, 0]),
    ],
)
def test_what_has_clearly_gone(stock, amounts):
    assert load(stock).stock.values.tolist() == amounts


def test_a_tick_under_an_allergen_is_a_tag():
    stock = "Item,Qty,Contains nuts\nRice 1kg,9,yes\nLentils 500g,9,no\n"
    inputs = load(stock, "id,ages,notes\n1,30,nut allergy\n")
    assert (inputs.upper > 0).values.ravel().tolist() == [False, True]


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"clients": "id,size\n1,0\n2,3\n"}, "has no people"),
        ({"clients": 'id,ages\n1,"34f, 8, 6m"\n'}, "write 6 male"),
        ({"stock": "Item,Qty,Direction\nRice 1kg,10,IN\nRice 1kg,12,OUT\n"}, "2 more of it went"),
        ({"stock": "Item,Qty\nPeanut butter RECALLED,3\n"}, "it is recalled"),
    ],
)
def test_what_cannot_be_so_is_refused(sheets, cause):
    with pytest.raises(fx.InputError, match=cause):
        load(**sheets)


def test_a_list_in_which_every_row_is_large_loads():
    assert load(clients="id,size\nA,120\nB,2020\nC,45\n").members.sum() == 2185


def test_dataframes_read_as_their_files_do():
    folder = ROOT / "inputs" / "pantry"
    frames = {
        path.stem: pd.read_csv(path, dtype={"usda_ndb": str}) for path in folder.glob("*.csv")
    }
    frames["items"] = frames["items"].set_index("item_id")
    xr.testing.assert_equal(fx.load(frames, folder / "policy.yaml"), fx.load(folder))


def test_dataframes_for_amendments_and_under_policy_keys():
    foods = frame("Food name,Energy (kcal),Protein (g)\nPeanut butter,600,25\n")
    run = fx.solve(load(foods=foods, matches=frame("product,food\nRice 1kg,lentils\n")))
    assert run.content.sel(nutrient="energy_kcal")[1] == 600 * 3.4
    assert run.matched_food[0] == "lentils"
    came, more = frame("household,collected\n1,no\n2,yes\n"), frame("household,ages\nW,41\n")
    done = fx.amend(run, handed_out=came, add=more)
    assert (done.allocation.sum("item") > 0).values.tolist() == [False, True, True]


def test_a_problem_has_its_parts():
    with pytest.raises(fx.InputError) as caught:
        load("Product,Qty\nRice 1kg,9\nTea,some\nSoap,some\n")
    (problem,) = caught.value.problems
    assert (problem.table, problem.rows, problem.column) == ("stock", (3, 4), "Qty")
    assert (problem.severity, problem.cause) == ("error", 'Qty "some" is not a number.')
    assert problem.remedy.startswith("Write it like") and problem.startswith("stock, row 3: Qty")


def test_each_thread_gets_its_own_warnings():
    def warnings(name):
        stock = f"Product,Qty,Use by\n{name} milk 1L,3,2020-01-31\nRice 1kg,1,\n"
        return [w for w in load(stock).fbdam.warnings if w.severity == "safety"]

    names = [f"Farm{number}" for number in range(8)]
    with ThreadPoolExecutor(4) as pool:
        for name, (warning,) in zip(names, pool.map(warnings, names), strict=True):
            assert name in warning and (warning.table, warning.row) == ("stock", 2)


def test_only_the_commands_name_a_flag(tmp_path):
    folder = write_sheets(tmp_path / "x", STOCK, "id,dob\n1,07/05/2012\n")
    assert "--set read.date_order=dmy" in one_line(cli("check", folder).stderr)
    with pytest.raises(fx.InputError, match=r"overrides=\{'read.date_order': 'dmy'\}"):
        fx.load(folder)
