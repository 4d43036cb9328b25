"""One nutrient or item of a run, as text."""

from collections.abc import Collection

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.labels import attributes_of, names_of
from fbdam_xr.allocation.inputs.people import DIETS, PEOPLE
from fbdam_xr.errors import InputError, did_you_mean, printable, quote
from fbdam_xr.printing import amount, column_value, percent, table
from fbdam_xr.reporting.content.shown import share_in


def by_label(run: xr.Dataset, dim: str, texts: list[str]) -> list[str]:
    """An item or a nutrient may also be named as it is shown."""
    shown = (
        dict(zip(names_of(run, dim), run[dim].values, strict=True)) if dim != "household" else {}
    )
    return list(
        dict.fromkeys(text if text in run.indexes[dim] else shown.get(text, text) for text in texts)
    )


def select(run: xr.Dataset, chosen: dict[str, list[str]]) -> xr.Dataset:
    problems = [
        f"--{dim} {quote(label)}: the run has no such {dim}. "
        + did_you_mean(label, run.indexes[dim], f"Use a value of {dim}_id.")
        for dim, labels in chosen.items()
        for label in labels
        if label not in run.indexes[dim]
    ]
    if problems:
        raise InputError(*problems)
    return run.sel(chosen)


def nutrient(run: xr.Dataset, position: int) -> list[str]:
    one = run.isel(nutrient=position)
    one = one.isel(household=np.argsort(one.coverage.values, kind="stable"))
    rows = zip(
        one.household.values,
        map(amount, one.delivered.values),
        map(amount, one.requirement.values),
        map(percent, one.coverage.values),
        strict=True,
    )
    return [
        f"{title(run, 'nutrient', position)}\n"
        f"Mean coverage is {percent(float(one.nutrient_coverage))}. The least covered come first.",
        table(["Household", "Receives", "Needs", "Coverage"], rows),
    ]


def item(run: xr.Dataset, position: int) -> list[str]:
    one = run.isel(item=position)
    share_name, share = share_in(one)
    rows = zip(
        one.household.values,
        map(amount, one.allocation.values),
        map(amount, share.values),
        strict=True,
    )
    stock, bought, left = (amount(float(one[name])) for name in ("stock", "purchase", "leftover"))
    if "spoiled" in one.data_vars:
        stock, left = (
            f"or donated {stock}",
            f"{left} in store, spoiled {amount(float(one.spoiled))}",
        )
    return [
        f"{title(run, 'item', position)}\nIn stock {stock}, to buy {bought}, left over {left}.",
        table(["Household", "Receives", share_name.capitalize()], rows),
    ]


def details(run: xr.Dataset, dim: str, without: Collection[str] = ()) -> list[list[str]]:
    """For each label, its further columns but the name, like `district: North`."""
    columns = {"people": run.members} if dim == "household" and "members" in run else {}
    columns |= attributes_of(run, dim)
    columns = {k: v for k, v in columns.items() if k not in ("name", PEOPLE, DIETS, *without)}
    texts = [
        [f"{heading}: {column_value(v)}" * (v == v and v != "") for v in c.values.tolist()]
        for heading, c in columns.items()
    ]
    return [list(filter(None, row)) for row in zip([""] * run.sizes[dim], *texts, strict=True)]


def title(run: xr.Dataset, dim: str, position: int) -> str:
    label = run[dim].values[position]
    columns = {column: coord.values[position] for column, coord in attributes_of(run, dim).items()}
    details = [
        f"{column}: {value}"
        for column, value in columns.items()
        if value not in ("", label) and column != DIETS
    ]
    return printable(", ".join([f"{dim.capitalize()} {label}", *details]))
