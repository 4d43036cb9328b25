"""A day at the door, and the run that closes it."""

import numpy as np
import pytest
import xarray as xr

import fbdam_xr as fx
from fbdam_xr.errors import collecting
from tests.pantry.cases import (
    DAY,
    FORMULA,
    IDS,
    MILK,
    NEXT,
    PASTA,
    PEANUT,
    RICE,
    TUNA,
    assert_balanced,
    frame,
    left,
)
from tests.support import cli, one_line, script

synthetic = script("synthetic_pantry")


@pytest.mark.thorough(usually=0)
def test_a_day_gives_a_run_of_what_went_out(opened):
    day, before = fx.Pantry(opened.folder).day, left(opened)
    baskets = {label: day.check_in(label) for label in ("1001", "1004")}
    baskets["W1"] = day.check_in("W1", ages="41, 9", notes="no fish", name="Pellinore")
    assert PEANUT not in baskets["1001"] and TUNA not in baskets["W1"] and RICE in baskets["W1"]
    with pytest.raises(fx.InputError, match="was served today"):
        day.check_in("1001")
    run = day.close()
    assert opened.day is None and fx.verify(opened.runs / f"{DAY}.nc") == []
    out = run.allocation.to_pandas()
    for label in out:
        assert out[label][out[label] > 0].to_dict() == pytest.approx(dict(baskets.get(label, {})))
    assert before.sub(left(opened), fill_value=0).to_dict() == pytest.approx(
        out.sum(axis=1).to_dict()
    )
    assert opened.days().coverage.item() == pytest.approx(float(run.coverage_per_person))
    stored = (opened.runs / f"{DAY}.nc").read_bytes()
    assert not any(
        word in stored for word in (b"Quillfeather", b"555-01", b"Oddsworth", b"Pellinore")
    )
    assert "Amended plan" in fx.report_html(run)
    week = {"stock": frame("product,qty\nOats 1 kg,3\n"), "clients": frame("id,ages\n1002,24\n")}
    after = fx.carry_over(fx.load(week, overrides={"date": NEXT}), run)
    assert after.owed.item() == 0 and after.stock.sel(item=RICE) == left(opened)[RICE]
    with pytest.raises(fx.InputError, match="is not open"):
        day.check_in("1002")


def test_formula_and_gluten_free_food_wait_however_many_come_first(opened):
    day = opened.day
    for _ in range(9):
        basket = day.check_in(ages="30, 31, 7")
        assert FORMULA not in basket and PASTA not in basket
    assert day.check_in("1002")[FORMULA] >= 1 and day.check_in("1003")[PASTA] >= 1
    assert not day.status().will_last or day.status().enough_for < 2
    assert fx.verify(day.close()) == []
    assert_balanced(opened)


def test_a_walk_in_with_a_baby_gets_formula(opened):
    assert opened.day.check_in(ages="22, 2 months")[FORMULA] == 1


def test_what_is_learned_after_the_plan_holds_at_the_door(opened):
    day = opened.day
    assert {RICE, TUNA} <= set(day.basket("1004").index)
    elsewhere = fx.Pantry(opened.folder)
    elsewhere.set_client("1004", notes="fish allergy")
    elsewhere.set_product(RICE, allergens="may contain peanuts")
    elsewhere.recall("milk 1 l", pull=True)
    elsewhere.set_client("1007", ages="50, 20")
    assert TUNA not in day.check_in("1004") and RICE not in day.check_in("1001")
    assert MILK not in (new := day.check_in("1007")) and RICE in new
    assert fx.verify(day.close()) == []


def test_what_was_taken_against_advice_is_recorded_and_said(opened):
    day = opened.day
    assert day.advice("1001", {PEANUT: 1}) == [f"1001 must not have {PEANUT}."]
    had = day.check_in("1001")
    with collecting() as warnings:
        now = day.swap("1001", RICE, PEANUT, 1)
    assert now.to_dict() == had.drop(RICE).to_dict() | {PEANUT: 1} and left(opened)[RICE] == 24
    assert [warning.severity for warning in warnings] == ["safety"]
    with pytest.raises(fx.InputError, match="count the shelf"):
        day.change("1001", {TUNA: 0, PEANUT: 7})
    assert day.basket("1001").equals(now)
    run = day.close()
    assert fx.verify(run) == [] and f"1001 took {PEANUT}, which it must not" in one_line(
        fx.show(run)
    )
    assert opened.recall("peanut").household.tolist() == ["1001"]


