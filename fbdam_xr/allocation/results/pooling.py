"""Many hand-outs as one, in the shape of a plain run, for its indicators and for showing it.

Amounts are summed over periods and sites, and expected over scenarios. Coverage is each
household's mean over its visits. Those who never come are left out.
"""

from collections.abc import Mapping

import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.schema import LABELLED, NUMBERED
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.results import indicators
from fbdam_xr.arguments import argument
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of

Part = Mapping[str, str]
"""A period, a scenario, or both."""

_AMOUNTS = (
    "purchase",
    "allocation",
    "available",
    "fair_share",
    "deviation",
    "delivered",
    "spoiled",
)
_LEVELS = ("utility", "coverage", "plain_coverage", "planned_coverage")


def by_label(run: xr.Dataset, part: Part) -> dict[str, str]:
    """A period may also be named by its date."""
    found = {}
    for dim, label in part.items():
        if dim not in run.dims:
            raise InputError(
                f"{argument('at')} {dim}: the run has no {dim}s. Leave the option out."
            )
        labels = run.indexes[dim]
        names = dict(zip(run.coords.get(f"{dim}_date", run[dim]).values, labels, strict=True))
        if label not in labels and label not in names:
            remedy = did_you_mean(label, labels, f"Choose from {some_of(labels, 12)}.", 0.9)
            raise InputError(f"{argument('at')} {dim}: there is no {dim} {quote(label)}. {remedy}")
        found[dim] = label if label in labels else names[label]
    return found


def selected(run: xr.Dataset, part: Part) -> xr.Dataset:
    return run.sel({dim: [label] for dim, label in by_label(run, part).items()})


def pooled_inputs(data: xr.Dataset) -> xr.Dataset:
    """With `visits`, the number that each household is expected to make."""
    if not axes.given(data):
        return data
    figures = data.reset_coords(drop=True)
    comes = figures.get("attendance", xr.ones_like(figures.upper.isel(item=0, drop=True)))
    amounts = {"stock": figures.stock, "requirement": figures.requirement * comes, "visits": comes}
    totals = {name: axes.total(figures, amount) for name, amount in amounts.items()}
    return data.drop_dims(axes.among(data, *LABELLED, *NUMBERED, "lot")).assign(totals)


def pooled(run: xr.Dataset, policy: Policy, part: Part | None = None) -> xr.Dataset:
    """A plain run is its own. The counts of floors missed stay those of the whole run."""
    chosen = selected(run, part or {})
    if not axes.given(run):
        return run
    view, data = pooled_inputs(chosen), chosen.reset_coords(drop=True)
    if not view.visits.any():
        raise InputError(f"{argument('at')}: no household comes then. Choose another period.")
    kept, data = data.get("kept_back"), data.drop_vars("kept_back", errors="ignore")
    found = dict(data.data_vars) | indicators.per_hand_out(data, policy, data.available)
    visits, comes = view.visits.variable, axes.attending(data)
    figures = {name: axes.total(data, found[name]) for name in _AMOUNTS}
    figures |= {
        name: axes.total(data, found[name].where(comes, 0.0)) / visits.where(visits > 0)
        for name in _LEVELS
        if name in found
    }
    figures["leftover"] = axes.total(data, data.stored.where(axes.is_last(data), 0.0))
    if kept is not None:
        figures["kept_back"] = axes.total(data, kept)
        figures["leftover"] = figures["leftover"] + figures["kept_back"]
    if "parcel_content" in data:
        figures["parcel_content"] = axes.total(data, data.parcel_content)
    if "top_up_content" in data:
        figures["top_up_content"] = axes.total(data, data.top_up_content)
    view = view.assign({name: figure.variable for name, figure in figures.items()})
    view = view.drop_vars("fractional_allocation", errors="ignore").isel(household=visits > 0)
    summary = indicators.summarised(dict(view.reset_coords(drop=True).data_vars))
    transport = axes.total(data, data.transport)
    summary["transport_cost"] = transport
    summary["total_spent"] = summary["total_spent"] + transport
    summary["total_undistributed"] = summary["total_undistributed"] + figures["spoiled"].sum()
    return view.assign({name: a.variable for name, a in summary.items()})
