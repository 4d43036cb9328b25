"""An allergy is cleared by a label or a plain food, never by a guess."""

import numpy as np
import pandas as pd
import pytest

import fbdam_xr as fx
from tests.support import SHARED, cli, needs_shared, one_line


@pytest.mark.parametrize(
    ("note", "product", "right"),
    [
        ("peanut allergy", "Long grain rice 1kg", True),
        ("peanut allergy", "Barilla spaghetti 1 lb", True),
        ("peanut allergy", "Tomato soup 400g", False),
        ("peanut allergy", "Spicy rice 500g", False),
        ("peanut allergy", "Assorted beans 400g", False),
        ("peanut allergy", "Nut free cookies 200g", True),
        ("peanut allergy", "Toy with peanut butter cups", False),
        ("peanut allergy", "Toilet roll 4 pack", True),
        ("no nuts", "Tomato soup 400g", False),
        ("milk allergy", "Vegan biscuits 200g", False),
        ("milk allergy", "Non-dairy creamer 200g", False),
        ("milk allergy", "Dairy free zorblax", True),
        ("lactose intolerant", "Strawberry jam 454g", True),
        ("coeliac", "Gluten free oats 500g", True),
        ("oat allergy", "Gluten free oats 500g", False),
        ("wheat allergy", "Gluten free croissants 220g", False),
        ("barley allergy", "Pearl barley 500g", False),
        ("kosher", "Catfish fillets 2 lb", False),
        ("kosher", "White fish fillets 2 lb", False),
        ("kosher", "Cod fillets 2 lb", True),
        ("kosher", "Kosher style hot dogs 12 oz", False),
        ("kosher", "Kosher beef hot dogs 12 oz", True),
        ("no pork", "Zorblax Quux apple juice 1L", True),
        ("no pork", "Zorblax Quux soup 400g", False),
        ("allergic to strawberries", "Strawberry yogurt 150g", False),
        ("allergic to strawberries", "Frozen mixed fruit 500g", False),
        ("allergic to strawberries", "Rice 1kg", True),
        ("corn allergy", "Maseca 4 lb", False),
        ("no dairy except cheese", "Cheddar 200g", True),
        ("no dairy except cheese", "Milk 1L", False),
        ("no dairy except cheese", "Macaroni cheese 400g", False),
        ("no can opener", "Baked beans 415g", False),
        ("no can opener", "Baked beans ring pull 415g", True),
        ("no can opener", "Pasta sauce 500g", True),
        ("sleeping in car", "Milk gallon", False),
        ("no teeth", "Walnuts 200g", False),
    ],
)
def test_by_the_name_alone(may_have, note, product, right):
    assert may_have(note, product) == right


@pytest.mark.parametrize(
    ("note", "cells", "right"),
    [
        ("milk allergy", {"Ingredients": "Tomatoes, water, sugar, salt"}, True),
        ("milk allergy", {"Ingredients": "Tomatoes, coconut milk, cocoa butter"}, True),
        ("milk allergy", {"Ingredients": "TOMATOES, SODIUM CASEINATE"}, False),
        ("milk allergy", {"Ingredients": "Tomatoes, salt. May contain traces of milk"}, False),
        ("milk allergy", {"Ingredients": "Tomatoes, salt. Free from gluten and milk"}, True),
        ("milk allergy", {"Ingredients": "Tomatoes, milk, gluten free oats"}, False),
        ("peanut allergy", {"Ingredients": "tomatoes, salt, penuts"}, False),
        ("peanut allergy", {"Ingredients": "see pack"}, False),
        ("peanut allergy", {"Ingredients": "Pomidory, woda, orzeszki ziemne"}, False),
        ("peanut allergy", {"Ingredients": "Tomatoes, water, sug..."}, False),
        ("peanut allergy", {"Allergens": "Celery, milk"}, True),
        ("peanut allergy", {"Allergens": "none"}, True),
        ("peanut allergy", {"Allergens": "?"}, False),
        ("peanut allergy", {"Allergens": "Contains milk. May contain nuts"}, False),
        ("peanut allergy", {"Allergens": "may contain sesame"}, False),
        ("peanut allergy", {"Allergens": "milk", "May contain": "peanuts"}, False),
        ("peanut allergy", {"Tags": "celery"}, False),
        ("peanut allergy", {"Tags": "nut-free"}, True),
        ("coeliac", {"Ingredients": "Tomatoes, barley malt extract"}, False),
        ("coeliac", {"Ingredients": "Tomatoes, rice flour, buckwheat"}, True),
        ("oat allergy", {"Ingredients": "Tomatoes, gluten free oats"}, False),
        ("no pork", {"Ingredients": "Tomatoes, gelatine"}, False),
        ("no pork", {"Ingredients": "Tomatoes, beef gelatine"}, True),
        ("vegetarian", {"Ingredients": "Tomatoes, anchovies"}, False),
        ("allergic to kiwi", {"Ingredients": "Tomatoes, kiwifruit"}, False),
        ("allergic to kiwi", {"Ingredients": "Tomatoes, salt"}, True),
        ("allergic to kiwi", {"Allergens": "milk"}, False),
    ],
)
def test_a_label_replaces_the_guess(may_have, note, cells, right):
    assert may_have(note, "Tomato soup 400g", **cells) == right


