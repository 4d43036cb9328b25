"""How a message names an argument: as Python does, unless a front end has words of its own."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any


def _in_python(name: str, value: Any) -> str:
    return name if value is None else f"{name}={value!r}"


spelling: ContextVar[Callable[[str, Any], str]] = ContextVar("spelling", default=_in_python)


def argument(name: str, value: Any = None) -> str:
    """`name` is that of a parameter or a function in the Python interface."""
    return spelling.get()(name, value)


def setting(key: str, value: Any) -> str:
    """What sets one key of the policy."""
    return argument("overrides", {key: value})
