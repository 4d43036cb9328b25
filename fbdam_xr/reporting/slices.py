"""One household, nutrient or item of a run, as text."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.indicators import loads
from fbdam_xr.allocation.inputs import attributes_of
from fbdam_xr.errors import InputError, did_you_mean, printable, quote
from fbdam_xr.reporting.layout import amount, percent, table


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


def household(run: xr.Dataset, position: int) -> list[str]:
    one = run.isel(household=position)
    share = one.fair_share
    relevant = (one.allocation > 0) | (share > 0) | (one.sizes["item"] == 1)
    basket = zip(
        one["item"].values,
        units(run, "item"),
        map(amount, one.allocation.values),
        map(amount, share.values),
        strict=True,
    )
    needs = zip(
        one.nutrient.values,
        units(run, "nutrient"),
        map(amount, one.delivered.values),
        map(amount, one.requirement.values),
        map(percent, one.coverage.values),
        strict=True,
    )
    people = f", members: {amount(float(one.members))}" if "members" in one else ""
    return [
        f"{_title(run, 'household', position)}{people}\n"
        f"{percent(float(one.household_coverage))} of its needs are covered, on average.",
        table(
            ["Item", "Unit", "Receives", "Fair share"],
            [row for row, shown in zip(basket, relevant.values, strict=True) if shown],
            text_columns=2,
        ),
        table(["Nutrient", "Unit", "Receives", "Needs", "Coverage"], needs, text_columns=2),
    ]


def limits(one: xr.Dataset) -> str:
    """For a run of one household."""
    held, most = loads(one).values.ravel(), one.limit_amount.values.ravel()
    rows = zip(one.limit.values, map(amount, held), map(amount, most), strict=True)
    return table(["Limited", "Receives", "Limit"], rows)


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
        f"{_title(run, 'nutrient', position)}\n"
        f"Mean coverage is {percent(float(one.nutrient_coverage))}. The least covered come first.",
        table(["Household", "Receives", "Needs", "Coverage"], rows),
    ]


def item(run: xr.Dataset, position: int) -> list[str]:
    one = run.isel(item=position)
    rows = zip(
        one.household.values,
        map(amount, one.allocation.values),
        map(amount, one.fair_share.values),
        strict=True,
    )
    stock, bought, left = (amount(float(one[name])) for name in ("stock", "purchase", "leftover"))
    return [
        f"{_title(run, 'item', position)}\nIn stock {stock}, to buy {bought}, left over {left}.",
        table(["Household", "Receives", "Fair share"], rows),
    ]


def units(run: xr.Dataset, dim: str) -> list[str]:
    column = attributes_of(run, dim).get("unit")
    return [""] * run.sizes[dim] if column is None else list(column.values)


def _title(run: xr.Dataset, dim: str, position: int) -> str:
    label = run[dim].values[position]
    columns = {column: coord.values[position] for column, coord in attributes_of(run, dim).items()}
    details = [
        f"{column}: {value}" for column, value in columns.items() if value not in ("", label)
    ]
    return printable(", ".join([f"{dim.capitalize()} {label}", *details]))
