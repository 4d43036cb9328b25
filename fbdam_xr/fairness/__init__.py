"""Fairness for any labelled array, and blocks for any linopy model. See docs/blocks.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fbdam_xr.fairness.epsilon import add_epsilon_fairness, largest_epsilon
    from fbdam_xr.fairness.indices import (
        coefficient_of_variation,
        epsilon_for_jain,
        gini,
        jain,
        jain_for_epsilon,
        robin_hood,
    )
    from fbdam_xr.fairness.objectives import (
        alpha_fair,
        gini_welfare,
        max_min,
        p_norm,
        solve_leximin,
    )
    from fbdam_xr.fairness.water_filling import add_water_filling, water_fill

__all__ = [
    "add_epsilon_fairness",
    "add_water_filling",
    "alpha_fair",
    "coefficient_of_variation",
    "epsilon_for_jain",
    "gini",
    "gini_welfare",
    "jain",
    "jain_for_epsilon",
    "largest_epsilon",
    "max_min",
    "p_norm",
    "robin_hood",
    "solve_leximin",
    "water_fill",
]


def __getattr__(name: str) -> Any:
    # The modules that need linopy come last, as it is slow to load.
    if name in __all__:
        for home in ("indices", "water_filling", "epsilon", "objectives"):
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
