"""Changes of policy that give a plan where there is none. Each is tried before it is offered.

Exclusions and limits protect health, so no fix touches them.
"""

import math
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr.allocation.diagnosis import conflicts, elastic
from fbdam_xr.allocation.diagnosis.coverage_fixes import CoverageFixes
from fbdam_xr.allocation.diagnosis.fix import Fix
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.dials import CAPS
from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.objective import Fairness, Objective
from fbdam_xr.allocation.policy.schema import DIALS, Adequacy, Policy, dial_array, dial_at
from fbdam_xr.allocation.problem import closed_forms, money
from fbdam_xr.allocation.problem.building import as_rounded, make_problem
from fbdam_xr.allocation.problem.definition import Problem
from fbdam_xr.allocation.problem.deviations import Amounts, cap_needed
from fbdam_xr.allocation.problem.goals import Goal
from fbdam_xr.allocation.solving import capabilities
from fbdam_xr.allocation.solving.branching import best_plan
from fbdam_xr.allocation.solving.engines import Engine
from fbdam_xr.common.own_rules import names_variable
from fbdam_xr.errors import quote
from fbdam_xr.files.yaml_files import Document
from fbdam_xr.schema import KeyPath
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Status
from fbdam_xr.solvers.settings import SolverSettings

SECONDS_FOR_EACH_FIX = 15
MOST_CELLS_FOR_HIGHS = 60_000
MOST_OPTIONS = 12
LABELS_NAMED = 5
# A value is rounded up. A solver's own error is forgiven first, and not if that fails.
MARGINS = (-1e-6, 1e-4)
KEYS: dict[str, KeyPath] = {name: tuple(name.split("_")) for name in CAPS} | {
    name: ("loosen", name) for name in ("lower", "upper")
}


