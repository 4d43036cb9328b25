"""Every way to write a table gives the clean file's Dataset, or a message that names the cause."""

import itertools
import tempfile
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import xlsxwriter
import xlwt
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr.errors import Problems
from fbdam_xr.files.headings import ColumnSpec
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import tables_in_file
from tests.files import dialects
from tests.files.dialects import csv_bytes, write_workbook
from tests.support import SHARED, needs_shared


def case(items=("crème brûlée", "thé vert"), homes=("007", "12"), stock=(1250.5, 12000)):
    pairs = list(itertools.product(("energy", "iron"), range(2)))
    return {
        "items": [
            ["item_id", "stock", "cost"],
            [items[0], stock[0], 1.25],
            [items[1], stock[1], 0.8],
        ],
        "nutrients": [["nutrient_id", "unit"], ["energy", "kcal"], ["iron", "mg"]],
        "households": [
            ["household_id", "members", "district"],
            [homes[0], 2, "a;b"],
            [homes[1], 3, "c,d"],
        ],
        "item_nutrients": [["item_id", "nutrient_id", "qty_per_unit"]]
        + [[items[k], n, (3.5 + k) * len(n)] for n, k in pairs],
        "requirements": [["household_id", "nutrient_id", "requirement"]]
        + [[homes[k], n, 1000.25 * (k + len(n))] for n, k in pairs],
    }


def write(folder, tables, ending=".csv", **dialect):
    folder.mkdir()
    for name, rows in tables.items():
        (folder / f"{name}{ending}").write_bytes(csv_bytes(rows, **dialect))
    return folder


def each_table(change):
    return lambda tables: {name: change(rows) for name, rows in tables.items()}


def each_cell(change):
    return each_table(lambda rows: [[change(cell) for cell in row] for row in rows])


def each_text(change):
    return each_cell(lambda cell: change(cell) if isinstance(cell, str) else cell)


def with_total(rows, label="Total"):
    columns = list(zip(*rows[1:], strict=True))
    return [
        *rows,
        [label, *("" if isinstance(c[0], str) else sum(filter(None, c)) for c in columns[1:])],
    ]


def widened(tables, swap):
    def wide(rows):
        down, across = (1, 0) if swap else (0, 1)
        values = {(row[down], row[across]): row[2] for row in rows[1:]}
        labels, headings = (list(dict.fromkeys(key[at] for key in values)) for at in (0, 1))
        return [[rows[0][down], *headings]] + [
            [k, *(values[k, h] for h in headings)] for k in labels
        ]

    return tables | {name: wide(tables[name]) for name in ("item_nutrients", "requirements")}


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


