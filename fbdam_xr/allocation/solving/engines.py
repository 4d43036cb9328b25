"""The solvers behind one interface: a problem and a goal in, an outcome out."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from fbdam_xr.allocation.block.solver import BlockSolver
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.problem.plan import Plan, wasted
from fbdam_xr.allocation.solving import capabilities
from fbdam_xr.allocation.solving.capabilities import Feature, Method
from fbdam_xr.allocation.solving.memory import check_memory
from fbdam_xr.allocation.solving.polishing import polished
from fbdam_xr.allocation.solving.stopped import plan_from
from fbdam_xr.errors import listed
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome, Status
from fbdam_xr.solvers.settings import SolverSettings

if TYPE_CHECKING:
    from fbdam_xr.allocation.solving.linopy_engine import LinopyEngine

# Beyond this many amounts HiGHS needs minutes, which a tie-break is not worth.
CELLS_FOR_A_SECOND_TRY, SECONDS_FOR_A_SECOND_TRY = 15_000, 60
# The block engine's time grows with the cube of the items, and HiGHS's with the amounts. They were
# measured level at 1,000 items and 7 households.
SQUARED_ITEMS_FOR_A_HOUSEHOLD = 150_000


class Engine:
    """`name` is that of the engine that solved last, and `notes` say why it was not the fastest."""

    def __init__(self, settings: SolverSettings, control: Control) -> None:
        self.settings, self.control = settings, control
        self.name = "block" if settings.engine == "auto" else settings.engine
        self.notes: list[str] = []
        self.slower_because = ""
        self._block = BlockSolver(control, settings.gap)
        self._linopy: LinopyEngine | None = None

    def fresh(self) -> "Engine":
        """For another problem, which the last solution would be a poor start for."""
        return Engine(self.settings, self.control)

    def quickest(self, name: str = "auto") -> "Engine":
        """For a side question, which any solver answers alike. It runs on the same clock."""
        return Engine(
            self.settings.model_copy(update={"engine": name, "options": {}}), self.control
        )

    def solve(self, problem: Problem, goal: Goal, start: Plan | None = None) -> Outcome:
        """No waste is the caller's to enforce, unless the problem is a MILP anyway."""
        if not self._suits_block(problem):
            return self._solve_with_linopy(problem, goal, start)
        self.name = "block"
        outcome = self._block.solve(problem, goal)
        is_cut_short = outcome.status == Status.FEASIBLE and self.control.stop_reason
        if is_cut_short and wasted(problem, polished(problem, outcome.values)).any():
            outcome.iterate = outcome.values  # there is no time left to branch on the waste
        if outcome.iterate and start is None and not goal.holds:
            self.control.report("making a plan from where it stopped")
            if values := plan_from(problem, outcome.iterate):
                return Outcome(Status.FEASIBLE, outcome.bound, values)
        worth_it = not goal.breaks_tie or problem.cells <= CELLS_FOR_A_SECOND_TRY
        if outcome.trouble and self.settings.engine == "auto" and worth_it:
            self.notes.append(f"HiGHS took over, as {outcome.trouble}.")
            with self.control.within(SECONDS_FOR_A_SECOND_TRY if goal.breaks_tie else math.inf):
                second = self._solve_with_linopy(problem, goal, start)
            return second if second.values or not outcome.values else replace(outcome, trouble="")
        return outcome

    def _suits_block(self, problem: Problem) -> bool:
        if self.settings.engine not in ("auto", "block"):
            return False
        beyond = capabilities.beyond(Method.BLOCK, capabilities.features(problem))
        if reasons := [str(feature) for feature in beyond if feature is not Feature.INTEGERS]:
            self.slower_because = f"the block engine cannot take {listed(reasons)}"
        if beyond:
            return False
        if self.settings.engine == "block":
            return True
        if self.settings.options:
            self.notes.append("HiGHS was used, as solver.options are for it alone.")
            return False
        sizes = problem.sizes
        return sizes["item"] ** 2 <= SQUARED_ITEMS_FOR_A_HOUSEHOLD * sizes["household"]

    def _solve_with_linopy(self, problem: Problem, goal: Goal, start: Plan | None) -> Outcome:
        check_memory("linopy", problem.cells)
        # Imported here, as linopy takes longer to load than the block engine to solve most cases.
        from fbdam_xr.allocation.solving.linopy_engine import LinopyEngine

        self._linopy = self._linopy or LinopyEngine(self.settings, self.control)
        self.name, outcome = self._linopy.solve(problem, goal, start)
        return outcome
