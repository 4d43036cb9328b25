"""The largest ε that can be kept. If one cannot be, no larger one can."""

from collections.abc import Callable


def largest_feasible(
    reached: Callable[[float], float | None], tolerance: float, known: float = 0.0
) -> float:
    """`reached(ε)` is the ε, at least that, of a solution, or None. `known` must be feasible."""
    low, high, trial = known, 1.0, 1.0
    while high - low > tolerance or (trial == 1 and low < 1):
        if (epsilon := reached(trial)) is None:
            high = trial
        else:
            low = max(trial, min(epsilon, high))
        trial = (low + high) / 2
    return low
