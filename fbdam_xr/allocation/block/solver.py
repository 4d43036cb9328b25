"""The block engine: the same outcome as the linopy model would give, in the same units."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fbdam_xr.allocation.block.program import Program
from fbdam_xr.allocation.inputs.axes import HAND_OUT
from fbdam_xr.allocation.policy.schema import RULE_DIALS
from fbdam_xr.allocation.problem.definition import LEAST_COVERAGE, Problem, have_equal_arrays
from fbdam_xr.allocation.problem.goals import ANY_PLAN, Goal
from fbdam_xr.solvers.bordered.method import Solution, maximise
from fbdam_xr.solvers.bordered.newton import Point
from fbdam_xr.solvers.bordered.rows import rows_of
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome, Status

# The gaps to accept, for the objective and for a tie-break, if the policy asks for less.
GOOD_ENOUGH, GOOD_ENOUGH_TO_BREAK_A_TIE = 1e-6, 1e-5


class BlockSolver:
    """Remembers a point of its last solve, to start a tie-break or fixed purchases from."""

    def __init__(self, control: Control, gap: float) -> None:
        self._control, self._gap = control, gap
        self._earlier: tuple[Program, Point] | None = None

    def solve(self, problem: Problem, goal: Goal) -> Outcome:
        program = Program(problem, goal)
        if program.plainly_infeasible:
            return Outcome(Status.INFEASIBLE)
        start = self._warm_start(program)
        solution = maximise(program.lp, self._control, start)
        if start is not None and not self._is_final(program, solution):
            solution = maximise(program.lp, self._control)
        has_none = solution.point is None and not goal.breaks_tie
        if solution.infeasible or (has_none and self._floors_are_too_high(problem)):
            return Outcome(Status.INFEASIBLE)
        if solution.waypoint is not None and not goal.breaks_tie:
            self._earlier = program, solution.waypoint
        outcome = Outcome(Status.STOPPED, solution.bound * program.worth + program.constant)
        if solution.point is not None:
            outcome.status, outcome.values = Status.FEASIBLE, _values(program, solution.point)
        elif solution.last is not None and self._control.stop_reason:
            outcome.iterate = _values(program, solution.last)
        if self._is_optimal(program, solution):
            outcome.status = Status.OPTIMAL
            _add_duals(outcome, program, solution)
        elif not self._control.stop_reason:
            outcome.trouble = "the block engine met numerical trouble"
        return outcome

    def _floors_are_too_high(self, problem: Problem) -> bool:
        """Proved by a bound on the slack that they need. The method stalls if that is small."""
        if not (hard := problem.hard_levels) or self._control.stop_reason:
            return False
        elastic = replace(problem.without_floors().with_dials(**hard), soft_floors=tuple(hard))
        program = Program(elastic, ANY_PLAN)
        bound = maximise(program.lp, self._control).bound
        return bound * program.worth + program.constant < -GOOD_ENOUGH

    def _is_optimal(self, program: Program, solution: Solution) -> bool:
        size = max(abs(solution.value), program.lp.least_size)
        gap = max(self._gap, GOOD_ENOUGH_TO_BREAK_A_TIE if program.goal.breaks_tie else GOOD_ENOUGH)
        return solution.point is not None and solution.bound - solution.value <= gap * size

    def _is_final(self, program: Program, solution: Solution) -> bool:
        stopped = bool(self._control.stop_reason)
        return solution.infeasible or stopped or self._is_optimal(program, solution)

    def _warm_start(self, program: Program) -> Point | None:
        if self._earlier is None:
            return None
        before, point = self._earlier
        is_nudged = program.goal.breaks_tie and not program.goal.holds
        is_near = program.goal == before.goal or (is_nudged and not before.goal.is_any_plan)
        if not (is_near and _differ_in_fixed_purchases(before, program)):
            return None
        shared, v = np.clip(point.v[-1], program.lp.lowest, program.lp.highest), []
        for old, (one, _, households) in zip(point.v, program.batches, strict=False):
            at, new = one.layout, old.copy()
            # Scaling an item's amounts with its supply keeps them within their caps.
            new[: at.d.stop] *= np.resize(shared[one.t] / point.v[-1][one.t], at.d.stop)[:, None]
            new[at.z] = np.where(households.pinned, households.lower, new[at.z])  # no step would
            v.append(new)
        then, now = before.border.applies, program.border.applies
        kept, kept_equal = (
            np.array(
                [
                    still
                    for name in program.border.names(equal=equal)
                    for still in now[name][then[name]]
                ],
                bool,
            )
            for equal in (False, True)
        )
        border = rows_of(point.rows[-1].slack[kept], point.rows[-1].dual[kept])
        return Point([*v, shared], [*point.rows[:-1], border], point.equality_dual[kept_equal])


def _differ_in_fixed_purchases(before: Program, now: Program) -> bool:
    purchases = ("least_purchase", "most_purchase", "used_up")
    same_purchases = replace(now.problem, **{n: getattr(before.problem, n) for n in purchases})
    if not have_equal_arrays(before.problem, same_purchases):
        return False
    layouts = [[one.layout.rows for one in program.hand_outs] for program in (before, now)]
    then = before.border.applies
    return (
        layouts[0] == layouts[1]
        and bool((before.supply.is_there == now.supply.is_there).all())
        and not any((applies & ~then[name]).any() for name, applies in now.border.applies.items())
    )


def _values(program: Program, point: Point) -> dict[str, xr.DataArray]:
    problem = program.problem
    allocation, utility = np.zeros(problem.lower.shape), np.zeros(problem.requirement.shape)
    slack = problem.zeros(*HAND_OUT)
    for v, (one, who, _) in zip(point.v, program.batches, strict=False):
        allocation[one.key][:, one.who[who]] = v[one.layout.z] * one.unit[:, None] * one.scale[who]
        utility[one.key][:, one.who[who]] = v[one.layout.u]
        slack.values[one.key] = point.v[-1][one.slack] * (not one.max_min)
    serves = problem.serves.transpose("household", "site").values
    handed_out = ((allocation * problem.heads.values[:, :, None]) @ serves).swapaxes(2, 3)
    return program.supply.values(point.v[-1], handed_out) | {
        "allocation": problem.lower.copy(data=allocation),
        "utility": problem.requirement.copy(data=utility),
        "slack": slack,
    }


def _add_duals(outcome: Outcome, program: Program, solution: Solution) -> None:
    """Under the names and signs of the linopy model's constraints."""
    assert solution.duals is not None
    problem, worth = program.problem, program.worth
    rows = program.border.by_family(solution.duals.border_dual * worth)
    dims = RULE_DIALS | {
        "nutrition": RULE_DIALS["adequacy_pair"],
        "full": RULE_DIALS["adequacy_pair"],
    }
    duals = {name: problem.zeros(*HAND_OUT, *along) for name, along in dims.items()}
    for own_rows, (one, who, households) in zip(solution.duals.rows, program.batches, strict=False):
        at, y, scale = one.layout, own_rows.dual * (households.mass * worth), one.scale[who]
        per_unit = ~one.absent / program.supply.unit
        own = {
            "nutrition": -at.by_nutrient(y[at.nutrition]),
            "full": y[at.full],
            "adequacy_household": -y[at.basket_floor],
            "adequacy_pair": -y[at.pair_floor],
        }
        if at.capped:
            own["equity_household"] = y[at.basket_cap] / (scale * (one.unit.sum() or 1.0))
            own["equity_pair"] = y[at.pair_cap] * per_unit[:, None] / scale
            duals["equity_item"].values[one.key] = rows["equity_item", one.key] * per_unit
        for name, values in own.items():
            duals[name].values[one.key][..., one.who[who]] = values
        duals["adequacy_nutrient"].values[one.key] = -rows["adequacy_nutrient", one.key]
    if program.hand_outs[0].max_min:  # the one row of the relative floor is shared by those on it
        duals["max_min"] = duals["adequacy_household"].sum("period")
        for one in program.hand_outs:
            on_levels = duals["adequacy_household"].values[one.key]
            on_levels *= -rows.get(("least_level", one.key), 0.0) / (on_levels.sum() or 1.0)
    duals[LEAST_COVERAGE] = duals["adequacy_household"]  # they share a row
    of_supply, on_purchases = program.supply.prices(rows, solution.gain * worth)
    outcome.reduced_costs = {"utility": duals.pop("full"), "purchase": on_purchases}
    outcome.duals = duals | of_supply
