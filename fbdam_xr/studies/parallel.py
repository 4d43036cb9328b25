"""One function over many arguments: on this machine's cores, or on a dask.distributed cluster.

A task that fails, or that kills its worker, yields its exception and does not stop the rest.
"""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeVar

import loky
import psutil

from fbdam_xr.arguments import argument
from fbdam_xr.errors import needing

Key = TypeVar("Key")
Task = Callable[[Any, Any], Any]

TRIES = 2  # for a task whose process dies, which may be no fault of its own
SECONDS_PER_WAIT = 0.25  # on Windows, Ctrl-C is only seen between waits
_WORKER_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}  # a large solve is not a leak


def each(
    task: Task,
    shared: Any,
    arguments: Mapping[Key, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Generator[tuple[Key, Any], None, None]:
    """`task(shared, argument)` for each key, as they finish. Closing this stops the workers."""
    if scheduler is not None and arguments:
        with needing("distributed", f"{argument('scheduler')}: a cluster", "cluster"):
            from fbdam_xr.studies import cluster

        return cluster.each(task, shared, arguments, scheduler)
    workers = min(workers or cores(), len(arguments))
    if workers <= 1:
        return _in_turn(task, shared, arguments)
    return _in_processes(task, shared, arguments, workers)


def cores() -> int:
    """Those that this process may use, which in a container are fewer than the machine has."""
    return loky.cpu_count()


def _in_turn(
    task: Task, shared: Any, arguments: Mapping[Key, Any]
) -> Generator[tuple[Key, Any], None, None]:
    for key, given in arguments.items():
        try:
            result = task(shared, given)
        except Exception as error:
            result = error
        yield key, result


def _in_processes(
    task: Task, shared: Any, arguments: Mapping[Key, Any], workers: int
) -> Generator[tuple[Key, Any], None, None]:
    """A pool for each worker, as one death breaks a whole pool.

    Unlike the standard library's, loky's workers do not run the user's script again.
    """
    waiting = deque((key, 1) for key in arguments)
    pools = [_new_pool() for _ in range(workers)]
    running: dict[Future, tuple[int, Key, int]] = {}

    def start(slot: int) -> None:
        if waiting:
            key, attempt = waiting.popleft()
            running[pools[slot].submit(task, shared, arguments[key])] = slot, key, attempt

    try:
        for slot in range(workers):
            start(slot)
        while running:
            if not (done := wait(running, SECONDS_PER_WAIT, FIRST_COMPLETED).done):
                continue
            future = next(iter(done))
            slot, key, attempt = running.pop(future)
            error = future.exception()
            if died := isinstance(error, BrokenExecutor):
                pools[slot].shutdown(kill_workers=True)
                pools[slot] = _new_pool()
                error = ChildProcessError("its process died, perhaps for lack of memory")
            if again := died and attempt < TRIES:
                waiting.append((key, attempt + 1))
            start(slot)
            if not again:
                yield key, error or future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _new_pool() -> loky.ProcessPoolExecutor:
    return loky.ProcessPoolExecutor(
        1, initializer=_follow, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
    )


def _follow(pid: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        try:
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        except psutil.NoSuchProcess:
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
