"""Where allocation inputs come from: the common sources, and the reference tool's scenarios."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import xarray as xr

from fbdam_xr.allocation.inputs.people import are_agencies
from fbdam_xr.allocation.inputs.suitability import with_restrictions
from fbdam_xr.allocation.inputs.validation import validated
from fbdam_xr.allocation.policy.draft import PolicyDraft
from fbdam_xr.allocation.policy.schema import AGENCIES, PANTRY, READING_KEYS, Policy
from fbdam_xr.allocation.reading import layout, reference_files, sheets
from fbdam_xr.allocation.reading.reader import read_inputs
from fbdam_xr.common.drafts import Draft
from fbdam_xr.common.sources import YAML, Location, Origin
from fbdam_xr.errors import InputError, listed, warn
from fbdam_xr.files.sources import TableSource
from fbdam_xr.files.yaml_files import Document, read_mapping

_NOT_ABOUT_SHARING: tuple[str, ...] = ("model", "budget", "currency", "reserve", "seed", "solver")
_NOT_ABOUT_SHARING += ("turnout", "turnout_spread")


class AllocationOrigin(Origin):
    draft = PolicyDraft
    table_names = layout.NAMES
    scenario: Document | None = None

    def folder_of(self, path: Path) -> Path | None:
        if path.is_dir() or path.suffix.lower() not in YAML:
            return super().folder_of(path)
        self.scenario = read_mapping(path)
        return reference_files.dataset_folder(self.scenario, path)

    def from_tables(self, tables: dict[str, TableSource], name: str, reading: Policy) -> xr.Dataset:
        return read_inputs(tables, name, reading)

    def from_dataset(self, data: xr.Dataset, reading: Policy) -> xr.Dataset:
        inputs = validated(data, self.name)
        # A key that would silently do nothing is a misread.
        fields, same = (
            type(reading).model_fields,
            {"days": inputs.attrs.get("days") or reading.days},
        )
        unset = {key: (fields[key].default, same.get(key)) for key in READING_KEYS if key != "read"}
        if spent := [key for key, values in unset.items() if getattr(reading, key) not in values]:
            raise InputError(
                f"{self.name}: its foods, people and needs are read already, so {listed(spent)} "
                "cannot change them. Solve the tables."
            )
        return with_restrictions(inputs, self.name)

    def inputs(self, reading: Policy) -> xr.Dataset:
        if self.data is None:
            self.tables, self.unused = sheets.with_usual_names(self.tables, self.unused, reading)
            self.tables |= sheets.corrections(self.tables, reading.matches, self.path)
        inputs = super().inputs(reading)
        if reading.days and "days" not in inputs.attrs:
            warn("days has no effect, as the needs are given for the whole period.")
        return inputs

    def fill_defaults(
        self,
        draft: Draft,
        stated: set[str],
        overrides: Mapping[str, Any],
        inputs: xr.Dataset | None,
    ) -> None:
        """A pantry's own sheets get baskets to hand out, unless a policy says how to share."""
        if self.data is not None or self.tables.keys() & {layout.PER_UNIT, layout.PER_100_G}:
            return
        words = {value.lower() for value in overrides.values() if isinstance(value, str)}
        is_by_formula = words & {"proportional", "water_filled"}  # which takes no rules on baskets
        if stated <= {*draft.reading_keys, *_NOT_ABOUT_SHARING} and not is_by_formula:
            is_food_bank = inputs is not None and are_agencies(inputs)
            draft.values.setdefault("based_on", AGENCIES if is_food_bank else PANTRY)
        # Such sheets have products for a few, like nappies, which would break any equity cap.
        if isinstance(equity := draft.values.setdefault("equity", {}), dict):
            equity.setdefault("among", "eligible")

    def apply_profile(self, draft: Draft, profile: Location) -> None:
        reference_files.apply_solver(draft, reference_files.find_profile(Path(profile), self.path))

    def own_policy(self, *, quietly: bool = False) -> Draft:
        if self.scenario is None or self.path is None:
            return super().own_policy(quietly=quietly)
        return (
            PolicyDraft({})
            if quietly
            else reference_files.translate(self.scenario, self.path, self.folder)
        )

    def no_policy(self, *, quietly: bool) -> Draft:
        if self.folder and (self.folder / "params.yaml").exists() and not quietly:
            warn("params.yaml applies only with a scenario, or a config given as the policy.")
        return PolicyDraft({})

    def preset(self, name: str) -> Draft:
        Policy.preset(name)  # which refuses an unknown name
        draft = PolicyDraft({"based_on": name})
        if name in (PANTRY, AGENCIES):  # they say how to share, and not what can be spent
            with suppress(InputError):
                own = self.own_policy(quietly=True).values
                draft.values |= {key: own[key] for key in ("budget", "currency") if key in own}
                if isinstance(own.get("periods"), dict):
                    draft.values["periods"] = {"budget": own["periods"].get("budget")}
        return draft

    def policy_file(self, path: Path) -> Draft:
        document = read_mapping(path)
        if reference_files.is_reference_file(document):
            return reference_files.translate(document, path, self.folder)
        return PolicyDraft.from_document(document, path.parent)
