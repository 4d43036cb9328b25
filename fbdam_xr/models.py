"""The models, and which of them an input, a policy or a run is for."""

from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr.allocation.policy import schema as allocation
from fbdam_xr.common.model import Model
from fbdam_xr.common.sources import YAML, Location, Origin, PolicySource, Source
from fbdam_xr.errors import InputError, did_you_mean, quote
from fbdam_xr.fairness.pareto import efficient
from fbdam_xr.files import netcdf
from fbdam_xr.files.text import squeezed

# A table that only this model has, in each of its spellings.
NAMES = {"allocation": (), "supply_chain": ("edges", "edgescost"), "prepositioning": ("aids",)}


class Policy(allocation.Policy):
    """The allocation policy, or that of the model which `model` names."""

    def __new__(cls, /, **keys: Any) -> Any:
        name = _name(keys.get("model") or "allocation")
        return (
            super().__new__(cls)
            if name == "allocation"
            else named(name).origin.draft.schema(**keys)
        )


def named(name: Any) -> Model:
    return import_module(f"fbdam_xr.{_name(name)}.interface").MODEL


def of(data: xr.Dataset) -> Model:
    return named(data.attrs.get("model", "allocation"))


def policy_of(run: xr.Dataset) -> Any:
    return of(run).origin.draft.stored_in(run)


def is_allocation(data: xr.Dataset) -> bool:
    return data.attrs.get("model", "allocation") == "allocation"


def require_allocation(data: xr.Dataset, what: str) -> None:
    if not is_allocation(data):
        raise InputError(f"{what} is for the allocation model, and this is {data.attrs['model']}.")


def read(
    source: Source,
    policy: PolicySource | None = None,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> tuple[xr.Dataset, Any]:
    name = _name((overrides or {}).get("model") or _stated(source, policy) or "allocation")
    chosen = {"model": name} if name != "allocation" or "model" in (overrides or {}) else {}
    return named(name).origin(source).read(policy, {**(overrides or {}), **chosen}, profile)


def pareto(runs: xr.Dataset) -> xr.DataArray:
    aims, usable = of(runs).aims, runs["status"].isin(["optimal", "feasible"])
    nothing = xr.full_like(usable, float("nan"), float)
    scores = [sign * runs.get(name, nothing).where(usable) for name, sign in aims.items()]
    # Costs are judged relative to their size, as coverage is to 1.
    scores = [score / max(float(abs(score).fillna(0).max()), 1) for score in scores]
    for dim in usable.dims:
        if dim in of(runs).other_worlds:  # a point elsewhere along it loses on one of these
            place = xr.Variable(dim, range(usable.sizes[dim]))
            scores += [0 * scores[0] + place, 0 * scores[0] - place]
    marks = efficient(scores)
    text = f"no other point beats it on all of {', '.join(aims)}"
    return marks.rename("pareto").assign_attrs(long_name=text, units="1")


def _name(given: Any) -> str:
    name = str(given).strip().lower().replace("-", "_")
    if name not in NAMES:
        remedy = did_you_mean(name, NAMES, f"The models are {', '.join(NAMES)}.")
        raise InputError(f"policy: model: {quote(given)} is not a choice. {remedy}")
    return name


class _Glance(Origin):
    """Reads no more than it takes to see a policy."""

    def read_netcdf(self, path: Path) -> xr.Dataset:
        return xr.Dataset(attrs=netcdf.attributes(path))


def _stated(source: Source, policy: PolicySource | None) -> str | None:
    """By the policy, or else by the input. What cannot be read is reported by the real reading."""
    if isinstance(source, str | PathLike) and Path(source).suffix.lower() in YAML:
        return None
    with suppress(InputError):
        origin = _Glance(source)
        for draft in ([] if policy is None else [lambda: origin.named_policy(policy)]) + [
            origin.own_policy
        ]:
            with suppress(InputError):
                if isinstance(name := draft().values.get("model"), str):
                    return name
        if origin.data is not None:
            return origin.data.attrs.get("model")
        titles = {squeezed(table.title) for table in origin.unused}
        return next((name for name, own in NAMES.items() if titles & set(own)), None)
    return None
