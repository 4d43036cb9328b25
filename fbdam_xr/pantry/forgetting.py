"""Removing a client from the database and from every run, and keeping the totals."""

import json
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs.labels import coordinate_names
from fbdam_xr.allocation.inputs.people import PEOPLE, describe, people_in
from fbdam_xr.allocation.inputs.schema import OWED_ELSEWHERE, inputs_hash
from fbdam_xr.allocation.results.run import run_id
from fbdam_xr.archive.anonymity import without_column_dials
from fbdam_xr.errors import InputError, some_of
from fbdam_xr.files import netcdf, stacks
from fbdam_xr.nutrition.groups import Group
from fbdam_xr.pantry import ages, clients, settings
from fbdam_xr.pantry.database import Database, Row, as_json, revise, rows, update


def forget(record: Database, household: Any) -> str:
    """The files come first, so that after a kill the same call finishes the work."""
    with record.writing() as db:
        client = clients.find(db, household)
        _in_files(record.path.parent, client)
        for row in rows(db, "SELECT * FROM plans"):
            plan = _without(netcdf.from_bytes(row["run"], record.path), client)
            db.execute("UPDATE plans SET run = ?", (netcdf.to_bytes(plan),))
        for day in rows(db, "SELECT date, settings FROM days"):
            keys = as_json(_renamed(json.loads(day["settings"]), client))
            db.execute("UPDATE days SET settings = ? WHERE date = ?", (keys, day["date"]))
        settings.store(db, _renamed(settings.stored(db), client, drop=True))
        blank: Row = dict.fromkeys(("alias", "name", "contact", "notes", "needs"), "")
        blank |= {"details": "{}", "carry_kg": None, "first_day": None}
        blank["ages"] = ages.as_text(Counter(map(ages.in_bands, ages.people_of(client["ages"]))))
        update(
            db,
            "clients",
            client["id"],
            blank | {"id": client["pseudonym"], "status": clients.FORGOTTEN},
        )
        revise(db)
    with record.connected() as db:
        db.execute("VACUUM")
    return client["pseudonym"]


def _in_files(folder: Path, client: Row) -> None:
    for leftover in folder.rglob(".*.nc.*.part"):
        leftover.unlink()
    paths = [path for path in sorted(folder.rglob("*")) if path.suffix.lower() in (".nc", ".nc4")]
    new_ids, others = dict[str, str](), []
    # An amendment names its plan by a fingerprint, which changes with the label.
    for path in sorted(
        paths, key=lambda p: len((netcdf.attributes(p) or {}).get("amends_ids", ""))
    ):
        try:
            data = netcdf.read(path)
        except InputError as error:
            raise InputError(f"{error} Or remove it. Then forget the client again.") from error
        is_listed = client["id"] in data.indexes.get("household", ())
        if is_listed and (stacks.is_stack(data) or not models.is_allocation(data)):
            others.append(path.name)
        elif is_listed or client["id"] in json.loads(data.attrs.get(OWED_ELSEWHERE, "{}")):
            changed = _without(data, client)
            if netcdf.is_run(data):
                new_ids[run_id(data)] = run_id(changed)
            if "amends_ids" in data.attrs:
                earlier = json.loads(data.attrs["amends_ids"])
                changed.attrs["amends_ids"] = json.dumps([new_ids.get(old, old) for old in earlier])
            netcdf.overwrite(changed, path)
    if others:
        raise InputError(
            f"{some_of(others)}: a sweep has this household too, and cannot be changed. Remove it "
            "from the folder, and forget the client again."
        )


def _without(data: xr.Dataset, client: Row) -> xr.Dataset:
    """Its row has a pseudonym and broad ages, and goes last, as its place would give it away."""
    label, labels = client["id"], data.indexes["household"]
    data = without_column_dials(data) if label in labels and "policy" in data.attrs else data
    attrs, mention = dict(data.attrs), re.compile(rf"(?<![\w.]){re.escape(label)}(?!\w|\.\d)")
    for name in attrs.keys() & {"warnings", "conflicts", "lowered"}:
        each = json.loads(attrs[name])
        attrs[name] = json.dumps([own for own in each if not mention.search(as_json(own))])
    for name in attrs.keys() & {"policy", OWED_ELSEWHERE}:
        if (renamed := _renamed(was := json.loads(attrs[name]), client)) != was:
            attrs[name] = json.dumps(renamed)
    if label not in labels:
        return data.assign_attrs(attrs)
    data = data.isel(household=np.argsort(labels == label, kind="stable")).copy(deep=True)
    if "parcel_for" in data.data_vars:  # it may list those who get the parcel
        own = data.parcel.values == data.household_parcel.values[-1]
        lists_it = [bool(mention.search(text)) for text in data.parcel_for.values]
        data.parcel_for.values[own & lists_it] = "some households"
    places = json.loads(client["places"])
    for column, name in coordinate_names(data, "household").items():
        cells = data[name].values
        if column == PEOPLE:
            people = defaultdict[Group, float](float)
            for person, count in people_in(cells[-1]):
                people[ages.in_bands(person)] += count
            cells[-1] = "; ".join(describe(group, count) for group, count in people.items())
        elif column not in places and name != "household_site":
            cells[-1] = "" if cells.dtype == object else np.nan if cells.dtype.kind == "f" else 0
    labels = np.array([*data.household.values[:-1], client["pseudonym"]], dtype=object)
    data = data.assign_coords(household=labels).assign_attrs(attrs)
    return data.assign_attrs(inputs_hash=inputs_hash(data)) if "inputs_hash" in attrs else data


def _renamed(keys: Any, client: Row, *, drop: bool = False) -> Any:
    """A dial by household has ids among its keys."""
    if not isinstance(keys, dict):
        return keys
    return {
        client["pseudonym"] if key == client["id"] else key: _renamed(own, client, drop=drop)
        for key, own in keys.items()
        if not (drop and key == client["id"])
    }
