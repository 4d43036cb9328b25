"""YAML 1.2, in which `NO` is text and `1e-4` a number. Keys and codes such as `007` stay text."""

import io
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.composer import MaxDepthExceededError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from fbdam_xr.errors import InputError, quote
from fbdam_xr.files.settings import MOST_YAML_BYTES
from fbdam_xr.files.text import clean, read_text

MOST_NESTING = 20
MOST_VALUES = 1_000_000

_TAG = "tag:yaml.org,2002:"
_NUMBER = re.compile(r"[-+]?(0|[1-9]\d{0,17}|(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?)")

KeyPath = tuple[str, ...]


class Document:
    """A parsed YAML text, which remembers the line of each key for messages."""

    def __init__(self, text: str, source: str) -> None:
        self.source, self._values = source, 0
        self._lines: dict[KeyPath, int] = {}
        yaml = YAML(typ="safe", pure=True)
        yaml.max_depth = MOST_NESTING + 1
        try:
            if (root := yaml.compose(text)) is not None:
                self._index(root, ())
            self.value: Any = root and yaml.constructor.construct_document(root)
        except MaxDepthExceededError as error:
            raise self._too_deep() from error
        except (YAMLError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            mark = getattr(error, "problem_mark", None)
            place = f"{source}, line {mark.line + 1}" if mark else source
            raise InputError(
                f"{place}: not valid YAML ({getattr(error, 'problem', 'unreadable character')}). "
                "Indent with spaces, put a space after each colon, and quote text that has symbols."
            ) from error

    def place(self, *keys: str) -> str:
        """The file and the line of the key, or of its nearest parent."""
        while keys and keys not in self._lines:
            keys = keys[:-1]
        return f"{self.source}, line {self._lines[keys]}" if keys else self.source

    def _too_deep(self) -> InputError:
        return InputError(
            f"{self.source}: is nested more than {MOST_NESTING} levels deep, which is the limit. "
            "Check its brackets, indentation and aliases."
        )

    def _index(self, node: Node, path: KeyPath) -> None:
        """Note the lines, mark what stays text, and count the values with aliases written out."""
        self._values += 1
        if len(path) > MOST_NESTING:
            raise self._too_deep()
        if self._values > MOST_VALUES:
            raise InputError(
                f"{self.source}: with its aliases it has more than {MOST_VALUES:,} values, which "
                "is the limit. Put long lists of values in a table."
            )
        if isinstance(node, ScalarNode):
            if node.tag not in (f"{_TAG}null", f"{_TAG}bool") and not _NUMBER.fullmatch(node.value):
                node.tag = f"{_TAG}str"
        elif isinstance(node, MappingNode):
            for key, value in node.value:
                self._index(value, self._index_key(key, value, path))
        else:
            for at, child in enumerate(node.value):
                self._index(child, (*path, str(at)))

    def _index_key(self, key: Node, value: Node, path: KeyPath) -> KeyPath:
        place = f"{self.source}, line {key.start_mark.line + 1}"
        if not isinstance(key, ScalarNode):
            raise InputError(f"{place}: a key must be one name, not a list or a mapping.")
        if key.value[:1].isdigit() and key.end_mark.index == value.end_mark.index:
            raise InputError(  # YAML reads `{item: 0,8}` as `item: 0` and an empty key `8`
                f"{place}: inside braces the comma before {key.value} starts a new key. "
                "Write the number with a decimal point and no thousands separator."
            )
        if key.value != "<<":
            key.tag, key.value = f"{_TAG}str", clean(key.value)
        if first := self._lines.get(path := (*path, key.value)):
            cause = f"the key {quote(key.value)} is already on line {first}."
            raise InputError(f"{place}: {cause} Keep one.")
        self._lines[path] = key.start_mark.line + 1
        return path


def read_mapping(path: Path) -> Document:
    """A YAML file whose top level is `key: value` lines. An empty file is an empty mapping."""
    document = Document(read_text(path, MOST_YAML_BYTES), path.name)
    if document.value is None:
        document.value = {}
    if not isinstance(document.value, dict):
        raise InputError(f"{path.name}: is not a YAML mapping. Write lines such as `budget: 500`.")
    return document


def dump(value: Any) -> str:
    yaml, text = YAML(), io.StringIO()
    yaml.dump(value, text)
    return text.getvalue()


def merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """`base` with the values of `over`, at every depth."""
    return base | {
        key: merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in over.items()
    }
