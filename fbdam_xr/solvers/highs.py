"""A linopy model solved by HiGHS through the direct API, with progress and a clean stop."""

import logging
import math
import threading
from collections.abc import Mapping
from typing import Any

import highspy
import linopy
import numpy as np
import xarray as xr

from fbdam_xr.errors import InputError, did_you_mean, quote
from fbdam_xr.solvers import labelled
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.solvers.scope import muted_stdout
from fbdam_xr.solvers.settings import Option, SolverSettings
from fbdam_xr.solvers.warm import Basis

solver_log = logging.getLogger("fbdam_xr.solver")

# Where the fastest algorithm changes, in coefficients: see docs/performance.md.
SIMPLEX_UP_TO = 6_000
IPX_UP_TO = 100_000
# In a large LP, about a thousand pivots take as long as an interior-point solve.
LEAST_PIVOTS, PIVOTS_TIMES_ROWS = 300, 10_000_000

# Devex weights. Exact ones take longer to set up than a warm start or a clean-up after crossover.
_FEW_PIVOTS = {"simplex_dual_edge_weight_strategy": 1}

_Model = highspy.HighsModelStatus
_LIMITS = (_Model.kTimeLimit, _Model.kInterrupt, _Model.kIterationLimit, _Model.kSolutionLimit)
# Every model here is bounded, so "unbounded or infeasible" can only be the second.
_INFEASIBLE = (_Model.kInfeasible, _Model.kUnboundedOrInfeasible)


def new_solver() -> highspy.Highs:
    with muted_stdout():
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
    return highs


def check_options(options: Mapping[str, Option]) -> None:
    highs, problems = new_solver(), []
    for name, value in options.items():
        if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk:
            known = [option for option in dir(highspy.HighsOptions) if option[0] != "_"]
            hint = did_you_mean(name, known, "See the list of options in the HiGHS manual.")
            problems.append(f"policy: solver.options: HiGHS has no option {quote(name)}. {hint}")
        elif name not in _LOG_OPTIONS and not _set_option(highs, name, value):
            problems.append(
                f"policy: solver.options.{name}: HiGHS does not take {quote(value)} here. "
                "See the option's values in the HiGHS manual."
            )
    if problems:
        raise InputError(*problems)


def solve(
    m: linopy.Model,
    settings: SolverSettings,
    control: Control,
    start: Mapping[str, xr.DataArray] | None = None,
    basis: Basis | None = None,
    *,
    at_vertex: bool = True,
) -> Outcome:
    """Maximise. `start` gives values of some variables, for an integer model to complete.

    An LP first tries some pivots from `basis`, and leaves its own there.
    """
    with muted_stdout():  # HiGHS prints its banner before linopy lets us set any option
        highs = m.to_highspy()
        highs.setOptionValue("log_to_console", False)
    integer = m.type == "MILP"
    progress = watch(highs, control)
    basis = None if integer or settings.options else basis
    if basis is not None and basis.apply(highs, m) and _pivoted(highs, control, progress):
        basis.remember(highs, m)
        return _outcome(highs, m, integer=False)
    for algorithm in ["choose"] if integer else _algorithms(highs.getNumNz()):
        highs.clearSolver()
        options: dict[str, Option] = {
            "solver": algorithm,
            "mip_rel_gap": settings.gap,
            "mip_abs_gap": min(settings.gap, 1e-6),
            "mip_feasibility_tolerance": 1e-7,
            "small_matrix_value": 1e-12,
            "run_crossover": "on" if at_vertex else "choose",
            **(_FEW_PIVOTS if basis is not None and algorithm != "simplex" else {}),
            **settings.options,
        }
        for name in options.keys() - _LOG_OPTIONS:
            _set_option(highs, name, options[name])
        if start and integer:
            _set_start(highs, m, start)
        run(highs, control, progress)
        if highs.getModelStatus() in (_Model.kOptimal, *_INFEASIBLE, *_LIMITS):
            break
    if basis is not None and highs.getModelStatus() == _Model.kOptimal:
        basis.remember(highs, m)
    return _outcome(highs, m, integer=integer)


