"""What a pantry reports to its funders, from a folder of runs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs import axes, products
from fbdam_xr.allocation.inputs.dates import Dates
from fbdam_xr.allocation.inputs.labels import attributes_of
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.inputs.people import PEOPLE, column_of, people_in, people_of
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.archive.runs import Runs, by_name
from fbdam_xr.arguments import argument, setting
from fbdam_xr.common.datasets import has_plan
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of, warn
from fbdam_xr.reporting.funders import pages as served_pages
from fbdam_xr.reporting.funders.pages import ALL, NOT_KNOWN

AGE_GROUPS = {"under 5": (0, 4), "5 to 17": (5, 17), "18 to 64": (18, 64), "65 and over": (65, 120)}
# For somebody who is only counted as a child or an adult.
WIDER_GROUPS = {"child, age not known": (0, 19), "adult, age not known": (16, 120)}
FIGURES = {
    "households": ("households served, each counted once", "1"),
    "people": ("people served, each counted once", "people"),
    "visits": ("baskets handed out", "1"),
    "kilograms": ("handed out, of the products that have a weight", "kg"),
    "spending": ("cost of the purchases", "currency"),
    "coverage": ("mean coverage per person and visit", "1"),
}


def served(runs: Runs, *, by: str | None = None, output: Any = None) -> xr.Dataset:
    """Totals along `month`, `age_group` and `district`, each of which also has the label `all`.

    `by` names another column of the households in place of the district. `output` also writes them
    as a workbook (`.xlsx`), a page (`.html`) or NetCDF (`.nc`).
    """
    counted = {
        name: with_understood_notes(run) for name, run in _counted_runs(by_name(runs)).items()
    }
    column = by or "district"
    known = {name for run in counted.values() for name in attributes_of(run, "household")}
    if by is not None and by not in known:
        remedy = did_you_mean(by, known, f"They have {some_of(sorted(known), 12) or 'none'}.")
        raise InputError(
            f"{argument('by')}: no run's households have a column {quote(by)}. {remedy}"
        )
    visits = pd.concat(
        [frame for run in counted.values() for frame in _visits(run, column)], ignore_index=True
    )
    if visits.empty:
        raise InputError("No household was served in these runs. Name others.")
    unweighed = {item for run in counted.values() for item in _unweighed(run)}
    if unweighed:
        warn(
            f"These have no weight, and are not in the kilograms: {some_of(sorted(unweighed), 12)}."
        )
    currencies = {
        policy_of(run).currency or run.attrs.get("currency", "") for run in counted.values()
    } - {""}
    if len(currencies) > 1:
        raise InputError(
            f"The runs' prices are in {some_of(sorted(currencies))}. Report each currency apart."
        )
    data = _totals(visits).rename(
        place="district" if by is None or by in (*FIGURES, "month", "age_group") else by
    )
    data.attrs = {
        "title": "People served",
        "runs": json.dumps(list(counted)),
        "first_day": visits.day.min(),
        "last_day": visits.day.max(),
        "currency": "".join(currencies),
        "not_weighed": json.dumps(sorted(unweighed)),
    }
    if output is not None:
        served_pages.write(data, Path(output))
    return data


def _counted_runs(runs: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """A run that was amended is not counted, and nor is a draft that was solved again."""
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
        if name not in unusable and run_id(run) not in amended
    }
    kept: dict[str, xr.Dataset] = {}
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
                if _days(r) == _days(run) and len(own & set(r.household.values)) > len(own) / 2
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


def _days(run: xr.Dataset) -> list[str]:
    """Of each hand-out: its own date, or from the day of the plan on."""
    if (dates := Dates.of(run)) is not None:
        return [str(day) for day in dates.days]
    first = np.datetime64(
        str(run.attrs.get("date") or run.attrs.get("planned_on", run.attrs["created"]))[:10]
    )
    return [str(first + int(n * products.days_of(run))) for n in range(run.sizes.get("period", 1))]


def _unweighed(run: xr.Dataset) -> np.ndarray:
    return run["item"].values[
        np.isnan(products.grams_of(run)) & (axes.total(run, run.allocation).values.sum(axis=1) > 0)
    ]


def _visits(run: xr.Dataset, column: str) -> Iterator[pd.DataFrame]:
    """A row for each visit and age group. Food and money are shared among the people."""
    kilograms, members = np.nan_to_num(products.grams_of(run)) / 1000, people_of(run).values
    kind, texts = pd.factorize(column_of(run, "household", PEOPLE))
    groups = (
        pd.DataFrame([_by_age_group(text) for text in texts])
        .fillna(0)
        .iloc[kind]
        .reset_index(drop=True)
    )
    groups[NOT_KNOWN] = (members - groups.sum(axis=1)).clip(lower=0).round(9)
    place = column_of(run, "household", column)
    shape = (-1, run.sizes["item"], len(members))
    baskets, levels = (
        run.allocation.values.reshape(shape),
        run.coverage.mean("nutrient").values.reshape(shape[::2]),
    )
    spent = axes.summed(run.purchase * run.cost.fillna(0), "site", "item").values.ravel()
    spent = spent + (run.transport.values.ravel() if "transport" in run.data_vars else 0)
    for day, x, level, money in zip(_days(run), baskets, levels, spent, strict=True):
        came = x.any(axis=0) & (members > 0)
        frame = (
            groups[came]
            .rename_axis("at")
            .melt(var_name="age_group", value_name="people", ignore_index=False)
        )
        frame = frame[frame.people > 0].reset_index()
        at = frame.pop("at").to_numpy()
        yield frame.assign(
            day=day,
            month=day[:7],
            household=run.household.values[at],
            place=np.where(place[at] == "", NOT_KNOWN, place[at]),
            kilograms=(kilograms @ x)[at] * frame.people / members[at],
            spending=money * frame.people / (members[came].sum() or 1),
            covered=level[at] * frame.people,
        )


def _by_age_group(text: str) -> dict[str, float]:
    found: dict[str, float] = {}
    for person, count in people_in(text):
        fits = (
            name
            for name, (first, last) in (AGE_GROUPS | WIDER_GROUPS).items()
            if first <= person.youngest // 12 and person.oldest // 12 <= last
        )
        if name := next(fits, None):
            found[name] = found.get(name, 0.0) + count
    return found


def _totals(visits: pd.DataFrame) -> xr.Dataset:
    """Every combination of a label and `all` is counted anew, as people do not add up."""
    visits = visits.assign(place=visits.place.where(visits.place != ALL, f"{ALL} (as typed)"))
    ages = [
        name for name in (*AGE_GROUPS, *WIDER_GROUPS, NOT_KNOWN) if name in set(visits.age_group)
    ]
    labels = {
        "month": sorted(set(visits.month)),
        "age_group": ages,
        "place": sorted(set(visits.place)),
    }
    frames = []
    for pooled in np.ndindex(2, 2, 2):
        rows = visits.assign(
            **{dim: ALL for dim, is_all in zip(labels, pooled, strict=True) if is_all}
        )
        each_visit = rows.groupby([*labels, "household", "day"])[
            ["people", "kilograms", "spending", "covered"]
        ].sum()
        sums = each_visit.groupby(list(labels)).sum()
        # A household's people are those of its fullest visit.
        distinct = each_visit.people.groupby([*labels, "household"]).max().groupby(list(labels))
        frames.append(
            sums.assign(
                households=distinct.size(),
                people=distinct.sum(),
                visits=each_visit.groupby(list(labels)).size(),
                coverage=sums.covered / sums.people,
            )
        )
    data = pd.concat(frames)[list(FIGURES)].astype(float).to_xarray()
    data = data.reindex({dim: np.array([*own, ALL], dtype=object) for dim, own in labels.items()})
    return xr.Dataset(
        {
            name: (data[name] if name == "coverage" else data[name].fillna(0)).assign_attrs(
                long_name=text, units=units
            )
            for name, (text, units) in FIGURES.items()
        }
    )
