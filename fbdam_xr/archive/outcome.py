"""What became of a plan on the day, as a run. `amend` and a pantry's record both end here."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.suitability import not_meant_for, unsuitable
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.results.amendments import against_advice
from fbdam_xr.allocation.results.run import make_run
from fbdam_xr.allocation.results.safety import dangers
from fbdam_xr.allocation.solving.audit import broken_rules
from fbdam_xr.common.solving import Warnings

_CELLS = ("item", "household")


@dataclass
class Outcome:
    """The arrays are along the `inputs`, whose items and households may differ from the plan's."""

    plan: xr.Dataset
    inputs: xr.Dataset
    baskets: np.ndarray
    amendment: np.ndarray
    purchase: np.ndarray
    parcel: np.ndarray | None  # by household
    warnings: Warnings = field(default_factory=Warnings)

    @property
    def spare(self) -> np.ndarray:
        return self.inputs.stock.values + self.purchase - self.baskets.sum(axis=1)

    @property
    def planned(self) -> np.ndarray:
        return self._of_the_plan(
            "planned_allocation" if "amends" in self.plan.attrs else "allocation"
        ).values

    def trust_the_volunteers(self) -> None:
        """Whoever handed it out knew better than our ages whom it was for."""
        is_meant = (self.baskets > 0) & not_meant_for(self.inputs) & ~unsuitable(self.inputs)
        self.inputs = self.inputs.assign(upper=self.inputs.upper.where(~is_meant, np.inf))

    def as_run(self, name: str, plan_id: str) -> xr.Dataset:
        """`name` and `plan_id` are those of the run that it amends."""
        plan, inputs = self.plan, self.inputs
        results = xr.Dataset(
            {
                "allocation": (_CELLS, self.baskets),
                "fractional_allocation": (_CELLS, self.baskets),
                "planned_allocation": (_CELLS, self.planned),
                "amendment": ("household", self.amendment),
                "purchase": ("item", self.purchase),
                "slack": 0.0,
            }
        )
        results["utility"] = nourishment.coverage(inputs, results.allocation).variable
        if (unadvised := against_advice(inputs, self.baskets, self.amendment)).any():
            results["against_advice"] = ("household", 1.0 * unadvised)
        if "kept_back" in plan.data_vars:
            results["kept_back"] = self._of_the_plan("kept_back").clip(max=self.spare.clip(min=0))
        if self.parcel is not None:
            names = ["parcel_content", "parcel_for", "individual_coverage_per_person"]
            names += ["top_up_content", "top_ups"] if "top_ups" in plan.data_vars else []
            results = results.assign({name: self._of_the_plan(name) for name in names})
            results = results.assign(household_parcel=("household", self.parcel))
            results = results.assign_coords(parcel=plan.parcel.values)
        attrs = {
            "status": "feasible",
            "termination": "amended",
            "amends": name,
            "amends_ids": json.dumps([*json.loads(plan.attrs.get("amends_ids", "[]")), plan_id]),
            "planned_on": plan.attrs.get("planned_on", plan.attrs["created"]),
            "conflicts": "[]",
            "solver_seconds": 0.0,
        }
        attrs |= dict.fromkeys(("objective", "bound", "gap"), np.nan)
        attrs |= {key: plan.attrs[key] for key in ("engine", "solver_version") if key in plan.attrs}
        run = make_run(inputs, policy_of(plan), results, attrs)
        self.warnings.lead_with(dangers(run))
        return self.warnings.into(run, broken_rules(run))

    def _of_the_plan(self, name: str) -> xr.Variable:
        array = self.plan[name].reset_coords(drop=True)
        labels = {dim: self.inputs.indexes[dim] for dim in _CELLS if dim in array.dims}
        return array.reindex(labels, fill_value=0.0).variable
