"""Any INPUT, with the policy that applies to it, as one validated Dataset."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr.allocation import scenarios
from fbdam_xr.allocation.inputs import validated
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.policy_draft import PolicyDraft
from fbdam_xr.allocation.reading import layout
from fbdam_xr.allocation.reading.reader import read_inputs
from fbdam_xr.errors import InputError, Problems
from fbdam_xr.files import netcdf, stacks, workbooks
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import TableSource, find_tables
from fbdam_xr.files.yaml_files import read_mapping

log = logging.getLogger("fbdam_xr")

Location = str | os.PathLike[str]
Source = Location | xr.Dataset
PolicySource = Policy | Location | Mapping[str, Any]

_YAML = (".yaml", ".yml")


def read(
    source: Source,
    policy: PolicySource | None = None,
    overrides: Mapping[str, Any] | None = None,
    profile: Location | None = None,
) -> tuple[xr.Dataset, Policy]:
    """Reports the problems of the tables and of the policy together."""
    origin, problems = _Origin(source), Problems()
    draft, inputs = PolicyDraft({}), None
    with problems.gathering():
        if policy is None:
            draft = origin.own_policy()
        else:
            draft = _named_policy(policy, origin.folder)
            with suppress(InputError):
                draft.inherit_reading(origin.own_policy(quietly=True))
        if profile is not None:
            scenarios.apply_solver(draft, scenarios.find_profile(Path(profile), origin.path))
    for key, value in (overrides or {}).items():
        draft.override(key, value, f"--set {key}")
    with problems.gathering():
        inputs = origin.inputs(draft.for_reading())
    with problems.gathering():
        final = draft.finish(inputs)
    problems.raise_if_any()
    assert inputs is not None
    # The tables have been read, and what `convert` writes from here must not be read that way.
    final = final.model_copy(update={"read": ReadSettings(), "intakes": None, "date": None})
    return inputs.assign_attrs(policy=final.model_dump_json()), final


class _Origin:
    """Tables in a folder or a workbook, a scenario that points to some, or a Dataset."""

    def __init__(self, source: Source) -> None:
        self.path = self.folder = self.scenario = self.data = None
        self.tables: dict[str, TableSource] = {}
        if isinstance(source, xr.Dataset):
            is_point = stacks.is_stack(source) and "status" in source and not source["status"].ndim
            self.data, self.name = stacks.as_run(source) if is_point else source, "Dataset"
            return
        path = self.path = Path(source)
        self.name = str(path)
        if path.is_dir():
            self.folder = path
        elif not path.exists():
            raise InputError(f"{path}: no such file or folder. `fbdam-xr init` writes an example.")
        elif path.suffix.lower() in _YAML:
            self.scenario = read_mapping(path)
            self.folder = scenarios.dataset_folder(self.scenario, path)
        elif path.suffix.lower() in workbooks.ENDINGS:
            self.tables = find_tables(path, layout.TABLES)
        elif netcdf.is_netcdf(path):
            self.data = netcdf.read(path)
        else:
            raise InputError(
                f"{path}: is not an input. Name the folder that holds all the tables, a workbook, "
                "a NetCDF file or a scenario file."
            )
        if self.folder is not None:
            self.tables = find_tables(self.folder, layout.TABLES)

    def inputs(self, reading: Policy) -> xr.Dataset:
        if self.data is None:
            tables = {name: table for name, table in self.tables.items() if name != "policy"}
            inputs = read_inputs(tables, str(self.folder or self.name), reading)
        else:
            inputs = validated(self.data, self.name)
        # A key that would silently do nothing is a misread.
        derived_for = inputs.attrs.get("days")
        if self.data is not None and (
            reading.intakes
            or reading.date
            or reading.days not in (None, derived_for or reading.days)
        ):
            raise InputError(
                f"{self.name}: its needs are fixed already, so days, intakes and date cannot "
                "change them. Solve the tables that have the roster."
            )
        if reading.days and derived_for is None:
            log.warning("days has no effect, as the needs are given for the whole period.")
        return inputs

    def own_policy(self, *, quietly: bool = False) -> PolicyDraft:
        if self.data is not None:
            return PolicyDraft.from_json(self.data.attrs.get("policy", "{}"), self.name)
        assert self.path is not None
        if self.scenario is not None:
            return (
                PolicyDraft({})
                if quietly
                else scenarios.translate(self.scenario, self.path, self.folder)
            )
        names = [f"policy{suffix}" for suffix in _YAML]
        files = (
            sorted(p for p in self.path.iterdir() if p.name.lower() in names) if self.folder else []
        )
        table = self.tables.get("policy")
        if len(found := [file.name for file in files] + ([table.place] if table else [])) > 1:
            raise InputError(f"{self.path}: {found[0]} and {found[1]} are both policies. Keep one.")
        if table is not None:
            rows = table.read(Problems(), layout.COLUMNS["policy"])
            return PolicyDraft.from_table(rows, self.folder or self.path.parent)
        if files:
            return _named_policy(files[0], self.folder)
        if (self.path / "params.yaml").exists() and not quietly:
            log.warning(
                "params.yaml applies only with a scenario, or a config given as the policy."
            )
        return PolicyDraft({})


def _named_policy(policy: PolicySource, folder: Path | None) -> PolicyDraft:
    if isinstance(policy, Policy):
        return PolicyDraft(policy.model_dump())
    if isinstance(policy, Mapping):
        return PolicyDraft(dict(policy))
    path = Path(policy)
    if not path.is_file():
        return PolicyDraft(Policy.preset(str(policy)).model_dump())
    if netcdf.is_netcdf(path):
        return PolicyDraft.from_json(netcdf.read(path).attrs.get("policy"), str(path))
    document = read_mapping(path)
    if scenarios.is_reference_file(document):
        return scenarios.translate(document, path, folder)
    return PolicyDraft.from_document(document, path.parent)
