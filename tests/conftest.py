import gc
import os
import shutil
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import fbdam_xr as fx
from tests.support import SIX_DIALS, write_tables

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# It also draws from the literals of whichever of our modules are loaded, which no seed repeats.
providers.is_local_module_file = lambda _: False
gc.set_threshold(100_000)  # at the usual 700, xarray's many small objects cost a tenth of the time


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="run every case of the slow tests")
    parser.addoption("--rest", action="store_true", help="run only what --thorough adds")


def pytest_collection_modifyitems(config, items):
    seen, kept, left = Counter(), [], []
    for item in items:
        mark = None if config.getoption("thorough") else item.get_closest_marker("thorough")
        seen[test := item.nodeid.partition("[")[0]] += 1
        (left if mark and seen[test] > mark.kwargs["usually"] else kept).append(item)
    if config.getoption("rest"):
        kept, left = left, kept
    config.hook.pytest_deselected(items=left)
    # The manual's examples are long, and at the end they would leave a worker idle.
    items[:] = sorted(kept, key=lambda item: item.path.name != "test_docs.py")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ["chromium", "chromium-browser", "google-chrome"]
    if (chromium := next(filter(None, map(shutil.which, names)), None)) is None:
        assert not os.environ.get("FBDAM_XR_NEEDS_BROWSER"), "Chromium should be installed here"
        pytest.skip("Chromium is not on the PATH. On Debian: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def folder(tmp_path):
    return write_tables(tmp_path / "case")


@pytest.fixture(scope="session")
def small_sweep(tmp_path_factory):
    """The first row is infeasible, as H17 cannot take fish. Copy it before changing it."""
    bounds = "household_id,item_id,lower,upper\nH17,fish,0,0\n"
    households = "household_id,name,members,district\nH1,One,1,N\nH2,Two,2,S\nH17,Three,3,N\n"
    folder = tmp_path_factory.mktemp("sweep")
    write_tables(folder, household_item_bounds=bounds, households=households)
    vary = {"equity.item": "0.1,0.7,null", "budget": [0, 4]}
    return fx.sweep(folder, {"adequacy": {"household": 0.5}}, vary=vary, workers=1)


@pytest.fixture(scope="session")
def six_dials_run():
    return fx.solve(SIX_DIALS)


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A run with purchases and every kind of rule. Copy it before changing it."""
    policy = {
        "budget": 4,
        "equity": {"basis": "share", "item": 0.5, "household": 0.4, "pair": 0.8},
        "adequacy": {"household": 0.7, "nutrient": 0.6, "pair": 0.5},
    }
    return fx.solve(write_tables(tmp_path_factory.mktemp("small")), policy)
