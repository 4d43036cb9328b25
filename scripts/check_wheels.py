"""Ask whether each pinned dependency has a wheel, on each platform that docs/install.md names.

Nothing is installed. It needs uv, from the extra `dev`: pip would read this machine's markers.
"""

import argparse
import os
import subprocess
import sys
from itertools import product

from environment import PINS, ROOT

# As uv names them, with the oldest macOS after an @.
PLATFORMS = [
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin@13.0",
    "aarch64-apple-darwin@14.0",
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
]
PYTHONS = ["3.11", "3.12", "3.13", "3.14"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--platform", nargs="+", default=PLATFORMS)
    parser.add_argument("--python", nargs="+", default=PYTHONS)
    options, failed = parser.parse_args(), False
    resolve = [sys.executable, "-m", "uv", "pip", "compile", "--quiet", "--only-binary", ":all:"]
    resolve += [ROOT / "pyproject.toml", "-c", PINS, "--extra", "cluster"]
    for platform, python in product(options.platform, options.python):
        target, _, macos = platform.partition("@")
        done = subprocess.run(
            [*resolve, "--python-platform", target, "--python-version", python],
            env=os.environ | ({"MACOSX_DEPLOYMENT_TARGET": macos} if macos else {}),
            capture_output=True,
            text=True,
        )
        print(f"{platform}, Python {python}: {done.stderr if done.returncode else 'resolves'}")
        failed |= bool(done.returncode)
    sys.exit(failed)


if __name__ == "__main__":
    main()
