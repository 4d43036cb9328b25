"""A linopy model solved by HiGHS through the direct API, with progress and a clean stop."""

import logging
import math
import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import highspy
import linopy
import numpy as np
import xarray as xr

from fbdam_xr.errors import InputError, did_you_mean, quote, warn
from fbdam_xr.solvers import LACKS_AVX2, labelled
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.duality import least_over_box
from fbdam_xr.solvers.options import weakening
from fbdam_xr.solvers.outcome import Outcome, Status, relative_gap
from fbdam_xr.solvers.program import Program, Solution, program_of
from fbdam_xr.solvers.scope import muted_stdout
from fbdam_xr.solvers.settings import Option, SolverSettings
from fbdam_xr.solvers.warm import Basis

solver_log = logging.getLogger("fbdam_xr.solver")

# Where the fastest algorithm changes, in coefficients: see docs/performance.md.
SIMPLEX_UP_TO = 6_000
IPX_UP_TO = 100_000
# In a large LP, about a thousand pivots take as long as an interior-point solve.
LEAST_PIVOTS, PIVOTS_TIMES_ROWS = 300, 10_000_000

SMALLEST_COEFFICIENT = 1e-12  # the least that HiGHS allows
DUAL_FEASIBLE, CLOSED = 1e-7, 1e-6

# Devex weights. Exact ones take longer to set up than a warm start or a clean-up after crossover.
_FEW_PIVOTS = {"simplex_dual_edge_weight_strategy": 1}

_Model = highspy.HighsModelStatus
_LIMITS = {_Model.kTimeLimit, _Model.kInterrupt, _Model.kIterationLimit, _Model.kSolutionLimit}
_LIMITS |= {_Model.kObjectiveBound, _Model.kObjectiveTarget}
# Every model here is bounded, so "unbounded or infeasible" can only be the second.
_INFEASIBLE = (_Model.kInfeasible, _Model.kUnboundedOrInfeasible)


def new_solver() -> highspy.Highs:
    with muted_stdout():
        highs = highspy.Highs()
        highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_COEFFICIENT)
    return highs


def loaded(program: Program) -> highspy.Highs:
    """To minimise, without its cones."""
    highs, columns = new_solver(), np.arange(len(program.cost), dtype=np.int32)
    highs.addVars(len(columns), program.lower, program.upper)
    highs.changeColsCost(len(columns), columns, program.cost)
    if program.integer.any():
        highs.changeColsIntegrality(len(columns), columns, program.integer.astype(np.uint8))
    add_rows(highs, program.rows, program.row_lower, program.row_upper)
    return highs


def add_rows(highs: highspy.Highs, rows: Any, lower: np.ndarray, upper: np.ndarray) -> None:
    highs.addRows(len(lower), lower, upper, rows.nnz, rows.indptr, rows.indices, rows.data)


def best_point(program: Program, control: Control) -> np.ndarray | None:
    highs = loaded(program)
    run(highs, control, watch(highs, control))
    is_solved = highs.getModelStatus() == _Model.kOptimal
    return np.array(highs.getSolution().col_value) if is_solved else None


def minimise(program: Program, control: Control, gap: float) -> Solution:
    highs = loaded(program)
    highs.setOptionValue("mip_rel_gap", gap)
    run(highs, control, watch(highs, control))
    state, info, point = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if state in _INFEASIBLE:
        return Solution(Status.INFEASIBLE)
    found = Solution(Status.STOPPED)
    if state != _Model.kOptimal and state not in _LIMITS:
        found.trouble = f"HiGHS ended with {quote(highs.modelStatusToString(state))}"
    elif info.primal_solution_status == highspy.kSolutionStatusFeasible:
        found.status = Status.OPTIMAL if state == _Model.kOptimal else Status.FEASIBLE
        found.x, found.value = np.array(point.col_value), info.objective_function_value
        if program.integer.any():
            found.bound = info.mip_dual_bound
        elif state == _Model.kOptimal:
            found.bound, found.row_duals = found.value, np.array(point.row_dual)
    return found


