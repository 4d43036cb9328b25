"""One clock, one Ctrl-C and one line of progress for all the solves behind a plan."""

import logging
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fbdam_xr.solvers.threads import shared_by_threads

progress_log = logging.getLogger("fbdam_xr.progress")
Progress = Callable[[str], object]
_watcher = ContextVar[tuple[Progress | None, threading.Event | None]](
    "watcher", default=(None, None)
)


@contextmanager
def watched(progress: Progress | None, cancel: threading.Event | None) -> Iterator[None]:
    """For every solve that begins within this, in this thread."""
    token = _watcher.set((progress, cancel))
    try:
        yield
    finally:
        _watcher.reset(token)


@shared_by_threads
def quietly() -> Iterator[None]:
    """For a solve that is one of many. Its warnings are still in its run."""
    logs = [progress_log, logging.getLogger("fbdam_xr")]

    def drop(_: logging.LogRecord) -> bool:
        return False

    for log in logs:
        log.addFilter(drop)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(drop)


class Control:
    def __init__(self, time_limit: float | None = None) -> None:
        self._deadline = math.inf if time_limit is None else time.monotonic() + time_limit
        self._is_interrupted, self._is_finishing = False, False
        self._progress, self._cancel = _watcher.get()
        self.stage = "Solving"
        self.solver_seconds = 0.0

    @property
    def interrupted(self) -> bool:
        is_cancelled = self._cancel is not None and self._cancel.is_set()
        return self._is_interrupted or (is_cancelled and not self._is_finishing)

    @interrupted.setter
    def interrupted(self, value: bool) -> None:
        self._is_interrupted = value

    @property
    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def stop_reason(self) -> str | None:
        if self.interrupted:
            return "interrupted"
        return "time_limit" if self.seconds_left == 0 else None

    def report(self, detail: str = "") -> None:
        progress_log.info(text := f"{self.stage}: {detail}" if detail else self.stage)
        if self._progress:
            self._progress(text)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """Give one step at most `seconds` of the time that is left."""
        overall = self._deadline
        self._deadline = min(overall, time.monotonic() + seconds)
        try:
            yield
        finally:
            self._deadline = overall

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Let a step that is needed for any result run past the time limit and a first Ctrl-C."""
        before = self._deadline, self._is_interrupted, self._is_finishing
        self._deadline, self._is_interrupted, self._is_finishing = math.inf, False, True
        try:
            yield
        finally:
            self._deadline, self._is_finishing = before[0], before[2]
            self._is_interrupted |= before[1]

    @contextmanager
    def solving(self) -> Iterator[None]:
        start = time.perf_counter()
        try:
            yield
        finally:
            self.solver_seconds += time.perf_counter() - start

    @contextmanager
    def catching_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C asks the solver to stop with what it has. The second one aborts."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(previous):
            yield
            return

        def ask_to_stop(*_: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, ask_to_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)
