"""The threads of one solve, and process-wide settings for solves that overlap, as under dask."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial, wraps
from typing import Any

import numpy as np

Map = Callable[..., Iterable[Any]]

MOST_THREADS = 4  # beyond that they wait for the interpreter's lock


def most_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_THREADS)


@contextmanager
def workers(threads: int) -> Iterator[Map]:
    """A `map` in which each thread, this one too, takes the next batch when it is free."""

    def each(work: Callable[[Any], Any], given: Sequence[Any]) -> list[Any]:
        found, waiting = [None] * len(given), iter(range(len(given)))

        def take_turns() -> None:
            for at in waiting:
                found[at] = work(given[at])

        others = [pool.submit(take_turns) for _ in range(min(threads, len(given)) - 1)]
        take_turns()
        for other in others:
            other.result()
        return found

    with ThreadPoolExecutor(threads, initializer=partial(np.seterr, all="ignore")) as pool:
        yield each


def shared_by_threads(
    setting: Callable[[], Iterator[None]],
) -> Callable[[], Any]:
    """As `contextmanager`, but the first to enter applies `setting`, and the last out undoes it."""
    lock, applied, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @wraps(setting)
    def scope() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                applied.enter_context(contextmanager(setting)())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    applied.close()

    return scope
