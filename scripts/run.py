"""Set up if needed, then run `fbdam-xr` with the given arguments."""

import sys

from environment import hand_over

hand_over("-m", "fbdam_xr", *sys.argv[1:], dev=False)
