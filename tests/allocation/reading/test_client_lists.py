"""Each way of keeping a list gives the needs of the same people, written one to a row."""

import pytest
import xarray as xr

import fbdam_xr as fx


@pytest.fixture
def needs_of(load):
    def _needs(*households):
        rows = [f"K{n},{p}" for n, people in enumerate(households, 1) for p in people.split(";")]
        return load("\n".join(["household,group", *rows])).requirement.reset_coords(drop=True)

    return _needs


# A list, the people in each of its households, and a word of the warning that it must draw.
LISTS = {
    "ages in one cell": ('Client no,Ages\nK1,"34, 8"\nK2,70', ["34;8", "70"], ""),
    "ages under Age": ('Family ID,Age\nK1,"34, 8"\nK2,70', ["34;8", "70"], ""),
    "ages and counts": ('HHID,Adults,Kids,Ages\nK1,2,1,"34, adult, 8"', ["34;adult;8"], ""),
    "an 18-year-old child": ('HHID,Adults,Kids,Ages\nK1,1,1,"18, 40"', ["18;40"], ""),
    "the children's ages": (
        "Ref,No. of adults,# children,Children's ages\nK1,2,2,3 & 9\nK2,1,,",
        ["adult;adult;3;9", "adult"],
        "",
    ),
    "a column for each child": (
        "ID,Adults,Child 1 age,Child 2 age\nK1,1,3,9\nK2,2,,",
        ["adult;3;9", "adult;adult"],
        "",
    ),
    "a size alone": ("Household,HH size\nK1,2", ["adult;adult"], "no age is given for 2"),
    "an applicant and a size": (
        "Household,Age,Number in household\nK1,41,3\nK2,73,1",
        ["41;adult;adult", "73"],
        "roster.unknown_age",
    ),
    "an applicant and counts": ("Household,Age,Adults,Children\nK1,70,2,1", ["70;adult;child"], ""),
    "counts beside each person": (
        "Household,Age,Adults,Children\nK1,30,1,1\nK1,4,1,1",
        ["30;4"],
        "",
    ),
    "a subtotal by its name": (
        "Household,0-4,5-17,Total children,Adults\nK1,1,1,2,1",
        ["0-4;5-17;adult"],
        "is taken to include",
    ),
    "a subtotal by its sum": (
        "Household,Boys,Girls,Children,Adults\nK1,1,1,2,1\nK2,0,1,1,2",
        ["boy;girl;adult", "girl;adult;adult"],
        "is taken to include",
    ),
    "a part, by the size": (
        "Household,Adults,Seniors,Total\nK1,2,1,2\nK2,1,0,1",
        ["adult;senior", "adult"],
        "is taken to include",
    ),
    "no part, by the size": (
        "Household,Adults,Seniors,Total\nK1,2,1,3",
        ["adult;adult;senior"],
        "",
    ),
    "sexes beside ages": (
        "Household,Male,Female,0-17,18-59\nK1,1,1,1,1",
        ["0-17;18-59"],
        "only a check",
    ),
    "a row for each visit": (
        "Client ID,Visit date,Adults\nK1,2026-02-02,2\nK2,2026-01-05,1\nK1,2026-01-05,1",
        ["adult;adult", "adult"],
        "repeat a household",
    ),
    "people at each visit": (
        "Household,Date,Age\nK1,2026-01-05,30\nK1,2026-01-05,4\nK1,2026-01-12,30\nK1,2026-01-12,4",
        ["30;4"],
        "repeat a person",
    ),
    "a person's id": (
        "Household,Person ID,Age\nK1,P1,30\nK1,P2,30\nK1,P1,30",
        ["30;30"],
        "repeat a person",
    ),
    "twins who joined later": (
        "Household,Date,Age\nK1,2025-01-05,30\nK1,2026-01-05,1\nK1,2026-01-05,1",
        ["30;1;1"],
        "not read: Date",
    ),
    "more counted than aged": (
        'Household,Adults,Children,Ages\nK1,2,1,"30, 4"',
        ["30;4;adult"],
        "disagree about who lives in K1",
    ),
    "more aged than counted": (
        'Household,Adults,Children,Ages\nK1,1,1,"30, 31, 4"',
        ["30;31;4"],
        "disagree",
    ),
    "counted at another age": (
        'Household,Adults,Children,Ages\nK1,2,0,"30, 4"',
        ["30;4"],
        "disagree",
    ),
    "fewer than the size": ("Household,Adults,Total\nK1,1,2", ["adult;adult"], "disagree"),
    "more rows than the size": ("Household,Age,Size\nK1,30,1\nK1,4,1", ["30;4"], "disagree"),
    "an unknown age": ("Household,Age\nK1,NA\nK1,", ["adult;adult"], "no age is given for 2"),
    "an empty row": ("Household,Ages\nK1,5\nK2,", ["5", "adult"], "no age is given for 1"),
    "pregnant among them": ('ID,Ages,Pregnant\nK1,"60, 28",yes', ["60;pregnant 28"], ""),
    "columns that are not read": (
        "Household,Name,Phone,Adults,Pets\nK1,x,0123,1,2",
        ["adult"],
        "not read: Name, Phone, Pets",
    ),
}


