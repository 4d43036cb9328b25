"""An allocation run as it is shown: whole, pooled into one hand-out, or visit by visit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.policy.schema import Policy, by_labels
from fbdam_xr.allocation.problem import money
from fbdam_xr.allocation.results import pooling
from fbdam_xr.allocation.results.amendments import those_who_came
from fbdam_xr.arguments import argument
from fbdam_xr.files.netcdf import as_used
from fbdam_xr.printing import counted


@dataclass
class Shown:
    """`part` may name a period and a scenario. For a plain run, every view is the run itself."""

    run: xr.Dataset
    part: pooling.Part

    def __post_init__(self) -> None:
        self.run = with_understood_notes(as_used(self.run))
        self.part = pooling.by_label(self.run, self.part)
        self.chosen = pooling.selected(self.run, self.part)

    @cached_property
    def policy(self) -> Policy:
        return by_labels(policy_of(self.run), self.run)

    @cached_property
    def pooled(self) -> xr.Dataset:
        return pooling.pooled(those_who_came(self.run), self.policy, self.part)

    @property
    def budget(self) -> float:
        return money.in_all(self.chosen, self.policy)

    def scope(self) -> str:
        """What the pooled figures are about."""
        named = " and ".join(f"{dim} {label}" for dim, label in self.part.items())
        verbs = {"period": "totals over", "scenario": "means over"}
        many = [dim for dim in verbs if self.chosen.sizes.get(dim, 1) > 1]
        text = f"This is {named}. " * bool(named)
        if many:
            pooled = ", and ".join(f"{verbs[d]} {counted(self.chosen.sizes[d], d)}" for d in many)
            options = argument("at", {dim: str(self.chosen[dim].values[0]) for dim in many})
            text += (
                f"Amounts are {pooled}. Coverage is the mean over a household's visits. For one "
                f"hand-out, add {options}."
            )
        return text.strip()

    def visits(self) -> xr.Dataset:
        """A `household` for each visit, in the order of hand-outs and sites."""
        if not axes.given(run := self.chosen):
            return run
        level = run.coverage.mean("nutrient")
        *hand_out, who = np.nonzero(level.notnull().values)
        sites = (
            [run.indexes["site"].get_indexer(run.household_site.values[who])]
            if "site" in run.dims
            else []
        )
        order = np.lexsort([who, *sites, *reversed(hand_out)])
        at = {
            dim: xr.Variable("visit", n[order])
            for dim, n in zip(level.dims, (*hand_out, who), strict=True)
        }
        baskets = run[["allocation", "coverage"]].assign(household_coverage=level).isel(at)
        figures = {
            name: xr.Variable(
                [*(d for d in a.dims if d != "visit"), "household"],
                a.transpose(..., "visit").values,
            )
            for name, a in baskets.data_vars.items()
        }
        when = {
            f"visit {dim}": xr.Variable("household", baskets[dim].values, {"column": dim})
            for dim in axes.among(run, *axes.HAND_OUT)
        }
        flat = pooling.pooled_inputs(run).isel(household=who[order]).assign(figures)
        columns = {name: flat[name].variable for name in flat.coords if name not in flat.dims}
        return flat.reset_coords(drop=True).assign_coords(when | columns)
