"""What a sheet leaves unclear is read on the safe side, asked or refused. `/` separates rows."""

import pytest

import fbdam_xr as fx

STOCK = "Product,Qty / Rice 1kg,9 / Peanut butter 340g,6"
CLIENTS = "id,ages,notes / 1,34,nut allergy / 2,70,"


@pytest.fixture
def read(load):
    def _read(clients=CLIENTS, stock=STOCK, **columns):
        sheets = (text.replace(" / ", "\n") for text in (clients, stock))
        return load(next(sheets), {"columns": columns}, next(sheets))

    return _read


@pytest.fixture
def answered(read):
    """With the answers that are suggested."""

    def _answered(**sheets):
        with pytest.raises(fx.InputError) as caught:
            read(**sheets)
        answers = (item for each in caught.value.problems for item in each.answer.items())
        return read(**sheets, **{key.removeprefix("columns."): text for key, text in answers})

    return _answered


@pytest.mark.parametrize(
    ("clients", "members"),
    [
        ('Name,Ages / Ann,"34, 2 kids (5 & 8)" / Bob,"40, 3 kids 2,4,6"', [3, 4]),
        ('Name,Ages / Ann,"2 adults, 5, 8" / Bob,"2 kids, 34, 36" / Cy,3 kids (5 & 8)', [4, 4, 3]),
        ('Name,Ages / Ann,"2 adults (34, 36), 2 boys aged 5 and 8" / Bob,2 kids 5-11', [4, 2]),
        ("Name,Adults,Children (ages) / Bob,1,1 (6) / Cy,1,0 / Di,1,2", [2, 1, 3]),
        ("Name,Adults,Children / Ann,1,2 (3 & 9)", [3]),
        ("Name,Adults,Kids / Ann,2,1 / Bob,1,0 / Ttl,3,1", [3, 1]),
        ("Name,Adults,Kids / Ann,2,1 / Bob,1,0 / This week,3,1", [3, 1]),
        ("Name,Adults,Kids / Ann,2,1 / Bob,1,0 / Cy,3,1", [3, 1, 4]),
        ("Name,Adults,Spouse / Ann,2,Yes", [2]),
        ("Name,Size,Notes / Ann,1,husband died / Bob,1,do not pack pork", [1, 1]),
        ("Name,Size,Notes,Active / Ann,1,moved out,yes / Bob,1,deceased,no", [1]),
        ("First,Last,Size / Ann,Lee,3 / Ann,Fox,2 / Bob,Lee,1", [3, 2, 1]),
        ("Client's First Name,Client's Surname,Size / Ann,Lee,3 / Bob,Lee,1", [3, 1]),
        ("Reference Number,Client Full Name,Size / H-1,Ann Lee,3 / H-2,Ann Lee,1", [3, 1]),
        ("Name,Age,Number of adults in clients family / Ann,30,2 / Bob,40,2", [2, 2]),
        ("Name,Size,Fresh Produce,Would they prefer pasta or rice? / Ann,2,3,Rice", [2]),
    ],
)
def test_who_exists(read, clients, members):
    assert read(clients).members.values.tolist() == members


@pytest.mark.parametrize(
    ("clients", "members"),
    [
        ("Name,Adults,Little ones,Big ones / Ann,1,1,2", [4]),
        ("Name,Adults,close_date / Ann,2, / Bob,1,2019-02-01 / Cy,3,2126-02-01", [2, 3]),
        ("Name,Age,Spouse,Dependents / Ann,34,Yes,2 / Bob,70,No,0", [4, 1]),
        ("Name,Family / Ann,2 adults 3 kids / Bob,1 adult", [5, 1]),
    ],
)
def test_who_exists_is_asked(answered, clients, members):
    assert answered(clients=clients).members.values.tolist() == members


def test_counts_with_one_answer_add_up(read):
    inputs = read("Name,Adults,Little,Big / Ann,1,1,2", little="children", big="children")
    assert inputs.people_by_age.item() == "19-70; 3 x 1-18"


def test_other_columns_with_one_answer_are_refused(read):
    with pytest.raises(fx.InputError, match='Only one column can, and "Cases" is'):
        read(stock="Item,Cases,Loose / Rice 1kg,2,5", cases="stock", loose="stock")


def test_the_age_band_in_a_long_heading_is_suggested(answered):
    heading = "Children in each age bracket (if unknown tick 0)"
    clients = f"Name,Adults,{heading} [Age 0-2],{heading} [Age 5-11] / Ann,1,1,2"
    assert answered(clients=clients).people_by_age.item() == "19-70; 2 x 5-11; 0-2"


