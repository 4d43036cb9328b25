import shutil

import pytest

import fbdam_xr as fx
from tests.pantry.cases import DAY, stocked


@pytest.fixture(scope="session")
def _records(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    stocked(folder / "stocked")
    shutil.copytree(folder / "stocked", folder / "open")
    fx.Pantry(folder / "open").open_day(DAY, overrides={"turnout": 5})
    return folder


@pytest.fixture
def pantry(_records, tmp_path):
    return fx.Pantry(shutil.copytree(_records / "stocked", tmp_path / "elm"))


@pytest.fixture
def opened(_records, tmp_path):
    return fx.Pantry(shutil.copytree(_records / "open", tmp_path / "elm"))
