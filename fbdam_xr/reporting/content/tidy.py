"""A run, or many, as pandas tables with a row for each observation."""

import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes
from fbdam_xr.allocation.results import age_groups
from fbdam_xr.allocation.results.amendments import ABSENT
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of
from fbdam_xr.files import stacks

# A row is left out where the first of these is missing: a household that a run did not have, or
# that did not come.
TABLES = {
    "allocation": ["allocation", "fair_share"],
    "coverage": ["coverage", "delivered", "requirement", "utility"],
    "households": ["household_coverage", "members", "weight", "household_deviation"],
    "items": ["available", "stock", "cost", "purchase", "leftover", "shadow_price_stock"],
    "nutrients": ["nutrient_coverage"],
}
_NUMBERS = ("members", "fairshare_weight", "cost", "pack_g", "divisible")  # to group by
_WHEN = ("period", "scenario", "site")
_SUMMED_OVER = {
    "allocation": ("site",),
    "coverage": ("item", "site"),
    "households": ("item", *_WHEN),
    "items": _WHEN,
    "nutrients": ("item", *_WHEN),
}
_MEANS = {
    "households": ("household_coverage", "nutrient"),
    "nutrients": ("nutrient_coverage", "household"),
}


def frame(data: xr.Dataset, name: str) -> pd.DataFrame:
    if name != "coverage":
        models.require_allocation(data, f"frame({name!r})")
    if name not in TABLES:
        remedy = did_you_mean(name, TABLES, f"The tables are {', '.join(TABLES)}.")
        raise InputError(f"There is no table {quote(name)}. {remedy}")
    data = _for_selection(data, name, f"frame({name!r})")
    return _long(_with_totals(data) if name == "items" else data, TABLES[name])


def _for_selection(data: xr.Dataset, name: str, method: str) -> xr.Dataset:
    """With the means over what is selected. A selection that they cannot follow is refused."""
    if not models.is_allocation(data):
        return data
    if data.attrs.get("kind") == "history":
        raise InputError(f"{method} is for runs. A history is plain xarray: use its .groupby().")
    if "amendment" in data.data_vars and name != "allocation":
        came = data.amendment != ABSENT
        levels = {"coverage", "household_coverage"} & {*data.data_vars}
        data = data.assign({level: data[level].where(came) for level in levels})
    selected, means = stacks.selected_dims(data), _MEANS.get(name)
    refused = [dim for dim in selected if dim in _SUMMED_OVER[name]]
    if means and means[1] in selected and "lot" in data.coords:  # periods are weighed by need
        refused.append(means[1])
    if refused:
        raise InputError(
            f"{method} has figures that are over every {refused[0]}, and this is a selection of "
            f"them. Leave {refused[0]} whole, or work from the run's arrays."
        )
    if means and means[1] in selected:
        return data.assign({means[0]: _along(_variable(data, "coverage"), means[1]).mean(means[1])})
    return data


def _with_totals(data: xr.Dataset) -> xr.Dataset:
    """Food is summed over periods and sites, and expected over scenarios."""
    if not models.is_allocation(data) or "lot" not in data.dims:
        return data
    names = ("stock", "purchase", "available", "allocation", "fair_share")
    return data.assign(
        {n: axes.total(data, data[n]).where(data.leftover.notnull()) for n in names if n in data}
    )


def points(data: xr.Dataset) -> pd.DataFrame:
    """A row for each run of many, by its varied keys."""
    names = ["status", "objective", "bound", "gap", "pareto", "setting", "slack"]
    names += ["price_of_fairness", "coverage_price_of_fairness", "common_worst_cost"]
    names = [name for name in (*names, *models.of(data).indicators) if name in data.data_vars]
    return data[names].to_dataframe(list(stacks.varied(data)))[names]


