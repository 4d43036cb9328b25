"""Any INPUT, with the policy that applies to it, as one validated Dataset."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr.allocation import scenarios, tables
from fbdam_xr.allocation.inputs import validated
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.allocation.policy_draft import PolicyDraft
from fbdam_xr.errors import InputError, Problems
from fbdam_xr.files import netcdf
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
    origin = _Origin(source)
    problems = Problems()
    inputs = None
    with problems.gathering():
        inputs = origin.inputs()
    with problems.gathering():
        draft = origin.own_policy() if policy is None else _named_policy(policy, origin.folder)
        if profile is not None:
            scenarios.apply_solver(draft, scenarios.find_profile(Path(profile), origin.path))
        for key, value in (overrides or {}).items():
            draft.override(key, value, f"--set {key}")
        final = draft.finish(inputs)
    problems.raise_if_any()
    assert inputs is not None
    return inputs.assign_attrs(policy=final.model_dump_json()), final


class _Origin:
    """A folder of tables, a scenario that points to one, or a Dataset in memory or in a file."""

    def __init__(self, source: Source) -> None:
        self.path = self.folder = self.scenario = self.data = None
        if isinstance(source, xr.Dataset):
            self.data, self.name = source, "Dataset"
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
        elif netcdf.is_netcdf(path):
            self.data = netcdf.read(path)
        else:
            raise InputError(
                f"{path}: is not an input. Name the folder that holds all the tables, "
                "a NetCDF file or a scenario file."
            )

    def inputs(self) -> xr.Dataset:
        if self.data is not None:
            return validated(self.data, self.name)
        assert self.folder is not None
        return tables.read_folder(self.folder)

    def own_policy(self) -> PolicyDraft:
        if self.data is not None:
            return PolicyDraft.from_json(self.data.attrs.get("policy", "{}"), self.name)
        assert self.path is not None
        if self.scenario is not None:
            return scenarios.translate(self.scenario, self.path, self.folder)
        names = [f"policy{suffix}" for suffix in _YAML]
        found = sorted(path for path in self.path.iterdir() if path.name.lower() in names)
        if len(found) > 1:
            raise InputError(f"{self.path}: has {found[0].name} and {found[1].name}. Keep one.")
        if found:
            return _named_policy(found[0], self.folder)
        if (self.path / "params.yaml").exists():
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