@pytest.mark.thorough(usually=10)
@pytest.mark.parametrize("kind", LISTS)
def test_a_list_as_it_is_kept(load, needs_of, caplog, kind):
    text, people, warning = LISTS[kind]
    needs = load(text).requirement
    assert warning in caplog.text if warning else not caplog.text
    xr.testing.assert_allclose(needs.reset_coords(drop=True), needs_of(*people))


def test_a_sheet_named_households_may_be_the_client_list(load):
    inputs = load(None, households='Household,Ages,District\nK1,"30, 4",North\n')
    assert (inputs.members.item(), inputs.district.item()) == (2, "North")


def test_coded_sex_is_one_error_and_a_setting_cures_it(load, needs_of):
    roster = "household,age,sex\n" + "K1,34,0\nK1,36,1\n" * 20
    with pytest.raises(fx.InputError, match=r"roster\.sex_codes") as caught:
        load(roster)
    assert len(caught.value.problems) == 1
    needs = load(roster, {"roster": {"sex_codes": {0: "F", 1: "M"}}}).requirement
    xr.testing.assert_allclose(needs.reset_coords(drop=True), 20 * needs_of("woman 34;man 36"))


def test_the_unknown_age_can_be_set(load, needs_of):
    needs = load("household,size\nK1,1\n", {"roster": {"unknown_age": 8}}).requirement
    xr.testing.assert_allclose(needs.reset_coords(drop=True), needs_of("8"))


@pytest.mark.parametrize(
    ("roster", "cause"),
    [
        ("household,colour\nA,red\n", "says who lives there"),
        ("age\n" + "30\n" * 3, 'no column "household_id"'),
        ("household,age\n" + "".join(f"A,{1950 + n}\n" for n in range(40)), "Likewise row 3"),
    ],
)
def test_one_cause_gives_one_message(load, roster, cause):
    with pytest.raises(fx.InputError, match=cause) as caught:
        load(roster)
    assert len(caught.value.problems) == 1


SHELF = (
    "Product,Qty\nRice 1kg,5\nSpaghetti 500g,5\nSliced ham 200g,5\nPeanut butter 340g,5\n"
    "Pot Noodle chicken 90g,5\nMilk 1L,5\nLactose free milk 1L,5\nZorblax 200g,5\nSoap,5\n"
)


def ruled_out(inputs):
    return " ".join(label.split()[0] for label in inputs["item"].values[inputs.upper[:, 0] == 0])


@pytest.mark.parametrize(
    ("heading", "cell", "items"),
    [
        ("Notes", "coeliac", "Spaghetti Sliced Pot Zorblax"),
        ("Comments", "no cooker", "Rice Spaghetti Pot"),
        ("Dietary / notes", "kettle only", "Rice Spaghetti"),
        ("Special dietary needs", "diabetic", ""),
        ("Notes", "no rice", "Rice"),
        ("Food allergies", "peanuts", "Sliced Peanut Pot Zorblax"),
        ("Peanut allergy?", "Y", "Sliced Peanut Pot Zorblax"),
        ("Vegan", "no", ""),
        ("Has cooker", "no", "Rice Spaghetti Pot"),
        ("Cooking facilities", "kettle", "Rice Spaghetti"),
        ("Cooking facilities", "full", ""),
        ("Dislikes", "rice", "Rice"),
    ],
)
def test_notes_rule_products_out(load, heading, cell, items):
    assert ruled_out(load(f"household,age,{heading}\nA,30,{cell}\n", stock=SHELF)) == items


