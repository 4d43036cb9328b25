"""Any INPUT, with the policy that applies to it, as one validated Dataset."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import xarray as xr

from fbdam_xr.arguments import argument
from fbdam_xr.common.drafts import Draft, ModelPolicy
from fbdam_xr.errors import InputError, Problems, quote
from fbdam_xr.files import netcdf, stacks, workbooks
from fbdam_xr.files.sources import TableSource, Tabular, find_tables, point_out_unused
from fbdam_xr.files.yaml_files import read_mapping

Location = str | os.PathLike[str]
Source = Location | xr.Dataset | Mapping[str, Tabular]
PolicySource = ModelPolicy | Location | Mapping[str, Any]

YAML = (".yaml", ".yml")


class Origin:
    """Tables in a folder or a workbook, or a Dataset. Each model has a subclass."""

    draft: ClassVar[type[Draft]] = Draft
    table_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, source: Source) -> None:
        self.path: Path | None = None
        self.folder: Path | None = None
        self.data: xr.Dataset | None = None
        self.tables: dict[str, TableSource] = {}
        self.unused: list[TableSource] = []
        if isinstance(source, xr.Dataset):
            source = netcdf.as_used(source)
            is_point = stacks.is_stack(source) and "status" in source and not source["status"].ndim
            self.data, self.name = stacks.as_run(source) if is_point else source, "Dataset"
            return
        if isinstance(source, Mapping):
            self.name = "tables"
            frames = {str(title): table for title, table in source.items()}
            self.tables, self.unused = find_tables(frames, {*self.table_names, "policy"})
            return
        if not isinstance(source, str | os.PathLike):
            remedy = 'Give each table by its name, like {"stock": frame, "clients": frame}.'
            raise InputError(f"A {type(source).__name__} is not an input. {remedy}")
        path = self.path = Path(source)
        self.name = str(path)
        if not path.exists():
            raise InputError(f"{path}: no such file or folder. `fbdam-xr init` writes an example.")
        self.folder = self.folder_of(path)
        if self.folder is not None or path.suffix.lower() in workbooks.ENDINGS:
            self.tables, self.unused = find_tables(
                self.folder or path, {*self.table_names, "policy"}
            )
        elif netcdf.is_netcdf(path):
            self.data = self.read_netcdf(path)
        else:
            raise InputError(
                f"{path}: is not an input. Name the folder that holds all the tables, a workbook, "
                "a NetCDF file or a scenario file."
            )

    def folder_of(self, path: Path) -> Path | None:
        return path if path.is_dir() else None

    def read_netcdf(self, path: Path) -> xr.Dataset:
        return netcdf.read(path)

    def from_tables(self, tables: dict[str, TableSource], name: str, reading: Any) -> xr.Dataset:
        raise NotImplementedError

    def from_dataset(self, data: xr.Dataset, reading: Any) -> xr.Dataset:
        raise NotImplementedError

    def fill_defaults(
        self,
        draft: Draft,
        stated: set[str],
        overrides: Mapping[str, Any],
        inputs: xr.Dataset | None,
    ) -> None:
        """For a model whose defaults depend on the input. `stated` are the policy's own keys."""

    def apply_profile(self, draft: Draft, profile: Location) -> None:
        raise InputError(
            f"{argument('profile')}: is for the allocation model alone. Set the solver's keys."
        )

    def read(
        self,
        policy: PolicySource | None = None,
        overrides: Mapping[str, Any] | None = None,
        profile: Location | None = None,
    ) -> tuple[xr.Dataset, Any]:
        """Reports the problems of the tables and of the policy together."""
        problems, draft, inputs = Problems(), self.draft({}), None
        with problems.gathering():
            if policy is None:
                draft = self.own_policy()
            else:
                draft = self.named_policy(policy)
                with suppress(InputError):
                    draft.inherit_reading(self.own_policy(quietly=True))
            if profile is not None:
                self.apply_profile(draft, profile)
        stated = set(draft.values)
        for key, value in (overrides or {}).items():
            draft.override(key, value, f"{argument('overrides')} {key}")
        self.unused = [table for table in self.unused if table.path.resolve() not in draft.files]
        with problems.gathering():
            inputs = self.inputs(draft.for_reading())
        self.fill_defaults(draft, stated, overrides or {}, inputs)
        with problems.gathering():
            final = draft.finish(inputs)
        problems.raise_if_any()
        assert inputs is not None
        # The tables have been read, and what `convert` writes from here must not be read that way.
        fields = type(final).model_fields
        spent = {key: fields[key].default for key in draft.reading_keys if key != "days"}
        final = final.model_copy(update=spent)
        return inputs.assign_attrs(policy=final.model_dump_json()), final

    def inputs(self, reading: Any) -> xr.Dataset:
        if self.data is not None:
            return self.from_dataset(self.data, reading)
        absent = {names.split()[0] for names in (*self.table_names, "policy")} - self.tables.keys()
        point_out_unused(self.unused, absent)
        tables = {name: table for name, table in self.tables.items() if name != "policy"}
        return self.from_tables(tables, str(self.folder or self.name), reading)

    def own_policy(self, *, quietly: bool = False) -> Draft:
        if self.data is not None:
            return self.draft.from_json(self.data.attrs.get("policy", "{}"), self.name)
        names = [f"policy{suffix}" for suffix in YAML]
        files = (
            sorted(p for p in self.folder.iterdir() if p.name.lower() in names)
            if self.folder
            else []
        )
        table = self.tables.get("policy")
        if len(found := [file.name for file in files] + ([table.place] if table else [])) > 1:
            raise InputError(f"{self.path}: {found[0]} and {found[1]} are both policies. Keep one.")
        if table is not None:
            rows = table.read(Problems(), ["key", "value"])
            return self.draft.from_table(rows, self.folder or Path(self.name).parent)
        return self.named_policy(files[0]) if files else self.no_policy(quietly=quietly)

    def no_policy(self, *, quietly: bool) -> Draft:
        return self.draft({})

    def named_policy(self, policy: PolicySource) -> Draft:
        if isinstance(policy, ModelPolicy):
            return self.draft(policy.model_dump())
        if isinstance(policy, Mapping):
            return self.draft.from_mapping(policy)
        path = Path(policy)
        if not path.is_file():
            return self.preset(str(policy))
        if netcdf.is_netcdf(path):
            return self.draft.from_json(netcdf.read(path).attrs.get("policy"), str(path))
        return self.policy_file(path)

    def preset(self, name: str) -> Draft:
        raise InputError(f"policy: there is no file {quote(name)}, and this model has no presets.")

    def policy_file(self, path: Path) -> Draft:
        return self.draft.from_document(read_mapping(path), path.parent)
