"""Who lives in each household and what it avoids, as two columns of text."""

import re
from functools import cache

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.inputs.labels import attribute_of
from fbdam_xr.nutrition.groups import Group

PEOPLE, DIETS = "people_by_age", "diet_tags"  # like `female 34; 2 x 1-18`, and `gluten, halal`
USUAL_FAMILY, LARGEST_FAMILY = 10, 30
_MONTHS_MATTER_UNTIL = 36
_ENTRY = re.compile(r"(?:([\d.]+) x )?(?:(female|male) )?(\d+)(?:-(\d+))?( months)?")


def describe(group: Group, count: float) -> str:
    spans_years = group.youngest % 12 == 0 and group.oldest % 12 == 11 and group.oldest > 11
    in_years = spans_years or group.youngest >= _MONTHS_MATTER_UNTIL
    ends = dict.fromkeys(age // (12 if in_years else 1) for age in (group.youngest, group.oldest))
    ages = "-".join(map(str, ends)) + " months" * (not in_years)
    return " ".join(filter(None, [f"{count:g} x" * (count != 1), group.sex, ages]))


@cache
def people_in(text: str) -> tuple[tuple[Group, float], ...]:
    found = []
    for entry in filter(None, map(_ENTRY.fullmatch, text.split("; "))):
        months = 1 if entry[5] else 12
        ages = int(entry[3]) * months, (int(entry[4] or entry[3]) + 1) * months - 1
        found.append((Group(*ages, entry[2] or ""), float(entry[1] or 1)))
    return tuple(found)


def people_of(data: xr.Dataset) -> xr.DataArray:
    """Without sizes, each household counts as one."""
    members = data.get("members", 1 + axes.zeros(data, "household"))
    return members.reset_coords(drop=True) if members.any() else 1 + axes.zeros(data, "household")


def are_agencies(data: xr.Dataset) -> bool:
    """Whether the households are too large to be families: pantries that a food bank supplies."""
    people = people_of(data).values
    return bool(np.median(people) > USUAL_FAMILY and people.max() > LARGEST_FAMILY)


def sizes_of(data: xr.Dataset) -> xr.DataArray:
    """Its people, or without those its claim on the supply."""
    return data["members" if "members" in data else "fairshare_weight"]


def column_of(data: xr.Dataset, dim: str, column: str) -> np.ndarray:
    """As text, which is empty if there is no such column."""
    if (found := attribute_of(data, dim, column)) is None:
        return np.full(data.sizes[dim], "", dtype=object)
    if found.dtype.kind == "f":
        return np.array([f"{v:g}" * (v == v) for v in found.values.tolist()], dtype=object)
    return found.values.astype(str).astype(object)
