"""Whom a product is for is a bound under every policy."""

import json

import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.policy.schema import PRESETS
from tests.support import one_line, write_tables

MONTHS = (1, 7, 18)
BABIES = "household,ages\n" + "".join(f'M{n},"30, {n} months"\n' for n in MONTHS)


@pytest.mark.parametrize(
    ("product", "months"),
    [
        ("Aptamil 1 first infant milk 800g", [1, 7]),
        ("Similac Advance 2 x 12.4 oz", [1, 7]),
        ("SMA follow-on milk 800g", [7]),
        ("Cow & Gate infant milk stage 2 800g", [7]),
        ("Aptamil 3 800g", [18]),
        ("Kendamil toddler milk 800g", [18]),
        ("Infant formula 6-12 months 800g", [7]),
        ("Baby food jar 4+ months 125g", [7, 18]),
        ("Baby food pouch 10m+ 125g", [18]),
        ("Toddler meal 12+ months 200g", [18]),
        ("Pampers size 1 32 ct", [1]),
        ("Newborn nappies", [1]),
        ("Huggies size 5 24 ct", [18]),
        ("Nappies", [1, 7, 18]),
    ],
)
def test_a_stage_an_age_and_a_size(sheets, product, months):
    upper = fx.load(sheets(f"product,qty\n{product},4\n", BABIES)).upper.values[0]
    assert [n for n, most in zip(MONTHS, upper, strict=True) if most] == months


def test_follow_on_milk_needs_the_babys_months(sheets):
    stock = "product,qty\nFirst infant milk 800g,4\nFollow on milk 800g,4\n"
    inputs = fx.load(sheets(stock, 'household,ages\nA,"30, 0"\n'))
    assert (inputs.upper > 0).values.ravel().tolist() == [True, False]


@pytest.mark.parametrize(
    ("note", "kinds"),
    [
        ("vegan", "Similac"),
        ("mum is lactose intolerant", "Similac"),
        ("sleeping in car", "Similac"),
        ("dad has a milk allergy", "Similac"),
        ("peanut allergy", "Similac"),
        ("baby has CMPA", "Nutramigen"),
        ("milk allergy", "Nutramigen"),
        ("premature baby", "Similac NeoSure"),
    ],
)
def test_only_its_own_allergy_changes_a_babys_formula(sheets, note, kinds):
    stock = "product,qty,allergens\nSimilac 12.4 oz,2,\nNutramigen 12.6 oz,2,milk\nNeoSure,2,\n"
    run = fx.solve(sheets(stock, f'household,ages,notes\nA,"30, 2 months",{note}\nB,30,\n'))
    given = run["item"].values[run.allocation.sel(household="A") > 0]
    assert " ".join(name.split()[0] for name in given) == kinds


def test_each_infant_with_no_formula_is_named_and_honey_is_not_for_it(sheets, tmp_path):
    run = fx.solve(sheets("product,qty\nFollow on milk 800g,1\nHoney 340g,3\n", BABIES))
    assert "get no formula: M1." in one_line(fx.show(run).split("\n\n")[0])
    assert "M1" in json.loads(run.warnings)[0]
    fx.export(run, "slips.html")
    slips = (tmp_path / "slips.html").read_text().split("<section")[1:]
    assert ["Not for the baby" in slip for slip in slips] == [True, True, False]


STOCK = "product,qty\nRice 1kg,9\nDog food 400g,6\nInfant formula 800g,2\nDepend pants,2\n"
CLIENTS = 'household,ages,notes\nA,"30, 2 months",\nB,80,has a dog\nC,40,incontinence pads\n'


@pytest.mark.parametrize(
    ("policy", "overrides"),
    [
        *((name, {}) for name in PRESETS if name != "adequacy-first"),
        (None, {"units": "whole"}),
        (None, {"objective": "proportional"}),
        (None, {"baskets": None, "solver.engine": "highs"}),
        ({"equity": {"item": 0.2}}, {}),
    ],
)
def test_no_policy_drops_an_audience(sheets, policy, overrides):
    run = fx.solve(sheets(STOCK, CLIENTS), policy, overrides=overrides)
    meant = [[False, True, False], [True, False, False], [False, False, True]]
    assert (run.upper[1:] > 0).values.tolist() == meant
    assert run.allocation[1:].values[meant].sum() == run.allocation[1:].sum() > 0


def test_a_record_may_say_that_somebody_else_took_it(sheets, tmp_path):
    run = fx.solve(sheets(STOCK, CLIENTS))
    (tmp_path / "took.csv").write_text("household,product,handed out\nC,Dog food 400g,1\n")
    amended = fx.amend(run, handed_out="took.csv")
    assert amended.allocation.sel(item="Dog food 400g", household="C") == 1
    assert fx.verify(amended) == []


@pytest.mark.parametrize("policy", [None, {"days": 3, "budget": 5}])
def test_a_pantrys_own_sheets_get_the_pantry_policy(sheets, tmp_path, policy):
    def units(source):
        return json.loads(fx.load(source, policy).policy)["units"]

    assert units(folder := sheets(STOCK, CLIENTS)) == "rounded"
    assert units(write_tables(tmp_path / "full")) == "continuous"
    assert json.loads(fx.load(folder, "efficiency").policy)["units"] == "continuous"
