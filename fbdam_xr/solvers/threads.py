"""Process-wide settings for solves that overlap, as they do in the threads of a dask worker."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from typing import Any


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
