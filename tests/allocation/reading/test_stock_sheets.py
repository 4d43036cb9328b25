import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fbdam_xr as fx
from tests.files.dialects import write_workbook
from tests.support import cli

OZ, LB = 28.349523125, 453.59237
NUT_ALLERGY = "household,age,notes\nA,30,nut allergy\nB,30,\n"


def energy(inputs):
    return inputs.content.sel(nutrient="energy_kcal").values.tolist()


def test_a_name_and_a_count_are_enough(load, caplog):
    inputs = load(stock="Product,Qty\nHeinz baked beans 415g,6\nToilet roll 4 pack,2\n")
    assert inputs["item"].values.tolist() == ["Heinz baked beans 415g", "Toilet roll 4 pack"]
    assert energy(inputs) == pytest.approx([4.15 * 94, 0])
    assert inputs.sizes["nutrient"] == 12
    assert not caplog.text


def test_only_the_edible_part_counts(load):
    stock = "item,stock,unit\nbananas,1,kg\noranges,1,kg\neggs,1,kg\n"
    assert energy(load(stock=stock)) == pytest.approx([569.6, 343.1, 1258.4])


@pytest.mark.parametrize(
    "stock",
    [
        "item,stock\nChickpeas 400g (200g drained),1",
        "item,stock,pack_g,drained_g\nchickpeas,1,400,200",
        "item,stock,pack_g,edible\nchickpeas,1,400,50%",
        "item,stock,pack_g,edible\nchickpeas,1,200,1",
    ],
)
def test_a_drained_weight_can_be_given(load, stock):
    assert energy(load(stock=stock)) == pytest.approx([2 * 139])


@pytest.mark.parametrize(
    ("stock", "grams"),
    [
        ("item,stock,pack size\nrice,2,12/1 lb", 12 * LB),
        ("item,stock,Size\nrice,2,4 x 400 g", 1600),
        ("item,stock,pack size\nmilk,2,1 L", 1030),
        ("item,stock,Size (ml)\nmilk,2,500", 515),
        ("item,stock,Size,Unit\nrice,2,15,oz", 15 * OZ),
        ("item,stock,unit,Case Pack,Unit Weight\nrice,2,case,12,2 lb", 24 * LB),
        ("item,stock,unit,Case Pack,Unit Weight\nrice,2,bag,12,2 lb", 2 * LB),
        ("Description,Cases,Pack,Size\nRICE,2,24,15 oz", 360 * OZ),
        ("Description,Cases,Case pack\nRICE 24/1 LB,2,24", 24 * LB),
        ("Product,Qty (lbs)\nOnions,2", LB),
        ("Product,On hand\nOnions loose,2 kg", 1000),
        ("Item #,Description,Qty\n1041,Rice 2 lb,2", 2 * LB),
    ],
)
def test_the_weight_of_a_counted_unit(load, caplog, stock, grams):
    inputs = load(stock=stock)
    assert (inputs.stock.item(), inputs.pack_g.item()) == (2, pytest.approx(grams))
    assert energy(inputs)[0] > 0 and not caplog.text


@pytest.mark.parametrize(
    ("stock", "warning"),
    [
        ("item,stock\nBaked beans,1", "a usual pack is assumed"),
        ("item,stock\nOnions loose,1\nrice 1kg,1", 'count for no nutrients: "Onions loose"'),
        ("item,stock,unit\nRice 1kg,1,case", "weigh as one pack does"),
        ("item,stock,case pack\nRice 1kg,1,6", "is taken to count cases"),
        ("item,stock,pack_g\nRice 1kg,1,500", "give other weights"),
        ("item,stock,pack size\nRice 1kg,1,big", '"big" is not a size'),
        ("item,stock\nTINS,\nRice 1kg,1", 'no count, and are taken as 0: "TINS"'),
        ("item,stock,Donor\nRice 1kg,1,x", 'only kept as labels: "Donor"'),
        ("item,On hand,Qty\nRice 1kg,1,2", 'only kept as labels: "Qty"'),
        ("item,stock\nRice 1kg,1\nRice 1kg,1", "the same as an earlier row"),
    ],
)
def test_nothing_is_guessed_or_ignored_silently(load, caplog, stock, warning):
    load(stock=stock)
    assert warning in caplog.text and len(caplog.records) == 1


def test_an_unmatched_product_is_named_once_and_kept_from_allergies(load, caplog):
    stock = "item,stock,tags\nZorblax 200g,4,\nQuuxo,4,\nFrobs,4,none\nRice 1kg,4,\n"
    inputs = load(NUT_ALLERGY, stock=stock)
    assert energy(inputs)[:3] == [0, 0, 0]
    assert (inputs.upper == 0).T.values.tolist() == [[1, 1, 0, 0], [0, 0, 0, 0]]
    run = fx.solve(inputs)
    assert len([r for r in caplog.records if "Quuxo" in r.message]) == 1
    assert "Quuxo" in run.warnings and fx.verify(run) == []
    assert (run.allocation.sel(household="B") > 0).all()


