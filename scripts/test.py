"""Set up if needed, then run the tests. Arguments go to pytest."""

import os
import sys

from environment import ROOT, hand_over

os.chdir(ROOT)
for pool in ("OPENBLAS", "OMP", "RAYON"):  # the workers already fill the cores
    os.environ.setdefault(f"{pool}_NUM_THREADS", "1")
hand_over("-m", "pytest", "-q", "-n", "auto", "--dist", "worksteal", *sys.argv[1:], dev=True)
