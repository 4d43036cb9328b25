"""A limit on a nutrient that no item has a figure for would limit nothing."""

import pytest

import fbdam_xr as fx

TABLES = {
    "items": "item_id,stock\nmeal_a,10\nmeal_b,10\n",
    "households": "household_id,members\nH1,2\n",
    "nutrients": "nutrient_id,daily_limit\nenergy_kcal,\nsodium_mg,2000\n",
    "requirements": "household_id,nutrient_id,requirement\nH1,energy_kcal,28000\n",
    "item_nutrients": (
        "item_id,nutrient_id,qty_per_unit\nmeal_a,energy_kcal,500\nmeal_b,energy_kcal,700\n"
    ),
    "policy": "key,value\ndays,7\n",
}


def write_tables(folder, more_contents=""):
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text + more_contents * (name == "item_nutrients"))
    return folder


def test_a_limit_with_no_figures_is_refused(tmp_path):
    with pytest.raises(fx.InputError, match="has no figure for sodium_mg, which has a limit"):
        fx.load(write_tables(tmp_path))


def test_a_pair_that_is_left_out_still_means_none(tmp_path):
    inputs = fx.load(write_tables(tmp_path, "meal_a,sodium_mg,300\n"))
    sodium = inputs.limit_content.sel(limit="sodium_mg", item=["meal_a", "meal_b"])
    assert sodium.values.tolist() == [300, 0]
