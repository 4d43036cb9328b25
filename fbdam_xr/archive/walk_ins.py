"""Households that join inputs which are planned already."""

import numpy as np
import xarray as xr

from fbdam_xr.allocation.inputs.suitability import with_restrictions
from fbdam_xr.allocation.inputs.validation import validated
from fbdam_xr.allocation.policy.schema import Policy
from fbdam_xr.allocation.problem.product_facts import FACTS, with_facts
from fbdam_xr.arguments import argument
from fbdam_xr.files.stacks import without_clashes


def with_stored_facts(inputs: xr.Dataset, facts: dict[str, xr.Variable]) -> xr.Dataset:
    return without_clashes(inputs, facts).assign(facts)


def facts_of(data: xr.Dataset) -> dict[str, xr.Variable]:
    return {name: data[name].variable for name in FACTS if name in data.data_vars}


def with_walk_ins(data: xr.Dataset, walk_ins: xr.Dataset, policy: Policy) -> xr.Dataset:
    """They come last. The others keep their bounds and facts, as their baskets are packed."""
    old, facts = data.sizes["household"], facts_of(data)
    joined = _joined(data.drop_vars(facts), walk_ins)
    inputs = _restricted(joined, np.arange(joined.sizes["household"]) >= old)
    fresh = with_facts(inputs, policy) if facts else inputs
    for name in {"claim", "most_portion", "make_up"} & facts.keys():
        facts[name] = xr.Variable.concat(
            [facts[name], fresh[name].variable[..., old:]], "household"
        )
    return with_stored_facts(inputs, facts)


def _restricted(inputs: xr.Dataset, is_new: np.ndarray) -> xr.Dataset:
    """For the new households alone, as the other baskets are packed."""
    own = with_restrictions(inputs.assign(lower=0 * inputs.lower), argument("add"))
    new = xr.DataArray(is_new, dims="household")
    own = own.assign(lower=inputs.lower, upper=own.upper.where(new, inputs.upper))
    if "limit" not in own.dims:
        return own
    before = inputs.get("limit_amount", own.limit_amount + np.inf)
    before = before.reindex(limit=own.limit, fill_value=np.inf)
    return own.assign(limit_amount=own.limit_amount.where(new, before.variable))


def _joined(inputs: xr.Dataset, walk_ins: xr.Dataset) -> xr.Dataset:
    """A further column that one side lacks is empty there."""
    parts = [
        inputs.drop_vars([n for n, v in inputs.variables.items() if "household" not in v.dims]),
        walk_ins.drop_vars("limit", errors="ignore"),
    ]
    for own, other in (parts, parts[::-1]):
        for name in other.coords.keys() - own.coords.keys():
            blank = np.full(
                own.sizes["household"],
                *(("", object) if other[name].dtype == object else (np.nan, float)),
            )
            own.coords[name] = xr.Variable("household", blank, other[name].attrs)
    both = xr.concat(
        parts, "household", data_vars="all", coords="all", compat="override", join="outer"
    )
    return validated(
        inputs.drop_dims("household").merge(both, compat="override").assign_attrs(inputs.attrs),
        argument("add"),
    )
