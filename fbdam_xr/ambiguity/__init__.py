"""Worst-case expectations when probabilities are uncertain. See docs/blocks.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fbdam_xr.ambiguity.divergences import exact, infimal_convolution, piecewise

if TYPE_CHECKING:
    from fbdam_xr.ambiguity.counterpart import worst_expectation, worst_probabilities
    from fbdam_xr.ambiguity.fits import fit_error, ls_icv, ls_pl, smoothed

__all__ = [
    "exact",
    "fit_error",
    "infimal_convolution",
    "ls_icv",
    "ls_pl",
    "piecewise",
    "smoothed",
    "worst_expectation",
    "worst_probabilities",
]


def __getattr__(name: str) -> Any:
    # On first use, as linopy and SciPy are slow to load.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "counterpart" if name.startswith("worst") else "fits"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return __all__
