"""Who gets which parcel, where the policy says so; and what its own packing list holds."""

import re
from string import ascii_uppercase

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.allocation.inputs.labels import attributes_of, names_of
from fbdam_xr.allocation.inputs.people import DIETS, PEOPLE, column_of, people_in, people_of
from fbdam_xr.allocation.inputs.products import units_in
from fbdam_xr.allocation.policy.parcels import MOST_PARCELS, Parcels, split_amount
from fbdam_xr.allocation.problem import definition
from fbdam_xr.errors import InputError, did_you_mean, listed, quote, some_of
from fbdam_xr.files.text import squeezed
from fbdam_xr.nutrition import diets

_SIZE_COLUMNS = ("size", "members", "householdsize", "people")
_SIZES = re.compile(r"(\d+)(?:\s*(?:-|–|to|or)\s*(\d+)|\s*(\+|or more|plus))?")
_WORDS = {"single": "1", "couple": "2"}
MOST_DIETS = 6


def parcels_of(inputs: xr.Dataset, rules: Parcels) -> definition.Parcels | None:
    if not rules.is_set:
        return None
    group, names = _given_groups(inputs, rules) or (None, [*ascii_uppercase[: rules.count]])
    return definition.Parcels(
        count=len(names),
        extras=rules.extras,
        members=people_of(inputs),
        questions=_questions(inputs) if group is None else {},
        group=group,
        names=names,
        meant_for=[f"{rules.by} {name}" if rules.by else name for name in names],
        listed=_listed_contents(inputs, rules) if rules.contents else None,
        most=inputs.upper.values,
        item_names=names_of(inputs, "item"),
    )


def _given_groups(inputs: xr.Dataset, parcels: Parcels) -> tuple[np.ndarray, list[str]] | None:
    """Each household's position among the parcels' names."""
    if parcels.by is None and parcels.contents is None:
        return None
    if parcels.by is None:
        return _by_size(inputs, list(parcels.contents or ()))
    values = _column(inputs, parcels.by)
    names = list(
        parcels.contents
        or sorted(
            pd.unique(values), key=lambda text: (len(text), text) if text.isdigit() else (99, text)
        )
    )
    position = (
        pd.Index([name.casefold() for name in names]).get_indexer_for(
            [v.casefold() for v in values]
        )
        if parcels.contents
        else pd.Index(names).get_indexer(values)
    )
    if len(lost := inputs.household.values[(position < 0) | (values == "")]):
        raise InputError(
            f"policy: parcels.by: {some_of(lost)} has no parcel under {quote(parcels.by)}. "
            f"Give each one of {some_of(list(filter(None, names)), 12)}."
        )
    if len(names) > (most := parcels.count or MOST_PARCELS):
        raise InputError(
            f"policy: parcels.by: {quote(parcels.by)} has {len(names):,} values, for at most "
            f"{most} "
            "parcels. Name a column with fewer."
        )
    return position, names


def _listed_contents(inputs: xr.Dataset, parcels: Parcels) -> np.ndarray:
    """By item and parcel."""
    assert parcels.contents is not None
    labels, found = inputs.indexes["item"], np.zeros((inputs.sizes["item"], len(parcels.contents)))
    known = {
        squeezed(name): at for at, name in enumerate(column_of(inputs, "item", "name")) if name
    }
    known |= {squeezed(label): at for at, label in enumerate(labels)}
    for position, (parcel, amounts) in enumerate(parcels.contents.items()):
        for item, amount in amounts.items():
            if (
                at := labels.get_loc(item) if item in labels else known.get(squeezed(item))
            ) is None:
                remedy = did_you_mean(item, labels, "Add it there, with a count of 0.")
                raise InputError(
                    f"policy: parcels.contents: {quote(item)}, in parcel {quote(parcel)}, is not "
                    f"in the stock. {remedy}"
                )
            number, word = split_amount(amount)
            if np.isnan(
                factor := units_in(inputs, np.array([at]), np.array([word]))[0] if word else 1
            ):
                raise InputError(
                    f"policy: parcels.contents: {quote(item)} cannot be counted in {quote(word)}. "
                    "Count it as the stock sheet does."
                )
            found[at, position] += number * factor
    return found


def _column(inputs: xr.Dataset, name: str) -> np.ndarray:
    columns = {squeezed(column): column for column in attributes_of(inputs, "household")}
    if squeezed(name) in columns:
        return column_of(inputs, "household", columns[squeezed(name)])
    if squeezed(name) in _SIZE_COLUMNS and "members" in inputs:
        return np.array([f"{size:g}" for size in inputs.members.values], dtype=object)
    remedy = did_you_mean(
        name, columns.values(), f"Name one of {some_of(['size', *columns.values()], 12)}."
    )
    raise InputError(f"policy: parcels.by: the households have no column {quote(name)}. {remedy}")


def _by_size(inputs: xr.Dataset, names: list[str]) -> tuple[np.ndarray, list[str]]:
    """Names like `1`, `2-3 people` and `family 4+`."""
    members = inputs.members.values if "members" in inputs else np.zeros(inputs.sizes["household"])
    position, claimed = np.full(len(members), -1), np.zeros(len(members))
    for at, name in enumerate(names):
        if sizes := _SIZES.search(_WORDS.get(name.casefold(), name)):
            most = np.inf if sizes[3] else int(sizes[2] or sizes[1])
            fits = (members >= int(sizes[1])) & (members <= most)
            position, claimed = np.where(fits, at, position), claimed + fits
    if len(names) == 1 and not claimed.any():
        return position + 1, names
    if len(unclear := np.unique(members[claimed != 1])):
        raise InputError(
            "policy: parcels.contents: not exactly one parcel is for a household of "
            f"{some_of([f'{size:g}' for size in unclear])}. Name the parcels like 1, 2-3 and 4+, "
            "or name the households' column that says who gets which under parcels.by."
        )
    return position, names


def _questions(inputs: xr.Dataset) -> dict[tuple[str, str], np.ndarray]:
    """By the words for yes and for no."""
    people = column_of(inputs, "household", PEOPLE)
    has_child = {
        text: any(person.oldest < 19 * 12 for person, _ in people_in(text)) for text in set(people)
    }
    found = {("with children", "no children"): np.array([has_child[text] for text in people])}
    if (tags := column_of(inputs, "household", DIETS)).any():
        for text in pd.Series(tags[tags != ""]).value_counts().index[:MOST_DIETS]:
            name = listed(
                [tag if tag in diets.DIETS else f"{tag}-free" for tag in text.split(", ")]
            )
            found[name, f"not {name}"] = tags == text
        return found
    ruled_out, names = inputs.upper.values.T == 0, np.array(names_of(inputs, "item"))
    patterns, counts = np.unique(ruled_out, axis=0, return_counts=True)
    for pattern in patterns[np.argsort(-counts, kind="stable")[: MOST_DIETS + 1]]:
        if pattern.any():
            items = some_of(names[pattern], 3)
            found[f"cannot have {items}", "the others"] = ruled_out[:, pattern].all(axis=1)
    return found