def test_an_undo_returns_the_food_but_not_to_a_recalled_lot(opened):
    day, before = opened.day, left(opened)
    day.check_in("1004")
    opened.recall("rice", pull=True)
    day.undo("1004")
    assert left(opened).to_dict() == pytest.approx(before.drop(RICE).to_dict())
    assert opened.visits().empty and RICE not in day.check_in("1004")
    assert_balanced(opened)


@pytest.mark.thorough(usually=0)
def test_only_what_was_really_bought_goes_out_and_counts(pantry):
    day = pantry.open_day(DAY, overrides={"turnout": 5, "budget": 10, "parcels": 2})
    assert day.status().to_buy and float(day.plan.total_spent) <= 10
    day.bought({MILK: 5})
    assert day.bought({MILK: 3}, paid={MILK: 4.5}).loc[MILK].tolist() == [3, 4.5]
    assert day.check_in("1004").attrs["parcel"] and left(pantry)[MILK] < 15
    run = day.close()
    assert fx.verify(run) == [] and run.total_spent == 4.5 and run.available.sel(item=MILK) == 15


@pytest.mark.thorough(usually=0)
def test_each_walk_in_has_its_own_id_and_can_become_a_client(opened):
    assert opened.day.check_in("W1", ages="41, 9").name == "W1"
    assert opened.day.check_in("Maria", ages="20").name == "W2"
    with pytest.raises(fx.InputError, match="is a client"):
        opened.day.check_in("1001", ages="20")
    opened.day.close()
    opened.set_client("W2", active=True)
    day = opened.open_day(NEXT)
    assert "W2" in day.plan.household and "W1" not in day.plan.household
    assert day.check_in("W1", ages="80").name == "W3"
    day.undo("W1")
    assert day.check_in("W1", ages="81").name == "W3" and opened.clients().ages["W3"] == "81"


def test_food_past_its_date_stays_behind_and_fresh_food_gets_one(opened):
    opened.day.check_in("1004")
    opened.day.close()
    day = opened.open_day("2027-02-16", overrides={"turnout": 2})
    assert {MILK, "Apples"}.isdisjoint(day.check_in("1004").index)
    assert set(opened.write_off().index) == {MILK, "Apples"}


@pytest.mark.thorough(usually=0)
def test_the_record_learns_who_comes(pantry):
    for week, count in enumerate((2, 4, 3)):
        day = pantry.open_day(synthetic.day_of(week))
        for label in IDS[:count]:
            day.check_in(label, took={RICE: 1})
        day.close()
    day = pantry.open_day(synthetic.day_of(3))
    policy = fx.Policy.model_validate_json(day.plan.attrs["policy"])
    assert policy.turnout == 3
    assert policy.turnout_spread == pytest.approx(np.sqrt((2 / 9 + 2 * 0.21**2) / 4), abs=1e-3)
    assert day.plan.chance.values == pytest.approx((np.array([3, 3, 2, 1, 0, 0]) + 1) / 5)
    assert "2 to 4 households came" in day.status().assumed
    assert not day.plan.owed.sel(household=IDS[4:]).any() and day.plan.owed.any()


@pytest.mark.thorough(usually=0)
def test_one_day_at_a_time_and_a_closed_one_only_on_purpose(opened):
    opened.day.check_in("1004")
    for call in (lambda: opened.open_day(NEXT), opened.day.cancel):
        with pytest.raises(fx.InputError, match="Close"):
            call()
    opened.day.close()
    with pytest.raises(fx.InputError, match="again=True"):
        opened.open_day(DAY)
    opened.open_day(DAY, again=True).check_in("1005")
    assert (opened.day.close().amendment != 1).sum() == 2 and len(list(opened.runs.iterdir())) == 1
    opened.open_day(NEXT).cancel()
    assert opened.days().index.tolist() == [DAY]


def test_a_quiet_day_sends_the_fresh_food_home(opened):
    day = opened.day
    usual = day.basket("1004")
    day.expect(2)
    now = day.basket("1004")
    assert now[MILK] > usual[MILK] and now[RICE] == usual[RICE]


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(("seed", "count"), [(1, 40), (2, 52), (3, 33)])
def test_the_end_of_the_queue_is_fed_like_its_start(seed, count):
    rng, pantry = np.random.default_rng(seed), fx.Pantry("elm")
    pantry.add(listed := synthetic.clients(70, rng))
    pantry.add(synthetic.donations(105, 0, rng))
    day = pantry.open_day(DAY, overrides={"turnout": 40})
    planned, queue = day.plan.household_coverage, list(rng.permutation(listed.household)[:count])
    for label in queue:
        day.check_in(label)
    run = day.close()
    loss = (planned - run.household_coverage).sel(household=queue).values
    assert loss[: count // 2].max() < 0.02 and loss[-count // 5 :].mean() < (
        0.2 if count > 48 else 0.02
    )
    assert not xr.where(run.upper == 0, run.allocation, 0).any() and fx.verify(run) == []


