"""The solvers behind one interface: a case and a goal in, an outcome out."""

from dataclasses import dataclass

import xarray as xr

from fbdam_xr.allocation import model
from fbdam_xr.allocation.goals import Goal
from fbdam_xr.solvers import highs, others
from fbdam_xr.solvers.control import Control
from fbdam_xr.solvers.outcome import Outcome
from fbdam_xr.solvers.scope import strict_arithmetic
from fbdam_xr.solvers.settings import SolverSettings

OWN_ENGINES = ["auto", "highs"]


def check_settings(settings: SolverSettings) -> None:
    if settings.engine in OWN_ENGINES:
        highs.check_options(settings.options)
    else:
        others.check_installed(settings.engine, OWN_ENGINES)


@dataclass
class Engine:
    settings: SolverSettings
    control: Control

    @property
    def name(self) -> str:
        return "highs" if self.settings.engine in OWN_ENGINES else self.settings.engine

    @property
    def version(self) -> str:
        return highs.version() if self.name == "highs" else others.version(self.name)

    def solve(
        self,
        case: xr.Dataset,
        goal: Goal,
        start: xr.Dataset | None = None,
        *,
        no_waste: bool = True,
    ) -> Outcome:
        """No waste is the caller's to enforce, but for whole units, which make a MILP anyway."""
        with strict_arithmetic():
            m = model.build(case, goal, binaries=no_waste and bool(case.whole.any()))
            if self.name != "highs":
                return others.solve(m, self.settings, self.control)
            return highs.solve(m, self.settings, self.control, _integer_values(start))


def _integer_values(plan: xr.Dataset | None) -> dict[str, xr.DataArray] | None:
    if plan is None:
        return None
    return {"allocation": plan.allocation, "packs": plan.allocation, "bought": plan.purchase > 0}
