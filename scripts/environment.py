"""Make the project's virtual environment if it is missing or stale. Needs only Python.

Run it alone to set up for development. FBDAM_XR_VENV names another folder than .venv.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(os.environ.get("FBDAM_XR_VENV", ROOT / ".venv"))
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PINS = ROOT / "constraints.txt"


def ready(*, dev: bool) -> Path:
    """The environment's Python, with the package installed at the pinned versions."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("fbdam-xr needs Python 3.11 or later. Run this with a newer python3.")
    sources = [PINS, ROOT / "pyproject.toml", *sorted(ROOT.glob("fbdam_xr/**/*.[ch]"))]
    recipe = b"".join(path.read_bytes() for path in sources) + bytes(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()
    stamp = VENV / "fbdam-xr-installed"
    installed = stamp.read_text() if stamp.exists() else ""
    if installed in (f"{digest} dev", "" if dev else digest) and installed:
        return PYTHON
    print(f"Setting up {VENV}. This takes a minute or two, once.", file=sys.stderr)
    if not installed:
        _run([sys.executable, "-m", "venv", VENV], "On Debian or Ubuntu, install python3-venv.")
    target = f"{ROOT}[dev]" if dev else str(ROOT)
    install = [
        PYTHON,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--prefer-binary",
        "-c",
        PINS,
        "-e",
        target,
    ]
    _run(install, "Check the network, and that docs/install.md names this system and this Python.")
    stamp.write_text(f"{digest} dev" if dev else digest)
    return PYTHON


def hand_over(*arguments: str, dev: bool) -> None:
    """Become the environment's Python, so that Ctrl-C and the exit status are its own."""
    command = [str(ready(dev=dev)), *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


def _run(command: list, remedy: str) -> None:
    if subprocess.call(command, stdout=sys.stderr):
        sys.exit(f"The set-up failed. {remedy}")


if __name__ == "__main__":
    ready(dev=True)
