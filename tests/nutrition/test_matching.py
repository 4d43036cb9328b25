import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbdam_xr.nutrition import DATA, diets
from fbdam_xr.nutrition.catalogue import catalogue
from fbdam_xr.nutrition.matching import match
from fbdam_xr.nutrition.packs import weigh
from fbdam_xr.nutrition.sizes import split_size
from tests.support import SHARED, needs_shared, script


def food_of(name):
    return (found := match(name).food) and found.id


@pytest.mark.parametrize(
    ("name", "food"),
    [
        ("Heinz baked beans 415g", "baked_beans"),
        ("Bush's baked beans 28 oz", "us_baked_beans"),
        ("BEANS BLK LOW SOD 24/15 OZ", "black_beans"),
        ("Black beans, dry 2 lb", "dried_black_beans"),
        ("Barilla spaghetti 1 lb", "spaghetti"),
        ("Campbell's French Onion 10.5 oz", "beef_soup"),
        ("Walkers roast chicken 6 pack", "crisps"),
        ("Ella's Kitchen chicken casserole 130g", "baby_food"),
        ("Milk chocolate 100g", "chocolate"),
        ("Chocolate milk 1L", "flavoured_milk"),
        ("Brocolli", "broccoli"),
        ("Produce - Bananas 18kg", "bananas"),
        ("Chicken cat food 400g", "cat_food"),
        ("Milk-Bone biscuits 24 oz", "dog_food"),
        ("Coconut shampoo", "shampoo"),
        ("Silver Floss sauerkraut 14 oz", "sauerkraut"),
        ("Zorblax 200g", None),
        ("Apple zorblax", None),
    ],
)
def test_a_name_finds_its_food_or_none(name, food):
    assert food_of(name) == food


@pytest.mark.parametrize(
    ("name", "grams"),
    [
        ("Baked beans 415g 4 pack", 1660),
        ("Fish fingers 280g 10 pack", 280),
        ("Eggs, tray of 30", 30 * 57),
        ("Sunflower oil 1L", 920),
        ("Milk 4 pints", 4 * 568.26 * 1.03),
    ],
)
def test_the_weight_of_a_pack(name, grams):
    assert weigh(split_size(name)[0], match(name).food).grams == pytest.approx(grams, rel=1e-4)


@pytest.mark.parametrize(
    ("name", "exclusion", "ruled_out"),
    [
        ("Penne 500g", "gluten", True),
        ("Gluten free penne 500g", "gluten", False),
        ("Penne 500g (not gluten free)", "gluten", True),
        ("Chicken breast 1kg", "halal", True),
        ("Halal chicken breast 1kg", "halal", False),
        ("Tomato soup with bacon 400g", "pork", True),
        ("Marshmallows", "vegetarian", True),
        ("Sesame snaps", "sesame", True),
        ("Mature cheddar", "cheese", True),
        ("Semi skimmed milk", "cheese", False),
        ("Semi skimmed 1L", "chilled", True),
        ("UHT semi skimmed 1L", "chilled", False),
        ("Long life single cream 250ml", "chilled", False),
        ("Apples", "nut", False),
        ("Dried apples", "nut", True),
        ("Potatoes", "dairy", False),
        ("Potatoes", "sulphite", True),
        ("Potatoes (sack, loose)", "sulphite", False),
        ("15 bean soup, dry 20 oz", "soy", True),
    ],
)
def test_what_a_product_holds(name, exclusion, ruled_out):
    assert diets.rules_out(exclusion, match(name).tags) == ruled_out


def test_each_food_is_found_by_a_name_of_its_own():
    def is_found(food):
        pack = food.packs[0] if food.packs else ""
        return food.id in {food_of(f"{name} {pack}") for name in (food.name_us, food.name_uk)}

    assert [food.id for food in catalogue().values() if not is_found(food)] == []


WORDS = st.sampled_from(["in", "with", "beans", "Heinz", "x", "0", "4", "g", "/", ",", "tin", "½"])


@given(st.text(max_size=30) | st.lists(WORDS, max_size=8).map(" ".join))
def test_any_text_is_matched_or_not_in_any_letter_case(name):
    found = match(name)
    assert not weigh(split_size(name)[0], found.food).grams <= 0
    assert not name.isascii() or match(name.upper()) == found


def test_a_food_that_is_only_the_flavour_is_not_trusted():
    assert match("Ham flavored concentrate 1.41 oz").certainty in ("unsure", "none")


def test_the_held_out_names():
    measure = script("measure_matching")
    found = measure.figures(measure.outcomes(measure.HELD_OUT))
    assert found["within 35%"] >= 0.85 and found["off twofold"] <= 0.03
    assert found["with nutrients"] == found["products that reach a wrong household"] == 0


@pytest.mark.thorough(usually=0)
@needs_shared
def test_the_shipped_tables_are_current():
    intakes, source = script("build_intakes"), SHARED / "data" / "intakes"
    built = {
        "foods": script("build_catalogue").catalogue_text(),
        "efsa": intakes.efsa_text(source),
        "us-upper-limits": intakes.upper_limits_text(source),
    }
    assert {name: (DATA / f"{name}.csv").read_text(encoding="utf-8") for name in built} == built


@needs_shared
def test_the_first_foods_keep_their_ids_and_figures():
    pantry = pd.read_csv(SHARED / "data" / "pantry" / "foods.csv", index_col=0)
    ours = pd.DataFrame({name: catalogue()[name].per_100_g for name in pantry.index}).T
    both = ours.columns.intersection(pantry.columns)
    assert len(both) == 12 and ours[both].to_numpy() == pytest.approx(pantry[both].to_numpy())
