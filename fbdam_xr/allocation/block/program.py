"""A problem and a goal as a bordered LP, scaled so that every figure is near 1.

Each site's households in each hand-out are a group of parts. The hand-outs are joined only by the
supply: stock, storage, transfers and the money.
"""

import numpy as np

from fbdam_xr.allocation.block.hand_out import HandOut
from fbdam_xr.allocation.block.stores import StoredSupply
from fbdam_xr.allocation.block.supply import Supply
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.solvers.bordered.builder import Border


class Program:
    """`worth` and `constant` turn the value of `lp` into the goal's."""

    def __init__(self, problem: Problem, goal: Goal) -> None:
        self.problem, self.goal, self.border = problem, goal, Border()
        self.supply = (StoredSupply if problem.stores else Supply)(problem, self.border)
        served = np.argwhere(problem.attends.values.any(axis=2)).tolist()
        self.hand_outs = [HandOut(self.supply, goal, *key) for key in served]
        self.batches = [(one, *batch) for one in self.hand_outs for batch in one.batches]
        for name, least in goal.holds.items():
            terms, constant = self._measure(name)
            size = abs(terms).max() or 1.0
            row = [(np.arange(len(terms)), -terms / size)]
            self.border.add_rows(f"hold_{name}", row, (constant - least) / size, terms.any())
        objective, self.constant = np.zeros(self.border.size), 0.0
        for name, weight in goal.weights.items():
            terms, constant = self._measure(name)
            objective, self.constant = objective + weight * terms, self.constant + weight * constant
        main = np.delete(objective, [one.slack for one in self.hand_outs if not one.max_min])
        self.worth = float(abs(main).max() or abs(objective).max() or 1.0)
        if any(
            one.fairness.equal_level[0] for one in self.hand_outs
        ):  # one level for all nutrients
            self.worth /= problem.sizes["nutrient"]
        self.lp = self.border.as_lp(
            [group for one in self.hand_outs for group in one.groups],
            objective / self.worth,
            self._stages(),
            least_size=goal.weights.get("utility", self.worth) / self.worth,
            polish=1e-11 / goal.weights.get("utility", 1.0),
            enough=goal.enough,
        )

    @property
    def plainly_infeasible(self) -> bool:
        return bool(
            self.supply.is_overspent or any(one.plainly_infeasible for one in self.hand_outs)
        )

    def _stages(self) -> np.ndarray:
        """Site by site within each hand-out. What its sites share goes with the last."""
        shape = self.supply.handed_out.shape[:3]
        stage, order = np.full(self.border.size, -1), np.arange(np.prod(shape)).reshape(shape)
        if shape[1] > 1:  # what was kept ties all the sites together anyway
            order //= shape[2]
        for one in self.hand_outs:
            stage[one.groups[0].border] = order[one.key][-1]
        for positions, own in self.supply.stages(order[..., None]):
            stage[positions] = own
        return stage

    def _measure(self, name: str) -> tuple[np.ndarray, float]:
        """A signed measure as coefficients on the border, and a constant."""
        if name == "leftover":
            return -self.border.vector(self.supply.leftover()), 0.0
        if name == "spending":
            terms, constant = self.supply.spending()
            return -self.border.vector(terms), -constant
        terms, constant = [], 0.0
        for one in self.hand_outs:
            own, offset = one.measure(name)
            terms += [(at, one.odds * each) for at, each in own]
            constant += one.odds * offset
        return self.border.vector(terms), constant
