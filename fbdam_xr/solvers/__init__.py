"""Solvers, their settings and their outcomes. Nothing here knows about food."""

import sys

from numpy._core._multiarray_umath import __cpu_features__ as _features

LACKS_AVX2 = _features["SSE2"] and not _features["AVX2"]  # ARM has neither, and needs neither

if LACKS_AVX2:  # highspy loads HiPO's library if it finds it, whose AVX2 would end the process
    sys.modules.setdefault("highspy_extras", None)  # type: ignore[arg-type]
