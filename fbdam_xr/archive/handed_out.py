"""Which of many runs say what went out, and on which days."""

import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import products
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.problem.turnout import FACTOR
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.archive.anonymity import ANONYMISED
from fbdam_xr.arguments import setting
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import InputError, some_of, warn


def counted_runs(
    runs: dict[str, xr.Dataset], id_of: Callable[[str], str] | None = None
) -> dict[str, xr.Dataset]:
    """A run that was amended is not counted, and nor is a draft, or a copy to share.

    `id_of` gives the id of a run by its name, where the runs are not whole.
    """
    originals = {run.attrs["created"] for run in runs.values() if ANONYMISED not in run.attrs}
    runs = {
        name: run
        for name, run in runs.items()
        if ANONYMISED not in run.attrs or run.attrs["created"] not in originals
    }
    for run in runs.values():
        models.require_allocation(run, "served")
    amended = {
        earlier
        for run in runs.values()
        for earlier in json.loads(run.attrs.get("amends_ids", "[]"))
    }
    unusable = [
        n
        for n, r in runs.items()
        if not has_plan(r) or r.attrs["status"] == "rejected" or r.sizes.get("scenario", 1) > 1
    ]
    if unusable:
        warn(
            "These have no one plan that could have gone out, and are left out: "
            f"{some_of(unusable, 12)}."
        )
    current = {
        name: run
        for name, run in runs.items()
        if name not in unusable and (id_of(name) if id_of else run_id(run)) not in amended
    }
    if guesses := [name for name, run in current.items() if FACTOR in run.data_vars]:
        warn(
            "These are plans for a turnout, which do not say who came, and are left out: "
            f"{some_of(guesses, 12)}. Amend each with its sign-off sheet."
        )
    current = {name: run for name, run in current.items() if name not in guesses}
    kept: dict[str, xr.Dataset] = {}
    days = {name: days_of(run) for name, run in current.items()}
    for name, run in sorted(
        current.items(),
        key=lambda each: (
            "amends" in each[1].attrs,
            each[1].attrs["created"],
            list(current).index(each[0]),
        ),
        reverse=True,
    ):
        own = set(run.household.values)
        twin = next(
            (
                n
                for n, r in kept.items()
                if days[n] == days[name] and len(own & set(r.household.values)) > len(own) / 2
            ),
            None,
        )
        if twin is None:
            kept[name] = run
        elif "amends" in run.attrs:
            warn(
                f"{name} and {twin} each amend the same day, and only {twin} is counted. To have "
                "the changes of both, amend one of them with the other's, and remove the other."
            )
        else:
            warn(
                f"{name} is for the same day and households as {twin}, so it is taken for a draft "
                "and left out. If it is for another day, solve it with "
                f"{setting('date', 'YYYY-MM-DD')}."
            )
    if not kept:
        raise InputError("None of these runs has a plan that was handed out. Name others.")
    return dict(reversed(kept.items()))


def first_day(attrs: Mapping[Any, Any]) -> str:
    """A run's date, or else the day on which it was planned."""
    return str(attrs.get("date") or attrs.get("planned_on", attrs.get("created", "")))[:10]


def days_of(run: xr.Dataset) -> list[str]:
    """Of each hand-out: its own date, or from the day of the plan on."""
    if (dates := Dates.of(run)) is not None:
        return [str(day) for day in dates.days]
    first = np.datetime64(first_day(run.attrs))
    return [str(first + int(n * products.days_of(run))) for n in range(run.sizes.get("period", 1))]
