import pytest
from hypothesis import HealthCheck, settings

import fbdam_xr as fx
from tests.support import write_tables

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def folder(tmp_path):
    return write_tables(tmp_path / "case")


@pytest.fixture(scope="session")
def small_run(tmp_path_factory):
    """A run with purchases and every kind of rule. Copy it before changing it."""
    policy = {
        "budget": 4,
        "equity": {"basis": "share", "item": 0.5, "household": 0.4, "pair": 0.8},
        "adequacy": {"household": 0.7, "nutrient": 0.6, "pair": 0.5},
    }
    return fx.solve(write_tables(tmp_path_factory.mktemp("small")), policy)
