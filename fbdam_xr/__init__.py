"""Decide who gets which food. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fbdam_xr.errors import InputError
from fbdam_xr.version import __version__

if TYPE_CHECKING:
    from fbdam_xr.allocation.policy import Policy
    from fbdam_xr.api import check, convert, init, load, open_run, save, solve, verify
    from fbdam_xr.reporting.export import export
    from fbdam_xr.reporting.summary import indicators, show

__all__ = [
    "InputError",
    "Policy",
    "__version__",
    "check",
    "convert",
    "export",
    "indicators",
    "init",
    "load",
    "open_run",
    "save",
    "show",
    "solve",
    "verify",
]

_HOMES = {
    "Policy": "allocation.policy",
    "export": "reporting.export",
    "indicators": "reporting.summary",
    "show": "reporting.summary",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `fbdam-xr --help` does not wait for xarray.
    if name not in __all__:
        raise AttributeError(f"module 'fbdam_xr' has no attribute {name!r}")
    return getattr(import_module(f"fbdam_xr.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
