"""A linopy model solved by any other solver that linopy supports."""

import math
from importlib import metadata

import linopy

from fbdam_xr.errors import InputError, did_you_mean, quote
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.solvers.scope import muted_stdout
from fbdam_xr.solvers.settings import Option, SolverSettings

# Each solver's own names for the time limit and the relative gap.
_OPTION_NAMES = {
    "cbc": ("sec", "ratioGap"),
    "copt": ("TimeLimit", "RelGap"),
    "cplex": ("timelimit", "mip.tolerances.mipgap"),
    "glpk": ("tmlim", "mipgap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "mosek": ("MSK_DPAR_OPTIMIZER_MAX_TIME", "MSK_DPAR_MIO_TOL_REL_GAP"),
    "scip": ("limits/time", "limits/gap"),
    "xpress": ("timelimit", "miprelstop"),
}
_PACKAGES = {"copt": "coptpy", "gurobi": "gurobipy", "highs": "highspy", "scip": "pyscipopt"}


def version(name: str) -> str:
    try:
        return metadata.version(_PACKAGES.get(name, name))
    except metadata.PackageNotFoundError:
        return "unknown"


def check_installed(name: str, own_engines: list[str]) -> None:
    choices = list(dict.fromkeys([*own_engines, *linopy.available_solvers]))
    if name not in choices:
        remedy = did_you_mean(name, choices, f"Install it, or name one of {', '.join(choices)}.")
        raise InputError(f"policy: solver.engine: {quote(name)} is not installed. {remedy}")


def solve(m: linopy.Model, settings: SolverSettings, control: Control) -> Outcome:
    options: dict[str, Option] = {}
    if settings.engine in _OPTION_NAMES:
        time_limit, gap = _OPTION_NAMES[settings.engine]
        # Few report their bound through linopy. At a gap of 0, a proof makes it the objective.
        options[gap] = 0.0
        if math.isfinite(control.seconds_left):
            options[time_limit] = math.ceil(control.seconds_left)
    control.report(settings.engine)
    try:
        with muted_stdout(), control.solving():
            status, ending = m.solve(settings.engine, progress=False, **options | settings.options)  # type: ignore[arg-type]
    except Exception as error:  # each solver has exceptions of its own
        return Outcome(Status.STOPPED, trouble=f"{settings.engine} failed: {error!r}")
    if ending in ("infeasible", "infeasible_or_unbounded"):
        return Outcome(Status.INFEASIBLE)
    objective = m.objective.value if status == "ok" else None
    if objective is None or not math.isfinite(objective):
        trouble = "" if control.stop_reason else f"{settings.engine} ended with {quote(ending)}"
        return Outcome(Status.STOPPED, trouble=trouble)
    outcome = Outcome(Status.OPTIMAL if ending == "optimal" else Status.FEASIBLE)
    outcome.values = {name: m[name].solution.fillna(0) for name in m.variables}
    reported = getattr(getattr(m.solver, "report", None), "dual_bound", None)
    gap_is_zero = settings.engine in _OPTION_NAMES and not any(
        "gap" in name.lower() or "stop" in name.lower() for name in settings.options
    )
    if m.type == "MILP" and reported is not None:
        outcome.bound = reported
    elif ending == "optimal" and (m.type == "LP" or gap_is_zero):
        outcome.bound = objective
    return outcome
