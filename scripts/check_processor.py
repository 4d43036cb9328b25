"""Solve, verify and report on every example under qemu, on a processor with no AVX.

It uses this Python's fbdam-xr. It needs Linux on x86-64, and Debian's package qemu-user.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time

from environment import ROOT

# No example is large enough for HiPO, so one is taken for large.
LARGE = """
import sys, fbdam_xr as fx
from fbdam_xr.solvers import highs
highs.SIMPLEX_UP_TO = highs.IPX_UP_TO = 0
assert fx.solve(sys.argv[1], "efficiency", overrides={"solver.engine": "highs"}).status == "optimal"
print("by", highs._algorithms(1)[0], end=" ")
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", default="Denverton", help="SandyBridge has AVX, but no AVX2")
    python = ["qemu-x86_64", "-cpu", parser.parse_args().cpu, sys.executable]
    if not shutil.which(python[0]):
        sys.exit("qemu-x86_64 is not on the PATH. On Debian: apt-get install qemu-user")
    steps = {}
    for example in sorted((ROOT / "inputs").iterdir()):
        run = f"{example.stem}.nc"
        for command in (["solve", example, "-o", run], ["verify", run], ["report", run]):
            steps[f"{command[0]} {example.name}"] = ["-m", "fbdam_xr", *command]
    steps["a large LP"] = ["-c", LARGE, ROOT / "inputs" / "pantry"]
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in steps.items():
            start = time.monotonic()
            done = subprocess.run([*python, *arguments], cwd=folder, capture_output=True, text=True)
            said = done.stdout if "-c" in arguments else ""
            print(
                f"{name}: {said}exit {done.returncode}, {time.monotonic() - start:.0f} s",
                flush=True,
            )
            if done.returncode:
                failed = True
                print(done.stderr)
    sys.exit(failed)


if __name__ == "__main__":
    main()
