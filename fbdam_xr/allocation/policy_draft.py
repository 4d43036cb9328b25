"""A policy on its way from files and overrides, which remembers where each key was written."""

import copy
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr
from pydantic import ValidationError

from fbdam_xr.allocation import dials
from fbdam_xr.allocation.policy import Policy
from fbdam_xr.errors import InputError, Problems, quote
from fbdam_xr.files.settings import ReadSettings
from fbdam_xr.files.sources import is_table_file
from fbdam_xr.files.tables import Table
from fbdam_xr.files.yaml_files import Document
from fbdam_xr.schema import KeyPath, at_key, explain

READING_KEYS = ("days", "intakes", "date", "read")


class PolicyDraft:
    def __init__(self, values: dict[str, Any], place: Callable[..., str] | str = "policy") -> None:
        self.values = copy.deepcopy(values)
        self._place = place
        self._places: dict[KeyPath, str] = {}
        self._problems = Problems()

    @classmethod
    def from_document(cls, document: Document, folder: Path) -> "PolicyDraft":
        draft = cls(document.value, document.place)
        draft._read_tables(folder)
        return draft

    @classmethod
    def from_json(cls, text: Any, source: str) -> "PolicyDraft":
        try:
            return cls(dict(json.loads(text)), f"the policy in {source}")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{source}: its `policy` attribute is not a JSON object. Name another policy."
            ) from error

    @classmethod
    def from_table(cls, table: Table, folder: Path) -> "PolicyDraft":
        """Rows of a dotted `key` and its `value`."""
        draft = cls({}, table.name)
        if table.has("key", "value") and len(table):
            for row, (key, text) in enumerate(
                zip(table.labels("key"), table.text("value"), strict=True)
            ):
                if key and text:
                    value = Document(text, table.place(row)).value
                    draft.override(key, value, table.place(row), folder)
        table.problems.raise_if_any()
        return draft

    def for_reading(self) -> Policy:
        """The keys that say how to read the tables, which are needed before the rest is checked."""
        keys = {key: self.values[key] for key in READING_KEYS if key in self.values}
        try:
            return Policy(**keys)
        except InputError:  # which `finish` reports
            return Policy()

    def inherit_reading(self, other: "PolicyDraft") -> None:
        """These keys describe the tables, so they outlive a change of policy."""
        for key, value in other.for_reading().model_dump(exclude_defaults=True).items():
            if self.values.get(key) in (None, ReadSettings().model_dump()):
                self.values[key] = value

    def override(self, key: str | KeyPath, value: Any, place: str, folder: Path = Path()) -> None:
        """Set a dotted key. One label of a dial leaves the other labels as they were."""
        keys = split_key(key) if isinstance(key, str) else key
        section = self.values
        if keys[0] == "objective":  # a word stands for the section's `kind`
            keys = (*keys, "kind") if len(keys) == 1 and isinstance(value, str) else keys
            if isinstance(section.get("objective"), str):
                section["objective"] = {"kind": section["objective"]}
        for depth, name in enumerate(keys[:-1]):
            if name not in section:
                self._places[keys[: depth + 1]] = place
            if not isinstance(section.get(name), dict):
                was = section.get(name)
                in_dial = keys[:2] in dials.DIMS and depth >= 1 and was is not None
                section[name] = {dials.DEFAULT: was} if in_dial else {}
            section = section[name]
        section[keys[-1]] = value
        self._places = {k: v for k, v in self._places.items() if k[: len(keys)] != keys}
        self._places[keys] = place
        self._read_tables(folder)

    def locate(self, keys: KeyPath) -> str:
        for length in range(len(keys), 0, -1):
            if keys[:length] in self._places:
                return self._places[keys[:length]]
        return self._place(*keys) if callable(self._place) else self._place

    def finish(self, inputs: xr.Dataset | None) -> Policy:
        """Validate, also against the labels of `inputs` if those could be read."""
        problems = Problems()
        problems.found += self._problems.found
        values = self.values
        try:
            policy = Policy(**values)
            values = policy.model_dump()
        except InputError as error:
            assert isinstance(error.__cause__, ValidationError)
            problems.found += explain(error.__cause__, Policy, self.locate)
        if inputs is not None:
            self._check_labels(values, inputs, problems)
        problems.raise_if_any()
        return policy

    def _check_labels(self, values: dict[str, Any], inputs: xr.Dataset, problems: Problems) -> None:
        def describe(found: tuple[KeyPath, str]) -> str:
            keys, dim = found
            return at_key(keys, dials.explain_unknown(keys[-1], dim, inputs), self.locate)

        for keys, dims in dials.DIMS.items():
            unknown = dials.unknown_labels(_dial_at(values, keys), dims, inputs)
            found = [((*keys, *below), dim) for below, dim in unknown]
            problems.add_each(self.locate(keys), found, describe)

    def _read_tables(self, folder: Path) -> None:
        """A run must stand alone, so a dial's table is copied into the policy."""
        intakes = self.values.get("intakes")
        if (
            isinstance(intakes, str)
            and is_table_file(Path(intakes))
            and (folder / intakes).exists()
        ):
            self.values["intakes"] = str(folder / intakes)
        for keys, dims in dials.DIMS.items():
            name = _dial_at(self.values, keys)
            if isinstance(name, str | Path) and is_table_file(Path(name)):
                self.values[keys[0]][keys[1]] = None
                with self._problems.gathering():
                    mapping, rows = dials.read_dial_table(
                        folder / name, dims, self.for_reading().read
                    )
                    self.values[keys[0]][keys[1]] = mapping
                    self._places |= {(*keys, *label): row for label, row in rows.items()}


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE`, where the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip() or not value.strip():
        raise InputError(
            f"--set {quote(text)}: is not KEY=VALUE. Write it like equity.item=0.3, "
            "or equity.item=null to remove a rule."
        )
    return key.strip(), Document(value, f"--set {key}").value


def split_key(key: str) -> KeyPath:
    """The last label of a dial, and a solver's option, may have dots of their own."""
    head = tuple(key.split(".")[:2])
    return tuple(key.split(".", 1 + len(dials.DIMS.get(head, "1"))))


def _dial_at(values: dict[str, Any], keys: KeyPath) -> Any:
    section = values.get(keys[0])
    return section.get(keys[1]) if isinstance(section, dict) else None