LAYOUTS = {
    "as it is": lambda tables: tables,
    "wide": lambda tables: widened(tables, swap=False),
    "wide, transposed": lambda tables: widened(tables, swap=True),
    "title rows": each_table(lambda rows: [["Week 12, north; draft"], [], ["By", "us"], *rows]),
    "empty rows and columns": each_table(
        lambda rows: [["", row[0], "", *row[1:], ""] for r in rows for row in ([""], r)]
    ),
    "total row": each_table(with_total),
    "unnamed total": lambda tables: tables | {"items": with_total(tables["items"], "")},
    "hashtags": each_table(lambda rows: [rows[0], ["#item +code"] * len(rows[0]), *rows[1:]]),
    "names in any case": lambda tables: {
        name.replace("_", " ").title(): [[h.replace("_", " ").upper() for h in rows[0]], *rows[1:]]
        for name, rows in tables.items()
    },
    "stray spaces": each_text(lambda text: f" {text.replace(' ', '  ')}\u00a0"),
    "ids as numbers": lambda tables: (
        tables
        | {
            "requirements": each_text(lambda t: float(t) if t.isdigit() else t)(tables)[
                "requirements"
            ]
        }
    ),
}
DIALECTS = {
    "byte-order mark": {"encoding": "utf-8-sig"},
    "UTF-16": {"encoding": "utf-16", "delimiter": "\t", "newline": "\r\n"},
    "Windows-1252": {"encoding": "cp1252"},
    "semicolons": {"delimiter": ";"},
    "TSV": {"delimiter": "\t", "ending": ".tsv"},
    "sep line": {"delimiter": ";", "sep_line": True},
    "CRLF": {"newline": "\r\n"},
    "CR": {"newline": "\r"},
    "decimal commas": {"delimiter": ";", "number": lambda n: repr(n).replace(".", ",")},
    "European thousands": {"delimiter": ";", "number": european},
    "European, quoted": {"number": european},
    "English thousands": {"number": "{:,}".format},
    "French thousands": {"number": lambda n: european(n).replace(".", "\u202f")},
    "Swiss thousands": {"number": lambda n: f"{n:,}".replace(",", "’")},
    "dollars": {"number": "${:,}".format},
    "euros": {"delimiter": ";", "number": lambda n: f"{european(n)} €", "encoding": "cp1252"},
    "exponents": {"number": "{:.10E}".format},
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    inputs = fx.load(write(tmp_path_factory.mktemp("clean") / "case", case()))
    assert inputs.stock.to_series().to_dict() == {"crème brûlée": 1250.5, "thé vert": 12000}
    assert inputs.requirement.sel(nutrient="iron", household="007") == 4001
    return inputs


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialect(clean, tmp_path, dialect):
    found = fx.load(write(tmp_path / "x", case(), **DIALECTS[dialect]))
    assert found.attrs.pop("currency", None) == {"dollars": "$", "euros": "€"}.get(dialect)
    xr.testing.assert_identical(found, clean)


@pytest.mark.parametrize("ending", [".csv", ".xlsx", ".xls", ".ods"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(clean, tmp_path, layout, ending):
    tables = LAYOUTS[layout](case())
    path = (
        write(tmp_path / "x", tables)
        if ending == ".csv"
        else write_workbook(tmp_path / f"x{ending}", tables)
    )
    xr.testing.assert_identical(fx.load(path), clean)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_long_column_of_figures_reads_as_a_short_one(tmp_path, dialect):
    tables, stock = case(), [n * 1.37 for n in range(200)]
    tables["items"] += [[f"i{n}", amount, 1 + n / 8] for n, amount in enumerate(stock)]
    tables["items"][150][2] = ""
    for number, layout in enumerate(sorted(LAYOUTS.keys() - {"ids as numbers"})):
        if (number + len(dialect)) % 4 == 0 or layout == "as it is":
            inputs = fx.load(write(tmp_path / layout, LAYOUTS[layout](tables), **DIALECTS[dialect]))
            assert inputs.stock.values[2:] == pytest.approx(stock, rel=1e-10)
            assert np.flatnonzero(inputs.cost.isnull()).tolist() == [149]


def test_another_normal_form_in_one_table(clean, tmp_path):
    decomposed = each_text(lambda text: unicodedata.normalize("NFD", text))(case())
    xr.testing.assert_identical(
        fx.load(write(tmp_path / "x", case() | {"items": decomposed["items"]})), clean
    )


def test_a_folder_may_mix_formats(clean, tmp_path):
    tables = case()
    items = tables.pop("items")
    write_workbook(write(tmp_path / "x", tables) / "Stock.xlsx", {"Sheet1": items})
    (tmp_path / "x" / "~$Stock.xlsx").write_text("the lock of an open workbook")
    xr.testing.assert_identical(fx.load(tmp_path / "x"), clean)


@pytest.mark.parametrize(
    ("encoding", "items"),
    [
        ("cp1252", ("Müsli", "Weißkohl")),
        ("cp1252", ("azúcar", "piña")),
    ],
)
def test_western_code_pages(tmp_path, caplog, encoding, items):
    inputs = fx.load(write(tmp_path / "x", case(items), encoding=encoding))
    assert tuple(inputs["item"].values) == items
    assert f"was read as {encoding}" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "items"),
    [
        ("cp1250", ("mąka", "ryż biały")),
        ("cp1254", ("şeker", "yoğurt")),
        ("cp1251", ("гречневая крупа", "молоко сгущенное")),
        ("cp1253", ("ρύζι", "φακές")),
        ("cp1256", ("الأرز الأبيض", "العدس الأحمر")),
    ],
)
def test_any_other_code_page_must_be_named(tmp_path, encoding, items):
    folder = write(tmp_path / "x", case(items), encoding=encoding)
    try:
        messages = fx.load(folder).fbdam.warnings
    except fx.InputError as error:
        messages = error.problems
    assert any("read.encoding" in message for message in messages)
    assert tuple(fx.load(folder, overrides={"read.encoding": encoding})["item"].values) == items


words = st.text("abcXYZéñ019 -_'\",;#=+", min_size=1, max_size=9).map(lambda t: " ".join(t.split()))
label_pairs = st.lists(words.filter(bool), min_size=2, max_size=2, unique_by=lambda t: t.lower())


@settings(max_examples=60)
@given(
    label_pairs.map(lambda pair: [f"i{text}" for text in pair]),
    st.lists(st.integers(0, 999).map("{:03}".format), min_size=2, max_size=2, unique=True),
    st.tuples(*[st.integers(0, 10**9).map(lambda cents: cents / 100)] * 2),
    st.sampled_from(list(LAYOUTS.values())),
    st.sampled_from([*DIALECTS.values(), ".xlsx", ".xls", ".ods"]),
)
def test_random_inputs_in_random_dialects(items, homes, stock, layout, dialect):
    assume(layout is not LAYOUTS["ids as numbers"] or "number" not in dialect)
    tables = case(items, homes, stock)
    with tempfile.TemporaryDirectory() as scratch:
        if isinstance(dialect, str):
            path = write_workbook(Path(scratch, f"x{dialect}"), layout(tables))
        else:
            path = write(Path(scratch, "x"), layout(tables), **dialect)
        inputs = fx.load(path, overrides={"read.encoding": "cp1252"})
        xr.testing.assert_identical(inputs, fx.load(write(Path(scratch, "clean"), tables)))
    assert (inputs["item"].values.tolist(), tuple(inputs.stock.values)) == (items, stock)


@settings(max_examples=30)
@given(
    st.lists(
        words.filter(bool) | st.sampled_from(["Total", "=1+1", '="7"', "#N/A", "1.250", "_x000D_"]),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    st.tuples(*[st.floats(1e-9, 1e12) | st.just(1.125)] * 2),
    st.sampled_from(["out", "out.xlsx"]),
)
def test_what_we_write_reads_back_unchanged(clean, labels, stock, name):
    inputs = fx.load(
        clean.assign(stock=("item", list(stock))).assign_coords(item=labels, household=labels)
    )
    with tempfile.TemporaryDirectory() as scratch:
        fx.convert(inputs, Path(scratch, name))
        xr.testing.assert_identical(fx.load(Path(scratch, name)), inputs)


def test_a_label_is_never_a_formula_in_a_workbook(clean):
    policy = {"budget": 5, "adequacy": {"household": {"=1+1": 0.5}, "soft": ["pair"]}}
    inputs = fx.load(clean.assign_coords(household=["=1+1", "@x"]), policy)
    fx.convert(inputs, "out.xlsx")
    with zipfile.ZipFile("out.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())
    xr.testing.assert_identical(fx.load("out.xlsx"), inputs)


def stock_rows(*cells, last="thé vert"):
    return {"items": [["item_id", "stock"], ["crème brûlée", cells[0]], [last, cells[1]]]}


@pytest.mark.parametrize(("cell", "delimiter"), [("1,250", ","), ("1,250", ";"), ("1.250", ";")])
def test_an_ambiguous_number_is_refused_until_a_setting_settles_it(tmp_path, cell, delimiter):
    folder = write(tmp_path / "x", case() | stock_rows(cell, "3"), delimiter=delimiter)
    with pytest.raises(fx.InputError, match=r"items.csv, row 2: .* read\.decimal=comma"):
        fx.load(folder)
    found = [fx.load(folder, overrides={"read.decimal": mark}) for mark in ("point", "comma")]
    assert [float(d.stock[0]) for d in found] == ([1250, 1.25] if "," in cell else [1.25, 1250])
    assert found[1].requirement.min() == 4001  # the tables that do give a clue keep their meaning


@pytest.mark.parametrize("cell", ["1,2,3", "12,34.5", "1 2", "5%", "1.2.3", "3 kg", "--1", "1_000"])
def test_a_malformed_number_is_refused(tmp_path, cell):
    with pytest.raises(fx.InputError, match="is not a number"):
        fx.load(write(tmp_path / "x", case() | stock_rows(cell, "3")))


def test_two_currencies_are_refused(tmp_path):
    with pytest.raises(fx.InputError, match=r"mixes \$ and €"):
        fx.load(write(tmp_path / "x", case() | stock_rows("$1", "3 €")))


def test_a_total_that_does_not_add_up_may_be_a_food(tmp_path):
    folder = write(tmp_path / "x", case(("crème brûlée", "Total")) | stock_rows(5, 3, last="Total"))
    with pytest.raises(fx.InputError, match=r"row 3: .*read\.total_row"):
        fx.load(folder)
    assert fx.load(folder, overrides={"read.total_row": "keep"}).stock.sel(item="Total") == 3


def test_a_number_that_fits_two_ids_is_refused(tmp_path):
    tables = case(homes=("007", "07"))
    tables["requirements"][1][0] = 7
    with pytest.raises(fx.InputError, match='household "7" is not in'):
        fx.load(write(tmp_path / "x", tables))


def test_stray_quotes_do_not_swallow_rows(tmp_path):
    folder = write(tmp_path / "x", case())
    (folder / "households.csv").write_text('household_id,members,name\n007,1,"A\n12,2,B"\n')
    with pytest.raises(fx.InputError, match="row 2: a quotation mark opens here"):
        fx.load(folder)


@pytest.mark.parametrize(
    ("name", "formula"),
    [("x.xlsx", "=1+1"), ("x.ods", b'<table:table-cell table:formula="of:=1+1"/>')],
)
def test_a_formula_with_no_stored_value(tmp_path, name, formula):
    tables = case()
    tables["items"][1][2] = formula
    path = write_workbook(tmp_path / name, tables)
    with pytest.raises(fx.InputError, match=r"sheet items, row 2: .*read\.empty_formulas=blank"):
        fx.load(path)
    assert np.isnan(fx.load(path, overrides={"read.empty_formulas": "blank"}).cost[0])


@pytest.mark.parametrize(
    ("stored", "expected"),
    [(b"><f>1+1</f><v>2</v>", 2), (b' t="e"><f>1+1</f><v>#DIV/0!</v>', None)],
)
def test_a_formula_with_a_stored_value_or_error(tmp_path, stored, expected):
    tables = case()
    tables["items"][1][2] = "=1+1"
    source = zipfile.ZipFile(write_workbook(tmp_path / "a.xlsx", tables))
    with source, zipfile.ZipFile("b.xlsx", "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(b"><f>1+1</f><v>0</v>", stored))
    if expected:
        assert fx.load("b.xlsx").cost[0] == expected
    else:
        with pytest.raises(fx.InputError, match="holds the error #DIV/0!"):
            fx.load("b.xlsx")


def test_a_formula_whose_value_is_empty_text(tmp_path):
    tables = case()
    tables["items"][1][2] = (
        b'<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>'
    )
    assert np.isnan(fx.load(write_workbook(tmp_path / "x.ods", tables)).cost[0])


@pytest.mark.parametrize("name", ["x.xlsx", "x.xls", "x.ods"])
def test_a_workbook_cut_short(tmp_path, name):
    path = write_workbook(tmp_path / name, case())
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(fx.InputError, match="damaged"):
        fx.load(path)


def test_two_files_for_one_table_and_a_misspelt_one(tmp_path, caplog):
    folder = write(tmp_path / "x", case() | {"household_item_bound": [["item_id"]]})
    fx.load(folder)
    assert 'Did you mean "household_item_bounds"?' in caplog.text
    (folder / "Items.tsv").write_text("item_id")
    with pytest.raises(fx.InputError, match="are both items"):
        fx.load(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_policy_as_people_type_it(tmp_path, encoding):
    folder = write(tmp_path / "x", case(("NO", "thé vert")))
    text = "equity:\r\n  item:\r\n    NO: 80%\r\n    thé  vert: 0,8\r\n  household: {007: 1e-4}\r\n"
    (folder / "policy.yaml").write_bytes(text.encode(encoding))
    assert '"item":{"NO":0.8,"thé vert":0.8},"household":{"007":0.0001}' in fx.load(folder).policy


@needs_shared
def test_the_syria_files_pass_through_the_reader():
    problems, folder = Problems(), SHARED / "data" / "syria"
    sources = [source for path in sorted(folder.iterdir()) for source in tables_in_file(path)]
    tables = {source.title: source.read(problems) for source in sources}
    assert len(tables) == 11
    twins = {
        "Nodes - Types": ("syria_nodes", "demand", 15),
        "Edges - Cost": ("syria_edges", "tcost", 38),
        "Food-Nutritionalvalue": ("syria_foodnutrition", "internationalprice", 25),
        "Nutrient - Requirements": ("syria_foodreq", "energy_kcal", 1),
    }
    for sheet, (file, column, rows) in twins.items():
        values = [tables[name].numbers(column, empty=0) for name in (sheet, file)]
        assert len(values[0]) == rows
        assert values[0] == pytest.approx(values[1], abs=0.01)
    assert tables["Food - Cost"].numbers("regional_price")[0] == pytest.approx(882.9787)
    assert len(tables["syria_foodcost"].numbers("price")) == 112
    assert problems.found == []


def write_merged(path):
    """A household's id, note and limit are each merged over its two rows."""
    stock = [["item", "stock"], ["Peanuts 200g", 4]]
    header, first = ["household", "age", "notes", "carry_kg"], [17, 30, "no nuts", 9]
    if path.suffix == ".ods":
        span = b'<table:table-cell table:number-rows-spanned="2"'
        cells = [
            c if c == 30 else dialects._ods_cell(c).encode().replace(b"<table:table-cell", span)
            for c in first
        ]
        rest = [b"<table:covered-table-cell/>"] * 4
        return write_workbook(
            path, {"stock": stock, "roster": [header, cells, [rest[0], 5, *rest[:2]]]}
        )
    book = xlwt.Workbook() if path.suffix == ".xls" else xlsxwriter.Workbook(path)
    add = book.add_sheet if path.suffix == ".xls" else book.add_worksheet
    for name, rows in {"stock": stock, "roster": [header, ["", 30], ["", 5]]}.items():
        sheet = add(name)
        for cell in dialects._cells(rows):
            sheet.write(*cell)
    for at in (0, 2, 3):
        if path.suffix == ".xls":
            sheet.write_merge(1, 2, at, at, first[at])
        else:
            sheet.merge_range(1, at, 2, at, first[at])
    book.save(path) if path.suffix == ".xls" else book.close()
    return path


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_merged_cells_are_read_alike_in_every_format(tmp_path, caplog, ending):
    path = write_merged(tmp_path / f"x.{ending}")
    table = tables_in_file(path)[1].read(Problems(), ["household_id household"])
    assert table.text("notes").tolist() == ["no nuts"] * 2
    assert table.text("carry_kg").tolist() == ["9", ""] and "merged cells" in caplog.text
    assert fx.load(path).members.to_series().to_dict() == {"17": 2}


NUMBERS = [
    "1.250",
    "454.10",
    "12",
    "0.125",
    "1,5",
    "1.250.000",
    "1,250",
    "7.",
    " 3",
    "",
    "x",
    "1e3",
]


@settings(max_examples=150)
@example([["1.250", "1.250"], ["454.10", "2"]], ";", None)
@given(
    st.lists(st.lists(st.sampled_from(NUMBERS), min_size=2, max_size=2), min_size=1, max_size=6),
    st.sampled_from(";\t|"),
    st.sampled_from([None, "point", "comma"]),
)
def test_the_size_of_a_file_does_not_change_its_meaning(tmp_path, rows, separator, decimal):
    lines = [["id", "a", "b"], *([f"r{at}", *row] for at, row in enumerate(rows))]
    path = tmp_path / "t.csv"

    def read(more):
        path.write_text("\n".join(map(separator.join, [*lines, *more])))
        problems, specs = Problems(), ["id", *(ColumnSpec(name, type="number") for name in "ab")]
        table = tables_in_file(path)[0].read(problems, specs, ReadSettings(decimal=decimal))
        figures = [table.numbers(name, empty=-1)[: len(rows)].tolist() for name in "ab"]
        return figures, problems.found

    np.testing.assert_equal(read([[f"s{at}", "1", "2"] for at in range(100)]), read([]))


def test_a_large_semicolon_file_shows_its_decimal_mark_as_a_small_one_does(tmp_path):
    for count in (3, 70_000):
        rows = "".join(f"row{at};{at}.10;1.250\n" for at in range(count))
        (path := tmp_path / "t.csv").write_text("id;a;b\n" + rows)
        table = tables_in_file(path)[0].read(problems := Problems(), ["id", "a", "b"])
        assert (table.numbers("b")[0], problems.found) == (1.25, [])
