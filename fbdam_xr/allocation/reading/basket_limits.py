"""Limits on a basket. Those on nutrients and those on weight become one kind of rule."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.health import CHILLED, WEIGHTS, worst_case
from fbdam_xr.allocation.inputs.schema import VARIABLES
from fbdam_xr.allocation.inputs.suitability import needs_cold
from fbdam_xr.allocation.reading import weights
from fbdam_xr.allocation.reading.intakes import Intakes
from fbdam_xr.allocation.reading.layout import LIMITS, PER_UNIT
from fbdam_xr.allocation.reading.needs import Needs
from fbdam_xr.allocation.reading.nutrients import Nutrients
from fbdam_xr.allocation.reading.stock.composition import Composition
from fbdam_xr.files.tables import Table
from fbdam_xr.files.wide import Axis


def read_weights(tables: dict[str, Table], households: Axis) -> dict[str, np.ndarray]:
    """Each limit in kilograms by household, with infinity where there is none."""
    found = {name: np.full(len(households.labels), np.inf) for name in WEIGHTS}
    for table, name in product((tables.get("households"), tables.get("roster")), WEIGHTS):
        if table and (column := name.removesuffix("_kg")) in table and "household_id" in table:
            rows = table.matches("household_id", households.labels)
            kilograms = weights.grams(table, column) / 1000
            np.fmin.at(found[name], rows[rows >= 0], kilograms[rows >= 0])
    return found


def with_cold_food_alone(inputs: xr.Dataset) -> xr.Dataset:
    """In the limit on chilled space, which was read as one on the weight of everything."""
    counts = needs_cold(inputs)[:, None] | (inputs.limit.values != CHILLED)
    return inputs.assign(limit_content=inputs.limit_content.where(counts, 0.0))


def read_nutrient_limits(
    tables: dict[str, Table],
    nutrients: Nutrients,
    households: Axis,
    needs: Needs,
    upper_limits: Table | None,
    days: Callable[[], float],
) -> np.ndarray:
    """By nutrient and household, with infinity where there is none. The user's own come first."""
    limits, members = (
        np.full((len(nutrients.labels), len(households.labels)), np.inf),
        needs.members,
    )
    if upper_limits is not None and needs.census is None:
        needs.problems.add(
            "policy: upper_limits", "they depend on ages. Add a roster, or remove it."
        )
    elif upper_limits is not None and needs.census is not None:
        daily = needs.census.total(Intakes(upper_limits, nutrients, are_limits=True))
        limits = np.where(daily > 0, daily * days(), np.inf)
    table = tables.get("nutrients")
    if table is not None and "daily_limit" in table and "nutrient_id" in table:
        daily = table.numbers("daily_limit", empty=np.inf)
        if members is None:
            table.problems.add(table.name, "daily_limit is per person. Give households members.")
        elif len(limited := np.flatnonzero(np.isfinite(daily))):
            limits[limited] = daily[limited, None] * members * days()
    if (table := tables.get(LIMITS)) is not None:
        values, given = nutrients.read(table, households, "limit")
        limits[given] = values[given]
    return limits


def limit_variables(
    tables: dict[str, Table], rules: dict[str, tuple[np.ndarray, np.ndarray]], found: Composition
) -> xr.Dataset:
    """`rules` has each thing's load by item and its most by household.

    The items that we could not match or weigh count at their worst.
    """
    names = sorted(name for name, (_, most) in rules.items() if np.isfinite(most).any())
    loads = []
    for name in names:
        load = rules[name][0]
        # A pair left out of that table means none, but with no figure at all nothing is limited.
        if PER_UNIT in tables and name not in WEIGHTS and not np.isnan(load).all():
            load = np.nan_to_num(load)
        unknown = found.without_figures & np.isnan(load) if name in WEIGHTS else found.unknown
        load = np.where(unknown, worst_case(name, found.pack_g), load)
        tables["items"].report(np.isnan(load), partial(_unknown_load, name))
        loads.append(load)
    if not names or tables["items"].problems.found:
        return xr.Dataset()
    amounts = [rules[name][1] for name in names]
    arrays = {"limit_content": np.transpose(loads), "limit_amount": np.array(amounts)}
    variables = {name: (VARIABLES[name].along, values) for name, values in arrays.items()}
    return xr.Dataset(variables, {"limit": pd.Index(names, dtype=object)})


def _unknown_load(name: str, _: int) -> str:
    if name in WEIGHTS:
        return "has no pack weight, and a household has a limit on weight. Enter it."
    return f"has no figure for {name}, which has a limit. Enter it."
