"""YAML without its traps: keys stay text (`NO`, `007`), `1e-4` is a number, no key repeats."""

import re
from pathlib import Path
from typing import Any

import yaml

from fbdam_xr.errors import InputError, Problems, quote
from fbdam_xr.files.settings import MOST_YAML_BYTES
from fbdam_xr.files.text import clean, read_text

MOST_NESTING = 20
MOST_ALIASED_VALUES = 1_000_000

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

KeyPath = tuple[str, ...]


class Document:
    """A parsed YAML text, which remembers the line of each key for messages."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self._lines: dict[KeyPath, int] = {}
        self._problems = Problems()
        try:
            self._check_size(text)
            root = yaml.compose(text, Loader=_LOADER)
        except yaml.YAMLError as error:
            if "nesting depth" in str(error):  # libyaml looks ahead, and may get there first
                self._check_nesting(MOST_NESTING + 1)
            mark = getattr(error, "problem_mark", None)
            place = f"{source}, line {mark.line + 1}" if mark else source
            raise InputError(
                f"{place}: not valid YAML ({getattr(error, 'problem', 'unreadable character')}). "
                "Indent with spaces, put a space after each colon, and quote text that has symbols."
            ) from error
        self.value: Any = None if root is None else self._convert(root, ())
        self._problems.raise_if_any()

    def place(self, *keys: str) -> str:
        """The file and the line of the key, or of its nearest parent."""
        while keys and keys not in self._lines:
            keys = keys[:-1]
        return f"{self.source}, line {self._lines[keys]}" if keys else self.source

    def _check_size(self, text: str) -> None:
        """Measure the document from its events, as building it could exhaust memory."""
        open_nodes: list[tuple[str | None, int]] = []
        anchored: dict[str, int] = {}
        values = aliased = 0
        for event in yaml.parse(text, Loader=_LOADER):
            if isinstance(event, yaml.AliasEvent):
                if any(anchor == event.anchor for anchor, _ in open_nodes):
                    raise InputError(f"{self.source}: an alias is inside itself. Write it out.")
                size = anchored.get(event.anchor or "", 1)
                values, aliased = values + size, aliased + size
            elif isinstance(event, yaml.CollectionStartEvent):
                open_nodes.append((event.anchor, values))
                values += 1
            elif isinstance(event, yaml.CollectionEndEvent):
                anchor, before = open_nodes.pop()
                anchored[anchor or ""] = values - before
            else:
                values += 1
            self._check_nesting(len(open_nodes))
            if aliased > MOST_ALIASED_VALUES:
                raise InputError(
                    f"{self.source}: its aliases expand to more than {MOST_ALIASED_VALUES:,} "
                    "values, which is the limit. Put long lists of values in a table."
                )

    def _check_nesting(self, depth: int) -> None:
        if depth > MOST_NESTING:
            raise InputError(
                f"{self.source}: is nested more than {MOST_NESTING} levels deep, which is the "
                "limit. Check its brackets and indentation."
            )

    def _convert(self, node: yaml.Node, path: KeyPath) -> Any:
        self._check_nesting(len(path))
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(child, (*path, str(i))) for i, child in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, path)
        if getattr(node, "style", None):  # quoted
            return node.value
        if node.value.lower() in _WORDS:
            return _WORDS[node.value.lower()]
        if _INTEGER.fullmatch(node.value):
            return int(node.value)
        return float(node.value) if _FLOAT.fullmatch(node.value) else node.value

    def _convert_mapping(self, node: yaml.MappingNode, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        before = None
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                key.value = clean(key.value)
            place = f"{self.source}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                self._problems.add(place, "a key must be one name, not a list or a mapping.")
            elif _is_tail_of_number(before, key, value):
                number = f"{getattr(before, 'value', '')},{key.value}"
                self._problems.add(
                    place,
                    f"inside braces the comma of {number} starts a new key. "
                    "Write the number with a decimal point and no thousands separator.",
                )
            elif key.value == "<<" and isinstance(value, yaml.MappingNode):
                inherited |= self._convert(value, (*path, "<<"))
            elif key.value in own:
                first = self._lines[(*path, key.value)]
                self._problems.add(
                    place, f"the key {quote(key.value)} is already on line {first}. Keep one."
                )
            else:
                self._lines[(*path, key.value)] = key.start_mark.line + 1
                own[key.value] = self._convert(value, (*path, key.value))
            before = value
        return inherited | own


def read_mapping(path: Path) -> Document:
    """A YAML file whose top level is `key: value` lines. An empty file is an empty mapping."""
    document = Document(read_text(path, MOST_YAML_BYTES), path.name)
    if document.value is None:
        document.value = {}
    if not isinstance(document.value, dict):
        raise InputError(f"{path.name}: is not a YAML mapping. Write lines such as `budget: 500`.")
    return document


def dump(value: Any) -> str:
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def merged(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """`base` with the values of `over`, at every depth."""
    return base | {
        key: merged(base[key], value)
        if isinstance(value, dict) and isinstance(base.get(key), dict)
        else value
        for key, value in over.items()
    }


class _Dumper(yaml.SafeDumper):
    """Also quotes text such as `1e3`, which we read as a number and PyYAML does not."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(_FLOAT.pattern + "$"), list("-+.0123456789")
)


def _is_tail_of_number(before: yaml.Node | None, key: yaml.ScalarNode, value: yaml.Node) -> bool:
    """YAML reads `{item: 0,8}` as `item: 0` and an empty key `8`."""
    return (
        isinstance(before, yaml.ScalarNode)
        and before.value[-1:].isdigit()
        and key.value[:1].isdigit()
        and value.value == ""
        and key.start_mark.index == before.end_mark.index + 1
    )
