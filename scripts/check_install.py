"""Install away from the checkout, solve the example and open the app: from a built wheel, from the
source with no C compiler, and from a git URL.

With --quick, only the first two, and with the dependencies of the current environment.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
import urllib.request
from pathlib import Path

from environment import PINS, ROOT


def open_the_app(program: Path, scratch: Path, environment: dict[str, str]) -> None:
    command = [str(program), "serve", "elm", "--no-browser", "--port", "0"]
    with subprocess.Popen(
        command, cwd=scratch, env=environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            link = server.stdout.readline().split()[-1]
            browser = urllib.request.build_opener(
                urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor()
            )
            assert b"Use the example" in browser.open(link).read()
            for name in ("app.css", "app.js"):
                assert browser.open(f"{link.partition('?')[0]}static/{name}").read()
        finally:
            server.kill()


def try_out(requirement: str, scratch: Path, *, quick: bool, compiles: bool = True) -> None:
    scratch.mkdir()
    subprocess.run([sys.executable, "-m", "venv", scratch / "venv"], check=True)
    tools = scratch / "venv" / ("Scripts" if os.name == "nt" else "bin")
    options = ["--no-deps", "--no-cache-dir"] if quick else ["--prefer-binary", "-c", PINS]
    install = [tools / "pip", "install", "--quiet", *options, requirement]
    subprocess.run(install, env=os.environ | ({} if compiles else {"CC": "none"}), check=True)
    # PYTHONPATH does not follow .pth files, so it lends the dependencies but not the checkout.
    lent = {"PYTHONPATH": sysconfig.get_path("purelib")} if quick else {}
    if os.environ.get("FBDAM_XR_NEEDS_COMPILER"):
        built = list((scratch / "venv").rglob("fbdam_xr/**/*.abi3.*"))
        assert len(built) == len(list(ROOT.glob("fbdam_xr/**/*.c"))) * compiles, built
    for command in ("init x", "solve x -o run.nc", "report run.nc"):
        subprocess.run(
            [tools / "fbdam-xr", *command.split()], cwd=scratch, env=os.environ | lent, check=True
        )
    open_the_app(tools / "fbdam-xr", scratch, os.environ | lent)


with tempfile.TemporaryDirectory() as folder:
    scratch, quick = Path(folder), "--quick" in sys.argv
    build = [sys.executable, "-m", "build", "--outdir", scratch, ROOT]
    subprocess.run(build, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.STDOUT)
    try_out(str(next(scratch.glob("*.whl"))), scratch / "wheel", quick=quick)
    try_out(str(next(scratch.glob("*.tar.gz"))), scratch / "source", quick=True, compiles=False)
    if not quick:
        try_out(f"git+{ROOT.as_uri()}", scratch / "git", quick=False)
