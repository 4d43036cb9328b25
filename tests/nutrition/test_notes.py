"""The notes are synthetic, and their readings model-labelled."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbdam_xr.nutrition.notes import NoteReader, Stance

READER = NoteReader()

UNDERSTOOD = {
    "no gluten": "Coeliac|ceoliac disease|needs gluten-free|G/F|sin gluten|celíaca",
    "no dairy; no gluten": "gluten and dairy free",
    "lactose intolerant": "lactose intolerant|lactos intolerent|intolerante a la lactosa",
    "milk allergy": "cow's milk protein allergy|alérgico a la leche|allergic to cheese",
    "milk allergy (baby)": "baby has CMPA|baby: milk allergy|needs Nutramigen",
    "fish allergy (adult)": "dad allergic to fish|salmon allergy (wife)",
    "nut allergy": "nut allergy (severe)|no nuts allergic|nut allergy, no epipen|Nut allergy? Yes|"
    "allergic to all nuts except almonds",
    "peanut allergy": "Son has a peanut allergy - carries EpiPen|peanuts (severe allergy)|"
    "no allergies except peanuts|no allergies but peanuts|alergic to penuts|alergia al maní|"
    "peanut allergy, milk for baby",
    "egg allergy": "Sam has an egg allergy|none apart from eggs|has not outgrown egg allergy|"
    "eggs give him hives|outgrew milk allergy; still allergic to eggs",
    "egg allergy; sesame allergy; soy allergy": "allergic to eggs, soya and sesame seeds",
    "shellfish allergy; tree nut allergy": "Allergies: tree nuts/shellfish",
    "egg allergy; fish allergy; nut allergy": "egg, fish & nut allergies",
    "fish allergy; shellfish allergy": "seafood allergy",
    "oat allergy": "oat allergy",
    "nut allergy; allergic to strawberries": "allergic to nuts, strawberries",
    "kiwi allergy; nut allergy": "nut/kiwi allergy|kiwi, nut allergy",
    "nut allergy; vegetarian": "nut allergy and vegetarian",
    "peanut allergy; no pork": "peanut allergy no pork",
    "no tree nuts": "no nuts but peanuts ok",
    "no eggs": "dairy ok, eggs not ok|no eggs needs milk|Eggs: no",
    "no peanuts": "eats everything except peanuts|no peanuts at home",
    "no dairy; cheese is fine": "no dairy except cheese",
    "no meat; chicken is fine": "no meat except chicken",
    "vegetarian": "vegitarian|no food allergies, vegetarian",
    "pescatarian": "vegetarian but eats fish",
    "halal": "Halal meat only|no non-halal meat|Allergies: none; diet: halal",
    "halal; no pork": "halal - no pork",
    "no beef; no pork": "no pork or beef|no pork or beef (chicken ok)",
    "no fish; no pork": "No pork, fish",
    "dislikes fish": "doesn’t like fish",
    "no baked beans; no mushrooms": "no mushrooms or baked beans",
    "no kidney beans": "no kidney beans",
    "no beef; no lamb; no pork": "can't eat red meat",
    "no cooker": "no cooking facilities|no cooker or microwave|no tiene estufa|toaster only",
    "kettle only": "only has a kettle|no cooker, has kettle|Kettle, Toaster",
    "microwave only": "no cooker but microwave|no cooker (microwave only)|kettle and microwave",
    "microwave only; no fridge": "microwave only no fridge",
    "no oven": "oven broken",
    "no freezer": "no freezer",
    "no cooker; no fridge": "sleeping in car|lives in a tent|on the streets|vive en su carro",
    "no can opener": "no tin opener|no cans",
    "soft food": "no teeth",
    "low sugar": "diabetic|Type 2 diabetes",
    "low sugar for everybody": "both diabetic",
    "low salt": "high blood pressure|heart failure|on dialysis|presión alta",
    "has a dog": "has a dog",
    "": "none|N/A|no known allergies|No dietary requirements|Allergies: none|Nut allergy: N|"
    "likes fish|not allergic to nuts|not vegetarian|no longer vegan|vegetarian? no|not diabetic|"
    "penicillin allergy|allergic to cats|Needs milk and eggs|no milk at home|dog died|"
    "Gluten free: no",
}
NOTES = [(text, words) for words, texts in UNDERSTOOD.items() for text in texts.split("|")]


@pytest.mark.parametrize(("text", "words"), NOTES)
def test_a_note_is_understood_in_full(text, words):
    note = READER.read(text)
    assert note.in_words() == words
    assert note.unclear + note.unknown_allergies + note.doubtful == []


@given(st.lists(st.sampled_from([text for text, _ in NOTES]), min_size=1, max_size=4))
def test_our_words_read_back_to_the_same_and_no_allergen_is_lost_beside_another_note(texts):
    note = READER.read(". ".join(texts))
    again = READER.read(note.in_words())
    assert (again.in_words(), again.never) == (note.in_words(), note.never)
    assert not again.unknown_allergies
    alone = set().union(*(READER.read(text).never for text in texts))
    assert alone <= note.never


@given(st.text(max_size=40))
def test_any_text_is_read(text):
    words = READER.read(text).in_words()
    assert READER.read(words).in_words() == words


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("collects on Tuesdays", ""),
        ("lives on Elm Street", ""),
        ("no car", ""),
        ("comes daily", ""),
        ("nut allergy, collects on Tuesdays", "nut allergy"),
        ("in a refuge. egg allergy", "egg allergy"),
    ],
)
def test_what_is_not_about_food_is_handed_back(text, words):
    note = READER.read(text)
    assert (note.in_words(), bool(note.unclear), note.unknown_allergies) == (words, True, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Meat, No Dairy", "no dairy"),
        ("Meat (No Pork)", "no pork"),
        ("Rice, Nut Allergy", "nut allergy"),
        ("pork", "no pork"),
        ("keep sesame away from him", "no sesame"),
    ],
)
def test_a_food_alone_is_ruled_out_unless_it_is_a_staple_and_is_pointed_out(text, words):
    note = READER.read(text)
    assert (note.in_words(), bool(note.doubtful), note.unknown_allergies) == (words, True, [])


@pytest.mark.parametrize(
    "text",
    [
        "quorn allergy",
        "allergies",
        "allergies - see file",
        "carries an epipen",
        "halal; has allergies",
        "allergic to nuts and zorblax",
        "nut allergy, red dye",
        "nut allergy and other allergies",
        "egg allergy. Kiwi too",
        "fructose intolerant",
        "not sure if allergic to eggs",
        "no allergies except zorblax",
        "allergic to sauce",
        "allergic to aples",
        "formula fed. aple allergy",
    ],
)
def test_an_allergy_that_is_not_wholly_understood_is_never_let_through(text):
    assert READER.read(text).unknown_allergies


def test_everything_in_a_column_of_allergies_is_one():
    assert READER.read("nuts, Milk, rice", Stance.ALLERGY).allergies == {"nut", "dairy", "rice"}
    assert READER.read("nuts, zorblax", Stance.ALLERGY).unknown_allergies == ["zorblax"]
    assert READER.read("yes", Stance.ALLERGY).unknown_allergies == ["yes"]


def test_a_users_own_tag_makes_an_allergy_known():
    assert NoteReader(["msg"]).read("allergic to MSG").allergies == {"msg"}
