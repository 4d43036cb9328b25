"""The report and the slips, in a real browser that loads them from a file."""

import base64
import re
from pathlib import Path

import numpy as np
import pytest

import fbdam_xr as fx
from tests.support import cli, dataset, one_line

SCRIPT = "<script>alert(1)</script>"
IMAGE = '"><img src=x onerror=alert(2)> $\\bad$ 米'


@pytest.fixture
def visit(browser):
    """Opens a file. Any message, dialog or request but for the file itself fails the test."""
    context, events = browser.new_context(offline=True), []

    def open_page(name, width=1100):
        page, address = context.new_page(), Path(name).resolve().as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        for event in ("console", "pageerror"):
            page.on(event, lambda found: events.append(str(found)))
        page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or events.append(request.url))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert events == []


@pytest.fixture(scope="module")
def hostile_run(small_run):
    inputs = fx.load(small_run).assign_coords(
        household=["<script>", "H2", "H17"],
        household_name=("household", [SCRIPT, "Zoë </script><!--", "Three"]),
        item_name=("item", [IMAGE, "Fish"]),
        nutrient_name=("nutrient", [IMAGE, "{{ 7 * 7 }}"]),
    )
    return fx.solve(inputs)


def cells(scope):
    return scope.locator("tbody tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    )


@pytest.mark.thorough(usually=0)
def test_the_report_leads_with_the_plan_and_finds_a_household(visit, six_dials_run):
    fx.save(six_dials_run, "run.nc")
    assert cli("report", "run.nc").exit_code == 0
    page = visit("run.html")
    tiles = page.locator(".tile b").all_inner_texts()
    level = six_dials_run.coverage.mean("nutrient")
    assert tiles[0] == f"{float(level.weighted(six_dials_run.members).mean()):.1%}"
    assert tiles[2] == f"{float(level.min()):.1%}"
    assert page.locator(".notice").count() == 0
    rows = cells(page.get_by_role("region", name="To buy"))
    bought = {row[0]: float(row[1].split()[0]) for row in rows}
    purchases = six_dials_run.purchase.swap_dims(item="item_name").to_series()
    assert bought == pytest.approx(purchases[purchases > 0].to_dict(), abs=0.005)
    assert page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth > 0)") == [True] * 5

    page.fill("#query", "riverside")
    assert page.inner_text("#count").startswith(
        f"{int((six_dials_run.district == 'Riverside').sum())} of 60"
    )
    page.locator("#matches button").first.click()
    assert "district: Riverside" in page.inner_text("#basket")
    page.fill("#query", "h018")
    one = six_dials_run.sel(household="H018")
    items, needs = (cells(table) for table in page.locator("#basket table").all())
    assert [float(row[1].replace("excluded", "0")) for row in items] == pytest.approx(
        one.allocation.values, abs=0.005
    )
    assert [row[1] == "excluded" for row in items] == (one.upper == 0).values.tolist()
    assert [row[3] for row in needs] == [f"{value:.1%}" for value in one.coverage.values]
    page.fill("#query", "nobody")
    assert (page.inner_text("#count"), page.inner_text("#basket")) == ("No household matches.", "")


def test_labels_stay_text(visit, hostile_run):
    fx.report(hostile_run, "report.html")
    page = visit("report.html")
    assert f"{SCRIPT} (<script>)" in page.inner_text("#fed")
    page.fill("#query", "<script>")
    assert page.inner_text("#basket h3") == f"{SCRIPT} (<script>)"
    assert IMAGE in page.inner_text("#basket")
    page.fill("#query", "zoe")
    assert page.inner_text("#basket h3") == "Zoë </script><!-- (H2)"
    assert "{{ 7 * 7 }}" in page.inner_text("#basket")
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 5)


def test_a_sweeps_report_has_the_frontier_and_fits_a_phone(visit, small_sweep):
    fx.report(small_sweep, "report.html", at={"equity.item": 0.7, "budget": 0})
    page = visit("report.html", width=340)
    assert "run 3, with equity.item=0.7, budget=0" in page.inner_text(".lead")
    assert page.get_by_alt_text("The frontier").count() == 2
    rows = cells(page.get_by_role("region", name="Every run"))
    assert [
        row[3].endswith("efficient") for row in rows
    ] == small_sweep.pareto.values.ravel().tolist()
    page.fill("#query", "H17")
    assert page.evaluate("document.documentElement.scrollWidth") == 340


