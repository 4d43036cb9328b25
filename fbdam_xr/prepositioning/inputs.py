"""The Dataset of a prepositioning case's inputs. A figure that is NaN is derived from others."""

import numpy as np
import xarray as xr

from fbdam_xr.ambiguity.sets import checked
from fbdam_xr.common.datasets import Layout
from fbdam_xr.common.fields import OPTIONAL, Field
from fbdam_xr.errors import InputError

_MONEY = "currency"
FIELDS = {
    "probability": Field("scenario", "as we think it is"),
    "need": Field("scenario area aid", "of each aid", "units", np.nan),
    "victims": Field("scenario area", "people to supply", "people", 0.0),
    "poverty": Field("area", "the area's weight", absent=np.nan),
    "population": Field("area", "all who live there", "people", np.nan),
    "class_people": Field("area income_class", "in each class", "people", OPTIONAL, gaps=True),
    "class_income": Field("area income_class", "its mean income", _MONEY, OPTIONAL, gaps=True),
    "volume": Field("aid", "of a unit", "volume"),
    "available": Field("aid", "most that can be had", "units", np.inf),
    "criticality": Field("aid", "the aid's weight", absent=np.nan),
    "people_affected": Field("aid", "by a lack of it", "people", np.nan),
    "deprivation_days": Field("aid", "longest that one can do without", "days", np.nan),
    "days_per_unit": Field("aid", "that a unit lasts", "days", np.nan),
    "people_per_unit": Field("aid", "who share a unit", "people", 1.0),
    "capacity": Field("facility", "of each size", "volume"),
    "opening_cost": Field("site facility", "NaN where it cannot be built", _MONEY, np.nan),
    "stock_cost": Field("site aid", "of a unit", _MONEY),
    "least_stock": Field("site aid", "if the site is open", "units", 0.0),
    "shipping_cost": Field("area site", "of a truck; NaN where there is no route", _MONEY, np.nan),
    "hours": Field("area site", "on the way", "hours", np.nan),
    "accessibility": Field("area site", "from 0 to 1", absent=np.nan),
}
LAYOUT = Layout("prepositioning", FIELDS)


def validated(data: xr.Dataset, source: str) -> xr.Dataset:
    inputs = LAYOUT.validated(data, source)
    checked(inputs.probability, "scenario", f"{source}: the scenarios' probabilities")
    if ("class_people" in inputs) != ("class_income" in inputs):
        raise InputError(f"{source}: class_people and class_income go together. Give both.")
    if (inputs.accessibility > 1).any():
        raise InputError(f"{source}: accessibility is above 1. Give a part from 0 to 1.")
    return inputs
