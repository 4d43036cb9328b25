"""The value of each objective for given numbers. `objectives.py` has the same as linopy blocks.

Each is stated as the equal level that would be as good, so all have the values' own units.
"""

import numpy as np


def power_mean(values: np.ndarray, parts: np.ndarray, exponent: float) -> float:
    """`parts` sum to 1. The exponent 0 gives the geometric mean."""
    values, parts = np.maximum(values[parts > 0], 0), parts[parts > 0]
    extreme = values.max() if exponent > 0 else values.min()  # so that no power overflows
    if extreme == 0:
        return 0.0
    if exponent == 0:
        return float(np.exp(parts @ np.log(values)))
    return float(extreme * (parts @ (values / extreme) ** exponent) ** (1 / exponent))


def lowest_mean(values: np.ndarray, parts: np.ndarray, fraction: float) -> float:
    """The mean of the lowest `fraction` of the weight."""
    order = np.argsort(values)
    taken = np.diff(np.minimum(parts[order].cumsum(), fraction), prepend=0)
    return float(taken @ values[order] / fraction)


def gini_welfare(values: np.ndarray, parts: np.ndarray) -> float:
    """mean · (1 − Gini), which is the expected lesser of two draws."""
    order = np.argsort(values)
    above = 1 - np.concatenate([[0], parts[order].cumsum()])
    return float(-np.diff(above**2) @ values[order])