def test_a_shelf_with_no_match_at_all_still_solves(load):
    inputs = load(stock="item,stock\nZorblax,4\n")
    assert inputs.sizes["nutrient"] == 12 and fx.solve(inputs).status == "optimal"


def test_lots_add_up_and_packs_of_another_size_do_not(load):
    stock = "item,stock,size,tags\nRice,9,500g,\nRice,4,0.5 kg,sesame\nRice,2,1 kg,\nOats,1,1kg,\n"
    inputs = load(stock=stock)
    assert inputs.stock.to_series().to_dict() == {"Rice (500g)": 13, "Rice (1 kg)": 2, "Oats": 1}
    assert inputs.pack_g.values.tolist() == [500, 1000, 1000]
    assert ["sesame" in text for text in inputs.contains.values] == [True, False, False]


def test_each_lot_keeps_its_own_date(load):
    inputs = load(
        stock="item,stock,Expiration date\nMilk 1L,9,2026-06-03\nMilk 1L,4,2026-06-30\n",
        periods="period,date\nw1,2026-06-01\nw2,2026-06-03\nw3,2026-06-05\n",
    )
    assert inputs.stock.sum(["period", "item"]).values.tolist() == [9, 4]
    assert inputs.life[0] == 2


def test_limits_on_sodium_sugar_and_fat_need_no_typing(load, caplog):
    limits = "nutrient,daily_limit\nsodium_mg,2300\nsugar_g,50\nsaturated_fat_g,20\nsalt_g,6\n"
    inputs = load(stock="item,stock\nSugar 1kg,1\nSoap,1\nSliced ham 100g,1\n", nutrients=limits)
    load_of = inputs.limit_content.to_pandas()
    assert load_of.sugar_g.tolist()[:2] == pytest.approx([998, 0])
    assert load_of.salt_g.iloc[2] == pytest.approx(2.5 * load_of.sodium_mg.iloc[2] / 1000)
    assert load_of.sodium_mg.iloc[2] > 800 and not caplog.text


STOCK = [["Product", "Qty"], ["Heinz baked beans 415g", 6], ["Crème fraîche 300ml", 2.5]]
CLIENTS = [["Client no", "Ages", "Notes"], ["C1", "34, 8", "vegan"], ["C2", 70, ""]]


@pytest.fixture
def pantry(tmp_path):
    return fx.load(write_workbook(tmp_path / "plain.xlsx", {"Stock": STOCK, "Clients": CLIENTS}))


@pytest.mark.parametrize(
    "titles",
    [("INVENTORY", "households"), ("Stock Dec 2026", "Client list"), ("Sheet2", "Sheet1")],
)
@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_sheets_under_any_usual_name_and_format(tmp_path, pantry, caplog, titles, ending):
    above = [["Our pantry"], []]
    sheets = {"Rota": [["Day", "Who"], ["Mon", "x"]]}
    sheets |= dict(zip(titles, (above + STOCK, above + CLIENTS), strict=True))
    xr.testing.assert_identical(fx.load(write_workbook(tmp_path / f"x.{ending}", sheets)), pantry)
    assert "sheet Rota" in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_text_files_in_any_dialect(tmp_path, pantry, encoding, separator, decimal):
    (folder := tmp_path / "case").mkdir()
    for name, (header, *rows) in {"Inventory": STOCK, "CLIENTS": CLIENTS}.items():
        frame = pd.DataFrame(rows, columns=[heading.upper() for heading in header])
        text = "Week 51\n" + frame.to_csv(index=False, sep=separator, decimal=decimal)
        (folder / f"{name}.csv").write_text(text, encoding=encoding)
    xr.testing.assert_identical(fx.load(folder), pantry)


def test_two_sheets_that_could_be_the_stock_are_refused(tmp_path):
    sheets = {"Stock May": STOCK, "Stock June": STOCK, "Clients": CLIENTS}
    with pytest.raises(fx.InputError, match="Stock June: each could be the"):
        fx.load(write_workbook(tmp_path / "x.xlsx", sheets))


def test_what_was_used_survives_a_run_and_convert(pantry):
    run = fx.solve(pantry, output="run.nc")
    assert fx.matches("run.nc").food["Heinz baked beans 415g"] == "baked_beans"
    fx.convert("run.nc", "back")
    xr.testing.assert_equal(fx.load("back"), fx.load(run))


def week(path, *products):
    stock = [["Product", "Qty"], *([name, 4] for name in products)]
    clients = [["Client", "Ages", "Notes"], ["C1", 30, "sesame allergy"]]
    return write_workbook(path, {"Stock": stock, "Clients": clients})


