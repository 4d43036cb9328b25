"""A run to share: other ids in another order, and none of the households' own columns."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.inputs.labels import coordinate_names
from fbdam_xr.allocation.inputs.people import column_of, people_of
from fbdam_xr.allocation.inputs.schema import OWED_ELSEWHERE, inputs_hash
from fbdam_xr.allocation.policy.dials import by_labels
from fbdam_xr.allocation.policy.schema import DIALS
from fbdam_xr.allocation.results import age_groups
from fbdam_xr.api.runs import open_run
from fbdam_xr.api.saving import check_output
from fbdam_xr.arguments import argument
from fbdam_xr.common import own_rules
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError, did_you_mean, quote, some_of, warn
from fbdam_xr.files import netcdf
from fbdam_xr.printing import counted

ANONYMISED = "anonymised"
SMALLEST_GROUP = 5
_SITE = "household_site"  # the plan depends on it


def anonymise(
    run: Source, *, keep: str | Iterable[str] = (), output: Location | None = None
) -> xr.Dataset:
    """A copy to share, with the same indicators. It still verifies.

    The households get new ids at random, and lose every further column that `keep` does not name.
    Their sizes, needs, bounds and baskets stay. `output` is a new file to save it in.
    """
    data, kept = open_run(run), [keep] if isinstance(keep, str) else list(keep)
    models.require_allocation(data, "anonymise")
    if output is not None:
        check_output(Path(output), "copy", run)
    columns = coordinate_names(data, "household")
    for name in kept:
        if name not in columns:
            remedy = did_you_mean(
                name, columns, f"They have {some_of(list(columns), 12) or 'none'}."
            )
            raise InputError(f"{argument('keep')}: the households have no {quote(name)}. {remedy}")
    data = without_column_dials(data)
    data = data.drop_vars(n for column, n in columns.items() if column not in kept and n != _SITE)
    data = age_groups.with_counts(data)  # which goes with the ages
    rng, count = np.random.default_rng(), data.sizes["household"]  # a seed would undo the shuffle
    data = data.isel(household=rng.permutation(count)).drop_encoding()
    ids = {old: f"A{n:0{len(str(count))}}" for n, old in enumerate(data.household.values, 1)}
    data = data.assign_coords(household=np.array(list(ids.values()), dtype=object))
    if "parcel_for" in data.data_vars:  # which may list them, or give a column's values
        data = data.assign(parcel_for=xr.full_like(data.parcel_for, ""))
    if own_rules.RULE in data.dims:
        data = _with_numbered_rules(data, ids, rng)
    data.attrs = _attributes(data.attrs, ids) | {"inputs_hash": inputs_hash(data)}
    data.encoding = {}
    if breaches := models.of(data).audit(data):
        raise InputError(f"The copy would not verify: {breaches[0]} Verify the run itself.")
    _warn_of_small_groups(data)
    if output is not None:
        netcdf.write(data, Path(output))
    return data


def without_column_dials(data: xr.Dataset) -> xr.Dataset:
    """With a policy that names each label, so that it means the same once a column is gone."""
    keys = json.loads(data.attrs["policy"])
    for (section, name), dims in DIALS.items():
        if isinstance(own := keys.get(section), dict) and name in own:
            own[name] = by_labels(own[name], dims, data)
    is_same = keys == json.loads(data.attrs["policy"])
    return data if is_same else data.assign_attrs(policy=json.dumps(keys))


def policy_with(ids: Mapping[str, str], policy: str) -> str:
    """A stored policy, with those ids for the households in its dials."""
    keys = json.loads(policy)
    for (section, name), dims in DIALS.items():
        if name in (keys.get(section) or {}):
            keys[section][name] = _renamed(keys[section][name], dims, ids)
    return json.dumps(keys)


def _renamed(dial: Any, dims: tuple[str, ...], ids: Mapping[str, str]) -> Any:
    if not isinstance(dial, dict):
        return dial
    names = ids if dims[0] == "household" else {}
    found = {names.get(k, k): _renamed(value, dims[1:], ids) for k, value in dial.items()}
    return dict(sorted(found.items())) if names else found  # or their order would tell


def _attributes(attrs: Mapping[Any, Any], ids: Mapping[str, str]) -> dict[Any, Any]:
    """Without the sentences, which name households."""
    found = {key: own for key, own in attrs.items() if key not in (OWED_ELSEWHERE, "amends_ids")}
    found |= {"warnings": "[]", "conflicts": "[]", ANONYMISED: 1}
    found["policy"] = policy_with(ids, attrs["policy"])
    if "lowered" in attrs:
        each = json.loads(attrs["lowered"])
        found["lowered"] = json.dumps([o | {"text": f"{o['rule']} was lowered."} for o in each])
    return found | ({"amends": "its plan"} if "amends" in attrs else {})


def _with_numbered_rules(
    data: xr.Dataset, ids: Mapping[str, str], rng: np.random.Generator
) -> xr.Dataset:
    """Their names and their order could tell whom they are about."""
    rows, terms = (t.sample(frac=1, random_state=rng) for t in own_rules.tables_of(data))
    labels = {old: f"row {n}" for n, old in enumerate(rows.index, 1)}
    rows = rows.rename(index=labels).assign(
        name=[f"rule {n + 1}" for n in rows.name.factorize()[0]]
    )
    terms = terms.assign(rule=terms.rule.map(labels))
    if "household" in terms:
        terms["household"] = terms.household.map(ids).fillna("")
    return own_rules.with_tables(data, rows, terms)


def _warn_of_small_groups(data: xr.Dataset) -> None:
    columns = {c: column_of(data, "household", c) for c in coordinate_names(data, "household")}
    sizes = pd.DataFrame({"size": [f"{n:g}" for n in people_of(data).values]} | columns)
    small = sizes.value_counts().loc[lambda counts: counts < SMALLEST_GROUP].sort_values()
    if len(small):
        groups = [
            f"{', '.join(f'{c} {quote(v)}' for c, v in zip(sizes, key, strict=True))} ({count})"
            for key, count in small.items()
        ]
        warn(
            f"Groups of fewer than {SMALLEST_GROUP} hold {counted(small.sum(), 'household')}, so "
            f"somebody who knows one could find its basket and its diet: {some_of(groups)}. Keep "
            "fewer columns, or share the run only with those whom you trust."
        )
