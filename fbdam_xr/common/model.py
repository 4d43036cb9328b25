"""What the interface, sweeps and reports need to know of a model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fbdam_xr.breaches import Breach
from fbdam_xr.common.sources import Origin


@dataclass(frozen=True)
class Model:
    title: str
    example: str  # its folder in inputs/
    counted: tuple[str, ...]  # the dimensions that say how large a case is
    origin: type[Origin]
    inputs_hash: Callable[[xr.Dataset], str]
    to_frames: Callable[[xr.Dataset], dict[str, pd.DataFrame]]
    check: Callable[[xr.Dataset, Any], list[str]]
    solve: Callable[[xr.Dataset, Any], xr.Dataset]
    write_model: Callable[[xr.Dataset, Any, Path, str], None]
    check_is_run: Callable[[xr.Dataset, str], None]
    audit: Callable[[xr.Dataset], list[Breach]]
    indicators: tuple[str, ...]
    aims: Mapping[str, int]  # what efficient points are judged on: 1 if more is better
    other_worlds: tuple[str, ...] = ()  # keys that change what the aims mean, so no rival is there
    fixed_in_a_sweep: tuple[str, ...] = ()  # keys that change the results' labels
