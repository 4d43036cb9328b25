"""An allocation run as it is shown: whole, pooled into one hand-out, or visit by visit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.policy.dials import CAPS
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.policy.schema import Policy, by_labels, dials_of
from fbdam_xr.allocation.problem import money, nourishment
from fbdam_xr.allocation.problem.turnout import as_if_all_came
from fbdam_xr.allocation.results import plain_shares, pooling
from fbdam_xr.allocation.results.amendments import those_who_came
from fbdam_xr.arguments import argument
from fbdam_xr.files.netcdf import as_used
from fbdam_xr.printing import counted


def share_in(view: xr.Dataset) -> tuple[str, xr.DataArray]:
    """The name and the amounts of the share that baskets are compared with."""
    if "plain_share" in view:
        return "plain share", view.plain_share
    return "fair share", view.fair_share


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

    @cached_property
    def against_shares(self) -> xr.Dataset:
        """The pooled view. For a pantry, its distances and `plain_coverage` are from plain shares.

        Equity caps are measured from fair shares, so a policy with caps keeps those.
        """
        has_caps = any("_".join(keys) in CAPS for keys, _ in dials_of(self.policy))
        if has_caps or not self.policy.baskets.is_set:
            return self.pooled
        run = those_who_came(self.chosen)
        data, comes = as_if_all_came(run.reset_coords(drop=True)), axes.attending(run)
        site = run.household_site.values if "site" in run.dims else None
        share = plain_shares.shares(data, self.policy, site)[0]
        distance = axes.total(data, abs(data.allocation - share))
        covered = nourishment.coverage(data, share)
        visits = axes.total(data, xr.ones_like(covered) * comes)
        figures = xr.Dataset(
            {
                "plain_share": axes.total(data, share),
                "plain_coverage": axes.total(data, covered.where(comes, 0.0)) / visits,
                "household_deviation": distance.sum("item"),
                "item_deviation": distance.sum("household"),
            }
        ).sel(household=self.pooled.household.values)
        return self.pooled.assign({name: array.variable for name, array in figures.items()})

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