def test_lactose_free_milk_is_still_milk(load):
    roster = "household,age,notes\nA,30,{}\n"
    assert "Lactose" not in ruled_out(load(roster.format("lactose intolerant"), stock=SHELF))
    assert "Lactose" in ruled_out(load(roster.format("milk allergy"), stock=SHELF))


def test_a_note_that_is_not_understood_is_warned_of_and_printed_on_request(load, caplog, tmp_path):
    roster = "household,age,notes,allergies\nA,30,<b>ring first</b>,egg\nB,30,,none\n"
    assert load(roster).notes.values.tolist() == ["egg allergy", ""]
    assert '"<b>ring first</b>"' in caplog.text
    fx.export(fx.solve(load(roster, {"print_columns": "notes"})), "slips.html")
    assert "&lt;b&gt;ring first" in (tmp_path / "slips.html").read_text()


def test_an_unknown_allergy_is_an_error_that_a_tag_cures(load):
    roster = "household,age,notes\nA,30,allergic to quuxo\n"
    with pytest.raises(fx.InputError, match='row 2: the allergy "allergic to quuxo" is not und'):
        load(roster)
    stock = "item,stock,tags\nrice,1,\nFruit cocktail 410g,1,quuxo\n"
    assert ruled_out(load(roster, stock=stock)) == "Fruit"


@pytest.mark.parametrize("named", ["sodium", "Sodium (mg)", ["sodium_mg"]])
def test_upper_limits_can_name_sodium_alone(load, named):
    inputs = load('household,ages\nA,"30, 5"\n', {"upper_limits": named})
    assert inputs.limit_amount.to_series().to_dict() == {("sodium_mg", "A"): 2 * (2300 + 1500)}
    with pytest.raises(fx.InputError, match=r'no upper limit for "sodum"\. Did you mean "sodium"'):
        load("household,ages\nA,30\n", {"upper_limits": "iron, sodum"})


def test_upper_limits_add_up_over_a_household(load):
    inputs = load('household,ages\nA,"30, 5"\n', {"upper_limits": "us-dri"})
    limits = inputs.limit_amount.sel(household="A").to_series()
    assert limits["iron_mg"] == 2 * (45 + 40)
    assert "sodium_mg" in limits and "magnesium_mg" not in limits
    assert inputs.sizes["nutrient"] == 12


@pytest.mark.parametrize(
    ("roster", "members"),
    [
        (
            "household,adults,children\nA,2,1\nB,1,1\nSubtotal N,3,2\nC,1,1\nS "
            "total,1,1\nTotal,4,3",
            [3, 2, 2],
        ),
        ("household,age,dependents\nA,40,3", [4]),
        ("household,age,partner age\nA,40,38\nB,50,", [2, 1]),
        ("household,age,other adults,children\nA,40,1,2\nB,50,0,0", [4, 1]),
    ],
)
def test_sums_are_not_households_and_others_are_beside_the_applicant(load, roster, members):
    assert load(roster).members.values.tolist() == members


def test_visits_whose_order_cannot_be_told(load):
    roster = "date,name,adults\n01/12/2026,A,3\n08/11/2026,A,1\n"
    with pytest.raises(fx.InputError, match="date_order"):
        load(roster)
    assert load(roster, {"read": {"date_order": "dmy"}}).members.item() == 3


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("Notes", "eats everything except peanuts"), ("Nut allergy", "son"), ("Nut allergy", "x")],
)
def test_an_allergen_in_other_words(load, heading, cell):
    roster = f"household,age,{heading}\nA,30,{cell}\n"
    assert ruled_out(load(roster, stock=SHELF)) == "Sliced Peanut Pot Zorblax"


def test_only_a_note_that_is_not_understood_is_quoted(load, caplog):
    load("household,age,notes\nA,30,little one can't have dairy\nB,30,ring first\n")
    assert "(taken for no restriction)" in caplog.text and "little one" not in caplog.text
