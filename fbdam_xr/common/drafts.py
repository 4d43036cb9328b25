"""A policy on its way from files and overrides, which remembers where each key was written."""

import copy
import json
import os
from collections.abc import Callable, Iterator, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar, Self

import pandas as pd
import xarray as xr
from pydantic import ValidationError

from fbdam_xr.common.reading import policy_frame
from fbdam_xr.errors import InputError, Problems, did_you_mean, quote
from fbdam_xr.files.sources import is_table_file
from fbdam_xr.files.tables import Table
from fbdam_xr.files.yaml_files import Document
from fbdam_xr.printing import table
from fbdam_xr.schema import KeyPath, Section, at_key, explain

DEFAULT = "default"


def as_mapping(value: Any) -> Any:
    """One number stands for every label."""
    return value if isinstance(value, Mapping) else {} if value is None else {DEFAULT: value}


class ModelPolicy(Section):
    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**{key: value for key, value in keys.items() if value is not None})
        except ValidationError as error:
            raise InputError(*explain(error, type(self), lambda _: "policy")) from error

    def _repr_html_(self) -> str:
        """For a notebook: the keys that are not at their defaults."""
        keys = policy_frame(self.model_dump(mode="json", exclude_defaults=True))
        rows = [["model", self.model_dump()["model"]], *keys.to_numpy().tolist()]
        return table(["Policy key", "Value"], rows, 2)._repr_html_()


def without_effect(policy: Section, causes: Mapping[str, str]) -> Iterator[str]:
    """A warning for each dotted key that is set, and has a cause for doing nothing."""
    unset = type(policy)()
    for key, cause in causes.items():
        if cause and attrgetter(key)(policy) != attrgetter(key)(unset):
            yield f"{key} has no effect, as {cause}."


class Draft:
    """Each model has a subclass, which fills in the class variables."""

    schema: ClassVar[Any]
    reading_keys: ClassVar[tuple[str, ...]] = ("read",)  # they say how to read the tables
    file_keys: ClassVar[tuple[str, ...]] = ()  # those of them that may name a file
    may_be_words: ClassVar[tuple[str, ...]] = ()  # and of those, the ones that may name a preset
    by_label: ClassVar[dict[KeyPath, tuple[str, ...]]] = {}  # the keys that take a mapping

    def __init__(self, values: dict[str, Any], place: Callable[..., str] | str = "policy") -> None:
        self.values = copy.deepcopy(values)
        self._place = place
        self._places: dict[KeyPath, str] = {}
        self._problems = Problems()
        self.files: set[Path] = set()  # those that it names
        self.required: dict[str, str] = {}  # keys that must be set in the end, and the error if not

    @classmethod
    def from_document(cls, document: Document, folder: Path) -> Self:
        draft = cls(document.value, document.place)
        draft._find_files(folder)
        return draft

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        draft = cls(dict(values))
        draft._find_files(Path())
        return draft

    @classmethod
    def from_json(cls, text: Any, source: str) -> Self:
        try:
            return cls(dict(json.loads(text)), f"the policy in {source}")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{source}: its `policy` attribute is not a JSON object. Name another policy."
            ) from error

    @classmethod
    def stored_in(cls, run: xr.Dataset) -> Any:
        """The finished policy that the run was solved with."""
        return cls.from_json(run.attrs["policy"], "the run").finish(run)

    @classmethod
    def from_table(cls, table: Table, folder: Path) -> Self:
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

    @classmethod
    def split_key(cls, key: str) -> KeyPath:
        """The last label of a mapping, and a solver's option, may have dots of their own."""
        words = tuple(key.split("."))
        if words[0] == "columns":  # a heading
            return tuple(key.split(".", 1))
        depths = (len(k) + len(dims) for k, dims in cls.by_label.items() if words[: len(k)] == k)
        return tuple(key.split(".", next(depths, 3) - 1))

    def for_reading(self) -> Any:
        """The keys that say how to read the tables, which are needed before the rest is checked."""
        keys = {key: self.values[key] for key in self.reading_keys if key in self.values}
        try:
            return self.schema(**keys)
        except InputError:  # which `finish` reports
            return self.schema()

    def inherit_reading(self, other: "Draft") -> None:
        """These keys describe the tables, so they outlive a change of policy."""
        unset = self.schema().model_dump()
        for key, value in other.for_reading().model_dump(exclude_defaults=True).items():
            own = self.values.get(key)
            if not isinstance(own, pd.DataFrame) and own in (None, unset[key]):
                self.values[key] = value
        self.files |= other.files

    def override(self, key: str | KeyPath, value: Any, place: str, folder: Path = Path()) -> None:
        """Set a dotted key. One label of a mapping leaves the other labels as they were."""
        keys = self.split_key(key) if isinstance(key, str) else key
        section = self.values
        for depth, name in enumerate(keys[:-1], 1):
            if name not in section:
                self._places[keys[:depth]] = place
            if not isinstance(section.get(name), dict):
                was = section.get(name)
                in_mapping = any(keys[:depth][: len(head)] == head for head in self.by_label)
                section[name] = {DEFAULT: was} if in_mapping and was is not None else {}
            section = section[name]
        section[keys[-1]] = value
        self._places = {k: v for k, v in self._places.items() if k[: len(keys)] != keys}
        self._places[keys] = place
        self._find_files(folder)

    def locate(self, keys: KeyPath) -> str:
        for length in range(len(keys), 0, -1):
            if keys[:length] in self._places:
                return self._places[keys[:length]]
        return self._place(*keys) if callable(self._place) else self._place

    def finish(self, inputs: xr.Dataset | None) -> Any:
        """Validate, also against the labels of `inputs` if those could be read."""
        problems = Problems()
        problems.found += self._problems.found
        values = self.values
        problems.found += [text for key, text in self.required.items() if values.get(key) is None]
        try:
            policy = self.schema(**values)
            values = policy.model_dump()
        except InputError as error:
            assert isinstance(error.__cause__, ValidationError)
            problems.found += explain(error.__cause__, self.schema, self.locate)
        if inputs is not None:
            self._check_labels(values, inputs, problems)
        problems.raise_if_any()
        return policy

    def _check_labels(self, values: dict[str, Any], inputs: xr.Dataset, problems: Problems) -> None:
        """For a model whose policy names labels."""

    def _refuse_unknown(
        self, values: Any, keys: KeyPath, known: list[str], what: str, problems: Problems
    ) -> None:
        """The labels of the mapping at `keys` must be among the `known`."""
        for key in keys:
            values = values.get(key) if isinstance(values, Mapping) else None
        for label in values if isinstance(values, Mapping) else ():
            if label not in (*known, DEFAULT):
                remedy = did_you_mean(str(label), known, "Remove it, or add it to the tables.")
                message = f"there is no {what} {quote(label)}. {remedy}"
                problems.found.append(at_key((*keys, str(label)), message, self.locate))

    def _find_files(self, folder: Path) -> None:
        for key in self.file_keys:
            name = self.values.get(key)
            if not isinstance(name, str | Path) or not os.path.exists(folder / name):  # noqa: PTH110
                continue
            if is_table_file(Path(name)) or key not in self.may_be_words:
                self.values[key] = str(folder / name)
                self.files.add((folder / name).resolve())
