"""Refuse a solve that this machine cannot hold, before it takes the memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

import xarray as xr

from fbdam_xr.allocation.absorption import has_curves
from fbdam_xr.allocation.extensions import axes
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.errors import InputError

# Bytes for each pair of an item and a kind of household, from docs/performance.md, rounded down.
BYTES_PER_CELL = {"block": 1_000, "linopy": 15_000}
BYTES_TO_START = 200 * 2**20


def check_memory(engine: str, cells: int) -> None:
    needed, there = BYTES_PER_CELL[engine] * cells, _memory_limit()
    if needed > there:
        remedy = "Split the households into several solves"
        if engine != "block":
            remedy += ", or plan one hand-out with units: rounded and solver.engine: auto"
        raise InputError(
            f"The model has {cells:,} amounts to decide and needs about {needed / 2**30:,.1f} GiB, "
            f"and the limit on this machine is {there / 2**30:,.1f} GiB. {remedy}."
        )


def solves_that_fit(inputs: xr.Dataset, policy: Policy) -> int:
    """How many at once, even if no households can be merged. At least one."""
    is_plain = not axes.is_extended(inputs) and not has_curves(inputs)
    by_block = is_plain and policy.units != "whole" and policy.solver.engine in ("auto", "block")
    cells = axes.zeros(inputs, *axes.HAND_OUT).size * inputs.upper.size
    each = BYTES_TO_START + BYTES_PER_CELL["block" if by_block else "linopy"] * cells
    return max(int(min(_memory_limit() / each, 10_000)), 1)


def _memory_limit() -> float:
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):  # a container's limit, which is `max` if there is none
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)