def confirm_infeasible(m: linopy.Model, control: Control, claimant: str) -> Outcome:
    """For a solver that found no plan, in a way that does not prove there is none."""
    if control.stop_reason:
        return Outcome(Status.STOPPED)
    program = program_of(m)
    highs = loaded(replace(program, cost=0 * program.cost))
    run(highs, control, watch(highs, control))
    if highs.getModelStatus() in _INFEASIBLE:
        return Outcome(Status.INFEASIBLE)
    trouble = f"{claimant} found no plan within its options, which does not prove there is none"
    return Outcome(Status.STOPPED, trouble="" if control.stop_reason else trouble)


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
    highs, program = _with_small_coefficients(m, settings)
    integer = m.type == "MILP"
    progress = watch(highs, control)
    basis = None if integer or settings.options else basis
    if basis is not None and basis.apply(highs, m) and _pivoted(highs, control, progress):
        basis.remember(highs, m)
        return _outcome(highs, m, program, is_trusted=True)
    for algorithm in ["choose"] if integer else _algorithms(highs.getNumNz()):
        highs.clearSolver()
        options: dict[str, Option] = {
            "solver": algorithm,
            "mip_rel_gap": settings.gap,
            "mip_abs_gap": min(settings.gap, 1e-6),
            "mip_feasibility_tolerance": 1e-7,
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
    is_trusted = not weakening(settings.options)
    if highs.getModelStatus() in _INFEASIBLE and not is_trusted:
        return confirm_infeasible(m, control, "HiGHS")
    return _outcome(highs, m, program, is_trusted=is_trusted)


def _with_small_coefficients(
    m: linopy.Model, settings: SolverSettings
) -> tuple[highspy.Highs, Program]:
    """HiGHS drops them as it takes the rows, which linopy passes before we can set any option."""
    with muted_stdout():  # and so it also prints its banner
        highs = m.to_highspy()
        highs.setOptionValue("log_to_console", False)
    program = program_of(m)
    _set_option(
        highs,
        "small_matrix_value",
        settings.options.get("small_matrix_value", SMALLEST_COEFFICIENT),
    )
    if highs.getNumNz() < program.rows.count_nonzero():
        highs.deleteRows(count := highs.getNumRow(), np.arange(count, dtype=np.int32))
        add_rows(highs, program.rows.tocsr(), program.row_lower, program.row_upper)
    return highs, program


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
    return ["hipo", "ipx"] if coefficients > IPX_UP_TO and _has_hipo() else ["ipx", "simplex"]


@cache
def _has_hipo() -> bool:
    if not (is_there := _set_option(new_solver(), "solver", "hipo")) and not LACKS_AVX2:
        warn(
            "HiGHS lacks HiPO, its fastest method for a model of this size, so the solve may take "
            'several times as long. Install it with: pip install "highspy[extras]"'
        )
    return is_there


def _set_option(highs: highspy.Highs, name: str, value: Option) -> bool:
    # As text, HiGHS converts a value to the option's type: 60 suits an option that takes 60.0.
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return highs.setOptionValue(name, text) != highspy.HighsStatus.kError


def watch(highs: highspy.Highs, control: Control) -> list[str]:
    """Have HiGHS stop when asked. Returns a cell that holds its latest progress."""
    progress = [""]

    def check_in(event: Any, detail: str) -> None:
        progress[0] = detail
        if control.stop_reason:
            event.interrupt()

    def search_state(state: Any) -> str:
        if not math.isfinite(state.mip_primal_bound):
            return f"no plan yet, {state.mip_node_count:,} nodes"
        return f"{state.mip_node_count:,} nodes, gap {min(state.mip_gap, 1):.2%}"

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


def _outcome(
    highs: highspy.Highs, m: linopy.Model, program: Program, *, is_trusted: bool
) -> Outcome:
    """Unless it `is_trusted`, a search gives no bound, and an LP's is worked out from its duals."""
    state, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if state in _INFEASIBLE:
        return Outcome(Status.INFEASIBLE)
    solved, outcome = state == _Model.kOptimal, Outcome(Status.STOPPED)
    if not solved and state not in _LIMITS:
        outcome.trouble = f"HiGHS ended with {quote(highs.modelStatusToString(state))}"
        return outcome
    objective = info.objective_function_value
    if m.type == "MILP":
        if is_trusted and info.valid and math.isfinite(info.mip_dual_bound):
            outcome.bound = info.mip_dual_bound
    elif solved and is_trusted and info.max_dual_infeasibility <= DUAL_FEASIBLE:
        # highspy gives the dual objective only as its relative distance from the primal one.
        error = abs(info.primal_dual_objective_error)  # type: ignore[attr-defined]
        outcome.bound = objective + error * (1 + 2 * abs(objective))
    elif solved and solution.dual_valid:
        outcome.bound = _dual_bound(program, solution, tolerance=1e-5 if is_trusted else 1e-7)
        solved = relative_gap(objective, outcome.bound) <= CLOSED
    if state != _Model.kOptimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return outcome
    solved &= math.isfinite(outcome.bound)
    outcome.status = Status.OPTIMAL if solved else Status.FEASIBLE
    outcome.values = labelled.values(m, solution.col_value)
    if solved and m.type != "MILP":
        outcome.reduced_costs = labelled.reduced_costs(m, solution.col_dual)
        outcome.duals = labelled.duals(m, solution.row_dual)
    return outcome


def _dual_bound(program: Program, solution: Any, tolerance: float) -> float:
    prices = np.array(solution.row_dual)
    limits = np.where(prices > 0, program.row_upper, program.row_lower)
    prices[np.isinf(limits)] = 0
    box, x = (program.lower, program.upper), np.array(solution.col_value)
    least = least_over_box(program.cost, program.rows, prices, box, x, tolerance)
    return float(prices @ np.where(prices == 0, 0, limits)) - least