def test_a_slip_of_the_pen_does_not_take_the_milk_out_of_milk(may_have):
    assert not may_have("milk allergy", "Whole milk 1L", Allergens="none")


@pytest.mark.parametrize("figures", [",Energy (kcal)", ""])
def test_a_tables_label_is_joined_by_barcode_and_not_by_name(may_have, tmp_path, figures):
    rows = ['0012345678905,Tomato soup,"tomatoes, salt"', '5000000000012,Soup,"tomatoes, cream"']
    lines = [f"code,product_name,ingredients_text{figures}"]
    (tmp_path / "labels.csv").write_text(
        "\n".join(lines + [r + ",50" * bool(figures) for r in rows])
    )
    codes = ["12345678905", "0 12345 67890 5", "5000000000012", "5000000000029", ""]
    policy = {"foods": "labels.csv"}
    found = [may_have("milk allergy", "Tomato soup", policy, Barcode=code) for code in codes]
    assert found == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("product", "food"),
    [
        ("Zorblax Quux rice 500g", "rice"),
        ("West Coast Mix", "clothing"),
        ("Veg soup", "vegetable_soup"),
    ],
)
def test_a_tick_clears_no_allergy(sheets, product, food):
    matches = f"product,food,suggested,checked\n{product},{food},{food},yes\n"
    inputs = fx.load(sheets(f"product,qty\n{product},4\n", ["peanut allergy"], matches=matches))
    assert inputs.upper.item() == 0


SHELF = """product,qty
Rice 1kg,30
Chickpeas 400g,60
Tomato soup 400g,120
Digestive biscuits 400g,40
Sliced white bread 800g,60
Peanut butter 340g,20
Potatoes 2kg,20
Red lentils 500g,30
Long life milk 1L,40
"""


def energy(run):
    figures = run.sel(nutrient="energy_kcal")
    return (figures.delivered / figures.requirement).values


def test_it_is_made_up_to_them_and_the_labels_to_read_are_named(sheets):
    folder = sheets(SHELF, ["egg allergy", "coeliac", *[""] * 18])
    run, without = fx.solve(folder), fx.solve(folder, overrides={"baskets.make_up": False})
    assert energy(without)[:2].max() < 0.85 * energy(without)[2:].mean()
    assert energy(run)[:2].min() > 0.95 * min(energy(run)[2:].mean(), 1)
    assert run.worst_loss < 0.005 and fx.verify(run) == []
    assert "could then have each: Sliced white bread 800g (1)" in one_line(fx.show(run))
    forged = without.assign(make_up=run.make_up).assign_attrs(policy=run.policy)
    assert "baskets.make_up" in [breach.rule for breach in fx.verify(forged)]


def test_only_a_substitute_goes_first_and_within_a_fair_share(sheets):
    kinds = ("penne 500g", "fusilli 500g", "spaghetti 500g", "bread 400g", "flour 1kg")
    stock = "".join(f"Gluten free {kind},4,\n" for kind in kinds)
    stock += "Rice 1kg,10,gluten-free\nRed lentils 500g,10,gluten-free\nSpaghetti 500g,20,\n"
    run = fx.solve(sheets(f"product,qty,tags\n{stock}", ["coeliac", *[""] * 9]))
    assert run.allocation[:5, 0].sum() >= 1
    assert run.allocation.sel(item="Rice 1kg")[1:].sum() >= 8
    assert energy(run)[0] < 1.25 * energy(run)[1:].mean()


WEEK_ONE = "product,qty,tags,ingredients\nVeg soup 400g,30,nuts,\nBaked beans 415g,30,,beans\n"
CLIENTS = ["no nuts", "dislikes nuts", ""]