def test_corrections_are_kept_and_reused_the_next_week(tmp_path):
    first = week(tmp_path / "w1.xlsx", "Zorblax", "Quuxo", "Rice 1kg", "Oats 1kg")
    result = cli("check", first, "--matches", "matches.csv")
    assert "Zorblax" in result.stdout and "none" in result.stdout
    unedited = fx.load(first)
    assert unedited.match.values.tolist() == ["none", "none", "sure", "sure"]

    sheet = pd.read_csv("matches.csv", dtype=str, index_col="product").assign(mine="keep me")
    sheet.loc["Zorblax", ["food", "pack_weight"]] = ["red lentils", "200 g"]
    sheet.loc["Quuxo", "food"] = "non-food"
    sheet.loc["Rice 1kg", "tags"] = "sesame"
    sheet.loc["Oats 1kg", "food"] = np.nan
    sheet.to_csv("matches.csv")
    second = week(tmp_path / "w2.xlsx", "ZORBLAX", "Rice 1kg", "Oats 1kg", "Sugar 1kg")
    assert cli("check", second, "--matches", "matches.csv").exit_code == 0

    inputs = fx.load(second)
    assert energy(inputs) == pytest.approx([2 * 343, 3650, 0, 3870])
    assert (inputs.upper[:, 0] == 0).values.tolist() == [False, True, True, False]
    kept = pd.read_csv("matches.csv", index_col="product")
    assert (kept.food["Quuxo"], kept.mine["Quuxo"]) == ("non-food", "keep me")
    assert kept.food["Sugar 1kg"] == "sugar"


def test_a_sheet_elsewhere_is_named_in_the_policy_and_no_other_file_is_overwritten(tmp_path):
    source = week(tmp_path / "w.xlsx", "Zorblax")
    (tmp_path / "ours.csv").write_text("product,food,pack_weight\nZorblax,sugar,1 kg\n")
    assert energy(fx.load(source, overrides={"matches": "ours.csv"})) == [3870]
    before = source.read_bytes()
    assert cli("check", source, "--matches", source).exit_code == 2
    assert source.read_bytes() == before
    assert cli("check", source, "--matches", "m.xlsx").exit_code == 0
    assert cli("check", source, "--matches", "m.xlsx", "--set", "matches=m.xlsx").exit_code == 0


TABLE = (
    "Code,Food name,Energy (kcal),Protein (g)\n"
    '0101,"Rice, white, long grain, raw",355,7\n0102,"Rice, white, long grain, boiled",130,3\n'
    '0103,"Quince, raw",50,1\n0104,"Quince, jelly",260,0\n0105,"Medlar, dried",300,2\n'
)


def test_products_are_looked_up_in_a_published_table(load, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    names = ["Long grain rice", "Quinces", "Medlars", "102", '"quince, jelly"', "Sugar", "Pudding"]
    rows = [f"{name},1,100,{'0102' * (name == 'Pudding')}" for name in names]
    inputs = load(policy={"foods": "table.csv"}, stock="\n".join(["item,stock,pack_g,food", *rows]))
    assert energy(inputs) == pytest.approx([355, 50, 0, 130, 260, 387, 130])
    assert inputs.matched_food.values[:2].tolist() == ["0101", "0103"]


def test_a_suggestion_is_really_near(load):
    with pytest.raises(fx.InputError) as caught:
        load(household_item_bounds="household,item,upper\nA,lentels,1\nA,mints,1\n")
    assert ["Did you mean" in problem for problem in caught.value.problems] == [True, False]


def test_a_corrected_weight_comes_before_the_column(load):
    corrections = "product,food,pack_weight\nHot dogs,tinned hot dogs,184 g\n"
    assert load(stock="item,size,qty\nHot dogs,400g,7", matches=corrections).pack_g.item() == 184


def test_a_dry_store_has_tins_and_a_numbered_can_is_one(load):
    stock = "Item,Pack Size,Qty,Storage\nBEANS BLACK,24/15 OZ,3,Dry\nPEACHES DICED,6/#10,1,Dry\n"
    assert load(stock=stock).matched_food.values.tolist() == ["black_beans", "peaches"]


def test_tonnes_are_not_packs(load):
    with pytest.raises(fx.InputError, match="Count it in kg"):
        load(stock="Product,Qty,Unit\nRice 1kg,2,tonnes\n")


def test_a_note_on_a_product_counts_as_a_tag(load):
    stock = "item,qty,notes\nRice 1kg,1,may contain nuts\nOats 1kg,1,does not contain nuts\n"
    assert (load(NUT_ALLERGY, stock=stock).upper[:, 0] == 0).values.tolist() == [True, False]


def test_a_sum_is_no_product_but_a_brand_named_total_is(load):
    stock = "item,qty\nRice 1kg,3\nOats 1kg,4\nTotal dry,7\nTotal Greek yogurt 500g,2\n"
    assert load(stock=stock).stock.values.tolist() == [3, 4, 2]
