"""Time saved in a process that runs one command and ends. A user's own program gets none of it."""

import atexit
import gc
import sys
from collections.abc import Sequence

OBJECTS_BETWEEN_COLLECTIONS = 100_000  # imports make far more than the usual 700, and no garbage


def trim(arguments: Sequence[str]) -> None:
    # xarray imports dask if it can, and with it SciPy and distributed, only to rule them out.
    if not any(word.startswith(("--scheduler", "under-served")) for word in arguments):
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or the interpreter would walk through every object as it ends
