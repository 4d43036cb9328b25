"""What a pantry reports to its funders, from a folder of runs."""

import json
import re
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs import axes, matches, products
from fbdam_xr.allocation.inputs.labels import attributes_of
from fbdam_xr.allocation.inputs.notes import with_understood_notes
from fbdam_xr.allocation.inputs.people import column_of
from fbdam_xr.allocation.policy.draft import policy_of
from fbdam_xr.allocation.results.age_groups import WIDER_GROUPS
from fbdam_xr.archive.handed_out import counted_runs
from fbdam_xr.archive.runs import Runs, by_name
from fbdam_xr.arguments import argument
from fbdam_xr.common.units import GRAMS
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of, warn
from fbdam_xr.files.sources import Tabular
from fbdam_xr.files.text import squeezed
from fbdam_xr.pantry.record import Pantry
from fbdam_xr.reporting.funders import client_columns, pages
from fbdam_xr.reporting.funders.visits import (
    ALL,
    NOT_KNOWN,
    age_bands,
    visits_in,
    with_other_people,
)

SOURCE = "source"
FIGURES = {
    "households": ("households served, each counted once", "1"),
    "people": ("people served, each counted once", "people"),
    "visits": ("baskets handed out", "1"),
    "kilograms": ("handed out, of the products that have a weight", "kg"),
    "spending": ("cost of the purchases", "currency"),
    "coverage": ("mean coverage per person and visit", "1"),
    "pounds": ("handed out, of the products that have a weight", "lb"),
    "new_households": ("of the households, those that first came in that time", "1"),
    "returning_households": ("of the households, those that had come before", "1"),
    "households_with_children": ("of the households, those with somebody under 18", "1"),
}


def served(
    runs: Runs | Pantry,
    *,
    by: str | Iterable[str] | None = None,
    ages: str | Iterable[int] | None = None,
    start: str | None = None,
    end: str | None = None,
    clients: Tabular | None = None,
    unit: str | None = None,
    output: Any = None,
) -> xr.Dataset:
    """Totals along `month`, `age_group` and `district`, each of which also has the label `all`.

    `runs` may be a pantry's record. `by` names other columns in place of the district: any of the
    households', of the record's or of the list `clients`, or `source` for where the food came
    from. `ages` are bands like `"0-17,18-59,60+"`. `start` and `end` are the first and last month
    or day, like `"2027-01"`. `output` also writes a workbook (`.xlsx`), a page (`.html`) or NetCDF
    (`.nc`), with weights in that `unit`: `kg`, `lb`, or as the stock sheets have them.
    """
    bands, names = age_bands(ages), [by] if isinstance(by, str) else list(by or ())
    if unit not in (None, "kg", "lb"):
        raise InputError(f"{argument('unit')}: {quote(unit)} is not a choice. Write kg or lb.")
    first, last, record = _limit(start, "start"), _limit(end, "end"), client_columns.record_of(runs)
    listed = client_columns.listed(record, clients)
    given: Any = runs if record is None else client_columns.runs_in(record, first, last)
    every = {name: with_understood_notes(run) for name, run in counted_runs(by_name(given)).items()}
    columns = _columns(names, every.values(), listed)
    visits = pd.concat(
        frame.assign(run=name, **_cells(run, frame, columns, listed))
        for name, run in every.items()
        for frame in visits_in(run, bands, by_source=SOURCE in columns)
    ).reset_index(drop=True)
    since = visits.groupby("household").day.transform("min")
    if record is not None:
        since = np.minimum(since, visits.household.map(record.first_visits()).fillna(since))
    visits["first_month"] = since.str[:7].where(since >= first, "")
    visits = visits[(visits.day >= first) & (visits.day.str[: len(last)] <= last)]
    if visits.empty:
        raise InputError("No household was served in these runs and on those days. Name others.")
    counted = {name: every[name] for name in visits.run.unique()}
    attrs = _about(counted, visits, unit)
    data = _totals(visits, list(columns), [*bands, *WIDER_GROUPS, NOT_KNOWN]).assign_attrs(attrs)
    if output is not None:
        pages.write(data, Path(output))
    return data


def _limit(given: Any, name: str) -> str:
    text = "" if given is None else str(given)[:10]
    if text and not re.fullmatch(r"\d{4}(-(0[1-9]|1[0-2])(-[0-3]\d)?)?", text):
        raise InputError(
            f"{argument(name)}: {quote(given)} is not a month or a day. Write it like 2027-01 or "
            "2027-01-31."
        )
    return text


def _columns(names: list[str], runs: Iterable[xr.Dataset], listed: pd.DataFrame) -> dict[str, str]:
    """By the dimension that each becomes, its key."""
    known = [SOURCE, *listed.columns, *(n for run in runs for n in attributes_of(run, "household"))]
    found = {}
    for name in names:
        if (key := squeezed(name)) not in map(squeezed, known):
            have = some_of(list(dict.fromkeys(known)), 12)
            remedy = f"Choose from {have}, or name the client list with {argument('clients')}."
            cause = f"no run's households have a column {quote(name)}."
            raise InputError(f"{argument('by')}: {cause} {did_you_mean(name, known, remedy)}")
        is_taken = name in (*FIGURES, "month", "age_group") or "/" in name
        found[SOURCE if key == SOURCE else "district" if is_taken else name] = key
    return found or {"district": "district"}