@pytest.mark.parametrize(
    ("clients", "note"),
    [
        ("Name,Size / Ann (nut allergy),1 / Di (flat 2),1", "nut allergy"),
        ("Name,Size / Bob - GF,1 / GF,1", "gluten"),
        ("Name,Size / Cy *coeliac*,1 / Lamb-Fish,1", "gluten"),
        ("ID,Name,Size / 1,Bob GF,1 / 2,Di,1", "gluten"),
        ("Name,Size / Reed. Peanut allergy,1 / Mrs. Fish,1", "peanut allergy"),
        ("Name,Size,Diet (such as vegan) / Ann,1,halal / Bob,1,No", "halal"),
        ("Name,Adults,Can eat nuts / Ann,1,No / Bob,1,Yes", "nut"),
        ("Name,Adults,Nuts OK? / Ann,1,? / Bob,1,Y", "nut"),
        ("Name,Adults,Pork OK? / Ann,1,N / Bob,1,Y", "pork"),
        ("Name,Adults,can_eat_gluten / Ann,1, / Bob,1,x", "gluten"),
        ("Name,Adults,Can't eat eggs / Ann,1,Yes / Bob,1,No", "egg"),
        ("Name,Adults,NF / Ann,1,x / Bob,1,", "nut"),
        ("Name,Adults,Gluten free / Ann,1,maybe / Bob,1,No", "gluten"),
        ("Name,Adults,Nut allergy / Ann,1,? / Bob,1,", "nut allergy"),
        ("Name,Adults,Allergies / Ann,1,peanuts / Bob,1,0", "peanut allergy"),
        ("Name,Adults,Allergies / Ann,1,peanuts / Bob,1,-", "peanut allergy"),
        ("Name,Adults,Special diet?,Notes / Ann,1,Yes,halal / Bob,1,No,", "halal"),
    ],
)
def test_only_the_first_household_is_restricted(read, clients, note):
    first, second = read(clients).notes.values
    assert note in first and not second


@pytest.mark.parametrize(
    ("clients", "note"),
    [
        ("Name,Adults,Allergy?,Details / Ann,2,Y,peanuts / Bob,1,N,", "peanut allergy"),
        ("Name,Adults,Nuts / Ann,2,Y / Bob,1,N", "nut allergy"),
        ("Name,Size,Nuts / Ann,2,1 / Bob,1,0", "nut allergy"),
        ("Name,Adults,V / Ann,2,x / Bob,1,", "vegetarian"),
    ],
)
def test_a_restriction_is_asked(read, clients, note):
    with pytest.raises(fx.InputError) as caught:
        read(clients)
    ((key, text),) = (item for p in caught.value.problems for item in (p.answer or {}).items())
    assert read(clients, **{key.removeprefix("columns."): text}).notes.values.tolist() == [note, ""]


@pytest.mark.parametrize(
    ("clients", "cause"),
    [
        *((f"Name,Size,Allergies / Ann,1,{c}", "is not understood") for c in ("✓", "?", "1", "🥜")),
        ('Name,Size,Allergies / Ann,1,peanuts / Bob,1,""""', "row 3: .* Write it out"),
        ("Name,Size,Allergies / Ann,1,peanuts / Bob,1,same", "row 3: .* Write it out"),
        ("Name,Size,Notes / Ann,1,nut allergy / Bob,1,ditto", "row 3: .* Write it out"),
        ("Name,Size,Notes / Ann,1,🥜❌", "is not understood"),
        ("Name,Size,Dietary Requirements / Ann,1,Yes", "is not understood"),
        ("Name,Size,Any dietary restrictions? / Ann,1,✓", "is not understood"),
        ("Name,Size,Allergy?,Notes / Ann,1,Y,halal", "is not understood"),
        ("Name,Adults,Kids / Bob,1,0 / NB Bob is allergic to peanuts,,", "row 3: .* a footnote"),
        ("Name,Adults,Kids,Notes / MONDAY,,,from 10 / Bob,1,0,", '"MONDAY" has no people'),
        ("Name,Ages / Ann,30 / GLUTEN FREE, / Bob,40", '"GLUTEN FREE" has no people'),
        ("Name,Age / Ann,30 / NO LONGER COMING, / Bob,40", "row 3: .* has no people"),
        ("Name,Size / A,1 / B,2 / C,3 / D,1 / E,2 / Everyone,9", "If it is their total"),
        ("Name,Adults,Children / Ann,1,2 boys 1 girl", "not a number. Write it like 3"),
        ("Name,Adults,Children / Ann,1,boy and girl", "not a number"),
        ("Name,Size / Ann,2+3", "not a number. Write it like 3"),
        ("Name,Size,Notes / Ann,1,deceased", "may no longer come"),
        ("Name,Size,Notes / Ann,1,moved away - do not pack", "may no longer come"),
        ("Name,Size / Ann (died May 2025),1", "may no longer come"),
    ],
)
def test_clients_that_are_refused(read, clients, cause):
    with pytest.raises(fx.InputError, match=cause):
        read(clients)


