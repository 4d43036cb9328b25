"""Each screen in a real browser, at the width of a phone."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pandas as pd
import pytest

import fbdam_xr as fx
from fbdam_xr.pantry import barcodes, planning
from tests.pantry.cases import (
    CLIENTS,
    DAY,
    FORMULA,
    NEXT,
    PEANUT,
    RICE,
    STOCK,
    TUNA,
    assert_balanced,
    left,
)
from tests.web.steps import checked, fill, find, follow, go, press, text, upload

HOSTILE = "<img src=x onerror=alert(1)> {{ 7*7 }} محمد \"'/?#%"


def make_plan(page, date, way="Baskets", **fields):
    go(page, "Plan")
    fill(page, date=date, **fields)
    page.get_by_label(f"{way}:").check()
    checked(page)
    press(page, "Make the plan")
    page.get_by_role("link", name="Go to the door").wait_for()


@pytest.mark.thorough(usually=0)
def test_a_week_from_an_empty_folder(running, tab):
    record = fx.Pantry("elm")
    page = tab(running(record))
    assert "Start with the sheets" in checked(page)
    empty = {"Door": "No day is open", "Plan": "needs clients and food", "Shelf": "shelf is empty"}
    for screen, said in (empty | {"Clients": "no clients yet", "Reports": "first day"}).items():
        go(page, screen)
        assert said in checked(page)

    flagged = CLIENTS.replace("snap", "flag").replace(",Y,", ",,").replace(",N,", ",eggs,")
    upload(page, stock=STOCK, clients=flagged)
    assert 'column "flag" eggs' in checked(page)
    page.get_by_label("No, it has allergies").or_(page.get_by_label("Yes, it does")).last.check()
    press(page, "Go on")
    assert "Households: 6, with 11 people" in checked(page) and "eggs 2" in text(page)
    assert record.clients().empty and record.stock().empty
    press(page, "Yes, store it")
    assert "8 lots" in checked(page) and "Labels worth reading" in text(page)

    make_plan(page, DAY, "Parcels", turnout="5", budget="6")
    said = checked(page)
    assert said.index("Needs attention") < said.index("To buy") < said.index("To pack")
    press(page, "Save what was bought")
    with page.expect_popup() as popup:
        follow(page, "Sign-off sheet")
    assert "Zenobia Quillfeather" in popup.value.locator("body").inner_text()

    find(page, "quill", "1001")
    assert page.locator(".allergy b").inner_text() == "Must not have: peanuts."
    assert "Parcel" in checked(page)
    press(page, "Confirm")
    assert "1001 Zenobia Quillfeather is served" in checked(page) and "1 of about 5" in text(page)
    follow(page, "Add a walk-in")
    fill(page, ages="forty-ish", name="Pellinore")
    page.get_by_label("Fish allergy", exact=True).check()
    press(page, "Show their food")
    assert (
        "Write each age" in checked(page)
        and page.get_by_label("Fish allergy", exact=True).is_checked()
    )
    fill(page, ages="41, 9")
    press(page, "Show their food")
    press(page, "Confirm")
    assert TUNA not in record.day.basket("W1") and record.clients().name["W1"] == "Pellinore"
    press(page, "Close the day")
    assert record.day and "Close Tuesday 5 Jan 2027?" in checked(page)
    press(page, "Close the day")

    assert "5 Jan 2027 2 households" in checked(page)
    with page.expect_download() as download:
        follow(page, "Data (NetCDF)")
    assert fx.verify(download.value.path()) == []
    page.get_by_label("Split by").select_option("zip")
    press(page, "Show the totals")
    assert "5 people in 2 households" in checked(page) and "TEFAP" in text(page)
    with page.expect_download() as download:
        press(page, "Download for Excel")
    assert pd.read_excel(download.value.path(), engine="calamine").People.tolist() == [5, 5]
    go(page, "Plan")
    assert page.get_by_label("Day of the hand-out").input_value() == NEXT and "Lately 2" in text(
        page
    )
    assert_balanced(record)


@pytest.mark.thorough(usually=0)
def test_the_example_and_a_card(running, tab):
    record = fx.Pantry("elm")
    page = tab(running(record), 1280)
    press(page, "Use the example")
    make_plan(page, DAY, "Choice")
    assert "Choice cards" in checked(page)
    find(page, "h05", "H05")
    shelf = page.locator("[data-picks]").first
    name = shelf.locator("input").first.get_attribute("name").removeprefix("n:")
    press(page, "Confirm")
    assert "Nothing is in the basket" in checked(page)
    shelf.get_by_role("button", name="More").first.click()
    assert shelf.locator("output").inner_text().startswith("1 of")
    press(page, "Confirm")
    assert record.day.basket("H05").to_dict() == {name: 1}


@pytest.mark.thorough(usually=0)
def test_a_swap_against_advice_asks_and_an_undo_restores(running, tab, opened):
    page, before = tab(running(opened), java_script_enabled=False), left(opened)
    page.get_by_label("Who is next?").fill("1001")
    page.keyboard.press("Enter")
    follow(page, "Quillfeather")
    page.get_by_text("Swap, add or leave out").click()
    page.get_by_label("Leave out").select_option(RICE)
    page.get_by_label("Put in").select_option(PEANUT)
    press(page, "Show that")
    press(page, "Confirm")
    assert f"1001 must not have {PEANUT}" in text(page) and opened.visits().empty
    press(page, "They took it all the same")
    assert PEANUT in (basket := opened.day.basket("1001")) and RICE not in basket
    follow(page, "Quillfeather")
    page.get_by_text("Change the amounts").click()
    page.get_by_label(PEANUT).fill("0")
    press(page, "Save the changes")
    assert PEANUT not in opened.day.basket("1001")
    follow(page, "Quillfeather")
    press(page, "Undo")
    assert left(opened).to_dict() == pytest.approx(before.to_dict())


@pytest.mark.thorough(usually=0)
def test_the_door_warns_of_honey_only_where_there_is_a_baby(running, tab, opened):
    opened.add({"stock": pd.DataFrame({"product": ["Honey 340 g"], "qty": [6]})})
    day = opened.open_day(DAY, overrides={"turnout": 5})
    page = tab(running(opened))
    for household, has_baby in (("1002", True), ("1005", False)):
        day.check_in(household, took={"Honey 340 g": 1})
        find(page, household, household)
        assert "Honey 340 g" in text(page) and ("no honey under one" in text(page)) == has_baby


@pytest.mark.thorough(usually=0)
def test_a_parcel_that_mostly_comes_out_lists_what_stays(running, tab):
    names = ["Rice 1 kg", "Cream crackers 200 g", "Muesli 500 g", "Chicken curry 400 g"]
    stock = pd.DataFrame({"product": names, "qty": 8})
    clients = pd.DataFrame({"household": list("ABCD"), "ages": "40", "notes": ""})
    clients.loc[0, "notes"] = "peanut allergy"
    record = fx.Pantry("elm")
    record.add({"stock": stock, "clients": clients})
    record.open_day(DAY, overrides={"parcels": 1})
    page = tab(running(record))
    find(page, "A", "A Ages")
    said = checked(page)
    assert "PUT BACK ONLY" in said and "Rice 1 kg" in said
    assert not any(name in said for name in names[1:])


@pytest.mark.thorough(usually=0)
def test_what_was_paid_outlasts_another_correction(running, tab, pantry):
    day = pantry.open_day(DAY, overrides={"budget": 30})
    page = tab(running(pantry))
    go(page, "Plan")
    product = page.locator("[name=product]").first.input_value()
    fill(page, **{"paid-0": "55"})
    press(page, "Save what was bought")
    press(page, "Correct what was bought")
    assert day.purchases().paid[product] == 55


@pytest.mark.thorough(usually=0)
def test_cases_need_their_packs(running, tab, pantry):
    page = tab(running(pantry))
    go(page, "Shelf")
    follow(page, "Add a donation")
    fill(page, product="Black beans 400 g", qty="3")
    page.get_by_label("Counted in").select_option("case")
    press(page, "Add it to the shelf")
    assert "Packs in a case:" in checked(page) and "Black beans 400 g" not in left(pantry)
    fill(page, case_pack="12")
    press(page, "Add it to the shelf")
    assert pantry.products().grams["Black beans 400 g"] == 12 * 400


@pytest.mark.thorough(usually=0)
def test_the_door_says_what_is_recalled_and_which_baby_has_no_formula(running, tab, pantry):
    pantry.open_day(DAY, overrides={"parcels": 2})
    page = tab(running(pantry))
    find(page, "1002", "1002")
    assert "Recalled" not in text(page) and "no formula" not in text(page)
    pantry.recall("T1", pull=True)
    pantry.write_off(FORMULA)
    page.reload()
    assert f"Recalled: {TUNA}." in checked(page) and "no formula" in text(page)


@pytest.mark.thorough(usually=0)
def test_two_volunteers_never_serve_one_household_twice(running, tab, opened):
    link, before = running(opened), left(opened)
    first, second = tab(link), tab(link)
    for page in (first, second):
        find(page, "lark", "1004")
    first.get_by_role("button", name="Confirm").dblclick()
    first.get_by_text("is served").or_(first.get_by_text("1 of about")).first.wait_for()
    first.reload()
    press(second, "Confirm")
    assert "Do not hand out a second basket" in checked(second)
    find(second, "marl", "1005")
    press(second, "Confirm")
    assert opened.visits().household.tolist() == ["1004", "1005"]
    out = opened.day.basket("1004").add(opened.day.basket("1005"), fill_value=0)
    assert out.add(left(opened), fill_value=0).to_dict() == pytest.approx(before.to_dict())


@pytest.mark.thorough(usually=0)
def test_the_door_works_by_keyboard_alone(running, tab, opened):
    page = tab(running(opened))
    page.keyboard.type("thorn")
    page.locator("#results a").wait_for()
    for wanted in ("1003", "Confirm"):
        for _ in range(20):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.innerText").startswith(wanted):
                break
        with page.expect_navigation():
            page.keyboard.press("Enter")
    assert opened.visits().household.tolist() == ["1003"]


@pytest.fixture
def open_food_facts(monkeypatch):
    """It answers as docs/api/tutorial-off-api.md of their server does. The product is synthetic."""
    asked, product = [], {"product_name": "Oat bars", "brands": "Example", "quantity": "180 g"}
    product |= {"lang": "en", "ingredients_text": "_oats_, sugar", "traces_tags": ["en:peanuts"]}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path.partition("?")[0])
            is_known = asked[-1] == "/api/v2/product/4000000000013"
            found = {"status": 1, "status_verbose": "product found", "product": product}
            missing = {"status": 0, "status_verbose": "product not found"}
            self.send_response(200 if is_known else 503 if asked[-1].endswith("99") else 404)
            self.end_headers()
            self.wfile.write(json.dumps(found if is_known else missing).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(barcodes, "SERVER", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield asked
        server.shutdown()


def test_a_donation_by_scanner_and_by_open_food_facts(running, tab, pantry, open_food_facts):
    page = tab(running(pantry))
    go(page, "Shelf")
    follow(page, "Add a donation")
    for keys in ("05000171010025", "6"):  # a scanner types, and then presses Enter
        page.wait_for_function("document.activeElement.tagName == 'INPUT'")
        page.keyboard.type(keys)
        with page.expect_navigation():
            page.keyboard.press("Enter")
    assert left(pantry)[TUNA] == 30 and open_food_facts == []
    for code, said in [("4000000000020", "does not have"), ("4000000000099", "did not answer")]:
        fill(page, barcode=code)
        press(page, "Look it up online")
        assert said in text(page)
    fill(page, barcode="4000000000013", source="Drive")
    press(page, "Look it up online")
    assert "Hold it against the pack" in checked(page) and len(pantry.products()) == 7
    fill(page, qty="a few")
    press(page, "Add it to the shelf")
    assert "is not a number" in text(page)
    fill(page, qty="4")
    press(page, "Add it to the shelf")
    bars = pantry.products().loc["Example Oat bars 180 g"]
    assert (bars.amount, bars.contents_from) == (4, "label") and "peanut" in bars.contains
    assert len(open_food_facts) == 3 and "Drive" in set(pantry.stock().source)


@pytest.mark.thorough(usually=0)
def test_a_label_a_count_a_write_off_and_a_recall(running, tab, opened):
    opened.day.check_in("1004", took={PEANUT: 2})
    page = tab(running(opened))
    go(page, "Shelf")
    follow(page, PEANUT)
    fill(page, ingredients="peanuts, salt")
    fill(page, price="2.75")
    press(page, "Save the label")
    assert opened.products().price[PEANUT] == "2.75"
    assert "4 jars on the shelf" in text(page)
    assert "By its label, it has peanuts." in checked(page)
    fill(page, food="zorblax")
    page.get_by_role("button", name="Save", exact=True).click()
    assert (
        "not one of the foods" in checked(page)
        and page.get_by_label("Its food").input_value() == "zorblax"
    )
    fill(page, counted="5")
    press(page, "Save the count")
    fill(page, part="1")
    press(page, "Write off")
    assert left(opened)[PEANUT] == 5
    press(page, "Write it off")
    follow(page, "Who has had this product?")
    assert "Omar Larkspur · 555-0194" in checked(page) and left(opened)[PEANUT] == 4
    press(page, "Pull it")
    press(page, "Pull it")
    assert PEANUT not in left(opened) and "None is left" in text(page)


@pytest.mark.thorough(usually=0)
def test_a_client_is_edited_and_forgotten_and_text_stays_text(running, tab, opened):
    opened.add(pd.DataFrame({"product": [f"Rice 1 kg {HOSTILE}"], "qty": [9], "source": [HOSTILE]}))
    page = tab(running(opened))
    go(page, "Clients")
    follow(page, "Quillfeather")
    assert "The plan goes by: peanut allergy" in checked(page)
    page.get_by_label("Peanut allergy").uncheck()
    page.get_by_label("Halal").check()
    press(page, "Save")
    assert opened.clients().needs["1001"] == "halal"
    opened.set_client("1001", notes="egg allergy")
    press(page, "Save")
    assert "Somebody else has changed" in text(page) and "egg" in opened.clients().needs["1001"]
    go(page, "Clients")
    follow(page, "Add a client")
    fill(page, household="A/1?#", name=HOSTILE, ages="30", notes=HOSTILE, contact="x" * 200)
    press(page, "Save")
    find(page, "محمد", "A/1?#")
    assert HOSTILE in checked(page)
    press(page, "Confirm")
    go(page, "Shelf")
    follow(page, "محمد")
    assert HOSTILE in checked(page)
    go(page, "Clients")
    follow(page, "A/1?#")
    assert "1 visit" in checked(page)
    press(page, "Forget")
    press(page, "Forget them")
    assert "A/1?#" not in opened.clients().index and len(opened.visits()) == 1


@pytest.mark.thorough(usually=0)
def test_planning_can_be_stopped_while_the_rest_works(running, tab, pantry, monkeypatch):
    solve = planning.solve

    def slowly(inputs, cancel, **options):
        assert cancel.wait(60)
        return solve(inputs, cancel=cancel, **options)

    monkeypatch.setattr(planning, "solve", slowly)
    page = tab(running(pantry))
    fill(page, turnout="lots", budget="12")
    press(page, "Make the plan")
    assert "not a number" in text(page) and page.get_by_label("Money").input_value() == "12"
    fill(page, turnout="4")
    press(page, "Make the plan")
    assert "Making the plan" in checked(page)
    go(page, "Shelf")
    assert RICE in text(page)
    go(page, "Plan")
    press(page, "Stop")
    page.get_by_text("nothing has changed").wait_for()
    assert pantry.day is None


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("sheet", "choice", "expected"),
    [
        ("product,qty,use by\nFresh milk 1 l,3,01/02/2020\nFresh milk 1 l,2,01/12/2099\n", None, 5),
        ('product,qty\nRice 2 kg,"1,250"\n', "0,5", 1.25),
        ("Thing,qty\nRice 2 kg,3\n", "Thing", 3),
    ],
)
def test_what_a_sheet_leaves_open_is_chosen(running, tab, sheet, choice, expected):
    record = fx.Pantry("elm")
    page = tab(running(record))
    for count in (1, 2):
        upload(page, stock=sheet)
        if answer := choice if count == 1 else "Go ahead all the same":
            page.get_by_label(answer, exact=True).check()
            press(page, "Go on")
        press(page, "Yes, store it")
        assert record.stock().amount.sum() == count * expected