class Search:
    """`run` gives the fixes, and leaves in `by_label` which labels the conflict is about."""

    def __init__(self, inputs: xr.Dataset, policy: Policy, control: Control) -> None:
        self.control, self.engine = control, Engine(SolverSettings(), control)
        self.on_coverage = CoverageFixes(inputs, policy, self.engine)
        # Without needs, far more households are alike and merge.
        one = inputs.isel(nutrient=[0])
        one = one.assign(requirement=xr.ones_like(one.requirement))
        self.inputs = inputs if names_variable(inputs, "utility") else one
        on_nutrition = {"adequacy": Adequacy(), "fairness": Fairness(), "objective": Objective()}
        self.policy = policy.model_copy(update=on_nutrition)
        self.problem, self.unrounded = self._problems(self.policy)
        self.by_label: list[str] = []

    def run(self) -> list[Fix]:
        self.control.stage = "Finding the smallest change that gives a plan"
        if not self.on_coverage.keys:
            return self._of_amounts()
        if self._works(Fix("", {})):  # then only the minimums stand in the way
            return list(self.on_coverage.fixes({}))
        eased = (
            next(self.on_coverage.fixes(fix.overrides, fix.description), None)
            for fix in self._of_amounts()
        )
        return list(filter(None, eased))

    def _of_amounts(self) -> list[Fix]:
        caps = list(self.problem.caps)
        movable = {"lower": self.problem.lower, "upper": self.unrounded.upper.where(np.isfinite, 0)}
        bounds = [name for name, bound in movable.items() if bound.any()]
        loosenings = [*self._loosen(caps, "the caps"), *self._loosen(bounds, "the bounds")]
        if caps and bounds and not loosenings:
            loosenings = list(self._loosen(caps + bounds, "both caps and bounds"))
        loosenings = loosenings or list(self._last_resort(caps))
        return [*self._switches(), *loosenings, *self._budget()]

    def _problems(self, policy: Policy) -> tuple[Problem, Problem]:
        """The second has the bounds as they are before rounding draws them in."""
        unrounded = {"units": "whole"} if policy.units == "rounded" else {}
        changed, merge = policy.model_copy(update=unrounded), policy.units != "whole"
        problem = make_problem(self.inputs, changed, merge=merge, presolve=False)
        return as_rounded(problem) if unrounded else problem, problem

    def _works(self, fix: Fix) -> bool:
        """Tried from its text, as it will be pasted."""
        draft = PolicyDraft(self.policy.model_dump())
        for assignment in shlex.split(fix.options)[1::2]:
            key, _, text = assignment.partition("=")
            draft.override(key, Document(text, "the fix").value, "the fix")
        policy = draft.finish(self.inputs)
        # Without purchases there are no binaries, and a plan without is also one with.
        for budget in dict.fromkeys([0.0, money.in_all(self.inputs, policy)]):
            problem, _ = self._problems(policy.model_copy(update={"budget": budget}))
            with self.control.within(SECONDS_FOR_EACH_FIX):
                if conflicts.feasibility(self.engine, problem) is Status.FEASIBLE:
                    return True
        return False

    def _switches(self) -> Iterator[Fix]:
        options = []
        if self.policy.units == "whole":
            options.append(Fix("Keep the rules before rounding to packs", {"units": "rounded"}))
        if self.policy.equity.among == "all" and self.problem.excluded.any():
            text = "Share each item among only those who can take it"
            options.append(Fix(text, {"equity.among": "eligible"}))
        return filter(self._works, options)

    def _loosen(self, names: Sequence[str], what: str) -> Iterator[Fix]:
        if not names or self.problem.cells > MOST_CELLS_FOR_HIGHS:
            return
        for by_label, where in ((True, "only where they must give"), (False, "for everyone")):
            with self.control.within(SECONDS_FOR_EACH_FIX):
                plan = elastic.least_breaking_plan(
                    self.problem, self.unrounded, names, self.control, by_label=by_label
                )
                hurried = bool(self.control.stop_reason)
            if plan is None:
                return
            needs = {name: self._need(plan, name) for name in names}
            if by_label and not hurried:
                self.by_label += [
                    line for name in names for line in self._name(name, needs[name], what)
                ]
            text = f"Loosen {what} {where}" + " (time ran out, so less may do)" * hurried
            yield from self._fix(text, needs, by_label=by_label)

    def _last_resort(self, caps: Sequence[str]) -> Iterator[Fix]:
        """For a case too large for the search. Its last try cannot fail, but by a limit."""
        if capabilities.takes(capabilities.Method.CLOSED_FORMS, self.problem):
            needs = {n: self._for_each(a) for n, a in closed_forms.cap_needs(self.problem).items()}
            text = "Loosen the caps for everyone (less may do with purchases)"
            is_finite = all(np.isfinite(need).all() for need in needs.values())
            if is_finite and (fix := next(self._fix(text, needs, by_label=False), None)):
                yield fix
                return
        no_caps: dict[str, Any] = {".".join(KEYS[name]): None for name in caps}
        for overrides in filter(None, (no_caps, no_caps | {"loosen.lower": 1})):
            if self._works(fix := Fix("Drop the rules, as no less was found to do", overrides)):
                yield fix
                return

    def _budget(self) -> Iterator[Fix]:
        problem, cost = self.problem, self.inputs.cost.fillna(0).reset_coords(drop=True)
        if not (problem.lower * cost).any() or problem.cells > MOST_CELLS_FOR_HIGHS:
            return
        # Enough to make every lower bound a fair share.
        supply = (problem.lower / problem.share.where(problem.share > 0)).max("household").fillna(0)
        ample = float(
            ((supply + (problem.lower * problem.count).sum("household") + 1) * cost).sum()
        )
        rich, _ = self._problems(self.policy.model_copy(update={"budget": ample}))
        with self.control.within(SECONDS_FOR_EACH_FIX):
            best = best_plan(self.engine, rich, Goal({"spending": 1.0}))
        budgets = [] if best.plan is None else [_rounded_up(-best.value, m) for m in MARGINS]
        fixes = (Fix("Buy what is missing", {"budget": budget}) for budget in budgets)
        if fix := next(filter(self._works, fixes), None):
            yield fix

    def _for_each(self, by_kind: xr.DataArray) -> xr.DataArray:
        """The most over the hand-outs, for each household of the inputs."""
        by_kind = by_kind.max(axes.among(by_kind, *axes.HAND_OUT))
        if "household" not in by_kind.dims:
            return by_kind
        labels = self.inputs.indexes["household"]
        return by_kind.isel(household=self.problem.kind).assign_coords(household=labels)

    def _need(self, plan: Amounts, name: str) -> xr.DataArray:
        """The value of a key that lets `plan` through, for each label of the inputs."""
        if name in CAPS:
            return self._for_each(cap_needed(self.problem, plan, name))
        sign = 1 if name == "upper" else -1
        amount = self._for_each(sign * plan.allocation.where(self.problem.attends))
        amount = xr.apply_ufunc(np.ceil, amount - 1e-6).where(self.problem.in_packs, amount)
        bound = self.inputs[name].reset_coords(drop=True)
        return (amount / bound.where(bound > 0) - sign).where(np.isfinite(bound)).fillna(0)

    def _too_tight(self, name: str, need: xr.DataArray) -> xr.DataArray:
        """By how much, and 0 where the key is loose enough."""
        now = dial_array(self.policy, KEYS[name], self.inputs)
        short = (need - (now if name in CAPS else now.fillna(0))).fillna(0)
        return short.where(short > 10 * elastic.NOISE, 0.0).transpose(*DIALS[KEYS[name]])

    def _cells(self, name: str, need: xr.DataArray) -> tuple[int, Iterator[dict[str, str]]]:
        """How many labels must give, and those labels, the furthest first."""
        short = self._too_tight(name, need)
        order = np.argsort(-short.values, axis=None, kind="stable")[: int((short > 0).sum())]
        cells = (short[np.unravel_index(at, short.shape)] for at in order)
        return len(order), ({str(dim): c[dim].item() for dim in short.dims} for c in cells)

    def _name(self, name: str, need: xr.DataArray, what: str) -> Iterator[str]:
        count, cells = self._cells(name, need)
        short = self._too_tight(name, need)
        for _, cell in zip(range(LABELS_NAMED), cells, strict=False):
            where = " in ".join(f"{dim} {quote(label)}" for dim, label in cell.items())
            needed = float(need.sel(cell))
            values = np.array([needed - float(short.sel(cell)), needed])
            rule = ".".join(KEYS[name])
            if name not in CAPS:
                rule, sign = f"The {name} bound", 1 if name == "upper" else -1
                values = float(self.inputs[name].sel(cell)) * (1 + sign * values)
            now, then = (f"{round(value, 9) + 0.0:.4g}" for value in values)
            yield f"{rule} for {where} is {now}. The least change of {what} makes it {then}."
        if count > LABELS_NAMED:
            yield f"It also changes in {count - LABELS_NAMED:,} more places."

    def _fix(self, text: str, needs: dict[str, xr.DataArray], *, by_label: bool) -> Iterator[Fix]:
        if by_label and sum(self._cells(*each)[0] for each in needs.items()) > MOST_OPTIONS:
            return
        if by_label and any(dials.DEFAULT in labels for labels in self.inputs.indexes.values()):
            return  # a dial cannot name such a label
        overrides_for = self._by_label if by_label else self._for_everyone
        for margin in MARGINS:
            overrides: dict[str, Any] = {}
            for name, need in needs.items():
                overrides |= overrides_for(name, need, margin)
            if overrides and self._works(fix := Fix(text, overrides)):
                yield fix
                return

    def _by_label(self, name: str, need: xr.DataArray, margin: float) -> dict[str, Any]:
        values = {
            (*KEYS[name], *cell.values()): _rounded_up(float(need.sel(cell)), margin)
            for cell in self._cells(name, need)[1]
        }
        dotted = {".".join(keys): value for keys, value in values.items()}
        plain = all("=" not in key and key.isprintable() for key in dotted)
        if plain and list(map(PolicyDraft.split_key, dotted)) == list(values):
            return dotted
        draft = PolicyDraft(self.policy.model_dump())  # such a label can only be in a mapping
        for keys, value in values.items():
            draft.override(keys, value, "the fix")
        return {".".join(KEYS[name]): draft.values[KEYS[name][0]][KEYS[name][1]]}

    def _for_everyone(self, name: str, need: xr.DataArray, margin: float) -> dict[str, Any]:
        if not (more := float(self._too_tight(name, need).max())):
            return {}
        dial = dial_at(self.policy, KEYS[name])
        if name not in CAPS:  # a bound that the dial leaves out is loosened by 0
            dial = {dials.DEFAULT: 0.0} | dial if isinstance(dial, dict) else dial or 0.0
        raised = dials.mapped(dial, lambda value: _rounded_up(value + more, margin))
        return {".".join(KEYS[name]): raised}


def _rounded_up(value: float, margin: float) -> float:
    """To three digits."""
    if value <= 0:
        return 0.0
    digits = 2 - math.floor(math.log10(value))
    return round(math.ceil(value * (1 + margin) * 10**digits) / 10**digits, digits)
