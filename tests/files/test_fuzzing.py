"""Any input to a parser of ours gives a value or an `InputError`, in bounded time and memory.

The caps are far above any honest need. They catch a runaway pattern, and measure no speed.
"""

import io
import time
import tracemalloc
import zipfile
from contextlib import contextmanager, suppress

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fbdam_xr as fx
from fbdam_xr.errors import Problems
from fbdam_xr.files.dates import read_date
from fbdam_xr.files.numbers import read_number
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import tables_in_file
from fbdam_xr.nutrition.ages import people_in
from fbdam_xr.nutrition.groups import parse_group
from fbdam_xr.nutrition.matching import match
from fbdam_xr.nutrition.notes import NoteReader
from fbdam_xr.nutrition.packs import weigh
from fbdam_xr.nutrition.published import read_food_table
from fbdam_xr.nutrition.sizes import split_size
from tests.files.dialects import write_workbook

MOST_PROCESSOR_SECONDS, MOST_BYTES = 20, 500e6
EFFORTS = [1, pytest.param(15, marks=pytest.mark.thorough(usually=0))]


@contextmanager
def capped():
    tracemalloc.start()
    start = time.process_time()
    try:
        with suppress(fx.InputError):
            yield
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert time.process_time() - start < MOST_PROCESSOR_SECONDS


def texts(pieces):
    """Of a parser's own pieces, with some noise, and at times one stretch repeated at length."""
    piece = st.sampled_from([*pieces.split("|"), " ", "0", "1", "12", "9" * 400, ".", ",", "-"])
    short = st.lists(piece | st.text(max_size=2), max_size=10).map("".join)
    return short | st.builds(lambda a, b, c: (a + b * 3000)[:20_000] + c, short, short, short)


def product(name):
    return weigh(split_size(name)[0], match(name).food)


SIZES = "g|kg|oz|lb|x|/|#|½|²|٣|pack|case|doz|ct|drained|(|)|fl|pint"
PARSERS = {
    "number": (read_number, "e|E|€|kr|'|(|)|+|250|−|٫|²|%"),
    "date": (read_date, "/|2026|31|Jan|March|T|:|th|00|²|٣"),
    "ages": (lambda t: people_in([t], lists=False), "m|F|months|y|x|&|and|<|+|(|adults|twins|²|e"),
    "group": (parse_group, "m|F|under|to|<|+|months|girls|or older|pregnant|.5|²"),
    "size": (split_size, SIZES),
    "product": (product, f"{SIZES}|Heinz |beans |eggs |in |with |free |cat |milk |tin "),
    "note": (
        NoteReader().read,
        "no |nut |allergy |only |except |anything |;|or ",
    ),
}


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("parser", PARSERS)
def test_a_cell(parser, effort):
    parse, pieces = PARSERS[parser]
    match("rice")  # which reads the catalogue

    @settings(max_examples=40 * effort)
    @given(texts(pieces))
    def check(text):
        with capped():
            parse(text)

    check()


def read_every_column(path):
    for source in tables_in_file(path):
        table = source.read(Problems(), ["item", "stock"])
        for column in list(table.columns)[:20]:
            assert (
                len(table.numbers(column, empty=np.nan)) == len(table.dates(column)) == len(table)
            )


TEXT = 'item|stock|Total|\n|\n|\r|"|;|\t|sep=|#N/A|=|\ufeff|1,5|Name|Iron (mg)|Tr'


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize(
    "read",
    [read_every_column, lambda path: read_food_table(path, ReadSettings())],
    ids=["table", "foods"],
)
def test_delimited_text(tmp_path, read, effort):
    encoded = st.builds(
        str.encode, texts(TEXT), st.sampled_from(["utf-8", "utf-16", "cp1252"]), st.just("replace")
    )

    @settings(max_examples=30 * effort)
    @example(b"item,stock\n", b'12"\nIron (mg)' + b"1--item.Name" * 1600)
    @given(
        st.sampled_from([b"", b"item,stock\n", b"Name;Iron (mg)\n"]),
        encoded | st.binary(max_size=40),
    )
    def check(header, content):
        (path := tmp_path / "t.csv").write_bytes(header + content)
        with capped():
            read(path)

    check()


XML = {
    "xlsx": (
        "xl/worksheets/sheet1.xml",
        ['r="A2"', 'r="2"', 't="s"', "<v>", "</sheetData>", 'ref="A1:B2"'],
        [
            'r="XFD1048576"',
            'r="A0"',
            'r="a2"',
            'r="-1"',
            't="e"',
            't="d"',
            "<f/><v>",
            "<v>9999",
            'ref="A1:ZZZ999999999"',
            '</sheetData><mergeCells><mergeCell ref="A2:A99999999"/></mergeCells>',
        ],
    ),
    "ods": (
        "content.xml",
        ["<table:table-row", "<table:table-cell", "<text:p>", 'office:value="2"'],
        [
            *(f'<table:table-row table:number-rows-repeated="{n}"' for n in (0, -1, 10**9)),
            *(
                f'<table:table-cell table:number-{what}="{n}"'
                for what in ("columns-repeated", "rows-spanned")
                for n in (-5, 10**9)
            ),
            '<text:p><text:s text:c="2000000000"/>',
            '<table:table-cell table:formula="x"',
            'office:value="nan"',
        ],
    ),
}


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("ending", XML)
def test_sheet_xml(tmp_path, ending, effort):
    member, places, changes = XML[ending]
    path = write_workbook(tmp_path / f"x.{ending}", {"stock": [["item", "stock"], ["rice", 2]]})
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    edit = st.tuples(
        st.sampled_from(places),
        st.sampled_from(changes) | st.text(max_size=3),
        st.sampled_from([1, -1]),
    )

    @settings(max_examples=60 * effort)
    @example([("<text:p>", '<text:p><text:s text:c="2000000000"/>', 1)])
    @given(st.lists(edit, min_size=1, max_size=3))
    def check(edits):
        xml = members[member]
        for each in edits:
            xml = xml.replace(*each)
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in (members | {member: xml}).items():
                archive.writestr(name, content.encode(errors="replace"))
        with capped():
            read_every_column(path)

    check()
