"""A point of the interior-point method, and Newton directions from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fbdam_xr.solvers.bordered.border import BorderSystem
from fbdam_xr.solvers.bordered.problem import BorderedLP, Factor
from fbdam_xr.solvers.bordered.rows import Rows, Steps
from fbdam_xr.solvers.bordered.schur import Schur
from fbdam_xr.solvers.threads import Map


@dataclass
class Point:
    """Lists have one entry for each batch of parts, and last one for the border, whose v is g."""

    v: list[np.ndarray]
    rows: list[Rows]
    equality_dual: np.ndarray

    @property
    def border_dual(self) -> np.ndarray:
        return np.append(self.rows[-1].dual, self.equality_dual)


@dataclass
class Direction:
    """`change` is that of `Rows`. `longest` are the primal and dual steps that reach a boundary."""

    v: list[np.ndarray]
    change: list[np.ndarray]
    equality_dual: np.ndarray
    longest: Steps

    def halfway_to(self, other: "Direction", aim: list[np.ndarray], each: Map) -> "Direction":
        """`aim` is the mean of theirs, in which a direction is linear."""

        def mean(k: int) -> tuple[Any, ...]:
            change = (self.change[k] + other.change[k]) / 2
            return (self.v[k] + other.v[k]) / 2, change, (aim[k] - change).min() - 1, change.min()

        duals = (self.equality_dual + other.equality_dual) / 2
        return _assembled(each(mean, range(len(aim))), duals)

    def steps(self, fraction: float = 1.0, more: float = 0.0) -> Steps:
        primal, dual = (min(fraction * step + more, 1.0) for step in self.longest)
        return primal, dual


class Newton:
    def __init__(self, problem: BorderedLP, point: Point, each: Map) -> None:
        self.problem, self.point, self._each = problem, point, each
        self._batches, self._groups = range(len(problem.batches)), [g for _, g in problem.batches]
        self._prices = point.border_dual @ problem.rows - problem.objective

        def measure(k: int) -> tuple[Any, ...]:
            (parts, group), v = problem.batches[k], point.v[k]
            shared = point.v[-1][group.shared]
            parts = parts.linearised(v, shared)
            room = parts.rows(v, shared)
            np.subtract(parts.limits, room, out=room)
            residual = parts.shared_residual(point.rows[k].dual, self._prices[group.totals])
            return parts, room, room.min(), parts.totals(v), residual

        self._parts, rooms, least, totals, residuals = zip(
            *each(measure, self._batches), strict=True
        )
        state, self.gain = point.v[-1].copy(), -self._prices * ~problem.is_total
        """How the Lagrangian rises with each variable of the border."""
        for group, total, residual in zip(self._groups, totals, residuals, strict=True):
            state[group.totals] += total
            self.gain[group.shared] -= residual
        room, self._imbalance = np.split(
            problem.limits - problem.rows @ state, [problem.inequalities]
        )
        self._rooms, self._border_room = rooms, room
        self.value = float(problem.objective @ state)
        self.violation = -float(np.min([*least, room.min(), -abs(self._imbalance).max(initial=0)]))

    def bound(self) -> float:
        """The Lagrangian's maximum over a box: valid for any multipliers, converged or not."""
        problem, dual = self.problem, [rows.dual for rows in self.point.rows]

        def share(k: int) -> float:
            parts = self._parts[k]
            allowed = np.einsum("rk,rk->k", dual[k], parts.limits) @ parts.mass
            return allowed + parts.best_response(dual[k], self._prices[self._groups[k].totals])

        shared = np.maximum(self.gain * problem.lowest, self.gain * problem.highest).sum()
        allowed = self.point.border_dual @ problem.limits
        return float(sum(self._each(share, self._batches)) + allowed + shared)

    def factor(self, system: BorderSystem, threads: int, precision: type) -> None:
        """Each thread sums the complement of its own batches."""
        point, factors, scalings = self.point, dict[int, Factor](), dict[int, np.ndarray]()

        def prepare(batches: range) -> Schur:
            group = self._groups[batches[0]]
            schur, prices = Schur(len(group.border), precision), self._prices[group.totals]
            for k in batches:
                dual, scalings[k] = point.rows[k].dual, point.rows[k].scaling()
                factors[k] = self._parts[k].factor(scalings[k], dual, prices, schur)
            schur.finish()
            return schur

        tasks, first = [], 0
        for at, group in enumerate(self.problem.groups):
            own = range(first, first := first + len(group.parts))
            tasks += [(at, own[start::threads]) for start in range(min(threads, len(own)))]
        complements: dict[int, Schur] = {}
        for (at, _), part in zip(
            tasks, self._each(prepare, [own for _, own in tasks]), strict=True
        ):
            if complements.setdefault(at, part) is not part:
                complements[at].include(part)
        self._factors, self._scaling, self._system = factors, scalings, system
        border = point.rows[-1]
        slack, dual = border.slack.ravel(), border.dual.ravel()
        system.factor(list(complements.values()), slack, dual)

    def direction(self, aim: Sequence[np.ndarray | None]) -> Direction:
        point, factors, groups = self.point, self._factors, self._groups
        solutions = {}

        def respond(k: int) -> np.ndarray:
            rhs = point.rows[k].scaled_excess(aim[k], self._rooms[k], self._scaling[k])
            solutions[k] = factors[k].respond(rhs)
            return factors[k].effect(solutions[k])

        def finish(k: int) -> tuple[Any, ...]:
            own = shift[groups[k].shared]
            v, change = factors[k].finish(solutions.pop(k), price_change[groups[k].totals], own)
            slack, dual = point.rows[k].make_relative(aim[k], change)
            return v, change, min(slack, -1 / self._parts[k].longest_step(v, own)), dual

        effect = np.zeros_like(self.gain)
        for group, own in zip(groups, self._each(respond, self._batches), strict=True):
            effect[group.border] += own
        border = point.rows[-1]
        excess = (0 if aim[-1] is None else (aim[-1] * border.slack).ravel()) - self._border_room
        dual_change, shift = self._system.solve(
            np.append(excess, -self._imbalance), self.gain, effect
        )
        price_change = dual_change @ self.problem.rows
        change = dual_change[: self.problem.inequalities, None]
        found = [
            *self._each(finish, self._batches),
            (shift, change, *border.make_relative(aim[-1], change)),
        ]
        return _assembled(found, dual_change[len(change) :])


def _assembled(found: Iterable[tuple[Any, ...]], equality_dual: np.ndarray) -> Direction:
    """From each batch's Δv, its change, and the least relative changes in a slack and a dual."""
    v, changes, *least = zip(*found, strict=True)
    primal, dual = (-1 / float(np.min([*values, -1e-9])) for values in least)
    return Direction(list(v), list(changes), equality_dual, (primal, dual))
