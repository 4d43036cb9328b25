"""Install the lowest versions that pyproject.toml allows, and run a short set of tests on them."""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from environment import PYTHON, ROOT, VENV

TOOLS = ["pytest", "pytest-xdist", "hypothesis", "xlwt", "axe-playwright-python"]
# Between them these reach every dependency.
TESTS = [
    "tests/allocation/test_reference_values.py",
    "tests/allocation/reading/test_stock_sheets.py",
    "tests/cli",
    "tests/files",
    "tests/nutrition/test_published.py",
    "tests/reporting/test_analysis.py",
    "tests/reporting/test_export.py",
    "tests/solvers/test_conic.py",
    "tests/solvers/test_solvers.py",
    "tests/studies/test_parallel.py",
    "tests/supply_chain/test_road.py",
    "tests/test_install.py",
    "tests/web/test_guard.py",
    "tests/web/test_screens.py::test_a_donation_by_scanner_and_by_open_food_facts",
]


def lowest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *extras["cluster"]]
    return [re.sub(">=([^,;]*)[^;]*", r"==\1", each) for each in needed]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, PYTHON.relative_to(VENV))
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--prefer-binary", "-e", ROOT]
        subprocess.run([*install, *lowest(), *TOOLS], check=True)
        tests = [python, "-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", *TESTS]
        # What the libraries import at start-up differs by version, and only costs time.
        sys.exit(subprocess.call([*tests, "-k", "not imports_no_general_solver"], cwd=ROOT))


if __name__ == "__main__":
    main()