def _pivoted(highs: highspy.Highs, control: Control, progress: list[str]) -> bool:
    """Whether simplex ended in about the time that a fresh start would take."""
    most = max(LEAST_PIVOTS, PIVOTS_TIMES_ROWS // max(highs.getNumRow(), 1))
    options: dict[str, Any] = {
        "solver": "simplex",
        "simplex_strategy": 0,
        "simplex_iteration_limit": most,
        **_FEW_PIVOTS,
    }
    before = {name: highs.getOptionValue(name)[1] for name in options}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    run(highs, control, progress)
    for name, value in before.items():
        highs.setOptionValue(name, value)
    return highs.getModelStatus() in (_Model.kOptimal, _Model.kInfeasible)


_LOG_OPTIONS = {"output_flag", "log_to_console"}  # the log goes to `solver_log`, whatever they say


def _algorithms(coefficients: int) -> list[str]:
    """The fastest first, and one to try if that meets numerical trouble."""
    if coefficients <= SIMPLEX_UP_TO:
        return ["simplex", "ipx"]
    return ["ipx", "simplex"] if coefficients <= IPX_UP_TO else ["hipo", "ipx"]


def _set_option(highs: highspy.Highs, name: str, value: Option) -> bool:
    # As text, HiGHS converts a value to the option's type: 60 suits an option that takes 60.0.
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return highs.setOptionValue(name, text) != highspy.HighsStatus.kError


def watch(highs: highspy.Highs, control: Control, sign: int = 1) -> list[str]:
    """Have HiGHS stop when asked. Returns a cell that holds its latest progress."""
    progress = [""]

    def check_in(event: Any, detail: str) -> None:
        progress[0] = detail
        if control.stop_reason:
            event.interrupt()

    def search_state(state: Any) -> str:
        if not math.isfinite(state.mip_primal_bound):
            return f"no plan yet, {state.mip_node_count:,} nodes"
        return f"best {sign * state.mip_primal_bound:.6g}, bound {sign * state.mip_dual_bound:.6g}"

    highs.cbMipInterrupt += lambda e: check_in(e, search_state(e.data_out))

    def iteration(state: Any) -> str:
        count = state.ipm_iteration_count
        return f"iteration {count}" if count > 0 else progress[0]

    highs.cbIpmInterrupt += lambda e: check_in(e, iteration(e.data_out))
    highs.cbSimplexInterrupt += lambda e: check_in(e, f"pivot {e.data_out.simplex_iteration_count}")
    highs.setOptionValue("output_flag", solver_log.isEnabledFor(logging.DEBUG))
    highs.cbLogging += lambda e: solver_log.debug(e.message.rstrip("\n"))
    return progress


def run(highs: highspy.Highs, control: Control, progress: list[str]) -> None:
    """HiGHS works in a thread, so that this one stays free to take Ctrl-C and show progress."""

    def work() -> None:
        highs.run()
        highspy.Highs.resetThreadScheduler(False)

    own_limit = float(highs.getOptionValue("time_limit")[1])
    highs.setOptionValue("time_limit", min(own_limit, highs.getRunTime() + control.seconds_left))
    worker = threading.Thread(target=work, daemon=True)
    with control.solving():
        worker.start()
        worker.join(0.25)
        while worker.is_alive():
            control.report(progress[0])
            worker.join(0.25)
    highs.setOptionValue("time_limit", own_limit)


def _set_start(highs: highspy.Highs, m: linopy.Model, start: Mapping[str, xr.DataArray]) -> None:
    columns, values = [], []
    for name in start.keys() & set(m.variables):
        labels = m[name].labels
        present = labels.values != -1
        columns.append(m.variables.label_index.label_to_pos[labels.values[present]])
        scaled = (start[name] * m[name].solver_scaling).transpose(*labels.dims)
        values.append(scaled.values[present])
    index = np.concatenate(columns).astype(np.int32)
    highs.setSolution(len(index), index, np.concatenate(values))


def _outcome(highs: highspy.Highs, m: linopy.Model, *, integer: bool) -> Outcome:
    state, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if state in _INFEASIBLE:
        return Outcome(Status.INFEASIBLE)
    solved = state == _Model.kOptimal
    outcome = Outcome(Status.OPTIMAL if solved else Status.STOPPED)
    if not solved and state not in _LIMITS:
        outcome.trouble = f"HiGHS ended with {quote(highs.modelStatusToString(state))}"
        return outcome
    if integer and info.valid:
        outcome.bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else math.inf
    if not solved and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return outcome
    outcome.status = Status.OPTIMAL if solved else Status.FEASIBLE
    outcome.values = labelled.values(m, solution.col_value)
    if solved and not integer:
        objective = info.objective_function_value
        # highspy gives the dual objective only as its relative distance from the primal one.
        error = abs(info.primal_dual_objective_error)  # type: ignore[attr-defined]
        outcome.bound = objective + error * (1 + 2 * abs(objective))
        outcome.reduced_costs = labelled.reduced_costs(m, solution.col_dual)
        outcome.duals = labelled.duals(m, solution.row_dual)
    return outcome