def test_a_card_offers_only_what_the_household_may_have(opened):
    day = opened.day
    card, other = day.card("1001"), day.card("1004")
    assert PEANUT not in card.index and {FORMULA, PASTA}.isdisjoint(other.index)
    assert card.picks[RICE] > other.picks[RICE] and np.isnan(card.picks["Apples"])
    assert (card.most <= left(opened)[card.index]).all() and FORMULA in day.card("1002").index
    page = fx.paper_html(day.plan, "choice")
    assert "For 3 people" in page and f"at the desk:</b> {FORMULA}" in page


@pytest.mark.thorough(usually=0)
def test_every_command_works(opened):
    def run(name, *arguments, status=0):
        result = cli("pantry", name, "elm", *arguments)
        assert result.exit_code == status, result.output
        return one_line(result.output)

    assert "peanut allergy" in run("basket", "1001") and "pick" in run("card", "1001")
    assert "was served" in run("check-in", "1001") and "was served today" in run(
        "check-in", "1001", status=2
    )
    assert "W1 was served" in run("check-in", "--ages", "41, 9", "--took", f"{RICE}=2")
    assert "2 cans" in run("swap", "W1", RICE, TUNA) and "3 cans" in run(
        "change", "W1", f"{TUNA}=3"
    )
    assert "1 household served" in run("undo", "W1") and "1 household so far" in run("expect", "4")
    assert "Quillfeather" in run("recall", "tuna") and "Quillfeather" in run("recall", "--lot", "2")
    assert "+6" in run("count", f"{PEANUT}=12") and "(2)" in run(
        "write-off", PEANUT, "--amount", "2"
    )
    assert "1.5" in run("bought", f"{RICE}=1") and "is open" in run("status")
    assert "Brightwater" in run("clients", "jose") and "lentils" in run(
        "set-product", RICE, "food=lentils"
    )
    assert "egg allergy" in run("set-client", "--ages", "30", "--notes", "allergic to eggs")
    assert "budget: 5" in run("configure", "--set", "budget=5")
    run("paper", "paper.html")
    assert (opened.folder.parent / "paper.html").read_text("utf-8").count("Quillfeather") == 1
    assert "Absent: 1002" in run("close") and "No day is open" in run("status", status=2)
    for name in ("stock", "products", "totals", "visits", "days", "labels-to-read"):
        assert run(name)
    assert "Wrote" in run("backup", "copy.zip") and "Forgotten" in run("forget", "1001")
    assert "1 household came" in run("open-day", NEXT) and "cancelled" in run("cancel")
    assert "No plan" in run("open-day", NEXT, "--set", "adequacy.minimum=1", status=3)
    assert cli("pantry", "stock", "elsewhere").exit_code == 2


def test_an_allergy_that_is_entered_after_a_visit_names_what_they_took(opened):
    opened.day.check_in("1004", took={PEANUT: 1, RICE: 1})
    with collecting() as warnings:
        opened.set_client("1004", needs="peanut allergy")
    assert warnings == [f"Tell them about today's basket. 1004 must not have {PEANUT}."]


def test_a_small_number_alone_is_not_taken_for_a_child(opened):
    with pytest.raises(fx.InputError, match="could be an age, or how many"):
        opened.day.add_walk_in("4")
    assert opened.day.basket(opened.day.add_walk_in("4 people")).attrs["people"] == 4
    for text in ("4 people", "30, 1 person"):
        label = opened.set_client(ages=text)
        assert opened.clients().ages[label] == text
    child = opened.set_client(ages="4 years")
    assert opened.set_client(child, ages=opened.clients().ages[child], name="Kit") == child


def test_a_recall_is_flagged_until_the_next_hand_out_is_over(opened):
    opened.recall("T1", pull=True)
    assert opened.day.products("1004").query("is_recalled").index.tolist() == [TUNA]
    opened.day.check_in("1004")
    opened.day.close()
    assert not opened.open_day(NEXT).products("1004").is_recalled.any()
