"""The Python interface. The commands are thin wrappers of it."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr.allocation import audit, sources, tables
from fbdam_xr.allocation import solve as allocation
from fbdam_xr.allocation.sources import Location, PolicySource, Source
from fbdam_xr.allocation.verify import Breach
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, netcdf, yaml_files
from fbdam_xr.files.tables import write_csv


def load(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> xr.Dataset:
    """The validated inputs in `source`, with their policy as JSON in `attrs["policy"]`.

    `source` is a folder of tables, a NetCDF file of inputs, an earlier run, a scenario file of the
    reference tool, or a Dataset. Its own policy applies unless `policy` gives another: a `Policy`,
    a mapping, a file or the name of a preset. Then come the solver settings of `profile`, and last
    `overrides`, such as `{"equity.item": 0.3}`. Raises `InputError` with all that is wrong.
    """
    return sources.read(source, policy, overrides, profile)[0]


def check(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> list[str]:
    """Validate as `load` does, and return the warnings that a solve would begin with."""
    return allocation.check(*sources.read(source, policy, overrides, profile))


def solve(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
    output: Location | None = None,
) -> xr.Dataset:
    """The verified run for the inputs that `load` would give, also saved to `output` if named.

    A run without a plan is returned too: look at `run.attrs["status"]`.
    """
    if output is not None:
        _check_output(Path(output), source, policy)
    run = allocation.solve(*sources.read(source, policy, overrides, profile))
    if output is not None:
        save(run, output)
    return run


def open_run(run: Source) -> xr.Dataset:
    """A stored run, whole and in memory."""
    data = run if isinstance(run, xr.Dataset) else netcdf.read(Path(run))
    audit.check_is_run(data, "Dataset" if isinstance(run, xr.Dataset) else str(run))
    return data


def verify(run: Source) -> list[Breach]:
    """Recompute every rule and figure of a run. An empty list means that all hold."""
    return audit.audit(open_run(run))


def save(data: xr.Dataset, path: Location) -> None:
    """Write a run or inputs as NetCDF, atomically. Only a run is ever replaced, and by a run."""
    netcdf.write(open_run(data) if netcdf.is_run(data) else load(data), Path(path))


def convert(source: Source, target: Location) -> None:
    """Write the inputs and policy of `source` as a NetCDF file (`.nc`) or a folder of tables."""
    inputs, policy = sources.read(source)
    target = Path(target)
    if target.suffix.lower() in (".nc", ".nc4"):
        netcdf.write(inputs, target)
        return
    if target.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods", ".yaml", ".json"):
        raise InputError(f"{target}: inputs cannot be written so. Name a folder or a .nc file.")
    with atomic.new_folder(target) as folder:
        for name, frame in tables.to_frames(inputs).items():
            write_csv(frame, folder / f"{name}.csv")
        text = yaml_files.dump(policy.model_dump(mode="json", exclude_defaults=True))
        (folder / "policy.yaml").write_text(text, encoding="utf-8")


def init(folder: Location) -> None:
    """Write the pantry example into a new folder, to edit."""
    package = Path(__file__).parent
    # A wheel has the examples inside the package, and a checkout has them beside it.
    examples = package / "inputs" if (package / "inputs").is_dir() else package.parent / "inputs"
    with atomic.new_folder(Path(folder)) as scratch:
        for file in (examples / "pantry").iterdir():
            if file.suffix in (".csv", ".yaml", ".md"):
                shutil.copyfile(file, scratch / file.name)


def _check_output(output: Path, *given: Any) -> None:
    for path in given:
        is_file = isinstance(path, str | Path) and Path(path).is_file()
        if is_file and output.exists() and output.samefile(path):
            raise InputError(f"{output}: is an input of this solve. Name another file for the run.")
    netcdf.check_target(output, replace_run=True)
