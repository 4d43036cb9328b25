"""A dial by a column's value, against the same dial by labels."""

import json

import pytest

import fbdam_xr as fx
from tests.pantry.cases import DAY
from tests.support import cli, write_sheets, write_tables

HOUSEHOLDS = "household_id,members,District\nH1,1,St. Ann\nH2,2,Oak\nH17,3,oak\n"
ITEMS = "item_id,stock,cost,kind\noats,9,1.5,dry\nfish,4,2,tin\n"


@pytest.fixture
def folder(tmp_path):
    return write_tables(tmp_path / "case", households=HOUSEHOLDS, items=ITEMS)


@pytest.mark.thorough(usually=0)
@pytest.mark.parametrize(
    ("key", "by_column", "by_label"),
    [
        ("objective.household_priority", {"district": {"Oak": 9}}, {"H2": 9, "H17": 9}),
        ("objective.household_priority", {"H2": 1, "district": {"OAK": 9}}, {"H17": 9}),
        ("adequacy.household", {"default": 0.2, "members": {3: 1}}, {"default": 0.2, "H17": 1}),
        ("adequacy.minimum", {"iron": {"District.Oak": 0.3}}, {"iron": {"H2": 0.3, "H17": 0.3}}),
        ("loosen.upper", {"default": {"district": {"St. Ann": 0.1}}}, {"default": {"H1": 0.1}}),
        ("equity.item", {"kind": {"tin": 0}}, {"fish": 0}),
    ],
)
def test_it_is_the_dial_by_the_labels_that_have_the_value(folder, key, by_column, by_label):
    run = fx.solve(folder, overrides={key: by_column}, output="run.nc")
    wanted, plain = fx.solve(folder, overrides={key: by_label}), fx.solve(folder)
    assert run.objective == pytest.approx(wanted.objective) != plain.objective
    assert fx.verify("run.nc") == [] == fx.verify(fx.anonymise(run))
    assert cli("report", "run.nc", "-o", "report.html", "--anonymous").exit_code == 0
    assert cli("diagnose", "run.nc").exit_code == 0


def test_verify_reads_the_column(folder):
    run = fx.solve(folder)
    policy = json.loads(run.policy)
    for district, broken in (("st. ann", False), ("oak", True)):
        policy["adequacy"]["minimum"] = {"iron": {f"district.{district}": 0.5}}
        rules = [breach.rule for breach in fx.verify(run.assign_attrs(policy=json.dumps(policy)))]
        assert ("adequacy.minimum" in rules) == broken


def test_set_changes_one_value_of_a_stored_dial_and_a_sweep_varies_it(folder):
    key = "objective.household_priority.district.Oak"
    first = fx.solve(folder, overrides={key: 9}, output="run.nc")
    assert cli("solve", "run.nc", "-o", "again.nc", "--set", f"{key}=1").exit_code == 0
    assert fx.open_run("again.nc").objective == pytest.approx(plain := fx.solve(folder).objective)
    sweep = fx.sweep("run.nc", vary={key: [1, 9]}, workers=1)
    assert sweep["objective"].values == pytest.approx([plain, first.objective])


@pytest.mark.parametrize(
    ("dial", "said"),
    [
        ({"district": {"Oaks": 2}}, 'no household has the district "Oaks". Did you mean'),
        ({"ward": {"Oak": 2}}, 'Nor is "ward" one of their columns'),
        ({"district": {"Oak": 2}, "members": {1: 3}}, "Use one column"),
    ],
)
def test_a_mistake_is_named(folder, dial, said):
    with pytest.raises(fx.InputError, match=said):
        fx.load(folder, {"objective": {"household_priority": dial}})


def test_a_record_plans_with_it_and_can_still_forget(tmp_path):
    clients = "household,ages,ward\nA,30,Oak\nB,40,Ash\nC,50,Ash\n"
    pantry = fx.Pantry(tmp_path / "elm")
    pantry.add(write_sheets(tmp_path / "sheets", "product,qty\nRice 1 kg,9\n", clients))
    day = pantry.open_day(DAY, overrides={"objective.household_priority.ward.Oak": 2})
    day.check_in("A")
    day.check_in("W1", ages="41")
    day.close()
    pantry.forget("A")
    runs = list((tmp_path / "elm" / "runs").rglob("*.nc"))
    assert runs and all(fx.verify(path) == [] for path in runs)