def after(sheets, stock, clients=CLIENTS, first=WEEK_ONE, leftovers=True, **others):
    earlier = fx.solve(sheets(first, CLIENTS))
    inputs = fx.carry_over(sheets(stock, clients, **others), earlier, leftovers=leftovers)
    return (inputs.upper > 0).to_pandas()


@pytest.mark.parametrize(
    "name", ["Veg soup 400g", "VEGETABLE SOUP 400 g", "Soup, vegtable 400g", "Heinz veg soup 290g"]
)
@pytest.mark.parametrize("leftovers", [True, False])
def test_a_tag_stays_known_under_a_retyped_name(sheets, name, leftovers):
    allowed = after(sheets, f'product,qty\n"{name}",1\n', leftovers=leftovers)
    assert allowed.loc[name].tolist() == [False, False, True]


def test_a_label_stays_known_for_the_same_product_alone(sheets):
    allowed = after(sheets, "product,qty\nbaked beans 415 G,1\nBaked beans 200g,1\n").H1
    assert (allowed["baked beans 415 G"], allowed["Baked beans 200g"]) == (True, False)


def test_carried_packs_meet_new_households_and_later_corrections(sheets):
    stock, clients = "product,qty\nRice 1kg,1\n", ["sesame allergy", "no pork", "diabetic"]
    assert after(sheets, stock, clients).loc["Baked beans 415g"].all()
    matches = "product,food,tags\nbaked beans 415g,pork_and_beans,sesame\n"
    allowed = after(sheets, stock, clients, matches=matches)
    assert allowed.loc["Baked beans 415g"].tolist() == [False, True, True]
    first = "product,qty\nBaked beans 415g,90\n"
    allowed = after(sheets, stock, clients, first, matches=matches)
    assert allowed.loc["Baked beans 415g"].tolist() == [False, False, True]


def test_a_correction_is_found_under_a_retyped_name(sheets):
    matches = "product,food,suggested,tags\nRice 1kg,rice,rice,sesame\n"
    stock = "product,qty\nRICE 1 kg bag,1\nRice 500g,1\nLentils 500g,1\n"
    inputs = fx.load(sheets(stock, ["sesame allergy"], matches=matches))
    assert (inputs.upper > 0).values.ravel().tolist() == [False, False, True]


def test_a_walk_in_is_as_safe(sheets, tmp_path):
    run = fx.solve(sheets(SHELF + "Dog food 400g,9\n", [""] * 3))
    (tmp_path / "new.csv").write_text("household,ages,notes\nW,40,egg allergy; diabetic\n")
    amended = fx.amend(run, add="new.csv")
    basket = amended.allocation.sel(household="W").to_series()
    assert not basket.filter(regex="soup|biscuits|bread|Dog").any()
    assert basket.any() and fx.verify(amended) == []
    assert amended.limit_amount.values.tolist() == [[np.inf] * 3 + [350]]


def test_health_notes_limit_that_persons_part(sheets):
    clients = (
        'household,ages,notes\nA,60,diabetic\nB,"60, 58",diabetic\nC,60,heart failure\nD,60,\n'
    )
    stock = "product,qty\nSugar 1kg,4\nTomato soup 400g,60\nRice 1kg,9\nSliced ham 200g,30\n"
    run = fx.solve(sheets(stock, clients))
    most = run.limit_amount.to_pandas()
    assert most.loc["sugar_g"].tolist() == [7 * 50, 7 * (50 + 90), np.inf, np.inf]
    assert most.loc["sodium_mg"].tolist() == [np.inf, np.inf, 7 * 1500, np.inf]
    assert ((run.limit_content * run.allocation).sum("item") <= run.limit_amount).all()


def test_what_can_hurt_comes_first(sheets):
    folder = sheets("product,qty,Donor,exp\nRice,4,x,\nHam 200g,2,x,2020-01-01\n", ["pork", "hi"])
    result = cli("solve", folder, "-o", "run.nc")
    kinds = [line.partition(":")[0] for line in result.stderr.splitlines() if line]
    assert kinds[:3] == ["SAFETY", "SAFETY", "Warning"]
    assert result.stdout.startswith("SAFETY: Past its date")


@needs_shared
def test_real_products_against_their_labels(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "tools")
    from measure_labels import measure

    table = pd.read_csv(SHARED / "data" / "labels" / "products.csv")
    names, labels = measure(table, False), measure(table, True)
    assert names["allergy_unsafe"] <= 0.002 and names["diet_unsafe"] <= 0.02
    assert max(labels["allergy_unsafe"], labels["diet_unsafe"]) <= 0.01
    assert max(labels["allergy_withheld"], labels["diet_withheld"]) <= 0.15
