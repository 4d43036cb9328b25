"""Fixes for `adequacy.minimum`, the one rule on nutrition that never gives way by itself."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts
from fbdam_xr.allocation.diagnosis.fix import Fix
from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.building import make_problem
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.allocation.solving.planning import find_plan
from fbdam_xr.errors import warn
from fbdam_xr.fairness.bisection import largest_feasible
from fbdam_xr.solvers.outcome import Status

WITHIN = 0.01
SECONDS_FOR_EACH_TRY = 30  # as long as the pasted fix will have
SECONDS_TO_NARROW = 15


class CoverageFixes:
    """It is lowered by the least factor that bisection finds a plan for."""

    def __init__(self, inputs: xr.Dataset, policy: Policy, engine: Engine) -> None:
        self._inputs, self._policy, self._engine = inputs, policy, engine
        minimum = policy.adequacy.minimum
        self.keys = {} if minimum is None else {"adequacy.minimum": minimum}

    def fixes(self, given: dict[str, Any], description: str = "") -> Iterator[Fix]:
        """On top of the overrides that are `given`."""
        if given and self._has_plan(given):
            yield Fix(description, given)
            return

        def lowered(factor: float) -> dict[str, Any]:
            scaled = partial(dials.mapped, change=lambda value: float(f"{value * factor:.4g}"))
            return given | {
                key: scaled(value) if factor else None for key, value in self.keys.items()
            }

        deadline = time.monotonic() + SECONDS_TO_NARROW

        def reached(factor: float) -> float | None:
            worth_trying = factor < 1 and time.monotonic() < deadline
            return factor if worth_trying and self._has_plan(lowered(factor)) else None

        factor = largest_feasible(reached, WITHIN)
        if time.monotonic() >= deadline:
            warn("The search for lower promises ran out of time, so less may be enough.")
        if factor or self._has_plan(lowered(0)):
            text = f"{description}, and lower the promises" if given else "Lower the promises"
            yield Fix(text, lowered(factor))

    def _has_plan(self, overrides: dict[str, Any]) -> bool:
        draft = PolicyDraft(self._policy.model_dump())
        for key, value in overrides.items():
            draft.override(key, value, "the fix")
        policy = draft.finish(self._inputs)
        problem = make_problem(self._inputs, policy, merge=policy.units != "whole")
        with self._engine.control.within(SECONDS_FOR_EACH_TRY):
            if policy.units == "rounded":  # they must outlive the rounding too
                return find_plan(self._engine, problem, policy).result.plan is not None
            return conflicts.feasibility(self._engine, problem) is Status.FEASIBLE
