"""What a run holds beyond a plain one's, and how that follows from its plan."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import absorption, axes
from fbdam_xr.allocation.inputs.schema import FOOD
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem import nourishment
from fbdam_xr.allocation.problem.lots import lots
from fbdam_xr.allocation.results import indicators
from fbdam_xr.allocation.results.amendments import absent
from fbdam_xr.allocation.results.indicators import Figures
from fbdam_xr.allocation.results.pooling import pooled
from fbdam_xr.common.fields import Field

_EACH, _STORES = "scenario? period?", "scenario? period? site? item"
_MOVES, _MONEY = f"{_EACH} route item", "currency"


def _by_scenario(long_name: str, dims: str = "scenario") -> Field:
    return Field(dims, long_name, only_with="scenario")


PLAN = {
    "floor_slack": Field(_EACH, "how far that hand-out's soft floors were lowered"),
    "reserved": Field(f"{_EACH} item", "kept for a later hand-out, and so not yet available", FOOD),
    "surplus": Field(_STORES, "available and not handed out, before any rounding", FOOD),
    "stored_by_lot": Field(f"{_STORES} lot", "stored, by how long it keeps", FOOD),
    "spoiled_by_lot": Field(f"{_STORES} lot", "spoiled, by how long it would have kept", FOOD),
    "transfer_by_lot": Field(
        f"{_MOVES} lot", "moved, by how long it keeps", FOOD, only_with="route"
    ),
    "scenario_value": _by_scenario("the objective in that scenario"),
    "worst_probability": _by_scenario("the least favourable that is thought possible"),
    "value_with_foresight": _by_scenario("if the scenario were known before buying"),
    "value_planning_for_average": _by_scenario("with the purchases for the average scenario"),
    "value_before_rounding": _by_scenario("the objective that the next two start from", ""),
    "value_of_planning": _by_scenario("gain over buying for the average scenario", ""),
    "value_of_information": _by_scenario("further gain if the scenario were known", ""),
}
ARRAYS = {
    "leftover": Field("item", "still in store at the end", FOOD),
    "stored": Field(_STORES, "in store at the end of the period", FOOD),
    "spoiled": Field(_STORES, "expired, decayed, or thrown out for lack of room", FOOD),
    "transfer": Field(_MOVES, "moved along the route", FOOD),
    "transport": Field(_EACH, "cost of the transfers", _MONEY),
    "last_period": Field("item lot", "the last in which the lot is good, counting from 1"),
    "absorbed": Field(f"{_EACH} nutrient household", "of what is delivered", "nutrient units"),
    "absorption_error": Field("nutrient", "most coverage that the model's pieces miss"),
    "still_owed": Field("scenario? household", "coverage that it is behind the mean at the end"),
}
FIGURES = {
    "total_spoiled": Field("", "food that spoils", FOOD),
    "total_transferred": Field("", "food moved, counted on each route", FOOD),
    "transport_cost": Field("", "the transfers' part of total_spent", _MONEY),
    "min_visit_coverage": Field("", "least mean coverage of a household in any one hand-out"),
}
WIDER = {
    "total_spent": Field("", "cost of the purchases and the transfers", _MONEY),
    "total_undistributed": Field("", "food that spoils or is still in store", FOOD),
}
INDICATORS = (*FIGURES, "value_of_planning", "value_of_information")


def figures(data: xr.Dataset, policy: Policy) -> Figures:
    """All that a plain run has, too."""
    found = {name: data[f"{name}_by_lot"].sum("lot") for name in ("stored", "spoiled")}
    found["last_period"] = lots(data).last_period
    arrived = axes.summed(data.stock, "site", "life") + axes.summed(data.purchase, "site")
    found["available"] = axes.in_order(arrived - data.reserved)
    if "period" in data.dims:
        found["available"] += data.reserved.shift(period=1, fill_value=0) * (1 - data.spoilage)
    found["available"] = found["available"].clip(min=0)
    found["transport"] = axes.zeros(data, *axes.HAND_OUT)
    if "route" in data.dims:
        moved = found["transfer"] = data.transfer_by_lot.sum("lot")
        found["transport"] = (moved * data.bulk * data.transfer_cost).sum(["route", "item"])
        found["total_transferred"] = axes.total(data, moved).sum()
    whole = pooled(data.assign(found), policy).reindex(household=data.indexes["household"])
    found |= indicators.per_hand_out(data, policy, found["available"])
    found |= indicators.against_floors(data, found, policy)
    found["total_spoiled"] = whole.spoiled.sum()
    found["min_visit_coverage"] = found["coverage"].mean("nutrient").min()
    return {str(name): array for name, array in whole.data_vars.items()} | found


def in_any_shape(data: xr.Dataset, coverage: xr.DataArray, policy: Policy) -> Figures:
    """Absorption and what is owed add no dimension, so a plain run may have them too."""
    found = {}
    if absorption.has_curves(data) or "bioavailability" in data:
        met = nourishment.need_met(data, data.allocation)
        found["absorbed"] = met.where(met < np.inf) * data.requirement
    if absorption.has_curves(data):
        found["absorption_error"] = absorption.approximation(data, policy.absorption.pieces).error
    if "owed" in data or "period" in data.dims:
        found["still_owed"] = still_owed(data, coverage, policy)
    return found


def still_owed(data: xr.Dataset, coverage: xr.DataArray, policy: Policy) -> xr.DataArray:
    """What it was owed, plus how far it is below the mean of each hand-out that it comes to."""
    level = coverage.mean("nutrient")
    came = level.isel(household=~absent(data)) if "amendment" in data.data_vars else level
    # With a turnout nobody's food was set aside, so to stay away is to miss nothing.
    is_there = xr.DataArray(~absent(data), dims="household")
    level = level.where(is_there, np.nan if policy.turnout else 0.0)
    behind = axes.summed((came.mean("household") - level).fillna(0), "period")
    return behind + (data.owed if "owed" in data.data_vars else 0)