@pytest.mark.parametrize("heading", ["Contains nuts", "May contain nuts"])
@pytest.mark.parametrize("cell", ["?", "maybe", "traces"])
def test_an_unsure_tick_takes_the_safe_side(read, heading, cell):
    stock = f"Item,Qty,{heading} / Rice 1kg,9,Yes / Lentils 500g,5,{cell} / Sugar 1kg,2,No"
    assert (read(stock=stock).upper.sel(household="1") > 0).values.tolist() == [False, False, True]


def test_what_is_not_free_of_an_allergen_has_it(read):
    stock = "Item,Qty,Nut free / Rice 1kg,9,No / Lentils 500g,5,? / Sugar 1kg,2, / Granola,1,Yes"
    assert (read(stock=stock).upper.sel(household="1") > 0).values.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("category", ["Pet food", "Dog", "Cats & dogs"])
def test_pet_food_is_not_for_people(read, category):
    stock = f"Item,Qty,Category / Chicken 400g,5,{category} / tuna,1,{category} / Franks,2,Hot dogs"
    assert (read(stock=stock).upper.sel(household="2") > 0).values.tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("stock", "amounts"),
    [
        ("Stocktake date,Item,Count / 2025-12-08,Rice 1kg,14 / 2025-12-01,Rice 1kg,20", [14]),
        ("Date received,Item,Count / 2025-12-01,Rice 1kg,20 / 2025-12-08,Rice 1kg,14", [34]),
        ("Item,Qty,Exp Year / Milk 1l,4,2020 / Fresh milk 2l,3,2026", [0, 3]),
        ("Item,Qty / PET FOOD, / Whiskas 85g,6 / TINS, / Tuna 145g,2", [6, 2]),
        ("Item,Qty,Cases per pallet / Rice 1kg,6,80", [6]),
        ("Item,Qty / Dog food, / Rice 1kg,6 / Tuna 145g,2", [6, 2]),
        ("Item,Qty / Rice - out of stock, / Shampoo for damaged hair,2 / Pasta 500g,1", [2, 1]),
    ],
)
def test_what_is_on_the_shelf(read, stock, amounts):
    assert read(stock=stock).stock.values.tolist() == amounts


@pytest.mark.parametrize(
    ("stock", "amounts"),
    [
        ("Week,Item,On hand / 9,Rice 1kg,20 / 9,Tea,3 / 10,Rice 1kg,14", [3, 14]),
        ("Date,Item,Count / 2025-12-01,Rice 1kg,20 / 2025-12-08,Rice 1kg,14", [14]),
        ("Date,Donor,Item,Qty / 2025-12-01,Al,Rice 1kg,20 / 2025-12-08,Bo,Rice 1kg,14", [34]),
        ("Item,Cases,Loose / Baked beans 415g,2,5", [2]),
    ],
)
def test_what_is_on_the_shelf_is_asked(answered, stock, amounts):
    assert answered(stock=stock).stock.values.tolist() == amounts


@pytest.mark.parametrize(
    ("stock", "cause"),
    [
        ("Item,Qty / Pasta 500g - EXPIRED,5", "it is expired"),
        ("Item,Qty / Pasta 500g (out of date),5", "it is unfit"),
        ("SKU,Name,Qty / 17,Pasta 500g - do not use,5", "it is unfit"),
        ("Item,Qty / PET FOOD, / Whiskas, / Tuna 85g,6", "rows that are for pets"),
        ("Item,Qty / Rice 1kg,9 / NEEDED/SHOPPING LIST, / Tuna 145g,24", "not to be handed out"),
        ("Item,Qty,Exp Year,Exp Month / Milk 1l,4,2026,3", "month and year in one column"),
        ("Stocktake,Item,Qty / 52,Rice 1kg,20 / 1,Rice 1kg,14", "is not a date"),
        ("Rice 1kg,9 / Tuna 145g,6", "add a row of headings"),
    ],
)
def test_stock_that_is_refused(read, stock, cause):
    with pytest.raises(fx.InputError, match=cause):
        read(stock=stock)