@pytest.mark.thorough(usually=0)
def test_slips_print_several_to_a_page(visit, six_dials_run, hostile_run):
    fx.export(six_dials_run, "slips.html")
    page = visit("slips.html")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 15
    assert page.locator("section").count() == 60
    slip, one = page.locator("section").nth(17), six_dials_run.sel(household="H018")
    listed = zip(
        *(slip.locator(f"li {tag}").all_text_contents() for tag in ("span", "b", "i")), strict=True
    )
    basket = one.allocation.swap_dims(item="item_name").to_series()
    assert {k: float(v) / (1000 if unit == "g" else 1) for k, v, unit in listed} == pytest.approx(
        basket[basket > 0].to_dict(), abs=0.005
    )
    assert "Bread" in slip.locator(".never").text_content()
    fx.export(hostile_run, "hostile.html")
    assert visit("hostile.html").locator("h1").first.text_content() == f"<script> {SCRIPT}"


def all_text(name):
    """With what is inside the charts."""
    page = Path(name).read_text(encoding="utf-8")
    pattern = r"svg\+xml;base64,([^\"]+)"
    charts = [base64.b64decode(found).decode() for found in re.findall(pattern, page)]
    return re.sub(r"base64,[^\"]+", "", "".join([page, *charts]))


@pytest.mark.thorough(usually=1)
@pytest.mark.parametrize("kind", ["run", "infeasible", "sweep"])
def test_an_anonymous_report_names_nobody(kind):
    inputs = dataset([6], [[1]], [[9, 30]], [1, 3], upper=[[1, 9]]).assign_coords(
        household=["Okonkwo", "Nowak"],
        household_name=("household", ["Okonkwo family", "Nowak family"]),
        street=("household", ["Elm Road", "Elm Road"]),
    )
    policy = {
        "adequacy": {"household": {"Nowak": 1.5}},
        "equity": {"pair": {"i0": {"Okonkwo": 0.5}}},
    }
    if kind == "sweep":
        vary = {"adequacy.household.Okonkwo": [0.5], "loosen.upper": [{"i0": {"Nowak": 1}}, None]}
        data = fx.sweep(inputs, policy, vary=vary, workers=1)
    else:
        data = fx.solve(
            inputs, policy, overrides={"equity.pair": 0} if kind == "infeasible" else {}
        )
    fx.report(data, "report.html")
    assert "Okonkwo" in all_text("report.html")
    fx.report(data, "report.html", anonymous=True)
    assert not re.findall("Okonkwo|Nowak|Elm Road", all_text("report.html"))


def test_ten_thousand_households_stay_under_10_mb(six_dials_run):
    """The worst case: no two have the same needs or basket, and every amount is a fraction."""
    rng = np.random.default_rng(0)
    many = six_dials_run.isel(household=rng.integers(60, size=10_000))
    many = many.assign_coords(household=[f"H{n:05}" for n in range(10_000)]).assign_attrs(
        sizes="{}"
    )
    for name in ("allocation", "fair_share", "delivered", "requirement", "coverage"):
        many[name] = (many[name] + 0.1) * rng.uniform(0.5, 0.9, many[name].shape)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fbdam_xr.reporting.content.sentences.failure", lambda _: None)
        fx.report(many, "report.html")
    assert 3e6 < Path("report.html").stat().st_size < 10e6


def test_an_edited_plan_is_neither_reported_nor_handed_out(small_run):
    fx.save(small_run.assign(allocation=small_run.allocation * 2), "run.nc")
    cli("report", "run.nc")
    page = one_line(Path("run.html").read_text())
    assert ("Do not use this plan" in page, "To buy" in page) == (True, False)
    for name in ("slips.html", "plan.xlsx"):
        assert "must not be handed out" in cli("export", "run.nc", name).stderr
        assert not Path(name).exists()


def test_only_a_report_is_replaced(small_run):
    fx.save(small_run, "run.nc")
    Path("mine.html").write_text("mine")
    for name in ("mine.html", "run.nc", "report.pdf"):
        assert cli("report", "run.nc", "-o", name).exit_code == 2
    assert (Path("mine.html").read_text(), fx.verify("run.nc")) == ("mine", [])
