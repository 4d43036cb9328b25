"""What an analyst uses in a notebook: groups, HTML and charts."""

from html.parser import HTMLParser

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes

import fbdam_xr as fx
from fbdam_xr.printing import Text, paragraph
from tests.support import ROOT, dataset

matplotlib.use("Agg")

MARKUP = "<img src=x>"


@pytest.fixture(scope="module")
def run():
    """Each person gets 2 of the 12 units, so the coverages are 1, 1/2, 1/4 and 1/2."""
    inputs = dataset([12], [[1]], [[2, 4, 8, 12]], [1, 1, 1, 3]).assign_coords(
        household=["a", "b", MARKUP, "d"],
        item=[MARKUP],
        district=("household", ["N", "N", MARKUP, "N"]),
    )
    return fx.solve(inputs, {"equity": {"pair": 0, "item": {MARKUP: 1}}})


@pytest.mark.filterwarnings("ignore:No index created")  # xarray, for any group of a data variable
def test_groups_by_several_columns_and_by_numbers(run):
    both = run.fbdam.by("district", "members")
    assert both.mean_coverage.to_dict() == pytest.approx(
        {("N", 1): 0.75, ("N", 3): 0.5, (MARKUP, 1): 0.25}
    )
    assert both.equals(run.fbdam.by(["district", "members"]))
    by_size = run.groupby("members").mean().household_coverage
    assert by_size.values == pytest.approx([1.75 / 3, 0.5])


def test_means_per_person_and_per_household(run):
    north = run.fbdam.by("district").loc["N"]
    assert (north.mean_coverage, north.coverage_per_person) == pytest.approx((2 / 3, 3 / 5))
    assert (north.allocated_per_household, north.allocated_per_person) == pytest.approx((10 / 3, 2))


def test_a_notebook_breaks_the_lines_itself():
    sentence = "Rice and beans " * 20 + "are short."
    text = Text.of([f"{paragraph(sentence)}\nBuy more."])
    assert text.count("\n") > 2
    assert f">{sentence}\nBuy more.<" in text._repr_html_()


def test_columns_of_households_and_items_do_not_mix(run):
    with pytest.raises(fx.InputError, match="not all of the households"):
        run.fbdam.by("district", "cost")


class Tags(HTMLParser, list):
    def handle_starttag(self, tag, _):
        self.append(tag)


@pytest.mark.parametrize(
    "shown",
    [
        lambda run: run.fbdam.summary(),
        lambda run: fx.show(run, household=MARKUP),
        lambda run: fx.compare({"one": run, MARKUP: run}, by="district"),
        lambda run: fx.diagnose(run),
        lambda run: fx.Policy(equity={"item": {MARKUP: 0.5}}),
    ],
)
def test_a_notebook_gets_tables_in_which_text_stays_text(run, shown):
    tags = Tags()
    tags.feed(shown(run)._repr_html_())
    assert "table" in tags
    assert set(tags) <= {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize(
    ("example", "kinds"),
    [
        ("network", ["ration", "coverage", "sourcing", "network", "risk"]),
        ("relief", ["areas", "odds"]),
    ],
)
def test_the_charts_of_the_other_models(example, kinds):
    run = fx.solve(ROOT / "inputs" / example)
    for kind in [None, *kinds]:
        ax = run.fbdam.plot(kind)
        assert isinstance(ax, Axes)
        assert ax.has_data()
    pyplot.close("all")
    with pytest.raises(fx.InputError, match=f"The plots are {', '.join(kinds)}"):
        run.fbdam.plot("zzz")
    assert "<table" in run.fbdam.summary()._repr_html_()
    assert run.fbdam.frame("coverage").coverage.sum() == pytest.approx(float(run.coverage.sum()))
    with pytest.raises(fx.InputError, match="is for the allocation model"):
        run.fbdam.by("area")
