"""The variables that the Dataset of inputs can have."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.common import fields, own_rules
from fbdam_xr.common.fields import OPTIONAL, Field
from fbdam_xr.files.netcdf import fingerprint

DIMS = ("item", "nutrient", "household")
FOOD = "item units"
LABELLED, NUMBERED = (*axes.AXES, "route"), ("life", "point")
OWED_ELSEWHERE = "owed_elsewhere"  # an attribute: JSON of what those who are not listed are owed
NO_OWN_BOUNDS = "no_own_bounds"  # an attribute: each upper bound comes from who may have what
SITE_COLUMNS = {"household_site": "household", "route_from": "route", "route_to": "route"}
VARIABLES = {
    "stock": Field("scenario? period? site? item life?", "donated stock", FOOD),
    "cost": Field("item", "price of one unit", "currency per item unit", np.nan),
    "divisible": Field("item", "may be handed out in fractions (1) or not (0)", absent=0.0),
    "pack_g": Field("item", "weight of one unit", "g", OPTIONAL, gaps=True),
    "content": Field("item nutrient", "nutrient in one unit", "nutrient units"),
    "members": Field("household", "people in the household", "people", OPTIONAL),
    "fairshare_weight": Field("household", "claim on the supply, as given", absent=OPTIONAL),
    "requirement": Field(
        "scenario? period? nutrient household", "need in the period", "nutrient units"
    ),
    "lower": Field("item household", "least that the household must get", FOOD, 0.0),
    "upper": Field("item household", "most that the household may get", FOOD, np.inf),
    "limit_content": Field("item limit", "what one unit adds to the load", "limit units", OPTIONAL),
    "limit_amount": Field(
        "limit household", "most load in a basket", "limit units", OPTIONAL, unlimited=True
    ),
}
# A further column may have one of these names, so they count only as data variables.
FURTHER_VARIABLES = {
    "probability": Field("scenario", "as we think it is", absent=np.nan, only_with="scenario"),
    "attendance": Field(
        "scenario? period? household",
        "comes (1) or not (0)",
        absent=1.0,
        only_with="scenario period",
    ),
    "shelf_life": Field("item", "from its arrival", "periods", np.inf, only_with="period"),
    "spoilage": Field(
        "item", "part lost from one period to the next", "1", 0.0, only_with="period"
    ),
    "storage": Field("site", "most that can be kept", "bulk", np.inf, only_with="period"),
    "bulk": Field("item", "room that one unit takes", "bulk", 1.0, only_with="period site"),
    "buys": Field("site", "takes in purchases (1) or not (0)", absent=np.nan, only_with="site"),
    "transfer_cost": Field("route", "of a move", "currency per bulk", 0.0, only_with="route"),
    "transfer_capacity": Field("route", "most in a period", "bulk", np.inf, only_with="route"),
    "owed": Field("household", "coverage that it is behind the mean", "1", OPTIONAL, signed=True),
    "chance": Field("household", "that it comes, where there is a turnout", "1", OPTIONAL),
    "bioavailability": Field("item nutrient", "factor on the content", "1", OPTIONAL, gaps=True),
    "absorption_ceiling": Field("nutrient", "most that is absorbed", "needs", OPTIONAL, gaps=True),
    "curve_intake": Field("nutrient point", "taken in", "needs", OPTIONAL, gaps=True),
    "curve_absorbed": Field("nutrient point", "absorbed of that", "needs", OPTIONAL, gaps=True),
}


def further_variables_of(data: xr.Dataset) -> dict[str, Field]:
    found = fields.within(FURTHER_VARIABLES, data.dims)
    if "storage" in found and "site" not in data.dims:
        found["storage"] = Field("period", FURTHER_VARIABLES["storage"].long_name, "bulk", np.inf)
    return found


def variables_of(data: xr.Dataset) -> dict[str, Field]:
    """The inputs that a case like this can have."""
    return fields.within(VARIABLES, data.dims) | further_variables_of(data)


def claims(inputs: xr.Dataset) -> xr.DataArray:
    """What fair shares are proportional to."""
    return inputs["fairshare_weight" if "fairshare_weight" in inputs else "members"]


def inputs_hash(data: xr.Dataset) -> str:
    """Of the labels and figures. Names and further columns do not change a plan."""
    names = [name for name in (*DIMS, "limit", *VARIABLES) if name in data.variables]
    names += [name for name in FURTHER_VARIABLES if name in data.data_vars]
    names += [
        name
        for name, dim in SITE_COLUMNS.items()
        if {"site", dim} <= set(data.dims) and name in data
    ]
    names += [*axes.among(data, *LABELLED, "life"), *own_rules.variables_in(data)]
    return fingerprint(data, names)
