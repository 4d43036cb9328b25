"""Inputs written out for people to edit."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fbdam_xr import models
from fbdam_xr.allocation.reading.template import write_template
from fbdam_xr.common import own_rules
from fbdam_xr.common.reading import policy_frame
from fbdam_xr.common.sources import Location, Source
from fbdam_xr.errors import InputError
from fbdam_xr.files import atomic, netcdf, yaml_files
from fbdam_xr.files.writing import write_csv, write_xlsx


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
    if own_rules.RULE in inputs.dims and ending not in (".nc", ".nc4"):
        raise InputError(
            f"{target}: tables cannot hold own rules. Name a .nc file, or remove the rules first "
            f"with .drop_dims({list(own_rules.DIMS)})."
        )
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


def examples_folder() -> Path:
    """A wheel has them inside the package, and a checkout has them beside it."""
    package = Path(__file__).parents[1]
    return package / "inputs" if (package / "inputs").is_dir() else package.parent / "inputs"


def init(target: Location, *, format: str | None = None, model: str = "allocation") -> None:
    """Write an example to edit into a new folder: the full tables (`csv`) or a workbook (`xlsx`).

    A `target` that ends in .xlsx is the workbook itself.
    """
    target = Path(target)
    if format not in (None, "csv", "xlsx"):
        raise InputError(f"There is no format {format!r}. Write csv or xlsx.")
    examples, example = examples_folder(), models.named(model).example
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
