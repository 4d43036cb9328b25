"""Install from a built wheel and from a git URL, away from the checkout, and solve the example.

With --quick, only the wheel, and with the dependencies of the current environment.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from environment import PINS, ROOT


def try_out(requirement: str, scratch: Path, *, quick: bool) -> None:
    scratch.mkdir()
    subprocess.run([sys.executable, "-m", "venv", scratch / "venv"], check=True)
    tools = scratch / "venv" / ("Scripts" if os.name == "nt" else "bin")
    options = ["--no-deps"] if quick else ["-c", PINS]
    subprocess.run([tools / "pip", "install", "--quiet", *options, requirement], check=True)
    # PYTHONPATH does not follow .pth files, so it lends the dependencies but not the checkout.
    lent = {"PYTHONPATH": sysconfig.get_path("purelib")} if quick else {}
    for command in ("init x", "solve x -o run.nc", "report run.nc"):
        subprocess.run(
            [tools / "fbdam-xr", *command.split()], cwd=scratch, env=os.environ | lent, check=True
        )


with tempfile.TemporaryDirectory() as folder:
    scratch, quick = Path(folder), "--quick" in sys.argv
    build = [sys.executable, "-m", "build", "--outdir", scratch, ROOT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT)
    try_out(str(next(scratch.glob("*.whl"))), scratch / "wheel", quick=quick)
    if not quick:
        try_out(f"git+{ROOT.as_uri()}", scratch / "git", quick=False)
