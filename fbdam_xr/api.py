"""The Python interface. The commands are thin wrappers of it."""

import shutil
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr import models
from fbdam_xr.allocation.extensions.axes import HAND_OUT, among
from fbdam_xr.allocation.reading.template import write_template
from fbdam_xr.breaches import Breach
from fbdam_xr.common.reading import policy_frame
from fbdam_xr.common.sources import Location, PolicySource, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, netcdf, stacks, yaml_files
from fbdam_xr.files.writing import write_csv, write_xlsx


def load(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> xr.Dataset:
    """The validated inputs in `source`, with their policy as JSON in `attrs["policy"]`.

    `source` is a folder of tables, a workbook, a NetCDF file of inputs, an earlier run, a scenario
    of the reference tool, or a Dataset.

    Its own policy applies unless `policy` gives another: a `Policy`,
    a mapping, a file or the name of a preset. Then come the solver settings of `profile`, and last
    `overrides`, such as `{"equity.item": 0.3}`. Raises `InputError` with all that is wrong.
    """
    return models.read(source, policy, overrides, profile)[0]


def check(
    source: Source,
    policy: PolicySource | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> list[str]:
    """Validate as `load` does, and return the warnings that a solve would begin with."""
    inputs, final = models.read(source, policy, overrides, profile)
    return models.of(inputs).check(inputs, final)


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
        check_output(Path(output), "run", source, policy)
    inputs, final = models.read(source, policy, overrides, profile)
    run = models.of(inputs).solve(inputs, final)
    if output is not None:
        save_or_rescue(run, Path(output))
    return run


def open_run(run: Source, *, at: Mapping[str, Any] | None = None) -> xr.Dataset:
    """A stored run, whole and in memory.

    It may be one point of a sweep: a selection from it, or the point `at`, like `{"budget": 500}`.
    """
    return one_run(open_results(run), at or {}, name_of(run))


def point_and_part(at: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, str]]:
    """`at` as the point of a sweep, and the period or scenario of its run."""
    part = {key: str(label) for key, label in (at or {}).items() if key in HAND_OUT}
    return {key: value for key, value in (at or {}).items() if key not in part}, part


def one_run(data: xr.Dataset, at: Mapping[str, Any], name: str) -> xr.Dataset:
    if stacks.is_stack(data):
        data = stacks.as_run(data.isel(stacks.position(data, at, name)))
        models.of(data).check_is_run(data, name)
    elif at:
        keys = " or ".join(among(data, *HAND_OUT)) if models.is_allocation(data) else ""
        remedy = f"Only show, export and report can choose its {keys}." if keys else ""
        raise InputError(
            f"--at: {name} is one run and not a sweep. {remedy or 'Leave the option out.'}"
        )
    return data


def open_results(source: Source) -> xr.Dataset:
    """A run, or many in one Dataset."""
    if isinstance(source, xr.Dataset):
        data = source
    else:  # tables are not a run, and not a damaged one either
        path = Path(source)
        data = netcdf.read(path) if not path.is_file() or netcdf.is_netcdf(path) else xr.Dataset()
    check = stacks.check_is_whole if stacks.is_stack(data) else models.of(data).check_is_run
    check(data, name_of(source))
    return data


def run_or_many(source: Source, at: Mapping[str, Any] | None = None) -> xr.Dataset:
    """As `open_results`, narrowed by `at`. A selection of one point of a sweep is its run."""
    return _narrowed(open_results(source), at, name_of(source))


def _narrowed(data: xr.Dataset, at: Mapping[str, Any] | None, name: str) -> xr.Dataset:
    if at and not stacks.is_stack(data):
        return one_run(data, at, name)
    if at:
        data = data.isel(stacks.position(data, at, name, in_part=True))
    return open_run(data) if stacks.is_stack(data) and not stacks.varied(data) else data


def run_and_part(source: Source, at: Mapping[str, Any] | None) -> tuple[xr.Dataset, dict[str, str]]:
    """As `run_or_many`, and the period or scenario that `at` names in an allocation."""
    data = open_results(source)
    point, part = point_and_part(at) if models.is_allocation(data) else (at, {})
    return _narrowed(data, point, name_of(source)), part


def name_of(source: Source) -> str:
    return "Dataset" if isinstance(source, xr.Dataset) else str(source)


def verify(run: Source) -> list[Breach]:
    """Recompute every rule and figure of a run or a sweep. An empty list means that all hold."""
    data = run_or_many(run)
    if not stacks.is_stack(data):
        return models.of(data).audit(data)
    found = [
        Breach(breach.rule, f"{breach.message} (at {stacks.point_name(point)})")
        for point in stacks.points(data)
        if point["status"] != stacks.FAILED
        for breach in models.of(data).audit(open_run(point))
    ]
    whole = data["status"].size == data.attrs["points"]  # a selection has other rivals
    if whole and not models.pareto(data).equals(data.get("pareto", xr.DataArray())):
        found.append(Breach("figures", "pareto: not what follows from the indicators"))
    return found


def save(data: xr.Dataset, path: Location) -> None:
    """Write a run, many runs or inputs as NetCDF, atomically.

    Only a run or a sweep is ever replaced, and by its own kind.
    """
    has_results = netcdf.is_run(data) or stacks.is_stack(data)
    netcdf.write(run_or_many(data) if has_results else load(data), Path(path))


def convert(
    source: Source, target: Location, *, overrides: Mapping[str, Any] | None = None
) -> None:
    """Write the inputs and policy as NetCDF (`.nc`), a workbook (`.xlsx`) or a folder of CSV."""
    inputs, policy = models.read(source, overrides=overrides)
    target = Path(target)
    ending = target.suffix.lower()
    # The needs are written out in full, so every key on reading has done its work.
    spent = set(models.of(inputs).origin.draft.reading_keys)
    keys = policy.model_dump(mode="json", exclude_defaults=True, exclude=spent)
    keys = keys if models.is_allocation(inputs) else {"model": policy.model} | keys
    if ending in (".nc", ".nc4"):
        netcdf.write(inputs, target)
    elif ending == ".xlsx":
        with atomic.new_file(target) as scratch:
            write_xlsx(
                models.of(inputs).to_frames(inputs) | {"policy": policy_frame(keys)}, scratch
            )
    elif ending in (".csv", ".tsv", ".xls", ".ods", ".yaml", ".json"):
        raise InputError(f"{target}: cannot be written. Name a folder, or a .nc or .xlsx file.")
    else:
        with atomic.new_folder(target) as folder:
            for name, frame in models.of(inputs).to_frames(inputs).items():
                write_csv(frame, folder / f"{name}.csv")
            (folder / "policy.yaml").write_text(yaml_files.dump(keys), encoding="utf-8")


def init(target: Location, *, format: str | None = None, model: str = "allocation") -> None:
    """Write an example to edit into a new folder: the full tables (`csv`) or a workbook (`xlsx`).

    A `target` that ends in .xlsx is the workbook itself.
    """
    target = Path(target)
    if format not in (None, "csv", "xlsx"):
        raise InputError(f"There is no format {format!r}. Write csv or xlsx.")
    package, example = Path(__file__).parent, models.named(model).example
    # A wheel has the examples inside the package, and a checkout has them beside it.
    examples = package / "inputs" if (package / "inputs").is_dir() else package.parent / "inputs"
    is_workbook = target.suffix.lower() == ".xlsx" and format != "csv"
    if example != "pantry" and (is_workbook or format == "xlsx"):
        convert(examples / example, target if is_workbook else target / f"{example}.xlsx")
        return
    if is_workbook:
        with atomic.new_file(target) as scratch:
            write_template(scratch)
        return
    with atomic.new_folder(target) as scratch:
        if format == "xlsx":
            write_template(scratch / "pantry.xlsx")
        for file in () if format == "xlsx" else (examples / example).iterdir():
            if file.suffix in (".csv", ".yaml", ".md"):
                shutil.copyfile(file, scratch / file.name)


def save_or_rescue(run: xr.Dataset, output: Path) -> None:
    """A full disk must not cost the whole solve."""
    try:
        netcdf.write(run, output)
    except InputError as error:
        spare = Path(tempfile.gettempdir(), f"fbdam-xr-{uuid.uuid4().hex[:8]}.nc")
        try:
            netcdf.write(run, spare)
        except InputError:
            raise error from None
        raise InputError(f"{error} The run was saved as {spare} instead.") from error


def check_output(output: Path, kind: str, *given: Any) -> None:
    for path in given:
        is_file = isinstance(path, str | Path) and Path(path).is_file()
        if is_file and output.exists() and output.samefile(path):
            raise InputError(
                f"{output}: is an input of this solve. Name another file for the {kind}."
            )
    netcdf.check_target(output, kind)
    if output.suffix.lower() in (".csv", ".xlsx", ".html", ".json", ".pdf"):
        raise InputError(
            f"{output}: a {kind} is a NetCDF file. Name a .nc file, then use `export` or `report`."
        )
