"""Nothing that we store or write holds the words of a note."""

import zipfile
from pathlib import Path

import pytest
import xarray as xr

import fbdam_xr as fx
from tests.support import ROOT, cli, write_tables

STOCK = "product,qty\nEggs x6,4\nRice 1kg,4\n"
NOTES = ['"in a refuge, do not ring. egg allergy"', "behind on rent"]
OLD_RUN = ROOT / "tests" / "samples" / "notes-v2.nc"


def all_made_from(run):
    """As one text."""
    Path("out").mkdir()
    Path("new.csv").write_text("household,ages,notes\nW,40,in a refuge\n")
    commands = [
        *(["export", run, f"out/{name}"] for name in ("a.xlsx", "tables", "a.csv")),
        ["export", run, "out/paper.html", "--paper", "all"],
        ["report", run, "-o", "out/report.html"],
        ["convert", run, "out/converted"],
        ["show", run, "--household", "H1", "--household", "H2"],
        ["solve", run, "-o", "out/again.nc"],
        ["diagnose", run, "-o", "out/diagnosed.nc"],
        ["amend", run, "-o", "out/amended.nc", "--add", "new.csv"],
    ]
    results = [cli(*command) for command in commands]
    assert [result.exit_code for result in results] == [0] * len(commands)
    texts = [result.stdout for result in results]
    for path in filter(Path.is_file, Path("out").rglob("*")):
        if path.suffix == ".nc":
            texts.append(str(xr.load_dataset(path).to_dict()))
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                texts += [book.read(name).decode() for name in book.namelist()]
        else:
            texts.append(path.read_text(encoding="utf-8"))
    return "\n".join(texts)


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("version", ["this", "older"])
def test_a_run_and_all_that_is_made_from_it(sheets, version):
    clients = f"household,ages,Case notes\nH1,33,{NOTES[0]}\nH2,52,{NOTES[1]}\n"
    fx.solve(sheets(STOCK, clients), output="run.nc")
    text = all_made_from("run.nc" if version == "this" else OLD_RUN)
    assert "refuge" not in text and "behind on" not in text
    assert "Must not have: eggs." in text


def test_an_older_run_opens_whole_and_is_solved_again_safely():
    old = fx.open_run(OLD_RUN)
    assert "refuge" in old.case_notes.values[0] and fx.verify(old) == []
    assert old.allocation.sel(item="Infant formula 800g").any()  # which was past its date
    again = fx.solve(old, "efficiency")
    assert again.notes.values.tolist() == ["egg allergy", "has a dog"]
    assert not again.allocation.sel(item="Infant formula 800g").any()
    assert again.upper.sel(household="H1").values.nonzero()[0].tolist() == [1]


def test_full_tables_lose_their_notes_too_and_keep_their_labels(tmp_path):
    households = f"household_id,members,diet,Notes\nH1,1,x,{NOTES[1]}\nH2,2,x,no fish\nH17,3,y,\n"
    inputs = fx.load(write_tables(tmp_path / "full", households=households))
    assert inputs.notes.values.tolist() == ["", "no fish", ""]
    assert inputs.diet.values.tolist() == ["x", "x", "y"]
    assert inputs.upper.sel(item="fish", household="H2") == 0


def test_a_column_that_the_policy_names_is_printed_as_text(sheets, tmp_path):
    folder = sheets(STOCK, "household,ages,Language,Notes\nH1,33,<b>Spanish</b> only,in a refuge\n")
    fx.export(fx.solve(folder, {"print_columns": "language"}), "slips.html")
    page = (tmp_path / "slips.html").read_text()
    assert "Language: &lt;b&gt;Spanish&lt;/b&gt; only" in page and "refuge" not in page
    with pytest.raises(fx.InputError, match='Did you mean "Language"'):
        fx.load(folder, {"print_columns": ["Langauge"]})
