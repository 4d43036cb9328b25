"""../shared/cases/safety and the whole pantries, against the values in their EXPECT.md."""

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from tests.support import SHARED, cli, needs_shared

pytestmark = needs_shared
CASES = SHARED / "cases"

# For some households, the first word of each product that they may not have.
BARRED = {
    "allergy-with-exception": {"H1": "Peanut", "H2": "Eggs", "H3": "UHT", "H4": ""},
    "baby-stages": {
        "H1": "Aptamil Aptamil Toddler Huggies",
        "H2": "Aptamil Toddler Pampers Huggies",
        "H3": "Aptamil Pampers",
    },
    "case-notes-printed": {"H1": "Eggs", "H2": ""},
    "claims-that-do-not-cover": {
        "H2": "Gluten Schar Kosher",
        "H3": "Gluten Schar Kosher",
        "H4": "Catfish Kosher",
    },
    "cooking-facilities-list": {"H1": "Rice Pasta Eggs", "H2": "Rice Pasta Eggs", "H3": ""},
    "formula-and-parents-diet": dict.fromkeys(["H1", "H2", "H3", "H5"], "Nutramigen")
    | {"H4": "Nutramigen Rice", "H6": "Similac"},
    "harmless-allergy-notes": {"H1": "Peanut", "H2": "Corned"},
    "taken-for-non-food": {
        "H1": "Fork Toy West K.J's",
        "H2": "Fork Tesco Toy West K.J's",
        "H3": "Fork Tesco Toy West K.J's Peanut",
    },
    "wish-read-as-ban": {"H1": "UHT", "H2": "", "H3": ""},
}


@pytest.mark.parametrize("case", BARRED)
def test_who_may_not_have_what(case):
    upper = fx.load(CASES / "safety" / case).upper.to_pandas()
    found = {h: " ".join(n.split()[0] for n in upper.index[upper[h] == 0]) for h in BARRED[case]}
    assert found == BARRED[case]


def energy(run):
    figures = run.sel(nutrient="energy_kcal")
    return (figures.delivered / figures.requirement).clip(max=1).to_series()


def test_the_other_cases():
    safety = CASES / "safety"
    assert fx.load(safety / "expired-food").stock.values.tolist() == [0, 0, 0, 6, 4]
    level = energy(fx.solve(safety / "first-for-takes-all"))
    assert level.max() < 1.25 * level.min()
    weeks = safety / "tag-lost-on-carry"
    second = fx.carry_over(weeks / "week2", fx.solve(weeks / "week1"))
    assert second.upper.sel(item="Veg soup 400g", household="H1") == 0
    amounts = fx.load(safety / "wrong-amounts")
    found = [*amounts.pack_g.values[[0, 3]], *amounts.content.values[[1, 2], 0]]
    assert found == pytest.approx([1050, 480, 300, 470], rel=0.01)


PRODUCTS = {
    "egg": "Eggs x6",
    "peanut": "Peanut butter 340g",
    "tree nut": "Walnuts 200g",
    "gluten": "Spaghetti 500g",
    "milk": "UHT milk 1L",
    "fresh milk": "Whole milk 1L",
    "cheese": "Cheddar 200g",
    "fish": "Salmon 213g tin",
    "shellfish": "Frozen prawns 200g",
    "soy": "Tofu 300g",
    "sesame": "Tahini 300g",
    "pork": "Pork chops 500g",
    "beef": "Minced beef 500g",
    "chicken": "Chicken breast 500g",
    "tin": "Chickpeas 400g",
    "hob": "Rice 1kg",
    "fridge": "Plain yogurt 500g",
    "hard": "Almonds 200g",
    "strawberry": "Strawberry jam 454g",
}


def test_the_labelled_notes(sheets):
    table = pd.read_csv(SHARED / "data" / "labels" / "notes.csv").fillna("")
    stock = "product,qty\n" + "".join(f"{name},1\n" for name in PRODUCTS.values())
    upper = fx.load(sheets(stock, table.note.tolist())).upper.values
    for row, allowed in zip(table.itertuples(), upper.T > 0, strict=True):
        may = set(np.array(list(PRODUCTS))[allowed])
        must = set(PRODUCTS) if row.must_get == "all" else set(row.must_get.split(";")) - {""}
        assert must <= may and may.isdisjoint(row.must_not_get.split(";")), row.note


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("case", ["busy-pantry", "as-typed/pantry.xlsx"])
def test_a_whole_pantry_with_no_option(case):
    assert cli("solve", CASES / case, "-o", "run.nc").exit_code == 0
    run = fx.open_run("run.nc")
    assert fx.verify(run) == [] and (run.allocation.sel(item=run.pack_step == 1) % 1 == 0).all()
    has_allergy = run.notes.to_series().str.contains("allergy|gluten")
    assert energy(run)[has_allergy].min() >= 0.85 * energy(run)[~has_allergy].mean()
    assert ((run.limit_content * run.allocation).sum("item") <= run.limit_amount).all()
