"""The examples in the README and the docs run, page by page and in order."""

import re
import shlex
import shutil

import pytest

import fbdam_xr as fx
from fbdam_xr.allocation.results.indicators import ARRAYS, INDICATORS, ROUNDING
from tests.support import ROOT, SIX_DIALS, cli, script, served

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|yaml)\n(.*?)^```", re.S | re.M)
COMMAND = re.compile(r"^(?:fbdam-xr|python3 scripts/run\.py) (.*)", re.M)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text(p))], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "inputs", "inputs")
    names = {}
    for language, code in BLOCK.findall(text(page)):
        if language == "python":
            exec(code, names)
        elif language == "yaml":
            (tmp_path / "example.yaml").write_text(code, encoding="utf-8")
            fx.check(SIX_DIALS, "example.yaml")
        else:
            for arguments in COMMAND.findall(code):
                if arguments.startswith("serve "):
                    with served(*shlex.split(arguments, comments=True)[1:], "--port", "0") as own:
                        assert "?token=" in own[0]
                    continue
                result = cli(*shlex.split(arguments, comments=True))
                assert result.exit_code == 0, f"{arguments}\n{result.output}"


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_no_example_is_left_out(page):
    """But for equations, the cluster's block in test_parallel.py, and the test command itself."""
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text(page), re.S | re.M):
        assert language in ("", "sh", "python", "yaml") or code.startswith("dask scheduler")
        if language in ("", "sh"):
            unrun = [line for line in code.splitlines() if not COMMAND.match(line)]
            assert language or not COMMAND.search(code)
            assert not language or all(line.startswith("python3 scripts/test.py") for line in unrun)


def test_the_python_reference_has_every_public_name():
    listed = re.findall(r"^::: fbdam_xr\.(\w+)$", text(ROOT / "docs" / "api.md"), re.M)
    assert sorted([*listed, "__version__"]) == sorted(fx.__all__)


def test_the_policy_reference_is_current():
    reference = script("policy_reference")
    for page in reference.SCHEMAS:
        assert reference.updated(page) == text(page), "run scripts/policy_reference.py"


def test_the_run_format_names_everything_in_a_run(small_run):
    page = text(ROOT / "docs" / "runs.md")
    patterns = [re.sub("LEVEL|DIAL", "[a-z_]+", n) for n in re.findall(r"`(\w+)", page)]
    names = [*ARRAYS, *INDICATORS, *ROUNDING, *small_run.data_vars, *small_run.attrs]
    assert [name for name in names if not re.fullmatch("|".join(patterns), name)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", text(page))
    assert [link for link in links if not (page.parent / link).exists()] == []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#([^)]+)", text(page)):
        headings = re.findall("^#+ (.*)", text(page.parent / target if target else page), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
