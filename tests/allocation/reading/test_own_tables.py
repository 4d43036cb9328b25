"""The user's own nutrients and intakes, and the ones that we ship beside the US intakes."""

import pytest

import fbdam_xr as fx

STOCK = "item,stock,pack_g\na,1,100\n"


@pytest.mark.parametrize(
    "table",
    [
        "item,Energ_Kcal,Iron_(mg)\na,100,2",
        "item,Energy (kcal) (kcal),Fer (mg/100 g)\na,100,2",
        "code,energy-kcal_100g,iron_100g\na,100,0.002",
        "Group,Code,Description,Energy (kcal),Iron (mg)\ng,b,Rye,300,1\ng,a,Oats,100,[2]",
        "item,nutrient,per_100g\na,1008,100\na,1062,999\na,1089,2\na,1051,80\nb,1008,5",
        "item,nutrient,per_100g\na,energy_kcal,100\na,iron_mg,<4\na,zinc_mg,N",
    ],
)
def test_a_table_cut_from_a_published_one(load, table):
    content = load(stock=STOCK, composition=table).content.to_series()["a"]
    assert content[content > 0].to_dict() == pytest.approx({"energy_kcal": 100, "iron_mg": 2})


def test_a_row_that_may_be_a_slip_for_an_item_is_not_dropped(load):
    with pytest.raises(fx.InputError, match='Did you mean "lentils"'):
        load(composition="item,iron_mg\nham,1\nlentels,7\n")


def test_a_nutrient_of_ones_own_keeps_its_name(load):
    inputs = load(
        stock=STOCK, intakes="group,vit_c_mg\nadults,60", composition="item,vit_c_mg\na,5"
    )
    assert inputs.content.to_series()["a"].to_dict() == {"vit_c_mg": 5}


def test_intakes_with_no_units_give_one_message(load):
    with pytest.raises(fx.InputError) as caught:
        load(intakes="group,Calcium,Iron\nadults,1000,14\n")
    assert len(caught.value.problems) == 1 and "calcium_mg" in str(caught.value)


@pytest.mark.parametrize(
    ("person", "nutrient", "daily"),
    [
        ("35,F,", "energy_kcal", 8700 / 4.184),
        ("35,F,", "iron_mg", 16),
        ("55,F,", "iron_mg", 11),
        ("20,M,", "protein_g", 0.83 * 68.1),
        ("30,F,yes", "zinc_mg", 9.3 + 1.6),
        ("30,F,yes", "folate_ug", 600),
        ("12,M,", "calcium_mg", 1150),
    ],
)
def test_efsa(load, person, nutrient, daily):
    inputs = load(f"household,age,sex,pregnant\nA,{person}", {"intakes": "efsa"})
    assert inputs.requirement.sel(nutrient=nutrient).item() == pytest.approx(2 * daily, rel=1e-3)


def test_upper_limits_add_up_and_leave_out_those_for_supplements(load):
    roster = 'household,ages\nA,"35, 2, 3 months"\nB,3 months\n'
    inputs = load(roster, {"upper_limits": "us-dri"})
    limits = inputs.limit_amount.to_pandas()
    assert limits.A.sodium_mg == 2 * (2300 + 1200) and limits.B.sodium_mg == float("inf")
    assert limits.A.zinc_mg == 2 * (40 + 7 + 4)
    assert not {"magnesium_mg", "folate_ug", "vitamin_a_ug"} & set(limits.index)
    assert inputs.sizes["nutrient"] == 12
    run = fx.solve(inputs)
    sodium = (run.allocation * run.limit_content).sum("item").sel(limit="sodium_mg")
    assert sodium.sel(household="A") <= 7600.01
