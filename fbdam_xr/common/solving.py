"""One linopy model to the solver that suits it, and the verdict on what came back."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import TYPE_CHECKING, Any, ParamSpec

import xarray as xr

from fbdam_xr.breaches import PROVABLE_GAP, Breach
from fbdam_xr.errors import InputError, Severity, collecting, listed, noted, warn
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.options import check_no_files, weakening
from fbdam_xr.solvers.outcome import Outcome, Status, consistent_bound, relative_gap
from fbdam_xr.solvers.settings import SolverSettings
from fbdam_xr.version import __version__

if TYPE_CHECKING:
    import linopy

P = ParamSpec("P")


class Warnings(list[str]):
    """Each is said at once, and kept for the run."""

    def add(self, messages: Iterable[str]) -> None:
        for message in dict.fromkeys(messages):
            warn(message)
            self.append(message)

    def lead_with(self, messages: Iterable[str]) -> None:
        """For those that the summary opens with, so they are not said here too."""
        self[:0] = messages = list(messages)
        for message in messages:
            noted(message, Severity.SAFETY)

    def into(self, run: xr.Dataset, breaches: list[Breach]) -> xr.Dataset:
        """A run with `breaches` is rejected."""
        self.add(f"The solver's plan failed verification. {breach}" for breach in breaches)
        status = "rejected" if breaches else run.attrs["status"]
        return run.assign_attrs(status=status, warnings=json.dumps(self))


def with_warnings(call: Callable[P, xr.Dataset]) -> Callable[P, xr.Dataset]:
    """The result carries the call's own warnings. They may quote a note, so they are not stored."""

    @wraps(call)
    def collected(*arguments: P.args, **options: P.kwargs) -> xr.Dataset:
        with collecting() as found:
            data = call(*arguments, **options).copy()
        data.encoding = data.encoding | {"warnings": found}
        return data

    return collected


def verdict(
    objective: float,
    bound: float,
    asked_gap: float,
    *,
    infeasible: bool,
    sign: int = 1,
    ceiling: float = math.inf,
) -> dict[str, Any]:
    """`objective` is NaN without a plan. For a cost, `sign` is −1, and `bound` is negated.

    `ceiling` is a bound that needs no solver.
    """
    if math.isnan(objective):
        status, bound, gap = Status.INFEASIBLE if infeasible else Status.STOPPED, math.nan, math.nan
    else:
        bound = consistent_bound(sign * objective, min(bound, ceiling), ceiling)
        gap = relative_gap(sign * objective, bound)
        status = Status.OPTIMAL if gap <= asked_gap + PROVABLE_GAP else Status.FEASIBLE
    figures = {"objective": objective, "bound": sign * bound + 0.0, "gap": gap}
    return {"status": status.value, **figures, "conflicts": "[]"}


def about_options(settings: SolverSettings) -> Iterator[str]:
    if loose := weakening(settings.options):
        yield (
            f"With {listed(loose)} in solver.options, the solver's own bound is no proof. The run "
            "states only a bound that we can confirm, so it may not be called optimal."
        )


def solved_by(name: str, control: Control) -> dict[str, Any]:
    version = __version__
    if name not in ("block", "water-filling"):
        from fbdam_xr.solvers import others  # it needs linopy, which is slow to load

        version = others.version(name)
    return {"engine": name, "solver_version": version, "solver_seconds": control.solver_seconds}


class Solver:
    """HiGHS, or the cone bridge where there are cones. Every model here maximises."""

    def __init__(self, settings: SolverSettings) -> None:
        self.settings, self.control, self.name = settings, Control(settings.time_limit), "highs"
        self.warnings = Warnings()
        self.warnings.add(about_options(settings))

    def solve(self, m: "linopy.Model", stage: str) -> Outcome:
        from fbdam_xr.solvers import highs
        from fbdam_xr.solvers.conic import bridge
        from fbdam_xr.solvers.declared_cones import cones_of

        self.control.stage = stage
        conic = bool(cones_of(m)) or self.settings.engine == "clarabel"
        self.name = "clarabel" if conic else self.name
        return (bridge if conic else highs).solve(m, self.settings, self.control)

    def verdict(self, outcome: Outcome, objective: float, sign: int = 1) -> dict[str, Any]:
        termination, infeasible = "finished", outcome.status is Status.INFEASIBLE
        if outcome.status is not Status.OPTIMAL and not infeasible:
            self.warnings.add(
                [f"The solve ended early: {outcome.trouble}."] * bool(outcome.trouble)
            )
            unfinished = "solver_error" if outcome.trouble else "solver_limit"
            termination = self.control.stop_reason or unfinished
        found = verdict(
            objective, outcome.bound, self.settings.gap, infeasible=infeasible, sign=sign
        )
        return found | {"termination": termination} | solved_by(self.name, self.control)


def check_settings(settings: SolverSettings, *, with_cones: bool) -> None:
    engines = ("auto", "clarabel") if with_cones else ("auto", "highs", "clarabel")
    if settings.engine not in engines:
        raise InputError(
            f"policy: solver.engine: this policy takes {' or '.join(engines)}. Use auto."
        )
    if settings.options:
        from fbdam_xr.solvers import highs
        from fbdam_xr.solvers.conic import continuous

        check_no_files(settings.engine, settings.options)
        if with_cones and settings.engine == "auto":
            raise InputError("policy: solver.options: say whose they are, with engine: clarabel.")
        (continuous if settings.engine == "clarabel" else highs).check_options(settings.options)
