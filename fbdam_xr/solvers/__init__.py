"""Solvers, their settings and their outcomes. Nothing here knows about food."""

import sys

from numpy._core._multiarray_umath import __cpu_features__ as _features

LACKS_AVX = _features["SSE2"] and not _features["AVX"]  # ARM has neither, and needs neither

if LACKS_AVX:  # highspy loads HiPO's library if it finds it, and that would end the process
    sys.modules.setdefault("highspy_extras", None)  # type: ignore[arg-type]
