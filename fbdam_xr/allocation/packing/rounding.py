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
    up = (parts > WHOLE) & (ranks < np.rint(parts.sum(axis=0)))
    is_spare = np.isinf(most)
    _shift(up, keys, above=most, below=most)
    _shift(up, keys, above=least, below=least)
    _shift(up, keys, np.where(is_spare, -np.inf, np.inf), np.where(is_spare, -np.inf, most))
    return base + up[:-1]


def _shift(up: np.ndarray, keys: np.ndarray, above: np.ndarray, below: np.ndarray) -> None:
    """Move packs from items with more than `above` to those with fewer than `below`."""
    down = np.isfinite(keys) & ~up
    while True:
        counts = up.sum(axis=1)
        surplus, room = counts - above, below - counts
        capacity = up.astype(np.float32) @ down.T.astype(np.float32)
        if not (path := _shortest_path(capacity, surplus > 0, room > 0)):
            return
        count = int(min(surplus[path[0]], room[path[-1]], *capacity[path[:-1], path[1:]]))
        for drop, add in pairwise(path):
            who = np.flatnonzero(up[drop] & down[add])
            who = who[np.argsort(keys[drop, who] - keys[add, who], kind="stable")[:count]]
            up[drop, who] = down[add, who] = False
            up[add, who] = down[drop, who] = True


def _shortest_path(capacity: np.ndarray, sources: np.ndarray, sinks: np.ndarray) -> list[int]:
    """Of the shortest, one whose last step has the most capacity. Empty if there is none."""
    parent = np.where(sources, -1, -2)
    frontier = np.flatnonzero(sources)
    while len(frontier) and sinks.any():
        widest = capacity[frontier].max(axis=0) * (parent == -2)
        parent = np.where(widest > 0, frontier[capacity[frontier].argmax(axis=0)], parent)
        if (widest * sinks).any():
            path = [int((widest * sinks).argmax())]
            while parent[path[-1]] >= 0:
                path.append(int(parent[path[-1]]))
            return path[::-1]
        frontier = np.flatnonzero(widest)
    return []
