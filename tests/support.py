"""Small synthetic cases, and the shared reference data where it is present."""

import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from fbdam_xr.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
_COPIES = tempfile.TemporaryDirectory()


def _with_policy(example, policy):
    folder = Path(shutil.copytree(ROOT / "inputs" / example, Path(_COPIES.name, example)))
    (folder / policy).replace(folder / "policy.yaml")
    return folder


# The examples under the specification's dials.
SIX_DIALS, MONTH = _with_policy("pantry", "six-dials.yaml"), _with_policy("month", "horizon.yaml")
SHARED = ROOT.parent / "shared"
REFERENCE = SHARED / "data" / "reference"
needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="../shared is not beside the checkout"
)

TABLES = {
    "items.csv": "item_id,name,unit,stock,cost\noats,Oats,kg,9,1.5\nfish,Fish,tin,4,2\n",
    "nutrients.csv": "nutrient_id,name,unit\nenergy,Energy,kcal\niron,Iron,mg\n",
    "households.csv": "household_id,name,members\nH1,One,1\nH2,Two,2\nH17,Three,3\n",
    "item_nutrients.csv": "item_id,nutrient_id,qty_per_unit\n"
    "oats,energy,3800\noats,iron,4\nfish,energy,200\nfish,iron,30\n",
    "requirements.csv": "household_id,nutrient_id,requirement\n"
    "H1,energy,14000\nH1,iron,56\nH2,energy,26000\nH2,iron,180\nH17,energy,30000\nH17,iron,200\n",
    "household_item_bounds.csv": "household_id,item_id,lower,upper\nH1,oats,0,3\n",
}


def write_tables(folder, **changes):
    """The small case above. `items="..."` replaces a file, and `items=None` leaves it out."""
    folder.mkdir(parents=True, exist_ok=True)
    named = {f"{n}.{'yaml' if n == 'policy' else 'csv'}": text for n, text in changes.items()}
    for name, text in (TABLES | named).items():
        if text is not None:
            (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def write_sheets(folder, stock, clients):
    """The two lists that a pantry keeps."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in {"stock": stock, "clients": clients}.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def dataset(stock, content, requirement, members, **more):
    """`content` is by item and nutrient, and `requirement` by nutrient and household."""
    dims = {"cost": "item", "divisible": "item", "lower": ("item", "household")}
    dims["upper"] = dims["lower"]
    variables = {
        "stock": ("item", stock),
        "content": (("item", "nutrient"), content),
        "requirement": (("nutrient", "household"), requirement),
        "members": ("household", members),
    } | {name: (dims[name], values) for name, values in more.items()}
    data = xr.Dataset({k: (d, np.array(v, dtype=float)) for k, (d, v) in variables.items()})
    labels = {dim: [f"{dim[0]}{n}" for n in range(size)] for dim, size in data.sizes.items()}
    return data.assign_coords(labels)


def random_inputs(seed, items=3, nutrients=2, households=4, bounds=True):
    rng = np.random.default_rng(seed)
    members = rng.integers(1, 5, households)
    cells = (items, households)
    upper = np.where(rng.random(cells) < 0.2 * bounds, rng.integers(0, 4, cells), np.inf)
    return dataset(
        stock=rng.integers(0, 3 * households, items),
        content=rng.integers(1, 10, (items, nutrients)) * (rng.random((items, nutrients)) > 0.2),
        requirement=rng.integers(3, 15, (nutrients, households)) * members * items / 2,
        members=members,
        cost=rng.integers(0, 4, items),
        lower=np.minimum((rng.random(cells) < 0.08 * bounds) * 1.0, upper),
        upper=upper,
    )


def with_limits(inputs):
    """Two limits for a case of three items and four households, one of them 0."""
    return inputs.assign(
        limit_content=(("item", "limit"), [[1, 0], [2, 0], [0.5, 3]]),
        limit_amount=(("limit", "household"), [[4, np.inf, 6, 5], [np.inf, 4, np.inf, 0]]),
    ).assign_coords(limit=["carry_kg", "sodium"])


def random_policy(seed):
    rng = np.random.default_rng(seed + 1_000_003)

    def maybe(*values):
        return None if rng.random() < 0.35 else values[rng.integers(len(values))]

    return {
        "budget": maybe(2, 5, 40),
        "equity": {
            "basis": maybe("share") or "supply",
            "item": maybe(0.3, 0.6, 1, {"default": 0.8, "i0": 0.4}),
            "household": maybe(0.3, 0.6, 1, {"h0": 0.2}),
            "pair": maybe(0.7, 1, 1.5, {"i0": {"h0": 0.5}, "default": 1}),
        },
        "adequacy": {
            "household": maybe(0.5, 0.9, 1, {"h0": 1.2, "default": 0.5}),
            "nutrient": maybe(0.5, 0.9, 1, {"n0": 1}),
            "pair": maybe(0.3, 0.8, {"default": {"h0": 0.9}}),
            "penalty": maybe(None, 0, 0.7, 20),
        },
        "solver": {"gap": 1e-7},
        "measure": "utility",
    }


def make_case(folder, households, *flags):
    tool = SHARED / "tools" / "make_case.py"
    command = [sys.executable, tool, folder, "--households", str(households), "--diets", *flags]
    subprocess.run(command, check=True)
    return folder


def script(name):
    spec = importlib.util.spec_from_file_location(name, ROOT / "scripts" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def cli(*args):
    return CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)


def one_line(text):
    return " ".join(text.split())


def assert_same_run(first, second):
    """In everything but the clock."""
    clock = {"created": "", "solver_seconds": 0}
    xr.testing.assert_identical(first.assign_attrs(clock), second.assign_attrs(clock))


@contextmanager
def served(*arguments):
    """`fbdam-xr serve` in a process of its own: its link and, once it has ended, its output."""
    command = [sys.executable, "-m", "fbdam_xr", "serve", "--no-browser", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as own:
        try:
            yield re.search(r"http://\S+", own.stdout.readline())[0], (log := [])
        finally:
            own.kill()
            log.append(own.stdout.read())