def grouped(data: xr.Dataset, *attributes: str) -> pd.DataFrame:
    models.require_allocation(data, "by()")
    if age_groups.DIM in attributes and age_groups.DIM not in data.variables:
        data = age_groups.with_counts(data)  # a run of an earlier format
    numbers = {name: data[name] for name in _NUMBERS if name in data.data_vars}
    dims = {
        str(name): array.dims[-1]
        for name, array in (dict(data.coords) | numbers).items()
        if array.dims[-1:] in (("household",), ("item",))
    }
    if age_groups.DIM in data.dims:
        dims[age_groups.DIM] = "household"
    for attribute in attributes or [""]:
        if attribute not in dims:
            remedy = did_you_mean(attribute, dims, f"There are {some_of(list(dims), 12)}.")
            raise InputError(f"No household or item has a column {quote(attribute)}. {remedy}")
    dim, *others = {dims[attribute] for attribute in attributes}
    if others:
        raise InputError(
            f"{some_of(attributes)} are not all of the households, or all of the items. For both "
            "at once, group `frame('allocation')`."
        )
    data = _for_selection(data, f"{dim}s", f"by({', '.join(map(repr, attributes))})")
    figures = (_by_household if dim == "household" else _by_item)(_with_totals(data))
    if age_groups.DIM in attributes and age_groups.DIM in data.dims:
        figures = _by_age(figures, data[age_groups.COUNTS], data.members)
    keys = [*(stacks.varied(data) if stacks.is_stack(data) else ()), *dict.fromkeys(attributes)]
    table = xr.Dataset({name: array.variable for name, (array, _) in figures.items()})
    labels = {f"key {n}": data[key].variable.to_base_variable() for n, key in enumerate(keys)}
    rows = _long(table.assign(labels), [*figures, *labels])
    for label, key in zip(labels, keys, strict=True):
        if key == "members" and (rows[label] % 1 == 0).all():
            rows[label] = rows[label].astype(int)
    groups = rows.groupby(list(labels), dropna=False)
    found = groups.agg({name: how for name, (_, how) in figures.items()}).rename_axis(keys)
    return _with_means(found) if dim == "household" else found


def _by_household(data: xr.Dataset) -> dict[str, tuple[xr.DataArray, str]]:
    coverage = _variable(data, "household_coverage")
    figures = {"households": (coverage, "count")}
    if "members" in data:
        figures["people"] = (data.members, "sum")
    figures |= {"mean_coverage": (coverage, "mean"), "min_coverage": (coverage, "min")}
    if "allocation" in data:
        figures["allocated"] = (data.allocation.sum("item"), "sum")
        figures["fair_share"] = (data.fair_share.sum("item"), "sum")
    if "members" in data:
        figures["coverage_per_person"] = (coverage * data.members, "sum")
    return figures


def _by_age(
    figures: dict[str, tuple[xr.DataArray, str]], counts: xr.DataArray, members: xr.DataArray
) -> dict[str, tuple[xr.DataArray, str]]:
    """A household counts in each group that it has somebody in. Its people share its sums."""
    part = (counts / members).where(counts > 0)
    return {
        name: (array * part if how == "sum" else array.where(part > 0), how)
        for name, (array, how) in figures.items()
    }


def _with_means(sums: pd.DataFrame) -> pd.DataFrame:
    means = {
        "coverage_per_person": ("coverage_per_person", "people"),
        "allocated_per_household": ("allocated", "households"),
        "allocated_per_person": ("allocated", "people"),
    }
    return sums.assign(**{n: sums[a] / sums[b] for n, (a, b) in means.items() if {a, b} <= {*sums}})


def _by_item(data: xr.Dataset) -> dict[str, tuple[xr.DataArray, str]]:
    available = _variable(data, "available")
    totals = {
        "stock": data.stock,
        "purchase": data.purchase,
        "spent": data.purchase * data.cost,
        "allocated": available - data.leftover
        if "lot" not in data.dims and "household" not in stacks.selected_dims(data)
        else _along(_variable(data, "allocation"), "household").sum("household"),
        "leftover": data.leftover,
    }
    return {"items": (available, "count")} | {name: (a, "sum") for name, a in totals.items()}


def _along(array: xr.DataArray, dim: str) -> xr.DataArray:
    return array if dim in array.dims else array.expand_dims(dim)


def _variable(data: xr.Dataset, name: str) -> xr.DataArray:
    if name not in data.data_vars:
        raise InputError(f"This Dataset has no {name}. Use a run, or a sweep with its plans.")
    return data[name]


def _long(data: xr.Dataset, names: list[str]) -> pd.DataFrame:
    first = _variable(data, names[0])
    if not first.ndim:
        dim = next(iter(stacks.selected_dims(data)), "household")
        raise InputError(f"One label is selected. Keep its dimension: .sel({dim}=[LABEL]).")
    beside = [n for n in names if n in data.data_vars and set(data[n].dims) <= set(first.dims)]
    rows = data[beside].to_dataframe(first.dims)
    return rows.dropna(subset=names[0]).reset_index()