def _cells(
    run: xr.Dataset, visits: pd.DataFrame, columns: dict[str, str], listed: pd.DataFrame
) -> dict[str, np.ndarray]:
    """As the run has them, which is as they were on the day, and else as the list does."""
    in_run = {squeezed(name): name for name in attributes_of(run, "household")}
    in_list, found = {squeezed(name): name for name in listed.columns}, {}
    for dim, key in columns.items():
        cells = column_of(run, "household", in_run.get(key, ""))[visits.index]
        if key in in_list:
            known = listed[in_list[key]].reindex(visits.household, fill_value="")
            cells = np.where(cells == "", known, cells)
        cells = np.where(cells == ALL, f"{ALL} (as typed)", cells)
        found[f"by {dim}"] = (
            visits.source if dim == SOURCE else np.where(cells == "", NOT_KNOWN, cells)
        )
    return found


def _about(runs: dict[str, xr.Dataset], visits: pd.DataFrame, unit: str | None) -> dict[str, str]:
    plans = [name for name, run in runs.items() if "amends" not in run.attrs]
    unrecorded = sorted(set(visits.day[visits.run.isin(plans)]))
    if unrecorded:
        warn(pages.about_unrecorded(unrecorded))
    if changed := with_other_people(visits):
        warn(
            f"These ids have different people on different days: {some_of(changed, 20)}. Each "
            "counts as one household. If one was used for two families, the totals are too low."
        )
    if unweighed := sorted({item for run in runs.values() for item in _unweighed(run)}):
        warn(f"These have no weight, and are not in the totals: {some_of(unweighed, 12)}.")
    currencies = {policy_of(r).currency or r.attrs.get("currency", "") for r in runs.values()} - {
        ""
    }
    if len(currencies) > 1:
        raise InputError(
            f"The runs' prices are in {some_of(sorted(currencies))}. Report each currency apart."
        )
    return {
        "title": "People served",
        "runs": json.dumps(list(runs)),
        "first_day": visits.day.min(),
        "last_day": visits.day.max(),
        "currency": "".join(currencies),
        "unit": unit or _unit_of(runs.values()),
        "not_weighed": json.dumps(unweighed),
        "not_recorded": json.dumps(unrecorded),
        "different_people": json.dumps(changed),
    }


def _unweighed(run: xr.Dataset) -> np.ndarray:
    went_out = axes.total(run, run.allocation).values.sum(axis=1) > 0
    return run["item"].values[np.isnan(products.grams_of(run)) & went_out]


def _unit_of(runs: Iterable[xr.Dataset]) -> str:
    """Pounds, if more packs weigh a round number of ounces than of grams."""
    grams = np.concatenate(
        [
            products.grams_of(run)[matches.recorded(run, matches.WEIGHT_FROM) != matches.USUAL_PACK]
            for run in runs
        ]
    )
    step = GRAMS["oz"] / 4
    in_ounces, in_grams = (abs(grams - each * (grams / each).round()) < 0.06 for each in (step, 1))
    return "lb" if in_ounces.sum() > in_grams.sum() else "kg"


def _totals(visits: pd.DataFrame, columns: list[str], ages: list[str]) -> xr.Dataset:
    """Every combination of a label and `all` is counted anew, as people do not add up."""
    keys = {"month": "month", "age_group": "age_group"} | {f"by {dim}": dim for dim in columns}
    labels = {key: sorted(set(visits[key]) - {ALL}) for key in keys}
    labels["age_group"] = [name for name in ages if name in labels["age_group"]]
    pooled, frames = [key for key in keys if key != f"by {SOURCE}"], []
    sums = dict.fromkeys(("people", "kilograms", "spending", "covered"), "sum")
    flags = dict.fromkeys(("is_new", "has_children"), "max")
    for are_all in product((False, True), repeat=len(pooled)):
        rows = visits.assign(**dict.fromkeys(np.array(pooled)[list(are_all)], ALL))
        rows["is_new"] = (rows.first_month == rows.month) | (rows.month == ALL) & (
            rows.first_month != ""
        )
        each_visit = rows.groupby([*keys, "household", "day"]).agg(sums | flags)
        # A household's people are those of its fullest visit.
        distinct = each_visit.groupby([*keys, "household"]).max().groupby(list(keys))
        total, once = each_visit.groupby(list(keys)).sum(), distinct.sum()
        frames.append(
            total.assign(
                households=distinct.size(),
                people=once.people,
                visits=each_visit.groupby(list(keys)).size(),
                coverage=total.covered / total.people,
                pounds=total.kilograms * 1000 / GRAMS["lb"],
                new_households=once.is_new,
                returning_households=distinct.size() - once.is_new,
                households_with_children=once.has_children,
            )
        )
    data = pd.concat(frames)[list(FIGURES)].astype(float).to_xarray()
    data = data.reindex({key: np.array([*own, ALL], dtype=object) for key, own in labels.items()})
    for name, (text, units) in FIGURES.items():
        figures = data[name] if name == "coverage" else data[name].fillna(0)
        data[name] = figures.assign_attrs(long_name=text, units=units)
    return data.rename(keys)
