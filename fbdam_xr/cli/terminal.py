"""Warnings and progress on standard error."""

import codecs
import io
import logging
import re
import sys
import time
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any

import click

from fbdam_xr.errors import SAFETY, Problem, Severity

WARNINGS, QUIET = "fbdam_xr.warnings", "fbdam_xr.quiet"  # in the context's `meta`
QUIET_SECONDS = 2.0
SECONDS_BETWEEN_LINES = 5.0
_BAR = "{desc} |{bar}| {n_fmt}/{total_fmt} {elapsed}, left: {remaining}"
_SPELLED_OUT = {"≤": "<=", "≥": ">=", "−": "-", "–": "-", "—": "-", "→": "->", "×": "x", "…": "..."}
_SPELLED_OUT |= {"∞": "inf", "µ": "u", "μ": "u", "’": "'", "·": "*", "ł": "l", "Ł": "L", "€": "EUR"}


def spell_out_what_does_not_fit() -> None:
    """For a stream in a code page such as cp1252: `epsilon` for ε, and `z` for ż."""
    codecs.register_error("fbdam_xr.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="fbdam_xr.spell_out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)

    def plain(character: str) -> str:
        if greek := re.fullmatch(
            r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")
        ):
            return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()
        return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"

    text = error.object[error.start : error.end]
    return "".join(_SPELLED_OUT.get(each) or plain(each) for each in text), error.end


def print_object(fields: Mapping[str, Any]) -> None:
    """The one JSON object of a command, with every warning so far."""
    from fbdam_xr.printing import strict_json

    raised = click.get_current_context().meta[WARNINGS]
    warnings = list(dict.fromkeys([*fields.get("warnings", ()), *raised]))
    click.echo(strict_json({**fields, "warnings": warnings}))


def print_problems(problems: list[Problem]) -> None:
    parts = ("table", "row", "column", "cause", "remedy", "severity", "answer")
    each = [{"message": str(p)} | {part: getattr(p, part) for part in parts} for p in problems]
    print_object({"status": "bad_input", "problems": each})


def is_quiet() -> bool:
    return click.get_current_context().meta.get(QUIET, False)


def as_text(problems: list[Problem]) -> str:
    errors = [problem for problem in problems if problem.severity is not Severity.QUESTION]
    lines = (
        [f"Error: {len(errors)} problems", *errors]
        if len(errors) > 1
        else [f"Error: {e}" for e in errors]
    )
    questions = [problem for problem in problems if problem not in errors]
    lines += [f"Question: {question}" for question in questions]
    if questions:
        lines.append("Each answer can also stand in the policy, so that it is given only once.")
    return "\n".join(lines)


def highlighted(text: str) -> str:
    """With the paragraphs about safety in bold red, where the stream can show that."""
    return re.sub(
        r"(?ms)^SAFETY: .*?(?=\n\n|\Z)", lambda m: click.style(m[0], "red", bold=True), text
    )


class _Handler(logging.Handler):
    """A terminal gets one live line of progress. A log file gets a line now and then.

    Warnings wait until the inputs are read, so that what can hurt somebody comes before them.
    """

    def __init__(self, stack: ExitStack, *, live: bool, bar: bool) -> None:
        super().__init__()
        self._started = time.monotonic()
        self._next_line = QUIET_SECONDS
        self._line, self._is_bar = None, bar
        self._warned: set[str] = set()
        self._waiting: list[str] = []
        stack.callback(self.flush)
        if live:
            from tqdm import tqdm

            line = tqdm(
                desc="Solving" if bar else "Working",
                bar_format=_BAR if bar else "{desc}",
                leave=False,
                dynamic_ncols=True,
                smoothing=0,
            )
            self._line = stack.enter_context(line)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.name != "fbdam_xr.progress":
            if record.levelno < logging.WARNING:
                self._print(message)
            elif message not in self._warned and record.levelno == SAFETY:
                line = f"SAFETY: {message}\n"
                self._print(highlighted(line) if sys.stderr.isatty() else line)
            elif message not in self._warned:
                self._waiting.append(f"Warning: {message}")
            self._warned.add(message)
            return
        self.flush()
        elapsed = time.monotonic() - self._started
        done, total = (getattr(record, name, None) for name in ("done", "total"))
        if self._line is not None:
            if not self._is_bar:
                self._line.desc = f"{message} ({elapsed:.0f} s; Ctrl-C keeps the best plan so far)"
            elif total:
                self._line.n, self._line.total = done, total
            self._line.refresh()
        elif elapsed >= self._next_line or (total and done == total):
            self._next_line = elapsed + SECONDS_BETWEEN_LINES
            click.echo(f"{elapsed:5.0f} s  {message}", err=True)

    def flush(self) -> None:
        while self._waiting:
            self._print(self._waiting.pop(0))

    def _print(self, text: str) -> None:
        """Above the live line. Click shows its colours on Windows too."""
        with nullcontext() if self._line is None else self._line.external_write_mode(sys.stderr):
            click.echo(text, err=True)


@contextmanager
def reporting(
    *, progress: bool = False, bar: bool = False, verbose: bool = False
) -> Iterator[None]:
    log = logging.getLogger("fbdam_xr")
    level, progress = log.level, progress and not is_quiet()
    with ExitStack() as stack:
        handler = _Handler(stack, live=progress and not verbose and sys.stderr.isatty(), bar=bar)
        handler.setLevel(SAFETY if is_quiet() else logging.NOTSET)
        log.addHandler(handler)
        log.setLevel(logging.DEBUG if verbose else logging.INFO if progress else logging.WARNING)
        try:
            yield
        finally:
            log.removeHandler(handler)
            log.setLevel(level)
