"""A model's inputs and results as Datasets, from one table that describes each variable."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from fbdam_xr.breaches import TOLERANCE, Breach
from fbdam_xr.common.drafts import ModelPolicy
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote, some_of
from fbdam_xr.files import netcdf, stacks
from fbdam_xr.version import __version__

REQUIRED, OPTIONAL = "required", "optional"
TEXT_ATTRS = ("status", "termination", "policy", "inputs_hash", "engine", "warnings", "conflicts")
NUMBER_ATTRS = ("objective", "bound", "gap")


@dataclass(frozen=True)
class Field:
    """`absent` is the value that stands for it, or says that it must, or need not, be there."""

    dims: str
    long_name: str
    units: str = "1"
    absent: float | str = REQUIRED
    signed: bool = False
    unlimited: bool = False

    def variable(self, values: Any) -> xr.Variable:
        dims = self.dims.split()
        data = values.transpose(*dims).values if isinstance(values, xr.DataArray) else values
        return xr.Variable(
            dims, np.array(data, float), {"long_name": self.long_name, "units": self.units}
        )


@dataclass(frozen=True)
class Layout:
    """`columns` are text coordinates that the model reads, with the dimension of each."""

    model: str
    inputs: Mapping[str, Field]
    columns: Mapping[str, str] = field(default_factory=dict)

    def validated(self, data: xr.Dataset, source: str) -> xr.Dataset:
        """The inputs in `data`, complete and in standard form. Results are left behind."""
        problems, variables = Problems(), {}
        for name, spec in self.inputs.items():
            if name in data.data_vars or spec.absent != OPTIONAL:
                with problems.gathering():
                    variables[name] = _checked(data, name, spec, source)
        dims = {dim for variable in variables.values() for dim in variable.dims}
        for dim in sorted(map(str, dims)):
            if dim not in data.indexes or not data.indexes[dim].is_unique:
                problems.add(source, f"has no {dim} coordinate of distinct labels. Add one.")
        for name, dim in self.columns.items():
            if name not in data.coords or data[name].dims != (dim,):
                problems.add(source, f"has no coordinate {name}({dim}). Add it.")
        if data.attrs.get("kind") not in ("run", *stacks.KINDS):
            for name in sorted(map(str, data.data_vars.keys() - self.inputs.keys())):
                remedy = did_you_mean(name, self.inputs, "Drop it, or make it a coordinate.")
                problems.add(source, f"the variable {quote(name)} is not an input. {remedy}")
        problems.raise_if_any()
        coords = {
            name: xr.Variable(c.dims, c.values.astype(object) if c.dtype.kind == "U" else c.values)
            for name, c in data.coords.items()
            if c.ndim == 1 and c.dims[0] in dims
        }
        return xr.Dataset(variables, coords, {"kind": "inputs", "model": self.model})

    def hash(self, data: xr.Dataset) -> str:
        present = [name for name in self.inputs if name in data.data_vars]
        dims = {str(dim) for name in present for dim in data[name].dims}
        return netcdf.fingerprint(data, [*present, *dims, *self.columns])

    def run(
        self, inputs: xr.Dataset, policy: ModelPolicy, results: xr.Dataset, attrs: dict[str, Any]
    ) -> xr.Dataset:
        run = stacks.without_clashes(inputs, results.variables.keys() - inputs.indexes.keys())
        run = run.merge(results, compat="override", join="exact")
        run.attrs = inputs.attrs | provenance(policy, self.hash(inputs), run) | attrs
        return run

    def check_is_run(self, data: xr.Dataset, source: str, results: Iterable[str]) -> None:
        needed = [name for name, spec in self.inputs.items() if spec.absent != OPTIONAL]
        lost = [name for name in (*needed, *self.columns, *results) if name not in data]
        check_is_whole(data, source, lost)

    def untrue(self, run: xr.Dataset, true: xr.Dataset | None) -> list[Breach]:
        """`true` has the figures that follow from the run's plan, if it has one."""
        found = []
        if self.hash(run) != run.attrs["inputs_hash"]:
            found.append(
                Breach("inputs", "they are not those that were solved: their hash differs")
            )
        if wrong := [
            str(name) for name, array in (true or {}).items() if not _agrees(run.get(name), array)
        ]:
            found.append(Breach("figures", f"{some_of(wrong)}: not what follows from the plan"))
        return found


def described(fields: Mapping[str, Field], values: Mapping[str, Any], coords: Any) -> xr.Dataset:
    """Those of `fields` that are among `values`."""
    variables = {
        name: spec.variable(values[name]) for name, spec in fields.items() if name in values
    }
    dims = {dim for variable in variables.values() for dim in variable.dims}
    return xr.Dataset(variables, {dim: pd.Index(coords[dim].values) for dim in dims})


def provenance(policy: Any, inputs_hash: str, labelled: xr.Dataset) -> dict[str, Any]:
    return {
        "kind": "run",
        "format_version": netcdf.FORMAT_VERSION,
        "model": policy.model,
        "policy": policy.model_dump_json(),
        "inputs_hash": inputs_hash,
        "sizes": stacks.sizes_text(labelled),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "fbdam_xr_version": __version__,
        "linopy_version": metadata.version("linopy"),
    }


def check_is_whole(data: xr.Dataset, source: str, lost: list[str]) -> None:
    """`lost` names the variables that the model misses."""
    if not netcdf.is_run(data):
        raise InputError(f"{source}: is not a run. Make one with `fbdam-xr solve INPUT -o RUN.nc`.")
    stacks.check_no_selection(data, source)
    lost = lost + [name for name in TEXT_ATTRS if not isinstance(data.attrs.get(name), str)]
    lost += [name for name in NUMBER_ATTRS if not isinstance(data.attrs.get(name), int | float)]
    if lost:
        raise InputError(
            f"{source}: is a run whose {some_of(lost)} was removed or reshaped. "
            "Use the file as `solve` wrote it."
        )


def has_plan(run: xr.Dataset) -> bool:
    return run.attrs["status"] not in ("infeasible", "stopped")


def _checked(data: xr.Dataset, name: str, spec: Field, source: str) -> xr.Variable:
    dims = spec.dims.split()
    if name not in data.data_vars and isinstance(spec.absent, str):
        raise InputError(f"{source}: has no variable {name}({', '.join(dims)}). Add it.")
    given = data.variables.get(name, xr.Variable((), spec.absent))
    if not set(given.dims) <= set(dims) <= data.sizes.keys() or given.dtype.kind not in "fiub":
        raise InputError(f"{source}: {name} must be numbers along {', '.join(dims)}. Make it so.")
    variable = spec.variable(given.set_dims({dim: data.sizes[dim] for dim in dims}).values)
    values = variable.values
    if not isinstance(spec.absent, str):
        values[np.isnan(values)] = spec.absent
    faults = {
        "is negative": (values < 0) & (not spec.signed),
        "is missing": np.isnan(values) & (spec.absent == REQUIRED),
        "is infinite": np.isinf(values)
        & (spec.absent not in (np.inf, OPTIONAL) and not spec.unlimited),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            cell = zip(dims, np.argwhere(wrong)[0], strict=True)
            where = "".join(f", {dim} {quote(data[dim].values[at])}" for dim, at in cell)
            raise InputError(f"{source}{where}: {name} {fault}. Enter a number of 0 or more.")
    return variable


def _agrees(stored: xr.DataArray | None, true: xr.DataArray) -> bool:
    if stored is None or stored.dims != true.dims:
        return False
    return bool(np.allclose(stored.values, true.values, TOLERANCE, 1e-9, equal_nan=True))
