"""Right values are from USDA's release 26, by the entry that is named."""

import pytest

import fbdam_xr as fx


@pytest.fixture
def one(sheets):
    def _one(product, ages="40", **policy):
        folder = sheets(f"product,qty\n{product},1\n", f"household,ages\nA,{ages}\n")
        return fx.load(folder, {"days": 1} | policy).squeeze(["item", "household"])

    return _one


@pytest.mark.parametrize(("age", "most"), [(2, 1200), (6, 1500), (11, 1800), (15, 2300)])
def test_childrens_sodium(one, age, most):
    assert one("Rice 1kg", age, upper_limits="us-dri").limit_amount.sel(limit="sodium_mg") == most


@pytest.mark.parametrize(
    ("product", "activity", "equivalents"),
    [("Fresh carrots 100g", 835 * 0.89, 2 * 835 * 0.89), ("Butter 100g", 684, 671 + 2 * 13)],
)
def test_efsa_counts_carotene_twice_as_much(one, product, activity, equivalents):
    found = [
        one(product, intakes=n).content.sel(nutrient="vitamin_a_ug") for n in ("us-dri", "efsa")
    ]
    assert found == pytest.approx([activity, equivalents])


def test_so_it_does_in_a_published_table(one, tmp_path):
    (tmp_path / "t.csv").write_text("name,Retinol (ug),Carotene (ug)\nQuince 100g,10,600\n")
    found = [
        one("Quince 100g", foods="t.csv", intakes=n).content.item() for n in ("us-dri", "efsa")
    ]
    assert found == [60, 110]


@pytest.mark.parametrize(
    ("product", "nutrient", "per_100_g"),
    [
        ("Rice 2 lb", "iron_mg", 4.31),  # 20044
        ("Great Value rice 1kg", "iron_mg", 4.31),
        ("Enriched rice 1kg", "iron_mg", 4.31),
        ("Rice 1kg", "iron_mg", 0.8),  # 20444
        ("Penne 500g", "folate_ug", 18),  # 20499
        ("Whole milk gallon", "vitamin_d_ug", 1.3),  # 01077
        ("Whole milk 1L", "vitamin_d_ug", 0.1),  # 01211
        ("Corn flakes 500g", "vitamin_b12_ug", 0),
        ("Cooked pasta 300g", "energy_kcal", 158),  # 20121
        ("Cooked quinoa 250g", "energy_kcal", 120),  # 20137
        ("Quick cook pasta 500g", "energy_kcal", 371),
    ],
)
def test_what_100_g_holds(one, product, nutrient, per_100_g):
    found = one(product)
    assert 100 * found.content.sel(nutrient=nutrient) / found.pack_g == pytest.approx(per_100_g)


@pytest.mark.parametrize(
    ("product", "grams"),
    [
        ("Oats #10 can", 13 * 81),
        ("Rice #10 can", 13 * 185),
        ("Peaches #10 can", 3005),
        ("Oats #10 can 42 oz", 1191),
        ("Half and half 1 pint", 478),
        ("Kroger whole milk 1 pint", 487),
        ("Whole milk 1 pint", 585),
    ],
)
def test_volumes(one, product, grams):
    assert one(product).pack_g.item() == pytest.approx(grams, abs=1)
