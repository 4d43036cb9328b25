"""The allocation policy as a draft: its dials, their tables and their labels."""

from pathlib import Path
from typing import Any, Self

import pandas as pd
import xarray as xr

from fbdam_xr.allocation.policy import dials
from fbdam_xr.allocation.policy.parcels import read_packing_list
from fbdam_xr.allocation.policy.schema import DIALS, READING_KEYS, Policy
from fbdam_xr.common.drafts import Draft
from fbdam_xr.errors import Problems
from fbdam_xr.files.sources import is_table_file
from fbdam_xr.schema import KeyPath, at_key

_SHORT_FOR = {"objective": "kind", "parcels": "count"}  # one value stands for that key


class PolicyDraft(Draft):
    schema = Policy
    reading_keys = READING_KEYS
    file_keys = ("intakes", "foods", "matches")
    may_be_words = ("intakes",)
    by_label = DIALS

    @classmethod
    def from_json(cls, text: Any, source: str) -> Self:
        """A whole policy that lacks `measure` is from before there was any but `utility`."""
        draft = super().from_json(text, source)
        if {"equity", "adequacy", "solver", "seed"} <= draft.values.keys():
            draft.values.setdefault("measure", "utility")
        return draft

    def override(self, key: str | KeyPath, value: Any, place: str, folder: Path = Path()) -> None:
        keys = self.split_key(key) if isinstance(key, str) else key
        if main := _SHORT_FOR.get(keys[0]):
            keys = (
                (*keys, main) if len(keys) == 1 and isinstance(value, str | int | float) else keys
            )
            if isinstance(self.values.get(keys[0]), str | int):
                self.values[keys[0]] = {main: self.values[keys[0]]}
        super().override(keys, value, place, folder)

    def _check_labels(self, values: dict[str, Any], inputs: xr.Dataset, problems: Problems) -> None:
        def describe(found: tuple[KeyPath, str]) -> str:
            return at_key(*found, self.locate)

        for keys, dims in DIALS.items():
            unknown = dials.problems_of(_dial_at(values, keys), dims, inputs)
            found = [((*keys, *below), problem) for below, problem in unknown]
            problems.add_each(self.locate(keys), found, describe)

    def _find_files(self, folder: Path) -> None:
        """A run must stand alone, so a dial's table is copied into the policy."""
        super()._find_files(folder)
        name = _dial_at(self.values, ("parcels", "contents"))
        if isinstance(name, str | Path) and is_table_file(Path(name)):
            self.files.add((name := folder / name).resolve())
        if isinstance(name, Path | pd.DataFrame):
            self.values["parcels"]["contents"] = None
            with self._problems.gathering():
                self.values["parcels"]["contents"] = read_packing_list(
                    name, self.for_reading().read
                )
        for keys, dims in DIALS.items():
            name = _dial_at(self.values, keys)
            if isinstance(name, str | Path) and is_table_file(Path(name)):
                self.values[keys[0]][keys[1]] = None
                self.files.add((folder / name).resolve())
                with self._problems.gathering():
                    mapping, rows = dials.read_dial_table(
                        folder / name, dims, self.for_reading().read
                    )
                    self.values[keys[0]][keys[1]] = mapping
                    self._places |= {(*keys, *label): row for label, row in rows.items()}


def policy_of(run: xr.Dataset) -> Policy:
    return PolicyDraft.stored_in(run)


def _dial_at(values: dict[str, Any], keys: KeyPath) -> Any:
    section = values.get(keys[0])
    return section.get(keys[1]) if isinstance(section, dict) else None
