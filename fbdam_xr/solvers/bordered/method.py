"""Mehrotra's predictor and corrector, with Gondzio's centrality correctors.

The constants were tuned on the cases of scripts/benchmark.py.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from fbdam_xr.solvers.bordered.border import BorderSystem
from fbdam_xr.solvers.bordered.newton import Direction, Newton, Point
from fbdam_xr.solvers.bordered.problem import BorderedLP
from fbdam_xr.solvers.bordered.rows import Rows, is_compiled, rows_of
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.threads import Map, most_threads, shared_by_threads, workers

MOST_ITERATIONS = 200
CORRECTORS = 2
# With a border this wide a factorisation costs many directions, so it is worth seeking better ones.
WIDE_BORDER, CORRECTORS_IF_WIDE = 500, 4
STEP_FRACTION = 0.95
# In a batch, by whether the loops are compiled. With fewer, threads wait for the lock too.
ROWS_FOR_A_THREAD = {True: 15_000, False: 70_000}

FEASIBLE = 5e-8
# Relative gaps: where a similar problem can start from; where the bound is worth computing each
# time; and where it is good.
WAYPOINT, NEARLY, PROVED = 2e-4, 1e-4, 1e-7
ROUGH_UNTIL = 1e-5  # the gap down to which single precision does for the Schur complement


@dataclass
class Solution:
    """The best feasible point, if any, and the duals of the best bound."""

    point: Point | None = None
    value: float = -math.inf
    bound: float = math.inf
    duals: Point | None = None
    gain: np.ndarray = field(default_factory=lambda: np.empty(0))
    infeasible: bool = False
    iterations: int = 0
    last: Point | None = None
    waypoint: Point | None = None
    """A point well before the end, from which a similar problem can start."""


def maximise(problem: BorderedLP, control: Control, start: Point | None = None) -> Solution:
    threads, system = _threads_for(problem), BorderSystem(problem)
    with _one_blas_thread(), workers(threads) as each, np.errstate(all="ignore"), control.solving():
        method = _Method(problem, system, each, threads)
        solution = method.run(control, start)
        if method.is_rough and not (solution.infeasible or control.stop_reason):
            method.is_rough = False  # it stalled early, perhaps on its rounding errors
            return _better_of(solution, method.run(control, start))
        return solution


def _better_of(first: Solution, second: Solution) -> Solution:
    """The better point and the better bound, as a time limit may have cut the second try short."""
    if not second.value > first.value:
        second.point, second.value, second.last = first.point, first.value, first.last
    if first.bound < second.bound:
        second.bound, second.duals, second.gain = first.bound, first.duals, first.gain
    return second


class _Method:
    def __init__(self, problem: BorderedLP, system: BorderSystem, each: Map, threads: int) -> None:
        self.problem, self.each, self.threads = problem, each, threads
        self.system, batches = system, [parts for parts, _ in problem.batches]
        self.is_wide = max(len(group.border) for group in problem.groups) >= WIDE_BORDER
        # Single precision at first, unless there are equalities. Those have no slack to take up
        # its errors, and a chain of them, as over twenty periods, would stall the method.
        self.is_rough = not problem.equalities
        self.groups = range(len(batches) + 1)
        self.mass = [parts.mass for parts in batches] + [np.ones(1)]
        # Each row's weight in the barrier: between one for each part and one for each unit of mass.
        count = sum(map(len, self.mass[:-1])) / sum(map(np.sum, self.mass[:-1]))
        self.weight = [(g.row_weight, (parts.mass * count) ** -0.5) for parts, g in problem.batches]
        self.weight.append((np.ones(problem.inequalities), np.full(1, count**-0.75)))
        each_weight = zip(self.weight, self.mass, strict=True)
        self.size = sum(by_row.sum() * (by_part @ mass) for (by_row, by_part), mass in each_weight)

    def run(self, control: Control, start: Point | None) -> Solution:
        point, best = start or self._first_point(), Solution()
        least_error, least_violation, progressed = math.inf, math.inf, 0
        for best.iterations in range(MOST_ITERATIONS):
            newton = Newton(self.problem, point, self.each)
            complementarity = self._complementarity(point)
            size = max(abs(newton.value), self.problem.least_size)
            gap = complementarity / size
            if not math.isfinite(gap + newton.violation):
                break
            self._record(best, newton, gap, size, is_last=bool(control.stop_reason))
            self.is_rough &= gap > max(ROUGH_UNTIL, 10 * self.problem.enough)
            # Exact steps never add to the violation of linear rows, but rounding errors do.
            self.is_rough &= newton.violation <= max(1.5 * least_violation, gap / 100)
            least_violation, error = min(least_violation, newton.violation), gap + newton.violation
            proved = best.bound - best.value <= PROVED * size
            if error < (0.1 if proved else 0.7) * least_error:
                least_error, progressed = error, best.iterations
            stalled = best.iterations - progressed > (2 if proved else 5 if gap < PROVED else 30)
            done = best.infeasible or (proved and gap < self.problem.polish)
            done |= best.bound - best.value < self.problem.enough * size
            if done or stalled or control.stop_reason:
                break
            control.report(f"iteration {best.iterations}, gap {min(gap, 1):.0e}")
            precision = np.float32 if self.is_rough else np.float64
            newton.factor(self.system, self.threads, precision)
            point = self._step(point, *self._direction(newton, complementarity))
            del newton  # or its factors would stay in memory beside the next
        return best

    def _record(
        self, best: Solution, newton: Newton, gap: float, size: float, *, is_last: bool
    ) -> None:
        is_due = gap < max(NEARLY, 2 * self.problem.enough) or best.iterations % 3 == 2 or is_last
        if is_due and (bound := newton.bound()) < best.bound:
            best.bound, best.duals, best.gain = bound, newton.point, newton.gain
            best.infeasible = bound < self.problem.least_value
        # Of two points that are equally good, the later has less dust.
        if newton.violation <= FEASIBLE and newton.value >= best.value - 0.1 * PROVED * size:
            best.point, best.value = newton.point, newton.value
        best.last = newton.point
        if gap > WAYPOINT:
            best.waypoint = newton.point

    def _first_point(self) -> Point:
        problem, shared = self.problem, self.problem.start
        v, room, state = [], [], shared.copy()
        for parts, group in problem.batches:
            v.append(parts.start(own := shared[group.shared]))
            parts = parts.linearised(v[-1], own)
            room.append(parts.limits - parts.rows(v[-1], own))
            state[group.totals] += parts.totals(v[-1])
        room.append((problem.limits - problem.rows @ state)[: problem.inequalities, None])
        slack = [np.maximum(abs(r), 0.03) for r in room]
        dual = [np.outer(*w) / s for s, w in zip(slack, self.weight, strict=True)]
        return Point([*v, shared], list(map(rows_of, slack, dual)), np.zeros(problem.equalities))

    def _complementarity(self, point: Point, affine: Direction | None = None) -> float:
        def own(k: int) -> float:
            after = () if affine is None else (affine.change[k], affine.steps())
            return point.rows[k].complementarity(self.mass[k], *after)

        return sum(self.each(own, self.groups))

    def _direction(
        self, newton: Newton, complementarity: float
    ) -> tuple[Direction, list[np.ndarray]]:
        """And its aim."""
        rows, best = newton.point.rows, newton.direction([None] * len(self.groups))
        centring = min(self._complementarity(newton.point, best) / complementarity, 1.0) ** 5
        target = max(centring, 1e-3) * complementarity / self.size
        centre = [(by_row, target * by_part) for by_row, by_part in self.weight]
        # After a short predictor step, its second-order term would mislead.
        trust = min(10 * min(best.steps()), 1.0)

        def corrected(k: int) -> np.ndarray:
            return rows[k].corrected_aim(centre[k], best.change[k], trust)

        def recentred(k: int) -> np.ndarray:
            return rows[k].recentred_aim(centre[k], aim[k], best.change[k], best.steps(more=0.5))

        aim = list(self.each(corrected, self.groups))
        best = newton.direction(aim)
        for _ in range(CORRECTORS_IF_WIDE if self.is_wide else CORRECTORS):
            if min(best.steps()) > 0.8:
                break
            trial = newton.direction(nearer := list(self.each(recentred, self.groups)))
            if self.is_wide:  # Colombo and Gondzio's weighted corrector
                between = [(a + b) / 2 for a, b in zip(aim, nearer, strict=True)]
                half = best.halfway_to(trial, between, self.each)
                if math.prod(half.steps()) > math.prod(trial.steps()):
                    trial, nearer = half, between
            if not sum(trial.steps()) > 1.01 * sum(best.steps()):
                break
            best, aim = trial, nearer
        return best, aim

    def _step(self, point: Point, direction: Direction, aim: list[np.ndarray]) -> Point:
        primal, dual = steps = direction.steps(STEP_FRACTION)

        def move(k: int) -> tuple[np.ndarray, Rows]:
            rows = point.rows[k].moved(aim[k], direction.change[k], steps)
            return point.v[k] + primal * direction.v[k], rows

        v, rows = map(list, zip(*self.each(move, self.groups), strict=True))
        return Point(v, rows, point.equality_dual + dual * direction.equality_dual)


@cache
def _thread_pools(with_scipy: bool) -> ThreadpoolController:
    """It knows only the libraries that were loaded when it was made. SciPy has its own BLAS."""
    return ThreadpoolController()


@shared_by_threads
def _one_blas_thread() -> Iterator[None]:
    """Its own threads only slow products this thin."""
    with _thread_pools("scipy.linalg" in sys.modules).limit(limits=1):
        yield


def _threads_for(problem: BorderedLP) -> int:
    batches = [parts.limits.size for parts, _ in problem.batches]
    is_worth_it = max(batches) >= ROWS_FOR_A_THREAD[is_compiled()]
    return min(len(batches), most_threads()) if is_worth_it else 1
