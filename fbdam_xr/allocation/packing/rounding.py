"""A table as whole numbers, with each cell, each row's total and each column's rounded up or down.

Every household first rounds up the right number of its amounts. A further "spare" item stands for
rounding its total down. A move is one household trading the pack of one item for that of another,
which keeps its total. Moves along paths of items then make the item totals right, which flow theory
says is always possible.
"""

from itertools import pairwise

import numpy as np

WHOLE = 1e-7


def rounded(amounts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By item and household. Each item's total is as high as it can be."""
    base = np.floor(amounts + WHOLE)
    parts = amounts - base
    totals, own = parts.sum(axis=1), parts.sum(axis=0)
    # A solver's error in the total of a large stock is more than in one amount.
    error = np.clip(1e-6 * amounts.sum(axis=1), WHOLE, 0.01)
    least = np.append(np.floor(totals + error), -np.inf)
    most = np.append(np.ceil(totals - error), np.inf)
    parts = np.vstack([parts, np.ceil(own - WHOLE) - own])
    # Round up the largest fractions, with noise, so that equal households differ.
    keys = np.where(parts > WHOLE, parts + rng.uniform(-0.45, 0.45, parts.shape), -np.inf)
    ranks = np.argsort(np.argsort(-keys, axis=0), axis=0)
    up = ((parts > WHOLE) & (ranks < np.rint(parts.sum(axis=0)))).astype(np.float32)
    is_spare = np.isinf(most)
    _shift(up, keys, above=most, below=most)
    _shift(up, keys, above=least, below=least)
    _shift(up, keys, np.where(is_spare, -np.inf, np.inf), np.where(is_spare, -np.inf, most))
    return base + up[:-1]


def _shift(up: np.ndarray, keys: np.ndarray, above: np.ndarray, below: np.ndarray) -> None:
    """Move packs from items with more than `above` to those with fewer than `below`."""
    down = np.isfinite(keys) * (1 - up)
    capacity, counts = up @ down.T, up.sum(axis=1, dtype=float)
    while True:
        surplus, room = counts - above, below - counts
        if not (path := _shortest_path(capacity, surplus > 0, room > 0)):
            return
        count = int(min(surplus[path[0]], room[path[-1]], *capacity[path[:-1], path[1:]]))
        for drop, add in pairwise(path):
            who = np.flatnonzero(up[drop] * down[add])
            who = who[np.argsort(keys[drop, who] - keys[add, who], kind="stable")[:count]]
            up[drop, who] = down[add, who] = 0
            up[add, who] = down[drop, who] = 1
            counts[[drop, add]] += -len(who), len(who)
        capacity[path], capacity[:, path] = up[path] @ down.T, up @ down[path].T


def _shortest_path(capacity: np.ndarray, sources: np.ndarray, sinks: np.ndarray) -> list[int]:
    """Of the shortest, one whose last step has the most capacity. Empty if there is none."""
    frontier, is_new, steps = np.flatnonzero(sources), ~sources, []
    while len(frontier) and sinks.any():
        widest = capacity[frontier].max(axis=0) * is_new
        steps.append(frontier)
        if (widest * sinks).any():
            path = [int((widest * sinks).argmax())]
            for before in reversed(steps):
                path.append(int(before[capacity[before, path[-1]].argmax()]))
            return path[::-1]
        frontier = np.flatnonzero(widest)
        is_new[frontier] = False
    return []
