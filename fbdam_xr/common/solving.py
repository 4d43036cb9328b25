"""One linopy model to the solver that suits it, and the verdict on what came back."""

import json
import logging
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import xarray as xr

from fbdam_xr.breaches import Breach
from fbdam_xr.errors import InputError
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.solvers.settings import SolverSettings

if TYPE_CHECKING:
    import linopy

log = logging.getLogger("fbdam_xr")

LEAST_GAP = 2e-6  # no solver's arithmetic proves less, so a policy that asks for 0 gets this


class Solver:
    """HiGHS, or the cone bridge where there are cones. Every model here maximises."""

    def __init__(self, settings: SolverSettings) -> None:
        self.settings, self.control, self.name = settings, Control(settings.time_limit), "highs"
        self.warnings: list[str] = []

    def warn(self, messages: Iterable[str]) -> None:
        for message in messages:
            log.warning(message)
            self.warnings.append(message)

    def solve(self, m: "linopy.Model", stage: str) -> Outcome:
        from fbdam_xr.solvers import highs
        from fbdam_xr.solvers.conic import bridge, cones

        self.control.stage = stage
        conic = bool(cones.cones_of(m)) or self.settings.engine == "clarabel"
        self.name = "clarabel" if conic else self.name
        return (bridge if conic else highs).solve(m, self.settings, self.control)

    def verdict(
        self, outcome: Outcome, objective: float, sign: int, least_size: float
    ) -> dict[str, Any]:
        """`sign` is −1 for a cost, whose negative was maximised. Without a plan it is NaN."""
        from fbdam_xr.solvers import others

        bound = gap = math.nan
        status = Status.INFEASIBLE if outcome.status is Status.INFEASIBLE else Status.STOPPED
        if not math.isnan(objective):
            bound = sign * max(outcome.bound, sign * objective) + 0.0
            gap = abs(bound - objective) / max(abs(objective), least_size)
            status = Status.OPTIMAL if gap <= self.settings.gap + LEAST_GAP else Status.FEASIBLE
        termination = "finished"
        if outcome.status not in (Status.OPTIMAL, Status.INFEASIBLE):
            self.warn([f"The solve ended early: {outcome.trouble}."] * bool(outcome.trouble))
            unfinished = "solver_error" if outcome.trouble else "solver_limit"
            termination = self.control.stop_reason or unfinished
        return {
            "status": status.value,
            "termination": termination,
            "objective": objective,
            "bound": bound,
            "gap": gap,
            "engine": self.name,
            "solver_version": others.version(self.name),
            "solver_seconds": self.control.solver_seconds,
            "conflicts": "[]",
        }

    def audited(self, run: xr.Dataset, audit: Callable[[xr.Dataset], list[Breach]]) -> xr.Dataset:
        if breaches := audit(run):
            self.warn(f"The solver's plan failed verification. {breach}" for breach in breaches)
            run.attrs["status"] = "rejected"
        return run.assign_attrs(warnings=json.dumps(self.warnings))


def check_settings(settings: SolverSettings, *, with_cones: bool) -> None:
    engines = ("auto", "clarabel") if with_cones else ("auto", "highs", "clarabel")
    if settings.engine not in engines:
        raise InputError(
            f"policy: solver.engine: this policy takes {' or '.join(engines)}. Use auto."
        )
    if settings.options:
        from fbdam_xr.solvers import highs
        from fbdam_xr.solvers.conic import continuous

        if with_cones and settings.engine == "auto":
            raise InputError("policy: solver.options: say whose they are, with engine: clarabel.")
        (continuous if settings.engine == "clarabel" else highs).check_options(settings.options)
